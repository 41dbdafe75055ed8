"""Turns a replan's inputs and its proposal into a stored run with its steps."""

from dataclasses import asdict

from sqlmodel import Session

from mcad.control.matrix import RunMatrix
from mcad.control.replan_inputs import ReplanInputs
from mcad.control.schedule import Request
from mcad.errors import McadError
from mcad.network.model import Bsics, Plan
from mcad.planning.demand import Demand
from mcad.planning.planner import Proposal, draw_seed
from mcad.publish.outbox import Outbox
from mcad.site import Site
from mcad.store.blobs import save_arrays
from mcad.store.tables import ROLLBACK, Run, RunState, Step


class StoppedError(McadError):
    def __init__(self) -> None:
        super().__init__("The replan was stopped. Nothing was published.")


def new_run(site: Site, request: Request, inputs: ReplanInputs) -> Run:
    version = inputs.stored.version
    return Run(
        trigger=request.trigger,
        actor=site.actor,
        started_at=site.clock(),
        starts_at=inputs.periods[0].start,
        ends_at=inputs.periods[-1].end,
        network_id=version.id,
        seed=draw_seed(site.settings),
        settings=site.settings.recorded(),
        start_plan=inputs.start_digest,
        inputs={
            "network": {"name": version.name, "version": version.id, "sha256": version.digest},
            "deployed_plan": inputs.start_digest,
            "last_traffic_file": inputs.last_traffic_file,
            "threads": site.settings.solver.thread_count(),
            "doubts": list(inputs.doubts),
            "shadow": site.settings.control.on_air == "shadow",
        },
    )


def steps_for(run: Run, inputs: ReplanInputs, proposal: Proposal) -> list[Step]:
    steps: list[Step] = []
    for period, (span, figures) in enumerate(
        zip(inputs.periods, proposal.figures.periods, strict=True)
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
                plan=inputs.stored.plan_digest(*_planned(inputs, proposal, period)),
                retunes=bool(figures.changes or figures.first_channels or any(of_bsics.values()))
                or not (steps or run.start_plan),
                figures=asdict(figures) | limits | of_bsics,
            )
        )
    return steps


def _planned(inputs: ReplanInputs, proposal: Proposal, period: int) -> tuple[Plan, Bsics | None]:
    """Locked BSICs stay as they are on air, which need not be as the network has them."""
    bsics = inputs.start_bsics if proposal.bsics is None else proposal.bsics[period]
    return proposal.plans[period], bsics


def store_run(
    site: Site,
    run: Run,
    steps: list[Step],
    inputs: ReplanInputs,
    demand: Demand,
    proposal: Proposal,
    derived: RunMatrix,
) -> Run:
    with site.database.write() as session:
        if session.get_one(Run, run.id).state != RunState.RUNNING:
            raise StoppedError  # the lock was lost with its connection, and another replan began
        run = session.merge(run)
        _save_plans(session, run, inputs, proposal)
        derived.record(session, run)
        if demand.erlang is not None:
            run.forecast = save_arrays(session, {"erlang": demand.erlang})
        day = run.starts_at.astimezone(site.calendar.zone).date()
        run.folder = Outbox(site.outbox).free_name(f"{run.id:06d}-{day}")
        run.state = RunState.VERIFIED
        session.add_all(steps)
    return run


def _save_plans(session: Session, run: Run, inputs: ReplanInputs, proposal: Proposal) -> None:
    stored = inputs.stored
    for period in range(len(proposal.plans)):
        stored.save_plan(session, *_planned(inputs, proposal, period))
    if proposal.best_fixed is not None:
        run.best_fixed_plan = stored.save_plan(session, proposal.best_fixed)
    if proposal.walk and run.trigger != ROLLBACK:
        run.walk_origin = stored.save_plan(session, proposal.walk.origin)
        run.walk_target = stored.save_plan(session, proposal.walk.target)
