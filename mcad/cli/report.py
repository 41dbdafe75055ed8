"""`mcad report`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mcad.cli.common import check_writable, note, say
from mcad.cli.sources import (
    DeployedFile,
    Measurements,
    NetworkFile,
    PlanFile,
    RunNumber,
    TrafficFile,
    load_study,
)
from mcad.errors import InputError

if TYPE_CHECKING:
    from mcad.network.model import Plan
    from mcad.planning.study import Study


def report(
    context: typer.Context,
    run: RunNumber = None,
    out: Annotated[Path, typer.Option(help="Where to write the page.")] = Path("report.html"),
    best_fixed: Annotated[
        Path | None, typer.Option(help="A fixed plan to compare with. A run has its own.")
    ] = None,
    search: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Search for that plan instead.")
    ] = None,
    max_changes: Annotated[
        int | None, typer.Option(help="The threshold that a plan file was made for. Default: 50.")
    ] = None,
    network: NetworkFile = None,
    plan: PlanFile = None,
    traffic: TrafficFile = None,
    deployed: DeployedFile = None,
    measurements: Measurements = None,
    max_changes_per_bsc: Annotated[
        int | None, typer.Option(help="The limit for each BSC that a plan file was made for.")
    ] = None,
) -> None:
    """Write the HTML report of a run, or of a plan file."""
    from mcad.planning.monitor import Monitor
    from mcad.report import write_report

    if best_fixed and search is not None:
        raise InputError("Give either --best-fixed or --search.")
    limits = {"max_changes": max_changes, "max_changes_per_bsc": max_changes_per_bsc}
    for name, limit in limits.items():
        if limit is not None and not plan:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} goes with --plan: a run has recorded its threshold.")
    check_writable(out, best_fixed, network, plan, traffic, deployed, measurements)
    study = load_study(context, run, network, plan, traffic, deployed)
    study = study.with_measurements(measurements, Monitor(notice=note))
    settings = study.settings.with_options(limits=limits)
    study = replace(study, settings=settings)
    if best_fixed:
        study = replace(study, best_fixed=_read_fixed(best_fixed, study))
    elif search is not None:
        study = study.with_matrix()
        study = replace(study, best_fixed=_search_fixed(search, study))
    write_report(study, out)
    say(f"Written {out}")


def _read_fixed(path: Path, study: "Study") -> "Plan":
    from mcad.network.plans import read_sequence
    from mcad.verify.rules import Rules

    plans = read_sequence(path, study.network, study.settings)
    if (plans != plans[0]).any():
        fix = "Give one plan, such as that of `mcad solve --method fixed`"
        raise InputError.at(path, None, "its plan changes from period to period", fix)
    if broken := Rules(study.network).describe(plans[0]):
        raise InputError.at(path, None, broken[0], "Compare with a plan that keeps the hard rules")
    fixed: Plan = plans[0]
    return fixed


def _search_fixed(seconds: float, study: "Study") -> "Plan | None":
    from mcad.analysis.searches import Searches, timed
    from mcad.cli.progress import watched

    with watched() as monitor:
        searches = Searches(study.network, timed(study.settings, seconds), monitor, 1, study.matrix)
        found = searches.fixed_plan(study.demand, study.deployed, [study.plans[-1]])
    if found is None:
        note("No fixed plan was found that keeps the hard rules.")
    return found
