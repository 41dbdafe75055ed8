"""Tells which cell a phone heard, from the BCCH and BSIC that it reported."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcad.gsm.bands import ARFCNS
from mcad.gsm.bsic import BCCS, BSICS, from_octal
from mcad.matrix.airing import Airing
from mcad.matrix.pairs import Keys, Values, keys_of, look_up, union
from mcad.matrix.topology import Topology
from mcad.network.model import NO_BSIC, NO_CHANNEL, Flags, Ints
from mcad.network.propagation import LONGEST_REACH

NOBODY = -1
_ANY_BSIC = BSICS
_BSIC_BITS = 7
CODES = ARFCNS << _BSIC_BITS
"""A code is a BCCH with a BSIC in its lowest bits. What a cell heard is `cell * CODES + code`."""
_NEIGHBOUR_WEIGHT = 100.0
_CLEARLY_CLOSER = 3.0
"""The factor, in closeness or in the square of distance, by which one holder of a code wins."""
_PAIRS_AT_ONCE = 2_000_000


def code_of(bcch: NDArray[np.integer], bsic: NDArray[np.integer]) -> Keys:
    return bcch.astype(np.int64) << _BSIC_BITS | bsic


def bcch_of(heard: Keys) -> Keys:
    return np.asarray(heard % CODES >> _BSIC_BITS)


def bcch_and_bsic(code: int) -> tuple[int, int]:
    return divmod(code % CODES, 1 << _BSIC_BITS)


def _codes(airing: Airing, octal: bool) -> Keys:
    """[stint]."""
    bsics = airing.bsic // 10 * BCCS + airing.bsic % 10 if octal else airing.bsic
    codes = code_of(airing.bcch, np.where(airing.bsic == NO_BSIC, _ANY_BSIC, bsics))
    return np.where(airing.bcch == NO_CHANNEL, NOBODY, codes)


class Match(NamedTuple):
    best: Ints
    rival: Ints
    """Another cell that fits about as well, or `NOBODY`."""

    @property
    def clear(self) -> Flags:
        return np.asarray((self.best != NOBODY) & (self.rival == NOBODY))


class Resolver:
    def __init__(self, topology: Topology, near: Keys, closeness: Values) -> None:
        self._topology, handovers = topology, topology.network.handovers
        listed = union(keys_of(handovers[:, 0], handovers[:, 1], topology.cells))
        closeness = closeness + look_up(listed, np.full(len(listed), _NEIGHBOUR_WEIGHT), near)
        victim, source = np.divmod(near, topology.cells)
        order = np.lexsort((-closeness, victim))
        self._victim, self._source = victim[order].astype(np.int32), source[order].astype(np.int32)
        self._closeness = closeness[order].astype(np.float32)
        self._first = np.searchsorted(self._victim, np.arange(topology.cells + 1))
        self._ranks = int(np.diff(self._first).max()) + 1
        self._rank = (np.arange(len(near)) - self._first[self._victim]).astype(np.int32)
        self.octal: bool | None = None if self._may_be_octal() else False
        """Whether the network's BSICs are two octal digits. None: not told yet."""

    def resolve(self, heard: Keys, airing: Airing) -> Match:
        """`heard` is `cell * CODES + code`."""
        if self.octal is None:
            self._tell_notation(heard, airing)
        codes = _codes(airing, bool(self.octal))
        table = self._table(airing, codes)
        match = self._nearby(heard, table)
        any_bsic = heard >> _BSIC_BITS << _BSIC_BITS | _ANY_BSIC  # the same cell and BCCH
        for wanted, nearby in ((any_bsic, True), (heard, False), (any_bsic, False)):
            left = np.flatnonzero(match.best == NOBODY)
            match.best[left], match.rival[left] = (
                self._nearby(wanted[left], table)
                if nearby
                else self._far(wanted[left], airing.cell, codes)
            )
        return match

    def _may_be_octal(self) -> bool:
        network = self._topology.network
        stated = {cell.bsic for cell in network.cells if cell.bsic is not None}
        digits_fit = None not in map(from_octal, stated)
        return network.bsic_notation is None and digits_fit and max(stated, default=0) >= 10

    def _tell_notation(self, heard: Keys, airing: Airing) -> None:
        if any((cell.bsic or 0) >= BSICS for cell in self._topology.network.cells):
            self.octal = True
            return
        as_octal, as_decimal = (
            np.count_nonzero(self._nearby(heard, self._table(airing, codes)).best != NOBODY)
            for codes in (_codes(airing, octal=True), _codes(airing, octal=False))
        )
        if as_octal != as_decimal:
            self.octal = bool(as_octal > as_decimal)

    def _table(self, airing: Airing, codes: Keys) -> Keys:
        """The near pairs, sorted by victim, then by the source's code, then by closeness."""
        parts = [np.full(2, np.iinfo(np.int64).max)]
        for stints in airing.layers():
            by_cell = np.full(self._topology.cells, NOBODY)
            by_cell[airing.cell[stints]] = codes[stints]
            pairs = np.flatnonzero((by_cell != NOBODY)[self._source])
            heard = self._victim[pairs].astype(np.int64) * CODES + by_cell[self._source[pairs]]
            parts.append(heard * self._ranks + self._rank[pairs])
        return np.sort(np.concatenate(parts))

    def _nearby(self, heard: Keys, table: Keys) -> Match:
        place, cells, closeness = np.searchsorted(table, heard * self._ranks), [], []
        for entry in (table[place], table[place + 1]):
            found = np.flatnonzero(entry // self._ranks == heard)
            pair = self._first[heard[found] // CODES] + entry[found] % self._ranks
            cells.append(np.full(len(heard), NOBODY, np.int32))
            closeness.append(np.zeros(len(heard)))
            cells[-1][found], closeness[-1][found] = self._source[pair], self._closeness[pair]
        cells[1][closeness[0] > _CLEARLY_CLOSER * closeness[1]] = NOBODY
        return Match(*cells)

    def _far(self, heard: Keys, cells: Ints, codes: Keys) -> Match:
        """Among all holders of a code: the only one, or the one that is clearly nearest."""
        order = np.argsort(codes, kind="stable")
        holders = cells[order]
        first, end = (np.searchsorted(codes[order], heard % CODES, s) for s in ("left", "right"))
        match = Match(*np.full((2, len(heard)), NOBODY, np.int32))
        held = np.flatnonzero(end > first)
        width = int((end - first).max(initial=0)) + 1
        for rows in np.array_split(held, len(held) * width // _PAIRS_AT_ONCE + 1):
            place = first[rows, None] + np.arange(width + 1)
            holder = holders[np.minimum(place, len(holders) - 1)]
            victim = np.repeat(heard[rows] // CODES, width + 1)
            distance = self._topology.distance(victim, holder.ravel()).reshape(holder.shape)
            out = (place >= end[rows, None]) | (holder == victim.reshape(holder.shape))
            distance[out | (distance > 2 * LONGEST_REACH)] = np.inf
            two = np.argsort(np.nan_to_num(distance, nan=-1, posinf=np.inf), axis=1)[:, :2]
            away, holder = (np.take_along_axis(values, two, 1) for values in (distance, holder))
            holder[np.isinf(away)] = NOBODY
            holder[away[:, 1] ** 2 > _CLEARLY_CLOSER * away[:, 0] ** 2, 1] = NOBODY
            match.best[rows], match.rival[rows] = holder.T
        return match
