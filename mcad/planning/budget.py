"""Turns the operator's limits into what each transition of a sequence may do."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from mcad.config.planning import LimitSettings
from mcad.config.settings import Settings
from mcad.errors import InputError, quote, some_of
from mcad.network.model import Network
from mcad.periods.windows import Window
from mcad.planning.demand import Demand
from mcad.verify.bscs import bscs_of
from mcad.verify.sequence import Allowance, Budget


def budget_for(network: Network, demand: Demand, settings: Settings) -> Budget:
    limits, zone = settings.limits, settings.calendar.calendar().zone
    allowances = (
        allowance_at(limits, start and start.astimezone(zone), opens_cycle)
        for start, opens_cycle in zip(demand.starts, demand.opens_cycle, strict=True)
    )
    bscs = len(bscs_of(network).names)
    return Budget(
        allowances=tuple(
            replace(a, changes=threshold(a.changes, a.per_bsc, bscs)) for a in allowances
        ),
        pinned=pinned_trxs(network, limits),
        total_changes=limits.total_changes,
        close_cycle=limits.close_cycle and demand.opens_cycle[0],
    )


def threshold(changes: int, per_bsc: int | None, bscs: int) -> int:
    """The most changes that both limits allow in the whole network."""
    return changes if per_bsc is None else min(changes, per_bsc * bscs)


def notes_on_bscs(network: Network, limits: LimitSettings) -> Iterator[str]:
    """Where the limit for each BSC does not do what its user will expect."""
    if (each := limits.max_changes_per_bsc) is None:
        return
    names = bscs_of(network).names
    if names == ("",):
        yield (
            f"The network names no BSC, so limits.max_changes_per_bsc = {each} holds for all its "
            "cells together. Give it as sheets with a column `BSC`."
        )
    elif unnamed := [cell.name for cell in network.cells if not (cell.bsc or cell.external)]:
        yield (
            f"No BSC is named for {some_of(unnamed)}. For limits.max_changes_per_bsc, such "
            "cells count as one more BSC."
        )
    # A new site's file states the default, which its user may well overlook.
    suits_one_bsc = limits.max_changes <= max(each, LimitSettings().max_changes)
    if len(names) > 1 and suits_one_bsc and limits.max_changes < each * len(names):
        yield (
            f"limits.max_changes = {limits.max_changes} holds for all {len(names)} BSCs together, "
            f"so they cannot all make {each} changes. Remove or raise limits.max_changes."
        )


def pinned_trxs(network: Network, limits: LimitSettings) -> NDArray[np.bool_]:
    pinned, problems = np.zeros(network.trx_total, np.bool_), []
    switched_off = {cell.name for cell in network.inactive}
    pins: list[tuple[str, str, tuple[int, ...] | None]] = [
        *(("pinned_cells", name, None) for name in limits.pinned_cells),
        *(("pinned_trxs", name, trxs) for name, trxs in limits.pinned_trxs.items()),
    ]
    for setting, name, trxs in pins:
        if (cell := network.cell_index.get(name)) is None:
            if name not in switched_off:
                problems.append(
                    f"limits.{setting} names {quote(name)}, which is not a cell of the network. "
                    "Correct the name or remove the pin."
                )
        elif max(trxs or [0]) >= (count := network.cells[cell].trx_count):
            problems.append(
                f"limits.{setting} names TRX {max(trxs or [0])} of {quote(name)}, whose TRXs are "
                f"0 to {count - 1}. Correct the number or remove the pin."
            )
        else:
            numbers = np.array(range(count) if trxs is None else trxs, np.int32)
            pinned[network.trx_start[cell] + numbers] = True
    if problems:
        raise InputError("\n".join(problems))
    return pinned


def allowance_at(limits: LimitSettings, local: datetime | None, opens_cycle: bool) -> Allowance:
    def within(windows: tuple[str, ...]) -> bool:
        return local is not None and any(Window.parse(text).holds(local) for text in windows)

    bcch = limits.bcch_changes == "free" or (limits.bcch_changes == "cycle-start" and opens_cycle)
    per_bsc = limits.max_changes_per_bsc
    if within(limits.frozen):
        return Allowance(0, limits.max_cells, limits.max_erlang, bcch, per_bsc and 0)
    if within(limits.maintenance):
        per_bsc = limits.maintenance_per_bsc
        return Allowance(limits.maintenance_max_changes, bcch=bcch, per_bsc=per_bsc)
    return Allowance(limits.max_changes, limits.max_cells, limits.max_erlang, bcch, per_bsc)
