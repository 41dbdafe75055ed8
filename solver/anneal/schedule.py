"""How temperature and penalties change in the course of one annealing run."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from solver.effort import Effort, Meter

_BROKEN_AT_START = 0.03
"""A separation's penalty settles where it is broken at this share of the reviews."""
_FIRST_FLOOR = 6.0
"""The least penalty, in units of the temperature."""
_FLOOR_RISES_UNTIL = 0.7
"""The share of the run after which the least penalty is `Schedule.last_floor`."""
_LEAST_RISE, _RISE_IN_THE_FINISH = 0.07, 0.3
"""What a review adds to the penalty of a broken separation, as a share."""
_FIRST_RISE, _FIRST_REVIEWS = 0.5, 25
"""That share at the first review. It fades over so many, while penalties find their level."""
_ENOUGH_REVIEWS = 25
"""A run with fewer reviews than this doubles a penalty each time."""
_LATE_POWER = 4
_REHEATS = (1.0, 4.0, 2.0, 16.0, 1.5, 8.0)
"""Factors on the starting temperature of successive attempts."""
_LAST_ATTEMPT = 0.9
"""No further attempt begins after this share of the effort."""
LEAST_SWEEPS = 300
"""Even the smallest problem can use so many."""


class Penalties(NamedTuple):
    """What a review does to the penalties."""

    rise: float = 1.0
    """A factor for a separation that is broken."""
    decay: float = 1.0
    """A factor for one that is kept."""
    floor: float = 0.0


UNCHANGED, RESET = Penalties(), Penalties(decay=0.0)


class Stage(NamedTuple):
    temperature: float
    cooled: float
    """The temperature, but for its fall to zero in the finish."""
    finish: float
    """From 0 before the finish to 1 at its end."""
    penalties: Penalties


@dataclass(frozen=True)
class Schedule:
    hot: float
    cold: float
    least_penalty: float = 0.0
    broken_at_end: float = 0.004
    """As `_BROKEN_AT_START`."""
    last_floor: float = _FIRST_FLOOR
    finish: float = 0.07
    """The share of the run in which it cools to zero and the last broken rules are mended."""
    late_cooling: float = 0.0
    """The share of the fall in temperature, on a log scale, that is kept for the end of the run."""

    def hotter(self, factor: float) -> "Schedule":
        return replace(self, hot=self.hot * factor, least_penalty=self.least_penalty / factor**2)

    def stage(self, progress: float, reviews: int) -> Stage:
        """Where a run stands that has got so far with so many reviews of its penalties."""
        cooling = min(1.0, progress / (1 - self.finish))
        finish = max(0.0, 1 - (1 - progress) / self.finish)
        fall = (1 - self.late_cooling) * cooling + self.late_cooling * cooling**_LATE_POWER
        cooled = _between(self.hot, self.cold, fall)
        floor = _between(_FIRST_FLOOR, self.last_floor, min(1.0, progress / _FLOOR_RISES_UNTIL))
        rise = 1 + max(
            _LEAST_RISE,
            _RISE_IN_THE_FINISH * finish,
            _FIRST_RISE * (1 - reviews / _FIRST_REVIEWS),
            min(1.0, _ENOUGH_REVIEWS * progress / (reviews + 1)),
        )
        broken = _between(_BROKEN_AT_START, self.broken_at_end, cooling)
        decay = rise ** (-broken * max(0.0, 1 - 2 * finish))  # none in the finish's second half
        penalties = Penalties(rise, decay, max(floor * cooled, self.least_penalty))
        return Stage(cooled * (1 - finish), cooled, finish, penalties)


def _between(first: float, last: float, share: float) -> float:
    """On a log scale."""
    return float(first * (last / first) ** share)


class Clock:
    """An effort, cut short where the problem is too small to make use of it."""

    def __init__(self, effort: Effort, enough_sweeps: float = float("inf")) -> None:
        self.meter = Meter(effort)
        self._enough = enough_sweeps

    def progress(self) -> float:
        return max(self.meter.used(), min(1.0, self.meter.sweeps / self._enough))


class Attempts:
    """One run with all the effort or, where a small problem leaves some, hotter runs after it."""

    def __init__(self, effort: Effort, enough_sweeps: float) -> None:
        self.meter = Meter(effort)
        self._enough = enough_sweeps

    def __iter__(self) -> Iterator[tuple[Clock, float]]:
        """Each run's clock, and a factor for the temperature at which it begins."""
        for attempt, reheat in enumerate(_REHEATS):
            used = self.meter.used()
            if used >= (_LAST_ATTEMPT if attempt else 1.0):
                return
            clock = Clock(self.meter.effort.scaled(1 - used), self._enough)
            yield clock, reheat
            self.meter.spend(clock.meter.sweeps)
