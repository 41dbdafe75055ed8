"""How much of a plan's true interference other plans are likely to save."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from mcad.matrix.model import Matrix
from mcad.matrix.pairs import keys_of
from mcad.matrix.words import is_range
from mcad.network.model import Floats, Network, Plan
from mcad.verify.figures import kept_plan
from mcad.verify.interference import Scorer

GainRange = tuple[float, float]

_CHANCE = 1.65
"""Standard deviations of the errors that are independent from pair to pair."""
_FITTED, _MISJUDGED = 0.25, 0.2
"""In each pair's doubt, the errors that go one way. A search joins the pairs whose shares are too
low, and parts those whose shares are too high. The other way, only the model can be off."""
_FITTED_BEFORE = 0.1
"""For the pairs that it parts in a plan of its own: an earlier search joined them as too low."""
_PICKED = 2.5
"""The same, on top, for the few pairs that a search parts in a plan that was made with care: they
look worst, so they are the most likely to be overrated."""
_UNFORESEEN = 0.03
"""Of the interference that a plan moves, what may land on pairs that were thought harmless."""
_UNHEARD = 0.08
"""Of the gain on a measured matrix, what may be lost to pairs that phones could not hear well.
Half as much may be won, where those pairs are quieter than was feared."""
_GAMBLE = 0.25
"""A likely loss of more than this share of the likely gain is not worth risking."""
_DECIMALS = 4


def is_gamble(gain_range: GainRange | None) -> bool:
    if not is_range(gain_range):
        return False
    low, high = gain_range
    return low < -_GAMBLE * high


class Gains:
    """Costly to make on a large network, and cheap to use."""

    def __init__(self, network: Network, matrix: Matrix, stated: Scorer) -> None:
        """`stated` scores on the network's own coupling."""
        self._network, self._scorer = network, stated
        if not matrix.basis.exact:
            follows_load = stated.bcch_follows_load
            self._scorer = Scorer(matrix.as_expected(network), bcch_follows_load=follows_load)
        self._careful = matrix.basis.plan_tolerates is not None or matrix.basis.positions_only
        self._measured: float = matrix.summary()["weight"]["measured"]
        keys = keys_of(matrix.victim, matrix.source, len(network.cells))
        order = np.argsort(keys, kind="stable")
        self._keys, self._doubt = keys[order], matrix.relative_doubt[order]
        self._joined, self._parted = matrix.shared_doubt[order], matrix.doubt_on_air[order]
        self._own = np.zeros(len(keys), np.bool_)
        """The pairs that meet on air only if mcad has joined them."""
        if matrix.proven is not None and not matrix.basis.positions_only:
            self._own = self._by_pair(matrix.proven[None], [None]) == 0

    def range(
        self, deployed: Plan | None, plans: Plan, traffic: Sequence[Floats | None]
    ) -> GainRange | None:
        """Of `plans[period]` against keeping `deployed`. None: there is nothing to save."""
        if deployed is None:
            return None
        kept = np.broadcast_to(kept_plan(deployed, plans[0]), plans.shape)
        before, after = self._by_pair(kept, traffic), self._by_pair(plans, traffic)
        if not before.any():
            return None if after.any() else (0.0, 0.0)
        shift = after - before
        left = after.sum() / before.sum()
        chance = _CHANCE * np.linalg.norm((after - left * before) * self._doubt) / before.sum()
        if not shift.any():
            return 0.0, 0.0
        untouched = np.minimum(before, after).sum() / before.sum()
        chance += _UNFORESEEN * (1 - untouched) * self._doubt.any()

        def gain(joined: float, parted: float, own: float) -> float:
            """With the pairs that meet more, and less, each off by so much of their doubt."""
            less = np.where(self._own, own * self._joined, parted * self._parted)
            bias = (shift > 0) * joined * self._joined + (shift < 0) * less
            truth = (1 + np.abs(bias)) ** np.sign(bias)
            return float(1 - (after * truth).sum() / (before * truth).sum())

        low = (
            gain(_FITTED, -_FITTED - _PICKED * self._careful * untouched**3, _FITTED_BEFORE)
            - chance
        )
        low -= _UNHEARD * self._measured * max(0.0, low)
        high = gain(-_MISJUDGED, _MISJUDGED / 2, _MISJUDGED / 2) + chance
        high = min(high + _UNHEARD / 2 * self._measured * max(0.0, high), 1.0)
        return round(float(low), _DECIMALS), round(float(high), _DECIMALS)

    def _by_pair(self, plans: Plan, traffic: Sequence[Floats | None]) -> Floats:
        network, harm = self._network, np.zeros(len(self._keys))
        for _, alike in groupby(range(len(plans)), lambda period: plans[period].tobytes()):
            periods = list(alike)
            exposure = self._scorer.exposure(plans[periods[0]])
            cells = network.trx_cell[exposure.victim], network.trx_cell[exposure.source]
            pair = np.searchsorted(self._keys, keys_of(*cells, len(network.cells)))
            felt = np.sum([exposure.by_pair(traffic[period]) for period in periods], axis=0)
            harm += np.bincount(pair, felt, len(harm))
        return harm
