"""Finds a legal plan, if need be without the TRXs whose loss blocks the least traffic."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mcad.errors import McadError
from mcad.network.model import NO_CHANNEL, Flags, Floats, Ints, Network, Plan
from mcad.planning.demand import Demand
from mcad.planning.feasibility import Allowed, find_conflicts
from mcad.planning.scope import Scope
from mcad.verify.blocking import blocked_with, traffic_timeslots
from mcad.verify.rules import Rules

_SHARES = (0.25, 0.1, 0.1, 0.1)
"""Of the effort, for each search before all the TRXs that are still in the way are removed."""
_EXCHANGES, _EXCHANGE_SHARE = 12, 0.025
_ASSUMED_LOAD = 0.5
"""Erlang for each timeslot. With no traffic it ranks the TRXs, and no figure is made of it."""


class NoPlanError(McadError):
    """No removal of TRXs helps, since each cell keeps its BCCH."""


@dataclass(frozen=True, eq=False)
class Capacity:
    """The traffic that the cells would block, as a mean over the periods."""

    network: Network
    demand: Demand
    _known: dict[int, Floats] = field(default_factory=dict)

    def count(self, removed: Flags) -> Ints:
        """[cell], from `removed[trx]`."""
        network = self.network
        return np.bincount(network.trx_cell[removed], minlength=len(network.cells)).astype(np.int32)

    def more_blocked(self, removed: Flags) -> Floats:
        """[period, cell]: than with all TRXs."""
        fewer = self.count(removed)
        return self._by_period(fewer) - self._by_period(np.zeros_like(fewer))

    def blocked(self, fewer: Ints) -> Floats:
        """[cell], with `fewer[cell]` TRXs removed."""
        by_count = np.array([self._without(count) for count in range(fewer.max() + 1)])
        return np.asarray(by_count[fewer, np.arange(len(fewer))])

    def _by_period(self, fewer: Ints) -> Floats:
        network, erlang = self.network, self.demand.erlang
        if erlang is None:
            erlang = _ASSUMED_LOAD * traffic_timeslots(network.trx_counts)[None].astype(np.float64)
        return blocked_with(network, erlang, np.maximum(network.trx_counts - fewer, 1))

    def _without(self, count: int) -> Floats:
        if count not in self._known:
            blocked = self._by_period(np.full(len(self.network.cells), count, np.int32))
            hours = None if self.demand.erlang is None else self.demand.hours
            self._known[count] = np.average(blocked, axis=0, weights=hours)
        return self._known[count]


@dataclass(frozen=True, eq=False)
class Remover:
    rules: Rules
    allowed: Allowed
    still: Flags
    """[trx]: it keeps its channel."""
    affected: Flags
    """[trx]: it loses channels, so that its removal can make up for them."""
    capacity: Capacity
    search: Callable[[Scope, Plan, float], Plan]
    """For the nearest legal plan, with a share of the effort."""

    def legal_plan(self, start: Plan) -> tuple[Plan, Flags, Flags]:
        """The plan, [trx] those removed, and those of them that a proof has asked for."""
        removed = self._by_proof()
        proven, plan = removed.copy(), start
        for share in _SHARES:
            plan = self._nearest(plan, removed, share)
            if not (faults := self._faults(plan)):
                break
            cover = self._cover(faults, removed)
            removed[cover[: math.ceil(len(cover) / 2)]] = True
        else:
            plan = self._by_force(plan, removed)
        plan, removed = self._exchanged(plan, removed, proven)
        return plan, removed, removed & proven

    @property
    def _network(self) -> Network:
        return self.rules.network

    @property
    def _removable(self) -> Flags:
        return np.asarray(~self.still & (self._network.trx_number > 0))

    def _price(self, removed: Flags) -> Floats:
        """[trx]: what its cell would block more without it."""
        fewer, blocked = self.capacity.count(removed), self.capacity.blocked
        return np.asarray((blocked(fewer + 1) - blocked(fewer))[self._network.trx_cell])

    def _by_proof(self) -> Flags:
        network = self._network
        removed: Flags = self._removable & np.array([not channels for channels in self.allowed])
        while conflicts := find_conflicts(network, self.allowed, self.still | removed):
            price, touched = self._price(removed), set[int]()
            for conflict in conflicts:
                if not touched.isdisjoint(conflict.cells):
                    continue
                touched.update(conflict.cells)
                spare = np.isin(network.trx_cell, conflict.cells) & self._removable & ~removed
                if not spare.any():
                    raise NoPlanError(conflict.reason)
                trxs = np.flatnonzero(
                    spare & self.affected if (spare & self.affected).any() else spare
                )
                removed[min(trxs[::-1], key=lambda trx: price[trx])] = True
        return removed

    def _nearest(self, plan: Plan, removed: Flags, share: float, kept: Flags | None = None) -> Plan:
        still = self.still | removed if kept is None else self.still | removed | kept
        return self.search(Scope(self.allowed, still), np.where(removed, NO_CHANNEL, plan), share)

    def _faults(self, plan: Plan) -> list[tuple[int, ...]]:
        found = self.rules.violations(plan)
        return [self.rules.trxs_of(v) for v in found[~self.rules.beyond_repair(found, self.still)]]

    def _cover(self, faults: list[tuple[int, ...]], removed: Flags) -> list[int]:
        """TRXs whose removal mends all that it can, those that cost least for each fault first."""
        cover: list[int] = []
        removed, removable = removed.copy(), self._removable
        while counts := Counter(trx for fault in faults for trx in fault if removable[trx]):
            price = self._price(removed)
            cover.append(min(counts, key=lambda trx: price[trx] / counts[trx]))
            removed[cover[-1]] = True
            faults = [fault for fault in faults if cover[-1] not in fault]
        return cover

    def _by_force(self, plan: Plan, removed: Flags) -> Plan:
        """Adds to `removed`. Where BCCHs are at fault, they are placed first and kept there."""
        if any(not self._removable[list(fault)].any() for fault in self._faults(plan)):
            bcchs = self._nearest(plan, self._removable, _SHARES[0])
            if self._faults(bcchs):
                found = self.rules.violations(bcchs)
                found = found[~self.rules.beyond_repair(found, self.still)]
                example = self.rules.describe(bcchs, found[:1])[0]
                raise NoPlanError(f"none was found even for the BCCHs alone, where {example}")
            plan = np.where(self._removable, plan, bcchs)
            plan = self._nearest(plan, removed, _SHARES[-1], kept=~self._removable)
        removed[self._cover(self._faults(plan), removed)] = True
        return np.where(removed, NO_CHANNEL, plan)

    def _exchanged(self, plan: Plan, removed: Flags, proven: Flags) -> tuple[Plan, Flags]:
        """Puts the dearest TRXs back, where they fit after all or cheaper ones can go instead."""

        def cost(trxs: Flags) -> float:
            return float(self.capacity.blocked(self.capacity.count(trxs)).sum())

        def without(trx: int) -> Flags:
            return np.asarray(removed & (np.arange(len(removed)) != trx))

        doubtful = np.flatnonzero(removed & ~proven).tolist()
        for trx in sorted(doubtful, key=lambda trx: cost(without(trx)))[:_EXCHANGES]:
            others = without(trx)
            found = self._nearest(plan, others, _EXCHANGE_SHARE)
            others[self._cover(self._faults(found), others)] = True
            found = np.where(others, NO_CHANNEL, found)
            if others[trx] or cost(others) > cost(removed):
                others = without(trx)
                others[self._cheapest_around(trx, others)] = True
                if cost(others) >= cost(removed):
                    continue
                found = self._nearest(plan, others, _EXCHANGE_SHARE)
            if not self._faults(found):
                plan, removed = found, others
        return plan, removed

    def _cheapest_around(self, trx: int, removed: Flags) -> int:
        """Of its own cell, and those from which that must keep a separation."""
        network, cell = self._network, self._network.trx_cell[trx]
        rules = network.co_site_gaps, network.handovers, network.separations
        pairs = np.concatenate([each[:, :2] for each in rules])
        near = np.isin(network.trx_cell, [cell, *pairs[(pairs == cell).any(axis=1)].ravel()])
        trxs = np.flatnonzero(near & self._removable & ~removed)[::-1]
        return int(trxs[self._price(removed)[trxs].argmin()])
