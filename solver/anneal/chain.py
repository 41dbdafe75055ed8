"""One plan under annealing: its tables, and the best legal plan that it has been."""

import numpy as np

from solver.anneal import plan_kernels as kernels
from solver.anneal.simd import WORD, aligned_zeros
from solver.effort import Meter
from solver.engine import PlanTask
from solver.graph import Graph, factors
from solver.problem import UNASSIGNED, Flags, Ints
from solver.rules import changed, unlimited

_HEADROOM = 2**29
"""For each of interference, penalties, price and slack, so that their sum fits 32 bits."""
_ROTA = 16
"""Sweeps in one list of visits."""
_FOCUS = 16
"""Candidates for each change of the budget."""
_RESTLESS = 0.15
"""Moves a sweep, above which a TRX is visited less often."""


def _open_entries(graph: Graph, words: int) -> np.ndarray:
    bits = np.zeros((len(graph.cell), words * WORD // 2, 2), np.bool_)
    bits[np.arange(len(bits)), 1 : graph.allowed.shape[1] + 1, graph.kind] = graph.allowed
    return np.packbits(bits.reshape(len(bits), -1), axis=1, bitorder="little").view("<i8")


class Chain:
    """Costs here are integers: `scale` times the task's."""

    def __init__(self, task: PlanTask, seed: int, interference_share: float = 1.0) -> None:
        graph = self.graph = task.graph
        cells, edges, slots = len(graph.hard_end), len(graph.other), graph.allowed.shape[1]
        self.random = np.random.default_rng(seed)
        self.is_bound = task.budget is not None
        budget = task.budget or unlimited(graph)
        previous = np.full_like(task.start, UNASSIGNED) if task.previous is None else task.previous
        movable: Flags = task.movable & graph.allowed.any(axis=1)
        if not budget.bcch:
            movable &= (graph.kind == 1) | (previous == UNASSIGNED)
        self.movers: Ints = np.flatnonzero(movable).astype(np.int32)
        self._everyone = self.movers
        self._affordable = max(1, min(budget.changes, 3 * budget.cells, len(self.movers)))

        counts = graph.hard_end - graph.edge_start[:-1]
        near = np.repeat(np.arange(cells), counts)
        hard = np.arange(len(near)) + (graph.hard_end - np.cumsum(counts))[near]
        rivals = np.bincount(near, np.diff(graph.trx_start)[graph.other[hard]])
        self.ceiling = float(_HEADROOM // max(rivals.max(), 16))
        wide_end = graph.edge_start[:-1].copy()
        wide = graph.gap[hard].reshape(-1, 4).max(axis=1) > 2
        wide_end[near[wide]] = hard[wide] + 1

        exposure = np.empty((edges, 2))
        kernels.sum_periods(graph, factors(task.weights), exposure)
        weight = np.empty((2, edges, 2, 2), np.int32)
        self.scale = kernels.weigh_edges(graph, exposure, self.ceiling * interference_share, weight)
        lines = -(-(2 * slots + 6) // 16) | 1  # An odd count spreads the rows over the cache.
        words = -(-(2 * slots + 2) // WORD)
        surcharge = task.price * self.scale * (graph.change_cost - 1)
        self.state = kernels.State(
            plan=task.start.copy(),
            table=aligned_zeros(cells * lines * 16 + WORD, np.int32),
            stride=lines * 16,
            weight=weight,
            penalty=np.zeros(edges, np.int32),
            wide_end=wide_end,
            open=_open_entries(graph, words),
            movable=movable,
            surcharge=np.minimum(surcharge, self.ceiling).astype(np.int32),
            moves=np.zeros_like(task.start),
            ledger=(previous, np.zeros(cells, np.int32), budget.traffic, np.zeros(3)),
            limits=np.array([budget.changes, budget.cells, budget.erlang]),
            random=self.random.integers(2**63, size=1, dtype=np.uint64),
            scratch=np.zeros(words, np.int64),
        )
        self._rate = np.ones(len(self.movers))
        self._rota, self._position = np.tile(self.movers, _ROTA), 0
        self.restart(task.start)

    def restart(self, plan: Ints) -> None:
        state = self.state
        previous, touched, traffic, used = state.ledger
        state.plan[:] = plan
        state.table[:] = 0
        kernels.fill_table(self.graph, state)
        touched[:] = np.bincount(self.graph.cell[changed(previous, plan)], minlength=len(touched))
        used[:] = touched.sum(), np.count_nonzero(touched), traffic[touched > 0].sum()

    @property
    def changes(self) -> int:
        return int(self.state.ledger[3][0])

    def cost_of_changes(self, price: float) -> float:
        state = self.state
        if price == 0:
            return 0.0
        return price * self.changes + int(
            state.surcharge[changed(state.ledger[0], state.plan)].sum()
        )

    def marginal_gain(self) -> float:
        """About what the last change saves, if the budget goes to the TRXs that suffer most."""
        return float(np.sort(self._suffering())[-self._affordable]) / 2

    def focus(self) -> None:
        """In a large network, visit only the TRXs that have changed or could earn a change."""
        if len(self._everyone) > 2 * _FOCUS * self._affordable:
            worst = np.argsort(self._suffering())[-_FOCUS * self._affordable :]
            away = np.flatnonzero((self.state.plan != self.state.ledger[0])[self._everyone])
            self.movers = self._everyone[np.union1d(worst, away)]

    def _suffering(self) -> Ints:
        state, graph, trxs = self.state, self.graph, self._everyone
        cell = graph.cell[trxs]
        own = graph.edge_start[cell]
        cost = state.table[cell * state.stride + 2 * state.plan[trxs] + 2 + graph.kind[trxs]]
        return np.asarray(cost - state.penalty[own] * (graph.gap[own, 0, 0] > 0))

    def budget_is_spent(self) -> bool:
        """Whether any of the limits is reached, or nearly so."""
        _, _, traffic, used = self.state.ledger
        return bool(
            (used + 0.5 * np.array([1, 1, traffic.mean()]) > 0.97 * self.state.limits).any()
            and used[0]
        )

    def sweep(
        self, sweeps: int, heat: float, price: float, meter: Meter, *, thinned: bool = False
    ) -> None:
        """Visit each TRX so many times or, if `thinned`, the restless ones less often."""
        heat, whole_price = float(min(heat, self.ceiling)), int(min(price, self.ceiling))
        if thinned:
            kernels.sweep(self.graph, self.state, self._next_visits(sweeps), 1, heat, whole_price)
        else:
            kernels.sweep(self.graph, self.state, self.movers, sweeps, heat, whole_price)
        meter.spend(sweeps)

    def _next_visits(self, sweeps: int) -> Ints:
        """A move costs ten visits, and a TRX that moves at every visit gains nothing by it."""
        if self._position >= _ROTA * _ROTA:
            moves = self.state.moves[self.movers] + 0.5
            self._rate = np.clip(_RESTLESS * self._position * self._rate / moves, 1 / _ROTA, 1)
            due = np.arange(_ROTA + 1)[:, None] * self._rate + self.random.random(len(moves))
            self._rota = self.movers[np.nonzero(np.diff(due.astype(np.int32), axis=0))[1]]
            self._position = 0
        if self._position == 0:
            self.state.moves[:] = 0
        first = self._position % _ROTA
        last = min(first + sweeps, _ROTA)
        self._position += last - first
        return self._rota[len(self._rota) * first // _ROTA : len(self._rota) * last // _ROTA]

    def review(self, rise: float, decay: float, floor: float) -> tuple[int, int]:
        """Adapt the penalties. Returns the broken separations and the interference."""
        return kernels.review(self.graph, self.state, rise, decay, float(floor), self.ceiling)
