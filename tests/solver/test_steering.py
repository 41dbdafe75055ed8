from dataclasses import replace

import numpy as np
import pytest

from solver.options import Steering
from solver.result import Walk
from tests.solver.support import (
    changes,
    costs,
    poor_plan,
    random_network,
    random_traffic,
    run,
    traffic,
    violations,
)

ALLOWANCE = 6


@pytest.fixture(scope="module")
def problem():
    return random_network(5, cells=70, channels=20, largest=2, blocked=0)


@pytest.fixture(scope="module")
def stalled(problem):
    """A poor plan whose worst faults have been mended."""
    weights, plan = random_traffic(problem, 2), poor_plan(problem)
    for _ in range(3):
        plan = run(problem, weights, ALLOWANCE, deployed=plan, method="fixed").plans[-1]
    return plan


def cycles(problem, plan, count, walk=None, **options):
    weights = random_traffic(problem, 2)
    for seed in range(count):
        result = run(
            problem,
            weights,
            ALLOWANCE,
            deployed=plan,
            walk=walk,
            seed=seed,
            work_limit=8000,
            **options,
        )
        yield plan, result
        plan, walk = result.plans[-1], result.walk


def test_a_walk_over_many_cycles_keeps_its_bound_and_arrives(problem, stalled):
    weights = random_traffic(problem, 2)
    history = list(cycles(problem, stalled, 14))
    first = history[0][1].walk
    assert (first.origin == stalled).all()
    for before, result in history:
        assert max(changes(before, result.plans)) <= ALLOWANCE
        assert not any(violations(problem, plan) for plan in result.plans)
        assert (
            costs(problem, weights, result.plans) <= 1.05 * costs(problem, weights, stalled)
        ).all()
    assert (history[2][1].walk.origin == stalled).all()
    end = costs(problem, weights, history[-1][1].plans).sum()
    assert end < 1.05 * costs(problem, weights, first.target).sum()
    assert history[-1][1].walk is None
    *_, (_, plain) = cycles(problem, stalled, 14, method="step-by-step")
    assert end < 0.9 * costs(problem, weights, plain.plans).sum()


def test_a_good_target_is_kept_and_a_clearly_worse_one_replaced(problem, stalled):
    weights = random_traffic(problem, 2)
    good = run(problem, weights, 0, method="fixed", work_limit=50_000).plans[0]
    ((_, result),) = cycles(problem, stalled, 1, Walk(stalled, good))
    assert costs(problem, weights, result.walk.target) == pytest.approx(
        costs(problem, weights, good)
    )

    worst = poor_plan(problem)
    ((_, result),) = cycles(problem, worst, 1, Walk(worst, stalled))
    total = costs(problem, weights, result.walk.target).sum()
    assert total < 0.9 * costs(problem, weights, stalled).sum()
    assert costs(problem, weights, result.best_fixed).sum() <= total + 1e-9


def test_a_walk_survives_a_blocked_channel_and_a_new_trx(problem, stalled):
    ((_, first),) = cycles(problem, stalled, 1)
    origin, target = first.walk.origin.copy(), first.walk.target.copy()
    origin[0] = target[0] = -1
    allowed = problem.allowed.copy()
    moving = np.flatnonzero(target != first.plans[-1])[1:6]
    allowed[moving, target[moving]] = False
    changed = replace(problem, allowed=allowed)
    ((_, result),) = cycles(changed, first.plans[-1], 1, Walk(origin, target))
    assert not violations(changed, result.walk.target)
    assert (result.walk.origin[1:] == stalled[1:]).all()


@pytest.mark.parametrize("steering", [Steering(enabled=False), Steering(min_gain=0.95)])
def test_no_walk_begins_where_the_settings_rule_it_out(problem, stalled, steering):
    ((_, result),) = cycles(problem, stalled, 1, steering=steering)
    assert result.walk is None


def test_a_target_leaves_pins_and_locked_bcchs_where_they_are():
    problem = random_network(5, cells=40, channels=40, largest=5, blocked=0)
    pinned = np.arange(len(problem.allowed)) % 7 == 0
    limits = {"pinned": pinned, "bcch_may_change": np.zeros(2, bool)}
    start = poor_plan(problem)
    target = run(problem, random_traffic(problem, 2), 0, method="fixed").plans[0]
    weights, walk = random_traffic(problem, 2), Walk(start, target)
    result = run(problem, weights, 6, deployed=start, walk=walk, limits=limits, work_limit=8000)
    pinned[problem.trx_start[:-1]] = True
    assert (result.walk.target[pinned] == start[pinned]).all()


def test_a_cycle_does_not_end_on_a_plan_that_suits_only_its_last_period(problem):
    random = np.random.default_rng(0)
    day, night = 12 * random.random(70) ** 2, 12 * random.random(70) ** 8
    weights = traffic(problem, [day] * 4 + [night])
    tuned = run(problem, weights, 0, method="fixed", work_limit=30_000).plans[0]
    careful, myopic = (
        run(problem, weights, 30, deployed=tuned, work_limit=10_000, steering=Steering(enabled=on))
        for on in (True, False)
    )
    idle = costs(problem, weights, tuned).sum()
    assert costs(problem, weights, careful.plans[-1]).sum() < 1.05 * idle
    assert costs(problem, weights, myopic.plans[-1]).sum() > 1.2 * idle


def test_a_walk_keeps_a_cycles_total_of_changes(problem, stalled):
    for before, result in cycles(problem, stalled, 2, limits={"total_changes": 7}):
        assert result.walk is not None
        assert 3 <= sum(changes(before, result.plans)) <= 7
