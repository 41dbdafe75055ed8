"""What the rest of the data says about a pair. No feature holds the pair's own value."""

from collections.abc import Iterator
from enum import IntFlag
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mcad.matrix.pairs import Graph, Keys, Values, row_means, strongest
from mcad.matrix.topology import Topology

_FAINT = 0.01
"""Added before a logarithm, on the scale of a share's square root."""
_FAINT_TOTAL, _SHORT_SPAN = 0.1, 0.3
"""The same for the sum of a row or a column, and for a distance in site spacings."""
_MOST_ALIKE = 12
_SHARPNESS = 4
_CELLS_AT_ONCE = 2048


class Needs(IntFlag):
    """The part of the matrix without which a feature is empty."""

    NOTHING = 0
    VICTIM_ROW = 1
    SOURCE_COLUMN = 2
    SOURCE_ROW = 4
    VICTIM_COLUMN = 8


Feature = tuple[Needs, NDArray[Any]]
_ROW, _COLUMN = Needs.VICTIM_ROW, Needs.SOURCE_COLUMN
_FAR_ROW, _OWN_COLUMN = Needs.SOURCE_ROW, Needs.VICTIM_COLUMN


def _log(values: NDArray[Any], faint: float = _FAINT) -> NDArray[Any]:
    """Zero stays zero."""
    return np.asarray(np.log1p(np.maximum(values, 0) / faint))


def _most_alike(profiles: Graph) -> Graph:
    """For each row, the weights of the other rows that resemble it most."""
    unit = row_means(profiles.power(2)).sqrt()
    across, parts = unit.T.tocsr(), []
    for first in range(0, unit.shape[0], _CELLS_AT_ONCE):
        alike = (unit[first : first + _CELLS_AT_ONCE] @ across).tocoo()
        alike.data[alike.row + first == alike.col] = 0
        parts.append(strongest(alike, _MOST_ALIKE))
    return row_means(sparse.vstack(parts).tocsr().power(_SHARPNESS))


class Features:
    def __init__(self, topology: Topology, shares: Graph) -> None:
        """`shares[victim, source]` holds the pairs that have a value."""
        self._topology = topology
        self._shares, self._reverse = shares, shares.T.tocsr()
        self._roots, self._back = self._shares.sqrt(), self._reverse.sqrt()
        roots, back = self._roots, self._back
        self._present, self._present_back = roots.sign(), back.sign()
        self._mates, self._around = row_means(topology.site_mates), row_means(topology.handovers)
        # Each likeness comes from the side of the matrix that lacks the pair's own value.
        self._like_sources, self._like_victims = _most_alike(back), _most_alike(roots)
        self._to = {
            name: graph.T.tocsr()
            for name, graph in (
                ("mates", self._mates),
                ("around", self._around),
                ("like_victims", self._like_victims),
                ("like_sources", self._like_sources),
            )
        }
        self._azimuth = np.radians(
            [np.nan if cell.azimuth is None else cell.azimuth for cell in topology.network.cells]
        )
        self._sums = {
            name: (graph.sum(axis=1), graph.sum(axis=0))
            for name, graph in (("shares", shares), ("roots", roots))
        }
        self._spots = np.nan_to_num(topology.places) @ np.array([1, 1j])
        self._pull = [
            (graph @ (self._spots * topology.placed), graph @ topology.placed.astype(float))
            for graph in (shares, self._reverse)
        ]
        self.needs: list[Needs] = []

    def of(self, keys: Keys) -> Values:
        """[pair, feature], for the sorted pairs of a few victims."""
        block = _Block(keys, self._topology.cells)
        own = block.entries(self._shares)
        features = [*self._paths(block, own), *self._totals(block, own)]
        if self._topology.placed.any():
            features += self._geometry(block, own)
        self.needs = [needs for needs, _ in features]
        return np.nan_to_num(np.array([values for _, values in features], np.float32).T)

    def _paths(self, block: "_Block", own: Values) -> Iterator[Feature]:
        topology, roots, back, to = self._topology, self._roots, self._back, self._to
        reverse = block.entries(back)
        yield from ((_FAR_ROW | _OWN_COLUMN, x) for x in (_log(reverse), reverse, reverse > 0))
        yield Needs.NOTHING, block.entries(topology.handovers)
        yield Needs.NOTHING, topology.site[block.victim] == topology.site[block.source]
        yield Needs.NOTHING, np.log1p(block.paths(topology.handovers, topology.handovers))
        yield Needs.NOTHING, np.log1p(block.paths(topology.site_mates, topology.handovers))
        yield Needs.NOTHING, np.log1p(block.paths(topology.handovers, topology.site_mates))
        firsts = ((_ROW, roots, self._shares), (_OWN_COLUMN, back, self._reverse))
        seconds = ((_COLUMN, roots, self._shares), (_FAR_ROW, back, self._reverse))
        for first_needs, first, first_shares in firsts:
            for second_needs, second, second_shares in seconds:
                needs = first_needs | second_needs
                yield needs, _log(block.paths(first, second))
                yield needs, _log(np.sqrt(block.paths(first_shares, second_shares)))
        yield _ROW | _COLUMN, np.log1p(block.paths(self._present, self._present))
        yield _ROW | _FAR_ROW, np.log1p(block.paths(self._present, self._present_back))
        yield _OWN_COLUMN | _COLUMN, np.log1p(block.paths(self._present_back, self._present))
        for name, group in (("mates", self._mates), ("around", self._around)):
            yield _COLUMN, _log(block.paths(group, roots))
            yield _FAR_ROW, _log(block.paths(group, back))
            yield _ROW, _log(block.paths(roots, to[name]))
            yield _OWN_COLUMN, _log(block.paths(back, to[name]))
            yield Needs.NOTHING, _log(block.paths(group, roots, to[name]))
        for graph in (roots, self._present):
            yield _OWN_COLUMN | _COLUMN, _log(block.paths(self._like_sources, graph))
            yield _ROW | _FAR_ROW, _log(block.paths(graph, to["like_victims"]))
        by_row, by_column = self._sums["shares"]
        through_own = np.sqrt(own) * (by_row[block.victim] + by_column[block.source] - own)
        yield _ROW | _COLUMN, _log(block.paths(roots, back, roots) - through_own)

    def _totals(self, block: "_Block", own: Values) -> Iterator[Feature]:
        victim, source = block.victim, block.source
        # No counts: where each cell lists so many rows, the others' count gives the pair away.
        for name, part in (("shares", own), ("roots", np.sqrt(own))):
            by_row, by_column = self._sums[name]
            yield _ROW, _log(by_row[victim] - part, _FAINT_TOTAL)
            yield _COLUMN, _log(by_column[source] - part, _FAINT_TOTAL)
            if name == "roots":
                yield _FAR_ROW, _log(by_row[source], _FAINT_TOTAL)
                yield _OWN_COLUMN, _log(by_column[victim], _FAINT_TOTAL)
        degree = np.diff(self._topology.handovers.indptr)
        for end in (victim, source):
            yield Needs.NOTHING, np.log1p(degree[end])

    def _geometry(self, block: "_Block", own: Values) -> Iterator[Feature]:
        topology, victim, source = self._topology, block.victim, block.source
        known = topology.placed[victim] & topology.placed[source]
        scale = np.where(
            known, np.sqrt(topology.spacing[victim] * topology.spacing[source]), np.nan
        )
        here, there = self._spots[victim], self._spots[source]

        def span(one: NDArray[Any], other: NDArray[Any]) -> NDArray[Any]:
            return _log(np.abs(one - other) / scale, _SHORT_SPAN)

        yield Needs.NOTHING, known
        yield Needs.NOTHING, span(here, there)
        yield Needs.NOTHING, np.log(topology.spacing[victim] / topology.spacing[source])
        yield Needs.NOTHING, np.log(scale / np.median(topology.spacing[topology.placed]))
        bearing = np.arctan2((there - here).real, (there - here).imag)
        for end in (victim, source):
            yield Needs.NOTHING, np.cos(bearing - self._azimuth[end]) * known
        # Where a cell's disturbers and victims lie shows where it serves, whatever its azimuth.
        (row_spot, row_weight), (column_spot, column_weight) = self._pull

        def centre(spot: NDArray[Any], weight: NDArray[Any], mast: NDArray[Any]) -> NDArray[Any]:
            return np.asarray((spot + _FAINT * mast) / (np.maximum(weight, 0) + _FAINT))

        own = own * known
        suffers = centre(row_spot[victim] - own * there, row_weight[victim] - own, here)
        reaches = centre(column_spot[source] - own * here, column_weight[source] - own, there)
        own_reach = centre(column_spot[victim], column_weight[victim], here)
        far_suffers = centre(row_spot[source], row_weight[source], there)
        yield _ROW, span(suffers, there)
        yield _COLUMN, span(here, reaches)
        yield _ROW | _COLUMN, span(suffers, reaches)
        yield _OWN_COLUMN, span(own_reach, there)
        yield _FAR_ROW, span(here, far_suffers)
        yield _OWN_COLUMN | _FAR_ROW, span(own_reach, far_suffers)


class _Block:
    """Reads sparse products at some pairs, through one dense sheet that stays all zero."""

    def __init__(self, keys: Keys, cells: int) -> None:
        self.victim, self.source = np.divmod(keys, cells)
        self._rows, row = np.unique(self.victim, return_inverse=True)
        columns, column = np.unique(self.source, return_inverse=True)
        self._width = len(columns) + 1
        self._column_of = np.full(cells, len(columns), np.int32)
        self._column_of[columns] = np.arange(len(columns))
        self._sheet = np.zeros(len(self._rows) * self._width, np.float32)
        self._wanted = row * self._width + column

    def entries(self, graph: Graph) -> Values:
        return self.paths(graph)

    def paths(self, first: Graph, *further: Graph) -> Values:
        product = first[self._rows]
        for graph in further:
            product = product @ graph
        starts = np.arange(len(self._rows)) * self._width
        written = np.repeat(starts, np.diff(product.indptr)) + self._column_of[product.indices]
        self._sheet[written] = product.data
        values: Values = self._sheet[self._wanted]
        self._sheet[written] = 0
        return values
