"""Annealing over all periods of a sequence at once."""

from dataclasses import replace

import numpy as np

from solver.anneal.schedule import Attempts, Clock, Schedule
from solver.anneal.timeline import Timeline, most_periods
from solver.effort import Effort, Meter
from solver.engine import SequenceTask, WalkTask
from solver.graph import interference
from solver.problem import Ints
from solver.tasks import after, cheapest, checked_sequence, first_periods

# Heat is in units of a TRX's mean interference over the whole sequence.
REFINE = Schedule(hot=0.5, cold=0.01, least_penalty=20)
WALK = Schedule(hot=6.0, cold=0.3)
_SLOPE = 0.2
"""By how much each change raises the toll of its transition, in units of the heat."""
_SWEEPS_BETWEEN_TIDYING = 30
_SWEEPS_BETWEEN_RELOADS = 1000
"""A reload clears the table of rounding errors."""


def anneal_sequence(task: SequenceTask, effort: Effort, seed: int) -> Ints:
    """Improve `task.start`: in windows, one after the other, if it is too large for memory."""
    meter, window = Meter(effort), most_periods(task.graph)
    done: list[Ints] = []
    while len(task.budgets) > window:
        head = replace(first_periods(task, window), wrap=None)
        done.append(_anneal(head, REFINE, meter.take(window / len(task.budgets)), seed))
        task = replace(after(task, done[-1]), wrap=None)
    return np.concatenate([*done, _anneal(task, REFINE, meter.take(1.0), seed)])


def anneal_walk(task: WalkTask, effort: Effort, seed: int) -> Ints:
    """Find the order of the moves, and the temporary channels, that lead to the goal."""
    return _anneal(task, WALK, effort, seed)


def _anneal(task: SequenceTask, schedule: Schedule, effort: Effort, seed: int) -> Ints:
    """The best sequence found that keeps the task's rules."""
    periods, trxs = task.start.shape
    movers = int(task.movable.sum())
    attempts = Attempts(effort, periods * (300 + 2 * movers**2))
    if movers == 0 or attempts.meter.used() == 1:
        return task.start
    unit = interference(task.graph, task.weights, task.start[-1]).sum() / trxs
    if isinstance(task, WalkTask):  # The goal may be free of interference.
        unit = interference(task.graph, task.weights, task.goal).sum() / trxs
        unit = max(unit, task.missed_price / 100)
    if unit == 0:
        return task.start

    timeline, found = Timeline(task, unit, seed), [task.start]
    for clock, warmth in attempts:
        timeline.tolls.multiplier[:] = 0
        timeline.load(task.start, clock.meter)
        legal = _cool(timeline, schedule.hotter(warmth), clock)
        found += [] if legal is None else [legal]
        if clock.meter.stopped() and len(found) <= 2:
            return found[-1]
        if not np.array_equal(timeline.plans, found[-1]):
            found.append(timeline.plans)  # It loses the moves that break a rule, and no others.
    return cheapest(task, found[:1] + [checked_sequence(task, plans) for plans in found[1:]])


def _cool(timeline: Timeline, schedule: Schedule, clock: Clock) -> Ints | None:
    """The cheapest sequence that broke no rule or limit, if the run met one."""
    best, least, sweeps = None, np.inf, 0
    began = clock.progress()
    if began < 1:
        timeline.review(1.0, 0.0, 0.0)
    while (progress := clock.progress()) < 1:
        stage = schedule.stage((progress - began) / (1 - began), sweeps // 2)
        if sweeps % 2 == 0 or stage.finish:
            broken, costs = timeline.review(*stage.penalties)
            bounded = timeline.press_under_ceiling(costs, 0.02 if progress > 0.5 else 0.0)
            cost = costs.sum() + timeline.cost_of_changes
            if not broken and bounded and timeline.within_limits and cost < least:
                best, least = timeline.plans, cost
        wall = schedule.cold * 1e4**stage.finish if stage.finish else 0.0
        timeline.sweep(stage.heat, _SLOPE * stage.cooled, wall, clock.meter)
        sweeps += 1
        if sweeps % _SWEEPS_BETWEEN_TIDYING == 0 and not stage.finish:
            timeline.tidy()
        if sweeps % _SWEEPS_BETWEEN_RELOADS == 0 and not stage.finish:
            timeline.load(timeline.plans, clock.meter)
    return best
