"""Translates a network, its traffic, limits and plans into the solver's terms, and back."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from mcad.config.settings import Settings
from mcad.network.model import NO_CHANNEL, Floats, Ints, Network, Plan
from mcad.planning.pieces import Pieces, cut
from mcad.planning.scope import Scope, scope_of
from mcad.verify.bscs import bscs_of
from mcad.verify.sequence import Budget
from solver import problem
from solver.options import GtsOptions, Options, Steering
from solver.problem import UNASSIGNED, Flags, Problem, TimeToLeave, Weights
from solver.result import Result, Walk

TIMESLOTS_PER_TRX = 8
# Gaps are in the order BCCH-BCCH, BCCH-TCH, TCH-BCCH, TCH-TCH.
_REVERSED_KINDS = [0, 2, 1, 3]
_FIRST_AS_TCH, _SECOND_AS_TCH = [2, 3, 2, 3], [1, 1, 3, 3]


class Encoding:
    """A network as the solver's pieces, on its frequency axis.

    The axis also has a place for each stray channel in the plans, so that they can be repaired.
    """

    def __init__(
        self,
        network: Network,
        plans: Iterable[Plan] = (),
        scope: Scope | None = None,
        deployed: Plan | None = None,
    ) -> None:
        scope = scope or scope_of(network, deployed)
        self._background = network.given_plan if deployed is None else network.with_given(deployed)
        coupling, rules = network.coupling, _cell_rules(network)
        coupled = np.stack([coupling.victim, coupling.source], axis=1)
        related = [coupled, *(pairs for pairs, _ in rules)]
        pieces = self._pieces = cut(network, scope.still, self._background, related)
        separated, gaps = _separations(network, pieces, rules)
        co_cell = network.co_cell_gaps[pieces.cell] * pieces.moves
        used = np.unique(np.concatenate([self._background, pieces.channel, *plans])).tolist()
        in_use = set(used).union(network.channels) - {NO_CHANNEL}
        arfcns = np.array(sorted(in_use, key=network.positions.__getitem__))
        # A hole in the spectrum needs only be as wide as the farthest-reaching rule.
        reach = max(2, int(co_cell.max()), int(gaps.max(initial=0)))
        steps = np.minimum(np.diff(network.positions[arfcns]), reach)
        places = np.concatenate([[0], np.cumsum(steps)])
        # The extra last entry makes -1, "no channel", map to itself.
        self._on_axis = np.full(len(network.positions) + 1, UNASSIGNED, np.int32)
        self._on_axis[arfcns] = places
        self._arfcn_of = np.full(places[-1] + 2, NO_CHANNEL, np.int32)
        self._arfcn_of[places] = arfcns
        relation, victim, source = pieces.pairs(coupled, len(network.cells))
        self.problem = Problem(
            trx_start=pieces.trx_start,
            allowed=self._allowed(scope),
            co_cell=co_cell,
            separated=separated,
            gaps=gaps,
            victim=victim,
            source=source,
            co_channel=coupling.co_channel[relation],
            adjacent=coupling.adjacent[relation],
        )

    def priced(self, change_cost: Floats) -> Problem:
        """`change_cost[trx]` is by the network's TRXs."""
        return replace(self.problem, change_cost=change_cost[self._pieces.trx])

    def weights(self, by_cell: Weights) -> Weights:
        pieces = self._pieces
        tch_activity = by_cell.tch_activity[:, pieces.cell] * pieces.share
        return Weights(
            erlang=by_cell.erlang[:, pieces.cell],
            carried=by_cell.carried[:, pieces.cell] * pieces.share,
            bcch_activity=np.where(
                pieces.has_bcch, by_cell.bcch_activity[:, pieces.cell], tch_activity
            ),
            tch_activity=tch_activity,
            hours=by_cell.hours,
        )

    def budget(self, by_trx: problem.Budget) -> problem.Budget:
        pinned = self._pieces.channel != NO_CHANNEL
        if by_trx.pinned is not None:
            pinned |= by_trx.pinned[self._pieces.trx]
        if time_to_leave := by_trx.time_to_leave:
            time_to_leave = TimeToLeave(
                time_to_leave.period[self._pieces.trx], time_to_leave.later[self._pieces.trx]
            )
        bsc = None if by_trx.bsc is None else by_trx.bsc[self._pieces.cell]
        return replace(by_trx, pinned=pinned, time_to_leave=time_to_leave, bsc=bsc)

    def to_axis(self, plans: Plan) -> Ints:
        still = self._pieces.channel
        return self._on_axis[np.where(still == NO_CHANNEL, plans[..., self._pieces.trx], still)]

    def to_arfcns(self, places: Ints) -> Plan:
        moving = self._pieces.channel == NO_CHANNEL
        plans = np.tile(self._background, (*places.shape[:-1], 1))
        plans[..., self._pieces.trx[moving]] = self._arfcn_of[places[..., moving]]
        return plans

    def walk_to_axis(self, walk: Walk | None) -> Walk | None:
        return _translated(walk, self.to_axis)

    def result_to_arfcns(self, result: Result) -> Result:
        walk, best_fixed = result.walk, result.best_fixed
        return replace(
            result,
            plans=self.to_arfcns(result.plans),
            best_fixed=None if best_fixed is None else self.to_arfcns(best_fixed),
            walk=_translated(walk, self.to_arfcns),
        )

    def _allowed(self, scope: Scope) -> Flags:
        pieces = self._pieces
        allowed = np.zeros((len(pieces.trx), len(self._arfcn_of) - 1), np.bool_)
        places = cache(lambda channels: self._on_axis[list(channels)])
        for row, trx, still in zip(allowed, pieces.trx, pieces.channel.tolist(), strict=True):
            row[places(scope.allowed[trx]) if still == NO_CHANNEL else self._on_axis[still]] = True
        return allowed


def _translated(walk: Walk | None, translate: Callable[[Ints], Ints]) -> Walk | None:
    return walk and Walk(translate(walk.origin), translate(walk.target), walk.clears)


def derive_weights(
    network: Network,
    erlang: Floats | None,
    hours: Floats | None = None,
    *,
    bcch_follows_load: bool = False,
) -> Weights:
    """The interference matrices for `erlang[period, cell]`; with no traffic, the bare coupling."""
    if erlang is None:
        hours = np.ones(1) if hours is None else hours
        ones = np.ones((len(hours), len(network.cells)))
        return Weights(np.zeros_like(ones), ones, ones, ones, hours)
    load = np.minimum(1.0, erlang / (TIMESLOTS_PER_TRX * network.trx_counts))
    return Weights(
        erlang=erlang,
        carried=erlang / network.trx_counts,
        bcch_activity=load if bcch_follows_load else np.ones_like(load),
        tch_activity=load,
        hours=np.ones(len(erlang)) if hours is None else hours,
    )


def solver_budget(budget: Budget, network: Network | None = None) -> problem.Budget:
    """The limit for each BSC needs the `network`."""
    allowances, bsc, by_bsc = budget.allowances, None, None
    if network and any(a.per_bsc is not None for a in allowances):
        bsc, unchanged = bscs_of(network).of_cell, np.zeros(0, np.intp)
        by_bsc = np.array([a.left_by_bsc(network, unchanged) for a in allowances], np.int32)
    # A transition touches no more cells than it changes TRXs, so that is no limit at all.
    cells = [a.changes if a.cells is None else a.cells for a in allowances]
    erlang = [np.inf if a.erlang is None else a.erlang for a in allowances]
    return problem.Budget(
        changes=np.array([a.changes for a in allowances], np.int32),
        cells=np.array(cells, np.int32) if any(a.cells is not None for a in allowances) else None,
        erlang=np.array(erlang, np.float64) if np.isfinite(erlang).any() else None,
        bcch_may_change=np.array([a.bcch for a in allowances]),
        pinned=budget.pinned,
        close_cycle=budget.close_cycle,
        total_changes=budget.total_changes,
        paper_bounds=budget.paper_bounds,
        bsc=bsc,
        changes_by_bsc=by_bsc,
    )


def solver_options(settings: Settings, seed: int, tasks: int | None = None) -> Options:
    solver = settings.solver
    return Options(
        method=solver.method,
        engine=solver.engine,
        time_limit=solver.time_limit,
        work_limit=solver.work_limit,
        threads=tasks or solver.thread_count(),
        seed=seed,
        change_price=solver.change_price,
        robust_basis=solver.robust_basis,
        steering=Steering(**dict(settings.steering)),
        gts=GtsOptions(**dict(settings.gts)),
    )


def _cell_rules(network: Network) -> list[tuple[Ints, ArrayLike]]:
    """Pairs of cells, and their gaps by kind of TRX. A cell with itself binds its pieces."""
    hopping = [index for index, cell in enumerate(network.cells) if cell.synthesised]
    return [
        (_pair_array((cell, cell) for cell in hopping), network.co_cell_gaps[hopping, None]),
        (network.co_site_gaps, network.co_site_gaps[:, 2:]),
        (network.handovers, network.handover_gaps),
        (network.separations, network.separations[:, 2:]),
        (_pair_array(_confusable(network)), (1, 0, 0, 0)),
        (network.alike_in_bsc, (1, 0, 0, 0)),
    ]


def _separations(
    network: Network, pieces: Pieces, rules: list[tuple[Ints, ArrayLike]]
) -> tuple[Ints, Ints]:
    """All rules between two pieces, merged into the widest gap for each pair and kind of TRX."""
    of_cells = np.concatenate([pairs[:, :2] for pairs, _ in rules])
    gaps = np.concatenate([np.broadcast_to(gap, (len(pairs), 4)) for pairs, gap in rules])
    rule, one, other = pieces.pairs(of_cells, len(network.cells))
    pairs, gaps = np.stack([one, other], axis=1), gaps[rule]
    for side, as_tch in ((one, _FIRST_AS_TCH), (other, _SECOND_AS_TCH)):
        gaps[~pieces.has_bcch[side]] = gaps[~pieces.has_bcch[side]][:, as_tch]
    backward = pairs[:, 0] > pairs[:, 1]
    gaps[backward] = gaps[backward][:, _REVERSED_KINDS]
    cells = len(pieces.cell)
    keys, group = np.unique(
        pairs.min(axis=1).astype(np.int64) * cells + pairs.max(axis=1), return_inverse=True
    )
    widest = np.zeros((len(keys), 4), np.int32)
    np.maximum.at(widest, group, gaps.astype(np.int32))
    binding = widest.any(axis=1)
    return np.stack(np.divmod(keys[binding], cells), axis=1).astype(np.int32), widest[binding]


def _confusable(network: Network) -> Iterator[tuple[int, int]]:
    """Neighbours of one cell with one BSIC: a phone tells them apart by their BCCH alone."""
    groups = defaultdict(list)
    for serving, neighbour in network.handovers.tolist():
        if (bsic := network.cells[neighbour].bsic) is not None:
            groups[serving, bsic].append(neighbour)
    for cells in groups.values():
        yield from combinations(cells, 2)


def _pair_array(pairs: Iterable[tuple[int, int]]) -> Ints:
    return np.array(list(pairs), np.int32).reshape(-1, 2)
