"""How many changes the limits allow up to a date."""

import math
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

from mcad.config.settings import Settings
from mcad.periods.calendar import Cycle
from mcad.planning.budget import allowance_at
from mcad.verify.sequence import Allowance

_SAMPLE = timedelta(weeks=4)
"""Windows repeat every week, so a longer time is reckoned from this much of it."""


class Room(NamedTuple):
    changes: float = 0.0
    bcch_changes: float = 0.0
    """Of those."""

    def plus(self, other: "Room") -> "Room":
        return Room(self.changes + other.changes, self.bcch_changes + other.bcch_changes)


def room_of(
    allowances: Iterable[Allowance],
    total: int | None,
    cell_erlang: float | None = None,
    spread: float = 1.0,
) -> Room:
    """Within one cycle. `cell_erlang` is a mean cell's traffic, for the limit on Erlang.

    `spread` is the number of BSCs that work at once, as `Bscs.spread` gives it.
    """
    changes = bcch = 0.0
    for each in allowances:
        most = min(each.changes, math.inf if each.cells is None else each.cells)
        if each.per_bsc is not None:
            most = min(most, spread * each.per_bsc)
        if each.erlang is not None and (cell_erlang or not each.erlang):
            most = min(most, each.erlang / (cell_erlang or 1))
        changes, bcch = changes + most, bcch + most * each.bcch
    cap = math.inf if total is None else total
    return Room(min(changes, cap), min(bcch, cap))


def repairs_once_a_cycle(settings: Settings) -> bool:
    return settings.solver.method == "fixed" or settings.limits.close_cycle


def room_between(
    settings: Settings,
    start: datetime,
    end: datetime,
    cell_erlang: float | None = None,
    spread: float = 1.0,
) -> Room:
    """In the calendar's periods that begin from `start` to before `end`."""
    calendar, limits, room = settings.calendar.calendar(), settings.limits, Room()
    samples, rest = divmod(max(end - start, timedelta()), _SAMPLE)
    if samples > 1 or (samples and rest):
        sample = room_between(settings, start, start + _SAMPLE, cell_erlang, spread)
        room = Room(samples * sample.changes, samples * sample.bcch_changes)
        start = end - rest
    cycles: list[Cycle] = []
    while (not cycles and start < end) or (cycles and cycles[-1].end < end):
        cycles.append(calendar.cycle_at(cycles[-1].end if cycles else start))
    for cycle in cycles:
        periods = cycle.periods[:1] if repairs_once_a_cycle(settings) else cycle.periods
        allowances = (
            allowance_at(limits, period.start.astimezone(calendar.zone), period is periods[0])
            for period in periods
            if start <= period.start < end
        )
        room = room.plus(room_of(allowances, limits.total_changes, cell_erlang, spread))
    return room
