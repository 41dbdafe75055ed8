"""Checks the outcome of retunes when new quality figures have come, and holds if they did harm."""

from collections.abc import Callable
from datetime import datetime, timedelta

from sqlalchemy import func
from sqlmodel import Session, col, select

from mcad.onair.publication import changing
from mcad.quality.record import Record, read_record, save_record
from mcad.quality.verdict import State
from mcad.site import Site
from mcad.store.traffic_tables import TrafficInterval, freshness, instant

Judge = Callable[[Site, datetime, datetime | None], Record | None]
"""Like `judge_stored`. None: it was stopped."""

UNCHECKED = (
    "The traffic has no quality figures, so the outcome of retunes is not checked. "
    "Add a column `quality`, or set traffic.quality_column."
)
_BYTES_OF_A_CELL_WITH_QUALITY = 16
"""Its Erlang and its quality, as `store.traffic.pack` keeps them."""


def judge_here(site: Site, newest: datetime, settled: datetime | None) -> Record:
    from mcad.quality.stored import judge_stored  # SciPy is slow to import

    return judge_stored(site, newest, settled)


def check_outcome(
    site: Site,
    notice: Callable[[str], None],
    judge: Judge = judge_here,
    rest: timedelta | None = None,
) -> None:
    """Does nothing unless traffic was stored since the last check, and that is `rest` ago."""
    with site.database.read() as session:
        last, now = read_record(session), site.clock()
        traffic = freshness(session, now)
        resting = rest and last.judged_at and last.judged_at <= now < last.judged_at + rest
        if last.way_back or resting or traffic.last_file_id == last.last_file_id:
            return
        newest = _newest_quality(site, session, traffic.newest or now)
    found, on_air = Record(reason=UNCHECKED), None
    if newest:
        with changing(site) as timeline:  # so that the log has what was assumed to go on air
            on_air = timeline.last_deployment()
        if not (judged := judge(site, newest, last.settled)):
            return
        found = judged
    found = found.but(
        judged_at=site.clock(),
        last_file_id=traffic.last_file_id,
        on_air=on_air and on_air.plan,
        settled=last.settled,
    )
    if _remember(site, last, found):
        if found.problem and found.reason != last.reason:
            notice(found.problem)
        elif found.reason == UNCHECKED != last.reason:
            notice(UNCHECKED)


def _newest_quality(site: Site, session: Session, newest: datetime) -> datetime | None:
    """Told by the intervals' sizes, so that a site with no figures unpacks nothing."""
    start, end = col(TrafficInterval.start), col(TrafficInterval.end)
    watch_from = newest - timedelta(hours=site.settings.quality.watch_hours)
    found = session.exec(
        select(func.max(end)).where(
            end > int(watch_from.timestamp()),
            start < int(newest.timestamp()),
            func.length(TrafficInterval.content)
            > _BYTES_OF_A_CELL_WITH_QUALITY * col(TrafficInterval.cells),
        )
    ).one()
    return None if found is None else instant(found)


def _remember(site: Site, last: Record, found: Record) -> bool:
    """Not if another check, or an operator, has been quicker."""
    if site.settings.control.on_air == "shadow":  # the retunes were not mcad's
        found = found.but(way_back=None)
    if not found.way_back:
        with site.database.write() as session:
            if current := read_record(session) == last:
                save_record(session, found, site.clock())
        return current
    with changing(site) as timeline:
        if read_record(timeline.session) != last:
            return False
        save_record(timeline.session, found, timeline.now)
        timeline.audit("harm", found.reason)
        timeline.enforce_holds()
        return read_record(timeline.session).state == State.HARM  # unless it is rolled back already
