"""`mcad explain`, `diff`, `tradeoff` and `backtest`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from mcad.cli.common import (
    AsJson,
    check_writable,
    note,
    open_site,
    optional_settings,
    print_json,
    say,
)
from mcad.cli.sources import (
    DeployedFile,
    Measurements,
    NetworkFile,
    PlanFile,
    RunNumber,
    TrafficFile,
    load_study,
)
from mcad.errors import InputError, quote

_STUDY_SECONDS = 30.0
_PLAN = "A plan file, a run's number or on-air. Add @PERIOD for other than the last."

TimeLimit = Annotated[
    float | None, typer.Option(help=f"Seconds for all searches. Default: {_STUDY_SECONDS:g}.")
]
Seed = Annotated[int | None, typer.Option(help="Default: a new one, which is reported.")]


def explain(
    context: typer.Context,
    cell: Annotated[str, typer.Argument(help="The cell's name.")],
    run: RunNumber = None,
    as_json: AsJson = False,
    network: NetworkFile = None,
    plan: PlanFile = None,
    traffic: TrafficFile = None,
    deployed: DeployedFile = None,
    measurements: Measurements = None,
) -> None:
    """Show a cell's channels, its disturbers, and what each change was for."""
    from mcad.analysis.explain import explain_cell
    from mcad.cli.analysis_output import print_explanation
    from mcad.planning.monitor import Monitor

    study = load_study(context, run, network, plan, traffic, deployed)
    study = study.with_measurements(measurements, Monitor(notice=note))
    explanation = explain_cell(study, cell)
    if as_json:
        print_json(explanation)
    else:
        print_explanation(explanation, study)


def diff(
    context: typer.Context,
    first: Annotated[str, typer.Argument(help=_PLAN)],
    second: Annotated[str, typer.Argument(help="The same.")],
    traffic: Annotated[Path | None, typer.Option(help="Traffic to score both plans with.")] = None,
    as_json: AsJson = False,
    network: NetworkFile = None,
) -> None:
    """Compare two plans or runs, cell by cell."""
    from mcad.analysis.diff import compare, read_side
    from mcad.cli.analysis_output import print_difference
    from mcad.network.load import read_network
    from mcad.planning.demand import Demand
    from mcad.planning.monitor import Monitor
    from mcad.traffic.cycle import read_cycle

    site = None if network else open_site(context)
    settings = site.settings if site else optional_settings(context)
    source = read_network(network, settings, note) if network else site
    assert source
    one, other = (
        read_side(text, source, settings, Monitor(notice=note)) for text in (first, second)
    )
    given = None
    if traffic:
        cycle = read_cycle(traffic, other.network, settings)
        given = str(traffic), Demand.of_one_cycle(tuple(cycle.starts), cycle.erlang)
    difference = compare(one, other, settings, given)
    if as_json:
        print_json(difference)
    else:
        print_difference(difference)


def tradeoff(
    context: typer.Context,
    thresholds: Annotated[
        str | None, typer.Option(help="Such as 0,5,20,50. Default: a range that fits the network.")
    ] = None,
    out: Annotated[Path, typer.Option(help="Where to write the plot.")] = Path("tradeoff.html"),
    time_limit: TimeLimit = None,
    seed: Seed = None,
    as_json: AsJson = False,
    network: NetworkFile = None,
    traffic: TrafficFile = None,
    deployed: DeployedFile = None,
    measurements: Measurements = None,
) -> None:
    """Weigh interference against changes, and suggest a threshold. Publishes nothing."""
    from mcad.analysis.frontier_page import write_frontier
    from mcad.analysis.searches import for_study
    from mcad.analysis.tradeoff import Question, next_cycle_question, study_tradeoff
    from mcad.cli.analysis_output import print_frontier
    from mcad.cli.progress import watched
    from mcad.planning.study import matrix_of_files, read_question

    if thresholds is not None and not re.fullmatch(r" *[0-9]{1,9}( *, *[0-9]{1,9})* *", thresholds):
        raise InputError(f"--thresholds is {quote(thresholds)}. Write whole numbers, as 0,5,20,50.")
    if (traffic or deployed) and not network:
        raise InputError("--traffic and --deployed go with --network.")
    if measurements and not network:
        raise InputError("--measurements goes with --network. A site has its own.")
    check_writable(out, network, traffic, deployed, measurements)
    with watched() as monitor:
        if network:
            settings = for_study(optional_settings(context), time_limit, _STUDY_SECONDS, seed=seed)
            settings = settings.with_options(solver={"method": None if traffic else "fixed"})
            read, demand, on_air = read_question(network, traffic, deployed, settings, monitor)
            matrix = matrix_of_files(read, on_air, measurements, settings, monitor)
            question = Question(read, demand, on_air, matrix=matrix)
        else:
            site = open_site(context)
            settings = for_study(site.settings, time_limit, _STUDY_SECONDS, seed=seed)
            question = next_cycle_question(site)
        chosen = [int(text) for text in thresholds.split(",")] if thresholds else []
        frontier = study_tradeoff(question, settings, chosen, monitor)
    write_frontier(frontier, question.network.name, out)
    if as_json:
        print_json(vars(frontier) | {"out": out})
    else:
        print_frontier(frontier)
        say(f"The plot is in {out}.")


def backtest(
    context: typer.Context,
    cycles: Annotated[int, typer.Option(min=1, max=100, help="How many of the last cycles.")] = 7,
    deployed: Annotated[
        Path | None, typer.Option(help="The first plan. Default: the one that was on air.")
    ] = None,
    max_changes: Annotated[int | None, typer.Option(help="Default: the site's threshold.")] = None,
    time_limit: TimeLimit = None,
    seed: Seed = None,
    as_json: AsJson = False,
) -> None:
    """Replay the stored history, to see what mcad would have gained. Changes nothing."""
    from mcad.analysis.backtest import run_backtest
    from mcad.analysis.searches import for_study
    from mcad.cli.analysis_output import print_backtest
    from mcad.cli.progress import watched
    from mcad.network.plans import read_plan

    site = open_site(context)
    settings = for_study(site.settings, time_limit, _STUDY_SECONDS, seed=seed)
    site = site.with_settings(settings.with_options(limits={"max_changes": max_changes}))
    first = None
    if deployed:
        with site.database.read() as session:
            read = read_plan(deployed, site.network(session).network, settings)
        first = read.plan
        for remark in read.notes:
            note(remark)
    with watched() as monitor:
        result = run_backtest(site, cycles, first, monitor)
    if as_json:
        print_json({key: value for key, value in vars(result).items() if key != "sequences"})
    else:
        print_backtest(result, site.settings)
