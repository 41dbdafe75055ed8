"""The daemon as systemd runs it: as a user of its own, from a read-only installation."""

import json
import shutil
import signal
import stat
import time

import pytest

from tests.daemon_process import wait_for
from tests.systemd.machine import OPERATOR, run
from tests.town import save_traffic

# The daemon with less patience. Once the file exists, APScheduler's thread or a job never returns.
STALLING_DAEMON = """
import os, sys, threading, time
from pathlib import Path
from mcad.daemon import service
from mcad.daemon.scheduler import Task
from mcad.site import Site

def stall(_):
    while os.path.exists(os.environ["STALL_FILE"]):
        time.sleep(0.05)

service._PULSE_PATIENCE = 2
in_a_job = os.environ["STALL_IN"] == "job"
tasks = [Task("job", stall, 0.1, 2)] if in_a_job else []
daemon = service.Daemon(Site.open(Path(sys.argv[2])), tasks)
if not in_a_job:
    from apscheduler.events import EVENT_JOB_SUBMITTED
    daemon._scheduler._scheduler.add_listener(stall, EVENT_JOB_SUBMITTED)
daemon.run()
"""


def test_the_daemon_tells_systemd_of_its_start_its_state_its_reloads_and_its_end(machine):
    good = machine.config.read_text().replace("max_changes = 50", "max_changes = 7")
    with machine.service(WATCHDOG_USEC=600_000) as (daemon, heard):
        first = {}
        while not first.keys() >= {"READY", "STATUS", "WATCHDOG"}:
            first |= heard.next()
        assert (first["READY"], first["WATCHDOG"]) == ("1", "1")
        assert "No traffic has been stored yet" in first["STATUS"]
        assert daemon.request("/readyz")[0] == 200

        for text, accepted in ((good, 1), (good.replace("= 7", "= -1"), 0)):
            machine.config.write_text(text)
            asked_at = time.monotonic_ns() // 1000
            daemon.process.send_signal(signal.SIGHUP)
            assert int(heard.until("RELOADING")["MONOTONIC_USEC"]) >= asked_at
            heard.until("READY")
            assert daemon.metric("mcad_config_last_reload_successful") == accepted
            assert daemon.metric("mcad_threshold_changes") == 7
        heard.until("WATCHDOG")

        daemon.process.terminate()
        assert heard.until("STOPPING") == {"STOPPING": "1"}
        assert daemon.process.wait(60) == 0


@pytest.mark.parametrize(("where", "stuck"), [("scheduler", "pulse"), ("job", "job")])
def test_the_watchdog_goes_unfed_for_as_long_as_something_is_stuck(machine, where, stuck):
    stall = machine.root / "stall"
    command = (machine.installation / "python", "-P", "-c", STALLING_DAEMON)
    variables = {"WATCHDOG_USEC": 300_000, "STALL_FILE": stall, "STALL_IN": where}
    with machine.service(*command, **variables) as (daemon, heard):
        heard.until("WATCHDOG")
        stall.touch()

        def reported():
            heard.during(0)
            status, text = daemon.request("/healthz")
            return status == 503 and stuck in text

        wait_for(reported, "the report")
        heard.during(0.2)
        assert "WATCHDOG" not in heard.during(0.8)
        assert stuck in daemon.events("watchdog not fed")[-1]["reason"]
        stall.unlink()
        heard.until("WATCHDOG")


def test_the_daemon_and_an_operator_can_each_go_on_from_the_others_work(machine):
    mcad, latest = machine.installation / "mcad", machine.site / "outbox" / "latest"
    quick = {"MCAD_SOLVER__WORK_LIMIT": 100, "MCAD_SOLVER__THREADS": 1}
    traffic = save_traffic(machine.root / "traffic.csv")
    traffic.chmod(0o644)
    machine.as_operator("install", "-m660", traffic, machine.site / "inbox")
    machine.lend_kernels(but="graph")
    with machine.service(**quick) as (daemon, _):
        wait_for(latest.exists, "the first replan, which compiles what is missing", patience=600)
        assert json.loads(machine.as_operator(mcad, "status", "--json").stdout)["daemon_running"]
    assert list(machine.cache.rglob("graph.*.nbi"))

    # With the daemon stopped, the operator is the one to make the database's side files.
    warm_cache = shutil.copytree(machine.cache, machine.root / "operator-cache")
    run("chown", "-R", OPERATOR, warm_cache)
    for lock in machine.site.glob("state/*.lock"):
        lock.unlink()
    machine.as_operator(mcad, "replan", "--now", umask=0o077, NUMBA_CACHE_DIR=warm_cache, **quick)
    machine.as_operator(mcad, "status", umask=0o077)
    theirs = latest.resolve()
    left = {path: path.stat() for path in machine.site.rglob("*") if path.stat().st_uid == OPERATOR}
    assert theirs / "plan.csv" in left
    for path, status in left.items():
        needed = 0o2070 if stat.S_ISDIR(status.st_mode) else 0o060
        assert (status.st_gid, status.st_mode & needed) == (machine.gid, needed), path

    with machine.service(MCAD_LIMITS__MAX_CHANGES=5, **quick) as (daemon, _):
        daemon.wait_for_event("replan done")
        assert [event for event in daemon.events() if event["level"] == "error"] == []
    assert latest.resolve() != theirs
    assert (theirs / "WITHDRAWN.txt").stat().st_uid == machine.uid


def test_an_operator_can_read_the_settings_but_not_change_them(machine):
    before = machine.as_operator("cat", machine.config).stdout
    machine.as_operator("truncate", "--size=0", machine.config, status=1)
    machine.as_operator("mv", machine.config, machine.site / "aside.toml", status=1)
    assert machine.config.read_text() == before
