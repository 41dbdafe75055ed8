from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from mcad.config.matrix import MatrixSettings
from mcad.matrix import learner
from mcad.matrix.derive import derive
from mcad.matrix.evidence import Given
from mcad.matrix.features import Features
from mcad.matrix.model import Matrix, Origin
from mcad.matrix.pairs import graph_of
from mcad.matrix.topology import Topology
from mcad.network.model import NO_CHANNEL, Cell, Coupling, Hopping
from tests.matrix.worlds import damaged, day, dense, row_of_cells, town

CELLS = 90


def test_a_benchmark_is_taken_as_it_is():
    truth, plan = town()
    matrix = derive(truth, plan)
    assert matrix.as_expected(truth) is truth
    assert not matrix.doubt.any()


def test_holes_and_noise_are_judged_from_the_data():
    whole, both = (damaged(kind)[1].basis for kind in ("exact", "both"))
    assert whole.missing_share < 0.03 < 0.06 < both.missing_share < 0.15
    assert whole.noise_factor < 1.4 < 1.7 < both.noise_factor < 2.4
    assert (whole.cut_below, whole.rows_per_cell) == (None, None)


@pytest.mark.parametrize("kind", ["both", "blank-cells", "top-rows"])
def test_what_is_absent_is_estimated(kind):
    network, matrix = damaged(kind)
    true, found = dense(town()[0].coupling, CELLS), dense(matrix, CELLS)
    absent = dense(network.coupling, CELLS) == 0
    assert 0.5 < found[absent].sum() / true[absent].sum() < 2
    assert np.corrcoef(found[absent], true[absent])[0, 1] > 0.6
    assert (absent[matrix.victim, matrix.source] == (matrix.origin == Origin.ESTIMATED)).all()


def test_noise_is_tempered():
    network, matrix = damaged("both")
    true, given = dense(town()[0].coupling, CELLS), dense(network.coupling, CELLS)
    errors = [np.abs(values - true)[given > 0].sum() for values in (dense(matrix, CELLS), given)]
    assert errors[0] < 0.85 * errors[1]


def test_cuts_are_recognised():
    truth = town()[0]
    strong = truth.coupling.co_channel >= 0.02
    cut = Coupling(*(values[strong] for values in vars(truth.coupling).values()))
    assert Given(Topology(truth), cut).cuts() == (0.02, None)
    assert damaged("top-rows")[1].basis.rows_per_cell == 16


def test_settings_overrule_the_judgement():
    network, _ = damaged("both")
    matrix = derive(network, town()[1], (), MatrixSettings(missing_share=0, noise_factor=1))
    assert dense(matrix, CELLS) == pytest.approx(dense(network.coupling, CELLS), abs=1e-6)
    assert matrix.doubt.max() < 1e-6


def test_the_same_input_gives_the_same_matrix_and_a_run_can_record_it():
    network, matrix = damaged("both")
    for one, other in (
        (matrix, derive(network, town()[1])),
        (measured := damaged("measured")[1], Matrix.from_arrays(measured.to_arrays())),
    ):
        assert one.basis == other.basis
        np.testing.assert_equal(one.to_arrays(), other.to_arrays())


def test_no_feature_gives_a_pairs_own_value_away():
    truth, random = town()[0], np.random.default_rng(2)
    topology = Topology(truth)
    given = Given(topology, truth.coupling)
    whole = Features(topology, graph_of(given.keys, given.share, CELLS))
    for pair in random.choice(np.flatnonzero(given.share > 0.05), 5):
        others, own = np.arange(len(given.keys)) != pair, given.keys[[pair]]
        without = Features(topology, graph_of(given.keys[others], given.share[others], CELLS))
        assert without.of(own) == pytest.approx(whole.of(own), abs=0.3)


def test_the_learner_descends_the_censored_likelihood():
    random = np.random.default_rng(3)
    outputs, level = random.normal(0, 0.5, (40, 3)), random.normal(0, 0.5, 40)
    has_value = random.random(40) < 0.5

    def loss(at):
        mean, spread, dropped = learner._prior_of(at)
        absent = dropped + (1 - dropped) * norm.cdf(level, mean, spread)
        return -np.log(np.where(has_value, (1 - dropped) * norm.pdf(level, mean, spread), absent))

    by_steps = [(loss(outputs + step) - loss(outputs - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    assert (
        pytest.approx(np.array(by_steps), abs=1e-4)
        == learner._loss_gradient(outputs, level, has_value).T
    )


def _odd_cell(number, random):
    trxs, band = int(random.integers(1, 4)), random.choice(["", "900", "1800"])
    kind = random.choice(["plain", "external", "hopping"])
    return Cell(
        f"C{number}",
        f"S{number // 2}",
        trxs,
        bands=(band,) * trxs if band else (),
        position=(number // 2 * 900.0, 0.0) if random.random() < 0.7 else None,
        bsic=int(random.integers(3)) if random.random() < 0.7 else None,
        external_channels=tuple(range(1, 1 + trxs)) if kind == "external" else (),
        hopping=(Hopping("synthesised", (1,), (4, 8)),) if kind == "hopping" and trxs > 1 else None,
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_any_small_network_gets_a_sound_matrix(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 9))
    victim, source = np.nonzero(
        ~np.eye(count, dtype=bool) & (random.random((count,) * 2) < seed % 3 / 2)
    )
    shares = random.choice([0, 1e-6, 0.02, 0.5, 1], (2, len(victim)))
    network = replace(
        row_of_cells([0]),
        cells=tuple(_odd_cell(number, random) for number in range(count)),
        coupling=Coupling(victim.astype(np.int32), source.astype(np.int32), *shares),
        estimated=bool(seed % 2),
    )
    plan = random.choice([NO_CHANNEL, 1, 2, 3], network.trx_total).astype(np.int32)
    rows = [
        (cell, bcch, random.integers(-1, 3), reports, random.integers(reports + 1))
        for cell in range(count)
        for bcch in (1, 2, 3)
        if (reports := random.choice([-1, 0, 2, 5000])) >= 0 and seed % 7
    ]
    matrix = derive(network, plan, [(day(0, *rows), plan)] if seed % 4 else [])
    for values in (matrix.co_channel, matrix.adjacent, matrix.doubt):
        assert ((values >= 0) & (values <= 1 + 1e-6)).all()
    for one, other in zip(matrix.victim, matrix.source, strict=True):
        bands = {*network.cells[one].bands, *network.cells[other].bands}
        assert one != other
        assert len(bands) < 2
