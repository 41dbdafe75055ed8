"""Renders a user's Jinja template in a process of its own, within limits of time and memory."""

import gc
import json
import os
import pickle
import resource
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from jinja2 import TemplateSyntaxError, nodes
from jinja2.exceptions import SecurityError

from mcad.errors import InputError
from mcad.export.guards import LONGEST_MESSAGE, GuardedRecord, Refusal, guarded, guarded_environment

_TEMPLATE_FRAME = "<template>"
_SEE_MANUAL = "Correct the template: docs/how-to/write-bsc-scripts.md lists what it can use"
_GRACE_SECONDS = 2
_LAST_WORDS = 200
"""So many characters are quoted from a process that failed."""


class Limits(NamedTuple):
    cpu_seconds: float = 10
    """For each script. The others are for all scripts together."""
    memory: int = 1 << 30
    """Bytes, beyond what the contexts take."""
    characters: int = 50_000_000


class Rendered(NamedTuple):
    scripts: list[str]
    warnings: list[str]


def render(file: str, source: str, contexts: Sequence[dict[str, Any]], limits: Limits) -> Rendered:
    done = subprocess.run(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        input=pickle.dumps((source, contexts, limits)),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        check=False,
    )
    if done.returncode:
        problem = "the template was stopped, since it took too much time or memory"
        if done.returncode > 0:
            problem = (
                f"it could not be run: {done.stderr.decode(errors='replace')[-_LAST_WORDS:]!r}"
            )
        raise InputError.at(file, None, problem, "Look for a loop or a value that is too large")
    answer = json.loads(done.stdout)
    if "problem" in answer:
        raise InputError.at(file, answer["line"], answer["problem"], answer["fix"])
    return Rendered(**answer)


def _scripts(source: str, contexts: Iterable[dict[str, Any]], most: int) -> Rendered:
    warnings: dict[str, None] = {}
    environment = guarded_environment(warnings)
    tree = environment.parse(source)
    for node in tree.find_all((nodes.Include, nodes.Extends, nodes.Import, nodes.FromImport)):
        raise TemplateSyntaxError("a template cannot read other files", node.lineno)
    template, scripts, size = environment.from_string(tree), [], 0
    for context in contexts:
        pieces, stream = [], template.generate(context)
        for piece in stream:
            pieces.append(piece)
            if (size := size + len(piece)) > most:
                problem = f"the scripts are over the limit of {most:,} characters"
                stream.throw(OverflowError(problem))  # type: ignore[attr-defined]
        scripts.append("".join(pieces))
    return Rendered(scripts, list(warnings))


def _line_of(error: BaseException) -> int | None:
    if isinstance(error, TemplateSyntaxError):
        return error.lineno
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if template := frame.f_globals.get("__jinja_template__"):
            return int(template.get_corresponding_lineno(line))
        if frame.f_code.co_filename == _TEMPLATE_FRAME:  # Jinja has translated it already
            return line
    return None


def _explained(error: BaseException, limits: Limits) -> tuple[str, str]:
    smaller = "Look for a loop or a value that is too large"
    match error:
        case Refusal():
            return error.args[0], error.args[1]
        case SecurityError():
            return f"a template may not do this: {error}", _SEE_MANUAL
        case MemoryError():
            return f"it needs over the limit of {limits.memory >> 20:,} MiB of memory", smaller
        case RecursionError():
            return "it is nested too deeply", "Look for a macro that calls itself"
    problem = str(error.message if isinstance(error, TemplateSyntaxError) else error)
    fix = smaller if isinstance(error, OverflowError) else _SEE_MANUAL
    return problem[:LONGEST_MESSAGE].rstrip("."), fix


def _lower_limit(kind: int, most: int) -> None:
    ceiling = resource.getrlimit(kind)[1]
    resource.setrlimit(kind, (most if ceiling < 0 else min(most, ceiling), ceiling))


def _limit_cpu_time(seconds: float) -> None:
    """The timer finds the line. The kernel ends a single step that does not heed it."""

    def out_of_time(*_: object) -> NoReturn:
        problem = f"a script takes over the limit of {seconds:g} seconds"
        raise Refusal(problem, "Look for loops within loops, or a value that is too large")

    _lower_limit(resource.RLIMIT_CPU, round(time.process_time() + seconds) + _GRACE_SECONDS)
    signal.signal(signal.SIGPROF, out_of_time)
    signal.setitimer(signal.ITIMER_PROF, seconds)


def _each_in_time(contexts: list[dict[str, Any]], seconds: float) -> Iterator[dict[str, Any]]:
    for context in contexts:
        _limit_cpu_time(seconds)
        yield context


def serve() -> None:
    """The other process. It answers in JSON, so that nothing it sends can run."""
    gc.disable()  # it would walk the growing contexts again and again
    source, plain, limits = pickle.load(sys.stdin.buffer)
    seen: dict[int, GuardedRecord] = {}
    contexts = [vars(guarded(context, seen)) for context in plain]
    gc.freeze()
    gc.enable()
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    _lower_limit(resource.RLIMIT_AS, mapped + limits.memory)
    _lower_limit(resource.RLIMIT_CORE, 0)
    _limit_cpu_time(limits.cpu_seconds)
    try:
        timed = _each_in_time(contexts, limits.cpu_seconds)
        answer = _scripts(source, timed, limits.characters)._asdict()
    except (Exception, Refusal) as error:
        problem, fix = _explained(error, limits)
        answer = {"line": _line_of(error), "problem": problem, "fix": fix}
    signal.setitimer(signal.ITIMER_PROF, 0)
    sys.stdout.write(json.dumps(answer))
