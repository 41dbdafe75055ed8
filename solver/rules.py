"""The hard rules and the limits of a transition: checking them, and moving within them."""

import math

import numpy as np

from solver.engine import BscLimit, Budget
from solver.graph import Graph
from solver.jit import helper, kernel
from solver.problem import UNASSIGNED, Flags, Ints


def unlimited(graph: Graph) -> Budget:
    cells = len(graph.hard_end)
    return Budget(len(graph.cell), cells, math.inf, np.zeros(cells), True)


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


def _left_by_bsc(graph: Graph, moved: Flags, budget: Budget) -> BscLimit:
    limit = budget.by_bsc or one_bsc(graph)
    return limit._replace(changes=limit.changes - changes_by_bsc(graph, moved, limit))


def fits(graph: Graph, before: Ints, after: Ints, budget: Budget) -> bool:
    moved = changed(before, after)
    cells = np.unique(graph.cell[moved])
    return bool(
        moved.sum() <= budget.changes
        and len(cells) <= budget.cells
        and budget.traffic[cells].sum() <= budget.erlang
        and (budget.bcch or graph.kind[moved].all())
        and (budget.by_bsc is None or _left_by_bsc(graph, moved, budget).changes.min() >= 0)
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
    free = movable & (graph.kind == 1)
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
    budget: Budget,
    leaders: Ints | None = None,
) -> Ints:
    """Go from `start` toward `goal`, as far as the rules and a budget from `previous` allow.

    Each of `leaders` in turn takes its slot of `goal`, together with all the TRXs that must make
    way for it by taking theirs, or not at all. Whatever moves breaks no rule where it lands.
    """
    if not budget.bcch:
        goal = np.where((graph.kind == 0) & (previous != UNASSIGNED), start, goal)
    moving = goal != start
    if leaders is None:
        if fits(graph, previous, goal, budget) and not faults(graph, goal)[moving].any():
            return goal.copy()
        # Going back comes first, since it frees budget.
        order = np.argsort((goal != previous)[moving], kind="stable")
        leaders = np.flatnonzero(moving)[order].astype(np.int32)
    plan = start.copy()
    touched = np.bincount(graph.cell[changed(previous, start)], minlength=len(graph.hard_end))
    used = np.array([touched.sum(), (touched > 0).sum(), budget.traffic[touched > 0].sum()])
    limits = np.array([budget.changes, budget.cells, budget.erlang])
    ledger = (previous, touched.astype(np.int32), budget.traffic, used)
    group = np.empty_like(plan)
    left = _left_by_bsc(graph, changed(previous, start), budget)
    _advance(graph, plan, start, goal, leaders, ledger, limits, left, group)
    return plan if fits(graph, previous, plan, budget) else start.copy()


Ledger = tuple[Ints, Ints, np.ndarray, np.ndarray]
"""The previous plan, changes by cell, traffic by cell, and the changes, cells and Erlang used."""


@helper
def book(ledger: Ledger, trx: int, cell: int, old: int, new: int) -> None:
    """Account for a move of `trx` from slot `old` to slot `new`."""
    previous, touched, traffic, used = ledger
    step = int(old == previous[trx]) - int(new == previous[trx])
    if step != 0 and previous[trx] != UNASSIGNED:
        opened = int(touched[cell] + step > 0) - int(touched[cell] > 0)
        touched[cell] += step
        used[0] += step
        used[1] += opened
        used[2] += opened * traffic[cell]


@helper
def overdrawn(ledger: Ledger, limits: np.ndarray) -> bool:
    used = ledger[3]
    return bool(used[0] > limits[0] or used[1] > limits[1] or used[2] > limits[2] + 1e-9)


@helper
def _retune(graph: Graph, plan: Ints, ledger: Ledger, left: BscLimit, trx: int, slot: int) -> None:
    _, touched, _, _ = ledger
    cell = graph.cell[trx]
    left.changes[left.bsc[cell]] += touched[cell]
    book(ledger, trx, cell, plan[trx], slot)
    left.changes[left.bsc[cell]] -= touched[cell]
    plan[trx] = slot


@kernel
def _advance(
    graph: Graph,
    plan: Ints,
    start: Ints,
    goal: Ints,
    leaders: Ints,
    ledger: Ledger,
    limits: np.ndarray,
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
            legal = legal and ledger[3][0] <= 2 * limits[0]  # Later members may pay some back.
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
        if not legal or overdrawn(ledger, limits):
            for member in range(size):
                _retune(graph, plan, ledger, left, group[member], start[group[member]])
