from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from mcad.config.matrix import MatrixSettings
from mcad.demo.radio import Radio
from mcad.demo.town import make_town
from mcad.matrix.derive import derive
from mcad.matrix.model import Origin
from mcad.matrix.reports import NOTHING_HEARD
from mcad.network.model import NO_CHANNEL
from mcad.network.propagation import estimate_coupling
from tests.matrix.worlds import MONDAY, damaged, day, dense, plan_of, row_of_cells, town

A, B, C, D = range(4)


def heard(network, *measurements, **settings):
    matrix = derive(network, None, measurements, MatrixSettings(**settings))
    return dense(matrix.stated, len(network.cells)), matrix.basis.measured


def test_a_row_is_resolved_with_the_plan_that_was_on_air_then():
    before, after = plan_of(1, 5, 9), plan_of(1, 9, 5)
    shares, facts = heard(
        row_of_cells([0, 7, 7]),
        (day(0, (A, 5, 7, 1000, 300), (A, 9, 7, 1000, 20)), before),
        (day(1, (A, 5, 7, 1000, 20), (A, 9, 7, 1000, 300)), after),
    )
    assert shares[A] == pytest.approx([0, 0.3, 0.02])
    assert (facts.intervals, facts.rows, facts.ambiguous_rows, facts.unknown_rows) == (2, 4, 0, 0)


def test_silence_counts_only_while_the_channel_is_measured():
    plan, once = plan_of(1, 5, 9), day(0, (A, 5, 1, 1000, 200), (A, 9, 2, 1000, 200))
    later = day(1, (A, 5, NOTHING_HEARD, 3000, 0))
    shares, _ = heard(row_of_cells([0, 1, 2]), (once, plan), (later, plan), half_life_days=3650)
    assert shares[A] == pytest.approx([0, 0.05, 0.2], rel=1e-3)


@pytest.mark.parametrize("order", [1, -1])
def test_recent_intervals_count_more_in_whichever_order_they_come(order):
    days = [
        (day(0, (A, 5, 1, 1000, 400)), plan_of(1, 5)),
        (day(7, (A, 6, 1, 1000, 100)), plan_of(1, 6)),
    ]
    shares, _ = heard(row_of_cells([0, 1]), *days[::order], half_life_days=7)
    assert shares[A, B] == pytest.approx(0.2)


def test_of_two_cells_with_one_code_a_neighbour_wins_and_else_the_row_is_ambiguous():
    network, plan = row_of_cells([3, 0, 3]), plan_of(5, 1, 5)
    rows = day(0, (B, 5, 3, 1000, 250)), plan
    shares, facts = heard(replace(network, cells=_unplaced(network)), rows)
    assert not shares.any()
    assert facts.ambiguous_rows == 1
    assert (facts.unresolved[0].cell, sorted(facts.unresolved[0].candidates)) == ("B", ["A", "C"])

    shares, facts = heard(replace(network, handovers=np.array([[B, C]], np.int32)), rows)
    assert (shares[B, C], shares[B, A], facts.ambiguous_rows) == (0.25, 0, 0)


def _unplaced(network):
    return tuple(replace(cell, position=None) for cell in network.cells)


def test_of_two_far_cells_with_one_code_the_clearly_nearer_wins():
    bsics = [0] * 500
    bsics[200] = bsics[499] = 9
    plan = np.where(np.array(bsics) == 9, 5, 1).astype(np.int32)
    network = row_of_cells(bsics, spacing=100.0)
    shares, _ = heard(network, (day(0, (A, 5, 9, 1000, 50)), plan))
    assert np.flatnonzero(shares[A]).tolist() == [200]


def test_a_code_that_no_cell_had_is_reported():
    network, rows = row_of_cells([0, 1]), day(0, (A, 5, 1, 1000, 100))
    for plan in (plan_of(1, 6), plan_of(1, NO_CHANNEL)):
        shares, facts = heard(network, (rows, plan))
        assert not shares.any()
        assert (facts.unknown_rows, facts.unresolved[0].candidates) == (1, [])


def test_a_cell_whose_bsic_is_unknown_is_told_by_its_bcch():
    shares, _ = heard(row_of_cells([None, None]), (day(0, (A, 5, 44, 1000, 100)), plan_of(1, 5)))
    assert shares[A, B] == pytest.approx(0.1)


@pytest.mark.parametrize(("reported", "octal"), [((15, 19), True), ((17, 23), False)])
def test_the_notation_of_bsics_is_told_from_what_was_heard(reported, octal):
    rows = day(0, (A, 5, reported[0], 1000, 100), (A, 9, reported[1], 1000, 50))
    shares, facts = heard(row_of_cells([1, 17, 23], bsic_notation=None), (rows, plan_of(1, 5, 9)))
    assert shares[A] == pytest.approx([0, 0.1, 0.05])
    assert facts.octal_bsics is octal


def test_a_pair_that_could_not_be_heard_is_unknown_and_a_silent_one_is_not():
    network = row_of_cells([0, 1, 2, 3, 4], spacing=500.0)
    network = replace(network, coupling=estimate_coupling(network.cells))
    on_own_bcch, silent, not_listed, masked = (C, B), (C, D), (B, A), (D, B)
    rows = day(0, (C, 9, NOTHING_HEARD, 50_000, 0), (D, 1, 2, 50_000, 20_000))
    matrix = derive(network, None, [(rows, plan_of(5, 1, 1, 9, 13))])
    shares, origins = dense(matrix, 5), dense(matrix, 5, "origin")
    assert shares[silent] < 0.001
    for pair in (on_own_bcch, not_listed, masked):
        assert shares[pair] > 0.002
        assert origins[pair] == Origin.ESTIMATED


def test_measurements_correct_a_given_matrix_and_leave_the_rest_of_it():
    network = row_of_cells([0, 1, 2, 3], [(A, B, 0.01), (A, C, 0.3), (A, D, 0.1)])
    rows = day(0, (A, 5, 1, 50_000, 10_000), (A, 9, NOTHING_HEARD, 50_000, 0))
    matrix = derive(network, None, [(rows, plan_of(1, 5, 9, 13))])
    shares = dense(matrix, 4)[A]
    assert shares[B] == pytest.approx(0.2, rel=0.2)
    assert shares[C] < 0.05
    assert shares[D] == pytest.approx(0.1, rel=0.2)
    assert dense(matrix, 4, "origin")[A, B:].tolist() == [Origin.MEASURED] * 2 + [Origin.GIVEN]


def test_a_week_of_reports_gives_the_towns_matrix():
    (truth, plan), (network, matrix) = town(), damaged("measured")
    cells, bcch = len(truth.cells), plan[truth.trx_start[:-1]]
    true, found = dense(truth.coupling, cells), dense(matrix, cells)
    assert np.abs(found - true).sum() < 0.15 * true.sum()
    unheard = (bcch[:, None] == bcch) & (true > 0.01)
    assert not dense(matrix.stated, cells)[unheard].any()
    assert found[unheard].sum() > 0.3 * true[unheard].sum() > 0
    assert not matrix.as_stated(network).estimated


def test_either_cell_of_an_ambiguous_row_may_be_strong():
    network = row_of_cells([3, 0, 3], spacing=500.0)
    network = replace(network, coupling=estimate_coupling(network.cells))
    matrix = derive(network, None, [(day(0, (B, 5, 3, 50_000, 15_000)), plan_of(5, 1, 5))])
    assert matrix.basis.measured.ambiguous_rows == 1
    assert (dense(matrix, 3)[B, [A, C]] > 0.1).all()


def test_cells_that_traffic_carriers_hide_are_not_taken_for_weak():
    made = make_town(40, seed=3)
    radio, plan = Radio(made), made.legacy_plan()
    true, cells = radio.network, len(made.network.cells)
    known = replace(true, coupling=made.network.coupling, estimated=True, exact=False)
    days = [(MONDAY + timedelta(day), MONDAY + timedelta(day + 1)) for day in range(8)]
    matrix = derive(known, plan, [(radio.reports(plan, *day), plan) for day in days])
    tchs = np.zeros((cells, 45), bool)
    tchs[true.trx_cell, plan] = true.trx_number > 0
    truth, heard = dense(true.coupling, cells), dense(matrix.stated, cells)
    hidden = tchs[:, plan[true.trx_start[:-1]]] & (truth > 0.01)
    assert heard[hidden].sum() < 0.4 * truth[hidden].sum()
    assert dense(matrix, cells)[hidden].sum() > 0.6 * truth[hidden].sum()
