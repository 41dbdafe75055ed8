import csv
import json
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest

from mcad.errors import InputError
from mcad.network.scen import read_scen
from mcad.store import ledger
from mcad.store.traffic import drop_traffic_before
from mcad.store.traffic_tables import changed_since, freshness
from mcad.traffic import judging, spool
from mcad.traffic.ingest import ingest_file
from tests.support import SAMPLES, TOWN, on_both_databases, run_mcad
from tests.traffic.support import EXPECTED, clean, series, stored

MIXED = clean(
    "2026-03-17 11:00,NORD01A,1",
    "2026-03-17 11:00,NORD01A,1.0",
    "2026-03-17 11:00,NORD01B,-1",
    "2026-03-17 11:00,GARE02A,900",
    "2026-03-17 11:00,GARE02B,2",
    "2026-03-17 11:00,GARE02B,3",
    "2026-03-17 11:00,417,2",
    "2026-03-17 11:00,=HYPERLINK(1),2",
    "2026-03-17 12:00,0417,1_0",
    "2026-03-17 12:00,NORD01A,1,5",
    "2026-03-17 12:00,NORD01B,inf",
    "2026-03-17 12:00,GARE02A,",
    "2026-03-32 12:00,0417,1",
    "2031-03-17 12:00,0417,1",
)


def at(hour, day=17):
    return datetime(2026, 3, day, hour, tzinfo=UTC)


def counters(site):
    with site.database.read() as session:
        return ledger.counters(session)


def test_each_bad_row_is_counted_and_reported_with_its_line(site, give):
    report = give(site, MIXED)
    assert stored(site) == {("03-17 11:00", "NORD01A"): 1}
    assert {problem.line: problem.outcome for problem in report.problems} == {
        4: "negative",
        5: "absurd",
        6: "conflict",
        7: "conflict",
        8: "unknown-cell",
        9: "unknown-cell",
        14: "bad-time",
        15: "future",
        **dict.fromkeys((10, 11, 12), "bad-value"),
    }
    assert sum(report.rows.values()) == 14
    assert counters(site) == {("files", "stored"): 1} | {
        ("rows", outcome): count for outcome, count in report.rows.items()
    }
    assert "line 8: cell '417' is not in the network, which has '0417'" in report.describe()


def test_bad_rows_are_kept_inert_and_can_be_mended(site, give):
    text = Path(give(site, MIXED).bad_rows_file).read_text(encoding="utf-8-sig")
    rows = list(csv.DictReader(text.splitlines()))
    assert len(rows) == 11
    assert not any(field.startswith("=") for row in rows for field in row.values())
    give(site, text.replace(",417,", ",0417,").replace(",-1.0,", ",4,"))
    assert stored(site) == {
        ("03-17 11:00", cell): erlang
        for cell, erlang in {"NORD01A": 1, "NORD01B": 4, "0417": 2}.items()
    }


def test_a_dry_run_shows_the_columns_and_leaves_no_trace(site, give):
    assert "traffic:      'erlang'" in give(site, MIXED, dry_run=True).describe()
    assert not stored(site)
    assert not counters(site)
    assert not list(site.rejected.iterdir())


@on_both_databases
def test_a_correction_holds_against_the_same_file_and_against_reading_it_again(site, give):
    first = clean("2026-03-17 11:00,0417,1", "2026-03-17 12:00,0417,1")
    give(site, first)
    give(site, clean("2026-03-17 11:00,0417,2"))
    assert give(site, first).outcome == "duplicate"
    assert counters(site)["rows", "stored"] == 3
    assert give(site, first, again=True).outcome == "stored"
    assert series(site) == {"03-17 11:00": 2, "03-17 12:00": 1}


def test_reading_again_takes_back_what_a_wrong_setting_stored(make_site, give):
    site, content = make_site(traffic__date_order="month-first"), clean("02/03/2026 11:00,0417,1")
    give(site, content)
    site.settings = site.settings.with_options(traffic={"date_order": "day-first"})
    give(site, content, again=True)
    assert series(site, "2026-02-01", "2026-03-05") == {"03-02 11:00": 1}


def test_a_failure_before_the_commit_stores_nothing_and_the_retry_all(site, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(ledger, "audit", full_disk)
        with pytest.raises(OSError, match="No space"):
            ingest_file(site, SAMPLES / "clean.csv")
    assert not stored(site)
    assert ingest_file(site, SAMPLES / "clean.csv").outcome == "stored"
    assert counters(site)["rows", "stored"] == 18


def test_aliases_ignored_and_inactive_cells_are_no_bad_rows(make_site, give):
    town = read_scen(TOWN)
    site = make_site(
        replace(town, inactive=(replace(town.cells[0], name="OFF"),)),
        traffic__aliases={"old": "0417"},
        traffic__ignore_cells=["test*"],
    )
    report = give(site, clean(*(f"2026-03-17 11:00,{cell},1" for cell in ("OLD", "TEST7", "OFF"))))
    assert report.rows == {"stored": 1, "ignored": 2}
    assert stored(site) == {("03-17 11:00", "0417"): 1}


def test_a_file_larger_than_the_memory_for_sorting_gives_the_same(site, monkeypatch):
    monkeypatch.setattr(judging, "_SORTED_AT_ONCE", 10)
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 100)
    monkeypatch.setattr(spool, "_BATCH", 7)
    assert ingest_file(site, SAMPLES / "quarter-hours.csv").rows == {"stored": 72}
    assert stored(site) == EXPECTED


def test_a_file_past_the_size_limit_is_refused(make_site, give):
    with pytest.raises(InputError, match="limit of 1,048,576 bytes"):
        give(make_site(traffic__max_file_mib=1), b"\n" * (2 << 20))


@on_both_databases
def test_freshness_and_retention_follow_the_files(site, give, clock):
    early, late = clean("2026-03-16 11:00,0417,1"), (SAMPLES / "clean.csv").read_bytes()
    give(site, early)
    give(site, late)
    with site.database.write() as session:
        fresh = freshness(session, clock())
        assert (fresh.newest, fresh.coverage, fresh.last_file_id) == (at(14), 3 / 24, 2)
        assert changed_since(session, 0) == [(at(11, 16), at(12, 16)), (at(11), at(14))]
        assert changed_since(session, 2) == []
        drop_traffic_before(session, at(12))
    assert len(stored(site)) == 12
    assert give(site, late).outcome == "duplicate"
    assert give(site, early).outcome == "stored"


def test_the_command_goes_on_after_a_refused_file_and_export_gives_the_clean_form(site):
    files = SAMPLES / "refuse" / "day-or-month.csv", SAMPLES / "quarter-hours.csv"
    done = run_mcad("--config", site.config, "ingest", *files, "--json", status=2)
    assert [file["outcome"] for file in json.loads(done.stdout)] == ["rejected", "stored"]
    assert done.stderr.startswith("error: ")
    lines = (SAMPLES / "clean.csv").read_text(encoding="utf-8").splitlines()
    exported = run_mcad("--config", site.config, "traffic", "export", "--from", "2026-03-17T12:00")
    assert exported.stdout.splitlines() == lines[:1] + lines[7:]
