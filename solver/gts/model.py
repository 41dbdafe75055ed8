"""A task in the form that the kernels read.

An individual has *layers*: one for each period of a sequence, or a single one for a plan that
serves all periods. Transition `t` leads into layer `t`, and one more may close the cycle.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.effort import Meter
from solver.engine import SequenceTask
from solver.graph import ADJACENT, AS_SOURCE, AS_VICTIM, CO_CHANNEL, Factors, Graph, factors
from solver.jit import helper, kernel
from solver.problem import Flags, Floats, Ints

ALL_LAYERS = -1
_SLICE = 5_000_000
"""Links that a kernel visits between two looks at the clock."""


class Links(NamedTuple):
    """For each TRX, the TRXs that it is related to: those with a separation first."""

    start: NDArray[np.int64]
    """[trx + 1]."""
    hard_end: NDArray[np.int64]
    other: NDArray[np.uint32]
    edge: Ints
    gap: NDArray[np.int16]
    damage: NDArray[np.float32]
    """[link, CO_CHANNEL or ADJACENT]: both ways, over all periods."""


class Transitions(NamedTuple):
    previous: Ints
    limits: Floats
    """[transition, measure]."""
    traffic: Floats
    """[transition, cell]."""
    bcch: Flags
    total: int
    price: float


class Model(NamedTuple):
    graph: Graph
    weights: Factors
    links: Links
    transitions: Transitions
    movable: Flags


def build_model(task: SequenceTask, meter: Meter) -> Model | None:
    """With a layer for each of the task's allowances. None if the effort ends first."""
    graph, weights = task.graph, factors(task.weights)
    reach = np.concatenate([[0], np.cumsum(np.diff(graph.trx_start)[graph.other])])
    first = reach[graph.edge_start[:-1]]
    start = np.concatenate([[0], np.cumsum((reach[graph.edge_start[1:]] - first - 1)[graph.cell])])
    count = start[-1]
    links = Links(
        start=start,
        hard_end=start[:-1] + (reach[graph.hard_end] - first - 1)[graph.cell],
        other=np.empty(count, np.uint32),
        edge=np.empty(count, np.int32),
        gap=np.empty(count, np.int16),
        damage=np.empty((count, 2), np.float32),
    )
    allowances = [*task.allowances, *([task.wrap] if task.wrap else [])]
    transitions = Transitions(
        previous=np.array(task.previous, np.int32),
        limits=np.array([b.limits for b in allowances]),
        traffic=np.array([b.traffic for b in allowances], np.float64),
        bcch=np.array([b.bcch for b in allowances], np.bool_),
        total=int(task.total_changes),
        price=float(task.price),
    )
    model = Model(graph, weights, links, transitions, np.array(task.movable, np.bool_))
    for part in slices(model, len(graph.cell), meter):
        _link(model, part.start, part.stop)
    return model if meter.used() < 1 else None


def slices(model: Model, trxs: int, meter: Meter) -> Iterator[slice]:
    """Cut work on so many TRXs into parts of a few milliseconds, while the effort lasts."""
    periods, channels = model.weights.carried.shape[1], model.graph.allowed.shape[1]
    size = 1 + _SLICE // (periods * len(model.links.other) // len(model.movable) + channels)
    for first in range(0, trxs, size):
        if meter.used() == 1:
            return
        yield slice(first, min(trxs, first + size))


@helper
def period_damage(model: Model, trx: int, link: int, period: int) -> tuple[float, float]:
    """What a link costs in one period: on the same channel, and on adjacent ones."""
    graph, weights = model.graph, model.weights
    other, edge = model.links.other[link], model.links.edge[link]
    near, far = graph.cell[trx], graph.cell[other]
    suffered = weights.carried[near, period] * weights.activity[far, graph.kind[other], period]
    caused = weights.carried[far, period] * weights.activity[near, graph.kind[trx], period]
    same = graph.coupling[edge, CO_CHANNEL, AS_VICTIM] * suffered
    same += graph.coupling[edge, CO_CHANNEL, AS_SOURCE] * caused
    adjacent = graph.coupling[edge, ADJACENT, AS_VICTIM] * suffered
    adjacent += graph.coupling[edge, ADJACENT, AS_SOURCE] * caused
    return same, adjacent


@kernel
def _link(model: Model, first: int, end: int) -> None:
    graph, links = model.graph, model.links
    for trx in range(first, end):
        cell, link = graph.cell[trx], links.start[trx]
        for edge in range(graph.edge_start[cell], graph.edge_start[cell + 1]):
            far = graph.other[edge]
            for other in range(graph.trx_start[far], graph.trx_start[far + 1]):
                if other == trx:
                    continue
                links.other[link], links.edge[link] = other, edge
                mendable = model.movable[trx] or model.movable[other]
                links.gap[link] = graph.gap[edge, graph.kind[trx], graph.kind[other]] * mendable
                same = adjacent = 0.0
                for period in range(model.weights.carried.shape[1]):
                    damage = period_damage(model, trx, link, period)
                    same, adjacent = same + damage[0], adjacent + damage[1]
                links.damage[link, CO_CHANNEL], links.damage[link, ADJACENT] = same, adjacent
                link += 1
