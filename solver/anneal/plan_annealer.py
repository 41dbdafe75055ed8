"""One plan under annealing: its tables, and the order of the visits."""

import math
from typing import NamedTuple

import numpy as np

from solver.anneal import plan_kernels as kernels
from solver.anneal import table
from solver.anneal.schedule import UNCHANGED, Penalties
from solver.anneal.simd import RANDOM_RANGE, WORD, aligned_zeros
from solver.anneal.table import KINDS
from solver.effort import Meter
from solver.engine import CHANGES, PlanTask
from solver.graph import ADJACENT, AS_SOURCE, AS_VICTIM, Graph, factors
from solver.problem import BCCH, TCH, UNASSIGNED, Flags, Ints
from solver.regions import separation_edges
from solver.rules import changed, count_into, new_ledger, unlimited

_LEAST_RIVALS = 16
"""Penalties leave room for at least so many broken separations of one TRX."""
_CACHE_LINE = 16
"""In entries of the table."""
_ROTA = 16
"""Sweeps in one list of visits."""
_FIRST_LOOK, _LATER_LOOKS = 4 * _ROTA, 16 * _ROTA
"""Sweeps in which moves are counted before the rates of the visits are set anew."""
_GROUPS_OF_RIVALS = 3
_FOCUS = 16
"""Candidates for each change of the allowance."""
_TRXS_A_CELL = 3
"""About so many changes fit for each cell that may be touched."""
_NEARLY_SPENT = 0.97
_RESTLESS = 0.15
"""Moves a sweep, above which a TRX is visited less often."""


class Review(NamedTuple):
    broken: int
    """Separations."""
    interference: int


def _open_entries(graph: Graph, words: int) -> np.ndarray:
    bits = np.zeros((len(graph.cell), words * WORD // KINDS, KINDS), np.bool_)
    bits[np.arange(len(bits)), 1 : graph.allowed.shape[1] + 1, graph.kind] = graph.allowed
    return np.packbits(bits.reshape(len(bits), -1), axis=1, bitorder="little").view("<u4")


def _end_of(graph: Graph, edges: Flags) -> Ints:
    """[cell]: where the last of these edges of it ends."""
    ends = np.maximum.reduceat(np.arange(1, len(edges) + 1) * edges, graph.edge_start[:-1])
    return np.maximum(ends, graph.edge_start[:-1]).astype(np.int32)


class PlanAnnealer:
    """Costs here are integers: `scale` times the task's."""

    def __init__(self, task: PlanTask, seed: int, interference_share: float = 1.0) -> None:
        graph = self.graph = task.graph
        cells, edges, channels = len(graph.hard_end), len(graph.other), graph.allowed.shape[1]
        self.random = np.random.default_rng(seed)
        self.is_bound = task.allowance is not None
        allowance = task.allowance or unlimited(graph)
        previous = np.full_like(task.start, UNASSIGNED) if task.previous is None else task.previous
        movable: Flags = task.movable & graph.allowed.any(axis=1)
        if not allowance.bcch:
            movable &= (graph.kind == TCH) | (previous == UNASSIGNED)
        self.movers: Ints = np.flatnonzero(movable).astype(np.int32)
        self._everyone = self.movers
        self._affordable = max(
            1, min(allowance.changes, _TRXS_A_CELL * allowance.cells, len(self.movers))
        )

        hard = separation_edges(graph, np.arange(cells, dtype=np.int32))
        near = graph.other[graph.mate[hard]]
        rivals = np.bincount(near, np.diff(graph.trx_start)[graph.other[hard]])
        self.ceiling = float(table.HEADROOM // max(rivals.max(), _LEAST_RIVALS))
        wide = np.zeros(edges, np.bool_)
        wide[hard] = (graph.gap[hard] > table.STENCIL_REACH).any(axis=(1, 2))
        adjacent = (
            graph.coupling[:, ADJACENT, AS_VICTIM] + graph.coupling[:, ADJACENT, AS_SOURCE] > 0
        )

        exposure = np.empty((edges, 2))
        table.sum_periods(graph, factors(task.weights), exposure)
        size = KINDS * table.EDGE_WEIGHTS * edges  # A vector may be read from the last weight on.
        weight = np.zeros(size + WORD, np.int32)[:size].reshape(KINDS, edges, 2, KINDS)
        self.scale = table.weigh_edges(graph, exposure, self.ceiling * interference_share, weight)
        columns = KINDS * (channels + 2)  # with a spare channel at each end
        lines = math.ceil((columns + KINDS) / _CACHE_LINE) | 1  # Odd spreads rows over the cache.
        words = math.ceil(columns / WORD)
        surcharge = task.price * self.scale * (graph.change_cost - 1)
        self.state = table.State(
            plan=task.start.copy(),
            table=aligned_zeros(cells * lines * _CACHE_LINE + WORD, np.int32),
            stride=lines * _CACHE_LINE,
            weight=weight,
            penalty=np.zeros(edges, np.int32),
            due_penalty=np.zeros(edges),
            wide_end=_end_of(graph, wide),
            adjacent_end=np.maximum(graph.hard_end, _end_of(graph, adjacent)),
            open=_open_entries(graph, words),
            movable=movable,
            surcharge=np.minimum(surcharge, self.ceiling).astype(np.int32),
            temperature_factor=np.ones(len(movable)),
            moves=np.zeros_like(task.start),
            ledger=new_ledger(graph, previous, allowance),
        )
        self._scratch = kernels.Scratch(
            rivals=np.zeros((cells, _GROUPS_OF_RIVALS, kernels.RIVALS_A_VISIT, 2), np.int32),
            rows=aligned_zeros(2 * (words + 1) * WORD, np.int32),
            found=np.zeros(words, np.int64),
            random=self.random.integers(RANDOM_RANGE, size=1, dtype=np.uint64),
        )
        kernels.list_rivals(graph, movable, self._scratch.rivals)
        self.visit_rate = np.ones(len(movable))
        """[trx]: in a thinned sweep."""
        self._rota: Ints | None = None
        self._position = 0
        self.restart(task.start)

    def restart(self, plan: Ints) -> None:
        state = self.state
        state.plan[:] = plan
        state.table[:] = 0
        table.fill_table(self.graph, state)
        count_into(state.ledger, self.graph, plan)

    @property
    def changes(self) -> int:
        return int(self.state.ledger.used[CHANGES])

    def cost_of_changes(self, price: float) -> float:
        state = self.state
        if price == 0:
            return 0.0
        return price * self.changes + int(
            state.surcharge[changed(state.ledger.previous, state.plan)].sum()
        )

    def marginal_gain(self) -> float:
        """About what the last change saves, if the allowance goes to the TRXs that suffer most."""
        return float(np.sort(self.suffering(self._everyone))[-self._affordable]) / 2

    def focus(self) -> None:
        """In a large network, visit only the TRXs that have changed or could earn a change."""
        if len(self._everyone) > 2 * _FOCUS * self._affordable:
            worst = np.argsort(self.suffering(self._everyone))[-_FOCUS * self._affordable :]
            away = np.flatnonzero((self.state.plan != self.state.ledger.previous)[self._everyone])
            self.movers = self._everyone[np.union1d(worst, away)]

    def suffering(self, trxs: Ints) -> Ints:
        """The interference that each suffers and causes, and the penalties that it pays."""
        state, graph = self.state, self.graph
        cell = graph.cell[trxs]
        own = graph.edge_start[cell]
        cost = state.table[cell * state.stride + KINDS * (state.plan[trxs] + 1) + graph.kind[trxs]]
        return np.asarray(cost - state.penalty[own] * (graph.gap[own, BCCH, BCCH] > 0))

    def allowance_is_spent(self) -> bool:
        """Whether any of the limits is reached, or nearly so."""
        ledger = self.state.ledger
        half_a_change = np.array([1, 1, ledger.traffic.mean()]) / 2
        is_near = ledger.used + half_a_change > _NEARLY_SPENT * ledger.limits
        return bool(is_near.any() and self.changes)

    def sweep(
        self, sweeps: int, temperature: float, price: float, meter: Meter, *, thinned: bool = False
    ) -> None:
        """Visit each TRX so many times or, if `thinned`, the restless ones less often."""
        temperature, whole_price = (
            float(min(temperature, self.ceiling)),
            int(min(price, self.ceiling)),
        )
        visits, times, sweeps = self._thinned(sweeps) if thinned else (self.movers, sweeps, sweeps)
        kernels.sweep(
            self.graph, self.state, self._scratch, visits, times, temperature, whole_price
        )
        meter.spend(sweeps)

    def _thinned(self, sweeps: int) -> tuple[Ints, int, int]:
        """The visits, how often to go through them, and about how many sweeps that makes.

        A move costs several visits, and a TRX that moves at every visit gains nothing by it.
        """
        rate, movers = self.visit_rate, self.movers
        if self._position >= (_FIRST_LOOK if rate.min() == 1 else _LATER_LOOKS):
            moves = self.state.moves[movers] + 0.5
            rate[movers] = np.clip(_RESTLESS * self._position * rate[movers] / moves, 1 / _ROTA, 1)
            self._rota = None
        if self._rota is None:
            due = np.arange(_ROTA + 1)[:, None] * rate[movers] + self.random.random(len(movers))
            self._rota = movers[np.nonzero(np.diff(due.astype(np.int32), axis=0))[1]]
            self.state.moves[:], self._position = 0, 0
        if times := sweeps // _ROTA:
            self._position += times * _ROTA
            return self._rota, times, times * _ROTA
        first, count = self._position % _ROTA, len(self._rota)
        last = min(first + sweeps, _ROTA)
        self._position += last - first
        return self._rota[count * first // _ROTA : count * last // _ROTA], 1, last - first

    def review(self, penalties: Penalties = UNCHANGED) -> Review:
        """Adapt the penalties."""
        rise, decay, floor = map(float, penalties)
        return Review(*table.review(self.graph, self.state, rise, decay, floor, self.ceiling))
