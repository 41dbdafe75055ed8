"""The commands that decide what goes on air."""

from typing import TYPE_CHECKING, Annotated

import typer

from mcad.cli.common import AsJson, note, open_site, read_moment, say
from mcad.cli.outcome import print_run
from mcad.errors import InputError

if TYPE_CHECKING:
    from mcad.control.schedule import Request
    from mcad.site import Site

DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the outcome, and publish nothing.")]
Reason = Annotated[str, typer.Option(help="For the audit trail.")]
WaitingRun = Annotated[
    int | None, typer.Argument(metavar="[RUN]", help="Default: the one that awaits approval.")
]


def replan(
    context: typer.Context,
    now: Annotated[
        bool, typer.Option("--now", help="Plan now, and return when it is done.")
    ] = False,
    rest_of_cycle: Annotated[
        bool, typer.Option("--rest-of-cycle", help="Plan what is left of this cycle instead.")
    ] = False,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Plan the next cycle and publish it, whether or not the daemon runs."""
    from mcad.control.outcome import check_outcome
    from mcad.control.schedule import Request

    if not (now or dry_run):
        raise InputError("Add --now to plan and publish, or --dry-run to see what it would do.")
    request = Request(scope="rest-of-cycle" if rest_of_cycle else "next-cycle")
    site = open_site(context)
    if not dry_run:
        check_outcome(site, note)
    _carry_out(site, request, dry_run=dry_run, as_json=as_json)


def rollback(
    context: typer.Context,
    before_run: Annotated[
        int | None, typer.Option(help="Go back to the plan that this run started from.")
    ] = None,
    to: Annotated[
        str | None, typer.Option(help="Go back to the plan on air then: 2026-03-17T14:00.")
    ] = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Go back to an earlier plan, in steps within the limits, and pause there."""
    from mcad.control.operations import rollback_request, way_cleared

    if (before_run is None) == (to is None):
        raise InputError("Give either --before-run RUN or --to TIME.")
    site = open_site(context)
    request = rollback_request(
        site, before_run, None if to is None else read_moment(site, "--to", to)
    )
    if dry_run:
        _carry_out(site, request, dry_run=True, as_json=as_json)
        return
    with way_cleared(site, request) as notes:
        for line in "\n".join(notes).splitlines():
            note(line)
        _carry_out(site, request, dry_run=False, as_json=as_json)
    if notes and not as_json:
        say("\nThe interference above comes from the matrix that led to the harm. Do not trust it.")
    if not as_json:
        say("\nOnce this is published, mcad replans nothing until `mcad resume`.")


def pause(context: typer.Context, reason: Reason = "") -> None:
    """Hold the plan on air: withdraw what is scheduled, and replan nothing."""
    from mcad.control import operations

    operations.pause(open_site(context), reason)
    say("Paused. The plan on air stays until `mcad resume`. Traffic is still stored.")


def resume(
    context: typer.Context,
    despite_harm: Annotated[
        bool,
        typer.Option(
            "--despite-harm", help="Acknowledge the harm found, and keep the plan on air."
        ),
    ] = False,
) -> None:
    """Let mcad plan again."""
    from mcad.control import operations

    site = open_site(context)
    resumed = operations.resume(site, despite_harm=despite_harm)
    opening = "Resumed." if resumed else "mcad was not paused."
    if holds := operations.holds_in_force(site):
        say(f"{opening} But mcad holds, and plans nothing yet. {holds[0].text}")
    else:
        say(f"{opening} The daemon replans what was withdrawn." if resumed else opening)


def approve(
    context: typer.Context,
    numbers: Annotated[
        list[int] | None,
        typer.Argument(metavar="[RUN]...", help="Default: today's and tomorrow's, if they wait."),
    ] = None,
) -> None:
    """Publish the runs that await approval."""
    from mcad.control import operations
    from mcad.publish.outbox import Outbox

    site = open_site(context)
    *earlier, last = operations.approve_together(site, numbers or ())
    for run in earlier:
        say(f"Run {run.id} is published: {Outbox(site.outbox).runs / str(run.folder)}")
    say(f"Run {last.id} is published: {site.outbox / 'latest'}")


def reject(context: typer.Context, run: WaitingRun = None, reason: Reason = "") -> None:
    """Turn down a run that awaits approval."""
    from mcad.control import operations

    say(operations.reject(open_site(context), run, reason).message)


def _carry_out(site: "Site", request: "Request", *, dry_run: bool, as_json: bool) -> None:
    from mcad.cli.progress import watched
    from mcad.control.replan import rehearse, replan

    with watched() as monitor:
        outcome = (rehearse if dry_run else replan)(site, request, monitor)
    print_run(site, outcome, as_json=as_json)
