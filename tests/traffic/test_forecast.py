import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from mcad.forecast.forecast import UnusableHistory, forecast
from mcad.store.traffic_writer import Basis, Interval, store_file
from tests.support import on_both_databases

MONDAY = datetime(2026, 3, 16, tzinfo=UTC)
HOUR, DAY = timedelta(hours=1), timedelta(days=1)
LEVELS = np.array([1.0, 2.0, 3.0, 4.0, 5.0, 6.0])


def usual(time):
    kind = {5: 0.6, 6: 0.3}.get(time.weekday(), 1)
    return LEVELS * kind * (1 + time.hour / 10)


def remember(site, days, traffic=usual, end=MONDAY, step=HOUR):
    """Stores traffic(local time) for the days before `end`."""
    intervals = []
    for start in (end - n * step for n in range(days * DAY // step, 0, -1)):
        erlang = traffic(start.astimezone(site.calendar.zone))
        cells, edges = np.flatnonzero(~np.isnan(erlang)), (start, start + step)
        seconds = [int(edge.timestamp()) for edge in edges]
        intervals.append(Interval(*seconds, Basis.STATED, 0, cells, erlang[cells]))
    with site.database.write() as session:
        span = intervals[0].start, intervals[-1].end
        store_file(
            session, site.network(session), intervals, span, digest=f"{span}", name="", now=end
        )


def predict(site, day=MONDAY, now=MONDAY):
    periods = site.calendar.cycle_at(day + 12 * HOUR).periods
    with site.database.read() as session:
        stored = site.network(session)
        result = forecast(session, stored, periods, site.calendar, site.settings.forecast, now)
    json.dumps(result.facts, allow_nan=False)
    return result


def whole(day, traffic=usual):
    return np.array([traffic(day + hour * HOUR) for hour in range(24)])


def close(actual, expected, share=1e-4):
    np.testing.assert_allclose(actual, expected, rtol=share, atol=1e-4)


@pytest.mark.parametrize("days", [7, 28])
def test_working_days_saturdays_and_sundays_are_told_apart(site, days):
    remember(site, days)
    for day in (MONDAY, MONDAY + 5 * DAY, MONDAY + 6 * DAY):
        result = predict(site, day)
        close(result.erlang, whole(day))
        assert result.facts["filled_share"] == result.facts["other_days_share"] == 0


@pytest.mark.parametrize("days", [2, 7, 14])
def test_an_outage_or_a_spike_on_any_one_day_does_not_bend_the_forecast(site, days):
    end = MONDAY if days > 3 else MONDAY - 2 * DAY
    for odd in (end - back * DAY for back in range(1, min(days, 7) + 1)):

        def traffic(time, odd=odd):
            return usual(time) * ([0, 1, 1, 5, 1, 1] if time.date() == odd.date() else 1)

        remember(site, days, traffic, end)
        for day in {MONDAY, odd + 7 * DAY}:
            close(predict(site, day, end).erlang, whole(day))


@pytest.mark.parametrize("factor", [0, 4])
def test_nor_does_one_that_hits_the_whole_network(site, factor):
    for odd in (MONDAY - 3 * DAY, MONDAY - 7 * DAY, MONDAY - 2 * DAY):
        remember(site, 14, lambda t, odd=odd: usual(t) * (factor if t.day == odd.day else 1))
        day = odd + 7 * DAY
        close(predict(site, day).erlang, whole(day))


def test_a_cell_that_was_down_for_most_of_the_history_keeps_its_traffic(site):
    remember(site, 7, lambda t: usual(t) * [t < MONDAY - 5 * DAY or t.weekday() > 4, 1, 1, 1, 1, 1])
    close(predict(site).erlang, whole(MONDAY))


def test_a_lasting_change_is_followed_within_days(site):
    remember(site, 28, lambda t: usual(t) * [1 + (t >= MONDAY - 5 * DAY), 1, 1, 1, 1, 1])
    close(predict(site).erlang[:, 0], 2 * whole(MONDAY)[:, 0], 0.05)


def test_a_cell_with_a_weekend_of_its_own_keeps_it(site):
    def traffic(time):
        return usual(time) * [{5: 6, 6: 0}.get(time.weekday(), 1), 1, 1, 1, 1, 0]

    remember(site, 14, traffic)
    for day in (MONDAY, MONDAY + 5 * DAY, MONDAY + 6 * DAY):
        close(predict(site, day).erlang, whole(day, traffic))


def test_a_busier_friday_is_learnt(site):
    def traffic(time):
        return usual(time) * (1.3 if time.weekday() == 4 and time.hour > 17 else 1)

    remember(site, 21, traffic)
    close(predict(site, MONDAY + 4 * DAY).erlang, whole(MONDAY + 4 * DAY, traffic), 0.02)


def test_a_holiday_is_like_a_sunday_until_one_was_measured(make_site):
    site = make_site(forecast__holidays=["03-16"])
    remember(site, 14)
    close(predict(site).erlang, whole(MONDAY - DAY))
    site = make_site(forecast__holidays=["03-16", "2026-03-11"])
    remember(site, 14, lambda time: usual(time) * (0.5 if time.day == 11 else 1))
    close(predict(site).erlang, whole(MONDAY) / 2)
    close(predict(site, MONDAY + DAY).erlang, whole(MONDAY))


def test_a_missing_value_is_not_zero_and_a_new_cell_borrows(site):
    def traffic(time):
        return usual(time) * [np.nan, 1, np.nan, np.nan, 1, np.nan if time.hour < 12 else 1]

    remember(site, 7, traffic)
    result, truth = predict(site), whole(MONDAY)
    close(result.erlang[:, 5], truth[:, 5], 0.01)
    close(result.erlang[:, 0], truth[:, 1])  # its site
    close(result.erlang[:, 2], truth[:, [1, 4, 5]].mean(1), 0.01)  # the network
    assert result.facts["cells_borrowed"] == 3
    assert result.facts["filled_share"] == round(3.5 / 6, 4)


def test_thirteen_daytime_hours_a_few_days_ago_give_a_forecast(site):
    daytime = lambda t: usual(t) * (1 if 7 <= t.hour < 20 else np.nan)  # noqa: E731
    remember(site, 1, daytime, MONDAY - 4 * DAY)
    result = predict(site)
    close(result.erlang[7:20], whole(MONDAY)[7:20])
    assert (result.erlang > 0).all()
    assert result.facts["filled_share"] == round(11 / 24, 4)


@pytest.mark.parametrize(
    ("traffic", "days_later", "reason", "setting"),
    [
        (usual, 8, "stale", "max_age_hours"),
        (usual, -5, "thin", "min_history_hours"),
        (lambda t: usual(t) * (1 if t.hour < 2 else np.nan), 0, "thin", "min_history_hours"),
        (lambda t: usual(t) * [1, *[np.nan] * 5], 0, "thin", "max_filled_share"),
    ],
)
def test_unusable_history_names_the_setting(site, traffic, days_later, reason, setting):
    remember(site, 2, traffic)
    with pytest.raises(UnusableHistory, match=f"forecast.{setting}") as refusal:
        predict(site, now=MONDAY + days_later * DAY)
    assert refusal.value.reason == reason


@on_both_databases
def test_what_ends_after_now_is_not_used(site):
    remember(site, 7)
    before = predict(site, now=MONDAY + HOUR / 2)
    remember(site, 7, lambda time: 9 * usual(time), MONDAY + 7 * DAY)
    after = predict(site, now=MONDAY + HOUR / 2)
    assert before.facts == after.facts
    assert (before.erlang == after.erlang).all()
    assert (
        predict(site, now=MONDAY + HOUR).facts["history_digest"] != before.facts["history_digest"]
    )


@pytest.mark.parametrize(("month", "day", "hours"), [(3, 29, 23), (10, 25, 25)])
def test_days_when_the_clocks_change_follow_the_wall_clock(make_site, month, day, hours):
    site = make_site(calendar__timezone="Europe/Paris")
    change = datetime(2026, month, day, tzinfo=UTC)
    remember(site, 21, end=change + 7 * DAY)
    for target, count in ((change, hours), (change + 7 * DAY, 24)):
        periods = site.calendar.cycle_at(target + 12 * HOUR).periods
        assert len(periods) == count
        truth = [usual(period.start.astimezone(site.calendar.zone)) for period in periods]
        close(predict(site, target, target - DAY).erlang, truth)


def test_chosen_periods_are_averaged_by_duration_across_midnight(make_site):
    site = make_site(calendar__periods=["07:30", "19:00"])
    remember(site, 14)
    friday = MONDAY + 4 * DAY
    halves = np.array([usual(friday + 7.5 * HOUR + n * HOUR / 2) for n in range(48)])
    close(predict(site, friday).erlang, [halves[:23].mean(0), halves[23:].mean(0)])


@pytest.mark.parametrize("step", [HOUR, DAY])
def test_a_week_of_days_is_forecast_from_hours_or_from_days(make_site, step):
    site = make_site(calendar__cycle="week")
    remember(site, 14, usual if step == HOUR else lambda day: whole(day).mean(0), step=step)
    close(predict(site).erlang, [whole(MONDAY + n * DAY).mean(0) for n in range(7)])


def test_daily_values_do_not_flatten_the_hours(site):
    remember(site, 2, end=MONDAY - 3 * DAY)
    remember(site, 14, lambda day: whole(day).mean(0), step=DAY)
    close(predict(site).erlang, whole(MONDAY))


@pytest.mark.parametrize("seed", range(6))
def test_any_history_gives_finite_traffic_in_its_own_range(make_site, seed):
    site, random = make_site(forecast__max_filled_share=1.0), np.random.default_rng(seed)
    values = [0, np.nan, np.nan, 1e-30, 0.01, 3, 60][seed % 3 :]
    remember(site, 1 + 3 * seed, lambda _: random.choice(values, 6))
    for day in (MONDAY, MONDAY + 5 * DAY):
        erlang = predict(site, day).erlang
        assert ((erlang >= 0) & (erlang <= 120)).all()


def test_the_week_ahead_holds_each_kind_of_day_in_its_place(make_site):
    site = make_site(forecast__holidays=["03-18"])
    remember(site, 14)
    result = predict(site)
    days = [MONDAY + n * DAY for n in (1, 6, 3, 4, 5, 6, 7)]
    close(result.ahead, [whole(day).mean(0) for day in days])
    assert list(result.ahead_hours) == [24] * 7


def test_the_error_is_large_for_a_new_cell_and_never_zero(site):
    def traffic(time):
        return usual(time) * [np.nan, 1 if time >= MONDAY - DAY else np.nan, 1, 1, 1, 1]

    remember(site, 28, traffic)
    result = predict(site)
    assert result.error[0] > result.error[1] > 0.2
    assert ((result.error[2:] > 0) & (result.error[2:] < 0.03)).all()
    assert result.error.min() < result.facts["level_error"] < result.error.max()
