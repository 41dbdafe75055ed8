"""The daemon's life: start, reload, stop. A signal only sets a flag; the main loop acts on it."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from datetime import timedelta

import structlog

from mcad import __version__
from mcad.config.settings import load_settings
from mcad.control.status import Status, read_status
from mcad.daemon.http import HttpServer
from mcad.daemon.jobs import GoOn, Jobs
from mcad.daemon.notify import Notifier
from mcad.daemon.scheduler import Scheduler, Task
from mcad.errors import McadError
from mcad.log import configure_logging
from mcad.metrics import make_registry
from mcad.planning.budget import pinned_trxs
from mcad.site import Site
from mcad.store.locks import lock_for

_LOOP_SECONDS = 0.1
_STOP_SECONDS = 3.5
_LOCK_SECONDS = 1.0
"""`mcad status` holds the daemon's lock for an instant when it looks at it."""
_PULSE_SECONDS, _PERIOD_SECONDS, _STATUS_SECONDS, _UPKEEP_SECONDS = 0.5, 5, 10, 3600
"""Between the starts of each task."""
_PULSE_PATIENCE, _WORK_PATIENCE, _BULK_PATIENCE = 20.0, 60.0, 1800.0
"""Seconds with no sign of life after which a task counts as stuck, beyond its waits to write."""
_WRITES_OF_A_JOB = 10
_FEEDS_PER_WATCHDOG_TIMEOUT = 3
_TIME_TO_RESTART = timedelta(minutes=5)
_NEED_RESTART = ("storage", "http")

log = structlog.get_logger()


class Daemon:
    def __init__(self, site: Site, extra_tasks: Sequence[Task] = ()) -> None:
        configure_logging(site.settings.log)
        site.actor = "daemon"
        self.jobs = Jobs(site, longest_silence=_TIME_TO_RESTART)
        self._notifier = Notifier()
        self._stopping = threading.Event()
        self._scheduler = Scheduler([*self._tasks(), *extra_tasks], self._stopping)
        self._lock = lock_for(site.database, "daemon")
        self._lock_guard = threading.Lock()
        self._signals: list[int] = []
        self._fatal: McadError | None = None
        self._reload_failed = False

    @property
    def site(self) -> Site:
        return self.jobs.site

    def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, lambda received, _frame: self._signals.append(received))
        with ExitStack() as stack:
            deadline = time.monotonic() + _LOCK_SECONDS
            if not self._lock.wait(lambda: time.monotonic() > deadline):
                raise self._rival()
            stack.callback(self._lock.release)
            self._prepare(self.site)
            registry = make_registry(
                lambda: self.site, self._failing_jobs, lambda: self._reload_failed, _status_of
            )
            checks = {"/healthz": self._why_unhealthy, "/readyz": self._why_unready}
            server = stack.enter_context(HttpServer(self.site.settings.http, registry, checks))
            server.start()
            stack.callback(server.shutdown)
            stack.callback(self._stop_jobs)
            self._scheduler.start()
            self._notifier.send(ready=1)
            log.info(
                "started",
                version=__version__,
                config=str(self.site.config),
                host=self.site.settings.http.host,
                port=server.port,
            )
            self._loop()
        if self._fatal:
            raise self._fatal
        log.info("stopped")

    def _tasks(self) -> list[Task]:
        settings = self.site.settings
        waits = _WRITES_OF_A_JOB * settings.storage.lock_timeout + _WORK_PATIENCE
        poll, jobs, guarded = settings.inbox.poll_seconds, self.jobs, self._guarded
        return [
            Task("pulse", lambda _go_on: None, _PULSE_SECONDS, _PULSE_PATIENCE),
            Task("ingest", guarded(jobs.ingest), poll, waits + _BULK_PATIENCE),
            Task("period", guarded(jobs.change_period), _PERIOD_SECONDS, waits),
            Task("replan", guarded(jobs.replan), min(_PERIOD_SECONDS, max(1, poll)), waits),
            Task("upkeep", guarded(jobs.upkeep), _UPKEEP_SECONDS, waits + _BULK_PATIENCE),
            Task("status", self._report_status, _STATUS_SECONDS, waits),
        ]

    def _loop(self) -> None:
        fed_at, watchdog = 0.0, self._notifier.watchdog_seconds
        while not self._fatal:
            while self._signals:
                if self._signals.pop(0) != signal.SIGHUP:
                    return
                self._reload()
            self._scheduler.follow_the_clock()
            if watchdog and time.monotonic() - fed_at > watchdog / _FEEDS_PER_WATCHDOG_TIMEOUT:
                fed_at = time.monotonic()
                if problem := self._why_unhealthy():
                    log.error("watchdog not fed", reason=problem)
                else:
                    self._notifier.send(watchdog=1)
            time.sleep(_LOOP_SECONDS)

    def _stop_jobs(self) -> None:
        self._notifier.send(stopping=1)
        self._stopping.set()
        if not self._scheduler.stop(_STOP_SECONDS):
            # A thread cannot be cancelled. Its transaction rolls back, and is redone at start.
            log.warning("stopped with a job unfinished")
            logging.shutdown()
            os._exit(1 if self._fatal else 0)

    def _reload(self) -> None:
        self._notifier.send(reloading=1, monotonic_usec=time.monotonic_ns() // 1000)
        old = self.site
        try:
            settings = load_settings(old.config)
            unchangeable = {name: getattr(old.settings, name) for name in _NEED_RESTART}
            site = old.with_settings(settings.model_copy(update=unchangeable))
            self._prepare(site)
        except (McadError, OSError) as error:
            self._reload_failed = True
            log.error("reload refused, the old configuration stays", error=str(error))
        else:
            self._reload_failed = False
            self.jobs.reconfigure(site)
            configure_logging(site.settings.log)
            self._scheduler.retime(self._tasks())
            waiting = [
                name for name, kept in unchangeable.items() if getattr(settings, name) != kept
            ]
            log.info("reloaded", sections_needing_a_restart=waiting)
        self._notifier.send(ready=1)

    @staticmethod
    def _prepare(site: Site) -> None:
        for folder in site.folders:
            folder.mkdir(parents=True, exist_ok=True)
        limits = site.settings.limits
        if limits.pinned_cells or limits.pinned_trxs:
            with site.database.read() as session:
                pinned_trxs(site.network(session).network, limits)

    def _guarded(self, work: Callable[[GoOn], None]) -> Callable[[GoOn], None]:
        """A restart of PostgreSQL drops the daemon's lock, and another may then take it."""

        def guarded(go_on: GoOn) -> None:
            with self._lock_guard:
                ours = self._lock.acquire()
            if ours:
                work(go_on)
            else:
                self._fatal = self._rival()

        return guarded

    def _rival(self) -> McadError:
        return McadError(
            f"Another mcad daemon is running on {self.site.database.description}. "
            "There must be only one: stop the other, or use `mcad status`."
        )

    def _report_status(self, _go_on: GoOn) -> None:
        status = _status_of(self.site)
        local = self.site.calendar.local_text
        if status.paused or status.replanning:
            activity = "Paused." if status.paused else "Replanning."
        elif status.holds:
            activity = "Holding."
        elif status.next_change:
            activity = f"Next change {local(status.next_change.starts_at)}."
        else:
            activity = f"Next replan {local(status.next_replan_at)}."
        self._notifier.send(status=f"{activity} {next(status.problems(), 'Healthy.')}")

    def _failing_jobs(self) -> dict[str, bool]:
        return {task.name: task.error is not None for task in self._scheduler.tasks.values()}

    def _why_unhealthy(self) -> str | None:
        stuck = self._scheduler.stuck()
        return f"stuck: {', '.join(stuck)}" if stuck else None

    def _why_unready(self) -> str | None:
        try:
            self.site.database.revision()
        except McadError:
            return "the database cannot be read"
        return "stopping" if self._stopping.is_set() else self._why_unhealthy()


def _status_of(site: Site) -> Status:
    """As `mcad status` has it, which reads the file anew."""
    try:
        written = load_settings(site.config)
    except (McadError, OSError):  # a reload would report it
        written = None
    return read_status(site, written)
