"""What is known of each TRX, how events change that, and what may be done next.

This module decides, and touches no file, database or clock. Times are seconds since 1970.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mcad.network.model import NO_BSIC, NO_CHANNEL, Bsics, Flags, Ints, Network, Plan
from mcad.onair.doubts import HOLDING_ALL, OF_A_RETUNE, OF_EQUIPMENT, Cause
from mcad.verify.sequence import Allowance

Facts = NDArray[np.void]


class Evidence(IntEnum):
    """The numbers are stored."""

    NONE = 0
    ASSUMED = 1
    COMMAND = 2
    CONFIRMED = 3
    DUMP = 4
    READ_BACK = 5
    OPERATOR = 6
    SHEET = 7
    EARLIER_RECORD = 8

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")


FACT = np.dtype(
    [
        ("channel", "<i2"),  # with NO_CHANNEL and no doubt, the TRX is new
        ("evidence", "u1"),
        ("seen_at", "<f8"),
        ("retuned", "?"),  # by a step of mcad's, so that no older dump can show it
        ("doubt", "u1"),
        ("doubted_at", "<f8"),
        ("intended", "<i2"),  # by the step that is under way or in doubt
        ("claimed", "<i4"),  # by a dump that may be old; marked with its BSIC
        ("spare", "u1"),  # channels beyond its cell's TRXs, which the operator's lists always had
        ("bsic", "i1"),  # of a BCCH; with NO_BSIC, it is the network's
        ("intended_bsic", "i1"),  # with NO_BSIC, it stays
    ]
)
_NEW = (
    *(NO_CHANNEL, Evidence.NONE, 0.0, False, Cause.NONE, 0.0, NO_CHANNEL, NO_CHANNEL, 0),
    *(NO_BSIC, NO_BSIC),
)
_LONGEST_DELIVERY = 3 * 3600.0
"""Seconds that a feed may need, from taking a dump to delivering it. An hourly one can be several
files behind, and then repeats itself without being right."""
_MOST_HELD_SHARE = 0.25
_ALWAYS_FEW = 20
"""With more TRXs in doubt than both of these, too little is known to plan around them."""


@dataclass(frozen=True, eq=False)
class Dump:
    """What one file says is on air. It was taken at some time from `earliest` to `latest`."""

    plan: Plan
    evidence: Evidence
    earliest: float
    latest: float
    denied: Flags | None = None
    """[trx]: it has no channel in `plan`, and would have one there if it were on air."""
    bsics: Bsics | None = None
    """NO_BSIC where the file has none."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """Of a dump with the belief, by TRX."""

    drifted: Flags
    """They have a channel that mcad neither knew nor expected."""
    outdated: Flags
    """They differ, but mcad has newer evidence."""
    taken: Flags
    suspect: bool = False
    """It may be an old file, so none of it was taken."""

    @classmethod
    def unbelieved(cls, drifted: Flags) -> Self:
        return cls(drifted, np.zeros_like(drifted), np.zeros_like(drifted), suspect=True)


@dataclass(frozen=True, eq=False)
class Transition:
    """A step, and the limits in force at the instant that it would be applied.

    Its plans are marked with their BSICs.
    """

    before: Plan
    after: Plan
    allowance: Allowance
    pinned: Flags
    erlang: float | None
    minutes_late: float
    most_minutes_late: float


def stated_or(stated: NDArray[np.integer], otherwise: Bsics) -> Bsics:
    return np.where(stated == NO_BSIC, otherwise, stated).astype(np.int32)


def new_facts(count: int) -> Facts:
    return np.full(count, np.array(_NEW, FACT))


class Belief:
    """A plan is *marked* if each BCCH's number also holds its cell's BSIC: see `Network.marked`."""

    def __init__(self, network: Network, facts: Facts | None = None) -> None:
        self.network = network
        self.facts = new_facts(network.trx_total) if facts is None else facts
        # Should such a TRX stop hopping, its channel is unknown, and it is not new.
        self.facts[network.given] = _NEW
        self.facts["doubt"][network.given] = Cause.NEVER_TOLD

    # What is known

    @property
    def plan(self) -> Plan:
        return self.network.with_given(self.facts["channel"].astype(np.int32))

    @property
    def intended_plan(self) -> Plan:
        """Once the step in question is on air."""
        return np.where(self.doubted(*OF_A_RETUNE), self.facts["intended"], self.plan)

    @property
    def bsics(self) -> Bsics:
        return stated_or(self.facts["bsic"][self.network.bcch_trx], self.network.bsics)

    @property
    def intended_bsics(self) -> Bsics:
        intended = np.where(self.doubted(*OF_A_RETUNE), self.facts["intended_bsic"], NO_BSIC)
        return stated_or(intended[self.network.bcch_trx], self.bsics)

    @property
    def marked_plan(self) -> Plan:
        return self.network.marked(self.plan, self.bsics)

    @property
    def new(self) -> Flags:
        return np.asarray((self.plan == NO_CHANNEL) & ~self.doubted())

    def doubted(self, *causes: Cause) -> Flags:
        """For any of these causes; with none, for any cause at all."""
        wanted = np.full(len(Cause), not causes)
        wanted[list(causes)], wanted[Cause.NONE] = True, False
        return np.asarray(wanted[self.facts["doubt"]] & ~self.network.given)

    def cells_of(self, trxs: Flags) -> Flags:
        return np.asarray(np.logical_or.reduceat(trxs, self.network.bcch_trx))

    def names_of(self, trxs: Flags) -> list[str]:
        """Those of their cells."""
        return [self.network.cells[cell].name for cell in np.flatnonzero(self.cells_of(trxs))]

    def all_seen_after(self, moment: float) -> bool:
        return bool(self.facts["seen_at"][self.facts["channel"] != NO_CHANNEL].min() > moment)

    # What may be done

    def holds_all(self, cause: Cause) -> bool:
        """Whether doubts of this cause forbid every retune and every new plan."""
        if cause == Cause.UNDER_WAY or cause in HOLDING_ALL:
            return cause in HOLDING_ALL
        count = np.count_nonzero(self._doubted_apart_from_a_retune())
        many = count > max(_ALWAYS_FEW, _MOST_HELD_SHARE * self.network.trx_total)
        return bool(many or (self.held_cells() | self.network.external).all())

    def held_cells(self) -> Flags:
        """Those in doubt, and those that must keep a separation from them."""
        network = self.network
        doubted = self.cells_of(self._doubted_apart_from_a_retune())
        held = doubted.copy()
        if doubted.any():
            for pairs in (network.co_site_gaps, network.handovers, network.separations):
                held[pairs[doubted[pairs[:, :2]].any(axis=1), :2]] = True
        return held

    def cells_to_leave(self, most_first_channels: int) -> Flags:
        """For a replan: the held cells, and those whose first channels must wait."""
        held, network = self.held_cells(), self.network
        new = np.bincount(network.trx_cell[self.new], minlength=len(held)) * ~held
        served_before = np.cumsum(new) - new
        fits = (served_before + new <= most_first_channels) | (served_before == 0)
        return np.asarray(held | ((new > 0) & ~(fits & (most_first_channels > 0))))

    def objection_to(self, transition: Transition) -> str | None:
        """Why a step must not be applied at this instant."""
        network, allowance = self.network, transition.allowance
        touched = transition.before != transition.after
        changed = touched & (transition.before != NO_CHANNEL)
        spending = (
            ("changes", int(changed.sum()), allowance.changes),
            ("cells", int(self.cells_of(changed).sum()), allowance.cells),
            ("Erlang", round(transition.erlang or 0, 6), allowance.erlang),
        )
        if transition.minutes_late > transition.most_minutes_late:
            return f"it is {math.ceil(transition.minutes_late)} minutes late"
        if self.doubted(*OF_A_RETUNE, *HOLDING_ALL).any():
            return "what is on air is in doubt"
        if (self.cells_of(touched) & self.held_cells()).any():
            return "it retunes a cell that is held"
        if not np.array_equal(transition.before, self.marked_plan):
            return "the plan on air is not the one that it starts from"
        if (changed & transition.pinned).any():
            return "it retunes a pinned TRX"
        if not allowance.bcch and (changed & (network.trx_number == 0)).any():
            return "it retunes a BCCH, which may not change now"
        for measure, spent, limit in spending:
            if limit is not None and spent > limit:
                return f"it has {spent:g} {measure}, and the limit at this time is {limit:g}"
        return None

    # Events

    def first_heard(self, silent: Flags | None, surplus: Ints | None, most_new: int) -> None:
        """After the first plan: a TRX is new only if the file says that it has no channel."""
        lacking = self.new
        if surplus is not None:
            self.facts["spare"] = surplus[self.network.trx_cell]
        if silent is not None and np.count_nonzero(lacking & ~silent) <= most_new:
            lacking &= silent
        self.doubt(lacking, Cause.NEVER_TOLD, 0.0)

    def retune_begun(
        self, before: Plan, after: Plan, at: float, bsics: tuple[Bsics, Bsics] | None = None
    ) -> None:
        trxs = before != after
        if bsics:
            other_bsic = bsics[0] != bsics[1]
            bcchs = self.network.bcch_trx[other_bsic]
            trxs[bcchs], self.facts["intended_bsic"][bcchs] = True, bsics[1][other_bsic]
        trxs &= (after != NO_CHANNEL) & ~self.network.given
        self.doubt(trxs, Cause.UNDER_WAY, at)
        self.facts["intended"][trxs] = after[trxs]

    def retune_unproven(self, cause: Cause, at: float | None = None) -> None:
        """With `at`, it ended then, and so only later evidence can show how."""
        trxs = self.doubted(*OF_A_RETUNE)
        self.facts["doubt"][trxs] = cause
        if at is not None:
            self.facts["doubted_at"][trxs] = at

    def retune_done(self, evidence: Evidence, at: float) -> None:
        self.learn(
            self.doubted(*OF_A_RETUNE), self.intended_plan, evidence, at, self.intended_bsics
        )

    def retune_not_begun(self) -> None:
        self._settle(self.doubted(*OF_A_RETUNE))

    def restored(self, at: float) -> None:
        """From a backup, after which anything may have been retuned."""
        self.facts["doubt"][~self.doubted(*OF_EQUIPMENT, Cause.MAYBE_RENAMED)] = Cause.RESTORED
        self.facts["doubted_at"] = at

    def doubt(self, trxs: Flags, cause: Cause, at: float) -> None:
        self.facts["doubt"][trxs], self.facts["doubted_at"][trxs] = cause, at

    def learn(
        self, trxs: Flags, plan: Plan, evidence: Evidence, at: float, bsics: Bsics | None = None
    ) -> None:
        facts, bcchs = self.facts, self.network.bcch_trx
        if bsics is not None:
            other_bsic = trxs[bcchs] & (bsics != self.bsics)
            facts["retuned"][bcchs[other_bsic]] = (bsics == self.intended_bsics)[other_bsic]
            own = np.where(bsics == self.network.bsics, NO_BSIC, bsics)
            facts["bsic"][bcchs[other_bsic]] = own[other_bsic]
        changed = trxs & (plan != facts["channel"])
        facts["retuned"][changed] = (plan == facts["intended"])[changed]
        facts["channel"][trxs] = plan[trxs]
        facts["evidence"][trxs], facts["seen_at"][trxs] = evidence, at
        self._settle(trxs)

    def take_dump(
        self, dump: Dump, history: Iterable[Plan], now: float, *, unfinished: Flags
    ) -> Comparison:
        """Takes from a dump what is newer than mcad's own evidence.

        `history` has the marked plans on air since the dump's earliest time. The TRXs in
        `unfinished` may yet be retuned, so that their old channel proves nothing.
        """
        facts, marked, bcchs = self.facts, self.network.marked, self.network.bcch_trx
        bsics, undecided = self._bsics_in(dump)
        seen, known = marked(dump.plan, bsics), self.marked_plan
        shown = (seen != NO_CHANNEL) & ~self.network.given
        shown[bcchs[undecided]] = False
        if dump.denied is not None:  # a first channel that did not get on air
            awaited = self.doubted(*OF_A_RETUNE, Cause.RESTORED) & (facts["channel"] == NO_CHANNEL)
            shown |= dump.denied & awaited
        differs = shown & (seen != known)
        known_at = np.maximum(facts["seen_at"], facts["doubted_at"])
        known_at[known_at > now] = 0  # the clock was set back
        recent = shown & (dump.latest >= known_at)
        surprising = recent & differs & (seen != marked(self.intended_plan, self.intended_bsics))
        drifted = surprising & (facts["channel"] != NO_CHANNEL)
        # It is no drift if the cell's BSIC was not known before.
        drifted[bcchs] &= (self.bsics != NO_BSIC) | (dump.plan != self.plan)[bcchs]
        as_marked = replace(dump, plan=seen)
        if self._may_be_old(as_marked, drifted & (dump.earliest < known_at), recent, history):
            self.doubt(drifted & ~self.doubted(*OF_A_RETUNE), Cause.UNDATED_DUMP, dump.latest)
            facts["claimed"][drifted], facts["doubted_at"][drifted] = seen[drifted], dump.latest
            return Comparison.unbelieved(drifted)
        if not differs.any() and (unproven := self._may_be_a_copy(as_marked, recent)).any():
            facts["claimed"][unproven] = seen[unproven]
            return Comparison.unbelieved(drifted)
        taken = recent & (differs | ~unfinished)
        self.learn(taken, dump.plan, dump.evidence, dump.latest, bsics)
        return Comparison(drifted, differs & ~recent, taken)

    def _bsics_in(self, dump: Dump) -> tuple[Bsics, Flags]:
        """With the cells for which it cannot tell: an unstated BSIC is known only by its BCCH."""
        bcchs = self.network.bcch_trx
        told = np.full(len(bcchs), NO_BSIC) if dump.bsics is None else dump.bsics
        known, intended = self.bsics, self.intended_bsics
        arrived, stays = (
            (dump.plan == self.intended_plan)[bcchs],
            (dump.plan == self.plan)[bcchs],
        )
        undecided = (told == NO_BSIC) & (known != intended) & arrived & stays
        return stated_or(told, np.where(arrived, intended, known)), undecided

    def may_hop_as_before(self, cells: Flags, ended_at: float, at: float) -> Comparison | None:
        """A dump, of `at` or before, shows hopping that these cells had until `ended_at`.

        None if it is to be believed, because an earlier dump has said the same.
        """
        facts, network = self.facts, self.network
        bcchs = cells[network.trx_cell] & (network.trx_number == 0)
        repeated = self.doubted(Cause.UNDATED_DUMP) & (at > facts["doubted_at"])
        if at >= ended_at + _LONGEST_DELIVERY and repeated[bcchs].all():
            return None
        self.doubt(bcchs & ~self.doubted(*OF_A_RETUNE), Cause.UNDATED_DUMP, at)
        return Comparison.unbelieved(bcchs)

    def _doubted_apart_from_a_retune(self) -> Flags:
        return self.doubted() & ~self.doubted(*OF_A_RETUNE)

    def _may_be_old(
        self, dump: Dump, drifted: Flags, shown: Flags, history: Iterable[Plan]
    ) -> bool:
        """It shows channels of an earlier plan, and not one of mcad's retunes since that plan.

        So does a new dump after a retune was undone. A second dump that says the same is believed.
        """
        facts, seen = self.facts, dump.plan
        repeated = (seen == facts["claimed"]) & (dump.latest > facts["doubted_at"])
        repeated &= dump.latest >= facts["seen_at"] + _LONGEST_DELIVERY
        if not (drifted := drifted & ~repeated).any():
            return False
        present = shown & (seen == self.marked_plan) & facts["retuned"]
        return any(
            (drifted & (seen == earlier)).any() and not (present & (seen != earlier)).any()
            for earlier in history
        )

    def _may_be_a_copy(self, dump: Dump, shown: Flags) -> Flags:
        """For a dump with no news: the TRXs in doubt that a dump had shown so before the doubt.

        A copy of that dump looks like a new one of a network in which nothing has changed. A
        second dump that says the same is believed, once no feed can be that late.
        """
        facts = self.facts
        repeated = dump.plan == facts["claimed"]
        repeated &= dump.latest >= facts["doubted_at"] + _LONGEST_DELIVERY
        in_doubt = self.doubted(Cause.COMMAND_FAILED, Cause.UNCONFIRMED, Cause.RESTORED)
        in_doubt &= shown & (dump.earliest < facts["doubted_at"]) & ~repeated
        return in_doubt & np.isin(facts["evidence"], (Evidence.DUMP, Evidence.READ_BACK))

    def _settle(self, trxs: Flags) -> None:
        self.doubt(trxs, Cause.NONE, 0.0)
        self.facts["intended"][trxs] = self.facts["claimed"][trxs] = NO_CHANNEL
        self.facts["intended_bsic"][trxs] = NO_BSIC
