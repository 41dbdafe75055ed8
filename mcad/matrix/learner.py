"""Learns from a matrix's own pairs what a pair is likely to hold.

The model is a censored regression. A pair's *level* is normal around a mean that the features
give. It has no value if it lies under the limit of what is listed, or if it was dropped for
another reason. A small neural network gives the mean, the spread and the chance of being dropped.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, log_ndtr

from mcad.matrix.pairs import Values
from mcad.network.model import Flags

POWER = 0.25
_ENSEMBLE_SIZE = 4
_HIDDEN = (48, 24)
_ROWS_AT_ONCE = 64
"""BLAS gives larger products to several threads, which is far slower on a busy machine."""
_BATCH, _ASKED = 3 * _ROWS_AT_ONCE, 16 * _ROWS_AT_ONCE
_EPOCHS = 12
_MOST_STEPS = 1500
_LEAST_STEPS = 300
_WARM_UP_STEPS = 30
_LEARNING_RATE = 0.012
_WEIGHT_DECAY = 0.1
_MOMENTUM, _SQUARES_MOMENTUM = 0.9, 0.99
_LEAST_SPREAD = 0.05
_FIRST_SPREAD, _FIRST_DROPPED = -0.5, -2.5
"""The outputs before training, as logits."""
_CONSTANT = 1e-4
"""A feature that varies less is left out."""
_OUTLIER, _WILDEST = 5.0, 10.0
"""In standard deviations: where an error, and a feature, are cut off."""
_HIDE_SHARE = 0.04
_PARTS = 4
"""Of the matrix around a pair: one bit each in `Needs`."""
_LOG_ROOT_TAU = 0.5 * float(np.log(2 * np.pi))
_DISAGREEMENT_WEIGHT = 2.0
"""Each member knows its examples a little too well, so their disagreement counts double."""


def level_of(share: Any) -> Any:
    """The scale on which the errors of a prediction are about normal."""
    return (share**POWER - 1) / POWER


def share_of(level: Any) -> Any:
    return np.clip(1 + POWER * level, 0, 1) ** (1 / POWER)


class Prior(NamedTuple):
    """For each pair."""

    mean: Values
    spread: Values
    dropped: Values

    def of(self, pairs: Any) -> "Prior":
        return Prior(*(part[pairs] for part in self))


class Examples(NamedTuple):
    features: Values
    blank: NDArray[np.uint8]
    """The parts of the matrix around the pair that are unknown, as `Needs`."""
    level: Values
    """Of the pair's value, or else of the limit under which it has none."""
    has_value: Flags
    weight: Values

    def of(self, pairs: Flags) -> "Examples":
        parts: list[Any] = [part[pairs] for part in self]
        return Examples(*parts)


class Learner:
    """A few networks that are trained side by side, and averaged."""

    def __init__(
        self, examples: Examples, needs: Sequence[int], members: int = _ENSEMBLE_SIZE
    ) -> None:
        self._random = np.random.default_rng(0)
        self._centre = examples.features.mean(axis=0)
        spread = examples.features.std(axis=0)
        scale = np.where(spread > _CONSTANT, 1 / np.maximum(spread, _CONSTANT), 0)
        self._scale = scale.astype(np.float32)
        # For each set of unknown parts: the features that are left, and its bits as inputs.
        blanks = np.arange(1 << _PARTS)[:, None]
        self._kept = (blanks & np.array(needs) == 0).astype(np.float32)
        self._flags = (blanks >> np.arange(_PARTS) & 1).astype(np.float32)
        sizes = (len(needs) + _PARTS, *_HIDDEN, len(Prior._fields))
        self._weights = [
            (self._random.standard_normal((members, *shape)) / shape[0] ** 0.5).astype(np.float32)
            for shape in pairwise(sizes)
        ]
        self._weights[-1] *= 0.1
        self._biases = [np.zeros((members, 1, size), np.float32) for size in sizes[1:]]
        self._biases[-1][:] = examples.level.mean(), _FIRST_SPREAD, _FIRST_DROPPED
        self._train(examples, members)

    def predict(self, features: Values, blank: NDArray[np.uint8]) -> Prior:
        inputs = self._inputs(self._standard(features), blank)
        whole = np.zeros((len(inputs) // _ASKED + 1, 1, _ASKED, inputs.shape[1]), np.float32)
        whole.reshape(-1, inputs.shape[1])[: len(inputs)] = inputs
        outputs = np.hstack([self._layers(part)[-1] for part in whole])
        mean, spread, dropped = _prior_of(outputs[:, : len(inputs)])
        spread = np.sqrt((spread**2).mean(axis=0) + _DISAGREEMENT_WEIGHT * mean.var(axis=0))
        return Prior(mean.mean(axis=0), spread, dropped.mean(axis=0))

    def _standard(self, features: Values) -> Values:
        return np.asarray(np.clip((features - self._centre) * self._scale, -_WILDEST, _WILDEST))

    def _inputs(self, standard: Values, blank: NDArray[Any]) -> Values:
        return np.concatenate([standard * self._kept[blank], self._flags[blank]], axis=-1)

    def _layers(self, inputs: Values) -> list[Values]:
        layers = [inputs]
        for weights, biases in zip(self._weights, self._biases, strict=True):
            out = _product(layers[-1], weights) + biases
            layers.append(out if weights is self._weights[-1] else np.maximum(out, 0, out=out))
        return layers

    def _train(self, examples: Examples, members: int) -> None:
        """Adam, with weight decay and a rate that falls to nothing."""
        standard = np.ascontiguousarray(self._standard(examples.features))
        steps = int(np.clip(_EPOCHS * len(standard) / _BATCH, _LEAST_STEPS, _MOST_STEPS))
        batches = self._random.integers(len(standard), size=(steps, members, _BATCH))
        # Hiding a cell's row or column now and then teaches what to say of cells that have none.
        hidden = self._random.random((*batches.shape, _PARTS), np.float32) < _HIDE_SHARE
        blanks = examples.blank[batches] | np.packbits(hidden, -1, bitorder="little")[..., 0]
        parameters = [*self._weights, *self._biases]
        means, squares = ([np.zeros_like(p) for p in parameters] for _ in range(2))
        for step, (batch, blank) in enumerate(zip(batches, blanks, strict=True), start=1):
            layers = self._layers(self._inputs(standard[batch], blank))
            slope = _loss_gradient(layers[-1], examples.level[batch], examples.has_value[batch])
            gradients = self._backward(layers, slope * examples.weight[batch][..., None])
            rate = _LEARNING_RATE * min(1.0, step / _WARM_UP_STEPS) * (1 - step / (steps + 1))
            unbiased = (1 - _SQUARES_MOMENTUM**step) ** 0.5 / (1 - _MOMENTUM**step)
            for parameter, gradient, mean, square in zip(
                parameters, gradients, means, squares, strict=True
            ):
                mean += (1 - _MOMENTUM) * (gradient - mean)
                square += (1 - _SQUARES_MOMENTUM) * (gradient * gradient - square)
                parameter -= rate * unbiased * mean / (np.sqrt(square + 1e-12))
            for weights in self._weights:
                weights *= 1 - rate * _WEIGHT_DECAY

    def _backward(self, layers: list[Values], slope: Values) -> list[Values]:
        of_weights: list[Values] = []
        of_biases: list[Values] = []
        for depth in reversed(range(len(self._weights))):
            of_weights.insert(0, (_in_parts(layers[depth]).mT @ _in_parts(slope)).sum(axis=1))
            of_biases.insert(0, slope.sum(axis=1, keepdims=True))
            if depth:
                slope = _product(slope, self._weights[depth].mT) * (layers[depth] > 0)
        return of_weights + of_biases


def _in_parts(rows: Values) -> Values:
    return rows.reshape(len(rows), -1, _ROWS_AT_ONCE, rows.shape[-1])


def _product(rows: Values, weights: Values) -> Values:
    return (_in_parts(rows) @ weights[:, None]).reshape(len(weights), -1, weights.shape[-1])


def _prior_of(outputs: Values) -> Prior:
    mean, spread, dropped = np.moveaxis(outputs, -1, 0)
    return Prior(mean, _LEAST_SPREAD + 2 * expit(spread), expit(np.clip(dropped, -12, 12)))


def _loss_gradient(outputs: Values, level: Values, has_value: Flags) -> Values:
    """Of the negative log-likelihood, by each output."""
    mean, spread, dropped = _prior_of(outputs)
    score = np.clip((level - mean) / spread, -_OUTLIER, _OUTLIER)
    absent = dropped + (1 - dropped) * np.exp(log_ndtr(score))
    edge = (1 - dropped) * np.exp(-0.5 * score * score - _LOG_ROOT_TAU) / absent
    opening = (spread - _LEAST_SPREAD) * (1 - (spread - _LEAST_SPREAD) / 2)
    slopes = (
        np.where(has_value, -score, edge) / spread,
        np.where(has_value, 1 - score * score, edge * score) * opening / spread,
        np.where(has_value, dropped, dropped - dropped / absent),
    )
    return np.stack(slopes, axis=-1).astype(np.float32)
