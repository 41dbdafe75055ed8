"""Keeps a module or name that has moved importable under its old one, with a warning."""

import sys
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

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
    "mcad.planning.arrays:solver_limits": "mcad.planning.arrays:solver_budget",
    "mcad.planning.calendar": "mcad.periods.calendar",
    "mcad.publish.metrics": "mcad.metrics",
    "mcad.traffic.borrowing": "mcad.forecast.borrowing",
    "mcad.traffic.estimator": "mcad.forecast.estimator",
    "mcad.traffic.forecast": "mcad.forecast.forecast",
    "mcad.traffic.history": "mcad.forecast.history",
    "mcad.verify.interference:blocked_by_cell": "mcad.verify.blocking:blocked_by_cell",
    "mcad.verify.interference:traffic_timeslots": "mcad.verify.blocking:traffic_timeslots",
    "solver.anneal.chain": "solver.anneal.plan_annealer",
    "solver.anneal.paths:Tolls": "solver.anneal.paths:SoftLimits",
    "solver.anneal.paths:quote": "solver.anneal.paths:price_changes",
    "solver.anneal.paths:radiate": "solver.anneal.paths:add_to_table",
    "solver.anneal.plan_annealer:Chain": "solver.anneal.plan_annealer:PlanAnnealer",
    **{
        f"solver.anneal.plan_kernels:{name}": f"solver.anneal.table:{name}"
        for name in ("entry", "fill_table", "review", "sum_periods", "weigh_edges")
    },
    "solver.anneal.sequence_annealer:Timeline": "solver.anneal.sequence_annealer:SequenceAnnealer",
    "solver.anneal.timeline": "solver.anneal.sequence_annealer",
    "solver.engine:Budget": "solver.engine:Allowance",
    "solver.gts.individual:toll": "solver.gts.individual:price_of_row",
    "solver.planner:Planner": "solver.planner:CycleSolver",
    "solver.problem:Limits": "solver.problem:Budget",
    "solver.steering:Guide": "solver.steering:Walker",
}
"""Old to new. A module is `package.module`, and a name in one is `package.module:name`."""

RENAMED = {
    "mcad.planning.arrays:Encoding": {"to_slots": "to_axis", "walk_to_slots": "walk_to_axis"},
    "solver.anneal.schedule:Stage": {"heat": "temperature"},
    "solver.engine:PlanTask": {"budget": "allowance"},
    "solver.engine:SequenceTask": {"budgets": "allowances"},
    "solver.engine:WalkTask": {"budgets": "allowances"},
    "solver.gts.individual:Individual": {"slots": "channels"},
    "solver.horizon:horizon_to": {"budgets": "allowances"},
    "solver.horizon:room": {"budgets": "allowances"},
    "solver.planner:CycleSolver": {"limits": "budget"},
    "solver.rules:advance": {"budget": "allowance"},
    "solver.rules:fits": {"budget": "allowance"},
    "solver.solve:solve": {"limits": "budget"},
    "solver.solve:walk_to": {"limits": "budget"},
    "solver.steering:Walker": {"budgets": "allowances"},
    "solver.validation:validate": {"limits": "budget"},
}
"""The old and new names of a function's arguments, or of a class's fields and methods."""


def _new_module(old: str) -> str | None:
    """The modules of a package move with it."""
    package, _, module = old.rpartition(".")
    return MOVED.get(old) or (f"{MOVED[package]}.{module}" if package in MOVED else None)


def _warn(old: str, new: str) -> None:
    # Past the import system's own frames, so that the warning names the importing line.
    warnings.warn(f"{old} has moved to {new}", DeprecationWarning, stacklevel=3)


def _with_old_arguments(function: Callable[..., Any], owner: str) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: object, **keywords: object) -> object:
        for old in keywords.keys() & RENAMED[owner]:
            _warn(f"{owner}({old})", new := RENAMED[owner][old])
            keywords[new] = keywords.pop(old)
        return function(*arguments, **keywords)

    return call


def _old_attribute(owner: str, old: str) -> property:
    def get(instance: object) -> object:
        _warn(f"{owner}.{old}", RENAMED[owner][old])
        return getattr(instance, RENAMED[owner][old])

    return property(get)


def _with_old_names(definition: Any, owner: str) -> object:
    if not isinstance(definition, type):
        return _with_old_arguments(definition, owner)
    for old in RENAMED[owner]:
        setattr(definition, old, _old_attribute(owner, old))
    if initialiser := vars(definition).get("__init__"):
        definition.__init__ = _with_old_arguments(initialiser, owner)  # type: ignore[misc]
    return definition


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
        for owner in RENAMED:
            home, _, name = owner.partition(":")
            if home == self.name:
                setattr(module, name, _with_old_names(getattr(module, name), owner))


class Finder:
    def __init__(self) -> None:
        self._lost_a_name = {old.partition(":")[0] for old in (*MOVED, *RENAMED) if ":" in old}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if new := _new_module(name):
            return ModuleSpec(name, _Alias(name, new))
        if name in self._lost_a_name and (spec := PathFinder.find_spec(name, path)):
            spec.loader = _WithMovedNames(name, spec.origin or "")
            return spec
        return None
