"""The pass over a table of measurements: the clean form, or Huawei's counters."""

from collections.abc import Sequence
from functools import partial
from operator import itemgetter

import numpy as np

from mcad.config.settings import Settings
from mcad.config.traffic import FileFormat
from mcad.errors import quote, some_of
from mcad.gsm.bands import HIGHEST_ARFCN
from mcad.gsm.bsic import BCCS, HIGHEST_COLOUR_CODE
from mcad.matrix.reports import NOTHING_HEARD
from mcad.measurements import fields, huawei
from mcad.measurements.clean import HEADER
from mcad.measurements.columns import (
    HUAWEI_BELOW_0,
    HUAWEI_HEARD,
    HUAWEI_NEEDED,
    Columns,
    is_huawei,
)
from mcad.measurements.scan import RECORD, SOUND, UNREAD, Scan
from mcad.measurements.times import Times
from mcad.network.model import Ints
from mcad.store.measurement_rows import MOST_REPORTS
from mcad.tables.cells import CellMatcher
from mcad.tables.table import Row, Table, is_blank, padded
from mcad.traffic.codes import Codes
from mcad.traffic.cut import ROWS_COMPARED, looks_cut
from mcad.traffic.flags import Flag
from mcad.traffic.layout import find_layout
from mcad.traffic.reshape import filled_down
from mcad.traffic.scan import MOST_TEXTS
from mcad.traffic.spool import Records
from mcad.traffic.values import MISSING, NUMBER

_FAULTY = -1000
"""A field's code is its value, or this less the number of its fault."""
_MOST_REMEMBERED = 200_000


class TableScan:
    """`header` is the table's, with its line and the columns that were found in it."""

    def __init__(
        self,
        scan: Scan,
        table: Table,
        header: tuple[int, Row, Columns],
        matcher: CellMatcher,
        settings: Settings,
        chosen: FileFormat,
    ) -> None:
        self._scan, self._table, self._settings = scan, table, settings
        line, names, found = header
        self._columns = _one_each(table, line, names, found)
        own = {"erlang_column": names[self._columns["reports"]], "quality_column": ""}
        own["cell_in_name"] = ""
        if not is_huawei(found) and HEADER[0] in names:
            own["timestamps"] = "start"  # by the clean form's definition
        self._format = chosen.model_copy(
            update=own | {"interval_minutes": settings.measurements.interval_minutes}
        )
        self._layout = find_layout(table, matcher, self._format)
        self._levels = None
        if is_huawei(found):
            self._levels = huawei.LevelCounters(table, settings, has_lowest=HUAWEI_BELOW_0 in found)
            scan.notes += self._levels.notes
        self._codes = {role: Codes(partial(self._code, role)) for role in self._columns}
        self._cells = Codes(self._cell_code)
        flags = [column for column in self._layout.flags if column not in self._columns.values()]
        self._flags = [Flag(table, column, self._format) for column in flags]

    def read(self, times: Times) -> None:
        table, layout, scan = self._table, self._layout, self._scan
        recording = self._columns.pop("recording", None)
        facts = self._facts()
        stamps_of = times.begin(table, layout, self._format, recording, facts)
        first_record, chunks = scan.records.size, table.chunks()
        if layout.grouped:
            chunks = filled_down(chunks, table.header, layout.grouped, layout.keys)
        cell_key = itemgetter(*layout.cell[:1], *layout.joined, *layout.cell[1:])
        above: list[Row] = []
        for lines, rows in chunks:
            misfits: dict[int, int] = {}
            if set(map(len, rows)) != {len(table.header)}:
                lines, rows, misfits = self._squared(lines, rows)
            records = np.zeros(len(rows), RECORD)
            records["line"], records["weight"] = lines, 1
            records["stamp"] = stamps_of(lines, rows)
            records["cell"] = self._cells.of(map(cell_key, rows), len(rows))
            records["fault"][list(misfits)] = list(misfits.values())
            self._fill(records, rows)
            self._mark_flagged(records, lines, rows)
            above = (above + rows[-ROWS_COMPARED:])[-ROWS_COMPARED:]
            if rows and lines[-1] == table.unended_line:
                self._check_last_line(records[-1:], above)
            scan.records.append(records)
            if len(scan.cells) > MOST_TEXTS:
                problem = f"it has more than the limit of {MOST_TEXTS:,} different cells"
                raise table.error(None, problem, "Check its columns with --dry-run")
        if self._levels and "bsic" in self._columns:
            self._settle_bsics(first_record)
        scan.notes += filter(None, [flag.conclusion() for flag in self._flags])
        scan.tables.append(facts)

    def _cell_code(self, key: str | tuple[str, ...]) -> int:
        parts = [key] if isinstance(key, str) else [part.strip() for part in key]
        bsc = parts.pop() if len(self._layout.cell) > 1 else ""
        return self._scan.cell(self._format.cell_separator.join(parts), bsc)

    def _mark_flagged(self, records: Records, lines: Sequence[int], rows: list[Row]) -> None:
        for flag in self._flags:
            notes = np.where(records["fault"] == SOUND, NUMBER, MISSING).astype(np.int32)
            flagged = flag.flagged(lines, rows, notes[:, None])
            records["fault"][flagged] = self._scan.fault("missing")

    def _check_last_line(self, record: Records, rows: list[Row]) -> None:
        if looks_cut(rows[-1], rows[:-1], [*self._columns.values(), *self._layout.keys]):
            reason = "the last line has no line end, and looks cut"
            if self._scan.hold_back:
                self._scan.mark(record, True, "bad-value", f"{reason}. Upload the file again")
            else:
                self._scan.notes.append(f"{reason}. Check it")

    def _facts(self) -> dict[str, str]:
        table = self._table
        found = self._layout.describe(table.header)
        form = "Huawei's neighbour-level counters" if self._levels else "counts of reports"
        return {
            "table": table.name,
            "format": f"{form}, header on line {table.header_line}",
            **{name: found[name] for name in ("time", "cell", "filled down") if name in found},
            "reports": quote(table.header[self._columns["reports"]]),
        }

    def _squared(
        self, lines: Sequence[int], rows: list[Row]
    ) -> tuple[list[int], list[Row], dict[int, int]]:
        """Drops blank rows and pads short ones. Gives, by position, the faults of the misfits."""
        width = len(self._table.header)
        needed = max(*self._columns.values(), *self._layout.keys) + 1
        kept = [(line, row) for line, row in zip(lines, rows, strict=True) if not is_blank(row)]
        misfits = {
            position: self._scan.fault(
                "bad-value", f"the row has {len(row)} fields, and the header {width}. Correct it"
            )
            for position, (_, row) in enumerate(kept)
            # A workbook leaves out a row's last, empty fields.
            if self._table.separator and (len(row) < needed or not is_blank(row[width:]))
        }
        return [line for line, _ in kept], [padded(row, width) for _, row in kept], misfits

    def _code(self, role: str, text: str) -> int:
        mark = self._format.decimal_mark or ("." if self._table.separator in ("", ",") else None)
        most = {"bcch": HIGHEST_ARFCN} | dict.fromkeys(("ncc", "bcc"), HIGHEST_COLOUR_CODE)
        try:
            if role == "bsic":
                return fields.bsic(text, decimal=not self._levels)
            value = fields.whole_number(text, most.get(role, MOST_REPORTS), mark)
            if value is None and role == "bcch":
                raise ValueError("is no channel. Correct it")
        except ValueError as error:
            return _FAULTY - self._scan.fault("bad-value", f"{role} {quote(text.strip())} {error}")
        return _FAULTY - self._scan.fault("missing") if value is None else value

    def _fill(self, records: Records, rows: list[Row]) -> None:
        values: dict[str, Ints] = {}
        missing = _FAULTY - self._scan.fault("missing")
        for role, column in self._columns.items():
            if len(codes := self._codes[role]) > _MOST_REMEMBERED:
                codes.clear()
            values[role] = found = codes.of(map(itemgetter(column), rows), len(rows))
            if role in ("co_channel", "adjacent") and "bsic" in values:
                found[(found == missing) & (values["bsic"] == NOTHING_HEARD)] = 0
            if (faulty := found <= _FAULTY).any():
                is_first = faulty & (records["fault"] == SOUND)
                records["fault"][is_first] = _FAULTY - found[is_first]
                found[faulty] = UNREAD if role == "bcch" else 0
        if "bsic" not in values:
            values["bsic"] = values["ncc"] * BCCS + values["bcc"]
        if self._levels:
            values["co_channel"], values["adjacent"], misfits = self._levels.disturbed(values)
            self._scan.mark(records, misfits, "bad-value", huawei.MISFIT)
            too_often = values[HUAWEI_HEARD] > values["reports"]
            reason = f"{HUAWEI_HEARD} is more than all reports. Check measurements.reports_column"
            self._scan.mark(records, too_often, "absurd", reason)
        for name in HEADER[2:]:
            records[name] = values[name]

    def _settle_bsics(self, first_record: int) -> None:
        stated, spool = self._settings.measurements.huawei_bsic, self._scan.records
        try:
            meanings = fields.bsic_notation(set(self._codes["bsic"].values()), stated)
        except ValueError as error:
            fix = 'Set measurements.huawei_bsic to "decimal" or "octal"'
            raise self._table.error(None, str(error), fix) from None
        position = first_record
        while len(records := spool.read(position)):
            written = records["bsic"].copy()
            for code in set(np.unique(written).tolist()) & set(fields.AS_WRITTEN):
                records["bsic"][written == code] = meanings.get(code, 0)
                if code not in meanings:
                    number = fields.AS_WRITTEN[-1] - code
                    reason = f"bsic '{number}' misfits its notation. See measurements.huawei_bsic"
                    self._scan.mark(records, written == code, "bad-value", reason)
            spool.write(position, records)
            position += len(records)


def _one_each(table: Table, line: int, header: Row, found: Columns) -> dict[str, int]:
    """The column of each role that is read."""
    code = ["ncc", "bcc"] if {"ncc", "bcc"} <= found.keys() else ["bsic"]
    counts = HUAWEI_NEEDED if is_huawei(found) else ("co_channel", "adjacent")
    needed = ["bcch", *code, "reports", *counts]
    if lacking := [role for role in needed if role not in found]:
        fix = f"Export it with the columns {', '.join(needed)}"
        if lacking == ["reports"]:
            fix = (
                "Add all valid reports of the serving cell (Huawei's S3013) to each row, or name "
                "their column in measurements.reports_column"
            )
        raise table.error(line, f"no column holds {some_of(lacking)}", fix)
    roles = needed + [role for role in (HUAWEI_BELOW_0, "recording") if role in found]
    for role in roles:
        if len(found[role]) > 1:
            names = some_of([quote(header[column]) for column in found[role]], separator=" or ")
            raise table.error(line, f"{role} may be in {names}", "Remove all but one of them")
    return {role: found[role][0] for role in roles}
