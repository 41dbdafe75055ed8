"""Runs the operator's programs: the command that retunes, and the one that reads back."""

import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

from mcad.site import Site

_OUTPUT_BYTES_KEPT = 500
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 2.0
"""How long a stopping daemon still waits for a program."""
_WITHHELD = ("MCAD_STORAGE__URL", "NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID", "PGPASSWORD")


@dataclass(frozen=True)
class Failure:
    reason: str
    started: bool = True
    """False: the program never ran, so it has changed nothing."""


def run_program(
    site: Site,
    arguments: Sequence[str],
    should_stop: Callable[[], bool],
    *,
    given: str = "",
    variables: dict[str, str] | None = None,
    result: IO[bytes] | None = None,
) -> Failure | None:
    """`given` is its standard input, and `result` takes its standard output."""
    environment = {k: v for k, v in os.environ.items() if k.upper() not in _WITHHELD}
    environment |= {"MCAD_CONFIG": str(site.config)} | (variables or {})
    process = None
    try:
        # Files, not pipes: a program that reads nothing or prints a lot cannot block the daemon.
        with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as output:
            source.write(given.encode())
            source.seek(0)
            process = subprocess.Popen(
                arguments,
                stdin=source,
                stdout=result or output,
                stderr=output,
                env=environment,
                cwd=site.config.parent,
                start_new_session=True,
            )
            ending = _await(process, site.settings.control.command_timeout, should_stop)
            return Failure(f"{ending}{_last_words(output)}") if ending else None
    except OSError as error:
        if process:
            return Failure(f"its output could not be read: {error}")
        return Failure(f"it could not be started: {error}", started=False)


def _await(
    process: subprocess.Popen[bytes], timeout: float, should_stop: Callable[[], bool]
) -> str | None:
    began = time.monotonic()
    deadline = began + timeout
    while time.monotonic() < deadline:
        with suppress(subprocess.TimeoutExpired):
            status = process.wait(_POLL_SECONDS)
            return f"it ended with status {status}" if status else None
        if should_stop():
            deadline = min(deadline, time.monotonic() + _GRACE_SECONDS)
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    return f"it was killed after {time.monotonic() - began:.0f} s"


def _last_words(output: IO[bytes]) -> str:
    output.seek(max(0, output.seek(0, os.SEEK_END) - _OUTPUT_BYTES_KEPT))
    words = " ".join(output.read().decode(errors="replace").split())
    return f" ({words})" if words else ""
