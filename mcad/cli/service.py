"""The commands that set a site up and keep it running."""

from pathlib import Path
from typing import Annotated

import typer

from mcad.cli.common import config_path, note, open_site, say, share_with_group
from mcad.errors import InputError

config_app = typer.Typer(help="Check the settings, or list them all.", no_args_is_help=True)


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The site's folder.")],
    network: Annotated[Path, typer.Option(help="A .scen file, a workbook or a folder of sheets.")],
    deployed: Annotated[Path | None, typer.Option(help="The plan on air.")] = None,
    timezone: Annotated[
        str | None, typer.Option(help="Such as Europe/Paris. Default: UTC.")
    ] = None,
) -> None:
    """Make a site: its settings, inbox, outbox and database."""
    from mcad.intake.creation import create_site

    share_with_group(folder)
    chosen = {"calendar.timezone": timezone} if timezone else {}
    site, notes = create_site(folder, network, deployed, chosen)
    with site.database.read() as session:
        made = site.network(session).network
    site.close()
    for text in notes:
        note(text)
    estimate = ", its coupling estimated" if made.estimated else ""
    own = [cell.trx_count for cell in made.cells if not cell.external]
    external = f", {others} external cells" if (others := len(made.cells) - len(own)) else ""
    say(f"Made a site for {made.name}: {len(own)} cells, {sum(own)} TRXs{external}{estimate}.")
    if not deployed:
        say("No plan is deployed, so the first run makes an initial plan.")
    config = folder / site.config.name
    say('To watch what mcad would do before it does anything, set control.on_air = "shadow".')
    say(f"\nSettings: {config}\nNext, drop traffic into {site.inbox} and start the daemon:")
    say(f"  mcad --config {config} run")


def run(context: typer.Context) -> None:
    """Run the daemon. SIGHUP reloads the settings; SIGTERM stops it."""
    import structlog

    from mcad.config.service import LogSettings
    from mcad.daemon.service import Daemon
    from mcad.errors import McadError
    from mcad.log import configure_logging

    configure_logging(LogSettings())
    try:
        Daemon(open_site(context)).run()
    except (McadError, OSError) as error:
        structlog.get_logger().error("cannot run", error=str(error))
        raise typer.Exit(getattr(error, "exit_status", 1)) from None


def backup(
    context: typer.Context, file: Annotated[Path, typer.Argument(help="The file to make.")]
) -> None:
    """Copy the database to one file, while the daemon runs."""
    from mcad.upkeep.backup import back_up

    site = open_site(context)
    back_up(site, file)
    say(f"Backed up to {file} ({file.stat().st_size / 1e6:.1f} MB). Keep {site.config} with it.")


def restore(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A file of `mcad backup`.")],
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite a site's data.")] = False,
) -> None:
    """Load a backup into the configured database, SQLite or PostgreSQL."""
    from mcad.config.settings import load_settings
    from mcad.control.operations import holds_in_force
    from mcad.site import Site
    from mcad.upkeep import backup

    config = config_path(context)
    share_with_group(config.parent)
    site = Site(config, load_settings(config))
    context.call_on_close(site.close)
    backup.restore(site, file, replace=replace)
    say("Restored, and paused, because the network may have been retuned since the backup.")
    if holds := holds_in_force(site):
        say(f"{holds[0].text} Then run `mcad resume`.")
    else:
        say("Check `mcad deployed show`, correct it with `mcad deployed set`, then `mcad resume`.")


@config_app.command()
def check(context: typer.Context) -> None:
    """Show every error in the settings at once."""
    import shutil

    from mcad.config.settings import load_settings
    from mcad.errors import McadError
    from mcad.planning.budget import pinned_trxs
    from mcad.site import Site

    config = config_path(context)
    site = Site(config, load_settings(config))
    context.call_on_close(site.close)
    limits, problems = site.settings.limits, []
    for setting in ("command", "read_back"):
        for program in getattr(site.settings.control, setting)[:1]:
            if not shutil.which(str(config.parent / program) if "/" in program else program):
                problems.append(f"control.{setting}: {program} cannot be run. Give its full path.")
    if limits.pinned_cells or limits.pinned_trxs:
        try:
            opened = open_site(context)
            with opened.database.read() as session:
                network = opened.network(session).network
        except McadError as error:
            note(f"The pins were not checked: {error}")
        else:
            try:
                pinned_trxs(network, limits)
            except InputError as error:
                problems += str(error).splitlines()
    if site.settings.refarm.give_up or site.settings.refarm.new_sites:
        from mcad.control.deadlines import check_dates

        try:
            problems += check_dates(open_site(context), note)
        except McadError as error:
            note(f"The dated rules were not checked: {error}")
    if problems:
        raise InputError("\n".join(f"{config}: {problem}" for problem in problems))
    say(f"{config} is valid.")


@config_app.command()
def example() -> None:
    """Print every setting, with its default and what it does."""
    from mcad.config.example import example_toml

    print(example_toml(), end="")
