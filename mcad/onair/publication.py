"""Keeps the database and the outbox telling the same story.

A run is published at the instant that `outbox/latest` points at it, because that is what operators
see. If the process dies before the database knows, the next change to the site records it.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mcad.errors import McadError
from mcad.onair.timeline import Timeline
from mcad.publish.outbox import Link, Outbox
from mcad.site import Site
from mcad.store import ledger, runs
from mcad.store.tables import ROLLBACK, Run, RunState, Step, StepState

_UNPUBLISHED = (RunState.VERIFIED, RunState.AWAITING_APPROVAL)
_VOID = (RunState.WITHDRAWN, RunState.SUPERSEDED, RunState.REJECTED)
_NOTICES_CHECKED = 10
_IN_SHADOW = "This run was made in shadow mode. Put none of it on air."

# Not structlog, whose import would slow every command; the daemon formats both alike.
log = logging.getLogger("mcad")


class OvertakenError(McadError):
    """The world has moved on since the run began."""


@contextmanager
def changing(site: Site, *, needs_outbox: bool = False) -> Iterator[Timeline]:
    """The write transaction for anything that touches what is on air or to come.

    With `needs_outbox`, it is an error if the outbox cannot then be brought into line.
    """
    with site.database.write() as session:
        timeline = Timeline(site, session)
        _finish_interrupted_publication(timeline)
        timeline.advance()
        yield timeline
    # Apart and forgiving: an unwritable outbox must not keep mcad from learning what is on air.
    try:
        with site.database.write() as session:
            timeline = Timeline(site, session)
            _finish_interrupted_publication(timeline)
            _align_outbox(timeline)
            ledger.clear_flag(session, "outbox-failed")
    except (OSError, McadError) as error:
        log.error("The outbox could not be updated: %s", error)
        if isinstance(error, OSError):
            with suppress(McadError), site.database.write() as session:
                ledger.raise_flag(session, "outbox-failed", site.clock(), str(error))
        if needs_outbox:
            raise McadError(
                f"This is recorded, but the outbox still offers what was withdrawn: {error}. Stop "
                f"whatever applies its plans, make {site.outbox} writable, and run this again."
            ) from None


def release(site: Site, run_id: int, *, approving: bool = False) -> Run:
    """Publishes a verified run, or lets it wait for approval."""
    outbox = Outbox(site.outbox)
    earlier: str | None = None
    switched_to: str | None = None
    try:
        with changing(site) as timeline:
            run = runs.find_run(timeline.session, run_id)
            _check_releasable(timeline, run, approving=approving)
            if approving:
                timeline.audit("approved", f"Run {run.id}")
                ledger.clear_flag(timeline.session, "missed")
            if run.in_shadow:
                _schedule(timeline, run)
            elif approving or not site.settings.control.approval:
                _schedule(timeline, run)
                timeline.session.flush()
                earlier, switched_to = outbox.target("latest"), run.folder
                outbox.point("latest", run.folder)
            else:
                _await_approval(timeline, run)
    except (OSError, McadError):
        if switched_to:  # the commit failed, as on a full disk
            with suppress(OSError):
                outbox.point("latest", earlier)
        raise
    return run


def _check_releasable(timeline: Timeline, run: Run, *, approving: bool) -> None:
    if run.state != (RunState.AWAITING_APPROVAL if approving else RunState.VERIFIED):
        raise McadError(f"Run {run.id} cannot be published: it is {run.state}. {run.message}")
    if not (run.folder and Outbox(timeline.site.outbox).holds(run.folder)):
        raise McadError(f"Run {run.id} has no folder in the outbox. Replan.")
    if ledger.flag(timeline.session, "paused") and run.trigger != ROLLBACK:
        raise OvertakenError(f"Run {run.id} was not published: mcad was paused.")
    if objection := timeline.objection_to(run):
        raise OvertakenError(f"Run {run.id} was not published: {objection}.")
    if approving and run.trigger != ROLLBACK and (first := timeline.draft_before(run.starts_at)):
        raise McadError(
            f"Run {run.id} starts where run {first.id} ends. Approve both with "
            f"`mcad approve {first.id} {run.id}`, or reject run {first.id}."
        )


def _await_approval(timeline: Timeline, run: Run) -> None:
    for older in timeline.awaiting_approval():
        if older.ends_at == run.ends_at and older.trigger != ROLLBACK:
            timeline.close(older, RunState.SUPERSEDED, f"run {run.id} takes its place")
    runs.finish(timeline.session, run, RunState.AWAITING_APPROVAL, timeline.now)
    _note_request_met(timeline, run)
    timeline.check_chain(f"run {run.id} changed the plan that it starts from")


def _schedule(timeline: Timeline, run: Run) -> None:
    session = timeline.session
    # Whatever was planned for later must not undo a rollback.
    replaced = [
        step
        for step in timeline.to_come()
        if step.starts_at >= run.starts_at
        and (step.starts_at < run.ends_at or run.trigger == ROLLBACK)
    ]
    timeline.retire(replaced, RunState.SUPERSEDED, f"run {run.id} takes its place")
    for step in runs.steps_of(session, run):
        step.state = StepState.SHADOW if run.in_shadow else StepState.SCHEDULED
    if run.state == RunState.VERIFIED:
        message = _IN_SHADOW if run.in_shadow else ""
        runs.finish(session, run, RunState.PUBLISHED, timeline.now, message)
    previous = runs.last_published(session)
    run.publication = (previous.publication or 0) + 1 if previous else 1
    run.state, run.published_at = RunState.PUBLISHED, timeline.now
    _note_request_met(timeline, run)
    timeline.audit("published", f"Run {run.id}, with {run.figures['changes']} changes")
    timeline.check_chain(f"run {run.id} changed the plan that it starts from")
    if run.trigger == ROLLBACK:
        ledger.raise_flag(session, "paused", timeline.now, f"rollback by {run.actor}")


def _note_request_met(timeline: Timeline, run: Run) -> None:
    in_this_cycle = run.starts_at < timeline.site.calendar.cycle_at(timeline.now).end
    ledger.clear_flag(timeline.session, "replan-current" if in_this_cycle else "replan-next")


def _finish_interrupted_publication(timeline: Timeline) -> None:
    for run in runs.recent_runs(timeline.session, None, *_UNPUBLISHED):
        with suppress(OSError):
            if run.folder and run.folder == Outbox(timeline.site.outbox).target("latest"):
                _schedule(timeline, run)


def _align_outbox(timeline: Timeline) -> None:
    session, outbox = timeline.session, Outbox(timeline.site.outbox)

    def run_of(step: Step | None) -> Run | None:
        run = session.get(Run, step.run_id) if step else None
        return None if not run or run.in_shadow else run

    latest, present = runs.last_published(session), run_of(timeline.step_at(timeline.now))
    if latest and latest.state != RunState.PUBLISHED:
        latest = None
    to_come = timeline.to_come()
    if not present or present.state == RunState.WITHDRAWN:
        # A run for the rest of the cycle takes over at once, though its first period is to come.
        cycle_end = timeline.site.calendar.cycle_at(timeline.now).end
        present = run_of(next((step for step in to_come if step.starts_at < cycle_end), None))
    targets: dict[Link, Run | None] = {
        "latest": latest if latest and not latest.in_shadow else None,
        "current": present if present and present.state != RunState.WITHDRAWN else None,
        "next": run_of(next((step for step in to_come if step.retunes), None)),
        "pending": runs.newest_run(session, RunState.AWAITING_APPROVAL),
        "shadow": latest if latest and latest.in_shadow else None,
    }
    for link, run in targets.items():
        outbox.point(link, run.folder if run and run.folder and outbox.holds(run.folder) else None)
    for run in runs.recent_runs(session, _NOTICES_CHECKED, *_VOID):
        if run.folder:
            outbox.mark_withdrawn(run.folder, run.message)
