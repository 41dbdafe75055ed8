"""The files of a run. Programs read them, so names stand exactly as in the network."""

import csv
import json
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import repeat
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from pydantic_core import to_jsonable_python

from mcad import __version__
from mcad.clock import utc_text
from mcad.network.model import NO_BSIC, NO_CHANNEL, Bsics, Flags, Network, Plan
from mcad.planning.changes import Change, change_list
from mcad.planning.study import Study
from mcad.store.tables import Run, Step
from mcad.traffic.clean import write_clean
from mcad.verify.blocking import blocked_by_cell
from mcad.verify.interference import Scorer

MANIFEST_FORMAT = 1

PeriodChanges = tuple[int, datetime | None, list[Change]]
"""A period's number, its start, and what is retuned then."""


def open_csv(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", newline="")


def write_plan(stream: TextIO, network: Network, plan: Plan, bsics: Bsics | None = None) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["cell", "trx", "arfcn", *["bsic"] * (bsics is not None)])
    columns = *_plan_columns(network, plan), *_bsic_column(network, plan, bsics)
    writer.writerows(zip(*columns, strict=True))


def write_sequence(
    stream: TextIO,
    network: Network,
    plans: Plan,
    starts: Sequence[datetime | None],
    bsics: Bsics | None = None,
) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(
        ["period", "cell", "trx", "arfcn", "timestamp", *["bsic"] * (bsics is not None)]
    )
    for period, (plan, start) in enumerate(zip(plans, starts, strict=True)):
        codes = _bsic_column(network, plan, None if bsics is None else bsics[period])
        columns = *_plan_columns(network, plan), repeat(_stamp(start)), *codes
        writer.writerows(zip(repeat(period), *columns))


def write_changes(
    stream: TextIO, periods: Iterable[PeriodChanges], *, with_bsics: bool = False
) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    header = ["period", "timestamp", "cell", "trx", "from_arfcn", "to_arfcn"]
    writer.writerow(header := header + ["from_bsic", "to_bsic"] * with_bsics)
    for period, start, changes in periods:
        for c in changes:
            row = period, _stamp(start), c.cell, c.trx, c.before, c.after
            writer.writerow((*row, c.bsic_before, c.bsic_after)[: len(header)])


def write_study_changes(stream: TextIO, study: Study) -> None:
    """An initial plan is no list of changes, so its period is left out."""
    periods = (
        (period, start, change_list(study.network, *study.step(period)))
        for period, start in enumerate(study.demand.starts)
        if period or study.deployed is not None
    )
    write_changes(stream, periods, with_bsics=study.bsics is not None)


def write_cell_figures(stream: TextIO, study: Study, scorer: Scorer) -> None:
    network, erlang = study.network, study.demand.erlang
    names = [cell.name for cell in network.cells]
    writer = csv.writer(stream, lineterminator="\n")
    with_traffic = [] if erlang is None else ["erlang", "lost_erlang", "blocked_erlang"]
    marked = [repeat("estimated")] if network.estimated else []
    writer.writerow(["period", "cell", "interference", *with_traffic, *["coupling"] * len(marked)])
    for period, plan in enumerate(study.plans):
        exposure, traffic = scorer.exposure(plan), None if erlang is None else erlang[period]
        columns = [exposure.by_cell(traffic)]
        if traffic is not None:
            columns += [traffic, exposure.lost_by_cell(traffic), blocked_by_cell(network, traffic)]
        texts = ([f"{value:.6g}" for value in column.tolist()] for column in columns)
        writer.writerows(zip(repeat(period), names, *texts, *marked))


def write_run(folder: Path, study: Study, run: Run, steps: list[Step]) -> None:
    network, demand = study.network, study.demand
    with open_csv(folder / "plan.csv") as stream:
        write_sequence(stream, network, study.plans, demand.starts, study.bsics)
    with open_csv(folder / "changes.csv") as stream:
        write_study_changes(stream, study)
    if study.deployed is None:
        with open_csv(folder / "initial-plan.csv") as stream:
            first_bsics = None if study.bsics is None else study.bsics[0]
            write_plan(stream, network, study.plans[0], first_bsics)
    with open_csv(folder / "forecast.csv") as stream:
        unknown = np.full((len(steps), len(network.cells)), np.nan)
        names, starts = [cell.name for cell in network.cells], [step.starts_at for step in steps]
        write_clean(stream, names, starts, unknown if demand.erlang is None else demand.erlang)
    text = json.dumps(manifest(run, steps), indent=2, ensure_ascii=False)
    (folder / "manifest.json").write_text(text + "\n", encoding="utf-8")


def manifest(run: Run, steps: list[Step]) -> dict[str, Any]:
    periods = [
        {"period": step.period, "start": step.starts_at, "end": step.ends_at} | step.figures
        for step in steps
    ]
    described: dict[str, Any] = to_jsonable_python(
        {
            "format": MANIFEST_FORMAT,
            "mcad_version": __version__,
            "run": run.id,
            "trigger": run.trigger,
            "actor": run.actor,
            "started_at": run.started_at,
            "start": run.starts_at,
            "end": run.ends_at,
            **run.figures,
            "inputs": run.inputs,
            "settings": run.settings,
            "periods": periods,
        }
    )
    return described


def _plan_columns(network: Network, plan: Plan) -> tuple[list[str], list[int], list[int]]:
    own = _listed(network, plan)
    names = [network.cells[cell].name for cell in network.trx_cell[own].tolist()]
    return names, network.trx_number[own].tolist(), plan[own].tolist()


def _bsic_column(network: Network, plan: Plan, bsics: Bsics | None) -> list[list[int | None]]:
    """No column, unless BSICs are planned."""
    if bsics is None:
        return []
    codes = bsics[network.trx_cell[_listed(network, plan)]].tolist()
    return [[None if code == NO_BSIC else code for code in codes]]


def _listed(network: Network, plan: Plan) -> Flags:
    return np.asarray((plan != NO_CHANNEL) & ~network.external[network.trx_cell])


def _stamp(start: datetime | None) -> str:
    return utc_text(start) if start else ""
