"""What a pair is likely to hold, leaving its own value aside."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from mcad.matrix.evidence import NEGLIGIBLE, NOTABLE, UNKNOWN, Evidence, Given
from mcad.matrix.features import Features, Needs
from mcad.matrix.learner import Examples, Learner, Prior, level_of, share_of
from mcad.matrix.model import Origin
from mcad.matrix.pairs import Values, graph_of, look_up
from mcad.matrix.topology import Topology
from mcad.network.model import Floats

_LEAST_VALUES = 400
"""Fewer pairs with a value teach too little."""
_CELLS_AT_ONCE = 512
_MOST_TRAINING_CELLS = 1500
_REMOTE_PER_VALUE = 1.5
_DEEP_CUT = 3 * NEGLIGIBLE
_LEAST_KEPT, _LEAST_KEPT_IF_CUT = 0.22, 0.4
"""A thinner sample leaves the far pairs of a cut matrix too high."""
_REMOTE_QUANTILE = 0.25
_ROUGH_SPREAD = 0.9
_FAR_BELOW = 3.0
_OVERSHOOT, _OVERSHOOT_POWER = 0.1, 3
"""Hills and water carry some signals far: a share that falls slowly with distance."""
_LOOSE_SPREAD = 4.0
_NEIGHBOUR_SHARE = 0.1
_DISTANCE_STEPS = 8
"""For each doubling of the distance."""
_WRONG_AZIMUTHS = 0.5
_BENEFIT_OF_DOUBT = 4


def blocks_of(victims: NDArray[np.int64]) -> Iterator[slice]:
    """Of sorted pairs, those of a few victims at a time."""
    starts = np.flatnonzero(np.diff(victims, prepend=-1))[::_CELLS_AT_ONCE].tolist()
    return map(slice, starts, [*starts[1:], len(victims)])


class TrainingSet:
    """The pairs that a matrix can be learnt from. `closeness` is 0 for one that is not near."""

    def __init__(self, topology: Topology, evidence: Evidence, closeness: Values) -> None:
        self._evidence, self._closeness = evidence, closeness
        self._victim, source = np.divmod(evidence.keys, topology.cells)
        has_value = self._has_value = evidence.share >= NEGLIGIBLE
        self._usable = (closeness > 0) & (has_value | (evidence.limit < UNKNOWN))
        self.enough = np.count_nonzero(self._usable & has_value) >= _LEAST_VALUES
        if not self.enough:
            return
        shares = graph_of(evidence.keys[has_value], evidence.share[has_value], topology.cells)
        self._features = Features(topology, shares)
        no_row, no_column = (shares.sum(axis=axis) == 0 for axis in (1, 0))
        self._blank = (
            Needs.VICTIM_ROW * no_row[self._victim]
            + Needs.SOURCE_COLUMN * no_column[source]
            + Needs.SOURCE_ROW * no_row[source]
            + Needs.VICTIM_COLUMN * no_column[self._victim]
        ).astype(np.uint8)

    def prior(self) -> Prior:
        learner = Learner(self._examples()[1], self._features.needs)
        parts = [
            learner.predict(self._features.of(self._evidence.keys[block]), self._blank[block])
            for block in blocks_of(self._victim)
        ]
        return Prior(*np.concatenate(parts, axis=1))

    def trial(self) -> tuple[Evidence, Values]:
        """Some pairs, and a quick prediction of their shares by a learner that never saw them."""
        pairs, examples = self._examples()
        half = np.random.default_rng(0).random(len(pairs)) < 0.5
        predicted = np.empty(len(pairs), np.float32)
        for seen in (half, ~half):
            learner = Learner(examples.of(seen), self._features.needs, members=1)
            unseen = examples.of(~seen)
            predicted[~seen] = share_of(learner.predict(unseen.features, unseen.blank).mean)
        return self._evidence[pairs], predicted

    def _examples(self) -> tuple[NDArray[np.intp], Examples]:
        """Most pairs are remote and have no value, so a sample stands for those."""
        evidence, victim, has_value = self._evidence, self._victim, self._has_value
        random = np.random.default_rng(0)
        cells = random.permutation(np.unique(victim[self._usable & has_value]))
        remote = self._closeness < np.quantile(self._closeness[has_value], _REMOTE_QUANTILE)
        remote &= ~has_value
        kept = min(1.0, _REMOTE_PER_VALUE * has_value.sum() / max(1, (remote & self._usable).sum()))
        cut = evidence.share[evidence.has_value].min() > _DEEP_CUT
        kept = max(kept, _LEAST_KEPT_IF_CUT if cut else _LEAST_KEPT)
        drawn = ~remote | (random.random(len(victim), np.float32) < kept)
        chosen = self._usable & drawn & np.isin(victim, cells[:_MOST_TRAINING_CELLS])
        pairs = np.flatnonzero(chosen)
        keys = evidence.keys[pairs]
        return pairs, Examples(
            np.concatenate([self._features.of(keys[block]) for block in blocks_of(victim[pairs])]),
            self._blank[pairs],
            level_of(np.where(has_value, evidence.share, evidence.limit)[pairs]),
            has_value[pairs],
            np.where(remote[pairs], 1 / kept, 1).astype(np.float32),
        )


def rough_prior(topology: Topology, evidence: Evidence, estimate: Given | None) -> Prior:
    """From the estimate by positions, the reverse direction and the neighbour list."""
    victim, source = np.divmod(evidence.keys, topology.cells)
    valued = evidence.has_value
    guess = look_up(evidence.keys, evidence.share, source * topology.cells + victim)
    if len(victim):
        neighbours = np.asarray(topology.handovers[victim, source]) > 0
        usual = evidence.share[valued & neighbours]
        guess[neighbours & (guess == 0)] = np.median(usual) if len(usual) else _NEIGHBOUR_SHARE
    telling = (guess > NOTABLE) & (evidence.limit < guess) & (evidence.masking == 0)
    dropped = np.sum(telling & ~valued) / (telling.sum() + _BENEFIT_OF_DOUBT)
    dropped = dropped * (evidence.origin != Origin.MEASURED)
    if estimate is not None:
        by_positions = _by_positions(topology, evidence, estimate)
        guess = np.where(by_positions > 0, by_positions, guess)
    mean = np.where(valued, level_of(evidence.share), _level_with_mean(guess))
    spread = np.where(valued, _LOOSE_SPREAD, _ROUGH_SPREAD)
    return Prior(*np.array(np.broadcast_arrays(mean, spread, dropped), np.float32))


def _level_with_mean(share: Values) -> Floats:
    """A rough guess is mostly too high, and now and then far too low."""
    levels = np.linspace(level_of(0) - _FAR_BELOW * _ROUGH_SPREAD, 0, 100)
    errors = _ROUGH_SPREAD * ndtri(np.linspace(0, 1, 1001)[1:-1])
    return np.asarray(np.interp(share, share_of(levels[:, None] + errors).mean(axis=1), levels))


def _by_positions(topology: Topology, evidence: Evidence, estimate: Given) -> Values:
    """Blended with the mean at each distance, as antennas may point elsewhere, and scaled to fit
    whatever was measured."""
    victim, source = np.divmod(evidence.keys, topology.cells)
    share = look_up(estimate.keys, estimate.share, evidence.keys)
    spacings = topology.distance(victim, source) / topology.spacing[victim]
    step = np.nan_to_num(_DISTANCE_STEPS * np.log2(1 + spacings) + 1).astype(np.intp)
    at_distance = np.bincount(step, share) / np.maximum(np.bincount(step), 1)
    share = np.where(step > 0, share + _WRONG_AZIMUTHS * (at_distance[step] - share), share)
    share = share + np.nan_to_num(_OVERSHOOT / (1 + spacings) ** _OVERSHOOT_POWER)
    known = evidence.has_value | (evidence.limit < share)
    scale = (evidence.share[known].sum() + 1) / (share[known].sum() + 1)
    return np.asarray(np.minimum(share * scale, 1), np.float32)
