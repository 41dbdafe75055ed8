"""What a BSC's configuration says beyond channels, and the network brought into line with it."""

from dataclasses import dataclass, field, replace

import numpy as np

from mcad.network.model import Cell, Hopping, Network


@dataclass
class Configuration:
    """By the cells' indices. A cell that is left out is one of which the file says nothing."""

    hopping: dict[int, tuple[Hopping, ...]] = field(default_factory=dict)
    bsics: dict[int, int] = field(default_factory=dict)
    """Codes from 0 to 63."""
    handovers: set[tuple[int, int]] = field(default_factory=set)
    without_neighbours: set[int] = field(default_factory=set)
    """Cells for which the BSC takes all its other cells as neighbours, as osmo-bsc does."""
    far_neighbours: dict[int, tuple[tuple[int, int | None], ...]] = field(default_factory=dict)
    """As `Cell.far_neighbours`."""
    far_channels: dict[int, tuple[int, ...]] = field(default_factory=dict)
    """As `Cell.far_channels`."""
    bit_maps_only: bool = False
    """As `Network.bit_maps_only`."""


def with_configuration(network: Network, configuration: Configuration) -> Network:
    """The same object if the configuration adds nothing that bears on a plan."""
    cells = tuple(_configured(cell, n, configuration) for n, cell in enumerate(network.cells))
    added = sorted(configuration.handovers.difference(map(tuple, network.handovers.tolist())))
    whole = {cells[index].bsc for index in configuration.without_neighbours}
    bit_maps_only = network.bit_maps_only or configuration.bit_maps_only
    known = whole.issubset(network.whole_bsc_lists) and bit_maps_only == network.bit_maps_only
    if cells == network.cells and not added and known:
        return network
    eased = network.eased_handovers
    if len(eased):
        usual = np.tile(np.array(network.handover_separation, np.int32), (len(added), 1))
        eased = np.concatenate([eased, usual])
    all_codes = all(c.bsic is None or n in configuration.bsics for n, c in enumerate(cells))
    notation = "decimal" if all_codes and configuration.bsics else None
    return replace(
        network,
        cells=cells,
        handovers=np.concatenate([network.handovers, np.array(added, np.int32).reshape(-1, 2)]),
        eased_handovers=eased,
        bsic_notation=network.bsic_notation or notation,  # type: ignore[arg-type]
        list_limits=network.list_limits or bool(whole or added or bit_maps_only),
        bit_maps_only=bit_maps_only,
        whole_bsc_lists=tuple(sorted(whole.union(network.whole_bsc_lists))),
    )


def _configured(cell: Cell, index: int, configuration: Configuration) -> Cell:
    hopping, bsic = configuration.hopping.get(index), configuration.bsics.get(index)
    if index in configuration.far_neighbours:
        cell = replace(cell, far_neighbours=configuration.far_neighbours[index])
    if index in configuration.far_channels:
        cell = replace(cell, far_channels=configuration.far_channels[index])
    if hopping is not None and hopping != (cell.hopping or ()):
        cell = replace(cell, hopping=hopping)
    if bsic is not None and bsic != cell.bsic:
        # The sheet's own spelling stays if it is this code in two digits.
        text = cell.bsic_text if cell.bsic == int(f"{bsic:o}") else str(bsic)
        cell = replace(cell, bsic=bsic, bsic_text=text)
    return cell
