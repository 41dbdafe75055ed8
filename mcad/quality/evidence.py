"""Weighs whether a series of counts rose, and whether it rose when a retune says it should."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import xlogy

from mcad.network.model import Flags, Floats

_ONSET_DOUBT = 4.0
"""Another span of time must fit this much better, as a log likelihood, to clear the retune."""
_PLAIN_RISE = 2.5
"""Harm comes and goes with the load. Its first hours need only look like this ratio."""
_BARRIER = 1e7
"""No run of intervals is worth this much, so none reaches across an exposure."""
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Evidence:
    """Of series [series, interval]. Each result has one value for each series."""

    seen: Floats
    usual: Floats
    exposed: Flags
    past: Floats
    """[series]: the count that `usual` was learnt from."""

    @cached_property
    def _expected(self) -> Floats:
        return np.asarray((self.usual * self.exposed).sum(axis=1))

    @cached_property
    def ratio(self) -> Floats:
        """Seen over usual, while exposed."""
        total = (self.seen * self.exposed).sum(axis=1)
        return np.asarray(total / np.maximum(self._expected, _TINY))

    def weight(self, tolerated: Floats | float) -> Floats:
        """The log likelihood ratio for a rise past the tolerated ratio. 0 if there is none."""
        excess = np.maximum(1, self.ratio / tolerated)
        weight = self._expected * tolerated * (xlogy(excess, excess) - excess + 1)
        return np.asarray(weight / (1 + self._expected / np.maximum(self.past, _TINY)))

    def on_time(self) -> Flags:
        """The rise did not begin later than the exposure, nor reach beyond it on either side."""
        since = self._support(np.minimum(self.ratio, _PLAIN_RISE)) * self.exposed
        doubts = [-since.cumsum(axis=1).min(axis=1)]
        outside = np.where(self.exposed, -_BARRIER, self._support(self.ratio))
        for way in (np.s_[:, ::1], np.s_[:, ::-1]):
            sums = outside[way].cumsum(axis=1)
            best_run = sums - np.minimum.accumulate(sums, axis=1).clip(max=0)
            doubts.append((best_run[:, :-1] * self.exposed[way][:, 1:]).max(axis=1, initial=0))
        return np.asarray(np.max(doubts, axis=0) < _ONSET_DOUBT)

    def only(self, series: Flags) -> Self:
        return type(self)(
            self.seen[series], self.usual[series], self.exposed[series], self.past[series]
        )

    def _support(self, rise: Floats) -> Floats:
        """For that rise against none, interval by interval."""
        rise = np.maximum(1, rise)[:, None]
        return np.asarray(self.seen * np.log(rise) - self.usual * (rise - 1))
