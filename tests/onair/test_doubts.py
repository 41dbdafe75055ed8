"""What an operator sees and does when mcad is in doubt, beside the mock BSC."""

import json
import os
from datetime import timedelta

import pytest
from sqlmodel import delete

from mcad.onair.past import doubts_between
from mcad.onair.publication import changing
from mcad.publish.outbox import Outbox
from mcad.store.tables import Doubt, Flag, Knowledge
from tests.onair.bsc import save
from tests.onair.history import History


@pytest.fixture
def begin(installation):
    return lambda mode="command": History(installation, mode)


def status(history):
    return history.site.json("status")


def doubts(history):
    return {doubt["cause"]: doubt["cells"] for doubt in status(history)["doubts"]}


def links(history):
    return {path.name for path in history.site.site.outbox.iterdir() if path.is_symlink()}


def drop(history, text, name="dump.csv"):
    history.site.now += timedelta(minutes=1)
    save(history.site.site.inbox / name, text, history.now)
    history.tick()


def test_a_half_done_command_holds_all_and_half_dumps_add_up_to_end_that(begin):
    site = begin()
    site.period("half")
    (cells,) = doubts(site).values()
    assert (status(site)["holding"], links(site)) == (True, set())
    for command in (["replan", "--now"], ["rollback", "--before-run", 1]):
        assert site.mcad(*command) is None
    assert "was not confirmed" in site.mcad("deployed", "confirm")
    assert cells[0] in site.mcad("deployed", "acknowledge")
    drop(site, site.bsc.dump(keys=set(site.bsc.air) - {cells[0]}))
    assert doubts(site) == {"command-failed": cells[:1]}
    drop(site, site.bsc.dump(keys=cells[:1]))
    assert (status(site)["problems"], status(site)["drift"]) == ([], None)
    assert "latest" in links(site)


def test_a_dump_from_before_a_failure_does_not_settle_it(begin):
    site = begin()
    site.take_dump_for_later()
    site.period("half")
    site.late_dump("name")
    assert status(site)["holding"]


@pytest.mark.parametrize(("outcome", "settles"), [("done", True), ("nothing", False)])
def test_a_dump_from_within_a_lapsed_period_can_prove_it_applied_but_not_omitted(
    begin, outcome, settles
):
    site = begin("confirm")
    site.period(outcome, confirmed=False)
    site.take_dump_for_later()
    site.downtime()
    site.late_dump("name")
    assert status(site)["holding"] != settles


def test_a_retune_that_was_undone_is_believed_at_the_second_undated_dump(begin):
    site = begin()
    site.period("silent")
    drop(site, site.bsc.dump())
    site.site.now += timedelta(hours=2)  # a feed may be as late as that
    drop(site, site.bsc.dump())
    assert list(doubts(site)) == ["undated-dump"]
    site.site.now += timedelta(hours=1)
    drop(site, site.bsc.dump())
    assert (doubts(site), site.wrong_cells()) == ({}, set())


def test_with_a_read_back_mcad_sees_other_hands_and_its_own_failures_unaided(begin):
    site = begin("read-back")
    site.manual_retune("B2", 1, 0, told=False)
    site.period()
    assert (site.retunes, site.wrong_cells()) == (0, set())
    assert "read-back: It differs" in status(site)["drift"]["detail"]
    site.period("half")
    assert (site.retunes, site.wrong_cells(), doubts(site)) == (1, set(), {})
    assert status(site)["next_change"]


def test_no_command_runs_while_the_read_back_gives_no_plan(begin, monkeypatch):
    site = begin("read-back")
    with monkeypatch.context() as patch:
        patch.setattr(site.bsc, "dump", lambda: "% Login refused\n")
        site.period()
    assert site.retunes == 0
    assert any("read-back failed" in problem for problem in status(site)["problems"])
    site.site.now += timedelta(minutes=3)
    site.tick()
    assert (site.retunes, status(site)["problems"]) == (1, [])


def test_a_late_period_is_withdrawn_and_reported_until_a_plan_gets_on_air(begin):
    site = begin()
    site.period(minutes_late=100)
    assert site.retunes == 0
    assert "101 minutes late" in status(site)["problems"][0]
    site.period()
    assert (site.retunes, status(site)["problems"]) == (1, [])


def test_a_bare_confirm_does_one_thing(begin):
    site = begin("confirm")
    site.manual_retune("B2", 1, 0, told=False)
    site.dump()
    site.period(confirmed=False)
    assert "not confirmed" in site.mcad("deployed", "confirm")
    assert (status(site)["drift"], status(site)["unconfirmed"]) == (None, True)
    site.site.now += timedelta(hours=6)
    assert "not confirmed" in site.mcad("deployed", "confirm")
    assert site.mcad("deployed", "confirm", "--period", 1) is None
    assert "the one in doubt, which is 0" in site.site.refusal
    assert "is on air" in site.mcad("deployed", "confirm", "--period", 0)
    assert (site.wrong_cells(), doubts(site)) == (set(), {})


def test_extra_trxs_hold_only_their_site_until_they_are_imported(begin):
    site = begin()
    site.bsc.air["B1"].append(site.bsc.free_channels("B1", 2)[0])
    before = site.bsc.snapshot()
    site.dump()
    assert (doubts(site), status(site)["holding"]) == ({"extra-trxs": ["B1"]}, False)
    site.mcad("deployed", "acknowledge")
    site.dump()
    assert status(site)["healthy"]
    site.period()
    assert {key[0] for key in before if before[key] != site.bsc.air[key]} in (
        {"A"},
        {"A", "C"},
        {"C"},
    )
    site.network_import("nothing", "B1", "none")
    assert doubts(site) == {"never-told": ["B1"]}
    site.dump()
    assert (doubts(site), site.wrong_cells()) == ({}, set())


def test_a_sheet_with_unheard_of_channels_is_doubted_and_an_old_one_is_not(begin):
    site = begin()
    site.period()
    site.network_import("nothing", "A1", "first")
    assert doubts(site) == {}
    site.manual_retune("B2", 1, 1, told=False)
    site.network_import("nothing", "A1", "true")
    assert doubts(site) == {"sheet-differs": ["B2"]}
    assert "B2" in site.mcad("deployed", "unchanged", "B2")
    assert doubts(site) == {}


@pytest.mark.parametrize("outcome", ["done", "half"])
def test_a_cell_that_was_switched_off_returns_as_it_was_known(begin, outcome):
    site = begin()
    before = site.bsc.snapshot()
    site.period(outcome)
    key = next(key for key in before if before[key] != site.bsc.air[key])
    site.network_import("remove cell", key, "none")
    site.dump()
    site.network_import("cell returns", key, "none")
    expected = ({}, set()) if outcome == "done" else ({"never-told": [key]}, {key})
    assert (doubts(site), site.wrong_cells()) == expected


@pytest.mark.parametrize("import_first", [False, True])
def test_a_renamed_cell_keeps_its_channels_and_its_traffic(begin, import_first):
    site = begin()
    site.period()
    if import_first:
        site.rename("A1", aliased=False, channels="first")
        assert doubts(site) == {"maybe-renamed": ["NewA1"]}
    site.bsc.names["A1"] = "NewA1"
    assert site.mcad("deployed", "rename", "A1", "NewA1")
    site.network_import("nothing", "A1", "none")
    assert (doubts(site), site.wrong_cells()) == ({}, set())
    run = site.site.json("replan", "--dry-run")
    assert (run["first_channels"], run["inputs"]["forecast"]["cells_borrowed"]) == (0, 0)


@pytest.mark.parametrize("names", [["A1"], ["A1", "B1"], ["Z9", "Y9"], ["C1", "X"], ["A1", "\n"]])
def test_a_rename_that_makes_no_sense_changes_nothing(begin, names):
    site = begin()
    assert site.mcad("deployed", "rename", *names) is None
    assert status(site)["network"]["id"] == 1


def test_first_channels_have_a_cap(begin):
    site = begin()
    site.reconfigure({"control.max_first_channels": 3})
    for key in ("D1", "E1"):
        site.bsc.air[key], site.bsc.names[key] = [None, None], key
    site.network_import("nothing", "A1", "true")
    assert doubts(site) == {"never-told": ["D1", "E1"]}
    site.mcad("deployed", "new")
    assert site.site.json("replan", "--now")["first_channels"] == 2


def test_first_channels_wait_for_a_period_that_is_not_frozen(begin):
    site = begin()
    site.reconfigure({"limits.frozen": ["00:00-01:00"]})
    site.network_import("new cell", "A1", "true")
    assert status(site)["next_cycle"]["start"] == "2026-03-17T06:00:00Z"
    site.period()
    site.period()
    assert None not in site.bsc.air["D1"]


@pytest.mark.parametrize("numbers", [[], [4, 3]])
def test_today_and_tomorrow_are_approved_together(begin, numbers):
    site = begin("approval")
    site.period()
    site.mcad("replan", "--now")
    site.manual_retune("B2", 1, 0, told=True)
    site.tick()
    assert status(site)["awaiting_approval"] == [4, 3]
    assert site.mcad("approve", 4) is None
    assert "Approve both" in site.site.refusal
    assert site.mcad("approve", *numbers).count("is published") == 2
    outbox = Outbox(site.site.site.outbox)
    assert [outbox.target(link)[:6] for link in ("current", "latest")] == ["000003", "000004"]


def test_shadow_mode_plans_from_what_is_on_air_and_offers_nothing_to_apply(begin):
    site = begin("shadow")
    for _ in range(5):
        site.period()
    assert (site.retunes, site.wrong_cells(), links(site)) == (0, set(), {"shadow"})
    manifest = json.loads((site.site.site.outbox / "shadow" / "manifest.json").read_text())
    assert manifest["changes"] > 0
    assert manifest["inputs"]["deployed_plan"] == status(site)["on_air"]["plan"]
    assert status(site)["healthy"]
    site.mode = "command"
    del site.settings["control.on_air"]
    site.reconfigure({})
    site.period()
    assert site.retunes == 1


def test_a_looser_rule_in_the_settings_asks_for_an_import(begin):
    site = begin()
    site.block_channel(16)
    site.reconfigure({"network.blocked": "17"})
    assert "network.blocked is not wholly in force" in status(site)["problems"][0]
    site.network_import("nothing", "A1", "true")
    assert status(site)["healthy"]


def test_a_site_can_do_without_the_daemon_once_that_is_said(begin):
    site = begin("shadow")
    site.site.now += timedelta(hours=2)
    site.mcad("deployed", "acknowledge")
    assert "has not run since" in status(site)["problems"][0]
    site.mcad("deployed", "acknowledge", "--no-daemon")
    assert status(site)["healthy"]


def test_an_inbox_that_cannot_be_read_is_not_healthy(begin):
    site = begin()
    site.site.site.inbox.rmdir()
    with pytest.raises(FileNotFoundError):
        site.jobs.ingest(lambda: True)
    assert "cannot take files" in status(site)["problems"][0]
    site.site.site.inbox.mkdir()
    site.jobs.ingest(lambda: True)
    assert status(site)["healthy"]


def test_a_pause_fails_if_it_cannot_remove_the_links(begin, monkeypatch):
    def refuse(path, **_):
        raise PermissionError(13, "Permission denied", str(path))

    site = begin()
    with monkeypatch.context() as patch:
        patch.setattr("pathlib.Path.unlink", refuse)
        assert site.mcad("pause") is None
    assert status(site)["paused"]
    assert "may offer plans that were withdrawn" in status(site)["problems"][0]
    assert site.mcad("pause")
    assert not os.path.lexists(site.site.site.outbox / "latest")
    assert status(site)["healthy"]


def test_the_log_says_when_which_cells_were_in_doubt(begin):
    site = begin()
    before = site.now
    site.period("half")
    (cells,) = doubts(site).values()
    site.site.now = during = site.now + timedelta(hours=1)
    site.dump()
    with changing(site.site.site) as timeline:
        then = [doubts_between(timeline, at, at) for at in (before, during, site.now)]
    assert [[doubt.names for doubt in found] for found in then] == [[], [cells], []]


@pytest.mark.parametrize("mode", ["assume", "confirm", "command-confirm"])
def test_a_site_of_the_first_format_carries_on_in_mid_period(begin, mode):
    site = begin(mode)
    site.period(confirmed=False)
    with site.site.site.database.write() as session:  # as the migration leaves it
        for table in (Knowledge, Doubt, Flag):
            session.exec(delete(table))
    site.tick()
    site.confirm()
    site.period()
    assert (site.retunes, site.wrong_cells(), status(site)["problems"]) == (2, set(), [])
    assert status(site)["current_cycle"]["run"] == 1


def test_each_channel_has_its_evidence(begin):
    site = begin()
    site.period()
    site.dump("half")
    rows = site.site.json("deployed", "show", "--evidence")
    assert {row["evidence"] for row in rows if row["cell"] == "A1"} == {"dump"}
    assert {row["evidence"] for row in rows if row["cell"] == "C1"} == {"operator"}
