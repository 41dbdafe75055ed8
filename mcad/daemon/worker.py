"""Runs a due replan, or the check of the outcome, in a process of its own.

The daemon then stays small and quick to answer, survives a crash of the search, and can stop at
once even while Numba compiles.
"""

import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from multiprocessing.connection import Connection
from pathlib import Path

import structlog

from mcad.config.settings import Settings
from mcad.control.outcome import judge_here
from mcad.errors import McadError
from mcad.log import configure_logging
from mcad.onair.publication import OvertakenError
from mcad.planning.monitor import Monitor
from mcad.quality.record import Record
from mcad.site import Site

_NICENESS = 5
"""So that the daemon gets a core when it is scraped."""
_POLL_SECONDS = 0.1
_LONGEST_CHECK_SECONDS = 600.0
_LOGGED_FIGURES = ("interference", "keep_interference", "changes", "violations_left")

log = structlog.get_logger()


def replan_here(
    site: Site, configured_at: datetime, go_on: Callable[[], bool] = lambda: True
) -> int:
    """Like `replan_apart`, but in this process: a failure is raised."""
    from mcad.control.replan import replan_if_due
    from mcad.forecast.forecast import UnusableHistory

    monitor = Monitor(
        should_stop=lambda: not go_on(),
        notice=lambda text: log.warning("replan notice", notice=text),
    )
    try:
        outcome = replan_if_due(site, configured_at, monitor)
    except UnusableHistory as error:
        log.warning("replan skipped, the plan on air stays", reason=error.reason, detail=str(error))
    except OvertakenError as error:
        log.warning("replan overtaken", detail=str(error))
    else:
        if outcome:
            run = outcome.run
            figures = {name: run.figures[name] for name in _LOGGED_FIGURES}
            log.info("replan done", run=run.id, state=run.state, folder=run.folder, **figures)
    return 0


def replan_apart(site: Site, configured_at: datetime, go_on: Callable[[], bool]) -> int:
    """Returns the process's exit status, negative for a signal. It is killed once `go_on` fails."""
    process = multiprocessing.get_context("spawn").Process(
        target=_main, args=(site.config, site.settings, site.actor, configured_at), daemon=True
    )
    process.start()
    while process.is_alive() and go_on():
        process.join(_POLL_SECONDS)
    process.kill()  # safe at any point: a replan is built to survive kill -9
    process.join()
    status = process.exitcode or 0
    process.close()
    return status


def judge_apart(
    site: Site, newest: datetime, settled: datetime | None, go_on: Callable[[], bool]
) -> Record | None:
    """A check that fails is a verdict too, so that it neither repeats nor keeps replans waiting."""
    context = multiprocessing.get_context("spawn")
    answer, sender = context.Pipe(duplex=False)
    process = context.Process(
        target=_judge, args=(site.config, site.settings, newest, settled, sender), daemon=True
    )
    with answer:
        with sender:
            process.start()
        deadline = time.monotonic() + _LONGEST_CHECK_SECONDS
        try:
            while go_on() and not answer.poll(_POLL_SECONDS):
                if time.monotonic() > deadline:
                    return _failure("its process overran its time")
            return answer.recv() if go_on() else None
        except EOFError:
            return _failure("its process was killed, perhaps for want of memory")
        finally:
            process.kill()
            process.join()
            process.close()


def _failure(why: str) -> Record:
    reason = f"The check of the outcome failed: {why}. It runs again with the next traffic file."
    return Record(reason=reason, has_figures=True, failed=True)


def _judge(
    config: Path, settings: Settings, newest: datetime, settled: datetime | None, sender: Connection
) -> None:
    _become_worker(settings)
    try:
        record = judge_here(Site(config, settings), newest, settled)
    except Exception as error:
        log.exception("check of the outcome failed")
        record = _failure(repr(error))
    sender.send(record)


def _become_worker(settings: Settings) -> None:
    for meant_for_the_daemon in (signal.SIGINT, signal.SIGHUP):
        signal.signal(meant_for_the_daemon, signal.SIG_IGN)
    with suppress(OSError):  # the unit's sandbox forbids it, and lowers the whole service instead
        os.nice(_NICENESS)
    configure_logging(settings.log)


def _main(config: Path, settings: Settings, actor: str, configured_at: datetime) -> None:
    _become_worker(settings)
    try:
        replan_here(Site(config, settings, actor=actor), configured_at)
    except Exception as error:
        expected = isinstance(error, McadError | OSError)
        log.error("replan failed", error=str(error), exc_info=not expected)
        sys.exit(1)
