"""A network with shorter MA lists, or with fewer TRXs."""

from dataclasses import replace
from itertools import compress

import numpy as np

from mcad.network.model import Cell, Flags, Hopping, Network
from mcad.verify.closures import Closure


def with_shorter_lists(network: Network, closure: Closure) -> tuple[Network, list[int], Flags]:
    """Also the cells whose lists lose channels, and [trx] those that a list has no room for.

    Such TRXs leave their hopping group, and are planned on fixed channels.
    """
    cells, cut, unlisted = list(network.cells), [], np.zeros(network.trx_total, np.bool_)
    for index in np.flatnonzero(closure.cells).tolist():
        cell, groups = cells[index], []
        if all(closure.channels.isdisjoint(group.channels) for group in cell.synthesised):
            continue
        for group in cell.hopping or ():
            left = tuple(c for c in group.channels if c not in closure.channels)
            if left == group.channels:
                groups.append(group)
                continue
            unlisted[network.trx_start[index] + np.array(group.trxs[len(left) :], int)] = True
            if left:  # The MAIOs must be planned anew, so none is known.
                groups.append(replace(group, channels=left, trxs=group.trxs[: len(left)], maios=()))
        cells[index] = replace(cell, hopping=tuple(groups))
        cut.append(index)
    return replace(network, cells=tuple(cells)) if cut else network, cut, unlisted


def without_trxs(network: Network, removed: Flags) -> Network:
    """A plan for it is `plan[~removed]`."""
    cells = list(network.cells)
    for index in np.unique(network.trx_cell[removed]).tolist():
        own = slice(network.trx_start[index], network.trx_start[index + 1])
        cells[index] = _with_only(cells[index], (~removed[own]).tolist())
    return replace(network, cells=tuple(cells)) if removed.any() else network


def _with_only(cell: Cell, kept: list[bool]) -> Cell:
    number = {old: new for new, old in enumerate(compress(range(len(kept)), kept))}

    def renumbered(group: Hopping) -> Hopping:
        stays = [kept[trx] for trx in group.trxs]
        trxs = tuple(number[trx] for trx in compress(group.trxs, stays))
        return replace(group, trxs=trxs, maios=tuple(compress(group.maios, stays)))

    return replace(
        cell,
        trx_count=len(number),
        bands=tuple(compress(cell.bands, kept)),
        trx_ids=tuple(compress(cell.trx_ids, kept)),
        hopping=cell.hopping and tuple(g for g in map(renumbered, cell.hopping) if g.trxs),
    )
