"""An operator's hand on the schedule: pause, resume, approve, reject, roll back."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime

from sqlmodel import select

from mcad.control.schedule import Request
from mcad.control.suspects import keep_apart
from mcad.errors import InputError, McadError
from mcad.onair.holds import Hold, holds
from mcad.onair.publication import changing, release
from mcad.onair.timeline import Timeline
from mcad.quality.record import read_record, save_record
from mcad.site import Site
from mcad.store import ledger, runs
from mcad.store.tables import ROLLBACK, Deployment, Run, RunState


def pause(site: Site, reason: str = "") -> None:
    """Holds the plan on air: what is scheduled is withdrawn, and nothing is replanned."""
    with changing(site, needs_outbox=True) as timeline:
        detail = f"by {site.actor}" + (f": {reason}" if reason else "")
        ledger.raise_flag(timeline.session, "paused", timeline.now, detail)
        timeline.audit("pause", reason)
        timeline.withdraw(None, f"mcad was paused {detail}")
        for run in timeline.awaiting_approval():
            timeline.close(run, RunState.WITHDRAWN, f"mcad was paused {detail}")


def resume(site: Site, *, despite_harm: bool = False) -> bool:
    """Returns whether it was paused, or held for harm."""
    with changing(site) as timeline:
        session, record = timeline.session, read_record(timeline.session)
        if record.way_back:
            if not despite_harm:
                raise McadError(f"mcad was not resumed. {record.problem}")
            reason = f"The harm that was found is acknowledged by {site.actor}."
            save_record(session, record.answered(reason, timeline.now), timeline.now)
            timeline.audit("harm acknowledged", record.reason)
        elif not ledger.flag(session, "paused"):
            return False
        elif record.settled:  # a later pause must not revive harm by cutting its rollback short
            save_record(session, record, timeline.now)
        ledger.clear_flag(session, "paused")
        timeline.audit("resume")
    return True


def holds_in_force(site: Site) -> list[Hold]:
    with site.database.read() as session:
        return list(holds(session))


def approve(site: Site, number: int | None) -> Run:
    with changing(site) as timeline:
        run = _awaiting(timeline, number)
    return release(site, run.id, approving=True)


def approve_together(site: Site, numbers: Sequence[int] = ()) -> list[Run]:
    """With no numbers: all that wait, if each goes on where the one before it ends."""
    with changing(site) as timeline:
        waiting = [_awaiting(timeline, number) for number in dict.fromkeys(numbers)]
        waiting = sorted(waiting or timeline.awaiting_approval(), key=lambda run: run.starts_at)
        rivals = waiting[1:] and any(run.trigger == ROLLBACK for run in waiting)
        if not waiting or rivals:
            waiting = [_awaiting(timeline, None)]
    return [release(site, run.id, approving=True) for run in waiting]


def reject(site: Site, number: int | None, reason: str = "") -> Run:
    with changing(site) as timeline:
        run = _awaiting(timeline, number)
        timeline.close(run, RunState.REJECTED, reason or f"by {site.actor}")
        timeline.check_chain(f"run {run.id} was rejected")
    return run


def rollback_request(site: Site, before_run: int | None, moment: datetime | None) -> Request:
    """To the plan that a run started from, or to the one on air at a moment."""
    with changing(site) as timeline:
        if moment:
            if not (deployment := timeline.deployment_at(moment)):
                raise InputError(
                    f"No plan is on record for {site.calendar.local_text(moment)}. "
                    "`mcad deployed history` lists those that are."
                )
            return Request(ROLLBACK, destination=deployment.plan)
        run = runs.find_run(timeline.session, before_run)
        aired = select(Deployment.id).where(Deployment.plan == run.start_plan).limit(1)
        if not timeline.session.exec(aired).first():
            raise InputError(
                f"Run {run.id} starts from no plan that is on record as having been on air. "
                "Choose another run, or a time from `mcad deployed history`."
            )
        return Request(ROLLBACK, destination=run.start_plan)


@contextmanager
def way_cleared(site: Site, request: Request) -> Iterator[list[str]]:
    """Around a rollback: a hold for harm gives way to a pause. Yields notes for the operator."""
    notes, paused_here = [], False
    with changing(site) as timeline:
        session, record = timeline.session, read_record(timeline.session)
        if record.way_back and request.destination:
            if paused_here := not ledger.flag(session, "paused"):
                ledger.raise_flag(session, "paused", timeline.now, f"rollback by {site.actor}")
            if not timeline.hold():
                notes = keep_apart(timeline, record.suspects, request.destination)
    try:
        yield notes
    except BaseException:
        if paused_here:
            with changing(site) as timeline:
                if read_record(timeline.session).way_back:
                    ledger.clear_flag(timeline.session, "paused")
        raise


def _awaiting(timeline: Timeline, number: int | None) -> Run:
    if number is not None:
        run = runs.find_run(timeline.session, number)
        if run.state != RunState.AWAITING_APPROVAL:
            raise McadError(f"Run {number} awaits no approval: it is {run.state}. {run.message}")
        return run
    waiting = timeline.awaiting_approval()
    if not waiting:
        raise McadError("No run awaits approval.")
    if len(waiting) > 1:
        numbers = " and ".join(str(run.id) for run in waiting)
        raise InputError(f"Runs {numbers} await approval. Name one.")
    return waiting[0]
