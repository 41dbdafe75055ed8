"""The paper's tables 1 to 5: every method beside both fixed plans, at equal search time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

from benchmarks.solver.data import DAYS, DEFAULTS, WEEKS, Instance
from benchmarks.solver.markdown import relative, table
from benchmarks.solver.runs import Job, Search
from mcad.network.model import Network
from mcad.planning.demand import Demand
from mcad.verify.figures import Figures

_FIXED_2B, _FIXED_SUMMED, _PARALLEL = "Fixed, 2B", "Fixed, summed", "Parallel"
_MODELS = {"the BCCH always on": False, "every carrier follows the load": True}
"""The second is the paper's own."""


@dataclass(frozen=True)
class _Column:
    name: str
    method: str
    robust_basis: str = "second-busy-hour"
    free_changes: bool = True
    m1_probability: float | None = None


def _columns(engine: str) -> list[_Column]:
    mutations = [
        _Column("Direct, M1", "direct", m1_probability=1.0),
        _Column("Direct, M1+M2", "direct"),
    ]
    from_summed = _Column("Sequential, from summed", "sequential", "summed")
    return [
        _Column(_FIXED_2B, "fixed"),
        _Column(_FIXED_SUMMED, "fixed", "summed", free_changes=False),
        _Column("Step by step", "step-by-step"),
        *(mutations if engine == "gts" else [_Column("Direct", "direct")]),
        _Column("Sequential", "sequential"),
        _Column(_PARALLEL, "parallel"),
        *([] if engine == "gts" else [from_summed]),
        _Column("Sequential, mcad's defaults", "sequential", "summed", free_changes=False),
    ]


def paper_jobs(instances: list[Instance], search: Search, seeds: int) -> Iterator[Job]:
    for instance in instances:
        files = [*instance.ending(DAYS), *instance.ending(WEEKS)]
        for model, traffic, engine in product(_MODELS, files, ("gts", "anneal")):
            yield Job(
                f"The paper's tables: {traffic.stem}, {engine}, {model}",
                len(_columns(engine)) * seeds * search.seconds,
                partial(_report, instance, traffic, engine, _MODELS[model], search, seeds),
            )


def _report(
    instance: Instance, traffic: Path, engine: str, follows_load: bool, search: Search, seeds: int
) -> str:
    demand = instance.demand(traffic)
    solve = partial(_solve, instance.network, demand, engine, follows_load, search)
    runs = {
        column.name: sorted(
            (solve(column, seed) for seed in range(1, seeds + 1)),
            key=lambda figures: figures.total("interference"),
        )
        for column in _columns(engine)
    }
    results = {name: own[(seeds - 1) // 2] for name, own in runs.items()}
    ranges = [
        " to ".join(f"{run.total('interference'):.2f}" for run in (own[0], own[-1]))
        for own in runs.values()
    ]
    weekly = traffic.name.endswith(WEEKS)
    periods = [f"{start:%a}" if weekly else f"{start:%H:%M}" for start in demand.starts]
    return (
        f"F_p in interfered Erlang, with C_p in brackets (tables {'4' if weekly else '1 and 2'}). "
        f"S = {DEFAULTS.limits.max_changes}, S_sum = {_total_changes(demand)}. "
        f"Each search: {search}. Seeds: {seeds}, of which the median run is shown.\n\n"
        f"{_interference(periods, results, ranges)}\n\n"
        f"Erlang lost to interference (table {5 if weekly else 3}). "
        f"No plan changes what is blocked.\n\n{_lost_traffic(periods, results)}"
    )


def _total_changes(demand: Demand) -> int:
    return DEFAULTS.limits.max_changes * (len(demand.starts) - 1)


def _solve(
    network: Network,
    demand: Demand,
    engine: str,
    follows_load: bool,
    search: Search,
    column: _Column,
    seed: int,
) -> Figures:
    solver: dict[str, object] = {"engine": engine, "method": column.method}
    solver["robust_basis"] = column.robust_basis
    if column.free_changes:
        solver["change_price"] = 0.0
    return search.run(
        network,
        demand,
        seed=seed,
        paper_bounds=column.method in ("parallel", "direct"),
        solver=solver,
        model={"bcch_follows_load": follows_load},
        limits={"total_changes": _total_changes(demand) if column.method == "direct" else None},
        gts={"m1_probability": column.m1_probability},
    ).figures


def _interference(periods: list[str], results: dict[str, Figures], ranges: list[str]) -> str:
    def entry(interference: float, changes: int) -> str:
        return f"{interference:.2f} ({changes})"

    columns = [
        [
            *(entry(period.interference, period.changes) for period in figures.periods),
            entry(figures.total("interference"), figures.total("changes")),
            of_seeds,
            *_comparisons(figures, results, "interference"),
            figures.total("violations"),
        ]
        for figures, of_seeds in zip(results.values(), ranges, strict=True)
    ]
    labels = [*periods, "Total", "Range of the seeds", *_COMPARISONS, "Violations"]
    return table(["Period", *results], zip(labels, *columns, strict=True))


def _lost_traffic(periods: list[str], results: dict[str, Figures]) -> str:
    def values(figures: Figures, name: str) -> list[float]:
        return [*(getattr(period, name) for period in figures.periods), figures.total(name)]

    def column(figures: Figures, name: str, digits: int) -> list[str]:
        return [f"{value:.{digits}f}" for value in values(figures, name)]

    fixed, blank = results[_FIXED_2B], [""] * len(_COMPARISONS)
    pair = values(results[_PARALLEL], "lost_erlang"), values(fixed, "lost_erlang")
    columns = [
        [*periods, "Total", *_COMPARISONS],
        column(fixed, "erlang", 0) + blank,
        column(fixed, "blocked_erlang", 2) + blank,
        *(
            column(figures, "lost_erlang", 2) + _comparisons(figures, results, "lost_erlang")
            for figures in results.values()
        ),
        [*map(relative, *pair), *blank],
    ]
    header = ["Period", "Traffic", "Blocked", *results, "Parallel to fixed, 2B"]
    return table(header, zip(*columns, strict=True))


_COMPARISONS = ("To fixed, 2B", "To fixed, summed", "To the run's own robust plan")


def _comparisons(figures: Figures, results: dict[str, Figures], name: str) -> list[str]:
    """Two searches differ by luck too. The last figure shows what the changes alone have bought."""
    references = [
        results[_FIXED_2B].total(name),
        results[_FIXED_SUMMED].total(name),
        figures.total(f"best_fixed_{name}"),
    ]
    return [relative(figures.total(name), reference) for reference in references]
