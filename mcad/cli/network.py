"""`mcad network`: check, import and show the network."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mcad.cli.common import (
    AsJson,
    note,
    open_site,
    optional_settings,
    print_json,
    print_table,
    say,
)
from mcad.errors import InputError

if TYPE_CHECKING:
    from mcad.config.settings import Settings
    from mcad.network.findings import Findings
    from mcad.network.model import Network, Plan
    from mcad.network.sheets.inventory import Inventory

network_app = typer.Typer(help="Check, import and show the network.", no_args_is_help=True)

_KINDS = "A .scen file, a workbook, a zip, a folder of sheets, or a cell sheet."
_ALWAYS_SHOWN = ("cell", "bsc", "site", "trxs", "bands", "blocked", "bsic", "position", "azimuth")
_USUAL = {"weight": 1.0, "trx_count_known": True}

OptionalNetwork = Annotated[
    Path | None, typer.Argument(metavar="[NETWORK]", help=f"{_KINDS} Default: the site's network.")
]


@network_app.command()
def check(
    context: typer.Context,
    path: OptionalNetwork = None,
    deployed: Annotated[Path | None, typer.Option(help="A plan to check against it.")] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="List up to 1,000 remarks of each kind, not a few.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """List every error and every doubt. The exit status is 2 if there are errors."""
    from mcad.network.findings import Findings, Place
    from mcad.network.load import inspect_network
    from mcad.network.review import add_doubts, summary
    from mcad.network.sheets.inventory import Inventory
    from mcad.onair.timeline import Timeline
    from mcad.planning.checkup import add_faults

    plan, inventory = None, Inventory()
    if path:
        settings = optional_settings(context)
        network, findings = inspect_network(path, settings, inventory)
    else:
        site = open_site(context)
        settings, findings = site.settings, Findings()
        with site.database.read() as session:
            network, plan = Timeline(site, session).network_on_air()
    if network:
        place = Place(path or network.name)
        if path or deployed:
            network, plan = _with_plan(network, path, deployed, settings, findings, inventory)
        add_doubts(network, place, findings.warnings)
        add_faults(network, plan, place, Place(deployed) if deployed else place, findings)
    errors, warnings = (
        remarks.lines() if everything or as_json else remarks.summary()
        for remarks in (findings.errors, findings.warnings)
    )
    if as_json:
        kinds = [{"count": n, "example": kept[0]} for n, kept in findings.warnings.kinds()]
        remarks = {"errors": errors, "warnings": warnings, "sheets": findings.sheets}
        print_json(remarks | {"warning_kinds": kinds, "network": network and summary(network)})
    else:
        for sheet, kind in findings.sheets.items():
            say(f"{sheet}: read as {kind}")
        for label, lines in (("error", errors), ("warning", warnings)):
            for line in lines:
                say(f"{label}: {line}")
        size = f"{_size(network)}. " if network else ""
        say(f"{size}Errors: {len(findings.errors):,}. Warnings: {len(findings.warnings):,}.")
    if errors:
        raise typer.Exit(InputError.exit_status)


def _with_plan(
    network: "Network",
    path: Path | None,
    deployed: Path | None,
    settings: "Settings",
    findings: "Findings",
    inventory: "Inventory",
) -> tuple["Network", "Plan | None"]:
    """A network from a file is fitted to the plan, as on an import. A site's keeps its rules."""
    from mcad.network.configuration import with_configuration
    from mcad.network.on_air import completed, fitted
    from mcad.network.plans import own_plan, read_plan

    def warn(message: str) -> None:
        findings.warnings.add_message(message, kind=message)

    read = None
    if deployed:
        try:
            read = read_plan(
                deployed, network, settings, inventory=inventory if deployed == path else None
            )
            findings.warnings.take(read.findings.warnings)
        except InputError as error:
            findings.add_error(error)
    elif path:
        read = own_plan(path, network, settings, warn, inventory)
    if not read:
        return network, None
    if not path:
        return with_configuration(network, read.configuration), read.plan
    if deployed and deployed != path:
        read = completed(read, path, network, settings, warn)
    network, read = fitted(network, read, warn)
    return network, read.plan


@network_app.command("import")
def import_(
    context: typer.Context, path: Annotated[Path, typer.Argument(metavar="NETWORK", help=_KINDS)]
) -> None:
    """Make a new version of the site's network. The daemon then replans."""
    from mcad.intake.network import import_network
    from mcad.network.load import read_network
    from mcad.network.plans import listed_plan

    site = open_site(context)
    network = read_network(path, site.settings, note)
    listed = listed_plan(path, network, site.settings, note)
    done = import_network(site, network, str(path), listed)
    for remark in done.notes:
        note(remark)
    if done.changed:
        say(f"Version {done.version.id}: {_size(network)}.")
        say("Sequences for the old version are withdrawn. The daemon replans by itself;")
        say("without it, run `mcad replan --now`.")
    else:
        say(f"The network has not changed: this is version {done.version.id} already.")


@network_app.command()
def show(
    context: typer.Context,
    path: OptionalNetwork = None,
    version: Annotated[
        int | None, typer.Option(min=1, max=10**9, help="An earlier version.")
    ] = None,
    cells: Annotated[
        bool, typer.Option("--cells", help="List the cells as they were read.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Show the network's size and rules, and the site's versions of it."""
    from mcad.network.load import read_network
    from mcad.network.review import cell_details, summary

    if path and version:
        raise InputError("--version is for the site's network. Give either it or a file.")
    versions: list[dict[str, Any]] = []
    if path:
        network = read_network(path, optional_settings(context), note)
    else:
        network, versions = _of_site(context, version)
    facts = summary(network)
    lists = {"versions": versions, "cell_list": cell_details(network) if cells else []}
    if as_json:
        print_json(facts | lists)
        return
    for name, value in facts.items():
        say(f"{name.replace('_', ' '):<23}{_as_text(value)}")
    for records in filter(None, lists.values()):
        say()
        shown = [name for name in records[0] if name in _ALWAYS_SHOWN or _tells(name, records)]
        header = [name.replace("_", " ") for name in shown]
        print_table(header, ([_as_text(record[name]) for name in shown] for record in records))


def _tells(name: str, records: list[dict[str, Any]]) -> bool:
    return any(record[name] not in (None, (), {}, _USUAL.get(name)) for record in records)


def _of_site(context: typer.Context, version: int | None) -> tuple["Network", list[dict[str, Any]]]:
    from sqlmodel import col, select

    from mcad.clock import utc_text
    from mcad.store.tables import NetworkVersion

    site = open_site(context)
    with site.database.read() as session:
        rows = session.exec(select(NetworkVersion).order_by(col(NetworkVersion.id))).all()
        if version and version not in [row.id for row in rows]:
            raise InputError(f"There is no version {version}. `mcad network show` lists them.")
        versions = [
            {"version": row.id, "imported": utc_text(row.created_at)}
            | row.model_dump(include={"cells", "trxs", "source"})
            for row in rows
        ]
        return site.network(session, version).network, versions


def _size(network: "Network") -> str:
    kind = "estimated " if network.estimated else ""
    own = [cell.trx_count for cell in network.cells if not cell.external]
    others = len(network.cells) - len(own)
    external = f"{others:,} external cells, " if others else ""
    return (
        f"{len(own):,} cells, {sum(own):,} TRXs, {external}"
        f"{len(network.channels)} "
        f"channels, {len(network.coupling.victim):,} {kind}interfering pairs"
    )


def _as_text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {item}" for key, item in value.items())
    if isinstance(value, tuple):
        return " ".join(map(str, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else str(value)
