"""`mcad deployed`: the plan on air."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mcad.cli.common import AsJson, note, open_site, print_json, print_table, say
from mcad.clock import utc_text
from mcad.errors import InputError, McadError, listing

if TYPE_CHECKING:
    from mcad.onair.timeline import Timeline

deployed_app = typer.Typer(help="Show, correct or confirm the plan on air.", no_args_is_help=True)

_SHOWN_DIGITS = 12
"""Of a plan's digest."""
_LISTED_VIOLATIONS = 100

Cells = Annotated[
    list[str] | None, typer.Argument(metavar="[CELL]...", help="Default: all such cells.")
]


@deployed_app.command()
def show(
    context: typer.Context,
    as_json: AsJson = False,
    evidence: Annotated[
        bool, typer.Option("--evidence", help="List how and since when each channel is known.")
    ] = False,
) -> None:
    """Print the plan on air as cell,trx,arfcn."""
    from mcad.onair.holds import describe
    from mcad.onair.publication import changing
    from mcad.onair.timeline import Timeline
    from mcad.planning.deadlines import network_at
    from mcad.planning.scope import violations_of
    from mcad.publish.files import write_plan

    site = open_site(context)
    if evidence:
        with changing(site) as timeline:
            _print_evidence(timeline, as_json=as_json)
        return
    with site.database.read() as session:
        timeline = Timeline(site, session)
        if not (on_air := timeline.on_air()):
            raise McadError("No plan is on air yet. Give one with `mcad deployed set`.")
        stored, doubts = site.network(session), timeline.doubts
        network = stored.network_under(session, on_air.plan)
        plan = stored.load_plan(session, on_air.plan)
    planned = site.settings.limits.bsic_changes != "locked" and network.bsics_are_codes
    bsics = network.bsics if planned or network is not stored.network else None
    today = network_at(network, site.settings, site.clock())
    repairable, held = violations_of(today, plan, site.settings.limits.region)
    if as_json:
        cells = {
            cell.name: [arfcn if arfcn >= 0 else None for arfcn in network.channels_of(plan, index)]
            for index, cell in enumerate(network.cells)
        }
        facts = on_air.model_dump(include={"since", "source", "run_id", "period"})
        facts |= {"violations": repairable + held, "violations_held": held, "cells": cells}
        if bsics is not None:
            facts["bsics"] = {cell.name: cell.bsic for cell in network.cells}
        print_json(facts | {"in_doubt": {doubt.cause: doubt.names for doubt in doubts}})
        return
    note(f"On air since {site.calendar.local_text(on_air.since)} ({on_air.origin}).")
    if repairable:
        note(f"It breaks {len(repairable)} hard rules:{listing(repairable, _LISTED_VIOLATIONS)}")
    if held:
        listed = listing(held, _LISTED_VIOLATIONS)
        note(f"Cells that stay as they are break {len(held)} hard rules:{listed}")
    for doubt in doubts:
        note(describe(doubt))
    write_plan(sys.stdout, network, plan, bsics)


def _print_evidence(timeline: "Timeline", *, as_json: bool) -> None:
    from mcad.onair.belief import Evidence
    from mcad.onair.doubts import Cause

    belief, network = timeline.tracker.belief, timeline.tracker.stored.network
    header = ["cell", "trx", "arfcn", "evidence", "seen_at", "doubt"]
    rows = [
        [
            network.cells[cell].name,
            int(trx),
            int(fact["channel"]) if fact["channel"] >= 0 else None,
            Evidence(fact["evidence"]).label,
            utc_text(datetime.fromtimestamp(fact["seen_at"], UTC)) if fact["seen_at"] else None,
            Cause(fact["doubt"]).label if fact["doubt"] else None,
        ]
        for cell, trx, fact, given in zip(
            network.trx_cell, network.trx_number, belief.facts, network.given, strict=True
        )
        if not given
    ]
    if as_json:
        print_json([dict(zip(header, row, strict=True)) for row in rows])
    else:
        print_table(header, [["" if v is None else v for v in row] for row in rows], "lrr")


@deployed_app.command("set")
def set_plan(
    context: typer.Context,
    plan: Annotated[Path, typer.Argument(help="A plan, a cell sheet or an osmo-bsc file.")],
) -> None:
    """Say what is on air now. TRXs that the file leaves out stay as they are."""
    from mcad.onair.deployed import set_deployed
    from mcad.store import ledger

    site = open_site(context)
    finding = set_deployed(site, plan)
    for text in finding.notes:
        note(text)
    say(f"{plan} is on air. {finding.message}")
    with site.database.read() as session:
        if ledger.flag(session, "replan-next") or ledger.flag(session, "replan-current"):
            say("What was scheduled is withdrawn. The daemon replans it; so does `replan --now`.")


@deployed_app.command()
def confirm(
    context: typer.Context,
    period: Annotated[
        int | None, typer.Option(help="The period that is meant. Any other is refused.")
    ] = None,
) -> None:
    """Confirm that the plan that is due is on air."""
    from mcad.onair import deployed

    say(deployed.confirm(open_site(context), period))


@deployed_app.command()
def acknowledge(
    context: typer.Context,
    no_daemon: Annotated[
        bool, typer.Option("--no-daemon", help="Also accept that the daemon has stopped for good.")
    ] = False,
) -> None:
    """Clear the reports of drift, a failed command or a missed plan. It confirms nothing."""
    from mcad.onair import deployed

    for line in deployed.acknowledge(open_site(context), no_daemon=no_daemon):
        say(line)


@deployed_app.command()
def unchanged(context: typer.Context, cells: Cells = None) -> None:
    """Say that cells in doubt have the channels that `deployed show` prints."""
    from mcad.onair import deployed

    say(deployed.declare_unchanged(open_site(context), cells or ()))


@deployed_app.command()
def new(context: typer.Context, cells: Cells = None) -> None:
    """Say that TRXs with no known channel are not on air yet, and may get a first one."""
    from mcad.onair import deployed

    say(deployed.declare_new(open_site(context), cells or ()))


@deployed_app.command()
def rename(
    context: typer.Context,
    names: Annotated[
        list[str], typer.Argument(metavar="OLD NEW [OLD NEW]...", help="Pairs of names.")
    ],
) -> None:
    """Rename cells. They keep their channels and their traffic history."""
    from mcad.intake.renaming import rename_cells

    if len(names) % 2 or len(set(names[::2])) < len(names[::2]):
        raise InputError("Give each cell once, as its old name and then its new one.")
    rename_cells(open_site(context), dict(zip(names[::2], names[1::2], strict=True)))
    say(f"{len(names) // 2} cells are renamed. The daemon replans with the new names.")
    say("If files still come with the old names, map those in traffic.aliases.")


@deployed_app.command()
def history(
    context: typer.Context,
    most: Annotated[int, typer.Option("--limit", min=1, max=10**6, help="How many.")] = 30,
    as_json: AsJson = False,
) -> None:
    """List what was on air, newest first."""
    from mcad.onair.publication import changing

    site = open_site(context)
    with changing(site) as timeline:
        entries = timeline.deployments(most)
    if as_json:
        print_json([entry.model_dump(exclude={"id"}) for entry in entries])
        return
    local = site.calendar.local_text
    rows = [(local(e.since), e.plan[:_SHOWN_DIGITS], e.violations, e.origin) for e in entries]
    print_table(["since", "plan", "violations", "source"], rows, "llrl")
