"""The forecast against the true mean of made-up series."""

import numpy as np
import pytest

from benchmarks.forecast_series import CALM, NOISES, damaged, estimated, noisy, steady, stepped
from mcad.demo.town import make_town

CELLS, TUESDAY, SATURDAY = 150, 29, 33
CELL, TRUTH = np.arange(CELLS), steady(SATURDAY + 1, CELLS)


@pytest.fixture(scope="module")
def network():
    return make_town(CELLS // 3, 1).network


def levels(network, history, truth, day):
    """Each cell's forecast as a share of its true mean."""
    return estimated(network, history, day)[0].sum(0) / truth[day].sum(0)


@pytest.mark.parametrize("name", NOISES)
def test_skewed_noise_leaves_no_bias_and_a_seven_day_mean_is_beaten(network, name):
    history, days = noisy(TRUTH, *NOISES[name]), [TUESDAY, SATURDAY]
    made = np.array([estimated(network, history, day)[0] for day in days])
    plain = np.array([history[day - 7 : day].mean(0) for day in days])
    # Some of the high days cannot be told from spikes.
    allowed = 0.1 if "of the days" in name else 0.04
    assert made.sum() == pytest.approx(
        history[:28].sum() / TRUTH[:28].sum() * TRUTH[days].sum(), rel=allowed
    )
    assert np.abs(made - TRUTH[days]).sum() < 0.9 * np.abs(plain - TRUTH[days]).sum()


@pytest.mark.parametrize("days", [2, 4, 8, 15])
def test_nor_is_there_a_bias_in_a_short_history(network, days):
    history = noisy(TRUTH, *NOISES["Log-normal, 50% by hour and by day"])
    seen = history[:days].sum() / TRUTH[:days].sum()
    assert estimated(network, history, days)[0].sum() == pytest.approx(
        seen * TRUTH[days].sum(), rel=0.06
    )


@pytest.mark.parametrize("name", ["Gamma, 100% by hour", "Log-normal, 20% by day"])
def test_the_level_is_steady_and_its_error_is_as_stated(network, name):
    history = noisy(TRUTH, *NOISES[name])
    today, tomorrow = (levels(network, history, TRUTH, day) for day in (TUESDAY, TUESDAY + 1))
    plain = [history[day - 7 : day].sum((0, 1)) for day in (TUESDAY, TUESDAY + 1)]
    assert np.abs(tomorrow - today).mean() < 0.85 * np.abs(plain[1] / plain[0] - 1).mean()
    assert 0.75 < np.std((today - 1) / estimated(network, history, TUESDAY)[1]) < 1.4


@pytest.mark.parametrize("factor", [1.5, 4, 20, 1 / 1.5, 1 / 20])
@pytest.mark.parametrize("day", [TUESDAY, SATURDAY])
def test_a_step_is_followed_from_its_third_day_at_every_lag(network, factor, day):
    truth = stepped(TRUTH, factor, day - 3 - CELL % 26, np.inf)
    gaps = levels(network, noisy(truth, *CALM), truth, day) - 1
    assert abs(gaps.mean()) < 0.02
    assert np.quantile(np.abs(gaps), 0.95) < 0.15


@pytest.mark.parametrize("factor", [1.5, 20, 1 / 20])
def test_a_step_there_and_back_leaves_no_trace(network, factor):
    lengths = 1 + CELL % 13
    truth = stepped(TRUTH, factor, TUESDAY - 3 - lengths - CELL // 13, lengths)
    gaps = levels(network, noisy(truth, *CALM), truth, TUESDAY) - 1
    assert abs(gaps.mean()) < 0.02
    assert np.abs(gaps).max() < 0.25


@pytest.mark.parametrize("lag", [1, 3, 9, 14, 20])
def test_steps_of_the_whole_network_never_lead_far_above_what_was_seen(network, lag):
    truth = stepped(TRUTH, 20, TUESDAY - lag, 2 + CELL % 12)
    history = noisy(truth, *NOISES["Log-normal, 20% by day"])
    made = estimated(network, history, TUESDAY)[0]
    assert (made.max(0) / history[:TUESDAY].max((0, 1))).max() < 1.2501
    assert (made.sum(0) / history[:TUESDAY].sum(1).max(0)).max() < 1.5


def test_outages_and_spikes_hardly_move_a_noisy_cell(network):
    gaps = levels(network, damaged(noisy(TRUTH, *CALM)), TRUTH, TUESDAY) - 1
    assert np.quantile(np.abs(gaps), 0.9) < 0.06


def test_a_short_spike_is_left_out(network):
    history = TRUTH.copy()
    history[TUESDAY - 1, 3:5, 0] *= 6
    np.testing.assert_allclose(estimated(network, history, TUESDAY)[0], TRUTH[TUESDAY], 0.01)


def test_growth_under_noise_is_not_trailed_by_weeks(network):
    truth = TRUTH * 1.01 ** np.arange(len(TRUTH))[:, None, None]
    history = noisy(truth, *NOISES["Log-normal, 20% by day"])
    assert levels(network, history, truth, TUESDAY).mean() == pytest.approx(1, abs=0.05)
