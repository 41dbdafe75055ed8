import re
import shutil
import subprocess
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from prometheus_client import generate_latest

from mcad.control import operations
from mcad.control.replan import replan
from mcad.control.schedule import Request
from mcad.control.status import read_status
from mcad.forecast.forecast import UnusableHistory
from mcad.metrics import make_registry
from mcad.network.scen import read_scen
from mcad.site import Site
from tests.monitoring.busy_site import SHORT_SEARCH, make_busy_site
from tests.support import ROOT, TOWN, FakeClock, require_service
from tests.town import read_rows

HOURS = [f"{hour:02}:00" for hour in range(24)]


@pytest.fixture(scope="module")
def busy_folder(tmp_path_factory):
    return make_busy_site(tmp_path_factory.mktemp("busy"), FakeClock().now).parent


@pytest.fixture
def site(busy_folder, tmp_path, clock):
    folder = shutil.copytree(busy_folder, tmp_path / "copy", symlinks=True)
    opened = Site.open(folder / "mcad.toml", clock)
    yield opened
    opened.close()


def registry_of(site):
    return make_registry(lambda: site, lambda: {"ingest": False, "upkeep": True}, lambda: False)


class Scrape:
    def __init__(self, site):
        self.samples = [s for family in registry_of(site).collect() for s in family.samples]

    def select(self, name, **labels):
        return [s for s in self.samples if s.name == name and labels.items() <= s.labels.items()]

    def values(self, name, **labels):
        return [sample.value for sample in self.select(name, **labels)]

    def starts(self, cycle):
        changes = self.select("mcad_period_transition_changes", cycle=cycle)
        return [sample.labels["start"] for sample in changes]


def test_a_new_site_has_its_threshold_and_every_counter_at_zero(make_site):
    site = make_site()
    counters = [f for f in registry_of(site).collect() if f.type in ("counter", "histogram")]
    values = {f.name: {s.value for s in f.samples} for f in counters if "process" not in f.name}
    assert {"mcad_runs", "mcad_ingest_files", "mcad_ingest_rows", "mcad_changes"} < values.keys()
    assert all(found == {0} for found in values.values())
    scrape = Scrape(site)
    assert scrape.values("mcad_threshold_changes") == [50]
    assert scrape.values("mcad_cycle_planned") == [0, 0]
    assert scrape.values("mcad_traffic_age_seconds") == []


def test_estimated_coupling_is_marked(make_site):
    for estimated in (False, True):
        site = make_site(replace(read_scen(TOWN), estimated=estimated))
        assert Scrape(site).values("mcad_network_coupling_estimated") == [estimated]


def test_the_next_cycle_is_shown_period_by_period_as_it_was_published(site):
    scrape, run = Scrape(site), read_status(site).coming
    periods = [int(row["period"]) for row in read_rows(site.outbox / "latest" / "changes.csv")]
    changes = scrape.values("mcad_period_transition_changes", cycle="next")
    assert periods
    assert changes == [periods.count(period) for period in range(24)]
    assert scrape.starts("next") == HOURS
    assert scrape.values("mcad_period_threshold_changes", cycle="next") == [4] * 24
    for plan, prefix in (("planned", ""), ("keep", "keep_"), ("best-fixed", "best_fixed_")):
        shown = scrape.values("mcad_period_interference_forecast_erlang", cycle="next", plan=plan)
        assert shown == run.figures[f"{prefix}interference_by_period"]


def test_the_present_period_follows_the_clock_with_no_job_run(site, clock):
    tomorrow = Scrape(site).values(
        "mcad_period_interference_forecast_erlang", cycle="next", period="10"
    )
    clock.advance(days=1)
    scrape = Scrape(site)
    assert len(tomorrow) == 3
    assert scrape.values("mcad_interference_forecast_erlang") == tomorrow
    assert scrape.values("mcad_cycle_planned") == [1, 0]
    assert scrape.values("mcad_traffic_age_seconds") == [24.5 * 3600]


def test_hindsight_sets_the_realised_interference_beside_its_forecast(site):
    scrape, past = Scrape(site), read_status(site).hindsight
    realised = [past.interference, past.keep_interference, past.best_fixed_interference]
    assert scrape.values("mcad_interference_realised_erlang") == realised
    assert scrape.values("mcad_period_interference_realised_erlang", start="09:00") == realised
    assert len(scrape.values("mcad_period_interference_realised_erlang", plan="on-air")) == 10
    assert scrape.values("mcad_interference_expected_erlang") == scrape.values(
        "mcad_period_interference_forecast_erlang", cycle="current", start="09:00", plan="planned"
    )


def test_a_process_that_did_none_of_the_work_shows_its_totals(site):
    scrape = Scrape(site)
    assert scrape.values("mcad_runs_total", outcome="published") == [2]
    assert scrape.values("mcad_run_duration_seconds_bucket", le="+Inf") == [2]
    assert scrape.values("mcad_ingest_files_total", outcome="stored") == [2]
    assert scrape.values("mcad_ingest_rows_total", outcome="stored") == [36 * (72 + 24)]


def test_measurements_are_counted_like_traffic(site):
    scrape = Scrape(site)
    assert scrape.values("mcad_measurement_files_total", outcome="stored") == [1]
    assert scrape.values("mcad_measurement_rows_total", outcome="stored") == [2]
    assert scrape.values("mcad_measurement_age_seconds") == [1.5 * 3600]


def test_an_outcome_with_no_figures_is_not_known(site):
    scrape = Scrape(site)
    assert [s.labels["verdict"] for s in scrape.select("mcad_outcome") if s.value] == [
        "not-known-yet"
    ]
    assert scrape.values("mcad_outcome_has_figures") == [0]


def test_the_likely_gain_and_the_matrix_are_those_of_the_run(site):
    with site.database.write() as session:
        run = session.merge(read_status(site).coming)
        run.figures = run.figures | {"gain_range": [-0.1, 0.3]}
    scrape = Scrape(site)
    assert scrape.values("mcad_cycle_likely_gain_ratio", cycle="next", bound="low") == [-0.1]
    assert scrape.values("mcad_cycle_likely_gain_ratio", cycle="next", bound="high") == [0.3]
    assert scrape.values("mcad_matrix_weight_ratio", source="given") == [pytest.approx(1, abs=0.01)]


def test_a_new_day_makes_no_new_series_and_few_cells_are_named(site, clock):
    def series(scrape):
        return {(s.name, *s.labels.values()) for s in scrape.samples if "cell" not in s.labels}

    today = Scrape(site)
    clock.advance(days=1)
    replan(site, Request())
    assert series(Scrape(site)) == series(today)
    assert len(today.select("mcad_cell_interference_forecast_erlang")) == 10


def test_a_replan_of_the_rest_of_the_cycle_keeps_the_periods_in_their_places(site):
    run = replan(site, Request(scope="rest-of-cycle")).run
    scrape = Scrape(site)
    shown = scrape.values("mcad_period_interference_forecast_erlang", cycle="current", plan="keep")
    assert scrape.starts("current") == HOURS
    assert shown[11:] == run.figures["keep_interference_by_period"]


def test_the_repeated_autumn_hour_has_a_name_of_its_own(simulate, clock):
    clock.now = datetime(2026, 10, 24, 9, tzinfo=UTC)
    town = simulate(calendar__timezone="Europe/Paris", **SHORT_SEARCH)
    town.replan()
    assert Scrape(town.site).starts("next") == [*HOURS[:3], "02:00 again", *HOURS[3:]]


def test_the_periods_of_a_week_are_named_by_their_days(simulate):
    town = simulate(
        history_hours=168, calendar__cycle="week", calendar__week_starts="sun", **SHORT_SEARCH
    )
    town.replan()
    assert Scrape(town.site).starts("next") == ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"]


def test_withdrawn_periods_are_not_shown(site):
    operations.pause(site, "")
    scrape = Scrape(site)
    assert scrape.values("mcad_paused") == [1]
    assert scrape.starts("next") == []
    assert scrape.starts("current") == HOURS[:11]


def test_a_step_planned_with_no_traffic_shows_its_changes_but_no_erlang(site):
    with site.database.write() as session:  # as a rollback stores it when the traffic is stale
        step = session.merge(read_status(site).current_step)
        step.figures = step.figures | {"erlang": None}
    scrape = Scrape(site)
    assert scrape.values("mcad_transition_changes") == [step.figures["changes"]]
    assert scrape.values("mcad_interference_forecast_erlang") == []
    assert scrape.values("mcad_cell_interference_forecast_erlang") == []


def test_a_skipped_replan_is_counted_and_flagged(make_site):
    site = make_site()
    with pytest.raises(UnusableHistory):
        replan(site, Request())
    scrape = Scrape(site)
    assert scrape.values("mcad_runs_total", outcome="skipped") == [1]
    assert scrape.values("mcad_run_last_skipped") == [1]
    assert scrape.values("mcad_run_last_failed") == [0]


def test_a_scrape_says_so_when_the_database_cannot_be_read(make_site):
    site = make_site()
    site.close()
    site.database.sqlite_path.write_bytes(b"not a database" * 100)
    scrape = Scrape(site)
    assert scrape.values("mcad_database_up") == [0]
    assert scrape.values("mcad_task_failing", task="upkeep") == [1]
    assert scrape.values("mcad_runs_total") == []


def test_promtool_finds_no_fault_with_the_metrics(site):
    require_service(shutil.which("promtool"), "Prometheus")
    text = generate_latest(registry_of(site))
    checked = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, b"")


def test_the_manual_lists_every_metric_with_its_labels(site):
    real = {}
    for family in registry_of(site).collect():
        name = family.name + ("_total" if family.type == "counter" else "")
        assert name.startswith("mcad_")
        real[name] = set(family.samples[0].labels) - {"le"}
    manual = (ROOT / "docs/reference/metrics.md").read_text()
    rows = re.findall(r"^\| `(mcad_\w+)` \|([^|]*)\|", manual, re.MULTILINE)
    assert {name: set(re.findall(r"`(\w+)`", labels)) for name, labels in rows} == real
