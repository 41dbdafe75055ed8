"""The shortest way found to a given plan, as a rollback needs it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.anneal.sequence import anneal_walk
from solver.engine import SequenceTask, WalkTask
from solver.graph import interference
from solver.horizon import periods_to
from solver.problem import Ints
from solver.rules import align
from solver.search import Searcher
from solver.tasks import checked_sequence, first_periods

_DETOURS = (1.0, 1.15, 1.4, 2.0, 4.0)
"""Changes allowed for each TRX to be moved, try after try."""
_MISSED = 50.0
"""The price of ending off the goal, in a TRX's mean interference over the way."""
_CHANGE = 0.25
"""The price of a change, in the same unit. It only curbs idle detours."""
_SHORT_WAY_SHARE = 0.4
"""Of the effort that is left, for a try after which a longer way can follow."""


class _Rank(NamedTuple):
    """Less is better."""

    left_off_goal: int
    periods_on_the_way: int
    interference: float


def route(searcher: Searcher, task: SequenceTask, goal: Ints) -> Ints:
    """Of the ways tried, the nearest at the end, then the soonest there, then the quietest."""
    graph, count = task.graph, len(task.allowances)

    def onward(way: Ints) -> Ints:
        return checked_sequence(task, np.vstack([way, *[goal] * (count - len(way))]))

    def rank(plans: Ints) -> _Rank:
        off = [int((align(graph, plan, goal, task.movable) != plan).sum()) for plan in plans]
        return _Rank(off[-1], count - off.count(0), interference(graph, task.weights, plans).sum())

    best = onward(task.start[:0])
    merit = rank(best)
    lengths = {periods_to(goal, detour, task) or count for detour in _DETOURS}
    # TRXs that block each other need a temporary channel, and so at least one period more.
    lengths |= {min(count, min(lengths) + extra) for extra in (1, 2)}
    for length in sorted(lengths):
        arrived, arrival = merit.left_off_goal == 0, merit.periods_on_the_way + 1
        if (arrived and (arrival < length or arrival == 1)) or searcher.runner.meter.stopped():
            break
        effort = searcher.runner.take("walk", _SHORT_WAY_SHARE if length < count else 1.0)
        plans = onward(searcher.sequence(anneal_walk, _walk_task(task, goal, length), effort))
        if (its_merit := rank(plans)) < merit:
            best, merit = plans, its_merit
    return best


def _walk_task(task: SequenceTask, goal: Ints, length: int) -> WalkTask:
    head = first_periods(task, length)
    worse = max(interference(task.graph, head.weights, p).sum() for p in (task.start[0], goal))
    unit = worse / len(goal) or 1.0
    return WalkTask(
        **vars(replace(head, wrap=None, price=_CHANGE * unit)),
        goal=goal,
        ceiling=np.full(length, math.inf),
        missed_price=_MISSED * unit,
    )
