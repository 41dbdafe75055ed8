"""The paper's ways to a sequence. Each takes a task whose `start` does nothing, and improves it."""

import math
from dataclasses import replace

import numpy as np

from solver.effort import Effort, Meter
from solver.engine import Allowance, PlanTask, SequenceTask
from solver.problem import UNASSIGNED, Ints
from solver.rules import changed, unlimited
from solver.search import Searcher
from solver.tasks import cheapest, checked_plan, checked_sequence, periods, plan_cost

_LASTING_SHARE, _BASE_SHARE = 0.7, 0.3
"""Of a method's effort: for the lasting chain, and for the base plan of `parallel`."""
LEAST_SHARE = 0.05
"""Of the whole effort: what a sequence gets even where earlier phases have overrun."""


def fixed(
    searcher: Searcher, task: SequenceTask, effort: Effort, robust: Ints | None = None
) -> Ints:
    """The best single plan that the first transition can reach."""
    allowance = _within(task.allowances[0], task.total_changes)
    single = PlanTask(
        task.graph, task.weights, task.start[0], task.movable, task.previous, allowance, task.price
    )
    if robust is not None:
        single = _from_best(single, robust)
    return np.tile(searcher.plan(single, effort), (len(task.allowances), 1))


def chain(searcher: Searcher, task: SequenceTask, effort: Effort, lasting: bool = False) -> Ints:
    """Each period's best plan within one step of the plan before.

    If `lasting`, that is the best plan for all the periods that are left.
    """
    meter = Meter(effort)
    plans = task.start.copy()
    previous, left = task.previous, task.total_changes
    open_periods = [allowance.changes > 0 and left > 0 for allowance in task.allowances]
    open_periods[0] |= UNASSIGNED in previous
    searches = sum(open_periods)
    patience = Meter(effort.with_overtime())
    for period, allowance in enumerate(task.allowances):
        start = previous if period else task.start[0]
        if open_periods[period] and not meter.stopped() and patience.used() < 1:
            step = _period_task(task, period, previous, start, _within(allowance, left))
            if lasting:
                step = replace(step, weights=periods(task.weights, slice(period, None)))
            else:  # Some of a saving outlasts its period, and the more so the more periods follow.
                step = replace(step, price=task.price / math.sqrt(len(plans) - period))
            start = searcher.plan(_from_best(step, task.start[0]), meter.take(1 / searches))
            searches -= 1
        plans[period] = start
        left -= int(changed(previous, start).sum())
        previous = start
    return checked_sequence(task, plans) if task.wrap is not None else plans


def step_by_step(searcher: Searcher, task: SequenceTask, effort: Effort, lasting: bool) -> Ints:
    """The chain that follows each period's traffic, or the `lasting` one if that is cheaper."""
    if not lasting:
        return chain(searcher, task, effort)
    meter = Meter(effort)
    steady = chain(searcher, task, meter.take(_LASTING_SHARE), lasting=True)
    return cheapest(task, [steady, chain(searcher, task, meter.take(1.0))])


def sequential(
    searcher: Searcher,
    task: SequenceTask,
    effort: Effort,
    known: Ints | None = None,
    lasting: bool = False,
) -> Ints:
    """The chain, and then the engine's look at all periods. `known` is an earlier such result."""
    meter, refine_share = Meter(effort), searcher.engine.refine_share
    found = [task.start] if known is None else [task.start, known]
    if refine_share == 0 or np.array_equal(found[-1], task.start):
        steps = chain if refine_share else step_by_step  # Refining finds the passing changes.
        found.append(steps(searcher, task, meter.take(1 - refine_share), lasting))
    plans = cheapest(task, found)
    if refine_share == 0:
        return plans
    return searcher.sequence(searcher.engine.refine, replace(task, start=plans), meter.take(1.0))


def parallel(
    searcher: Searcher,
    task: SequenceTask,
    effort: Effort,
    paper_bounds: bool,
    lasting: bool = False,
) -> Ints:
    """All periods at once, each within reach of one base plan.

    The paper gives each the whole allowance, so that two neighbours can be twice that far apart.
    Otherwise the base is the first period's plan and the others get half, which keeps the limits.
    """
    meter = Meter(effort)
    if paper_bounds:
        base, previous, first = task.start[0], task.previous, 0
        allowances = list(task.allowances)
    else:
        opens = task.allowances[0].changes or UNASSIGNED in task.previous
        opening = meter.take(_BASE_SHARE if opens else 0.0)
        base = previous = fixed(searcher, task, opening)[0]
        first, allowances = 1, [_halved(allowance) for allowance in task.allowances]
    steps = [
        _period_task(task, period, previous, base, allowances[period])
        for period in range(first, len(allowances))
    ]
    plans = np.array([base] * first + searcher.plans(steps, meter.take(1.0)))
    if paper_bounds:
        anything = (unlimited(task.graph),) * len(plans)
        task = replace(task, allowances=anything, total_changes=plans.size)
    plans = checked_sequence(task, plans)
    return cheapest(task, [np.tile(base, (len(plans), 1)), plans]) if lasting else plans


def direct(searcher: Searcher, task: SequenceTask, effort: Effort) -> Ints:
    return searcher.sequence(searcher.engine.sequence, task, effort)


def _from_best(task: PlanTask, known: Ints) -> PlanTask:
    """Start from a step toward a plan that is known to be good, if that is a better start."""
    step = task.start if np.array_equal(known, task.start) else checked_plan(task, known)
    if np.array_equal(step, task.start) or plan_cost(task, step) >= plan_cost(task, task.start):
        return task
    return replace(task, start=step)


def _period_task(
    task: SequenceTask, period: int, previous: Ints, start: Ints, allowance: Allowance
) -> PlanTask:
    weights = periods(task.weights, [period])
    return PlanTask(task.graph, weights, start, task.movable, previous, allowance, task.price)


def _within(allowance: Allowance, changes: int) -> Allowance:
    return allowance._replace(changes=min(allowance.changes, changes))


def _halved(allowance: Allowance) -> Allowance:
    by_bsc = allowance.by_bsc and allowance.by_bsc._replace(changes=allowance.by_bsc.changes // 2)
    return allowance._replace(
        changes=allowance.changes // 2,
        cells=allowance.cells // 2,
        erlang=allowance.erlang / 2,
        by_bsc=by_bsc,
    )
