"""Shares a task's limits among regions: each keeps what it uses, and gets a part of the rest."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solver.engine import (
    CELLS,
    CHANGES,
    ERLANG,
    FIRST_BSC,
    Allowance,
    BscLimit,
    Milestone,
    PlanTask,
    SequenceTask,
    WalkTask,
)
from solver.graph import Graph, interference
from solver.horizon import room
from solver.problem import Flags, Floats, Ints
from solver.regions import Region, cut_out
from solver.rules import changed
from solver.tasks import single_layer

_HEADROOM_SHARED = 0.9
"""The rest is for regions that run at once, and disturb each other a little after all."""
_LEAST_SHARE = np.finfo(float).tiny
"""Above 0, so that a share of what has no limit has none either."""


class Spare(NamedTuple):
    """What may be spent on top of what is. It is infinite where a limit cannot bind."""

    by_transition: Floats
    """[transition, measure]. One that closes the cycle comes last."""
    total: float
    headroom: Floats
    """[period]: interference below a walk's ceiling. It may be negative."""


def as_sequence(task: PlanTask | SequenceTask) -> SequenceTask:
    return single_layer(task) if isinstance(task, PlanTask) else task


@dataclass(frozen=True)
class LimitTable:
    """A task's limits as one table."""

    task: SequenceTask

    @property
    def allowances(self) -> list[Allowance]:
        return [*self.task.allowances, *([self.task.wrap] if self.task.wrap else [])]

    @property
    def bsc(self) -> Ints | None:
        """[cell], if any BSC could reach its limit."""
        limits = (
            b.by_bsc for b in self.allowances if b.by_bsc and b.by_bsc.changes.min() < b.changes
        )
        return next((limit.bsc for limit in limits), None)

    def limits(self) -> Spare:
        """With nothing spent."""
        graph, bsc = self.task.graph, self.bsc
        table = np.full((len(self.allowances), self.count), math.inf)
        reachable = []
        for row, allowance in zip(table, self.allowances, strict=True):
            most = len(graph.cell)
            if bsc is not None and allowance.by_bsc:
                row[FIRST_BSC:] = allowance.by_bsc.changes
                most = min(most, int(allowance.by_bsc.changes.sum()))
            if allowance.changes < most:
                most = row[CHANGES] = allowance.changes
            if allowance.cells < min(most, len(graph.hard_end)):
                row[CELLS] = allowance.cells
            row[ERLANG] = allowance.erlang
            reachable.append(most)
        periods, total = len(self.task.allowances), self.task.total_changes
        ceiling = self.task.ceiling if isinstance(self.task, WalkTask) else np.full(periods, np.inf)
        return Spare(table, total if total < sum(reachable[:periods]) else math.inf, ceiling)

    @property
    def count(self) -> int:
        stated = (
            len(allowance.by_bsc.changes) for allowance in self.allowances if allowance.by_bsc
        )
        return FIRST_BSC + (0 if self.bsc is None else next(stated))

    def shared_changes(self) -> float:
        """About how many changes all cells share in a transition. Infinite: they share no limit."""
        limits, rooms = self.limits(), room(self.allowances)
        shared = np.isfinite(limits.by_transition[rooms > 0, :FIRST_BSC])
        if not len(shared):
            return 0.0
        each = rooms[rooms > 0].mean() if shared.any() else math.inf
        return float(min(each, limits.total / len(shared)))

    def used(self, plans: Ints, trxs: Ints) -> Floats:
        """[transition, measure]: by these TRXs, whose channels are `plans[period, index]`."""
        task, bsc = self.task, self.bsc
        rows = np.vstack([task.previous[trxs], plans, plans[: bool(task.wrap)]])
        used = np.zeros((len(self.allowances), self.count))
        for row, allowance, moved in zip(
            used, self.allowances, changed(rows[:-1], rows[1:]), strict=True
        ):
            if len(cells := task.graph.cell[trxs[moved]]):
                touched = np.unique(cells)
                row[CHANGES], row[CELLS] = len(cells), len(touched)
                row[ERLANG] = allowance.traffic[touched].sum()
                if bsc is not None:
                    row[FIRST_BSC:] = np.bincount(bsc[cells], minlength=len(row) - FIRST_BSC)
        return used


class SpareBudget:
    """Hands out what is unspent, in one round. What a region leaves goes to the later ones."""

    def __init__(self, limit_table: LimitTable, plans: Ints, need: Floats, seed: int) -> None:
        """`need[cell]` is above 0 for the cells of all the round's regions."""
        self._limit_table, self._random = limit_table, np.random.default_rng(seed)
        self._need = need.copy()
        task, limits = limit_table.task, limit_table.limits()
        self._unspent = limits.by_transition
        self._total, self._headroom = limits.total, limits.headroom.copy()
        self._spend(limit_table.used(plans, np.arange(plans.shape[1], dtype=np.int32)))
        if self._is_bounded:
            self._headroom -= interference(task.graph, task.weights, plans)

    def grant(self, regions: list[Ints]) -> list[Spare]:
        """For regions that run at once."""
        waiting = self._need_by_measure(np.flatnonzero(self._need))
        needs = np.cumsum([self._need_by_measure(cells) for cells in regions], axis=0)
        shares = np.minimum(needs / np.where(waiting > 0, waiting, 1), 1)
        self._need[np.concatenate(regions)] = 0
        overall = shares[:, CHANGES]
        whole = np.arange(self._unspent.shape[1]) != ERLANG
        by_transition = self._dealt(self._unspent, shares[:, None, :], whole)
        totals = self._dealt(np.array([self._total]), overall[:, None], whole=True)
        headroom = np.minimum(self._headroom, _HEADROOM_SHARED * self._headroom)
        return [
            Spare(own, float(total[0]), share * headroom)
            for own, total, share in zip(
                by_transition,
                totals,
                np.diff(overall, prepend=0).clip(min=_LEAST_SHARE),
                strict=True,
            )
        ]

    def book(self, cells: Ints, trxs: Ints, before: Ints, after: Ints) -> None:
        """The TRXs of these cells have changed. `before` and `after` are of the whole network."""
        limit_table, task = self._limit_table, self._limit_table.task
        self._spend(
            limit_table.used(after[:, trxs], trxs) - limit_table.used(before[:, trxs], trxs)
        )
        if self._is_bounded:
            region = cut_out(task.graph, cells)
            weights = region.weights(task.weights)
            old, new = (
                interference(region.graph, weights, p[:, region.trxs]) for p in (before, after)
            )
            self._headroom -= new - old

    @property
    def _is_bounded(self) -> bool:
        return bool(np.isfinite(self._headroom).any())

    def _spend(self, used: Floats) -> None:
        self._unspent -= used
        self._total -= used[: len(self._limit_table.task.allowances), CHANGES].sum()

    def _need_by_measure(self, cells: np.ndarray) -> Floats:
        need = np.full(self._limit_table.count, self._need[cells].sum())
        if (bsc := self._limit_table.bsc) is not None:
            need[FIRST_BSC:] = np.bincount(bsc[cells], self._need[cells], len(need) - FIRST_BSC)
        return need

    def _dealt(self, unspent: Floats, running_shares: Floats, whole: Flags | bool) -> Floats:
        """[region, ...]. Whole things are rounded at random, so that a small share gets some."""
        is_finite = np.isfinite(unspent)
        running = np.where(is_finite, unspent.clip(min=0), 0) * running_shares
        running = np.where(whole, np.floor(running + self._random.random(unspent.shape)), running)
        return np.where(is_finite, np.diff(running, axis=0, prepend=0), math.inf)


def part_of(task: PlanTask | SequenceTask, region: Region, spare: Spare) -> PlanTask | SequenceTask:
    """The region's own task. Its border goes on as in `task.start`, at the region's expense."""
    whole, trxs = as_sequence(task), region.trxs
    limit_table, start = LimitTable(whole), np.ascontiguousarray(whole.start[:, trxs])
    used, periods = limit_table.used(start, trxs), len(whole.allowances)
    movable = whole.movable[trxs] & region.inner
    bsc = None if (everywhere := limit_table.bsc) is None else everywhere[region.cells]
    allowances = [
        _allowance(
            region.graph,
            movable,
            allowance._replace(traffic=allowance.traffic[region.cells]),
            bsc,
            *row,
        )
        for allowance, *row in zip(limit_table.allowances, used, spare.by_transition, strict=True)
    ]
    total = used[:periods, CHANGES].sum() + spare.total
    part = replace(
        whole,
        graph=region.graph,
        weights=region.weights(whole.weights),
        start=start,
        movable=movable,
        previous=whole.previous[trxs],
        allowances=tuple(allowances[:periods]),
        total_changes=int(min(total, sum(allowance.changes for allowance in allowances[:periods]))),
        wrap=whole.wrap and allowances[-1],
    )
    if isinstance(task, PlanTask):
        allowance = part.allowances[0]
        return PlanTask(
            part.graph, part.weights, start[0], movable, part.previous, allowance, task.price
        )
    return _walk_within(part, region, spare.headroom) if isinstance(part, WalkTask) else part


def _allowance(
    graph: Graph, movable: Flags, whole: Allowance, bsc: Ints | None, used: Floats, spare: Floats
) -> Allowance:
    """Where only one BSC moves, its limit becomes that on all changes."""
    more, by_bsc = spare[CHANGES], None
    if bsc is not None:
        moving = FIRST_BSC + np.unique(bsc[graph.cell[movable]])
        more = min(more, spare[moving].sum())
        if len(moving) > 1:
            limits = np.minimum(used + spare, len(graph.cell))[FIRST_BSC:]
            by_bsc = BscLimit(bsc, limits.astype(np.int32))
    return whole._replace(
        changes=int(min(used[CHANGES] + more, len(graph.cell))),
        cells=int(min(used[CELLS] + spare[CELLS], len(graph.hard_end))),
        erlang=float(used[ERLANG] + spare[ERLANG]),
        by_bsc=by_bsc,
    )


def _walk_within(part: WalkTask, region: Region, headroom: Floats) -> WalkTask:
    """`part` still has the whole network's goal, ceiling, milestone and dates."""
    trxs, milestone = region.trxs, part.milestone
    goal = np.where(part.movable, part.goal[trxs], part.start[-1])
    if milestone:
        held_off_goal = part.start[milestone.period] != goal
        behind = np.where(part.movable, milestone.behind[trxs], held_off_goal)
        milestone = Milestone(milestone.period, behind)
    return replace(
        part,
        goal=goal,
        ceiling=interference(part.graph, part.weights, part.start) + headroom,
        milestone=milestone,
        due=None if part.due is None else part.due[trxs],
    )
