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
