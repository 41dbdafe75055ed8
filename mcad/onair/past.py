"""What was on air at a past time, as far as that is known."""

from datetime import datetime, timedelta

import numpy as np
from sqlmodel import col, or_, select

from mcad.network.model import NO_CHANNEL, Flags, Plan
from mcad.onair.timeline import Timeline
from mcad.store.networks import StoredNetwork
from mcad.store.tables import Doubt

_INSTANT = timedelta(microseconds=1)


def doubts_between(timeline: Timeline, start: datetime, end: datetime) -> list[Doubt]:
    unsettled_then = or_(col(Doubt.until).is_(None), col(Doubt.until) > start)
    return list(timeline.session.exec(select(Doubt).where(Doubt.since <= end, unsettled_then)))


def last_known(timeline: Timeline, stored: StoredNetwork, cells: Flags) -> tuple[Plan, Flags]:
    """The channels of these cells when they left the network, and which were then in doubt."""
    network, wanted = stored.network, cells.copy()
    found, doubted, left_at = network.empty_plan(), np.zeros_like(cells), timeline.now
    for deployment in timeline.deployments() if cells.any() else ():
        plan = stored.load_plan(timeline.session, deployment.plan)
        if (here := wanted & (plan[network.bcch_trx] != NO_CHANNEL)).any():
            for doubt in doubts_between(timeline, left_at - _INSTANT, left_at - _INSTANT):
                doubted |= here & np.isin(stored.cell_ids, doubt.cell_ids)
            found = np.where((here & ~doubted)[network.trx_cell], plan, found)
            if not (wanted := wanted & ~here).any():
                break
        left_at = deployment.since
    return found, doubted


def known_plan(timeline: Timeline, start: datetime, end: datetime | None = None) -> Plan | None:
    """At `start`, or all the time from then to before `end`, for the present network.

    A TRX that changed in that time has NO_CHANNEL, and so has every cell that was in doubt. None:
    nothing is on record for that time. Use a timeline of `changing`, which is up to date.
    """
    if not (first := timeline.deployment_at(start)):
        return None
    session, stored = timeline.session, timeline.site.network(timeline.session)
    plan, bsics = stored.load_plan(session, first.plan), stored.load_bsics(session, first.plan)
    for later in timeline.deployments_after(first) if end else ():
        if end and later.since < end:
            plan[plan != stored.load_plan(session, later.plan)] = NO_CHANNEL
            other_bsic = bsics != stored.load_bsics(session, later.plan)
            plan[stored.network.bcch_trx[other_bsic]] = NO_CHANNEL
    for doubt in doubts_between(timeline, start, end or start):
        if doubt.since != end or start == end:
            cells = np.isin(stored.cell_ids, doubt.cell_ids)
            plan[cells[stored.network.trx_cell]] = NO_CHANNEL
    return stored.network.with_given(plan)
