"""Searches for one plan with no limit on changes: for questions, and never for the air."""

from dataclasses import dataclass

import numpy as np

from mcad.config.settings import Settings
from mcad.network.model import Network, Plan
from mcad.planning.arrays import Encoding, derive_weights, solver_options
from mcad.planning.demand import Demand
from mcad.planning.monitor import UNWATCHED, Monitor
from mcad.planning.scope import Scope
from solver.problem import Budget

_SWEEPS_PER_SECOND = 5000
"""Roughly, at a thousand TRXs. It only relates the least work to the least time."""


def with_share(settings: Settings, share: float, least_seconds: float = 0.001) -> Settings:
    """With this share of the limit on time or work."""
    solver = settings.solver
    seconds, work = max(solver.time_limit * share, least_seconds), solver.work_limit
    work = work and int(max(work * share, least_seconds * _SWEEPS_PER_SECOND))
    return settings.with_options(solver={"time_limit": seconds, "work_limit": work})


@dataclass(frozen=True, eq=False)
class Unlimited:
    network: Network
    scope: Scope
    start: Plan
    demand: Demand
    settings: Settings
    seed: int
    monitor: Monitor = UNWATCHED

    def nearest_legal(self) -> Plan:
        """With channels for the TRXs that have none. If none is legal, the closest to that."""
        return self._search(best=False)

    def best(self) -> Plan:
        """From a legal start."""
        return self._search(best=True)

    def _search(self, *, best: bool) -> Plan:
        from solver.solve import one_plan  # Numba takes a while

        if self.scope.still.all():
            return self.start
        encoding, demand = Encoding(self.network, (), self.scope, self.start), self.demand
        follows_load = self.settings.model.bcch_follows_load
        weights = derive_weights(
            self.network, demand.erlang, demand.hours, bcch_follows_load=follows_load
        )
        budget = encoding.budget(Budget(np.zeros(len(demand.hours), np.int32)))
        found = one_plan(
            *(encoding.problem, encoding.weights(weights), budget),
            solver_options(self.settings, self.seed),
            start=encoding.to_axis(self.start),
            best=best,
            should_stop=self.monitor.should_stop,
        )
        return encoding.to_arfcns(found)
