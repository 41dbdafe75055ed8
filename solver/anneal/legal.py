"""Finds a plan that keeps the hard rules, with as few changes as it can."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.anneal.plan_annealer import PlanAnnealer
from solver.anneal.schedule import UNCHANGED, Penalties
from solver.effort import Effort, Meter
from solver.engine import PlanTask
from solver.problem import UNASSIGNED, Ints

_ROUND = 4
"""Sweeps between two reviews of the penalties."""
_CHANGE = 1 / 64
"""The price of a change as a share of the highest penalty. Interference only breaks ties."""
_ROUNDS_TO_SIMPLIFY = 60
_ROUNDS_FOR_EACH_TRX = 200
"""The search gives up after so many rounds with no gain: for a legal plan, and for a broken one."""
_COOL, _WARM, _ROUNDS_AT_EACH = 0.12, 0.17, 10
"""Temperatures that take turns, as shares of the price of a change."""
_PENALTIES = Penalties(rise=1.15, decay=0.995, floor=1.5)
"""The floor is a multiple of the price of a change."""
_SETTLING = 8
_GRACE = 0.5
"""Seconds for which the search goes on past its end, while a TRX has no legal channel at all."""


class _Standing(NamedTuple):
    """Less is better."""

    broken: int
    changes: int


def _standing(annealer: PlanAnnealer, penalties: Penalties) -> _Standing:
    return _Standing(annealer.review(penalties).broken, annealer.changes)


def seek_legal(task: PlanTask, effort: Effort, seed: int, grace: float = _GRACE) -> Ints:
    """The complete plan that broke the fewest rules. Here `task.start` may break any."""
    meter = Meter(effort)
    annealer = PlanAnnealer(on_allowed_channels(task, seed), seed, interference_share=_CHANGE / 2)
    price = annealer.ceiling * _CHANGE
    penalties = _PENALTIES._replace(floor=_PENALTIES.floor * price)
    best = annealer.state.plan.copy()
    least = _standing(annealer, Penalties(floor=penalties.floor))
    inevitable = annealer.changes
    has_new = task.previous is not None and UNASSIGNED in task.previous
    grace = grace if effort.sweeps is None and has_new else 0.0
    overtime: Meter | None = None
    idle = 0
    while idle < (
        _ROUNDS_FOR_EACH_TRX * len(annealer.movers) if least.broken else _ROUNDS_TO_SIMPLIFY
    ):
        if overtime is None and meter.used() == 1:
            overtime = Meter(Effort(grace))
        if least == _Standing(broken=0, changes=inevitable) or (
            overtime and (overtime.used() == 1 or not least.broken)
        ):
            break
        # The last sweep is cold, so that no change is counted that mere chance has made.
        temperature = price * (_WARM if idle // _ROUNDS_AT_EACH % 2 else _COOL)
        annealer.sweep(_ROUND - 1, temperature, price, meter)
        annealer.sweep(1, 0.0, price, meter)
        idle += 1
        found = _standing(annealer, penalties)
        if found < least:
            best, least, idle = annealer.state.plan.copy(), found, 0
    return best if meter.stopped() else _settled(annealer, best, price, meter)


def _settled(annealer: PlanAnnealer, plan: Ints, price: float, meter: Meter) -> Ints:
    """Let the TRXs that have moved anyway, and the new ones, find quiet channels."""
    annealer.restart(plan)
    before = _standing(annealer, Penalties(decay=0.0, floor=annealer.ceiling))
    annealer.sweep(_SETTLING, 0.0, price, meter)
    after = _standing(annealer, UNCHANGED)
    return annealer.state.plan if after <= before else plan


def on_allowed_channels(task: PlanTask, seed: int) -> PlanTask:
    """With a random channel for each TRX that has none, or one that it must leave."""
    allowed, start = task.graph.allowed, task.start.copy()
    astray = (start == UNASSIGNED) | (task.movable & ~allowed[np.arange(len(start)), start])
    astray &= allowed.any(axis=1)
    lots = np.random.default_rng(seed).random(allowed[astray].shape, np.float32)
    start[astray] = np.argmax(lots + allowed[astray], axis=1)
    start[start == UNASSIGNED] = 0
    return replace(task, start=start)
