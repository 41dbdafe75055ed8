"""What the given matrix and the measurements together say of each pair, before any guess."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mcad.matrix.model import Origin
from mcad.matrix.pairs import Keys, Values, find, keys_of, look_up
from mcad.matrix.tally import Heard
from mcad.matrix.topology import Topology
from mcad.network.model import Coupling, Flags

NEGLIGIBLE = 0.001
"""A share that planning tools commonly count as none."""
NOTABLE = 10 * NEGLIGIBLE
"""A share that is surely more than noise."""
UNKNOWN = 1.0
"""As a limit: the pair could hold anything."""
_SILENT_REPORTS = 3.0
"""A cell that would be heard in so many reports is rarely heard in none."""
_FAINTEST = 0.005
_CROWDED_OUT = 0.005
"""A report names only the six strongest cells, so shares of about this or less are counted too
low. No data tells by how much, so the correction is a mild one."""
_CROWDED_OUT_IN_TRAFFIC = 0.01
"""The same where traffic is seen to hide cells: faint carriers then hide the faint ones too."""
_MASKED = 0.1
"""A cell this much weaker than the others on its BCCH is taken to be masked by them."""
_MEASURING_VARIANCE = 0.02
_SILENCE_VARIANCE = 0.5
_LEAST_OVERLAP = 20
_GIVEN_VARIANCE = 0.5
"""Of the logarithm of a given value, unless enough pairs were also measured."""
_FEW = 3


@dataclass(frozen=True, eq=False)
class Evidence:
    """By pair."""

    keys: Keys
    share: Values
    """0: it has no value."""
    adjacent: Values
    limit: Values
    """The share under which the pair would have no value."""
    variance: Values
    """Of the logarithm of `share`, from the small number of reports."""
    masking: Values
    """The share of reports that heard other cells on the source's BCCH."""
    origin: NDArray[np.int8]

    @property
    def has_value(self) -> Flags:
        return self.share > 0

    def __getitem__(self, which: Any) -> Self:
        return type(self)(*(getattr(self, part.name)[which] for part in fields(self)))


class Given:
    """A coupling, by sorted pair."""

    def __init__(self, topology: Topology, coupling: Coupling) -> None:
        keys = keys_of(coupling.victim, coupling.source, topology.cells)
        order = np.argsort(keys)
        order = order[topology.can_meet(keys[order])]
        self.keys, self.cells = keys[order], topology.cells
        self.adjacent = np.minimum(coupling.adjacent[order], 1).astype(np.float32)
        # No carrier disturbs less on the same channel than on the next, whatever is listed.
        self.share = np.clip(coupling.co_channel[order], self.adjacent, 1).astype(np.float32)
        self.listed_share = coupling.co_channel[order].astype(np.float32)

    def evidence(self, keys: Keys) -> Evidence:
        share, adjacent = (look_up(self.keys, v, keys) for v in (self.share, self.adjacent))
        listed = find(self.keys, keys)[1]
        victim, source = np.divmod(keys, self.cells)
        by_victim, by_source = self._weakest(0), self._weakest(1)
        limit = np.maximum(by_victim[victim], np.where(by_source[source] < UNKNOWN, 0, UNKNOWN))
        limit = np.where(listed, NEGLIGIBLE, np.maximum(limit, NEGLIGIBLE)).astype(np.float32)
        origin = np.where(listed, Origin.GIVEN, Origin.ESTIMATED).astype(np.int8)
        nothing = np.zeros(len(keys), np.float32)
        return Evidence(keys, share, adjacent, limit, nothing, nothing, origin)

    def _weakest(self, end: int) -> Values:
        """[cell]. An export that is cut, at a threshold or a number of rows, is cut below this."""
        weakest = np.full(self.cells, UNKNOWN, np.float32)
        np.minimum.at(weakest, np.divmod(self.keys, self.cells)[end], self.share)
        return weakest

    def count_under_cuts(self) -> float:
        """How many pairs lie between their cell's weakest and a negligible share. A cell has about
        as many pairs in each decade of shares as in any other."""
        weakest = np.maximum(self._weakest(0), NEGLIGIBLE)[self.keys // self.cells]
        decades_listed = np.maximum(-np.log10(weakest), 1)
        return float(np.sum(np.log10(weakest / NEGLIGIBLE) / decades_listed))

    def cuts(self) -> tuple[float | None, int | None]:
        """The threshold and the number of rows for each cell at which it seems to be cut."""
        counts = np.bincount(self.keys // self.cells, minlength=self.cells)
        most, lowest = int(counts.max()), float(self.share.min(initial=UNKNOWN))
        full, nearly = (int(np.count_nonzero(counts == count)) for count in (most, most - 1))
        capped = full >= max(_FEW, self.cells / 10, 2 * nearly)
        crowded = np.count_nonzero(self.share < 2 * lowest) >= max(_LEAST_OVERLAP, self.cells / 10)
        return (
            float(f"{lowest:.2g}") if crowded and lowest > 2 * NEGLIGIBLE else None,
            most if capped and _FEW <= most < self.cells - 1 else None,
        )


def with_measured(given: Evidence, heard: Heard) -> Evidence:
    """Each of the two counts by its precision. Silence counts only where it is telling."""
    measured, has_value = heard.reports > 0, heard.co_channel + heard.adjacent > 0
    reports = np.where(measured, heard.reports, 1)
    count = np.maximum(heard.co_channel, heard.adjacent)
    share, adjacent, masking = (
        np.minimum(counts / reports, 1) for counts in (count, heard.adjacent, heard.others)
    )
    crowded_out = _CROWDED_OUT_IN_TRAFFIC if heard.masked_by_tchs else _CROWDED_OUT
    share = np.minimum(np.sqrt(share * (share + crowded_out)), 1)
    # A BSC may leave out the cells that it heard rarely.
    faintest = np.quantile(share[has_value], _FAINTEST) if has_value.sum() > 1 / _FAINTEST else 0
    audible = np.maximum(_SILENT_REPORTS / reports, max(float(faintest), NEGLIGIBLE))
    limit = np.where(measured, np.clip(_MASKED * masking, audible, UNKNOWN), UNKNOWN)
    sampling = np.where(has_value, 1 / np.maximum(count, 1), 0)

    both = np.flatnonzero(given.has_value & has_value)
    gap = np.log(share[both] / given.share[both])
    variance = _MEASURING_VARIANCE + sampling[both] + np.log1p(masking[both] / share[both]) ** 2 / 4
    scale, given_variance = _calibration(gap, variance, np.maximum(share, given.share)[both])
    pull = np.exp((np.log(scale) - gap) * variance / (variance + given_variance))
    share[both], adjacent[both] = share[both] * pull, adjacent[both] * pull

    only_given = given.has_value & ~has_value
    ceiling = np.where(measured, np.maximum(audible, masking), np.inf)
    silenced = only_given & (given.share * scale > ceiling)
    factor = np.full(len(share), scale, np.float32)
    trust = given_variance / (given_variance + _SILENCE_VARIANCE)
    factor[silenced] *= (ceiling[silenced] / (given.share[silenced] * scale)) ** trust
    share = np.where(only_given, given.share * factor, share)
    adjacent = np.where(only_given, given.adjacent * factor, adjacent)

    quiet = measured & (limit <= _FEW * NEGLIGIBLE) & ~only_given
    origin = np.where(has_value | silenced | quiet, Origin.MEASURED, given.origin)
    parts = (share, adjacent, np.minimum(limit, given.limit), sampling, masking * ~only_given)
    share, adjacent, limit, sampling, masking = (np.minimum(p, 1).astype(np.float32) for p in parts)
    return Evidence(given.keys, share, adjacent, limit, sampling, masking, origin.astype(np.int8))


def _calibration(gap: Values, variance: Values, strength: Values) -> tuple[float, float]:
    """By what factor measured values exceed given ones, and the variance of the given ones."""
    telling = (variance < _GIVEN_VARIANCE / 2) & (strength > NOTABLE)
    if telling.sum() < _LEAST_OVERLAP:
        return 1.0, _GIVEN_VARIANCE
    scatter = float(gap[telling].var() - variance[telling].mean())
    return float(np.exp(np.median(gap[telling]))), max(scatter, 2 * _MEASURING_VARIANCE)
