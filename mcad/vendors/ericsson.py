"""Ericsson's three exports: the CNA table, the CNAI transport file, and ENM's `cmedit get`."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import TextIO

from mcad.errors import quote
from mcad.tables.numbers import is_missing
from mcad.tables.table import Table
from mcad.vendors.adapting import Dump, Entry
from mcad.vendors.channel_groups import EricssonCells, parameter_named, put

CNA_SIGN = re.compile(
    r"\A\s*+(?=.*\bcell\b)(?=.*\bbcchno\b)(?:[\w\[\] ]+|(?=.*\bch_group_\d)[\w\[\] \t]+)\n",
    re.IGNORECASE,
)
CNAI_SIGN = re.compile(r"^\.\.cnai\b", re.MULTILINE)
CNAI_TIME = re.compile(r"^\.utctime\s(.*)", re.MULTILINE)
ENM_SIGN = re.compile(r"^FDN *: *\"?(?:SubNetwork|MeContext|ManagedElement)=", re.MULTILINE)

_GROUP_COLUMN = re.compile(r"ch_group(?:_\d+)?")
_UNNAMED_GROUP = ("hsn", *["maio"] * 8, *["dchno"] * 8)
_ENM_END = re.compile(r"\d+ instance\(s\).*")
_ENM_FAILURE = re.compile(r"Error \d+ *:.*")
_parameter_named = lru_cache(maxsize=4096)(parameter_named)


def read_cna(name: str, text: TextIO) -> Iterator[Table]:
    found = EricssonCells(dump := Dump(name))
    lines = ((number, line) for number, line in dump.lines(text) if line.strip())
    title = next(lines)[1]
    header, separator = title.lower().split(), "\t" if "\t" in title else " "
    columns = _cna_columns(header)
    for number, line in lines:
        if not line.strip("-= \t\n") or line.lower().split() == header:
            continue
        values = line.rstrip("\n").split(separator)
        if len(values) != len(columns):
            values = line.split()
        if not line.endswith("\n"):
            if len(values) < len(columns):
                raise dump.cut_short(number, "its last row lacks values")
            dump.note_open_end(number)
        if number == 2 and not any(value.isdecimal() for value in values):
            continue  # a second row of headings
        if len(values) != len(columns):
            problem = f"the row has {len(values)} values for {len(columns)} columns"
            raise dump.error(number, problem, "Write NULL for an empty value, and no space in one")
        _add_cna_row(found, Entry(number, zip(header, values, strict=False)), columns, values)
    yield from found.finish().tables()


def _cna_columns(header: list[str]) -> list[tuple[str, str | None]]:
    """For each value of a row: its channel group, or "" if it is the cell's; and its parameter."""
    columns: list[tuple[str, str | None]] = []
    group = ""
    while len(columns) < len(header):
        position = len(columns)
        title, parameter = header[position], parameter_named(header[position])
        if _GROUP_COLUMN.fullmatch(title):
            group = f"{title} {position}"
            columns.append((group, "number"))
            if "dchno" not in map(parameter_named, header[position:]):
                columns += [(group, unnamed) for unnamed in _UNNAMED_GROUP]
        elif title == "chgr_state" or parameter in ("hop", "hoptype", "numreqbpc", *_UNNAMED_GROUP):
            columns.append((group or "only", parameter))
        else:
            columns.append(("", None if group and title == "state" else parameter))
    return columns


def _add_cna_row(
    found: EricssonCells, row: Entry, columns: list[tuple[str, str | None]], values: list[str]
) -> None:
    if is_missing(row["cell"]):
        found.dump.note(row.line, "a row has no cell", "It is passed over")
        return
    key = ("" if is_missing(row["bsc"]) else row["bsc"], row["cell"])
    if key in found.cells and "ch_group" not in row:
        raise found.dump.error(row.line, f"cell {quote(key[1])} has two rows", "Remove one")
    cell = found.cell(row.line, key)
    for (group, parameter), value in zip(columns, values, strict=True):
        if parameter:
            entry = found.group(row.line, key, group + row["ch_group"]) if group else cell
            put(entry, parameter, value)


def read_cnai(name: str, text: TextIO) -> Iterator[Table]:
    found = EricssonCells(dump := Dump(name))
    domain, last, number = "", "", 0
    entry: Entry | None = None
    for number, line in dump.lines(text):
        if not (line := line.strip()) or line.startswith("#"):
            continue
        last = line
        if line.startswith("."):
            directive, argument, *_ = *line.split(), ""
            if directive == ".domain":
                domain, entry = argument.upper(), None
            elif directive == ".set":
                entry = _cnai_object(found, number, domain, argument.strip('"').split(":"))
        elif entry is not None:
            key, _, value = line.partition("=")
            if parameter := _parameter_named(key):
                put(entry, parameter, value)
    if not last.startswith("..end"):
        raise dump.cut_short(number, "`..end` is missing")
    yield from found.finish().tables()


def _cnai_object(found: EricssonCells, line: int, domain: str, path: list[str]) -> Entry | None:
    match domain, path:
        case "INTERNAL_CELL", [bsc, cell]:
            return found.cell(line, (bsc, cell))
        case "CHANNEL_GROUP", [bsc, cell, group]:
            return found.group(line, (bsc, cell), group)
        case "EXTERNAL_CELL", [bsc, cell]:
            return found.external_cells.setdefault((bsc, cell), found.dump.entry(line))
        case "NREL", [bsc, cell, *other_bsc, other] if len(other_bsc) <= 1:
            found.relations.append(
                (found.dump.entry(line), (bsc, cell), ("".join(other_bsc), other))
            )
        case "INTERNAL_CELL" | "CHANNEL_GROUP" | "EXTERNAL_CELL" | "NREL", _:
            problem = f"{quote(':'.join(path))} is not the full name of an object of {domain}"
            raise found.dump.error(line, problem, "Export it again, with names such as BSC:CELL")
    return None


def read_enm(name: str, text: TextIO) -> Iterator[Table]:
    found = EricssonCells(dump := Dump(name))
    sites: list[tuple[str, Entry]] = []
    entry: Entry | None = None
    ended, number, line = False, 0, ""
    for number, line in dump.lines(text):
        key, _, value = (part.strip() for part in line.partition(":"))
        if key == "FDN":
            entry, ended = _enm_object(found, number, value.strip('"'), sites), False
        elif _ENM_END.match(key):
            entry, ended = None, True
        elif _ENM_FAILURE.match(line):
            raise dump.error(number, f"ENM reported {quote(line.strip())}", "Export it again")
        elif entry is not None and (parameter := _parameter_named(key)):
            if value.startswith("[") and not value.endswith("]"):
                raise dump.cut_short(number, f"the list {quote(value)} is not closed")
            put(entry, parameter, value)
    if not ended and not line.endswith("\n"):
        raise dump.cut_short(number, "it ends within a line, with no count of instances")
    if not ended:
        dump.note(number, "no count of instances ends it", "Check that the file is not cut short")
    has_cells = bool(found.cells)
    for bsc, group in sites:
        if group["sector"] and (not has_cells or (bsc, group["sector"]) in found.cells):
            found.cell(group.line, (bsc, group["sector"]))["site"] = group["site"]
    yield from found.finish().tables()


def _enm_object(
    found: EricssonCells, line: int, fdn: str, sites: list[tuple[str, Entry]]
) -> Entry | None:
    path = Entry(line, (part.strip().partition("=")[::2] for part in fdn.split(",")))
    if "BscFunction" not in path and "GeranCell" not in path:
        return None  # LTE nodes too have an ExternalGeranCell
    bsc, kind = path["MeContext"] or path["ManagedElement"], next(reversed(path))
    cell, own = (bsc, path["GeranCell"]), path[kind]
    match kind:
        case "GeranCell":
            return found.cell(line, cell)
        case "ChannelGroup":
            return found.group(line, cell, own)
        case "ExternalGeranCell":
            return found.external_cells.setdefault((bsc, own), found.dump.entry(line))
        case "GeranCellRelation" | "ExternalGeranCellRelation":
            other_bsc = bsc if kind == "GeranCellRelation" else ""
            found.relations.append((found.dump.entry(line), cell, (other_bsc, own)))
        case "G12Tg" | "G31Tg":
            sites.append((bsc, found.dump.entry(line)))
            return sites[-1][1]
    return None
