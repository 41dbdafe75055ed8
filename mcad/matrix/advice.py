"""Which cells and channels to measure next: those behind the most doubt."""

from dataclasses import dataclass

import numpy as np

from mcad.matrix.model import Matrix, Origin
from mcad.network.model import NO_CHANNEL, Network, Plan

_MOST_CELLS, _MOST_CHANNELS, _MOST_PER_CELL = 10, 10, 5


@dataclass(frozen=True)
class CellToMeasure:
    cell: str
    doubt_share: float
    """Of the doubt of all pairs that were not measured."""
    bcchs: list[int]
    """To add to its list of measured channels, the most telling first."""
    sources: list[str]


@dataclass(frozen=True)
class ChannelToMeasure:
    bcch: int
    doubt_share: float
    cells: int
    """That have a pair with a cell on it which was not measured."""


@dataclass(frozen=True)
class Advice:
    cells: list[CellToMeasure]
    channels: list[ChannelToMeasure]
    own_bcch_share: float
    """Of the doubt, what lies between cells on one BCCH. No phone can measure that."""
    cells_without_values: list[str]


def advise(network: Network, matrix: Matrix, on_air: Plan | None) -> Advice:
    if matrix.basis.exact:
        return Advice([], [], 0.0, [])
    plan = network.given_plan if on_air is None else network.with_given(on_air)
    bcch_of, count = plan[network.bcch_trx], len(network.cells)
    # The hard rules keep the cells of a site apart, whatever their share is.
    site = network.cell_site
    open_pairs = (matrix.origin != Origin.MEASURED) & (site[matrix.victim] != site[matrix.source])
    open_pairs &= (matrix.doubt > 0) & ~network.external[matrix.victim]
    victim, source = matrix.victim[open_pairs], matrix.source[open_pairs]
    doubt, bcch = matrix.doubt[open_pairs].astype(np.float64), bcch_of[source]
    doubt /= doubt.sum() or 1
    on_own_bcch = (bcch == bcch_of[victim]) & (bcch != NO_CHANNEL)
    listable = ~on_own_bcch & (bcch != NO_CHANNEL)

    def strongest(labels: Plan, pairs: np.ndarray, most: int) -> list[tuple[int, float]]:
        totals = np.bincount(labels[pairs], doubt[pairs])
        order = np.argsort(-totals, kind="stable")[:most]
        return [(int(label), float(totals[label])) for label in order if totals[label] > 0]

    cells = [
        CellToMeasure(
            network.cells[cell].name,
            share,
            [arfcn for arfcn, _ in strongest(bcch, listable & (victim == cell), _MOST_PER_CELL)],
            [
                network.cells[other].name
                for other, _ in strongest(source, ~on_own_bcch & (victim == cell), _MOST_PER_CELL)
            ],
        )
        for cell, share in strongest(victim, ~on_own_bcch, _MOST_CELLS)
    ]
    channels = [
        ChannelToMeasure(arfcn, share, len(np.unique(victim[listable & (bcch == arfcn)])))
        for arfcn, share in strongest(bcch, listable, _MOST_CHANNELS)
    ]
    valued = np.bincount(matrix.victim[matrix.origin != Origin.ESTIMATED], minlength=count)
    blank = [network.cells[cell].name for cell in np.flatnonzero((valued == 0) & ~network.external)]
    return Advice(cells, channels, float(doubt[on_own_bcch].sum()), blank)
