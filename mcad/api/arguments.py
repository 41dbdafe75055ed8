"""Checks what a caller in Python passes: keywords, paths and settings."""

import os
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from mcad.config.planning import MOST_CHANGES, LimitSettings
from mcad.config.section import Section
from mcad.config.settings import Settings
from mcad.errors import InputError, quote

File = str | os.PathLike[str]
Choices = Mapping[str, Any]
"""Settings, as `{"limits.max_cells": 30}` or as `{"limits": {"max_cells": 30}}`."""

_LEAST_LIKENESS = 0.7
_ALL_SETTINGS = "`mcad config example` lists them all."
_SETTINGS = [
    f"{section}.{key}"
    for section, field in Settings.model_fields.items()
    for key in type(field.default).model_fields
]


class UnknownKeywordError(InputError, TypeError):
    """Python's own error for an unknown keyword is a TypeError."""


def check_keywords(function: str, given: Iterable[str], known: list[str]) -> None:
    for keyword in given:
        if keyword in known:
            continue
        fixes = {
            name.partition(".")[2]: f'Write settings={{"{name}": ...}}.'
            for name in reversed(_SETTINGS)
            if "settings" in known and (function == "solve" or not name.startswith("solver."))
        } | {name: f"Did you mean {name}?" for name in known}
        nearest = get_close_matches(keyword, fixes, n=1, cutoff=_LEAST_LIKENESS)
        fix = fixes[nearest[0]] if nearest else f"It has {', '.join(known)}."
        raise UnknownKeywordError(f"{function}() has no argument {quote(keyword)}. {fix}")


def as_path(value: object, argument: str, otherwise: str = "") -> Path:
    """`otherwise` says what else the argument may be."""
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        found = "empty" if isinstance(value, str) else f"of the type {type(value).__name__}"
        also = f", or {otherwise}" if otherwise else ""
        raise InputError(f"`{argument}` is {found}. Give a file's path{also}.")
    return Path(os.path.expanduser(value))  # noqa: PTH111 (Path's fails on a name such as ~a.csv)


def by_full_name(choices: Choices | None) -> dict[str, Any]:
    """Each setting under `section.key`. An unknown one is refused."""
    if not isinstance(choices, Mapping | None):
        raise InputError(
            '`settings` must be a dictionary, such as {"limits.max_cells": 30}. '
            "Give a TOML file to read_network() as `config`."
        )
    named: dict[str, Any] = {}
    for name, value in (choices or {}).items():
        if name not in Settings.model_fields:
            named[str(name)] = value
        elif isinstance(value, Mapping):
            named |= {f"{name}.{key}": each for key, each in value.items()}
        else:
            raise InputError(f"{name} is a section of the settings. Give it a dictionary.")
    for name in named:
        if name not in _SETTINGS:
            nearest = [
                each for each in _SETTINGS if each.partition(".")[2] == name.rpartition(".")[2]
            ]
            nearest = nearest or get_close_matches(name, _SETTINGS, n=1)
            fix = f"Did you mean {nearest[0]}?" if nearest else _ALL_SETTINGS
            raise InputError(f"{quote(name)} is not a setting. {fix}")
    return named


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    """None stands for a keyword or an option that was left out."""
    return {name: value for name, value in values.items() if value is not None}


def laid_over(settings: Settings, named: Mapping[str, Any]) -> Settings:
    """Unlike an option, a value of None unsets its setting."""
    changed: dict[str, Section] = {}
    for name, value in {**_thresholds_restored(settings, named), **named}.items():
        section, _, key = name.partition(".")
        before = changed.get(section, getattr(settings, section))
        changed[section] = before.model_copy(update={key: value})
    # Copies are not checked, but each section that `with_options` is asked about is.
    return settings.model_copy(update=changed).with_options(**{name: {} for name in changed})


def _thresholds_restored(settings: Settings, named: Mapping[str, Any]) -> dict[str, Any]:
    """A limit for each BSC lifts the default thresholds. To unset it must not leave no limit."""
    if not any(name.endswith("_per_bsc") and value is None for name, value in named.items()):
        return {}
    return {
        f"limits.{key}": LimitSettings.model_fields[key].default
        for key in ("max_changes", "maintenance_max_changes")
        if getattr(settings.limits, key) == MOST_CHANGES
    }
