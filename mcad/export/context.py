"""What a template is told of a step: for each BSC, its cells and its records of other cells.

docs/how-to/write-bsc-scripts.md describes every field. Users' templates rely on them.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from mcad.errors import quote, some_of
from mcad.export.cells import CellPlan
from mcad.export.guards import Unknown
from mcad.gsm.bsic import BCCS
from mcad.network.model import Cell, Network
from mcad.tables.cells import name_key

Record = dict[str, Any]

_ID_COLUMNS = {"cell_id": "cell id", "site_id": "site id", "lac": "LAC", "ci": "CI"}


def _unknown(what: str, cell: Cell, fix: str) -> Unknown:
    return Unknown(f"{what} of cell {quote(cell.name)} is not known", fix)


def _in_column(column: str) -> str:
    return f"Give the network as the vendor's dump, or with a column `{column}`"


def scriptable(plan: CellPlan) -> CellPlan:
    """A TRX whose old or new channel is not known stays as it is: no undo could restore it."""
    pairs = zip(plan.before, plan.after, strict=True)
    if None in (plan.bsic_before, plan.before[0]):  # and so does such a BSIC
        plan = replace(plan, bsic_after=plan.bsic_before)
    return replace(plan, after=[old if None in (old, new) else new for old, new in pairs])


def doubts(plans: Sequence[CellPlan], bscs: set[str]) -> list[str]:
    """What the scripts for `bscs`, by their `name_key`, cannot do."""
    plans = [plan for plan in plans if name_key(plan.cell.bsc) in bscs]
    first = [
        f"cell {quote(plan.cell.name)} TRX {trx} to {plan.after[trx]}"
        for plan in plans
        for trx in plan.changed_trxs
        if plan.before[trx] is None
    ]
    first += [
        f"cell {quote(plan.cell.name)} to NCC {code // BCCS}, BCC {code % BCCS}"
        for plan in plans
        if (code := plan.bsic_after) is not None and scriptable(plan).bsic_after != code
    ]
    alone = [
        quote(p.cell.name) for p in plans if scriptable(p).changes_bcch_or_bsic and not p.listed_by
    ]
    notes = []
    if first:
        notes.append(
            "The scripts leave out TRXs whose channel on air is not known, and such BSICs. Set "
            f"them by hand in the same step, with their neighbours' records: {some_of(first)}."
        )
    if alone:
        notes.append(
            f"No cell is known to have {some_of(alone)} as a neighbour, so no neighbour follows "
            "the new BCCH or BSIC. Give the network its neighbour relations, or check them by hand."
        )
    return notes


class Step:
    """`plans` are those of all own cells, and are `scriptable`."""

    def __init__(self, network: Network, plans: Sequence[CellPlan]) -> None:
        self._network = network
        self._plans = {network.cell_index[plan.cell.name]: plan for plan in plans}
        self._records: dict[int, Record] = {}
        self._neighbours: dict[int, list[int]] = defaultdict(list)
        for serving, neighbour in sorted(set(map(tuple, network.handovers.tolist()))):
            self._neighbours[serving].append(neighbour)
        self._own: dict[str, list[int]] = defaultdict(list)
        self._held: dict[str, set[int]] = defaultdict(set)
        self._with_new_bcch_or_bsic = {
            index for index, plan in self._plans.items() if plan.changes_bcch_or_bsic
        }
        self.bscs: dict[str, str] = {}
        """The names, by `name_key`. Among them are BSCs that only hold records."""
        for index, plan in self._plans.items():
            self._own[self._enter(plan.cell.bsc)].append(index)
        for index, plan in self._plans.items():
            for holder in plan.cell.known_to:
                self._held[self._enter(holder)].add(index)
            self._held[name_key(plan.cell.bsc)].update(self._neighbours[index])

    def _enter(self, bsc: str) -> str:
        self.bscs.setdefault(key := name_key(bsc), bsc)
        return key

    def of_bsc(self, key: str) -> Record:
        own = self._own[key]
        foreign = sorted(self._held[key].intersection(self._with_new_bcch_or_bsic).difference(own))
        cells = (*(self._network.cells[index] for index in own), *self._network.inactive)
        taken = {name_key(cell.local_name) for cell in cells if name_key(cell.bsc) == key}
        return {
            "bsc": self.bscs[key] or Unknown("the BSC's name is not known", _in_column("BSC")),
            "cells": [self._cell(index) for index in own if self._plans[index].changed],
            "neighbours": [
                self._neighbour(index)
                for index in own
                if not self._with_new_bcch_or_bsic.isdisjoint(self._neighbours[index])
            ],
            "external_cells": [self._external(index, taken) for index in foreign],
        }

    def _external(self, index: int, taken: set[str]) -> Record:
        """A command with the name of one of the BSC's own cells would retune that one."""
        cell = self._network.cells[index]
        if name_key(cell.local_name) not in taken:
            return self._cell(index)
        fix = "The BSC that holds it has a cell of the same name. Name the record by LAC and CI"
        return self._cell(index) | {"name": _unknown("the name in a record", cell, fix)}

    def _neighbour(self, index: int) -> Record:
        cell, listed = self._network.cells[index], self._neighbours[index]
        kept = {*cell.far_channels, *(bcch for bcch, _ in cell.far_neighbours)}
        old, new = set(kept), set(kept)
        relations = []
        for other in listed:
            target = self._network.cells[other]
            if not (plan := self._plans.get(other)):
                old.update(target.external_channels[:1])
                new.update(target.external_channels[:1])
                continue
            old.update(_known(plan.before[:1]))
            new.update(_known(plan.after[:1]))
            if other in self._with_new_bcch_or_bsic:
                external = name_key(target.bsc) != name_key(cell.bsc)
                relations.append({"cell": self._cell(other), "external": external})
        return {"cell": self._cell(index), "relations": relations, "measured": _lists(old, new)}

    def _cell(self, index: int) -> Record:
        if index not in self._records:
            self._records[index] = _cell(self._plans[index], self._network)
        return self._records[index]


def _known(channels: Iterable[int | None]) -> set[int]:
    return {channel for channel in channels if channel is not None}


def _lists(old: set[int], new: set[int]) -> Record:
    changes = {"added": sorted(new - old), "removed": sorted(old - new), "changed": old != new}
    return {"old": sorted(old), "new": sorted(new), **changes}


def _cell(plan: CellPlan, network: Network) -> Record:
    cell, ids = plan.cell, dict(plan.cell.ids)
    synthesised = {trx for group in cell.synthesised for trx in group.trxs}
    trxs = [_trx(plan, number, number in synthesised) for number in range(cell.trx_count)]
    tchs = [trx["number"] for trx in trxs[1:] if not trx["synthesised"]]
    members = defaultdict(list)
    for number in tchs:
        members[trxs[number]["parent"]].append(number)

    def channels(numbers: Sequence[int]) -> Record:
        return _lists(*(_known(side[n] for n in numbers) for side in (plan.before, plan.after)))

    hopping = [
        {"mode": group.mode, "trxs": [trxs[number] for number in group.trxs]}
        | {"hsn": _or_unknown(group.hsn, "the HSN", cell, "HSN")}
        | {"maios": _or_unknown(group.maios or None, "a MAIO", cell, "MAIO")}
        | (_lists(*[set(group.channels)] * 2) if group.channels else channels(group.trxs))
        for group in cell.hopping or ()
    ]
    return {
        "name": cell.local_name,
        "bsc": _or_unknown(cell.bsc or None, "the BSC", cell, "BSC"),
        "site": _or_unknown(cell.site or None, "the site", cell, "site"),
        **{
            kind: _or_unknown(ids.get(kind) or None, f"the {column}", cell, column)
            for kind, column in _ID_COLUMNS.items()
        },
        "bcch": trxs[0],
        "bsic": {
            "old": _bsic(plan.bsic_before, network, cell),
            "new": _bsic(plan.bsic_after, network, cell),
            "changed": plan.bsic_before != plan.bsic_after,
        },
        "trxs": trxs,
        "tchs": channels(tchs),
        "groups": [{"id": parent} | channels(numbers) for parent, numbers in members.items()],
        "hopping": _or_unknown(
            None if cell.hopping is None else hopping, "the hopping", cell, "hopping"
        ),
    }


def _or_unknown(value: object, what: str, cell: Cell, column: str) -> object:
    return _unknown(what, cell, _in_column(column)) if value is None else value


def _trx(plan: CellPlan, number: int, synthesised: bool) -> Record:
    cell = plan.cell
    parent, _, own = "".join(cell.trx_ids[number : number + 1]).rpartition("/")
    fix = "Test `synthesised` first" if synthesised else "Give it in the deployed plan"
    no_channel = _unknown(f"the channel of TRX {number}", cell, fix)
    old, new = plan.before[number], plan.after[number]
    no_parent = _unknown(
        "a TRX's channel group or BTS", cell, _in_column("TRX id") + " that has GROUP/TRX, as 1/0"
    )
    return {
        "number": number,
        "id": _or_unknown(own or None, f"the id of TRX {number}", cell, "TRX id"),
        "parent": parent or no_parent,
        "old": no_channel if old is None else old,
        "new": no_channel if new is None else new,
        "changed": old != new,
        "synthesised": synthesised,
    }


def _bsic(code: int | None, network: Network, cell: Cell) -> Record:
    if code is None or network.bsic_notation is None:
        unknown = _unknown("the BSIC", cell, "Give the network columns `NCC` and `BCC`")
        if code is not None:
            fix = "Set network.bsic_notation to decimal or octal"
            unknown = _unknown("the notation of the BSIC", cell, fix)
        return dict.fromkeys(("code", "ncc", "bcc", "text"), unknown)
    ncc, bcc = divmod(code, BCCS)
    return {"code": code, "ncc": ncc, "bcc": bcc, "text": network.written_bsic(code)}
