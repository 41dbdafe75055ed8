"""Adds measurements up by pair of cells, one plan on air after the other."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from mcad.gsm.bands import ARFCNS
from mcad.matrix.airing import Airing
from mcad.matrix.listening import Listening
from mcad.matrix.model import Measured, Unresolved
from mcad.matrix.pairs import Graph, Keys, Values, find, graph_of, keys_of, union
from mcad.matrix.reports import NOTHING_HEARD, Reports
from mcad.matrix.resolve import CODES, NOBODY, Match, Resolver, bcch_and_bsic, bcch_of, code_of
from mcad.matrix.tch_masking import POWER, shows_tch_masking
from mcad.matrix.topology import Topology
from mcad.network.model import Flags, Floats, Plan

_LISTED_UNRESOLVED = 50
_ROWS_HELD = 3_000_000
_CO_CHANNEL, _ADJACENT, _REPORTS, _ON_CHANNEL = range(4)
_MOST_HALVINGS = 20.0
_TINY = 1e-9
_HALF_HIDDEN = 0.03
"""Beside other cells with this share, what was heard of a weak pair counts half."""


@dataclass(frozen=True, eq=False)
class Heard:
    """By pair, with older intervals counting less."""

    reports: Values
    """In which the source could have been heard. 0: the pair was not measured."""
    co_channel: Values
    adjacent: Values
    others: Values
    """Those that heard another cell on the source's BCCH, or one that could not be told."""
    masked_by_tchs: bool = False
    """Traffic carriers hide cells too, and `others` allows for them."""


class _PlanSums:
    """The sums over successive intervals during which the same plan was on air."""

    def __init__(self, airing: Airing) -> None:
        self.airing = airing
        self.channels: Keys = np.empty(0, np.int64)
        """`cell * ARFCNs + bcch`, for each channel that was measured."""
        self.by_channel: Floats = np.empty((2, 0))
        """The reports, and those that heard any cell."""
        self.codes: Keys = np.empty(0, np.int64)
        self.by_code: Floats = np.empty((4, 0))
        """Co-channel, adjacent, reports and rows."""
        self._waiting: list[tuple[Reports, float]] = []

    def add(self, reports: Reports, weight: float) -> None:
        self._waiting.append((reports, weight))
        if sum(len(waiting.cell) for waiting, _ in self._waiting) > _ROWS_HELD:
            self.settle()

    def fade(self, factor: float) -> None:
        self.by_channel *= factor
        self.by_code[:-1] *= factor
        self._waiting = [(reports, weight * factor) for reports, weight in self._waiting]

    def settle(self) -> None:
        channels, codes = [(self.channels, self.by_channel)], [(self.codes, self.by_code)]
        for rows, weight in self._waiting:
            keys, row = np.unique(keys_of(rows.cell, rows.bcch, ARFCNS), return_inverse=True)
            named = rows.bsic != NOTHING_HEARD
            reports = np.zeros(len(keys))
            reports[row] = rows.reports
            any_cell = np.bincount(row, rows.co_channel * named, len(keys))
            channels.append((keys, weight * np.stack([reports, any_cell])))
            heard = rows.cell.astype(np.int64) * CODES + code_of(rows.bcch, rows.bsic)
            named &= (rows.co_channel > 0) | (rows.adjacent > 0)
            counts = [weight * c[named] for c in (rows.co_channel, rows.adjacent, rows.reports)]
            codes.append((heard[named], np.stack([*counts, np.ones(named.sum())])))
        self._waiting = []
        self.channels, self.by_channel = _summed(channels)
        self.codes, self.by_code = _summed(codes)


def _summed(parts: list[tuple[Keys, Floats]]) -> tuple[Keys, Floats]:
    if len(filled := [part for part in parts if len(part[0])]) == 1:
        return filled[0]
    keys = np.concatenate([keys for keys, _ in parts])
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    sums = np.concatenate([sums for _, sums in parts], axis=1).take(order, axis=1)
    return keys[order[starts]], np.add.reduceat(sums, starts, axis=1) if len(keys) else sums


class Tally:
    """Follows the pairs that lie near, and any other from the time that it is first heard."""

    def __init__(
        self, topology: Topology, near: Keys, closeness: Values, half_life: timedelta
    ) -> None:
        self._topology, self._half_life = topology, half_life
        self._resolver = Resolver(topology, near, closeness)
        self._keys = union(near)
        self._both_sums = np.zeros((2, 4, len(near)), np.float32)
        """The sums without masking by TCHs, and with it. It may show only after some intervals."""
        self._plan_sums: _PlanSums | None = None
        self._listening: Listening | None = None
        self.tch_masking = 0.0
        """The power by which traffic carriers hide cells, once that has shown."""
        self._span: tuple[datetime, datetime] | None = None
        self._reporting = np.zeros(topology.cells, np.bool_)
        self._facts = Measured()

    def add_all(self, measurements: Iterable[tuple[Reports, Plan | Airing]]) -> None:
        for reports, on_air in measurements:
            network = self._topology.network
            airing = on_air if isinstance(on_air, Airing) else Airing.of_plan(network, on_air)
            if self._plan_sums is None or not airing.same_as(self._plan_sums.airing):
                self._close_plan_sums()
                self._plan_sums = _PlanSums(airing)
            self._plan_sums.add(reports, self._weight(reports, self._plan_sums))
            self._reporting[reports.cell[reports.reports > 0]] = True
            self._facts = replace(self._facts, intervals=self._facts.intervals + 1)
        self._close_plan_sums()

    @property
    def facts(self) -> Measured:
        first, last = (time.isoformat() for time in self._span) if self._span else (None, None)
        cells, octal = int(self._reporting.sum()), bool(self._resolver.octal)
        return replace(self._facts, first=first, last=last, cells=cells, octal_bsics=octal)

    @property
    def pairs_heard(self) -> Keys:
        return np.asarray(self._keys[self._sums[_CO_CHANNEL] + self._sums[_ADJACENT] > 0])

    def of(self, keys: Keys) -> Heard:
        """A pair that was not followed is known from the last plan on air alone."""
        sums = np.zeros((4, len(keys)), np.float32)
        if self._listening is not None:
            reports, on_channel, hidden = self._listening.of_pairs(keys)
            sums[_REPORTS:] = reports, on_channel + hidden * bool(self.tch_masking)
        place, found = find(self._keys, keys)
        sums[:, found] = self._sums[:, place[found]]
        others = np.maximum(sums[_ON_CHANNEL] - sums[_CO_CHANNEL], 0)
        return Heard(
            sums[_REPORTS], sums[_CO_CHANNEL], sums[_ADJACENT], others, self.tch_masking > 0
        )

    @property
    def _sums(self) -> Values:
        sums: Values = self._both_sums[int(self.tch_masking > 0)]
        return sums

    def _weight(self, reports: Reports, plan_sums: _PlanSums) -> float:
        """The newest interval so far has a weight of 1, so a newer one fades all that was added."""
        first, last = self._span or (reports.start, reports.end)
        self._span = min(first, reports.start), max(last, reports.end)
        halvings = np.clip((reports.end - last) / self._half_life, -_MOST_HALVINGS, _MOST_HALVINGS)
        if halvings > 0:
            self._both_sums *= 0.5**halvings
            plan_sums.fade(0.5**halvings)
        return float(2.0 ** min(halvings, 0))

    def _close_plan_sums(self) -> None:
        if (plan_sums := self._plan_sums) is None:
            return
        plan_sums.settle()
        match = self._resolver.resolve(plan_sums.codes, plan_sums.airing)
        self._note(plan_sums, match)
        clear, torn, victim = match.clear, match.rival != NOBODY, plan_sums.codes // CODES
        pairs = [
            keys_of(victim[rows], source[rows], self._topology.cells)
            for rows, source in ((clear, match.best), (torn, match.best), (torn, match.rival))
        ]
        place, ambiguous = np.split(self._follow(np.concatenate(pairs)), [len(pairs[0])])
        channels = plan_sums.channels, plan_sums.by_channel
        shares = self._rough_shares(plan_sums, clear, place)
        self._listening = Listening(self._topology, plan_sums.airing, *channels, shares)
        listened = self._listening.of_pairs(self._keys)
        listened[:, ambiguous] = 0  # either of the two may be what was heard
        # A cell on the server's own BCCH is heard now and then, but only where it is far stronger.
        counted = listened[0, place] > 0
        bcch = bcch_of(plan_sums.codes[clear])
        counted &= self._listening.counts(victim[clear], match.best[clear], bcch)
        sums = np.empty_like(self._sums)
        for kind in (_CO_CHANNEL, _ADJACENT):
            sums[kind] = np.bincount(
                place, plan_sums.by_code[kind, clear] * counted, len(self._keys)
            )
        if not self.tch_masking:
            counts = np.stack(
                [sums[_CO_CHANNEL, place], sums[_ADJACENT, place], listened[2, place]]
            )
            rates = counts / np.maximum(listened[0, place], _TINY)
            self.tch_masking = POWER * shows_tch_masking(victim[clear], *rates)
        sums[_REPORTS:] = listened[:2]
        self._both_sums[0] += sums
        sums[_ON_CHANNEL] += listened[2]
        # A plan under which a pair is easy to hear tells more than one that hides it.
        others = np.maximum(sums[_ON_CHANNEL] - sums[_CO_CHANNEL], 0)
        self._both_sums[1] += sums / (1 + others / np.maximum(_HALF_HIDDEN * sums[_REPORTS], _TINY))

    def _rough_shares(self, plan_sums: _PlanSums, rows: Flags, place: NDArray[np.intp]) -> Graph:
        """The higher of what was heard before, and what these `rows` heard."""
        shares = self._sums[_CO_CHANNEL] / np.maximum(self._sums[_REPORTS], _TINY)
        co_channel, _, reports, _ = plan_sums.by_code[:, rows]
        shares[place] = np.maximum(shares[place], co_channel / np.maximum(reports, _TINY))
        heard = np.flatnonzero(shares)
        return graph_of(self._keys[heard], shares[heard], self._topology.cells)

    def _follow(self, pairs: Keys) -> NDArray[np.intp]:
        """Returns where each pair stands."""
        place, found = find(self._keys, pairs)
        if found.all():
            return place
        new = union(pairs[~found])
        gaps = np.searchsorted(self._keys, new)
        self._keys = np.insert(self._keys, gaps, new)
        self._both_sums = np.insert(self._both_sums, gaps, 0, axis=2)
        return np.searchsorted(self._keys, pairs)

    def _note(self, plan_sums: _PlanSums, match: Match) -> None:
        co_channel, _, reports, rows = plan_sums.by_code
        share, cells = co_channel / np.maximum(reports, _TINY), self._topology.network.cells
        left = np.flatnonzero(~match.clear)
        found = [
            Unresolved(
                cells[plan_sums.codes[row] // CODES].name,
                *bcch_and_bsic(int(plan_sums.codes[row])),
                float(share[row]),
                [
                    cells[cell].name
                    for cell in (match.best[row], match.rival[row])
                    if cell != NOBODY
                ],
            )
            for row in left[np.argsort(-share[left], kind="stable")[:_LISTED_UNRESOLVED]]
        ]
        latest = {(u.cell, u.bcch, u.bsic): u for u in (*self._facts.unresolved, *found)}
        self._facts = replace(
            self._facts,
            rows=self._facts.rows + int(rows.sum()),
            ambiguous_rows=self._facts.ambiguous_rows + int(rows[match.rival != NOBODY].sum()),
            unknown_rows=self._facts.unknown_rows + int(rows[match.best == NOBODY].sum()),
            unresolved=sorted(latest.values(), key=lambda u: -u.share)[:_LISTED_UNRESOLVED],
        )
