"""A period's plan, cell by cell, beside the plan before it."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from mcad.errors import InputError, quote, some_of
from mcad.network.model import NO_BSIC, NO_CHANNEL, Bsics, Cell, Hopping, Network, Plan
from mcad.tables.cells import name_key


@dataclass(frozen=True)
class CellPlan:
    cell: Cell
    before: list[int | None]
    """By TRX, the BCCH first. None: it had no channel."""
    after: list[int | None]
    """None: it gets none. A synthesised TRX has None in both."""
    listed_by: list[str]
    """The cells that have this one in their neighbour lists."""
    bsic_before: int | None = None
    bsic_after: int | None = None
    """As `Cell.bsic`: a code only if the network's notation is known."""
    bsic_planned: bool = False
    """False: the BSIC is only what the network says, and nothing may set it."""

    @property
    def changed(self) -> bool:
        return bool(self.changed_trxs) or self.bsic_before != self.bsic_after

    @property
    def changes_bcch_or_bsic(self) -> bool:
        """Phones and other cells know a cell by its BCCH and BSIC."""
        return 0 in self.changed_trxs or self.bsic_before != self.bsic_after

    def undone(self) -> "CellPlan":
        back = replace(self, before=self.after, after=self.before)
        return replace(back, bsic_before=self.bsic_after, bsic_after=self.bsic_before)

    @property
    def affected(self) -> list[str]:
        """The cells whose neighbour lists must follow a new BCCH or BSIC."""
        return self.listed_by if self.changes_bcch_or_bsic else []

    @property
    def external_records(self) -> list[str]:
        """The BSCs whose external-cell record of this cell must follow a new BCCH or BSIC."""
        return list(self.cell.known_to) if self.changes_bcch_or_bsic else []

    @property
    def changed_trxs(self) -> list[int]:
        return [trx for trx, new in enumerate(self.after) if new not in (None, self.before[trx])]

    @property
    def hopping(self) -> list[Hopping]:
        """Each group with its MA list. A baseband group's follows the plan."""
        return [
            group if group.mode == "synthesised" else replace(group, channels=self._own(group))
            for group in self.cell.hopping or ()
        ]

    def _own(self, group: Hopping) -> tuple[int, ...]:
        return tuple(sorted({c for trx in group.trxs if (c := self.after[trx]) is not None}))


@dataclass(frozen=True)
class PeriodPlan:
    period: int
    start: datetime | None
    cells: list[CellPlan]


def cell_plans(
    network: Network,
    before: Plan,
    after: Plan,
    bsc: str | None,
    *,
    with_unplanned: bool = False,
    bsics: tuple[Bsics, Bsics] | None = None,
) -> list[CellPlan]:
    """Of the cells of `bsc`, or of all, but not of external ones. Unplanned ones get no channel."""
    listed_by = defaultdict(list)
    for serving, neighbour in network.handovers.tolist():
        listed_by[neighbour].append(network.cells[serving].name)
    own = [index for index, cell in enumerate(network.cells) if not cell.external]
    chosen = [n for n in own if not bsc or name_key(network.cells[n].bsc) == name_key(bsc)]
    if not chosen:
        known = some_of(sorted({quote(name) for n in own if (name := network.cells[n].bsc)}))
        raise InputError(f"No cell is under BSC {quote(bsc)}. The network has {known or 'none'}.")
    before, after = (np.where(network.given, NO_CHANNEL, plan) for plan in (before, after))

    def channels(plan: Plan, cell: int) -> list[int | None]:
        return [None if arfcn == NO_CHANNEL else arfcn for arfcn in network.channels_of(plan, cell)]

    def cell_plan(n: int) -> CellPlan:
        old, new = (None if b[n] == NO_BSIC else int(b[n]) for b in bsics or [network.bsics] * 2)
        both = channels(before, n), channels(after, n)
        return CellPlan(network.cells[n], *both, listed_by[n], old, new, bsics is not None)

    return [plan for plan in map(cell_plan, chosen) if with_unplanned or set(plan.after) != {None}]
