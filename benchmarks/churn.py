"""Retunes, and what they truly gain, in two weeks from a tuned plan: python -m benchmarks.churn

Each trial makes a site with four weeks of noisy traffic, tunes a plan on the first two, and runs
the backtest on the last two. The traffic is a made-up town's, or a file's week over and over.
"""

import argparse
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.solver.data import DEFAULTS
from benchmarks.solver.markdown import table
from mcad.analysis.backtest import Backtest, run_backtest
from mcad.config.settings import Settings
from mcad.demo.town import make_town
from mcad.intake.creation import create_site
from mcad.network.load import read_network
from mcad.network.model import Floats, Network, Plan
from mcad.network.scen_writer import write_scen
from mcad.planning.demand import Demand
from mcad.planning.planner import Planner
from mcad.publish.files import open_csv
from mcad.traffic.clean import write_clean
from mcad.traffic.cycle import read_cycle
from mcad.traffic.ingest import ingest_file

DAYS, HOURS_A_DAY, WEEK = 14, 24, 168
MONDAY = datetime(2026, 3, 2, tzinfo=UTC)
STARTS = [MONDAY + timedelta(hours=hour) for hour in range(2 * DAYS * HOURS_A_DAY)]
FEW_RETUNES, GAIN_BY_RETUNE = 30, 0.01 / 100
"""The target: no more retunes than these, or else this share gained by each."""
SHIFTED_SHARE, SHIFT_DAY = 0.2, DAYS + 2


@dataclass(frozen=True)
class Trial:
    file: Path
    network: Network
    erlang: Floats
    """[hour, cell], with no noise yet."""
    seed: int


def trials(options: argparse.Namespace, folder: Path) -> Iterator[Trial]:
    for seed in range(1, options.seeds + 1):
        if options.network is None:
            town, file = make_town(options.sites, seed), folder / f"town-{seed}.scen"
            write_scen(town.network, file)
            yield Trial(file, read_network(file, DEFAULTS), town.traffic(STARTS), seed)
            continue
        network = read_network(options.network, DEFAULTS)
        cycle = read_cycle(options.week, network, DEFAULTS)
        if len(cycle.starts) != WEEK:
            raise SystemExit(f"{options.week} has {len(cycle.starts)} periods, not {WEEK} hours.")
        first = cycle.starts[0]
        week = np.roll(cycle.erlang, first.weekday() * HOURS_A_DAY + first.hour, axis=0)
        yield Trial(options.network, network, np.tile(week, (len(STARTS) // WEEK, 1)), seed)


def noisy(trial: Trial, noise: float, shift: float) -> Floats:
    """Each cell has a level for each day, and noise for each hour. Some may grow for good."""
    random, (hours, cells) = np.random.default_rng(trial.seed), trial.erlang.shape
    levels = random.lognormal(0, noise, (hours // HOURS_A_DAY, cells))
    levels[SHIFT_DAY:, random.random(cells) < SHIFTED_SHARE] *= shift
    by_hour = random.lognormal(0, noise, (hours, cells))
    return np.asarray(trial.erlang * levels.repeat(HOURS_A_DAY, axis=0) * by_hour)


def tuned(trial: Trial, settings: Settings, erlang: Floats, work: int) -> Plan:
    past = erlang[: DAYS * HOURS_A_DAY].reshape(-1, WEEK, erlang.shape[1]).mean(axis=0)
    settings = settings.with_options(solver={"method": "fixed", "work_limit": work})
    demand = Demand.of_one_cycle(tuple(STARTS[:WEEK]), past)
    plan: Plan = Planner(trial.network, settings).plan(demand, None, seed=trial.seed).plans[0]
    return plan


def replay(trial: Trial, options: argparse.Namespace, folder: Path) -> Backtest:
    erlang = noisy(trial, options.noise, options.shift)
    settings: dict[str, Any] = {
        "solver.work_limit": options.work * (DAYS + 1),
        "solver.threads": 1,
        "solver.seed": trial.seed,
    }
    for key, value in (each.split("=", 1) for each in options.set):
        settings[key] = tomllib.loads(f"value = {value}")["value"]
    now = STARTS[-1] + timedelta(hours=2)
    site = create_site(folder, trial.file, None, settings, lambda: now)[0]
    try:
        with open_csv(path := folder / "traffic.csv") as stream:
            write_clean(stream, [cell.name for cell in trial.network.cells], STARTS, erlang)
        ingest_file(site, path)
        return run_backtest(site, DAYS, tuned(trial, site.settings, erlang, options.tuning))
    finally:
        site.close()


def row(seed: int, backtest: Backtest) -> list[object]:
    def gain(days: slice) -> float:
        cycles = [cycle.outcomes for cycle in backtest.cycles[days]]
        kept, planned = (sum(c[name].interference for c in cycles) for name in ("keep", "mcad"))
        return 1 - planned / kept

    by_day = [cycle.outcomes["mcad"].retunes for cycle in backtest.cycles]
    retunes, gained = sum(by_day), gain(slice(None))
    met = retunes <= FEW_RETUNES or gained >= GAIN_BY_RETUNE * retunes
    gains = f"{gained:.2%}", f"{gain(slice(DAYS // 2, DAYS // 2 + 1)):.2%}"
    return [seed, retunes, " ".join(map(str, by_day)), *gains, "met" if met else "MISSED"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--network", type=Path, help="in the place of the made-up town")
    parser.add_argument("--week", type=Path, help="the network's hourly traffic, for a week")
    parser.add_argument("--sites", type=int, default=40, help="of the town")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--noise", type=float, default=0.15, help="by day, and again by hour")
    parser.add_argument("--shift", type=float, default=1.0, help="growth of a fifth of the cells")
    parser.add_argument("--work", type=int, default=20_000, help="sweeps for each replan")
    parser.add_argument("--tuning", type=int, default=200_000, help="sweeps for the first plan")
    parser.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE")
    options = parser.parse_args()
    if (options.network is None) != (options.week is None):
        parser.error("give both --network and --week, or neither")
    with TemporaryDirectory() as name:
        rows = [
            row(trial.seed, replay(trial, options, Path(name, f"site-{trial.seed}")))
            for trial in trials(options, Path(name))
        ]
    header = ["Seed", "Retunes", "By day, from Monday", "Gain", "On the second Monday", "Target"]
    print(table(header, rows))


if __name__ == "__main__":
    main()
