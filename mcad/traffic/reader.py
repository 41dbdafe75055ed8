"""Reads a traffic file, in any of its forms."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from functools import partial
from typing import BinaryIO

from mcad.config.settings import Settings
from mcad.config.traffic import FileFormat
from mcad.network.model import Network
from mcad.tables.cells import CellMatcher
from mcad.tables.files import tables_in
from mcad.tables.table import Limits, Table, header_key
from mcad.traffic import columns
from mcad.traffic.counters import Recall
from mcad.traffic.formula import combines_counters
from mcad.traffic.gathering import pivoted
from mcad.traffic.judging import VALUE, Reading
from mcad.traffic.layout import NoTraffic, find_layout
from mcad.traffic.meascollec import MeasCollecTable, meas_collec
from mcad.traffic.problems import MENDABLE_HEADER
from mcad.traffic.scan import Scan, Source
from mcad.traffic.spool import Spool


def file_limits(settings: Settings) -> Limits:
    most = settings.traffic.max_file_mib << 20
    return Limits(file_bytes=most, unpacked_bytes=2 * most)


@contextmanager
def read_traffic(
    stream: BinaryIO,
    name: str,
    network: Network,
    settings: Settings,
    now: datetime | None,
    *,
    hold_back: bool = False,
    recall: Recall | None = None,
) -> Iterator[Reading]:
    """Without `now`, no value is too large and no time too late.

    `hold_back` makes a bad row of a last line that looks cut. `recall` is for cumulative counters.
    """
    chosen = settings.traffic.format_of(name)
    matcher = CellMatcher(network.cells, network.inactive, settings.traffic.aliases)
    words = [*columns.FOREIGN_WORDS, *settings.traffic.aliases]
    words += [cell.local_name for cell in network.cells]
    scan, passed_over = Scan(hold_back=hold_back), []
    with closing(scan.records), closing(Spool(VALUE)) as values:
        limits = file_limits(settings)
        adapters = [partial(meas_collec, chosen)]
        for table in tables_in(
            stream, name, limits, encoding=chosen.encoding, words=words, adapters=adapters
        ):
            try:
                _scan_table(scan, table, matcher, chosen, is_part=table.name != name)
            except NoTraffic as error:
                error.remark = str(error) if error.is_near else f"{table.name}: no traffic"
                passed_over.append(error)
        if not scan.sources:
            empty = NoTraffic.at(name, None, "the archive is empty", "Export it again")
            raise max(passed_over, key=lambda error: error.progress, default=empty)
        yield Reading(scan, values, network, matcher, settings, now, passed_over, recall)


def _scan_table(
    scan: Scan, table: Table, matcher: CellMatcher, chosen: FileFormat, *, is_part: bool
) -> None:
    if is_part and columns.OTHER_SHEET.search(header_key(table.own_name)):
        problem, fix = "it is named after another technology", "Rename it if it holds GSM traffic"
        raise NoTraffic.nearly(table.name, None, problem, fix)
    if isinstance(table, MeasCollecTable):
        chosen = table.format(chosen)
    elif [row for _, row in table.peek(1)] == [MENDABLE_HEADER]:  # converted already
        chosen = FileFormat(
            date_order=chosen.date_order, timezone=chosen.timezone, daily_values="mean"
        )
    layout, read = find_layout(table, matcher, chosen, one_row_each=True), table
    if layout.kpi and combines_counters(chosen):
        read = pivoted(table, layout, chosen, hold_back=scan.hold_back)
        zone, layout = layout.zone, find_layout(read, matcher, chosen)
        layout.zone, read.titles = zone, table.titles
    scan.add(Source(read, layout, chosen))
    if table.unended_line:
        scan.notes.append(
            f"{table.name}, line {table.unended_line}: the last line has no line end."
        )
