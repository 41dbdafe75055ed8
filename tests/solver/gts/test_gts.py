import itertools
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from solver.effort import Effort, Meter
from solver.engine import Allowance, PlanTask, SequenceTask
from solver.graph import build_graph
from solver.gts.engine import GtsEngine, single_layer
from solver.gts.evolution import Evolution
from solver.gts.individual import ALL_CHANGES, COST, FAULTS
from solver.gts.model import build_model
from solver.options import GtsOptions, Options
from solver.problem import UNASSIGNED, Budget, Problem, Weights
from solver.rules import changed, count_changes, faults, fits, unlimited
from solver.solve import solve
from solver.tasks import plan_cost, sequence_cost

ENGINE = GtsEngine(GtsOptions())


def sweeps(count):
    return Effort(0.0, count)


def random_network(rng, cells, channels, periods, most_trxs=3):
    """A problem, its weights, and a legal plan that the rules were drawn around."""
    sizes = rng.integers(1, most_trxs + 1, cells)
    by_cell = [rng.choice(np.arange(rng.integers(2), channels, 2), n, replace=False) for n in sizes]
    plan = np.concatenate(by_cell).astype(np.int32)
    allowed = rng.random((len(plan), channels)) < 0.85
    allowed[np.arange(len(plan)), plan] = True
    separated = [pair for pair in itertools.combinations(range(cells), 2) if rng.random() < 0.2]
    gaps = [
        [
            np.abs(np.subtract.outer(ours, theirs)).min(initial=rng.integers(3))
            for ours in np.split(by_cell[a], [1])
            for theirs in np.split(by_cell[b], [1])
        ]
        for a, b in separated
    ]
    victim, source = np.nonzero((rng.random((cells, cells)) < 0.6) & ~np.eye(cells, dtype=bool))
    problem = Problem(
        trx_start=np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32),
        allowed=allowed,
        co_cell=np.full(cells, 2, np.int32),
        separated=np.array(separated, np.int32),
        gaps=np.array(gaps, np.int32),
        victim=victim.astype(np.int32),
        source=source.astype(np.int32),
        co_channel=rng.random(len(victim)),
        adjacent=rng.random(len(victim)) / 5,
    )
    weights = Weights(*rng.random((4, periods, cells)) ** 2, hours=rng.uniform(0.5, 2, periods))
    return problem, weights, plan


def random_task(seed, cells=12, channels=10, periods=4, most_trxs=3):
    rng = np.random.default_rng(seed)
    problem, weights, plan = random_network(rng, cells, channels, periods, most_trxs)
    allowances = tuple(
        Allowance(
            changes=int(rng.integers(1, 7)),
            cells=int(rng.integers(1, 6)),
            erlang=rng.choice([0.8, math.inf]),
            traffic=traffic,
            bcch=bool(rng.random() < 0.7),
        )
        for traffic in weights.erlang
    )
    return SequenceTask(
        build_graph(problem),
        weights,
        start=np.tile(plan, (periods, 1)),
        movable=rng.random(len(plan)) < 0.9,
        previous=np.where(rng.random(len(plan)) < 0.1, UNASSIGNED, plan).astype(np.int32),
        allowances=allowances,
        total_changes=int(rng.integers(2, 14)),
        wrap=allowances[0] if seed % 2 else None,
        price=rng.choice([0.0, 0.01]),
    )


def one_plan(task, allowanceed):
    free = PlanTask(task.graph, task.weights, task.start[0], task.movable)
    if allowanceed:
        return replace(free, previous=task.previous, allowance=task.allowances[0], price=task.price)
    return free


def within_limits(task, plans):
    steps = list(zip([task.previous, *plans], plans, task.allowances, strict=False))
    steps += [(plans[-1], plans[0], task.wrap)] if task.wrap else []
    return (
        all(fits(task.graph, *step) for step in steps)
        and count_changes(task.previous, plans) <= task.total_changes
        and (plans == task.start)[:, ~task.movable].all()
    )


def legal_plans(task):
    choices = [
        np.flatnonzero(allowed) if movable else [channel]
        for allowed, movable, channel in zip(
            task.graph.allowed, task.movable, task.start[0], strict=True
        )
    ]
    plans = np.array(list(itertools.product(*choices)), np.int32)
    return [plan for plan in plans if not faults(task.graph, plan).any()]


def evolution_of(task, **options):
    meter = Meter(sweeps(math.inf))
    model = build_model(task, meter)
    evolution = Evolution(model, task.start, GtsOptions(**options), meter, np.random.default_rng(0))
    evolution.population = [evolution.origin.clone() for _ in range(4)]
    return evolution


@pytest.mark.parametrize("seed", range(24))
def test_what_is_kept_move_by_move_equals_a_recount(seed):
    task = random_task(seed)
    if seed % 3:
        task = single_layer(one_plan(task, allowanceed=seed % 3 == 1))
    evolution = evolution_of(task)
    for _ in range(10):
        evolution.breed()
    scrambled = evolution.origin.clone()
    drawn = np.random.default_rng(seed).random((len(task.start), *task.graph.allowed.shape))
    channels = np.where(task.movable, (drawn + task.graph.allowed).argmax(axis=2), task.start)
    evolution.assign(scrambled, channels)
    assert scrambled.totals[FAULTS] > 0
    assert any((one.channels != task.start).any() for one in evolution.population)

    for one in [scrambled, *evolution.population]:
        assert one.totals[COST] == pytest.approx(sequence_cost(task, one.channels), rel=1e-5)
        assert one.scores.sum() / 2 == pytest.approx(
            sequence_cost(replace(task, price=0.0), one.channels), rel=1e-5
        )
        assert one.faults.tolist() == [faults(task.graph, plan).tolist() for plan in one.channels]
        assert one.totals[FAULTS] == one.faults.sum() / 2
        assert one.totals[ALL_CHANGES] == count_changes(task.previous, one.channels)
        before = [task.previous, *one.channels]
        for old, new, allowance, used in zip(
            before, one.channels, task.allowances, one.used, strict=False
        ):
            cells = np.unique(task.graph.cell[changed(old, new)])
            recount = [changed(old, new).sum(), len(cells), allowance.traffic[cells].sum()]
            assert used == pytest.approx(recount)


@pytest.mark.parametrize("seed", range(30))
def test_no_rule_or_limit_is_broken(seed):
    task = random_task(seed)
    plans = ENGINE.sequence(task, sweeps(600), seed)
    assert within_limits(task, plans)
    assert sequence_cost(task, plans) < sequence_cost(task, task.start)
    for allowanceed in (False, True):
        single = one_plan(task, allowanceed)
        plan = ENGINE.plan(single, sweeps(200), seed)
        assert within_limits(single_layer(single), plan[None])
        plans = [*plans, plan]
    assert not any(faults(task.graph, plan).any() for plan in plans)


@pytest.mark.parametrize("allowanceed", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_a_small_plan_matches_brute_force(seed, allowanceed):
    task = random_task(seed, cells=4, channels=4, most_trxs=2)
    single = one_plan(task, allowanceed)
    reachable = [p for p in legal_plans(task) if within_limits(single_layer(single), p[None])]
    found = ENGINE.plan(single, sweeps(2000), seed)
    assert plan_cost(single, found) == pytest.approx(min(plan_cost(single, p) for p in reachable))


@pytest.mark.parametrize("seed", range(8))
def test_a_small_sequence_matches_brute_force(seed):
    task = random_task(seed, cells=4, channels=3, periods=2, most_trxs=1)
    sequences = map(np.array, itertools.product(legal_plans(task), repeat=2))
    least = min(sequence_cost(task, plans) for plans in sequences if within_limits(task, plans))
    assert sequence_cost(task, ENGINE.sequence(task, sweeps(3000), seed)) == pytest.approx(least)


def roomy_task():
    task = random_task(0)
    allowances = (unlimited(task.graph),) * len(task.allowances)
    return replace(task, allowances=allowances, total_changes=task.start.size, price=0.0)


@pytest.mark.parametrize(("m1_probability", "periods_changed"), [(1.0, 1), (0.0, 4)])
def test_m1_changes_one_period_and_m2_all_of_them(m1_probability, periods_changed):
    task = roomy_task()
    evolution = evolution_of(task, m1_probability=m1_probability)
    one = evolution.population[0]
    evolution.mutate(one)
    assert (one.channels != task.start).any(axis=1).sum() == periods_changed


def test_values_that_one_individual_made_tabu_bind_the_next():
    task = single_layer(one_plan(roomy_task(), allowanceed=False))
    evolution = evolution_of(task)
    first, second = evolution.population[:2]
    evolution.mutate(first)
    moved = np.flatnonzero(first.channels[0] != task.start[0])
    assert len(moved) > 0
    assert evolution.tabu.until[moved, task.start[0, moved]].all()
    assert evolution.tabu.until[moved, first.channels[0, moved]].all()

    evolution.tabu.until[moved, first.channels[0, moved]] = 2**60
    evolution.mutate(second)
    assert (second.channels != task.start).any()
    assert (second.channels != first.channels)[0, moved].all()


def test_the_crossover_region_is_a_cell_and_those_related_to_it():
    problem, weights, plan = random_network(np.random.default_rng(3), 12, 10, 1)
    graph = build_graph(problem)
    task = single_layer(PlanTask(graph, weights, plan, np.ones(len(plan), bool)))
    pairs = [*zip(problem.victim, problem.source, strict=True), *map(tuple, problem.separated)]
    for cell in range(12):
        related = [other for pair in pairs if cell in pair for other in pair]
        expected = np.flatnonzero(np.isin(graph.cell, related))
        assert sorted(evolution_of(task).region(cell)) == expected.tolist()


def test_the_fittest_is_never_replaced():
    evolution = evolution_of(roomy_task())
    for _ in range(50):
        fittest = min(one.fitness() for one in evolution.population)
        evolution.breed()
        assert min(one.fitness() for one in evolution.population) <= fittest


def test_a_seed_repeats_under_a_work_limit_even_in_a_copy_of_the_engine():
    task, copy = roomy_task(), pickle.loads(pickle.dumps(ENGINE))
    first = ENGINE.sequence(task, sweeps(300), 1)
    assert np.array_equal(first, copy.sequence(task, sweeps(300), 1))
    assert not np.array_equal(first, ENGINE.sequence(task, sweeps(300), 2))


@pytest.mark.parametrize("polls", [0, 1, 2, 3, 5, 8, 13, 40, 150, 1000])
def test_a_stop_request_at_any_point_returns_a_legal_sequence(polls):
    task, counter = random_task(5), itertools.count()
    plans = ENGINE.sequence(task, Effort(3600, None, lambda: next(counter) >= polls), 0)
    assert next(counter) < polls + 20
    assert within_limits(task, plans)
    assert not any(faults(task.graph, plan).any() for plan in plans)


@pytest.mark.parametrize("method", ["fixed", "step-by-step", "sequential", "parallel", "direct"])
def test_every_method_improves_a_deployed_plan_within_the_threshold(method):
    problem, weights, deployed = random_network(np.random.default_rng(1), 15, 12, 3)
    options = Options(method=method, engine="gts", work_limit=1500)
    plans = solve(
        problem, weights, Budget(np.full(3, 4, np.int32)), options, deployed=deployed
    ).plans
    assert changed(np.vstack([deployed, plans[:-1]]), plans).sum(axis=1).max() <= 4
    kept = PlanTask(build_graph(problem), weights, deployed, np.ones(len(deployed), bool))
    assert plan_cost(kept, plans) < plan_cost(kept, deployed)
