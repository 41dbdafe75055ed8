"""Hands each period's change list to the operator's command, if it is still safe to apply."""

import io
import tempfile
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

import structlog

from mcad.clock import utc_text
from mcad.errors import InputError
from mcad.onair.belief import Evidence, Transition
from mcad.onair.doubts import Cause
from mcad.onair.dump_time import Span
from mcad.onair.dumps import note_drift, observe
from mcad.onair.programs import Failure, run_program
from mcad.onair.publication import changing
from mcad.onair.timeline import Timeline
from mcad.onair.versions import follow_rules
from mcad.planning.budget import budget_for
from mcad.planning.changes import change_list
from mcad.planning.demand import Demand
from mcad.publish.files import write_changes
from mcad.publish.outbox import Outbox
from mcad.site import Site
from mcad.store import ledger
from mcad.store.tables import Step, StepState
from mcad.verify.figures import retuned
from mcad.verify.sequence import overspent_bscs

_MINUTE = timedelta(minutes=1)
_READ_BACK_REGULARLY = timedelta(hours=1)
_READ_BACK_IN_DOUBT = timedelta(minutes=2)
_READ_BACK = "read-back"

log = structlog.get_logger()


class PeriodChanger:
    """Brings what is on air up to the present. For the daemon alone, one call at a time."""

    def __init__(self) -> None:
        self._unrecorded: tuple[int, Failure | None] | None = None
        """A step and what went wrong with its command, until the database has taken that."""
        self._read_at: datetime | None = None
        self._read_failed = False
        self._has_started = False

    def recover(self, site: Site) -> None:
        """Before the first dump is read: it may tell how a command of the last daemon ended."""
        if not self._has_started:
            with changing(site) as timeline:
                if not self._has_started:  # `change` may have had the transaction first
                    _close_lost_command(timeline)
            self._has_started = True

    def change(self, site: Site, configured_at: datetime, should_stop: Callable[[], bool]) -> None:
        self._record(site)
        with changing(site) as timeline:
            _close_lost_command(timeline)
            self._has_started = True
            follow_rules(timeline, configured_at)
            timeline.withdraw_outdated(configured_at)
            step = _cleared_step(timeline)
            reads_back = self._should_read_back(timeline, retuning=step is not None)
            given = _begin(timeline, step) if step and not site.settings.control.read_back else None
        if reads_back and self._read_back(site, should_stop) and step and not should_stop():
            with changing(site) as timeline:
                step = _cleared_step(timeline)
                given = _begin(timeline, step) if step else None
        if step and given:
            self._unrecorded = step.id, _run(site, *given, should_stop)
            self._record(site)
            self._read_at = None
            if site.settings.control.read_back and not should_stop():
                self._read_back(site, should_stop)

    def _record(self, site: Site) -> None:
        if not self._unrecorded:
            return
        step_id, failure = self._unrecorded
        with changing(site) as timeline:
            step = timeline.session.get_one(Step, step_id)
            if failure:
                _record_failure(timeline, step, failure)
            else:
                _record_success(timeline, step)
        self._unrecorded = None

    def _should_read_back(self, timeline: Timeline, *, retuning: bool) -> bool:
        control, now = timeline.site.settings.control, timeline.now
        if not control.read_back:
            return False
        step = timeline.step_at(now) if timeline.assumes else None
        if step and step.retunes and now < step.starts_at + control.max_delay_minutes * _MINUTE:
            return False  # the operator's tooling may still be at work
        if not self._read_at or (retuning and not self._read_failed):
            return True
        urgent = self._read_failed or timeline.hold() or timeline.step_in_question()
        wait = _READ_BACK_IN_DOUBT if urgent else _READ_BACK_REGULARLY
        return not self._read_at <= now < self._read_at + wait

    def _read_back(self, site: Site, should_stop: Callable[[], bool]) -> bool:
        self._read_at, self._read_failed = (began := site.clock()), True
        with tempfile.TemporaryDirectory() as folder:
            with (path := Path(folder, _READ_BACK)).open("wb") as result:
                arguments = site.settings.control.read_back
                failure = run_program(site, arguments, should_stop, result=result)
            try:
                if not failure:
                    _take_read_back(site, path, began)
            except InputError as error:
                failure = Failure(f"its output is no plan ({error})")
        self._read_failed = failure is not None
        if failure:
            log.error("read-back failed", reason=failure.reason)
            with site.database.write() as session:
                ledger.count(session, "read_backs", "failed")
                ledger.raise_flag(session, "read-back-failed", site.clock(), failure.reason)
        return not failure


def _take_read_back(site: Site, path: Path, began: datetime) -> None:
    with changing(site) as timeline:
        span = Span(min(began, timeline.now), timeline.now)
        finding = observe(timeline, path, _READ_BACK, Evidence.READ_BACK, span)
        note_drift(timeline, _READ_BACK, finding)
        ledger.count(timeline.session, "read_backs", "succeeded")
        ledger.clear_flag(timeline.session, "read-back-failed")
    if finding.drift:
        log.warning("read-back differs", finding=finding.message)


def _cleared_step(timeline: Timeline) -> Step | None:
    """The step that awaits its command, if that may run now. If not, it is withdrawn."""
    step = timeline.due_step()
    if not (step and timeline.commands) or timeline.has_begun(step):
        return None
    if objection := _objection(timeline, step):
        log.warning("period withdrawn", run=step.run_id, period=step.period, reason=objection)
        timeline.miss(step, objection)
        return None
    return step


def _objection(timeline: Timeline, step: Step) -> str | None:
    if hold := timeline.hold():
        return hold.reason
    site, tracker, now = timeline.site, timeline.tracker, timeline.now
    if site.is_frozen(now) and step.from_plan:
        return "it would fall into a frozen window"
    opens_cycle = site.calendar.cycle_at(now).start == step.starts_at
    instant = Demand((now,), Demand.timeless().hours, (opens_cycle,), None)
    try:
        budget = budget_for(tracker.stored.network, instant, site.settings)
    except InputError as error:
        return str(error).rstrip(".")
    transition = Transition(
        *tracker.marked_plans_of(step),
        budget.allowances[0],
        budget.pinned,
        step.figures["erlang_touched"],
        minutes_late=(now - step.starts_at) / _MINUTE,
        most_minutes_late=site.settings.control.max_delay_minutes,
    )
    if objection := tracker.belief.objection_to(transition):
        return objection
    excess = overspent_bscs(
        tracker.stored.network, transition.allowance, retuned(transition.before, transition.after)
    )
    return next((f"it has {problem}" for problem in excess), None)


def _begin(timeline: Timeline, step: Step) -> tuple[str, dict[str, str]]:
    """Returns the command's standard input and its variables."""
    tracker, run = timeline.tracker, timeline.run_of(step)
    step.state = StepState.APPLYING
    tracker.begin(step)
    bsics = tracker.bsics_of(step) if run.plans_bsics else None
    changes = change_list(tracker.stored.network, *tracker.plans_of(step), bsics)
    text = io.StringIO()
    write_changes(text, [(step.period, step.starts_at, changes)], with_bsics=run.plans_bsics)
    return text.getvalue(), {
        "MCAD_RUN": str(run.id),
        "MCAD_PERIOD": str(step.period),
        "MCAD_PERIOD_START": utc_text(step.starts_at),
        "MCAD_RUN_FOLDER": str(Outbox(timeline.site.outbox).runs / str(run.folder)),
    }


def _run(
    site: Site, changes: str, variables: dict[str, str], should_stop: Callable[[], bool]
) -> Failure | None:
    command = site.settings.control.command
    return run_program(site, command, should_stop, given=changes, variables=variables)


def _record_success(timeline: Timeline, step: Step) -> None:
    ledger.count(timeline.session, "commands", "succeeded")
    ledger.clear_flag(timeline.session, "command-failed")
    timeline.audit("applied", step.title.capitalize())
    log.info("period applied", run=step.run_id, period=step.period)
    step.command_succeeded, tracker = True, timeline.tracker
    if timeline.step_in_question() is not step and step.state != StepState.APPLYING:
        return  # evidence has come since
    if timeline.site.settings.control.on_air == "assume":
        tracker.finish(step, Evidence.COMMAND)
    elif step.state == StepState.APPLYING:
        step.state = StepState.APPLIED
        tracker.belief.retune_unproven(Cause.UNDER_WAY, timeline.now.timestamp())
        tracker.commit("", step=step)


def _record_failure(timeline: Timeline, step: Step, failure: Failure) -> None:
    log.error("period not applied", run=step.run_id, period=step.period, reason=failure.reason)
    timeline.command_failed(step, failure.reason, timeline.now if failure.started else None)


def _close_lost_command(timeline: Timeline) -> None:
    """For the daemon, while it runs no command."""
    if (step := timeline.due_step()) and step.state == StepState.APPLYING:
        log.error("outcome unknown", run=step.run_id, period=step.period)
        timeline.command_lost(step)
