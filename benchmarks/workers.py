"""What do more threads, or a cluster's workers, buy for a fixed plan?

    python -m benchmarks.workers NETWORK.scen --copies 40 --seconds 60 --threads 2
    python -m benchmarks.workers NETWORK.scen --work 50000 --threads 1 2 8 64

With `--work`, each thread makes so many sweeps however few cores there are. A cluster with as many
workers gives the very same plan, so a small machine can show what it would reach.
"""

import argparse
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.solver.data import DEFAULTS
from benchmarks.tiling import tile
from mcad.network.load import read_network
from mcad.planning.demand import Demand
from mcad.planning.planner import Planner
from solver.options import Options
from solver.solve import compile_kernels


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("network", type=Path)
    add("--copies", type=int, default=1, help="of the network, loosely linked")
    add("--threads", type=int, nargs="+", default=[2])
    add("--seconds", type=float, default=60)
    add("--work", type=int, help="sweeps, in the place of --seconds")
    add("--seeds", type=int, default=5)
    options = parser.parse_args()
    network = read_network(options.network, DEFAULTS)
    if options.copies > 1:
        with tempfile.TemporaryDirectory() as folder:
            network = tile(network, None, options.copies, Path(folder))
    compile_kernels(Options())
    print("| Threads | Median F a copy | Range | Violations | CPU seconds a thread |")
    print(f"{'| ---: ' * 5}|")
    for threads in options.threads:
        solver = {"method": "fixed", "time_limit": options.seconds, "work_limit": options.work}
        planner = Planner(network, DEFAULTS.with_options(solver=solver | {"threads": threads}))
        began, seeds = time.process_time(), range(1, options.seeds + 1)
        found = [planner.plan(Demand.timeless(), None, seed=seed).summary for seed in seeds]
        seconds = (time.process_time() - began) / len(seeds) / threads
        costs = sorted(summary["interference"] / options.copies for summary in found)
        violations = sum(summary["violations"] for summary in found)
        print(
            f"| {threads} | {median(costs):.4f} | {costs[0]:.4f} to {costs[-1]:.4f} "
            f"| {violations} | {seconds:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
