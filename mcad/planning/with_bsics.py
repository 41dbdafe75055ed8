"""Plans the channels with no regard to BSICs, and lets the BSICs follow."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mcad.config.settings import Settings
from mcad.errors import InputError, listing, some_of
from mcad.matrix.model import Matrix
from mcad.network.model import NO_BSIC, NO_CHANNEL, Bsics, Floats, Network, Plan
from mcad.planning.budget import budget_for
from mcad.planning.dated import Dated
from mcad.planning.demand import Demand
from mcad.planning.feasibility import InfeasibleError
from mcad.planning.monitor import UNWATCHED, Monitor
from mcad.planning.planner import Planner, Proposal
from mcad.planning.scope import scope_of
from mcad.planning.unlimited import with_share
from mcad.verify.bsics import BsicRules, bsic_totals, usual_nccs, without_bsics
from mcad.verify.sequence import Budget
from solver.result import Walk

_SHARE_OF_A_RETRY = 0.25


def require_codes(network: Network) -> None:
    if not network.bsics_are_codes:
        raise InputError(
            "BSICs cannot be planned, because the network's sheets do not show how theirs are "
            'written. Set network.bsic_notation to "decimal" (0 to 63) or "octal" (NCC and BCC '
            "as two digits), or give the columns `NCC` and `BCC`. On a site, then run "
            '`mcad network import`. Or set limits.bsic_changes to "locked".'
        )


@dataclass(frozen=True, eq=False)
class BsicPlanner:
    """A `Planner` for callers that pass BSICs on. It plans them if the settings say so."""

    network: Network
    """With the BSICs that are on air at the start."""
    settings: Settings
    monitor: Monitor = UNWATCHED
    matrix: Matrix | None = None

    def plan(
        self,
        demand: Demand,
        deployed: Plan | None,
        *,
        seed: int,
        walk: Walk | None = None,
        budget: Budget | None = None,
        destination: Plan | None = None,
        destination_bsics: Bsics | None = None,
    ) -> Proposal:
        network, settings, monitor = self.network, self.settings, self.monitor
        search = partial(Planner.plan, demand=demand, seed=seed, walk=walk, destination=destination)
        if settings.limits.bsic_changes == "locked":
            planner = Planner(network, settings, monitor, self.matrix)
            return search(planner, deployed=deployed, budget=budget)
        require_codes(network)
        from mcad.bsics.colouring import Colourer  # SciPy is slow to import

        budget = budget or budget_for(network, demand, settings)
        deployed = None if deployed is None else network.with_given(deployed)
        free = Planner(without_bsics(network), settings, monitor, self.matrix)
        rules = BsicRules(network, settings.limits.allowed_nccs)
        goal = None
        if destination is not None and destination_bsics is not None:
            goal = destination, destination_bsics
        colour = partial(
            Colourer(self._as_coupled(free), self._nccs()).colour,
            deployed,
            erlang=demand.erlang,
            only_at_first=settings.solver.method == "fixed" and goal is None,
        )
        left, cornered = budget, False
        if deployed is not None:  # repairs come first, so the search gets what they leave
            still = scope_of(network, deployed, settings.limits.region).still
            unchanged = np.tile(deployed, (len(demand.hours), 1))
            repairs = colour(unchanged, replace(budget, still=still))
            left, cornered = _less(budget, repairs.alone, demand.erlang), bool(repairs.cornered)
        problems: list[str] = []
        for planner, spending in self._attempts(free, deployed, budget, left, cornered=cornered):
            if problems:
                monitor.notice(
                    f"The BSICs cannot follow these channels: {some_of(problems, 3, '; ')}. "
                    "Searching again, with less freedom for the BCCHs. More NCCs would help."
                )
            proposal = search(planner, deployed=deployed, budget=spending)
            whole = replace(budget, still=proposal.budget.still)
            found = colour(proposal.plans, whole, goal=goal)
            problems = [f"none is free for {network.cells[c].name}" for c in found.stranded]
            problems = problems or list(
                rules.breaches(whole, proposal.plans, found.bsics, demand.erlang, deployed)
            )
            if not problems:
                proposal = replace(proposal, budget=whole)
                return self._completed(proposal, found.bsics, free, rules, demand, goal)
        raise InfeasibleError(
            f"No BSICs were found that keep the hard rules:{listing(problems)}\n"
            "Allow more NCCs in limits.allowed_nccs, or in the column `allowed NCCs`."
        )

    def _as_coupled(self, planner: Planner) -> Network:
        return replace(self.network, coupling=planner.network.coupling)

    def _nccs(self) -> tuple[int, ...]:
        network, stated = self.network, self.settings.limits.allowed_nccs
        own = [cell for cell in network.cells if not cell.external]
        if not (stated or all(c.nccs for c in own) or any(c.bsic is not None for c in own)):
            self.monitor.notice("No NCC is in use, so any may be chosen. Set limits.allowed_nccs.")
        return usual_nccs(network, stated)

    def _attempts(
        self, free: Planner, deployed: Plan | None, whole: Budget, left: Budget, *, cornered: bool
    ) -> Iterator[tuple[Planner, Budget]]:
        """Any BCCH; only those on which a cell can keep its BSIC; and then no new BCCH at all."""
        quick = with_share(self.settings, _SHARE_OF_A_RETRY)
        if not cornered:  # if it is, only another BCCH can end a clash
            yield free, left
        settings = self.settings if cornered else quick
        yield Planner(self.network, settings, self.monitor, free.matrix_for(deployed)), whole
        if deployed is not None:
            network = free.network
            fixed = left.pinned | ((network.trx_number == 0) & (deployed != NO_CHANNEL))
            planner = Planner(network, quick, self.monitor, free.matrix_for(deployed))
            yield planner, replace(left, pinned=fixed)

    def _completed(
        self,
        proposal: Proposal,
        bsics: Bsics,
        free: Planner,
        rules: BsicRules,
        demand: Demand,
        goal: tuple[Plan, Bsics] | None,
    ) -> Proposal:
        network, plans, budget = self.network, proposal.plans, proposal.budget
        deployed, erlang = proposal.deployed, demand.erlang
        dated = Dated(free.assessor.rules, self.settings, demand, budget, deployed)
        figures = free.assessor.figures(
            *(plans, erlang, deployed, proposal.best_fixed, self.settings.http.worst_cells),
            *(budget.still, dated.rules_by_period),
        )
        figures = rules.added_to(figures, plans, bsics, erlang, deployed, budget.still)
        summary = proposal.summary | figures.totals() | bsic_totals(network, plans, bsics, deployed)
        summary["nothing_pays"] &= not summary["changes"]
        if goal:
            summary["rollback_distance_left"] += bsics_apart(network, (plans[-1], bsics[-1]), goal)
        return replace(proposal, figures=figures, summary=summary, bsics=bsics)


def bsics_apart(network: Network, start: tuple[Plan, Bsics], goal: tuple[Plan, Bsics]) -> int:
    """The cells that are on the goal's BCCH, but lack its BSIC."""
    same_bcch = (start[0] == goal[0])[network.trx_start[:-1]]
    return int(np.count_nonzero(same_bcch & (start[1] != goal[1]) & (goal[1] != NO_BSIC)))


def _less(budget: Budget, alone: list[list[int]], erlang: Floats | None) -> Budget:
    allowances = []
    for period, (allowance, cells) in enumerate(zip(budget.allowances, alone, strict=True)):
        traffic = 0.0 if erlang is None else float(erlang[period, cells].sum())
        allowances.append(
            replace(
                allowance,
                changes=allowance.changes - len(cells),
                cells=allowance.cells and allowance.cells - len(cells),
                erlang=allowance.erlang and max(0.0, allowance.erlang - traffic),
                set_aside=(*allowance.set_aside, *cells),
            )
        )
    total = budget.total_changes and budget.total_changes - sum(map(len, alone))
    return replace(budget, allowances=tuple(allowances), total_changes=total)
