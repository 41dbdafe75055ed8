import inspect
import pkgutil
import subprocess
import sys

import pytest

from mcad.moved import MOVED, RENAMED
from tests.support import environment

CHECK = """
import importlib, sys, warnings

def fetch(path):
    module, _, name = path.partition(":")
    found = importlib.import_module(module)
    return getattr(found, name) if name else found

for old, new in (pair.split("=") for pair in sys.argv[1:]):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert fetch(old) is fetch(new), old
    assert f"{old} has moved to {new}" in [str(warning.message) for warning in caught], old
"""


def python(*arguments):
    done = subprocess.run(
        [sys.executable, "-c", *arguments], env=environment(), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_every_old_name_gives_the_same_object_with_a_warning():
    within_a_package = "mcad.publish.metrics.plans=mcad.metrics.plans"
    python(CHECK, *(f"{old}={new}" for old, new in MOVED.items()), within_a_package)


def test_a_program_with_the_solvers_old_names_gets_the_same_plan():
    program = """
import dataclasses, numpy
from solver.engine import Budget, PlanTask
from solver.options import Options
from solver.problem import Limits, lone_cell
from solver.solve import solve

problem, weights = lone_cell(trxs=2)
result = solve(problem, weights, limits=Limits(numpy.ones(1)), options=Options(work_limit=50))
task = PlanTask(None, weights, None, None, budget=Budget(7, 1, 0.0, None, True))
print(sorted(result.plans[0].tolist()), task.budget.changes)
print(dataclasses.replace(task, budget=None).allowance)
"""
    done = python(program)
    assert done.stdout == "[0, 1] 7\nNone\n"
    assert "solver.solve:solve(limits) has moved to budget" in done.stderr


def test_each_renamed_argument_or_attribute_exists():
    for owner, names in RENAMED.items():
        definition = pkgutil.resolve_name(owner)
        assert set(names.values()) <= {*inspect.signature(definition).parameters, *dir(definition)}


def test_the_warning_names_the_line_that_imports():
    done = python("\nfrom mcad.network.bands import band_of\nprint(band_of(600))")
    assert done.stdout == "1800\n"
    assert "<string>:2: DeprecationWarning: mcad.network.bands has moved" in done.stderr


def test_a_module_that_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        import mcad.network.nothing  # noqa: F401
