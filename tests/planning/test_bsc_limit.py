from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from mcad.bsics.colouring import Colourer
from mcad.config.settings import Settings
from mcad.demo.sheets import write_sheets
from mcad.network.model import Cell
from mcad.planning.budget import budget_for, notes_on_bscs
from mcad.planning.demand import Demand
from mcad.planning.planner import Planner
from mcad.verify.rules import Rules
from mcad.verify.sequence import Allowance, Budget, breaches
from tests.bsics import rings
from tests.refarm.networks import network_of, plan_of, settings_of
from tests.town import small_town

MONDAY, HOUR = datetime(2027, 3, 1, tzinfo=UTC), timedelta(hours=1)
WINDOWS = {"maintenance": ["01:00-02:00"], "frozen": ["02:00-03:00"]}


def hours(count):
    return Demand.of_one_cycle(tuple(MONDAY + n * HOUR for n in range(count)), None)


def row_in(*bscs):
    return network_of([Cell(f"C{n}", f"S{n}", 1, bsc=b) for n, b in enumerate(bscs)], range(1, 9))


@pytest.mark.parametrize(
    ("stated", "in_all", "in_each"),
    [
        ({}, [50, 200, 0], [None, None, None]),
        ({"max_changes_per_bsc": 40}, [120, 600, 0], [40, 200, 0]),
        ({"max_changes_per_bsc": 40, "max_changes": 50}, [50, 600, 0], [40, 200, 0]),
        ({"max_changes_per_bsc": 40, "maintenance_max_changes": 200}, [120, 200, 0], [40, 200, 0]),
        ({"maintenance_max_changes_per_bsc": 90}, [50, 270, 0], [None, 90, None]),
    ],
)
def test_only_a_stated_threshold_holds_beside_the_limit_for_each_bsc(stated, in_all, in_each):
    in_file = Settings(limits=stated | WINDOWS)
    by_options = Settings().with_options(limits=WINDOWS).with_options(limits=stated)
    for settings in (in_file, by_options, Settings().as_recorded(in_file.recorded())):
        allowances = budget_for(row_in("A", "a", "B", ""), hours(3), settings).allowances
        assert [each.changes for each in allowances] == in_all
        assert [each.per_bsc for each in allowances] == in_each


@pytest.mark.parametrize(
    ("bscs", "stated", "note"),
    [
        (("", ""), {}, "names no BSC, so"),
        (("A", ""), {}, "No BSC is named for C1."),
        (("A", "B"), {"max_changes": 5}, "Remove or raise limits.max_changes"),
        (("A", "B"), {}, None),
    ],
)
def test_a_limit_that_will_surprise_is_pointed_out(bscs, stated, note):
    limits = Settings(limits={"max_changes_per_bsc": 5} | stated).limits
    notes = list(notes_on_bscs(row_in(*bscs), limits))
    assert [note in each for each in notes] == [True] * bool(note)


def test_the_verifier_names_the_bsc_that_has_too_many_changes():
    rules, pinned = Rules(row_in("A", "A", "B", "", "")), np.zeros(5, bool)
    budget = Budget((Allowance(9, per_bsc=1),), pinned)

    def check(*plan):
        return list(breaches(rules, budget, plan_of(*plan)[None], None, plan_of(1, 1, 1, 1, 1)))

    assert check(2, 1, 2, 2, 1) == []
    first, second = check(2, 2, 2, 2, 2)
    assert "2 changes in the cells that name no BSC" in first
    assert "2 changes in BSC 'A', above the limit of 1" in second


def test_a_town_is_planned_within_each_bscs_limit_and_its_windows():
    town = small_town()
    cells = [replace(cell, bsc=f"B{n % 3}") for n, cell in enumerate(town.network.cells)]
    network, deployed = replace(town.network, cells=tuple(cells)), town.legacy_plan()
    limits = {"max_changes_per_bsc": 2, "maintenance_max_changes_per_bsc": 4} | WINDOWS
    proposal = Planner(network, settings_of(limits=limits)).plan(hours(4), deployed, seed=1)
    moved = np.diff([deployed, *proposal.plans], axis=0) != 0
    most = [int(np.bincount(network.trx_cell[row] % 3, minlength=1).max()) for row in moved]
    assert most == proposal.summary["busiest_bsc_changes_by_period"] == [2, 4, 0, 2]
    assert moved[0].sum() > 2
    assert (proposal.summary["max_changes"], proposal.summary["max_changes_per_bsc"]) == (6, 2)


def test_a_bsic_that_changes_alone_counts_toward_its_bsc():
    details = {n: {"bsc": "A" if n < 6 else "B"} for n in range(8)}
    network = rings.network_of([9] * 8, [(0, 1), (2, 3), (4, 5), (6, 7)], details=details)
    plan, budget = np.ones(8, np.int32), Budget((Allowance(9, per_bsc=2),) * 2, np.zeros(8, bool))
    found = Colourer(network, [1]).colour(plan, np.tile(plan, (2, 1)), budget, None)
    assert [sorted(cell >= 6 for cell in cells) for cells in found.alone] == [[0, 0, 1], [0]]


def test_a_date_is_judged_by_the_bsc_that_has_the_most_to_do():
    def obstacles(*bscs):
        rule = {"channels": "1", "date": MONDAY + 3 * HOUR}
        refarm, limits = {"give_up": [rule], "margin_hours": 0}, {"max_changes_per_bsc": 1}
        planner = Planner(row_in(*bscs), settings_of(refarm=refarm, limits=limits))
        proposal = planner.plan(hours(1), plan_of(*[1] * len(bscs)), seed=1)
        return proposal.summary["deadlines"][0]["obstacles"]

    assert obstacles(*"AAABBB") == []
    (obstacle,) = obstacles(*"AAAAAB")
    assert "4 more changes in BSC 'A', and the limits and windows leave room for 2" in obstacle


def test_a_step_that_misses_its_window_is_held_to_each_bscs_usual_limit(simulate, monkeypatch):
    def save_town_in_bscs(folder):
        network = small_town().network
        bscs = [f"B{min(n, 5)}" for n in range(len(network.cells))]
        cells = tuple(replace(c, bsc=b, bsic=0) for c, b in zip(network.cells, bscs, strict=True))
        sheets = write_sheets(
            replace(network, cells=cells), small_town().legacy_plan(), folder / "n"
        )
        header, *rows = (sheets / "cells.csv").read_text().splitlines()
        lines = map(",".join, zip(["BSC", *bscs], [header, *rows], strict=True))
        (sheets / "cells.csv").write_text("\n".join(lines))
        return sheets, sheets

    monkeypatch.setattr("tests.town.save_town", save_town_in_bscs)
    town = simulate(
        control__command=["true"],
        limits__max_changes=6,
        limits__max_changes_per_bsc=1,
        limits__maintenance=["00:00-00:05"],
        limits__maintenance_max_changes=4,
    )
    town.live(23 - town.clock().hour)
    before = town.on_air()
    town.clock.now += HOUR + timedelta(minutes=6)
    town.jobs.change_period(lambda: False)
    assert np.array_equal(town.on_air(), before)
    assert "in BSC 'B5', above the limit of 1" in next(town.status().problems())
