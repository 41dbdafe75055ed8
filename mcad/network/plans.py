"""Reads plans: a row a TRX, a row a cell, a sequence, or an osmo-bsc configuration."""

import re
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np

from mcad.config.network import Role
from mcad.config.settings import Settings
from mcad.errors import InputError, quote, some_of
from mcad.network.configuration import Configuration, with_configuration
from mcad.network.findings import Findings, Place
from mcad.network.fitting import Notice
from mcad.network.load import is_scen
from mcad.network.model import NO_CHANNEL, Bsics, Flags, Ints, Network, Plan
from mcad.network.osmo import is_osmo_config, read_osmo_plan
from mcad.network.plan_builder import PlanBuilder
from mcad.network.plan_rows import BEAR_ON_A_PLAN, place_inventory, place_numbered_trxs
from mcad.network.sheets.columns import Columns, find_columns, name_unread
from mcad.network.sheets.export_time import export_time, local_zone
from mcad.network.sheets.folder import files_of, osmo_configs_in, tables_of
from mcad.network.sheets.inventory import Inventory
from mcad.network.sheets.kinds import OF_CELLS, classify, has_plan, is_known_header
from mcad.tables.table import header_key
from mcad.vendors.dumps import dump_time, is_dump

_TRAFFIC = re.compile(r"\berl|traff?i[ck]|verkehr|tralacc|трафик|话务|^\d+ \d+ \d+|^\d{6,}$")
_TIME = re.compile(r"\b(time|timestamp|date|datetime|day|hour|start|heure|datum)\b")
_TABLES_LOOKED_AT = 12
_PLACES: tuple[Role, ...] = ("latitude", "longitude", "x", "y", "azimuth", "blocked", "allowed")


class NoPlanError(InputError):
    """The file lists no channels."""


@dataclass(frozen=True, eq=False)
class PlanFile:
    plan: Plan
    """NO_CHANNEL where the file has none."""
    notes: list[str]
    configuration: Configuration = field(default_factory=Configuration)
    silent: Flags | None = None
    """[trx]: the file says nothing of it, as of a cell that it lacks or of TCHs where it has only
    BCCHs. Any other NO_CHANNEL is the file's word that the TRX has none. None: as `plan` lacks."""
    taken_at: datetime | None = None
    """When the file says that it was exported. It always has a zone."""
    findings: Findings = field(default_factory=Findings)
    """The warnings of `notes`, by kind."""
    surplus: Ints | None = None
    """[cell]: the channels that the file lists beyond the cell's TRXs."""

    def filled(self, network: Network, trxs: Flags, source: Plan) -> Self:
        """With the channels of these TRXs taken from another plan."""
        plan = np.where(trxs, source, self.plan)
        before, after = _lacking(network, self.plan), _lacking(network, plan)
        notes = [
            note.replace(before, after) if before and after else note
            for note in self.notes
            if after or not before or before not in note
        ]
        silent = None if self.silent is None else self.silent & ~trxs
        return replace(self, plan=plan, notes=notes, silent=silent)


def read_plan(
    path: Path,
    network: Network,
    settings: Settings,
    *,
    believed: Plan | None = None,
    name: str | None = None,
    inventory: Inventory | None = None,
) -> PlanFile:
    """Of a sequence, its last period. `name` stands for `path` in messages.

    Where the file has no TRX numbers, a TCH that `believed` has in that cell keeps its TRX.
    `inventory` is what `inspect_network` has read from the same path.
    """
    builder = PlanBuilder(network, settings.traffic.aliases, believed)
    plans, taken_at = _read(path, name or str(path), settings, builder, inventory, lenient=True)
    plan = plans[max(plans)]
    silent, is_tch = builder.silent(max(plans)) & (plan == NO_CHANNEL), network.trx_number > 0
    warnings, expected = builder.findings.warnings, plan
    if (tchs := is_tch & ~network.given).any() and silent[tchs].all():
        warnings.add(Place(name or path), "it has only BCCHs", "It says nothing of the TCHs")
        expected = np.where(tchs, 0, plan)
    if lacking := _lacking(network, expected):
        warnings.add_message(f"{name or path}: {lacking}.", kind=lacking)
    notes = warnings.summary()
    return PlanFile(
        plan, notes, builder.configuration, silent, taken_at, builder.findings, builder.surplus
    )


def read_sequence(
    path: Path, network: Network, settings: Settings, deployed: Plan | None = None
) -> Plan:
    """[period, trx], with a channel for every TRX, but for those that have none in `deployed`."""
    return read_sequence_with_bsics(path, network, settings, deployed, lambda _: None)[0]


def read_sequence_with_bsics(
    path: Path,
    network: Network,
    settings: Settings,
    deployed: Plan | None,
    notice: Notice,
) -> tuple[Plan, Bsics | None]:
    """With `bsics[period, cell]`, if the file plans them. One that it leaves out stays."""
    builder = PlanBuilder(network, settings.traffic.aliases, None)
    plans, _ = _read(path, str(path), settings, builder, None, lenient=False)
    findings = builder.findings
    excused = False if deployed is None else deployed == NO_CHANNEL
    if len(plans) > 1 and (gaps := set(range(max(plans))) - plans.keys()):
        findings.errors.add(Place(path), f"period {min(gaps)} is missing", "Number them from 0")
    for period, plan in plans.items():
        if lacking := _lacking(network, np.where(excused, 0, plan)):
            problem = f"in period {period}, {lacking}" if len(plans) > 1 else lacking
            findings.errors.add(Place(path), problem, "Give every TRX a channel")
    if findings.errors:  # such as the misspelt name of a cell that lacks its channels
        findings.errors.take(findings.warnings)
    findings.raise_errors()
    sequence = np.stack(list(plans.values()))
    if not (builder.bsics and (builder.plans_bsics or settings.limits.bsic_changes != "locked")):
        return sequence, None
    if not network.bsics_are_codes:
        fix = "Set network.bsic_notation"
        notice(f"The BSICs in {path} are passed over: the network's notation is not known. {fix}.")
        return sequence, None
    bsics = np.tile(network.bsics, (len(plans), 1))
    for row, period in enumerate(plans):
        told = builder.bsics.get(period, {})
        bsics[row:, list(told)] = list(told.values())
    return sequence, np.where(network.external, network.bsics, bsics)


def listed_plan(path: Path, network: Network, settings: Settings, notice: Notice) -> Plan | None:
    """The channels that a network's own sheets list, if any."""
    read = own_plan(path, network, settings, notice)
    return read.plan if read else None


def own_plan(
    path: Path,
    network: Network,
    settings: Settings,
    notice: Notice,
    inventory: Inventory | None = None,
    believed: Plan | None = None,
) -> PlanFile | None:
    if is_scen(path):
        return None
    try:
        return read_plan(path, network, settings, believed=believed, inventory=inventory)
    except NoPlanError:
        return None
    except InputError as error:
        notice(f"The channels in {path} cannot serve as a plan: {str(error).splitlines()[0]}")
        return None


def looks_like_plan(path: Path, settings: Settings | None = None) -> bool:
    """A file that has both channels and traffic is traffic."""
    chosen = settings.network if settings else Settings.model_fields["network"].default
    try:
        if is_osmo_config(path) or is_dump(path):
            return True
        for table in islice(tables_of(path, chosen), _TABLES_LOOKED_AT):
            if columns := find_columns(table, chosen, _has_cells_or_traffic):
                if _has_traffic(columns) or _has_traffic((read := classify(table, columns))[1]):
                    return False
                if has_plan(*read):
                    return True
    except InputError:
        pass
    return False


def _has_cells_or_traffic(columns: Columns) -> bool:
    return is_known_header(columns) or ("cell" in columns and _has_traffic(columns))


def _has_traffic(columns: Columns) -> bool:
    others = map(header_key, columns.unread())
    beyond_bcch = columns.any_of("tchs", "arfcn") or columns.numbered_tchs
    return any(_TRAFFIC.search(key) or (not beyond_bcch and _TIME.search(key)) for key in others)


def _lacking(network: Network, plan: Plan) -> str | None:
    if not (trxs := np.flatnonzero(plan == NO_CHANNEL)).size:
        return None
    cells = [quote(network.cells[cell].name) for cell in np.unique(network.trx_cell[trxs])]
    return f"{len(trxs):,} of {len(plan):,} TRXs have no channel, in the cells {some_of(cells)}"


def _read(
    path: Path,
    name: str,
    settings: Settings,
    builder: PlanBuilder,
    inventory: Inventory | None,
    *,
    lenient: bool,
) -> tuple[dict[int, Plan], datetime | None]:
    """`lenient` passes over a few odd rows, as a plan on air may have them."""
    taken_at = None
    try:
        if is_osmo_config(path):
            read_osmo_plan(path, name, builder)
        else:
            of_rows = builder.findings.for_rows()
            if not (inventory and inventory.whole and inventory.has_channels):
                inventory = _read_tables(path, name, settings, builder, of_rows)
            cells = place_inventory(inventory, builder, settings.network, of_rows)
            builder.findings.take(of_rows, cells if lenient else 0)
            taken_at = _taken_at(path, inventory, settings)
    except InputError as error:
        raise type(error)(str(error).replace(str(path), name)) from None
    builder.report_unknown(name)
    builder.findings.raise_errors()
    plans = builder.plans()
    if all((plan == NO_CHANNEL).all() for plan in plans.values()):
        raise NoPlanError.at(name, None, "it gives no active cell a channel", "Check the export")
    network = builder.network
    for period in sorted(builder.bsics):
        builder.configuration.bsics |= builder.bsics[period]
    if builder.configuration.hopping:
        network = with_configuration(network, Configuration(builder.configuration.hopping))
    return {period: network.with_given(plan) for period, plan in plans.items()}, taken_at


def _read_tables(
    path: Path, name: str, settings: Settings, builder: PlanBuilder, of_rows: Findings
) -> Inventory:
    inventory, kinds = Inventory(), set()
    words = [cell.local_name for cell in builder.network.cells]
    for table in tables_of(path, settings.network, words, builder.findings):
        table.name = table.name.replace(str(path), name, 1)
        if not (columns := find_columns(table, settings.network, is_known_header)):
            if path.is_dir() and table.peek():
                problem = "its columns are not understood"
                builder.findings.warnings.add(
                    Place(table.name), problem, "The sheet is passed over"
                )
            continue
        kind, columns = classify(table, columns)
        kinds.add(kind)
        if kind == "plan":
            inventory.titles += table.titles
            place_numbered_trxs(table, columns, builder)
        elif kind in OF_CELLS and any(
            map(columns.lists, ("bcch", "arfcn", "trx", *BEAR_ON_A_PLAN))
        ):
            if kind == "listed" and not columns.lists("tchs"):  # they may be among the others
                name_unread(table, columns, builder.findings)
            inventory.add(table, columns.without("site", *_PLACES), kind, of_rows)
    if not inventory.has_channels and "plan" not in kinds:
        if configs := osmo_configs_in(path):
            for config in configs:
                read_osmo_plan(config, str(config).replace(str(path), name, 1), builder)
            return Inventory()
        external = "it lists external cells, and " if "externals" in kinds else "it "
        raise NoPlanError.at(
            name,
            None,
            f"{external}holds no plan",
            "Give the columns `cell, trx, arfcn` or `cell, BCCH, TCHs` (other headers go in "
            "network.columns), or the file of an osmo-bsc configuration",
        )
    if "plan" not in kinds:
        inventory.lookalikes.report(builder.findings)
    return inventory


def _taken_at(path: Path, inventory: Inventory, settings: Settings) -> datetime | None:
    """Of several files, the oldest."""
    times = [export_time(title, settings) for title in inventory.titles]
    dumps = files_of(path, Findings()) if inventory.has_dump else []
    for moment in filter(None, map(dump_time, dumps)):
        times.append(moment if moment.tzinfo else moment.replace(tzinfo=local_zone(settings)))
    return min(filter(None, times), default=None)
