"""Annealing of one plan: free to roam, or within a budget of changes."""

import math

import numpy as np

from solver.anneal.chain import Chain
from solver.anneal.schedule import HARDLY_EVER, Attempts, Clock, Schedule
from solver.effort import Effort, Meter
from solver.engine import PlanTask
from solver.problem import Ints

_PILOT = 0.04
"""The most that measuring the temperatures may take of the effort."""
_PILOT_LEVELS = 12
_DESCENT = 10
_HASTE_SECONDS = 0.25
_VISITS_BETWEEN_REVIEWS = 160_000


def anneal_plan(task: PlanTask, effort: Effort, seed: int) -> Ints:
    attempts = Attempts(effort, 300 + 40 * int(task.movable.sum()) ** 2)
    if attempts.meter.stopped():
        return task.start
    run = _Run(task, seed)
    if len(run.chain.movers) == 0:
        return task.start
    unit = run.least / len(task.start)
    if task.budget is not None:
        run.descend(attempts.meter)
    for clock, warmth in attempts:
        if run.least == 0:
            break
        if task.budget is None:
            run.cool(run.calibrate(clock).hotter(warmth), clock)
        else:
            if warmth != 1:
                run.chain.restart(run.best)
            schedule = Schedule(hot=unit, cold=0.1 * unit).hotter(warmth)
            run.cool(schedule, clock, _Toll(run.chain, schedule.hot))
    return run.best


class _Toll:
    """A price for changes, steered so that the budget is just spent."""

    def __init__(self, chain: Chain, heat: float) -> None:
        self.amount = max(chain.marginal_gain(), 4 * heat)
        self._chain, self._step, self._was_full = chain, 0.3, False
        chain.focus()

    def adapt(self, finishing: bool) -> None:
        self._chain.focus()
        full = self._chain.budget_is_spent()
        if full != self._was_full:
            self._step, self._was_full = max(0.04, self._step / 2), full
        step = self._step if full else -max(self._step, 0.2 * finishing)
        self.amount = min(max(self.amount * math.exp(step), 1.0), self._chain.ceiling)


class _Run:
    """A chain, and the cheapest legal plan that it has passed."""

    def __init__(self, task: PlanTask, seed: int) -> None:
        self.chain = Chain(task, seed)
        self.price = task.price * self.chain.scale
        self.best, self.least = task.start, math.inf
        self._review(1.0, 1.0, 0.0)

    def calibrate(self, clock: Clock) -> Schedule:
        """Cool quickly from chaos, and read the range worth annealing in from the interference.

        On a log scale, plans take their shape in the lowest third of the way from a random plan's
        interference to a cooled one's.
        """
        chain, meter = self.chain, clock.meter
        self._review(1.0, 0.0, chain.ceiling / 8)
        chain.sweep(2, chain.ceiling / 64, 0, meter)
        heats, costs = [chain.ceiling / 64], [self._review(1.0, 0.0, 0.0)]
        heat = 4 * max(costs[0], self.least) / len(self.best)
        self._review(1.0, 0.0, 12 * heat)
        while heat > 1 and (heat > 0.1 * costs[-1] / len(self.best) or len(costs) < 4):
            until = clock.progress() + _PILOT / _PILOT_LEVELS
            for _ in range(30):
                chain.sweep(3, heat, 0, meter)
                cost = self._review(1.3, 1.0, 0.0)
                if clock.progress() >= min(until, 1):
                    break
            heats.append(heat)
            costs.append(cost)
            heat /= 2
            if clock.progress() == 1:
                break
        levels = np.log(np.minimum.accumulate(costs) + 1e-4 * costs[0] + 1)
        shaping = levels[-1] + (levels[0] - levels[-1]) / 3
        hot = math.exp(np.interp(shaping, levels[::-1], np.log(heats)[::-1]))
        hot = min(hot, heats[min(1, len(heats) - 1)])
        cold = min(hot / 7, 0.3 * math.exp(levels[-1]) / len(self.best))
        return Schedule(hot, cold, broken_at_end=HARDLY_EVER)

    def descend(self, meter: Meter) -> None:
        """Spend a budget on the greatest gains first, so that even the least effort yields some."""
        chain = self.chain
        chain.focus()
        toll = 16 * chain.marginal_gain()
        self._review(1.0, 1.0, chain.ceiling)
        for _ in range(_DESCENT):
            if not meter.stopped():
                chain.sweep(1, 0.0, max(toll, self.price), meter)
                toll *= 0.55
        self._review(1.0, 1.0, 0.0)

    def cool(self, schedule: Schedule, clock: Clock, toll: _Toll | None = None) -> None:
        chain, meter = self.chain, clock.meter
        began, reviews, first_sweep = clock.progress(), 0, meter.sweeps
        longest = min(max(_VISITS_BETWEEN_REVIEWS // len(chain.movers), 3), 16)
        self._review(1.0, 0.0, schedule.stage(0, 0).penalties[2] + 4 * (toll.amount if toll else 0))
        while (progress := clock.progress()) < 1 and self.least > 0:
            progress = (progress - began) / (1 - began)
            stage = schedule.stage(progress, reviews)
            is_long = meter.sweeps - first_sweep > 4000 * progress and not (stage.finish or toll)
            price = max(self.price, toll.amount if toll else 0.0)
            chain.sweep(longest if is_long else 3, stage.heat, price, meter, thinned=is_long)
            rise, decay, floor = stage.penalties
            self._review(rise, decay, floor + (4 if toll else 1) * price)
            reviews += 1
            if toll:
                toll.adapt(stage.finish > 0)
        self._finish_in_haste(schedule.cold, clock.meter)

    def _finish_in_haste(self, heat: float, run: Meter) -> None:
        """After a stop request or a very short run, the chain may be better than its best yet."""
        allowance = _HASTE_SECONDS
        if self._review(1.0, 1.0, 0.0) > 0.9 * self.least or self.chain.is_bound:
            allowance = min(allowance, 0.02 * run.effort.seconds)
        meter = Meter(Effort(allowance, None if run.effort.sweeps is None else 60))
        while meter.used() < 1 and meter.sweeps < 60 and self.least > 0:
            least = self.least
            self.chain.sweep(1, 0.0, self.price, meter)
            self._review(2.0, 1.0, self.price + heat * 2 ** min(meter.sweeps, 6))
            if self._legal and self.least == least:
                break

    def _review(self, rise: float, decay: float, floor: float) -> int:
        broken, interference = self.chain.review(rise, decay, floor)
        cost = interference + self.chain.cost_of_changes(self.price)
        self._legal = broken == 0
        if self._legal and cost < self.least:
            self.best, self.least = self.chain.state.plan.copy(), cost
        return interference
