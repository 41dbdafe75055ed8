"""Searches a task that has limits region by region, several at once, with their borders held."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from solver.effort import Effort, Meter
from solver.engine import PlanTask, SequenceTask, WalkTask
from solver.graph import Graph, interference_by_cell
from solver.horizon import room
from solver.problem import Flags, Floats, Ints
from solver.region_map import FEWEST_REGIONS, REGION_CELLS, RegionMap, waves
from solver.regions import Region, cut_out
from solver.rules import align
from solver.runner import Answer, Runner
from solver.sharing import LimitTable, Spare, SpareBudget, as_sequence, part_of

Search = Callable[[Any, Effort, int], Answer]

_CHANGES_TO_STEP, _CHANGES_TO_WALK = 25, 50
"""A shared limit is not cut into parts of fewer changes a transition."""
_FIRST_ROUND = 0.65
"""Its share of the effort, where a second one can gain by other borders or other allowances."""
_SKETCH, _WAY = 0.25, 0.85
"""A walk's rounds, each with this share of the effort that is left."""
_STILL_GAINS = 0.1
"""A region is searched again if it has saved this share of the regions' mean."""
_CANDIDATES = 3
"""For each change, so many of the cells that suffer most count as in need."""
_MODEST = 0.01
"""The factor on the need of the other cells."""
_WORTH_CUTTING_OUT = 0.5
"""A lone region with less than this share of the cells."""


class RegionShare(NamedTuple):
    cells: Ints
    spare: Spare
    missed_factor: float
    """A factor on a walk's price of ending off the goal."""


def on_part(effort: Effort, region: Region, whole: Graph) -> Effort:
    """A sweep over the whole network is so many over the region."""
    return replace(
        effort, sweeps=effort.sweeps and effort.sweeps * len(whole.cell) / len(region.trxs)
    )


def _search_region(
    search: Search, share: RegionShare, task: PlanTask | SequenceTask, effort: Effort, seed: int
) -> Answer:
    """The plans of the answer are those of the region's own TRXs."""
    region = cut_out(task.graph, share.cells)
    part = part_of(task, region, share.spare)
    if isinstance(part, WalkTask):
        part = replace(part, missed_price=part.missed_price * share.missed_factor)
    answer = search(part, on_part(effort, region, task.graph), seed)
    return answer._replace(plans=answer.plans[..., region.inner])


def is_large(task: PlanTask | SequenceTask) -> bool:
    return len(task.graph.hard_end) >= FEWEST_REGIONS * REGION_CELLS


@dataclass
class Regional:
    """One such search. Its answer is yet to be checked against the whole task."""

    runner: Runner
    region_map: RegionMap
    search: Search
    """For a region's task."""
    task: PlanTask | SequenceTask
    bsc: Ints | None = None
    """[cell], if no region may have cells of two BSCs."""

    def __post_init__(self) -> None:
        self._whole = as_sequence(self.task)
        self._limit_table, self._plans = LimitTable(self._whole), self._whole.start
        self._movable = self.region_map.cells_of(self.task.movable)
        self._missed_factor = np.ones(len(self._movable))

    @property
    def plans(self) -> Ints:
        return self._plans.reshape(self.task.start.shape)

    @cached_property
    def pays(self) -> bool:
        """Whether the regions are several, or one that is much less than the network."""
        return len(self._first_regions) > 1 or self._movable.mean() < _WORTH_CUTTING_OUT

    def run(self, effort: Effort) -> Ints:
        if self._first_regions and isinstance(self._whole, WalkTask):
            self._walk(self._whole, Meter(effort))
        elif self._first_regions:
            self._improve(Meter(effort))
        return self.plans

    def once(self, need: Floats, effort: Effort) -> Ints:
        """One round, for the regions that have a cell in need."""
        self._round([cells for cells in self._first_regions if need[cells].any()], need, effort)
        return self.plans

    def _improve(self, meter: Meter) -> None:
        regions, need = self._first_regions, self._suffering()
        shared = np.isfinite(self._limit_table.shared_changes())
        if len(regions) == 1 or not (shared or self.region_map.neighbours(regions).any()):
            self._round(regions, need, meter.take(1.0))
            return
        savings = self._round(regions, need, meter.take(_FIRST_ROUND))
        gains = np.zeros_like(need)
        for cells, saving in zip(regions, savings, strict=True):
            # A region whose share was too small for any gain may get more this time.
            if saving >= _STILL_GAINS * savings.mean():
                gains[cells] = (saving or 1.0) * need[cells] / need[cells].sum()
        self._round(self._divide(gains > 0), gains, meter.take(1.0))

    def _walk(self, task: WalkTask, meter: Meter) -> None:
        regions, distance = self._first_regions, self._off_goal(task)
        at_goal = interference_by_cell(task.graph, task.weights, task.goal)
        self._missed_factor = at_goal / (at_goal[self._movable].mean() or 1.0)
        regions = [cells for cells in regions if distance[cells].any()]
        if self.region_map.neighbours(regions).any():
            # A region cannot arrive beside one that has not set out. So all sketch a way first.
            unbounded = replace(task, ceiling=np.full_like(task.ceiling, np.inf))
            self._round(regions, distance, meter.take(_SKETCH), LimitTable(unbounded))
            regions = self._divide(self._movable)
        self._round(regions, distance, meter.take(_WAY))
        missed = self._off_goal(task)
        around = self._movable & ((missed > 0) | self.region_map.feeling(missed > 0))
        self._round(self._divide(around), missed, meter.take(1.0))

    def _off_goal(self, task: WalkTask) -> Floats:
        """[cell]: its TRXs that do not end on their goal."""
        last = self._plans[-1]
        missed = task.movable & (align(task.graph, last, task.goal, task.movable) != last)
        return np.bincount(task.graph.cell, missed).astype(float)

    def _suffering(self) -> Floats:
        """[cell]. A small allowance should go to the few cells that have much to gain."""
        whole = self._whole
        suffering = interference_by_cell(whole.graph, whole.weights, self._plans) * self._movable
        changes = min(room(whole.allowances).sum(), whole.total_changes)
        suffering[np.argsort(-suffering)[int(_CANDIDATES * changes) :]] *= _MODEST
        return self._at_least_modest(suffering)

    def _at_least_modest(self, need: Floats) -> Floats:
        return np.asarray(need + _MODEST * (need.mean() or 1.0))

    @cached_property
    def _first_regions(self) -> list[Ints]:
        return self._divide(self._movable)

    def _divide(self, among: Flags) -> list[Ints]:
        least = _CHANGES_TO_WALK if isinstance(self.task, WalkTask) else _CHANGES_TO_STEP
        parts = max(1.0, self._limit_table.shared_changes() / least)
        return self.region_map.divide(among, max(REGION_CELLS, among.sum() // parts), self.bsc)

    def _round(
        self,
        regions: list[Ints],
        need: Floats,
        effort: Effort,
        limit_table: LimitTable | None = None,
    ) -> Floats:
        """Search each region, with effort by its size. Returns what each has saved."""
        savings, runner = np.zeros(len(regions)), self.runner
        if not regions:
            return savings
        meter, patience = Meter(effort), Meter(effort.with_overtime())
        need = self._at_least_modest(need) * (self.region_map.labels(regions) < len(regions))
        spare_budget = SpareBudget(
            limit_table or self._limit_table, self._plans, need, runner.seed()
        )
        trx_counts = np.diff(self._whole.graph.trx_start)
        sizes = np.array([trx_counts[cells].sum() for cells in regions], float)
        groups = waves(self.region_map.neighbours(regions), sizes, runner.threads)
        lengths = np.array([sizes[wave].max() for wave in groups])
        walks, searched = isinstance(self.task, WalkTask), 0
        for number, wave in enumerate(groups):
            if (meter if walks else patience).used() == 1:
                break
            share = lengths[number] / lengths[number:].sum()
            if walks:  # Where the effort is too little for most to find a way, a few get it all.
                found = np.count_nonzero(savings)
                share *= max(1, (searched - found) / (found + runner.threads))
            own = [regions[index] for index in wave]
            savings[wave] = self._wave(own, spare_budget, meter.take(min(1.0, share)))
            searched += len(wave)
        return savings

    def _wave(self, regions: list[Ints], spare_budget: SpareBudget, effort: Effort) -> list[float]:
        task, searches, savings = replace(self.task, start=self.plans), [], []
        for cells, spare in zip(regions, spare_budget.grant(regions), strict=True):
            share = RegionShare(cells, spare, max(1.0, float(self._missed_factor[cells].mean())))
            searches.append(partial(_search_region, self.search, share, task))
        for cells, answers in zip(regions, self.runner.compete(searches, effort), strict=True):
            best = max(answers, key=lambda answer: answer.saving, default=Answer(task.start, 0.0))
            savings.append(best.saving)
            if best.saving > 0:
                trxs = np.flatnonzero(np.isin(task.graph.cell, cells)).astype(np.int32)
                before, self._plans = self._plans, self._plans.copy()
                self._plans[:, trxs] = best.plans
                spare_budget.book(cells, trxs, before, self._plans)
        return savings
