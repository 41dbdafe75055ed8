"""The hard rules and the limits of a transition: checking them, and moving within them."""

import math
from typing import NamedTuple

import numpy as np

from solver.engine import CELLS, CHANGES, ERLANG, Allowance, BscLimit
from solver.graph import Graph
from solver.jit import helper, kernel
from solver.problem import BCCH, TCH, UNASSIGNED, Flags, Floats, Ints

ROUNDING = 1e-9
"""A sum of Erlang may pass its limit by so much."""
_MOST_OVERDRAFT = 2
"""While a group of moves grows, it may use this multiple of the changes: some go back later."""


class Ledger(NamedTuple):
    """What one transition has used of its allowance."""

    previous: Ints
    touched: Ints
    """[cell]: its changes."""
    traffic: Floats
    """[cell]."""
    used: Floats
    """[measure]."""
    limits: Floats


def new_ledger(graph: Graph, previous: Ints, allowance: Allowance) -> Ledger:
    touched, limits = np.zeros(len(graph.hard_end), np.int32), allowance.limits
    return Ledger(previous, touched, allowance.traffic, np.zeros_like(limits), limits)


def count_into(ledger: Ledger, graph: Graph, plan: Ints) -> None:
    """Set the ledger to what the step to `plan` uses."""
    touched, cells = ledger.touched, graph.cell[changed(ledger.previous, plan)]
    touched[:] = np.bincount(cells, minlength=len(touched))
    ledger.used[:] = len(cells), np.count_nonzero(touched), ledger.traffic[touched > 0].sum()


def unlimited(graph: Graph) -> Allowance:
    cells = len(graph.hard_end)
    return Allowance(len(graph.cell), cells, math.inf, np.zeros(cells), True)


def changed(before: Ints, after: Ints) -> Flags:
    """[trx]: retuned, which a first channel is not."""
    return np.asarray((before != after) & (before != UNASSIGNED))


def count_changes(previous: Ints, plans: Ints) -> int:
    return int(changed(np.vstack([previous, plans[:-1]]), plans).sum())


def weigh_changes(graph: Graph, previous: Ints, plans: Ints) -> float:
    """The changes of a plan or a sequence, each counted by its `change_cost`."""
    plans = np.atleast_2d(plans)
    return float(changed(np.vstack([previous, plans[:-1]]), plans).sum(axis=0) @ graph.change_cost)


def changes_by_bsc(graph: Graph, trxs: Flags, limit: BscLimit) -> Ints:
    """[bsc]: how many of these TRXs it has."""
    return np.bincount(limit.bsc[graph.cell[trxs]], minlength=len(limit.changes)).astype(np.int32)


def one_bsc(graph: Graph) -> BscLimit:
    """Stands in where no BSC has a limit."""
    return BscLimit(np.zeros(len(graph.hard_end), np.int32), np.array([len(graph.cell)], np.int32))


def _left_by_bsc(graph: Graph, moved: Flags, allowance: Allowance) -> BscLimit:
    limit = allowance.by_bsc or one_bsc(graph)
    return limit._replace(changes=limit.changes - changes_by_bsc(graph, moved, limit))


def fits(graph: Graph, before: Ints, after: Ints, allowance: Allowance) -> bool:
    moved = changed(before, after)
    cells = np.unique(graph.cell[moved])
    return bool(
        moved.sum() <= allowance.changes
        and len(cells) <= allowance.cells
        and allowance.traffic[cells].sum() <= allowance.erlang
        and (allowance.bcch or graph.kind[moved].all())
        and (allowance.by_bsc is None or _left_by_bsc(graph, moved, allowance).changes.min() >= 0)
    )


def faults(graph: Graph, plan: Ints) -> Ints:
    """[trx]: the rules that it breaks. Having no channel is one."""
    counts = np.zeros_like(plan)
    _count_faults(graph, plan, counts)
    return counts


@helper
def too_close(graph: Graph, edge: int, trx: int, other: int, plan: Ints) -> bool:
    gap = graph.gap[edge, graph.kind[trx], graph.kind[other]]
    return bool(abs(plan[trx] - plan[other]) < gap and other != trx and plan[other] != UNASSIGNED)


@kernel
def _count_faults(graph: Graph, plan: Ints, counts: Ints) -> None:
    for trx in range(len(plan)):
        if plan[trx] == UNASSIGNED:
            counts[trx] = 1
            continue
        counts[trx] = not graph.allowed[trx, plan[trx]]
        cell = graph.cell[trx]
        for edge in range(graph.edge_start[cell], graph.hard_end[cell]):
            far = graph.other[edge]
            for other in range(graph.trx_start[far], graph.trx_start[far + 1]):
                counts[trx] += too_close(graph, edge, trx, other, plan)


def align(graph: Graph, before: Ints, plan: Ints, movable: Flags, home: Ints | None = None) -> Ints:
    """Reorder each cell's TCHs so that a channel that the cell keeps stays on its TRX.

    A channel that is new to the cell goes where it is in `home`, if that TRX is retuned anyway.
    """
    aligned = plan.copy()
    free = movable & (graph.kind == TCH)
    _match(graph, before, aligned, free)
    if home is not None:
        # Handing a first channel to another TRX changes no count, so this pass costs nothing.
        _match(graph, home, aligned, free & (aligned != before))
    return aligned


@kernel
def _match(graph: Graph, wanted: Ints, plan: Ints, free: Flags) -> None:
    for trx in range(len(plan)):
        if not free[trx] or plan[trx] == wanted[trx] or wanted[trx] == UNASSIGNED:
            continue
        cell = graph.cell[trx]
        for holder in range(graph.trx_start[cell], graph.trx_start[cell + 1]):
            if (
                free[holder]
                and plan[holder] == wanted[trx]
                and plan[holder] != wanted[holder]
                and plan[trx] != UNASSIGNED
                and graph.allowed[trx, plan[holder]]
                and graph.allowed[holder, plan[trx]]
            ):
                plan[trx], plan[holder] = plan[holder], plan[trx]
                break


def advance(
    graph: Graph,
    previous: Ints,
    start: Ints,
    goal: Ints,
    allowance: Allowance,
    leaders: Ints | None = None,
) -> Ints:
    """Go from `start` toward `goal`, as far as the rules and an allowance from `previous` allow.

    Each of `leaders` in turn takes its channel of `goal`, together with all the TRXs that must make
    way for it by taking theirs, or not at all. Whatever moves breaks no rule where it lands.
    """
    if not allowance.bcch:
        goal = np.where((graph.kind == BCCH) & (previous != UNASSIGNED), start, goal)
    moving = goal != start
    if leaders is None:
        if fits(graph, previous, goal, allowance) and not faults(graph, goal)[moving].any():
            return goal.copy()
        # Going back comes first, since it frees allowance.
        order = np.argsort((goal != previous)[moving], kind="stable")
        leaders = np.flatnonzero(moving)[order].astype(np.int32)
    plan = start.copy()
    ledger = new_ledger(graph, previous, allowance)
    count_into(ledger, graph, start)
    group = np.empty_like(plan)
    left = _left_by_bsc(graph, changed(previous, start), allowance)
    _advance(graph, plan, start, goal, leaders, ledger, left, group)
    return plan if fits(graph, previous, plan, allowance) else start.copy()


@helper
def book(ledger: Ledger, trx: int, cell: int, old: int, new: int) -> None:
    """Account for a move of `trx` from channel `old` to channel `new`."""
    previous, touched, used = ledger.previous, ledger.touched, ledger.used
    step = int(old == previous[trx]) - int(new == previous[trx])
    if step != 0 and previous[trx] != UNASSIGNED:
        opened = int(touched[cell] + step > 0) - int(touched[cell] > 0)
        touched[cell] += step
        used[CHANGES] += step
        used[CELLS] += opened
        used[ERLANG] += opened * ledger.traffic[cell]


@helper
def overdrawn(ledger: Ledger) -> bool:
    used, limits = ledger.used, ledger.limits
    return bool(
        used[CHANGES] > limits[CHANGES]
        or used[CELLS] > limits[CELLS]
        or used[ERLANG] > limits[ERLANG] + ROUNDING
    )


@helper
def _retune(
    graph: Graph, plan: Ints, ledger: Ledger, left: BscLimit, trx: int, channel: int
) -> None:
    cell, touched = graph.cell[trx], ledger.touched
    left.changes[left.bsc[cell]] += touched[cell]
    book(ledger, trx, cell, plan[trx], channel)
    left.changes[left.bsc[cell]] -= touched[cell]
    plan[trx] = channel


@kernel
def _advance(
    graph: Graph,
    plan: Ints,
    start: Ints,
    goal: Ints,
    leaders: Ints,
    ledger: Ledger,
    left: BscLimit,
    group: Ints,
) -> None:
    for leader in leaders:
        if plan[leader] == goal[leader]:
            continue
        group[0] = leader
        _retune(graph, plan, ledger, left, leader, goal[leader])
        size, checked, legal = 1, 0, True
        while legal and checked < size:
            trx = group[checked]
            checked += 1
            legal = goal[trx] != UNASSIGNED and graph.allowed[trx, goal[trx]]
            legal = legal and ledger.used[CHANGES] <= _MOST_OVERDRAFT * ledger.limits[CHANGES]
            cell = graph.cell[trx]
            for edge in range(graph.edge_start[cell], graph.hard_end[cell]):
                far = graph.other[edge]
                for other in range(graph.trx_start[far], graph.trx_start[far + 1]):
                    if not too_close(graph, edge, trx, other, plan):
                        continue
                    if plan[other] == goal[other]:
                        legal = False
                    else:
                        _retune(graph, plan, ledger, left, other, goal[other])
                        group[size] = other
                        size += 1
        for member in range(size):
            legal = legal and left.changes[left.bsc[graph.cell[group[member]]]] >= 0
        if not legal or overdrawn(ledger):
            for member in range(size):
                _retune(graph, plan, ledger, left, group[member], start[group[member]])
