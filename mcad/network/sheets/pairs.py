"""Reads sheets with a row for each pair of cells: the matrix, neighbours and exceptions.

The cell sheet may come later in the file, so names are only numbered here.
"""

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

from mcad.config.network import Role
from mcad.errors import quote
from mcad.gsm import notation
from mcad.network.findings import Field, Findings, Place
from mcad.network.sheets.columns import Columns, Record, data_rows, identify, text_of
from mcad.network.sheets.rules import parse_separation, stated_unit
from mcad.tables.numbers import is_missing, parse_number
from mcad.tables.table import Row, Table, header_key

MOST_PAIRS = 20_000_000
_SIDES: tuple[Role, ...] = ("victim", "source", "cell", "neighbour", "neighbours", "interferer")
_NO_DIRECTION = re.compile(r"to( cell)?( name)?|cell ?(name )?[b2]|other( cell)?")

Name = tuple[str, str, str]
"""A cell, its BSC, and the BSC to try if the name is ambiguous."""


@dataclass
class PairSheet:
    """A pair is stored once for each thing that its row says."""

    place: Place
    names: dict[Name, int] = field(default_factory=dict)
    coupled: "array[int]" = field(default_factory=lambda: array("i"))
    """Line, victim and source."""
    shares: "array[float]" = field(default_factory=lambda: array("d"))
    """Co- and adjacent-channel, as written. NaN: not given."""
    in_percent: "array[int]" = field(default_factory=lambda: array("b"))
    """For each of `shares`: whether it had a percent sign."""
    titles: tuple[str, str] = ("", "")
    handovers: "array[int]" = field(default_factory=lambda: array("i"))
    """Line, cell and neighbour."""
    separations: "array[int]" = field(default_factory=lambda: array("i"))
    """Line, two cells and their distance."""
    unread_shares: list[str] = field(default_factory=list)
    """Of a neighbour list: the columns that would make it a matrix."""

    def description(self) -> str:
        parts = {
            "interference matrix": len(self.coupled) // 3,
            "neighbour list": len(self.handovers) // 3,
            "separation exceptions": len(self.separations) // 4,
        }
        held = [f"{name} (pairs: {count:,})" for name, count in parts.items() if count]
        return ", ".join(held) or "no pairs"

    def number(self, name: Name) -> int:
        return self.names.setdefault(name, len(self.names))

    def add_share(self, text: str, title: str, line: int, findings: Findings) -> None:
        try:
            value = float(text or "nan")
        except ValueError:
            value = -1.0
        if text and not (0 <= value < math.inf and "_" not in text):
            given = Field(Place(self.place.file, line), title, text)
            value = findings.parse(given, _share) or 0.0
        self.shares.append(value)
        self.in_percent.append("%" in text)


def _share(text: str) -> float:
    try:
        # No share reaches a thousand, so a lone mark is always the decimal one.
        value = parse_number(text.replace("%", "").replace(",", "."), ".")
    except ValueError:
        value = -1.0
    if value is not None and value < 0:
        raise ValueError("Give a share or a percentage that is not negative")
    return math.nan if value is None else value


def sheet_name(table: Table) -> str:
    return re.split(r"[/\\]|, (?:sheet|member) ", table.name)[-1]


def sides_of(columns: Columns) -> tuple[Role, Role] | None:
    """The roles of the two cell columns. The victim, or the serving cell, is first."""
    present = [role for role in _SIDES if role in columns]
    if "cell" in columns and len(present) > 2:
        present.remove("cell")
    if present == ["source", "cell"] and "co_channel" in columns:
        return "cell", "source"
    return (present[0], present[-1]) if len(present) > 1 else None


def read_pairs(table: Table, columns: Columns, findings: Findings) -> PairSheet:
    sides = sides_of(columns)
    assert sides
    _check_header(table, columns, sides)
    at = columns.index
    values = [at.get("co_channel"), at.get("adjacent")]
    co_title, adjacent_title = ("" if c is None else columns.header[c] for c in values)
    sheet = PairSheet(Place(table.name, table.header_line), titles=(co_title, adjacent_title))
    is_matrix = columns.any_of("co_channel", "adjacent")
    has_rules = columns.any_of("separation", "handover")
    only_shares, only_neighbours = is_matrix and not has_rules, not is_matrix and not has_rules
    only_separations = "separation" in at and "handover" not in at
    for line, row, *pair in _pairs(table, columns, sides, sheet, findings):
        if is_matrix:
            sheet.coupled.extend((line, *pair))
            for column, title in zip(values, sheet.titles, strict=True):
                sheet.add_share("" if column is None else row[column], title, line, findings)
            if only_shares and math.isnan(sheet.shares[-2 if co_title else -1]):
                problem = f"{quote(co_title or adjacent_title)} has no value"
                findings.warnings.add(Place(table.name, line), problem, "It counts as 0")
        elif only_separations and is_missing(row[at["separation"]]):
            problem = f"{quote(columns.title('separation'))} has no value"
            findings.errors.add(Place(table.name, line), problem, "Give one, or remove the row")
        if only_neighbours or (
            "handover" in at
            and findings.parse(_field(table, line, row, at["handover"]), notation.yes_or_no)
        ):
            sheet.handovers.extend((line, *pair))
        if "separation" in at and (
            gap := findings.parse(_field(table, line, row, at["separation"]), parse_separation)
        ):
            sheet.separations.extend((line, *pair, gap))
    return sheet


def _check_header(table: Table, columns: Columns, sides: tuple[Role, Role]) -> None:
    columns.refuse_rivals(table, *sides, "co_channel", "adjacent", "separation")
    one, other = map(columns.title, sides)
    has_shares = columns.any_of("co_channel", "adjacent")
    directed = columns.any_of("victim", "interferer") or (
        sides[0] == "cell"
        and sides[1] != "source"
        and not _NO_DIRECTION.fullmatch(header_key(other))
    )
    if has_shares and not directed:
        raise table.error(
            table.header_line,
            f"{quote(one)} and {quote(other)} do not say which cell is disturbed",
            "Name them `victim` and `interferer`",
        )
    if has_shares or columns.any_of("separation", "handover"):
        return
    if "interferer" in columns or re.search(
        "matri|interfer|separation|exception", sheet_name(table).lower()
    ):
        raise table.error(
            table.header_line,
            f"no column holds a value for the pair: {quote(', '.join(table.header))}",
            "Name it `co-channel share`, `co-channel %` or `separation`",
        )


def _field(table: Table, line: int, row: Row, column: int) -> Field | None:
    if is_missing(row[column]):
        return None
    return Field(Place(table.name, line), table.header[column], row[column])


def _pairs(
    table: Table, columns: Columns, sides: tuple[Role, Role], sheet: PairSheet, findings: Findings
) -> Iterator[tuple[int, Row, int, int]]:
    one, other = (columns.index[role] for role in sides)
    own_bsc, other_bsc = columns.index.get("bsc"), columns.index.get("other_bsc")
    if sides[1] == "source" and other_bsc is None:  # `Source BSC` is then the interferer's
        for column in columns.rivals.get("bsc", [own_bsc] if own_bsc is not None else []):
            if header_key(columns.header[column]).startswith(("source", "src")):
                other_bsc = column
        own_bsc = next((c for c in columns.rivals.get("bsc", [own_bsc]) if c != other_bsc), None)
    at, is_list = columns.index, sides[1] == "neighbours"
    own_lac = at.get("lac") if at.get("ci") == one else None
    own_site = at.get("site_id") if at.get("cell_id") == one else None
    other_lac = at.get("other_lac") if at.get("other_ci") == other else None
    for count, (line, row) in enumerate(data_rows(table, one, findings)):
        if count >= MOST_PAIRS:
            raise table.error(line, f"it has over {MOST_PAIRS:,} rows", "Drop the weakest pairs")
        bsc = "" if own_bsc is None else row[own_bsc]
        own = _name(row, one, own_lac)
        if own_site is not None and header_key(table.header[one]) == "ggsm cell":
            own = f"GBtsSiteManager={row[own_site]},GGsmCell={own}"
        first = sheet.number((own, bsc, ""))
        for name in _split(row[other]) if is_list else (_name(row, other, other_lac),):
            if name:
                second = name, "" if other_bsc is None else row[other_bsc], bsc
                yield line, row, first, sheet.number(second)
            else:
                problem = f"{quote(table.header[other])} is empty"
                findings.warnings.add(Place(table.name, line), problem, "The row is passed over")


def _name(row: Row, column: int, lac: int | None) -> str:
    """`lac` is given where the column holds a CI."""
    if lac is None or not (row[lac] and row[column]):
        return row[column]
    return f"{notation.identity(row[lac])}-{notation.identity(row[column])}"


def _split(names: str) -> list[str]:
    separator = r"\s*[,;|\n]\s*" if re.search(r"[,;|\n]", names) else r"\s+"
    return [] if is_missing(names) else [name for name in re.split(separator, names) if name]


def neighbours_in(rows: list[Record], place: Place) -> PairSheet:
    """From a cell sheet's column of neighbours."""
    sheet = PairSheet(place)
    for row in rows:
        bsc, lacs, cis = (text_of(row, role) for role in ("bsc", "other_lac", "other_ci"))
        names = _split(text_of(row, "neighbours"))
        if len(_split(lacs)) == len(_split(cis)):
            names += [_name(list(ids), 1, 0) for ids in zip(_split(lacs), _split(cis), strict=True)]
        else:
            names += _split(cis)
        for name in names:
            pair = sheet.number((row["cell"].text, bsc, "")), sheet.number((name, "", bsc))
            sheet.handovers.extend((row["cell"].place.line or 0, *pair))
    return sheet


def grid_corner(header: Row) -> Role | None:
    """A square matrix says in its corner what its rows are: `victim \\ interferer (%)`."""
    if len(list(filter(None, header))) < 3 or not (words := header_key(header[0]).split()):
        return None
    return next((r for r in ("victim", "interferer") if r in identify(words[:1], {})), None)


def read_grid(table: Table, rows_are: Role, findings: Findings) -> PairSheet:
    corner, *names = table.header
    called = sheet_name(table)
    adjacent = bool(re.search(r"\badj", header_key(f"{corner} {called}")))
    title = corner if stated_unit(corner) or not stated_unit(called) else called
    sheet = PairSheet(Place(table.name, table.header_line), titles=(title, title))
    for line, row in data_rows(table, 0, findings):
        for name, text in zip(names, row[1:], strict=False):
            if name and name != row[0] and text not in ("", "0"):
                pair = sheet.number((row[0], "", "")), sheet.number((name, "", ""))
                sheet.coupled.extend((line, *(pair if rows_are == "victim" else pair[::-1])))
                for share in ("", text) if adjacent else (text, ""):
                    sheet.add_share(share, name, line, findings)
    return sheet
