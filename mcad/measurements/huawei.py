"""Huawei's Neighbor Cell Level Measurement: counts of reports between eight level thresholds."""

from collections.abc import Mapping

import numpy as np

from mcad.config.settings import Settings
from mcad.measurements.columns import HUAWEI_ABOVE, HUAWEI_BELOW_0, HUAWEI_BELOW_1, HUAWEI_HEARD
from mcad.network.model import Flags, Ints
from mcad.tables.table import Table

_ZERO_DB = 64
_TOLERANCE = 0.02
"""The share of a neighbour's reports by which its counters may fail to add up."""
MISFIT = (
    "S363 to S370 do not add up to S361, neither as cumulative counters nor as bins. "
    "Export the counters as sums, not as means"
)


class LevelCounters:
    def __init__(self, table: Table, settings: Settings, *, has_lowest: bool) -> None:
        if not (thresholds := settings.measurements.huawei_thresholds):
            problem = "Huawei's counters mean nothing without the cells' level thresholds"
            fix = "Copy the thresholds 0 to 7 from the BSC to measurements.huawei_thresholds"
            raise table.error(table.header_line, problem, fix)
        self._first = 0 if has_lowest else 1
        levels = [threshold - _ZERO_DB for threshold in thresholds[self._first :]]
        self.notes: list[str] = []
        self._weights = []
        for setting in ("co_channel_threshold", "adjacent_threshold"):
            wanted = getattr(settings.network, setting)
            what = f"network.{setting} is {wanted:g} dB"
            if not levels[0] <= wanted <= levels[-1]:
                problem = f"{what}, but the counters reach from {levels[0]} to {levels[-1]} dB"
                fix = "Change that setting, or the thresholds in the BSC"
                fix += "" if has_lowest else f", or export {HUAWEI_BELOW_0} too"
                raise table.error(table.header_line, problem, fix)
            if wanted not in levels:
                self.notes.append(f"{what}, between two of the BSC's thresholds: interpolated")
            self._weights.append([np.interp(wanted, levels, unit) for unit in np.eye(len(levels))])

    def disturbed(self, counters: Mapping[str, Ints]) -> tuple[Ints, Ints, Flags]:
        """The reports below the co-channel and the adjacent threshold, and the rows that misfit.

        Each row shows by its sum whether it is cumulative or in bins. One that fits both ways
        gives the same counts either way.
        """
        heard, below_1 = counters[HUAWEI_HEARD], counters[HUAWEI_BELOW_1].astype(np.int64)
        below_0 = counters.get(HUAWEI_BELOW_0, np.zeros_like(heard))
        above = np.array([counters[name] for name in HUAWEI_ABOVE], np.int64)
        summed = above[::-1].cumsum(axis=0)[::-1]
        as_cumulative = abs(below_1 + above[0] - heard) + np.diff(above, axis=0).clip(0).sum(axis=0)
        rest = heard - below_1 - summed[0]
        as_bins = np.minimum(abs(rest), abs(rest - below_0))  # S363 may leave out S394's reports
        below = np.vstack([below_0, heard - np.where(as_cumulative <= as_bins, above, summed)])
        error = np.minimum(as_cumulative, as_bins) + (below[0] - below[1]).clip(0)
        rising = np.maximum.accumulate(below.clip(0, heard))[self._first :]
        co_channel, adjacent = np.rint(np.array(self._weights) @ rising).astype(np.int32)
        return co_channel, adjacent, error > _TOLERANCE * heard
