"""Stores a file of measurements, all of it or nothing."""

import csv
import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TextIO

import structlog

from mcad.config.settings import Settings
from mcad.disk import written_whole
from mcad.errors import InputError
from mcad.measurements.clean import write_recording
from mcad.measurements.judging import Reading
from mcad.measurements.reader import header_of, read_measurements
from mcad.measurements.report import MeasurementReport, report_of
from mcad.measurements.subscribers import copy_without_identities, names_subscribers
from mcad.network.model import Network
from mcad.site import Site
from mcad.store import ledger
from mcad.store.database import StorageError
from mcad.store.measurement_tables import FILES_COUNTER, ROWS_COUNTER, file_with
from mcad.store.measurements import store_measurements
from mcad.store.networks import StoredNetwork
from mcad.tables.files import tables_in
from mcad.tables.inert import inert
from mcad.tables.table import header_key
from mcad.tables.text import open_file
from mcad.traffic.columns import names_traffic
from mcad.traffic.handling import keep_bad_rows, safe_stem, watch_for_changes
from mcad.traffic.reader import file_limits
from mcad.traffic.report import counts_text

_TABLES_LOOKED_AT = 10
_WITHOUT_IDENTITIES = ".without-identities.json"

log = structlog.get_logger()


@dataclass(frozen=True)
class Taken:
    refusal: str
    """Empty if the file is stored."""
    stand_in: Path | None
    """If set, this is to be archived or rejected under its own name, and the file deleted."""


def looks_like_measurements(path: Path, settings: Settings) -> bool:
    """A workbook or an archive that holds traffic too is traffic."""
    if _is_feed(path):
        return True
    found, limits = False, file_limits(settings)
    with suppress(InputError), open_file(path, path.name, limits.file_bytes) as stream:
        for table in islice(tables_in(stream, path.name, limits), _TABLES_LOOKED_AT):
            if header_of(table, settings):
                found = True
            elif any(
                names_traffic(header_key(text))
                for _, row in table.peek()
                for text in row
                if sum(map(bool, row)) > 1
            ):
                return False
    return found


def take_measurements(site: Site, path: Path) -> Taken:
    """Stores a file of the inbox, and logs it. Trouble that is not the file's fault is raised."""
    is_feed, stem = _is_feed(path), site.state / "stand-ins" / safe_stem(path.name)
    counted = Path(f"{stem}.csv")

    def keep_counts(network: Network, reading: Reading) -> None:
        with written_whole(counted) as text:
            write_recording(text, network, reading.intervals())

    try:
        report = _ingest(site, path, path.name, before_storing=keep_counts if is_feed else None)
    except InputError as error:
        refusal = str(error)
    except (StorageError, OSError):
        raise
    except Exception as error:
        if not is_feed:
            raise
        # Its text might quote a line, and the caller would keep the file as it is.
        failure = type(error).__name__
        refusal = f"{path.name}: reading it failed with {failure}. Please report this as a bug."
    else:
        log.info("measurements ingested", file=path.name, outcome=report.outcome, rows=report.rows)
        if is_feed and report.bad_rows_file:
            beside = report.bad_rows_file.removesuffix(".bad-rows.csv") + _WITHOUT_IDENTITIES
            _copy_anonymous(site, path, Path(beside))
        if report.bad_rows or report.notes:
            log.warning("measurements need a look", file=path.name, report=report.describe())
        return Taken("", counted if is_feed else None)
    if not is_feed:
        return Taken(refusal, None)
    refusal += "\nThe file named subscribers, so only its readable reports were kept, without them."
    return Taken(refusal, _copy_anonymous(site, path, Path(f"{stem}{_WITHOUT_IDENTITIES}")))


def ingest_measurements(
    site: Site, path: Path, *, dry_run: bool = False, again: bool = False
) -> MeasurementReport:
    """Raises InputError for a refused file. After any error, nothing of the file is stored.

    `again` reads a stored file anew, with today's network and settings.
    """
    return _ingest(site, path, None, dry_run=dry_run, again=again)


def _ingest(
    site: Site,
    path: Path,
    inbox_name: str | None,
    *,
    dry_run: bool = False,
    again: bool = False,
    before_storing: Callable[[Network, Reading], None] | None = None,
) -> MeasurementReport:
    name, settings = ledger.storable(inbox_name or str(path)), site.settings
    with open_file(path, name, file_limits(settings).file_bytes) as stream:
        check_unchanged = watch_for_changes(stream, name)
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
        with site.database.read() as session:
            stored = site.network(session)
            is_duplicate = not again and file_with(session, digest) is not None
        if is_duplicate and not dry_run and not before_storing:
            with site.database.write() as session:
                ledger.count(session, FILES_COUNTER, "duplicate")
            return MeasurementReport(name, "duplicate")
        network, folder = stored.network, site.config.parent
        with read_measurements(
            stream, name, network, settings, site.clock(), folder, hold_back=bool(inbox_name)
        ) as reading:
            check_unchanged()
            report = report_of(name, reading, dry_run=dry_run)
            if dry_run:
                report.outcome = "duplicate" if is_duplicate else "stored"
                return report
            if before_storing:
                before_storing(network, reading)
            if report.bad_rows:
                write = partial(_list_bad_rows, reading)
                report.bad_rows_file = keep_bad_rows(site.rejected, name, digest, write)
            return _commit(
                site, stored, reading, report, digest, again=again, by_command=not inbox_name
            )


def _commit(
    site: Site,
    stored: StoredNetwork,
    reading: Reading,
    report: MeasurementReport,
    digest: str,
    *,
    again: bool,
    by_command: bool,
) -> MeasurementReport:
    name, now = report.file, site.clock()
    with site.database.write() as session:
        if not again and file_with(session, digest):
            report = MeasurementReport(name, "duplicate", bad_rows_file=report.bad_rows_file)
        else:
            intervals = reading.intervals()
            store_measurements(session, stored, intervals, digest=digest, name=name, now=now)
            if by_command:
                detail = f"{name}: measurements, {counts_text(report.rows)}"
                ledger.audit(session, now, site.actor, "ingest", detail)
        ledger.count(session, FILES_COUNTER, report.outcome)
        for outcome, count in report.rows.items():
            ledger.count(session, ROWS_COUNTER, outcome, count)
    return report


def _is_feed(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return names_subscribers(stream)


def _list_bad_rows(reading: Reading, text: TextIO) -> None:
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("outcome", "line", "problem"))
    writer.writerows(
        (row.outcome, row.line, inert(f"In {row.table}: {row.reason}"))
        for row in reading.bad_rows()
    )


def _copy_anonymous(site: Site, path: Path, target: Path) -> Path:
    with written_whole(target) as text:
        copy_without_identities(path, text, file_limits(site.settings).unpacked_bytes)
    return target
