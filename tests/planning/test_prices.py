"""A change is made only if it pays: over the days ahead, with its way back, and despite doubt."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pytest

from mcad.config.settings import Settings
from mcad.demo.town import make_town
from mcad.network.model import Coupling
from mcad.planning.demand import Beyond, Demand
from mcad.planning.planner import Planner
from mcad.planning.prices import change_costs, traffic_ahead
from mcad.verify.interference import Scorer
from tests.planning.test_planner import lone_cells

MONDAY = datetime(2026, 3, 2, tzinfo=UTC)
METHODS = ["fixed", "step-by-step", "sequential", "parallel", "direct"]
SEARCHES = [{"method": method} for method in METHODS] + [{"engine": "gts", "work_limit": 150}]
STARTS = tuple(MONDAY + timedelta(hours=hour) for hour in range(0, 24, 4))
TOWN = make_town(20, 1)
NETWORK = TOWN.network
CELLS = len(NETWORK.cells)
USUAL = np.tile(TOWN.traffic(STARTS).mean(axis=0), (len(STARTS), 1))
SKEW = np.where(np.random.default_rng(1).random(CELLS) < 0.3, 3.0, 0.1)


def chosen(solver=None, **sections):
    quick = {"work_limit": 800, "threads": 1} | (solver or {})
    return Settings().with_options(solver=quick, **sections)


def day(erlang, then=None, error=0.03):
    """With `then`, a forecast of that traffic for the week after."""
    demand = Demand.of_one_cycle(STARTS, erlang)
    if then is None:
        return demand
    beyond = Beyond(np.tile(then.mean(axis=0), (7, 1)), np.full(7, 24.0), np.full(CELLS, error))
    return replace(demand, hours=demand.hours * 4, beyond=beyond)


@cache
def tuned():
    settings = chosen({"method": "fixed", "work_limit": 10_000})
    return Planner(NETWORK, settings).plan(day(USUAL), None, seed=1).plans[0]


def plan(demand, solver=None, deployed=None, **sections):
    deployed = tuned() if deployed is None else deployed
    return Planner(NETWORK, chosen(solver, **sections)).plan(demand, deployed, seed=1)


def gain(proposal):
    return 1 - proposal.summary["interference"] / proposal.summary["keep_interference"]


@pytest.mark.parametrize("solver", SEARCHES, ids=str)
def test_one_odd_day_is_left_alone_and_a_lasting_shift_is_followed(solver):
    odd, lasting = (plan(day(USUAL * SKEW, then), solver) for then in (USUAL, USUAL * SKEW))
    after = Scorer(NETWORK).exposure
    assert after(odd.plans[-1]).total(USUAL[0]) <= 1.005 * after(tuned()).total(USUAL[0])
    assert odd.summary["changes"] < lasting.summary["changes"] / 2
    assert gain(lasting) > 0.05


def test_free_changes_follow_an_odd_day_whatever_comes_after():
    free = [plan(day(USUAL * SKEW, then), {"change_price": 0}) for then in (USUAL, USUAL * SKEW)]
    assert np.array_equal(free[0].plans, free[1].plans)
    assert gain(free[0]) > 0.1


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("solver", SEARCHES[1:], ids=str)
def test_a_large_daily_swing_is_followed_and_a_small_one_is_not(solver, closed):
    """Three cells have two channels, so the middle one shares with whichever other is quiet."""
    victim, source = np.nonzero(~np.eye(3, dtype=bool))
    coupling = Coupling(victim.astype(np.int32), source.astype(np.int32), np.ones(6), np.zeros(6))
    network = replace(lone_cells("ABC", (1, 3)), coupling=coupling)
    planner = Planner(network, chosen(solver, limits={"close_cycle": closed}))

    def changes(busy):
        morning, noon = [busy, 0.5, 1], [1, 0.5, busy]
        demand = day(np.array([morning] * 2 + [noon] * 3 + [morning]))
        return planner.plan(demand, np.array([1, 3, 3], np.int32), seed=1).summary["changes"]

    assert changes(1.01) == 0
    assert 2 <= changes(3) <= 3


@pytest.mark.parametrize("solver", SEARCHES, ids=str)
def test_a_poor_plan_is_improved_with_no_walk(solver):
    found = plan(day(USUAL, USUAL), solver, TOWN.legacy_plan(), steering={"enabled": False})
    assert gain(found) > 0.2
    assert not found.summary["nothing_pays"]


def test_an_unsure_forecast_moves_fewer_trxs():
    shifted = USUAL * SKEW**0.5
    sure, unsure = (
        plan(day(shifted, shifted, error), changes={"payback_days": 1}) for error in (0.001, 0.5)
    )
    assert unsure.summary["changes"] < sure.summary["changes"]


def test_a_bcch_costs_more_and_more_for_each_cell_that_lists_it():
    network = replace(NETWORK, handovers=np.array([[1, 0], [2, 0], [0, 2]], np.int32))
    settings = chosen(changes={"bcch_cost": 3, "neighbour_record_cost": 0.5})
    costs = change_costs(network, settings, day(USUAL), tuned())
    assert costs[network.trx_start[:3]].tolist() == [4, 3, 3.5]
    assert set(costs[network.trx_number > 0]) == {1}


@pytest.mark.parametrize("solver", SEARCHES, ids=str)
def test_dear_bcchs_stay_while_tchs_move(solver):
    dear = {"changes": {"bcch_cost": 1000}, "steering": {"enabled": False}}
    summary = plan(day(USUAL * SKEW), solver | {"change_price": 0.5}, **dear).summary
    assert summary["changes"] > 0 == summary["bcch_changes"]


def test_a_run_says_that_nothing_pays_only_if_it_was_free_to_change():
    assert plan(day(USUAL, USUAL)).summary["nothing_pays"]
    assert not plan(day(USUAL, USUAL), limits={"max_changes": 0}).summary["nothing_pays"]


@pytest.mark.parametrize("days", [1, 7, 10])
def test_the_time_ahead_keeps_its_length_and_each_cells_traffic(days):
    week = np.random.default_rng(days).uniform(0, 5, (7, CELLS))
    demand = day(TOWN.traffic(STARTS), USUAL)
    demand = replace(demand, beyond=replace(demand.beyond, erlang=week))
    ahead = traffic_ahead(NETWORK, chosen(changes={"payback_days": days}), demand, tuned())
    assert ahead.hours.sum() == pytest.approx(24 * days)
    assert ahead.hours @ ahead.erlang == pytest.approx(24 * week[np.arange(days) % 7].sum(axis=0))
