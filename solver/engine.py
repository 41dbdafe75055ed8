"""What the methods ask of a search engine.

A task's `start` keeps every rule of the task, so an engine can always fall back on it. A broken
rule that involves no movable TRX is none of the engine's business. The methods check what comes
back, and drop the moves that break a rule or a limit.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from solver.effort import Effort
from solver.graph import Graph
from solver.problem import Flags, Floats, Ints, Weights

SEARCH_SEEDS = 2**31
"""The seed of a search is below this."""
CHANGES, CELLS, ERLANG, FIRST_BSC = range(4)
"""The *measures* of a transition, as columns of a table. Each BSC's changes are one."""


class BscLimit(NamedTuple):
    bsc: Ints
    """[cell]: the number of its BSC."""
    changes: Ints
    """[bsc]."""


class Allowance(NamedTuple):
    """What one transition may do. A TRX that was UNASSIGNED counts toward nothing."""

    changes: int
    cells: int
    erlang: float
    traffic: Floats
    """[cell]: what touching each cell takes from `erlang`."""
    bcch: bool
    """Whether a BCCH may change."""
    by_bsc: BscLimit | None = None
    """An engine's `plan` may ignore it, and so may its `sequence` unless it `knows_bscs`."""

    @property
    def limits(self) -> Floats:
        """[measure], without those of the BSCs."""
        return np.array([self.changes, self.cells, self.erlang], np.float64)


@dataclass(frozen=True)
class PlanTask:
    """Find one plan for all periods of `weights`: least `sum of hours x F_p + price x changes`."""

    graph: Graph
    weights: Weights
    start: Ints
    movable: Flags
    """[trx]: the others keep their channels of `start`."""
    previous: Ints | None = None
    """The plan against which changes count."""
    allowance: Allowance | None = None
    """Without one, the search is free to leave `start` far behind."""
    price: float = 0.0


@dataclass(frozen=True)
class SequenceTask:
    """Find a plan for each period of `weights`: least `sum of hours x F_p + price x changes`."""

    graph: Graph
    weights: Weights
    start: Ints
    """[period, trx]."""
    movable: Flags
    """[trx]: the others keep their channels of `start`."""
    previous: Ints
    """The plan before the first period: all UNASSIGNED where there is none."""
    allowances: tuple[Allowance, ...]
    """[period]: for the transition into it."""
    total_changes: int
    wrap: Allowance | None
    """For the step from the last plan back to the first, which is not part of `total_changes`."""
    price: float


class Milestone(NamedTuple):
    period: int
    behind: Floats
    """[trx]: their sum is the most TRXs that should be off their goal in that period."""


@dataclass(frozen=True)
class WalkTask(SequenceTask):
    """A sequence that must arrive somewhere. The methods solve it themselves, with any engine."""

    goal: Ints
    ceiling: Floats
    """[period]: the most `hours x F_p`."""
    missed_price: float
    """For each TRX that is not on its channel of `goal` in the last period."""
    milestone: Milestone | None = None
    due: Ints | None = None
    """[trx]: from this period on, each one on its channel of `previous` costs as much as a miss."""


class Engine(Protocol):
    """A picklable search on one thread. It returns within 0.1 s or so of its effort's end."""

    def compile(self) -> None:
        """Compile or load every kernel, so that no search pays for it."""

    def plan(self, task: PlanTask, effort: Effort, seed: int) -> Ints: ...

    def sequence(self, task: SequenceTask, effort: Effort, seed: int) -> Ints:
        """The direct method's search."""

    def refine(self, task: SequenceTask, effort: Effort, seed: int) -> Ints:
        """Improve the sequential method's chain, `task.start`, with all periods in view."""

    @property
    def refine_share(self) -> float:
        """The share of the chain's effort that goes to `refine`. At 0 it is never called."""

    @property
    def knows_bscs(self) -> bool:
        """Whether `sequence` and `refine` keep `Allowance.by_bsc`. If not, each gets one BSC."""

    @property
    def cooperates(self) -> bool:
        """Whether threads anneal a plan with no allowance together. If not, the best one counts."""
