import subprocess
import sys

import pytest

from tests.daemon_process import wait_for
from tests.support import MCAD, TOWN, environment, free_port, run_mcad
from tests.town import read_plans, save_plan, save_town, save_traffic, small_town


@pytest.fixture
def site(mcad, tmp_path, monkeypatch):
    network, legacy = save_town(tmp_path)
    mcad("init", tmp_path / "site", "--network", network, "--deployed", legacy)
    monkeypatch.setenv("MCAD_CONFIG", str(tmp_path / "site" / "mcad.toml"))
    monkeypatch.setenv("MCAD_SOLVER__WORK_LIMIT", "300")
    return tmp_path / "site"


@pytest.fixture
def planned(mcad, site, tmp_path):
    mcad("ingest", save_traffic(tmp_path / "history.csv"))
    return mcad("replan", "--now")


def test_init_overwrites_no_site_and_leaves_nothing_after_bad_input(mcad, site, tmp_path):
    assert "holds a site already" in mcad("init", site, "--network", TOWN, status=2).err
    for bad in (("--deployed", tmp_path / "legacy.csv"), ("--timezone", "Paris")):
        mcad("init", tmp_path / "other", "--network", TOWN, *bad, status=2)
    assert not (tmp_path / "other").exists()


def test_a_command_with_no_site_says_how_to_name_one(mcad, tmp_path, monkeypatch):
    monkeypatch.setattr("mcad.cli.common.USUAL_CONFIGS", ())
    assert "--config" in mcad("status", status=2).err
    (tmp_path / "mcad.toml").touch()
    assert "mcad init" in mcad("--config", tmp_path / "mcad.toml", "status", status=2).err
    assert [path.name for path in tmp_path.iterdir()] == ["mcad.toml"]


def test_a_replan_with_no_traffic_keeps_the_plan_and_status_says_why(mcad, site):
    mcad("replan", "--now", status=1)
    assert "No traffic has been stored" in mcad("status").out
    assert mcad.json("history")[0]["state"] == "skipped"


def test_replan_shows_progress_and_prints_the_outcome(mcad, site, planned):
    assert "forecasting" in planned.err
    for expected in (
        "less than keeping the deployed plan",
        "changes",
        str(site / "outbox" / "latest"),
    ):
        assert expected in planned.out
    assert mcad("history", 1).out == planned.out
    screen = mcad("status", "--check").out
    assert len(screen.splitlines()) <= 24
    assert all(
        word in screen for word in ("Health       ok", "On air", "next cycle: run 1", "Traffic")
    )


def test_deployed_show_gives_back_what_was_set_and_the_audit_trail_has_it(mcad, planned, tmp_path):
    other = small_town().legacy_plan().copy()
    other[0] = 900
    told = mcad("deployed", "set", save_plan(tmp_path / "other.csv", other))
    assert "1 violations" in told.err
    assert "withdrawn" in told.out
    assert mcad("deployed", "show").out == (tmp_path / "other.csv").read_text()
    assert [entry["source"] for entry in mcad.json("deployed", "history")] == ["set", "init"]
    assert mcad.json("audit")[0]["action"] == "deployed set"
    assert not mcad.json("status")["healthy"]
    assert "NEEDS ATTENTION" in mcad("status", "--check", status=1).out


def test_approval_pause_backup_and_restore_from_the_command_line(mcad, site, tmp_path, monkeypatch):
    monkeypatch.setenv("MCAD_CONTROL__APPROVAL", "true")
    mcad("ingest", save_traffic(tmp_path / "history.csv"))
    assert mcad.json("replan", "--dry-run")["state"] == "dry-run"
    assert "mcad approve 1" in mcad("replan", "--now").out
    mcad("approve")
    assert "No run awaits" in mcad("reject", status=1).err
    mcad("backup", tmp_path / "backup")
    mcad("pause", "--reason", "storm")
    assert "storm" in mcad("status").out
    mcad("restore", tmp_path / "backup", "--replace")
    assert "restored" in mcad.json("status")["paused"]["detail"]
    mcad("resume")
    assert mcad.json("rollback", "--before-run", 1, "--dry-run")["rollback_distance_left"] == 0
    assert "--to is ''" in mcad("rollback", "--to", "", status=2).err
    assert "No plan is on record" in mcad("rollback", "--to", "2001-01-01", status=2).err


def test_config_check_also_knows_the_cells_and_the_command(mcad, site):
    assert "is valid" in mcad("config", "check").out
    (site / "mcad.toml").write_text(
        '[limits]\npinned_cells=["NOWHERE"]\n[control]\ncommand=["./no"]'
    )
    told = mcad("config", "check", status=2).err
    assert "'NOWHERE'" in told
    assert "control.command" in told


def modules_loaded_by(site, *arguments):
    command = [sys.executable, "-X", "importtime", "-m", "mcad", *arguments]
    variables = environment(MCAD_CONFIG=site / "mcad.toml")
    log = subprocess.run(command, env=variables, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "typer" in loaded
    return loaded


@pytest.mark.parametrize("arguments", [["--help"], ["status"]])
def test_help_and_status_load_nothing_heavy(site, planned, arguments):
    assert not modules_loaded_by(site, *arguments) & {"numba", "numpy", "alembic", "scipy"}


def test_ingest_loads_no_scipy_with_no_past_period_to_score(site, tmp_path):
    assert "scipy" not in modules_loaded_by(site, "ingest", save_traffic(tmp_path / "history.csv"))


def test_the_demo_says_that_it_is_made_up_plans_tomorrow_and_can_stay_up(tmp_path):
    folder, out = tmp_path / "demo", tmp_path / "out"
    variables = environment(MCAD_SOLVER__TIME_LIMIT=1, MCAD_HTTP__PORT=free_port())
    with out.open("w") as stream:
        demo = subprocess.Popen(
            [*MCAD, "demo", folder, "--serve"], env=variables, stdout=stream, stderr=stream
        )
    try:
        wait_for(lambda: '"started"' in out.read_text() or demo.poll() is not None)
    finally:
        demo.terminate()
    assert demo.wait(60) == 0, out.read_text()
    assert "made up" in out.read_text()
    assert "less than keeping the deployed plan" in out.read_text()
    assert len(read_plans(folder / "outbox" / "latest" / "plan.csv")) == 24
    assert len(list((folder / "archive").rglob("*.csv"))) == 28
    assert "not an empty folder" in run_mcad("demo", folder, status=2).stderr
