"""Lays the dated rules over one search: what must go or come in it, and what can wait."""

from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from mcad.clock import system_clock
from mcad.config.settings import Settings
from mcad.network.model import NO_CHANNEL, Plan
from mcad.planning.deadlines import (
    Deadline,
    Judge,
    deadlines_of,
    is_frozen_at,
    rules_by_period,
    unknown_channels,
)
from mcad.planning.demand import Demand
from mcad.planning.monitor import Monitor
from mcad.planning.outlook import Outlook
from mcad.planning.room import Room, repairs_once_a_cycle, room_between, room_of
from mcad.planning.scope import Flags, scope_of
from mcad.planning.search import Search
from mcad.planning.unlimited import Unlimited, with_share
from mcad.verify.bscs import bscs_of
from mcad.verify.closures import closed
from mcad.verify.rules import Rules
from mcad.verify.sequence import Budget
from solver.problem import TimeToLeave

_CHANGES_TO_CLEAR, _CHANGES_TO_OPEN = 2, 10
"""Work begins when only so many changes are left for each TRX of a rule's cells."""
_LEAST_LEAD = timedelta(days=2)
"""And at the latest so long before its date, beyond the sequence."""
_RESERVE = 1.5
"""The margin is kept if so many changes are left before it, for each TRX that must leave."""
_PLACING_SHARE, _LEAST_PLACING_SECONDS = 0.05, 0.5


def period_ends(demand: Demand) -> list[datetime]:
    """A plan for no time in particular is judged as of now."""
    starts = [start for start in demand.starts if start]
    if not starts:
        return [system_clock()] * len(demand.starts)
    return [*starts[1:], starts[-1] + timedelta(hours=float(demand.hours[-1]))]


class Dated:
    def __init__(
        self,
        rules: Rules,
        settings: Settings,
        demand: Demand,
        budget: Budget,
        deployed: Plan | None,
    ) -> None:
        self._network = network = rules.network
        self._settings, self._demand, self._budget = settings, demand, budget
        self._deployed = network.given_plan if deployed is None else deployed
        self._deadlines = deadlines_of(network, settings)
        self._closures = [each.closure for each in self._deadlines if each.closure]
        self._ends = period_ends(demand)
        self._starts = [start or end for start, end in zip(demand.starts, self._ends, strict=True)]
        self._open_rules = rules
        self.rules = rules.on(closed(network, self._closures))
        """As after the last date. No step adds a violation, so none takes a channel that goes."""
        self.rules_by_period = rules_by_period(rules, self._deadlines, self._ends)
        self.makes_room = False
        """The search works toward a date, whatever that costs."""

    def laid_over(self, search: Search) -> Search:
        if not self._deadlines:
            return search
        search = replace(search, network=closed(search.network, self._closures), rules=self.rules)
        if search.deployed is None:
            return search
        trxs = self._network.trx_total
        waiting, coming, urgent = (np.zeros(trxs, np.bool_) for _ in range(3))
        time_to_leave = TimeToLeave(np.zeros(trxs, np.int32), np.zeros(trxs))
        for deadline in reversed(self._deadlines):  # For each TRX, its earliest date stands.
            own = deadline.outstanding(self._network, self._deployed) & ~self._network.given
            if not own.any():
                continue
            waits = self._can_wait(deadline, rolling_back=search.destination is not None)
            waiting[own] = waits
            if deadline.closure:
                time_to_leave.period[own], time_to_leave.later[own] = self._time_left(deadline, own)
                urgent[own] = not waits
            else:
                coming[own] = not waits and self._opening(deadline) > 0
        at_fault = self._at_fault
        time_to_leave.period[at_fault], time_to_leave.later[at_fault] = 0, 0
        self.makes_room = bool(urgent.any() or coming.any())
        search = replace(search, waiting=waiting & ~at_fault, time_to_leave=time_to_leave)
        return self._with_reserved(search, coming) if coming.any() else search

    def until_opened(self, plans: Plan) -> Plan:
        """A new cell has no channel before its date, nor while another is in its way."""
        network, shown = self._network, plans.copy()
        opens = np.zeros(network.trx_total, np.int32)
        for deadline in reversed(self._deadlines):
            if not deadline.closure:
                opens[deadline.outstanding(network, self._deployed)] = self._opening(deadline)
        hidden = opens > 0
        for period, plan in enumerate(plans if hidden.any() else ()):
            if (hidden & (opens <= period)).any() and not self._is_frozen(period):
                old = self.rules.violations(np.where(hidden, NO_CHANNEL, plan))
                added = np.setdiff1d(self.rules.violations(plan), old)
                cells = network.trx_cell[[t for v in added for t in self.rules.trxs_of(v)]]
                hidden &= (opens > period) | np.isin(network.trx_cell, cells)
            shown[period, hidden] = NO_CHANNEL
        return shown

    def summary(self, plans: Plan, seed: int, monitor: Monitor) -> list[dict[str, Any]]:
        """For a run's figures. The monitor hears at once of a date that cannot be met."""
        outlooks, local = self._outlooks(plans, seed), self._settings.calendar.calendar().local_text
        for remark in unknown_channels(self._network, self._settings):
            monitor.notice(remark)
        for outlook in outlooks:
            if outlook.obstacles:
                monitor.notice(outlook.warning(local(outlook.date)))
        return [outlook.as_json() for outlook in outlooks]

    def _outlooks(self, plans: Plan, seed: int) -> list[Outlook]:
        """Each rule as the sequence leaves it: at its date, or at the sequence's end."""
        found = []
        for deadline in self._deadlines:
            if deadline.date >= self._ends[-1]:
                plan, start = plans[-1], self._ends[-1]
            elif deadline.closure and deadline.date <= self._starts[0]:
                plan, start = (
                    np.where(self._deployed == NO_CHANNEL, plans[0], self._deployed),
                    deadline.date,
                )
            elif deadline.closure:
                plan, start = plans[self._last_before(deadline.date)], deadline.date
            else:
                plan, start = plans[self._opening(deadline)], deadline.date
            question = self._network, self._settings, self._deadlines, plan, start, self._demand
            outlook = Judge(*question, seed=seed).outlook(deadline)
            due = deadline.date < self._ends[-1] or (deadline.closure and deadline.date == start)
            if outlook.trxs_left and due and not outlook.obstacles:
                late = f"The limits and windows leave {outlook.trxs_left} TRXs to do at that date"
                outlook = replace(outlook, obstacles=[late])
            found.append(outlook)
        return found

    @cached_property
    def _at_fault(self) -> Flags:
        """[trx]: it breaks a rule of today, and so cannot wait."""
        rules, at_fault = self._open_rules, np.zeros(self._network.trx_total, np.bool_)
        broken = rules.violations(self._deployed)
        broken = broken[~rules.beyond_repair(broken, self._network.given)]
        at_fault[[trx for violation in broken for trx in rules.trxs_of(violation)]] = True
        return at_fault

    def _is_frozen(self, period: int) -> bool:
        return is_frozen_at(self._settings, self._starts[period])

    def _last_before(self, moment: datetime) -> int:
        return max(0, sum(start < moment for start in self._starts) - 1)

    def _opening(self, deadline: Deadline) -> int:
        """The period that the date lies in, or the number of periods."""
        return sum(end <= deadline.date for end in self._ends)

    def _room_until(self, moment: datetime, trxs: Flags) -> tuple[Room, Room]:
        """For these TRXs: within the sequence, and after it."""
        spread = bscs_of(self._network).spread(self._network.trx_cell[trxs])
        erlang = None if self._demand.erlang is None else float(self._demand.erlang.mean())
        count = sum(start < moment for start in self._starts)
        count = min(count, 1) if repairs_once_a_cycle(self._settings) else count
        within = room_of(
            self._budget.allowances[:count], self._budget.total_changes, erlang, spread
        )
        return within, room_between(self._settings, self._ends[-1], moment, erlang, spread)

    def _aim(self, deadline: Deadline) -> datetime:
        return deadline.date - timedelta(hours=self._settings.refarm.margin_hours)

    def _can_wait(self, deadline: Deadline, *, rolling_back: bool) -> bool:
        """Until then the channels are of use, and new cells need no room."""
        if rolling_back or self._demand.starts[0] is None:
            return deadline.date >= self._ends[-1] and (rolling_back or not deadline.closure)
        aim, each = self._aim(deadline), _CHANGES_TO_CLEAR if deadline.closure else _CHANGES_TO_OPEN
        _, later = self._room_until(aim, deadline.cells[self._network.trx_cell])
        bcchs = 0 if self._settings.limits.bcch_changes == "locked" else deadline.cells.sum()
        return bool(
            aim - self._ends[-1] > _LEAST_LEAD
            and later.changes > each * self._network.trx_counts[deadline.cells].sum()
            and later.bcch_changes >= each * bcchs
        )

    def _time_left(self, deadline: Deadline, leaving: Flags) -> tuple[int, float]:
        aim = self._aim(deadline)
        within, later = self._room_until(aim, leaving)
        if within.plus(later).changes < _RESERVE * leaving.sum():
            return 0, 0.0  # as soon as can be
        # Any of them may be a BCCH, unless those never change.
        return self._last_before(aim), later.bcch_changes or later.changes

    def _with_reserved(self, search: Search, coming: Flags) -> Search:
        """The new TRXs stand on their channels from the start, so others make way and keep off."""
        assert search.deployed is not None
        assert search.waiting is not None
        scope = scope_of(search.network, search.deployed, search.settings.limits.region)
        coming, waiting = coming & ~scope.still, search.waiting | (coming & scope.still)
        fixed = self._budget.pinned.copy()
        if search.settings.limits.bcch_changes == "locked":
            fixed |= self._network.trx_number == 0
        still = scope.still | waiting | (fixed & (search.deployed != NO_CHANNEL))
        settings = with_share(search.settings, _PLACING_SHARE, _LEAST_PLACING_SECONDS)
        placed = Unlimited(
            *(search.network, replace(scope, still=still), search.deployed, self._demand),
            *(settings, search.seed, search.monitor),
        ).nearest_legal()
        return replace(
            search,
            deployed=np.where(coming, placed, search.deployed),
            budget=replace(search.budget, pinned=search.budget.pinned | coming),
            waiting=waiting,
        )
