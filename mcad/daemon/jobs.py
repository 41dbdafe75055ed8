"""The daemon's work. Each job finds out for itself what is due, and may be run at any time."""

import time
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial

import structlog

from mcad.control.outcome import check_outcome
from mcad.control.reloading import record_daemon_settings
from mcad.control.schedule import Request, due_replan
from mcad.daemon.worker import judge_apart, replan_apart
from mcad.intake.inbox import Inbox
from mcad.onair.abandoned import CUT_SHORT, close_abandoned_runs
from mcad.onair.apply import PeriodChanger
from mcad.onair.publication import changing
from mcad.onair.timeline import Timeline
from mcad.site import Site
from mcad.store import ledger
from mcad.store.locks import lock_for
from mcad.store.tables import RunState
from mcad.upkeep.hindsight import update_hindsight
from mcad.upkeep.retention import apply_retention

GoOn = Callable[[], bool]
"""A job calls it as a sign of life, and winds up once it returns False."""

_PAUSE_AFTER_FAILURE = 30.0
"""Seconds. It holds even when the database could not record the failure."""
_OVERRUN_FACTOR, _OVERRUN = 4, timedelta(minutes=30)
"""A replan is killed after so many times its time limit, and this much more."""
_BETWEEN_CHECKS = timedelta(minutes=10)
"""The least time between two checks of the outcome, unless a replan is due."""
_SIGN_OF_LIFE = timedelta(minutes=1)
_HOURLY_WITH_SLACK = timedelta(minutes=90)

log = structlog.get_logger()


class Jobs:
    def __init__(
        self,
        site: Site,
        run_replan: Callable[[Site, datetime, GoOn], int] = replan_apart,
        longest_silence: timedelta = _HOURLY_WITH_SLACK,
    ) -> None:
        """If `change_period` is not run for `longest_silence`, the site is not healthy."""
        self._longest_silence = longest_silence
        self._seen_at: datetime | None = None
        self._inbox_failure: str | None = None
        self.site = site
        self.configured_at = site.clock()
        self.ingesting = False
        self._inbox = Inbox()
        self._changer = PeriodChanger()
        self._run_replan = run_replan
        self._no_replan_until = 0.0

    def reconfigure(self, site: Site) -> None:
        self.site, self.configured_at = site, site.clock()
        self._seen_at = None  # so that the new settings are recorded at once

    def ingest(self, go_on: GoOn) -> None:
        def before_each_file() -> bool:
            self.ingesting = True
            self._changer.recover(self.site)
            return go_on()

        try:
            self._inbox.poll(self.site, before_each_file)
        except OSError as error:
            self._note_inbox(str(error))
            raise
        else:
            self._note_inbox("")
        finally:
            self.ingesting = False
        update_hindsight(self.site)

    def change_period(self, go_on: GoOn) -> None:
        self._give_sign_of_life()
        self._changer.change(self.site, self.configured_at, lambda: not go_on())

    def replan(self, go_on: GoOn) -> None:
        """Checks the outcome first: no plan is built on harm, and the two never share memory."""
        site = self.site
        due = self._due_replan(site)
        if due or not self.ingesting:
            check_outcome(
                site,
                lambda text: log.warning("outcome of retunes", notice=text),
                partial(judge_apart, go_on=go_on),
                rest=None if due else _BETWEEN_CHECKS,
            )
        due = self._due_replan(site) if due and go_on() else None
        # A first plan can wait for the rest of a batch of files; a regular one cannot.
        waits = due and due.trigger == "catch-up" and self.ingesting
        if not due or waits or time.monotonic() < self._no_replan_until:
            return
        log.info("replan started", trigger=due.trigger, scope=due.scope)
        binding = site.settings.binding()

        def wanted() -> bool:
            reconfigured = self.site is not site and self.site.settings.binding() != binding
            return go_on() and not reconfigured

        if not (status := self._replan_in_time(site, wanted)):
            return
        if not wanted():
            self._close_abandoned_runs(RunState.INTERRUPTED, "The daemon stopped or reloaded.")
            return
        self._no_replan_until = time.monotonic() + _PAUSE_AFTER_FAILURE
        if status < 0:
            message = f"Its process overran its time or was killed (signal {-status})."
            log.error("replan failed", error=message)
            self._close_abandoned_runs(RunState.FAILED, message)

    def upkeep(self, _go_on: GoOn) -> None:
        self._close_abandoned_runs(RunState.INTERRUPTED, CUT_SHORT)
        apply_retention(self.site)

    def _due_replan(self, site: Site) -> Request | None:
        with site.database.read() as session:
            return due_replan(Timeline(site, session), self.configured_at)

    def _give_sign_of_life(self) -> None:
        now = self.site.clock()
        if not self._seen_at or not self._seen_at <= now < self._seen_at + _SIGN_OF_LIFE:
            with self.site.database.write() as session:
                seconds = str(self._longest_silence.total_seconds())
                ledger.raise_flag(session, "daemon-seen", now, seconds)
                record_daemon_settings(session, self.site.settings, now)
            self._seen_at = now

    def _note_inbox(self, failure: str) -> None:
        """So that `mcad status` knows, which runs as another user and in another process."""
        if failure == self._inbox_failure:
            return
        with self.site.database.write() as session:
            if failure:
                ledger.raise_flag(session, "inbox-failed", self.site.clock(), failure)
            else:
                ledger.clear_flag(session, "inbox-failed")
        self._inbox_failure = failure

    def _replan_in_time(self, site: Site, go_on: GoOn) -> int:
        solver = site.settings.solver
        allowed = _OVERRUN_FACTOR * solver.time_limit + _OVERRUN.total_seconds()
        deadline = time.monotonic() + (float("inf") if solver.work_limit else allowed)
        return self._run_replan(
            site, self.configured_at, lambda: go_on() and time.monotonic() < deadline
        )

    def _close_abandoned_runs(self, state: RunState, message: str) -> None:
        lock = lock_for(self.site.database, "replan")
        try:
            if lock.acquire():
                with changing(self.site) as timeline:
                    close_abandoned_runs(timeline, state, message)
        finally:
            lock.release()
