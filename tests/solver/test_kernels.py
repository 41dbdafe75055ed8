"""What the kernels keep up move by move equals a full recount."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.anneal.plan_annealer import PlanAnnealer
from solver.anneal.schedule import Penalties
from solver.anneal.sequence_annealer import SequenceAnnealer
from solver.effort import Effort, Meter
from solver.engine import PlanTask, SequenceTask
from solver.graph import build_graph, interference
from solver.rules import align, faults, unlimited
from tests.solver.support import (
    changes,
    costs,
    ints,
    network,
    random_network,
    random_traffic,
    retuned,
    violations,
)

seeds = given(seed=st.integers(0, 10**6), channels=st.sampled_from([9, 29, 31, 32, 63, 100]))


def random_case(seed, channels, periods):
    problem = random_network(seed, channels=channels, blocked=0)
    plans = np.random.default_rng(seed).integers(0, channels, (periods, len(problem.allowed)))
    return problem, build_graph(problem), random_traffic(problem, periods, seed), ints(plans)


@settings(max_examples=30)
@seeds
def test_interference_and_faults_match_plain_sums(seed, channels):
    problem, graph, weights, plans = random_case(seed, channels, 3)
    plans[1:, ::2] = plans[0, ::2]
    for scored in (plans, plans[0]):
        assert interference(graph, weights, scored) == pytest.approx(
            costs(problem, weights, scored)
        )
    members = [trx for violation in violations(problem, plans[0]) for trx in violation]
    assert (faults(graph, plans[0]) == np.bincount(ints(members), minlength=plans.shape[1])).all()


@settings(max_examples=30)
@seeds
def test_a_plans_table_stays_exact_through_moves_and_penalty_changes(seed, channels):
    problem, graph, weights, (start, _) = random_case(seed, channels, 2)
    annealer = PlanAnnealer(PlanTask(graph, weights, start, np.ones(len(start), bool), start), seed)
    for temperature in np.geomspace(annealer.scale * 10, annealer.scale / 100, 40):
        annealer.sweep(2, temperature, temperature, Meter(Effort(1)))
        broken, cost = annealer.review(Penalties(1.3, 0.9, temperature))
    plan, table = annealer.state.plan.copy(), annealer.state.table.copy()
    assert (plan != start).any()
    assert broken == len(violations(problem, plan))
    assert cost == pytest.approx(costs(problem, weights, plan).sum() * annealer.scale, abs=100)
    assert annealer.changes == retuned(start, plan).sum()
    annealer.restart(plan)
    entries = np.arange(14)[:, None] * annealer.state.stride + np.arange(2, 2 * channels + 2)
    assert (annealer.state.table[entries] == table[entries]).all()


@settings(max_examples=30)
@seeds
def test_no_cold_move_of_a_plan_raises_its_cost(seed, channels):
    _, graph, weights, (start, _) = random_case(seed, channels, 2)
    annealer = PlanAnnealer(PlanTask(graph, weights, start, np.ones(len(start), bool), start), seed)
    penalty, price, totals = int(annealer.scale), int(annealer.scale / 5), []
    for trx in np.tile(annealer.movers, 6):
        broken, cost = annealer.review(Penalties(floor=penalty))
        totals.append(cost + broken * min(penalty, annealer.ceiling) + price * annealer.changes)
        annealer.movers = ints([trx])
        annealer.sweep(1, 0.0, price, Meter(Effort(1)))
    assert totals == sorted(totals, reverse=True)


@settings(max_examples=30)
@seeds
def test_a_sequences_tables_stay_true_through_moves(seed, channels):
    problem, graph, weights, plans = random_case(seed, channels, 4)
    allowances, movable = (unlimited(graph),) * 4, np.ones(plans.shape[1], bool)
    wrap = allowances[0] if seed % 2 else None
    task = SequenceTask(graph, weights, plans, movable, plans[0], allowances, 1000, wrap, 0.1)
    annealer, meter = SequenceAnnealer(task, 1.0, seed), Meter(Effort(60))
    annealer.load(plans, meter)
    for temperature in np.geomspace(3, 0.1, 20):
        annealer.sweep(temperature, temperature, 0.0, meter)
        broken, by_period = annealer.review(Penalties(1.1, 0.9, temperature))
    found = annealer.plans
    assert (found != plans).any()
    assert by_period == pytest.approx(costs(problem, weights, found), abs=1e-3)
    assert broken == len(set().union(*(violations(problem, plan) for plan in found)))
    at_wrap = retuned(found[-1], found[0]).sum() if wrap else 0
    assert annealer.limits.used[:-1, 0].tolist() == [*changes(plans[0], found), at_wrap]


def test_a_channel_that_a_cell_keeps_as_a_tch_stays_on_its_trx():
    graph, movable = build_graph(network([4], 9)), np.ones(4, bool)
    assert align(graph, ints([0, 2, 4, 6]), ints([2, 6, 8, 4]), movable).tolist() == [2, 8, 4, 6]
