"""Finds the carriers that a retune brought together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from mcad.network.model import NO_CHANNEL, Flags, Ints, Network, Plan
from mcad.quality.history import Indices
from mcad.quality.verdict import Suspect

_NEAREST_CELLS = 45
_STRONGEST_SOURCES = 6
_APART = 2


@dataclass(frozen=True, eq=False)
class Contacts:
    """A row for each retuned TRX and each carrier nearby that it newly shares or adjoins.

    Each new channel also has a row with the TRX as its own partner: a channel can be bad alone.
    """

    step: Indices
    """The plan that first brought it. Plan 0 is the one before them all."""
    trx: Indices
    cell: Ints
    partner: Ints
    channel: Ints
    partner_channel: Ints
    adjacent: Flags
    held: Flags
    """[contact, plan]: whether that plan has it."""


def find_contacts(network: Network, plans: Sequence[Plan]) -> Contacts:
    channels, cell = _carriers(network, plans)
    changed = (channels[1:] != channels[:-1]) & (channels[1:] != NO_CHANNEL)
    retuned = np.flatnonzero(changed.any(axis=0))
    carriers = _links(cell, np.arange(len(cell)), (len(network.cells), len(cell)))
    row, other = (_nearby(network, cell[retuned]) @ carriers).nonzero()
    trx = retuned[row]
    position = network.positions[channels].astype(np.int16)
    off_air = channels == NO_CHANNEL

    def distance(plan: int, one: Indices, another: Indices) -> Ints:
        gap = np.minimum(np.abs(position[plan, one] - position[plan, another]), _APART)
        return np.where(off_air[plan, one] | off_air[plan, another], _APART, gap)

    found = []
    for step in range(1, len(plans)):
        one, another = trx[changed[step - 1, trx]], other[changed[step - 1, trx]]
        gap = distance(step, one, another)
        alone = one == another
        new = alone | (gap < distance(step - 1, one, another)) & (cell[one] != cell[another])
        kind = np.where(alone, channels[step, one], gap)
        found.append(np.stack([np.full(len(one), step), one, another, kind], axis=1)[new])
    rows = np.concatenate(found)
    _, first = np.unique(rows[:, 1:], axis=0, return_index=True)
    steps, one, another, kind = rows[np.sort(first)].T
    held = [
        np.where(one == another, channels[plan, one] == kind, distance(plan, one, another) <= kind)
        for plan in range(len(plans))
    ]
    return Contacts(
        steps,
        one,
        cell[one],
        cell[another],
        channels[steps, one],
        channels[steps, another],
        adjacent=(one != another) & (kind > 0),
        held=np.stack(held, axis=1) & (np.arange(len(plans)) >= steps[:, None]),
    )


def separations_kept(
    network: Network, plan: Plan, suspects: Sequence[Suspect]
) -> dict[Suspect, int]:
    """How far apart `plan` has each pair's cells, up to 2. 0 if no further than when suspected."""
    (channels,), cell = _carriers(network, [plan])

    def positions(name: str) -> Ints:
        its_own = (cell == network.cell_index[name]) & (channels != NO_CHANNEL)
        return np.asarray(network.positions[channels[its_own]])

    kept = {}
    for pair in suspects:
        if {pair.cell, pair.partner} <= network.cell_index.keys():
            gaps = np.abs(positions(pair.cell)[:, None] - positions(pair.partner))
            gap = int(gaps.min(initial=_APART))
            kept[pair] = gap if gap > (pair.channel != pair.partner_channel) else 0
    return kept


def _carriers(network: Network, plans: Sequence[Plan]) -> tuple[Ints, Ints]:
    """Channels [plan, carrier], and each carrier's cell. After the TRXs come the MA lists."""
    lists = [
        (index, channel)
        for index, cell in enumerate(network.cells)
        for group in cell.synthesised
        for channel in group.channels
    ]
    cells, channels = np.array(lists, np.int32).reshape(-1, 2).T
    whole = [np.concatenate([network.with_given(plan), channels]) for plan in plans]
    return np.array(whole), np.concatenate([network.trx_cell, cells])


def _nearby(network: Network, cells: Ints) -> csr_array:
    """[each of `cells`, cell]. Harm comes from the pairs that the matrix lacks, so look wider."""
    count, coupling = len(network.cells), network.coupling
    square, each = (count, count), np.arange(count)
    order = np.lexsort((-coupling.co_channel, coupling.victim))
    victims = coupling.victim[order]
    strong = order[np.arange(len(order)) - np.searchsorted(victims, victims) < _STRONGEST_SOURCES]
    related = np.vstack([network.handovers, network.co_site_gaps[:, :2]])
    close = _links(coupling.victim[strong], coupling.source[strong], square)
    close += _links(related[:, 0], related[:, 1], square)
    close = close + close.T + _links(each, each, square)
    near = _links(coupling.victim, coupling.source, square)
    placed = np.flatnonzero([cell.position is not None for cell in network.cells])
    if len(placed):
        places = [network.cells[cell].position for cell in placed]
        _, nearest = KDTree(places).query(places, range(1, min(_NEAREST_CELLS, len(placed)) + 1))
        near += _links(np.repeat(placed, nearest.shape[1]), placed[nearest.ravel()], square)
    return (near + near.T)[cells] + close[cells] @ close


def _links(rows: Ints | Indices, columns: Ints | Indices, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(rows), np.bool_), (rows, columns)), shape)
