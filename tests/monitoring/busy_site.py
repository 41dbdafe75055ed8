"""A site that has something to show in every metric."""

from datetime import timedelta

from mcad.measurements.clean import HEADER
from tests.simulation import Simulation
from tests.support import FakeClock
from tests.town import small_town

SHORT_SEARCH = {"solver__work_limit": 100}


def make_busy_site(folder, now, **settings):
    """It has a sequence on air, one for the next cycle, and hindsight. Returns its mcad.toml."""
    clock = FakeClock(now - timedelta(days=1))
    limits = {"limits__max_cells": 3, "limits__max_erlang": 90.0, "limits__max_changes_per_bsc": 9}
    town = Simulation(folder, clock, **SHORT_SEARCH | limits | settings)
    town.replan()
    clock.now = now
    town.deliver(24)
    cell = small_town().network.cells[0].name
    rows = [f"{now - timedelta(hours=back):%Y-%m-%dT%H}:00Z,{cell},9,,500,0,0" for back in (3, 2)]
    (town.site.inbox / "heard.csv").write_text("\n".join([",".join(HEADER), *rows, ""]))
    town.jobs.ingest(lambda: True)
    town.replan()
    town.site.close()
    return town.site.config
