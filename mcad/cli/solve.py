"""`mcad solve` and `mcad evaluate`, which need no site."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import mcad
from mcad.cli.common import AsJson, check_writable, note, option, print_json, say_labelled
from mcad.cli.outcome import print_figures
from mcad.cli.sources import Measurements
from mcad.errors import McadError
from solver.options import EngineName, Method, RobustBasis

_limit, _search = partial(option, panel="Limits"), partial(option, panel="Search")

NetworkArgument = Annotated[
    Path, typer.Argument(metavar="NETWORK", help="A .scen file, a workbook or a folder of sheets.")
]
Traffic = Annotated[Path | None, typer.Option(help="Traffic: each timestamp is one period.")]
Deployed = Annotated[Path | None, typer.Option(help="The plan on air before period 0.")]
FollowsLoad = Annotated[
    bool, typer.Option("--bcch-follows-load", help="Weigh the BCCH like any other TRX.")
]


def solve(
    context: typer.Context,
    network_file: NetworkArgument,
    out: Annotated[Path, typer.Option(help="Where to write the plan, or the sequence.")],
    traffic: Traffic = None,
    deployed: Deployed = None,
    bcch_follows_load: FollowsLoad = False,
    as_json: AsJson = False,
    max_changes: Annotated[int | None, _limit("TRXs retuned in a transition. Default: 50.")] = None,
    max_cells: Annotated[int | None, _limit("Cells touched by a transition.")] = None,
    max_erlang: Annotated[float | None, _limit("Traffic of those cells.")] = None,
    total_changes: Annotated[int | None, _limit("Changes in all: the paper's S_sum.")] = None,
    bcch_changes: Annotated[str | None, _limit("free, cycle-start or locked.")] = None,
    pin: Annotated[list[str] | None, _limit("A CELL, or CELL:TRX, to leave alone.")] = None,
    region: Annotated[list[str] | None, _limit("Plan only this BSC, region or site.")] = None,
    frozen: Annotated[list[str] | None, _limit("A window with no change: 07:00-09:00.")] = None,
    maintenance: Annotated[list[str] | None, _limit("A window with a larger budget.")] = None,
    maintenance_max_changes: Annotated[int | None, _limit("That budget. Default: 200.")] = None,
    close_cycle: Annotated[bool, _limit("Let the sequence repeat.", "--close-cycle")] = False,
    paper_bounds: Annotated[
        bool, _limit("The paper's looser bounds for parallel and direct.", "--paper-bounds")
    ] = False,
    method: Annotated[Method | None, _search("Default: sequential; no traffic: fixed.")] = None,
    engine: Annotated[EngineName | None, _search("Default: anneal.")] = None,
    time_limit: Annotated[float | None, _search("Seconds for all periods. Default: 60.")] = None,
    work_limit: Annotated[int | None, _search("Sweeps instead: a seed then repeats.")] = None,
    threads: Annotated[int | None, _search("Default: one for each CPU.")] = None,
    seed: Annotated[int | None, _search("Default: a new one, which is reported.")] = None,
    change_price: Annotated[float | None, _search("What a change must save.")] = None,
    robust_basis: Annotated[RobustBasis | None, _search("The fixed plan's traffic.")] = None,
    no_steering: Annotated[bool, _search("Never walk to a better plan.", "--no-steering")] = False,
    cluster: Annotated[str | None, _search("A Dask scheduler's address.")] = None,
    measurements: Measurements = None,
    walk: Annotated[
        Path | None, _search("A file that carries a walk from one day's call to the next.")
    ] = None,
    bsic_changes: Annotated[str | None, _limit("locked, or with-bcch to plan BSICs.")] = None,
    max_changes_per_bsc: Annotated[int | None, _limit("TRXs retuned at once in one BSC.")] = None,
) -> None:
    """Plan a network from files. Ctrl-C keeps the best plan so far."""
    from mcad.api.arguments import given
    from mcad.api.calls import on_command_line
    from mcad.api.operations import unrepaired
    from mcad.cli.progress import watched

    settings = {
        "limits.max_changes": max_changes,
        "limits.max_changes_per_bsc": max_changes_per_bsc,
        "limits.max_cells": max_cells,
        "limits.max_erlang": max_erlang,
        "limits.total_changes": total_changes,
        "limits.bcch_changes": bcch_changes,
        "limits.bsic_changes": bsic_changes,
        "limits.region": region or None,
        "limits.frozen": frozen or None,
        "limits.maintenance": maintenance or None,
        "limits.maintenance_max_changes": maintenance_max_changes,
        "limits.close_cycle": close_cycle or None,
        "solver.method": method,
        "solver.engine": engine,
        "solver.time_limit": time_limit,
        "solver.work_limit": work_limit,
        "solver.threads": threads,
        "solver.seed": seed,
        "solver.change_price": change_price,
        "solver.robust_basis": robust_basis,
        "solver.cluster": cluster,
        "steering.enabled": False if no_steering else None,
        "model.bcch_follows_load": bcch_follows_load or None,
    }
    check_writable(out, network_file, traffic, deployed, measurements)
    with watched() as monitor, on_command_line(monitor):
        result = mcad.solve(
            mcad.read_network(network_file, config=context.obj, settings=given(settings)),
            traffic=traffic,
            deployed=deployed,
            measurements=measurements,
            pins=pin,
            paper_bounds=paper_bounds,
            walk=walk,
        )
        mcad.write_plan(result, out)
    if result.stopped:
        note("Stopped early: this is the best found so far.")
    if as_json:
        print_json(result.figures | {"out": out})
    else:
        _print_result(result)
        say_labelled("Written", f"{out} (seed {result.seed})")
    if shortfall := unrepaired(result.figures, out):
        raise McadError(shortfall)


def evaluate(
    context: typer.Context,
    network_file: NetworkArgument,
    plan: Annotated[Path, typer.Argument(help="A plan or a sequence.")],
    traffic: Traffic = None,
    deployed: Deployed = None,
    bcch_follows_load: FollowsLoad = False,
    cells: Annotated[
        Path | None, typer.Option(help="Write each cell's figures in each period to this CSV.")
    ] = None,
    as_json: AsJson = False,
    measurements: Measurements = None,
) -> None:
    """Score a plan or a sequence: interference, lost traffic, changes, violations."""
    from mcad.api.calls import on_command_line
    from mcad.planning.monitor import Monitor
    from mcad.publish.files import open_csv

    settings = {"model.bcch_follows_load": True} if bcch_follows_load else {}
    if cells:
        check_writable(cells, network_file, plan, traffic, deployed, measurements)
    with on_command_line(Monitor(notice=note)):
        network = mcad.read_network(network_file, config=context.obj, settings=settings)
        result = mcad.evaluate(
            network, plan, traffic=traffic, deployed=deployed, measurements=measurements
        )
    if cells:
        with open_csv(cells) as stream:
            result._write_cells(stream)
    if as_json:
        print_json(result.figures)
    else:
        _print_result(result)


def _print_result(result: "mcad.Result") -> None:
    study = result._study
    print_figures(result._summary, study.demand.starts, study.settings.calendar.calendar().zone)
