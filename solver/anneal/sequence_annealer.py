"""A whole sequence under annealing: its tables, and the charges that keep it within the limits."""

import math

import numpy as np

from solver.anneal import sequence_kernels as kernels
from solver.anneal.paths import NEVER, Paths, SoftLimits, fill_table, recount, review
from solver.anneal.schedule import Penalties
from solver.anneal.simd import LANES, RANDOM_RANGE, aligned_zeros
from solver.effort import Meter
from solver.engine import CHANGES, FIRST_BSC, Allowance, Milestone, SequenceTask, WalkTask
from solver.graph import Graph, factors
from solver.problem import BCCH, TCH, UNASSIGNED, Floats, Ints
from solver.rules import ROUNDING, align, changed, unlimited
from solver.tasks import overdue

_TABLE_BYTES = 2**29
_SWAPS, _SWAPS_IN_A_WALK = 2, 1
"""Offered to a TRX at each visit."""
_PACE = 0.3
"""The share of a limit's present charge that each sweep adds to its multiplier."""
_FOCUS = 3
"""Candidates for each change of the allowances."""
_LEAST_ACTIVITY = 0.01
_SLICE = 200_000
"""TRX-periods that one call of a kernel handles, so that the clock is read often."""
_SLICES_TO_LOAD = 4
_SPARE_CHANNELS = 3
"""In a row of the table, so that a stencil never leaves it."""
_ENTRY_BYTES = 8
_LEAST_DRAW = 1e-9
_MOST_BEHIND, _MOST_BONUS = 5, 0.25
"""The goal's bonus reacts to at most so many TRXs, and stays below this share of a miss's price."""
_NEAR_CEILING, _MOST_EMPHASIS = 0.99, 20


def _width(graph: Graph) -> int:
    return LANES * math.ceil((int(graph.allowed.shape[1]) + _SPARE_CHANNELS) / LANES)


def most_periods(graph: Graph) -> int:
    """The longest sequence that one annealer holds."""
    return max(1, _TABLE_BYTES // (len(graph.hard_end) * _width(graph) * _ENTRY_BYTES))


def _limits_by_bsc(allowances: list[Allowance]) -> tuple[Ints, Floats]:
    """Each cell's measure, and the limits as [transition + 1, bsc]."""
    stated = {
        step: allowance.by_bsc for step, allowance in enumerate(allowances) if allowance.by_bsc
    }
    if (first := next(iter(stated.values()), None)) is None:
        return np.zeros(0, np.int32), np.zeros((len(allowances) + 1, 0))
    limits = np.full((len(allowances) + 1, len(first.changes)), np.inf)
    limits[list(stated)] = [limit.changes for limit in stated.values()]
    return first.bsc + np.int32(FIRST_BSC), limits


class SequenceAnnealer:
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
        channels = np.empty((trxs, periods + 2), np.int32)
        channels[:, 0], channels[:, -1] = task.previous, walk.goal if walk else UNASSIGNED
        self.paths = Paths(
            channels=channels,
            run_end=np.empty((trxs, periods), np.int32),
            table=aligned_zeros(cells * periods * 2 * width, np.float32),
            stencil=np.array(graph.coupling[:, ::-1, ::-1], np.float32, order="C"),
            carried=(weights.carried / unit).astype(np.float32),
            activity=weights.activity.astype(np.float32),
            emphasis=np.ones(periods, np.float32),
            barred=barred,
            penalty=np.zeros(len(graph.other), np.float32),
            movable=np.array(task.movable),
            goal_bonus=np.zeros(1, np.float32),
            milestone=walk.milestone.period if walk and walk.milestone else 0,
            closed=task.wrap is not None,
        )

        allowances = [*task.allowances, task.wrap or unlimited(graph)]
        traffic = np.stack([allowance.traffic for allowance in allowances], axis=1)
        mean_traffic = traffic.mean() or 1.0
        limit = [(b.changes, b.cells, b.erlang / mean_traffic) for b in allowances]
        shut = [
            [not (b.changes and b.cells and (kind == TCH or b.bcch)) for b in allowances]
            for kind in (BCCH, TCH)
        ]
        bsc_measure, bsc_limits = _limits_by_bsc(allowances)
        limits = np.hstack([np.array([*limit, (task.total_changes, np.inf, np.inf)]), bsc_limits])
        self.limits = SoftLimits(
            price=np.where(shut, NEVER, self._prices),
            least_price=task.price / unit,
            traffic=traffic / mean_traffic,
            touched=np.zeros((cells, periods + 1), np.int32),
            used=np.zeros_like(limits),
            most=limits,
            multiplier=np.zeros_like(limits),
            bsc_measure=bsc_measure,
            count_cells=any(
                b.cells < min(cells, b.changes) or b.erlang < np.inf for b in allowances
            ),
        )
        self._scratch = kernels.Scratch(
            noise=np.log(random.exponential(size=kernels.DRAWS + width) + _LEAST_DRAW).astype(
                np.float32
            ),
            penalty=aligned_zeros(width, np.float32),
            steps=aligned_zeros(periods * width, np.float32),
            values=aligned_zeros((periods + 1) * width, np.float32),
            lowest=np.zeros(periods + 1, np.float32),
            draw=np.zeros(periods, np.int32),
            charge=np.zeros(periods + 1),
            other_charge=np.zeros(periods + 1),
            gain=np.zeros(periods),
            path=np.zeros((2, periods), np.int32),
            random=random.integers(RANDOM_RANGE, size=1, dtype=np.uint64),
        )

    @property
    def plans(self) -> Ints:
        return self.paths.channels[:, 1:-1].T.copy()

    @property
    def cost_of_changes(self) -> float:
        channels, surcharge = self.paths.channels, self.task.graph.change_cost - 1
        changes = (
            changed(channels[:, :-1], channels[:, 1:]) & (channels[:, 1:] != UNASSIGNED)
        ).sum(axis=1)
        cost = float(self.limits.used[:-1, CHANGES] @ self._prices)
        cost += self.limits.least_price * float(changes @ surcharge)
        return cost + float(self._prices[-1]) * overdue(self.task, self.paths.channels[:, 1:-1].T)

    @property
    def within_limits(self) -> bool:
        return bool((self.limits.used <= self.limits.most + ROUNDING).all())

    def load(self, plans: Ints, meter: Meter) -> None:
        """Take up a sequence. If the effort ends first, the table is left unfinished."""
        self.paths.channels[:, 1:-1] = plans.T
        self._recount()
        self.paths.table[:] = 0
        self._charge_for_staying()
        step, trxs = max(1, self._slice // _SLICES_TO_LOAD), plans.shape[1]
        for first in range(0, trxs, step):
            if first and meter.used() == 1:
                return
            fill_table(self.task.graph, self.paths, first, min(first + step, trxs))
        self._focus()

    def _charge_for_staying(self) -> None:
        """A TRX that is overdue on its channel pays as if it disturbed someone there."""
        task, paths = self.task, self.paths
        if not isinstance(task, WalkTask) or task.due is None:
            return
        trx, period = np.nonzero(task.due[:, None] <= np.arange(len(task.allowances)))
        cell = task.graph.cell[trx]
        source = cell, task.graph.kind[trx], period
        paths.activity[source] = np.maximum(paths.activity[source], _LEAST_ACTIVITY)
        table = paths.table.reshape(len(paths.carried), len(task.allowances), -1, 2)
        table[cell, period, task.previous[trx] + 1, 1] = self._prices[-1] / paths.activity[source]

    def tidy(self) -> None:
        """Undo the changes that merely reorder TCHs, which leaves the table as it is."""
        rows = self.paths.channels.T.copy()
        for row in range(1, len(rows)):
            rows[row] = align(self.task.graph, rows[row - 1], rows[row], self.task.movable)
        self.paths.channels[:] = rows.T
        self._recount()
        self._focus()

    def _recount(self) -> None:
        if self.paths.closed:
            self.paths.channels[:, -1] = self.paths.channels[:, 1]
        self.limits.touched[:], self.limits.used[:] = 0, 0
        recount(self.task.graph, self.paths, self.limits)

    def _focus(self) -> None:
        """In a large network, visit only the TRXs that change or could earn a change."""
        task, paths = self.task, self.paths
        candidates = _FOCUS * min(sum(b.changes for b in task.allowances), task.total_changes)
        if isinstance(task, WalkTask) or task.movable.sum() < 2 * candidates:
            return
        cell, periods = task.graph.cell, np.arange(len(task.allowances))
        table = paths.table.reshape(len(paths.carried), len(periods), -1, 2)
        exposure = table[cell[:, None], periods, paths.channels[:, 1:-1] + 1]
        suffering = exposure[..., 0] * paths.carried[cell]
        suffering += exposure[..., 1] * paths.activity[cell, task.graph.kind]
        chosen = (paths.channels[:, 1:-1] != paths.channels[:, :1]).any(axis=1)
        chosen[np.argsort(-suffering.sum(axis=1) * task.movable)[:candidates]] = True
        self.movers = np.flatnonzero(chosen & task.movable).astype(np.int32)

    def sweep(self, temperature: float, slope: float, excess_price: float, meter: Meter) -> None:
        """Redraw every trajectory, then raise the multipliers of the limits that are overdrawn."""
        graph, limits, visits = self.task.graph, self.limits, self.movers
        swaps = _SWAPS_IN_A_WALK if isinstance(self.task, WalkTask) else _SWAPS
        for first in range(0, len(visits), self._slice):
            if first and meter.used() == 1:
                break
            part = visits[first : first + self._slice]
            kernels.sweep(
                graph,
                self.paths,
                limits,
                self._scratch,
                part,
                swaps,
                temperature,
                slope,
                excess_price,
            )
        step = _PACE * slope
        np.maximum(0, limits.multiplier + step * (limits.used - limits.most), out=limits.multiplier)
        if isinstance(self.task, WalkTask) and self.task.milestone:
            self._keep_pace(self.task.milestone, step)
        meter.spend(len(self.paths.emphasis))

    def _keep_pace(self, milestone: Milestone, step: float) -> None:
        channels, goal_bonus = self.paths.channels, self.paths.goal_bonus
        off_goal = channels[:, milestone.period + 1] != channels[:, -1]
        behind = np.count_nonzero(off_goal) - milestone.behind.sum()
        behind = min(max(behind, -_MOST_BEHIND), _MOST_BEHIND)
        goal_bonus[0] = min(max(0, goal_bonus[0] + step * behind), _MOST_BONUS * self._prices[-1])

    def press_under_ceiling(self, costs: Floats, pace: float) -> bool:
        """Give more weight to the periods near their ceiling. Returns whether all are under it."""
        emphasis, ceiling = self.paths.emphasis, self._ceiling
        emphasis[:] = np.clip(
            emphasis * np.where(costs > _NEAR_CEILING * ceiling, 1 + pace, 1 - pace),
            1,
            _MOST_EMPHASIS,
        )
        return bool((costs <= ceiling).all())

    def review(self, penalties: Penalties) -> tuple[int, Floats]:
        """Adapt the penalties. Returns the broken separations and each period's interference."""
        costs = np.zeros(len(self.paths.emphasis))
        return review(self.task.graph, self.paths, *penalties, costs), costs
