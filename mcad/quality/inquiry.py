"""Looks for cells and areas that got worse with a retune, in ways that chance does not explain."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from mcad.config.quality import QualitySettings
from mcad.network.model import Flags, Floats
from mcad.quality.contacts import Contacts
from mcad.quality.evidence import Evidence
from mcad.quality.history import Indices
from mcad.quality.usual import Counts

_RISK = 0.02
"""Of a false alarm from one kind of test, over all the retunes that are watched."""
_COINCIDENCE = 1e-3
"""The chance that a fault of a cell's own begins about when a given retune does."""
_LASTING_FAULTS, _LASTING_HOURS = 0.25, 30
"""The share of such faults that last so long."""
_LONGEST_BAD_DAY_HOURS = 36
_LATELY_HOURS = 12
_MOST_THAT_A_CELL_ADDS = 3.0
"""To its area's figure, in times its own usual one."""
_SLIGHT = 0.4
"""The part of a clear rise that is enough to bear out a partner's."""
_CLEAR_GAIN = 0.95
_PRICE_OF_A_GAIN = 2.0
"""Where retunes do more good than harm, a cell may be this many times further past its usual."""
_SITES_LEFT_OUT = 2
_AREA_SPREAD = 0.05
"""By how much an area differs from the rest of the network in an interval, for no reason."""
_TELLING_COUNT = 20.0
"""With this usual count, a cell that became three times as bad would stand out."""
_SERIES_AT_ONCE = 20_000


class Finding(NamedTuple):
    step: int
    cells: Indices
    ratios: Floats


class _Rises(NamedTuple):
    """A row for each cell that got worse just when a contact of its own began."""

    contact: Indices
    cell: Indices
    ratio: Floats
    clear: Flags
    """Otherwise it is slight."""
    lasting: Flags
    ongoing: Flags


@dataclass(frozen=True, eq=False)
class Inquiry:
    settings: QualitySettings
    contacts: Contacts
    counts: Counts
    past: Floats
    """[cell]: the count from which its usual figure was learnt."""
    start: Floats
    end: Floats
    """[interval], in hours."""
    plan: Indices
    """[interval]: the plan that was on air in the middle of it."""
    site: Indices
    """[cell]."""
    untouched: Flags | None
    """[cell]. None: there are too few, and the common rise is judged from all cells."""

    def harmed_cells(self) -> Iterator[Finding]:
        """A fault takes one site. Harm shows at more sites together than faults would."""
        contacts, rises = self.contacts, self._rises
        retune = np.unique([contacts.step, contacts.cell], axis=1, return_inverse=True)[1].ravel()
        for group, among in (
            (retune, contacts.cell == contacts.partner),
            (retune, np.ones(len(retune), np.bool_)),
            (contacts.step, np.ones(len(retune), np.bool_)),
        ):
            tries = len(np.unique(group[among]))
            for number in np.unique(group[rises.contact[rises.clear & among[rises.contact]]]):
                members = among & (group == number)
                rows = rises.clear & members[rises.contact]
                size = len(np.union1d(contacts.cell[members], contacts.partner[members]))
                sites, lasting = self._sites(rows), self._sites(rows & rises.lasting)
                chance = min(
                    pdtrc(sites - 1, size * _COINCIDENCE) if sites > 1 else 1,
                    pdtrc(lasting - 1, size * _COINCIDENCE * _LASTING_FAULTS) if lasting else 1,
                )
                if chance * tries < _RISK:
                    yield self._finding(rows)

    def harmed_pairs(self) -> Iterator[Finding]:
        """One of two cells that newly share a channel is clearly worse, and the other bears it out.

        It need not, where such pairs are so few that a fault would hardly have met one.
        """
        contacts, rises = self.contacts, self._rises
        sharing = (contacts.cell != contacts.partner) & ~contacts.adjacent
        few = 2 * sharing.sum() * _COINCIDENCE < _RISK
        for contact in np.unique(rises.contact[rises.clear & sharing[rises.contact]]):
            rows = rises.contact == contact
            if self._sites(rows) > 1 or (few and not self._is_site_wide(rows)):
                yield self._finding(rows)

    def doubtful_cells(self) -> Iterator[Finding]:
        """They got worse with a retune and still are, but that may be a fault of their own."""
        rises = self._rises
        return map(self._finding, np.flatnonzero(rises.clear & rises.ongoing)[:, None])

    def harmed_areas(self) -> Iterator[Finding]:
        """The cells of one retune, or of all from that one on, against the others."""
        steps = self.contacts.step
        for step in np.unique(steps).tolist():
            for among in (steps == step, steps >= step):
                if found := self._area_rise(step, among, self.counts.usual):
                    yield found

    def network_rise(self) -> tuple[Finding, bool] | None:
        """With no cells to compare with, only time tells harm from a bad day. Has it lasted?"""
        if self.untouched is not None:
            return None
        usual, steps = self.counts.usual / self.counts.common_rise[:, None], self.contacts.step
        if self.counts.common_rise[self._lately].mean() < 1 + self.settings.area_rise:
            return None
        for step in np.unique(steps).tolist():
            if found := self._area_rise(step, steps >= step, usual):
                return found, bool(self._hours(self.plan >= step) >= _LONGEST_BAD_DAY_HOURS)
        return None

    def unseen_steps(self) -> Iterator[int]:
        """Those since which too little was carried, or counted, for harm to show."""
        steps = self.contacts.step
        for step in np.unique(steps).tolist():
            since = (self.plan >= step) @ self.counts.usual
            silent = since[self.contacts.cell[steps == step]] == 0
            if silent.any() or np.median(since[self._area(steps == step)]) < _TELLING_COUNT:
                yield step

    @cached_property
    def _rises(self) -> _Rises:
        contacts, counts = self.contacts, self.counts
        paired = np.flatnonzero(contacts.cell != contacts.partner)
        contact = np.concatenate([np.arange(len(contacts.cell)), paired])
        cell = np.concatenate([contacts.cell, contacts.partner[paired]]).astype(np.intp)
        rise = self.settings.cell_rise * (_PRICE_OF_A_GAIN if self._pays() else 1)
        tolerated = 1 + rise * np.maximum(1, counts.network_level / counts.level)
        # It takes two cells to raise an alarm at once, so each bears half of the proof.
        needed = math.log(len(cell) / _RISK) / 2
        found = []
        for first in range(0, len(cell), _SERIES_AT_ONCE):
            part = slice(first, first + _SERIES_AT_ONCE)
            cells, exposed = cell[part], contacts.held[contact[part]][:, self.plan]
            evidence = Evidence(
                counts.seen.T[cells], counts.usual.T[cells], exposed, self.past[cells]
            )
            rose = evidence.weight(1 + _SLIGHT * self.settings.cell_rise) > needed
            rose[rose] = evidence.only(rose).on_time()
            evidence, limit = evidence.only(rose), tolerated[cells[rose]]
            lately = replace(evidence, exposed=evidence.exposed & self._lately)
            old = self._hours(evidence.exposed) > _LASTING_HOURS
            rises = _Rises(
                contact[part][rose],
                cells[rose],
                evidence.ratio,
                clear=evidence.weight(limit) > needed,
                lasting=old & (lately.weight(limit) > needed),
                ongoing=lately.ratio > limit,
            )
            found.append(rises)
        return _Rises(*map(np.concatenate, zip(*found, strict=True)))

    def _finding(self, rows: Flags | Indices) -> Finding:
        rises = self._rises
        step = int(self.contacts.step[rises.contact[rows][0]])
        return Finding(step, rises.cell[rows], rises.ratio[rows])

    def _sites(self, rows: Flags) -> int:
        return len(np.unique(self.site[self._rises.cell[rows]]))

    def _is_site_wide(self, rows: Flags) -> bool:
        """Whether other cells of the site are worse too, which a channel does not explain."""
        step, cells, _ = self._finding(rows)
        mates = np.setdiff1d(np.flatnonzero(self.site == self.site[cells[0]]), cells)
        return bool((self._ratios_since(step)[mates] > 1 + self.settings.cell_rise).any())

    def _ratios_since(self, step: int) -> Floats:
        since = self.plan >= step
        return np.asarray((since @ self.counts.seen + 1) / (since @ self.counts.usual + 1))

    def _pays(self) -> bool:
        """Whether the touched cells together have less bad traffic than usual."""
        cells = np.union1d(self.contacts.cell, self.contacts.partner)
        ratios = self._ratios_since(1)[cells].clip(0, _MOST_THAT_A_CELL_ADDS)
        bad = (self.counts.level * self.counts.size)[cells]
        return bool(np.average(ratios, weights=bad) < _CLEAR_GAIN)

    @cached_property
    def _lately(self) -> Flags:
        return np.asarray(self.end > self.end[-1] - _LATELY_HOURS)

    def _hours(self, exposed: Flags) -> Floats:
        """Intervals may overlap, so each counts from the end of the one before it."""
        since_the_last = np.diff(self.end, prepend=self.start[0])
        return np.asarray(exposed @ np.minimum(since_the_last, self.end - self.start))

    def _area(self, among: Flags) -> Indices:
        sharing = among & ~self.contacts.adjacent
        return np.union1d(self.contacts.cell[among], self.contacts.partner[sharing])

    def _area_rise(self, step: int, among: Flags, usual: Floats) -> Finding | None:
        cells, exposed = self._area(among), self.plan >= step
        seen, usual = self.counts.seen[:, cells], usual[:, cells]
        # Faults must not speak for an area, so each cell is bounded, and the worst sites left out.
        bounded = np.minimum(seen, _MOST_THAT_A_CELL_ADDS * (usual + 1))
        by_site = np.bincount(self.site[cells], exposed @ (bounded - usual))
        kept = ~np.isin(self.site[cells], np.argsort(by_site)[-_SITES_LEFT_OUT:])
        if len(np.unique(self.site[cells[kept]])) <= 1:
            return None
        total, expected = bounded[:, kept].sum(axis=1), usual[:, kept].sum(axis=1)
        trust = 1 / (1 + expected * self._area_variance)
        evidence = Evidence(
            (total * trust)[None],
            (expected * trust)[None],
            exposed[None],
            self.past[cells[kept]].sum(keepdims=True),
        )
        tries = 2 * int(self.contacts.step[-1])
        needed = math.log(tries / _RISK)
        if evidence.weight(1 + self.settings.area_rise)[0] < needed or not evidence.on_time()[0]:
            return None
        ratios = (exposed @ seen + 1) / (exposed @ usual + 1)
        worse = kept & (ratios > 1 + self.settings.area_rise)
        return Finding(step, cells[worse], ratios[worse])

    @cached_property
    def _area_variance(self) -> Floats:
        """[interval]: what the cells of an area have in common, relative to their usual count."""
        controls = (
            self.counts.usual if self.untouched is None else self.counts.usual[:, self.untouched]
        )
        return np.asarray(_AREA_SPREAD**2 + 1 / (controls.sum(axis=1) + 1))
