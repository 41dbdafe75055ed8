import numpy as np

from tests.support import FakeClock
from tests.town import read_plans, save_plan, save_town, save_traffic, small_town, town_site

GONE = list(small_town().network.channels[:12])


def test_config_check_says_at_once_that_a_date_cannot_be_met(mcad, tmp_path):
    rule = {"channels": GONE, "date": "2099-03-01"}
    town_site(tmp_path / "a", refarm__give_up=[rule]).close()
    assert "on schedule" in mcad("-c", tmp_path / "a/mcad.toml", "config", "check").err
    town_site(tmp_path / "b", refarm__give_up=[rule], limits__frozen=["Mon-Sun"]).close()
    told = mcad("-c", tmp_path / "b/mcad.toml", "config", "check", status=2)
    assert "cannot be met" in told.err


def test_evaluate_counts_a_channel_from_its_date_on(mcad, tmp_path):
    files, rules = save_town(tmp_path), tmp_path / "rules.toml"
    for year, broken in ((2099, False), (2001, True)):
        rules.write_text(f"[[refarm.give_up]]\nchannels = {GONE}\ndate = {year}-03-01\n")
        assert bool(mcad.json("-c", rules, "evaluate", *files)["violations"]) == broken


def test_solve_carries_its_walk_to_the_next_call(mcad, tmp_path):
    (network, plan), rules, out = save_town(tmp_path), tmp_path / "rules.toml", tmp_path / "out.csv"
    rules.write_text(f"[[refarm.give_up]]\nchannels = {GONE}\ndate = 2001-03-01\n")
    traffic, walk = save_traffic(tmp_path / "day.csv", FakeClock()(), 4), tmp_path / "walk.csv"
    solve = "-c", rules, "solve", network, "--out", out, "--traffic", traffic, "--deployed", plan
    options = "--walk", walk, "--max-changes", 12, "--work-limit", 20000, "--threads", 1
    options += ("--seed", 1)
    assert "Date " in mcad(*solve, *options).out
    begun = read_plans(walk)
    save_plan(plan, np.array(list(read_plans(out)[-1].values())))
    walked = mcad.json(*solve, *options)["steering"]
    # Once it has arrived, the plan may follow the traffic again.
    assert min(walked["distance_left_by_period"]) < walked["distance"] / 3
    assert read_plans(walk)[0] == begun[0]
