"""A large made-up network of loosely linked copies of a small one. Each copy is a BSC.

The best plan for one copy shows what the large network could reach.
"""

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.solver.data import DEFAULTS
from mcad.gsm.notation import as_ranges
from mcad.network.load import read_network
from mcad.network.model import Network, Plan

_LINKS, _LINK_COUPLING = 5, 0.001
"""Relations from each copy to the one before it."""


def tile(one: Network, plan: Plan | None, copies: int, folder: Path) -> Network:
    """It is written to `folder` as sheets, with the plan in each copy, and read from there."""
    _write_sheets(one, plan, copies, folder)
    # As in a .scen file, the matrix is the truth, so that the figures compare.
    return replace(read_network(folder, DEFAULTS), exact=True)


def _write_sheets(one: Network, plan: Plan | None, copies: int, folder: Path) -> None:
    names = [[f"{copy}x{cell.name}" for cell in one.cells] for copy in range(copies)]

    def cells() -> Iterator[Sequence[object]]:
        for copy, own in enumerate(names):
            for index, cell in enumerate(one.cells):
                bcch, *tchs = [""] if plan is None else one.channels_of(plan, index)
                identity = f"BSC{copy}", own[index], f"{copy}x{cell.site}"
                lists = (" ".join(map(str, channels)) for channels in (tchs, sorted(cell.blocked)))
                yield *identity, cell.trx_count, bcch, *lists

    def pairs(rows: Sequence[Sequence[float]]) -> Iterator[Sequence[object]]:
        for own in names:
            yield from ((own[int(cell)], own[int(other)], *rest) for cell, other, *rest in rows)

    random, coupling = np.random.default_rng(1), one.coupling
    links = [
        (str(victim), str(source), _LINK_COUPLING, 0)
        for later, earlier in zip(names[1:], names, strict=False)
        for victim, source in zip(
            *(random.choice(own, _LINKS, False) for own in (later, earlier)), strict=True
        )
    ]
    columns = coupling.victim, coupling.source, coupling.co_channel, coupling.adjacent
    rules = {
        "spectrum": as_ranges(one.channels),
        "co_cell_separation": one.co_cell_separation,
        "co_site_separation": one.co_site_separation,
        "handover_separation": " ".join(map(str, one.handover_separation)),
        "matrix_unit": "share",
        "list_limits": "no",
    }
    folder.mkdir(parents=True, exist_ok=True)
    matrix = [*pairs(np.stack(columns, axis=1).tolist()), *links]
    _write(folder / "cells.csv", "BSC,cell,site,TRXs,BCCH,TCHs,blocked", cells())
    _write(folder / "matrix.csv", "victim,interferer,co-channel,adjacent", matrix)
    _write(folder / "neighbours.csv", "cell,neighbour", pairs(one.handovers.tolist()))
    _write(folder / "rules.csv", "setting,value", rules.items())
    if len(one.separations):
        separations = pairs(one.separations.tolist())
        _write(folder / "separations.csv", "cell,other cell,separation", separations)


def _write(path: Path, header: str, rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="") as stream:
        csv.writer(stream).writerows([header.split(","), *rows])
