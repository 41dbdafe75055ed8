"""Threads that anneal one plan together."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from itertools import count

import numpy as np
import pytest

from solver.anneal import cooperation
from solver.options import Options
from solver.problem import Budget
from solver.solve import one_plan, solve
from tests.solver.support import (
    costs,
    ints,
    poor_plan,
    random_network,
    steady,
    traffic,
    violations,
)

CELLS = 300


@pytest.fixture(scope="module")
def case():
    problem = random_network(3, cells=CELLS, channels=18, largest=2)
    return problem, steady(problem), poor_plan(problem)


@pytest.fixture(params=["population", "regions"])
def either_way(request, monkeypatch):
    if request.param == "regions":
        monkeypatch.setattr(cooperation, "REGION_CELLS", CELLS // 4)


@pytest.fixture
def segments(monkeypatch):
    """Each segment's cells, the snapshot that it got, its span and its sweeps."""
    seen, run_segment = [], cooperation.run_segment

    def watched(task, cells, snapshot, span, effort, seed):
        seen.append((cells, snapshot, span, effort.sweeps))
        return run_segment(task, cells, snapshot, span, effort, seed)

    monkeypatch.setattr(cooperation, "run_segment", watched)
    return seen


def best(case, weights=None, pinned=None, should_stop=None, **options):
    problem, even, start = case
    limits, options = Budget(ints([0]), pinned=pinned), Options(**{"work_limit": 2000} | options)
    return one_plan(
        problem, weights or even, limits, options, start=start, best=True, should_stop=should_stop
    )


@pytest.mark.usefixtures("either_way")
def test_a_seed_repeats_exactly_and_pins_hold(case):
    problem, weights, start = case
    pinned = np.arange(len(start)) % 7 == 0
    first, again, other = (best(case, pinned=pinned, threads=3, seed=s) for s in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()
    assert (first == start)[pinned].all()
    assert not violations(problem, first)
    assert costs(problem, weights, first) < 0.4 * costs(problem, weights, start)


@pytest.mark.usefixtures("either_way")
def test_more_threads_find_a_better_plan_with_the_same_work_each(case):
    problem, weights, _ = case
    alone, together = (
        costs(problem, weights, best(case, threads=threads, work_limit=2500)) for threads in (1, 8)
    )
    assert together < 0.99 * alone


@pytest.mark.usefixtures("either_way")
def test_a_stop_request_gives_a_legal_plan_that_is_cooled(case, segments):
    problem, weights, start = case
    polls = count()

    def should_stop():
        return any(span for _, _, span, _ in segments) and next(polls) > 1

    plan = best(case, should_stop=should_stop, threads=2, work_limit=10**7)
    assert not violations(problem, plan)
    assert costs(problem, weights, plan) < 0.6 * costs(problem, weights, start)


def test_the_worse_of_two_plans_gives_way_to_the_better(case, segments):
    best(case, threads=2)
    one, other = (snapshot.plan for _, snapshot, span, _ in segments if span and span.end == 1)
    assert (one == other).all()


def test_regions_get_their_own_temperature_and_effort_and_borders_move(case, segments, monkeypatch):
    monkeypatch.setattr(cooperation, "REGION_CELLS", CELLS // 4)
    monkeypatch.setattr(cooperation, "_SEGMENT_VISITS", 0)
    problem = case[0]
    west = np.random.default_rng(3)
    west.integers(1, 3, CELLS)  # as `random_network` draws them
    busy = west.random((CELLS, 2))[:, 0] < 0.5
    best(case, traffic(problem, [np.where(busy, 8.0, 0.08)]), threads=1, work_limit=3000)
    cooling = [
        (busy[cells].mean(), np.median(snapshot.hot), sweeps / len(cells))
        for cells, snapshot, span, sweeps in segments
        if span
    ]
    (_, *quiet), (_, *loud) = min(cooling), max(cooling)
    assert loud[0] > 5 * quiet[0]
    assert loud[1] > 1.5 * quiet[1]
    assert len({tuple(cells) for cells, *_ in segments}) > 8


def test_other_processes_find_what_threads_find(case, monkeypatch):
    monkeypatch.setattr(cooperation, "REGION_CELLS", CELLS // 4)
    problem, weights, _ = case
    question = problem, weights, Budget(ints([0])), Options("fixed", work_limit=3000, threads=2)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        local, remote = (solve(*question, executor=executor) for executor in (None, pool))
    assert (local.plans == remote.plans).all()
