"""A matrix in which each pair has a value, an origin and a degree of doubt."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from enum import IntEnum
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mcad.matrix.pairs import Values
from mcad.network.model import Coupling, Ints, Network, Plan

_MOST_SHARED_DOUBT = 1.5
_OVERRULED = 3
_BY_PAIR = ("victim", "source", "co_channel", "adjacent", "doubt", "origin")


class Origin(IntEnum):
    GIVEN = 0
    MEASURED = 1
    ESTIMATED = 2


@dataclass(frozen=True)
class Unresolved:
    """A BCCH and BSIC that a cell heard, and that names no one cell."""

    cell: str
    bcch: int
    bsic: int
    share: float
    candidates: list[str]
    """Empty: no cell in reach had them."""


@dataclass(frozen=True)
class Measured:
    """What became of the measurements. A row counts if it heard a cell."""

    intervals: int = 0
    first: str | None = None
    last: str | None = None
    cells: int = 0
    rows: int = 0
    ambiguous_rows: int = 0
    unknown_rows: int = 0
    octal_bsics: bool = False
    unresolved: list[Unresolved] = field(default_factory=list)
    """The strongest ones."""


@dataclass(frozen=True)
class Basis:
    """What a matrix rests on, as judged from the data or set."""

    exact: bool = False
    positions_only: bool = False
    learnt: bool = False
    """There were enough values to learn from."""
    missing_share: float = 0.0
    noise_factor: float = 1.0
    masking: float = 0.0
    """The power by which measured shares were raised where their BCCH was crowded."""
    cut_below: float | None = None
    rows_per_cell: int | None = None
    plan_tolerates: float | None = None
    """The share at which the plan on air puts two cells on one channel half as often as others."""
    measured: Measured | None = None


@dataclass(frozen=True, eq=False)
class Matrix:
    """The arrays are by pair. A pair that is not here is negligible."""

    victim: Ints
    source: Ints
    co_channel: Values
    """The expected share, all things considered."""
    adjacent: Values
    doubt: Values
    """The standard deviation of `co_channel`."""
    origin: NDArray[np.int8]
    """An `Origin`."""
    stated: Coupling | None
    """As given or measured, with no allowance for doubt. None: the network's own coupling."""
    basis: Basis
    proven: Plan | None = None
    """The last plan on air that mcad did not make. None: whichever plan is on air is such a one."""

    @classmethod
    def exactly(cls, network: Network) -> Self:
        coupling = network.coupling
        co_channel, adjacent = (
            v.astype(np.float32) for v in (coupling.co_channel, coupling.adjacent)
        )
        return cls(
            coupling.victim,
            coupling.source,
            co_channel,
            adjacent,
            doubt=np.zeros_like(co_channel),
            origin=np.full(len(co_channel), Origin.GIVEN, np.int8),
            stated=None,
            basis=Basis(exact=True),
        )

    @property
    def relative_doubt(self) -> Values:
        return np.asarray(self.doubt / np.maximum(self.co_channel, np.finfo(np.float32).tiny))

    @property
    def shared_doubt(self) -> Values:
        """How far many such pairs may be off together, relative to their shares. A faint pair has
        a vast doubt, from a rare chance of being strong, but that evens out over many."""
        return np.minimum(self.relative_doubt, _MOST_SHARED_DOUBT)

    @property
    def doubt_on_air(self) -> Values:
        """The same for pairs that meet on air. Where such a pair is only a guess, and the plan was
        made with care, its maker probably knew better. A pair under a cut is more than a guess."""
        basis = self.basis
        credited = basis.plan_tolerates is not None and not (basis.cut_below or basis.rows_per_cell)
        overruled = (self.origin == Origin.ESTIMATED) & credited
        return np.where(overruled, _OVERRULED * self.shared_doubt, self.shared_doubt)

    def summary(self) -> dict[str, Any]:
        """Small enough for a run's figures. `weight` is each origin's part of all shares."""
        pairs, weight = (np.bincount(self.origin, w, len(Origin)) for w in (None, self.co_channel))
        names = [origin.name.lower() for origin in Origin]
        facts = asdict(self.basis)
        if facts["measured"]:
            del facts["measured"]["unresolved"]
        return facts | {
            "pairs": dict(zip(names, pairs.tolist(), strict=True)),
            "weight": dict(zip(names, (weight / (weight.sum() or 1)).tolist(), strict=True)),
        }

    def as_stated(self, network: Network) -> Network:
        """The network on which `interference` is reported."""
        if self.stated is None:
            return network
        return replace(network, coupling=self.stated, estimated=self.basis.positions_only)

    def as_expected(self, network: Network) -> Network:
        if self.basis.exact:
            return network
        shares = (values.astype(np.float64) for values in (self.co_channel, self.adjacent))
        return replace(network, coupling=Coupling(self.victim, self.source, *shares))

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Cells stand by their index, so the arrays belong to one version of the network."""
        arrays = {name: getattr(self, name) for name in _BY_PAIR}
        if self.stated is not None:
            arrays |= {f"stated_{name}": values for name, values in vars(self.stated).items()}
        return arrays | {"basis": np.frombuffer(json.dumps(asdict(self.basis)).encode(), np.uint8)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        basis = json.loads(arrays["basis"].tobytes())
        if measured := basis["measured"]:
            unresolved = [Unresolved(**row) for row in measured["unresolved"]]
            basis["measured"] = Measured(**measured | {"unresolved": unresolved})
        stated = {n.removeprefix("stated_"): arrays[n] for n in arrays if n.startswith("stated_")}
        by_pair = {name: arrays[name] for name in _BY_PAIR}
        return cls(**by_pair, stated=Coupling(**stated) if stated else None, basis=Basis(**basis))
