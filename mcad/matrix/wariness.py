"""The coupling that a wary search minimises: a change that rests on guesses must promise more."""

from collections.abc import Sequence

import numpy as np

from mcad.matrix.avoidance import meetings_of
from mcad.matrix.evidence import NEGLIGIBLE
from mcad.matrix.model import Matrix, Origin
from mcad.matrix.pairs import Keys, keys_of
from mcad.matrix.topology import Topology
from mcad.network.model import Coupling, Flags, Network, Plan

_TRIED, _UNTRIED = 0.5, 0.1
"""In each pair's doubt: how much less it counts if its cells meet on air, or else how much more."""
_ANY_READING = 2.0, 1.0
"""Both of them where only positions are known."""
_TOO_FAINT = NEGLIGIBLE / 5
"""Such pairs would slow the search by more than they tell it."""


def _met(topology: Topology, keys: Keys, plans: Sequence[Plan]) -> Flags:
    """[on one channel and on adjacent ones, pair]: in any of the plans."""
    met = np.zeros((2, len(keys)), np.bool_)
    for plan in plans:
        meetings = meetings_of(topology, plan, keys)
        met |= np.stack([meetings.co_channel, meetings.adjacent]) > 0
    return met


def wary_coupling(
    network: Network, matrix: Matrix, tried: Sequence[Plan], wariness: float
) -> Coupling:
    """`tried` are the plan on air, and the two ends of a walk that is under way."""
    topology, keys = Topology(network), keys_of(matrix.victim, matrix.source, len(network.cells))
    proven = met = _met(topology, keys, tried)
    if matrix.proven is not None and not matrix.basis.positions_only:
        # That mcad itself has joined a pair proves nothing.
        proven = met & _met(topology, keys, [matrix.proven])
    less, more = _TRIED * matrix.doubt_on_air, _UNTRIED * matrix.shared_doubt
    if matrix.basis.positions_only:
        less, more = (factor * matrix.relative_doubt for factor in _ANY_READING)
    wariness *= bool(met.any())
    factors = np.where(proven, 1 / (1 + wariness * less), 1 + wariness * more)
    co_channel, adjacent = matrix.co_channel * factors[0], matrix.adjacent * factors[1]
    kept = (matrix.origin != Origin.ESTIMATED) | (co_channel > _TOO_FAINT)
    shares = (values[kept].astype(np.float64) for values in (co_channel, adjacent))
    return Coupling(matrix.victim[kept], matrix.source[kept], *shares)
