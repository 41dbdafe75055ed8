from dataclasses import replace
from functools import partial

import pytest

from mcad.planning import parcels
from mcad.planning.parcels import NotHeld, Packer, hold, unpack_and_call
from solver.graph import build_graph, interference
from tests.solver.support import poor_plan, random_network, random_traffic


@pytest.fixture(scope="module")
def case():
    problem = random_network(1, cells=150)
    return build_graph(problem), random_traffic(problem, 4), poor_plan(problem)


@pytest.fixture(autouse=True)
def fresh_worker(monkeypatch):
    monkeypatch.setattr(parcels, "_held", {})


def test_a_worker_that_holds_the_network_gets_small_parcels(case):
    graph, weights, plan = case
    packer = Packer()
    _, arrays = packer.pack(partial(interference, graph, weights, plan))
    hold(packer.solve, arrays)
    varied = graph._replace(kind=graph.kind.copy())
    parcel, again = packer.pack(partial(interference, varied, weights, plan))
    assert again.keys() == arrays.keys()
    assert len(parcel.call) < sum(array.nbytes for array in graph) / 10
    assert (unpack_and_call(parcel, {}) == interference(*case)).all()


def test_a_worker_that_joins_late_asks_once(case):
    parcel, arrays = Packer().pack(partial(interference, *case))
    assert isinstance(unpack_and_call(parcel, {}), NotHeld)
    for enclosed in (arrays, {}):
        assert (unpack_and_call(parcel, enclosed) == interference(*case)).all()


def test_new_weights_are_never_taken_for_old_ones_and_the_old_are_dropped(case):
    graph, weights, plan = case
    packer, sent, sizes = Packer(), set(), []
    for factor in range(1, 6):
        call = partial(
            interference, graph, replace(weights, carried=weights.carried * factor), plan
        )
        parcel, arrays = packer.pack(call)
        hold(packer.solve, {n: arrays[n].copy() for n in arrays.keys() - sent}, packer.in_use())
        sent |= arrays.keys()
        assert unpack_and_call(parcel, {}) == pytest.approx(factor * interference(*case))
        sizes.append(len(parcels._held[packer.solve]))
        del call, arrays
    assert len(set(sizes)) == 1


def test_a_worker_forgets_solves_that_never_came_back():
    for solve in "abcdefg":
        hold(solve, {})
    assert list(parcels._held) == list("defg")
