"""Runs the jobs on APScheduler, and knows whether they are still alive."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime

import structlog
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from mcad.daemon.jobs import GoOn
from mcad.errors import McadError

_CLOCK_JUMP_SECONDS = 2.0
_REPEAT_ERROR_SECONDS = 600.0
_POLL_SECONDS = 0.02
_ROUNDING_SECONDS = 0.001
"""So that a tick which is seen a hair early does not fire twice."""

log = structlog.get_logger()


@dataclass
class Task:
    name: str
    work: Callable[[GoOn], None]
    every: float
    """Seconds between starts."""
    patience: float
    """Seconds that it may work with no sign of life."""
    alive_at: float = field(default_factory=time.monotonic)
    busy: bool = False
    error: str | None = None
    """What its last run failed with."""
    error_logged_at: float = 0.0


class _Every(BaseTrigger):  # type: ignore[misc]
    """Fires on multiples of `seconds`, so on each period's start, and never makes up for a gap."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds

    def get_next_fire_time(self, _previous: datetime | None, now: datetime) -> datetime:
        ticks = math.floor((now.timestamp() + _ROUNDING_SECONDS) / self.seconds) + 1
        return datetime.fromtimestamp(ticks * self.seconds, UTC)


class Scheduler:
    def __init__(self, tasks: list[Task], stopping: threading.Event) -> None:
        self.tasks = {task.name: task for task in tasks}
        self._stopping = stopping
        self._clock_offset = time.time() - time.monotonic()
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            job_defaults={"coalesce": True, "max_instances": 1, "misfire_grace_time": None},
        )

    def start(self) -> None:
        self._scheduler.start()
        self._schedule_afresh()

    def _schedule_afresh(self) -> None:
        for task in self.tasks.values():
            self._scheduler.add_job(
                self._run,
                _Every(task.every),
                args=[task],
                id=task.name,
                next_run_time=datetime.now(UTC),
                replace_existing=True,
            )

    def retime(self, tasks: list[Task]) -> None:
        for new in tasks:
            task = self.tasks[new.name]
            task.every, task.patience, task.alive_at = new.every, new.patience, new.alive_at
        self._schedule_afresh()

    def follow_the_clock(self) -> None:
        """APScheduler waits for wall-clock times, so a clock set back would stall it."""
        offset = time.time() - time.monotonic()
        if abs(jump := offset - self._clock_offset) > _CLOCK_JUMP_SECONDS:
            log.warning("the clock jumped", seconds=round(jump))
            self._clock_offset = offset
            self._schedule_afresh()

    def stuck(self) -> list[str]:
        now = time.monotonic()
        return [t.name for t in self.tasks.values() if now - t.alive_at > t.every + t.patience]

    def stop(self, patience: float) -> bool:
        """Returns whether every job has wound up."""
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)
        deadline = time.monotonic() + patience
        while any(task.busy for task in self.tasks.values()):
            if time.monotonic() > deadline:
                return False
            time.sleep(_POLL_SECONDS)
        return True

    def _run(self, task: Task) -> None:
        def go_on() -> bool:
            task.alive_at = time.monotonic()
            return not self._stopping.is_set()

        task.busy = True
        try:
            if go_on():
                task.work(go_on)
        except Exception as error:
            _report(task, error)
        else:
            if task.error:
                log.info("job works again", job=task.name)
            task.error = None
        finally:
            task.alive_at, task.busy = time.monotonic(), False


def _report(task: Task, error: Exception) -> None:
    """A fault that lasts is logged now and then, not at every attempt."""
    text, now = str(error) or repr(error), time.monotonic()
    if text != task.error or now - task.error_logged_at > _REPEAT_ERROR_SECONDS:
        expected = isinstance(error, McadError | OSError)
        log.error("job failed", job=task.name, error=text, exc_info=not expected)
        task.error_logged_at = now
    task.error = text
