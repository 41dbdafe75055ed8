"""Keeps a module or name that has moved importable under its old one, with a warning."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

MOVED = {
    "mcad.config.windows": "mcad.periods.windows",
    "mcad.control.abandoned": "mcad.onair.abandoned",
    "mcad.control.apply": "mcad.onair.apply",
    "mcad.control.assignment": "mcad.control.replan_inputs",
    "mcad.control.backup": "mcad.upkeep.backup",
    "mcad.control.creation": "mcad.intake.creation",
    "mcad.control.deployed": "mcad.onair.deployed",
    "mcad.control.hindsight": "mcad.upkeep.hindsight",
    "mcad.control.inbox": "mcad.intake.inbox",
    "mcad.control.network": "mcad.intake.network",
    "mcad.control.publication": "mcad.onair.publication",
    "mcad.control.replan_inputs:Assignment": "mcad.control.replan_inputs:ReplanInputs",
    "mcad.control.replan_inputs:assignment_for": "mcad.control.replan_inputs:inputs_for",
    "mcad.control.retention": "mcad.upkeep.retention",
    "mcad.control.standing": "mcad.onair.standing",
    "mcad.control.timeline": "mcad.onair.timeline",
    "mcad.forecast.borrowing:median": "mcad.forecast.averages:median",
    "mcad.network.bands": "mcad.gsm.bands",
    "mcad.network.notation": "mcad.gsm.notation",
    "mcad.network.sheets.cells:listed_channels": "mcad.network.sheets.listed:listed_channels",
    "mcad.network.sheets.columns:tables_of": "mcad.network.sheets.folder:tables_of",
    "mcad.planning.calendar": "mcad.periods.calendar",
    "mcad.publish.metrics": "mcad.metrics",
    "mcad.traffic.borrowing": "mcad.forecast.borrowing",
    "mcad.traffic.estimator": "mcad.forecast.estimator",
    "mcad.traffic.forecast": "mcad.forecast.forecast",
    "mcad.traffic.history": "mcad.forecast.history",
    "mcad.verify.interference:blocked_by_cell": "mcad.verify.blocking:blocked_by_cell",
    "mcad.verify.interference:traffic_timeslots": "mcad.verify.blocking:traffic_timeslots",
}
"""Old to new. A module is `package.module`, and a name in one is `package.module:name`."""


def _new_module(old: str) -> str | None:
    """The modules of a package move with it."""
    package, _, module = old.rpartition(".")
    return MOVED.get(old) or (f"{MOVED[package]}.{module}" if package in MOVED else None)


def _warn(old: str, new: str) -> None:
    # Past the import system's own frames, so that the warning names the importing line.
    warnings.warn(f"{old} has moved to {new}", DeprecationWarning, stacklevel=3)


class _Alias(SourceFileLoader):
    """Its `path` is the module's new name."""

    def exec_module(self, module: ModuleType) -> None:
        _warn(self.name, self.path)
        sys.modules[self.name] = import_module(self.path)


class _WithMovedNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        def moved_name(name: str) -> object:
            if not (new := MOVED.get(old := f"{self.name}:{name}")):
                raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
            _warn(old, new)
            home, _, new_name = new.partition(":")
            return getattr(import_module(home), new_name)

        vars(module)["__getattr__"] = moved_name
        super().exec_module(module)


class Finder:
    def __init__(self) -> None:
        self._lost_a_name = {old.partition(":")[0] for old in MOVED if ":" in old}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if new := _new_module(name):
            return ModuleSpec(name, _Alias(name, new))
        if name in self._lost_a_name and (spec := PathFinder.find_spec(name, path)):
            spec.loader = _WithMovedNames(name, spec.origin or "")
            return spec
        return None
