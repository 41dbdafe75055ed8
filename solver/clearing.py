"""Takes TRXs off channels that are closed to them, by a walk that carries these repairs with it.

Repairs alone squeeze such *stranded* TRXs into a plan that was made for more channels, and most
must move again later. A walk to a plan for the smaller spectrum moves most TRXs once.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from solver.anneal.sequence import anneal_walk
from solver.anneal.sequence_annealer import most_periods
from solver.engine import PlanTask, WalkTask
from solver.graph import Graph
from solver.horizon import horizon_to, room
from solver.problem import UNASSIGNED, Flags, Ints, TimeToLeave
from solver.result import Walk
from solver.rules import align, unlimited
from solver.steering import PULL, Walker
from solver.tasks import after, checked_sequence

_DETOURS = (1.04, 1.25, 1.6)
"""Changes allowed for each TRX to be moved, try after try. The gain comes late, so it hurries."""
_STOPOVER = 0.8
"""The share of the TRXs that must leave at once whose channel in the target is not yet free."""
_SQUEEZE = 0.035
"""By this share, a way can be made shorter than it was reckoned."""
_MISSED = 40.0
"""The price of ending off target, in a TRX's mean interference over the walk."""
_ARRIVED = 0.02
"""A way has arrived if it ends within this share of the target's interference."""
_RESERVE = 1.5
"""Changes that must be left for each TRX that stays stranded beyond the cycle."""
_WITHIN_REACH = 0.75
"""A target is drawn nearer if at least this share of the way to it can be gone in time."""
_PILOTS, _PULL_BY_DISTANCE = 2, 3
"""Short searches that set the pull, and the power of it by which the distance falls."""
_DAYS, _LONGEST_DAY = 3, 25
"""In time is within so many cycles of at most so many hours, or within one longer cycle."""
_FINE_STEPS = 48
"""Beyond the cycle. Merged steps would hide the detours, and leave them all for the last cycle."""
_TABLES_IN_MEMORY = 8
"""Those steps take at most one such part of the memory that a sequence may have."""
_NEAREST_SHARE, _PILOT_SHARE, _TARGET_SHARE, _WAY_SHARE = 0.03, 0.07, 0.6, 0.5
"""Of the effort that is left when each search begins."""


def stranded(graph: Graph, plans: Ints) -> Flags:
    """[..., trx]: on a channel that it may not use."""
    return np.asarray(~graph.allowed[np.arange(plans.shape[-1]), plans] & (plans != UNASSIGNED))


def tolerating(graph: Graph, plan: Ints) -> Graph:
    """Each stranded TRX may stay where it is."""
    allowed, trxs = graph.allowed.copy(), np.flatnonzero(stranded(graph, plan))
    allowed[trxs, plan[trxs]] = True
    return graph._replace(allowed=allowed)


@dataclass(frozen=True, kw_only=True)
class ClearingWalker(Walker):
    """`task.start` may have stranded TRXs. `time_to_leave` counts from the task's first period."""

    time_to_leave: TimeToLeave
    repaired: Ints
    """[period, trx]: what the repairs alone would do. No walk may be later than both."""

    def target(self, legal: Ints, robust: Ints) -> Ints:
        """The plan that is best for its distance, and if possible within a few days' reach."""
        graph, now, movable = self.task.graph, self._now, self._movable
        pull = PULL * self._total(robust) / len(robust)
        afresh = PlanTask(self._even, self.weights, legal, movable, now, price=pull)

        def search(task: PlanTask, share: float) -> Ints:
            found = self.searcher.plan(task, self.searcher.runner.take("target", share))
            return align(graph, now, found, movable)

        def burden(plan: Ints) -> float:
            return self._total(plan) + pull * np.count_nonzero(plan != now)

        found = [search(replace(afresh, allowance=unlimited(graph)), _NEAREST_SHARE)]
        changes = self._room * (_DAYS if self.weights.hours.sum() <= _LONGEST_DAY else 1)

        def reach(plan: Ints) -> float:
            return changes / self._changes_to(plan, min(_DETOURS))

        for _ in range(_PILOTS):
            found.append(search(afresh, _PILOT_SHARE))
            if not _WITHIN_REACH <= (share := reach(found[-1]) * (1 + _SQUEEZE)) < 1:
                break
            afresh = replace(afresh, price=afresh.price * share**-_PULL_BY_DISTANCE)
        found.append(search(afresh, _TARGET_SHARE))
        if (robust == now)[~movable].all():
            found.append(align(graph, now, robust, movable))
        best = min(found, key=burden)
        if reach(best) < _WITHIN_REACH:
            return best
        return min(found, key=lambda plan: burden(plan) / min(1.0, reach(plan)) ** 2)

    def is_over(self, walk: Walk) -> bool:
        gains = self._saves(walk.target, self._now, self._last_gain)
        return not (gains or self._leaving.any())

    def is_worth(self, walk: Walk, reached: Ints) -> bool:
        return self._saves(walk.target, reached, self.settings.min_gain)

    def plain_steps(self, share: float, known: Ints | None = None) -> Ints:
        return self._plain(self.task, share, known)

    def follow(self, walk: Walk, to_beat: Ints) -> Ints | None:
        """The cycle's plans, if a way was found that is in time, and ends low enough."""
        count, runner = len(self.task.allowances), self.searcher.runner
        ways: list[tuple[float, Ints]] = []
        for detour in _DETOURS:
            task = self._walk_task(walk, detour)
            if task is None or runner.meter.stopped():
                break
            way = self.searcher.sequence(anneal_walk, task, runner.take("walk", _WAY_SHARE))
            # A TRX that has left a closed channel must not come back to it.
            way = checked_sequence(replace(task, graph=self.task.graph), way)
            if self._is_in_time(way[:count]):
                ways.append((self._total(way[-1]), way))
                if self._total(way[-1]) <= (1 + _ARRIVED) * self._total(walk.target):
                    break
        end, way = min(ways, key=lambda each: each[0], default=(math.inf, self.task.start))
        if not ways or (end > self._total(to_beat) and not self._left_by_repairs.any()):
            return None
        return way[:count] if len(way) >= count else self._then_plain(way)

    @property
    def _leaving(self) -> Flags:
        return stranded(self.task.graph, self._now) & self._movable

    @property
    def _left_by_repairs(self) -> Flags:
        return stranded(self.task.graph, self.repaired[-1]) & self._movable

    def _changes_to(self, target: Ints, detour: float) -> float:
        had = np.cumsum(room(self.task.allowances))[
            np.minimum(self.time_to_leave.period, self._last)
        ]
        distance = max(1, int((target != self._now).sum()))
        spare = (had + self.time_to_leave.later / _RESERVE)[self._leaving] - self._leaving.sum()
        # The less of the way is gone when a TRX must leave, the likelier its new channel is taken.
        return float(detour * distance + _STOPOVER * np.clip(1 - spare / distance, 0, 1).sum())

    def _rounded(self, changes: float) -> float:
        """A way that would end just after a cycle is made to end with it."""
        surplus = (changes - room(self.task.allowances).sum()) % self._room
        return float(changes - surplus - 0.5 if surplus < _SQUEEZE * changes else changes)

    @property
    def _soonest(self) -> Ints:
        """[trx]: its period, or that by which repairs alone would clear all that share it."""
        stays = (stranded(self.task.graph, self.repaired) & ~self._left_by_repairs).sum(axis=0)
        stays *= self._leaving
        own = np.minimum(self.time_to_leave.period, self._last)
        done = np.zeros(len(self.repaired), np.int32)
        np.maximum.at(done, own, stays)
        return np.asarray(np.maximum(own, done[own]))

    @property
    def _last(self) -> int:
        return len(self.task.allowances) - 1

    def _walk_task(self, walk: Walk, detour: float) -> WalkTask | None:
        graph, now, count = self.task.graph, self._now, len(self.task.allowances)
        changes = self._rounded(self._changes_to(walk.target, detour))
        detour = changes / max(1, int((walk.target != now).sum()))
        steps = min(_FINE_STEPS, most_periods(graph) // _TABLES_IN_MEMORY)
        horizon = horizon_to(walk.target, detour, self.task, self.weights, self.allowances, steps)
        if horizon is None:
            return None
        length = len(horizon.allowances)
        beyond = np.searchsorted(
            np.cumsum(room(horizon.allowances)[count:]),
            self.time_to_leave.later / _RESERVE,
            "right",
        )
        due = np.minimum(self._soonest + beyond, length - 1)
        cycles = horizon.weights.hours.sum() / self.weights.hours.sum()
        unit = (self._total(walk.target) or self._total(self.repaired[-1]) or 1.0) / len(now)
        return WalkTask(
            **vars(replace(horizon, graph=tolerating(self._even, now))),
            goal=walk.target,
            ceiling=np.full(length, math.inf),
            missed_price=_MISSED * cycles * unit,
            due=np.where(self._leaving, due, length).astype(np.int32),
        )

    def _is_in_time(self, way: Ints) -> bool:
        """By each date, as few are left as the repairs alone would leave, or the rest has room."""
        graph, time_to_leave, leaving = self.task.graph, self.time_to_leave, self._leaving
        left, unrepaired = (stranded(graph, plans) & leaving for plans in (way, self.repaired))
        dates = set(zip(time_to_leave.period[leaving], time_to_leave.later[leaving], strict=True))
        for period, later in dates:
            theirs = (time_to_leave.period <= period) & (time_to_leave.later <= later)
            counts = unrepaired[:, theirs].sum(axis=1)
            # With no date to keep, one period more is worth the walk.
            judged = min(max(period, counts.argmin() + (period == 0)), self._last)
            count = left[min(judged, len(way) - 1), theirs].sum()
            if count > max(counts[judged], later / _RESERVE):
                return False
        return True

    def _then_plain(self, way: Ints) -> Ints:
        rest = after(self.task, way)
        rest = replace(rest, movable=rest.movable & ~stranded(rest.graph, way[-1]))
        return np.concatenate([way, self._plain(rest, 1.0)])
