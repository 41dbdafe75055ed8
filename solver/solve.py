"""The solver's entry point."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import cache, partial

import numpy as np

from solver.anneal.engine import AnnealEngine
from solver.anneal.schedule import UNCHANGED
from solver.anneal.sequence_annealer import SequenceAnnealer
from solver.effort import Effort, Meter
from solver.engine import Engine, SequenceTask
from solver.graph import build_graph, interference
from solver.options import Options
from solver.planner import CycleSolver
from solver.problem import UNASSIGNED, Budget, Ints, Problem, Weights, lone_cell
from solver.regions import Divider
from solver.repair import Repairer
from solver.result import Result, Walk
from solver.rules import unlimited
from solver.runner import Runner
from solver.search import Searcher
from solver.validation import validate


def solve(
    problem: Problem,
    weights: Weights,
    budget: Budget,
    options: Options,
    *,
    deployed: Ints | None = None,
    walk: Walk | None = None,
    progress: Callable[[str, float], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    executor: Executor | None = None,
    ahead: Weights | None = None,
) -> Result:
    """Plan one cycle.

    `ahead` is the traffic after the cycle, in a few periods. The last plan is charged for it, and
    the price of a change grows with it.

    `progress` gets the phase and the share of the whole that is done. It and `should_stop` are
    called from the caller's thread. Searches go to `executor`, `options.threads` at a time.

    Raises `NoLegalPlanError` where a TRX that has no channel yet finds no legal one, and
    `ValueError` where the arrays do not fit each other.
    """
    plans = [deployed] if walk is None else [deployed, walk.origin, walk.target]
    validate(problem, weights, budget, [plan for plan in plans if plan is not None], ahead)
    solver = _cycle_solver(problem, weights, budget, options, progress, should_stop, executor)
    solver = replace(solver, ahead=ahead)
    if deployed is None or (deployed == UNASSIGNED).all():
        return solver.from_scratch()
    if walk is not None:
        walk = Walk(np.array(walk.origin, np.int32), np.array(walk.target, np.int32), walk.clears)
    return solver.from_deployed(np.array(deployed, np.int32), walk)


def walk_to(
    problem: Problem,
    weights: Weights,
    budget: Budget,
    options: Options,
    *,
    deployed: Ints,
    target: Ints,
    progress: Callable[[str, float], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Result:
    """Go to `target`, up to the order of TCHs, in as few periods as the search finds, and stay.

    Repairs come first. A target that breaks a rule or a pin gives way to the nearest that does
    not. If the periods run out, the sequence ends as near as it can. There is no `best_fixed`.
    """
    validate(problem, weights, budget, [deployed, target])
    solver = _cycle_solver(problem, weights, budget, options, progress, should_stop, None)
    return solver.toward(np.array(deployed, np.int32), np.array(target, np.int32))


def one_plan(
    problem: Problem,
    weights: Weights,
    budget: Budget,
    options: Options,
    *,
    start: Ints,
    best: bool,
    should_stop: Callable[[], bool] | None = None,
) -> Ints:
    """With no limit but the pins: the `best` plan from a legal start, or else the nearest one.

    Where none is legal, the nearest is the complete plan that broke the fewest rules.
    """
    validate(problem, weights, budget, [start])
    solver = _cycle_solver(problem, weights, budget, options, None, should_stop, None)
    return (solver.best_plan if best else solver.nearest_legal)(np.array(start, np.int32))


def _cycle_solver(
    problem: Problem,
    weights: Weights,
    budget: Budget,
    options: Options,
    progress: Callable[[str, float], None] | None,
    should_stop: Callable[[], bool] | None,
    executor: Executor | None,
) -> CycleSolver:
    if progress is not None:
        progress("compiling", 0.0)
    compile_kernels(options)
    effort = Effort(options.time_limit, options.work_limit)
    prepare = partial(compile_kernels, options)
    runner = Runner(effort, options.threads, options.seed, progress, should_stop, executor, prepare)
    searcher = Searcher(_engine(options), runner)
    return CycleSolver(build_graph(problem), weights, budget, options, searcher)


def compile_kernels(options: Options) -> None:
    """Compile the kernels that these options need, or load them. No stop request ends this."""
    _compile_shared()
    _engine(options).compile()


def _engine(options: Options) -> Engine:
    if options.engine == "gts":
        from solver.gts.engine import GtsEngine

        return GtsEngine(options.gts)
    return AnnealEngine()


@cache
def _compile_shared() -> None:
    """Take a cell whose two TRXs share a channel through every kernel."""
    problem, weights = lone_cell(trxs=2)
    graph, plan = build_graph(problem), np.zeros(2, np.int32)
    interference(graph, weights, plan)
    Divider(graph, seed=0).divide(np.ones(1, np.bool_), edges=1)
    repairer = Repairer(graph, weights, np.zeros(2, np.bool_), Meter(Effort(0, sweeps=100)), seed=0)
    allowances = (unlimited(graph),)
    plans = repairer.repair(plan, list(allowances), total=1).plans
    task = SequenceTask(
        graph,
        weights,
        plans,
        np.ones(2, np.bool_),
        plan,
        allowances,
        total_changes=2,
        wrap=None,
        price=0.0,
    )
    annealer, meter = SequenceAnnealer(task, unit=1.0, seed=0), Meter(Effort(seconds=0))
    annealer.load(plans, meter)
    annealer.review(UNCHANGED)
    annealer.sweep(temperature=1.0, slope=1.0, excess_price=1.0, meter=meter)
