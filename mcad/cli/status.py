"""`mcad status`, `history` and `audit`."""

from typing import Annotated

import typer

from mcad.cli.common import AsJson, open_site, print_json, print_table, say
from mcad.cli.outcome import print_run
from mcad.cli.status_output import history_row, run_as_json, status_as_json, status_lines
from mcad.errors import McadError

Most = Annotated[int, typer.Option("--limit", min=1, max=10**6, help="How many, newest first.")]


def status(
    context: typer.Context,
    as_json: AsJson = False,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with 1 unless the site is healthy.")
    ] = False,
) -> None:
    """Show the site's health, the plan on air, the next change and the traffic's age."""
    from mcad.control.status import read_status

    site = open_site(context)
    found = read_status(site)
    if as_json:
        print_json(status_as_json(site, found))
    else:
        previous = None
        for label, text in status_lines(site, found):
            say(f"{'' if label == previous else label:<13}{text}")
            previous = label
    if check and any(found.problems()):
        raise typer.Exit(McadError.exit_status)


def history(
    context: typer.Context,
    number: Annotated[int | None, typer.Argument(metavar="[RUN]", help="Show this run.")] = None,
    most: Most = 20,
    as_json: AsJson = False,
) -> None:
    """List the runs, or show one."""
    from mcad.store import runs

    site = open_site(context)
    with site.database.read() as session:
        found = (
            [runs.find_run(session, number)]
            if number is not None
            else runs.recent_runs(session, most)
        )
        steps = runs.steps_of(session, found[0]) if number is not None else []
    if steps:
        print_run(site, runs.RunWithSteps(found[0], steps), as_json=as_json)
    elif as_json:
        print_json([run_as_json(run) for run in found] if number is None else run_as_json(found[0]))
    else:
        header = ["run", "started", "trigger", "by", "state", "plans from", "changes", "outcome"]
        print_table(header, [history_row(site, run) for run in found], "rlllllrl")


def audit(context: typer.Context, most: Most = 50, as_json: AsJson = False) -> None:
    """List who did what."""
    from mcad.store.ledger import audit_trail

    site = open_site(context)
    with site.database.read() as session:
        entries = audit_trail(session, most)
    if as_json:
        print_json([entry.model_dump(exclude={"id"}) for entry in entries])
    else:
        rows = [(site.calendar.local_text(e.at), e.actor, e.action, e.detail) for e in entries]
        print_table(["when", "who", "what", "detail"], rows)
