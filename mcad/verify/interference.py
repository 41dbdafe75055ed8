"""Interference and lost traffic, as docs/explanation/model.md defines them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcad.network.model import NO_CHANNEL, Floats, Ints, Network, Plan
from mcad.verify.blocking import TIMESLOTS
from mcad.verify.hopping import FIXED, MaLists
from mcad.verify.pairs import trx_pairs


@dataclass(frozen=True, eq=False)
class Exposure:
    """A plan's pairs of coupled TRXs that share a channel or sit on adjacent ones.

    The methods take one period's `erlang[cell]`; with None, every weight is 1.
    """

    network: Network
    bcch_follows_load: bool
    victim: Ints
    source: Ints
    share: Floats

    def by_pair(self, erlang: Floats | None) -> Floats:
        """The interfered Erlang of each pair."""
        if erlang is None:
            return self.share
        carried = (erlang / self.network.trx_counts)[self.network.trx_cell]
        return self.share * carried[self.victim] * self._activity(erlang)[self.source]

    def by_cell(self, erlang: Floats | None) -> Floats:
        victims = self.network.trx_cell[self.victim]
        return np.bincount(victims, self.by_pair(erlang), len(self.network.cells)).astype(float)

    def total(self, erlang: Floats | None) -> float:
        """F_p."""
        return float(self.by_pair(erlang).sum())

    def lost_by_cell(self, erlang: Floats) -> Floats:
        """Carried traffic that is hit by at least one disturber."""
        network = self.network
        spared = np.ones(network.trx_total)
        hit = np.minimum(1.0, self.share) * self._activity(erlang)[self.source]
        np.multiply.at(spared, self.victim, 1.0 - hit)
        share_hit = np.bincount(network.trx_cell, 1.0 - spared) / network.trx_counts
        lost: Floats = erlang * share_hit
        return lost

    def _activity(self, erlang: Floats) -> Floats:
        network = self.network
        activity = np.minimum(1.0, erlang / (TIMESLOTS * network.trx_counts))[network.trx_cell]
        if not self.bcch_follows_load:
            activity[network.trx_start[:-1]] = 1.0
        return activity


class _Pairs(NamedTuple):
    relation: Ints
    victim: Ints
    source: Ints


class Scorer:
    def __init__(self, network: Network, *, bcch_follows_load: bool = False) -> None:
        self.network = network
        self.bcch_follows_load = bcch_follows_load
        self._lists = MaLists(network)
        relation, victim, source = trx_pairs(
            network, network.coupling.victim, network.coupling.source
        )
        hops = self._lists.list_of != FIXED
        hopping_ends = hops[victim].astype(np.int8) + hops[source]
        self._fixed, self._mixed, both = (
            _Pairs(relation[kept], victim[kept], source[kept])
            for kept in (hopping_ends == count for count in range(3))
        )
        chances = self._lists.with_each_other(both.victim, both.source)
        self._between_lists = both.victim, both.source, self._expected(both, chances)

    def exposure(self, plan: Plan) -> Exposure:
        plan = self.network.with_given(plan)
        parts = self._of_fixed(plan), self._of_mixed(plan), self._between_lists
        victim = np.concatenate([part[0] for part in parts])
        source = np.concatenate([part[1] for part in parts])
        share = np.concatenate([part[2] for part in parts])
        felt = (share > 0) & (plan[victim] != NO_CHANNEL) & (plan[source] != NO_CHANNEL)
        return Exposure(
            self.network, self.bcch_follows_load, victim[felt], source[felt], share[felt]
        )

    def _of_fixed(self, plan: Plan) -> tuple[Ints, Ints, Floats]:
        pairs, coupling, position = self._fixed, self.network.coupling, self.network.positions[plan]
        distance = np.abs(position[pairs.victim] - position[pairs.source])
        near = np.flatnonzero(distance <= 1)
        relation = pairs.relation[near]
        share = np.where(distance[near], coupling.adjacent[relation], coupling.co_channel[relation])
        return pairs.victim[near], pairs.source[near], share

    def _of_mixed(self, plan: Plan) -> tuple[Ints, Ints, Floats]:
        _, victim, source = self._mixed
        victim_hops = self._lists.list_of[victim] != FIXED
        hopping, fixed = np.where(victim_hops, (victim, source), (source, victim))
        chances = self._lists.with_fixed(hopping, fixed, plan)
        return victim, source, self._expected(self._mixed, chances)

    def _expected(self, pairs: _Pairs, chances: Floats) -> Floats:
        coupling = self.network.coupling
        co_channel, adjacent = (
            coupling.co_channel[pairs.relation],
            coupling.adjacent[pairs.relation],
        )
        return np.asarray(co_channel * chances[:, 0] + adjacent * chances[:, 1])
