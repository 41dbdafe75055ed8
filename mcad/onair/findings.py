"""What the operator is told about a file that says what is on air."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mcad.errors import listing, some_of
from mcad.network.model import NO_BSIC, Bsics, Flags, Network, Plan
from mcad.onair.belief import stated_or
from mcad.onair.holds import describe
from mcad.onair.timeline import Timeline


@dataclass(frozen=True)
class Finding:
    outcome: Literal["agrees", "confirms", "differs", "outdated", "doubtful"]
    message: str
    notes: list[str] = field(default_factory=list)
    whole: bool = True
    """The file showed every TRX that is on air."""
    drift: bool = False
    """It contradicts mcad. The first evidence of a TRX, or of how a retune ended, does not."""


def remarks(timeline: Timeline) -> list[str]:
    """What the operator should know about a plan that has just been recorded."""
    tracker, notes = timeline.tracker, []
    repairable, held = tracker.violations
    if repairable:
        notes.append(f"{len(repairable)} violations, to be repaired first:{listing(repairable, 5)}")
    if held:
        notes.append(f"{len(held)} violations in cells that stay as they are:{listing(held, 5)}")
    if new := [tracker.stored.network.trx_name(trx) for trx in np.flatnonzero(tracker.belief.new)]:
        notes.append(f"No channel yet, so the next replan gives a first: {some_of(new, 5)}.")
    return notes + [describe(doubt) for doubt in timeline.lasting_doubts()]


def drift_in_words(
    network: Network, believed: Plan, seen: Plan, trxs: Flags, bsics: tuple[Bsics, Bsics]
) -> str:
    """`bsics` has those that were believed, and those that were seen."""
    cells, same_bsic = network.trx_cell[trxs], stated_or(bsics[1], bsics[0]) == bsics[0]
    if (believed == seen)[trxs].all() and same_bsic[cells].all():
        names = [network.cells[cell].name for cell in cells]
        return f"It shows the hopping that these cells had earlier: {some_of(names)}."

    def sentence(trx: int) -> str:
        old, new = (int(each[network.trx_cell[trx]]) for each in bsics)
        if network.trx_number[trx] or NO_BSIC in (old, new):
            return f"has {seen[trx]}, not {believed[trx]}"
        was, now = map(network.written_bsic, (old, new))
        return f"has {seen[trx]} with the BSIC {now}, not {believed[trx]} with {was}"

    differing = [
        f"{network.trx_name(trx)} {sentence(trx)}" for trx in np.flatnonzero(trxs).tolist()
    ]
    examples = some_of(differing, 3, "; ")
    return f"It differs from what mcad believed in {len(differing)} TRXs: {examples}."
