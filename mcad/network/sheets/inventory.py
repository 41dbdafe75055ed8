"""Gathers the rows that the sheets have on cells, and brings those of one cell together."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from mcad.config.network import Role
from mcad.errors import quote
from mcad.network.findings import Findings
from mcad.network.model import MAX_CELLS, Cell
from mcad.network.sheets.columns import Columns, Record, records, text_of
from mcad.network.sheets.kinds import COUNTS, DETAILS, HOPPING, LOCAL_RULES, Kind, has_plan
from mcad.network.sheets.lookalikes import ChannelLookalikes
from mcad.network.sheets.radios import is_active
from mcad.tables.cells import AMBIGUOUS, UNKNOWN, CellMatcher, name_key
from mcad.tables.table import Row, Table
from mcad.vendors.adapting import AdaptedTable

MOST_TRX_ROWS = 1_000_000
_LONGEST_NAME = 200
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f]")
_OF_A_PART: tuple[Role, ...] = (
    *("trx", "trx_id", "arfcn", "is_bcch", "active", "group", "tchs", "band"),
    *HOPPING,
)
_MAY_DIFFER: set[Role] = {"cell", "bsc", "group", "hsn", "cell_id", "site_id", "region"}
"""Between two rows of one cell: a report may have a row for each hopping group."""
_TELL_NAMESAKES_APART: tuple[Role, ...] = ("site", "ci")
_OF_A_SITE: set[Role] = {"latitude", "longitude", "x", "y"}


@dataclass
class CellRows:
    """A cell that has only its names yet, and its rows."""

    cell: Cell
    row: Record
    parts: list[Record] = field(default_factory=list)
    """In sheets of TRXs or of channel groups."""


class Inventory:
    def __init__(self) -> None:
        self.rows: dict[Kind, list[Record]] = defaultdict(list)
        self.lookalikes = ChannelLookalikes()
        self.titles: list[Row] = []
        """Above the sheets that list channels."""
        self.has_channels = self.has_dump = False
        self.whole = False
        """It has all that a plan would read from the same files."""

    def add(self, table: Table, columns: Columns, kind: Kind, findings: Findings) -> list[Record]:
        key: Role = "site" if kind == "sites" else "cell"
        if kind != "externals":
            columns.refuse_rivals(table, key, "bsc", "tchs", "arfcn", *COUNTS, *DETAILS)
        self.lookalikes.look_at(table, columns, kind)
        if has_plan(kind, columns):
            self.has_channels = True
            self.has_dump |= isinstance(table, AdaptedTable)
            self.titles += table.titles
        most = MOST_TRX_ROWS if kind in ("trxs", "plan") or "period" in columns else MAX_CELLS
        rows = []
        for row in records(table, columns, key, findings):
            rows.append(row)
            if len(rows) > most:
                raise table.error(row[key].place.line, f"it has over {most:,} rows", "Split it")
        self.rows[kind] += rows
        return rows

    def parts(self) -> list[Record]:
        """The rows of TRXs and channel groups. One that gives its cell's id gets the name."""
        parts = self.rows["trxs"] + self.rows["groups"]
        if by_id := [row for row in parts + self.rows["details"] if _is_named_by_id(row)]:
            names = {}
            for row in (*self.rows["details"], *self.rows["listed"], *self.rows["counted"]):
                if "cell_id" in row and not _is_named_by_id(row):
                    bsc, site, cell = _id_of(row)
                    names[bsc, site, cell] = names[bsc, "", cell] = row["cell"].text
            for part in by_id:
                part["cell"] = part["cell"]._replace(
                    text=names.get(_id_of(part), part["cell"].text)
                )
        return parts

    def entries(self, findings: Findings) -> list[CellRows]:
        """The network's own cells, in the order of the sheets."""
        rows = self.rows["counted"] or self.rows["listed"]
        supplements = (self.rows["listed"] if self.rows["counted"] else []) + self.rows["details"]
        parts = self.parts() or ([] if rows else self.rows["plan"])
        by_cell: dict[tuple[str, str], list[Record]] = defaultdict(list)
        for part in parts:
            by_cell[text_of(part, "bsc"), part["cell"].text].append(part)
        rows = _without_repeats(rows, findings)
        rows += _cells_of_parts(by_cell, rows, supplements)
        entries = _named(rows, findings)
        finder = _Finder(entries, findings)
        for own in by_cell.values():
            if entry := finder.find(own[0]):
                entry.parts += own
                entry.row = cell_row_of(own[0]) | entry.row
        sites = self.rows["sites"] + _supplement(entries, supplements, finder, findings)
        _add_sites(entries, sites, findings)
        return entries


def cell_row_of(part: Record) -> Record:
    """What a TRX's or a group's row says of the cell."""
    return {role: value for role, value in part.items() if role not in _OF_A_PART}


def _is_named_by_id(row: Record) -> bool:
    return "cell_id" in row and row["cell_id"].column == row["cell"].column


def _id_of(row: Record) -> tuple[str, str, str]:
    return text_of(row, "bsc"), text_of(row, "site_id"), row["cell_id"].text


def _cells_of_parts(
    by_cell: dict[tuple[str, str], list[Record]], rows: list[Record], supplements: list[Record]
) -> list[Record]:
    """Rows for each TRX define the cells of a BSC that no sheet of cells lists."""
    covered = {name_key(text_of(row, "bsc")) for row in rows}
    if "" in covered:
        return []
    added = {
        (bsc, name): cell_row_of(own[0])
        for (bsc, name), own in by_cell.items()
        if not rows or (bsc and name_key(bsc) not in covered and any("arfcn" in p for p in own))
    }
    bscs = {bsc for bsc, _ in added}
    names = {(name_key(bsc), name_key(name)) for bsc, name in added}
    for row in supplements:  # a cell that is switched off may have no TRX at all
        bsc, name = text_of(row, "bsc"), row["cell"].text
        if "active" in row and bsc in bscs and (name_key(bsc), name_key(name)) not in names:
            added[bsc, name] = dict(row)
    named = {name for bsc, name in added if bsc}
    return [row for (bsc, name), row in added.items() if bsc or name not in named]


def _without_repeats(rows: list[Record], findings: Findings) -> list[Record]:
    """A deactivated row gives way to an active one of the same name."""
    first: dict[tuple[str, str], Record] = {}
    for row in rows:
        key = name_key(text_of(row, "bsc")), row["cell"].text
        earlier = first.setdefault(key, row)
        if earlier is row or not is_active(row):
            continue
        place = row["cell"].place
        problem = f"cell {quote(row['cell'].text)} is also in {earlier['cell'].place}"
        shared = (row.keys() & earlier.keys()) - _MAY_DIFFER
        if not is_active(earlier):
            first[key] = row
        elif any(row[role].text != earlier[role].text for role in shared):
            fix = "Give each cell one row; if they are two cells, add a column `BSC`"
            if place.file != earlier["cell"].place.file:
                fix += ". If one file is the plan on air, keep it apart and give it as --deployed"
            findings.errors.add(place, f"{problem}, with other values", fix)
        else:
            first[key] = row | earlier
            if "group" not in row:
                findings.warnings.add(place, problem, "The repeated row is joined to the first")
    return list(first.values())


def _named(rows: list[Record], findings: Findings) -> list[CellRows]:
    uses = Counter(name_key(row["cell"].text) for row in rows)
    entries: dict[str, CellRows] = {}
    for row in rows:
        names = filter(None, (row["cell"], row.get("bsc"), row.get("site")))
        if None in [findings.parse(given, checked_name) for given in names]:
            continue
        name, bsc = row["cell"].text, text_of(row, "bsc")
        name = f"{bsc}/{name}" if bsc and uses[name_key(name)] > 1 else name
        if name in entries:
            problem = f"{quote(name)} also stands for a cell of another BSC"
            findings.errors.add(row["cell"].place, problem, "Rename one of the two")
        else:
            entries[name] = CellRows(Cell(name, text_of(row, "site"), 0, bsc=bsc), dict(row))
    return list(entries.values())


def checked_name(text: str) -> str:
    if len(text) > _LONGEST_NAME or _CONTROL_CHARACTER.search(text):
        raise ValueError(f"Give a name of one line and at most {_LONGEST_NAME} characters")
    return text


class _Finder:
    def __init__(self, entries: list[CellRows], findings: Findings) -> None:
        self.matcher = CellMatcher([entry.cell for entry in entries])
        self._entries, self._findings = entries, findings
        self._namesakes: dict[str, list[CellRows]] = defaultdict(list)
        for entry in entries:
            self._namesakes[entry.cell.local_name].append(entry)

    def find(self, row: Record) -> CellRows | None:
        """Where a row lacks the BSC, its site or its CI may tell namesakes apart."""
        name, bsc = row["cell"].text, text_of(row, "bsc")
        namesakes = self._namesakes.get(name, [])
        if len(namesakes) == 1 and namesakes[0].cell.bsc == bsc:
            return namesakes[0]
        if (index := self.matcher.find(name, bsc)) >= 0:
            return self._entries[index]
        for role in _TELL_NAMESAKES_APART if index == AMBIGUOUS else ():
            alike = [e for e in namesakes if role in row and text_of(e.row, role) == row[role].text]
            if len(alike) == 1:
                return alike[0]
        problem = self.matcher.explain(name, bsc)
        self._findings.warnings.add(row["cell"].place, problem, "The row is passed over", "cell")
        return None


def _supplement(
    entries: list[CellRows], supplements: list[Record], finder: _Finder, findings: Findings
) -> list[Record]:
    """Adds their columns to the cells. Gives back the rows that turn out to name sites."""
    site_names = {name_key(text_of(entry.row, "site")) for entry in entries}
    of_sites: list[Record] = []
    for extra in supplements:
        name = extra["cell"].text
        # `BTS Name` is the cell for some vendors, and the site for others.
        if name_key(name) in site_names and (
            "bts" in extra["cell"].column.lower() or finder.matcher.find(name) == UNKNOWN
        ):
            of_sites.append(extra | {"site": extra["cell"]})
            continue
        if not (entry := finder.find(extra)):
            continue
        for role, given in extra.items():
            known = entry.row.setdefault(role, given)
            if known.text == given.text or role in _MAY_DIFFER:
                continue
            if role == "blocked":  # a row for each blocked channel
                entry.row[role] = known._replace(text=f"{known.text}, {given.text}")
            elif not _mean_the_same(role, entry.row, extra):
                problem = f"{quote(given.column)} differs from {known.place}"
                findings.warnings.add(given.place, problem, "The value there counts", role)
    return of_sites


def _mean_the_same(role: Role, one: Record, other: Record) -> bool:
    if role == "active":
        return is_active(one) == is_active(other)
    return name_key(one[role].text) == name_key(other[role].text)


def _add_sites(entries: list[CellRows], rows: list[Record], findings: Findings) -> None:
    members: dict[tuple[str, str], list[CellRows]] = defaultdict(list)
    for entry in entries if rows else ():
        bsc = name_key(entry.cell.bsc)
        names = {name_key(text_of(entry.row, "site"))} - {""}
        for key in {(owner, name) for owner in ("", bsc) for name in names}:
            members[key].append(entry)
    has_bscs = any(entry.cell.bsc for entry in entries)
    sites: dict[tuple[str, str], Record] = {}
    for row in rows:
        key = name_key(text_of(row, "bsc")) if has_bscs else "", name_key(row["site"].text)
        earlier, place, site = sites.get(key, {}), row["site"].place, quote(row["site"].text)
        sites[key] = row | earlier
        if key not in members:
            findings.warnings.add(place, f"no cell is at site {site}", "Its row is passed over")
        elif any(row[r].text != earlier[r].text for r in _OF_A_SITE & row.keys() & earlier.keys()):
            problem = f"site {site} has another position in {earlier['site'].place}"
            if len({entry.cell.bsc for entry in members[key] if is_active(entry.row)}) > 1:
                advice = "Several BSCs have such a site, so neither is used: add a column `BSC`"
                members[key] = []
            else:
                advice = "The position there counts"
            findings.warnings.add(place, problem, advice)
    taken = _OF_A_SITE.union(LOCAL_RULES, DETAILS, ("site_id",))
    for key in sorted(sites, key=lambda key: not key[0]):
        of_site = {role: value for role, value in sites[key].items() if role in taken}
        for entry in members.get(key, ()):
            entry.row = of_site | entry.row
