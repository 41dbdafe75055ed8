"""The cells that a BSC knows only as neighbours, and all the names that lead to a cell."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from mcad.errors import quote
from mcad.gsm import notation
from mcad.gsm.bands import band_of
from mcad.network.findings import Findings
from mcad.network.model import Cell
from mcad.network.sheets.columns import Record, text_of
from mcad.network.sheets.identities import Notation, bsic_text, ids_of, lac_and_ci, read_bsics
from mcad.network.sheets.inventory import checked_name
from mcad.tables.cells import AMBIGUOUS, INACTIVE, UNKNOWN, CellMatcher, name_key

_LAC_AND_CI = re.compile(r"(?:[0-9]{3}-[0-9]{2,3}-)?0*([0-9]{1,5})[-:_/ ]0*([0-9]{1,5})")
_ZTE_PATH = re.compile(r"(?:MEID=(\w+),.*)?GBtsSiteManager=(\w+),GGsmCell=(\w+)$")


class Directory:
    """`cells` are the own ones, and after them the external ones."""

    def __init__(
        self, cells: Sequence[Cell], inactive: Sequence[Cell], bcchs: Sequence[int | None]
    ) -> None:
        self._bcchs = bcchs
        self.cells = list(cells)
        self.own_count = len(cells)
        self.matcher = CellMatcher(cells, inactive)
        self._by_number: dict[str, set[int]] = defaultdict(set)
        self._records: dict[tuple[str, str], set[int]] = defaultdict(set)
        """By the BSC that holds the record, or by none, and the name in it."""
        self._external_names: dict[str, int] = {}
        for index, cell in enumerate(cells):
            self._enter(cell, index)
        for cell in inactive:
            self._enter(cell, INACTIVE)

    def _enter(self, cell: Cell, index: int) -> None:
        ids = dict(cell.ids)
        in_bsc = f"{name_key(cell.bsc)}/{ids['cell_id']}" if "cell_id" in ids else ""
        in_site = in_bsc and f"{name_key(cell.bsc)}/{ids.get('site_id')}/{ids['cell_id']}"
        for number in filter(None, (lac_and_ci(cell.ids), ids.get("ci"), in_bsc, in_site)):
            self._by_number[number].add(index)

    def find(self, name: str, bsc: str = "", nearby_bsc: str = "") -> int:
        """`nearby_bsc` is that of the cell whose neighbour this is."""
        holder = name_key(nearby_bsc or bsc)
        recorded = self._records.get((holder, name_key(name))) if self._records else None
        if recorded and self.matcher.find(name, bsc or nearby_bsc) == UNKNOWN:
            return _only(recorded)
        if (index := self.matcher.find(name, bsc)) != UNKNOWN:
            return index
        if numbers := _LAC_AND_CI.fullmatch(name):
            name = f"{numbers[1]}-{numbers[2]}"
        elif path := _ZTE_PATH.search(name):
            name, bsc = f"{path[2]}/{path[3]}", path[1] or bsc
        by_id = self._by_number.get(f"{name_key(bsc or nearby_bsc)}/{name}", set())
        found = by_id | self._by_number.get(name, set())
        return _only(found or self._records.get(("", name_key(name)), set()))

    def add_records(
        self, rows: list[Record], bsic_notation: Notation | None, findings: Findings
    ) -> None:
        """A record of an own cell only says that the BSC holds a copy of its BCCH and BSIC."""
        bsics, used = read_bsics(rows, None, findings)
        if not used and bsic_notation:
            bsics, used = read_bsics(rows, bsic_notation, findings)
        comparable = bool(used) == bool(bsic_notation)
        for row, bsic in zip(rows, bsics, strict=True):
            if not (name := findings.parse(row["cell"], checked_name)):
                continue
            holder, bcch = text_of(row, "bsc"), findings.parse(row.get("bcch"), notation.arfcn)
            record = Cell(
                name,
                site="",
                trx_count=1,
                bsic=bsic if comparable else None,
                bsic_text=bsic_text(row),
                external_channels=() if bcch is None else (bcch,),
                ids=tuple(pair for pair in ids_of(row) if pair[0] in ("lac", "ci")),
            )
            if (index := self._meant_by(record)) == UNKNOWN:
                index = self._add(record)
            elif index >= 0:
                self._compare(record, row, index, findings)
            if index >= 0 and holder and holder not in (cell := self.cells[index]).known_to:
                self.cells[index] = replace(cell, known_to=(*cell.known_to, holder))
            for known_as in filter(None, (name_key(name), text_of(row, "cell_id"))):
                self._records[name_key(holder), known_as].add(index)
            self._records["", name_key(name)].add(index)

    def _meant_by(self, record: Cell) -> int:
        number = lac_and_ci(record.ids)
        if number and (found := self._by_number.get(number)):
            named = {i for i in found if i >= 0 and self.cells[i].local_name == record.name}
            return _only(named or found)
        index = self.matcher.find(record.name)
        if index == UNKNOWN:
            index = self._external_names.get(name_key(record.name), UNKNOWN)
        if index < 0:
            return UNKNOWN if number and index == AMBIGUOUS else index
        cell = self.cells[index]
        # A cell that has moved keeps its LAC or its CI. With neither, this is a namesake.
        namesake = number and lac_and_ci(cell.ids) and set(cell.ids).isdisjoint(record.ids)
        return UNKNOWN if namesake else index

    def _add(self, record: Cell) -> int:
        name, index = record.name, len(self.cells)
        if self.matcher.find(name) != UNKNOWN or name_key(name) in self._external_names:
            name = f"{name} (external {lac_and_ci(record.ids) or index})"
        bands = tuple(filter(None, map(band_of, record.external_channels)))
        in_bands = bool(self.cells and self.cells[0].bands)
        self.cells.append(
            replace(record, name=name, site=f"site-of-{name}", bands=bands if in_bands else ())
        )
        self._external_names[name_key(name)] = index
        self._enter(record, index)
        return index

    def _compare(self, record: Cell, row: Record, index: int, findings: Findings) -> None:
        cell = self.cells[index]
        bcchs = cell.external_channels or self._bcchs[index : index + 1]
        stale = [
            f"BCCH {copy} in the place of {true}"
            for copy, true in zip(record.external_channels, bcchs, strict=False)
            if true not in (None, copy)
        ]
        if None not in (record.bsic, cell.bsic) and record.bsic != cell.bsic:
            stale.append(f"BSIC {quote(record.bsic_text)} in the place of {quote(cell.bsic_text)}")
        if not stale:
            return
        holder = f"BSC {quote(row['bsc'].text)}" if "bsc" in row else "a BSC"
        problem = f"{holder} knows cell {quote(cell.name)} with {' and '.join(stale)}"
        advice = "Handovers to it fail until the external-cell record is corrected"
        if index >= self.own_count:
            advice = "The first record of that external cell counts"
        findings.warnings.add(row["cell"].place, problem, advice)


def _only(found: set[int]) -> int:
    """An active cell goes before one that is switched off."""
    active = found - {INACTIVE} or found
    return UNKNOWN if not active else next(iter(active)) if len(active) == 1 else AMBIGUOUS
