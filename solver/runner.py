"""Runs independent searches on threads, or on any executor, and passes on a stop request."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, islice
from typing import Any, NamedTuple, TypeVar

import numpy as np

from solver.effort import Effort, Meter
from solver.engine import SEARCH_SEEDS
from solver.problem import Ints

_POLL_SECONDS = 0.05
_SEEDS = 2**63

Outcome = TypeVar("Outcome")


class Answer(NamedTuple):
    plans: Ints
    saving: float
    """Against the task's start."""


@dataclass(frozen=True)
class Job:
    """A picklable call of `search(task, effort, seed)`."""

    search: Callable[[Any, Effort, int], Answer]
    task: Any

    @property
    def unanswered(self) -> Answer:
        """Stands in where a stop request or the time limit leaves no room for a search."""
        return Answer(self.task.start, 0.0)


def _prepared(
    call: Callable[[Effort, int], Outcome], prepare: Callable[[], None], effort: Effort, seed: int
) -> Outcome:
    prepare()
    return call(effort, seed)


class Runner:
    """Calls `progress` and `should_stop` only from the thread that uses it."""

    def __init__(
        self,
        effort: Effort,
        threads: int,
        seed: int,
        progress: Callable[[str, float], None] | None,
        should_stop: Callable[[], bool] | None,
        executor: Executor | None,
        prepare: Callable[[], None],
    ) -> None:
        self.threads = threads
        self.phase = ""
        self.halted = threading.Event()
        self._excused = 0.0
        self.meter = Meter(replace(effort, should_stop=self._poll, now=self._now))
        self._clock = Meter(replace(effort, now=self._now))
        self._seeds = np.random.default_rng(seed % _SEEDS)
        self._progress, self._should_stop = progress, should_stop
        self._executor, self._prepare = executor, prepare
        self._reported = ("", 0.0)

    def seed(self) -> int:
        return int(self._seeds.integers(SEARCH_SEEDS))

    def take(self, phase: str, share: float, at_least: float = 0.0) -> Effort:
        """Begin a phase, with a share of the effort that is left, or `at_least` of the whole."""
        self.phase = phase
        if self._poll():
            return self.meter.take(0.0)
        least = self.meter.effort.scaled(at_least)
        return max(self.meter.take(share), least, key=lambda effort: effort.seconds)

    def finish(self) -> None:
        if self._progress is not None:
            self._progress("done", 1.0)

    def run(self, jobs: Sequence[Job], effort: Effort) -> list[Answer]:
        answers = self.call([partial(job.search, job.task) for job in jobs], effort)
        return [answer or job.unanswered for job, answer in zip(jobs, answers, strict=True)]

    def call(
        self, calls: Sequence[Callable[[Effort, int], Outcome]], effort: Effort
    ) -> list[Outcome | None]:
        """Make all calls within the one effort, as many at once as there are threads.

        Each is picklable, and gets its effort and a seed. None: there was no room left for it.
        """
        if self._poll():
            return [None] * len(calls)
        if self._executor is not None:
            remote = [partial(_prepared, call, self._prepare) for call in calls]
            return self._call_on(self._executor, remote, effort)
        with ThreadPoolExecutor(self.threads, "solver") as pool:
            try:
                return self._call_on(pool, calls, effort)
            except BaseException:  # Ctrl-C too: the pool waits for its threads.
                self.halted.set()
                raise

    def compete(
        self, calls: Sequence[Callable[[Effort, int], Outcome]], effort: Effort
    ) -> list[list[Outcome]]:
        """[call]: its outcomes. Threads that are left over make the same calls again."""
        outcomes = self.call(list(islice(cycle(calls), self.threads)), effort)
        own = (outcomes[first :: len(calls)] for first in range(len(calls)))
        return [[outcome for outcome in each if outcome is not None] for each in own]

    def _call_on(
        self, executor: Executor, calls: Sequence[Callable[[Effort, int], Outcome]], effort: Effort
    ) -> list[Outcome | None]:
        remote, meter = executor is self._executor, Meter(effort)
        outcomes: list[Outcome | None] = []
        for first in range(0, len(calls), self.threads):
            share = meter.take(1 / math.ceil((len(calls) - first) / self.threads))
            if self._poll() or (first and share.seconds == 0 and not share.sweeps):
                break
            began = time.monotonic()
            wave = calls[first : first + self.threads]
            share = Effort(share.seconds, share.sweeps, None if remote else self.halted.is_set)
            futures = [executor.submit(call, share, self.seed()) for call in wave]
            while wait(futures, _POLL_SECONDS).not_done:
                if self._poll() and remote:
                    break
            if remote:  # A transfer, a compilation or a lost worker is not the search's time.
                self._excused += max(0.0, time.monotonic() - began - share.seconds)
            for future in futures:
                outcomes.append(future.result() if future.done() else None)
                future.cancel()
        return outcomes + [None] * (len(calls) - len(outcomes))

    def _now(self) -> float:
        return time.monotonic() - self._excused

    def _poll(self) -> bool:
        if self._should_stop is not None and self._should_stop():
            self.halted.set()
        self._clock.spend(self.meter.sweeps - self._clock.sweeps)
        now = (self.phase, max(self._reported[1], round(self._clock.used(), 2)))
        if self._progress is not None and now != self._reported:
            self._reported = now
            self._progress(*now)
        return self.halted.is_set()
