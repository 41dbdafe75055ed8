"""Metrics of the plans: in the present period, period by period, and in hindsight."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from prometheus_client import Metric

from mcad.config.planning import MOST_CHANGES
from mcad.control.status import Status
from mcad.metrics.families import gauge, gauges, labelled
from mcad.periods.calendar import Calendar, Cycle
from mcad.periods.windows import WEEKDAYS
from mcad.site import Site
from mcad.store.tables import Hindsight, Step

_COMPARED = {"planned": "", "keep": "keep_", "best-fixed": "best_fixed_"}
"""The values of the label `plan`, and how their figures' names begin."""

# Each of these is a metric of the present period, and with `period_` before it, of every period.
# The name, the figure of a step that it shows, and what it means.
_COMPARED_FIGURES = (
    ("interference_forecast_erlang", "interference", "Interfered traffic, by the forecast"),
    (
        "lost_traffic_forecast_erlang",
        "lost_erlang",
        "Traffic lost to interference, by the forecast",
    ),
)
_FIGURES = (
    ("traffic_forecast_erlang", "erlang", "The network's forecast traffic"),
    ("blocked_traffic_forecast_erlang", "blocked_erlang", "Traffic blocked for want of timeslots"),
    ("transition_changes", "changes", "TRXs retuned at the start"),
    (
        "transition_bsc_changes",
        "busiest_bsc_changes",
        "The most TRXs of one BSC retuned at the start",
    ),
    ("transition_cells", "cells_touched", "Cells touched at the start"),
    ("transition_erlang", "erlang_touched", "Forecast traffic of the cells touched at the start"),
    ("threshold_changes", "max_changes", "The most TRXs that may be retuned at the start"),
    (
        "threshold_bsc_changes",
        "max_changes_per_bsc",
        "The most TRXs of one BSC that may be retuned at the start",
    ),
    ("threshold_cells", "max_cells", "The most cells that may be touched at the start"),
    ("threshold_erlang", "max_erlang", "The most traffic that may be touched at the start"),
    ("plan_violations", "violations", "Hard rules that the published plan breaks"),
)


def plan_metrics(status: Status, site: Site) -> Iterator[Metric]:
    cycles = {"current": site.calendar.cycle_at(status.now), "next": status.next_cycle}
    yield from _present(status, site)
    yield from _cycles(status, cycles)
    yield from _periods(status, site.calendar, cycles)
    yield from _hindsight(status.hindsight)


def _present(status: Status, site: Site) -> Iterator[Metric]:
    stated = site.settings.limits.model_dump(include={figure for _, figure, _ in _FIGURES})
    limits = {name: limit for name, limit in stated.items() if limit != MOST_CHANGES}
    figures = _figures(status.current_step) if status.current_step else limits
    for name, figure, meaning in _COMPARED_FIGURES:
        values = {plan: figures.get(prefix + figure) for plan, prefix in _COMPARED.items()}
        yield labelled(name, f"{meaning}, in the present period.", "plan", values)
    for name, figure, meaning in _FIGURES:
        yield gauge(name, f"{meaning}, in the present period.", figures.get(figure))
    yield labelled(
        "cell_interference_forecast_erlang",
        "Interfered traffic of the `http.worst_cells` worst cells, in the present period.",
        "cell",
        figures.get("worst_cells", {}),
    )


def _cycles(status: Status, cycles: dict[str, Cycle]) -> Iterator[Metric]:
    published = {"current": status.current, "next": status.coming}
    runs = {cycle: run for cycle, run in published.items() if run}
    yield labelled(
        "cycle_start_timestamp_seconds",
        "When the cycle starts.",
        "cycle",
        {name: cycle.start for name, cycle in cycles.items()},
    )
    yield labelled(
        "cycle_planned",
        "1 if a published sequence covers the present (current), or the cycle's start (next).",
        "cycle",
        {cycle: cycle in runs for cycle in cycles},
    )
    yield labelled(
        "cycle_run_id",
        "The number of that sequence's run, as in `mcad history`.",
        "cycle",
        {cycle: run.id for cycle, run in runs.items()},
    )
    yield gauges(
        "cycle_likely_gain_ratio",
        "The share of interference that this run likely saves, over keeping the plan before.",
        ("cycle", "bound"),
        [
            ((cycle, bound), end)
            for cycle, run in runs.items()
            for bound, end in zip(
                ("low", "high"), run.figures.get("gain_range") or (), strict=False
            )
        ],
    )
    walks = {cycle: run.figures.get("steering") or {} for cycle, run in runs.items()}
    for name, figure, meaning in (
        ("distance_trxs", "distance", "TRXs from the walk's origin to its target"),
        ("remaining_trxs", "distance_left", "TRXs left to walk when the cycle ends"),
        ("remaining_gain_erlang", "gain_to_come", "What the rest would save, summed over a cycle"),
    ):
        values = {cycle: walk.get(figure, 0) for cycle, walk in walks.items()}
        yield labelled(f"steering_{name}", f"{meaning}. 0 with no walk.", "cycle", values)


def _periods(status: Status, calendar: Calendar, cycles: dict[str, Cycle]) -> Iterator[Metric]:
    steps = {step.starts_at: step for step in status.schedule}
    periods = [
        ((name, *place), _figures(steps[start]))
        for name, cycle in cycles.items()
        for start, place in _places(calendar, cycle).items()
        if start in steps
    ]
    labels = ("cycle", "period", "start")
    for name, figure, meaning in _COMPARED_FIGURES:
        series = [
            ((*place, plan), figures.get(prefix + figure))
            for place, figures in periods
            for plan, prefix in _COMPARED.items()
        ]
        yield gauges(f"period_{name}", f"{meaning}, by period.", (*labels, "plan"), series)
    for name, figure, meaning in _FIGURES:
        values = [(place, figures.get(figure)) for place, figures in periods]
        yield gauges(f"period_{name}", f"{meaning}, by period.", labels, values)
    yield _realised_periods(status.recent_hindsight, calendar)


def _realised_periods(newest_first: list[Hindsight], calendar: Calendar) -> Metric:
    places = _places(calendar, calendar.cycle_at(newest_first[0].starts_at)) if newest_first else {}
    return gauges(
        "period_interference_realised_erlang",
        "Interfered traffic under the measured traffic, by period of the newest measured cycle.",
        ("period", "start", "plan"),
        [
            ((*places[past.starts_at], plan), value)
            for past in reversed(newest_first)
            if past.starts_at in places
            for plan, value in _realised(past).items()
        ],
    )


def _hindsight(past: Hindsight | None) -> Iterator[Metric]:
    yield labelled(
        "interference_realised_erlang",
        "Interfered traffic under the measured traffic, in the newest measured period.",
        "plan",
        _realised(past) if past else {},
    )
    for name, field, meaning in (
        ("interference_expected_erlang", "forecast_interference", "The interference forecast"),
        ("lost_traffic_realised_erlang", "lost_erlang", "Traffic lost to interference"),
        ("traffic_realised_erlang", "erlang", "The network's traffic"),
        ("forecast_error_ratio", "forecast_error", "The cells' absolute errors over their traffic"),
        ("forecast_bias_ratio", "forecast_bias", "The forecast's excess over the traffic"),
    ):
        value = getattr(past, field) if past else None
        yield gauge(name, f"{meaning}, in the newest measured period.", value)
    yield gauge(
        "realised_period_end_timestamp_seconds",
        "When the newest measured period ends.",
        past.ends_at if past else None,
    )


def _realised(past: Hindsight) -> dict[str, float | None]:
    return {
        "on-air": past.interference,
        "keep": past.keep_interference,
        "best-fixed": past.best_fixed_interference,
    }


def _figures(step: Step) -> dict[str, Any]:
    """A rollback may be planned with no traffic. Its interference is then not in Erlang."""
    if step.figures["erlang"] is not None:
        return step.figures
    unitless = {"worst_cells", *(f"{prefix}interference" for prefix in _COMPARED.values())}
    return {name: value for name, value in step.figures.items() if name not in unitless}


def _places(calendar: Calendar, cycle: Cycle) -> dict[datetime, tuple[str, str]]:
    """By a period's start, its labels `period` and `start`. With no date, they recur each cycle."""
    places = {}
    for number, period in enumerate(cycle.periods):
        local = period.start.astimezone(calendar.zone)
        if calendar.cycle == "week":
            start = WEEKDAYS[local.weekday()].title()
        else:
            start = f"{local:%H:%M} again" if local.fold else f"{local:%H:%M}"
        places[period.start] = str(number), start
    return places
