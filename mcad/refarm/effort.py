"""Shares a study's limit on time or work among its searches.

It counts in parts. The repeated searches behind one figure are one part together.
"""

import time

from mcad.config.settings import Settings
from mcad.planning.monitor import Monitor
from mcad.planning.unlimited import with_share

RACE_PARTS = 1.5
"""The parts for the race among the blocks of one width."""
_SECONDS_PER_TRX, _LEAST_SECONDS, _SWEEPS = 0.001, 0.1, 3000
"""What a search needs to be worth a place in a race."""
FEWEST_RIVALS, _MOST_RIVALS = 2, 40
_OVERRUN = 0.3
"""The parts by which a study may be late before it leaves rivals out."""
_LEAST_SHARE = 0.2
"""Of its even part of the time: what a search gets where others have overrun."""


class Effort:
    """Shares out what is left of the limit, so that what one search saves goes to the others."""

    def __init__(self, settings: Settings, parts: float, monitor: Monitor) -> None:
        self._settings, self._parts, self._monitor = settings, parts, monitor
        self._spent, self._began, self.searches = 0.0, time.monotonic(), 0

    def rivals(self, trxs: int) -> int:
        solver = self._settings.solver
        whole = solver.time_limit / max(_LEAST_SECONDS, _SECONDS_PER_TRX * trxs)
        whole = solver.work_limit / _SWEEPS if solver.work_limit else whole
        return min(max(int(whole * RACE_PARTS / self._parts), FEWEST_RIVALS), _MOST_RIVALS)

    def take(self, parts: float, name: str) -> Settings:
        self._monitor.progress(name, self._spent / self._parts)
        solver, share = self._settings.solver, parts / self._parts
        if not solver.work_limit:
            left = 1 - (time.monotonic() - self._began) / solver.time_limit
            share = max(left * parts / max(self._parts - self._spent, parts), _LEAST_SHARE * share)
        self.skip(parts)
        self.searches += 1
        return with_share(self._settings, share)

    def is_behind(self) -> bool:
        """By more than the later searches should make up for."""
        solver, elapsed = self._settings.solver, time.monotonic() - self._began
        due = (self._spent + _OVERRUN) / self._parts
        return not solver.work_limit and elapsed / solver.time_limit > due

    def skip(self, parts: float) -> None:
        self._spent += parts
