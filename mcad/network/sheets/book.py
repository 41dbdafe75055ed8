"""Sorts a file's sheets by their columns, and puts the network together."""

import re
import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mcad.config.network import NetworkSettings
from mcad.errors import InputError, quote, some_of
from mcad.network.findings import Findings, Place
from mcad.network.model import Coupling, Network
from mcad.network.sheets import pairs
from mcad.network.sheets.cells import CellList, equip, read_cells
from mcad.network.sheets.columns import Columns, Record, find_columns, name_unread, records
from mcad.network.sheets.externals import Directory
from mcad.network.sheets.folder import tables_of
from mcad.network.sheets.inventory import Inventory
from mcad.network.sheets.kinds import Kind, classify, is_known_header
from mcad.network.sheets.lookalikes import refuse_lookalikes, share_like_columns
from mcad.network.sheets.relations import join_relations
from mcad.network.sheets.rules import (
    assumed_rules,
    merge_rules,
    rule_named,
    spectrum_of,
    warn_of_defaults,
    with_rules,
)
from mcad.tables.table import MOST_TITLE_ROWS, Table

_NEEDED = re.compile(r"matri|interfer|neighbo|nbr|handover|separation|exception|rules|cells")
_NO_SHEET = re.compile(r"\.(?:md|rst|html?|toml|cfg|conf|log|json|py|sh|svg|kml)$")
_CLOSEST_MASTS = 20.0
_READ_AS: dict[Kind, str] = {
    "counted": "cells",
    "listed": "cells' channels",
    "details": "cells' details",
    "trxs": "TRXs",
    "groups": "channel groups",
    "externals": "external cells",
    "sites": "sites",
    "rules": "rules",
    "plan": "a plan",
}


@dataclass
class _Book:
    findings: Findings
    of_rows: Findings
    """Errors in single rows, which a network on air may get away with."""
    inventory: Inventory
    rules: list[Record] = field(default_factory=list)
    relations: list[pairs.PairSheet] = field(default_factory=list)
    headers: list[str] = field(default_factory=list)
    complete: bool = True


def read_sheets(
    path: Path, settings: NetworkSettings, findings: Findings, inventory: Inventory | None = None
) -> Network | None:
    """None if `findings` has errors. An empty `inventory` is filled with the cells' rows."""
    book = _Book(findings, findings.for_rows(), inventory or Inventory())
    for table in tables_of(path, settings, (), findings):
        try:
            _read_table(table, book, settings)
        except InputError as error:
            findings.add_error(error)
            book.complete = False
    refuse_lookalikes(book.relations, findings)
    book.inventory.lookalikes.report(findings)
    book.inventory.whole = _READ_AS["plan"] not in findings.sheets.values()
    rules = merge_rules(settings, book.rules, findings)
    if not (entries := book.inventory.entries(book.of_rows)):
        findings.take(book.of_rows, rows=0)
        findings.errors.add(Place(path), *_no_cells(book))
        return None
    equipped, inactive = equip(entries, book.of_rows)
    in_use = {channel for cell in equipped if not cell.external for channel in cell.channels()}
    bcchs = [cell.trxs[0].channel for cell in equipped]
    on_air = sum(bcch is not None for bcch in bcchs) > len(bcchs) / 2
    if on_air and all(c.radios.count is None and not c.radios.lists_tchs for c in equipped):
        advice = "Each cell counts as one TRX: add a column `TRXs` or `TCHs`"
        findings.warnings.add(Place(path), "no sheet gives TRX counts or TCHs", advice)
    spectrum = spectrum_of(rules, in_use if on_air else set(), path, findings)
    cells = read_cells(equipped, spectrum, rules.bsic_notation, book.of_rows)
    if all(cell.external for cell in cells.active) and not book.of_rows.errors:
        findings.errors.add(Place(path), "no cell is active", "Check the cell sheet")
    directory = Directory(cells.active, inactive, bcchs)
    of_records = findings.for_rows()
    directory.add_records(book.inventory.rows["externals"], cells.bsic_notation, of_records)
    findings.take(of_records, rows=sys.maxsize)  # no own cell depends on them
    relations = join_relations(book.relations, directory, rules, book.of_rows)
    findings.take(book.of_rows, len(entries) if on_air else 0)
    warn_of_defaults(rules, path, findings, on_air=on_air)
    if not len(relations.handovers):
        outcome = "No handover separation is kept: add a sheet with `cell` and `neighbour`"
        findings.warnings.add(Place(path), "there is no neighbour list", outcome)
    coupling = relations.coupling
    if not coupling and book.complete and cells.active:
        coupling = _estimate(cells, on_air, path, findings)
    if findings.errors or not coupling:
        return None
    network = Network(
        name=path.resolve().stem,
        channels=spectrum,
        cells=relations.cells,
        co_cell_separation=rules.co_cell_separation,
        co_site_separation=rules.co_site_separation,
        handover_separation=rules.handover_separation,
        coupling=coupling,
        handovers=relations.handovers,
        separations=relations.separations,
        inactive=(*inactive, *relations.unrelated),
        estimated=relations.coupling is None,
        bsic_notation=cells.bsic_notation,
        assumed=assumed_rules(rules),
        list_limits=rules.list_limits,
    )
    network = with_rules(network, rules, path, findings)
    return None if findings.errors else network


def _no_cells(book: _Book) -> tuple[str, str]:
    if book.inventory.rows["externals"]:
        return "it lists only external cells, which others plan", "Add the sheet of your own cells"
    return (
        f"no sheet lists cells with their TRXs (found: {some_of(book.headers) or 'nothing'})",
        "Give one with the columns `cell`, `site` and `TRXs`, or set network.columns",
    )


def _read_table(table: Table, book: _Book, settings: NetworkSettings) -> None:
    head, findings = table.peek(), book.findings
    findings.sheets[table.name] = "nothing"
    columns = find_columns(table, settings, is_known_header)
    if not head or (len(head) < MOST_TITLE_ROWS and head[-1][0] == table.header_line):
        if head or table.separator:  # a workbook's blank sheets are no surprise
            findings.warnings.add(Place(table.name), "it has no rows", "The sheet is passed over")
        return
    header = table.header or max((row for _, row in head[:10]), key=lambda r: sum(map(bool, r)))
    book.headers.append(quote(", ".join(filter(None, header))))
    if not columns:
        problem = f"its columns are not understood ({book.headers[-1]})"
        name = pairs.sheet_name(table).lower()
        needed = _NEEDED.search(name) or any(rule_named(row[0]) for _, row in head)
        if needed and not _NO_SHEET.search(name):
            fix = (
                "Head it with `cell, site, TRXs`, `victim, interferer, co-channel %, adjacent %`, "
                "`cell, neighbour`, `cell, other cell, separation` or `setting, value`; other "
                "headers go in network.columns"
            )
            raise table.error(head[0][0], problem, fix)
        findings.warnings.add(
            Place(table.name), problem, table.with_hint("The sheet is passed over")
        )
        return
    if table.encoding_hint:
        findings.warnings.add(Place(table.name), "its text may be misread", table.encoding_hint)
    kind, columns = classify(table, columns)
    if kind not in ("grid", "plan", "rules"):
        name_unread(table, columns, findings)
    sheets_of_pairs = len(book.relations)
    _read_rows(table, columns, kind, book)
    read_as = [_READ_AS[kind]] if kind in _READ_AS else []
    read_as += [sheet.description() for sheet in book.relations[sheets_of_pairs:]]
    findings.sheets[table.name] = ", ".join(read_as)


def _read_rows(table: Table, columns: Columns, kind: Kind, book: _Book) -> None:
    if kind == "pairs":
        has_values = columns.any_of("co_channel", "adjacent", "separation", "handover")
        unread_shares = [] if has_values else share_like_columns(table, columns)
        book.relations.append(pairs.read_pairs(table, columns, book.findings))
        book.relations[-1].unread_shares = unread_shares
    elif kind == "grid" and (rows_are := pairs.grid_corner(columns.header)):
        book.relations.append(pairs.read_grid(table, rows_are, book.findings))
    elif kind == "rules":
        book.rules += records(table, columns, "setting", book.findings)
    elif kind != "plan" or "period" not in columns:
        rows = book.inventory.add(table, columns, kind, book.of_rows)
        if kind != "sites" and (columns.lists("neighbours") or columns.lists("other_ci")):
            book.relations.append(pairs.neighbours_in(rows, Place(table.name, table.header_line)))


def _estimate(cells: CellList, on_air: bool, path: Path, findings: Findings) -> Coupling | None:
    from mcad.network.propagation import estimate_coupling  # SciPy is slow to import

    fix = (
        "Add a sheet with `victim`, `interferer`, `co-channel %` and `adjacent %`; or, for an "
        "estimate, give each cell its `latitude`, `longitude` and `azimuth`"
    )
    masts = {cell.position for cell in cells.active if cell.position}
    if not masts:
        problem = "there is no interference matrix, and no position"
        if on_air:
            problem += ", so interference is unknown, shows as 0 and cannot be lowered"
        (findings.warnings if on_air else findings.errors).add(Place(path), problem, fix)
        return estimate_coupling([])
    in_metres = not any("latitude" in row for row in cells.rows)
    extent = np.ptp(list(masts), axis=0).max()
    if in_metres and len(masts) > 1 and extent < _CLOSEST_MASTS * len(masts) ** 0.5:
        problem = "the positions are too close together to be metres"
        findings.errors.add(Place(path), problem, "Give metres, or `latitude` and `longitude`")
    for cell, row in zip(cells.active, cells.rows, strict=True):
        place, name = row["cell"].place, quote(cell.name)
        if not cell.position and (on_air or cell.external):
            outcome = "It is left out of the estimate, so its interference is unknown"
            findings.warnings.add(place, f"cell {name} has no position", outcome)
        elif not cell.position:
            findings.errors.add(place, f"cell {name} has no position, and there is no matrix", fix)
        elif "azimuth" not in row:
            findings.warnings.add(place, f"cell {name} has no azimuth", "It counts as omni")
    findings.warnings.add(
        Place(path),
        "there is no interference matrix",
        "It is estimated from positions and azimuths, so all results are estimates",
    )
    return None if findings.errors else estimate_coupling(cells.active)
