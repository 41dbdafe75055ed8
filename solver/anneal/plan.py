"""Annealing of one plan on one thread: free to roam, or within an allowance of changes."""

from solver.anneal.run import AllowancePrice, Run
from solver.anneal.schedule import LEAST_SWEEPS, Attempts, Schedule
from solver.effort import Effort
from solver.engine import PlanTask
from solver.problem import Ints

_COLD_UNDER_AN_ALLOWANCE = 0.1
"""In a TRX's mean interference, which is the temperature at the start."""
_SWEEPS_FOR_EACH_PAIR = 40


def enough_sweeps(task: PlanTask) -> int:
    """A longer run would hardly find a better plan."""
    return LEAST_SWEEPS + _SWEEPS_FOR_EACH_PAIR * int(task.movable.sum()) ** 2


def anneal_plan(task: PlanTask, effort: Effort, seed: int) -> Ints:
    attempts = Attempts(effort, enough_sweeps(task))
    if attempts.meter.stopped():
        return task.start
    run = Run(task, seed)
    if len(run.annealer.movers) == 0:
        return task.start
    unit = run.least / len(task.start)
    if task.allowance is not None:
        run.descend(attempts.meter)
    for clock, reheat in attempts:
        if run.least == 0:
            break
        if task.allowance is None:
            run.cool(run.calibrate(clock).hotter(reheat), clock)
        else:
            if reheat != 1:
                run.annealer.restart(run.best)
            schedule = Schedule(hot=unit, cold=_COLD_UNDER_AN_ALLOWANCE * unit).hotter(reheat)
            run.cool(schedule, clock, AllowancePrice(run.annealer, schedule.hot))
    return run.best
