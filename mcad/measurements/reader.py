"""Reads a file of measurements, in any of its forms."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from mcad.config.settings import Settings
from mcad.errors import InputError
from mcad.matrix.reports import Reports
from mcad.measurements.clean import HEADER
from mcad.measurements.columns import Columns, measurement_columns
from mcad.measurements.judging import Reading
from mcad.measurements.osmo_feed import Feed
from mcad.measurements.report import report_of
from mcad.measurements.scan import Scan
from mcad.measurements.subscribers import names_subscribers
from mcad.measurements.tables import TableScan
from mcad.measurements.times import Times
from mcad.network.model import Network
from mcad.store.measurement_rows import ROW
from mcad.tables.cells import CellMatcher
from mcad.tables.files import tables_in
from mcad.tables.table import Row, Table
from mcad.tables.text import open_input
from mcad.traffic.reader import file_limits
from mcad.traffic.spool import Spool


def read_reports(
    path: Path,
    network: Network,
    settings: Settings,
    notice: Callable[[str], None],
    folder: Path = Path(),
) -> Iterator[Reports]:
    """One batch for each interval, in order. `notice` is told what was left out or assumed.

    `folder` is where the paths in the settings start.
    """
    with (
        open_input(path, file_limits(settings).file_bytes) as stream,
        read_measurements(stream, str(path), network, settings, None, folder) as reading,
    ):
        if remarks := report_of(str(path), reading, dry_run=True).remarks():
            notice("\n  ".join([f"{path}:", *remarks]))
        yield from reading.reports()


@contextmanager
def read_measurements(
    stream: BinaryIO,
    name: str,
    network: Network,
    settings: Settings,
    now: datetime | None = None,
    folder: Path = Path(),
    *,
    hold_back: bool = False,
) -> Iterator[Reading]:
    matcher = CellMatcher(network.cells, network.inactive, settings.traffic.aliases)
    scan = Scan(hold_back)
    with closing(scan.records), closing(Spool(ROW)) as kept:
        if names_subscribers(stream):
            feed = Feed(scan, network, matcher, settings, folder)
            for table in tables_in(stream, name, file_limits(settings), adapters=[feed.read]):
                scan.passed_over.append(f"{table.name}: a workbook among meas_json's output")
            feed.finish()
        else:
            _scan_tables(scan, stream, name, network, matcher, settings)
        yield Reading(scan, kept, matcher, settings, now)


def _scan_tables(
    scan: Scan,
    stream: BinaryIO,
    name: str,
    network: Network,
    matcher: CellMatcher,
    settings: Settings,
) -> None:
    chosen, times = settings.traffic.format_of(name), Times(settings.calendar.timezone)
    words = [*settings.traffic.aliases, *(cell.local_name for cell in network.cells)]
    limits = file_limits(settings)
    for table in tables_in(stream, name, limits, encoding=chosen.encoding, words=words):
        if header := header_of(table, settings):
            TableScan(scan, table, header, matcher, settings, chosen).read(times)
        else:
            scan.passed_over.append(f"{table.name}: no measurements")
    if not scan.tables:
        fix = f"Start it with the line {','.join(HEADER)}"
        raise InputError.at(name, None, "no header of a table of measurements was found", fix)
    scan.stamps = times.stamps()


def header_of(table: Table, settings: Settings) -> tuple[int, Row, Columns] | None:
    for line, row in table.peek():
        if columns := measurement_columns(row, settings.measurements):
            return line, row, columns
    return None
