"""Counts changes by BSC, for the limit that each one has."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcad.errors import quote
from mcad.network.model import Ints, Network
from mcad.tables.cells import name_key


class Bscs(NamedTuple):
    """Cells that name no BSC count as one more. External cells never change, and count as none."""

    names: tuple[str, ...]
    of_cell: Ints

    def tally(self, cells: NDArray[np.integer]) -> NDArray[np.intp]:
        """[bsc]: how often its cells occur."""
        return np.bincount(self.of_cell[cells], minlength=len(self.names))

    def title(self, bsc: int) -> str:
        return f"BSC {quote(self.names[bsc])}" if self.names[bsc] else "the cells that name no BSC"

    def spread(self, cells: NDArray[np.integer]) -> float:
        """Over how many BSCs these changes spread, if each had as many as the busiest."""
        return len(cells) / int(self.tally(cells).max()) if len(cells) else len(self.names)


def bscs_of(network: Network) -> Bscs:
    own = {
        name_key(name): name for name in sorted({c.bsc for c in network.cells if not c.external})
    }
    numbers = {key: number for number, key in enumerate(own)}
    by_name = {name: numbers.get(name_key(name), 0) for name in {c.bsc for c in network.cells}}
    of_cell = np.array([by_name[cell.bsc] for cell in network.cells], np.int32)
    return Bscs(tuple(own.values()) or ("",), of_cell)
