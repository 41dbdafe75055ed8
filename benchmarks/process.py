"""Measures real `mcad` processes."""

import json
import os
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

MCAD = [sys.executable, "-m", "mcad"]
_loopback = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@dataclass(frozen=True)
class Measured:
    seconds: float
    cpu_seconds: float
    peak_mib: float
    output: str

    @property
    def megabytes(self) -> float:
        return self.peak_mib * 2**20 / 1e6


def measure(*arguments: object, **variables: str) -> Measured:
    return measure_command(*MCAD, *arguments, **variables)


def measure_command(*command: object, **variables: str) -> Measured:
    began = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)),
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(map(str, command))} failed")
    seconds, cpu_seconds = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    return Measured(seconds, cpu_seconds, usage.ru_maxrss / 1024, output)


class RunningDaemon:
    def __init__(self, process: subprocess.Popen[str]) -> None:
        self.process = process
        self.port = self.next_event("started")["port"]

    def next_event(self, name: str) -> dict[str, Any]:
        for line in self.process.stderr or ():
            event: dict[str, Any] = json.loads(line)
            if event["level"] == "error":
                raise SystemExit(line)
            if event["event"] == name:
                return event
        raise SystemExit(f"the daemon ended before it logged {name!r}")

    def scrape_milliseconds(self) -> float:
        began = time.perf_counter()
        with _loopback.open(f"http://127.0.0.1:{self.port}/metrics") as response:
            response.read()
        return 1000 * (time.perf_counter() - began)


@contextmanager
def daemon(config: Path, **variables: str) -> Iterator[RunningDaemon]:
    with subprocess.Popen(
        [*MCAD, "--config", str(config), "run"],
        env=os.environ | {"MCAD_HTTP__PORT": "0"} | variables,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield RunningDaemon(process)
        finally:
            process.terminate()
