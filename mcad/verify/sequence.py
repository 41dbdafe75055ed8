"""The last check before a sequence is given to anyone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mcad.network.model import NO_CHANNEL, Floats, Network, Plan
from mcad.verify.bscs import bscs_of
from mcad.verify.figures import Figures, retuned
from mcad.verify.rules import Rules

_ROUNDING = 1e-4


@dataclass(frozen=True)
class Allowance:
    """What one transition may do."""

    changes: int
    cells: int | None = None
    erlang: float | None = None
    bcch: bool = True
    per_bsc: int | None = None
    """Changes in any one BSC."""
    set_aside: tuple[int, ...] = ()
    """Cells for each of which its BSC has one change less, as a new BSIC takes that."""

    def left_by_bsc(self, network: Network, changed: NDArray[np.intp]) -> NDArray[np.intp]:
        """[bsc]: the changes that each may make beside those of these TRXs."""
        cells = np.append(network.trx_cell[changed], self.set_aside).astype(np.intp)
        most = network.trx_total if self.per_bsc is None else self.per_bsc
        return np.asarray(most - bscs_of(network).tally(cells))


@dataclass(frozen=True, eq=False)
class Budget:
    allowances: tuple[Allowance, ...]
    """[period]: for the transition into it."""
    pinned: NDArray[np.bool_]
    total_changes: int | None = None
    close_cycle: bool = False
    paper_bounds: bool = False
    """The paper's bounds for its parallel and direct methods stand in for the allowances."""
    still: NDArray[np.bool_] | None = None
    """[trx]: stays as it is, even if it has no channel."""


def breaches(
    rules: Rules, budget: Budget, plans: Plan, erlang: Floats | None, deployed: Plan | None
) -> Iterator[str]:
    """Every way in which `plans[period, trx]` breaks the hard rules or the budget."""
    network = rules.network
    start = network.given_plan if deployed is None else deployed
    still = network.given if budget.still is None else budget.still
    complete = plans.shape == (len(budget.allowances), network.trx_total)
    if not complete or (plans[:, ~still] == NO_CHANNEL).any():
        yield "it does not give every TRX a channel in every period"
        return
    for trx in np.flatnonzero(still & (plans != start).any(axis=0)):
        yield f"{network.trx_name(trx)} is not to be planned, yet changes"
    inherited, spent = rules.violations(start), 0
    held = inherited[rules.beyond_repair(inherited, still)]
    for period, (before, plan) in enumerate(pairwise([start, *plans])):
        broken = rules.violations(plan)
        problems = [
            *rules.describe(plan, np.setdiff1d(broken, inherited).tolist()),
            *overspending(network, budget, period, before, plan, erlang),
        ]
        yield from (f"period {period}: {problem}" for problem in problems)
        inherited, spent = np.union1d(broken, held), spent + len(retuned(before, plan))
    yield from overspending_in_all(network, budget, spent, plans, erlang)


def overspending_in_all(
    network: Network, budget: Budget, spent: int, plans: Plan, erlang: Floats | None
) -> Iterator[str]:
    """By the `spent` changes of all periods together, and by the step that closes the cycle."""
    if budget.total_changes is not None and spent > budget.total_changes:
        yield f"it makes {spent} changes in all, above the limit of {budget.total_changes}"
    if budget.close_cycle:
        for problem in overspending(network, budget, 0, plans[-1], plans[0], erlang):
            yield f"closing the cycle: {problem}"


def losses(
    figures: Figures, hours: Sequence[float], walk_ceilings: Sequence[float] | None
) -> Iterator[str]:
    """Where a sequence is worse than doing nothing, or a walk worse than its bound."""
    if figures.repairs_due or figures.total("keep_interference") is None:
        return  # repairs come first, whatever they cost
    planned = np.array([period.interference for period in figures.periods])
    kept = np.array([period.keep_interference for period in figures.periods])
    if walk_ceilings is not None:
        for period in np.flatnonzero(planned > np.maximum(walk_ceilings, kept) * (1 + _ROUNDING)):
            yield f"period {period}: the walk is worse than steering.max_worsening allows"
    elif np.dot(hours, planned) > np.dot(hours, kept) * (1 + _ROUNDING):
        yield "it has more interference than keeping the deployed plan"


def overspending(
    network: Network, budget: Budget, period: int, before: Plan, after: Plan, erlang: Floats | None
) -> Iterator[str]:
    allowance, changed = budget.allowances[period], retuned(before, after)
    for trx in changed[budget.pinned[changed]]:
        yield f"{network.trx_name(trx)} is pinned, yet changes"
    if not allowance.bcch:
        for trx in changed[network.trx_number[changed] == 0]:
            yield f"{network.trx_name(trx)} is a BCCH that may not change now"
    if budget.paper_bounds and allowance.changes:
        return
    touched = np.unique(network.trx_cell[changed])
    spending = (
        ("changes", len(changed), allowance.changes),
        ("cells touched", len(touched), allowance.cells),
        (
            "Erlang touched",
            0 if erlang is None else erlang[period, touched].sum(),
            allowance.erlang,
        ),
    )
    for measure, spent, limit in spending:
        if limit is not None and spent > limit + 1e-6:
            yield f"{spent:g} {measure}, above the limit of {limit:g}"
    yield from overspent_bscs(network, allowance, changed)


def overspent_bscs(
    network: Network, allowance: Allowance, changed: NDArray[np.intp]
) -> Iterator[str]:
    if (limit := allowance.per_bsc) is not None:
        left = allowance.left_by_bsc(network, changed)
        for bsc in np.flatnonzero(left < 0).tolist():
            where = bscs_of(network).title(bsc)
            yield f"{limit - left[bsc]} changes in {where}, above the limit of {limit} for a BSC"
