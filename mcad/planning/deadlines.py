"""The dated rules of the settings in a network's terms, and whether their dates can be met."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property, partial
from itertools import chain, islice

import numpy as np

from mcad.config.settings import Settings
from mcad.errors import InputError, quote, some_of
from mcad.gsm.notation import arfcn_set, as_ranges
from mcad.network.model import NO_CHANNEL, Network, Plan
from mcad.periods.windows import Window
from mcad.planning.areas import cells_of_area
from mcad.planning.budget import pinned_trxs
from mcad.planning.demand import Demand
from mcad.planning.feasibility import find_conflicts
from mcad.planning.outlook import Outlook
from mcad.planning.pools import pooled
from mcad.planning.room import Room, room_between
from mcad.planning.scope import Flags, Scope, cells_in
from mcad.planning.unlimited import Unlimited, with_share
from mcad.verify.bscs import bscs_of
from mcad.verify.closures import Closure, closed
from mcad.verify.figures import retuned
from mcad.verify.rules import Rules

_TRIAL_SHARE, _LEAST_TRIAL_SECONDS = 0.1, 1.0
"""Of the search's limit, for finding whether a legal plan exists. One that does is found sooner."""
_NAMED = 4


@dataclass(frozen=True, eq=False)
class Deadline:
    title: str
    date: datetime
    cells: Flags
    closure: Closure | None = None
    """None: the cells get their first channels."""

    def outstanding(self, network: Network, plan: Plan) -> Flags:
        """[trx]: it has yet to leave the channels, or to get one."""
        if self.closure:
            return self.closure.occupants(network, plan)
        return np.asarray(self.cells[network.trx_cell] & (plan == NO_CHANNEL) & ~network.given)


def deadlines_of(network: Network, settings: Settings) -> list[Deadline]:
    """The earliest first."""
    zone, found = settings.calendar.calendar().zone, []
    for rule in settings.refarm.give_up:
        cells = cells_of_area(network, rule, "refarm.give_up")
        closure = Closure(arfcn_set(rule.channels), cells)
        found.append(Deadline(rule.title, rule.moment(zone), cells, closure))
    for site in settings.refarm.new_sites:
        for name in site.cells:
            idle = any(name in (cell.name, cell.site) for cell in network.inactive)
            if idle and name not in network.cell_index and name not in network.sites:
                raise InputError(
                    f"refarm.new_sites has {quote(name)}, which the network marks as not active. "
                    "Mark it as active, leave its channels empty, and import the network again."
                )
        cells = cells_in(network, site.cells, "refarm.new_sites") & ~network.external
        found.append(Deadline(site.title, site.moment(zone), cells))
    return sorted(found, key=lambda deadline: deadline.date)


def network_at(network: Network, settings: Settings, moment: datetime) -> Network:
    """Without the channels that are gone by then."""
    due = [each for each in deadlines_of(network, settings) if each.date <= moment]
    return closed(network, [each.closure for each in due if each.closure])


def rules_by_period(rules: Rules, deadlines: list[Deadline], ends: list[datetime]) -> list[Rules]:
    """A channel is gone in a period that lasts beyond its date."""
    gone = [tuple(d.closure for d in deadlines if d.closure and d.date < end) for end in ends]
    made = {each: rules.on(closed(rules.network, each)) for each in set(gone)}
    return [made[each] for each in gone]


def unknown_channels(network: Network, settings: Settings) -> Iterator[str]:
    """Rules that may be mistyped. They are no error, since the channels may have gone already."""
    for rule in settings.refarm.give_up:
        if arfcn_set(rule.channels).isdisjoint(network.channels):
            spectrum = as_ranges(network.channels)
            yield f"The rule to {rule.title} names no channel of the spectrum, which is {spectrum}."


def is_frozen_at(settings: Settings, start: datetime) -> bool:
    local = start.astimezone(settings.calendar.calendar().zone)
    return any(Window.parse(text).holds(local) for text in settings.limits.frozen)


@dataclass(frozen=True, eq=False)
class Judge:
    """Says whether dates can be met from `plan`, with the periods that begin from `start` on."""

    network: Network
    settings: Settings
    deadlines: list[Deadline]
    plan: Plan
    start: datetime
    demand: Demand = field(default_factory=Demand.timeless)
    proves: bool = True
    seed: int | None = None
    """With one, it also searches for a legal plan."""

    def outlook(self, deadline: Deadline) -> Outlook:
        network = self.network
        own = deadline.outstanding(network, self.plan)
        unknown = deadline.cells[network.trx_cell] & (self.plan == NO_CHANNEL) & ~network.given
        for other in self.deadlines:
            if not other.closure:
                unknown &= ~other.outstanding(network, self.plan)
        unknown &= deadline.closure is not None
        facts = deadline.title, deadline.date, int(own.sum())
        if not own.any():
            return Outlook(*facts, unknown_trxs=int(unknown.sum()))
        obstacles = list(self._fixed(deadline, own))
        moves = self._moves(deadline, own, obstacles)
        erlang = None if self.demand.erlang is None else float(self.demand.erlang.mean())
        room_for = partial(room_between, self.settings, self.start, deadline.date, erlang)
        room = room_for(bscs_of(network).spread(network.trx_cell[moves]))
        if deadline.date > self.start:
            obstacles += list(self._bsc_shortage(moves, room_for)) or self._shortage(moves, room)
        return Outlook(*facts, int(moves.sum()), int(room.changes), obstacles, int(unknown.sum()))

    @cached_property
    def _pinned(self) -> Flags:
        return np.asarray(
            pinned_trxs(self.network, self.settings.limits) & (self.plan != NO_CHANNEL)
        )

    @cached_property
    def _outside(self) -> Flags:
        return ~cells_in(self.network, self.settings.limits.region)[self.network.trx_cell]

    @cached_property
    def _locked(self) -> Flags:
        locked = self.settings.limits.bcch_changes == "locked"
        return np.asarray(locked & (self.network.trx_number == 0) & (self.plan != NO_CHANNEL))

    @cached_property
    def _too_busy(self) -> Flags:
        limits, erlang = self.settings.limits, self.demand.erlang
        if erlang is None or limits.max_erlang is None or limits.maintenance:
            return np.zeros(len(self.plan), np.bool_)
        busy = (erlang.min(axis=0) > limits.max_erlang)[self.network.trx_cell]
        return np.asarray(busy & (self.plan != NO_CHANNEL))

    @cached_property
    def _unmovable(self) -> Flags:
        limited = self._pinned | self._outside | self._locked | self._too_busy
        return np.asarray(self.network.given | limited)

    def _cells(self, trxs: Flags) -> str:
        cells = np.unique(self.network.trx_cell[trxs]).tolist()
        return some_of([self.network.cells[cell].name for cell in cells], _NAMED)

    def _fixed(self, deadline: Deadline, own: Flags) -> Iterator[str]:
        for trxs, text in (
            (self.network.given, "The MA lists of {} must be changed by hand, and imported"),
            (self._pinned, "TRXs of {} are pinned: lift the pins"),
            (self._outside, "The cells {} are held, or outside limits.region"),
            (self._locked, 'The BCCHs of {} must change, but limits.bcch_changes is "locked"'),
            (self._too_busy, "The cells {} always carry more than limits.max_erlang"),
        ):
            if (trxs & own).any():
                yield text.format(self._cells(trxs & own))
        if not deadline.closure and deadline.date >= self.start:
            periods = self.settings.calendar.calendar().cycle_at(deadline.date).periods
            if is_frozen_at(
                self.settings, max(p.start for p in periods if p.start <= deadline.date)
            ):
                yield "Its date lies in a frozen window, so the channels come after that"

    def _moves(self, deadline: Deadline, own: Flags, obstacles: list[str]) -> Flags:
        """[trx]: the changes that this and all earlier rules need. Adds to the obstacles."""
        network, plan = self.network, self.plan
        due = [each for each in self.deadlines if each.date <= deadline.date]
        wanted = np.logical_or.reduce([each.outstanding(network, plan) for each in due])
        moves: Flags = wanted & (plan != NO_CHANNEL) & ~self._unmovable
        if not self.proves:
            return moves
        narrowed = closed(network, [each.closure for each in due if each.closure])
        allowed, absent = pooled(narrowed, plan), (plan == NO_CHANNEL) & ~wanted
        still, own_cells = self._unmovable | absent, np.unique(network.trx_cell[own])
        if stuck := _out_of_sub_band(narrowed, allowed, own & ~still):
            obstacles.append(
                f"The cells {some_of(stuck, _NAMED)} hop in a sub-band that goes. Retune each "
                "to the other sub-band by hand, with all its TRXs at once"
            )
        proofs = []
        for conflict in find_conflicts(narrowed, allowed, absent):
            still = still | np.isin(network.trx_cell, conflict.cells)
            named = network.cells[conflict.cells[0]].name in stuck
            if np.isin(conflict.cells, own_cells).any() and not named:
                proofs.append(conflict.reason)
        if proofs:
            reasons = some_of(proofs, 2, "; ")
            obstacles.append(f"No legal plan exists: {reasons}. {_REMOVE}")
        if self.seed is None:
            return moves
        settings = with_share(self.settings, _TRIAL_SHARE, _LEAST_TRIAL_SECONDS)
        search = Unlimited(narrowed, Scope(allowed, still), plan, self.demand, settings, self.seed)
        found, rules = search.nearest_legal(), Rules(narrowed)
        broken, old = rules.violations(found), Rules(network).violations(plan)
        broken = np.setdiff1d(broken[~rules.beyond_repair(broken, still)], old)
        if len(broken):
            example = rules.describe(found, broken[:1])[0]
            pins = " around the TRXs that may not change" * bool(self._unmovable.any())
            obstacles.append(
                f"No legal plan was found{pins}. The closest breaks {len(broken)} rules: "
                f"{example}. {_REMOVE}"
            )
        moves[retuned(plan, found)] = True
        return moves

    def _bsc_shortage(self, moves: Flags, room_for: Callable[[float], Room]) -> Iterator[str]:
        """Of the first BSC that its own limit makes late, the busiest ones first."""
        bscs, cells = bscs_of(self.network), self.network.trx_cell
        if (own := room_for(1)) == room_for(len(bscs.names)):
            return iter(())
        shortages = (
            self._shortage(moves & (bscs.of_cell[cells] == bsc), own, f" in {bscs.title(bsc)}")
            for bsc in np.argsort(-bscs.tally(cells[moves]), kind="stable").tolist()
        )
        return islice(chain.from_iterable(shortages), 1)

    def _shortage(self, moves: Flags, room: Room, where: str = "") -> Iterator[str]:
        limits = self.settings.limits
        bcchs = int((moves & (self.network.trx_number == 0)).sum())
        remedy = "Raise the limits, or add a maintenance window"
        remedy += ", or shorten limits.frozen" * bool(limits.frozen)
        if moves.sum() > room.changes:
            yield (
                f"It needs {moves.sum()} more changes{where}, and the limits and windows leave "
                f"room for {int(room.changes)}. {remedy}"
            )
        elif bcchs > room.bcch_changes:
            yield (
                f"It needs {bcchs} more changes of a BCCH{where}, and limits.bcch_changes leaves "
                f"room for {int(room.bcch_changes)}"
            )


_REMOVE = "`mcad refarm` shows which TRXs to remove"


def _out_of_sub_band(network: Network, allowed: list[frozenset[int]], trxs: Flags) -> list[str]:
    """The hopping cells that have channels left, but none in the sub-band that they are in."""
    names = []
    for trx in np.flatnonzero(trxs).tolist():
        cell = network.cells[network.trx_cell[trx]]
        left = network.allowed_channels(cell, network.trx_number[trx])
        if cell.hopping and left and not allowed[trx]:
            names.append(cell.name)
    return list(dict.fromkeys(names))
