"""The past as a log of deployments, and the future as a chain of steps.

Each step names the plan that it starts from. Whatever breaks that chain withdraws the rest of it,
and so no transition can exceed the limits that it was verified against.
"""

from datetime import datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING

from sqlalchemy import bindparam
from sqlmodel import Session, col, select

from mcad.clock import utc_text
from mcad.onair.doubts import Cause
from mcad.onair.holds import Hold, holds, open_doubts
from mcad.site import Site
from mcad.store import ledger
from mcad.store.runs import recent_runs
from mcad.store.tables import ROLLBACK, Deployment, Doubt, Run, RunState, Step, StepState

if TYPE_CHECKING:
    from mcad.network.model import Network, Plan
    from mcad.onair.tracker import Tracker

_PENDING = (StepState.SCHEDULED, StepState.APPLYING, StepState.APPLIED)
_LIVE = (*_PENDING, StepState.AIRED, StepState.SHADOW)
_TIME_TO_RECORD = timedelta(minutes=5)
"""After its time is up, a command that has no recorded outcome has lost its daemon."""

# Every transaction asks these, and building a query takes longer than running it.
_MOMENT = bindparam("moment", type_=Step.metadata.tables["step"].c.starts_at.type)
_IN_ORDER = select(Step).order_by(col(Step.starts_at))
_PENDING_STEPS = _IN_ORDER.where(col(Step.state).in_(_PENDING))
_STEPS_TO_COME = _IN_ORDER.where(
    col(Step.state).in_((StepState.SCHEDULED, StepState.SHADOW)), col(Step.starts_at) > _MOMENT
)
_STEP_AT = (
    select(Step)
    .where(col(Step.state).in_(_LIVE), col(Step.starts_at) <= _MOMENT, col(Step.ends_at) > _MOMENT)
    .order_by(col(Step.id).desc())
    .limit(1)
)
_DEPLOYMENTS = select(Deployment).order_by(col(Deployment.id).desc())
_LAST_DEPLOYMENT = _DEPLOYMENTS.limit(1)


class Timeline:
    """A site's plans, as one transaction sees them at one instant."""

    def __init__(self, site: Site, session: Session) -> None:
        self.site = site
        self.session = session
        self.now = site.clock()
        control = site.settings.control
        self.in_shadow = control.on_air == "shadow"
        self.commands = bool(control.command) and not self.in_shadow
        self.assumes = control.on_air == "assume" and not control.command

    @cached_property
    def tracker(self) -> "Tracker":
        from mcad.onair.tracker import Tracker  # NumPy is slow to import

        return Tracker(self)

    @cached_property
    def doubts(self) -> list[Doubt]:
        """Those that are not settled."""
        return open_doubts(self.session)

    def lasting_doubts(self) -> list[Doubt]:
        """Without that of a retune which is under way, and so ends by itself."""
        return [doubt for doubt in self.doubts if doubt.cause != Cause.UNDER_WAY.label]

    def forget_doubts(self) -> None:
        vars(self).pop("doubts", None)

    def hold(self) -> Hold | None:
        return next(holds(self.session), None)

    def on_air(self) -> Deployment | None:
        """mcad's best knowledge, also when nothing has run since the period began."""
        if self.assumes and (retuning := [step for step in self._due() if step.retunes]):
            return self.deployment_of(retuning[-1], retuning[-1].starts_at, "assumed")
        return self.last_deployment()

    def network_on_air(self) -> "tuple[Network, Plan | None]":
        """The network with the BSICs that are on air, and the plan that is."""
        stored, on_air = self.site.network(self.session), self.on_air()
        if not on_air:
            return stored.network, None
        session, digest = self.session, on_air.plan
        return stored.network_under(session, digest), stored.load_plan(session, digest)

    def pending(self) -> list[Step]:
        """The published steps that are not known to be on air yet."""
        return list(self.session.exec(_PENDING_STEPS))

    def to_come(self) -> list[Step]:
        """The published steps that have not started, those of shadow runs too."""
        return list(self.session.exec(_STEPS_TO_COME, params={"moment": self.now}))

    def due_step(self) -> Step | None:
        """After `advance`: the step that should be on air by now, but is not known to be."""
        return next(iter(self._due()), None)

    def step_in_question(self) -> Step | None:
        """The one that has begun, and whose outcome is not known."""
        if not (doubt := next((doubt for doubt in self.doubts if doubt.run_id), None)):
            return None
        step = select(Step).where(Step.run_id == doubt.run_id, Step.period == doubt.period)
        return self.session.exec(step).first()

    def run_of(self, step: Step) -> Run:
        return self.session.get_one(Run, step.run_id)

    def has_begun(self, step: Step) -> bool:
        named = any((d.run_id, d.period) == (step.run_id, step.period) for d in self.doubts)
        return named or step.state in (StepState.APPLYING, StepState.APPLIED)

    def step_at(self, moment: datetime) -> Step | None:
        return self.session.exec(_STEP_AT, params={"moment": moment}).first()

    def steps_between(
        self, start: datetime, end: datetime, states: tuple[StepState, ...] = _LIVE
    ) -> list[Step]:
        """By default, those that are published and not withdrawn."""
        steps = select(Step).where(
            col(Step.state).in_(states), Step.starts_at >= start, Step.starts_at < end
        )
        return list(self.session.exec(steps.order_by(col(Step.starts_at))))

    def deployments(self, most: int | None = None) -> list[Deployment]:
        """Newest first, by number and not by time: the clock may have been set back."""
        return list(self.session.exec(_DEPLOYMENTS.limit(most)))

    def deployments_after(self, earlier: Deployment) -> list[Deployment]:
        later = select(Deployment).where(Deployment.id > earlier.id)
        return list(self.session.exec(later.order_by(col(Deployment.id))))

    def first_deployment(self) -> Deployment | None:
        return self.session.exec(select(Deployment).order_by(col(Deployment.id)).limit(1)).first()

    def last_deployment(self) -> Deployment | None:
        return self.session.exec(_LAST_DEPLOYMENT).first()

    def deployment_at(self, moment: datetime) -> Deployment | None:
        return self.session.exec(_LAST_DEPLOYMENT.where(Deployment.since <= moment)).first()

    def deployment_of(self, step: Step, since: datetime, source: str) -> Deployment:
        violations = step.figures["violations"]
        totals = self.run_of(step).figures if violations else {}
        return Deployment(
            since=since,
            plan=step.plan,
            source=source,
            violations=violations,
            violations_held=min(violations, totals.get("violations_held", 0)),
            run_id=step.run_id,
            period=step.period,
        )

    def draft_before(self, moment: datetime) -> Run | None:
        """The run for the cycle before `moment` that awaits approval. The next builds on it."""
        drafts = self.awaiting_approval() if self.site.settings.control.approval else []
        return next((r for r in drafts if r.ends_at <= moment and r.trigger != ROLLBACK), None)

    def expected_before(self, moment: datetime, *, approved: bool = False) -> str | None:
        """The plan that will be on air just before `moment`, if all goes as published.

        With `approved`, if the run before it is approved too.
        """
        if approved and (draft := self.draft_before(moment)):
            last_plan = select(Step.plan).where(Step.run_id == draft.id)
            return self.session.exec(last_plan.order_by(col(Step.period).desc())).first()
        if earlier := [step for step in self.pending() if step.starts_at < moment]:
            return earlier[-1].plan
        last = self.last_deployment()
        return last.plan if last else None

    def planned_around(self) -> list[int]:
        """The numbers of the doubts that a run begun now takes into account."""
        return [doubt.id for doubt in self.lasting_doubts()]

    def objection_to(self, run: Run) -> str | None:
        """Why a run that is not yet published can no longer be."""
        if run.starts_at <= self.now:
            return "its first period began before it was published"
        if run.network_id != self.site.network_version(self.session).id:
            return "the network has changed"
        if hold := self.hold():
            return hold.reason
        if not set(self.planned_around()) <= set(run.inputs.get("doubts", ())):
            return "what is on air is in doubt"
        if run.start_plan != self.expected_before(run.starts_at, approved=run.trigger != ROLLBACK):
            return "the plan that it starts from will not be on air"
        return None

    def advance(self) -> None:
        """Records what the passing of time has put on air, put in doubt, or made void."""
        for step in self.pending():
            if step.starts_at > self.now or step.state not in _PENDING:
                break
            if not step.retunes:
                step.state = StepState.AIRED
            elif self.assumes and step.state != StepState.APPLYING:
                self.tracker.assume(step)
            else:
                self._watch(step)
                break
        self._drop_void_drafts()

    def check_chain(self, reason: str) -> None:
        """Withdraws the first step that does not start from the plan before it, and all after."""
        last = self.last_deployment()
        expected = on_air = last.plan if last else None
        for step in self.pending():
            if step.from_plan != expected and not self.has_begun(step):
                self.withdraw(step.starts_at, reason)
                break
            expected = step.plan
        if self.in_shadow:
            starts = {self.run_of(step).start_plan for step in self.to_come()}
            if starts - {on_air}:
                self.withdraw(None, reason)
        self._drop_void_drafts()

    def enforce_holds(self) -> None:
        if hold := self.hold():
            self.withdraw(None, hold.reason)

    def withdraw(self, start: datetime | None, reason: str) -> None:
        """Withdraws the steps from `start` on, and asks for others in their place.

        With no start: all but one that someone may be putting on air just now.
        """
        steps = [
            step
            for step in (*self._due(), *self.to_come())
            if (step.starts_at >= start if start else not self.has_begun(step))
        ]
        self.retire(steps, RunState.WITHDRAWN, reason)
        self._ask_for_replans([step.starts_at for step in steps], reason)
        self._drop_void_drafts()

    def withdraw_outdated(self, configured_at: datetime) -> None:
        """Withdraws what was planned under other settings than those read at `configured_at`."""
        settings, reason = self.site.settings, "the settings that it was made with have changed"

        def outdated(run: Run) -> bool:
            made_with = settings.as_recorded(run.settings).binding(), run.in_shadow
            in_force = settings.binding(), self.in_shadow
            return run.started_at <= configured_at and made_with != in_force

        due = self.due_step()
        steps = [*([due] if due and not self.has_begun(due) else []), *self.to_come()]
        for run_id in dict.fromkeys(step.run_id for step in steps):
            if outdated(self.session.get_one(Run, run_id)):
                self.withdraw(next(s.starts_at for s in steps if s.run_id == run_id), reason)
                break
        for run in filter(outdated, self.awaiting_approval()):
            self.close(run, RunState.WITHDRAWN, reason)
            self._ask_for_replans([run.starts_at], reason)

    def retire(self, steps: list[Step], state: RunState, reason: str) -> None:
        for step in steps:
            step.state = StepState.WITHDRAWN
        for run_id, start in {step.run_id: step.starts_at for step in reversed(steps)}.items():
            self.close(self.session.get_one(Run, run_id), state, reason, start)

    def miss(self, step: Step, why: str) -> None:
        """For a step that never began. What is on air is known, but is not what was planned."""
        self._note_missed(f"{step.title.capitalize()} was not applied: {why}.")
        self.withdraw(step.starts_at, why)

    def close(self, run: Run, state: RunState, reason: str, start: datetime | None = None) -> None:
        extent = f" from {utc_text(start)} on" if start else ""
        run.state = state
        run.message = ledger.storable(f"Run {run.id} is {state}{extent}: {reason}.")
        self.audit(state, run.message)

    def audit(self, action: str, detail: str = "") -> None:
        ledger.audit(self.session, self.now, self.site.actor, action, detail)

    def awaiting_approval(self) -> list[Run]:
        return recent_runs(self.session, None, RunState.AWAITING_APPROVAL)

    def command_deadline(self, step: Step) -> datetime:
        began = next((d.since for d in self.doubts if d.run_id == step.run_id), step.starts_at)
        return began + timedelta(seconds=self.site.settings.control.command_timeout)

    def is_orphaned(self, step: Step) -> bool:
        """Its command should have ended long ago."""
        late = self.now > self.command_deadline(step) + _TIME_TO_RECORD
        return late and step.state == StepState.APPLYING

    def command_failed(self, step: Step, why: str, ended: datetime | None) -> None:
        """`ended` is None for a command that could not be started."""
        reason = f"the command for {step.title} failed: {why}"
        ledger.count(self.session, "commands", "failed")
        ledger.raise_flag(self.session, "command-failed", self.now, reason)
        self.audit("not applied", reason)
        if step.state != StepState.APPLYING:
            return
        if ended:
            self.tracker.give_up(step, Cause.COMMAND_FAILED, reason, ended)
        else:
            self.tracker.belief.retune_not_begun()
            self.withdraw(step.starts_at, reason)
            self.tracker.commit("")

    def command_lost(self, step: Step) -> None:
        why = "mcad ended while it ran, so its outcome is unknown"
        self.command_failed(step, why, min(self.now, self.command_deadline(step)))

    # For other programs. mcad's own use cases tell the tracker.

    def air(self, step: Step, since: datetime, source: str) -> None:
        """Records a step as on air: "assumed", or else confirmed."""
        from mcad.onair.belief import Evidence

        evidence = Evidence.ASSUMED if source == "assumed" else Evidence.CONFIRMED
        self.tracker.finish(step, evidence, since)

    def deploy(
        self, plan: str, source: str, violations: int, seen_at: datetime | None = None
    ) -> None:
        """Records a saved plan that no step put on air. Its `violations` are counted anew."""
        from mcad.onair.deployed import record_on_air

        stored = self.tracker.stored
        record_on_air(self, stored, stored.load_plan(self.session, plan), source, seen_at)

    def doubt(self, step: Step, reason: str) -> None:
        """Records that a step may or may not be on air."""
        self.tracker.begin(step)
        self.tracker.give_up(step, Cause.UNCONFIRMED, reason)

    def _due(self) -> list[Step]:
        return [step for step in self.pending() if step.starts_at <= self.now]

    def _note_missed(self, detail: str) -> None:
        ledger.raise_flag(self.session, "missed", self.now, detail)
        ledger.count(self.session, "missed")

    def _watch(self, step: Step) -> None:
        """For a step that is due. With no command, it has begun: anyone may be applying it."""
        ended = step.ends_at <= self.now
        if self.commands and not self.has_begun(step):
            if ended:
                self.miss(step, "the daemon did not run its command in time")
            return
        orphaned = self.is_orphaned(step)
        if self.step_in_question() is not step:
            self.tracker.begin(step)
        if orphaned:
            self.command_lost(step)
        elif ended and step.state in (StepState.SCHEDULED, StepState.APPLIED):
            self.tracker.give_up(step, Cause.UNCONFIRMED, f"{step.title} was never confirmed")

    def _drop_void_drafts(self) -> None:
        for run in sorted(self.awaiting_approval(), key=lambda run: run.starts_at):
            if objection := self.objection_to(run):
                self.close(run, RunState.WITHDRAWN, objection)
                if run.starts_at > self.now:
                    self._ask_for_replans([run.starts_at], objection)
                else:
                    self._note_missed(f"Run {run.id} lapsed, because nobody approved it in time.")

    def _ask_for_replans(self, moments: list[datetime], reason: str) -> None:
        if not moments:
            return
        cycle = self.site.calendar.cycle_at(self.now)
        if max(moments) >= cycle.end:
            ledger.raise_flag(self.session, "replan-next", self.now, reason)
        if any(cycle.start <= moment < cycle.end for moment in moments):
            ledger.raise_flag(self.session, "replan-current", self.now, reason)
