"""Doubts whether a value for a day is the day's mean."""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from mcad.errors import quote
from mcad.gsm.bands import TIMESLOTS_PER_TRX
from mcad.network.model import Floats, Ints
from mcad.store.traffic_tables import DAY, HOUR
from mcad.tables.table import header_key
from mcad.traffic import columns
from mcad.traffic.clean import tidy
from mcad.traffic.scan import Source, StampText
from mcad.traffic.times import parse_stamp

_MOST_OVERFULL = 0.05
"""The share of cells that a wrong TRX count, or half rate all day long, may explain."""
_MEAN_OR_SUM = (
    'Set traffic.daily_values to "sum" if they add up the hours, or to "mean" if they are means'
)
TAKEN_AS_MEANS = f"Each value was taken as its day's mean. {_MEAN_OR_SUM}."


def refuse_by_name(source: Source) -> None:
    """For a table of days, where the headings or the titles say that it holds no means."""
    table, layout = source.table, source.layout
    headings = [table.header[column] for column in layout.operands]
    if source.kpi:
        headings.append(source.kpi)
    titles = [*(" ".join(row).strip() for row in table.titles), table.own_name, *layout.aggregation]
    if peak := _first(headings, columns.PEAK_VALUE) or _first(titles, columns.BUSY_HOUR):
        problem = f"{quote(peak)} suggests the traffic of a busy hour, which is not its day's mean"
        fix = (
            "Export every hour, or name the date and the hour in traffic.time_column. To plan as "
            'if it lasted all day, set traffic.daily_values = "mean"'
        )
        raise table.error(table.header_line, problem, fix)
    if layout.formula or any(scans is not None for _, scans in layout.terms):
        return  # one sum over another is a mean
    if total := _first(headings, columns.SUMMED) or _first(titles, columns.SUMMED_TITLE):
        problem = f"{quote(total)} suggests that the daily values are sums"
        raise table.error(table.header_line, problem, _MEAN_OR_SUM)


def is_lone_midnight(source: Source, stamps: Sequence[StampText]) -> bool:
    """Such a table is taken for one interval, but may well be a day's."""
    own = stamps[source.stamps.start : source.stamps.stop]
    times = (stamp for text in own if (stamp := parse_stamp(text.date)))
    return (
        source.layout.time.keys() == {"date"}
        and not (source.format.interval_minutes or source.layout.across)
        and [stamp.clock and stamp.clock.seconds for stamp in islice(times, 2)] == [0]
    )


def _first(texts: Sequence[str], pattern: columns.Pattern) -> str:
    return next((text for text in texts if pattern.search(header_key(text))), "")


def refuse_by_size(
    source: Source,
    values: Iterable[tuple[Ints, Floats, Ints]],
    most_per_trx: float,
    *,
    is_lenient: bool,
) -> None:
    """If many daily values would keep every timeslot of their cell busy all day.

    `values` come in batches of their lines, their Erlang and the TRXs of their cells.
    `is_lenient` believes up to two calls on each timeslot.
    """
    full = TIMESLOTS_PER_TRX * (2 if is_lenient else 1)
    count, overfull, examples = 0, 0, []
    for lines, erlang, trxs in values:
        may_be_a_sum = erlang <= most_per_trx * trxs * DAY / HOUR
        found = np.flatnonzero((erlang > full * trxs) & may_be_a_sum)
        examples += [(int(lines[n]), tidy(erlang[n]), int(trxs[n])) for n in found[:1]]
        count, overfull = count + len(erlang), overfull + len(found)
    if overfull > _MOST_OVERFULL * count:
        line, value, trx_count = examples[0]
        problem = (
            f"{value} Erlang is too large to be a day's mean on {trx_count} TRX. That is so for "
            f"{overfull:,} of the {count:,} daily values"
        )
        fix = f"{_MEAN_OR_SUM}. If a day is written as one midnight, set traffic.interval_minutes"
        raise source.table.error(line, problem, fix if is_lenient else _MEAN_OR_SUM)
