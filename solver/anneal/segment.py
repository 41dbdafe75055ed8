"""A *segment*: one thread takes one region through one span of the cooling. Its border is held."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.anneal.run import Run, Span, free_schedule
from solver.anneal.schedule import Clock
from solver.effort import Effort
from solver.engine import PlanTask
from solver.problem import Floats, Ints
from solver.regions import cut_out, separation_edges, trxs_of

_SETTLING = 1 / 3
"""The first part of a segment says more about the segment before than about itself."""
_BY_TRX = ("plan", "hot", "cold", "visit_rate", "suffering")


class Snapshot(NamedTuple):
    """What a segment hands on to the next. Costs are the task's, and TRXs are the region's own."""

    plan: Ints
    hot: Floats
    """[trx]: the temperature at the start of the whole cooling."""
    cold: Floats
    visit_rate: Floats
    """[trx]."""
    suffering: Floats
    """[trx]: the interference that it suffers and causes."""
    penalty: Floats
    """[edge with a separation]."""
    reviews: int = 0
    energy: float = 0.0
    """The mean cost in the segment, by which segments from the same region compete."""
    sweeps: float = 0.0
    """Over the region."""
    best: Ints | None = None
    """The cheapest legal plan on the way."""

    @classmethod
    def first(cls, plan: Ints, edges: int) -> "Snapshot":
        hot, cold, visit_rate, suffering = np.ones((4, len(plan)))
        return cls(plan, hot, cold, visit_rate, suffering, np.zeros(edges))

    def part(self, trxs: Ints, edges: Ints) -> "Snapshot":
        by_trx = {name: getattr(self, name)[trxs] for name in _BY_TRX}
        return self._replace(**by_trx, penalty=self.penalty[edges])

    def take_in(self, part: "Snapshot", trxs: Ints, edges: Ints) -> None:
        for name in _BY_TRX:
            getattr(self, name)[trxs] = getattr(part, name)
        self.penalty[edges] = part.penalty


def run_segment(
    task: PlanTask, cells: Ints, snapshot: Snapshot, span: Span | None, effort: Effort, seed: int
) -> Snapshot:
    """With no span, it is the pilot, which measures the region's temperatures."""
    graph, inner = task.graph, np.ones(len(task.start), np.bool_)
    if len(cells) < len(graph.hard_end):
        region = cut_out(graph, cells)
        previous = None if task.previous is None else task.previous[region.trxs]
        start, movable = task.start[region.trxs], task.movable[region.trxs] & region.inner
        if effort.sweeps is not None:
            effort = replace(effort, sweeps=effort.sweeps * task.movable.sum() / movable.sum())
        weights = region.weights(task.weights)
        task = PlanTask(region.graph, weights, start, movable, previous, price=task.price)
        graph, inner = region.graph, region.inner
        cells = np.searchsorted(region.cells, cells).astype(np.int32)
    clock, start = Clock(effort), task.start.copy()
    start[inner] = snapshot.plan
    run = Run(replace(task, start=start), seed)
    annealer, edges = run.annealer, separation_edges(graph, cells)
    if len(annealer.movers) == 0:
        return snapshot
    if span is None:
        schedule = run.calibrate(clock, share=1.0)
        hot, cold = (
            np.full(inner.sum(), h / annealer.scale) for h in (schedule.hot, schedule.cold)
        )
        snapshot = snapshot._replace(hot=hot, cold=cold)
    else:
        # The schedule is the region's mean. Each TRX keeps its own distance from that.
        hot_mean, cold_mean = (
            math.exp(np.log(temperatures).mean()) for temperatures in (snapshot.hot, snapshot.cold)
        )
        at_start, at_end = snapshot.hot / hot_mean, snapshot.cold / cold_mean
        annealer.state.temperature_factor[inner] = at_start ** (1 - span.start) * at_end**span.start
        annealer.visit_rate[inner] = snapshot.visit_rate
        annealer.state.due_penalty[edges] = snapshot.penalty * annealer.scale
        annealer.state.due_penalty[graph.mate[edges]] = annealer.state.due_penalty[edges]
        run.reviews = snapshot.reviews
        run.cool(
            free_schedule(hot_mean * annealer.scale, cold_mean * annealer.scale), clock, span=span
        )
    energies = run.energies[int(_SETTLING * len(run.energies)) :]
    is_final = span is not None and span.end == 1 and run.least < math.inf
    energy = run.least if is_final or not energies else float(np.mean(energies))
    return snapshot._replace(
        plan=(run.best if is_final else annealer.state.plan)[inner],
        visit_rate=annealer.visit_rate[inner],
        suffering=annealer.suffering(trxs_of(graph, cells)) / annealer.scale,
        penalty=annealer.state.due_penalty[edges] / annealer.scale,
        reviews=run.reviews,
        energy=energy / annealer.scale,
        sweeps=clock.meter.sweeps,
        best=run.best[inner] if run.least < math.inf else None,
    )
