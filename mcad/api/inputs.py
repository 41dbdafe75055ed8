"""A network, a plan and traffic, as a caller in Python holds them."""

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from mcad.api.arguments import Choices, File, as_path, by_full_name, laid_over
from mcad.api.calls import public, this_call
from mcad.api.rows import Rows, rows_written_by
from mcad.config.settings import Settings, load_settings
from mcad.errors import InputError, quote, some_of
from mcad.network import load, model, plans
from mcad.network.on_air import completed
from mcad.planning.demand import Demand
from mcad.publish import files
from mcad.traffic.cycle import read_cycle


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A network with its settings. `read_network` makes one."""

    remarks: tuple[str, ...]
    _path: Path
    _model: model.Network
    _settings: Settings
    _chosen: dict[str, Any]
    """Those of the settings that the caller gave, by their full names."""

    @property
    def cells(self) -> tuple[str, ...]:
        """The names of its cells."""
        return tuple(self._model.cell_index)

    def __repr__(self) -> str:
        network = self._model
        size = f"{len(network.cells):,} cells, {network.trx_total:,} TRXs"
        return f"<Network {self._path.name}: {size}, {len(network.channels)} channels>"


@dataclass(frozen=True, eq=False, repr=False)
class Traffic:
    """Each cell's traffic in each period. `read_traffic` makes one."""

    _path: Path
    _model: model.Network
    _demand: Demand

    def rows(self) -> Rows:
        """One dictionary for each cell and period: `period`, `timestamp`, `cell` and `erlang`."""
        demand = self._demand
        assert demand.erlang is not None
        return [
            {"period": period, "timestamp": demand.starts[period], "cell": cell, "erlang": erlang}
            for period, values in enumerate(demand.erlang.tolist())
            for cell, erlang in zip(self._model.cell_index, values, strict=True)
        ]

    def __repr__(self) -> str:
        starts = self._demand.starts
        span = f"{counted_periods(len(starts))} from {starts[0]:%Y-%m-%d %H:%M %Z}"
        return f"<Traffic {self._path.name}: {len(self._model.cells):,} cells, {span}>"


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """One plan, or a sequence with a plan for each period. `read_plan` and `solve` make one."""

    remarks: tuple[str, ...]
    _path: Path | None
    """None: it comes from a search."""
    _model: model.Network
    _plans: model.Plan
    """[period, trx]."""
    _bsics: model.Bsics | None
    """[period, cell], if it plans them. NO_BSIC: as on air."""
    _starts: tuple[datetime | None, ...] | None
    """None: it is one plan for all periods."""
    _on_air: plans.PlanFile
    """What it says when it is the deployed plan."""
    _inputs: tuple[Path, ...]
    """The files that it was made from, which must not be written over."""
    _fault: str | None = None
    """Why its file cannot be scored. A plan on air is read more leniently."""

    def rows(self) -> Rows:
        """One dictionary for each TRX and period, with the columns of the plan's file."""
        return rows_written_by(self._write)

    def _write(self, stream: TextIO) -> None:
        if self._starts is None:
            bsics = None if self._bsics is None else self._bsics[0]
            files.write_plan(stream, self._model, self._plans[0], bsics)
        else:
            files.write_sequence(stream, self._model, self._plans, self._starts, self._bsics)

    def __repr__(self) -> str:
        name = f" {self._path.name}" if self._path else ""
        periods = f", {counted_periods(len(self._plans))}" if self._starts else ""
        return f"<Plan{name}: {self._model.trx_total:,} TRXs{periods}>"


def counted_periods(count: int) -> str:
    return "1 period" if count == 1 else f"{count} periods"


@public
def read_network(
    path: File, *, config: File | None = None, settings: Choices | None = None
) -> Network:
    """Read a .scen file, a workbook, a vendor's dump, or a folder or archive of sheets.

    The network keeps its settings for all that is done with it. They come from the TOML file
    `config`, then from MCAD_* variables, then from `settings`, such as
    `{"calendar.timezone": "Europe/Paris"}`. The later one wins.
    """
    call, file, chosen = this_call(), as_path(path, "path"), by_full_name(settings)
    loaded = laid_over(load_settings(None if config is None else as_path(config, "config")), chosen)
    network = load.read_network(file, loaded, call.notice)
    return Network(tuple(call.remarks), file, network, loaded, chosen)


@public
def read_traffic(path: File, network: Network | File) -> Traffic:
    """Read traffic. Each timestamp is one period, and needs a value for every cell."""
    file, network = as_path(path, "path"), network_from(network)
    cycle = read_cycle(file, network._model, network._settings)
    return Traffic(file, network._model, Demand.of_one_cycle(tuple(cycle.starts), cycle.erlang))


@public
def read_plan(path: File, network: Network | File) -> Plan:
    """Read a plan or a sequence, to evaluate it or to give it as the `deployed` plan."""
    call, file, network = this_call(), as_path(path, "path"), network_from(network)
    on_air, own = read_as_deployed(file, network), network._model
    for remark in on_air.notes:
        call.notice(remark)
    if own.bsics_are_codes:  # those that the file leaves out depend on the deployed plan
        own = own.with_bsics(np.full_like(own.bsics, model.NO_BSIC))
    try:
        # Whether a TRX may lack its channel depends on the deployed plan too.
        sequence, bsics = plans.read_sequence_with_bsics(
            file, own, network._settings, own.empty_plan(), call.notice
        )
        fault = None
    except InputError as error:
        sequence, bsics, fault = on_air.plan[np.newaxis], None, str(error)
        call.notice(f"{file} can serve only as a deployed plan: {fault.splitlines()[0]}")
    starts = (None,) * len(sequence) if len(sequence) > 1 else None
    inputs = file.absolute(), network._path.absolute()
    return Plan(tuple(call.remarks), file, own, sequence, bsics, starts, on_air, inputs, fault)


def read_as_deployed(path: Path, network: Network) -> plans.PlanFile:
    own, settings = network._model, network._settings
    read = plans.read_plan(path, own, settings)
    if path == network._path:
        return read
    return completed(read, network._path, own, settings, this_call().notice)


def network_from(network: Network | File) -> Network:
    if isinstance(network, Network):
        return network
    return read_network(as_path(network, "network", "what read_network() returns"))


def for_call(network: Network, chosen: dict[str, Any]) -> Network:
    """With more settings. Those by which files are read would come too late."""
    for name in chosen:
        if name.partition(".")[0] in ("network", "traffic", "calendar"):
            raise InputError(f"{name} decides how files are read. Give it to read_network().")
    settings = laid_over(network._settings, chosen)
    return replace(network, _settings=settings, _chosen=network._chosen | chosen)


def require_fit(value: Plan | Traffic, argument: str, network: Network) -> None:
    """Both are arrays in the order of their network's cells. It may have been read again since."""
    theirs, ours = (
        [(cell.name, cell.trx_count if isinstance(value, Plan) else 0) for cell in each.cells]
        for each in (value._model, network._model)
    )
    if theirs != ours:
        odd = [quote(name) for name in sorted({name for name, _ in set(theirs) ^ set(ours)})]
        how = f"they differ in the cells {some_of(odd, 3)}" if odd else "their cells' order differs"
        raise InputError(
            f"`{argument}` belongs to another network than {network._path}: {how}. "
            "Read its file for this network."
        )
