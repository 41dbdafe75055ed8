"""All that can befall a site, and the promises that mcad must keep throughout.

The promises are about the mock BSC's true state. They allow for what mcad cannot know: a retune of
which it has had no word, and an old dump that nothing tells from a new one.
"""

import csv
import io
import re
import shutil
import subprocess
from contextlib import contextmanager, suppress
from datetime import timedelta
from types import SimpleNamespace
from unittest.mock import patch

from mcad.config.service import ControlSettings
from mcad.daemon.jobs import Jobs
from mcad.daemon.worker import replan_here
from tests.onair.bsc import BrokenPromiseError, Bsc, require, save
from tests.onair.installation import PERIOD, START

_COMMAND, _CONFIRM = {"control.command": ["retune"]}, {"control.on_air": "confirm"}
MODES = {
    "command": _COMMAND,
    "command-confirm": _COMMAND | _CONFIRM,
    "confirm": _CONFIRM,
    "assume": {},
    "approval": _COMMAND | {"control.approval": True},
}
if "read_back" in ControlSettings.model_fields:  # the histories also run against older releases
    MODES["read-back"] = _COMMAND | {"control.read_back": ["read-back"]}
    MODES["shadow"] = _COMMAND | {"control.on_air": "shadow"}

EVENTS = {}
"""By the name of a method of `History`, the values that each of its arguments can take."""
CELLS = ("A1", "A2", "B1", "B2", "C2")
OUTCOMES = ("done", "done", "done", "half", "nothing", "killed", "silent")
_MINUTE = timedelta(minutes=1)
_NOTICED_WITHIN = timedelta(hours=2)


def event(**choices):
    def register(method):
        EVENTS[method.__name__] = choices
        return method

    return register


class _Killed(BaseException):
    """The daemon's process dies."""


class History:
    def __init__(self, installation, mode):
        self.mcad, self.site, self.mode, self.bsc = installation.mcad, installation, mode, Bsc()
        self.settings = dict(MODES[mode])
        self.by_hand = "control.command" not in self.settings
        self.untold = {}
        """By cell, when it was last changed with no word to mcad."""
        self.unproven = {}
        """By cell, when a retune ended that mcad knows it has no proof of."""
        self.strangers = set()
        """Renamed with no word to mcad. A doubt about one holds only the cells around it."""
        self.switched_off = {}
        self.meddled = False
        """Anything has happened that might rightly be reported as drift."""
        self.outcome, self.applied_period, self.retunes = "done", None, 0
        self.old_dumps = [(START - PERIOD, self.bsc.snapshot(), True)]
        self.may_mislead, self.fetched_from, self.meanwhile = True, None, None
        installation.reset()
        self._restart()
        self.tick()

    now = property(lambda self: self.site.now)

    # Time and the daemon

    @event(
        outcome=OUTCOMES,
        confirmed=(True, True, False),
        minutes_late=(0, 0, 0, 0, 5, 12, 100),
        meanwhile=(None, None, None, "dump", "import", "pause"),
    )
    def period(self, outcome="done", confirmed=True, minutes_late=0, meanwhile=None):
        """The next period begins, and the command or the operator applies its changes."""
        start = self._next_start()
        rows = self._offered(start) if self.by_hand else []
        self.site.now = start + minutes_late * _MINUTE * (not self.by_hand)
        self.outcome, self.meanwhile, self.applied_period = outcome, meanwhile, None
        if self.mode == "confirm":  # only now can mcad know that the period before has lapsed
            self.tick()
        if rows and not (self.fetched_from / "WITHDRAWN.txt").exists():
            self._apply(rows)
        if self.mode != "confirm":
            self.tick()
        self.outcome, self.meanwhile = "done", None
        if confirmed:
            self.confirm()

    @event()
    def downtime(self):
        """The daemon is down from now until 30 minutes after the next period has begun."""
        start = self._next_start()
        rows = self._offered(start) if self.mode == "assume" else []
        self.site.now = start
        if rows:
            self._apply(rows)
        self.site.now, self.applied_period = start + 30 * _MINUTE, None
        self.check()
        self._restart()
        self.tick()

    # Evidence

    @event(part=("all", "all", "half", "halves"), dated=(True, False))
    def dump(self, part="all", dated=True):
        keys = list(self.bsc.air)
        parts = {"all": [keys], "half": [keys[:3]], "halves": [keys[:3], keys[3:]]}[part]
        self.site.now += _MINUTE
        for number, shown in enumerate(parts):
            name = f"bsc{number}-{self.now:%Y%m%dT%H%M%S}.csv" if dated else f"bsc{number}.csv"
            save(self.site.site.inbox / name, self.bsc.dump(keys=shown), self.now)
            self._told(shown, self.now)
        self.tick()

    @event()
    def take_dump_for_later(self):
        self.site.now += _MINUTE
        self.old_dumps.append((self.now, self.bsc.snapshot(), not (self.untold or self.unproven)))

    @event(time_from=("name", "file", "nowhere"))
    def late_dump(self, time_from):
        """The last dump taken arrives. With no time, as after a plain `cp`."""
        taken_at, air, was_known = self.old_dumps[-1]
        self.site.now += _MINUTE
        if time_from == "nowhere":
            # Twice, or at a time of doubt, nobody could tell it from a new one.
            if not (was_known and self.may_mislead) or self.untold or self.unproven:
                return
            self.may_mislead, self.meddled = False, True
        name = f"old-{taken_at:%Y-%m-%d_%H-%M-%S}.csv" if time_from == "name" else "old.csv"
        written_at = taken_at if time_from == "file" else self.now
        save(self.site.site.inbox / name, self.bsc.dump(air), written_at)
        self._told(air, taken_at)
        self.tick()

    @event()
    def confirm(self):
        """The operator confirms a period only if all of it was applied."""
        if self.applied_period is None or "control.on_air" not in self.settings:
            return
        if self.mcad("deployed", "confirm", "--period", self.applied_period) is not None:
            self.unproven.clear()
        self.applied_period = None

    @event()
    def acknowledge(self):
        """The operator does what the status says about drift."""
        for problem in self.site.json("status")["problems"]:
            if problem.startswith("Drift"):
                self.mcad(*re.findall(r"`mcad ([\w ]+)`", problem)[-1].split())

    # Other hands

    @event(key=CELLS, trx=(0, 1), choice=range(3), told=(True, False))
    def manual_retune(self, key, trx, choice, told):
        if trx >= len(self.bsc.air.get(key, ())) or not (free := self.bsc.free_channels(key, trx)):
            return
        self.site.now += _MINUTE
        self.bsc.air[key][trx] = free[choice % len(free)]
        self._untold([key])
        if told:
            path = save(self.site.folder / "cell.csv", self.bsc.dump(keys=[key]), self.now)
            require(self.mcad("deployed", "set", path), "a true file is accepted")
            self._told([key], self.now)
            self.tick()

    @event(
        change=("nothing", "remove TRX", "add TRX", "remove cell", "cell returns", "new cell"),
        key=CELLS,
        channels=("true", "true", "none", "first"),
    )
    def network_import(self, change, key, channels):
        air = self.bsc.air
        self.site.now += _MINUTE
        if change == "remove TRX" and len(air.get(key, ())) > 1:
            del air[key][1]
        elif change == "add TRX" and key in air and None not in air[key]:
            air[key] += self.bsc.free_channels(key, len(air[key]))[:1]
            channels = "true"  # a live TRX that a sheet gives no channel looks like a new one
        elif change == "remove cell" and key in air and len(air) > len(CELLS):
            self.switched_off[key] = air.pop(key), key in self.untold
        elif change == "cell returns" and self.switched_off:
            key, (air[key], was_untold) = self.switched_off.popitem()
            if was_untold:
                self._untold([key])
        elif change == "new cell" and "D1" not in air:
            air["D1"], self.bsc.names["D1"] = [None, None], "D1"
        if change != "nothing":
            self.old_dumps = [(at, plan, False) for at, plan, _ in self.old_dumps]
            self.meddled = True
        if change == "remove TRX" and key in self.unproven | self.untold:
            self._untold([key])  # nothing shows which of its TRXs has gone
        if change == "remove TRX" and channels == "first":
            channels = "none"
        self._import(channels)

    @event(key=CELLS, aliased=(True, False), channels=("true", "none", "first"))
    def rename(self, key, aliased, channels):
        if key not in self.bsc.air or self.bsc.names[key] != key:
            return
        self.bsc.names[key] = f"New{key}"
        self.applied_period, self.meddled = None, True
        if aliased:
            self.settings[f"traffic.aliases.{key}"] = f"New{key}"
            self._restart()
        elif key in self.unproven:
            self.strangers.add(key)
        self._import(channels)

    @event(channel=(3, 7, 16))
    def block_channel(self, channel):
        self.bsc.blocked.add(channel)
        self.reconfigure({"network.blocked": sorted(self.bsc.blocked)})

    @event()
    def copy_site(self):
        """As `cp -rL` does, which turns the outbox's links into folders."""
        for link in [path for path in self.site.site.outbox.iterdir() if path.is_symlink()]:
            target = link.resolve()
            link.unlink()
            shutil.copytree(target, link)
        self._restart()
        self.tick()

    # The operator's hand on the schedule

    @event(
        action=("pause", "resume", "resume", "approve", "approve", "reject", "replan", "rollback")
    )
    def operate(self, action):
        options = {"replan": ["--now", "--rest-of-cycle"], "rollback": ["--before-run", 1]}
        with _no_failure():
            self.mcad(action, *options.get(action, ()))
        self.tick()

    # The promises

    def check(self):
        status = self.site.json("status")
        require(self.meddled or not self._drift(status), "no drift is made up", status["drift"])
        if not status["healthy"]:
            return
        require(not self.unproven, "health is not ok while an outcome is unknown", self.unproven)
        dead = self.now - self.daemon_ran_at > _NOTICED_WITHIN
        require(not dead, "health is not ok with the daemon dead")
        wrong = self.wrong_cells() - self.untold.keys()
        require(not wrong, "health is not ok while the belief is wrong", wrong)

    def finish(self):
        """A full dump, and nothing more, puts mcad back to work."""
        self.mcad("resume")
        self.dump()
        require(not self.wrong_cells(), "a full dump is believed", self.wrong_cells())
        for _ in range(2):
            status = self.site.json("status")
            planned = status["next_change"] or status["current_cycle"] or status["next_cycle"]
            if planned or status["awaiting_approval"] or self._rejected():
                require(not status.get("holding"), "work resumes after a full dump")
                return
            self.tick()
        require(False, "work resumes after a full dump", status["problems"])

    def _rejected(self):
        return any(run["state"] == "rejected" for run in self.site.json("history"))

    def _drift(self, status):
        return status["drift"] and "differs" in status["drift"]["detail"]

    def wrong_cells(self):
        believed = self.site.json("deployed", "show")["cells"]
        return {key for key, air in self.bsc.air.items() if believed[self.bsc.names[key]] != air}

    # How it all happens

    def _next_start(self):
        midnight = self.now.replace(hour=0, minute=0, second=0)
        return midnight + ((self.now - midnight) // PERIOD + 1) * PERIOD

    def _offered(self, start):
        """What tooling finds that follows the outbox's links shortly before the period."""
        self.site.now = max(self.now, start - 5 * _MINUTE)
        self.tick()
        rows = []
        for link in ("next", "current", "latest"):
            folder = self.site.site.outbox / link
            if not rows and folder.exists() and not (folder / "WITHDRAWN.txt").exists():
                self.fetched_from = folder.resolve()
                with (folder / "changes.csv").open() as stream:
                    rows = [
                        r for r in csv.DictReader(stream) if r["timestamp"] == f"{start:%FT%TZ}"
                    ]
        due = self.site.json("status")["next_change"]
        is_due = bool(due and due["at"] == f"{start:%FT%TZ}")
        require(bool(rows) == is_due, "the links name the changes that are due", (due, rows))
        return rows

    def _apply(self, rows):
        require(self.mode != "shadow", "shadow mode applies nothing")
        changes = self.bsc.changes_in(rows)
        keys = {key for key, *_ in changes}
        unknown = self.unproven.keys() - (self.strangers - keys)
        require(not unknown, "nothing is retuned while an outcome is unknown", self.unproven)
        self.bsc.judge(changes, self.now, informed=not self.untold)
        outcome = "done" if self.mode == "assume" and self.outcome != "silent" else self.outcome
        if outcome == "silent" and not all(before for _, _, before, _ in changes):
            outcome = "done"  # a dump that lacks a cell could never show this
        share = {"done": len(changes), "half": 1, "killed": 1}.get(outcome, 0)
        self.bsc.air = self.bsc.after(changes[:share])
        self.retunes += bool(share)
        self.strangers -= keys
        confirms = "control.on_air" in self.settings
        if confirms or outcome not in ("done", "silent"):
            self.unproven |= dict.fromkeys(keys, self.now)
        if outcome == "silent" or keys & self.untold.keys():
            self._untold(keys)
        if outcome == "done":
            self.applied_period = rows[0]["period"]
        return outcome

    def _run_program(self, arguments, *, stdin, stdout, **_):
        """Stands in for `subprocess.Popen`."""
        outcome = "done"
        if arguments[0] == "read-back":
            stdout.write(self.bsc.dump().encode())
            self._told(self.bsc.air, self.now)
        else:
            self._interrupt()
            outcome = self._apply(list(csv.DictReader(io.StringIO(stdin.read().decode()))))
        self.site.now += timedelta(seconds=1)
        if outcome == "killed":
            self.site.now += 3 * _MINUTE  # by then the command's time is up
            raise _Killed
        return SimpleNamespace(wait=lambda _seconds: int(outcome in ("half", "nothing")))

    def _interrupt(self):
        """While the command runs, the inbox is read and operators are at work."""
        if self.meanwhile == "dump":
            save(self.site.site.inbox / "meanwhile.csv", self.bsc.dump(), self.now)
            self.jobs.ingest(lambda: True)
        elif self.meanwhile == "import":
            self.bsc.matrix_seed += 1
            self.mcad("network", "import", self.bsc.write_sheets(self.site.folder / "sheets", None))
        elif self.meanwhile == "pause":
            self.mcad("pause")
        self.site.now += timedelta(seconds=1)

    def _untold(self, keys):
        self.untold |= dict.fromkeys(keys, self.now)
        self.meddled, self.applied_period = True, None

    def _told(self, keys, taken_at):
        for known in (self.untold, self.unproven):
            for key in [key for key in known if key in keys and known[key] <= taken_at]:
                del known[key]
        self.may_mislead |= taken_at == self.now and len(keys) == len(self.bsc.air)

    def _import(self, channels):
        listed = {"true": self.bsc.air, "none": None, "first": Bsc().air}[channels]
        sheets = self.bsc.write_sheets(self.site.folder / "sheets", listed)
        require(self.mcad("network", "import", sheets), "a true sheet is accepted")
        for known in (self.untold, self.unproven):
            for key in known.keys() - self.bsc.air.keys():
                del known[key]
        self.tick()

    def reconfigure(self, settings):
        self.settings |= settings
        self._restart()
        self.tick()

    def _restart(self):
        self.site.configure(self.settings)
        self.jobs = Jobs(self.site.site, replan_here)

    def tick(self):
        jobs = self.jobs
        files = [jobs.ingest] * any(self.site.site.inbox.iterdir())
        with patch.object(subprocess, "Popen", self._run_program), _no_failure():
            for job in (*files, jobs.change_period, jobs.replan):
                self.site.now += timedelta(seconds=1)
                self.daemon_ran_at = self.now
                with suppress(_Killed):
                    job(lambda: True)
                    continue
                self._restart()
                return


@contextmanager
def _no_failure():
    try:
        yield
    except BrokenPromiseError:
        raise
    except Exception as error:
        raise BrokenPromiseError("no job fails", repr(error)) from error


def live(installation, mode, events):
    """`events` are pairs of a name and its arguments."""
    history = History(installation, mode)
    for name, arguments in events:
        getattr(history, name)(**arguments)
        history.check()
    history.finish()
    return history
