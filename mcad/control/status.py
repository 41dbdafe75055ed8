"""The site's health, the plan on air, the next change and the traffic's age, in one read.

`mcad status` and every scrape read it, so it stays clear of NumPy and of anything large. Only a
site with dated rules loads its network for it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from sqlmodel import col, select

from mcad.config.settings import Settings
from mcad.control.deadlines import BEHIND, DeadlineStatus, deadline_statuses
from mcad.control.faults import faults
from mcad.control.schedule import regular_time, run_for
from mcad.onair.holds import HARM, Hold, describe, holds
from mcad.onair.timeline import Timeline
from mcad.periods.calendar import Cycle
from mcad.quality.record import Record, read_record
from mcad.site import Site
from mcad.store import ledger, runs
from mcad.store.locks import lock_for
from mcad.store.measurement_tables import MeasurementSummary, measurement_summary
from mcad.store.tables import (
    ROLLBACK,
    Deployment,
    Doubt,
    Flag,
    Hindsight,
    NetworkVersion,
    Run,
    RunState,
    Step,
)
from mcad.store.traffic_tables import Freshness, freshness

_HINDSIGHT_PERIODS = 25
"""Those of the longest day."""
_REPLAN_GRACE = timedelta(minutes=15)


@dataclass(frozen=True)
class Status:
    now: datetime
    daemon_running: bool
    replanning: bool
    network: NetworkVersion
    traffic: Freshness
    stale_after: timedelta
    on_air: Deployment | None
    current_step: Step | None
    """The published period that covers the present."""
    unconfirmed: bool
    """That period's plan is due, but not known to be on air."""
    next_change: Step | None
    current: Run | None
    coming: Run | None
    """The run that is published for the next cycle."""
    next_cycle: Cycle
    next_replan_at: datetime
    replan_overdue: bool
    awaiting_approval: list[Run]
    last_run: Run | None
    """The newest that has ended."""
    last_published: Run | None
    schedule: list[Step]
    """The published periods of this cycle and the next, whichever runs they come from."""
    recent_hindsight: list[Hindsight]
    """The newest past periods that have been scored, newest first."""
    paused: Flag | None
    drift: Flag | None
    command_failed: Flag | None
    counters: dict[tuple[str, str], float]
    in_shadow: bool = False
    holds: Sequence[Hold] = ()
    doubts: Sequence[Doubt] = ()
    """Without that of a retune that is under way, which `unconfirmed` stands for."""
    faults: Sequence[str] = ()
    """What keeps the service from doing its work."""
    deadlines: Sequence[DeadlineStatus] = ()
    outcome: Record = field(default_factory=Record)
    measurements: MeasurementSummary = field(
        default_factory=lambda: MeasurementSummary(None, None, {}, {})
    )
    last_planned: Run | None = None
    """The newest run that made a sequence, whatever became of it."""

    @property
    def matrix(self) -> dict[str, Any] | None:
        """What the matrix of that run rested on."""
        return self.last_planned.figures.get("matrix") if self.last_planned else None

    @property
    def measurement_age(self) -> timedelta | None:
        return self.now - self.measurements.newest if self.measurements.newest else None

    @property
    def violations_on_air(self) -> int | None:
        """Without those that are held. A date can pass while one plan stays on air."""
        late = [each.outlook for each in self.deadlines if each.clears and each.state == "overdue"]
        counts = [outlook.trxs_left or 0 for outlook in late]
        return max([self.on_air.repairable_violations, *counts]) if self.on_air else None

    @property
    def cells_in_doubt(self) -> dict[str, list[str]]:
        """By cause. Those that the operator has chosen to leave so do not count."""
        return {doubt.cause: doubt.names for doubt in self.doubts if not doubt.acknowledged}

    @property
    def drift_or_unknown(self) -> Flag | None:
        """For monitors that take a retune with an unknown outcome for drift."""
        unknown = (
            Flag(name="drift", since=d.since, detail=d.detail) for d in self.doubts if d.run_id
        )
        return self.drift or next(unknown, None)

    @property
    def hindsight(self) -> Hindsight | None:
        return next(iter(self.recent_hindsight), None)

    @property
    def traffic_age(self) -> timedelta | None:
        newest = self.traffic.newest
        return max(timedelta(), self.now - newest) if newest else None

    def problems(self) -> Iterator[str]:
        """What needs an operator. With none, the site is healthy."""
        age, last = self.traffic_age, self.last_run
        yield from (hold.text for hold in self.holds if hold.cause != HARM)
        if problem := self.outcome.problem:  # also while a pause stands in for its hold
            yield problem
        yield from (describe(d) for d in self.doubts if not (d.holds_all or d.acknowledged))
        yield from self.faults
        yield from (each.text for each in self.deadlines if each.state in BEHIND)
        if age is None:
            yield "No traffic has been stored yet. Drop files into the inbox."
        elif age > self.stale_after:
            hours = age / timedelta(hours=1)
            yield f"The traffic is stale: the newest is {hours:.0f} hours old. Check the feed."
        if last and last.state == RunState.FAILED:
            yield f"Run {last.id} failed: {last.message}"
        elif last and last.state == RunState.SKIPPED and age is not None:
            yield f"Run {last.id} was skipped, and the plan on air stays: {last.message}"
        elif self.replan_overdue and age is not None:
            yield "The next cycle has no plan, and its replan is overdue."
        if self.command_failed:
            yield (
                f"A plan did not get on air as planned, because {self.command_failed.detail}. "
                "`mcad deployed acknowledge` clears this."
            )
        published = self.last_published
        if published and published.trigger == ROLLBACK and published.state == RunState.WITHDRAWN:
            yield f"The rollback was cut short. {published.message}"
        if self.drift:
            yield f"Drift: {self.drift.detail} `mcad deployed acknowledge` clears this."
        if self.on_air and (count := self.on_air.repairable_violations):
            yield f"The plan on air breaks {count} hard rules. `mcad deployed show` lists them."


def read_status(site: Site, written: Settings | None = None) -> Status:
    """`written` has the settings in the file, if the site's own may be older."""
    written = written or site.settings
    daemon_running = lock_for(site.database, "daemon").is_taken()
    with site.database.read() as session:
        timeline = Timeline(site, session)
        now, on_air = timeline.now, timeline.on_air()
        next_cycle = site.calendar.next_cycle(now)
        flags, held = ledger.flags(session), list(holds(session))
        step, paused = timeline.step_at(now), flags.get("paused")
        regular = regular_time(site, next_cycle)
        decided = run_for(timeline, next_cycle, *runs.DECIDED)
        search = timedelta(seconds=site.settings.solver.time_limit)
        if decided and decided.started_at >= regular:
            next_replan_at = regular_time(site, site.calendar.cycle_at(next_cycle.end))
        else:
            next_replan_at = regular
        schedule = timeline.steps_between(site.calendar.cycle_at(now).start, next_cycle.end)
        first = next((step for step in schedule if step.starts_at >= next_cycle.start), None)
        coming = timeline.run_of(first) if first else None
        pending = [step for step in timeline.pending() if step.retunes]
        due = None if timeline.assumes else next((s for s in pending if s.starts_at <= now), None)
        newest_first = select(Hindsight).order_by(col(Hindsight.starts_at).desc())
        return Status(
            now=now,
            daemon_running=daemon_running,
            replanning=bool(runs.newest_run(session, *runs.UNFINISHED))
            and lock_for(site.database, "replan").is_taken(),
            network=site.network_version(session),
            traffic=freshness(session, now),
            stale_after=timedelta(hours=site.settings.forecast.max_age_hours),
            on_air=on_air,
            current_step=step,
            unconfirmed=due is not None,
            next_change=next((step for step in pending if step.starts_at > now), None),
            current=timeline.run_of(step) if step else None,
            coming=coming,
            next_cycle=next_cycle,
            next_replan_at=next_replan_at,
            replan_overdue=not (coming or decided or paused or held)
            and now > regular + search + _REPLAN_GRACE,
            awaiting_approval=timeline.awaiting_approval(),
            last_run=runs.newest_run(session, *(set(RunState) - set(runs.UNFINISHED))),
            last_published=runs.last_published(session),
            schedule=schedule,
            recent_hindsight=list(session.exec(newest_first.limit(_HINDSIGHT_PERIODS))),
            paused=paused,
            drift=flags.get("drift"),
            command_failed=flags.get("command-failed") if timeline.commands else None,
            counters=ledger.counters(session),
            in_shadow=timeline.in_shadow,
            holds=held,
            doubts=timeline.lasting_doubts(),
            faults=list(faults(timeline, flags, due, written, daemon_running=daemon_running)),
            deadlines=deadline_statuses(timeline),
            outcome=read_record(session).given(on_air.plan if on_air else None),
            measurements=measurement_summary(session, now),
            last_planned=runs.newest_run(session, *runs.DECIDED, RunState.WITHDRAWN),
        )
