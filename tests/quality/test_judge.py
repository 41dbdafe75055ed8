"""Quality figures are made up here, with none of the demo's radio, so that each case is plain."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcad.clock import utc_text
from mcad.config.quality import QualitySettings
from mcad.demo.town import make_town
from mcad.network.model import NO_CHANNEL, Coupling, Hopping
from mcad.periods.calendar import Period
from mcad.quality.contacts import find_contacts
from mcad.quality.history import Aired, Observations
from mcad.quality.judge import judge
from mcad.quality.verdict import State

HOUR = timedelta(hours=1)
FIRST = datetime(2026, 3, 9, tzinfo=UTC)
RETUNE, END = 8 * 24 + 10, 10 * 24 + 9
"""Hours since the first."""
SPARE = 60
"""A channel that nobody has or adjoins."""
ONE, OTHER = 0, 3
"""Cells of two sites that stand side by side."""


@cache
def town():
    return make_town(40, seed=2)


class Case:
    """OTHER's BCCH is on the spare channel from the start. Change `bad`, and ask for a verdict."""

    def __init__(self, seed=0):
        self.network = replace(town().network, channels=tuple(range(1, 101)))
        self.random = np.random.default_rng(seed)
        self.starts = [FIRST + hour * HOUR for hour in range(END)]
        self.erlang = town().traffic(self.starts)
        self.bad = np.ones_like(self.erlang) * self.random.uniform(0.015, 0.025, 120)
        plan = town().legacy_plan()
        plan[self.network.trx_start[OTHER]] = SPARE
        self.aired = [Aired(FIRST, plan)]

    def retune(self, hour, channels):
        plan = self.aired[-1].plan.copy()
        for cell, channel in channels.items():
            plan[self.network.trx_start[cell]] = channel
        self.aired.append(Aired(self.starts[hour], plan))
        return self

    def shuffle(self, hour, cells):
        return self.retune(hour, {cell: self.random.integers(1, 45) for cell in cells})

    def walk(self):
        for step in range(24):
            self.shuffle(RETUNE - 12 + step, self.random.choice(np.arange(6, 120), 10))
            if step == 12:
                self.aired[-1].plan[self.network.trx_start[ONE]] = SPARE
        return self

    def verdict(self, until=END, scale=1, samples=200, hours=1, **options):
        counted = np.ceil(self.erlang * samples).astype(int)
        spoilt = np.random.default_rng(1).binomial(counted, np.nan_to_num(self.bad).clip(0, 1))
        spoilt = np.where(np.isnan(self.bad), np.nan, spoilt)
        firsts = np.arange(0, until - hours + 1, hours)
        spoilt, counted, erlang = (
            np.add.reduceat(values[: firsts[-1] + hours], firsts)
            for values in (spoilt, counted, self.erlang)
        )
        periods = [Period(self.starts[n], self.starts[n] + hours * HOUR) for n in firsts]
        seen = Observations(periods, scale * spoilt / counted, erlang / hours)
        return judge(self.network, seen, self.aired, QualitySettings(), **options)

    def names(self, *cells):
        return {self.network.cells[cell].name for cell in cells}


@pytest.fixture
def case():
    return Case().retune(RETUNE, {ONE: SPARE})


def pair(suspect):
    return {suspect.cell, suspect.partner}


@pytest.mark.parametrize(
    "reading",
    [{"until": RETUNE + 6}, {}, {"scale": 100}, {"samples": 20}, {"hours": 24}],
    ids=["soon", "later", "percent", "few samples", "daily"],
)
def test_two_cells_that_suffer_from_a_new_channel_are_named_with_the_way_back(case, reading):
    case.bad[RETUNE:, [ONE, OTHER]] += 0.1
    verdict = case.verdict(**reading)
    assert verdict.state == State.HARM
    assert (
        {cell.cell for cell in verdict.worse} == pair(verdict.suspects[0]) == case.names(ONE, OTHER)
    )
    assert (verdict.suspects[0].channel, verdict.suspects[0].on_air) == (SPARE, True)
    assert verdict.harmful_since == case.starts[RETUNE]
    assert str(verdict.suspects[0]) in verdict.reason


def test_quarter_hours_and_days_as_the_store_gives_them_are_judged_together(case):
    case.bad[RETUNE:, [ONE, OTHER]] += 0.1
    by_day = np.arange(120) % 2 == 1
    measured = []
    for hour, start in enumerate(case.starts):
        if hour % 24 == 0 and hour + 24 <= END:
            day = (
                case.erlang[hour : hour + 24].mean(axis=0),
                case.bad[hour : hour + 24].mean(axis=0),
            )
            measured.append((start, start + 24 * HOUR, *day))
        for quarter in range(4):
            erlang = np.where(by_day, np.nan, case.erlang[hour] * (1.5 if quarter < 2 else 0.5))
            quality = case.bad[hour] * (2 / 3 if quarter < 2 else 2)
            begin = start + quarter * HOUR / 4
            measured.append((begin, begin + HOUR / 4, erlang, quality))
    seen = Observations.of(measured)
    hourly = seen.hours == 1
    assert np.allclose(seen.quality[hourly][:, ~by_day], case.bad[:, ~by_day])
    assert np.allclose(seen.erlang[hourly][:, ~by_day], case.erlang[:, ~by_day])
    assert (seen.known == (hourly[:, None] != by_day)).all()
    verdict = judge(case.network, seen, case.aired, QualitySettings())
    assert pair(verdict.suspects[0]) == case.names(ONE, OTHER)
    nothing = judge(case.network, Observations.of([]), case.aired, QualitySettings())
    assert nothing.state == State.NOT_KNOWN_YET


def test_the_pair_is_found_with_no_matrix_and_no_positions(case):
    none = np.empty(0, np.int32)
    case.network = replace(
        case.network,
        cells=tuple(replace(cell, position=None) for cell in case.network.cells),
        coupling=Coupling(none, none, np.empty(0), np.empty(0)),
        handovers=np.array([[ONE, 6], [6, OTHER]], np.int32),
    )
    case.bad[RETUNE:, [ONE, OTHER]] += 0.1
    assert pair(case.verdict().suspects[0]) == case.names(ONE, OTHER)


def test_no_harm_is_seen_only_once_there_was_enough_to_see(case):
    waiting = case.verdict(until=RETUNE + 1)
    assert waiting.state == State.NOT_KNOWN_YET
    assert utc_text(case.starts[RETUNE]) in waiting.reason
    assert case.verdict(until=RETUNE - 30).state == State.NOT_KNOWN_YET
    assert case.verdict().state == State.NO_HARM_SEEN
    case.retune(END - 3, {9: 80}).retune(END - 2, {12: 90})
    assert utc_text(case.starts[END - 3]) in case.verdict(until=END - 10).reason


@pytest.mark.parametrize(
    "unknown",
    [np.s_[:], np.s_[: RETUNE - 10], np.s_[RETUNE:], np.s_[RETUNE:, [ONE, OTHER]], np.s_[:, :6]],
    ids=["all", "before", "after", "these cells after", "these cells"],
)
def test_missing_figures_are_never_good_news(case, unknown):
    case.bad[unknown] = np.nan
    assert case.verdict().state == State.NOT_KNOWN_YET


def test_one_retuned_cell_with_no_figures_leaves_its_retune_in_doubt():
    case = Case().shuffle(RETUNE, [0, 3, 6, 9])
    assert case.verdict().state == State.NO_HARM_SEEN
    case.bad[:, 6] = np.nan
    assert case.verdict().state == State.NOT_KNOWN_YET


def test_a_counter_that_is_always_zero_tells_nothing(case):
    case.bad[:] = 0
    assert case.verdict().state == State.NOT_KNOWN_YET


def test_the_time_of_day_is_not_harm(case):
    case.bad[np.arange(END) % 24 >= RETUNE % 24, :6] *= 5
    assert case.verdict(until=RETUNE + 10).state == State.NO_HARM_SEEN


def test_load_is_not_harm(case):
    usual = case.erlang.copy()
    case.erlang *= case.random.lognormal(0, 0.4, usual.shape)
    case.erlang[RETUNE:, [ONE, OTHER]] *= 3.5
    case.bad *= case.erlang / usual
    assert case.verdict().state == State.NO_HARM_SEEN


def test_a_bad_day_is_not_harm_and_does_not_hide_it(case):
    case.bad[RETUNE:] *= 3
    assert case.verdict().state == State.NO_HARM_SEEN
    case.bad[RETUNE:, [ONE, OTHER]] *= 4
    assert case.verdict().state == State.HARM


def test_the_calls_that_the_retune_itself_drops_are_not_harm():
    case = Case().retune(RETUNE, {ONE: 70, OTHER: 70})
    case.bad[RETUNE, [ONE, OTHER]] = 0.5
    assert case.verdict(until=RETUNE + 8).state == State.NO_HARM_SEEN


@pytest.mark.parametrize("begins", [-5, 6])
def test_faults_that_begin_before_or_after_the_retune_are_not_its_doing(case, begins):
    case.bad[RETUNE + begins :, [ONE, OTHER]] += 0.1
    assert case.verdict().state == State.NO_HARM_SEEN


def test_one_site_alone_is_in_doubt_and_is_harm_only_if_it_lasts(case):
    case.bad[RETUNE:, :3] += 0.2
    early = case.verdict(until=RETUNE + 12)
    assert (early.state, {cell.cell for cell in early.worse}) == (
        State.NOT_KNOWN_YET,
        case.names(ONE),
    )
    assert case.verdict().state == State.HARM
    case.bad[RETUNE + 12 :, :3] -= 0.2
    assert case.verdict().state == State.NO_HARM_SEEN


def test_one_cell_is_enough_if_it_is_in_the_only_new_pair(case):
    case.bad[RETUNE:, OTHER] += 0.1
    assert pair(case.verdict(until=RETUNE + 4).suspects[0]) == case.names(ONE, OTHER)
    assert case.verdict(until=RETUNE + 4).state == State.HARM


def test_within_a_walk_one_cell_needs_its_partner_to_bear_it_out():
    case = Case().walk()
    case.bad[RETUNE:, OTHER] += 0.2
    alone = case.verdict(until=RETUNE + 30)
    assert alone.state == State.NOT_KNOWN_YET
    assert case.names(ONE, OTHER) in map(pair, alone.suspects)
    case.bad[RETUNE:, ONE] *= 1.8
    assert case.verdict(until=RETUNE + 30).state == State.HARM


def test_a_rise_that_goes_on_after_the_pair_has_parted_is_not_its_doing(case):
    case.aired.append(Aired(case.starts[RETUNE + 4], case.aired[0].plan))
    case.bad[RETUNE:, [ONE, OTHER]] += 0.1
    assert case.verdict().state == State.NO_HARM_SEEN


def test_a_fault_in_the_past_does_not_hide_harm(case):
    case.bad[48:96, [ONE, OTHER]] = 0.5
    case.bad[RETUNE:, [ONE, OTHER]] += 0.1
    assert case.verdict().state == State.HARM


def test_a_small_rise_in_a_whole_area_is_harm():
    case = Case().shuffle(RETUNE, [0, 3, 6, 9])
    contacts = find_contacts(case.network, [plan for _, plan in case.aired])
    case.bad[RETUNE:, np.unique(contacts.partner)] *= 1.5
    assert case.verdict().state == State.HARM


@pytest.mark.parametrize("seed", range(3))
def test_within_a_walk_the_harmful_step_is_told_from_a_cells_own_fault(seed):
    case = Case(seed).walk()
    case.bad[RETUNE - 3 :, 50] += 0.3
    assert case.verdict(until=RETUNE + 30).state != State.HARM
    case.bad[RETUNE:, [ONE, OTHER]] += 0.15
    verdict = case.verdict(until=RETUNE + 30)
    assert pair(verdict.suspects[0]) == case.names(ONE, OTHER)
    assert case.starts[RETUNE - 2] <= verdict.harmful_since <= case.starts[RETUNE]


def test_with_no_untouched_cells_only_time_tells_harm_from_a_bad_day():
    case = Case().shuffle(RETUNE, range(120))
    case.bad[RETUNE:] *= 1.6
    assert "bad day" in case.verdict(until=RETUNE + 20).reason
    assert case.verdict().state == State.HARM
    case.bad[RETUNE + 24 :] /= 1.6
    assert case.verdict().state == State.NO_HARM_SEEN


def test_harm_that_was_undone_is_reported_until_it_is_settled(case):
    case.bad[RETUNE : RETUNE + 8, [ONE, OTHER]] += 0.1
    case.aired.append(Aired(case.starts[RETUNE + 8], case.aired[0].plan))
    assert not case.verdict().suspects[0].on_air
    assert case.verdict(settled=case.starts[RETUNE + 7]).state == State.NO_HARM_SEEN


def test_a_channel_inside_a_neighbours_hopping_list_is_a_contact():
    network = Case().network
    cell = next(n for n in range(3, 120) if network.cells[n].trx_count > 1)
    hopping = (Hopping("synthesised", (1,), (70, 74, 78)),)
    cells = list(network.cells)
    cells[cell] = replace(cells[cell], hopping=hopping)
    plans = [plan for _, plan in Case().retune(RETUNE, {ONE: 78}).aired]
    contacts = find_contacts(replace(network, cells=tuple(cells)), plans)
    assert sorted(zip(contacts.partner, contacts.partner_channel, strict=True)) == [
        (ONE, 78),
        (cell, 78),
    ]


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(0, 80), st.sampled_from([0, 0.3, 0.97]))
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_figures_and_plans_get_a_verdict_that_holds_together(seed, hours, gaps):
    random, small = np.random.default_rng(seed), make_town(2, seed=1)
    starts = [FIRST + int(n) * HOUR for n in np.sort(random.choice(120, hours, replace=False))]
    quality, erlang = random.choice([0, 1e-9, 0.02, 1, 100], (2, hours, 6))
    quality[random.random(quality.shape) < gaps] = random.choice([np.nan, np.inf, -1])
    aired = [
        Aired(FIRST + int(n) * HOUR, random.choice([NO_CHANNEL, 1, 2, 9], small.network.trx_total))
        for n in np.sort(random.choice(160, random.integers(5)))
    ]
    seen = Observations([Period(start, start + HOUR) for start in starts], quality, erlang)
    verdict = judge(small.network, seen, aired, QualitySettings())
    assert (verdict.harmful_since is not None) == (verdict.state == State.HARM)
    assert verdict.reason.endswith(".")
