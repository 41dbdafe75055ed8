"""Which districts of a large network walk now, and which wait for their turn."""

import math
from typing import NamedTuple

import numpy as np

from solver.engine import BscLimit, SequenceTask
from solver.graph import interference_by_cell
from solver.horizon import room_by_bsc
from solver.problem import Flags, Floats, Ints, Weights
from solver.region_map import REGION_CELLS, RegionMap

_SAME_EACH_CYCLE = 0
"""The seed of the division."""


class Turn(NamedTuple):
    starting: Flags
    """[district]."""
    share: float
    """Of the effort that is left. It is below 1 where others will follow within the cycle."""
    can_be_fewer: bool
    """Others would still walk without one of those that start."""


class Districts:
    def __init__(self, task: SequenceTask, weights: Weights, limit: BscLimit) -> None:
        """No district has cells of two BSCs, if these have limits."""
        self._graph, self._weights, self._limit = task.graph, weights, limit
        region_map = RegionMap(task.graph, _SAME_EACH_CYCLE)
        cells = region_map.divide(region_map.cells_of(task.movable), REGION_CELLS, limit.bsc)
        self._label, self._bsc = region_map.labels(cells), limit.bsc[[own[0] for own in cells]]
        self._costs: dict[bytes, Floats] = {}
        self.sizes = self.count(task.movable)

    def count(self, by_trx: Flags | Floats) -> Floats:
        """[district]."""
        return self._sums(self._label[self._graph.cell], by_trx)

    def costs(self, plan: Ints) -> Floats:
        """[district]: the interference that its cells suffer."""
        if (key := plan.tobytes()) not in self._costs:
            by_cell = interference_by_cell(self._graph, self._weights, plan)
            self._costs[key] = self._sums(self._label, by_cell)
        return self._costs[key]

    def cells(self, districts: Flags) -> Flags:
        """[cell]: of these."""
        return np.append(districts, False)[self._label]

    def turn(self, task: SequenceTask, under_way: Floats, gains: Floats, detour: float) -> Turn:
        """As many more as can set out without slowing those before them, the most gainful first.

        `under_way[district]` counts the TRXs that have yet to move. One with no gain stays.
        """
        overall, own_room = room_by_bsc(task, self._limit)
        load = np.bincount(self._bsc, detour * under_way, len(own_room)).astype(float)
        starting, candidates = np.zeros(len(gains), np.bool_), (gains > 0) & (under_way == 0)
        for district in self._by_merit(candidates, gains):
            bsc, more = self._bsc[district], load.copy()
            more[bsc] += detour * self.sizes[district]
            if load[bsc] and more[bsc] > own_room[bsc]:
                continue
            room_is_idle = own_room[load > 0].sum() < overall or not load.any()
            if room_is_idle or np.minimum(more, own_room).sum() <= overall:
                load, starting[district] = more, True
        filled = max(load.sum() / max(overall, 1), (load / np.maximum(own_room, 1)).max())
        share = 1.0 if np.array_equal(starting, candidates) else min(1.0, float(filled))
        return Turn(starting, share, can_be_fewer=bool(starting.sum() + under_way.any() > 1))

    def best(self, among: Flags, gains: Floats, share: float) -> Flags:
        """[district]: this share of them, the most gainful."""
        chosen = self._by_merit(among, gains)[: math.ceil(share * among.sum())]
        return np.isin(np.arange(len(among)), chosen)

    def _by_merit(self, among: Flags, gains: Floats) -> list[int]:
        order = np.argsort(-gains / self.sizes, kind="stable")
        return list(order[among[order]].tolist())

    def _sums(self, label: Ints, values: Floats | Flags) -> Floats:
        return np.bincount(label, values, len(self._bsc) + 1)[:-1].astype(float)
