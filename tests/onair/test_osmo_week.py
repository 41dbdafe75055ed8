"""The daemon's jobs drive the real osmo-bsc for a week, through the two programs that mcad ships.

The clock and the traffic are made up. Each judgement is made on what the BSC and its BTSs have.
A day is one period, because each retune starts three processes.
"""

from datetime import timedelta

from mcad.daemon.jobs import Jobs
from mcad.daemon.worker import replan_here
from tests.onair.bsc import MOST_CHANGES, PINNED, Bsc
from tests.osmo_bsc import OsmoBsc, bts_section
from tests.support import MCAD, ROOT

HOUR = timedelta(hours=1)


class Week:
    def __init__(self, installation, bsc):
        self.site, self.bsc, self.rules = installation, bsc, Bsc()
        self.stations = {name: bsc.attach(n) for n, name in enumerate(self.rules.air)}
        installation.reset()
        self.start_daemon()
        self.work(self.jobs.change_period)

    def start_daemon(self):
        self.site.configure(
            {
                "calendar.periods": ["00:00"],
                "control.command": [*MCAD, "osmo", "apply", "--vty", self.bsc.vty],
                "control.read_back": [*MCAD, "osmo", "read-back", "--vty", self.bsc.vty],
            }
        )
        self.jobs = Jobs(self.site.site, replan_here)

    def work(self, *jobs):
        for job in jobs:
            self.site.now += timedelta(seconds=1)
            job(lambda: True)

    def plan_until_midnight(self):
        """Each day other cells are busy, so that there is something to gain."""
        self.site.now = evening = self.site.now.replace(hour=23, minute=0, second=0)
        rows = [
            f"{evening - back * HOUR:%FT%TZ},{name},{9 if (evening.day + n) % 3 else 0.1}\n"
            for back in range(1, 25)
            for n, name in enumerate(self.rules.air)
        ]
        traffic = self.site.site.inbox / f"{evening:%a}.csv"
        traffic.write_text("".join(["timestamp,cell,erlang\n", *rows]))
        self.work(self.jobs.ingest, self.jobs.replan)
        self.site.now = evening + HOUR

    def retune(self):
        """Returns how many TRXs the daemon has retuned."""
        before = self.bsc.arfcns()
        self.work(self.jobs.change_period)
        after = self.bsc.arfcns()
        changes = sum(a != b for n in after for a, b in zip(before[n], after[n], strict=True))
        assert changes <= MOST_CHANGES
        assert after[PINNED] == before[PINNED]
        assert self.rules.violations(after) <= self.rules.violations(before)
        assert self.site.json("deployed", "show")["cells"] == after
        for name, station in self.stations.items():
            assert station.on_air().allocation == set(after[name])
        return changes

    def day(self):
        self.plan_until_midnight()
        return self.retune()

    def problems(self):
        return self.site.json("status")["problems"]


def test_a_week_with_restarts_and_a_retune_by_other_hands(installation, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    sections = [bts_section(n, name, own) for n, (name, own) in enumerate(Bsc().air.items())]
    with OsmoBsc(tmp_path, "".join(sections)) as bsc:
        week = Week(installation, bsc)
        assert week.day() > 0

        # The BSC is down at midnight, and comes back with what mcad had saved.
        saved = bsc.arfcns()
        week.plan_until_midnight()
        bsc.stop()
        week.work(week.jobs.change_period)
        assert any("read-back failed" in problem for problem in week.problems())
        bsc.start()
        assert bsc.arfcns() == saved
        installation.now += timedelta(minutes=3)
        assert week.retune() > 0
        assert week.problems() == []
        week.day()

        # Other hands put a TCH on the next sector's BCCH. What was planned is then void.
        clash = bsc.arfcns()["B1"][0]
        bsc.configure(number := list(saved).index("B2"), "trx 1", f"arfcn {clash}")
        bsc.run(f"drop bts connection {number} oml")
        assert (week.day(), bsc.arfcns()["B2"][1]) == (0, clash)
        assert any("Drift" in problem and "B2" in problem for problem in week.problems())

        # A daemon that has just been restarted applies the repair.
        week.plan_until_midnight()
        week.start_daemon()
        assert week.retune() > 0
        assert week.rules.violations(bsc.arfcns()) == set()

        week.day()
        week.day()
        assert week.problems() == []
