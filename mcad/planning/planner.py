"""Asks the solver for a sequence, and lets none pass that the verifier faults."""

import secrets
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcad.config.settings import Settings
from mcad.errors import McadError, listing
from mcad.matrix.derive import derive
from mcad.matrix.gain import GainRange, Gains, is_gamble
from mcad.matrix.model import Matrix
from mcad.matrix.pairs import Flags
from mcad.matrix.wariness import wary_coupling
from mcad.network.model import NO_CHANNEL, Bsics, Network, Plan
from mcad.planning.budget import budget_for, notes_on_bscs, threshold
from mcad.planning.dated import Dated
from mcad.planning.demand import Demand
from mcad.planning.monitor import UNWATCHED, Monitor
from mcad.planning.prices import nothing_pays
from mcad.planning.search import Search
from mcad.verify.bscs import bscs_of
from mcad.verify.figures import Assessor, Figures, distance
from mcad.verify.rules import Rules
from mcad.verify.sequence import Budget, breaches, losses
from solver.result import Result, Walk

_GUESSED_SHARE, _GUESSED_CHANGES = 0.05, 10
"""Where only positions are known: the share of TRXs that a run may retune, and at least so many."""
_CHANGES_PER_REPAIR = 3


class VerificationError(McadError):
    """The search returned a sequence that must not be used."""


@dataclass(frozen=True, eq=False)
class Proposal:
    """A verified sequence. Every plan here, the walk's too, is in ARFCNs."""

    plans: Plan
    deployed: Plan | None
    best_fixed: Plan | None
    walk: Walk | None
    budget: Budget
    figures: Figures
    summary: dict[str, Any]
    """The totals, and how they were come by."""
    stopped: bool
    matrix: Matrix
    bsics: Bsics | None = None
    """[period, cell], where they are planned."""


def draw_seed(settings: Settings) -> int:
    return secrets.randbelow(2**31) if settings.solver.seed is None else settings.solver.seed


def _weighted(network: Network) -> Network:
    weights = np.array([cell.weight for cell in network.cells])[network.coupling.victim]
    if (weights == 1).all():
        return network
    shares = {
        name: getattr(network.coupling, name) * weights for name in ("co_channel", "adjacent")
    }
    return replace(network, coupling=replace(network.coupling, **shares))


def _goes_on(walk: Walk | None, result: Result) -> bool:
    return bool(walk and result.walk and np.array_equal(walk.origin, result.walk.origin))


def _as_stored(result: Result, rules: Rules) -> Walk | None:
    """An ordinary walk must not be taken, in the next cycle, for one that clears channels."""
    if (walk := result.walk) is None or walk.clears:
        return walk
    return Walk(np.where(rules.forbidden(walk.origin), result.plans[-1], walk.origin), walk.target)


class Planner:
    def __init__(
        self,
        network: Network,
        settings: Settings,
        monitor: Monitor = UNWATCHED,
        matrix: Matrix | None = None,
    ) -> None:
        """Without a matrix, it derives one from the first plan on air that it is asked about."""
        self.network = matrix.as_stated(network) if matrix else network
        self.settings = settings
        self.monitor = monitor
        self.assessor = Assessor(self.network, bcch_follows_load=settings.model.bcch_follows_load)
        """Scores on the matrix as given or measured."""
        self._matrix = matrix
        self._tried: list[Plan] = []
        self._objective: Assessor | None = None

    def matrix_for(self, on_air: Plan | None) -> Matrix:
        """It is derived once: later plans on air are this planner's own, and no evidence."""
        if self._matrix is None:
            if not self.network.exact:
                self.monitor.progress("judging the matrix", 0.0)
            self._matrix = derive(self.network, on_air, (), self.settings.matrix)
        return self._matrix

    @property
    def objective(self) -> Assessor:
        """Scores what the search minimises, from the plan on air that it was last asked about."""
        if self._objective is None:
            network, matrix = self.network, self.matrix_for(None)
            wariness = self.settings.matrix.wariness
            as_it_stands = matrix.basis.exact or (matrix.basis.positions_only and not wariness)
            if not as_it_stands:
                coupling = wary_coupling(network, matrix, self._tried, wariness)
                network = replace(network, coupling=coupling)
            self._objective = self.assessor.on(_weighted(network))
        return self._objective

    def _start_from(self, deployed: Plan | None, walk: Walk | None) -> Matrix:
        """A walk's target counts as tried, so a changed matrix must clearly tell against it."""
        matrix = self.matrix_for(walk.origin if walk else deployed)
        tried = [] if deployed is None else [deployed]
        tried += [walk.origin, walk.target] if walk else []
        if not (matrix.basis.exact or np.array_equal(tried, self._tried)):
            self._tried, self._objective = tried, None
        return matrix

    @cached_property
    def gains(self) -> Gains:
        return Gains(self.network, self.matrix_for(None), self.assessor.scorer)

    def plan(
        self,
        demand: Demand,
        deployed: Plan | None,
        *,
        seed: int,
        walk: Walk | None = None,
        budget: Budget | None = None,
        destination: Plan | None = None,
    ) -> Proposal:
        """With a `destination`, the sequence goes there, whatever that gains or loses."""
        budget = budget or budget_for(self.network, demand, self.settings)
        deployed = None if deployed is None else self.network.with_given(deployed)
        matrix = self._start_from(deployed, walk)
        settings = self.settings
        dated = Dated(self.assessor.rules, settings, demand, budget, deployed)
        rules = dated.rules
        restrained = destination is None and self._must_be_restrained(deployed)
        if restrained and deployed is not None:
            settings, budget = self._restrained(deployed, budget, rules)
        question = self.objective.network, rules, settings, self.monitor, demand, budget
        search = dated.laid_over(Search(*question, deployed, seed, walk, destination))
        result, scope = search.run()
        limits = self.settings.limits
        for remark in (*scope.notes(), *notes_on_bscs(self.network, limits)):
            self.monitor.notice(remark)
        budget = replace(budget, still=scope.still)
        declined = None
        if (
            deployed is not None
            and destination is None
            and not (restrained or dated.makes_room or _goes_on(walk, result))
        ):
            result, declined = self._unless_gamble(result, deployed, demand, scope.still)
        self._refuse(list(breaches(rules, budget, result.plans, demand.erlang, search.deployed)))
        result = replace(result, plans=dated.until_opened(result.plans))
        figures = self.assessor.figures(
            result.plans,
            demand.erlang,
            deployed,
            result.best_fixed,
            self.settings.http.worst_cells,
            scope.still,
            dated.rules_by_period,
        )
        clears = result.walk is not None and result.walk.clears
        if destination is None and not (dated.makes_room or clears):
            minded = figures
            if self.objective is not self.assessor:
                minded = self.objective.figures(
                    result.plans, demand.erlang, deployed, still=scope.still
                )
            ceilings = self._walk_ceilings(result.walk, demand)
            self._refuse(list(losses(minded, demand.hours.tolist(), ceilings)))
        summary = {
            "gain_range": self.gains.range(deployed, result.plans, demand.by_period()),
            **figures.totals(),
            "matrix": matrix.summary(),
            "restrained": restrained,
            "declined_gain_range": declined,
            "method": self.settings.solver.method,
            "engine": self.settings.solver.engine,
            "seed": seed,
            "initial_plan": deployed is None,
            "estimated_coupling": self.network.estimated,
            "max_changes": threshold(
                limits.max_changes, limits.max_changes_per_bsc, len(bscs_of(self.network).names)
            ),
            "max_changes_per_bsc": limits.max_changes_per_bsc,
            "held": list(scope.held),
            "deadlines": dated.summary(result.plans, seed, self.monitor),
            "steering": self._walk_progress(result, demand),
        }
        searched = destination is None and not result.stopped
        summary["nothing_pays"] = searched and nothing_pays(summary, budget)
        if destination is not None:
            short = distance(self.network, result.plans[-1], destination)
            summary |= {"steering": None, "rollback_distance_left": short}
        return Proposal(
            result.plans,
            deployed,
            result.best_fixed,
            _as_stored(result, rules),
            budget,
            figures,
            summary,
            result.stopped,
            matrix,
        )

    def _unless_gamble(
        self, result: Result, deployed: Plan, demand: Demand, still: Flags
    ) -> tuple[Result, GainRange | None]:
        """Keeps the deployed plan if the changes may well do harm, and then gives their range."""
        if self.matrix_for(deployed).basis.exact or not self.settings.matrix.wariness:
            return result, None
        rules, periods = self.assessor.rules, len(result.plans)
        repairable = ~rules.beyond_repair(rules.violations(deployed), still)
        if repairable.any() or (deployed[~still] == NO_CHANNEL).any():
            return result, None
        goal = np.tile(result.walk.target, (periods, 1)) if result.walk else result.plans
        if not is_gamble(gain_range := self.gains.range(deployed, goal, demand.by_period())):
            return result, None
        return replace(result, plans=np.tile(deployed, (periods, 1)), walk=None), gain_range

    def _must_be_restrained(self, deployed: Plan | None) -> bool:
        working = deployed is not None and bool((deployed != self.network.given_plan).any())
        guessed = self.matrix_for(deployed).basis.positions_only
        return working and guessed and self.settings.matrix.wariness > 0

    def _restrained(self, deployed: Plan, budget: Budget, rules: Rules) -> tuple[Settings, Budget]:
        """Repairs, a few changes that are sure to pay, and no walk to another plan."""
        most = max(_GUESSED_CHANGES, int(_GUESSED_SHARE * self.network.trx_total))
        most += _CHANGES_PER_REPAIR * len(rules.violations(deployed))
        if budget.total_changes is not None:
            most = min(most, budget.total_changes)
        settings = self.settings.with_options(steering={"enabled": False})
        return settings, replace(budget, total_changes=most)

    def _interference(self, plan: Plan, demand: Demand) -> list[float]:
        return list(map(self.objective.scorer.exposure(plan).total, demand.by_period()))

    def _walk_ceilings(self, walk: Walk | None, demand: Demand) -> list[float] | None:
        if not walk:
            return None
        bound = 1 + self.settings.steering.max_worsening
        return [bound * figure for figure in self._interference(walk.origin, demand)]

    def _walk_progress(self, result: Result, demand: Demand) -> dict[str, Any] | None:
        if not result.walk:
            return None
        origin, target, last = result.walk.origin, result.walk.target, result.plans[-1]
        gain = np.subtract(self._interference(last, demand), self._interference(target, demand))
        return {
            "distance": distance(self.network, origin, target),
            "distance_left": distance(self.network, last, target),
            "distance_left_by_period": [distance(self.network, p, target) for p in result.plans],
            "gain_to_come": max(0.0, float(gain.sum())),
        }

    @staticmethod
    def _refuse(faults: list[str]) -> None:
        if faults:
            raise VerificationError(
                f"The verifier refused the solver's sequence, so it was not used:"
                f"{listing(faults)}\nThis is a bug in mcad. Another seed may avoid it."
            )
