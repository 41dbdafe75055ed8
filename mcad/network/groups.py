"""Sets of TRXs whose channels are bound by a rule as a whole, not in pairs."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from mcad.gsm.bands import band_of, sub_band_of
from mcad.gsm.frequency_lists import (
    ALWAYS_ENCODABLE,
    MOST_NEIGHBOUR_CHANNELS,
    allocation_fits,
    in_bit_maps,
    neighbour_list_fits,
    neighbours_encodable,
)
from mcad.network.model import Cell, Network

GroupRule = Literal["sub-band", "allocation", "neighbours", "bit map"]


@dataclass(frozen=True)
class Group:
    rule: GroupRule
    owner: str
    """Such as "cell A" or "BSC 7"."""
    trxs: tuple[int, ...]
    others: frozenset[int] = frozenset()
    """Channels that belong to it under every plan, such as those of an MA list."""
    band: str | None = None
    """Of the cells that broadcast a neighbour list, if they have one band."""

    def fits(self, channels: Collection[int]) -> bool:
        match self.rule:
            case "sub-band":
                return not {"P-GSM", "E-GSM"} <= set(map(sub_band_of, channels))
            case "allocation":
                return allocation_fits(channels)
            case "bit map":
                return in_bit_maps(channels)
        if self.size <= MOST_NEIGHBOUR_CHANNELS:  # a pool for so few cells may hold more channels
            return neighbours_encodable(channels, self.band)
        return neighbour_list_fits(channels, self.band)

    @property
    def size(self) -> int:
        return len(self.trxs) + len(self.others)


def groups_of(network: Network) -> list[Group]:
    """Without those that are too small ever to break their rule."""
    if None in map(band_of, network.channels):
        return []  # an abstract spectrum
    groups = list(_baseband_groups(network))
    if network.list_limits:
        allocations, neighbours = list(_allocations(network)), list(_neighbour_lists(network))
        groups += [group for group in allocations + neighbours if group.size > ALWAYS_ENCODABLE]
        if network.bit_maps_only:
            # Only hopping refers to a cell's allocation.
            hopping = [g for g in allocations if network.cells[network.trx_cell[g.trxs[0]]].hopping]
            groups += [replace(g, rule="bit map") for g in hopping + neighbours if g.size > 1]
    return groups


def _baseband_groups(network: Network) -> Iterator[Group]:
    for start, cell in zip(network.bcch_trx.tolist(), network.cells, strict=True):
        for hopping in cell.hopping or ():
            if hopping.mode == "baseband":
                yield Group("sub-band", f"cell {cell.name}", tuple(start + n for n in hopping.trxs))


def _allocations(network: Network) -> Iterator[Group]:
    given = network.given.tolist()
    for start, cell in zip(network.bcch_trx.tolist(), network.cells, strict=True):
        if not cell.external:
            fixed = tuple(trx for trx in range(start, start + cell.trx_count) if not given[trx])
            hopped = frozenset(channel for group in cell.synthesised for channel in group.channels)
            yield Group("allocation", f"cell {cell.name}", fixed, hopped)


def _neighbour_lists(network: Network) -> Iterator[Group]:
    cells, bcchs = network.cells, network.bcch_trx.tolist()
    bands = set(map(band_of, network.channels))
    neighbours, bscs = defaultdict(list), defaultdict(list)
    for cell, neighbour in network.handovers.tolist():
        neighbours[cell].append(neighbour)
    for cell, details in enumerate(cells):
        if details.bsc in network.whole_bsc_lists and not details.external:
            bscs[details.bsc].append(cell)

    def listing(owner: str, servers: list[Cell], listed: list[int]) -> Group:
        own = {band for cell in servers for band in cell.bands[:1] or bands}
        far = [bcch for cell in servers for bcch, _ in cell.far_neighbours]
        others = frozenset(far).union(*(cell.far_channels for cell in servers))
        trxs = tuple(bcchs[cell] for cell in listed)
        return Group("neighbours", owner, trxs, others, own.pop() if len(own) == 1 else None)

    for cell, listed in neighbours.items():
        if not cells[cell].external:
            yield listing(f"cell {cells[cell].name}", [cells[cell]], listed)
    for bsc, members in bscs.items():
        yield listing(f"BSC {bsc}" if bsc else "the BSC", [cells[c] for c in members], members)
