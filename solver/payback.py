"""Judges a change by all the time for which it stays on air, and not by this cycle alone."""

import math
from dataclasses import dataclass, replace

import numpy as np

from solver.engine import SequenceTask
from solver.graph import Graph, interference
from solver.horizon import followed_by, joined
from solver.problem import Ints, Weights
from solver.rules import count_changes, unlimited, weigh_changes

_SMALL_NETWORK = 250
"""TRXs. Among fewer, one TRX's share is so large that not even a great swing could earn it."""


def discount(trxs: int) -> float:
    """The factor on the whole price of a change."""
    return min(1.0, math.sqrt(trxs / _SMALL_NETWORK))


def evenly_priced(graph: Graph) -> Graph:
    return graph._replace(change_cost=np.ones_like(graph.change_cost))


@dataclass(frozen=True)
class Payback:
    """A cycle's last plan serves on through `ahead`, and each change costs the whole `price`.

    So a lasting change has all that time to earn its price. One that is undone within the cycle
    must earn two prices before then.
    """

    ahead: Weights
    price: float

    def extended(self, task: SequenceTask) -> SequenceTask:
        steps = [unlimited(task.graph)._replace(changes=0)] * len(self.ahead.hours)
        return replace(followed_by(task, self.ahead, steps), price=self.price, wrap=None)

    def repeating(self, task: SequenceTask, first: Ints) -> SequenceTask:
        """What is left of a closed cycle after its first plan: changes that are all undone."""
        return replace(
            task,
            start=np.tile(first, (len(task.allowances), 1)),
            previous=first,
            allowances=(task.allowances[0]._replace(changes=0), *task.allowances[1:]),
            total_changes=task.total_changes - count_changes(task.previous, first[None]),
            price=self.price,
        )

    def cost_of(self, task: SequenceTask, plans: Ints) -> float:
        return self.price * weigh_changes(task.graph, task.previous, plans)


def unless_worse(task: SequenceTask, plans: Ints) -> Ints:
    """The task's part of a longer sequence. Changes that would make it worse wait."""
    plans = plans[: len(task.allowances)]
    cost, idle = (interference(task.graph, task.weights, p).sum() for p in (plans, task.start))
    return plans if cost < idle else task.start


def usual_cycle(weights: Weights, ahead: Weights | None) -> Weights:
    """This cycle and the time after it, shrunk to the cycle's length."""
    if ahead is None:
        return weights
    both = joined(weights, ahead)
    return replace(both, hours=both.hours * weights.hours.sum() / both.hours.sum())
