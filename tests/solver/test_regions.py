import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver.graph import build_graph, interference
from solver.regions import Divider, cut_out
from solver.rules import faults
from tests.solver.support import ints, random_network, random_traffic


@settings(max_examples=20)
@given(seed=st.integers(0, 10**6))
def test_a_region_sees_each_gain_and_fault_of_its_inner_trxs(seed):
    problem, random = random_network(seed, cells=40), np.random.default_rng(seed)
    graph, weights = build_graph(problem), random_traffic(problem, 2, seed)
    region = cut_out(graph, ints(random.permutation(40)[:9]))
    before, anything = ints(random.integers(0, 18, (2, len(graph.cell))))
    after, inner = before.copy(), region.trxs[region.inner]
    after[inner] = anything[inner]

    def within(plan):
        return interference(region.graph, region.weights(weights), plan[region.trxs])

    gain = interference(graph, weights, before) - interference(graph, weights, after)
    assert within(before) - within(after) == pytest.approx(gain)
    seen = faults(region.graph, after[region.trxs])[region.inner]
    assert (seen == faults(graph, after)[inner]).all()
    assert (region.graph.mate[region.graph.mate] == np.arange(len(region.edges))).all()


def test_each_division_holds_each_cell_once_and_has_other_borders():
    graph = build_graph(random_network(1, cells=200))
    divider, among = Divider(graph, 1), np.arange(200) % 10 > 0
    first, second = (divider.divide(among, len(graph.other) // 5) for _ in range(2))
    for regions in (first, second):
        assert 3 <= len(regions) <= 9
        assert (np.sort(np.concatenate(regions)) == np.flatnonzero(among)).all()
    assert {tuple(cells) for cells in first}.isdisjoint(map(tuple, second))
