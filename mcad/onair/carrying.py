"""Carries what is known over to another version of the network. It does no I/O."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mcad.gsm.bands import band_of
from mcad.network.model import NO_CHANNEL, Flags, Ints, Network, Plan
from mcad.onair.belief import Belief, Evidence, new_facts
from mcad.onair.doubts import OF_A_RETUNE, Cause


@dataclass(frozen=True, eq=False)
class Imported:
    """A newly imported network."""

    network: Network
    listed: Plan
    """The channels that its own sheets give. They may be older than mcad's last retune."""
    was: Ints
    """[cell]: its index in the version before, or -1."""
    returning: Flags
    """[cell]: it was in a still earlier version, and so has been on air."""
    recalled: Plan
    """The last known channels of those cells."""


@dataclass(frozen=True, eq=False)
class Carried:
    belief: Belief
    taken: Flags
    """[trx]: its channel comes from the sheet."""
    outdated: list[int]
    """The cells for which the sheet has channels that were on air earlier."""


def carry_over(
    old: Belief, imported: Imported, history: Iterable[Plan], now: float, most_new: int | None
) -> Carried:
    """`history` has the earlier plans, for the cells of `old`.

    Beyond `most_new`, added TRXs with no channel are not taken for new. None: nothing is on air.
    """
    network, listed = imported.network, imported.listed
    belief = _moved(old, imported, now)
    if most_new is None:
        return Carried(belief, np.zeros(network.trx_total, np.bool_), [])
    recalled = (imported.recalled != NO_CHANNEL) & ~network.given
    belief.learn(recalled, imported.recalled, Evidence.EARLIER_RECORD, now)
    differing = _differing_cells(belief, listed)
    outdated = _once_on_air(old.network, imported, differing, history)
    taken = _fill_gaps(belief, listed, now)

    def doubt(cells: Flags, cause: Cause) -> None:
        belief.doubt(cells[network.trx_cell] & ~belief.doubted(), cause, now)

    doubt(np.isin(np.arange(len(network.cells)), list(differing - outdated)), Cause.SHEET_DIFFERS)
    doubt(_maybe_renamed(old, belief, imported), Cause.MAYBE_RENAMED)
    # A cell that is new has the index -1, and so gets the value that is appended.
    was_in_doubt = np.append(old.cells_of(old.doubted(Cause.EXTRA_TRXS)), False)[imported.was]
    trxs_before = np.append(old.network.trx_counts, 0)[imported.was]
    unheard_of = belief.new & (network.trx_number >= trxs_before[network.trx_cell])
    if unheard_of.sum() <= most_new:
        unheard_of &= (imported.returning | was_in_doubt)[network.trx_cell]
    belief.doubt(unheard_of, Cause.NEVER_TOLD, now)
    return Carried(belief, taken, sorted(outdated))


def _moved(old: Belief, imported: Imported, now: float) -> Belief:
    """The old facts in the new version's places. A cell that has lost TRXs may be in doubt."""
    network, earlier = imported.network, old.network
    was, numbers = imported.was[network.trx_cell], network.trx_number
    kept = (was >= 0) & (numbers < earlier.trx_counts[was])
    facts = new_facts(network.trx_total)
    facts[kept] = old.facts[earlier.trx_start[was[kept]] + numbers[kept]]
    resized = (imported.was >= 0) & (network.trx_counts != earlier.trx_counts[imported.was])
    for cell in np.flatnonzero(resized).tolist():
        own = facts[_trxs_of(network, cell)]
        before = old.facts[_trxs_of(earlier, imported.was[cell])]
        if len(own) > len(before):
            own["doubt"][own["doubt"] == Cause.EXTRA_TRXS] = Cause.NONE
        elif len(own) > 1:
            listed = network.channels_of(imported.listed, cell)[1:]
            remain = np.isin(before["channel"], listed) | np.isin(before["intended"], listed)
            if NO_CHANNEL in listed:
                remain = before["channel"] != NO_CHANNEL
                remain &= before["doubt"] != Cause.MISSING_TRXS
            remain[0] = True
            if remain.sum() == len(own):
                own[:] = before[remain]
                own["doubt"][own["doubt"] == Cause.MISSING_TRXS] = Cause.NONE
            elif NO_CHANNEL not in listed or remain[len(own) :].any():
                own["doubt"][1:], own["intended"][1:] = Cause.MISSING_TRXS, NO_CHANNEL
            # A dump from before the change numbers these TRXs differently.
            own["seen_at"][1:] = now
    return Belief(network, facts)


def _agree(listed: Sequence[int], known: Sequence[int]) -> bool:
    """A sheet need not list a cell's TCHs in order, nor all of them."""
    if NO_CHANNEL not in (listed[0], known[0]) and listed[0] != known[0]:
        return False
    some, others = set(listed[1:]) - {NO_CHANNEL}, set(known[1:]) - {NO_CHANNEL}
    return len(some | others) <= max(len(listed), len(known)) - 1


def _differing_cells(belief: Belief, listed: Plan) -> set[int]:
    network, plan = belief.network, belief.plan
    unlike = belief.cells_of((listed != plan) & (listed != NO_CHANNEL) & ~network.given)
    unlike &= ~belief.cells_of(belief.doubted(*OF_A_RETUNE))
    return {
        cell
        for cell in np.flatnonzero(unlike).tolist()
        if not _agree(_planned(network, listed, cell), _planned(network, plan, cell))
    }


def _trxs_of(network: Network, cell: int) -> slice:
    return slice(network.trx_start[cell], network.trx_start[cell + 1])


def _planned(network: Network, plan: Plan, cell: int) -> list[int]:
    own = _trxs_of(network, cell)
    return [int(channel) for channel in plan[own][~network.given[own]]]


def _once_on_air(
    earlier: Network, imported: Imported, cells: set[int], history: Iterable[Plan]
) -> set[int]:
    found: set[int] = set()
    now_at = {int(imported.was[cell]): cell for cell in cells}
    previous = None
    for plan in history if cells else ():
        for was in now_at.keys() & set(earlier.trx_cell[plan != previous].tolist()):
            then = _planned(earlier, plan, was)
            listed = _planned(imported.network, imported.listed, now_at[was])
            if then and NO_CHANNEL not in then and _agree(listed, then):
                found.add(now_at.pop(was))
        if not now_at:
            break
        previous = plan
    return found


def _fill_gaps(belief: Belief, listed: Plan, now: float) -> Flags:
    network, known = belief.network, belief.intended_plan
    plan = known.copy()
    for trx in np.flatnonzero((known == NO_CHANNEL) & (listed != NO_CHANNEL)):
        cell, number, channel = network.trx_cell[trx], network.trx_number[trx], int(listed[trx])
        in_use, offered = network.channels_of(plan, cell), [channel]
        if number:  # the sheet may list the cell's TCHs in another order
            tchs = network.channels_of(listed, cell)[1:]
            offered += [tch for tch in tchs if band_of(tch) == band_of(channel)]
        plan[trx] = next((arfcn for arfcn in offered if arfcn not in in_use), NO_CHANNEL)
    taken = np.asarray(plan != known)
    # A sheet may be old. It is a first word on a TRX, but it settles no other doubt.
    lasting = taken & belief.doubted() & ~belief.doubted(Cause.NEVER_TOLD)
    causes = belief.facts["doubt"][lasting]
    belief.learn(taken, plan, Evidence.SHEET, now)
    belief.facts["doubt"][lasting], belief.facts["doubted_at"][lasting] = causes, now
    return taken


def _maybe_renamed(old: Belief, belief: Belief, imported: Imported) -> Flags:
    """New cells of the size of one that vanished, unless they show its very channels."""
    earlier, network, plans = old.network, imported.network, (old.plan, belief.plan)
    gone = np.setdiff1d(np.flatnonzero(~earlier.external), imported.was).tolist()
    switched_off = {cell.name for cell in network.inactive}
    gone = [cell for cell in gone if earlier.cells[cell].name not in switched_off]
    in_doubt = old.cells_of(old.doubted())  # a sheet may be old, and so settles no doubt
    channels = {frozenset(earlier.channels_of(plans[0], c)) for c in gone if not in_doubt[c]}
    alike = (imported.was < 0) & ~imported.returning
    alike &= np.isin(network.trx_counts, earlier.trx_counts[gone])
    for cell in np.flatnonzero(alike).tolist():
        alike[cell] = frozenset(network.channels_of(plans[1], cell)) not in channels
    return np.asarray(alike)
