"""Which BCCHs and BSICs the cells sent while phones measured them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mcad.network.model import Floats, Ints, Network, Plan


@dataclass(frozen=True, eq=False)
class Airing:
    """The first four arrays are by stint: a cell on one BCCH with one BSIC. A cell that changed
    either in the interval has several."""

    cell: Ints
    bcch: Ints
    bsic: Ints
    """As the network's cells hold theirs."""
    share: Floats
    """Of the interval's reports. 0: the cell may have sent this, but nobody knows for how long."""
    plans: Plan
    """[part, trx]: all channels, in each part of the interval."""
    plan_shares: Floats

    @classmethod
    def of_plan(cls, network: Network, plan: Plan) -> Self:
        cells = len(network.cells)
        plan = network.with_given(plan)
        stints = np.arange(cells, dtype=np.int32), plan[network.bcch_trx], network.bsics
        return cls(*stints, np.ones(cells), plan[None], np.ones(1))

    def layers(self) -> list[Ints]:
        """The stints, in groups in which no cell has two."""
        left, layers = np.arange(len(self.cell), dtype=np.int32), []
        while len(left):
            first = np.unique(self.cell[left], return_index=True)[1]
            layers.append(left[first])
            left = np.delete(left, first)
        return layers

    def same_as(self, other: Self) -> bool:
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))
