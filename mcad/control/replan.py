"""One replan: forecast, solve, verify, store, publish."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from mcad.control.matrix import RunMatrix, matrix_for_run
from mcad.control.recording import StoppedError, new_run, steps_for, store_run
from mcad.control.replan_inputs import ReplanInputs, inputs_for
from mcad.control.schedule import Request, due_replan
from mcad.errors import McadError
from mcad.forecast.forecast import UnusableHistory, forecast
from mcad.onair.abandoned import CUT_SHORT, close_abandoned_runs, end_unpublished
from mcad.onair.publication import OvertakenError, changing, release
from mcad.onair.timeline import Timeline
from mcad.onair.versions import follow_rules, stated_rules
from mcad.planning.budget import budget_for
from mcad.planning.demand import Demand
from mcad.planning.monitor import UNWATCHED, Monitor
from mcad.planning.planner import Proposal
from mcad.planning.study import Study
from mcad.planning.with_bsics import BsicPlanner
from mcad.publish.files import write_run
from mcad.publish.outbox import Outbox
from mcad.site import Site
from mcad.store import ledger
from mcad.store.blobs import digest_of
from mcad.store.locks import lock_for
from mcad.store.runs import RunWithSteps
from mcad.store.tables import ROLLBACK, Run, RunState

_ATTEMPTS = 3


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
        inputs = inputs_for(Timeline(site, session), request)
    run = new_run(site, request, inputs)
    _, proposal, _ = _solve(site, inputs, run, monitor)
    run.state = "dry-run"
    return RunWithSteps(run, steps_for(run, inputs, proposal))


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
        inputs = inputs_for(timeline, request)
        run = new_run(site, request, inputs)
        timeline.session.add(run)
    try:
        demand, proposal, derived = _solve(site, inputs, run, monitor)
        monitor.progress("publishing", 1.0)
        steps = steps_for(run, inputs, proposal)
        run.seconds = time.monotonic() - began
        run = store_run(site, run, steps, inputs, demand, proposal, derived)
        study = Study(
            f"Run {run.id}",
            proposal.matrix.as_stated(inputs.network),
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


def _solve(
    site: Site, inputs: ReplanInputs, run: Run, monitor: Monitor
) -> tuple[Demand, Proposal, RunMatrix]:
    network = inputs.stored.network
    monitor.progress("forecasting", 0.0)
    demand, facts = _demand(site, inputs)
    budget = budget_for(network, demand, site.settings)
    if budget.total_changes is not None:
        left = max(0, budget.total_changes - inputs.changes_spent)
        budget = replace(budget, total_changes=left)
    derived = matrix_for_run(site, inputs.stored, run, monitor)
    proposal = BsicPlanner(*inputs.for_the_planner(site.settings), monitor, derived.matrix).plan(
        demand,
        inputs.start_plan,
        seed=run.seed,
        walk=inputs.walk,
        budget=budget,
        destination=inputs.destination,
        destination_bsics=inputs.destination_bsics,
    )
    if proposal.stopped:
        raise StoppedError
    run.inputs, run.figures = run.inputs | {"forecast": facts}, proposal.summary
    return demand, proposal, derived


def _demand(site: Site, inputs: ReplanInputs) -> tuple[Demand, dict[str, Any] | None]:
    periods, settings = inputs.periods, site.settings.forecast
    try:
        with site.database.read() as session:
            made = forecast(session, inputs.stored, periods, site.calendar, settings, site.clock())
    except UnusableHistory:
        if inputs.destination is None:
            raise
        return Demand.of_periods(site.calendar, periods, None), None  # a rollback cannot wait
    facts = made.facts | {"sha256": digest_of({"erlang": made.erlang})}
    return Demand.of_forecast(site.calendar, periods, made), facts
