import numpy as np
import pytest

from solver.result import NoLegalPlanError
from tests.solver.support import METHODS, changes, costs, network, run, steady, violations


def row_of_cells():
    """Cell 0's only channel is taken by cell 1, whose other channel is taken by cell 2."""
    allowed = {0: [0], 1: [0, 1], 2: [1, 2]}
    return network([1, 1, 1], 4, apart={(0, 1): 1, (1, 2): 1}, allowed=allowed)


@pytest.mark.parametrize("method", METHODS)
def test_legal_neighbours_make_way_for_a_repair(method):
    problem = row_of_cells()
    plans = run(problem, steady(problem, 2), 3, deployed=[3, 0, 1], method=method).plans
    assert plans.tolist() == [[0, 1, 2]] * 2


def test_a_repair_too_large_for_one_period_takes_several():
    problem = row_of_cells()
    plans = run(problem, steady(problem, 4), [1, 0, 1, 1], deployed=[3, 0, 1]).plans
    assert plans.tolist() == [[3, 0, 2], [3, 0, 2], [3, 1, 2], [0, 1, 2]]


def test_a_repair_goes_on_from_cycle_to_cycle():
    problem, plan = row_of_cells(), [3, 0, 1]
    for _ in range(3):
        plan = run(problem, steady(problem), 1, deployed=plan).plans[0]
    assert plan.tolist() == [0, 1, 2]


def test_a_zero_allowance_changes_nothing_but_gives_first_channels():
    problem = network([1, 1, 2], 3, apart={(0, 1): 1}, co_cell=2)
    result = run(problem, steady(problem, 2), 0, deployed=[1, 1, 0, -1])
    assert result.plans.tolist() == [[1, 1, 0, 2]] * 2
    assert not violations(problem, result.best_fixed)


def test_a_new_trx_gets_room_if_the_allowance_allows_and_is_refused_otherwise():
    problem = row_of_cells()
    assert run(problem, steady(problem), 2, deployed=[-1, 0, 1]).plans.tolist() == [[0, 1, 2]]
    with pytest.raises(NoLegalPlanError):
        run(problem, steady(problem, 3), 1, deployed=[-1, 0, 1])


def test_a_network_with_no_legal_plan_is_refused_with_the_closest_one():
    problem = network([1, 1, 1], 2, apart={(0, 1): 1, (0, 2): 1, (1, 2): 1})
    with pytest.raises(NoLegalPlanError) as refusal:
        run(problem, steady(problem), 5, work_limit=None, time_limit=3600)
    assert len(violations(problem, refusal.value.closest)) == 1


def test_a_trx_with_no_allowed_channel_is_refused():
    problem = network([1, 1], 2, allowed={1: []})
    with pytest.raises(NoLegalPlanError):
        run(problem, steady(problem), 5, deployed=[0, -1])


@pytest.mark.parametrize("method", METHODS)
def test_an_infeasible_corner_stays_while_the_rest_is_repaired_and_improved(method):
    problem = network(
        [1] * 7,
        2,
        apart={(0, 1): 1, (0, 2): 1, (1, 2): 1, (3, 4): 1},
        coupling={(5, 6): (1, 0)},
    )
    weights, deployed = steady(problem, 2), [0, 0, 1, 0, 0, 1, 1]
    result = run(problem, weights, 5, deployed=deployed, method=method)
    assert violations(problem, result.plans[0]) == {(0, 1)}
    assert changes(deployed, result.plans) == [2, 0]
    assert costs(problem, weights, result.plans).sum() == 0
    assert result.best_fixed is None


def test_a_violation_between_pinned_trxs_stays():
    problem = network([1, 1, 1], 4, apart={(0, 1): 1, (1, 2): 1})
    limits = {"pinned": np.array([True, True, False])}
    plans = run(problem, steady(problem), 5, deployed=[0, 0, 0], limits=limits).plans
    assert violations(problem, plans[0]) == {(0, 1)}


def test_a_bcch_is_repaired_in_the_first_period_that_lets_it_change():
    problem = network([1], 2, allowed={0: [1]})
    limits = {"bcch_may_change": np.array([False, True, False])}
    assert run(problem, steady(problem, 3), 5, deployed=[0], limits=limits).plans.tolist() == [
        [0],
        [1],
        [1],
    ]


def test_one_change_mends_all_the_violations_that_it_can():
    problem = network([1] * 5, 3, apart={(cell, 4): 1 for cell in range(4)})
    plans = run(problem, steady(problem, 2), 9, deployed=[0] * 5).plans
    assert changes([0] * 5, plans) == [1, 0]
    assert not violations(problem, plans[0])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("pinned", [False, True])
def test_a_first_channel_is_a_quiet_one_even_in_a_frozen_period(method, pinned):
    problem = network([1] * 12, 12, coupling={(cell, 11): (1, 0) for cell in range(11)})
    deployed, limits = [*range(11), -1], {"pinned": np.full(12, pinned)}
    plans = run(
        problem, steady(problem, 2), 0, deployed=deployed, limits=limits, method=method
    ).plans
    assert plans[:, 11].tolist() == [11, 11]
