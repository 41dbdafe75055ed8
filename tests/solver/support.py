"""Small made-up problems, and the rules counted the slow way."""

from itertools import combinations, product

import numpy as np

from solver.options import Options
from solver.problem import UNASSIGNED, Budget, Problem, Weights
from solver.solve import solve

METHODS = ["fixed", "step-by-step", "sequential", "parallel", "direct"]


def ints(values):
    return np.array(values, np.int32)


def network(sizes, channels, *, co_cell=1, apart=None, coupling=None, allowed=None):
    """`apart` maps a pair of cells to its gap or gaps, `coupling` to co- and adjacent-channel."""
    apart, coupling = apart or {}, coupling or {}
    victim, source = ints(list(coupling)).reshape(-1, 2).T
    co_channel, adjacent = np.array(list(coupling.values()), float).reshape(-1, 2).T
    mask = np.ones((sum(sizes), channels), bool)
    for trx, its_channels in (allowed or {}).items():
        mask[trx] = np.isin(np.arange(channels), its_channels)
    return Problem(
        trx_start=ints([0, *np.cumsum(sizes)]),
        allowed=mask,
        co_cell=np.full(len(sizes), co_cell, np.int32),
        separated=ints(list(apart)).reshape(-1, 2),
        gaps=ints([np.broadcast_to(gap, 4) for gap in apart.values()]).reshape(-1, 4),
        victim=victim,
        source=source,
        co_channel=co_channel,
        adjacent=adjacent,
    )


def random_network(seed, cells=14, channels=18, largest=3, blocked=0.1):
    random = np.random.default_rng(seed)
    sizes = random.integers(1, largest + 1, cells)
    places = random.random((cells, 2)) * cells**0.5
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    pairs = list(combinations(range(cells), 2))
    problem = network(
        sizes,
        channels,
        co_cell=int(random.integers(1, 4)),
        apart={p: random.choice([0, 1, 1, 2, 2, 3], 4) for p in pairs if distance[p] < 0.6},
        coupling={
            pair: random.random(2) * (1, 0.2) / (1 + distance[pair] ** 3)
            for a, b in pairs
            for pair in ((a, b), (b, a))
            if distance[pair] < 3 and random.random() < 0.9
        },
    )
    problem.allowed[:] = np.repeat(random.random((cells, channels)) >= blocked, sizes, axis=0)
    return problem


def traffic(problem, erlang, hours=None):
    erlang, sizes = np.array(erlang, float), np.diff(problem.trx_start)
    load = np.minimum(1, erlang / (8 * sizes))
    hours = np.ones(len(erlang)) if hours is None else hours
    return Weights(erlang, erlang / sizes, np.ones_like(load), load, hours)


def steady(problem, periods=1):
    return traffic(problem, np.full((periods, len(problem.co_cell)), 4.0))


def random_traffic(problem, periods, seed=0):
    random = np.random.default_rng(seed)
    erlang = 12 * random.random((periods, len(problem.co_cell))) ** 2
    return traffic(problem, erlang, random.choice([1.0, 1.0, 3.0], periods))


def run(problem, weights, changes, *, deployed=None, walk=None, limits=None, **options):
    allowances = np.broadcast_to(changes, len(weights.hours)).astype(np.int32)
    return solve(
        problem,
        weights,
        Budget(allowances, **(limits or {})),
        Options(**{"work_limit": 3000, **options}),
        deployed=None if deployed is None else ints(deployed),
        walk=walk,
    )


def trxs(problem, cell):
    return range(problem.trx_start[cell], problem.trx_start[cell + 1])


def violations(problem, plan):
    """The TRXs without an allowed channel, and the pairs that are too close."""
    found = {
        (t,) for t, channel in enumerate(plan) if channel < 0 or not problem.allowed[t, channel]
    }
    needs = [
        (t, u, gap)
        for cell, gap in enumerate(problem.co_cell)
        for t, u in combinations(trxs(problem, cell), 2)
    ]
    for (a, b), gaps in zip(problem.separated, problem.gaps, strict=True):
        for (k, t), (m, u) in product(enumerate(trxs(problem, a)), enumerate(trxs(problem, b))):
            needs.append((t, u, gaps[2 * (k > 0) + (m > 0)]))
    return found | {
        (t, u) for t, u, gap in needs if min(plan[t], plan[u]) >= 0 and abs(plan[t] - plan[u]) < gap
    }


def costs(problem, weights, plans):
    """[period]: hours x F_p of a sequence, or of one plan throughout."""
    plans = np.broadcast_to(plans, (len(weights.hours), len(problem.allowed)))
    total = np.zeros(len(plans))
    relations = (problem.victim, problem.source, problem.co_channel, problem.adjacent)
    for victim, source, co_channel, adjacent in zip(*relations, strict=True):
        for t, (k, u) in product(trxs(problem, victim), enumerate(trxs(problem, source))):
            distance = abs(plans[:, t] - plans[:, u])
            activity = (weights.tch_activity if k else weights.bcch_activity)[:, source]
            coupling = co_channel * (distance == 0) + adjacent * (distance == 1)
            total += coupling * weights.carried[:, victim] * activity
    return total * weights.hours


def retuned(before, after):
    return (np.asarray(before) != after) & (np.asarray(before) != UNASSIGNED)


def changes(deployed, plans):
    return retuned(np.vstack([deployed, plans[:-1]]), plans).sum(axis=1).tolist()


def legal_plans(problem):
    choices = [np.flatnonzero(row) for row in problem.allowed]
    return [ints(plan) for plan in product(*choices) if not violations(problem, plan)]


def poor_plan(problem):
    """Legal, and blind to interference."""
    blind = traffic(problem, np.zeros((1, len(problem.co_cell))))
    return run(problem, blind, 0, method="fixed").plans[0]
