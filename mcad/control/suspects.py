"""After a retune did harm: keeps the pairs of cells that are suspected of it apart."""

import csv
import io
from dataclasses import replace

from mcad.onair.timeline import Timeline
from mcad.onair.versions import adopt
from mcad.quality.verdict import Suspect

_SEPARATIONS_HEADER = ("cell", "other cell", "separation")


def keep_apart(timeline: Timeline, suspects: tuple[Suspect, ...], destination: str) -> list[str]:
    """Makes the likely pairs rules of the network, or the matrix that misled would join them again.

    Only as far as the plan `destination` keeps them, which proves that they can be kept. Returns
    what the operator should know.
    """
    import numpy as np

    from mcad.quality.contacts import separations_kept

    stored = timeline.tracker.stored
    network, plan = stored.network, stored.load_plan(timeline.session, destination)
    gaps = separations_kept(network, plan, suspects)
    rows = [(pair.cell, pair.partner, gap) for pair, gap in gaps.items() if gap]
    notes = []
    if rows:
        widest = {(one, other): gap for one, other, gap in network.separations.tolist()}
        for one, other, gap in rows:
            cells = network.cell_index[one], network.cell_index[other]
            widest[cells] = max(gap, widest.get(cells, 0))
        separations = np.array([(*cells, gap) for cells, gap in widest.items()], np.int32)
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([_SEPARATIONS_HEADER, *rows])
        sheet = text.getvalue().rstrip()
        if adopt(timeline, replace(network, separations=separations), stored.version.source):
            timeline.tracker.commit("quality", new_rules=True)
            timeline.audit("kept apart", sheet.replace("\n", "; "))
        notes.append(
            "mcad keeps these likely pairs apart until the next `mcad network import`. To keep "
            f"them apart for good, add them to the network as a sheet:\n{sheet}"
        )
    if loose := list(dict.fromkeys(pair.cell for pair, gap in gaps.items() if not gap)):
        notes.append(
            "Some likely pairs are as close in the earlier plan, on other TRXs. To keep "
            "their retunes from coming back, add to limits.pinned_cells: "
            f"{', '.join(loose)}."
        )
    return notes
