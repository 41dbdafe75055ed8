"""A site's status and its runs, for a person and as JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

from mcad.cli.outcome import against, figure
from mcad.errors import some_of
from mcad.matrix.words import basis_in_words, gain_in_words, is_range

if TYPE_CHECKING:
    from mcad.control.status import Status
    from mcad.site import Site
    from mcad.store.tables import Run


_UNCHECKED = "not known: no quality figures have been judged"


def history_row(site: "Site", run: "Run") -> list[object]:
    local, message = site.calendar.local_text, " ".join(run.message.split())
    changes = run.figures.get("changes", "")
    outcome = message or (_gain(run) if run.figures else "")
    return [
        run.id,
        local(run.started_at),
        run.trigger,
        run.actor,
        run.state,
        local(run.starts_at),
        changes,
        outcome,
    ]


def _gain(run: "Run") -> str:
    total, kept = run.figures["interference"], run.figures["keep_interference"]
    estimate = " (estimated)" if run.figures["estimated_coupling"] else ""
    if is_range(gain := run.figures.get("gain_range")):
        return f"likely {gain_in_words(gain, ' interference')} the plan before{estimate}"
    comparison = "an initial plan" if kept is None else against(total, kept, "the plan before")
    return f"interference {figure(total)}{estimate}, {comparison}"


def status_lines(site: "Site", found: "Status") -> Iterator[tuple[str, str]]:
    local, network = site.calendar.local_text, found.network
    problems = list(found.problems())
    yield "Health", "NEEDS ATTENTION" if problems else "ok"
    yield from (("Health", f"- {' '.join(problem.split())}") for problem in problems)
    activity = ", and a replan is under way" if found.replanning else ""
    yield "Daemon", ("running" if found.daemon_running else "not running") + activity
    if found.in_shadow:
        yield "Mode", "shadow: mcad plans and reports, and nothing is applied"
    if found.holds:
        yield "Holding", f"since {local(found.holds[0].since)}: nothing is retuned or published"
    if found.paused:
        yield "Paused", f"since {local(found.paused.since)}, {found.paused.detail}"
    estimate = ", with no matrix of its own" if network.estimated else ""
    size = f"{network.cells} cells, {network.trxs} TRXs{estimate}"
    yield "Network", f"{network.name}, version {network.id}: {size}"
    if (matrix := found.matrix) and found.last_planned:
        basis = "taken as exact" if matrix["exact"] else basis_in_words(matrix)
        yield "Matrix", f"in run {found.last_planned.id}: {basis}"
    yield from (("On air", line) for line in _on_air(site, found))
    yield "Outcome", _outcome(found)
    yield from (("Next", line) for line in _to_come(site, found))
    for each in found.deadlines:
        listed = f"{each.outlook.rule}: {each.state}, as above"
        yield "Dates", listed if each.text in problems else each.text
    yield from (("Traffic", line) for line in _traffic(site, found))
    yield from (("Measurements", line) for line in _measurements(site, found))
    if run := found.last_run:
        yield "Last run", f"{run.id}, {local(run.started_at)}, {run.trigger}: {run.state}"


def _on_air(site: "Site", found: "Status") -> Iterator[str]:
    on_air, step = found.on_air, found.current_step
    yield (
        f"since {site.calendar.local_text(on_air.since)} ({on_air.origin})"
        if on_air
        else "no plan yet"
    )
    for doubt in found.doubts:
        yield f"in doubt ({doubt.cause}): {some_of(doubt.names, 4)}"
    if on_air and on_air.violations_held:
        yield f"{on_air.violations_held} violations are in cells that stay as they are"
    if step and found.in_shadow:
        forecast = figure(step.figures["interference"])
        yield f"{step.title} would have {forecast} Erl of interference"
    elif step and found.unconfirmed:
        yield f"{step.title} is due, and NOT yet known to be on air"
    elif step:
        forecast = figure(step.figures["interference"])
        yield f"{step.title}: forecast interference {forecast} Erl"
    elif on_air:
        yield "no sequence covers the present, so this plan stays"


def _to_come(site: "Site", found: "Status") -> Iterator[str]:
    def at(moment: datetime) -> str:
        wait = moment - found.now
        when = f"in {_span(wait)}" if wait > timedelta() else "due"
        return f"{site.calendar.local_text(moment)} ({when})"

    if step := found.next_change:
        changes, first = step.changes, step.figures["first_channels"]
        what = f"{changes} changes" if changes or first else "the initial plan"
        yield f"{what}{f' and {first} first channels' if first else ''} at {at(step.starts_at)}"
    if run := found.coming:
        yield f"next cycle: run {run.id}, {run.figures['changes']} changes, {_gain(run)}"
        if (walk := run.figures["steering"]) and walk["gain_to_come"]:
            yield f"after it, {walk['distance_left']} TRXs are left to walk"
    else:
        yield f"next cycle, from {site.calendar.local_text(found.next_cycle.start)}: no plan yet"
    for run in found.awaiting_approval:
        yield f"run {run.id} AWAITS APPROVAL until {at(run.starts_at)}"
    if not (found.paused or found.holds):
        yield f"regular replan at {at(found.next_replan_at)}"


def _traffic(site: "Site", found: "Status") -> Iterator[str]:
    traffic, age = found.traffic, found.traffic_age
    if not traffic.newest or age is None:
        yield "none yet"
        return
    newest = site.calendar.local_text(traffic.newest)
    yield f"up to {newest} ({_span(age)} ago); {traffic.coverage:.0%} of that last day is measured"
    if rejected := found.counters.get(("files", "rejected")):
        yield f"{rejected:.0f} files rejected so far: see {site.rejected}"
    if (past := found.hindsight) and past.forecast_error is not None:
        real = f"real interference {figure(past.interference)} Erl"
        error = f"forecast error {past.forecast_error:.0%}"
        yield f"{site.calendar.local_text(past.starts_at)}: {error}, {real}"


def _outcome(found: "Status") -> str:
    outcome = found.outcome
    if outcome.problem:
        return f"{outcome.state}, as above"
    return f"{outcome.state}. {outcome.reason}" if outcome.has_figures else _UNCHECKED


def _measurements(site: "Site", found: "Status") -> Iterator[str]:
    from mcad.store.measurement_tables import BAD_OUTCOMES

    summary, age = found.measurements, found.measurement_age
    if summary.newest and age is not None:
        yield f"up to {site.calendar.local_text(summary.newest)} ({_span(age)} ago)"
    if files := summary.files.get("stored"):
        refused = sum(summary.rows[outcome] for outcome in BAD_OUTCOMES)
        yield f"so far {files:,} files, {summary.rows['stored']:,} rows stored, {refused:,} refused"


def _span(duration: timedelta) -> str:
    hours, minutes = divmod(int(duration.total_seconds() // 60), 60)
    if hours >= 48:
        return f"{hours // 24} days"
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def status_as_json(site: "Site", found: "Status") -> dict[str, Any]:
    problems, step, age = list(found.problems()), found.next_change, found.traffic_age
    drift, outcome = found.drift_or_unknown, found.outcome
    measurement_age = found.measurement_age
    return {
        "healthy": not problems,
        "problems": problems,
        "now": found.now,
        "daemon_running": found.daemon_running,
        "replanning": found.replanning,
        "paused": found.paused and found.paused.model_dump(exclude={"name"}),
        "drift": drift and drift.model_dump(exclude={"name"}),
        "shadow": found.in_shadow,
        "holding": bool(found.holds),
        "doubts": [
            {"cells": doubt.names, **doubt.model_dump(exclude={"id", "until", "cell_ids", "names"})}
            for doubt in found.doubts
        ],
        "deadlines": [each.as_json() for each in found.deadlines],
        "max_changes": site.settings.limits.max_changes,
        "max_changes_per_bsc": site.settings.limits.max_changes_per_bsc,
        "network": found.network.model_dump(),
        "on_air": found.on_air and found.on_air.model_dump(exclude={"id"}),
        "unconfirmed": found.unconfirmed,
        "next_change": step and {"at": step.starts_at, "changes": step.figures["changes"]},
        "current_cycle": found.current and run_as_json(found.current),
        "next_cycle": found.coming and run_as_json(found.coming),
        "next_cycle_start": found.next_cycle.start,
        "next_replan_at": found.next_replan_at,
        "awaiting_approval": [run.id for run in found.awaiting_approval],
        "last_run": found.last_run and run_as_json(found.last_run),
        "traffic": {
            "newest": found.traffic.newest,
            "age_seconds": None if age is None else age.total_seconds(),
            "coverage": found.traffic.coverage,
        },
        "measurements": asdict(found.measurements)
        | {"age_seconds": None if measurement_age is None else measurement_age.total_seconds()},
        "matrix": found.matrix,
        "outcome": {
            "verdict": outcome.state,
            **outcome.model_dump(
                include={"reason", "has_figures", "judged_at", "worse", "suspects"}
            ),
            "way_back": outcome.way_back and outcome.way_back.command,
        },
        "hindsight": found.hindsight and found.hindsight.model_dump(),
    }


def run_as_json(run: "Run") -> dict[str, Any]:
    facts = {"trigger", "actor", "state", "message", "started_at", "seconds", "folder"}
    figures = (
        "gain_range",
        "interference",
        "keep_interference",
        "changes",
        "violations_left",
        "steering",
    )
    return {
        "run": run.id,
        "start": run.starts_at,
        "end": run.ends_at,
        **run.model_dump(include=facts),
        **{name: run.figures.get(name) for name in (*figures, "estimated_coupling", "matrix")},
    }
