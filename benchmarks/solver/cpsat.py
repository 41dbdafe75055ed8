"""The fixed plan as a model for OR-Tools CP-SAT.

A Boolean says that a cell uses a channel, so the order of its TCHs adds no symmetry. Each cell and
channel has one variable for its interference: one for each pair of cells and channel would make
millions. The cell's TRXs share their allowed channels, as they do in a `.scen` file.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from ortools.sat.python import cp_model

from mcad.network.model import Network, Plan
from mcad.planning.arrays import Encoding
from solver.graph import Graph, build_graph
from solver.problem import Ints

_RESOLUTION = 100_000
"""The strongest coupling, in the whole numbers that CP-SAT needs."""

Uses = dict[int, cp_model.IntVar]
"""By channel."""


def cpsat_plan(
    network: Network, hint: Plan | None, seconds: float, threads: int, seed: int
) -> Plan | None:
    """Building the model does not count toward `seconds`."""
    encoding = Encoding(network)
    graph = build_graph(encoding.problem)
    model = _PlanModel(graph, None if hint is None else encoding.to_axis(hint))
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.max_time_in_seconds = seconds
    parameters.num_workers = threads
    parameters.random_seed = seed
    # No bound is in reach at this size, so all the time goes to improving the hint.
    parameters.use_lns_only = True
    parameters.cp_model_presolve = False
    parameters.cp_model_probing_level = 0
    parameters.symmetry_level = 0
    if solver.solve(model.model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    return encoding.to_arfcns(model.plan(solver))


class _PlanModel:
    def __init__(self, graph: Graph, hint: Ints | None) -> None:
        self.graph, self.model = graph, cp_model.CpModel()
        cells = range(len(graph.hard_end))
        self.hinted = hint is not None
        self.hints: list[list[int]] = [
            [] if hint is None else hint[graph.trx_start[cell] : graph.trx_start[cell + 1]].tolist()
            for cell in cells
        ]
        both_ways = graph.coupling.sum(axis=2)
        self.damage = np.rint(both_ways * _RESOLUTION / (both_ways.max() or 1.0)).astype(int)
        self.uses = [self._choose(cell, self.hints[cell], self._size(cell)) for cell in cells]
        self.by_kind = [self._share_out(cell) for cell in cells]
        for cell in cells:
            self._separate(cell)
        costs = [cost for cell in cells for cost in self._interference(cell)]
        self.model.minimize(cp_model.LinearExpr.sum(costs))

    def plan(self, solver: cp_model.CpSolver) -> Ints:
        roles = (uses for kinds in self.by_kind for uses in kinds)
        channels = [
            channel for uses in roles for channel, used in uses.items() if solver.value(used)
        ]
        return np.array(channels, np.int32)

    def _size(self, cell: int) -> int:
        return int(self.graph.trx_start[cell + 1] - self.graph.trx_start[cell])

    def _hint(self, variable: cp_model.IntVar, value: int) -> None:
        if self.hinted:
            self.model.add_hint(variable, value)

    def _choose(self, cell: int, hinted: list[int], count: int) -> Uses:
        channels = np.flatnonzero(self.graph.allowed[self.graph.trx_start[cell]]).tolist()
        uses = {channel: self.model.new_bool_var("") for channel in channels}
        self.model.add(cp_model.LinearExpr.sum(list(uses.values())) == count)
        for channel, used in uses.items():
            self._hint(used, int(channel in hinted))
        return uses

    def _share_out(self, cell: int) -> tuple[Uses, Uses]:
        """The cell's channels as its BCCH and its TCHs, with the co-cell separation."""
        uses, hint = self.uses[cell], self.hints[cell]
        if self._size(cell) == 1:
            return uses, {}
        bcch = self._choose(cell, hint[:1], 1)
        tch = self._choose(cell, hint[1:], self._size(cell) - 1)
        gap = self.graph.gap[self.graph.edge_start[cell], 0, 0]
        for channel, used in uses.items():
            self.model.add_exactly_one(bcch[channel], tch[channel], ~used)
            self.model.add_at_most_one(uses[s] for s in range(channel, channel + gap) if s in uses)
        return bcch, tch

    def _separate(self, cell: int) -> None:
        graph = self.graph
        for edge in range(graph.edge_start[cell], graph.hard_end[cell]):
            other, gaps = graph.other[edge], graph.gap[edge]
            if other <= cell:
                continue
            self._keep_apart(self.uses[cell], self.uses[other], int(gaps.min()))
            for own, theirs in np.argwhere(gaps > gaps.min()):
                pair = self.by_kind[cell][own], self.by_kind[other][theirs]
                self._keep_apart(*pair, int(gaps[own, theirs]))

    def _keep_apart(self, ours: Uses, theirs: Uses, gap: int) -> None:
        for channel, used in ours.items():
            if unused := [
                ~theirs[s] for s in range(channel - gap + 1, channel + gap) if s in theirs
            ]:
                self.model.add_bool_and(unused).only_enforce_if(used)

    def _interference(self, cell: int) -> Iterator[cp_model.IntVar]:
        """For each channel: what the cell's use of it costs, with the cells that come after it."""
        graph = self.graph
        edges = range(graph.edge_start[cell], graph.edge_start[cell + 1])
        sources = [
            (int(graph.other[edge]), offset, int(self.damage[edge, abs(offset)]))
            for edge, offset in product(edges, (-1, 0, 1))
            if graph.other[edge] > cell
            and self.damage[edge, abs(offset)]
            and abs(offset) >= graph.gap[edge].min()
        ]
        for channel, used in self.uses[cell].items():
            near = [
                (self.uses[other][channel + offset], damage, channel + offset in self.hints[other])
                for other, offset, damage in sources
                if channel + offset in self.uses[other]
            ]
            if near:
                variables, damages, hinted = zip(*near, strict=True)
                cost = self.model.new_int_var(0, sum(damages), "")
                total = cp_model.LinearExpr.weighted_sum(variables, damages)
                self.model.add(cost >= total).only_enforce_if(used)
                self._hint(cost, int(np.dot(damages, hinted)) if channel in self.hints[cell] else 0)
                yield cost
