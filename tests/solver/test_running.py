import multiprocessing
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor

import numpy as np
import pytest

from solver.anneal import sequence_annealer
from solver.options import Options, Steering
from solver.problem import Budget
from solver.solve import solve
from tests.solver.support import (
    METHODS,
    costs,
    ints,
    network,
    poor_plan,
    random_network,
    random_traffic,
    run,
    steady,
    traffic,
    violations,
)
from tests.solver.test_limits import check_everything

FOR_EVER = {"work_limit": None, "time_limit": 3600}


@pytest.fixture(scope="module")
def case():
    problem = random_network(1, cells=60, channels=18, largest=2)
    return problem, random_traffic(problem, 4), Budget(ints([10] * 4)), poor_plan(problem)


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_with_a_work_limit_repeats_exactly(case, method):
    problem, weights, _, deployed = case
    first, again, other = (
        run(problem, weights, 5, deployed=deployed, method=method, threads=2, seed=seed)
        for seed in (1, 1, 2)
    )
    assert (first.plans == again.plans).all()
    assert (first.best_fixed == again.best_fixed).all()
    assert (first.best_fixed != other.best_fixed).any()


def test_other_processes_find_what_threads_find(case):
    problem, weights, limits, deployed = case
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for method in ("sequential", "parallel"):
            options = Options(method=method, work_limit=3000, threads=2)
            local, remote = (
                solve(problem, weights, limits, options, deployed=deployed, executor=executor)
                for executor in (None, pool)
            )
            assert (local.plans == remote.plans).all()


@pytest.mark.parametrize("phase", ["compiling", "robust plan", "sequence", "target", "walk"])
def test_a_stop_request_in_any_phase_gives_a_legal_sequence(case, phase):
    problem, weights, limits, deployed = case
    stop, phases = threading.Event(), []

    def progress(name, share):
        phases.append(name)
        if name == phase:
            stop.set()

    options = Options(work_limit=20_000, steering=Steering(min_gain=0.01))
    result = solve(
        problem,
        weights,
        limits,
        options,
        deployed=deployed,
        progress=progress,
        should_stop=stop.is_set,
    )
    assert result.stopped
    assert not any(violations(problem, plan) for plan in result.plans)


def test_a_stop_request_ends_an_hours_search_with_what_it_has_found():
    problem = random_network(1, cells=300, channels=18, largest=2)
    weights, polls = steady(problem), iter(range(100))
    options = Options(method="fixed", time_limit=3600)
    result = solve(
        problem, weights, Budget(ints([0])), options, should_stop=lambda: next(polls) > 20
    )
    assert result.stopped
    assert not violations(problem, result.plans[0])
    poor = costs(problem, weights, poor_plan(problem)).sum()
    assert costs(problem, weights, result.plans).sum() < 0.5 * poor


def test_a_stop_request_does_not_wait_for_remote_searches(case):
    problem, weights, limits, deployed = case
    submitted = []

    class Unanswering(Executor):
        def submit(self, *_):
            submitted.append(Future())
            return submitted[-1]

    options = Options(**FOR_EVER)
    arguments = {"should_stop": lambda: bool(submitted), "executor": Unanswering()}
    result = solve(problem, weights, limits, options, deployed=deployed, **arguments)
    assert (result.plans == deployed).all()
    assert submitted[0].cancelled()


def test_progress_rises_to_one(case):
    problem, weights, limits, deployed = case
    shares = []
    report = lambda _, share: shares.append(share)  # noqa: E731
    solve(problem, weights, limits, Options(time_limit=0.5), deployed=deployed, progress=report)
    assert shares == sorted(shares)
    assert shares[0] == 0 < shares[-2] <= shares[-1] == 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("deployed", [None, [0, 0]])
def test_a_trivial_network_does_not_use_up_the_time_limit(method, deployed):
    problem = network([2], 3, co_cell=2)
    plans = run(problem, steady(problem, 2), 1, deployed=deployed, method=method, **FOR_EVER).plans
    assert sorted(plans[0]) == [0, 2]


@pytest.mark.parametrize("method", METHODS)
def test_with_no_traffic_nothing_changes(case, method):
    problem, _, _, deployed = case
    weights = traffic(problem, np.zeros((3, 60)))
    result = run(problem, weights, 5, deployed=deployed, method=method, **FOR_EVER)
    assert (result.plans == deployed).all()


def test_a_cycle_of_hundreds_of_periods_is_planned():
    problem = random_network(2)
    weights, deployed = random_traffic(problem, 400), poor_plan(problem)
    plans = run(problem, weights, 2, deployed=deployed, work_limit=50_000).plans
    assert costs(problem, weights, plans).sum() < 0.6 * costs(problem, weights, deployed).sum()


@pytest.mark.parametrize("seed", range(6))
def test_a_sequence_too_large_for_memory_is_planned_in_windows(seed, monkeypatch):
    monkeypatch.setattr(sequence_annealer, "_TABLE_BYTES", 8000)
    check_everything(seed, "direct", "clean")


def test_the_dataclasses_load_without_numba():
    code = "import sys, solver.options, solver.result; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("deployed", "periods", "message"),
    [
        ([0], 1, "plan has the shape"),
        ([0, 3], 1, "plan holds"),
        ([0, 1], 2, "changes has the shape"),
    ],
)
def test_arrays_that_do_not_fit_are_refused_before_a_kernel_reads_them(deployed, periods, message):
    problem = network([2], 3)
    with pytest.raises(ValueError, match=message):
        solve(
            problem, steady(problem, periods), Budget(ints([1])), Options(), deployed=ints(deployed)
        )
