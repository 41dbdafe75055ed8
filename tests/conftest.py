import os

import pytest
from hypothesis import settings as hypothesis_settings

from mcad.config.example import example_toml
from mcad.config.settings import load_settings
from mcad.network.scen import read_scen
from mcad.site import Site
from mcad.store.networks import save_network
from tests.support import TOWN, FakeClock
from tests.town import skip_migrations

hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis_settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _no_settings_from_the_caller(monkeypatch):
    for variable in [name for name in os.environ if name.startswith("MCAD_")]:
        monkeypatch.delenv(variable)


@pytest.fixture
def clock():
    return FakeClock()


@pytest.fixture(scope="session")
def postgres():
    from tests.postgres import Postgres

    server = Postgres()
    yield server
    server.remove()


@pytest.fixture
def storage(request):
    """Gives the settings of a new, empty database: SQLite, unless `on_both_databases`."""
    if getattr(request, "param", "sqlite") == "sqlite":
        return dict
    server = request.getfixturevalue("postgres")
    return lambda: {"storage__url": server.new_database()}


@pytest.fixture
def simulate(tmp_path, clock, storage):
    from tests.simulation import Simulation

    made = []

    def make(**settings):
        made.append(Simulation(tmp_path / f"town{len(made)}", clock, **storage() | settings))
        return made[-1]

    yield make
    for simulation in made:
        simulation.site.close()


@pytest.fixture
def make_site(tmp_path, clock, storage):
    """Makes a site on the simulated clock. Settings are given as `section__key=value`."""
    sites = []

    def make(network=None, **chosen):
        folder = tmp_path / f"site{len(sites)}"
        folder.mkdir()
        config = folder / "mcad.toml"
        chosen |= storage()
        config.write_text(example_toml({k.replace("__", "."): v for k, v in chosen.items()}))
        skip_migrations(folder, chosen)
        site = Site(config, load_settings(config), clock, actor="tester")
        sites.append(site)
        site.create_storage()
        with site.database.write() as session:
            save_network(session, network or read_scen(TOWN), "test", clock())
        return site

    yield make
    for site in sites:
        site.close()
