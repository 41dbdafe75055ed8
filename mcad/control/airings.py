"""What each cell sent during an interval of measurements, as far as the site's logs tell."""

from bisect import bisect_left, bisect_right
from datetime import datetime, timedelta
from functools import cache, lru_cache, partial
from itertools import accumulate, pairwise
from typing import Generic, TypeVar

import numpy as np
from sqlmodel import Session, col, select

from mcad.matrix.airing import Airing
from mcad.network.model import NO_BSIC, Floats, Ints
from mcad.onair.past import doubts_between
from mcad.onair.timeline import Timeline
from mcad.periods.calendar import Period
from mcad.site import Site
from mcad.store.networks import StoredNetwork, load_network
from mcad.store.tables import DROPPED_DEPLOYMENTS, Counter, Deployment, NetworkVersion
from mcad.store.traffic import period_traffic

_MOST_IN_DOUBT = 0.1
"""Of an interval. Every retune puts its cells in doubt for a moment, which does no harm."""
_HOUR = timedelta(hours=1)


Entry = TypeVar("Entry")


class _Log(Generic[Entry]):
    """Each entry holds until the next. The first one holds for the time before it, too."""

    def __init__(self, rows: list[tuple[datetime, Entry]]) -> None:
        # If the clock was set back, a later entry overrules those that seem to come after it.
        self.times = list(accumulate((time for time, _ in reversed(rows)), min))[::-1]
        self._entries = [entry for _, entry in rows]

    def at(self, moment: datetime) -> Entry:
        return self._entries[max(0, bisect_right(self.times, moment) - 1)]

    def changes(self, start: datetime, end: datetime) -> list[datetime]:
        return self.times[max(1, bisect_right(self.times, start)) : bisect_left(self.times, end)]


class Airings:
    def __init__(self, site: Site, session: Session, stored: StoredNetwork) -> None:
        self._timeline, self._session, self._stored = Timeline(site, session), session, stored
        deployments = list(session.exec(select(Deployment).order_by(col(Deployment.id))))
        if deployments and (on_air := self._timeline.on_air()) is not deployments[-1] and on_air:
            deployments.append(on_air)
        self._plans = _Log([(entry.since, entry.plan) for entry in deployments])
        versions = session.exec(select(NetworkVersion).order_by(col(NetworkVersion.id)))
        self._versions = _Log([(version.created_at, version.id) for version in versions])
        self._log_is_whole = not session.get(Counter, DROPPED_DEPLOYMENTS)
        self._plan = lru_cache(maxsize=2)(partial(stored.load_plan, session))
        self._bsics = cache(self._load_bsics)

    def between(self, start: datetime, end: datetime) -> Airing | None:
        """None: no plan is on record for that time."""
        if not self._plans.times or (start < self._plans.times[0] and not self._log_is_whole):
            return None
        changes = {*self._plans.changes(start, end), *self._versions.changes(start, end)}
        pieces = [Period(*ends) for ends in pairwise([start, *sorted(changes), end])]
        plans = np.stack([self._plan(self._plans.at(piece.start)) for piece in pieces])
        bsics = np.stack([self._bsics_at(piece.start) for piece in pieces])
        sent = np.stack([plans[:, self._stored.network.bcch_trx], bsics], axis=1)
        weights, cells = self._shares_of_reports(pieces), sent.shape[2]
        # Each cell has a row for what it sent first, and one for each other BCCH and BSIC after it.
        piece, moved = np.nonzero((sent != sent[0]).any(axis=1))
        rows = np.column_stack([moved.astype(np.int32), sent[piece, :, moved]])
        later, row_of = np.unique(rows, axis=0, return_inverse=True)
        shares = np.bincount(row_of.ravel(), weights[piece])
        left = np.maximum(1 - np.bincount(later[:, 0], shares, cells), 0)
        cell, bcch, bsic = map(np.append, (np.arange(cells, dtype=np.int32), *sent[0]), later.T)
        known = self._in_doubt(start, end) <= _MOST_IN_DOUBT
        return Airing(cell, bcch, bsic, np.append(left, shares) * known[cell], plans, weights)

    def _bsics_at(self, moment: datetime) -> Ints:
        """Those that went with the plan, and else the network's."""
        planned = self._stored.load_bsics(self._session, self._plans.at(moment))
        listed = self._bsics(self._versions.at(moment))
        return np.where(planned == self._stored.network.bsics, listed, planned)

    def _shares_of_reports(self, pieces: list[Period]) -> Floats:
        """Phones report only during calls, so a night's hours hardly count."""
        weights = np.array([piece.hours for piece in pieces])
        if len(pieces) > 1 and pieces[-1].end - pieces[0].start > _HOUR:
            erlang = period_traffic(self._session, self._stored, pieces)
            if (busy := erlang[:, ~np.isnan(erlang).any(axis=0)].sum(axis=1)).any():
                weights *= busy
        return np.asarray(weights / weights.sum())

    def _in_doubt(self, start: datetime, end: datetime) -> Floats:
        """[cell]: for what share of the time."""
        share = np.zeros(len(self._stored.cell_ids))
        for doubt in doubts_between(self._timeline, start, end):
            overlap = (min(doubt.until or end, end) - max(doubt.since, start)) / (end - start)
            share[np.isin(self._stored.cell_ids, doubt.cell_ids)] += max(overlap, 0)
        return share

    def _load_bsics(self, version: int) -> Ints:
        """Those of an earlier version of the network, where it knew them and they differ."""
        network = self._stored.network
        bsics = network.bsics.copy()
        if version == self._stored.version.id:
            return bsics
        then = load_network(self._session, self._session.get_one(NetworkVersion, version))
        comparable = then.network.bsic_notation == network.bsic_notation
        for cell, index in zip(
            then.network.cells, self._stored.indices(then.cell_ids), strict=True
        ):
            if index < 0 or cell.bsic is None:
                continue
            if comparable:
                bsics[index] = cell.bsic
            elif cell.bsic_text != network.cells[index].bsic_text:
                bsics[index] = NO_BSIC
        return bsics
