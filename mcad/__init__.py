"""Keeps a GSM network's frequency plan fitted to its traffic.

    network = mcad.read_network("network.xlsx")
    result = mcad.solve(network, traffic="day.csv", deployed="on-air.csv", time_limit=10)
    mcad.write_plan(result, "plan.csv")

The names in `__all__` are the Python interface, which docs/how-to/use-python.md describes.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from mcad.errors import InputError, McadError
from mcad.moved import Finder

__version__ = "0.1.0"

# No module of this package may have one of these names: importing it would replace the function.
__all__ = [
    "InfeasibleError",
    "InputError",
    "McadError",
    "McadWarning",
    "Network",
    "Plan",
    "Result",
    "Traffic",
    "evaluate",
    "read_network",
    "read_plan",
    "read_traffic",
    "solve",
    "write_plan",
    "write_report",
]

if TYPE_CHECKING:
    from mcad.api.calls import McadWarning
    from mcad.api.inputs import Network, Plan, Traffic, read_network, read_plan, read_traffic
    from mcad.api.operations import evaluate, solve
    from mcad.api.results import Result, write_plan, write_report
    from mcad.planning.feasibility import InfeasibleError
else:
    _HOMES = "api.calls", "api.inputs", "api.operations", "api.results", "planning.feasibility"

    def __getattr__(name: str) -> object:
        """NumPy and the rest are loaded when a name is first used."""
        if name not in __all__:
            raise AttributeError(f"module 'mcad' has no attribute {name!r}")
        homes = (import_module(f"mcad.{home}") for home in _HOMES)
        return next(getattr(home, name) for home in homes if hasattr(home, name))

    def __dir__() -> list[str]:
        return [*__all__, *(name for name in globals() if name.startswith("__"))]


sys.meta_path.insert(0, Finder())
