"""What a study finds. The fields are the keys of `mcad refarm --json`."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Removal:
    cell: str
    trxs: list[int]
    trxs_left: int
    blocked_erlang: float | None
    """More than today, summed over the periods. None: no traffic is known."""


@dataclass(frozen=True)
class Rival:
    block: str
    interference: float | None
    """Of one short search. None: it found no legal plan."""
    trxs_removed: int | None


@dataclass(frozen=True)
class Option:
    """The best block of one width in one band. None is what is not known, or does not apply."""

    band: str | None
    channels: int
    guard: int
    problem: str | None = None
    """Why there is no such block, or no plan."""
    block: str | None = None
    guard_channels: list[int] = field(default_factory=list)
    given_up: str = ""
    channels_given_up: int = 0
    centre_mhz: tuple[float, float] | None = None
    centre_mhz_if_pcs: tuple[float, float] | None = None
    interference: float | None = None
    """The mean of the searches."""
    interference_range: tuple[float, float] | None = None
    increase_range: tuple[float, float] | None = None
    """Where the matrix is in doubt: the likely rise of the true interference, as a share."""
    trxs_to_move: int | None = None
    trxs_removed: int = 0
    removal_proven: bool = False
    blocked_erlang: float | None = None
    removals: list[Removal] = field(default_factory=list)
    shorter_lists: list[str] = field(default_factory=list)
    short_of_lists: list[str] = field(default_factory=list)
    other_sub_band: list[str] = field(default_factory=list)
    bcch_channels_lost: int = 0
    """Of the range that is kept for BCCHs."""
    positions: int = 0
    rivals: list[Rival] = field(default_factory=list)
    as_good: list[str] = field(default_factory=list)
    """Rivals that the race could not tell from it."""


@dataclass(frozen=True)
class Refarming:
    network: str
    spectrum: str
    region_cells: int | None
    buffer_cells: int | None
    on_air_interference: float | None
    has_traffic: bool
    baseline: Option
    """A full retune that gives nothing up."""
    options: list[Option]
    noise: float
    """The standard deviation of one search's interference, as a share of it."""
    searches: int
    seed: int
    estimated_coupling: bool
    matrix: dict[str, Any]
