"""Writes the town as its operator would have it: planned azimuths, neighbours, and no matrix."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from mcad.gsm.bsic import BCCS
from mcad.network.model import Network, Plan
from mcad.publish.files import open_csv


def write_sheets(network: Network, plan: Plan, folder: Path) -> Path:
    """For `Radio.network`. The folder serves as the network, and as the deployed plan."""
    folder.mkdir(parents=True, exist_ok=True)
    cells = []
    for index, cell in enumerate(network.cells):
        assert cell.position
        assert cell.bsic is not None
        bcch, *tchs = network.channels_of(plan, index)
        channels = cell.trx_count, bcch, " ".join(map(str, tchs)), *divmod(cell.bsic, BCCS)
        cells.append((cell.name, cell.site, *cell.position, cell.azimuth, *channels))
    header = "cell", "site", "x", "y", "azimuth", "TRXs", "BCCH", "TCHs", "NCC", "BCC"
    _write(folder / "cells.csv", header, cells)
    neighbours = ([network.cells[cell].name for cell in pair] for pair in network.handovers)
    _write(folder / "neighbours.csv", ("cell", "neighbour"), neighbours)
    rules = {
        "spectrum": f"{min(network.channels)}-{max(network.channels)}",
        "co_cell_separation": network.co_cell_separation,
        "co_site_separation": network.co_site_separation,
        "handover_separation": " ".join(map(str, network.handover_separation)),
    }
    _write(folder / "rules.csv", ("setting", "value"), rules.items())
    return folder


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with open_csv(path) as stream:
        csv.writer(stream, lineterminator="\n").writerows([header, *rows])
