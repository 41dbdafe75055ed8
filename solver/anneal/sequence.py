"""Annealing over all periods of a sequence at once."""

from dataclasses import replace

import numpy as np

from solver.anneal.schedule import LEAST_SWEEPS, RESET, Attempts, Clock, Schedule
from solver.anneal.sequence_annealer import SequenceAnnealer, most_periods
from solver.effort import Effort, Meter
from solver.engine import SequenceTask, WalkTask
from solver.graph import interference
from solver.problem import Ints
from solver.tasks import after, cheapest, checked_sequence, first_periods

# Temperature is in units of a TRX's mean interference over the whole sequence.
REFINE = Schedule(hot=0.5, cold=0.01, least_penalty=20)
WALK = Schedule(hot=6.0, cold=0.3)
_SLOPE = 0.2
"""By how much each change raises the charge of its transition, in units of the temperature."""
_EXCESS_PRICE = 1e4
"""In the finish, the price of passing a limit rises to this multiple of the last temperature."""
_PRESS_AFTER, _PRESS_PACE = 0.5, 0.02
"""From this share of the run on, each review moves a period's emphasis by so much."""
_DEAREST_MISS = 100
"""The price of a miss is at most so many units."""
_SWEEPS_FOR_EACH_PAIR = _SWEEPS_BETWEEN_REVIEWS = 2
_SWEEPS_BETWEEN_TIDYING = 30
_SWEEPS_BETWEEN_RELOADS = 1000
"""A reload clears the table of rounding errors."""


def anneal_sequence(task: SequenceTask, effort: Effort, seed: int) -> Ints:
    """Improve `task.start`: in windows, one after the other, if it is too large for memory."""
    meter, window = Meter(effort), most_periods(task.graph)
    done: list[Ints] = []
    while len(task.allowances) > window:
        head = replace(first_periods(task, window), wrap=None)
        done.append(_anneal(head, REFINE, meter.take(window / len(task.allowances)), seed))
        task = replace(after(task, done[-1]), wrap=None)
    return np.concatenate([*done, _anneal(task, REFINE, meter.take(1.0), seed)])


def anneal_walk(task: WalkTask, effort: Effort, seed: int) -> Ints:
    """Find the order of the moves, and the temporary channels, that lead to the goal."""
    return _anneal(task, WALK, effort, seed)


def _anneal(task: SequenceTask, schedule: Schedule, effort: Effort, seed: int) -> Ints:
    """The best sequence found that keeps the task's rules."""
    periods, trxs = task.start.shape
    movers = int(task.movable.sum())
    attempts = Attempts(effort, periods * (LEAST_SWEEPS + _SWEEPS_FOR_EACH_PAIR * movers**2))
    if movers == 0 or attempts.meter.used() == 1:
        return task.start
    unit = interference(task.graph, task.weights, task.start[-1]).sum() / trxs
    if isinstance(task, WalkTask):  # The goal may be free of interference.
        unit = interference(task.graph, task.weights, task.goal).sum() / trxs
        unit = max(unit, task.missed_price / _DEAREST_MISS)
    if unit == 0:
        return task.start

    annealer, found = SequenceAnnealer(task, unit, seed), [task.start]
    for clock, reheat in attempts:
        annealer.limits.multiplier[:] = 0
        annealer.load(task.start, clock.meter)
        legal = _cool(annealer, schedule.hotter(reheat), clock)
        found += [] if legal is None else [legal]
        if clock.meter.stopped() and len(found) <= 2:
            return found[-1]
        if not np.array_equal(annealer.plans, found[-1]):
            found.append(annealer.plans)  # It loses the moves that break a rule, and no others.
    return cheapest(task, found[:1] + [checked_sequence(task, plans) for plans in found[1:]])


def _cool(annealer: SequenceAnnealer, schedule: Schedule, clock: Clock) -> Ints | None:
    """The cheapest sequence that broke no rule or limit, if the run met one."""
    best, least, sweeps = None, np.inf, 0
    began = clock.progress()
    if began < 1:
        annealer.review(RESET)
    while (progress := clock.progress()) < 1:
        stage = schedule.stage((progress - began) / (1 - began), sweeps // _SWEEPS_BETWEEN_REVIEWS)
        if sweeps % _SWEEPS_BETWEEN_REVIEWS == 0 or stage.finish:
            broken, costs = annealer.review(stage.penalties)
            bounded = annealer.press_under_ceiling(costs, _PRESS_PACE * (progress > _PRESS_AFTER))
            cost = costs.sum() + annealer.cost_of_changes
            if not broken and bounded and annealer.within_limits and cost < least:
                best, least = annealer.plans, cost
        excess_price = schedule.cold * _EXCESS_PRICE**stage.finish if stage.finish else 0.0
        annealer.sweep(stage.temperature, _SLOPE * stage.cooled, excess_price, clock.meter)
        sweeps += 1
        if sweeps % _SWEEPS_BETWEEN_TIDYING == 0 and not stage.finish:
            annealer.tidy()
        if sweeps % _SWEEPS_BETWEEN_RELOADS == 0 and not stage.finish:
            annealer.load(annealer.plans, clock.meter)
    return best
