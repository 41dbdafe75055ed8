"""An engine's searches, run side by side, checked, and reduced to one answer."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

import numpy as np

from solver.anneal.cooperation import FEWEST_TRXS, anneal_together
from solver.anneal.legal import on_allowed_channels, seek_legal
from solver.effort import Effort, Meter
from solver.engine import Engine, PlanTask, SequenceTask, WalkTask
from solver.graph import Graph
from solver.problem import Ints
from solver.region_map import RegionMap
from solver.regional import Regional, is_large
from solver.rules import faults
from solver.runner import Answer, Job, Runner
from solver.sharing import LimitTable, as_sequence
from solver.tasks import checked_plan, checked_sequence, plan_cost, sequence_cost

Task = TypeVar("Task", bound=PlanTask | SequenceTask)
Periods = TypeVar("Periods", bound=SequenceTask)

_SCORINGS_TO_CHECK = 5
"""About how long it takes to check and score an answer, against scoring alone."""
_MENDING_APART = 0.6
"""The share of a repair's effort in which the regions work alone."""
_LAST_MENDING = 0.05
"""The share of a search's effort that mending its result gets on top."""
_MOST_RESERVE = 3
"""At most one such part of a search's time is kept for the check."""


def _answer(
    search: Callable[[Task, Effort, int], Ints],
    check: Callable[[Task, Ints], Ints],
    cost: Callable[[Task, Ints], float],
    task: Task,
    effort: Effort,
    seed: int,
) -> Answer:
    """What a search finds within the task's rules, or the start if that is no worse."""
    began = time.monotonic()
    idle = cost(task, task.start)
    reserve = min(_SCORINGS_TO_CHECK * (time.monotonic() - began), effort.seconds / _MOST_RESERVE)
    found = search(task, replace(effort, seconds=effort.seconds - reserve), seed)
    if found is not task.start:
        found = check(task, found)
        if (found != task.start).any() and (saving := idle - cost(task, found)) > 0:
            return Answer(found, saving)
    return Answer(task.start, 0.0)


def _search_plan(
    search: Callable[[PlanTask, Effort, int], Ints], task: PlanTask, effort: Effort, seed: int
) -> Ints:
    """A search's plan. Where it was free to roam and ends on a broken rule, that is mended."""
    plan = search(task, effort, seed)
    if task.allowance is None and faults(task.graph, plan)[task.movable].any():
        return seek_legal(
            replace(task, start=plan, previous=plan), effort.scaled(_LAST_MENDING), seed
        )
    return plan


def _mend(task: PlanTask, effort: Effort, seed: int) -> Answer:
    found = seek_legal(task, effort, seed, grace=0.0)
    before, after = (faults(task.graph, plan)[task.movable].sum() for plan in (task.start, found))
    return Answer(found, float(before - after))


@dataclass(frozen=True)
class Searcher:
    engine: Engine
    runner: Runner
    _region_maps: dict[int, RegionMap] = field(default_factory=dict)
    """By the identity of a graph's edges, which its map keeps alive."""

    def plans(self, tasks: Sequence[PlanTask], effort: Effort) -> list[Ints]:
        """One search for each task."""
        if any(LimitTable(as_sequence(task)).bsc is not None for task in tasks):
            return [self.plan(task, effort.scaled(1 / len(tasks))) for task in tasks]
        jobs = [self._plan_job(task) for task in tasks]
        return [answer.plans for answer in self.runner.run(jobs, effort)]

    def plan(self, task: PlanTask, effort: Effort) -> Ints:
        if task.allowance is not None:
            return self._within_limits(self._plan_job(task), checked_plan, plan_cost, effort)
        if not self.engine.cooperates or task.movable.sum() < FEWEST_TRXS:
            return self._best(self._plan_job(task), effort)

        def together(task: PlanTask, effort: Effort, _seed: int) -> Ints:
            return anneal_together(self.runner, self._region_map_of(task.graph), task, effort)

        search, seed = partial(_search_plan, together), self.runner.seed()
        return _answer(search, checked_plan, plan_cost, task, effort, seed).plans

    def sequence(
        self, search: Callable[[Periods, Effort, int], Ints], task: Periods, effort: Effort
    ) -> Ints:
        job = Job(partial(_answer, search, checked_sequence, sequence_cost), task)
        return self._within_limits(job, checked_sequence, sequence_cost, effort)

    def legal(self, task: PlanTask, effort: Effort, seed: int) -> Ints:
        """As `seek_legal`. On a large network, the regions first mend what they can alone."""
        if self.runner.threads == 1 or not is_large(task):
            return seek_legal(task, effort, seed)
        meter, task = Meter(effort), on_allowed_channels(task, seed)
        need = np.bincount(task.graph.cell, faults(task.graph, task.start) * task.movable)
        regional = Regional(self.runner, self._region_map_of(task.graph), _mend, task)
        start = regional.once(need.astype(float), meter.take(_MENDING_APART))
        return seek_legal(replace(task, start=start), meter.take(1.0), seed)

    def _plan_job(self, task: PlanTask) -> Job:
        search = partial(_search_plan, self.engine.plan)
        return Job(partial(_answer, search, checked_plan, plan_cost), task)

    def _within_limits(
        self,
        job: Job,
        check: Callable[[Task, Ints], Ints],
        cost: Callable[[Task, Ints], float],
        effort: Effort,
    ) -> Ints:
        """By regions, if the network is large, or if the search cannot keep the BSCs' limits."""
        task: Task = job.task
        knows_bscs = isinstance(task, WalkTask) or (
            isinstance(task, SequenceTask) and self.engine.knows_bscs
        )
        bsc = None if knows_bscs else LimitTable(as_sequence(task)).bsc
        if bsc is None and not is_large(task):
            return self._best(job, effort)
        meter = Meter(effort)
        regional = Regional(self.runner, self._region_map_of(task.graph), job.search, task, bsc)
        if bsc is None and not regional.pays:
            return self._best(job, meter.take(1.0))

        def search(_task: Task, effort: Effort, _seed: int) -> Ints:
            return regional.run(effort)

        return _answer(search, check, cost, task, meter.take(1.0), seed=0).plans

    def _region_map_of(self, graph: Graph) -> RegionMap:
        if (key := id(graph.other)) not in self._region_maps:
            self._region_maps[key] = RegionMap(graph, self.runner.seed())
        return self._region_maps[key]

    def _best(self, job: Job, effort: Effort) -> Ints:
        """The best of one search on each thread."""
        answers = self.runner.run([job] * self.runner.threads, effort)
        return max(answers, key=lambda answer: answer.saving).plans
