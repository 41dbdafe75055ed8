"""How long a search may run: in seconds, or in sweeps where it must repeat exactly."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

OVERTIME = 0.1
"""Seconds. A search with no time left still takes the plainest gains, which is worth so much."""


@dataclass(frozen=True)
class Effort:
    seconds: float
    sweeps: float | None = None
    """In the place of `seconds`. A sweep weighs every channel for every TRX of one plan once."""
    should_stop: Callable[[], bool] | None = None
    now: Callable[[], float] = time.monotonic

    def scaled(self, share: float) -> "Effort":
        sweeps = None if self.sweeps is None else self.sweeps * share
        return replace(self, seconds=self.seconds * share, sweeps=sweeps)

    def with_overtime(self) -> "Effort":
        return replace(self, seconds=self.seconds + OVERTIME)


class Meter:
    """Measures out an effort, from the moment that it is made."""

    def __init__(self, effort: Effort) -> None:
        self.effort = effort
        self._began = effort.now()
        self.sweeps = 0.0

    def spend(self, sweeps: float) -> None:
        self.sweeps += sweeps

    def stopped(self) -> bool:
        return self.effort.should_stop is not None and self.effort.should_stop()

    def used(self) -> float:
        """The share of the effort that is gone: 1 at its end, and after a stop request."""
        if self.effort.sweeps is None:
            spent, granted = self.effort.now() - self._began, self.effort.seconds
        else:
            spent, granted = self.sweeps, self.effort.sweeps
        return 1.0 if spent >= granted or self.stopped() else spent / granted

    def take(self, share: float) -> Effort:
        """Set aside a share of what is left. Unused seconds come back; unused sweeps do not."""
        part = self.effort.scaled(share * (1 - self.used()))
        self.spend(part.sweeps or 0.0)
        return part
