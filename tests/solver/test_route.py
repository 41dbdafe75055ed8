import numpy as np
import pytest

from solver.options import Options
from solver.problem import Budget
from solver.solve import walk_to
from tests.solver.support import (
    changes,
    ints,
    network,
    poor_plan,
    random_network,
    random_traffic,
    run,
    steady,
    trxs,
    violations,
)


def go(problem, weights, allowance, deployed, target, **limits):
    limits = Budget(np.full(len(weights.hours), allowance, np.int32), **limits)
    ends = {"deployed": ints(deployed), "target": ints(target)}
    return walk_to(problem, weights, limits, Options(work_limit=30_000), **ends).plans


def channels(problem, plan):
    cells = (plan[trxs(problem, cell)] for cell in range(len(problem.co_cell)))
    return [(channels[0], set(channels[1:])) for channels in cells]


def test_two_trxs_that_block_each_other_pass_by_a_temporary_channel():
    problem = network([1, 1], 3, apart={(0, 1): 1})
    plans = go(problem, steady(problem, 5), 1, [0, 1], [1, 0])
    assert changes([0, 1], plans) == [1, 1, 1, 0, 0]
    assert plans[-1].tolist() == [1, 0]


def test_a_target_within_one_step_is_taken_at_once_without_reordering_tchs():
    problem = network([3], 9)
    assert go(problem, steady(problem, 2), 1, [0, 2, 4], [0, 4, 6]).tolist() == [[0, 6, 4]] * 2


def test_a_pin_and_a_blocked_channel_override_the_target():
    problem = network([1, 1, 1], 3, allowed={1: [0, 1]})
    pinned = np.array([True, False, False])
    plan = go(problem, steady(problem), 5, [0, 0, 0], [1, 2, 2], pinned=pinned)[0]
    assert (plan[0], plan[2]) == (0, 2)
    assert not violations(problem, plan)


@pytest.mark.parametrize("seed", [1, 5])
def test_a_whole_network_goes_back_to_a_worse_plan_with_little_detour(seed):
    problem = random_network(seed, cells=50, channels=18, largest=2)
    weights, target = random_traffic(problem, 16), poor_plan(problem)
    tuned = run(problem, weights, 0, method="fixed").plans[0]
    plans = go(problem, weights, 8, tuned, target)
    spent = changes(tuned, plans)
    assert channels(problem, plans[-1]) == channels(problem, target)
    assert max(spent) == 8
    assert np.count_nonzero(spent) <= 1.3 * (tuned != target).sum() / 8 + 1
    assert not any(violations(problem, plan) for plan in plans)

    short = go(problem, random_traffic(problem, 3), 8, tuned, target)
    assert (short[-1] != target).sum() <= (tuned != target).sum() - 22
