"""Finds out whether a dump may be an old file, by the hopping that it shows."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise

import numpy as np
from sqlmodel import col, select

from mcad.network.model import NO_CHANNEL, Flags, Hopping
from mcad.network.plans import PlanFile
from mcad.onair.dump_time import Span
from mcad.onair.tracker import Tracker
from mcad.store.networks import load_network
from mcad.store.tables import Deployment, NetworkVersion


def old_hopping(tracker: Tracker, read: PlanFile, span: Span) -> tuple[Flags, datetime] | None:
    """The cells that it shows as an earlier version of the network had them, and until when."""
    session, stored = tracker.session, tracker.stored
    network = stored.network
    differing = {
        cell: _groups(hopping)
        for cell, hopping in read.configuration.hopping.items()
        if _groups(hopping) != _groups(network.cells[cell].hopping)
    }
    newest_first = select(NetworkVersion).order_by(col(NetworkVersion.id).desc())
    for newer, version in pairwise(session.exec(newest_first).all() if differing else ()):
        ended = newer.created_at
        if (span.earliest and span.earliest >= ended) or _shows_retune_since(tracker, read, ended):
            break
        if span.latest < ended:  # it is known to be older, and so the newer evidence wins
            continue
        earlier = load_network(session, version)
        was = earlier.indices(stored.cell_ids)
        alike = [
            cell
            for cell, groups in differing.items()
            if was[cell] >= 0 and groups == _groups(earlier.network.cells[was[cell]].hopping)
        ]
        then = select(Deployment.plan).where(
            col(Deployment.since).between(version.created_at, ended)
        )
        cells = np.zeros(len(network.cells), np.bool_)
        for digest in set(session.exec(then)) if alike else ():
            plan = earlier.load_plan(session, digest)
            for cell in alike:
                shown = set(network.channels_of(read.plan, cell)) - {NO_CHANNEL}
                cells[cell] |= shown <= set(earlier.network.channels_of(plan, was[cell]))
        if cells.any():
            return cells, ended
    return None


def _groups(hopping: Sequence[Hopping] | None) -> set[tuple[object, ...]]:
    """Without HSNs and MAIOs, which not every file gives."""
    return {(group.mode, group.trxs, group.channels) for group in hopping or ()}


def _shows_retune_since(tracker: Tracker, read: PlanFile, moment: datetime) -> bool:
    if not (deployment := tracker.timeline.deployment_at(moment)):
        return False
    belief, then = tracker.belief, tracker.stored.load_plan(tracker.session, deployment.plan)
    present = (read.plan == belief.plan) & belief.facts["retuned"]
    return bool((present & (read.plan != then)).any())
