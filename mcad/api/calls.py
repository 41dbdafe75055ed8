"""What surrounds each call: where its remarks go, and the words in which it fails.

Messages are written for the command line, and are reworded here for a caller in Python.
"""

import inspect
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import ParamSpec, TypeVar

from mcad.api.arguments import check_keywords
from mcad.errors import McadError
from mcad.planning.monitor import UNWATCHED, Monitor

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

_ARGUMENT_FOR_OPTION = {
    r"--method (\w+)": r'method="\1"',
    r"--(deployed|traffic|measurements|walk)": r"`\1`",
    r"--(frozen|maintenance)": r"limits.\1",
    r"--paper-bounds": "`paper_bounds`",
    r"--pin": "The pin",
}


class McadWarning(UserWarning):
    """Something that you should know about an input or a result, though the work went on."""


@dataclass(frozen=True)
class Call:
    terminal: Monitor | None
    """The command line's monitor. None: the caller is a program or a notebook."""
    remarks: list[str] = field(default_factory=list)

    @property
    def monitor(self) -> Monitor:
        return replace(self.terminal or UNWATCHED, notice=self.notice)

    def notice(self, remark: str) -> None:
        if self.terminal:
            self.terminal.notice(remark)
        self.remarks.append(remark if self.terminal else _reworded(remark))


_terminal: ContextVar[Monitor | None] = ContextVar("terminal", default=None)
_call: ContextVar[Call] = ContextVar("call")


def this_call() -> Call:
    return _call.get()


@contextmanager
def on_command_line(monitor: Monitor) -> Iterator[None]:
    """Calls made within report to `monitor`, and their messages speak of options."""
    token = _terminal.set(monitor)
    try:
        yield
    finally:
        _terminal.reset(token)


def public(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Makes a function part of the interface. Within it, `this_call()` takes the remarks."""
    keywords = list(inspect.signature(function).parameters)

    @wraps(function)
    def called(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Answer:
        check_keywords(function.__name__, kwargs, keywords)
        if _call.get(None):  # the outer call answers for both
            return function(*args, **kwargs)
        token = _call.set(call := Call(_terminal.get()))
        try:
            if call.terminal:
                return function(*args, **kwargs)
            with _errors_for_python(call.remarks):
                answer = function(*args, **kwargs)
        finally:
            _call.reset(token)
        for remark in call.remarks:
            warnings.warn(remark, McadWarning, stacklevel=2)
        return answer

    return called


@contextmanager
def _errors_for_python(remarks: list[str]) -> Iterator[None]:
    try:
        yield
    except McadError as error:
        error.args = (_reworded(str(error)),)
        for remark in remarks:  # one of them may be the cause
            error.add_note(remark)
        raise
    except OSError as error:
        raise McadError(f"{error}. Check the path, permissions and free space.") from error


def _reworded(message: str) -> str:
    for option, argument in _ARGUMENT_FOR_OPTION.items():
        message = re.sub(rf"(?<!\S){option}(?![\w-])", argument, message)
    return message
