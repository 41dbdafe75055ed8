"""Limits for each BSC, regions that share an allowance, and walks district by district."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from solver import districts, regional, steering
from solver.graph import build_graph
from solver.options import Options, Steering
from solver.problem import UNASSIGNED, Budget, Problem
from solver.region_map import RegionMap, waves
from solver.solve import solve, walk_to
from tests.solver.support import (
    METHODS,
    costs,
    ints,
    poor_plan,
    random_network,
    random_traffic,
    retuned,
    run,
    traffic,
    violations,
)

TOWN_CELLS, TOWNS = 30, 3


@pytest.fixture
def small_regions(monkeypatch):
    for module in (regional, districts):
        monkeypatch.setattr(module, "REGION_CELLS", TOWN_CELLS)
    monkeypatch.setattr(regional, "_CHANGES_TO_STEP", 2)


@pytest.fixture(scope="module")
def city():
    """Its regions and BSCs have separations and strong coupling across their borders."""
    problem = random_network(3, cells=100, channels=24, largest=2, blocked=0)
    return problem, poor_plan(problem)


@pytest.fixture(scope="module")
def country():
    """Unrelated copies of a town: the problem, its traffic, a poor plan and each cell's town."""
    town = random_network(5, cells=TOWN_CELLS, channels=20, largest=2, blocked=0)

    def shifted(cells):
        return np.concatenate([cells + n * TOWN_CELLS for n in range(TOWNS)])

    def tiled(values):
        return np.concatenate([values] * TOWNS)

    problem = Problem(
        ints([0, *np.cumsum(tiled(np.diff(town.trx_start)))]),
        *map(tiled, (town.allowed, town.co_cell)),
        shifted(town.separated),
        tiled(town.gaps),
        *map(shifted, (town.victim, town.source)),
        *map(tiled, (town.co_channel, town.adjacent)),
    )
    weights = traffic(problem, np.tile(random_traffic(town, 4).erlang, (1, TOWNS)))
    return problem, weights, tiled(poor_plan(town)), ints(np.arange(TOWNS).repeat(TOWN_CELLS))


def by_bsc(problem, bsc, deployed, plans):
    """[period, bsc]: the changes."""
    of_trx = np.repeat(bsc, np.diff(problem.trx_start))
    moved = retuned(np.vstack([deployed, plans[:-1]]), plans)
    return np.array([np.bincount(of_trx[row], minlength=bsc.max() + 1) for row in moved])


def each_bsc(bsc, limit, periods):
    return {"bsc": bsc, "changes_by_bsc": ints(np.broadcast_to(limit, (periods, bsc.max() + 1)))}


@pytest.mark.parametrize("engine", ["anneal", "gts"])
@pytest.mark.parametrize("method", METHODS)
def test_each_bsc_keeps_its_limit_and_all_work_at_once(method, engine):
    seed = METHODS.index(method)
    problem = random_network(seed, cells=24, channels=30)
    random, deployed = np.random.default_rng(seed), poor_plan(problem)
    bsc, own = ints(random.permutation(24) % 4), [2, 3, 2, 0]
    deployed[random.choice(len(deployed), 3, replace=False)] = 7, 7, UNASSIGNED
    limits = each_bsc(bsc, own, 3) | {"close_cycle": seed % 2 == 1}
    options = {"method": method, "engine": engine, "work_limit": 400, "change_price": 0.0}
    options["steering"] = Steering(enabled=False)  # walks have their own tests
    plans = run(
        problem, random_traffic(problem, 3), 6, deployed=deployed, limits=limits, **options
    ).plans
    spent = by_bsc(problem, bsc, deployed, np.vstack([plans, plans[: limits["close_cycle"]]]))
    assert (spent <= own).all()
    assert max(own) < spent.sum(axis=1).max() <= 6
    assert violations(problem, plans[-1]) <= violations(problem, deployed)


def test_a_rollback_takes_as_long_as_its_slowest_bsc(country):
    problem, weights, deployed, town = country
    target = run(problem, weights, 0, method="fixed", work_limit=300).plans[0]
    periods, own = 30, [4, 12, 12]
    limits = Budget(np.full(periods, 99, np.int32), **each_bsc(town, own, periods))
    longer = traffic(problem, weights.erlang[:1].repeat(periods, axis=0))
    plans = walk_to(
        problem, longer, limits, Options(work_limit=4000), deployed=deployed, target=target
    ).plans
    spent = by_bsc(problem, town, deployed, plans)
    assert (spent <= own).all()
    assert spent.sum(axis=1).max() > max(own)
    assert costs(problem, longer, plans[-1]) == pytest.approx(costs(problem, longer, target))


def test_blocked_channels_are_cleared_within_each_bscs_limit(country):
    problem, weights, deployed, town = country
    narrower = replace(problem, allowed=problem.allowed & (np.arange(20) >= 2))
    leaving = by_bsc(problem, town, deployed, np.where(deployed < 2, 9, deployed)[None]).max()
    limit = -(-leaving // 2)
    result = run(narrower, weights, 99, deployed=deployed, limits=each_bsc(town, limit, 4))
    assert by_bsc(problem, town, deployed, result.plans).max() == limit
    assert not violations(narrower, result.plans[-1])


@pytest.mark.parametrize("method", ["step-by-step", "direct"])
def test_regions_share_every_limit_and_repeat_exactly(small_regions, city, method):
    problem, deployed = city
    weights = random_traffic(problem, 3)
    limits = {"cells": ints([9, 9, 9]), "erlang": np.full(3, 45.0), "total_changes": 24}
    first, again = (
        run(
            problem,
            weights,
            10,
            deployed=deployed,
            limits=limits,
            method=method,
            threads=3,
            work_limit=150,
        ).plans
        for _ in range(2)
    )
    assert np.array_equal(first, again)
    moved = retuned(np.vstack([deployed, first[:-1]]), first)
    touched = np.logical_or.reduceat(moved, problem.trx_start[:-1], axis=1)
    assert 15 < moved.sum() <= 24
    assert moved.sum(axis=1).max() <= 10
    assert touched.sum(axis=1).max() <= 9
    assert (touched * weights.erlang).sum(axis=1).max() <= 45
    assert not any(violations(problem, plan) for plan in first)
    assert costs(problem, weights, first).sum() < 0.8 * costs(problem, weights, deployed).sum()


def test_neighbours_never_run_at_once(city):
    problem, _ = city
    region_map = RegionMap(build_graph(problem), 0)
    regions = region_map.divide(np.ones(100, bool), 10, bsc=ints(np.arange(100) // 2))
    label = region_map.labels(regions)
    groups = waves(region_map.neighbours(regions), np.ones(len(regions)), threads=3)
    assert sorted(region for wave in groups for region in wave) == list(range(len(regions)))
    assert max(map(len, groups)) == 3
    wave_of = {region: number for number, wave in enumerate(groups) for region in wave}
    for one, other in label[problem.separated]:
        assert one == other or wave_of[one] != wave_of[other]


class Pickling(ThreadPoolExecutor):
    def submit(self, *call):
        return super().submit(*pickle.loads(pickle.dumps(call)))


def test_workers_mend_and_improve_regions_as_threads_do(small_regions, city):
    problem, deployed = city
    broken = np.where(np.arange(len(deployed)) % 9 == 0, UNASSIGNED, deployed)
    broken = np.where(np.arange(len(deployed)) % 31 == 1, 5, broken)
    question = problem, random_traffic(problem, 2), Budget(ints([40, 40]))
    options = Options(method="direct", work_limit=600, threads=2)
    with Pickling(2) as workers:
        remote = solve(*question, options, deployed=broken, executor=workers).plans
    assert np.array_equal(remote, solve(*question, options, deployed=broken).plans)
    assert not violations(problem, remote[0])


def cycles(problem, weights, plan, count, changes, limits=None):
    walk = None
    for seed in range(count):
        result = run(
            problem,
            weights,
            changes,
            deployed=plan,
            walk=walk,
            limits=limits,
            seed=seed,
            work_limit=2500,
        )
        yield plan, result
        plan, walk = result.plans[-1], result.walk


def test_bscs_with_coupled_borders_walk_at_once_and_arrive(small_regions, city):
    problem, deployed = city
    weights, bsc = random_traffic(problem, 4), ints(np.arange(100) % 4)
    history = list(cycles(problem, weights, deployed, 3, 999, each_bsc(bsc, 7, 4)))
    first = history[0][1]
    assert (by_bsc(problem, bsc, deployed, first.plans).sum(axis=0) > 2 * 7).all()
    for before, result in history:
        assert by_bsc(problem, bsc, before, result.plans).max() <= 7
        assert not any(violations(problem, plan) for plan in result.plans)
    end = costs(problem, weights, result.plans[-1]).sum()
    assert end < 1.05 * costs(problem, weights, first.walk.target).sum()


def test_under_one_threshold_a_tuned_country_walks_town_after_town(small_regions, country):
    problem, weights, poor, town = country
    tuned = run(problem, weights, 12, deployed=poor, method="step-by-step", work_limit=300).plans[
        -1
    ]
    history = list(cycles(problem, weights, tuned, 14, 6))
    walking = []
    for _, result in history:
        assert (
            costs(problem, weights, result.plans) <= 1.05 * costs(problem, weights, tuned)
        ).all()
        if result.walk:
            left = by_bsc(problem, town, result.plans[-1], result.walk.target[None])[0]
            far_off = np.flatnonzero(left > len(poor) / TOWNS / 3)
            assert len(far_off) <= 1
            walking += [*far_off]
    assert len(set(walking)) > 1
    end, best = (
        costs(problem, weights, plan).sum() for plan in (result.plans[-1], result.best_fixed)
    )
    assert end < 1.25 * best < costs(problem, weights, tuned).sum()


def test_where_all_bscs_together_find_no_way_one_goes_first(small_regions, country, monkeypatch):
    problem, weights, poor, town = country
    tuned = run(problem, weights, 60, deployed=poor, method="fixed").plans[0]
    search = steering.anneal_walk

    def fails_for_several(task, effort, seed):
        return search(task, effort, seed) if task.movable.sum() < len(poor) / 2 else task.start

    monkeypatch.setattr(steering, "anneal_walk", fails_for_several)
    monkeypatch.setattr(regional.Regional, "pays", False)
    monkeypatch.setattr(steering.Walker, "_first_plain", lambda walker, _walk: walker.task.start)
    ((_, result),) = cycles(problem, weights, tuned, 1, 99, each_bsc(town, 5, 4))
    assert np.count_nonzero(by_bsc(problem, town, tuned, result.walk.target[None])) == 1
