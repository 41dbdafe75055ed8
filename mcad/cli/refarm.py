"""`mcad refarm`."""

import csv
import re
from dataclasses import asdict
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Annotated

import typer

from mcad.cli.common import (
    AsJson,
    check_writable,
    open_site,
    option,
    optional_settings,
    print_json,
    print_table,
    say,
)
from mcad.cli.sources import DeployedFile, NetworkFile, TrafficFile
from mcad.errors import InputError, quote

if TYPE_CHECKING:
    from mcad.config.refarm import Area
    from mcad.config.settings import Settings
    from mcad.network.model import Plan
    from mcad.planning.demand import Demand
    from mcad.planning.monitor import Monitor
    from mcad.planning.planner import Planner
    from mcad.refarm.results import Refarming
    from mcad.refarm.study import Study, Width

_USUAL_MHZ, _USUAL_GUARD, _STUDY_SECONDS, _TEXT_WIDTH = "1.4,3,5", 1, 120.0, 100
_REGION, _SEARCH = "For a region", "Search"


def refarm(
    context: typer.Context,
    mhz: Annotated[str | None, option(f"Widths to give up. Default: {_USUAL_MHZ}.")] = None,
    channels: Annotated[str | None, option("The same in channels, such as 2,4,7.")] = None,
    guard: Annotated[
        int | None,
        typer.Option(min=0, max=25, help="Channels on each side. Default: 1; for --channels: 0."),
    ] = None,
    band: Annotated[str | None, option("Such as 900. Default: each of the network's.")] = None,
    out: Annotated[Path, option("Where to write the plot.")] = Path("refarm.html"),
    plans: Annotated[Path | None, option("A folder for each block's plan and removals.")] = None,
    as_json: AsJson = False,
    region: Annotated[
        list[str] | None, option("A BSC, region, site or cell.", panel=_REGION)
    ] = None,
    buffer_km: Annotated[float | None, option("With the cells this near.", panel=_REGION)] = None,
    buffer_coupling: Annotated[
        float | None, option("With the cells coupled this strongly: 0.01.", panel=_REGION)
    ] = None,
    time_limit: Annotated[
        float | None,
        option(f"Seconds for all searches. Default: {_STUDY_SECONDS:g}.", panel=_SEARCH),
    ] = None,
    work_limit: Annotated[
        int | None, option("Sweeps instead: a seed repeats.", panel=_SEARCH)
    ] = None,
    threads: Annotated[int | None, option("Default: one for each CPU.", panel=_SEARCH)] = None,
    seed: Annotated[
        int | None, option("Default: a new one, which is reported.", panel=_SEARCH)
    ] = None,
    network: NetworkFile = None,
    traffic: TrafficFile = None,
    deployed: DeployedFile = None,
    measurements: Annotated[
        Path | None, option("What phones measured under the deployed plan.", panel="Without a site")
    ] = None,
) -> None:
    """Say what it costs to give up spectrum, and which block is best. Publishes nothing."""
    from mcad.analysis.searches import for_study
    from mcad.cli.progress import watched
    from mcad.refarm.page import write_refarming
    from mcad.refarm.study import Study

    search = {"work_limit": work_limit, "threads": threads, "seed": seed, "robust_basis": "summed"}
    widths, area = _widths(mhz, channels, guard), _area(region or [], buffer_km, buffer_coupling)
    if (traffic or deployed or measurements) and not network:
        raise InputError("--traffic, --deployed and --measurements go with --network.")
    check_writable(out, network, traffic, deployed, measurements)
    if plans:
        plans.mkdir(exist_ok=True)
        check_writable(plans / "plan.csv")
    with watched() as monitor:
        if network:
            settings = for_study(optional_settings(context), time_limit, _STUDY_SECONDS, **search)
            question = _of_files(network, traffic, deployed, measurements, settings, monitor)
        else:
            from mcad.refarm.on_site import question_of_site

            site = open_site(context)
            settings = for_study(site.settings, time_limit, _STUDY_SECONDS, **search)
            question = question_of_site(site, settings, monitor)
        study = Study(*question, area, monitor)
        found = study.run(widths, band)
    write_refarming(found, out)
    if plans:
        _write_plans(plans, study, found)
    if as_json:
        print_json(asdict(found) | {"out": out, "plans": plans})
    else:
        _print(found)
        say(f"The plot is in {out}" + (f", and the plans are in {plans}." if plans else "."))


def _widths(mhz: str | None, channels: str | None, guard: int | None) -> list["Width"]:
    from mcad.refarm.blocks import channels_for
    from mcad.refarm.study import Width

    def numbers(name: str, text: str, pattern: str, example: str) -> list[float]:
        words = [word.strip() for word in text.split(",")]
        if not all(re.fullmatch(pattern, word) and float(word) for word in words):
            raise InputError(f"{name} is {quote(text)}. Write numbers above 0, as {example}.")
        return list(map(float, words))

    if mhz is not None and channels is not None:
        raise InputError("Give either --mhz or --channels.")
    if channels is not None:
        counts = numbers("--channels", channels, "[0-9]{1,4}", "2,4,7")
        return [Width(int(count), guard or 0) for count in counts]
    text = _USUAL_MHZ if mhz is None else mhz
    spans = numbers("--mhz", text, r"[0-9]{1,3}(\.[0-9]{1,3})?", _USUAL_MHZ)
    return [Width(channels_for(span), _USUAL_GUARD if guard is None else guard) for span in spans]


def _area(region: list[str], km: float | None, coupling: float | None) -> "Area":
    from pydantic import ValidationError

    from mcad.config.refarm import Area

    if (km or coupling) and not region:
        raise InputError("A buffer zone lies around a region, so give --region too.")
    try:
        return Area(region=tuple(region), buffer_km=km, buffer_coupling=coupling)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        name, fix = str(error["loc"][0]).replace("_", "-"), error["msg"].removeprefix("Input")
        raise InputError(f"--{name} is {quote(error['input'])}. It{fix}.") from None


def _of_files(
    network_file: Path,
    traffic: Path | None,
    deployed: Path | None,
    measurements: Path | None,
    settings: "Settings",
    monitor: "Monitor",
) -> tuple["Planner", "Demand", "Plan | None"]:
    from mcad.planning.dated import period_ends
    from mcad.planning.deadlines import network_at
    from mcad.planning.planner import Planner
    from mcad.planning.study import matrix_of_files, read_question

    network, demand, plan = read_question(network_file, traffic, deployed, settings, monitor)
    matrix = matrix_of_files(network, plan, measurements, settings, monitor)
    network = network_at(network, settings, period_ends(demand)[-1])
    return Planner(network, settings, monitor, matrix), demand, plan


def _write_plans(folder: Path, study: "Study", found: "Refarming") -> None:
    from mcad.publish.files import open_csv, write_plan
    from mcad.tables.inert import inert

    for best in (each for each in found.options if each.block):
        trial = study.trials[best.band, best.channels]
        with open_csv(folder / f"plan-without-{best.block}.csv") as stream:
            write_plan(stream, trial.network, trial.plan)
        with open_csv(folder / f"remove-without-{best.block}.csv") as stream:
            rows = csv.writer(stream, lineterminator="\n")
            rows.writerow(["cell", "trxs_to_remove", "trxs_left", "more_blocked_erlang"])
            for each in best.removals:
                trxs = " ".join(map(str, each.trxs))
                rows.writerow([inert(each.cell), trxs, each.trxs_left, each.blocked_erlang])


def _print(study: "Refarming") -> None:
    from mcad.refarm import words

    table = words.table(study)
    print_table(list(table), zip(*table.values(), strict=True), "l" + "r" * (len(table) - 1))
    for each in (study.baseline, *study.options):
        if text := " ".join(words.remarks(study, each)):
            say("\n" + fill(f"{words.title(each)}: {text}", _TEXT_WIDTH, subsequent_indent="  "))
    say("\n" + fill(" ".join(words.basis(study)), _TEXT_WIDTH))
