"""Gives each step of a sequence its BSICs."""

import heapq
import math
import random
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mcad.bsics.palette import Palette
from mcad.network.model import NO_BSIC, NO_CHANNEL, Bsics, Floats, Ints, Network, Plan
from mcad.verify.bscs import bscs_of
from mcad.verify.sequence import Budget

Flags = NDArray[np.bool_]

_EVICTIONS_PER_CELL = 20


@dataclass(frozen=True, eq=False)
class Colouring:
    bsics: Bsics
    """[period, cell]."""
    alone: list[list[int]]
    """[period]: the cells that change their BSIC and keep their BCCH."""
    stranded: list[int]
    """No BSIC was free for them on a new BCCH."""
    cornered: list[int]
    """They still clash, because no other BSIC is free on their BCCH."""


@dataclass
class _Purse:
    """What a transition has left, after its retunes, for changes of a BSIC alone."""

    changes: float
    cells: float
    erlang: float
    traffic: Floats
    touched: Flags
    bsc: Ints
    """[cell]."""
    by_bsc: NDArray[np.intp]
    bought: list[int] = field(default_factory=list)

    def buy(self, cell: int) -> bool:
        cells, erlang = (0, 0.0) if self.touched[cell] else (1, float(self.traffic[cell]))
        if self.changes < 1 or self.cells < cells or self.erlang < erlang:
            return False
        if self.by_bsc[self.bsc[cell]] < 1:
            return False
        self.by_bsc[self.bsc[cell]] -= 1
        self.changes, self.cells = self.changes - 1, self.cells - cells
        self.erlang -= erlang
        self.bought.append(cell)
        return True


class Colourer:
    def __init__(self, network: Network, nccs: Sequence[int]) -> None:
        self._network, self._palette = network, Palette(network, nccs)
        self._first, self._bsc = network.trx_start[:-1], bscs_of(network).of_cell

    def colour(
        self,
        deployed: Plan | None,
        plans: Plan,
        budget: Budget,
        erlang: Floats | None,
        *,
        only_at_first: bool = False,
        goal: tuple[Plan, Bsics] | None = None,
    ) -> Colouring:
        """With `only_at_first`, no BSIC changes alone after the first period.

        A cell that is on the BCCH of the `goal` gets the goal's BSIC too, as soon as it can.
        """
        network, palette, first = self._network, self._palette, self._first
        still = network.given if budget.still is None else budget.still
        changeable = ~(still | budget.pinned)[first]
        left = math.inf if budget.total_changes is None else budget.total_changes
        steps = list(pairwise([network.given_plan if deployed is None else deployed, *plans]))
        left -= sum(int(_retuned(*step).sum()) for step in steps)
        bsics, rows = network.bsics, list[Bsics]()
        alone, stranded = list[list[int]](), list[int]()
        suspects = np.flatnonzero(changeable).tolist()
        goal_bcchs, goal_bsics = (goal[0][first], goal[1]) if goal else (NO_CHANNEL, NO_BSIC)
        for period, (before, after) in enumerate(steps):
            palette.tune(bcchs := after[first])
            moved = (bcchs != before[first]) & (bcchs != NO_CHANNEL)
            wanted = np.where((goal_bcchs == bcchs) & (bcchs != NO_CHANNEL), goal_bsics, NO_BSIC)
            bsics = self._follow(np.flatnonzero(moved).tolist(), bsics, wanted, stranded)
            purse = self._purse(budget, period, _retuned(before, after), erlang)
            purse.changes = 0 if period and only_at_first else min(purse.changes, left)
            # No step adds a fault, so only the cells that had one need another look.
            suspects = self._at_fault((c for c in suspects if bcchs[c] != NO_CHANNEL), bsics)
            self._repair(suspects, bsics, purse)
            for cell in np.flatnonzero(
                (wanted != NO_BSIC) & (wanted != bsics) & changeable
            ).tolist():
                is_down = moved[cell] or cell in purse.bought
                if self._fits(cell, wanted[cell], bsics) and (is_down or purse.buy(cell)):
                    bsics[cell] = wanted[cell]
            if budget.close_cycle and not (period or goal):
                goal_bcchs, goal_bsics, only_at_first = bcchs, bsics, True
            rows.append(bsics)
            alone.append(purse.bought)
            left -= len(purse.bought)
        cornered = [
            cell
            for cell in self._at_fault(suspects, bsics)
            if bsics[cell] != NO_BSIC and not palette.free(cell, bsics).any()
        ]
        return Colouring(np.stack(rows), alone, stranded, cornered)

    def _purse(self, budget: Budget, period: int, retuned: Flags, erlang: Floats | None) -> _Purse:
        allowance, touched = budget.allowances[period], np.logical_or.reduceat(retuned, self._first)
        traffic = np.zeros(len(touched)) if erlang is None else erlang[period]
        return _Purse(
            allowance.changes - int(retuned.sum()) if allowance.bcch else 0,
            math.inf if allowance.cells is None else allowance.cells - int(touched.sum()),
            math.inf if allowance.erlang is None else allowance.erlang - traffic[touched].sum(),
            traffic,
            touched,
            self._bsc,
            allowance.left_by_bsc(self._network, np.flatnonzero(retuned)),
        )

    def _fits(self, cell: int, code: int, bsics: Bsics) -> bool:
        return code != NO_BSIC and bool(self._palette.free(cell, bsics)[code])

    def _at_fault(self, cells: Iterable[int], bsics: Bsics) -> list[int]:
        return [cell for cell in cells if not self._fits(cell, bsics[cell], bsics)]

    def _follow(self, moved: list[int], before: Bsics, wanted: Bsics, stranded: list[int]) -> Bsics:
        """A cell on a new BCCH keeps the BSIC that it wants, if it can."""
        palette, bsics, own = self._palette, before.copy(), set(moved)
        bsics[moved] = np.where(wanted == NO_BSIC, before, wanted)[moved]
        displaced = []

        def displace(cell: int) -> None:
            bsics[cell] = NO_BSIC
            displaced.append(cell)

        self._until_clean(self._at_fault(moved, bsics), bsics, displace, lambda _cell: 0.0)
        queue = deque(sorted(displaced, key=lambda cell: palette.free(cell, bsics).sum()))
        evictions, chance = _EVICTIONS_PER_CELL * len(queue), random.Random(0)
        while queue:
            cell = queue.popleft()
            bsics[cell] = palette.best(cell, bsics, before[cell])
            if bsics[cell] == NO_BSIC and evictions:
                evictions -= 1
                displaced += (evicted := self._evict_for(cell, bsics, own, chance))
                queue += evicted
        for cell in dict.fromkeys(displaced):  # each chose before it knew the later ones' choices
            kept = [c for c in (wanted[cell], before[cell]) if self._fits(cell, c, bsics)]
            bsics[cell] = kept[0] if kept else palette.best(cell, bsics, before[cell])
            if bsics[cell] == NO_BSIC:
                stranded.append(cell)
        return bsics

    def _evict_for(
        self, cell: int, bsics: Bsics, movable: set[int], chance: random.Random
    ) -> list[int]:
        """Takes a BSIC from as few cells as can be, and returns them."""
        rivals = self._palette.rivals(cell)
        options = [
            (len(holders) + 2 * chance.random(), code, holders)
            for code in np.flatnonzero(self._palette.open_to(cell)).tolist()
            if movable.issuperset(holders := rivals[bsics[rivals] == code].tolist())
        ]
        if not options:
            return []
        _, bsics[cell], evicted = min(options)
        bsics[evicted] = NO_BSIC
        return list(evicted)

    def _repair(self, at_fault: list[int], bsics: Bsics, purse: _Purse) -> None:
        def recolour(cell: int) -> None:
            code = self._palette.best(cell, bsics, bsics[cell])
            if code != NO_BSIC and purse.buy(cell):
                bsics[cell] = code

        def harm(cell: int) -> float:
            return 0.0 if purse.touched[cell] else 1 + float(purse.traffic[cell])

        if purse.changes >= 1:
            self._until_clean(at_fault, bsics, recolour, harm)

    def _until_clean(
        self,
        at_fault: list[int],
        bsics: Bsics,
        change: Callable[[int], None],
        harm: Callable[[int], float],
    ) -> None:
        """Changes few of these cells: first those that must, then those that end most clashes."""
        palette, own = self._palette, set(at_fault)

        def clashing(cell: int) -> list[int]:
            rivals = palette.rivals(cell)
            return list(rivals[bsics[rivals] == bsics[cell]].tolist())

        def rank(cell: int) -> tuple[int, int, float, int]:
            if bsics[cell] == NO_BSIC:
                return 1, 0, harm(cell), cell
            others = clashing(cell)
            must = not (own.issuperset(others) and palette.open_to(cell)[bsics[cell]])
            # Of a pair, the one that is in no other clash never needs to be the one that changes.
            frees = any(len(clashing(other)) == 1 for other in others if other in own)
            return -2 if must else -frees, -len(others), harm(cell), cell

        queue = sorted(map(rank, at_fault))
        while queue:
            cell = (ranked := heapq.heappop(queue))[-1]
            if self._fits(cell, bsics[cell], bsics):
                continue
            if (now := rank(cell)) > ranked:
                heapq.heappush(queue, now)
            else:
                change(cell)


def _retuned(before: Plan, after: Plan) -> Flags:
    return np.asarray((before != after) & (before != NO_CHANNEL))
