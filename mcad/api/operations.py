"""`solve` and `evaluate`."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mcad.api.arguments import Choices, File, as_path, by_full_name, given
from mcad.api.calls import public, this_call
from mcad.api.inputs import Network, Plan, Traffic, for_call, network_from
from mcad.api.question import Question, plan_from
from mcad.api.results import Result, result_of
from mcad.config.settings import Settings
from mcad.errors import InputError, quote
from mcad.planning.budget import budget_for
from mcad.planning.dated import period_ends
from mcad.planning.deadlines import deadlines_of, rules_by_period
from mcad.planning.planner import Proposal, draw_seed
from mcad.planning.study import Study, matrix_of_files
from mcad.planning.walk_file import read_walk
from mcad.planning.with_bsics import BsicPlanner
from mcad.publish.files import open_csv, write_sequence
from mcad.writable import check_writable
from solver.options import EngineName, Method


@public
def solve(
    network: Network | File,
    *,
    traffic: Traffic | File | None = None,
    deployed: Plan | File | None = None,
    measurements: File | None = None,
    max_changes: int | None = None,
    max_changes_per_bsc: int | None = None,
    pins: Iterable[str] | None = None,
    method: Method | None = None,
    engine: EngineName | None = None,
    time_limit: float | None = None,
    work_limit: int | None = None,
    threads: int | None = None,
    seed: int | None = None,
    paper_bounds: bool = False,
    walk: File | None = None,
    settings: Choices | None = None,
) -> Result:
    """Plan a network, as `mcad solve` does. A keyword that is None leaves its setting as it is.

    Args:
        traffic: Each timestamp is one period. Without it, every TRX weighs the same.
        deployed: The plan on air before period 0. Of a sequence, its last plan.
        measurements: What phones measured under the deployed plan.
        max_changes: TRXs retuned in one transition. Default: 50.
        max_changes_per_bsc: The same in each BSC. `max_changes` then holds only if you state it.
        pins: What to leave alone, each as "CELL" or "CELL:TRX".
        method: Default: "sequential" with traffic, and "fixed" without.
        engine: Default: "anneal".
        time_limit: Seconds for the whole search. Default: 60.
        work_limit: Sweeps over the network, in the place of seconds. A seed then repeats.
        threads: Default: one for each CPU.
        seed: Default: a new one, which the result has.
        paper_bounds: The paper's looser bounds for the parallel and direct methods.
        walk: A file that carries a walk to a better plan from one day's call to the next.
        settings: Any other settings, such as `{"limits.max_cells": 30}`.

    Raises:
        InputError: An argument, a setting or a file is wrong.
        InfeasibleError: No plan was found that keeps the hard rules.
    """
    keywords = {
        "limits.max_changes": max_changes,
        "limits.max_changes_per_bsc": max_changes_per_bsc,
        "solver.method": method,
        "solver.engine": engine,
        "solver.time_limit": time_limit,
        "solver.work_limit": work_limit,
        "solver.threads": threads,
        "solver.seed": seed,
    }
    chosen = by_full_name(settings) | given(keywords)
    network = for_call(network_from(network), chosen)
    if traffic is None:
        network = _without_times(network)
    if paper_bounds and network._settings.solver.method not in ("parallel", "direct"):
        raise InputError("--paper-bounds goes with --method parallel or --method direct.")
    question = Question.of(network, traffic, deployed, measurements)
    question = replace(question, settings=_with_pins(question, () if pins is None else pins))
    proposal = _search(question, paper_bounds, None if walk is None else as_path(walk, "walk"))
    study = Study(
        question.network.name,
        proposal.matrix.as_stated(question.network),
        question.settings,
        question.demand,
        proposal.plans,
        proposal.deployed,
        proposal.best_fixed,
        walk_target=proposal.walk.target if proposal.walk else None,
        one_plan=question.settings.solver.method == "fixed",
        matrix=proposal.matrix,
        bsics=proposal.bsics,
    )
    call = this_call()
    if not call.terminal and (shortfall := unrepaired(proposal.summary, "The result")):
        call.notice(shortfall)  # the command fails with it, once it has written the plan
    return result_of(question, study, proposal.summary | {"stopped": proposal.stopped})


@public
def evaluate(
    network: Network | File,
    plan: Plan | File,
    *,
    traffic: Traffic | File | None = None,
    deployed: Plan | File | None = None,
    measurements: File | None = None,
    settings: Choices | None = None,
) -> Result:
    """Score a plan or a sequence, as `mcad evaluate` does. The keywords are those of `solve`.

    A single plan holds for every period of the traffic. A sequence needs a timestamp for each of
    its periods. A plan that breaks hard rules is no error: see the result's `violations`.

    Raises:
        InputError: An argument, a setting or a file is wrong.
    """
    network = for_call(network_from(network), by_full_name(settings))
    scored = plan_from(plan, network)
    question = Question.of(network, traffic, deployed, measurements)
    study = question.study(scored).with_measurements(question.measurements, this_call().monitor)
    if study.deployed is not None:
        study = study.with_matrix()
    assessor = study.assessor()
    deadlines = deadlines_of(study.network, study.settings)
    rules = rules_by_period(assessor.rules, deadlines, period_ends(study.demand))
    summary = {
        "gain_range": study.gain_range(assessor.scorer),
        **study.figures(assessor, rules).totals(),
        **study.bsic_totals(),
        "estimated_coupling": study.network.estimated,
        "matrix": study.matrix.summary() if study.matrix else None,
    }
    return result_of(question.about(scored), study, summary)


def unrepaired(summary: dict[str, Any], subject: object) -> str | None:
    """Says so if the limits have kept a search from mending all that it should."""
    if not (left := summary["violations_left"] - summary["violations_held"]):
        return None
    return (
        f"{subject} repairs what it can, but its last plan still breaks {left} hard rules. "
        "Allow more changes, or lift the pins on these cells."
    )


def _without_times(network: Network) -> Network:
    """A site's file may set a method and windows, but they count only with traffic."""
    chosen = network._chosen
    if chosen.get("limits.frozen") or chosen.get("limits.maintenance"):
        raise InputError("--frozen and --maintenance need --traffic, which gives the times.")
    return for_call(network, {"solver.method": chosen.get("solver.method", "fixed")})


def _with_pins(question: Question, pins: Iterable[str]) -> Settings:
    settings, known = question.settings, question.network.cell_index
    cells, trxs = list(settings.limits.pinned_cells), dict(settings.limits.pinned_trxs)
    for pin in [pins] if isinstance(pins, str) else map(str, pins):
        name, _, number = pin.rpartition(":")
        if pin in known:
            cells.append(pin)
        elif name in known and number.isdecimal():
            trxs[name] = (*trxs.get(name, ()), int(number))
        else:
            raise InputError(f"--pin {quote(pin)} names no cell. Write CELL, or CELL:TRX.")
    return settings.with_options(limits={"pinned_cells": cells, "pinned_trxs": trxs})


def _search(question: Question, paper_bounds: bool, walk: Path | None) -> Proposal:
    network, settings, demand = question.network, question.settings, question.demand
    deployed, monitor = question.deployed, this_call().monitor
    if walk:
        check_writable(walk, *question.files)
    budget = replace(budget_for(network, demand, settings), paper_bounds=paper_bounds)
    matrix = matrix_of_files(network, deployed, question.measurements, settings, monitor)
    begun = read_walk(walk, network, settings, deployed) if walk and deployed is not None else None
    planner = BsicPlanner(network, settings, monitor, matrix)
    proposal = planner.plan(demand, deployed, seed=draw_seed(settings), walk=begun, budget=budget)
    if walk:
        with open_csv(walk) as stream:
            if onward := proposal.walk:
                ends = np.stack([onward.origin, onward.target])
                write_sequence(stream, network, ends, (None, None))
    return proposal
