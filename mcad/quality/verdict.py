"""What the quality figures say of the latest retunes."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum


class State(StrEnum):
    HARM = "harm"
    NO_HARM_SEEN = "no harm seen"
    NOT_KNOWN_YET = "not known yet"


@dataclass(frozen=True)
class WorseCell:
    cell: str
    ratio: float
    """Its figure over what would have been usual."""


@dataclass(frozen=True)
class Suspect:
    """A retuned cell, and another that it newly shares a channel with, or is adjacent to."""

    cell: str
    channel: int
    partner: str
    partner_channel: int
    since: datetime
    on_air: bool
    """The latest plan still has the pair."""

    def __str__(self) -> str:
        return f"{self.cell} on {self.channel} with {self.partner} on {self.partner_channel}"


@dataclass(frozen=True, eq=False)
class Verdict:
    state: State
    reason: str
    """Whole sentences, for people."""
    worse: tuple[WorseCell, ...] = ()
    """The cells that got worse with a retune, the worst first. Short of harm, they are in doubt."""
    suspects: tuple[Suspect, ...] = ()
    """The likeliest first."""
    harmful_since: datetime | None = None
    """With harm: the time of the first retune that is blamed."""
