"""One solve from end to end: repairs, the robust plan, the chosen method, and the final checks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver import methods
from solver.anneal.legal import seek_legal
from solver.clearing import ClearingWalker, stranded, tolerating
from solver.district_walk import DistrictWalker
from solver.effort import Effort, Meter
from solver.engine import Allowance, BscLimit, PlanTask, SequenceTask
from solver.graph import Graph, interference
from solver.horizon import joined
from solver.options import Options
from solver.payback import Payback, discount, unless_worse, usual_cycle
from solver.problem import UNASSIGNED, Budget, Flags, Ints, TimeToLeave, Weights
from solver.regional import is_large
from solver.repair import Repairer
from solver.result import NoLegalPlanError, Result, Walk
from solver.route import route
from solver.rules import align, changes_by_bsc, count_changes, faults, unlimited
from solver.search import Searcher
from solver.steering import Walker
from solver.tasks import cheapest, movable_under, periods

# Each phase's share of the effort that is left when it begins.
_FIRST_LEGAL_SHARE, _LATER_REPAIRS_SHARE, _FIRST_PERIOD_SHARE = 0.9, 0.1, 0.65
_ROBUST_AS_START, _ROBUST_AS_MEASURE = 0.8, 0.4
"""With no deployed plan: by whether the method builds on the robust plan."""
_ROBUST_BEFORE_STEPS, _ROBUST_BEFORE_WALK, _ROBUST_BEFORE_CLEARING = 0.5, 0.25, 0.07
_PLAIN_BEFORE_CLEARING, _FIRST_OF_CLOSED_CYCLE = 0.05, 0.5

_LEAST_CHANGE_PRICE = 1e-4
"""Never quite zero, or changes that save nothing would be made by chance."""
_MOST_GAIN = 10
"""In setting the price, the best plan counts as at most so many times better than the present."""


def second_busy_hour(weights: Weights) -> Weights:
    """One period in which each cell has its own second greatest traffic."""
    order = np.argsort(-weights.erlang, axis=0, kind="stable")
    second = order[min(1, len(order) - 1)][None]
    by_cell = (weights.erlang, weights.carried, weights.bcch_activity, weights.tch_activity)
    erlang, carried, bcch, tch = (np.take_along_axis(values, second, 0) for values in by_cell)
    return Weights(erlang, carried, bcch, tch, weights.hours.sum(keepdims=True))


@dataclass(frozen=True)
class CycleSolver:
    graph: Graph
    weights: Weights
    budget: Budget
    options: Options
    searcher: Searcher
    ahead: Weights | None = None
    """The traffic after the cycle, for as long as a change may take to pay."""

    def from_scratch(self) -> Result:
        graph, method = self.graph, self.options.method
        nothing = np.full(len(graph.cell), UNASSIGNED, np.int32)
        everyone = np.ones(len(nothing), np.bool_)
        legal = self._repairer().mend(nothing, everyone, _FIRST_LEGAL_SHARE)
        if faults(graph, legal).any():
            raise NoLegalPlanError(legal)

        count = len(self.weights.hours)
        if method == "fixed" or count == 1:
            robust = self._robust(legal, everyone, 1.0)
            return self._result(np.tile(robust, (count, 1)), robust)
        share = _ROBUST_AS_START if method in ("sequential", "parallel") else _ROBUST_AS_MEASURE
        robust = self._robust(legal, everyone, share)
        first = robust
        if method == "step-by-step":
            opening = PlanTask(graph, periods(self.weights, [0]), legal, everyone)
            effort = self.searcher.runner.take("first period", _FIRST_PERIOD_SHARE)
            first = self.searcher.plan(opening, effort)

        allowances = self._allowances
        if method != "direct":
            allowances = [allowances[0]._replace(changes=0), *allowances[1:]]
        task = SequenceTask(
            graph,
            self.weights,
            np.tile(first, (count, 1)),
            ~self._pinned,
            nothing if method == "direct" else first,
            tuple(allowances),
            self._total_changes,
            self._wrap,
            self._price(robust, first),
        )
        return self._result(self._improve(task, robust), robust)

    def nearest_legal(self, start: Ints) -> Ints:
        graph, runner, movable = self.graph, self.searcher.runner, ~self._pinned
        task = PlanTask(graph, self.weights, start, movable, start, unlimited(graph))
        found = seek_legal(task, runner.take("hard rules", 1.0), runner.seed(), grace=0.0)
        return align(graph, start, found, movable)

    def best_plan(self, start: Ints) -> Ints:
        return self._robust(start, ~self._pinned, 1.0)

    def toward(self, deployed: Ints, target: Ints) -> Result:
        repairer = self._repairer()
        mending, task, _ = self._after_repairs(repairer, deployed, self.budget.close_cycle)
        goal = repairer.adapt(target, task.start[0], task.movable)
        return self._result(np.concatenate([mending, route(self.searcher, task, goal)]), None)

    def from_deployed(self, deployed: Ints, walk: Walk | None) -> Result:
        graph, repairer = self.graph, self._repairer()
        # A sequence that repeats would bring back whatever is mended after its first plan.
        at_once = self.options.method == "fixed" or self.budget.close_cycle
        mending, task, unfinished = self._after_repairs(repairer, deployed, at_once)
        repaired = task.start[0]

        steering = self.options.steering
        usual = usual_cycle(self.weights, self.ahead)
        kind = DistrictWalker if is_large(task) else Walker
        walker = kind(self.searcher, repairer, steering, task, usual, self._allowances)
        walker = replace(walker, looks_ahead=self.options.change_price > 0)
        steers = steering.enabled and self.options.method == "sequential" and not at_once
        if steers and (cleared := self._clear(walker, deployed, mending, walk)):
            return cleared
        walk = walker.resume(walk and replace(walk, clears=False))
        free = ~self._pinned | (deployed == UNASSIGNED)
        legal = repairer.mend(repaired, free, _LATER_REPAIRS_SHARE) if unfinished else repaired
        robust = self._best_legal([legal, None if walk is None else walk.target])
        if robust is not None:
            share = _ROBUST_BEFORE_WALK if steers else _ROBUST_BEFORE_STEPS
            robust = self._robust(robust, free, share)
        # Where a corner cannot be mended, the rest can still walk.
        prospect = (
            self._robust(repaired, task.movable, _ROBUST_BEFORE_WALK) if robust is None else robust
        )
        task = replace(task, price=self._price(prospect, repaired))

        if steers:
            walker = replace(walker, task=task, payback=self._payback(prospect, repaired))
            plans, walk = walker.steer(deployed, prospect, walk)
        else:
            plans, walk = self._improve(task, prospect), None
        if self.options.robust_basis == "summed":
            robust = self._best_legal([robust, plans[-1], None if walk is None else walk.target])
        if robust is not None:
            robust = align(graph, deployed, robust, free)
        return self._result(np.concatenate([mending, plans]), robust, walk)

    def _clear(
        self, walker: Walker, deployed: Ints, mending: Ints, walk: Walk | None
    ) -> Result | None:
        """A walk off closed channels, where they take more than a period to leave, or can wait."""
        graph, trxs = self.graph, len(deployed)
        time_to_leave = self.budget.time_to_leave or TimeToLeave(
            np.zeros(trxs, np.int32), np.zeros(trxs)
        )
        repairs = np.concatenate([mending, walker.task.start])
        leaving = stranded(graph, deployed) & ~self._pinned
        can_wait = (time_to_leave.period + time_to_leave.later)[leaving].any()
        under_way = walk is not None and walk.clears
        takes_periods = (leaving & stranded(graph, repairs[0]) & (repairs[-1] != deployed)).any()
        if not (can_wait or under_way or takes_periods):
            return None

        # Every other fault is mended first, as ever.
        lenient = replace(walker.repairer, graph=tolerating(graph, deployed))
        before, task, _ = self._after_repairs(lenient, deployed, at_once=False)
        staying = stranded(graph, np.vstack([before, task.start[0]]))
        if (staying[1:] & ~staying[:-1]).any():
            return None
        movable = movable_under(task, self._allowances)
        legal = walker.repairer.nearest(task.start[0], movable)
        task = replace(task, movable=movable & (faults(graph, legal) == 0))

        def clearing(done: Ints, task: SequenceTask, price: float) -> ClearingWalker:
            left = replace(time_to_leave, period=np.maximum(time_to_leave.period - len(done), 0))
            fields = vars(replace(walker, task=replace(task, price=price)))
            return ClearingWalker(**fields, time_to_leave=left, repaired=repairs[len(done) :])

        walk = clearing(before, task, 0.0).resume(walk) if under_way else None
        if walk is None and not (task.movable & leaving).any():
            return None
        start = legal if walk is None else walk.target
        robust = self._robust(start, task.movable, _ROBUST_BEFORE_CLEARING)
        price = self._price(robust, robust)
        walker = replace(walker, payback=self._payback(robust, robust))
        carrying = clearing(before, task, price)
        if walk is None:
            origin = np.where(deployed == UNASSIGNED, task.start[0], deployed)
            walk = Walk(origin, carrying.target(legal, robust), clears=True)
        elif carrying.is_over(walk):
            return None
        following = clearing(mending, walker.task, price)
        plain = following.plain_steps(_PLAIN_BEFORE_CLEARING)
        plans = carrying.follow(walk, plain[-1])
        if plans is None and leaving.any() and (resumed := following.resume(walk)):
            before, walk, plans = mending, resumed, following.follow(resumed, plain[-1])
        if plans is None:  # The next cycle has all its time to find a way.
            before, plans = mending, following.plain_steps(1.0, plain)
            walk = walk if following.is_worth(walk, plans[-1]) else None
        best = self._best_legal([robust, walk.target if walk else None, plans[-1]])
        best = best if best is None else align(graph, deployed, best, ~self._pinned)
        return self._result(np.concatenate([before, plans]), best, walk)

    def _after_repairs(
        self, repairer: Repairer, deployed: Ints, at_once: bool
    ) -> tuple[Ints, SequenceTask, bool]:
        """The plans that only repair, the task that is left, and whether any fault is."""
        count = len(self.weights.hours)
        allowances = self._allowances[: 1 if at_once else count]
        repairs = repairer.repair(deployed, allowances, self._total_changes)
        first = repairs.last
        mending = repairs.plans[:first]
        task = SequenceTask(
            self.graph,
            periods(self.weights, slice(first, None)),
            np.tile(repairs.plans[-1], (count - first, 1)),
            ~self._pinned & ~repairs.held,
            mending[-1] if first else deployed,
            tuple(self._allowances[first:]),
            self._total_changes - (count_changes(deployed, mending) if first else 0),
            self._wrap,
            price=0.0,
        )
        return mending, task, bool(repairs.held.any())

    def _best_legal(self, plans: list[Ints | None]) -> Ints | None:
        legal = [plan for plan in plans if plan is not None and not faults(self.graph, plan).any()]
        legal = list({plan.tobytes(): plan for plan in legal}.values())
        if len(legal) < 2:
            return legal[0] if legal else None
        return min(legal, key=lambda plan: interference(self.graph, self.weights, plan).sum())

    def _robust(self, start: Ints, movable: Flags, share: float) -> Ints:
        weights = self.weights
        if self.options.robust_basis == "second-busy-hour":
            weights = second_busy_hour(weights)
        task = PlanTask(self.graph, weights, start, movable)
        return self.searcher.plan(task, self.searcher.runner.take("robust plan", share))

    def _improve(self, task: SequenceTask, robust: Ints) -> Ints:
        effort = self.searcher.runner.take("sequence", 1.0, at_least=methods.LEAST_SHARE)
        if (payback := self._payback(robust, task.start[0])) is None:
            return self._by_method(task, robust, effort)
        longer = payback.extended(task)
        if task.wrap is None or self.options.method == "fixed":
            return unless_worse(task, self._by_method(longer, robust, effort, lasting=True))
        meter = Meter(effort)
        opening = methods.fixed(self.searcher, longer, meter.take(_FIRST_OF_CLOSED_CYCLE), robust)
        first = unless_worse(task, opening)[0]
        return self._by_method(payback.repeating(task, first), robust, meter.take(1.0))

    def _by_method(
        self, task: SequenceTask, robust: Ints, effort: Effort, lasting: bool = False
    ) -> Ints:
        searcher, paper_bounds = self.searcher, self.budget.paper_bounds
        match self.options.method:
            case "fixed":
                plans = methods.fixed(searcher, task, effort, robust)
            case "step-by-step":
                plans = methods.step_by_step(searcher, task, effort, lasting)
            case "sequential":
                plans = methods.sequential(searcher, task, effort, lasting=lasting)
            case "parallel":
                plans = methods.parallel(searcher, task, effort, paper_bounds, lasting)
            case "direct":
                plans = methods.direct(searcher, task, effort)
        return cheapest(task, [task.start, plans])

    def _result(self, plans: Ints, robust: Ints | None, walk: Walk | None = None) -> Result:
        self.searcher.runner.finish()
        return Result(plans, robust, walk, self.searcher.runner.halted.is_set())

    def _repairer(self) -> Repairer:
        runner = self.searcher.runner
        runner.phase = "hard rules"
        return Repairer(
            self.graph,
            self.weights,
            self._pinned,
            runner.meter,
            runner.seed(),
            self.budget.time_to_leave,
            self.searcher.legal,
        )

    def _payback(self, robust: Ints, start: Ints) -> Payback | None:
        if self.ahead is None:
            return None
        price = self._price(robust, start, joined(self.weights, self.ahead))
        return Payback(self.ahead, price * discount(len(robust)))

    def _price(self, robust: Ints, start: Ints, weights: Weights | None = None) -> float:
        weights = weights or self.weights
        best, now = (interference(self.graph, weights, plan).sum() for plan in (robust, start))
        share = max(self.options.change_price, _LEAST_CHANGE_PRICE)
        return float(share * max(best, now / _MOST_GAIN) / len(robust))

    @cached_property
    def _pinned(self) -> Flags:
        pinned = self.budget.pinned
        return np.zeros(len(self.graph.cell), np.bool_) if pinned is None else pinned

    @cached_property
    def _total_changes(self) -> int:
        total = self.budget.total_changes
        return int(self.budget.changes.sum(dtype=np.int64)) if total is None else total

    @cached_property
    def _wrap(self) -> Allowance | None:
        return self._allowances[0] if self.budget.close_cycle else None

    @cached_property
    def _allowances(self) -> list[Allowance]:
        budget, free = self.budget, unlimited(self.graph)
        loose = budget.paper_bounds and self.options.method == "direct"
        allowances = []
        for period, traffic in enumerate(self.weights.erlang):
            changes = min(int(budget.changes[period]), free.changes)
            allowances.append(
                Allowance(
                    changes=free.changes if loose and changes else changes,
                    cells=free.cells if budget.cells is None else int(budget.cells[period]),
                    erlang=free.erlang if budget.erlang is None else float(budget.erlang[period]),
                    traffic=np.array(traffic, np.float64),
                    bcch=budget.bcch_may_change is None or bool(budget.bcch_may_change[period]),
                )
            )
        if loose or budget.bsc is None or budget.changes_by_bsc is None:
            return allowances
        rows = zip(allowances, budget.changes_by_bsc, strict=True)
        return [self._with_bscs(allowance, BscLimit(budget.bsc, row)) for allowance, row in rows]

    def _with_bscs(self, allowance: Allowance, limit: BscLimit) -> Allowance:
        """The BSCs' limits lower that on all changes, and are left out if none can be reached."""
        is_planned = changes_by_bsc(self.graph, ~self._pinned, limit) > 0
        own = np.where(is_planned, limit.changes, 0).astype(np.int32)
        changes = min(allowance.changes, int(own.sum()))
        binds = (own[is_planned] < changes).any()
        return allowance._replace(
            changes=changes, by_bsc=limit._replace(changes=own) if binds else None
        )
