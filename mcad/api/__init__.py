"""The Python interface, whose names `mcad` itself offers. `mcad solve` and `evaluate` call it."""

from mcad.api.calls import McadWarning
from mcad.api.inputs import Network, Plan, Traffic, read_network, read_plan, read_traffic
from mcad.api.operations import evaluate, solve
from mcad.api.results import Result, write_plan, write_report
from mcad.planning.feasibility import InfeasibleError

__all__ = [
    "InfeasibleError",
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
