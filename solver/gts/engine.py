"""The `gts` engine."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from solver.effort import Effort, Meter
from solver.engine import SEARCH_SEEDS, PlanTask, SequenceTask
from solver.graph import build_graph
from solver.gts.evolution import Evolution
from solver.gts.model import build_model
from solver.options import GtsOptions
from solver.problem import Ints, lone_cell
from solver.tasks import periods, single_layer

_FOUNDING_SHARE = 0.3
"""Of the effort: at most this for the first population, which is smaller if that is too little."""

Founder = Callable[[int, Meter, np.random.Generator], Ints]
"""Makes the first population's member of that number, as [layer, trx]."""


@dataclass(frozen=True)
class GtsEngine:
    options: GtsOptions
    refine_share = 0.0
    knows_bscs = cooperates = False

    def compile(self) -> None:
        _compile()

    def plan(self, task: PlanTask, effort: Effort, seed: int) -> Ints:
        def founder(number: int, _meter: Meter, rng: np.random.Generator) -> Ints:
            # A random plan would be far outside any allowance.
            at_random = number > 0 and task.allowance is None
            return (_random_plan(task, rng) if at_random else task.start)[None]

        plan: Ints = self._evolve(single_layer(task), founder, effort, seed)[0]
        return plan

    def sequence(self, task: SequenceTask, effort: Effort, seed: int) -> Ints:
        count, opening = len(task.allowances), task.allowances[0]
        allowance = opening._replace(changes=min(opening.changes, task.total_changes))

        def founder(number: int, meter: Meter, rng: np.random.Generator) -> Ints:
            if number == 0:
                return task.start
            weights = periods(task.weights, [number * count // self.options.population])
            one_period = PlanTask(
                task.graph,
                weights,
                task.start[0],
                task.movable,
                task.previous,
                allowance,
                task.price,
            )
            share = meter.take(_FOUNDING_SHARE / 2 / self.options.population)
            return np.tile(
                self.plan(one_period, share, int(rng.integers(SEARCH_SEEDS))), (count, 1)
            )

        return self._evolve(task, founder, effort, seed)

    def refine(self, task: SequenceTask, effort: Effort, seed: int) -> Ints:
        """The paper never goes back to a period."""
        return task.start

    def _evolve(self, task: SequenceTask, founder: Founder, effort: Effort, seed: int) -> Ints:
        meter, rng = Meter(effort), np.random.default_rng(seed)
        if not task.movable.any() or (model := build_model(task, meter)) is None:
            return task.start

        def founders() -> Iterator[Ints]:
            for number in range(self.options.population):
                if meter.used() >= (1 if number < 2 else _FOUNDING_SHARE):
                    return
                yield founder(number, meter, rng)

        return Evolution(model, task.start, self.options, meter, rng).run(founders())


def _random_plan(task: PlanTask, rng: np.random.Generator) -> Ints:
    allowed = task.graph.allowed
    drawn = np.argmax(rng.random(allowed.shape, np.float32) + allowed, axis=1)
    return np.where(task.movable, drawn, task.start).astype(np.int32)


@cache
def _compile() -> None:
    """Search a network of one TRX."""
    problem, weights = lone_cell(trxs=1)
    task = PlanTask(build_graph(problem), weights, np.zeros(1, np.int32), np.ones(1, np.bool_))
    GtsEngine(GtsOptions()).plan(task, Effort(0.0, 1), 0)
