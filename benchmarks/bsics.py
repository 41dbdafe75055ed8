"""What planning BSICs costs in interference, against a plan that ignores them.

    python -m benchmarks.bsics NETWORK [NETWORK ...] [--work-limit N] [--seeds N]

A network with no BSICs gets made-up ones. Each is planned afresh three times: with no BSICs at
all, with them locked, and with "with-bcch". Clashes are counted here, from the handovers, with no
code of the planner or the verifier.
"""

import argparse
import time
from collections import defaultdict
from itertools import combinations
from pathlib import Path

import numpy as np

from mcad.config.settings import load_settings
from mcad.network.load import read_network
from mcad.network.model import NO_BSIC, Bsics, Network, Plan
from mcad.planning.demand import Demand
from mcad.planning.with_bsics import BsicPlanner
from mcad.verify.bsics import without_bsics

_MADE_UP_CODES = 16


def with_some_bsics(network: Network) -> Network:
    if (network.bsics != NO_BSIC).any():
        return network
    codes = np.random.default_rng(1).integers(_MADE_UP_CODES, size=len(network.cells))
    return network.with_bsics(codes.astype(np.int32))


def clashes(network: Network, plan: Plan, bsics: Bsics) -> int:
    names = list(zip(plan[network.trx_start[:-1]].tolist(), bsics.tolist(), strict=True))
    around: dict[int, set[int]] = defaultdict(set)
    for cell, neighbour in network.handovers.tolist():
        around[cell] |= {cell, neighbour}
    pairs = {pair for cells in around.values() for pair in combinations(sorted(cells), 2)}
    return sum(names[one] == names[other] for one, other in pairs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", type=Path, nargs="+")
    parser.add_argument("--work-limit", type=int, default=100_000)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    solver = {"method": "fixed", "threads": 1, "work_limit": options.work_limit}
    settings = load_settings(None).with_options(solver=solver)
    print("network, BSICs, mean interference, most clashes, mean new BSICs, mean CPU seconds")
    for path in options.networks:
        network = with_some_bsics(read_network(path, settings))
        for mode in ("ignored", "locked", "with-bcch"):
            planner = BsicPlanner(
                without_bsics(network) if mode == "ignored" else network,
                settings.with_options(limits={"bsic_changes": None if mode == "ignored" else mode}),
            )
            rows = []
            for seed in range(options.seeds):
                began = time.process_time()
                proposal = planner.plan(Demand.timeless(), None, seed=seed)
                seconds = time.process_time() - began
                bsics = network.bsics if proposal.bsics is None else proposal.bsics[0]
                found, new = clashes(network, proposal.plans[0], bsics), bsics != network.bsics
                rows.append((proposal.summary["interference"], found, new.sum(), seconds))
            interference, _, changed, seconds = np.mean(rows, axis=0)
            most = max(row[1] for row in rows)
            print(f"{path.name}, {mode}, {interference:.3f}, {most}, {changed:.0f}, {seconds:.1f}")


if __name__ == "__main__":
    main()
