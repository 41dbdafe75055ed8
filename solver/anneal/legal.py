"""Finds a plan that keeps the hard rules, with as few changes as it can."""

from dataclasses import replace

import numpy as np

from solver.anneal.chain import Chain
from solver.effort import Effort, Meter
from solver.engine import PlanTask
from solver.problem import UNASSIGNED, Ints

_ROUND = 4
"""Sweeps between two reviews of the penalties."""
_CHANGE = 1 / 64
"""The price of a change as a share of the highest penalty. Interference only breaks ties."""
_ROUNDS_TO_SIMPLIFY = 60
_SETTLING = 8
_GRACE = 0.5
"""Seconds for which the search goes on past its end, while a TRX has no legal channel at all."""


def seek_legal(task: PlanTask, effort: Effort, seed: int, grace: float = _GRACE) -> Ints:
    """The complete plan that broke the fewest rules. Here `task.start` may break any."""
    meter = Meter(effort)
    chain = Chain(on_allowed_slots(task, seed), seed, interference_share=_CHANGE / 2)
    price = chain.ceiling * _CHANGE
    best = chain.state.plan.copy()
    least = (chain.review(1.0, 1.0, 1.5 * price)[0], chain.changes)
    inevitable = chain.changes
    has_new = task.previous is not None and UNASSIGNED in task.previous
    grace = grace if effort.sweeps is None and has_new else 0.0
    overtime: Meter | None = None
    idle = 0
    while idle < (200 * len(chain.movers) if least[0] else _ROUNDS_TO_SIMPLIFY):
        if overtime is None and meter.used() == 1:
            overtime = Meter(Effort(grace))
        if least == (0, inevitable) or (overtime and (overtime.used() == 1 or not least[0])):
            break
        # The last sweep is cold, so that no change is counted that mere heat has made.
        chain.sweep(_ROUND - 1, price * (0.12 if idle % 20 < 10 else 0.17), price, meter)
        chain.sweep(1, 0.0, price, meter)
        idle += 1
        found = (chain.review(1.15, 0.995, 1.5 * price)[0], chain.changes)
        if found < least:
            best, least, idle = chain.state.plan.copy(), found, 0
    return best if meter.stopped() else _settled(chain, best, price, meter)


def _settled(chain: Chain, plan: Ints, price: float, meter: Meter) -> Ints:
    """Let the TRXs that have moved anyway, and the new ones, find quiet channels."""
    chain.restart(plan)
    before = (chain.review(1.0, 0.0, chain.ceiling)[0], chain.changes)
    chain.sweep(_SETTLING, 0.0, price, meter)
    after = (chain.review(1.0, 1.0, 0.0)[0], chain.changes)
    return chain.state.plan if after <= before else plan


def on_allowed_slots(task: PlanTask, seed: int) -> PlanTask:
    """With a random slot for each TRX that has none, or one that it must leave."""
    allowed, start = task.graph.allowed, task.start.copy()
    astray = (start == UNASSIGNED) | (task.movable & ~allowed[np.arange(len(start)), start])
    astray &= allowed.any(axis=1)
    lots = np.random.default_rng(seed).random(allowed[astray].shape, np.float32)
    start[astray] = np.argmax(lots + allowed[astray], axis=1)
    start[start == UNASSIGNED] = 0
    return replace(task, start=start)
