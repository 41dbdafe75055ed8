"""Reads a traffic file as one cycle, for the commands that need no site."""

from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from pathlib import Path

import numpy as np

from mcad.clock import utc_text
from mcad.config.settings import Settings
from mcad.errors import InputError, quote, some_of
from mcad.network.model import Floats, Network
from mcad.store.traffic_tables import instant
from mcad.tables.text import open_input
from mcad.traffic.judging import Reading
from mcad.traffic.problems import examples
from mcad.traffic.reader import file_limits, read_traffic


@dataclass(frozen=True, eq=False)
class TrafficCycle:
    starts: list[datetime]
    erlang: Floats
    """[period, cell]"""


def read_cycle(path: Path, network: Network, settings: Settings) -> TrafficCycle:
    """Each time in the file is one period, and must have one value for every cell.

    An external cell may lack it, and then has the median load per TRX of those that have one.
    """
    with (
        open_input(path, file_limits(settings).file_bytes) as stream,
        read_traffic(stream, str(path), network, settings, None) as reading,
    ):
        if bad := examples(reading.bad_rows()):
            lines = [f"{row.table}, line {row.line}: {row.reason}." for row in bad]
            raise InputError("\n".join([*lines, "Correct or remove every such row."]))
        return _cycle(path, network, reading)


def _cycle(path: Path, network: Network, reading: Reading) -> TrafficCycle:
    periods = {}
    for start, intervals in groupby(reading.intervals(), lambda interval: interval.start):
        erlang = periods[start] = np.full(len(network.cells), np.nan)
        for interval in intervals:
            if (np.abs(erlang[interval.cells] - interval.erlang) > 0).any():
                problem = f"a cell has two values at {utc_text(instant(start))}"
                raise InputError.at(path, None, problem, "Keep one of them")
            erlang[interval.cells] = interval.erlang
        if (lacking := network.external & np.isnan(erlang)).any():
            load = np.nanmedian(erlang / network.trx_counts)
            erlang[lacking] = load * network.trx_counts[lacking]
        _require_all(path, network, start, erlang)
    if not periods:
        raise InputError.at(path, None, "it holds no traffic", "Give each cell a row")
    for start in sorted(reading.starts - periods.keys())[:1]:
        _require_all(path, network, start, np.full(len(network.cells), np.nan))
    return TrafficCycle(list(map(instant, periods)), np.array(list(periods.values())))


def _require_all(path: Path, network: Network, start: int, erlang: Floats) -> None:
    cells = np.flatnonzero(np.isnan(erlang) & ~network.external)
    if lacking := [quote(network.cells[cell].name) for cell in cells]:
        problem = f"there is no traffic at {utc_text(instant(start))} for {some_of(lacking)}"
        raise InputError.at(path, None, problem, "Give every cell a value at every time, 0 if idle")
