"""One annealing run of one plan: finding its temperatures, and cooling."""

import math
from typing import NamedTuple

import numpy as np

from solver.anneal.plan_annealer import PlanAnnealer
from solver.anneal.schedule import RESET, UNCHANGED, Clock, Penalties, Schedule
from solver.effort import Effort, Meter
from solver.engine import PlanTask

PILOT_SHARE = 0.04
"""The most that measuring the temperatures may take of the effort."""
_PILOT_LEVELS, _LEAST_LEVELS, _REVIEWS_A_LEVEL = 12, 4, 30
"""The pilot halves the temperature from one level to the next."""
_CHAOS_SWEEPS = 2
_CHAOS_PENALTY, _CHAOS_TEMPERATURE = 1 / 8, 1 / 64
"""As shares of the highest penalty: plans are then legal, but random."""
_PILOT_HOT, _PILOT_COLD, _COLD = 4.0, 0.1, 0.3
"""In a TRX's mean interference: of a random plan for the first, else of a cooled one."""
_PILOT_FLOOR, _PILOT_RISE = 12.0, 1.3
_NEGLIGIBLE = 1e-4
"""Of a random plan's interference."""
_SHAPING = 1 / 3
"""On a log scale, plans take their shape in this lowest part of the way from chaos to order."""
_HOT_START, _LEAST_FALL = 0.85, 7.0
"""A run starts at this share of the temperature where that begins, and falls by this factor."""
_HARDLY_EVER = 3e-5
"""The busiest district takes its shape long before the rest. Penalties that went on easing would
shake it apart when it is too cold to recover."""
_FREE_RUN = {"broken_at_end": _HARDLY_EVER, "last_floor": 30, "finish": 0.04, "late_cooling": 0.2}

_VISITS_A_REVIEW, _FEW_SWEEPS, _LEAST_SWEEPS = 8000, 3, 4
_LONG_RUN = 1500
"""Sweeps. A shorter run reviews its penalties every few sweeps, and visits all TRXs alike."""
_DESCENT_SWEEPS, _DESCENT_PRICE, _DESCENT_FALL = 10, 16.0, 0.55
"""A descent's price starts at a multiple of the marginal gain, and falls with each sweep."""
_QUENCH_SECONDS, _QUENCH_SWEEPS, _QUENCH_DOUBLINGS = 0.25, 60, 6
_QUENCH_RISE = 2.0
_BRIEF_QUENCH, _FAR_AHEAD = 0.02, 0.9
"""A quench gets only this share of the run's time, unless the plan is so far below its best."""
_FLOOR_BY_PRICE = 4
"""Under an allowance, breaking a separation must cost more than the changes that it would save."""


class Span(NamedTuple):
    """A part of a schedule, by its progress."""

    start: float = 0.0
    end: float = 1.0


WHOLE_RUN = Span()


class AllowancePrice:
    """A price for changes, steered so that the allowance is just spent."""

    _LEAST_BY_TEMPERATURE = 4
    _FIRST_STEP, _LEAST_STEP, _FINISHING_STEP = 0.3, 0.04, 0.2
    """On a log scale."""

    def __init__(self, annealer: PlanAnnealer, temperature: float) -> None:
        self.amount = max(annealer.marginal_gain(), self._LEAST_BY_TEMPERATURE * temperature)
        self._annealer, self._step, self._was_full = annealer, self._FIRST_STEP, False
        annealer.focus()

    def adapt(self, finishing: bool) -> None:
        self._annealer.focus()
        full = self._annealer.allowance_is_spent()
        if full != self._was_full:
            self._step, self._was_full = max(self._LEAST_STEP, self._step / 2), full
        step = self._step if full else -max(self._step, self._FINISHING_STEP * finishing)
        self.amount = min(max(self.amount * math.exp(step), 1.0), self._annealer.ceiling)


def free_schedule(hot: float, cold: float) -> Schedule:
    """For a plan with no allowance."""
    return Schedule(hot, cold, **_FREE_RUN)


class Run:
    """An annealer, and the cheapest legal plan that it has passed. Costs are on its scale."""

    def __init__(self, task: PlanTask, seed: int) -> None:
        self.annealer = PlanAnnealer(task, seed)
        self.price = task.price * self.annealer.scale
        self.best, self.least = task.start, math.inf
        self.reviews = 0
        self.energies: list[float] = []
        """After each review of the cooling: the cost, with a charge for each broken rule."""
        self._review()

    def calibrate(self, clock: Clock, share: float = PILOT_SHARE) -> Schedule:
        """Cool quickly from chaos, and read the range worth annealing in from the interference."""
        annealer, meter, movers = self.annealer, clock.meter, len(self.annealer.movers)
        self._review(Penalties(decay=0.0, floor=_CHAOS_PENALTY * annealer.ceiling))
        annealer.sweep(_CHAOS_SWEEPS, _CHAOS_TEMPERATURE * annealer.ceiling, 0, meter)
        temperatures, costs = [_CHAOS_TEMPERATURE * annealer.ceiling], [self._review(RESET)]
        temperature = (
            _PILOT_HOT * max(costs[0], self.least if self.least < math.inf else 0) / movers
        )
        self._review(Penalties(decay=0.0, floor=_PILOT_FLOOR * temperature))
        while temperature > 1 and (
            temperature > _PILOT_COLD * costs[-1] / movers or len(costs) < _LEAST_LEVELS
        ):
            until = clock.progress() + share / _PILOT_LEVELS
            for _ in range(_REVIEWS_A_LEVEL):
                annealer.sweep(_FEW_SWEEPS, temperature, 0, meter)
                cost = self._review(Penalties(rise=_PILOT_RISE))
                if clock.progress() >= min(until, 1):
                    break
            temperatures.append(temperature)
            costs.append(cost)
            temperature /= 2
            if meter.stopped() or (clock.progress() == 1 and share < 1):
                break
        levels = np.log(np.minimum.accumulate(costs) + _NEGLIGIBLE * costs[0] + 1)
        shaping = levels[-1] + _SHAPING * (levels[0] - levels[-1])
        hot = math.exp(np.interp(shaping, levels[::-1], np.log(temperatures)[::-1]))
        hot = min(hot, temperatures[min(1, len(temperatures) - 1)])
        cold = min(hot / _LEAST_FALL, _COLD * math.exp(levels[-1]) / movers)
        return free_schedule(_HOT_START * hot, cold)

    def descend(self, meter: Meter) -> None:
        """Take the greatest gains first, so that even the least effort yields some."""
        annealer = self.annealer
        annealer.focus()
        price = _DESCENT_PRICE * annealer.marginal_gain()
        self._review(Penalties(floor=annealer.ceiling))
        for _ in range(_DESCENT_SWEEPS):
            if not meter.stopped():
                annealer.sweep(1, 0.0, max(price, self.price), meter)
                price *= _DESCENT_FALL
        self._review()

    def cool(
        self,
        schedule: Schedule,
        clock: Clock,
        allowance: AllowancePrice | None = None,
        span: Span = WHOLE_RUN,
    ) -> None:
        """Go through that span of the schedule in what is left on the clock."""
        annealer, meter = self.annealer, clock.meter
        began, first_sweep = clock.progress(), meter.sweeps
        many = max(_VISITS_A_REVIEW // len(annealer.movers), _LEAST_SWEEPS)
        floor = schedule.stage(span.start, self.reviews).penalties.floor
        if span.start == 0:
            self.reviews, floor = (
                0,
                floor + _FLOOR_BY_PRICE * (allowance.amount if allowance else 0),
            )
        self._review(Penalties(decay=float(span.start > 0), floor=floor))
        while (progress := clock.progress()) < 1 and self.least > 0:
            gone = (span.end - span.start) * (progress - began) / (1 - began)
            stage = schedule.stage(span.start + gone, self.reviews)
            thinned = meter.sweeps - first_sweep >= _LONG_RUN * gone and not (
                stage.finish or allowance
            )
            price = max(self.price, allowance.amount if allowance else 0.0)
            annealer.sweep(
                many if thinned else _FEW_SWEEPS, stage.temperature, price, meter, thinned=thinned
            )
            floor, surcharge = stage.penalties.floor, (_FLOOR_BY_PRICE if allowance else 1) * price
            self._review(stage.penalties._replace(floor=floor + surcharge))
            self.energies.append(self._cost + self._broken * floor)
            self.reviews += 1
            if allowance:
                allowance.adapt(stage.finish > 0)
        if span.end == 1:
            self.quench(schedule.cold, meter.effort)

    def quench(self, temperature: float, effort: Effort) -> None:
        """After a stop request or a very short run, the present plan may be the best yet."""
        seconds = _QUENCH_SECONDS
        if self._review() > _FAR_AHEAD * self.least or self.annealer.is_bound:
            seconds = min(seconds, _BRIEF_QUENCH * effort.seconds)
        meter = Meter(Effort(seconds, None if effort.sweeps is None else _QUENCH_SWEEPS))
        while meter.used() < 1 and meter.sweeps < _QUENCH_SWEEPS and self.least > 0:
            least = self.least
            self.annealer.sweep(1, 0.0, self.price, meter)
            floor = self.price + temperature * 2 ** min(meter.sweeps, _QUENCH_DOUBLINGS)
            self._review(Penalties(rise=_QUENCH_RISE, floor=floor))
            if not self._broken and self.least == least:
                break

    def _review(self, penalties: Penalties = UNCHANGED) -> int:
        self._broken, interference = self.annealer.review(penalties)
        self._cost = interference + self.annealer.cost_of_changes(self.price)
        if not self._broken and self._cost < self.least:
            self.best, self.least = self.annealer.state.plan.copy(), self._cost
        return interference
