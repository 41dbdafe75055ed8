"""Which districts of a large network walk now, and which wait for their turn.

Nothing about it is stored: a district's progress shows in the plan, between the walk's two ends.
"""

from functools import cached_property

import numpy as np

from solver.atlas import REGION_CELLS, Atlas
from solver.engine import BscLimit, SequenceTask
from solver.graph import interference_by_cell
from solver.horizon import room_by_bsc
from solver.problem import Flags, Floats, Ints, Weights
from solver.result import Walk

_BEGUN, _DONE = 0.15, 0.9
"""Shares of a district's TRXs that have reached the target. A few do so by chance."""
_SAME_EACH_CYCLE = 0
"""The seed of the division."""


class Districts:
    def __init__(self, task: SequenceTask, weights: Weights, limit: BscLimit, walk: Walk) -> None:
        """No district has cells of two BSCs, if these have limits."""
        self._graph, self._weights, self._walk, self._limit = task.graph, weights, walk, limit
        self._atlas = Atlas(task.graph, _SAME_EACH_CYCLE)
        self._cells = self._atlas.divide(
            self._atlas.cells_of(task.movable), REGION_CELLS, limit.bsc
        )
        self._label = self._atlas.labels(self._cells)

    def walking(self, task: SequenceTask, detour: float) -> Flags:
        """[trx]: those that set out from `task.start`, with `detour` changes for each."""
        now, cell = task.start[0], self._graph.cell
        off_target = task.movable & (now != self._walk.target)
        need, progress = detour * self._sums(off_target, cell), self._progress(off_target)
        gain = self._sums(interference_by_cell(self._graph, self._weights, now) - self._at_target)
        by_merit = np.lexsort((-gain / np.maximum(need, 1), progress < _BEGUN))
        unfinished = by_merit[progress[by_merit] < _DONE]
        waiting = np.isin(
            self._label, np.setdiff1d(unfinished, self._fitting(unfinished, need, task))
        )
        if not waiting.any():
            return task.movable
        # A finished district's last TRXs follow once those beyond its border are on their way.
        finished = np.isin(self._label, np.flatnonzero(progress >= _DONE))
        rests = finished & (self._atlas.feeling(waiting) | ~self._atlas.cells_of(off_target))
        return np.asarray(task.movable & ~(waiting | rests)[cell])

    def has_border(self, walking: Flags) -> bool:
        """Whether these TRXs feel any that stay."""
        cells = self._atlas.cells_of(walking)
        return bool((self._atlas.feeling(~cells) & cells).any())

    def _fitting(self, in_order: np.ndarray, need: Floats, task: SequenceTask) -> list[int]:
        """As many as can walk without slowing those before them. At least one."""
        overall, own_room = room_by_bsc(task, self._limit)
        load, chosen = np.zeros(len(own_room)), list[int]()
        for district in in_order.tolist():
            bsc, more = self._limit.bsc[self._cells[district][0]], load.copy()
            more[bsc] += need[district]
            room_is_idle = own_room[load > 0].sum() < overall or not chosen
            if load[bsc] and more[bsc] > own_room[bsc]:
                continue
            if room_is_idle or np.minimum(more, own_room).sum() <= overall:
                load = more
                chosen.append(district)
        return chosen

    def _progress(self, off_target: Flags) -> Floats:
        """[district]. Its border does not count, since that may have to wait for the neighbours."""
        cell, walk = self._graph.cell, self._walk
        to_move = off_target | (walk.origin != walk.target)
        inside = to_move & ~self._border[cell]
        has_inside = np.isin(self._label, np.flatnonzero(self._sums(inside, cell)))
        counted = np.where(has_inside[cell], inside, to_move)
        return 1 - self._sums(off_target & counted, cell) / np.maximum(self._sums(counted, cell), 1)

    def _sums(self, values: Floats | Flags, cells: Ints | None = None) -> Floats:
        """[district]. The values are by cell, or else of these cells."""
        label = self._label if cells is None else self._label[cells]
        return np.bincount(label, values, len(self._cells) + 1)[:-1].astype(float)

    @cached_property
    def _border(self) -> Flags:
        return self._atlas.on_a_border(self._cells)

    @cached_property
    def _at_target(self) -> Floats:
        return interference_by_cell(self._graph, self._weights, self._walk.target)
