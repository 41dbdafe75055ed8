"""A whole sequence under annealing: its tables, and the tolls that keep it within the limits."""

import numpy as np

from solver.anneal import sequence_kernels as kernels
from solver.anneal.paths import FIRST_BSC, NEVER, Paths, Tolls, fill_table, recount, review
from solver.anneal.simd import LANES, aligned_zeros
from solver.effort import Meter
from solver.engine import Budget, Milestone, SequenceTask, WalkTask
from solver.graph import Graph, factors
from solver.problem import UNASSIGNED, Floats, Ints
from solver.rules import align, changed, unlimited
from solver.tasks import overdue

_TABLE_BYTES = 2**29
_SWAPS, _SWAPS_IN_A_WALK = 2, 1
"""Offered to a TRX at each visit."""
_PACE = 0.3
"""The share of a limit's present charge that each sweep adds to its multiplier."""
_FOCUS = 3
"""Candidates for each change of the budgets."""
_LEAST_ACTIVITY = 0.01
_SLICE = 200_000
"""TRX-periods that one call of a kernel handles, so that the clock is read often."""


def _width(graph: Graph) -> int:
    return int(-(-(graph.allowed.shape[1] + 3) // LANES) * LANES)


def most_periods(graph: Graph) -> int:
    """The longest sequence that one timeline holds."""
    return max(1, _TABLE_BYTES // (len(graph.hard_end) * _width(graph) * 8))


def _limits_by_bsc(budgets: list[Budget]) -> tuple[Ints, Floats]:
    """Each cell's measure, and the limits as [transition + 1, bsc]."""
    stated = {step: budget.by_bsc for step, budget in enumerate(budgets) if budget.by_bsc}
    if (first := next(iter(stated.values()), None)) is None:
        return np.zeros(0, np.int32), np.zeros((len(budgets) + 1, 0))
    limits = np.full((len(budgets) + 1, len(first.changes)), np.inf)
    limits[list(stated)] = [limit.changes for limit in stated.values()]
    return first.bsc + np.int32(FIRST_BSC), limits


class Timeline:
    """Costs here are in units of `unit`. Call `load` first."""

    def __init__(self, task: SequenceTask, unit: float, seed: int) -> None:
        walk = task if isinstance(task, WalkTask) else None
        graph, self.task = task.graph, task
        periods, trxs = task.start.shape
        cells, width = len(graph.hard_end), _width(graph)
        random = np.random.default_rng(seed)
        self.movers: Ints = np.flatnonzero(task.movable).astype(np.int32)
        self._ceiling = walk.ceiling / unit if walk else np.inf
        self._prices = np.full(periods + 1, task.price / unit)
        if walk:
            self._prices[-1] = walk.missed_price / unit
        self._slice = max(1, _SLICE // periods)

        weights = factors(task.weights)
        barred = np.full((trxs, width), NEVER, np.float32)
        barred[:, 1 : graph.allowed.shape[1] + 1][graph.allowed] = 0
        slots = np.empty((trxs, periods + 2), np.int32)
        slots[:, 0], slots[:, -1] = task.previous, walk.goal if walk else UNASSIGNED
        self.paths = Paths(
            slots=slots,
            run_end=np.empty((trxs, periods), np.int32),
            table=aligned_zeros(cells * periods * 2 * width, np.float32),
            stencil=np.array(graph.coupling[:, ::-1, ::-1], np.float32, order="C"),
            carried=(weights.carried / unit).astype(np.float32),
            activity=weights.activity.astype(np.float32),
            emphasis=np.ones(periods, np.float32),
            barred=barred,
            penalty=np.zeros(len(graph.other), np.float32),
            movable=np.array(task.movable),
            lure=np.zeros(1, np.float32),
            milestone=walk.milestone.period if walk and walk.milestone else 0,
            closed=task.wrap is not None,
        )

        budgets = [*task.budgets, task.wrap or unlimited(graph)]
        traffic = np.stack([budget.traffic for budget in budgets], axis=1)
        mean_traffic = traffic.mean() or 1.0
        limit = [(b.changes, b.cells, b.erlang / mean_traffic) for b in budgets]
        shut = [[not (b.changes and b.cells and (k or b.bcch)) for b in budgets] for k in (0, 1)]
        bsc_measure, bsc_limits = _limits_by_bsc(budgets)
        limits = np.hstack([np.array([*limit, (task.total_changes, np.inf, np.inf)]), bsc_limits])
        self.tolls = Tolls(
            price=np.where(shut, NEVER, self._prices),
            least_price=task.price / unit,
            traffic=traffic / mean_traffic,
            touched=np.zeros((cells, periods + 1), np.int32),
            used=np.zeros_like(limits),
            limit=limits,
            multiplier=np.zeros_like(limits),
            bsc_measure=bsc_measure,
            count_cells=any(b.cells < min(cells, b.changes) or b.erlang < np.inf for b in budgets),
        )
        self._scratch = kernels.Scratch(
            noise=np.log(random.exponential(size=kernels.DRAWS + width) + 1e-9).astype(np.float32),
            penalty=aligned_zeros(width, np.float32),
            steps=aligned_zeros(periods * width, np.float32),
            values=aligned_zeros((periods + 1) * width, np.float32),
            lowest=np.zeros(periods + 1, np.float32),
            draw=np.zeros(periods, np.int32),
            charge=np.zeros(periods + 1),
            other_charge=np.zeros(periods + 1),
            gain=np.zeros(periods),
            path=np.zeros((2, periods), np.int32),
            random=random.integers(2**63, size=1, dtype=np.uint64),
        )

    @property
    def plans(self) -> Ints:
        return self.paths.slots[:, 1:-1].T.copy()

    @property
    def cost_of_changes(self) -> float:
        slots, surcharge = self.paths.slots, self.task.graph.change_cost - 1
        changes = (changed(slots[:, :-1], slots[:, 1:]) & (slots[:, 1:] != UNASSIGNED)).sum(axis=1)
        cost = float(self.tolls.used[:-1, 0] @ self._prices)
        cost += self.tolls.least_price * float(changes @ surcharge)
        return cost + float(self._prices[-1]) * overdue(self.task, self.paths.slots[:, 1:-1].T)

    @property
    def within_limits(self) -> bool:
        return bool((self.tolls.used <= self.tolls.limit + 1e-9).all())

    def load(self, plans: Ints, meter: Meter) -> None:
        """Take up a sequence. If the effort ends first, the table is left unfinished."""
        self.paths.slots[:, 1:-1] = plans.T
        self._recount()
        self.paths.table[:] = 0
        self._charge_for_staying()
        step, trxs = max(1, self._slice // 4), plans.shape[1]
        for first in range(0, trxs, step):
            if first and meter.used() == 1:
                return
            fill_table(self.task.graph, self.paths, first, min(first + step, trxs))
        self._focus()

    def _charge_for_staying(self) -> None:
        """A TRX that is overdue on its slot pays as if it disturbed someone there."""
        task, paths = self.task, self.paths
        if not isinstance(task, WalkTask) or task.due is None:
            return
        trx, period = np.nonzero(task.due[:, None] <= np.arange(len(task.budgets)))
        cell = task.graph.cell[trx]
        source = cell, task.graph.kind[trx], period
        paths.activity[source] = np.maximum(paths.activity[source], _LEAST_ACTIVITY)
        table = paths.table.reshape(len(paths.carried), len(task.budgets), -1, 2)
        table[cell, period, task.previous[trx] + 1, 1] = self._prices[-1] / paths.activity[source]

    def tidy(self) -> None:
        """Undo the changes that merely reorder TCHs, which leaves the table as it is."""
        rows = self.paths.slots.T.copy()
        for row in range(1, len(rows)):
            rows[row] = align(self.task.graph, rows[row - 1], rows[row], self.task.movable)
        self.paths.slots[:] = rows.T
        self._recount()
        self._focus()

    def _recount(self) -> None:
        if self.paths.closed:
            self.paths.slots[:, -1] = self.paths.slots[:, 1]
        self.tolls.touched[:], self.tolls.used[:] = 0, 0
        recount(self.task.graph, self.paths, self.tolls)

    def _focus(self) -> None:
        """In a large network, visit only the TRXs that change or could earn a change."""
        task, paths = self.task, self.paths
        candidates = _FOCUS * min(sum(b.changes for b in task.budgets), task.total_changes)
        if isinstance(task, WalkTask) or task.movable.sum() < 2 * candidates:
            return
        cell, periods = task.graph.cell, np.arange(len(task.budgets))
        table = paths.table.reshape(len(paths.carried), len(periods), -1, 2)
        exposure = table[cell[:, None], periods, paths.slots[:, 1:-1] + 1]
        suffering = exposure[..., 0] * paths.carried[cell]
        suffering += exposure[..., 1] * paths.activity[cell, task.graph.kind]
        chosen = (paths.slots[:, 1:-1] != paths.slots[:, :1]).any(axis=1)
        chosen[np.argsort(-suffering.sum(axis=1) * task.movable)[:candidates]] = True
        self.movers = np.flatnonzero(chosen & task.movable).astype(np.int32)

    def sweep(self, heat: float, slope: float, wall: float, meter: Meter) -> None:
        """Redraw every trajectory, then raise the tolls of the limits that are overdrawn."""
        graph, tolls, visits = self.task.graph, self.tolls, self.movers
        swaps = _SWAPS_IN_A_WALK if isinstance(self.task, WalkTask) else _SWAPS
        for first in range(0, len(visits), self._slice):
            if first and meter.used() == 1:
                break
            part = visits[first : first + self._slice]
            kernels.sweep(graph, self.paths, tolls, self._scratch, part, swaps, heat, slope, wall)
        step = _PACE * slope
        np.maximum(0, tolls.multiplier + step * (tolls.used - tolls.limit), out=tolls.multiplier)
        if isinstance(self.task, WalkTask) and self.task.milestone:
            self._keep_pace(self.task.milestone, step)
        meter.spend(len(self.paths.emphasis))

    def _keep_pace(self, milestone: Milestone, step: float) -> None:
        slots, lure = self.paths.slots, self.paths.lure
        off_goal = slots[:, milestone.period + 1] != slots[:, -1]
        behind = np.count_nonzero(off_goal) - milestone.behind.sum()
        lure[0] = min(max(0, lure[0] + step * min(max(behind, -5), 5)), self._prices[-1] / 4)

    def press_under_ceiling(self, costs: Floats, pace: float) -> bool:
        """Give more weight to the periods near their ceiling. Returns whether all are under it."""
        emphasis, ceiling = self.paths.emphasis, self._ceiling
        emphasis[:] = np.clip(
            emphasis * np.where(costs > 0.99 * ceiling, 1 + pace, 1 - pace), 1, 20
        )
        return bool((costs <= ceiling).all())

    def review(self, rise: float, decay: float, floor: float) -> tuple[int, Floats]:
        """Adapt the penalties. Returns the broken separations and each period's interference."""
        costs = np.zeros(len(self.paths.emphasis))
        return review(self.task.graph, self.paths, rise, decay, floor, costs), costs
