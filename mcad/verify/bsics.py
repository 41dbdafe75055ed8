"""The rules on BSICs, and what a change of one costs. For sequences that plan them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcad.network.model import BCCS, NO_BSIC, NO_CHANNEL, Bsics, Floats, Network, Plan
from mcad.verify.bscs import bscs_of
from mcad.verify.figures import Figures, retuned
from mcad.verify.sequence import Budget, overspending, overspending_in_all

_WRONG_NCC, _FAR_NEIGHBOUR = -1, -2

Key = tuple[int, int]
"""The two cells that clash, or a cell and a negative kind of fault."""
Faults = dict[Key, str]


def usual_nccs(network: Network, stated: Sequence[int]) -> tuple[int, ...]:
    """For cells that state none. A network with no BSIC at all may use any."""
    own = network.bsics[~network.external & (network.bsics != NO_BSIC)]
    return tuple(stated or np.unique(own // BCCS).tolist() or range(BCCS))


def without_bsics(network: Network) -> Network:
    """For the rules on channels: where BSICs are planned, it is they that keep cells apart."""
    return network.with_bsics(np.full_like(network.bsics, NO_BSIC))


class BsicRules:
    def __init__(self, network: Network, nccs: Sequence[int] = ()) -> None:
        """`network` has the BSICs at the start. `nccs` is the setting."""
        self.network, self._nccs = network, usual_nccs(network, nccs)
        self._listed_by: list[set[int]] = [set() for _ in network.cells]
        for serving, neighbour in network.handovers.tolist():
            self._listed_by[neighbour].add(serving)
        self._with_far = {index for index, cell in enumerate(network.cells) if cell.far_neighbours}
        self._judged: dict[tuple[int, ...], Faults] = {}

    def faults(self, plan: Plan, bsics: Bsics) -> Faults:
        """A cell with no BCCH or no known BSIC has none."""
        bcchs = self.network.with_given(plan)[self.network.trx_start[:-1]]
        holders, found = defaultdict(list), Faults()
        for index, (bcch, code) in enumerate(zip(bcchs.tolist(), bsics.tolist(), strict=True)):
            if bcch != NO_CHANNEL and code != NO_BSIC:
                holders[bcch, code].append(index)
        for identity, alike in holders.items():
            if (key := (*identity, *alike)) not in self._judged:
                self._judged[key] = dict(self._among(alike, *identity))
            found |= self._judged[key]
        return found

    def _among(self, alike: list[int], bcch: int, code: int) -> Iterator[tuple[Key, str]]:
        cells = self.network.cells
        both = f"the BCCH {bcch} and the BSIC {self.network.written_bsic(code)}"
        for (one, other), why in self._confused(alike).items():
            names = f"cells {cells[one].name} and {cells[other].name}"
            yield (one, other), f"{names} share {both}, and {why}"
        for index in alike:
            if (cell := cells[index]).external:
                continue
            if code // BCCS not in (cell.nccs or self._nccs):
                problem = f"cell {cell.name} has the NCC {code // BCCS}, which it may not use"
                yield (index, _WRONG_NCC), problem
            for serving in self._with_far & {index, *self._listed_by[index]}:
                if (bcch, code) in cells[serving].far_neighbours:
                    far = f"a neighbour of {cells[serving].name} that only its BSC knows"
                    yield (index, _FAR_NEIGHBOUR), f"cell {cell.name} shares {both} with {far}"

    def _confused(self, alike: list[int]) -> Faults:
        cells, seen_from, in_bsc = self.network.cells, defaultdict(list), defaultdict(list)
        for index in alike:
            for serving in {index, *self._listed_by[index]}:
                seen_from[serving].append(index)
            if cells[index].bsc in self.network.unique_bsics and not cells[index].external:
                in_bsc[cells[index].bsc].append(index)
        found = Faults()
        for members in in_bsc.values():
            found |= dict.fromkeys(combinations(members, 2), "their BSC cannot tell them apart")
        for serving, members in seen_from.items():
            for pair in combinations(members, 2):
                if not (cells[pair[0]].external and cells[pair[1]].external):
                    of = "" if serving in pair else f" of {cells[serving].name}"
                    found[pair] = f"are neighbours{of}"
        return found

    def breaches(
        self,
        budget: Budget,
        plans: Plan,
        bsics: Bsics,
        erlang: Floats | None,
        deployed: Plan | None,
    ) -> Iterator[str]:
        """Every way in which `bsics[period, cell]` break the rules or the budget."""
        network, first = self.network, self.network.trx_start[:-1]
        start = network.given_plan if deployed is None else deployed
        still = (network.given if budget.still is None else budget.still)[first]
        lost = (bsics == NO_BSIC) & (np.vstack([network.bsics, bsics[:-1]]) != NO_BSIC)
        for cell in np.flatnonzero((still & (bsics != network.bsics) | lost).any(axis=0)):
            yield f"cell {network.cells[cell].name} does not keep its BSIC"
        marked = [network.marked(start, network.bsics), *network.marked(plans, bsics)]
        inherited, spent = self.faults(start, network.bsics), 0
        for period, (before, after) in enumerate(pairwise(marked)):
            found = self.faults(plans[period], bsics[period])
            problems = [sentence for key, sentence in found.items() if key not in inherited]
            problems += overspending(network, budget, period, before, after, erlang)
            yield from (f"period {period}: {problem}" for problem in problems)
            inherited, spent = found, spent + len(retuned(before, after))
        yield from overspending_in_all(network, budget, spent, marked[1:], erlang)

    def added_to(
        self,
        figures: Figures,
        plans: Plan,
        bsics: Bsics,
        erlang: Floats | None,
        deployed: Plan | None,
        still: NDArray[np.bool_] | None = None,
    ) -> Figures:
        """`figures` are those of the channels, on the network `without_bsics`."""
        network, periods, bscs = self.network, [], bscs_of(self.network)
        start = (plans[0], bsics[0]) if deployed is None else (deployed, network.bsics)
        at_start = self.faults(*start)
        for period, (before, after) in enumerate(
            pairwise([start, *zip(plans, bsics, strict=True)])
        ):
            changed = retuned(network.marked(*before), network.marked(*after))
            touched, own = np.unique(network.trx_cell[changed]), figures.periods[period]
            periods.append(
                replace(
                    own,
                    busiest_bsc_changes=int(bscs.tally(network.trx_cell[changed]).max()),
                    cells_touched=len(touched),
                    erlang_touched=None if erlang is None else float(erlang[period, touched].sum()),
                    violations=own.violations + len(self.faults(*after)),
                )
            )
        stays = (network.given if still is None else still)[network.trx_start[:-1]]

        def held(faults: Faults) -> list[str]:
            return [s for key, s in faults.items() if all(stays[c] for c in key if c >= 0)]

        left = self.faults(plans[-1], bsics[-1])
        held_left = dict.fromkeys(held(left))
        repairable = [sentence for sentence in left.values() if sentence not in held_left]
        return replace(
            figures,
            periods=periods,
            violations_at_start=figures.violations_at_start + len(at_start),
            violations_left=[*repairable, *figures.violations_left, *held_left],
            violations_held=figures.violations_held + len(held_left),
            held_at_start=figures.held_at_start + len(held(at_start)),
        )


def bsic_totals(
    network: Network, plans: Plan, bsics: Bsics, deployed: Plan | None
) -> dict[str, Any]:
    """A cell's BSIC at its first channel is no change."""
    start = plans[0] if deployed is None else deployed
    bcchs = np.vstack([start, plans])[:, network.trx_start[:-1]]
    codes = np.vstack([bsics[0] if deployed is None else network.bsics, bsics])
    changed = (codes[1:] != codes[:-1]) & (bcchs[:-1] != NO_CHANNEL)
    alone = (changed & (bcchs[1:] == bcchs[:-1])).sum(axis=1)
    return {
        "bsic_changes": int(changed.sum()),
        "bsic_changes_by_period": changed.sum(axis=1).tolist(),
        "bsic_only_changes": int(alone.sum()),
        "bsic_only_changes_by_period": alone.tolist(),
        "without_bsic": int(((bsics[-1] == NO_BSIC) & (bcchs[-1] != NO_CHANNEL)).sum()),
    }
