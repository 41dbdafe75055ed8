"""A planner's sheet, with a row for each cell, and the same as JSON."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence

from mcad.clock import utc_text
from mcad.errors import InputError
from mcad.export.cells import CellPlan, PeriodPlan
from mcad.gsm.bsic import BCCS
from mcad.network.model import Network
from mcad.tables.inert import inert

JSON_FORMAT = 1
_EXCEL_ROWS = 1 << 20
_ROWS_MEASURED, _MARGIN, _WIDEST_COLUMN = 1000, 3, 60
"""For the widths of a workbook's columns, in characters."""
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\ufffe\uffff]")

Row = list[str | int | None]


def sheet_rows(
    network: Network, periods: Iterable[PeriodPlan], *, changes: bool, with_bsics: bool = False
) -> Iterator[Row]:
    """The header is first."""
    has_hopping = any(cell.hopping for cell in network.cells)
    is_shown = {
        "Period": True,
        "Start": True,
        "BSC": any(cell.bsc for cell in network.cells),
        **dict.fromkeys(("Cell", "BCCH", "TCHs"), True),
        **dict.fromkeys(("Old BCCH", "Old TCHs", "Retuned TRXs"), changes),
        "Neighbour lists affected": changes,
        "Basis": network.estimated,
        **dict.fromkeys(("Hopping", "Hopping TRXs", "HSN", "MAIO", "MA list"), has_hopping),
        "External records to edit": changes and any(cell.known_to for cell in network.cells),
        **dict.fromkeys(("BSIC", "NCC", "BCC"), with_bsics),
        "Old BSIC": with_bsics and changes,
    }

    def pick(*row: str | int | None) -> Row:
        return [value for value, wanted in zip(row, is_shown.values(), strict=True) if wanted]

    yield pick(*is_shown)
    for period in periods:
        start = utc_text(period.start) if period.start else None
        for plan in period.cells:
            yield pick(
                *(period.period, start, plan.cell.bsc, plan.cell.local_name),
                *(plan.after[0], _listed(plan.after[1:]), plan.before[0], _listed(plan.before[1:])),
                *(_listed(plan.changed_trxs), _listed(plan.affected), "estimated interference"),
                *(*_hopping_fields(plan), _listed(plan.external_records)),
                *_bsic_fields(network, plan),
            )


def _bsic_fields(network: Network, plan: CellPlan) -> Row:
    old, new = (_written(network, code) for code in (plan.bsic_before, plan.bsic_after))
    parts = (None, None) if plan.bsic_after is None else divmod(plan.bsic_after, BCCS)
    return [new, *parts, old]


def _written(network: Network, code: int | None) -> str | None:
    return None if code is None else network.written_bsic(code)


def _bsic_keys(network: Network, plan: CellPlan) -> dict[str, object]:
    keys: dict[str, object] = {
        "bsic": plan.bsic_after,
        "bsic_text": _written(network, plan.bsic_after),
        "old_bsic": plan.bsic_before,
        "old_bsic_text": _written(network, plan.bsic_before),
    }
    return keys if plan.bsic_planned else {}


def _hopping_fields(plan: CellPlan) -> Row:
    """Several groups of one cell stand in each field in the same order."""
    groups: list[tuple[str, ...]] = [
        (g.mode, _listed(g.trxs), _listed([g.hsn]), _listed(g.maios), _listed(g.channels))
        for g in plan.hopping
    ] or [("" if plan.cell.hopping is None else "none", "", "", "", "")]
    return [" | ".join(fields) if any(fields) else "" for fields in zip(*groups, strict=True)]


def _listed(values: Sequence[object]) -> str:
    """The space keeps a spreadsheet from reading `12,514` as one number."""
    return ", ".join(str(value) for value in values if value is not None)


def _plain(text: str) -> str:
    return _CONTROL_CHARACTERS.sub("\ufffd", text)


def as_csv(rows: Iterable[Row]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(
        [inert(_plain(value)) if isinstance(value, str) else value for value in row] for row in rows
    )
    return stream.getvalue()


def as_workbook(rows: Iterable[Row], title: str) -> bytes:
    """Text is stored as text, never as a formula."""
    from openpyxl import Workbook  # slow to import
    from openpyxl.cell import Cell, WriteOnlyCell
    from openpyxl.utils import get_column_letter

    header, *body = rows
    if len(body) >= _EXCEL_ROWS:
        raise InputError(f"{len(body):,} rows do not fit into a workbook. Export them as CSV.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for number, column in enumerate(zip(header, *body[:_ROWS_MEASURED], strict=True), start=1):
        widest = max(len(str(value or "")) for value in column)
        sheet.column_dimensions[get_column_letter(number)].width = min(
            widest + _MARGIN, _WIDEST_COLUMN
        )

    def text_cell(text: str) -> Cell:
        cell = WriteOnlyCell(sheet, _plain(text))
        cell.data_type, cell.number_format = "s", "@"
        return cell

    for row in (header, *body):
        sheet.append([text_cell(value) if isinstance(value, str) else value for value in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def as_json(network: Network, periods: Iterable[PeriodPlan]) -> str:
    document = {
        "format": JSON_FORMAT,
        "network": network.name,
        "estimated_coupling": network.estimated,
        "periods": [
            {
                "period": period.period,
                "start": utc_text(period.start) if period.start else None,
                "cells": [
                    {
                        "cell": plan.cell.name,
                        "bsc": plan.cell.bsc or None,
                        "bcch": plan.after[0],
                        "tchs": [tch for tch in plan.after[1:] if tch is not None],
                        "changes": [
                            {
                                "trx": trx,
                                "from_arfcn": plan.before[trx],
                                "to_arfcn": plan.after[trx],
                            }
                            for trx in plan.changed_trxs
                        ],
                        "neighbour_lists_affected": plan.affected,
                        "external_records_to_edit": plan.external_records,
                        "hopping": _hopping_groups(plan),
                        **_bsic_keys(network, plan),
                    }
                    for plan in period.cells
                ],
            }
            for period in periods
        ],
    }
    return json.dumps(document, indent=2) + "\n"


def _hopping_groups(plan: CellPlan) -> list[dict[str, object]] | None:
    if plan.cell.hopping is None:
        return None
    return [
        {"mode": g.mode, "trxs": g.trxs, "hsn": g.hsn, "maios": g.maios, "ma_list": g.channels}
        for g in plan.hopping
    ]
