"""A plan or a sequence, with its scores, cost and spending kept up to date move by move."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from solver.engine import CELLS, CHANGES, ERLANG
from solver.graph import ADJACENT, CO_CHANNEL
from solver.gts.model import Model, period_damage
from solver.jit import as_int, helper, kernel
from solver.problem import BCCH, UNASSIGNED, Flags, Floats, Ints

FAULTS, COST, ALL_CHANGES = range(3)
_FAR_FROM_ALL = -(2**20)
"""Stands in for the channel of a TRX that has none."""


class Individual(NamedTuple):
    channels: Ints
    """[layer, trx]."""
    varies: Flags
    """[trx]: its channel is not the same in all layers."""
    scores: Floats
    """[layer, trx]: the interference that it suffers and causes."""
    faults: Ints
    """[layer, trx]: the separations that it breaks."""
    touched: Ints
    """[transition, cell]: changes."""
    used: Floats
    """[transition, measure]."""
    totals: Floats
    """FAULTS, COST (interference and the price of changes), and ALL_CHANGES, which S_sum limits."""

    def fitness(self) -> tuple[float, float]:
        """Less is better."""
        return self.totals[FAULTS], self.totals[COST]

    def clone(self) -> "Individual":
        return deepcopy(self)


class Wheel(NamedTuple):
    """Draws the TRXs of one layer in proportion to their violation scores."""

    layer: int
    penalty: float
    """The score of a broken separation."""
    floor: float
    """Added to every score, so that a TRX that is free of interference can still make way."""
    shift: int
    sums: Floats
    """[trx >> shift]: the scores of a block of TRXs."""


def blank(model: Model, layers: int) -> Individual:
    """An individual in which no TRX has a channel yet."""
    trxs, transitions = len(model.movable), model.transitions
    return Individual(
        channels=np.full((layers, trxs), UNASSIGNED, np.int32),
        varies=np.zeros(trxs, np.bool_),
        scores=np.zeros((layers, trxs)),
        faults=np.zeros((layers, trxs), np.int32),
        touched=np.zeros(transitions.traffic.shape, np.int32),
        used=np.zeros(transitions.limits.shape),
        totals=np.zeros(3),
    )


@helper
def _retuned(before: int, after: int) -> int:
    return int(before != after and before != UNASSIGNED and after != UNASSIGNED)


@helper
def _step(model: Model, channels: Ints, trx: int, row: Ints, transition: int) -> int:
    """The changes that a transition gains when the TRX takes `row[layer]`: -1, 0 or 1."""
    into = transition if transition < len(row) else 0
    if transition == 0:
        previous = model.transitions.previous[trx]
        return _retuned(previous, row[0]) - _retuned(previous, channels[0, trx])
    now = _retuned(channels[transition - 1, trx], channels[into, trx])
    return _retuned(row[transition - 1], row[into]) - now


@helper
def price_of_row(model: Model, one: Individual, trx: int, row: Ints) -> float:
    """The price of the changes that `row` adds: infinite past a limit, like the paper's M."""
    rules, cell = model.transitions, model.graph.cell[trx]
    steps = limited = 0
    for transition in range(len(rules.bcch)):
        step = _step(model, one.channels, trx, row, transition)
        steps += step
        limited += step * (transition < len(row))
        if step <= 0:
            continue
        if one.used[transition, CHANGES] >= rules.limits[transition, CHANGES] or (
            model.graph.kind[trx] == BCCH and not rules.bcch[transition]
        ):
            return np.inf
        if one.touched[transition, cell] == 0 and (
            one.used[transition, CELLS] >= rules.limits[transition, CELLS]
            or one.used[transition, ERLANG] + rules.traffic[transition, cell]
            > rules.limits[transition, ERLANG]
        ):
            return np.inf
    price = rules.price * model.graph.change_cost[trx]
    return np.inf if one.totals[ALL_CHANGES] + limited > rules.total else price * steps


@helper
def _book(model: Model, one: Individual, trx: int, row: Ints) -> None:
    rules, cell = model.transitions, model.graph.cell[trx]
    for transition in range(len(rules.bcch)):
        step = _step(model, one.channels, trx, row, transition)
        before = one.touched[transition, cell]
        opened = int(before + step > 0) - int(before > 0)
        one.touched[transition, cell] += step
        one.used[transition, CHANGES] += step
        one.used[transition, CELLS] += opened
        one.used[transition, ERLANG] += opened * rules.traffic[transition, cell]
        one.totals[ALL_CHANGES] += step * (transition < len(row))
        one.totals[COST] += step * rules.price * model.graph.change_cost[trx]


@helper
def _retune(model: Model, one: Individual, wheel: Wheel, layer: int, trx: int, new: int) -> None:
    links, old, on_wheel = model.links, one.channels[layer, trx], layer == wheel.layer
    one.channels[layer, trx] = new
    if old == UNASSIGNED:
        old = _FAR_FROM_ALL
    faults, score = 0, 0.0
    for link in range(links.start[trx], links.hard_end[trx]):
        other = links.other[link]
        theirs, gap = one.channels[layer, other], links.gap[link]
        broken = int(abs(theirs - new) < gap) - int(abs(theirs - old) < gap)
        if broken != 0 and theirs != UNASSIGNED:
            faults += broken
            one.faults[layer, other] += broken
            if on_wheel and model.movable[other]:
                wheel.sums[other >> wheel.shift] += broken * wheel.penalty
    for link in range(links.start[trx], links.start[trx + 1]):
        other = links.other[link]
        theirs = one.channels[layer, other]
        was, now = abs(theirs - old), abs(theirs - new)
        if min(was, now) > 1 or theirs == UNASSIGNED:
            continue
        if len(one.channels) == 1:
            same, adjacent = links.damage[link, CO_CHANNEL], links.damage[link, ADJACENT]
        else:
            same, adjacent = period_damage(model, trx, link, layer)
        gained = same * (int(now == 0) - int(was == 0)) + adjacent * (int(now == 1) - int(was == 1))
        score += gained
        one.scores[layer, other] += gained
        if on_wheel and model.movable[other]:
            wheel.sums[other >> wheel.shift] += gained
    one.faults[layer, trx] += faults
    one.scores[layer, trx] += score
    one.totals[FAULTS] += faults
    one.totals[COST] += score
    if on_wheel:
        wheel.sums[trx >> wheel.shift] += score + faults * wheel.penalty


@kernel
def move(model: Model, one: Individual, wheel: Wheel, trx: int, row: Ints) -> None:
    """Give the TRX the channel `row[layer]` in each layer."""
    _book(model, one, trx, row)
    one.varies[trx] = False
    for layer in range(len(row)):
        one.varies[trx] |= row[layer] != row[0]
        if row[layer] != one.channels[layer, trx]:
            _retune(model, one, wheel, layer, trx, row[layer])


@kernel
def graft(
    model: Model, one: Individual, wheel: Wheel, trxs: Ints, rows: Ints, within_limits: bool
) -> None:
    """Give each of `trxs` in turn its row, if need be leaving out those that break a limit."""
    for index in range(len(trxs)):
        trx = as_int(trxs[index])
        if not within_limits or price_of_row(model, one, trx, rows[index]) < np.inf:
            move(model, one, wheel, trx, rows[index])
