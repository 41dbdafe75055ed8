"""Walks from a poor plan to a good one, where the best step of each period would stall."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from solver import methods
from solver.anneal.sequence import anneal_walk
from solver.engine import Allowance, Milestone, PlanTask, SequenceTask, WalkTask
from solver.graph import Graph, interference
from solver.horizon import horizon_to, room, with_next_cycle, within_reach
from solver.options import Steering
from solver.payback import Payback, evenly_priced, unless_worse
from solver.problem import UNASSIGNED, Flags, Floats, Ints, Weights
from solver.repair import Repairer
from solver.result import Walk
from solver.rules import align, count_changes, faults
from solver.search import Searcher
from solver.tasks import after, movable_under

PULL = 0.8
"""What a target must save by each channel that it changes, in a TRX's mean interference."""


class _Try(NamedTuple):
    detour: float
    """Changes allowed for each TRX to be moved. The surplus buys temporary channels, and smaller
    steps where the bound is tight."""
    missed: float
    """The price of ending off target, in a TRX's mean interference there over the walk. The
    temperature grows with it, and a tuned plan's busiest cells need that to come loose."""


QUICK_DETOUR = 1.5
_TRIES = (
    _Try(detour=QUICK_DETOUR, missed=60.0),
    _Try(detour=2.2, missed=250.0),
    _Try(detour=3.5, missed=250.0),
)
TARGET_SHARE = 0.5
_WAY_SHARES, _WAY_SHARES_IF_TIGHT = (0.8, 0.5, 0.5), (0.2, 0.65, 0.6)
_PLAIN_SHARE, _PLAIN_SHARE_IF_LIKELY = 0.1, 0.4
"""Each of the effort that is left. Plain steps are the likely choice where a walk takes weeks."""
_LAST_GAIN = 0.2
"""A walk goes on while its target saves this share of `min_gain`."""
_ARRIVED = 0.15
"""A way has arrived if it ends with less than this share of the target's gain to come."""
_EASY_GAIN = 0.3
"""The bound is tight unless plain steps save this share of the origin's interference."""
_KEPT_PACE = 0.9
"""The share of its even part of the way that each cycle of a walk should cover."""
_MISSED = 10.0
"""The least price of ending off target, in a TRX's present mean interference over the walk."""
_PAYBACK_CYCLES, _PAYBACK_HOURS = 3, 72
"""A walk must have paid for itself by the longest of these and the payback time after its end."""
_LONG_WALK_HOURS = 14 * 24
_FEWEST_SPENT = 10
"""Plain steps count as having made at least one such part of a cycle's changes."""


@dataclass(frozen=True)
class Walker:
    """Steers the sequential method for one cycle. `task.start` does nothing."""

    searcher: Searcher
    repairer: Repairer
    settings: Steering
    task: SequenceTask
    weights: Weights
    """Of a whole cycle like those to come. Repairs may have taken the first periods of `task`."""
    allowances: list[Allowance]
    payback: Payback | None = None
    """For plain steps, and for whether a walk begins. Within a walk, `task.price` holds."""
    looks_ahead: bool = True
    """With no `payback`: whether the last plan of plain steps is charged for one more cycle."""
    _totals: dict[bytes, float] = field(default_factory=dict)

    def resume(self, walk: Walk | None) -> Walk | None:
        """The walk with its target brought into line with today's network, pins and locks."""
        if walk is None:
            return None
        target = self.repairer.adapt(walk.target, self._now, self._movable)
        legal = not faults(self.task.graph, target)[self._movable].any()
        return replace(walk, target=target) if legal else None

    def steer(self, deployed: Ints, robust: Ints, walk: Walk | None) -> tuple[Ints, Walk | None]:
        """The cycle's plans, and the walk that they follow, if one pays."""
        stopped, gain = self.searcher.runner.meter.stopped, self.settings.min_gain
        if stopped():
            return self.task.start, walk
        if walk is not None and not self._saves(walk.target, self._now, self._last_gain):
            walk = None
        if walk is None and not self._saves(robust, self._now, gain):
            return self._plain(self.task, 1.0), None

        plain = self._first_plain(walk)
        if stopped():
            return (plain if walk is None else self.task.start), walk
        if walk is not None and not self._saves(walk.target, plain[-1], self._last_gain):
            walk = None  # Plain steps do the rest.
        chosen = self._choose_walk(deployed, robust, walk, plain)
        if chosen and (plans := self._follow(chosen, plain, begins=chosen is not walk)) is not None:
            return plans, chosen
        return self._without_way(walk, plain)

    def _first_plain(self, walk: Walk | None) -> Ints:
        """Plain steps, as the measure for a walk."""
        likely = walk is None and self._takes_weeks
        return self._plain(self.task, _PLAIN_SHARE_IF_LIKELY if likely else _PLAIN_SHARE)

    def _without_way(self, walk: Walk | None, plain: Ints) -> tuple[Ints, Walk | None]:
        stopped = self.searcher.runner.meter.stopped
        plain = self._plain(self.task, 1.0, plain)
        if walk is not None and self._bounded(plain, walk.origin):
            return plain, walk
        return (self.task.start, walk) if walk is not None and stopped() else (plain, None)

    def _origin(self, deployed: Ints) -> Ints:
        return np.where(deployed == UNASSIGNED, self._now, deployed)

    @property
    def _last_gain(self) -> float:
        return _LAST_GAIN * self.settings.min_gain

    @property
    def _now(self) -> Ints:
        plan: Ints = self.task.start[0]
        return plan

    @property
    def _movable(self) -> Flags:
        return movable_under(self.task, self.allowances)

    @property
    def _even(self) -> Graph:
        """A walk's pull and prices serve its search, and are the same for every TRX."""
        return evenly_priced(self.task.graph)

    def _total(self, plan: Ints) -> float:
        if (key := plan.tobytes()) not in self._totals:
            self._totals[key] = float(interference(self.task.graph, self.weights, plan).sum())
        return self._totals[key]

    def _saves(self, plan: Ints, against: Ints, share: float) -> bool:
        return self._total(plan) < (1 - share) * self._total(against)

    def _plain(self, task: SequenceTask, share: float, known: Ints | None = None) -> Ints:
        """A sequence with no target, whose last plan is also fit for the next cycle."""
        runner = self.searcher.runner
        if runner.meter.stopped():
            return task.start if known is None else known
        effort = runner.take("sequence", share, methods.LEAST_SHARE if known is None else 0.0)
        if self.payback:
            longer = self.payback.extended(task)
        else:
            longer = with_next_cycle(task, self.weights) if self.looks_ahead else task
        if known is not None:
            known = np.pad(known, ((0, len(longer.allowances) - len(known)), (0, 0)), "edge")
        plans = methods.sequential(self.searcher, longer, effort, known, bool(self.payback))
        return unless_worse(task, plans)

    def _choose_walk(
        self, deployed: Ints, robust: Ints, walk: Walk | None, plain: Ints
    ) -> Walk | None:
        gain = self.settings.min_gain
        to_beat = plain[-1] if walk is None else walk.target
        if not self._saves(robust, to_beat, gain) or (
            walk is None and self._can_wait(plain, robust)
        ):
            return walk
        pull = PULL * self._total(robust) / len(robust)

        def burden(target: Ints) -> float:
            return self._total(target) + pull * np.count_nonzero(target != self._now)

        better = [t for t in self._targets(robust, pull) if self._saves(t, to_beat, gain)]
        target = min(better, key=burden, default=None)
        # A new target forfeits the way already gone, so it must be clearly better even so.
        if target is None or (walk and burden(target) > (1 - gain) * burden(walk.target)):
            return walk
        return Walk(self._origin(deployed) if walk is None else walk.origin, target)

    @property
    def _room(self) -> float:
        return max(1.0, float(room(self.allowances).sum()))

    @property
    def _takes_weeks(self) -> bool:
        return bool(self._movable.sum() / self._room * self.weights.hours.sum() > _LONG_WALK_HOURS)

    def _can_wait(self, plain: Ints, robust: Ints) -> bool:
        """A walk of weeks can wait while plain steps still gain more by each change."""
        now, spent = (
            self._total(self._now),
            max(count_changes(self._now, plain), self._room / _FEWEST_SPENT),
        )
        by_walking = (now - self._total(robust)) / max(1, self._movable.sum())
        return self._takes_weeks and bool((now - self._total(plain[-1])) / spent >= by_walking)

    def _targets(self, robust: Ints, pull: float) -> list[Ints]:
        """A plan annealed afresh with a pull toward the one on air, and the robust plan itself."""
        graph, now, movable = self.task.graph, self._now, self._movable
        task = PlanTask(self._even, self.weights, now, movable, now, price=pull)
        near = self.searcher.plan(task, self.searcher.runner.take("target", TARGET_SHARE))
        if self.searcher.runner.meter.stopped():
            return []
        reachable = (robust == now)[~movable].all()
        return [near, align(graph, now, robust, movable)] if reachable else [near]

    def _ceiling(self, task: SequenceTask, origin: Ints) -> Floats:
        """Where repairs or new cells have already passed the bound, no worse than staying put."""
        bound = (1 + self.settings.max_worsening) * interference(task.graph, task.weights, origin)
        return np.maximum(bound, interference(task.graph, task.weights, self._now))

    def _bounded(self, plans: Ints, origin: Ints) -> bool:
        costs = interference(self.task.graph, self.task.weights, plans)
        return bool((costs <= self._ceiling(self.task, origin)).all())

    def _follow(self, walk: Walk, plain: Ints, *, begins: bool) -> Ints | None:
        """The cycle's plans, if a way to the target keeps within the bound, and pays."""
        pays = partial(
            self._pays, rival=(self.task, plain), payback=self.payback if begins else None
        )
        way = self._way(self.task, walk, pays, is_tight=self._is_tight(walk, plain))
        return None if way is None else self._completed(way, walk.origin)

    def _is_tight(self, walk: Walk, plain: Ints) -> bool:
        return not self._saves(plain[-1], walk.origin, _EASY_GAIN)

    def _completed(self, way: Ints, origin: Ints) -> Ints | None:
        """The cycle's part of a way, or the way and then plain steps."""
        if len(way) >= (count := len(self.task.allowances)):
            return way[:count]
        if not len(way):
            return None
        rest = after(self.task, way)
        candidates = (
            np.concatenate([way, plans]) for plans in (self._plain(rest, 1.0), rest.start)
        )
        return next((plans for plans in candidates if self._bounded(plans, origin)), None)

    def _way(
        self,
        task: SequenceTask,
        leg: Walk,
        pays: Callable[[WalkTask, Ints], bool],
        *,
        is_tight: bool,
        share: float = 1.0,
    ) -> Ints | None:
        """Of the ways found that pay, the one that ends best. It may go on beyond the cycle."""
        runner = self.searcher.runner
        gain = self._total(task.start[0]) - self._total(leg.target)
        paying: list[Ints] = []
        shares = _WAY_SHARES_IF_TIGHT if is_tight else _WAY_SHARES
        for attempt, its_share in zip(_TRIES, shares, strict=True):
            walk_task = self._leg_task(task, leg, attempt)
            if walk_task is None or runner.meter.stopped():
                break
            effort = runner.take("walk", share * its_share)
            way = self.searcher.sequence(anneal_walk, walk_task, effort)
            paying += [way] if pays(walk_task, way) else []
            if self._total(way[-1]) - self._total(leg.target) < _ARRIVED * gain:
                break  # A slower way to the same end would pay less.
        return min(paying, key=lambda way: self._total(way[-1]), default=None)

    def _leg_task(self, task: SequenceTask, leg: Walk, attempt: _Try) -> WalkTask | None:
        horizon = horizon_to(leg.target, attempt.detour, task, self.weights, self.allowances)
        if horizon is None:
            return None
        cycles = horizon.weights.hours.sum() / self.weights.hours.sum()
        moving = leg.target != task.start[0]
        missed = max(_MISSED * self._total(self._now), attempt.missed * self._total(leg.target))
        # Or else each cycle would take the easy gains, and leave the rest to the next.
        behind = moving * (1 - within_reach(moving, attempt.detour / _KEPT_PACE, task))
        return WalkTask(
            **vars(replace(horizon, graph=self._even)),
            goal=leg.target,
            ceiling=self._ceiling(horizon, leg.origin),
            missed_price=cycles * missed / len(moving),
            milestone=Milestone(min(len(task.allowances), len(horizon.allowances)) - 1, behind),
        )

    def _pays(
        self, task: WalkTask, way: Ints, rival: tuple[SequenceTask, Ints], payback: Payback | None
    ) -> bool:
        cycle, ahead = self.weights.hours.sum(), payback.ahead.hours.sum() if payback else 0.0
        end = max(task.weights.hours.sum(), cycle)
        end += max(_PAYBACK_CYCLES * cycle, _PAYBACK_HOURS, ahead)

        def outlook(periods: SequenceTask, plans: Ints) -> float:
            cost = interference(task.graph, periods.weights, plans).sum()
            if payback:
                cost += payback.cost_of(self.task, plans)
            else:
                cost += task.price * count_changes(task.previous, plans)
            return float(
                cost + self._total(plans[-1]) * (end - periods.weights.hours.sum()) / cycle
            )

        return way is not task.start and outlook(task, way) < outlook(*rival)
