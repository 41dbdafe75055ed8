"""Commands for traffic, and for what phones measured."""

import io
import os
import sys
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import typer

from mcad.cli.common import AsJson, note, open_site, print_json, read_moment, say
from mcad.errors import InputError

_VALUES_AT_ONCE, _PERIODS_AT_ONCE = 1_000_000, 1000

traffic_app = typer.Typer(help="Measured traffic.", no_args_is_help=True)


def ingest(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Traffic as CSV, .xlsx, .xls or 3GPP measCollec XML. Measurements as CSV, a "
            "workbook or meas_json's output. Each may be in a .gz or a .zip.",
            readable=False,
        ),
    ],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how each file is understood. Store nothing.")
    ] = False,
    again: Annotated[
        bool,
        typer.Option("--again", help="Read a stored file anew, after mending names or settings."),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Store files of traffic or of phones' measurements. They stay where they are."""
    from mcad.measurements.ingest import ingest_measurements, looks_like_measurements
    from mcad.store import ledger
    from mcad.tables.text import unreadable_explained
    from mcad.traffic.ingest import ingest_file
    from mcad.traffic.report import counts_text
    from mcad.upkeep.hindsight import update_hindsight

    site = open_site(context)
    results: list[Any] = []
    outcomes: Counter[str] = Counter()
    for path in files:
        try:
            with unreadable_explained(path):  # a mistake here, but worth a retry in the inbox
                os.close(os.open(path, os.O_RDONLY | os.O_NONBLOCK))
            is_measured = looks_like_measurements(path, site.settings)
            store = ingest_measurements if is_measured else ingest_file
            report = store(site, path, dry_run=dry_run, again=again)
        except InputError as error:
            outcomes["refused"] += 1
            note(f"error: {error}")
            file, reason = ledger.storable(str(path)), ledger.storable(str(error))
            results.append({"file": file, "outcome": "rejected", "reason": reason})
            continue
        results.append(report)
        new = "read with bad rows" if report.bad_rows else "stored"
        outcomes["stored before" if report.outcome == "duplicate" else new] += 1
        if not as_json:
            say(report.describe())
    if as_json:
        print_json(results)
    elif len(files) > 1:
        say(f"{len(files):,} files: {counts_text(outcomes, dry_run=dry_run)}.")
    if not dry_run:
        update_hindsight(site)
    if outcomes["refused"]:
        raise typer.Exit(InputError.exit_status)


@traffic_app.command()
def export(
    context: typer.Context,
    since: Annotated[
        str | None, typer.Option("--from", help="A date or time, local unless it has an offset.")
    ] = None,
    until: Annotated[str | None, typer.Option("--to", help="The end, which is left out.")] = None,
    measurements: Annotated[
        bool,
        typer.Option("--measurements", help="Print phones' measurements in place of the traffic."),
    ] = False,
) -> None:
    """Print the stored traffic for each period, as timestamp,cell,erlang in UTC."""
    import numpy as np

    from mcad.measurements.clean import write_named
    from mcad.store.measurements import reports_between
    from mcad.store.traffic import next_measured, period_traffic, with_former_cells
    from mcad.traffic.clean import write_clean

    site = open_site(context)
    start = read_moment(site, "--from", since or "1970-01-01")
    end = read_moment(site, "--to", until or "9000-01-01")
    if end <= start:
        raise InputError("--to is not after --from. Give a later end.")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    with site.database.read() as session:
        stored, names = with_former_cells(session, site.network(session))
        if measurements:
            write_named(sys.stdout, names, reports_between(session, stored, start, end))
            return
        write_clean(sys.stdout, names, [], np.empty((0, len(names))))
        at_once = max(1, min(_PERIODS_AT_ONCE, _VALUES_AT_ONCE // len(names)))
        while (found := next_measured(session, start)) and found < end:
            periods = list(islice(site.calendar.periods_between(found, end), at_once))
            erlang = period_traffic(session, stored, periods)
            write_clean(sys.stdout, names, [p.start for p in periods], erlang, header=False)
            start = periods[-1].end
