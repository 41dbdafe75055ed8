"""One call of the solver, in the network's terms."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcad.config.settings import Settings
from mcad.errors import listing
from mcad.network.model import NO_CHANNEL, Network, Plan
from mcad.planning.arrays import Encoding, derive_weights, solver_budget, solver_options
from mcad.planning.cluster import workers
from mcad.planning.demand import Demand
from mcad.planning.feasibility import InfeasibleError
from mcad.planning.monitor import Monitor
from mcad.planning.prices import change_costs, traffic_ahead
from mcad.planning.scope import Flags, Scope, scope_of
from mcad.verify.rules import Rules
from mcad.verify.sequence import Budget
from solver.problem import TimeToLeave
from solver.result import NoLegalPlanError, Result, Walk

_TRIES_AT_FIRST_CHANNELS = 2


@dataclass(frozen=True, eq=False)
class Search:
    network: Network
    """With the coupling that is to be minimised."""
    rules: Rules
    settings: Settings
    monitor: Monitor
    demand: Demand
    budget: Budget
    deployed: Plan | None
    seed: int
    walk: Walk | None = None
    destination: Plan | None = None
    waiting: Flags | None = None
    """[trx]: stays as it is, because its date is far."""
    time_to_leave: TimeToLeave | None = None

    def run(self) -> tuple[Result, Scope]:
        """The result in ARFCNs, and what it was free to change."""
        scope = scope_of(self.network, self.deployed, self.settings.limits.region, self._goals())
        if self.waiting is not None:
            scope = replace(scope, still=scope.still | self.waiting)
        tries = 0
        while True:
            try:
                return self._within(scope), scope
            except NoLegalPlanError as failure:
                tries += 1
                scope = self._giving_up(scope, failure.closest, tries >= _TRIES_AT_FIRST_CHANNELS)

    def _recognised(self, walk: Walk | None) -> Walk | None:
        """Only its two ends are stored. It clears channels if its origin alone is on them."""
        if walk is None:
            return None
        origin, target = (self.rules.forbidden(plan).sum() for plan in (walk.origin, walk.target))
        return replace(walk, clears=bool(origin > 2 * target))

    def _goals(self) -> list[Plan]:
        goals = (self.destination, self.walk.target if self.walk else None)
        return [plan for plan in goals if plan is not None]

    def _giving_up(self, scope: Scope, closest: Plan, on_all: bool) -> Scope:
        """New TRXs that find no channel must not keep the rest from being planned."""
        if self.deployed is None:
            raise InfeasibleError(
                "No plan was found that keeps the hard rules. In the closest one:"
                f"{listing(self.rules.describe(closest))}\nUnblock channels or lower a separation "
                "around these cells, or allow more search time."
            ) from None
        new = np.flatnonzero((self.deployed == NO_CHANNEL) & ~scope.still)
        at_fault = [trx for v in self.rules.violations(closest) for trx in self.rules.trxs_of(v)]
        failed = new[np.isin(new, at_fault)]
        return scope.without(self.network, new if on_all or not len(failed) else failed)

    def _within(self, scope: Scope) -> Result:
        if scope.still.all():
            plan = self.network.given_plan if self.deployed is None else self.deployed
            return Result(np.tile(plan, (len(self.demand.hours), 1)), None)
        self.monitor.progress("loading the solver", 0.0)
        known = [*self._goals(), *([self.walk.origin] if self.walk else [])]
        encoding = Encoding(self.network, known, scope, self.deployed)
        try:
            return encoding.result_to_arfcns(self._solve(encoding))
        except NoLegalPlanError as failure:
            raise NoLegalPlanError(encoding.to_arfcns(failure.closest)) from None

    def _solve(self, encoding: Encoding) -> Result:
        from solver import solve  # Numba takes a while

        demand, follows_load = self.demand, self.settings.model.bcch_follows_load
        weights = derive_weights(
            self.network, demand.erlang, demand.hours, bcch_follows_load=follows_load
        )
        budget = encoding.budget(
            replace(solver_budget(self.budget, self.network), time_to_leave=self.time_to_leave)
        )
        question = encoding.weights(weights), budget
        known = self.deployed is not None and (self.deployed != self.network.given_plan).any()
        start = encoding.to_axis(self.deployed) if self.deployed is not None and known else None
        hooks: dict[str, Any] = {
            "progress": self.monitor.progress,
            "should_stop": self.monitor.should_stop,
        }
        if start is not None and self.destination is not None:
            options = solver_options(self.settings, self.seed)
            target = encoding.to_axis(self.destination)
            return solve.walk_to(
                encoding.problem, *question, options, deployed=start, target=target, **hooks
            )
        economy = self.network, self.settings, demand, None if start is None else self.deployed
        problem, ahead = encoding.priced(change_costs(*economy)), traffic_ahead(*economy)
        with workers(self.settings.solver, self.monitor) as (executor, tasks):
            return solve.solve(
                problem,
                *question,
                solver_options(self.settings, self.seed, tasks),
                deployed=start,
                walk=encoding.walk_to_axis(self._recognised(self.walk)),
                executor=executor,
                ahead=ahead and encoding.weights(ahead),
                **hooks,
            )
