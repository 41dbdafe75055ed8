from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from benchmarks.solver.__main__ import main
from benchmarks.solver.data import find_instances
from mcad.demo.town import make_town
from mcad.network.scen_writer import write_scen

STARTS = [datetime(2026, 3, 2, 8, tzinfo=UTC) + timedelta(hours=12 * n) for n in range(4)]
BRIEF = ["--seconds=0.2", "--steering-seconds=0.2", "--paper-seconds=0.1", "--threads=1"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, town = tmp_path_factory.mktemp("data"), make_town(8, 1)
    write_scen(town.network, folder / "town.scen")
    write_scen(make_town(2, 1).network, folder / "toy.scen")
    names = [cell.name for cell in town.network.cells]
    for name, starts in (("day", STARTS[:2]), ("week", STARTS)):
        rows = [f"{at.isoformat()},{cell},{n + 1}" for n, at in enumerate(starts) for cell in names]
        (folder / f"town-flat-{name}.csv").write_text("\n".join(["timestamp,cell,erlang", *rows]))
    trxs = zip(town.network.trx_cell, town.network.trx_number, town.legacy_plan(), strict=True)
    rows = [f"{names[cell]},{trx},{arfcn}" for cell, trx, arfcn in trxs]
    (folder / "town-old-plan.csv").write_text("\n".join(["cell,trx,arfcn", *rows]))
    return folder


def rows_of(capsys):
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("|")]
    cells = [line.strip("| ").split(" | ") for line in lines]
    return {first: rest for first, *rest in reversed(cells)}


def test_files_are_found_by_name_and_a_week_becomes_daily_means(folder):
    (town,) = find_instances(folder)
    week = town.demand(folder / "town-flat-week.csv")
    assert np.unique(week.erlang, axis=1).ravel().tolist() == [1.5, 3.5]
    assert town.demand(folder / "town-flat-day.csv", 3).erlang[:, 0].tolist() == [1, 2] * 3


def test_a_dry_run_adds_up_the_search_time(folder, capsys):
    assert main([str(folder), "--dry-run", "--parts", "steering", "paper"]) == 0
    assert rows_of(capsys)["Total"] == ["37.0"]


def test_a_folder_without_networks_is_refused(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main([str(tmp_path)])
    assert "NAME.scen" in capsys.readouterr().err


def test_cpsat_returns_a_legal_plan_no_worse_than_its_hint(folder, capsys):
    pytest.importorskip("ortools")
    assert main([str(folder), *BRIEF, "--parts=fixed", "--seeds=1", "--baseline-seconds=3"]) == 0
    rows = rows_of(capsys)
    _, seeds, cost, _, violations, _ = rows["CP-SAT"]
    assert (seeds, violations) == ("1 of 1", "0")
    assert float(cost) <= float(rows["CP-SAT's hint (gts)"][2]) + 0.002


def test_steering_is_shown_beside_keeping_the_plan(folder, capsys):
    assert main([str(folder), *BRIEF, "--parts=steering"]) == 0
    rows = rows_of(capsys)
    assert rows["Keep"][0] == rows["Keep"][2]
    assert float(rows["Steered"][3]) <= float(rows["Keep"][3])


def test_the_papers_tables_have_every_method(folder, capsys):
    assert main([str(folder), *BRIEF, "--parts=paper", "--match=week, gts"]) == 0
    rows = rows_of(capsys)
    assert {"Fixed, 2B", "Direct, M1", "Direct, M1+M2", "Parallel"} <= set(rows["Period"])
    assert rows["Violations"] == ["0"] * len(rows["Period"])
    assert rows["Tue"][0].endswith("(0)")
