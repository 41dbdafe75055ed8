"""What an answer to a task costs, and how much of it the task's rules allow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solver.engine import Allowance, PlanTask, SequenceTask, WalkTask
from solver.graph import interference
from solver.problem import TCH, UNASSIGNED, Flags, Ints, Weights
from solver.rules import advance, align, changed, count_changes, fits, unlimited, weigh_changes

_OUT_OF_BOUNDS = 1e30
"""The least cost of a walk that passes its ceiling. It grows with the excess."""


def periods(weights: Weights, which: slice | Sequence[int]) -> Weights:
    return Weights(**{name: values[which] for name, values in vars(weights).items()})


def first_periods(task: SequenceTask, count: int) -> SequenceTask:
    weights = periods(task.weights, slice(count))
    return replace(
        task, weights=weights, start=task.start[:count], allowances=task.allowances[:count]
    )


def after(task: SequenceTask, plans: Ints) -> SequenceTask:
    """What is left of an open-ended task once its first periods have these plans."""
    done = len(plans)
    return replace(
        task,
        weights=periods(task.weights, slice(done, None)),
        start=np.tile(plans[-1], (len(task.allowances) - done, 1)),
        previous=plans[-1],
        allowances=task.allowances[done:],
        total_changes=task.total_changes - count_changes(task.previous, plans),
    )


def movable_under(task: SequenceTask, allowances: Sequence[Allowance]) -> Flags:
    """[trx]: movable, but for the BCCHs if none of these allowances lets one change."""
    bcch = any(allowance.bcch and allowance.changes for allowance in allowances)
    return np.asarray(task.movable & (bcch | (task.graph.kind == TCH)))


def single_layer(task: PlanTask) -> SequenceTask:
    """One plan for all periods, as a sequence with a single transition."""
    allowance = task.allowance or unlimited(task.graph)
    previous = np.full_like(task.start, UNASSIGNED) if task.previous is None else task.previous
    return SequenceTask(
        task.graph,
        task.weights,
        task.start[None],
        task.movable,
        previous,
        (allowance,),
        allowance.changes,
        None,
        task.price,
    )


def plan_cost(task: PlanTask, plan: Ints) -> float:
    changes = 0 if task.previous is None else weigh_changes(task.graph, task.previous, plan)
    return float(interference(task.graph, task.weights, plan).sum()) + task.price * changes


def sequence_cost(task: SequenceTask, plans: Ints) -> float:
    changes = weigh_changes(task.graph, task.previous, plans)
    if task.wrap is not None:
        changes += weigh_changes(task.graph, plans[-1], plans[0])
    costs = interference(task.graph, task.weights, plans)
    cost = float(costs.sum()) + task.price * changes
    if isinstance(task, WalkTask):
        missed = align(task.graph, plans[-1], task.goal, task.movable) != plans[-1]
        cost += task.missed_price * (missed.sum() + overdue(task, plans))
        if excess := np.maximum(costs - task.ceiling, 0).sum():
            return float(_OUT_OF_BOUNDS * (1 + excess / costs.sum()))
    return cost


def overdue(task: SequenceTask, plans: Ints) -> int:
    """The periods that TRXs spend on a channel which they should have left."""
    if not isinstance(task, WalkTask) or task.due is None:
        return 0
    return int(((plans == task.previous) & (np.arange(len(plans))[:, None] >= task.due)).sum())


def cheapest(task: SequenceTask, candidates: list[Ints]) -> Ints:
    """The first of the cheapest."""
    first, *rest = candidates
    rest = [other for other in rest if not np.array_equal(other, first)]
    return min([first, *rest], key=lambda plans: sequence_cost(task, plans)) if rest else first


def checked_plan(task: PlanTask, plan: Ints) -> Ints:
    """As much of `plan` as the task's rules allow."""
    graph = task.graph
    previous = task.start if task.previous is None else task.previous
    goal = align(graph, previous, np.where(task.movable, plan, task.start), task.movable)
    return advance(graph, previous, task.start, goal, task.allowance or unlimited(graph))


def checked_sequence(task: SequenceTask, plans: Ints) -> Ints:
    """Follow `plans` as closely as the task's rules allow.

    TRXs that are not movable follow `task.start`. Where they cannot, that is the answer.
    """
    graph, previous, left = task.graph, task.previous, task.total_changes
    followed = np.empty_like(plans)
    for period, allowance in enumerate(task.allowances):
        start = previous if period else task.start[0]
        wanted = np.where(task.movable, plans[period], task.start[period])
        if (wanted != previous).any():
            home = followed[0] if period else None
            goal = align(graph, previous, wanted, task.movable, home)
            allowance = allowance._replace(changes=min(allowance.changes, left))
            if len(held := np.flatnonzero(~task.movable & (goal != start)).astype(np.int32)):
                start = advance(graph, previous, start, goal, allowance, leaders=held)
            start = advance(graph, previous, start, goal, allowance)
            start = align(graph, previous, start, task.movable)
        followed[period] = start
        left -= int(changed(previous, start).sum())
        previous = start
    if task.wrap is not None:
        last = len(plans) - 1
        while not _closes(task, followed[last], followed[0]):
            last -= 1
        followed[last:] = followed[last]
    return followed if (followed == task.start)[:, ~task.movable].all() else task.start


def _closes(task: SequenceTask, last: Ints, first: Ints) -> bool:
    assert task.wrap is not None
    reorders = (align(task.graph, last, first, task.movable) != first).any()
    return not reorders and fits(task.graph, last, first, task.wrap)
