from collections import namedtuple
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from mcad.analysis.backtest import run_backtest
from mcad.errors import McadError
from mcad.planning.planner import Planner
from mcad.publish.files import open_csv
from mcad.traffic.clean import write_clean
from mcad.traffic.ingest import ingest_file
from mcad.verify.interference import Scorer
from solver.result import Walk
from tests.analysis.sites import everything_in
from tests.support import FakeClock
from tests.town import HOUR, save_traffic, small_town, town_site

END = datetime(2026, 3, 20, tzinfo=UTC)
STARTS = [END - back * HOUR for back in range(96, 0, -1)]
LAST_REPLAN = STARTS.index(END - timedelta(hours=26))
Call = namedtuple("Call", "erlang deployed walk answer")
QUICK = {"solver__work_limit": 900, "solver__threads": 1, "solver__seed": 1}


def replay(folder, erlang, cycles=2, **settings):
    chosen = QUICK | {"limits__max_changes": 3, "schedule__lead_minutes": 120} | settings
    site = town_site(folder, FakeClock(END + HOUR), **chosen)
    with open_csv(path := folder / "traffic.csv") as stream:
        write_clean(stream, [cell.name for cell in small_town().network.cells], STARTS, erlang)
    try:
        ingest_file(site, path)
        return run_backtest(site, cycles)
    finally:
        site.close()


@pytest.fixture(scope="module")
def traffic():
    return small_town().traffic(STARTS)


@pytest.fixture(scope="module")
def plain(tmp_path_factory, traffic):
    return replay(tmp_path_factory.mktemp("plain"), traffic)


def upset(traffic, first_hour):
    other = traffic.copy()
    other[first_hour:] = traffic[first_hour:, ::-1] / 2
    return other


@pytest.fixture
def calls(monkeypatch):
    """What the planner was asked, and its answers. Every answer has a walk."""
    recorded, plan = [], Planner.plan

    def recording(planner, demand, deployed, **more):
        proposal = plan(planner, demand, deployed, **more)
        walk = proposal.walk or Walk(proposal.plans[0], proposal.plans[-1])
        recorded.append(Call(demand.erlang, deployed, more["walk"], replace(proposal, walk=walk)))
        return recorded[-1].answer

    monkeypatch.setattr(Planner, "plan", recording)
    return recorded


def test_it_cannot_see_the_future(tmp_path, traffic, calls):
    def with_other_traffic_from(hour):
        calls.clear()
        result = replay(tmp_path / str(hour), upset(traffic, hour))
        return result, [call.erlang for call in calls[:2]]

    plain, known = with_other_traffic_from(len(STARTS))
    assert plain.cycles[-1].planned_at == STARTS[LAST_REPLAN]
    other, forecasts = with_other_traffic_from(LAST_REPLAN)
    assert np.array_equal(forecasts, known)
    assert np.array_equal(other.sequences, plain.sequences)
    assert other.cycles[-1].forecast_error > 2 * plain.cycles[-1].forecast_error
    # One hour earlier, the difference is known in time for the last cycle.
    _, forecasts = with_other_traffic_from(LAST_REPLAN - 1)
    assert list(map(np.array_equal, forecasts, known)) == [True, False]


def test_the_plan_and_the_walk_pass_from_cycle_to_cycle(tmp_path, traffic, calls):
    replay(tmp_path, traffic)
    first, second, _hindsight = calls
    assert first.walk is None
    assert second.walk is first.answer.walk
    assert np.array_equal(second.deployed, first.answer.plans[-1])


def test_the_scores_are_those_of_the_traffic_that_came(traffic, plain):
    scorer, legacy = Scorer(small_town().network), small_town().legacy_plan()
    plans, came = np.concatenate(plain.sequences), traffic[-48:]
    own = sum(scorer.exposure(plan).total(row) for plan, row in zip(plans, came, strict=True))
    keep, mcad = plain.totals["keep"], plain.totals["mcad"]
    assert mcad.interference == pytest.approx(own)
    assert keep.interference == pytest.approx(sum(map(scorer.exposure(legacy).total, came)))
    changes = np.count_nonzero(np.diff([legacy, *plans], axis=0), axis=1)
    assert (changes.max(), changes.sum(), keep.retunes) == (3, mcad.retunes, 0)
    assert mcad.lost_erlang < keep.lost_erlang


def test_hindsight_is_never_worse_and_fixed_plans_pay_their_retunes_once(plain):
    assert plain.totals["fixed_in_hindsight"].interference <= plain.totals["fixed"].interference
    assert [bool(cycle.outcomes["fixed"].retunes) for cycle in plain.cycles] == [True, False]


def test_after_a_gap_in_the_feed_the_last_plan_stays_on_air(tmp_path, traffic):
    broken = traffic.copy()
    broken[40:72] = np.nan
    result = replay(tmp_path, broken, cycles=9, forecast__max_age_hours=24, deployed=False)
    silent, skipped = result.cycles[-2:]
    assert (silent.coverage, silent.outcomes["mcad"].interference) == (0, 0)
    assert "stale" in skipped.skipped
    assert (result.sequences[-1] == result.sequences[-2][-1]).all()
    assert "initial plan" in result.first_plan


def test_too_short_a_history_is_refused(tmp_path, traffic):
    short = traffic.copy()
    short[:-24] = np.nan
    with pytest.raises(McadError, match="No whole cycle"):
        replay(tmp_path, short)


def test_the_command_changes_nothing_in_the_site(mcad, tmp_path):
    site = town_site(tmp_path, **QUICK)
    site.close()
    assert "No traffic" in mcad("-c", site.config, "backtest", status=1).err
    mcad("-c", site.config, "ingest", save_traffic(tmp_path / "traffic.csv", hours=96))
    before, command = everything_in(site), ("-c", site.config, "backtest", "--cycles", 1)
    assert "less interference than the first plan kept" in mcad(*command).out
    frozen = mcad.json(*command, "--max-changes", 0, "--deployed", tmp_path / "legacy.csv")
    assert frozen["totals"]["mcad"] == frozen["totals"]["keep"]
    assert everything_in(site) == before


def test_a_weekend_is_planned_with_the_weekdays_after_it_in_view(tmp_path, monkeypatch):
    sunday_night = datetime(2026, 3, 23, tzinfo=UTC)
    site = town_site(tmp_path, FakeClock(sunday_night + HOUR), **QUICK)
    ingest_file(site, save_traffic(tmp_path / "traffic.csv", sunday_night, hours=9 * 24))
    asked, plan = [], Planner.plan

    def recording(planner, demand, *arguments, **more):
        asked.append(demand)
        return plan(planner, demand, *arguments, **more)

    monkeypatch.setattr(Planner, "plan", recording)
    run_backtest(site, 1)
    site.close()
    sunday, monday = asked[0].erlang.mean(axis=0), asked[0].beyond.erlang[0]
    assert monday.sum() > 1.1 * sunday.sum()
