"""Makes a file's quality figures shares of which more is worse, or unknown."""

from collections.abc import Sequence

import numpy as np

from mcad.network.model import Flags
from mcad.traffic.scan import Source
from mcad.traffic.spool import Records

_MOST_ODD = 0.05
"""With more figures out of range than this, all are in another unit."""


class QualityCheck:
    def __init__(self, sources: Sequence[Source]) -> None:
        self.is_needed = any(source.layout.quality for source in sources)
        self._inverted = [s.records for s in sources if s.layout.quality_is_inverted]
        self._sound = self._odd = 0

    def mend(self, position: int, batch: Records, good: Flags) -> None:
        """`good` says which of the records are stored."""
        quality = batch["quality"]
        odd = (quality < 0) | (quality > 1)
        quality[odd] = np.nan
        self._odd += int((odd & good).sum())
        self._sound += int(np.isfinite(quality[good]).sum())
        for part in self._inverted:
            own = slice(max(0, part.start - position), max(0, part.stop - position))
            quality[own] = 1 - quality[own]

    @property
    def is_usable(self) -> bool:
        return self._odd < _MOST_ODD * self._sound

    @property
    def notes(self) -> list[str]:
        outcome = "They are unknown" if self.is_usable else "So no quality was taken"
        note = (
            f"{self._odd:,} quality figures are not a share from 0 to 1. {outcome}. For percent, "
            'set traffic.quality_column to a formula such as "[name] / 100".'
        )
        return [note] if self._odd else []
