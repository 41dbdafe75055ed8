import csv
import io

from tests.support import TOWN

CELLS = """\
cell,site,TRXs,BCCH,TCHs,latitude,longitude,azimuth
A,S1,2,1,2,48.85,2.30,90
B,S2,2,5,,48.85,2.32,270
"""


def test_check_tells_errors_from_warnings_and_checks_the_deployed_plan(tmp_path, mcad, monkeypatch):
    sheet = tmp_path / "cells.csv"
    sheet.write_text(CELLS)
    arguments = "network", "check", sheet, "--deployed", sheet
    monkeypatch.setenv("MCAD_NETWORK__CO_CELL_SEPARATION", "3")
    monkeypatch.setenv("MCAD_NETWORK__SPECTRUM", "1-9")
    found = mcad.json(*arguments)
    assert (found["errors"], found["network"]["estimated_coupling"]) == ([], True)
    assert any("break the co-cell separation of 3" in warning for warning in found["warnings"])
    assert any("1 of 4 TRXs have no channel" in warning for warning in found["warnings"])
    monkeypatch.setenv("MCAD_NETWORK__SPECTRUM", "1-3")
    assert "cell A needs 2 channels" in mcad(*arguments).out
    sheet.write_text(CELLS.replace("2,1,2,", "2,,,").replace("2,5,,", "2,,,"))
    crowded = mcad("network", "check", sheet, status=2).out
    assert "error: " in crowded
    assert "cell A needs 2 channels" in crowded


def test_import_makes_a_version_and_the_old_one_stays_readable(mcad, make_site, tmp_path):
    site = "--config", make_site(network__spectrum="1-9").config, "network"
    (tmp_path / "cells.csv").write_text(CELLS)
    imported = mcad(*site, "import", tmp_path / "cells.csv")
    assert "Version 2: 2 cells, 4 TRXs, 9 channels, 2 estimated" in imported.out
    old = mcad.json(*site, "show", "--version", 1)
    assert (old["cells"], [version["cells"] for version in old["versions"]]) == (6, [6, 2])


def test_export_lists_the_changes_of_every_period(mcad, tmp_path):
    names = ["NORD01A", "NORD01B", "GARE02A", "GARE02B", "0417", "MARCHÉ3"]
    rows = [f"{p},{name},1,{9 if p and name == '0417' else 5}\n" for p in (0, 1) for name in names]
    plan = tmp_path / "plan.csv"
    plan.write_text("period,cell,BCCH,TCHs\n" + "".join(rows), encoding="utf-8")
    files = "export", "--network", TOWN, "--plan", plan
    listed = mcad(*files, "--deployed", plan, "--all", "--changes").out
    changes = [(r["Period"], r["Cell"], r["TCHs"]) for r in csv.DictReader(io.StringIO(listed))]
    assert changes == [("0", "0417", "5"), ("1", "0417", "9")]
    assert "Give one from 0 to 1" in mcad(*files, "--period", 2, status=2).err
