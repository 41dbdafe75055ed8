"""Checks that the arrays fit each other, since the kernels check no bounds."""

import numpy as np

from solver.problem import UNASSIGNED, Budget, Ints, Problem, Weights


def validate(
    problem: Problem,
    weights: Weights,
    budget: Budget,
    plans: list[Ints],
    ahead: Weights | None = None,
) -> None:
    cells, periods = len(problem.co_cell), len(weights.hours)
    trxs, channels = problem.allowed.shape
    sizes = np.diff(problem.trx_start)
    if min(cells, periods, channels) == 0:
        raise ValueError("A problem needs at least one cell, one period and one channel.")
    if len(sizes) != cells or problem.trx_start[0] != 0 or sizes.sum() != trxs or sizes.min() < 1:
        raise ValueError(f"trx_start must share {trxs} TRXs among {cells} cells, one or more each.")
    for each in filter(None, (weights, ahead)):
        for name in ("erlang", "carried", "bcch_activity", "tch_activity"):
            _check(name, getattr(each, name), (len(each.hours), cells), 0, np.inf)
        _check("hours", each.hours, (len(each.hours),), np.finfo(float).tiny, np.inf)
    _check("separated", problem.separated.reshape(-1, 2), (len(problem.gaps), 2), 0, cells)
    for name, end in (
        ("victim", cells),
        ("source", cells),
        ("co_channel", np.inf),
        ("adjacent", np.inf),
    ):
        _check(name, getattr(problem, name), problem.victim.shape, 0, end)
    if problem.change_cost is not None:
        _check("change_cost", problem.change_cost, (trxs,), 1, np.inf)
    _check("changes", budget.changes, (periods,), 0, np.inf)
    if (by_bsc := budget.changes_by_bsc) is not None:
        _check("changes_by_bsc", by_bsc, (periods, by_bsc.shape[-1]), 0, np.inf)
        _check("bsc", np.asarray(budget.bsc), (cells,), 0, by_bsc.shape[-1])
    if budget.pinned is not None:
        _check("pinned", budget.pinned, (trxs,), 0, 2)
    for plan in plans:
        _check("a plan", plan, (trxs,), UNASSIGNED, channels)


def _check(name: str, values: np.ndarray, shape: tuple[int, ...], least: float, end: float) -> None:
    if values.shape != shape:
        raise ValueError(f"{name} has the shape {values.shape}, and needs {shape}.")
    outside = values[~((values >= least) & (values < end))]
    if len(outside):
        raise ValueError(f"{name} holds {outside[0]}, which is not from {least} to below {end}.")
