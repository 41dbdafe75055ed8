"""One replan: forecast, solve, verify, store, publish."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from sqlmodel import Session

from mcad.control.assignment import Assignment, assignment_for
from mcad.control.matrix import RunMatrix, matrix_for_run
from mcad.control.schedule import Request, due_replan
from mcad.errors import McadError
from mcad.forecast.forecast import UnusableHistory, forecast
from mcad.network.model import Bsics, Plan
from mcad.onair.abandoned import CUT_SHORT, close_abandoned_runs, end_unpublished
from mcad.onair.publication import OvertakenError, changing, release
from mcad.onair.timeline import Timeline
from mcad.onair.versions import follow_rules, stated_rules
from mcad.planning.budget import budget_for
from mcad.planning.demand import Demand
from mcad.planning.monitor import UNWATCHED, Monitor
from mcad.planning.planner import Proposal, draw_seed
from mcad.planning.study import Study
from mcad.planning.with_bsics import BsicPlanner
from mcad.publish.files import write_run
from mcad.publish.outbox import Outbox
from mcad.site import Site
from mcad.store import ledger
from mcad.store.blobs import digest_of, save_arrays
from mcad.store.locks import lock_for
from mcad.store.runs import RunWithSteps
from mcad.store.tables import ROLLBACK, Run, RunState, Step

_ATTEMPTS = 3


class StoppedError(McadError):
    def __init__(self) -> None:
        super().__init__("The replan was stopped. Nothing was published.")


def replan(site: Site, request: Request, monitor: Monitor = UNWATCHED) -> RunWithSteps:
    """Returns once the sequence is published, or awaits approval. Raises if it cannot be."""
    with _only_replan(site, monitor):
        if stated_rules(site.settings):
            with changing(site) as timeline:
                follow_rules(timeline, timeline.now)
        for _ in range(_ATTEMPTS - 1):
            try:
                return _attempt(site, request, monitor)
            except OvertakenError as overtaken:
                monitor.notice(f"{overtaken} Planning again.")
        return _attempt(site, request, monitor)


def replan_if_due(site: Site, configured_at: datetime, monitor: Monitor) -> RunWithSteps | None:
    """Asks what is due only once it is its turn: the replan before may have done the work."""
    with _only_replan(site, monitor):
        with changing(site) as timeline:
            follow_rules(timeline, configured_at)
            request = due_replan(timeline, configured_at)
        return _attempt(site, request, monitor) if request else None


def rehearse(site: Site, request: Request, monitor: Monitor = UNWATCHED) -> RunWithSteps:
    """A dry run: it stores and publishes nothing."""
    with site.database.read() as session:
        assignment = assignment_for(Timeline(site, session), request)
    run = _new_run(site, request, assignment)
    _, proposal, _ = _solve(site, assignment, run, monitor)
    run.state = "dry-run"
    return RunWithSteps(run, _steps(run, assignment, proposal))


@contextmanager
def _only_replan(site: Site, monitor: Monitor) -> Iterator[None]:
    lock = lock_for(site.database, "replan")
    if not lock.acquire():
        monitor.notice("Another replan is running. Waiting for it to end.")
        if not lock.wait(monitor.should_stop):
            raise StoppedError
    try:
        yield
    finally:
        lock.release()


def _attempt(site: Site, request: Request, monitor: Monitor) -> RunWithSteps:
    began = time.monotonic()
    with changing(site) as timeline:
        close_abandoned_runs(timeline, RunState.INTERRUPTED, CUT_SHORT)
        if (paused := ledger.flag(timeline.session, "paused")) and request.trigger != ROLLBACK:
            raise McadError(f"mcad is paused ({paused.detail}). Use `mcad resume`, or --dry-run.")
        if hold := timeline.hold():
            raise McadError(f"mcad holds, and publishes nothing. {hold.text}")
        assignment = assignment_for(timeline, request)
        run = _new_run(site, request, assignment)
        timeline.session.add(run)
    try:
        demand, proposal, derived = _solve(site, assignment, run, monitor)
        monitor.progress("publishing", 1.0)
        steps = _steps(run, assignment, proposal)
        run.seconds = time.monotonic() - began
        run = _store(site, run, steps, assignment, demand, proposal, derived)
        study = Study(
            f"Run {run.id}",
            proposal.matrix.as_stated(assignment.network),
            site.settings,
            demand,
            proposal.plans,
            proposal.deployed,
            proposal.best_fixed,
            run,
            proposal.walk.target if proposal.walk else None,
            bsics=proposal.bsics,
            matrix=proposal.matrix,
        )
        with Outbox(site.outbox).draft(str(run.folder)) as folder:
            write_run(folder, study, run, steps)
            if site.settings.outbox.report:
                _add_report(study, folder / "report.html", monitor)
        return RunWithSteps(release(site, run.id), steps)
    except BaseException as error:
        # If this fails too, as on a full disk, the next replan closes the run.
        with suppress(McadError, OSError), changing(site) as timeline:
            end_unpublished(timeline, run.id, *_ending(error), time.monotonic() - began)
        raise


def _add_report(study: Study, path: Path, monitor: Monitor) -> None:
    from mcad.report import write_report

    try:
        write_report(study, path)
    except OSError:
        raise
    except Exception as error:  # a fault in a chart must not cost the network its plan
        path.unlink(missing_ok=True)
        monitor.notice(f"The run has no report, which failed with {error!r}.")


def _ending(error: BaseException) -> tuple[RunState, str]:
    if isinstance(error, UnusableHistory):
        return RunState.SKIPPED, str(error)
    if isinstance(error, StoppedError | OvertakenError) or not isinstance(error, Exception):
        return RunState.INTERRUPTED, str(error) or str(StoppedError())
    return RunState.FAILED, str(error) if isinstance(error, McadError | OSError) else repr(error)


def _new_run(site: Site, request: Request, assignment: Assignment) -> Run:
    version = assignment.stored.version
    return Run(
        trigger=request.trigger,
        actor=site.actor,
        started_at=site.clock(),
        starts_at=assignment.periods[0].start,
        ends_at=assignment.periods[-1].end,
        network_id=version.id,
        seed=draw_seed(site.settings),
        settings=site.settings.recorded(),
        start_plan=assignment.start_digest,
        inputs={
            "network": {"name": version.name, "version": version.id, "sha256": version.digest},
            "deployed_plan": assignment.start_digest,
            "last_traffic_file": assignment.last_traffic_file,
            "threads": site.settings.solver.thread_count(),
            "doubts": list(assignment.doubts),
            "shadow": site.settings.control.on_air == "shadow",
        },
    )


def _solve(
    site: Site, assignment: Assignment, run: Run, monitor: Monitor
) -> tuple[Demand, Proposal, RunMatrix]:
    network = assignment.stored.network
    monitor.progress("forecasting", 0.0)
    demand, facts = _demand(site, assignment)
    budget = budget_for(network, demand, site.settings)
    if budget.total_changes is not None:
        left = max(0, budget.total_changes - assignment.changes_spent)
        budget = replace(budget, total_changes=left)
    derived = matrix_for_run(site, assignment.stored, run, monitor)
    proposal = BsicPlanner(
        *assignment.for_the_planner(site.settings), monitor, derived.matrix
    ).plan(
        demand,
        assignment.start_plan,
        seed=run.seed,
        walk=assignment.walk,
        budget=budget,
        destination=assignment.destination,
        destination_bsics=assignment.destination_bsics,
    )
    if proposal.stopped:
        raise StoppedError
    run.inputs, run.figures = run.inputs | {"forecast": facts}, proposal.summary
    return demand, proposal, derived


def _demand(site: Site, assignment: Assignment) -> tuple[Demand, dict[str, Any] | None]:
    periods, settings = assignment.periods, site.settings.forecast
    try:
        with site.database.read() as session:
            made = forecast(
                session, assignment.stored, periods, site.calendar, settings, site.clock()
            )
    except UnusableHistory:
        if assignment.destination is None:
            raise
        return Demand.of_periods(site.calendar, periods, None), None  # a rollback cannot wait
    facts = made.facts | {"sha256": digest_of({"erlang": made.erlang})}
    return Demand.of_forecast(site.calendar, periods, made), facts


def _steps(run: Run, assignment: Assignment, proposal: Proposal) -> list[Step]:
    steps: list[Step] = []
    for period, (span, figures) in enumerate(
        zip(assignment.periods, proposal.figures.periods, strict=True)
    ):
        allowance = proposal.budget.allowances[period]
        limits = {
            "max_changes": allowance.changes,
            "max_changes_per_bsc": allowance.per_bsc,
            "max_cells": allowance.cells,
            "max_erlang": allowance.erlang,
        }
        of_bsics = {
            name: proposal.summary[f"{name}_by_period"][period]
            for name in ("bsic_changes", "bsic_only_changes")
            if proposal.bsics is not None
        }
        steps.append(
            Step(
                run_id=run.id,
                period=period,
                starts_at=span.start,
                ends_at=span.end,
                from_plan=steps[-1].plan if steps else run.start_plan,
                plan=assignment.stored.plan_digest(*_planned(assignment, proposal, period)),
                retunes=bool(figures.changes or figures.first_channels or any(of_bsics.values()))
                or not (steps or run.start_plan),
                figures=asdict(figures) | limits | of_bsics,
            )
        )
    return steps


def _planned(assignment: Assignment, proposal: Proposal, period: int) -> tuple[Plan, Bsics | None]:
    """Locked BSICs stay as they are on air, which need not be as the network has them."""
    bsics = assignment.start_bsics if proposal.bsics is None else proposal.bsics[period]
    return proposal.plans[period], bsics


def _store(
    site: Site,
    run: Run,
    steps: list[Step],
    assignment: Assignment,
    demand: Demand,
    proposal: Proposal,
    derived: RunMatrix,
) -> Run:
    with site.database.write() as session:
        if session.get_one(Run, run.id).state != RunState.RUNNING:
            raise StoppedError  # the lock was lost with its connection, and another replan began
        run = session.merge(run)
        _save_plans(session, run, assignment, proposal)
        derived.record(session, run)
        if demand.erlang is not None:
            run.forecast = save_arrays(session, {"erlang": demand.erlang})
        day = run.starts_at.astimezone(site.calendar.zone).date()
        run.folder = Outbox(site.outbox).free_name(f"{run.id:06d}-{day}")
        run.state = RunState.VERIFIED
        session.add_all(steps)
    return run


def _save_plans(session: Session, run: Run, assignment: Assignment, proposal: Proposal) -> None:
    stored = assignment.stored
    for period in range(len(proposal.plans)):
        stored.save_plan(session, *_planned(assignment, proposal, period))
    if proposal.best_fixed is not None:
        run.best_fixed_plan = stored.save_plan(session, proposal.best_fixed)
    if proposal.walk and run.trigger != ROLLBACK:
        run.walk_origin = stored.save_plan(session, proposal.walk.origin)
        run.walk_target = stored.save_plan(session, proposal.walk.target)
