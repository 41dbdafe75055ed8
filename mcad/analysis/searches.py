"""What the studies that search have in common."""

from collections.abc import Sequence
from dataclasses import replace

from mcad.config.settings import Settings
from mcad.errors import McadError
from mcad.matrix.gain import GainRange
from mcad.matrix.model import Matrix
from mcad.network.model import Network, Plan
from mcad.planning.budget import pinned_trxs
from mcad.planning.demand import Demand
from mcad.planning.feasibility import InfeasibleError
from mcad.planning.monitor import Monitor
from mcad.planning.planner import Planner, Proposal, draw_seed
from mcad.planning.scoring import held
from mcad.verify.sequence import Allowance, Budget
from solver.result import Walk


class StudyStoppedError(McadError):
    def __init__(self) -> None:
        super().__init__("Stopped before the study was complete.")


def timed(settings: Settings, seconds: float) -> Settings:
    """With this time limit in the place of any limit on time or work."""
    solver = settings.with_options(solver={"time_limit": seconds}).solver
    return settings.model_copy(update={"solver": solver.model_copy(update={"work_limit": None})})


def for_study(
    settings: Settings, seconds: float | None, usual: float, **solver: object
) -> Settings:
    """With no `seconds`, a work limit in the settings holds, or else the `usual` time."""
    if seconds is not None or not settings.solver.work_limit:
        settings = timed(settings, usual if seconds is None else seconds)
    return settings.with_options(solver=solver)


class Searches:
    """A number of searches that share the settings' limit on time or work, and one progress bar."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        monitor: Monitor,
        count: int,
        matrix: Matrix | None = None,
    ) -> None:
        solver = settings.solver
        work = solver.work_limit and max(1, solver.work_limit // count)
        self.settings = settings.with_options(
            solver={"time_limit": solver.time_limit / count, "work_limit": work}
        )
        self.seed = draw_seed(settings)
        self._planner = Planner(network, self.settings, matrix=matrix)
        self.assessor = self._planner.assessor
        self._monitor, self._count, self._done = monitor, count, 0

    def sequence(
        self,
        name: str,
        demand: Demand,
        deployed: Plan | None,
        walk: Walk | None = None,
        *,
        settings: Settings | None = None,
        budget: Budget | None = None,
    ) -> Proposal:
        def progress(_phase: str, share: float) -> None:
            self._monitor.progress(name, (self._done + share) / self._count)

        planner = self._planner
        planner.settings = settings or self.settings
        planner.monitor = replace(self._monitor, progress=progress)
        seed = self.seed + self._done
        proposal = planner.plan(demand, deployed, seed=seed, walk=walk, budget=budget)
        if proposal.stopped:
            raise StudyStoppedError
        self._done += 1
        return proposal

    def gain_range(self, kept: Plan, plans: Plan, demand: Demand) -> GainRange | None:
        return self._planner.gains.range(kept, plans, demand.by_period())

    def fixed_plan(self, demand: Demand, start: Plan | None, rivals: Sequence[Plan]) -> Plan | None:
        """The best legal plan for all periods, with no limit but the pins: found, or a rival."""
        network, scorer = self._planner.network, self.assessor.scorer
        free = self.settings.with_options(
            solver={"method": "fixed", "change_price": 0, "robust_basis": "summed"}
        )
        allowances = (Allowance(network.trx_total), *[Allowance(0)] * (len(demand.starts) - 1))
        budget = Budget(allowances, pinned_trxs(network, free.limits))
        self._planner.matrix_for(start)
        # With nothing pinned, all the time goes into a fresh plan.
        start = start if budget.pinned.any() else None
        legal = [plan for plan in rivals if not len(self.assessor.rules.violations(plan))]
        try:
            found = self.sequence("fixed plan", demand, start, settings=free, budget=budget)
        except InfeasibleError:
            if not rivals:
                raise
        else:
            legal += [] if found.figures.violations_left else [found.plans[0]]
        return min(legal, key=lambda plan: held(scorer, plan, demand), default=None)
