"""The manual's script and settings, against the real osmo-bsc."""

import re
import runpy
import tomllib
from datetime import UTC, datetime
from pathlib import Path

import time_machine

from mcad.intake.inbox import Inbox
from tests.osmo_bsc import OsmoBsc, bts_section
from tests.traffic.support import stored

PAGE = (Path(__file__).parents[2] / "docs/how-to/retune-osmo-bsc.md").read_text(encoding="utf-8")
RECIPE = re.search(r"```python\n(.*?)```\s*```toml\n(.*?)```", PAGE, re.DOTALL)


def test_the_counters_of_osmo_bsc_become_traffic(make_site, tmp_path, monkeypatch):
    by_name = tomllib.loads(RECIPE[2])["traffic"]["by_name"]
    site = make_site(traffic__by_name=by_name, inbox__settle_seconds=0)
    site.inbox.mkdir(exist_ok=True)
    (script := tmp_path / "osmo-traffic.py").write_text(RECIPE[1])
    with OsmoBsc(tmp_path, bts_section(0, "NORD01A", [1]) + bts_section(1, "0417", [5])) as bsc:
        monkeypatch.setattr("sys.argv", ["", bsc.address, str(site.inbox), "NORD01A", "0417"])
        for minute in (0, 15):
            with time_machine.travel(datetime(2026, 3, 17, 11, minute, 1, 500, tzinfo=UTC)):
                left = runpy.run_path(str(script))
            left["answers"].close()
            left["link"].close()
    assert Inbox().poll(site) == 2
    assert stored(site) == {("03-17 11:00", "NORD01A"): 0, ("03-17 11:00", "0417"): 0}
