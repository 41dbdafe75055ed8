"""What each pair may truly hold: a few shares, each with its probability."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from mcad.matrix.evidence import NEGLIGIBLE, NOTABLE, UNKNOWN, Evidence
from mcad.matrix.learner import POWER, Prior, level_of, share_of
from mcad.matrix.model import Origin
from mcad.matrix.pairs import Values
from mcad.network.model import Flags

_ERRORS = np.linspace(-2.4, 2.4, 9, dtype=np.float32)
"""In standard deviations: where a value's truth is looked for."""
_ABOVE = np.array([0.0, 0.25, 0.5, 0.75, 0.93, 1.0], np.float32)
_BELOW = np.array([0.0, 0.5, 0.85, 1.0], np.float32)
"""Quantiles that cut the shares above and below a pair's limit into slices."""
_TAIL = 12.0
"""Degrees of freedom of the prediction's error: a value that surprises is often right."""
_LEAST_OWN_SPREAD = 0.45
_SHIELDED = 0.02
"""However strong a pair is predicted to be, the ground may lie between its cells."""
_SURE = 0.95
_ON_PURPOSE = 0.9
_STRONGEST_SHARE = 0.1
_LEAST_STRONGEST = 100
_TERRAIN = 0.24
"""The spread of a pair's level that no other pair tells of, even in a true matrix."""
_LEAST_NOISE = 0.1
_WIDENINGS = np.linspace(0, 0.5, 11).tolist()
_MOST_JUDGED = 100_000


@dataclass(frozen=True, eq=False)
class Posterior:
    shares: Values
    """[pair, n]."""
    chances: Values

    def mean_of(self, values: Values) -> Values:
        return np.asarray(np.einsum("pn,pn->p", self.chances, values))

    def given(self, likelihood: Values) -> "Posterior":
        chances = self.chances * likelihood + 1e-30
        return Posterior(self.shares, chances / chances.sum(axis=1, keepdims=True))


def estimate_noise(evidence: Evidence, prior: Prior, among: Flags) -> float | None:
    """The standard deviation of a value's logarithm. Strong pairs are the easiest to predict,
    so what is left unexplained of them is mostly noise."""
    valued = np.flatnonzero(among & evidence.has_value)
    if len(valued) < 2 * _LEAST_STRONGEST:
        return None
    count = max(_LEAST_STRONGEST, int(_STRONGEST_SHARE * len(valued)))
    top = valued[np.argsort(-prior.mean[valued], kind="stable")[:count]]
    predicted = np.maximum(share_of(prior.mean[top]), NEGLIGIBLE)
    errors, terrain = np.log(evidence.share[top] / predicted), _TERRAIN / predicted**POWER
    low, high = np.quantile(errors, ndtr([-0.7, 1.0]))
    variance = ((high - low) / 1.7) ** 2 - np.median(terrain**2 + evidence.variance[top])
    return float(np.sqrt(max(variance, _LEAST_NOISE**2)))


def estimate_missing(evidence: Evidence, prior: Prior, limit: Values | None = None) -> float:
    """The share of pairs with no value, among those that surely interfere, or surely lie above
    `limit`."""
    least = np.maximum(np.float32(NOTABLE), 0 if limit is None else limit)
    sure = prior.mean - ndtri(_SURE) * prior.spread > level_of(least)
    sure &= prior.dropped < _ON_PURPOSE
    return float(np.mean(~evidence.has_value[sure])) if sure.any() else 0.0


def estimate_widening(given: Evidence, prior: Prior, under_cuts: float) -> float:
    """A matrix that is cut teaches little about weak pairs. This is by how much the prediction's
    spread must widen below a limit, for each level down, so that `under_cuts` pairs lie there."""
    pairs = np.flatnonzero(~given.has_value & (given.limit > NEGLIGIBLE) & (given.limit < UNKNOWN))
    stride = len(pairs) // _MOST_JUDGED + 1
    limit, sample = given.limit[pairs[::stride]], prior.of(pairs[::stride])
    for widening in _WIDENINGS:
        negligible, under_limit = _bounds(limit, widened(sample, limit, widening))
        if stride * np.sum(1 - negligible / np.maximum(under_limit, 1e-9)) >= under_cuts:
            break
    return widening if len(pairs) else 0.0


def widened(prior: Prior, limit: Values, widening: float) -> Prior:
    depth = np.where(limit < UNKNOWN, level_of(limit) - level_of(np.float32(NEGLIGIBLE)), 0)
    return prior._replace(spread=prior.spread * (1 + np.float32(widening) * depth))


def _bounds(limit: Values, prior: Prior) -> tuple[Values, Values]:
    """The chances of a share that is negligible, and of one under the limit."""
    levels = level_of(np.float32(NEGLIGIBLE)), level_of(limit)
    negligible, under_limit = (ndtr((level - prior.mean) / prior.spread) for level in levels)
    return np.minimum(negligible, under_limit), under_limit


def posterior_of(
    evidence: Evidence, prior: Prior, noise: Values, missing: float | None
) -> Posterior:
    """`prior` predicts a pair's value, noise and all. `missing` overrules what it says of gaps."""
    centre = np.maximum(share_of(prior.mean), NEGLIGIBLE) ** POWER
    own = prior.spread**2 - (noise * centre) ** 2
    spread = np.sqrt(np.maximum(own, (_LEAST_OWN_SPREAD * prior.spread) ** 2))
    mean = prior.mean + centre * (1 - POWER) * noise**2 / 2
    truth = Prior(mean, spread, prior.dropped)
    shares, chances = np.empty((2, len(mean), len(_ERRORS)), np.float32)
    valued = evidence.has_value
    shares[valued], chances[valued] = _around_value(
        evidence[valued], truth.of(valued), noise[valued]
    )
    shares[~valued], chances[~valued] = _without_value(
        evidence[~valued], truth.of(~valued), missing
    )
    return Posterior(shares, chances).given(np.ones(1, np.float32))


def _around_value(evidence: Evidence, prior: Prior, noise: Values) -> tuple[Values, Values]:
    error = np.sqrt(noise**2 + evidence.variance)[:, None]
    shares = evidence.share[:, None] * np.exp(error * _ERRORS + error**2 / 2)
    score = (level_of(shares) - prior.mean[:, None]) / prior.spread[:, None]
    likely = (1 + score**2 / _TAIL) ** (-(_TAIL + 1) / 2) * shares**POWER
    chances = np.exp(-(_ERRORS**2) / 2) * likely
    return np.minimum(shares, 1), chances / chances.sum(axis=1, keepdims=True)


def _without_value(
    evidence: Evidence, prior: Prior, missing: float | None
) -> tuple[Values, Values]:
    mean, spread, dropped = (part[:, None] for part in prior)
    unknown = evidence.limit >= UNKNOWN
    limit = np.where(unknown, np.float32(NEGLIGIBLE), evidence.limit)
    negligible, under_limit = (part[:, None] for part in _bounds(limit, prior))
    # What is always left out, such as one direction of each pair, is left out on purpose.
    lost = dropped * (1 - dropped**4)
    if missing is not None:
        lost, dropped = np.full_like(dropped, missing), np.maximum(dropped, missing)
    lost = lost * (evidence.origin != Origin.GIVEN)[:, None]
    lost, dropped = (
        np.where(unknown[:, None], np.float32(missing != 0), p) for p in (lost, dropped)
    )
    below = negligible + (under_limit - negligible) * _BELOW
    above = under_limit + (1 - under_limit) * _ABOVE
    edges = np.hstack([below, above[:, 1:]])
    middles = np.clip((edges[:, 1:] + edges[:, :-1]) / 2, 1e-6, 1 - 1e-6)
    chances = np.hstack([np.diff(below) * (missing != 0), np.diff(above) * lost])
    absent = under_limit + (1 - under_limit) * dropped
    none = np.maximum(absent - chances.sum(axis=1, keepdims=True), _SHIELDED * absent + 1e-9)
    shares = share_of(mean + spread * ndtri(middles))
    return np.hstack([np.zeros_like(none), shares]), np.hstack([none, chances])
