"""Keeps a network's own BSICs as they were, so that saved plans need only those that differ."""

from dataclasses import replace

import numpy as np

from mcad.errors import some_of
from mcad.network.configuration import Configuration
from mcad.network.fitting import Notice, fit_to_plan
from mcad.network.model import NO_BSIC, NO_CHANNEL, Flags, Ints, Network
from mcad.onair.belief import Belief, Evidence
from mcad.onair.doubts import Cause
from mcad.onair.tracker import Tracker
from mcad.planning.with_bsics import require_codes
from mcad.store.networks import identify


def fitted_on_air(belief: Belief, notice: Notice, told: Configuration) -> Network:
    """Fits the network to the channels and the BSICs on air, and leaves it its own BSICs."""
    network, bsics = belief.network, belief.bsics
    fitted = fit_to_plan(network.with_bsics(bsics), belief.plan, notice, told)
    return _with_bsics_of(
        fitted, bsics != network.bsics, network, np.arange(len(bsics), dtype=np.int32)
    )


def carry_bsics(tracker: Tracker, belief: Belief, source: str, notice: Notice) -> Belief:
    """`belief` is for a newly imported network, whose sheets may be older than mcad's changes."""
    if not tracker.tracks_bsics:
        return belief
    require_codes(network := belief.network)
    old, earlier, bcchs = tracker.belief, tracker.stored, network.bcch_trx
    was = earlier.indices(cell_ids := identify(tracker.session, network.cells))
    on_air = (old.intended_plan != NO_CHANNEL) & ~old.network.given
    known = (was >= 0) & on_air[old.network.trx_start[was]] & ~network.external
    stated = network.bsics
    differing = known & (stated != NO_BSIC) & (stated != old.bsics[was])
    differing &= stated != old.intended_bsics[was]
    outdated = differing & (stated == old.network.bsics[was])
    for digest in tracker.digests() if (differing & ~outdated).any() else ():
        outdated |= differing & (stated == earlier.load_bsics(tracker.session, digest)[was])
    first_known = differing & (old.bsics[was] == NO_BSIC)
    belief.facts["bsic"][bcchs[first_known]] = stated[first_known]
    doubted = (differing & ~outdated & ~first_known)[network.trx_cell] & ~belief.doubted()
    belief.doubt(doubted, Cause.SHEET_DIFFERS, tracker.timeline.now.timestamp())
    if names := [network.cells[cell].name for cell in np.flatnonzero(outdated)]:
        notice(
            f"For {len(names):,} cells, {source} lists BSICs that have been changed since: "
            f"{some_of(names, 5)}. They were passed over."
        )
    # A cell that comes back has the BSIC that it left with.
    coming = replace(earlier, network=network, cell_ids=cell_ids)
    returning = (was < 0) & (belief.facts["evidence"][bcchs] == Evidence.EARLIER_RECORD)
    for digest in tracker.digests() if returning.any() else ():
        here = returning & (coming.load_plan(tracker.session, digest)[bcchs] != NO_CHANNEL)
        belief.facts["bsic"][bcchs[here]] = coming.load_bsics(tracker.session, digest)[here]
        returning &= ~here
    return Belief(_with_bsics_of(network, known, old.network, was), belief.facts)


def _with_bsics_of(network: Network, chosen: Flags, other: Network, was: Ints) -> Network:
    cells = list(network.cells)
    for index in np.flatnonzero(chosen).tolist():
        own = other.cells[was[index]]
        cells[index] = replace(cells[index], bsic=own.bsic, bsic_text=own.bsic_text)
    notation = network.bsic_notation or other.bsic_notation
    return replace(network, cells=tuple(cells), bsic_notation=notation) if chosen.any() else network
