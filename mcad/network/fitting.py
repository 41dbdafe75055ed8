"""Fits a newly read network to the plan on air.

Where the operator stated no separation, mcad's default holds only as far as that plan keeps it.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from mcad.errors import quote, some_of
from mcad.gsm.bands import band_of
from mcad.gsm.frequency_lists import neighbour_list_fits
from mcad.network.configuration import Configuration, with_configuration
from mcad.network.model import NO_CHANNEL, Network, Plan

Notice = Callable[[str], object]

_FAR = 1 << 20
_LEAST_ON_A_SITE = 1
"""One channel twice on a mast is a fault, whatever the operator's habits."""
_LEAST_FOR_HANDOVER = (1, 0, 0, 0)
_MOST_ON_A_BSIC = 16
"""So many cells can have a BCCH each, in a neighbour list of any spectrum."""


def fit_to_plan(
    network: Network, plan: Plan, notice: Notice, configuration: Configuration | None = None
) -> Network:
    """Afterwards, read `plan` as `network.with_given(plan)`."""
    network = with_configuration(network, configuration or Configuration())
    kept = _KeptGaps(network, plan)
    if "co_cell_separation" in network.assumed:
        network = _ease_cells(network, kept, notice)
    if "co_site_separation" in network.assumed:
        network = _ease_sites(network, kept, notice)
    if "handover_separation" in network.assumed:
        network = _ease_handovers(network, kept, notice)
    return _with_bsc_rules(network, plan, notice) if network.list_limits else network


def configuration_of(network: Network, earlier: Network) -> Configuration:
    """What dumps told an `earlier` version, where the new files say nothing."""
    configuration = Configuration(bit_maps_only=earlier.bit_maps_only)
    for index, was in _namesakes(network, earlier):
        cell, old = network.cells[index], earlier.cells[was]
        if cell.hopping is None and old.hopping and cell.trx_count == old.trx_count:
            configuration.hopping[index] = old.hopping
        if cell.bsic is None and old.bsic is not None and earlier.bsic_notation:
            configuration.bsics[index] = old.bsic
        configuration.far_neighbours[index] = old.far_neighbours
        configuration.far_channels[index] = old.far_channels
        if old.bsc in earlier.whole_bsc_lists and earlier.bit_maps_only:
            configuration.without_neighbours.add(index)
    return configuration


def _namesakes(network: Network, earlier: Network) -> list[tuple[int, int]]:
    names = earlier.cell_index
    return [(index, names[name]) for name, index in network.cell_index.items() if name in names]


class _KeptGaps:
    """The distances that a plan keeps, where the planner could change them."""

    def __init__(self, network: Network, plan: Plan) -> None:
        positions, plan = network.positions.tolist(), network.with_given(plan)
        self.fixed: list[tuple[list[int], list[int]]] = []
        """[cell]: the positions of its BCCH, and of its TCHs that have one channel."""
        self.listed: list[list[int]] = []
        for index, cell in enumerate(network.cells):
            channels = network.channels_of(plan, index)
            hopping = {trx for group in cell.synthesised for trx in group.trxs}
            own = [
                [] if trx in hopping or channel == NO_CHANNEL else [positions[channel]]
                for trx, channel in enumerate(channels)
            ]
            self.fixed.append((own[0], [position for tch in own[1:] for position in tch]))
            self.listed.append([positions[c] for g in cell.synthesised for c in g.channels])

    def within(self, cell: int) -> int:
        own = sorted(self.fixed[cell][0] + self.fixed[cell][1])
        steps = [high - low for low, high in pairwise(own)]
        return min([*steps, _least_gap(own, self.listed[cell])])

    def between(self, one: int, other: int) -> tuple[int, int, int, int]:
        """BCCH-BCCH, BCCH-TCH, TCH-BCCH and TCH-TCH."""
        (bcch, tchs), (far_bcch, far_tchs) = self.fixed[one], self.fixed[other]
        listed, far_listed = self.listed[one], self.listed[other]
        return (
            _least_gap(bcch, far_bcch),
            _least_gap(bcch, far_tchs + far_listed),
            _least_gap(tchs + listed, far_bcch),
            min(_least_gap(tchs, far_tchs + far_listed), _least_gap(listed, far_tchs)),
        )


def _least_gap(some: list[int], others: list[int]) -> int:
    return min([abs(one - other) for one in some for other in others], default=_FAR)


def _ease_cells(network: Network, kept: _KeptGaps, notice: Notice) -> Network:
    cells, eased = list(network.cells), Counter[int]()
    for index, cell in enumerate(cells):
        gap = max(kept.within(index), _LEAST_ON_A_SITE)
        if cell.co_cell_separation is None and gap < network.co_cell_separation:
            cells[index] = replace(cell, co_cell_separation=gap)
            eased[gap] += 1
    _report_eased(notice, "co_cell_separation", network.co_cell_separation, eased, "cells")
    return replace(network, cells=tuple(cells)) if eased else network


def _ease_sites(network: Network, kept: _KeptGaps, notice: Notice) -> Network:
    cells = network.cells
    eased = [
        (one, other, gap)
        for one, other, usual in network.co_site_gaps.tolist()
        if cells[one].co_site_separation is None and cells[other].co_site_separation is None
        if (gap := max(min(kept.between(one, other)), _LEAST_ON_A_SITE)) < usual
    ]
    counts = Counter(gap for _, _, gap in eased)
    _report_eased(
        notice, "co_site_separation", network.co_site_separation, counts, "pairs of cells"
    )
    rows = np.array(eased, np.int32).reshape(-1, 3)
    return replace(network, eased_sites=np.concatenate([network.eased_sites, rows]))


def _ease_handovers(network: Network, kept: _KeptGaps, notice: Notice) -> Network:
    on_air = np.array([kept.between(*pair) for pair in network.handovers.tolist()]).reshape(-1, 4)
    gaps = np.minimum(network.handover_gaps, np.maximum(on_air, _LEAST_FOR_HANDOVER))
    if not (count := int((gaps < network.handover_gaps).any(axis=1).sum())):
        return network
    notice(
        f"No handover_separation is stated. {count:,} neighbour relations keep less on air than "
        f"mcad's default of {list(network.handover_separation)}, and are held to what they keep. "
        "State it to have them repaired."
    )
    return replace(network, eased_handovers=gaps.astype(np.int32))


def _report_eased(notice: Notice, rule: str, default: int, eased: Counter[int], what: str) -> None:
    if eased:
        kept = ", ".join(f"{count:,} keep {gap}" for gap, count in sorted(eased.items())[::-1])
        notice(
            f"No {rule} is stated. {eased.total():,} {what} keep less on air than mcad's default "
            f"of {default}, and are held to what they keep ({kept}). State it to have them "
            "repaired."
        )


def _with_bsc_rules(network: Network, plan: Plan, notice: Notice) -> Network:
    """A BSC of which no neighbour is known may list all its cells. If it can, it must stay so."""
    bcchs = plan[network.bcch_trx].tolist()
    members = defaultdict(list)
    for cell, details in enumerate(network.cells):
        if not details.external and bcchs[cell] != NO_CHANNEL:
            members[details.bsc].append(cell)
    with_neighbours = {network.cells[cell].bsc for cell in np.unique(network.handovers[:, 0])}
    whole, unique = set(network.whole_bsc_lists), set(network.unique_bsics)
    sharing: list[tuple[int, int]] = []
    for bsc, cells in members.items():
        is_stated = bsc in whole
        if not is_stated and bsc in with_neighbours:
            continue
        bands = {band_of(bcchs[cell]) for cell in cells}
        if neighbour_list_fits({bcchs[c] for c in cells}, bands.pop() if len(bands) == 1 else None):
            whole.add(bsc)
        alike = defaultdict(list)
        for cell in cells:
            if (bsic := network.cells[cell].bsic) is not None:
                alike[bsic, bcchs[cell]].append(cell)
        pairs = [pair for same in alike.values() for pair in combinations(same, 2)]
        if alike and (is_stated or not pairs):
            unique.add(bsc)
            on_bsic = Counter(network.cells[cell].bsic for cell in cells)
            sharing += [p for p in pairs if on_bsic[network.cells[p[0]].bsic] > _MOST_ON_A_BSIC]
    if sharing:
        names = [" and ".join(quote(network.cells[cell].name) for cell in pair) for pair in sharing]
        notice(
            f"These cells share BCCH and BSIC, so handovers to them abort: {some_of(names, 3)}. "
            "Too many have one BSIC for channels to mend that. Give them other BSICs."
        )
    return replace(
        network,
        whole_bsc_lists=tuple(sorted(whole)),
        unique_bsics=tuple(sorted(unique)),
        sharing_bsics=np.array(sharing, np.int32).reshape(-1, 2),
    )
