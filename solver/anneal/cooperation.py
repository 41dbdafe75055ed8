"""Anneals one plan with no allowance on many threads at once.

The cooling is cut into rounds. A small network has a *population* of plans: after each round, the
worst give way to copies of the best. A large one is cut into regions, along other borders in each
round. Regions that are no neighbours run at once, and threads that are left over compete.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solver.anneal.plan import enough_sweeps
from solver.anneal.run import PILOT_SHARE, Run, Span
from solver.anneal.segment import Snapshot, run_segment
from solver.effort import Effort, Meter
from solver.engine import PlanTask
from solver.problem import Flags, Floats, Ints
from solver.region_map import REGION_CELLS, RegionMap, waves
from solver.regions import separation_edges, trxs_of
from solver.runner import Runner
from solver.tasks import plan_cost

FEWEST_TRXS = 100
"""With fewer, one thread tries all that is worth trying."""
_PILOT_SWEEPS = 1200
"""About as many as a pilot can use."""
_LEAST_USED = 1e-9
_THINNED_SPEED = 1.5
"""A sweep of the cooling is so much quicker than one of the pilot."""
_SEGMENT_SWEEPS, _SEGMENT_VISITS = 400, 400_000
"""A segment has at least so many of both, or setting it up would take much of its time."""
_MOST_ROUNDS, _MOST_ROUNDS_WITH_BORDERS, _MOST_ROUNDS_APART = 120, 40, 12
"""For a population; for regions; and for regions of which none has a neighbour."""
_SWEEPS_FOR_ONE = 40_000
"""A thread with four times so many sweeps keeps two plans, with nine times three, and so on."""
_REPLACED = 0.25
"""The share of a population that gives way after each round."""
_ROUNDS_BETWEEN_SCORINGS = 4
"""The best legal plan so far stands in, should the last round end on a broken rule."""
_DIVISIONS = 4
"""Rounds take turns with so many sets of borders."""
_UNAVOIDABLE = 0.8
"""The share of the interference left by the pilot that no cooling is expected to remove."""
_LEAST_NEED = 0.1
"""A region gets at least this share of the mean effort for each of its TRXs."""


class Division(NamedTuple):
    regions: list[Ints]
    neighbours: Flags


def anneal_together(runner: Runner, region_map: RegionMap, task: PlanTask, effort: Effort) -> Ints:
    """The plan may break a rule, if the effort was too little to mend it."""
    meter, among = Meter(effort), region_map.cells_of(task.movable)
    regions = region_map.divide(among, REGION_CELLS)
    if len(regions) == 1:
        plan = _Population(runner, task, regions[0], meter).anneal()
    else:
        plan = _Regions(runner, task, region_map, regions, meter).anneal()
    if not meter.stopped():
        return plan
    run = Run(replace(task, start=plan), runner.seed())
    run.quench(run.annealer.marginal_gain() + 1, effort)
    return run.best


def _spans(sweeps: float, trxs: float, most: int) -> list[Span]:
    """The rounds for a region of so many TRXs that gets so many sweeps in all."""
    count = int(min(max(sweeps / max(_SEGMENT_SWEEPS, _SEGMENT_VISITS / trxs), 1), most))
    return [Span(*ends) for ends in pairwise(np.linspace(0, 1, count + 1).tolist())]


@dataclass
class _Population:
    runner: Runner
    task: PlanTask
    cells: Ints
    meter: Meter

    def anneal(self) -> Ints:
        threads, trxs = self.runner.threads, int(self.task.movable.sum())
        snapshots, sweeps = self._pilots()
        most = threads * enough_sweeps(self.task)
        meter = Meter(self.meter.take(min(1.0, most / sweeps)))
        sweeps = min(sweeps, most)
        each = max(1, round(math.sqrt(sweeps / _SWEEPS_FOR_ONE)))
        snapshots, best = snapshots * each, self.task.start
        spans = _spans(sweeps / each, trxs, _MOST_ROUNDS if len(snapshots) > 1 else 1)
        for number, span in enumerate(spans):
            snapshots = self._segments(snapshots, span, meter.take(1 / (len(spans) - number)))
            snapshots.sort(key=lambda snapshot: snapshot.energy)
            if number % _ROUNDS_BETWEEN_SCORINGS == 0:
                best = self._cheaper(best, snapshots[0])
            if meter.stopped() or snapshots[0].energy == 0:
                break
            if replaced := min(math.ceil(_REPLACED * len(snapshots)), len(snapshots) // 2):
                snapshots[-replaced:] = snapshots[:replaced]
        legal = [snapshot for snapshot in snapshots if snapshot.best is not None]
        best = self._cheaper(best, legal[0]) if legal else best
        never_legal = best is self.task.start and not legal
        return self._whole(snapshots[0].plan) if never_legal or meter.stopped() else best

    def _pilots(self) -> tuple[list[Snapshot], float]:
        """One on each thread, and how many sweeps a thread can make in the effort that is left."""
        effort, graph, cells = self.meter.effort, self.task.graph, self.cells
        first = Snapshot.first(
            self.task.start[trxs_of(graph, cells)], len(separation_edges(graph, cells))
        )
        share = min(PILOT_SHARE, _PILOT_SWEEPS / (effort.sweeps or 1))
        snapshots = self._segments([first] * self.runner.threads, None, self.meter.take(share))
        used = max(self.meter.used(), _LEAST_USED)
        sweeps = effort.sweeps or _THINNED_SPEED * snapshots[0].sweeps / used
        hot, cold = (
            np.median([getattr(each, end) for each in snapshots], axis=0) for end in ("hot", "cold")
        )
        snapshots = [each._replace(hot=hot, cold=cold) for each in snapshots]
        return snapshots, max(1.0, sweeps * (1 - used))

    def _segments(
        self, snapshots: list[Snapshot], span: Span | None, effort: Effort
    ) -> list[Snapshot]:
        segments = [
            partial(run_segment, self.task, self.cells, snapshot, span) for snapshot in snapshots
        ]
        handed_on = self.runner.call(segments, effort)
        return [new or old for old, new in zip(snapshots, handed_on, strict=True)]

    def _whole(self, part: Ints) -> Ints:
        plan = self.task.start.copy()
        plan[trxs_of(self.task.graph, self.cells)] = part
        return plan

    def _cheaper(self, known: Ints, snapshot: Snapshot) -> Ints:
        if snapshot.best is None:
            return known
        return min(known, self._whole(snapshot.best), key=partial(plan_cost, self.task))


class _Regions:
    def __init__(
        self,
        runner: Runner,
        task: PlanTask,
        region_map: RegionMap,
        regions: list[Ints],
        meter: Meter,
    ) -> None:
        self._runner, self._task, self._region_map, self._meter = runner, task, region_map, meter
        self._divisions = [Division(regions, region_map.neighbours(regions))]
        self._all = Snapshot.first(task.start.copy(), len(task.graph.other))

    def anneal(self) -> Ints:
        meter, first, movable = self._meter, self._divisions[0], self._task.movable
        began = meter.used()
        made = self._round(first, None, movable.astype(float), meter.take(PILOT_SHARE))
        sweeps = made * (1 - meter.used()) / max(meter.used() - began, _LEAST_USED)
        unavoidable = _UNAVOIDABLE * self._all.suffering
        trxs = movable.sum() / len(first.regions)
        if meter.effort.sweeps is None:
            sweeps *= _THINNED_SPEED
        most = _MOST_ROUNDS_WITH_BORDERS if first.neighbours.any() else _MOST_ROUNDS_APART
        spans = _spans(sweeps, trxs, most)
        for number, span in enumerate(spans):
            if meter.stopped():
                break
            need = (self._all.suffering - unavoidable) * movable
            self._round(self._division(number), span, need, meter.take(1 / (len(spans) - number)))
        return self._all.plan

    def _division(self, number: int) -> Division:
        """Where no region has a neighbour, the borders need not move."""
        turn = number % _DIVISIONS if self._divisions[0].neighbours.any() else 0
        if turn == len(self._divisions):
            regions = self._region_map.divide(
                self._region_map.cells_of(self._task.movable), REGION_CELLS
            )
            self._divisions.append(Division(regions, self._region_map.neighbours(regions)))
        return self._divisions[turn]

    def _round(self, division: Division, span: Span | None, need: Floats, effort: Effort) -> float:
        """Effort goes by size, and by what a region can still gain. Returns the mean sweeps."""
        meter, graph, threads = Meter(effort), self._task.graph, self._runner.threads
        members = [trxs_of(graph, cells) for cells in division.regions]
        size = np.array([self._task.movable[trxs].sum() for trxs in members])
        gain = np.maximum([need[trxs].sum() for trxs in members], 0) / size
        claims = size * np.sqrt(gain / (gain.mean() or 1.0) + _LEAST_NEED**2)
        groups = waves(division.neighbours, claims, threads)
        lengths = np.array([claims[wave].sum() for wave in groups])
        done: list[Snapshot] = []
        for number, wave in enumerate(groups):
            share = meter.take(lengths[number] / lengths[number:].sum())
            done += self._wave([division.regions[index] for index in wave], span, share)
        self._all = self._all._replace(reviews=int(np.mean([each.reviews for each in done] or [0])))
        return float(np.mean([snapshot.sweeps for snapshot in done] or [0]))

    def _wave(self, regions: list[Ints], span: Span | None, effort: Effort) -> list[Snapshot]:
        graph, task = self._task.graph, replace(self._task, start=self._all.plan.copy())
        places = [(trxs_of(graph, cells), separation_edges(graph, cells)) for cells in regions]
        segments = [
            partial(run_segment, task, cells, self._all.part(*place), span)
            for cells, place in zip(regions, places, strict=True)
        ]
        winners, handed_on = [], self._runner.compete(segments, effort)
        for (trxs, edges), rivals in zip(places, handed_on, strict=True):
            if rivals:
                winners.append(winner := min(rivals, key=lambda snapshot: snapshot.energy))
                self._all.take_in(winner, trxs, edges)
                self._all.penalty[graph.mate[edges]] = winner.penalty
        return winners
