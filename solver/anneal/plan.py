"""Annealing of one plan on one thread: free to roam, or within a budget of changes."""

from solver.anneal.run import BudgetPrice, Run
from solver.anneal.schedule import Attempts, Schedule
from solver.effort import Effort
from solver.engine import PlanTask
from solver.problem import Ints

_COLD_UNDER_A_BUDGET = 0.1
"""In a TRX's mean interference, which is the heat at the start."""


def enough_sweeps(task: PlanTask) -> int:
    """A longer run would hardly find a better plan."""
    return 300 + 40 * int(task.movable.sum()) ** 2


def anneal_plan(task: PlanTask, effort: Effort, seed: int) -> Ints:
    attempts = Attempts(effort, enough_sweeps(task))
    if attempts.meter.stopped():
        return task.start
    run = Run(task, seed)
    if len(run.chain.movers) == 0:
        return task.start
    unit = run.least / len(task.start)
    if task.budget is not None:
        run.descend(attempts.meter)
    for clock, warmth in attempts:
        if run.least == 0:
            break
        if task.budget is None:
            run.cool(run.calibrate(clock).hotter(warmth), clock)
        else:
            if warmth != 1:
                run.chain.restart(run.best)
            schedule = Schedule(hot=unit, cold=_COLD_UNDER_A_BUDGET * unit).hotter(warmth)
            run.cool(schedule, clock, BudgetPrice(run.chain, schedule.hot))
    return run.best
