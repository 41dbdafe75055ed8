"""Prints the solver's benchmarks as Markdown, section by section."""

import argparse
import math
import sys
from importlib.util import find_spec
from pathlib import Path

from benchmarks.solver.data import DAYS, PLANS, WEEKS, find_instances
from benchmarks.solver.fixed import fixed_jobs
from benchmarks.solver.markdown import table
from benchmarks.solver.paper import paper_jobs
from benchmarks.solver.runs import Job, Search
from benchmarks.solver.steering import steering_jobs
from mcad.errors import McadError

_PARTS = ("fixed", "steering", "paper")
_FILES = (
    "Networks are NAME.scen. Their traffic is NAME-*" + DAYS + " and NAME-*" + WEEKS + ", "
    "and their deployed plans are NAME-*" + PLANS + ". Toy networks are left out."
)


def seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a time above 0")
    return float(text)


def count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is less than 1")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.solver",
        description=__doc__,
        epilog=_FILES,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("folder", type=Path, help="the data")
    add("--parts", nargs="+", choices=_PARTS, default=_PARTS, help="what to run")
    add("--match", default="", metavar="TEXT", help="only the sections whose title has this")
    add("--dry-run", action="store_true", help="list the sections and their times, and stop")
    add("--threads", type=count, default=2, help="for every search")
    add = parser.add_argument_group("fixed").add_argument
    add("--seconds", type=seconds, default=60, help="for anneal")
    add("--seeds", type=count, default=5, help="for anneal")
    add("--quick-seconds", type=seconds, nargs="*", default=[2.5, 0.25], help="anneal's short runs")
    add("--baseline-seconds", type=seconds, help="for gts and CP-SAT, if not --seconds")
    add("--baseline-seeds", type=count, default=1, help="for gts and CP-SAT")
    add("--no-cpsat", action="store_true", help="do without OR-Tools")
    add = parser.add_argument_group("steering").add_argument
    add("--steering-seconds", type=seconds, default=90, help="for each search of three days")
    add("--steering-seed", type=count, default=1, help="for each search")
    add = parser.add_argument_group("paper").add_argument
    add("--paper-seconds", type=seconds, default=6, help="for each method and fixed plan")
    add("--paper-seeds", type=count, default=5, help="of which the median counts")
    return parser


def _jobs(chosen: argparse.Namespace) -> list[Job]:
    instances, threads = find_instances(chosen.folder), chosen.threads
    by_part = {
        "fixed": fixed_jobs(
            instances,
            Search(chosen.seconds, threads),
            chosen.seeds,
            chosen.quick_seconds,
            Search(chosen.baseline_seconds or chosen.seconds, threads),
            chosen.baseline_seeds,
            with_cpsat=not chosen.no_cpsat,
        ),
        "steering": steering_jobs(
            instances, Search(chosen.steering_seconds, threads), chosen.steering_seed
        ),
        "paper": paper_jobs(instances, Search(chosen.paper_seconds, threads), chosen.paper_seeds),
    }
    jobs = (job for part in chosen.parts for job in by_part[part])
    return [job for job in jobs if chosen.match.casefold() in job.title.casefold()]


def _run(jobs: list[Job]) -> int:
    """A section that fails does not cost the others their run."""
    status = 0
    for job in jobs:
        print(f"## {job.title}\n", flush=True)
        try:
            report = job.report()
        except McadError as error:
            report, status = f"Failed: {error}", 1
        print(f"{report}\n", flush=True)
    return status


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    chosen = parser.parse_args(arguments)
    try:
        jobs = _jobs(chosen)
    except McadError as error:
        parser.error(str(error))
    if not jobs:
        parser.error(f"{chosen.folder} holds nothing for these --parts and --match. {_FILES}")
    if chosen.dry_run:
        rows = [(job.title, f"{job.seconds / 60:.1f}") for job in jobs]
        total = ("Total", f"{sum(job.seconds for job in jobs) / 60:.1f}")
        print(table(["Section", "Minutes of search"], [*rows, total]))
        return 0
    if "fixed" in chosen.parts and not chosen.no_cpsat and find_spec("ortools") is None:
        parser.error("OR-Tools is missing: pip install '.[benchmark]', or pass --no-cpsat.")
    return _run(jobs)


if __name__ == "__main__":
    sys.exit(main())
