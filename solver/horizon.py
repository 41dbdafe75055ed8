"""Tasks that look beyond the cycle, or only as far as a walk takes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solver.engine import Allowance, BscLimit, SequenceTask
from solver.problem import BCCH, TINY, Flags, Floats, Ints, Weights
from solver.rules import changes_by_bsc, count_changes, one_bsc, unlimited
from solver.tasks import first_periods

_STEPS_BEYOND = 8
"""The periods after this cycle are planned too, merged into at most so many steps."""


def room(allowances: Sequence[Allowance]) -> Floats:
    """[period]: about how many changes fit the limits on all cells together."""
    by_erlang = [b.erlang / b.traffic.mean() if b.traffic.any() else math.inf for b in allowances]
    return np.minimum([min(b.changes, b.cells) for b in allowances], by_erlang)


def bsc_limit(task: SequenceTask, later: Sequence[Allowance] = ()) -> BscLimit:
    """Any one of the task's limits for each BSC, to tell the BSCs by."""
    limits = (allowance.by_bsc for allowance in (*task.allowances, *later) if allowance.by_bsc)
    return next(limits, None) or one_bsc(task.graph)


def room_by_bsc(task: SequenceTask, limit: BscLimit) -> tuple[float, Floats]:
    """About how many changes the whole task has room for: in all, and in each BSC."""
    overall = min(float(room(task.allowances).sum()), task.total_changes)
    return overall, np.minimum(_bsc_rooms(task.allowances, limit).sum(axis=0), overall)


def within_reach(moving: Flags, detour: float, task: SequenceTask) -> Floats:
    """[trx]: the share of those `moving` that the task has room for, with `detour` changes each."""
    limit = bsc_limit(task)
    overall, own = room_by_bsc(task, limit)
    need = detour * changes_by_bsc(task.graph, moving, limit)
    spent = np.minimum(need, own)
    spent *= min(1.0, overall / (spent.sum() or 1.0))
    return np.asarray((spent / np.maximum(need, 1))[limit.bsc[task.graph.cell]])


def periods_to(target: Ints, detour: float, task: SequenceTask) -> int | None:
    """How many of the task's periods leave room for `detour` changes for each TRX to be moved."""
    enough = (_shortfall(target, detour, task, bsc_limit(task)) <= 0).all(axis=1)
    return int(enough.argmax()) + 1 if enough.any() else None


def horizon_to(
    target: Ints,
    detour: float,
    task: SequenceTask,
    weights: Weights,
    allowances: Sequence[Allowance],
    steps_beyond: int = _STEPS_BEYOND,
) -> SequenceTask | None:
    """`task` cut to the walk's length, or extended by cycles with these weights and allowances."""
    if (length := periods_to(target, detour, task)) is not None:
        return first_periods(task, length)
    # The total is for this cycle alone, and the coarse steps must not lend it theirs.
    repairs = count_changes(task.previous, task.start)
    task = replace(task, allowances=_sharing(task.allowances, task.total_changes, repairs))
    allowances = _sharing(allowances, task.total_changes, 0)
    if min(room(task.allowances).sum(), room(allowances).sum()) < 1:
        return None
    limit = bsc_limit(task, allowances)
    shortfall = _shortfall(target, detour, task, limit)[-1]
    cycles = shortfall / np.maximum(_quotas(allowances, limit).sum(axis=0), 1)
    return _extended(
        task, weights, allowances, float(cycles.max()), max(steps_beyond, _STEPS_BEYOND)
    )


def _sharing(allowances: Sequence[Allowance], total: int, first: int) -> tuple[Allowance, ...]:
    """Scaled down where they add up to more than `total`. The first keeps `first`."""
    running = np.cumsum([allowance.changes for allowance in allowances])
    scaled = running * min(total, running[-1]) // max(running[-1], 1)
    shares = np.diff(np.maximum(scaled, first), prepend=0)
    return tuple(
        b._replace(changes=int(share)) for b, share in zip(allowances, shares, strict=True)
    )


def _shortfall(target: Ints, detour: float, task: SequenceTask, limit: BscLimit) -> Floats:
    """[period, quota]: the changes for which there has been no room yet."""
    graph, moving = task.graph, target != task.start[0]
    need = [
        np.append(trxs.sum(), changes_by_bsc(graph, trxs, limit))
        for trxs in (moving, moving & (graph.kind == BCCH))
    ]
    had = np.minimum(_quotas(task.allowances, limit).cumsum(axis=0), task.total_changes)
    return np.asarray(detour * np.concatenate(need) - had)


def _quotas(allowances: Sequence[Allowance], limit: BscLimit) -> Floats:
    """[period, quota]: the room of the network and of each BSC, and then the same for BCCHs."""
    changes = np.column_stack([room(allowances), _bsc_rooms(allowances, limit)])
    return np.hstack([changes, changes * [[allowance.bcch] for allowance in allowances]])


def _bsc_rooms(allowances: Sequence[Allowance], limit: BscLimit) -> Floats:
    """[period, bsc]."""
    unbound = np.full(len(limit.changes), math.inf)
    own = [allowance.by_bsc.changes if allowance.by_bsc else unbound for allowance in allowances]
    return np.asarray(np.minimum(own, room(allowances)[:, None]))


def _extended(
    task: SequenceTask, weights: Weights, allowances: Sequence[Allowance], cycles: float, most: int
) -> SequenceTask:
    """Coarse steps stand for the later cycles, under their mean traffic."""
    changes, limit = room(allowances), bsc_limit(task, allowances)
    bcch = np.array([allowance.bcch for allowance in allowances])
    kinds = [free for free in (True, False) if changes[bcch == free].any()]
    rounds = min(most // len(kinds), math.ceil(cycles * np.count_nonzero(changes)))

    def step(free: bool) -> Allowance:
        total, own = changes[bcch == free].sum(), _bsc_rooms(allowances, limit)[bcch == free].sum(0)
        allowance = unlimited(task.graph)._replace(
            changes=math.ceil(total * cycles / rounds), bcch=free
        )
        if own.min() >= total:
            return allowance
        by_bsc = limit._replace(changes=np.ceil(own * cycles / rounds).astype(np.int32))
        overall = allowance.changes if total < own.sum() else int(by_bsc.changes.sum())
        return allowance._replace(changes=overall, by_bsc=by_bsc)

    steps = rounds * [step(free) for free in kinds]
    return followed_by(task, averaged(weights, len(steps), cycles), steps)


def averaged(weights: Weights, steps: int = 1, cycles: float = 1.0) -> Weights:
    """So many equal periods of the mean traffic, which together last so many times as long."""
    # Activity counts most in the periods in which there is traffic to disturb.
    busy = weights.hours * (weights.carried.sum(axis=1) + TINY)
    means = {
        name: np.average(rows, 0, busy if name.endswith("activity") else weights.hours)
        for name, rows in vars(weights).items()
    }
    means["hours"] = weights.hours.sum() * cycles / steps
    return Weights(**{name: np.array([mean] * steps) for name, mean in means.items()})


def joined(*parts: Weights) -> Weights:
    rows = {name: np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])}
    return Weights(**rows)


def followed_by(task: SequenceTask, weights: Weights, steps: list[Allowance]) -> SequenceTask:
    return replace(
        task,
        weights=joined(task.weights, weights),
        start=np.tile(task.start[0], (len(task.allowances) + len(steps), 1)),
        allowances=(*task.allowances, *steps),
        total_changes=task.total_changes + sum(step.changes for step in steps),
    )


def with_next_cycle(task: SequenceTask, weights: Weights) -> SequenceTask:
    """`task` and one more step, in which its last plan serves a whole cycle unchanged."""
    return followed_by(task, averaged(weights), [unlimited(task.graph)._replace(changes=0)])
