"""Tasks that look beyond the cycle, or only as far as a walk takes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solver.engine import Budget, SequenceTask
from solver.problem import Floats, Ints, Weights
from solver.rules import count_changes, unlimited
from solver.tasks import first_periods

_STEPS_BEYOND = 8
"""The periods after this cycle are planned too, merged into at most so many steps."""


def room(budgets: Sequence[Budget]) -> Floats:
    """[period]: about how many changes fit all three limits."""
    by_erlang = [b.erlang / b.traffic.mean() if b.traffic.any() else math.inf for b in budgets]
    return np.minimum([min(b.changes, b.cells) for b in budgets], by_erlang)


def periods_to(target: Ints, detour: float, task: SequenceTask) -> int | None:
    """How many of the task's periods leave room for `detour` changes for each TRX to be moved."""
    enough = (_shortfall(target, detour, task) <= 0).all(axis=1)
    return int(enough.argmax()) + 1 if enough.any() else None


def horizon_to(
    target: Ints,
    detour: float,
    task: SequenceTask,
    weights: Weights,
    budgets: Sequence[Budget],
    steps_beyond: int = _STEPS_BEYOND,
) -> SequenceTask | None:
    """`task` cut to the walk's length, or extended by cycles with these weights and budgets."""
    if (length := periods_to(target, detour, task)) is not None:
        return first_periods(task, length)
    # The total is for this cycle alone, and the coarse steps must not lend it theirs.
    repairs = count_changes(task.previous, task.start)
    task = replace(task, budgets=_sharing(task.budgets, task.total_changes, repairs))
    budgets = _sharing(budgets, task.total_changes, 0)
    if min(room(task.budgets).sum(), room(budgets).sum()) < 1:
        return None
    cycles = _shortfall(target, detour, task)[-1] / np.maximum(_room_by_kind(budgets).sum(0), 1)
    return _extended(task, weights, budgets, float(cycles.max()), max(steps_beyond, _STEPS_BEYOND))


def _sharing(budgets: Sequence[Budget], total: int, first: int) -> tuple[Budget, ...]:
    """The budgets, scaled down where they add up to more than `total`. The first keeps `first`."""
    running = np.cumsum([budget.changes for budget in budgets])
    scaled = running * min(total, running[-1]) // max(running[-1], 1)
    shares = np.diff(np.maximum(scaled, first), prepend=0)
    return tuple(b._replace(changes=int(share)) for b, share in zip(budgets, shares, strict=True))


def _shortfall(target: Ints, detour: float, task: SequenceTask) -> Floats:
    """[period, for any TRX or for BCCHs]: the changes for which there has been no room yet."""
    moving = target != task.start[0]
    need = detour * np.array([moving.sum(), (moving & (task.graph.kind == 0)).sum()])
    had = np.minimum(_room_by_kind(task.budgets).cumsum(axis=0), task.total_changes)
    return np.asarray(need - had)


def _room_by_kind(budgets: Sequence[Budget]) -> Floats:
    """[period, for any TRX or for BCCHs]."""
    changes = room(budgets)
    return np.stack([changes, changes * [budget.bcch for budget in budgets]], axis=1)


def _extended(
    task: SequenceTask, weights: Weights, budgets: Sequence[Budget], cycles: float, most: int
) -> SequenceTask:
    """Coarse steps stand for the later cycles, under their mean traffic."""
    changes = room(budgets)
    bcch = np.array([budget.bcch for budget in budgets])
    per_cycle = {free: total for free in (True, False) if (total := changes[bcch == free].sum())}
    rounds = min(most // len(per_cycle), math.ceil(cycles * np.count_nonzero(changes)))
    steps = rounds * [
        unlimited(task.graph)._replace(changes=math.ceil(total * cycles / rounds), bcch=free)
        for free, total in per_cycle.items()
    ]
    return followed_by(task, averaged(weights, len(steps), cycles), steps)


def averaged(weights: Weights, steps: int = 1, cycles: float = 1.0) -> Weights:
    """So many equal periods of the mean traffic, which together last so many times as long."""
    # Activity counts most in the periods in which there is traffic to disturb.
    busy = weights.hours * (weights.carried.sum(axis=1) + 1e-300)
    means = {
        name: np.average(rows, 0, busy if name.endswith("activity") else weights.hours)
        for name, rows in vars(weights).items()
    }
    means["hours"] = weights.hours.sum() * cycles / steps
    return Weights(**{name: np.array([mean] * steps) for name, mean in means.items()})


def joined(*parts: Weights) -> Weights:
    rows = {name: np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])}
    return Weights(**rows)


def followed_by(task: SequenceTask, weights: Weights, steps: list[Budget]) -> SequenceTask:
    return replace(
        task,
        weights=joined(task.weights, weights),
        start=np.tile(task.start[0], (len(task.budgets) + len(steps), 1)),
        budgets=(*task.budgets, *steps),
        total_changes=task.total_changes + sum(step.changes for step in steps),
    )


def with_next_cycle(task: SequenceTask, weights: Weights) -> SequenceTask:
    """`task` and one more step, in which its last plan serves a whole cycle unchanged."""
    return followed_by(task, averaged(weights), [unlimited(task.graph)._replace(changes=0)])
