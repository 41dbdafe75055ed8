"""`mcad demo`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mcad.cli.common import say, say_labelled
from mcad.cli.outcome import against, figure, print_run
from mcad.errors import InputError

if TYPE_CHECKING:
    from mcad.demo.measured import Truth

_KEPT = "keeping the deployed plan"


def demo(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="A new folder. Default: ./mcad-demo.")
    ] = None,
    serve: Annotated[
        bool, typer.Option("--serve", help="Then stay up as a daemon, with new traffic every hour.")
    ] = False,
) -> None:
    """Plan tomorrow for a made-up town, from inbox to outbox."""
    from mcad.cli.progress import watched
    from mcad.config.service import LogSettings
    from mcad.control.replan import replan
    from mcad.control.schedule import Request
    from mcad.daemon.scheduler import Task
    from mcad.daemon.service import Daemon
    from mcad.demo.measured import MeasuredDemo
    from mcad.demo.walkthrough import HISTORY_DAYS
    from mcad.disk import free_path
    from mcad.intake.inbox import Inbox
    from mcad.log import configure_logging

    folder = folder or free_path(Path(), "mcad-demo")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError.at(folder, None, "it is not an empty folder", "Name a new one")
    configure_logging(LogSettings(level="warning", format="text"))
    made = MeasuredDemo(folder)
    site, network = made.site, made.town.network
    say("This town, its traffic, its phones and its old frequency plan are all made up.")
    size = f"{len(network.cells)} cells and {network.trx_total} TRXs"
    say(f"{size} share {len(network.channels)} channels.")
    say("mcad is given the cells' positions and neighbours, but not the true interference.")
    made.deliver_traffic()
    rows = made.deliver_measurements()
    at_once = site.settings.with_options(inbox={"settle_seconds": 0})
    files = Inbox().poll(site.with_settings(at_once))
    stored = f"{HISTORY_DAYS} days of traffic, and {rows:,} rows of what the phones measured"
    say(f"Stored {stored}, from {files} files in the inbox.")
    say(f"Planning tomorrow, with at most {site.settings.limits.max_changes} changes an hour.\n")
    with watched() as monitor:
        outcome = replan(site, Request(), monitor)
    print_run(site, outcome, as_json=False)
    _print_truth(made.truth(outcome.steps), outcome.run.figures["gain_range"])
    config = folder / site.config.name
    say(f"\nOpen {folder / site.settings.outbox.path / 'latest' / 'report.html'}, or try:")
    for command in (
        "status",
        "matrix check",
        f"explain {network.cells[0].name}",
        "tradeoff",
        "run",
    ):
        say(f"  mcad --config {config} {command}")
    if serve:
        say("\nNow running as a daemon. Ctrl-C stops it.")

        def deliver(_go_on: object) -> None:
            made.deliver_traffic()
            made.deliver_measurements()

        Daemon(site, [Task("demo", deliver, every=60, patience=600)]).run()


def _print_truth(truth: "Truth", claimed: Sequence[float]) -> None:
    from mcad.matrix.words import gain_in_words

    say("\nOnly a made-up town can tell how right mcad is:")
    say_labelled("Claimed", f"{gain_in_words(claimed)} {_KEPT}")
    for label, (planned, kept), unit in (
        ("True", truth.interference, "Erl on the true matrix"),
        ("At the phones", truth.lost, "Erl lost to low C/I"),
    ):
        say_labelled(label, f"{figure(planned)} {unit}, {against(planned, kept, _KEPT)}")
    say("Phones cannot hear every interferer. The range allows for that, and mcad's Erl do not.")
