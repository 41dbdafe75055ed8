"""Does a whole country get out of a poor plan as fast as one BSC alone?

    python -m benchmarks.country NETWORK.scen --deployed PLAN.csv --traffic DAY.csv

The made-up country is loosely linked copies of that network, each a BSC, and is read from sheets.
With no network, it is made-up towns, whose BSCs are strips with strongly coupled borders.
"""

import argparse
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.solver.data import DEFAULTS
from benchmarks.tiling import tile
from mcad.config.settings import Settings
from mcad.demo.town import make_town
from mcad.network.load import read_network
from mcad.network.model import Floats, Network, Plan
from mcad.network.plans import read_plan
from mcad.planning.demand import Demand
from mcad.planning.planner import Planner, Proposal
from mcad.traffic.cycle import read_cycle

_TOWN_HOURS = tuple(datetime(2026, 3, 3, hour, tzinfo=UTC) for hour in range(7, 20))


@dataclass(frozen=True)
class Country:
    network: Network
    deployed: Plan
    starts: Sequence[datetime]
    erlang: Floats
    """[period, cell], of one day."""
    copies: int = 1

    def demand(self, days: int) -> Demand:
        starts = tuple(start + timedelta(day) for day in range(days) for start in self.starts)
        demand = Demand.of_one_cycle(starts, np.tile(self.erlang, (days, 1)))
        return replace(demand, opens_cycle=demand.opens_cycle[: len(self.starts)] * days)


def tiled(scenario: Path, plan: Path, traffic: Path, copies: int, folder: Path) -> Country:
    one = read_network(scenario, DEFAULTS)
    cycle, deployed = read_cycle(traffic, one, DEFAULTS), read_plan(plan, one, DEFAULTS).plan
    network = tile(one, deployed, copies, folder)
    on_air = read_plan(folder, network, DEFAULTS).plan
    return Country(network, on_air, cycle.starts, np.tile(cycle.erlang, (1, copies)), copies)


def towns(sites: int, bscs: int, seed: int) -> Country:
    town = make_town(sites, seed)
    east = np.array([cell.position[0] if cell.position else 0.0 for cell in town.network.cells])
    strips = np.searchsorted(np.quantile(east, np.arange(1, bscs) / bscs), east)
    cells = zip(town.network.cells, strips, strict=True)
    network = replace(town.network, cells=tuple(replace(c, bsc=f"BSC{n}") for c, n in cells))
    return Country(network, town.legacy_plan(), _TOWN_HOURS, town.traffic(_TOWN_HOURS))


def replans(country: Country, settings: Settings, days: int, at_once: int) -> Iterator[Proposal]:
    """Each covers so many days, and goes on from the last one's plan and walk."""
    plan, walk = country.deployed, None
    for day in range(0, days, at_once):
        planner, seed = Planner(country.network, settings), (settings.solver.seed or 0) + day
        yield (proposal := planner.plan(country.demand(at_once), plan, seed=seed, walk=walk))
        plan, walk = proposal.plans[-1], proposal.walk


def report(country: Country, proposals: Iterable[Proposal]) -> None:
    columns = "Day", "F a copy", "Changes", "Most in a BSC", "Best fixed", "Left to walk", "Seconds"
    print(f"| {' | '.join(columns)} |\n{'| ---: ' * len(columns)}|")
    day, began, periods = 0, time.monotonic(), len(country.starts)
    for proposal in proposals:
        seconds, began = time.monotonic() - began, time.monotonic()
        walk = proposal.summary["steering"]
        for first in range(0, len(proposal.plans), periods):
            own, day = proposal.figures.periods[first : first + periods], day + 1
            row = (
                day,
                f"{sum(each.interference for each in own) / country.copies:.1f}",
                sum(each.changes for each in own),
                max(each.busiest_bsc_changes for each in own),
                f"{sum(each.best_fixed_interference or 0 for each in own) / country.copies:.1f}",
                walk["distance_left_by_period"][first + periods - 1] if walk else "no walk",
                "" if first else f"{seconds:.0f}",
            )
            print(f"| {' | '.join(map(str, row))} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("network", type=Path, nargs="?")
    add("--deployed", type=Path)
    add("--traffic", type=Path, help="one day")
    add("--copies", type=int, default=40, help="or the towns' BSCs")
    add("--sites", type=int, default=500, help="of the towns")
    add("--seconds", type=float, default=300, help="for each replan")
    add("--work", type=int, help="sweeps, in the place of --seconds")
    add("--threads", type=int, default=2)
    add("--seed", type=int, default=1)
    add("--changes", type=int, default=50, help="for each BSC")
    add("--shared", action="store_true", help="--changes is for all BSCs together")
    add("--days", type=int, default=3)
    add("--at-once", action="store_true", help="one solve for all days")
    add("--greedy", action="store_true", help="with no steering")
    add("--tuned", type=int, default=0, metavar="DAYS", help="of greedy steps, before the first")
    add("--keep", type=Path, metavar="DIR", help="for the sheets")
    options = parser.parse_args()
    if options.network and not (options.deployed and options.traffic):
        parser.error("a network needs --deployed and --traffic")
    with tempfile.TemporaryDirectory() as scratch:
        if options.network:
            files = options.network, options.deployed, options.traffic
            country = tiled(*files, options.copies, options.keep or Path(scratch))
        else:
            country = towns(options.sites, options.copies, options.seed)
    effort = {"time_limit": options.seconds, "work_limit": options.work}
    settings = DEFAULTS.with_options(
        solver=effort | {"threads": options.threads, "seed": options.seed}
    )
    settings = settings.with_options(steering={"enabled": not options.greedy})
    each = settings.with_options(limits={"max_changes_per_bsc": options.changes})
    shared = settings.with_options(limits={"max_changes": options.changes})
    if options.tuned:
        greedy = each.with_options(steering={"enabled": False})
        (tuning,) = replans(country, greedy, options.tuned, options.tuned)
        country = replace(country, deployed=tuning.plans[-1])
    at_once = options.days if options.at_once else 1
    report(country, replans(country, shared if options.shared else each, options.days, at_once))


if __name__ == "__main__":
    main()
