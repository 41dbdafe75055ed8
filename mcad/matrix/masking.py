"""Cells on one BCCH hide each other from phones. This learns by how much, and makes up for it.

A share `m`, heard beside a share `T` of other cells, is taken as `m * (1 + T / m) ** power`.
"""

from dataclasses import replace

import numpy as np

from mcad.matrix.evidence import NOTABLE, Evidence
from mcad.matrix.model import Origin
from mcad.matrix.pairs import Values

_LEAST_PAIRS = 200
_LEAST_SCORE = 3.0
_MOST_POWER = 0.8


def estimate_masking(evidence: Evidence, predicted: Values) -> float:
    """Which cells share a BCCH has little to do with any one pair. So if pairs fall short of their
    prediction just where their BCCH is crowded, masking is the cause."""
    heard = (evidence.origin == Origin.MEASURED) & evidence.has_value & (predicted > NOTABLE)
    if heard.sum() < _LEAST_PAIRS:
        return 0.0
    share, others, predicted = evidence.share[heard], evidence.masking[heard], predicted[heard]
    # The pair's own value must stay out of the crowding, or any low value would look masked.
    crowding, trend = np.log1p(others / predicted), np.vander(np.log(predicted), 3)
    crowding -= trend @ np.linalg.lstsq(trend, crowding)[0]
    shortfall = np.log(predicted / share)
    effect, dose = float(shortfall @ crowding), float(np.log1p(others / share) @ crowding)
    if dose <= 0 or effect <= _LEAST_SCORE * shortfall.std() * np.linalg.norm(crowding):
        return 0.0
    return min(effect / dose, _MOST_POWER)


def unmasked(evidence: Evidence, power: float) -> Evidence:
    lift = power * np.log1p(evidence.masking / np.where(evidence.has_value, evidence.share, np.inf))
    share, adjacent = (np.minimum(v * np.exp(lift), 1) for v in (evidence.share, evidence.adjacent))
    # The correction is as doubtful as it is large.
    variance = (evidence.variance + lift**2).astype(np.float32)
    return replace(evidence, share=share, adjacent=adjacent, variance=variance)
