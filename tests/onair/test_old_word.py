"""A backup, a dump and the daemon's settings can each be older than they seem."""

from datetime import timedelta

import pytest

from mcad.control.status import read_status
from mcad.onair.publication import changing
from mcad.store.locks import lock_for
from mcad.upkeep.backup import back_up, restore
from tests.onair.bsc import save
from tests.onair.history import History


def status(history):
    return history.site.json("status")


def causes(history):
    return [doubt["cause"] for doubt in status(history)["doubts"]]


def drop_undated(history, text, hours_later=0):
    history.site.now += timedelta(hours=hours_later, minutes=1)
    save(history.site.site.inbox / "dump.csv", text, history.now)
    history.tick()


@pytest.fixture
def backup(tmp_path):
    return tmp_path / "backup"


@pytest.mark.parametrize("mode", ["command", "assume", "confirm", "command-confirm"])
@pytest.mark.parametrize("in_mid_period", [False, True])
def test_after_a_restore_resume_plans_nothing_until_a_dump_comes(
    installation, backup, mode, in_mid_period
):
    site = History(installation, mode)
    if in_mid_period:
        site.period(confirmed=False)
    back_up(installation.site, backup)
    site.confirm()
    site.take_dump_for_later()
    site.period()
    site.manual_retune("B2", 1, 0, told=True)
    restore(installation.site, backup, replace=True)
    assert "since the backup" in site.mcad("resume")
    site.late_dump("name")
    assert (causes(site), site.mcad("replan", "--now")) == (["restored"], None)
    assert not (installation.site.outbox / "latest").exists()
    site.finish()
    retunes = site.retunes
    site.period()
    assert (site.retunes, site.wrong_cells()) == (retunes + 1, set())


@pytest.mark.parametrize(
    ("since", "doubted"),
    [("nothing", False), ("20 minutes", True), ("a retune by hand", True), ("a period", True)],
)
def test_only_a_backup_that_can_have_missed_nothing_is_believed(
    installation, backup, since, doubted
):
    site = History(installation, "command")
    if since == "a period":
        installation.now = site.now.replace(hour=23, minute=59)
    back_up(installation.site, backup)
    installation.now += timedelta(minutes=20 if since == "20 minutes" else 2)
    if since == "a retune by hand":
        site.manual_retune("B2", 1, 0, told=True)
    restore(installation.site, backup, replace=True)
    assert causes(site) == ["restored"] * doubted
    site.mcad("deployed", "unchanged")
    assert "replans" in site.mcad("resume")
    assert site.mcad("replan", "--now")


def test_a_trx_with_no_channel_is_new_again_once_a_dump_lacks_it(installation, backup):
    site = History(installation, "command")
    site.network_import("new cell", "A1", "true")
    back_up(installation.site, backup)
    installation.now += timedelta(minutes=20)
    restore(installation.site, backup, replace=True)
    assert "D1" in status(site)["doubts"][0]["cells"]
    site.finish()
    assert causes(site) == []


@pytest.mark.parametrize(
    ("mode", "cause"), [("command", "command-failed"), ("confirm", "unconfirmed")]
)
def test_a_copy_of_an_earlier_dump_does_not_settle_how_a_retune_ended(installation, mode, cause):
    site = History(installation, mode)
    drop_undated(site, earlier := site.bsc.dump())
    site.period("half")
    site.downtime()
    drop_undated(site, earlier)
    assert causes(site) == [cause]
    assert "may be a copy" in site.mcad("audit")
    drop_undated(site, site.bsc.dump())
    assert (causes(site), site.wrong_cells()) == ([], set())


@pytest.mark.parametrize("dated", [False, True])
def test_a_command_that_did_nothing_is_settled_by_a_dated_dump_or_in_time(installation, dated):
    site = History(installation, "command")
    drop_undated(site, site.bsc.dump())
    site.period("nothing")
    for _ in range(2):
        drop_undated(site, site.bsc.dump(), hours_later=1)
        assert causes(site) == ["command-failed"]
    if dated:
        site.dump()
    else:
        drop_undated(site, site.bsc.dump(), hours_later=1)
    assert (causes(site), status(site)["holding"]) == ([], False)


@pytest.mark.parametrize(
    ("name", "value"),
    [("limits.max_changes", 1), ("control.approval", True), ("network.blocked", "16")],
)
def test_a_setting_that_the_daemon_has_not_read_is_a_problem(installation, name, value):
    site = History(installation, "command")
    installation.configure(site.settings | {name: value})
    installation.now += timedelta(minutes=2)
    site.tick()
    (problem,) = status(site)["problems"]
    assert f"{name} is not in force yet. Start the daemon." in problem
    assert list(read_status(site.jobs.site, installation.site.settings).problems()) == [problem]
    daemon = lock_for(site.jobs.site.database, "daemon")
    assert daemon.acquire()
    (problem,) = status(site)["problems"]
    daemon.release()
    assert f"{name} is not in force yet. Reload" in problem
    site.jobs.reconfigure(installation.site)
    site.tick()
    assert status(site)["healthy"]


def test_other_settings_and_the_environment_need_no_reload(installation, monkeypatch):
    site = History(installation, "command")
    monkeypatch.setenv("MCAD_LIMITS__MAX_CHANGES", "1")
    installation.configure(site.settings | {"retention.runs_days": 9, "control.approval": False})
    assert status(site)["healthy"]


def test_a_rule_that_only_an_import_applies_asks_for_one(installation):
    site = History(installation, "command")
    site.reconfigure({"network.bcch_spectrum": "1-12"})
    assert "network.bcch_spectrum is not wholly in force" in status(site)["problems"][0]
    site.network_import("nothing", "A1", "true")
    assert status(site)["healthy"]


def test_a_program_can_tell_the_timeline_what_is_on_air(installation):
    site = History(installation, "confirm")
    first = status(site)["on_air"]["plan"]
    site.period(confirmed=False)
    with changing(installation.site) as timeline:
        timeline.doubt(step := timeline.due_step(), "the line dropped")
    assert causes(site) == ["unconfirmed"]
    with changing(installation.site) as timeline:
        timeline.air(timeline.step_in_question(), timeline.now, "confirmed")
    assert (causes(site), status(site)["on_air"]["plan"]) == ([], step.plan)
    with changing(installation.site) as timeline:
        timeline.deploy(first, "set", 0)
    assert status(site)["on_air"]["plan"] == first
