"""The town's true radio, which mcad does not know: what phones report and suffer under a plan."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from mcad.demo.coverage import Powers, survey
from mcad.demo.town import CHANNELS, Town
from mcad.demo.troubles import Troubles
from mcad.gsm.bands import TIMESLOTS_PER_TRX
from mcad.matrix.reports import NOTHING_HEARD, Reports
from mcad.network.model import NO_CHANNEL, Coupling, Flags, Floats, Ints, Network, Plan

REPORTED_NEIGHBOURS = 6
CO_CHANNEL_LIMIT = 10 ** (9 / 10)
"""The C/I that a call needs, as a ratio."""
ADJACENT_LEAK = 10 ** (-18 / 10)
"""The part of a carrier's power that a receiver on the next channel takes in."""

_BSICS = 64
_BSICS_IN_USE = 32
_DECODABLE = 10 ** (2 / 10)
"""To give away its BSIC, a BCCH must be this much above all else on its channel."""
_FAINTEST_HEARD = 10 ** (-30 / 10)
_CANDIDATES = 36
"""A phone's strongest cells, among which it finds those that it reports."""
_REPORTS_PER_ERLANG_HOUR = 7500  # one every 480 ms
_CALLS_PER_ERLANG_HOUR = 40
_DECIMALS = 4
_VALUES_AT_ONCE = 2_000_000
_HOUR = timedelta(hours=1)
_SURVEY, _REPORTS = 1, 2  # separate streams of random numbers


class Radio:
    """Where a method takes `plans`, that is one plan, or one for each interval."""

    def __init__(self, town: Town, phones: int = 100, test_channels: int = 8) -> None:
        """Each cell has so many `phones`, and adds so many `test_channels` to its BA list."""
        self.town, self._test_channels = town, test_channels
        random = np.random.default_rng([town.seed, _SURVEY])
        self.coverage = survey(town.network, phones, random)
        self.bsics = _spread_bsics(self.coverage.sources, random)
        self.troubles = Troubles(len(town.network.cells), town.seed)
        self._other = self.coverage.sources != np.arange(len(self.bsics))[:, None]

    @cached_property
    def network(self) -> Network:
        """The town with its BSICs and its true matrix."""
        power = self.coverage.power
        co_channel, adjacent = (
            _chance_of_loss(power * leak).mean(axis=2, dtype=np.float64).round(_DECIMALS)
            for leak in (1.0, ADJACENT_LEAK)
        )
        victim, column = np.nonzero(self._other & (co_channel > 0))
        order = np.lexsort((self.coverage.sources[victim, column], victim))
        pairs = victim[order], column[order]
        coupling = Coupling(
            pairs[0].astype(np.int32),
            self.coverage.sources[pairs],
            co_channel[pairs],
            adjacent[pairs],
        )
        cells = tuple(
            replace(cell, bsic=bsic, bsic_text=str(bsic))
            for cell, bsic in zip(self.town.network.cells, self.bsics.tolist(), strict=True)
        )
        return replace(self.town.network, cells=cells, coupling=coupling, bsic_notation="decimal")

    def lost(self, plans: Plan, erlang: Floats) -> Floats:
        """Erlang [interval, cell] whose C/I is too low, with all interferers summed."""
        return erlang * self.lost_share(plans, erlang)

    def lost_share(self, plans: Plan, erlang: Floats) -> Floats:
        network = self.town.network
        plans = np.broadcast_to(plans, (len(erlang), network.trx_total))
        sources, power = self._by_trx
        share = np.empty(plans.shape)
        at_once = max(1, _VALUES_AT_ONCE // sources.size)
        for first in range(0, len(plans), at_once):
            part = slice(first, first + at_once)
            spectrum = self._spectrum(plans[part], erlang[part])
            intervals = np.arange(len(spectrum))[:, None]
            on_my_channel = spectrum[intervals, plans[part].T[:, :, None], sources[:, None]]
            share[part] = _chance_of_loss(on_my_channel @ power).mean(axis=2).T
        share[plans == NO_CHANNEL] = 0.0
        summed = np.add.reduceat(share, network.bcch_trx, axis=1)
        return np.asarray(summed / network.trx_counts)

    def quality(self, plans: Plan, starts: Sequence[datetime]) -> Floats:
        """The share of bad samples [hour, cell] as a BSC would count it. NaN: it gave none."""
        erlang = self.town.traffic(starts)
        load = erlang / (TIMESLOTS_PER_TRX * self.town.network.trx_counts)
        calls = erlang * _CALLS_PER_ERLANG_HOUR
        return self.troubles.observe(starts, self.lost_share(plans, erlang), load, calls)

    def reports(
        self, plan: Plan, start: datetime, end: datetime, bsics: Ints | None = None
    ) -> Reports:
        """What phones report under `plan`, or under a plan for each equal part of the interval.

        Test channels move on from one interval to the next. `bsics[cell]` are those on air, if
        they are not the town's own.
        """
        plans, turn = np.atleast_2d(plan), int(start.timestamp() // (end - start).total_seconds())
        firsts = np.flatnonzero(np.append(True, (plans[1:] != plans[:-1]).any(axis=1))).tolist()
        ends = [start + (end - start) * part / len(plans) for part in (*firsts, len(plans))]
        parts = (
            self._counts(plans[first], *span, turn, self.bsics if bsics is None else bsics)
            for first, span in zip(firsts, pairwise(ends), strict=True)
        )
        total, named, co_channel, adjacent = reduce(lambda a, b: [*map(np.add, a, b)], parts)
        # The last code of each channel stands for "nothing heard".
        named[:, :, _BSICS] = (total > 0) & ~named.any(axis=2)
        rows = np.nonzero(named)
        return Reports(
            start,
            end,
            cell=rows[0].astype(np.int32),
            bcch=rows[1].astype(np.int16),
            bsic=np.where(rows[2] == _BSICS, NOTHING_HEARD, rows[2]).astype(np.int8),
            reports=total[rows[:2]],
            co_channel=co_channel[rows],
            adjacent=adjacent[rows],
        )

    def _counts(
        self, plan: Plan, start: datetime, end: datetime, turn: int, bsics: Ints
    ) -> list[Ints]:
        """Reports [cell, ARFCN], and those [cell, ARFCN, BSIC] that heard it, and too strongly."""
        network, hours = self.town.network, (end - start) / _HOUR
        random = np.random.default_rng([self.town.seed, _REPORTS, abs(int(start.timestamp()))])
        erlang = self.town.traffic([start + n * _HOUR for n in range(max(1, round(hours)))])
        erlang = erlang.mean(axis=0)
        bcch = plan[network.bcch_trx]
        listed = self._ba_lists(bcch, turn)
        cell, phone, source, power = self._heard(plan, erlang, listed)

        # Reports of one call are alike, so it is the calls that limit the precision.
        phones = self.coverage.power.shape[2]
        calls = random.poisson(
            erlang * hours * _CALLS_PER_ERLANG_HOUR / phones, (phones, len(bcch))
        )
        sent = calls.T * random.poisson(
            _REPORTS_PER_ERLANG_HOUR / _CALLS_PER_ERLANG_HOUR, calls.T.shape
        )
        total, sent = sent.sum(axis=1), sent[cell, phone]
        chance = _chance_of_loss(power).astype(np.float64)
        below = random.binomial(sent, chance)
        far_below = random.binomial(
            below, (_chance_of_loss(power * ADJACENT_LEAK) / chance).clip(0, 1)
        )

        shape = (*listed.shape, _BSICS + 1)
        row = np.ravel_multi_index((cell, bcch[source], bsics[source]), shape)
        by_code = (
            np.bincount(row, counts, np.prod(shape)).reshape(shape)
            for counts in (sent, below, far_below)
        )
        return [counts.astype(np.int32) for counts in (listed * total[:, None], *by_code)]

    def _ba_lists(self, bcch: Ints, turn: int) -> Flags:
        """[cell, ARFCN]: the neighbours' BCCHs, and the next few of the other channels."""
        serving, neighbour = self.town.network.handovers.T
        listed = np.zeros((len(bcch), CHANNELS + 1), np.bool_)
        listed[serving, bcch[neighbour].clip(0)] = True
        listed[:, 0] = False  # where the neighbours with no channel went
        others = ~listed[:, 1:]
        rank = (others.cumsum(axis=1) - turn * self._test_channels) % others.sum(axis=1)[:, None]
        listed[:, 1:] |= others & (rank < self._test_channels)
        return listed

    def _heard(
        self, plan: Plan, erlang: Floats, listed: Flags
    ) -> tuple[NDArray[np.intp], NDArray[np.intp], Ints, Powers]:
        """Each cell that a phone reports: its server, the phone, that cell and its power."""
        coverage, (sources, power) = self.coverage, self._strongest
        spectrum = self._spectrum(plan[None], erlang[None])[0]
        on_channel = coverage.power.transpose(0, 2, 1) @ spectrum.T[coverage.sources]
        bcch = plan[self.town.network.bcch_trx]
        channel = bcch[sources]
        rest = np.take_along_axis(on_channel, channel, axis=2) - power
        heard = (power > _DECODABLE * rest) & (power > _FAINTEST_HEARD) & (channel != NO_CHANNEL)
        heard &= listed[np.arange(len(bcch))[:, None, None], channel]
        heard &= channel != bcch[:, None, None]
        found = np.nonzero(heard & (heard.cumsum(axis=2) <= REPORTED_NEIGHBOURS))
        return found[0], found[1], sources[found], power[found]

    def _spectrum(self, plans: Plan, erlang: Floats) -> Powers:
        """[interval, ARFCN, cell]: the mean power sent. A BCCH is always on, a TCH when busy."""
        network = self.town.network
        busy = np.minimum(1.0, erlang / (TIMESLOTS_PER_TRX * network.trx_counts))[
            :, network.trx_cell
        ]
        busy[:, network.bcch_trx] = 1.0
        sent = np.zeros((len(plans), CHANNELS + 1, len(network.cells)), np.float32)
        where = np.arange(len(plans))[:, None], plans, network.trx_cell
        np.add.at(sent, where, (busy * (plans != NO_CHANNEL)).astype(np.float32))
        spectrum = sent.copy()
        spectrum[:, 1:] += ADJACENT_LEAK * sent[:, :-1]
        spectrum[:, :-1] += ADJACENT_LEAK * sent[:, 1:]
        return spectrum

    @cached_property
    def _by_trx(self) -> tuple[Ints, Powers]:
        """The coverage of each TRX's cell, without that cell's own carriers."""
        cell = self.town.network.trx_cell
        return self.coverage.sources[cell], (self.coverage.power * self._other[:, :, None])[cell]

    @cached_property
    def _strongest(self) -> tuple[Ints, Powers]:
        """[cell, phone, rank]: cells, and their powers."""
        power = self.coverage.power.transpose(0, 2, 1)
        order = np.argsort(-power, axis=2)[:, :, :_CANDIDATES]
        sources = np.take_along_axis(self.coverage.sources[:, None], order, axis=2)
        return sources, np.take_along_axis(power, order, axis=2)


def _chance_of_loss(interference: Powers) -> Powers:
    """That C/I is below the limit, given its median. Fading and movement spread it by 5 dB."""
    excess = interference * np.float32(CO_CHANNEL_LIMIT)
    odds = excess * np.sqrt(excess)
    return np.asarray(odds / (1 + odds))


def _spread_bsics(sources: Ints, random: Generator) -> Ints:
    """Each cell takes the code whose nearest user is the farthest away."""
    bsics = np.full(len(sources), _BSICS_IN_USE, np.int32)
    for cell in random.permutation(len(sources)):
        nearest = np.full(_BSICS_IN_USE + 1, sources.shape[1])
        np.minimum.at(nearest, bsics[sources[cell]], np.arange(sources.shape[1]))
        bsics[cell] = np.argmax(nearest[:-1] + random.random(_BSICS_IN_USE))
    return bsics
