"""What the solver is given: the network, its traffic and the operator's limits, as arrays.

A *channel* here is a position on the frequency axis, not an ARFCN: the distance of two channels is
their difference. A *plan* holds one channel per TRX, cell after cell, each cell's BCCH first.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

UNASSIGNED = -1
"""In a deployed plan, the channel of a TRX that has no channel yet."""
BCCH, TCH = 0, 1
"""The kinds of TRX."""
TINY = 1e-300
"""Added to a weight that must not be zero."""


@dataclass(frozen=True)
class Problem:
    """A network's hard rules and coupling."""

    trx_start: Ints
    """[cell + 1]: cell `i` owns the TRXs from `trx_start[i]` to before `trx_start[i + 1]`."""
    allowed: Flags
    """[trx, channel]. TRXs of one cell differ where the cell mixes bands."""
    co_cell: Ints
    """[cell]: the least distance between two TRXs of the cell."""
    separated: Ints
    """[pair, 2]: cells `a < b` that must keep a distance, each pair once."""
    gaps: Ints
    """[pair, 4]: that distance for `a`-`b` as BCCH-BCCH, BCCH-TCH, TCH-BCCH and TCH-TCH."""
    victim: Ints
    """[relation]: the disturbed cell. Each ordered pair stands once, and no cell with itself."""
    source: Ints
    co_channel: Floats
    adjacent: Floats
    change_cost: Floats | None = None
    """[trx]: a factor of at least 1 on the price of its changes."""


@dataclass(frozen=True)
class Weights:
    """Each period's interference matrix, factored: coupling x `carried` x the source's activity."""

    erlang: Floats
    """[period, cell]: traffic, for the second busy hour and the limit on Erlang touched."""
    carried: Floats
    """[period, cell]: the weight of each of the cell's TRXs as a victim."""
    bcch_activity: Floats
    """[period, cell]: the weight of the cell's BCCH as a source."""
    tch_activity: Floats
    """[period, cell]: the weight of each of its other TRXs as a source."""
    hours: Floats
    """[period]: duration. The search minimises the sum of `hours x F_p`."""


@dataclass(frozen=True)
class TimeToLeave:
    """How long each TRX may stay on a deployed channel that is not allowed. Zeros: not at all."""

    period: Ints
    """[trx]: the first period in which it should have left, or the last if that comes later."""
    later: Floats
    """[trx]: the changes for which there is room after the last period, before it should have."""


@dataclass(frozen=True)
class Budget:
    """What a whole sequence may do. Entry `p` rules the transition into period `p`."""

    changes: Ints
    """[period]: TRXs retuned. A first channel for a TRX counts toward no limit."""
    cells: Ints | None = None
    """[period]: cells with a retuned TRX."""
    erlang: Floats | None = None
    """[period]: traffic of those cells, in the period entered."""
    bcch_may_change: Flags | None = None
    """[period]."""
    pinned: Flags | None = None
    """[trx]: keeps its deployed channel, or the first one that it is given."""
    close_cycle: bool = False
    """The step from the last plan back to the first also keeps the limits of period 0."""
    total_changes: int | None = None
    """The paper's S_sum: all changes of the sequence together."""
    paper_bounds: bool = False
    """Bound `parallel` against its starting plan alone, and `direct` by S_sum alone."""
    time_to_leave: TimeToLeave | None = None
    bsc: Ints | None = None
    """[cell]: the number of its BSC, for `changes_by_bsc`."""
    changes_by_bsc: Ints | None = None
    """[period, bsc]: TRXs retuned in each."""


def lone_cell(trxs: int) -> tuple[Problem, Weights]:
    """One cell on two channels, in one period: enough to make Numba compile a kernel."""
    none, ones = np.zeros(0, np.int32), np.ones((1, 1))
    problem = Problem(
        trx_start=np.array([0, trxs], np.int32),
        allowed=np.ones((trxs, 2), np.bool_),
        co_cell=np.ones(1, np.int32),
        separated=none,
        gaps=none,
        victim=none,
        source=none,
        co_channel=np.zeros(0),
        adjacent=np.zeros(0),
    )
    return problem, Weights(ones, ones, ones, ones, np.ones(1))
