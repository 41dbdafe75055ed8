"""Backtests the forecast against simple rules, on clean history and on damaged history.

python -m benchmarks.forecast [FOLDER] [--scale CELLS]

FOLDER holds NAME.scen and hourly traffic in NAME-*-week.csv. A made-up town, and made-up
series with skewed noise, steps and trends, are always included.
Each day is forecast from the history up to 22:00 on the day before, as the daemon would.
"""

import argparse
import tempfile
import time
import tracemalloc
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks import forecast_series as series
from benchmarks.forecast_series import KNOWN_HOURS, damaged
from mcad.config.settings import Settings
from mcad.demo.town import make_town
from mcad.forecast.forecast import forecast
from mcad.network.model import Floats, Network
from mcad.network.scen import read_scen
from mcad.site import Site
from mcad.store.networks import save_network
from mcad.store.traffic_writer import Basis, Interval, store_file
from mcad.traffic.cycle import read_cycle

DAY, HOUR = timedelta(days=1), timedelta(hours=1)


@contextmanager
def site_with(network: Network, first: datetime, erlang: Floats) -> Iterator[Site]:
    """`erlang` is [day, hour, cell]."""

    def intervals() -> Iterator[Interval]:
        for hour, values in enumerate(erlang.reshape(-1, len(network.cells))):
            start, cells = begin + 3600 * hour, np.flatnonzero(~np.isnan(values))
            yield Interval(
                start, start + 3600, Basis.STATED, 0, cells.astype(np.int32), values[cells]
            )

    begin = int(first.timestamp())
    with tempfile.TemporaryDirectory() as folder:
        site = Site(Path(folder) / "mcad.toml", Settings())
        site.create_storage()
        with site.database.write() as session:
            stored = save_network(session, network, "benchmark", first)
            span = begin, begin + 86_400 * len(erlang)
            store_file(session, stored, intervals(), span, digest="", name="", now=first)
        yield site
        site.close()


def mcad_forecast(site: Site, day: datetime) -> Floats:
    periods, now = site.calendar.cycle_at(day).periods, day - DAY + KNOWN_HOURS * HOUR
    with site.database.read() as session:
        stored = site.network(session)
        return forecast(session, stored, periods, site.calendar, site.settings.forecast, now).erlang


def simple_rules(past: Floats, first: datetime) -> dict[str, Floats]:
    """Where a rule has no value, it takes the cell's latest one for that hour."""
    past, first = past[-29:].copy(), first + max(0, len(past) - 29) * DAY
    past[-1, KNOWN_HOURS:] = np.nan
    latest = np.zeros(past.shape[1:])
    for day in past:
        latest = np.where(np.isnan(day), latest, day)
    kinds = np.array([max(4, (first + n * DAY).weekday()) for n in range(len(past) + 1)])
    alike = past[kinds[:-1] == kinds[-1]] if kinds[-1] in kinds[:-1] else past
    with warnings.catch_warnings(action="ignore"):  # about hours with no value at all
        rules = {"mean": np.nanmean(alike, 0), "median": np.nanmedian(alike, 0)}
        rules["seven days"] = np.nanmean(past[-7:], 0)
    rules |= {"yesterday": latest} | ({"last week": past[-7]} if len(past) >= 7 else {})
    return {name: np.where(np.isnan(rule), latest, rule) for name, rule in rules.items()}


def backtest(name: str, network: Network, first: datetime, truth: Floats, days: range) -> None:
    for state, history in (("clean", truth), ("damaged", damaged(truth))):
        errors: dict[str, float] = defaultdict(float)
        bias = -1.0
        with site_with(network, first, history) as site:
            for day in days:
                rules = simple_rules(history[:day], first)
                rules["mcad"] = mcad_forecast(site, first + day * DAY)
                bias += rules["mcad"].sum() / truth[days].sum()
                for rule, erlang in rules.items():
                    errors[rule] += np.abs(erlang - truth[day]).sum() / truth[days].sum()
        columns = ("mcad", "yesterday", "last week", "seven days", "mean", "median")
        shown = " | ".join(f"{errors[rule]:.1%}" if rule in errors else "" for rule in columns)
        print(f"| {name} | {len(days)} | {state} | {bias:+.1%} | {shown} |", flush=True)


def made_up(sites: int, days: int) -> tuple[Network, datetime, Floats]:
    """The demo's town, with drift, lasting jumps and busier Friday evenings."""
    town, first = make_town(sites, 1), datetime(2026, 1, 5, tzinfo=UTC)
    erlang = town.traffic([first + n * HOUR for n in range(24 * days)]).reshape(days, 24, -1)
    random, shape = np.random.default_rng(2), (days, 1, erlang.shape[2])
    jumps = (random.random(shape) < 0.005) * random.normal(0, 0.4, shape)
    erlang *= np.exp(np.cumsum(random.normal(0, 0.01, shape) + jumps, 0))
    erlang *= random.lognormal(0, 0.04, shape)
    erlang[4::7, 17:] *= 1.15
    return town.network, first, erlang


def made_up_series(days: range, cells: int) -> Iterator[tuple[str, Floats, Floats]]:
    """Each with its true mean and its history. Steps are at least four days old."""
    steady, cell = series.steady(days.stop, cells), np.arange(cells)
    for name, noise in series.NOISES.items():
        yield name, steady, series.noisy(steady, *noise)
    calm = series.noisy(steady, *series.CALM)
    yield "Outages and spikes", steady, damaged(calm)
    lags, lengths, ones = 4 + cell % 25, 1 + cell % 13, np.ones((days.stop, 1, cells))
    changes = {
        f"A step {way}, {size:g} times": series.stepped(ones, size**power, days[0] - lags, np.inf)
        for way, power in (("up", 1), ("down", -1))
        for size in (1.5, 20)
    }
    for size in (1.5, 20):
        starts = days[0] - 4 - lengths - cell // 13 % 12
        changes[f"Up {size:g} times, and down again"] = series.stepped(ones, size, starts, lengths)
    changes["Growth of 1% a day"] = np.cumprod(1.01 * ones, 0, np.float64)
    for name, change in changes.items():
        yield name, steady * change, calm * change


def compare_with_true_means(days: range) -> None:
    network = make_town(100, 1).network
    print("| Series | error | of 7 days | bias | of 7 days | move | of 7 days | level | stated |")
    print("| --- |" + " ---: |" * 8)
    for name, truth, history in made_up_series(days, len(network.cells)):
        made, stated = zip(*(series.estimated(network, history, day) for day in days), strict=True)
        plain = [simple_rules(history[:day], series.FIRST)["seven days"] for day in days]
        both, true = np.array([made, plain]), truth[days]
        errors = np.abs(both - true).sum((1, 2, 3)) / true.sum()
        biases = both.sum((1, 2, 3)) / true.sum() - 1
        levels = (both.sum(2) / true.sum(1))[:, :5]  # Monday to Friday
        moves = np.abs(np.diff(levels, axis=1)).mean((1, 2))
        spreads = [np.sqrt(np.mean(np.square(gaps))) for gaps in (levels[0] - 1, stated[:5])]
        shown = [*(f"{x:.1%}" for x in errors), *(f"{x:+.1%}" for x in biases)]
        print("|", " | ".join([name, *shown, *(f"{x:.1%}" for x in (*moves, *spreads))]), "|")


def measure_scale(cells: int) -> None:
    network, first, erlang = made_up(-(-cells // 3), 28)
    with site_with(network, first, damaged(erlang)) as site:
        began, cpu = time.perf_counter(), time.process_time()
        mcad_forecast(site, first + 28 * DAY)
        seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
        tracemalloc.start()
        mcad_forecast(site, first + 28 * DAY)
        peak = tracemalloc.get_traced_memory()[1]
    print(f"{len(network.cells):,} cells: {seconds:.1f} s ({cpu:.1f} s of CPU), {peak >> 20} MiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--scale", type=int, metavar="CELLS", help="only time one forecast")
    options = parser.parse_args()
    if options.scale:
        measure_scale(options.scale)
        return
    print(
        "| Data | Days | History | bias | mcad | yesterday | last week | 7 days | mean | median |"
    )
    print("| --- | ---: | --- |" + " ---: |" * 7)
    for path in sorted(options.folder.glob("*-week.csv")) if options.folder else ():
        network = read_scen(path.with_name(f"{path.name.split('-')[0]}.scen"))
        cycle = read_cycle(path, network, Settings())
        truth = cycle.erlang.reshape(-1, 24, len(network.cells))
        backtest(path.stem, network, cycle.starts[0], truth, range(2, len(truth)))
    town = made_up(100, 42)
    backtest("made-up town, second week", *town, range(7, 14))
    backtest("made-up town, weeks 5 and 6", *town, range(28, 42))
    print()
    compare_with_true_means(range(35, 42))


if __name__ == "__main__":
    main()
