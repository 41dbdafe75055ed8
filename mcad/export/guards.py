"""The Jinja environment for users' templates, and the guards on what a template writes.

A context is plain data. Every text in it is guarded here, so no field can be forgotten.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from jinja2 import StrictUndefined, Undefined, pass_context
from jinja2.sandbox import ImmutableSandboxedEnvironment

from mcad.errors import quote

_WORD = re.compile(r"(?!ALL\Z)(?!.*--)[A-Z0-9_][A-Z0-9_.-]*", re.IGNORECASE | re.ASCII)
"""What can stand bare in a command. To a BSC, `ALL` is every cell."""
_QUOTABLE = re.compile(r"(?!.*(?://|--))[\w .()+/-]+")
LONGEST_MESSAGE = 400
_MOST_WARNINGS = 10_000


@dataclass(frozen=True)
class Unknown:
    """In a context, a value that mcad does not have. A template may test it, but not use it."""

    problem: str
    fix: str


class Refusal(BaseException):
    """A problem and its fix. Jinja swallows an `Exception` in several places."""


class _Missing(StrictUndefined):
    __slots__ = ()
    __repr__ = __format__ = StrictUndefined._fail_with_undefined_error


class GuardedRecord:
    """A misspelt field is an error even where a template only tests it."""

    def __init__(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields)

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        raise Refusal(f"there is no field {quote(name)}", f"Use one of {', '.join(vars(self))}")

    def __repr__(self) -> NoReturn:
        raise Refusal("a whole record cannot be written", f"Use one of {', '.join(vars(self))}")


class _RiskyName:
    """It can be compared and sorted. Only `quoted` and `label` get at its text."""

    def __init__(self, text: str) -> None:
        self._text = text

    def _refuse(self, *_: object) -> NoReturn:
        fix = "Rename it in your files, or name the object by its number"
        if _QUOTABLE.fullmatch(self._text):
            fix = "Write it with `| quoted` if your BSC takes quotes, or name it by its number"
        raise Refusal(f"the name {quote(self._text)} could break out of a command", fix)

    __str__ = __repr__ = __format__ = __iter__ = __getitem__ = __add__ = __radd__ = _refuse

    def __eq__(self, other: object) -> bool:
        return self._text == _text_of(other)

    def __hash__(self) -> int:
        return hash(self._text)

    def __lt__(self, other: object) -> bool:
        return self._text.lower() < _text_of(other).lower()

    def __gt__(self, other: object) -> bool:
        return self._text.lower() > _text_of(other).lower()


def _text_of(value: object) -> str:
    return value._text if isinstance(value, _RiskyName) else str(value)


def guarded(value: Any, seen: dict[int, GuardedRecord]) -> Any:
    """`seen` keeps a record that stands in many places from being copied for each."""
    match value:
        case str():
            return value if _WORD.fullmatch(value) else _RiskyName(value)
        case Unknown(problem, fix):
            return _Missing(hint=problem, exc=lambda _: Refusal(problem, fix))  # type: ignore[arg-type]
        case list() | tuple():
            return [guarded(item, seen) for item in value]
        case dict():
            if id(value) not in seen:
                seen[id(value)] = GuardedRecord({key: guarded(v, seen) for key, v in value.items()})
            return seen[id(value)]
    return value


def _quoted(value: object) -> str:
    if not _QUOTABLE.fullmatch(text := _text_of(value)):
        fix = "Rename it in your files, or name the object by its number"
        raise Refusal(f"the name {quote(text)} could break out of its quotes", fix)
    return f'"{text}"'


def _label(value: object) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]|-(?=-)", "_", _text_of(value))


def _strict(number: Callable[[str], float]) -> Callable[[object], float]:
    """Jinja's own filters give 0 for what is no number."""
    return lambda value: number(value if isinstance(value, float) else str(value))  # type: ignore[arg-type]


@pass_context  # which keeps Jinja from calling it while it compiles, where no line is known
def _written(_: object, value: object) -> object:
    if not isinstance(value, str | int | float | Undefined | _RiskyName | GuardedRecord):
        fix = "Write a name or a number, and a list with `| join`"
        raise Refusal("this is not a value that a command can hold", fix)
    return value


def _sentence(parts: Sequence[object]) -> str:
    text = "".join(quote(p._text) if isinstance(p, _RiskyName) else str(p) for p in parts)
    return text[:LONGEST_MESSAGE]


def guarded_environment(warnings: dict[str, None]) -> ImmutableSandboxedEnvironment:
    def warn(*parts: object) -> str:
        warnings[_sentence(parts)] = None
        if len(warnings) > _MOST_WARNINGS:
            raise Refusal(f"it gives over {_MOST_WARNINGS:,} warnings", "Warn less often")
        return ""

    def fail(*parts: object) -> NoReturn:
        raise Refusal(_sentence(parts).rstrip("."), "No script is written")

    environment = ImmutableSandboxedEnvironment(
        undefined=_Missing,
        finalize=_written,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        optimized=False,
        extensions=["jinja2.ext.do", "jinja2.ext.loopcontrols"],
    )
    environment.globals.update(warn=warn, fail=fail)
    environment.filters.update(quoted=_quoted, label=_label, int=_strict(int), float=_strict(float))
    return environment
