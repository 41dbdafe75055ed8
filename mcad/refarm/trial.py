"""The best plan that is found without one block of channels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcad.analysis.searches import StudyStoppedError
from mcad.config.settings import Settings
from mcad.gsm.bands import sub_band_of
from mcad.network.model import NO_CHANNEL, Flags, Network, Plan
from mcad.planning.demand import Demand
from mcad.planning.feasibility import Allowed, allowed_by_trx, find_conflicts
from mcad.planning.monitor import Monitor
from mcad.planning.planner import Planner
from mcad.planning.pools import pooled
from mcad.planning.scope import Scope
from mcad.planning.scoring import held
from mcad.planning.unlimited import Unlimited, with_share
from mcad.refarm.blocks import Block
from mcad.refarm.removal import Capacity, NoPlanError, Remover
from mcad.refarm.shrinking import with_shorter_lists, without_trxs
from mcad.verify.closures import Closure, closed
from mcad.verify.interference import Scorer
from mcad.verify.rules import Rules

_LEAST_SECONDS = 0.02
_SHARE_AFTER_REMOVALS = 0.4
"""Of a trial's effort. The search for the TRXs to remove has had the rest."""


@dataclass(frozen=True, eq=False)
class Trial:
    block: Block
    network: Network
    """Without the block, and without the TRXs that were removed."""
    plan: Plan
    first_legal: Plan
    """For the whole network. A search from it owes nothing to this one's luck."""
    removed: Flags
    """[trx of the whole network]."""
    proven: bool
    """The rules alone show that so many TRXs must go."""
    interference: float
    weighted: float
    """The interference as the search weighs it, with its doubt and the cells' weights."""
    blocked: float
    """More than with all TRXs, as a mean over the periods."""
    shorter_lists: list[int]
    """Cells, as are the next two."""
    short_of_lists: list[int]
    other_sub_band: list[int]

    @property
    def rank(self) -> tuple[float, int, float]:
        return self.blocked, int(self.removed.sum()), self.weighted


@dataclass(frozen=True, eq=False)
class Trials:
    planner: Planner
    demand: Demand
    deployed: Plan | None
    zone: Flags
    """[cell]: those that give the block up. All others keep their channels."""
    monitor: Monitor

    @cached_property
    def capacity(self) -> Capacity:
        return Capacity(self.planner.network, self.demand)

    def run(self, block: Block, settings: Settings, seed: int, known: Trial | None = None) -> Trial:
        """A `known` trial of this block saves the search for a legal plan. Raises `NoPlanError`."""
        closure = Closure(block.given_up, self.zone)
        listed, shorter, unlisted = with_shorter_lists(self.planner.network, closure)
        network = closed(listed, [closure])
        on_air = network.with_given(
            network.empty_plan() if self.deployed is None else self.deployed
        )
        leaving = (closure.occupants(network, on_air) | unlisted) & ~network.given
        start, allowed = _with_pools(network, np.where(leaving, NO_CHANNEL, on_air), self.zone)
        still = network.given | ~self.zone[network.trx_cell]
        weighted = replace(network, coupling=self.planner.objective.network.coupling)
        rules = Rules(network)

        def search(scope: Scope, plan: Plan, share: float) -> Unlimited:
            if self.monitor.should_stop():
                raise StudyStoppedError
            part = with_share(settings, share, _LEAST_SECONDS)
            return Unlimited(weighted, scope, plan, self.demand, part, seed, self.monitor)

        if known:
            legal, removed, proven = known.first_legal, known.removed, known.proven
        else:
            affected = np.array([not block.given_up.isdisjoint(own) for own in self._allowed])
            legal, removed, certain = Remover(
                *(rules, allowed, still, affected, self.capacity),
                lambda *question: search(*question).nearest_legal(),
            ).legal_plan(start)
            proven = bool((certain == removed).all())
        share = _SHARE_AFTER_REMOVALS if removed.any() and not (known or proven) else 1.0
        plan = search(Scope(allowed, still | removed), legal, share).best()
        broken = rules.violations(plan)
        broken = broken[~rules.beyond_repair(broken, still)]
        if len(broken):
            raise NoPlanError(rules.describe(plan, broken[:1])[0])

        fewer = self.capacity.count(removed)
        blocked = self.capacity.blocked(fewer) - self.capacity.blocked(np.zeros_like(fewer))
        erlang = self.demand.erlang
        if erlang is not None:
            erlang = erlang - self.capacity.more_blocked(removed)
        carried, follows = replace(self.demand, erlang=erlang), settings.model.bcch_follows_load
        smaller = without_trxs(network, removed)
        stated, as_searched = (
            held(Scorer(each, bcch_follows_load=follows), plan[~removed], carried)
            for each in (smaller, replace(smaller, coupling=weighted.coupling))
        )
        return Trial(
            *(block, smaller, plan[~removed], legal, removed, proven, stated, as_searched),
            blocked=float(blocked.sum()),
            shorter_lists=shorter,
            short_of_lists=np.unique(network.trx_cell[unlisted]).tolist(),
            other_sub_band=_changing_sub_band(network, on_air, plan),
        )

    @cached_property
    def _allowed(self) -> Allowed:
        return allowed_by_trx(self.planner.network)


def _with_pools(network: Network, start: Plan, zone: Flags) -> tuple[Plan, Allowed]:
    """A hopping cell with too little left of its sub-band starts afresh, in the larger one."""
    allowed, hops = pooled(network, start), np.array([bool(c.hopping) for c in network.cells])
    if not (hops & zone).any():
        return start, allowed
    crowded = [cell for conflict in find_conflicts(network, allowed) for cell in conflict.cells]
    afresh = np.isin(network.trx_cell, crowded) & (hops & zone)[network.trx_cell] & ~network.given
    start = np.where(afresh, NO_CHANNEL, start)
    return start, pooled(network, start) if afresh.any() else allowed


def _changing_sub_band(network: Network, before: Plan, after: Plan) -> list[int]:
    return [
        index
        for index, cell in enumerate(network.cells)
        if cell.hopping
        and any(
            {sub_band_of(old), sub_band_of(new)} == {"P-GSM", "E-GSM"}
            for old, new in zip(
                *(network.channels_of(p, index) for p in (before, after)), strict=True
            )
        )
    ]
