"""A sequence's figures, beside those of the deployed plan and of the best fixed one."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcad.network.model import NO_CHANNEL, Floats, Network, Plan
from mcad.verify.blocking import blocked_by_cell
from mcad.verify.bscs import bscs_of
from mcad.verify.interference import Exposure, Scorer
from mcad.verify.rules import Rules

_LISTED_VIOLATIONS = 50


def retuned(before: Plan, after: Plan) -> NDArray[np.intp]:
    """The TRXs that change. A first channel is no change."""
    return np.flatnonzero((before != after) & (before != NO_CHANNEL))


def kept_plan(deployed: Plan, first: Plan) -> Plan:
    """Doing nothing still gives new TRXs their first channels."""
    return np.where(deployed == NO_CHANNEL, first, deployed)


def distance(network: Network, one: Plan, other: Plan) -> int:
    """The changes between two plans when the order of a cell's TCHs does not matter."""
    role = network.trx_cell.astype(np.int64) * 2 + (network.trx_number > 0)
    keys = [role * (len(network.positions) + 1) + plan for plan in (one, other)]
    return int(np.count_nonzero(~np.isin(keys[1], keys[0])))


@dataclass(frozen=True)
class PeriodFigures:
    """None: there is no such plan, or no traffic was given."""

    interference: float
    keep_interference: float | None
    best_fixed_interference: float | None
    erlang: float | None
    lost_erlang: float | None
    keep_lost_erlang: float | None
    best_fixed_lost_erlang: float | None
    blocked_erlang: float | None
    changes: int
    bcch_changes: int
    first_channels: int
    cells_touched: int
    erlang_touched: float | None
    violations: int
    worst_cells: dict[str, float]
    busiest_bsc_changes: int = 0
    """In the BSC that has the most."""


@dataclass(frozen=True)
class Figures:
    periods: list[PeriodFigures]
    changes_at_wrap: int
    violations_at_start: int
    violations_left: list[str]
    """The rules that the last plan still breaks, those that mcad would repair first."""
    violations_held: int = 0
    """How many of them mcad leaves as they are."""
    held_at_start: int = 0
    without_channel: int = 0

    @property
    def repairs_due(self) -> int:
        return self.violations_at_start - self.held_at_start

    def total(self, figure: str) -> Any:
        values = [getattr(period, figure) for period in self.periods]
        return None if None in values else sum(values)

    def totals(self) -> dict[str, Any]:
        summed = (
            "interference",
            "keep_interference",
            "best_fixed_interference",
            "lost_erlang",
            "keep_lost_erlang",
            "best_fixed_lost_erlang",
            "blocked_erlang",
            "changes",
            "bcch_changes",
            "first_channels",
            "violations",
        )
        by_period = (
            "interference",
            "keep_interference",
            "best_fixed_interference",
            "lost_erlang",
            "blocked_erlang",
            "changes",
            "busiest_bsc_changes",
            "cells_touched",
            "erlang_touched",
            "violations",
        )
        return {
            **{name: self.total(name) for name in summed},
            **{f"{name}_by_period": [getattr(p, name) for p in self.periods] for name in by_period},
            "changes_at_wrap": self.changes_at_wrap,
            "violations_at_start": self.violations_at_start,
            "violations_left": len(self.violations_left),
            "violations_held": self.violations_held,
            "without_channel": self.without_channel,
            "violation_details": self.violations_left[:_LISTED_VIOLATIONS],
        }


def as_one_plan(totals: dict[str, Any]) -> dict[str, Any]:
    """One plan for all periods has one transition, and its violations count once."""
    counted_once = (
        "changes",
        "busiest_bsc_changes",
        "cells_touched",
        "erlang_touched",
        "violations",
    )
    first = {f"{name}_by_period": totals[f"{name}_by_period"][:1] for name in counted_once}
    return totals | first | {"violations": totals["violations_by_period"][0]}


class Assessor:
    """Costly to make on a large network, and cheap to use."""

    def __init__(self, network: Network, *, bcch_follows_load: bool = False) -> None:
        self.network = network
        self.rules = Rules(network)
        self.scorer = Scorer(network, bcch_follows_load=bcch_follows_load)

    def on(self, network: Network) -> "Assessor":
        """For the same network with another coupling."""
        if network is self.network:
            return self
        other = copy(self)
        other.network = network
        other.scorer = Scorer(network, bcch_follows_load=self.scorer.bcch_follows_load)
        return other

    def figures(
        self,
        plans: Plan,
        erlang: Floats | None,
        deployed: Plan | None = None,
        best_fixed: Plan | None = None,
        worst_cells: int = 0,
        still: NDArray[np.bool_] | None = None,
        rules: Sequence[Rules] = (),
    ) -> Figures:
        """`plans[period, trx]` under `erlang[period, cell]`. `still` TRXs were not planned.

        `rules` has those of each period, where channels go on a date.
        """
        rules = rules or [self.rules] * len(plans)
        start = plans[0] if deployed is None else deployed
        keep = None if deployed is None else self.scorer.exposure(kept_plan(deployed, plans[0]))
        fixed = None if best_fixed is None else self.scorer.exposure(best_fixed)
        periods, exposure, bscs = [], self.scorer.exposure(plans[0]), bscs_of(self.network)
        for period, (before, plan) in enumerate(pairwise([start, *plans])):
            if period and (before != plan).any():
                exposure = self.scorer.exposure(plan)
            traffic = None if erlang is None else erlang[period]
            changed = retuned(before, plan)
            touched = np.unique(self.network.trx_cell[changed])
            periods.append(
                PeriodFigures(
                    interference=exposure.total(traffic),
                    keep_interference=keep.total(traffic) if keep else None,
                    best_fixed_interference=fixed.total(traffic) if fixed else None,
                    erlang=None if traffic is None else float(traffic.sum()),
                    lost_erlang=_lost(exposure, traffic),
                    keep_lost_erlang=_lost(keep, traffic),
                    best_fixed_lost_erlang=_lost(fixed, traffic),
                    blocked_erlang=self._blocked(traffic),
                    changes=len(changed),
                    bcch_changes=int(np.count_nonzero(self.network.trx_number[changed] == 0)),
                    first_channels=int(np.count_nonzero(before != plan)) - len(changed),
                    cells_touched=len(touched),
                    erlang_touched=None if traffic is None else float(traffic[touched].sum()),
                    violations=len(rules[period].violations(plan)),
                    worst_cells=self._worst(exposure.by_cell(traffic), worst_cells),
                    busiest_bsc_changes=int(bscs.tally(self.network.trx_cell[changed]).max()),
                )
            )
        still = self.network.given if still is None else still
        at_start, left = rules[0].violations(start), rules[-1].violations(plans[-1])
        held = self.rules.beyond_repair(left, still)
        return Figures(
            periods,
            changes_at_wrap=len(retuned(plans[-1], plans[0])),
            violations_at_start=len(at_start),
            violations_left=self.rules.describe(plans[-1], [*left[~held], *left[held]]),
            violations_held=int(held.sum()),
            held_at_start=int(self.rules.beyond_repair(at_start, still).sum()),
            without_channel=int(np.count_nonzero(plans[-1] == NO_CHANNEL)),
        )

    def _blocked(self, erlang: Floats | None) -> float | None:
        return None if erlang is None else float(blocked_by_cell(self.network, erlang).sum())

    def _worst(self, by_cell: Floats, most: int) -> dict[str, float]:
        worst = np.argsort(-by_cell, kind="stable")[:most]
        return {self.network.cells[c].name: float(by_cell[c]) for c in worst if by_cell[c] > 0}


def _lost(exposure: Exposure | None, erlang: Floats | None) -> float | None:
    if exposure is None or erlang is None:
        return None
    return float(exposure.lost_by_cell(erlang).sum())
