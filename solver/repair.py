"""Makes a deployed plan legal, within the limits and without ever adding a violation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solver.anneal.legal import seek_legal
from solver.effort import Effort, Meter
from solver.engine import Budget, PlanTask
from solver.graph import Graph
from solver.problem import UNASSIGNED, Flags, Ints, Respite, Weights
from solver.result import NoLegalPlanError
from solver.rules import advance, align, changed, faults, unlimited


@dataclass(frozen=True)
class Repairs:
    plans: Ints
    """[period, trx]: the repairs and nothing else."""
    last: int
    """The last period that has any, or 0."""
    held: Flags
    """[trx]: still breaks a rule at the end, or has made way for a repair that is yet to come."""


@dataclass(frozen=True)
class Repairer:
    graph: Graph
    weights: Weights
    pinned: Flags
    meter: Meter
    seed: int
    respite: Respite | None = None
    seek: Callable[[PlanTask, Effort, int], Ints] = seek_legal
    """For searches with no limit on changes."""

    def nearest(self, plan: Ints, movable: Flags) -> Ints:
        """Where the repairs would end, with periods enough."""
        return self._goal(plan, movable, 0.1)

    def mend(self, plan: Ints, movable: Flags, share: float) -> Ints:
        """The nearest to a legal plan that was found, whatever the budget."""
        return self._search(plan, movable, share)

    def adapt(self, target: Ints, now: Ints, movable: Flags) -> Ints:
        """An old plan, brought into line with today's rules and with what cannot move."""
        target = align(self.graph, now, target, movable)
        target = np.where(movable & (target != UNASSIGNED), target, now)
        if faults(self.graph, target)[movable].any():
            target = self.mend(target, movable, 0.05)
        return align(self.graph, now, target, movable)

    def repair(self, deployed: Ints, budgets: list[Budget], total: int) -> Repairs:
        plans: list[Ints] = []
        previous = goal = deployed
        last, searched_with = 0, None
        for period, budget in enumerate(budgets):
            budget = budget._replace(changes=min(budget.changes, total))
            movable, plan = self._affordable(budget), previous
            new = previous == UNASSIGNED
            if new.any() or (movable.any() and faults(self.graph, previous)[movable].any()):
                if not np.array_equal(movable, searched_with):  # type: ignore[arg-type]
                    goal = self._goal(previous, movable, 0.35)
                    searched_with = movable
                plan = self._step(previous, goal, budget)
            if (plan == UNASSIGNED).any():
                plan, searched_with = self._place_new(previous, movable, budget), None
            if (plan != previous).any():
                last = period
            total -= int(changed(previous, plan).sum())
            plans.append(plan)
            previous = plan
        held = faults(self.graph, previous) > 0
        if (goal != previous).any():
            held |= changed(deployed, previous)
        return Repairs(np.array(plans), last, held)

    def _affordable(self, budget: Budget) -> Flags:
        """[trx]: the budget would pay for its change, if it were the only one."""
        graph = self.graph
        movable = ~self.pinned & (budget.traffic <= budget.erlang)[graph.cell]
        movable &= (graph.kind == 1) | budget.bcch
        if budget.by_bsc:
            movable &= budget.by_bsc.changes[budget.by_bsc.bsc[graph.cell]] > 0
        return movable & (min(budget.changes, budget.cells) > 0)

    def _search(
        self, plan: Ints, movable: Flags, share: float, budget: Budget | None = None
    ) -> Ints:
        movable = movable | (plan == UNASSIGNED)
        within = budget or unlimited(self.graph)
        task = PlanTask(self.graph, self.weights, plan, movable, plan, within)
        found = (seek_legal if budget else self.seek)(task, self.meter.take(share), self.seed)
        return align(self.graph, plan, found, movable)

    def _goal(self, plan: Ints, movable: Flags, share: float) -> Ints:
        """`plan` with every repair that was found, and no move that none of them needs."""
        free = unlimited(self.graph)
        found = self._search(plan, movable, share)
        goal = advance(self.graph, plan, plan, found, free, self._worst_first(plan))
        # A TRX that cannot be mended stays, and so may block repairs that counted on its leaving.
        failed = (faults(self.graph, found) > 0) & (found != goal)
        if (faults(self.graph, goal)[movable & ~failed].any() and failed.any()) and (
            goal != UNASSIGNED
        ).all():
            found = self._search(goal, movable & ~failed, 0.1)
            goal = advance(self.graph, goal, goal, found, free, self._worst_first(goal))
        return goal

    def _worst_first(self, plan: Ints) -> Ints:
        urgency = np.where(plan == UNASSIGNED, len(plan), faults(self.graph, plan))
        if self.respite is not None:  # Of those with one fault, the one whose time ends first.
            time = self.respite.period + self.respite.later
            urgency = urgency * (1 + 1 / (2 + time))
        return np.argsort(-urgency, kind="stable")[: np.count_nonzero(urgency)].astype(np.int32)

    def _step(self, previous: Ints, goal: Ints, budget: Budget) -> Ints:
        """Whole repairs first. What is left of the budget clears the way for the next ones."""
        plan = advance(self.graph, previous, previous, goal, budget, self._worst_first(previous))
        return advance(self.graph, previous, plan, goal, budget)

    def _place_new(self, deployed: Ints, movable: Flags, budget: Budget) -> Ints:
        """Spend the budget on room for the new TRXs alone."""
        new = deployed == UNASSIGNED
        on_allowed = self.graph.allowed[np.arange(len(deployed)), deployed]
        for helpers in (movable, movable & (faults(self.graph, deployed) == 0)):
            found = self._search(deployed, helpers & on_allowed, 0.5, budget)
            leaders = np.flatnonzero(new).astype(np.int32)
            plan = advance(self.graph, deployed, deployed, found, budget, leaders)
            if (plan != UNASSIGNED).all():
                return plan
        raise NoLegalPlanError(found)
