"""One cell over a cycle: its channels, its disturbers, and what each of its changes does."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from typing import Literal

import numpy as np

from mcad.errors import InputError
from mcad.network.model import NO_BSIC, NO_CHANNEL, Plan
from mcad.planning.scoring import scorer_around
from mcad.planning.study import Study
from mcad.store.tables import ROLLBACK
from mcad.tables.cells import CellMatcher
from mcad.verify.figures import kept_plan
from mcad.verify.rules import Rules

Purpose = Literal[
    "first-channel", "repair", "rollback", "walk", "makes-room", "gain-now", "gain-later"
]
_ROUNDING = 1e-9


@dataclass(frozen=True)
class CellPeriod:
    period: int
    start: datetime | None
    channels: list[int]
    erlang: float | None
    suffered: float
    caused: float


@dataclass
class Neighbour:
    cell: str
    interference: float = 0.0
    co_channel: list[int] = field(default_factory=list)
    """The explained cell's channels that clash with this one's, in some period."""
    adjacent: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Room:
    """A change that would break a hard rule if the explained TRX had stayed."""

    period: int
    cell: str
    trx: int
    arfcn: int


@dataclass
class ExplainedChange:
    period: int
    trx: int
    before: int | None
    after: int
    purposes: list[Purpose] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)
    makes_room_for: list[Room] = field(default_factory=list)
    gain_now: float | None = None
    """Against this TRX alone staying where it was. None: staying would break a hard rule."""
    gain_later: float | None = None
    """Until the TRX changes again, over the periods in which it could have stayed."""


@dataclass(frozen=True)
class ExplainedBsic:
    period: int
    before: int | None
    after: int
    with_bcch: bool
    avoids: list[str]
    """The rules that the old BSIC would break in this period."""


@dataclass(frozen=True)
class Explanation:
    cell: str
    site: str
    deployed: list[int | None] | None
    suffered: float
    keep_suffered: float | None
    caused: float
    periods: list[CellPeriod]
    disturbed_by: list[Neighbour]
    disturbs: list[Neighbour]
    changes: list[ExplainedChange]
    run_state: str | None
    estimated_coupling: bool
    bsic_changes: list[ExplainedBsic] = field(default_factory=list)


def explain_cell(study: Study, name: str) -> Explanation:
    network = study.network
    matcher = CellMatcher(network.cells, network.inactive, study.settings.traffic.aliases)
    if (cell := network.cell_index[name] if name in network.cell_index else matcher.find(name)) < 0:
        example = network.cells[0].name
        raise InputError(f"The {matcher.explain(name)}. Name an active cell, such as {example}.")
    return _Explainer(study, cell).explanation()


class _Explainer:
    def __init__(self, study: Study, cell: int) -> None:
        self.study, self.network, self.cell = study, study.network, cell
        self.traffic = study.demand.by_period()
        self.scorer = scorer_around(study, [cell])
        self.rules = Rules(study.for_channel_rules())
        self.trxs = range(self.network.trx_start[cell], self.network.trx_start[cell + 1])
        self._broken_in = cache(lambda period: self.rules.violations(study.plans[period]))

    def explanation(self) -> Explanation:
        study, cell = self.study, self.cell
        disturbed_by, suffered = self._neighbours(as_victim=True)
        disturbs, caused = self._neighbours(as_victim=False)
        deployed, keep_suffered = None, None
        if study.deployed is not None:
            channels = self.network.channels_of(study.deployed, cell)
            deployed = [None if arfcn == NO_CHANNEL else arfcn for arfcn in channels]
            kept = self.scorer.exposure(kept_plan(study.deployed, study.plans[0]))
            keep_suffered = float(sum(kept.by_cell(erlang)[cell] for erlang in self.traffic))
        periods = [
            CellPeriod(
                period,
                study.demand.starts[period],
                self.network.channels_of(study.plans[period], cell),
                None if erlang is None else float(erlang[cell]),
                suffered[period],
                caused[period],
            )
            for period, erlang in enumerate(self.traffic)
        ]
        # Of a plan file alone, nothing says what was on air before it.
        first = 0 if study.deployed is not None or study.run else 1
        changes = [
            self._change(period, trx)
            for period in range(first, len(study.plans))
            for trx in self.trxs
            if study.plan_before(period)[trx] != study.plans[period, trx]
        ]
        named = self.network.cells[cell]
        totals = sum(suffered), keep_suffered, sum(caused)
        return Explanation(
            *(named.name, named.site, deployed, *totals, periods, disturbed_by, disturbs, changes),
            run_state=study.run.state if study.run else None,
            estimated_coupling=self.network.estimated,
            bsic_changes=list(self._bsic_changes(first)),
        )

    def _bsic_changes(self, first: int) -> Iterator[ExplainedBsic]:
        cell, bcch = self.cell, self.trxs[0]
        for period in range(first, len(self.study.plans)):
            before, after, bsics = self.study.step(period)
            if bsics and (old := int(bsics[0][cell])) != (new := int(bsics[1][cell])):
                undone = bsics[1].copy()
                undone[cell] = old
                faults = self.study.bsic_rules.faults(after, undone)
                avoids = [sentence for cells, sentence in faults.items() if cell in cells]
                with_bcch = bool(before[bcch] != after[bcch])
                yield ExplainedBsic(period, None if old == NO_BSIC else old, new, with_bcch, avoids)

    def _neighbours(self, *, as_victim: bool) -> tuple[list[Neighbour], list[float]]:
        """Strongest first, and their sum in each period."""
        network, by_period = self.network, []
        found: dict[int, Neighbour] = {}
        for plan, erlang in zip(self.study.plans, self.traffic, strict=True):
            exposure = self.scorer.exposure(plan)
            own, other = (exposure.victim, exposure.source)[:: 1 if as_victim else -1]
            harm = exposure.by_pair(erlang)
            pairs = np.flatnonzero((network.trx_cell[own] == self.cell) & (harm > 0))
            by_period.append(float(harm[pairs].sum()))
            for pair in pairs:
                cell, arfcn = int(network.trx_cell[other[pair]]), int(plan[own[pair]])
                neighbour = found.setdefault(cell, Neighbour(network.cells[cell].name))
                neighbour.interference += float(harm[pair])
                clashes = neighbour.co_channel if arfcn == plan[other[pair]] else neighbour.adjacent
                if arfcn not in clashes:
                    clashes.append(arfcn)
        return sorted(found.values(), key=lambda each: -each.interference), by_period

    def _change(self, period: int, trx: int) -> ExplainedChange:
        study, number = self.study, int(self.network.trx_number[trx])
        before, new = study.plan_before(period), int(study.plans[period, trx])
        if before[trx] == NO_CHANNEL:
            return ExplainedChange(period, number, None, new, ["first-channel"])
        change = ExplainedChange(period, number, int(before[trx]), new)
        inherited = self.rules.violations(before)
        mended = np.setdiff1d(inherited, self._broken_in(period)).tolist()
        change.repairs = self.rules.describe(
            before, [violation for violation in mended if trx in self.rules.trxs_of(violation)]
        )
        self._try_staying(change, trx, set(inherited.tolist()))
        applies: dict[Purpose, object] = {
            "repair": change.repairs,
            "rollback": study.run and study.run.trigger == ROLLBACK,
            "walk": study.walk_target is not None and self._has(study.walk_target, number, new),
            "makes-room": change.makes_room_for,
            "gain-now": (change.gain_now or 0) > _ROUNDING,
            "gain-later": (change.gain_later or 0) > _ROUNDING,
        }
        change.purposes = [purpose for purpose, true in applies.items() if true]
        return change

    def _try_staying(self, change: ExplainedChange, trx: int, known: set[int]) -> None:
        """Undoes the change in every period that it lasts, and notes what that breaks or costs."""
        network = self.network
        for period in range(change.period, len(self.study.plans)):
            if (plan := self.study.plans[period])[trx] != change.after:
                break
            undone = plan.copy()
            undone[trx] = change.before
            broken = np.setdiff1d(self.rules.violations(undone), self._broken_in(period)).tolist()
            for violation in (each for each in broken if each not in known):
                known.add(violation)
                (other,) = set(self.rules.trxs_of(violation)) - {trx}
                name, number = (
                    network.cells[network.trx_cell[other]].name,
                    network.trx_number[other],
                )
                change.makes_room_for.append(Room(period, name, int(number), int(plan[other])))
            if broken:
                continue
            stayed, moved = (
                self.scorer.exposure(p).total(self.traffic[period]) for p in (undone, plan)
            )
            if period == change.period:
                change.gain_now = stayed - moved
            else:
                change.gain_later = (change.gain_later or 0) + stayed - moved

    def _has(self, plan: Plan, number: int, arfcn: int) -> bool:
        bcch, *tchs = self.network.channels_of(plan, self.cell)
        return arfcn in tchs if number else arfcn == bcch
