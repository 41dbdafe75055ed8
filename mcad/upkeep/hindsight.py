"""Scores past periods against the traffic that really came."""

from datetime import datetime
from functools import cache
from itertools import islice

import numpy as np
from sqlmodel import Session

from mcad.network.model import Floats, Ints
from mcad.onair.past import doubts_between
from mcad.onair.publication import changing
from mcad.onair.timeline import Timeline
from mcad.periods.calendar import Period
from mcad.site import Site
from mcad.store.blobs import load_arrays
from mcad.store.networks import StoredNetwork
from mcad.store.tables import Counter, Hindsight, Run, Step
from mcad.store.traffic import period_traffic
from mcad.store.traffic_tables import changed_since, freshness
from mcad.verify.interference import Exposure, Scorer

_PROGRESS = ("hindsight", "file")
"""The counter that holds the last traffic file scored."""
_PERIODS_AT_ONCE = 24


def update_hindsight(site: Site) -> None:
    """Scores the periods that new files touched, back to when mcad first knew what was on air."""
    with site.database.read() as session:
        progress = session.get(Counter, _PROGRESS)
        done = int(progress.value) if progress else 0
        newest = freshness(session, site.clock()).last_file_id
    if newest == done:
        return
    with changing(site) as timeline:
        # After a restore, the files' numbers may have started anew.
        periods = iter(_touched_periods(timeline, done if done < newest else 0))
    scored: list[Hindsight] = []
    with site.database.read() as session:
        scorer = _PastScorer(Timeline(site, session))
        while batch := list(islice(periods, _PERIODS_AT_ONCE)):
            traffic = period_traffic(session, scorer.stored, batch)
            scored += [
                scorer.score(period, measured)
                for period, measured in zip(batch, traffic, strict=True)
                if not np.isnan(measured).all()
            ]
    with site.database.write() as session:
        for hindsight in scored:
            session.merge(hindsight)
        session.merge(Counter(name=_PROGRESS[0], label=_PROGRESS[1], value=newest))


def _touched_periods(timeline: Timeline, after_file: int) -> list[Period]:
    if not (deployment := timeline.first_deployment()):
        return []
    first = deployment.since
    periods = {
        period
        for start, end in changed_since(timeline.session, after_file)
        for period in timeline.site.calendar.periods_between(
            max(start, first), min(end, timeline.now)
        )
        if _middle(period) >= first and _was_known(timeline, _middle(period))
    }
    return sorted(periods, key=lambda period: period.start)


def _was_known(timeline: Timeline, moment: datetime) -> bool:
    return not any(doubt.holds_all for doubt in doubts_between(timeline, moment, moment))


def _middle(period: Period) -> datetime:
    return period.start + (period.end - period.start) / 2


class _PastScorer:
    """A period is scored by the plan that was on air at its middle, on its run's matrix."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.session: Session = timeline.session
        self.stored: StoredNetwork = timeline.site.network(self.session)
        self._scorer: Scorer | None = None
        self._scored_with: tuple[str | None, int] | None = None
        self._exposure = cache(self._load_exposure)
        self._forecast = cache(self._load_forecast)

    def score(self, period: Period, measured: Floats) -> Hindsight:
        deployment = self.timeline.deployment_at(_middle(period))
        assert deployment
        step = self.timeline.step_at(_middle(period))
        if step and (step.starts_at, step.ends_at) != (period.start, period.end):
            step = None  # planned under another calendar
        run = self.timeline.run_of(step) if step else None
        self._take_matrix_of(run)
        expected = self._expected(step)
        known = ~np.isnan(measured)
        # A cell that was not measured is taken at its forecast, or else left out.
        erlang = np.where(known, measured, np.nan_to_num(expected))
        exposure = self._exposure(deployment.plan)

        def under(plan: str | None) -> float | None:
            return self._exposure(plan).total(erlang) if plan else None

        # In shadow mode the plan before the run stays on air.
        figure = "keep_interference" if run and run.in_shadow else "interference"
        compared = known & ~np.isnan(expected)
        errors, actual = (expected - measured)[compared], measured[compared].sum()
        return Hindsight(
            starts_at=period.start,
            ends_at=period.end,
            coverage=float(known.mean()),
            erlang=float(erlang.sum()),
            interference=exposure.total(erlang),
            lost_erlang=float(exposure.lost_by_cell(erlang).sum()),
            forecast_interference=step.figures[figure] if step and compared.any() else None,
            keep_interference=under(run.start_plan if run else None),
            best_fixed_interference=under(run.best_fixed_plan if run else None),
            forecast_error=float(np.abs(errors).sum() / actual) if actual else None,
            forecast_bias=float(errors.sum() / actual) if actual else None,
        )

    def _expected(self, step: Step | None) -> Floats:
        expected = np.full(len(self.stored.cell_ids), np.nan)
        if step and (forecast := self._forecast(step.run_id)):
            cells, erlang = forecast
            expected[cells[cells >= 0]] = erlang[step.period, cells >= 0]
        return expected

    def _load_forecast(self, run_id: int) -> tuple[Ints, Floats] | None:
        """Where its cells stand in today's network, and `erlang[period, cell]`."""
        run = self.session.get_one(Run, run_id)
        if not run.forecast:
            return None
        cell_ids = self.timeline.site.network(self.session, run.network_id).cell_ids
        return self.stored.indices(cell_ids), load_arrays(self.session, run.forecast)["erlang"]

    def _take_matrix_of(self, run: Run | None) -> None:
        from mcad.control.matrix import stated_network  # Loads SciPy, which slows `mcad ingest`.

        site, wanted = self.timeline.site, (run.matrix, run.network_id) if run else None
        if not self._scorer or wanted != self._scored_with:
            network = stated_network(site, self.session, self.stored, run)
            self._scorer = Scorer(network, bcch_follows_load=site.settings.model.bcch_follows_load)
            self._scored_with = wanted
            self._exposure.cache_clear()

    def _load_exposure(self, plan: str) -> Exposure:
        assert self._scorer
        return self._scorer.exposure(self.stored.load_plan(self.session, plan))
