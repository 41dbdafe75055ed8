import json
import re
import shutil
import subprocess
from pathlib import Path

import yaml

from mcad.config.service import HttpSettings
from mcad.store.traffic_tables import HARMLESS_OUTCOMES
from tests.monitoring.shipped import CONFIG, alerts, panels
from tests.support import ROOT, require_service
from tools.dashboards import dashboard_files

ALERT_TESTS = Path(__file__).with_name("alerts.test.yml")


def test_the_dashboards_are_current():
    written = {path: path.read_text() for path in CONFIG.glob("grafana/dashboards/*")}
    assert written == dashboard_files(), "run: python -m tools.dashboards"


def test_every_panel_is_described_and_uses_the_chosen_data_source():
    for panel in panels():
        assert panel["description"]
        assert panel["fieldConfig"]["defaults"]["unit"]
        assert {part["datasource"]["uid"] for part in (panel, *panel["targets"])} == {
            "${datasource}"
        }


def test_the_panels_fill_their_rows_and_do_not_overlap():
    for text in dashboard_files().values():
        places = [panel["gridPos"] for panel in json.loads(text)["panels"]]
        squares = sorted(
            (place["y"] + y, place["x"] + x)
            for place in places
            for y in range(place["h"])
            for x in range(place["w"])
        )
        assert squares == [(y, x) for y in range(squares[-1][0] + 1) for x in range(24)]


def test_the_scrape_job_names_the_default_address():
    (job,) = yaml.safe_load((CONFIG / "prometheus/prometheus.yml").read_text())["scrape_configs"]
    default = HttpSettings()
    assert job["static_configs"] == [{"targets": [f"{default.host}:{default.port}"]}]


def test_each_alert_fires_and_stays_quiet():
    require_service(shutil.which("promtool"), "Prometheus")
    tested = {case["name"] for case in yaml.safe_load(ALERT_TESTS.read_text())["tests"]}
    assert tested >= alerts().keys()
    done = subprocess.run(
        ["promtool", "test", "rules", ALERT_TESTS], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_only_harmless_rows_are_left_out_of_the_alert_on_rows():
    for name in ("McadRowsRejected", "McadMeasurementRowsRejected"):
        assert f'outcome!~"{"|".join(HARMLESS_OUTCOMES)}"' in alerts()[name]["expr"]


def test_each_alert_has_a_line_of_runbook_and_a_place_in_the_manual():
    assert all(rule["annotations"].keys() == {"summary", "runbook"} for rule in alerts().values())
    manual = (ROOT / "docs/how-to/respond-to-problems.md").read_text()
    listed = dict(re.findall(r"^\| `(Mcad\w+)` \| (\w+) \|", manual, re.MULTILINE))
    assert listed == {name: rule["labels"]["severity"] for name, rule in alerts().items()}
