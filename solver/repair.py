"""Makes a deployed plan legal, within the limits and without ever adding a violation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solver.anneal.legal import seek_legal
from solver.effort import Effort, Meter
from solver.engine import Allowance, PlanTask
from solver.graph import Graph
from solver.problem import TCH, UNASSIGNED, Flags, Ints, TimeToLeave, Weights
from solver.result import NoLegalPlanError
from solver.rules import advance, align, changed, faults, unlimited

# Each search's share of the effort that is left when it begins.
_REPAIR_SHARE, _RETRY_SHARE, _NEW_TRXS_SHARE = 0.35, 0.1, 0.5
_OUTLOOK_SHARE, _ADAPTING_SHARE = 0.1, 0.05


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
    time_to_leave: TimeToLeave | None = None
    seek: Callable[[PlanTask, Effort, int], Ints] = seek_legal
    """For searches with no limit on changes."""

    def nearest(self, plan: Ints, movable: Flags) -> Ints:
        """Where the repairs would end, with periods enough."""
        return self._goal(plan, movable, _OUTLOOK_SHARE)

    def mend(self, plan: Ints, movable: Flags, share: float) -> Ints:
        """The nearest to a legal plan that was found, whatever the allowance."""
        return self._search(plan, movable, share)

    def adapt(self, target: Ints, now: Ints, movable: Flags) -> Ints:
        """An old plan, brought into line with today's rules and with what cannot move."""
        target = align(self.graph, now, target, movable)
        target = np.where(movable & (target != UNASSIGNED), target, now)
        if faults(self.graph, target)[movable].any():
            target = self.mend(target, movable, _ADAPTING_SHARE)
        return align(self.graph, now, target, movable)

    def repair(self, deployed: Ints, allowances: list[Allowance], total: int) -> Repairs:
        plans: list[Ints] = []
        previous = goal = deployed
        last, searched_with = 0, None
        for period, allowance in enumerate(allowances):
            allowance = allowance._replace(changes=min(allowance.changes, total))
            movable, plan = self._affordable(allowance), previous
            new = previous == UNASSIGNED
            if new.any() or (movable.any() and faults(self.graph, previous)[movable].any()):
                if not np.array_equal(movable, searched_with):  # type: ignore[arg-type]
                    goal = self._goal(previous, movable, _REPAIR_SHARE)
                    searched_with = movable
                plan = self._step(previous, goal, allowance)
            if (plan == UNASSIGNED).any():
                plan, searched_with = self._place_new(previous, movable, allowance), None
            if (plan != previous).any():
                last = period
            total -= int(changed(previous, plan).sum())
            plans.append(plan)
            previous = plan
        held = faults(self.graph, previous) > 0
        if (goal != previous).any():
            held |= changed(deployed, previous)
        return Repairs(np.array(plans), last, held)

    def _affordable(self, allowance: Allowance) -> Flags:
        """[trx]: the allowance would pay for its change, if it were the only one."""
        graph = self.graph
        movable = ~self.pinned & (allowance.traffic <= allowance.erlang)[graph.cell]
        movable &= (graph.kind == TCH) | allowance.bcch
        if allowance.by_bsc:
            movable &= allowance.by_bsc.changes[allowance.by_bsc.bsc[graph.cell]] > 0
        return movable & (min(allowance.changes, allowance.cells) > 0)

    def _search(
        self, plan: Ints, movable: Flags, share: float, allowance: Allowance | None = None
    ) -> Ints:
        movable = movable | (plan == UNASSIGNED)
        within = allowance or unlimited(self.graph)
        task = PlanTask(self.graph, self.weights, plan, movable, plan, within)
        found = (seek_legal if allowance else self.seek)(task, self.meter.take(share), self.seed)
        return align(self.graph, plan, found, movable)

    def _goal(self, plan: Ints, movable: Flags, share: float) -> Ints:
        """`plan` with every repair that was found, and no move that none of them needs."""
        free = unlimited(self.graph)
        found = self._search(plan, movable, share)
        goal = advance(self.graph, plan, plan, found, free, self._worst_first(plan))
        # A TRX that cannot be mended stays, and so may block repairs that counted on its leaving.
        failed = (faults(self.graph, found) > 0) & (found != goal)
        is_blocked = failed.any() and faults(self.graph, goal)[movable & ~failed].any()
        if is_blocked and UNASSIGNED not in goal:
            found = self._search(goal, movable & ~failed, _RETRY_SHARE)
            goal = advance(self.graph, goal, goal, found, free, self._worst_first(goal))
        return goal

    def _worst_first(self, plan: Ints) -> Ints:
        urgency = np.where(plan == UNASSIGNED, len(plan), faults(self.graph, plan))
        if self.time_to_leave is not None:
            # Of those with one fault, the one whose time ends first: the factor is at most 1.5.
            time = self.time_to_leave.period + self.time_to_leave.later
            urgency = urgency * (1 + 1 / (2 + time))
        return np.argsort(-urgency, kind="stable")[: np.count_nonzero(urgency)].astype(np.int32)

    def _step(self, previous: Ints, goal: Ints, allowance: Allowance) -> Ints:
        """Whole repairs first. What is left of the allowance clears the way for the next ones."""
        plan = advance(self.graph, previous, previous, goal, allowance, self._worst_first(previous))
        return advance(self.graph, previous, plan, goal, allowance)

    def _place_new(self, deployed: Ints, movable: Flags, allowance: Allowance) -> Ints:
        """Spend the allowance on room for the new TRXs alone."""
        new = deployed == UNASSIGNED
        on_allowed = self.graph.allowed[np.arange(len(deployed)), deployed]
        for helpers in (movable, movable & (faults(self.graph, deployed) == 0)):
            found = self._search(deployed, helpers & on_allowed, _NEW_TRXS_SHARE, allowance)
            leaders = np.flatnonzero(new).astype(np.int32)
            plan = advance(self.graph, deployed, deployed, found, allowance, leaders)
            if (plan != UNASSIGNED).all():
                return plan
        raise NoLegalPlanError(found)
