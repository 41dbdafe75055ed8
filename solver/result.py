"""What the solver hands back."""

from dataclasses import dataclass

from solver.problem import Ints


@dataclass(frozen=True)
class Walk:
    """A walk toward a better plan. The caller keeps it, and passes it to the next cycle's solve."""

    origin: Ints
    """The plan on air when the walk began."""
    target: Ints
    clears: bool = False
    """It leads away from channels that are closed, so its origin is no measure for the way."""


@dataclass(frozen=True)
class Result:
    plans: Ints
    """[period, trx]. With no deployed plan, the first is the initial plan."""
    best_fixed: Ints | None
    """The best plan found for the whole cycle with no allowance, if one is legal."""
    walk: Walk | None = None
    """The walk that this sequence follows, even if it arrives within the cycle."""
    stopped: bool = False
    """A stop request cut the search short."""


class NoLegalPlanError(Exception):
    """The search found no channels for the unassigned TRXs that keep the hard rules."""

    def __init__(self, closest: Ints) -> None:
        super().__init__(closest)
        self.closest = closest
        """The complete plan that broke the fewest rules."""
