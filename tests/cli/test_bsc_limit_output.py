"""What the commands show where only the limit for each BSC is set."""

from tests.town import save_town


def test_a_report_on_a_plan_file_shows_the_limit_for_each_bsc(mcad, tmp_path):
    network, plan = save_town(tmp_path)
    page = tmp_path / "report.html"
    files = "--network", network, "--plan", plan, "--deployed", plan, "--out", page
    mcad("report", *files, "--max-changes-per-bsc", 37)
    assert "Limit for a BSC" in page.read_text()
    assert "<td>37</td>" in page.read_text()
    assert "10,000,000" not in page.read_text()


def test_tradeoff_starts_from_what_the_bscs_allow_together(mcad, tmp_path, monkeypatch):
    network, plan = save_town(tmp_path)
    monkeypatch.setenv("MCAD_LIMITS__MAX_CHANGES_PER_BSC", "7")
    monkeypatch.setenv("MCAD_SOLVER__WORK_LIMIT", "200")
    files = ("--network", network, "--deployed", plan, "--out", tmp_path / "tradeoff.html")
    assert mcad.json("tradeoff", *files)["configured"] == 7
