from itertools import product

import numpy as np
import pytest

from solver.options import Steering
from solver.planner import second_busy_hour
from tests.solver.support import (
    METHODS,
    changes,
    costs,
    legal_plans,
    network,
    poor_plan,
    random_network,
    random_traffic,
    retuned,
    run,
    steady,
    traffic,
    violations,
)


def small_case(seed, periods):
    problem = random_network(seed, cells=4, channels=4, largest=1 + seed % 2, blocked=0.05)
    problem.co_cell[:] = 1
    np.minimum(problem.gaps, 2 - seed % 2, out=problem.gaps)
    weights, plans = random_traffic(problem, periods, seed), np.array(legal_plans(problem))
    return problem, weights, plans, np.array([costs(problem, weights, plan) for plan in plans])


@pytest.mark.parametrize("seed", range(8))
def test_the_fixed_plan_of_a_small_network_is_the_best_there_is(seed):
    problem, weights, _, by_plan = small_case(seed, 3)
    found = run(problem, weights, 0, method="fixed", work_limit=30_000).plans
    assert costs(problem, weights, found).sum() == pytest.approx(by_plan.sum(axis=1).min())


@pytest.mark.parametrize("seed", range(8))
def test_a_fixed_plan_from_a_deployed_one_is_the_best_within_reach(seed):
    problem, weights, plans, by_plan = small_case(seed, 3)
    deployed = plans[by_plan.sum(axis=1).argmax()]
    found = run(problem, weights, 2, deployed=deployed, method="fixed", change_price=0).plans
    within_reach = retuned(deployed, plans).sum(axis=1) <= 2
    assert costs(problem, weights, found).sum() == pytest.approx(
        by_plan[within_reach].sum(axis=1).min()
    )


@pytest.mark.parametrize(("method", "seed"), [*product(["sequential", "direct"], range(0, 12, 2))])
def test_the_sequence_of_a_small_network_is_the_best_there_is(method, seed):
    problem, weights, plans, by_plan = small_case(seed, 3)
    start = by_plan.sum(axis=1).argmax()
    one_step = (plans[:, None] != plans).sum(axis=2) <= 1
    best = np.where(np.arange(len(plans)) == start, 0.0, np.inf)
    for period in by_plan.T:
        best = np.where(one_step, best, np.inf).min(axis=1) + period
    options = {"method": method, "change_price": 0, "work_limit": 10**5}
    options["steering"] = Steering(enabled=False)  # A walk gives up some of this cycle's gain.
    found = run(problem, weights, 1, deployed=plans[start], **options).plans
    assert costs(problem, weights, found).sum() == pytest.approx(best.min(), rel=1e-3)


def test_a_hidden_plan_without_interference_is_found():
    random = np.random.default_rng(0)
    hidden = random.integers(0, 8, 120)
    pairs = [(a, b) for a, b in random.integers(0, 120, (4500, 2)) if hidden[a] != hidden[b]]
    problem = network([1] * 120, 8, coupling={pair: (0.5 + random.random(), 0) for pair in pairs})
    weights = steady(problem)
    plans = run(problem, weights, 0, method="fixed", work_limit=20_000).plans
    assert costs(problem, weights, plans).sum() == 0


@pytest.mark.parametrize("method", METHODS)
def test_a_tuned_plan_under_steady_traffic_is_left_nearly_alone(method):
    problem = random_network(1, cells=40, channels=16, largest=2)
    weights = steady(problem, 6)
    tuned = run(problem, weights, 0, method="fixed", work_limit=50_000).plans[0]
    result = run(problem, weights, 10, deployed=tuned, method=method, seed=1)
    assert sum(changes(tuned, result.plans)) <= 3
    assert result.walk is None


def test_a_higher_price_buys_fewer_changes():
    problem = random_network(1, cells=40, channels=16, largest=2)
    weights = random_traffic(problem, 6)
    deployed, spent = poor_plan(problem), []
    for price in (0, 0.5, 1000):
        plans = run(problem, weights, 10, deployed=deployed, change_price=price).plans
        spent.append(sum(changes(deployed, plans)))
    assert spent[0] > spent[1] > spent[2] == 0


def test_a_closed_cycle_follows_the_traffic_out_and_back():
    coupling = {pair: (1, 0) for pair in product(range(3), repeat=2) if pair[0] != pair[1]}
    problem = network([1, 1, 1], 2, coupling=coupling)
    weights = traffic(problem, [[9, 0, 0], [0, 9, 0], [0, 9, 0], [9, 0, 0]])
    result = run(problem, weights, 1, deployed=[0, 1, 1], limits={"close_cycle": True})
    assert costs(problem, weights, result.plans).sum() == 0
    assert changes([0, 1, 1], result.plans) == [0, 1, 0, 1]


@pytest.mark.parametrize("method", ["sequential", "parallel"])
def test_with_no_deployed_plan_the_sequence_opens_with_the_robust_plan(method):
    problem = random_network(2)
    result = run(problem, random_traffic(problem, 4), 3, method=method)
    assert (result.plans[0] == result.best_fixed).all()


def test_an_allowance_for_everything_retunes_to_the_best_fixed_plan_at_once():
    problem = random_network(1, cells=40, channels=16, largest=2)
    weights, deployed = steady(problem, 2), poor_plan(problem)
    result = run(problem, weights, 1000, deployed=deployed, method="fixed", change_price=0)
    best = costs(problem, weights, result.best_fixed).sum()
    assert costs(problem, weights, result.plans).sum() == pytest.approx(best)
    assert best < 0.5 * costs(problem, weights, deployed).sum()


def test_the_second_busy_hour_is_each_cells_own():
    problem = network([1, 2], 4)
    weights = second_busy_hour(traffic(problem, [[1, 6], [3, 8], [2, 4]]))
    assert weights.erlang.tolist() == [[2, 6]]
    assert weights.carried.tolist() == [[2, 3]]


def test_each_band_of_a_cell_keeps_its_own_channels():
    coupling = {(0, 1): (1, 0.1), (1, 0): (1, 0.1)}
    low, high = [0, 1, 2], [70, 71, 72]
    allowed = dict(enumerate([low, low, high] * 2))
    problem = network([3, 3], 73, coupling=coupling, allowed=allowed)
    for plan in run(problem, steady(problem, 2), 2, deployed=[0, 1, 70] * 2).plans:
        assert not violations(problem, plan)
    assert abs(plan[2] - plan[5]) == 2


@pytest.mark.parametrize("method", ["fixed", "step-by-step", "sequential", "parallel"])
@pytest.mark.parametrize("seed", range(3))
def test_even_the_least_effort_improves_a_poor_plan(method, seed):
    problem = random_network(1, cells=40, channels=16, largest=2)
    weights, deployed = random_traffic(problem, 24), poor_plan(problem)
    plans = run(
        problem, weights, 20, deployed=deployed, method=method, work_limit=20, seed=seed
    ).plans
    assert costs(problem, weights, plans).sum() < 0.6 * costs(problem, weights, deployed).sum()
