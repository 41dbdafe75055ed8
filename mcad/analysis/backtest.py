"""Replays stored history: each cycle is planned from its past, and scored by what came."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
from sqlmodel import Session

from mcad.analysis.searches import Searches, StudyStoppedError
from mcad.control.matrix import site_matrix
from mcad.control.schedule import regular_time
from mcad.errors import McadError
from mcad.forecast.forecast import Forecast, UnusableHistory, forecast
from mcad.matrix.gain import GainRange
from mcad.matrix.model import Matrix
from mcad.network.model import Floats, Plan
from mcad.onair.timeline import Timeline
from mcad.periods.calendar import Cycle
from mcad.planning.demand import Demand
from mcad.planning.monitor import UNWATCHED, Monitor
from mcad.site import Site
from mcad.store.networks import StoredNetwork
from mcad.store.tables import Deployment
from mcad.store.traffic import period_traffic
from mcad.store.traffic_tables import instant, newest_end
from mcad.verify.figures import Assessor, distance, kept_plan, retuned

_INSTANT = timedelta(seconds=1)


@dataclass(frozen=True)
class Outcome:
    """Of one strategy, in one cycle or in all."""

    interference: float
    lost_erlang: float
    retunes: int
    violations: int
    """In the last plan."""


@dataclass(frozen=True)
class Replayed:
    start: datetime
    planned_at: datetime
    skipped: str | None
    """Why mcad would have made no plan, and left the last one on air."""
    coverage: float
    """The share of cells and periods that was measured."""
    forecast_error: float | None
    outcomes: dict[str, Outcome]


@dataclass(frozen=True, eq=False)
class Backtest:
    first_plan: str
    """Where it came from."""
    seed: int
    totals: dict[str, Outcome]
    """By strategy: keep, fixed, fixed_in_hindsight, mcad. A fixed plan needs a legal one found."""
    cycles: list[Replayed]
    sequences: list[Plan]
    """mcad's, for each cycle."""
    estimated_coupling: bool
    gain_range: GainRange | None = None
    """Of mcad's sequences against keeping the first plan."""
    gain_ranges: dict[str, GainRange | None] = field(default_factory=dict)
    """The same for each strategy."""


@dataclass(frozen=True, eq=False)
class _Past:
    cycle: Cycle
    planned_at: datetime
    expected: Forecast | UnusableHistory
    measured: Floats

    def came(self) -> Floats:
        """A cell that was not measured is taken at its forecast; a silent period is left out."""
        unknown = np.isnan(self.measured)
        guess = 0.0 if isinstance(self.expected, UnusableHistory) else self.expected.erlang
        return np.where(unknown, guess * ~unknown.all(axis=1, keepdims=True), self.measured)

    def forecast_error(self) -> float | None:
        if isinstance(self.expected, UnusableHistory) or not (total := np.nansum(self.measured)):
            return None
        return float(np.nansum(np.abs(self.expected.erlang - self.measured)) / total)


def run_backtest(
    site: Site,
    cycles: int,
    first: Plan | None = None,
    monitor: Monitor = UNWATCHED,
    matrix: Matrix | None = None,
) -> Backtest:
    """The last whole cycles that can be forecast. The solver's limit is for the whole study.

    All of them are planned and scored on today's matrix, so that they can be compared.
    """
    with site.database.read() as session:
        stored = site.network(session)
        history = _history(site, session, stored, cycles, monitor)
        origin = "the plan that was given"
        timeline = Timeline(site, session)
        aired = timeline.deployment_at(history[0].cycle.start - _INSTANT)
        network = stored.network_under(session, aired.plan if aired else None)
        if first is None:
            first, origin = _first_plan(timeline, aired)
        matrix = matrix or site_matrix(site, session, stored, monitor)
    planned = sum(not isinstance(past.expected, UnusableHistory) for past in history)
    searches = Searches(network, site.settings, monitor, planned + 1, matrix)
    sequences, fixed_plans = _replay(site, searches, history, first)
    kept = sequences[0][0] if first is None else kept_plan(first, sequences[0][0])

    # Only now, with every sequence made, does the traffic that came play a part.
    came = [past.came() for past in history]
    periods = [period for past in history for period in past.cycle.periods]
    whole = Demand.of_periods(site.calendar, periods, np.concatenate(came))
    rivals = [plan for plan in (*fixed_plans, sequences[-1][-1]) if plan is not None]
    singles = {
        "keep": kept,
        "fixed": fixed_plans[0],
        "fixed_in_hindsight": searches.fixed_plan(whole, kept, rivals),
    }
    replayed: list[Replayed] = []
    assessor, on_air = searches.assessor, kept
    for past, erlang, plans in zip(history, came, sequences, strict=True):
        outcomes = {
            name: _outcome(
                assessor,
                np.broadcast_to(plan, plans.shape),
                erlang,
                0 if replayed else distance(stored.network, kept, plan),
            )
            for name, plan in singles.items()
            if plan is not None
        }
        retunes = sum(map(len, map(retuned, [on_air, *plans], plans)))
        outcomes["mcad"], on_air = _outcome(assessor, plans, erlang, retunes), plans[-1]
        skipped = str(past.expected) if isinstance(past.expected, UnusableHistory) else None
        facts = float(np.mean(~np.isnan(past.measured))), past.forecast_error()
        replayed.append(Replayed(past.cycle.start, past.planned_at, skipped, *facts, outcomes))
    strategies = {n: np.tile(p, (len(periods), 1)) for n, p in singles.items() if p is not None}
    strategies["mcad"] = np.concatenate(sequences)
    gains = {name: searches.gain_range(kept, plans, whole) for name, plans in strategies.items()}
    totals, estimated = _totals(replayed), assessor.network.estimated
    return Backtest(
        origin, searches.seed, totals, replayed, sequences, estimated, gains["mcad"], gains
    )


def _history(
    site: Site, session: Session, stored: StoredNetwork, cycles: int, monitor: Monitor
) -> list[_Past]:
    calendar, history = site.calendar, []
    if (newest := newest_end(session, ended_by=site.clock().timestamp())) is None:
        raise McadError("No traffic is stored, so there is nothing to replay. Use `mcad ingest`.")
    cycle = calendar.cycle_at(instant(newest))
    for _ in range(cycles):
        monitor.progress("forecasting", 0.0)
        if monitor.should_stop():
            raise StudyStoppedError
        cycle = calendar.cycle_at(cycle.start - _INSTANT)
        now, periods = regular_time(site, cycle), cycle.periods
        expected: Forecast | UnusableHistory
        try:
            expected = forecast(session, stored, periods, calendar, site.settings.forecast, now)
        except UnusableHistory as unusable:
            expected = unusable
        history.append(_Past(cycle, now, expected, period_traffic(session, stored, periods)))
    latest = history[0]
    while history and isinstance(history[-1].expected, UnusableHistory):
        history.pop()
    if not history:
        raise McadError(
            "No whole cycle of the stored history can be forecast from the time before it. "
            f"For the last, as of {calendar.local_text(latest.planned_at)}: {latest.expected}"
        )
    if len(history) < cycles:
        monitor.notice(f"The history allows {len(history)} of the {cycles} cycles.")
    return history[::-1]


def _first_plan(timeline: Timeline, aired: Deployment | None) -> tuple[Plan | None, str]:
    """With where it comes from. `aired` was on air before the first cycle."""
    if not (deployment := aired or timeline.first_deployment()):
        return None, "an initial plan made for the first cycle, since none is on record"
    site, session = timeline.site, timeline.session
    plan = site.network(session).load_plan(session, deployment.plan)
    if aired:
        return plan, "the plan on air before the first cycle"
    return plan, f"the earliest plan on record, of {site.calendar.local_text(deployment.since)}"


def _replay(
    site: Site, searches: Searches, history: list[_Past], on_air: Plan | None
) -> tuple[list[Plan], list[Plan | None]]:
    """Each cycle's sequence, and each replan's best fixed plan. It reads forecasts alone."""
    sequences: list[Plan] = []
    fixed_plans, walk = [], None
    for number, past in enumerate(history, start=1):
        periods = list(past.cycle.periods)
        if isinstance(past.expected, UnusableHistory):
            sequences.append(np.tile(sequences[-1][-1], (len(periods), 1)))
            continue
        demand = Demand.of_forecast(site.calendar, periods, past.expected)
        proposal = searches.sequence(f"cycle {number}/{len(history)}", demand, on_air, walk)
        on_air, walk = proposal.plans[-1], proposal.walk
        sequences.append(proposal.plans)
        fixed_plans.append(proposal.best_fixed)
    return sequences, fixed_plans


def _outcome(assessor: Assessor, plans: Plan, erlang: Floats, retunes: int) -> Outcome:
    figures = assessor.figures(plans, erlang)
    harm = figures.total("interference"), figures.total("lost_erlang")
    return Outcome(*harm, retunes, figures.periods[-1].violations)


def _totals(cycles: list[Replayed]) -> dict[str, Outcome]:
    return {
        name: Outcome(
            sum(cycle.outcomes[name].interference for cycle in cycles),
            sum(cycle.outcomes[name].lost_erlang for cycle in cycles),
            sum(cycle.outcomes[name].retunes for cycle in cycles),
            last.violations,
        )
        for name, last in cycles[-1].outcomes.items()
    }
