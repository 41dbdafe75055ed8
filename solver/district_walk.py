"""Walks a large network to a good plan, district by district.

A plan that is good as a whole is poor wherever it meets cells that still have their old channels.
So each district gets a target of its own when its turn comes, made to suit what is around it.
The walk's target has those of the districts under way, and the plan on air elsewhere.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from solver.districts import Districts, Turn
from solver.engine import PlanTask, SequenceTask
from solver.horizon import bsc_limit
from solver.problem import Flags, Floats, Ints
from solver.regional import on_part
from solver.regions import cut_out
from solver.result import Walk
from solver.rules import align, faults
from solver.steering import PULL, QUICK_DETOUR, TARGET_SHARE, Walker
from solver.tasks import after

_FAR_OFF = 0.1
"""A district with this share of its TRXs off target is under way, whatever it has left to gain."""
_MOST_PULL = 0.6
"""Of the gain hoped for by each TRX. With more, staying as it is would be the best target."""
_ALL_TOGETHER, _FEWER = 0.55, 0.25
"""Under a tight bound: the first try's share of the effort, and the second's of the districts."""
_TURNS_TRIED = 3
"""Where the districts whose turn it is find no target, the next ones try."""


@dataclass(frozen=True)
class DistrictWalker(Walker):
    def steer(self, deployed: Ints, robust: Ints, walk: Walk | None) -> tuple[Ints, Walk | None]:
        stopped = self.searcher.runner.meter.stopped
        if stopped() or not self._movable.any():
            return super().steer(deployed, robust, walk)
        origin = walk.origin if walk else self._origin(deployed)
        goal = self._still_ahead(walk.target, self._now) if walk else self._now
        walk = None if np.array_equal(goal, self._now) else Walk(origin, goal)
        if walk is None and not self._hopes(self._now, robust).any():
            return self._plain(self.task, 1.0), None
        plain = self._first_plain(walk)
        if stopped():
            return (plain if walk is None else self.task.start), walk
        plans, goal = self._legs(Walk(origin, goal), robust, plain)
        if (whole := self._completed(plans, origin)) is not None:
            return whole, Walk(origin, goal)
        return self._without_way(walk, plain)

    @cached_property
    def _districts(self) -> Districts:
        task = replace(self.task, movable=self._movable)
        return Districts(task, self.weights, bsc_limit(task, self.allowances))

    def _legs(self, walk: Walk, robust: Ints, plain: Ints) -> tuple[Ints, Ints]:
        """The plans so far as districts walk, and their target. As some arrive, others set out."""
        rest, rival, is_tight = self.task, plain, self._is_tight(walk, plain)
        plans, target, goal = rest.start[:0], walk.target, walk.target
        while leg := self._leg(rest, replace(walk, target=goal), robust, rival, is_tight=is_tight):
            way, target = leg
            plans = np.concatenate([plans, way])
            if len(plans) >= len(self.task.allowances):
                break
            rest = after(self.task, plans)
            rival, goal = rest.start, self._still_ahead(target, plans[-1])
        return plans, target

    def _leg(
        self, task: SequenceTask, walk: Walk, robust: Ints, rival: Ints, *, is_tight: bool
    ) -> tuple[Ints, Ints] | None:
        """A way and its goal, for the districts under way and those whose turn has come.

        If they find none together, fewer try, and so have more of the bound's room each.
        """
        districts, now = self._districts, task.start[0]
        under_way, hopes = districts.count(walk.target != now), self._hopes(walk.target, robust)
        pays = partial(
            self._pays, rival=(task, rival), payback=None if under_way.any() else self.payback
        )
        for is_first in (True, False):
            share = _ALL_TOGETHER if is_first and is_tight else 1.0
            goal, turn = self._widened(walk.target, task, hopes, robust, rival[-1], share)
            walking = districts.cells(districts.count(goal != now) > 0)[task.graph.cell]
            if not walking.any():
                break
            own, leg = replace(task, movable=task.movable & walking), replace(walk, target=goal)
            if (way := self._way(own, leg, pays, is_tight=is_tight, share=turn.share)) is not None:
                return way, goal
            if not turn.can_be_fewer or goal is walk.target:
                break
            hopes *= districts.best(turn.starting, hopes, 0.0 if under_way.any() else _FEWER)
        return None

    def _still_ahead(self, target: Ints, now: Ints) -> Ints:
        """The target, but for the districts that have as good as arrived."""
        districts = self._districts
        cost, distance = districts.costs(now), districts.count(target != now)
        gains = districts.costs(target) < (1 - self._last_gain) * cost
        going = (distance > 0) & (gains | (distance > _FAR_OFF * districts.sizes))
        trxs = districts.cells(going)[self.task.graph.cell] & self._movable
        goal = self.repairer.adapt(target, now, trxs)
        least = self._last_gain * cost[going].sum()
        return goal if self._total(now) - self._total(goal) > least else now

    def _hopes(self, plan: Ints, robust: Ints) -> Floats:
        """[district]: what it saves in the robust plan, or 0 if that is not worth a walk."""
        cost = self._districts.costs(plan)
        gains = cost - self._districts.costs(robust)
        return np.where(gains > self.settings.min_gain * cost, gains, 0.0)

    def _widened(
        self, goal: Ints, task: SequenceTask, hopes: Floats, robust: Ints, rival: Ints, share: float
    ) -> tuple[Ints, Turn]:
        """`goal` with targets for the districts whose turn has come.

        They get only `share` of the effort if fewer could try after them.
        """
        under_way = self._districts.count(goal != task.start[0])
        for _ in range(_TURNS_TRIED):
            turn = self._districts.turn(task, under_way, hopes, QUICK_DETOUR)
            turn = turn._replace(share=turn.share * share) if turn.can_be_fewer else turn
            hoped = self._total(goal) - hopes[turn.starting].sum()
            # While plain steps still gain more, they come first.
            if not turn.starting.any() or hoped >= self._total(rival):
                break
            target = self._target(goal, robust, turn)
            if self._is_worth(goal, target, turn.starting):
                return target, turn
            hopes = hopes * ~turn.starting
        return goal, turn

    def _target(self, goal: Ints, robust: Ints, turn: Turn) -> Ints:
        """The districts annealed afresh within `goal`, or their part of the robust plan."""
        districts, graph = self._districts, self.task.graph
        cells = districts.cells(turn.starting)
        movable = self._movable & cells[graph.cell]
        cost, hoped = (districts.costs(plan)[turn.starting].sum() for plan in (goal, robust))
        pull = min(PULL * hoped, _MOST_PULL * (cost - hoped)) / cells[graph.cell].sum()
        region = cut_out(self._even, np.flatnonzero(cells).astype(np.int32))
        trxs, weights = region.trxs, region.weights(self.weights)
        task = PlanTask(region.graph, weights, goal[trxs], movable[trxs], goal[trxs], price=pull)
        effort = self.searcher.runner.take("target", TARGET_SHARE * turn.share)
        afresh = goal.copy()
        afresh[trxs] = self.searcher.plan(task, on_part(effort, region, graph))
        borrowed = align(graph, goal, np.where(movable, robust, goal), movable)
        legal = [afresh] if faults(graph, borrowed)[movable].any() else [afresh, borrowed]
        return min(legal, key=lambda plan: self._total(plan) + pull * (plan != goal).sum())

    def _is_worth(self, goal: Ints, target: Ints, starting: Flags) -> bool:
        gain = self._total(goal) - self._total(target)
        if self.payback:
            cycles = self.payback.ahead.hours.sum() / self.weights.hours.sum()
            changes = self.task.graph.change_cost[target != goal].sum()
            if (1 + cycles) * gain < self.payback.price * changes:
                return False
        return bool(gain > self.settings.min_gain * self._districts.costs(goal)[starting].sum())
