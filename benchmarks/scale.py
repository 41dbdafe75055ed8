"""A whole country: a made-up network of 20,000 cells.

Run it with `python -m benchmarks.scale [solve] [growth] [daemon]`. With KEEP=DIR in the
environment its files stay there.
"""

import json
import os
import resource
import sys
import tempfile
import time
import tracemalloc
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.process import daemon, measure
from mcad.demo.town import make_town
from mcad.demo.walkthrough import Demo
from mcad.planning.arrays import Encoding, derive_weights
from mcad.publish.files import open_csv
from mcad.traffic.clean import write_clean
from solver.options import Options
from solver.problem import Budget
from solver.solve import compile_kernels, one_plan

_COUNTRY_SITES, _REGION_SITES = 6667, 667
_SWEEPS, _SWEEPS_FOR_MEMORY = 5000, 50


def solve_a_day(demo: Demo, folder: Path) -> None:
    network, traffic = demo.town.network, folder / "day.csv"
    starts = [datetime(2026, 3, 17, tzinfo=UTC) + timedelta(hours=hour) for hour in range(24)]
    with open_csv(traffic) as stream:
        write_clean(
            stream, [cell.name for cell in network.cells], starts, demo.town.traffic(starts)
        )
    question = (demo.network_file, "--traffic", traffic, "--out", folder / "plan.csv", "--json")
    for name, start in (
        ("no plan deployed", ()),
        ("from a legacy plan", ("--deployed", demo.plan_file)),
    ):
        run = measure("solve", *question, *start, "--time-limit", 60, "--seed", 1)
        _print_row(f"`mcad solve`, {name}", run.seconds, run.peak_mib, json.loads(run.output))


def run_the_daemon(demo: Demo) -> None:
    demo.deliver_traffic()
    files = len(list(demo.site.inbox.iterdir()))
    with daemon(demo.site.config) as running:
        began = time.perf_counter()
        for _ in range(files):
            running.next_event("file ingested")
        seconds = time.perf_counter() - began
        print(f"| the daemon stores {files} days of traffic | {seconds:.0f} s | | | |")
        running.next_event("replan started")
        began = time.perf_counter()
        running.next_event("replan done")
        seconds = time.perf_counter() - began
    latest = demo.site.outbox / "latest"
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    manifest = json.loads((latest / "manifest.json").read_text())
    _print_row("the daemon's replan, report included", seconds, peak, manifest)
    print(f"| its report.html | | {(latest / 'report.html').stat().st_size / 1e6:.1f} MB | | |")


def growth() -> None:
    """A fixed plan's search on one thread, with the same number of sweeps for every size."""
    print("\n| cells | relations | one sweep, ms | the search's memory, MiB |")
    print("| ---: " * 4 + "|")
    for sites in (_REGION_SITES, _COUNTRY_SITES, 2 * _COUNTRY_SITES):
        town = make_town(sites, 1)
        network, encoding = town.network, Encoding(town.network)
        question = encoding.problem, derive_weights(network, None), Budget(np.zeros(1, np.int32))
        search = partial(one_plan, *question, start=encoding.to_axis(town.legacy_plan()), best=True)
        began = time.process_time()
        search(Options("fixed", work_limit=_SWEEPS))
        sweep = 1000 * (time.process_time() - began) / _SWEEPS
        tracemalloc.start()
        search(Options("fixed", work_limit=_SWEEPS_FOR_MEMORY))
        memory = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        size = f"{len(network.cells):,} | {len(network.coupling.victim):,}"
        print(f"| {size} | {sweep:.2f} | {memory:.0f} |", flush=True)


def _print_row(name: str, seconds: float, peak_mib: float, figures: dict[str, float]) -> None:
    kept = figures["keep_interference"]
    gain = f"{figures['interference']:.0f}" + (f" (deployed: {kept:.0f})" if kept else "")
    print(
        f"| {name} | {seconds:.0f} s | {peak_mib:.0f} MiB | {figures['violations']} | {gain} |",
        flush=True,
    )


def main(parts: list[str]) -> None:
    compile_kernels(Options())
    if {"solve", "daemon"} & set(parts):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(os.environ.get("KEEP", scratch))
            demo = Demo(folder, _COUNTRY_SITES, 28, {"inbox.settle_seconds": 0})
            network = demo.town.network
            size = len(network.cells), network.trx_total, len(network.coupling.victim)
            print("{:,} cells, {:,} TRXs, {:,} relations\n".format(*size))
            print("| | wall time | peak memory | violations | interference |")
            print("| --- " + "| ---: " * 4 + "|")
            if "daemon" in parts:  # first, while the peak of the child processes is its own
                run_the_daemon(demo)
            if "solve" in parts:
                solve_a_day(demo, folder)
    if "growth" in parts:
        growth()


if __name__ == "__main__":
    main(sys.argv[1:] or ["solve", "growth", "daemon"])
