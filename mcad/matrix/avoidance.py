"""A plan as evidence: whoever made it kept strong pairs apart, as far as the data shows it."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mcad.matrix.pairs import Keys, Values, either_way, find
from mcad.matrix.posterior import Posterior
from mcad.matrix.topology import Topology
from mcad.network.model import NO_CHANNEL, Plan

_TOLERANCES = np.geomspace(0.002, 2, 16)
_STEEPNESSES = (1.5, 6.0)
_OVERSIGHTS = (0.003, 0.0001)
"""How often even a careful planner lets a strong pair share a channel, against any other."""
_CONVINCING = 10.0
"""The gain in log-likelihood that shows a plan to be better than chance."""
_STRONG = np.array([0.03], np.float32)
_AS_GOOD = 3.0
_MOST_PAIRS = 10_000
SIDES = 2
"""A channel has two adjacent ones."""


@dataclass(frozen=True, eq=False)
class Meetings:
    """By pair of cells: how many pairs of their TRXs meet in a plan."""

    co_channel: Values
    adjacent: Values
    chances: Values
    """How many could. 0: a hard rule keeps them apart, or they have no channels."""

    def __getitem__(self, which: slice | NDArray[np.intp]) -> "Meetings":
        return Meetings(self.co_channel[which], self.adjacent[which], self.chances[which])


def meetings_of(topology: Topology, plan: Plan, keys: Keys) -> Meetings:
    network = topology.network
    plan = network.with_given(plan)
    tuned = np.flatnonzero(plan != NO_CHANNEL)
    position = network.positions[plan[tuned]]
    axis, column = np.unique(np.stack([position, position - 1, position + 1]), return_inverse=True)
    cell, (column, *beside) = network.trx_cell[tuned], column.reshape(3, -1)
    uses = sparse.csr_array(
        (np.ones(len(cell), np.float32), (cell, column)), (topology.cells, len(axis))
    )
    on, next_to = uses.toarray(), np.zeros(uses.shape, np.float32)
    for side in beside:
        np.add.at(next_to, (cell, side), 1)
    victim, source = np.divmod(keys, topology.cells)
    counts, first = np.diff(uses.indptr), uses.indptr[victim]
    co_channel, adjacent = np.zeros((2, len(keys)), np.float32)
    for number in range(int(counts.max(initial=0))):
        pairs = np.flatnonzero(counts[victim] > number)
        channel = uses.indices[first[pairs] + number]
        co_channel[pairs] += on[source[pairs], channel]
        adjacent[pairs] += next_to[source[pairs], channel]
    ruled = np.concatenate([t[:, :2] for t in (network.handovers, network.separations)])
    barred = either_way(ruled, topology.cells)
    free = ~find(barred, keys)[1] & (topology.site[victim] != topology.site[source])
    return Meetings(co_channel, adjacent, (counts[victim] * counts[source] * free).astype("f"))


@dataclass(frozen=True)
class Avoidance:
    """Two TRXs meet at `rate` if their cells do not interfere, and less often if they do."""

    rate: float
    tolerance: float
    steepness: float
    oversight: float

    @property
    def halved_at(self) -> float:
        return float(self.tolerance * self.steepness * (2 ** (1 / self.steepness) - 1))

    def odds(self, shares: Values) -> Values:
        avoided = (1 + shares / np.float32(self.tolerance * self.steepness)) ** -self.steepness
        return np.asarray(self.oversight + (1 - self.oversight) * avoided, np.float32)

    def likelihood(self, shares: Values, met: Values, chances: Values) -> Values:
        odds = self.odds(shares)
        return np.where(met[:, None] > 0, odds, np.exp(-self.rate * chances[:, None] * odds))


def fit_avoidance(posterior: Posterior, adjacent: Values, meetings: Meetings) -> Avoidance | None:
    """`adjacent` goes with `posterior.shares`. None: the plan is no better than chance."""
    free = np.flatnonzero(meetings.chances > 0)
    stride = len(free) // _MOST_PAIRS + 1
    sample = free[::stride]
    kinds = []
    for shares, times, ways in (
        (posterior.shares, meetings.co_channel, 1),
        (adjacent, meetings.adjacent, SIDES),
    ):
        if len(met := free[times[free] > 0]):
            met = met[:: (met_stride := len(met) // _MOST_PAIRS + 1)]
            could = (
                Posterior(shares[sample], posterior.chances[sample]),
                meetings.chances[sample] * ways,
            )
            kinds.append(
                (*could, Posterior(shares[met], posterior.chances[met]), times[met] * met_stride)
            )
    if not kinds:
        return None

    def fit(tolerance: float, steepness: float, oversight: float) -> tuple[float, Avoidance]:
        shape, fitness, rates = Avoidance(1.0, tolerance, steepness, oversight), 0.0, []
        for could, chances, did, times in kinds:
            rates.append(
                times.sum() / (stride * chances * could.mean_of(shape.odds(could.shares))).sum()
            )
            fitness += (times * np.log(rates[-1] * did.mean_of(shape.odds(did.shares)))).sum(
                dtype=float
            )
        return float(fitness), replace(shape, rate=float(rates[0]))

    fits = [fit(*shape) for shape in product(_TOLERANCES.tolist(), _STEEPNESSES, _OVERSIGHTS)]
    best = max(fitness for fitness, _ in fits)
    if best < fit(np.inf, 1.0, 0.0)[0] + _CONVINCING:
        return None
    # In doubt, the plan gets the credit: that errs toward keeping it.
    plausible = (avoidance for fitness, avoidance in fits if fitness > best - _AS_GOOD)
    return min(plausible, key=lambda avoidance: float(avoidance.odds(_STRONG).sum()))
