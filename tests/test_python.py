"""The Python interface, as a notebook uses it."""

import _thread
import json
import pickle
import pkgutil
import pydoc
import re
import signal
import subprocess
import sys
import threading
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

import mcad
from mcad.moved import MOVED
from solver.runner import Runner
from tests.cli.conftest import Mcad
from tests.support import ROOT, SAMPLES, TOWN, environment
from tests.town import read_rows, save_plan, save_town, save_traffic, small_town

WORK = {"work_limit": 300, "threads": 1, "seed": 1}
MANUAL = (ROOT / "docs/how-to/use-python.md").read_text()


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """Under the names that the manual uses."""
    monkeypatch.chdir(tmp_path)
    network, legacy = save_town(tmp_path)
    network.rename("network.scen")
    legacy.rename("on-air.csv")
    save_traffic(tmp_path / "day.csv", datetime(2026, 3, 17, 9, tzinfo=UTC), 3)


@pytest.fixture
def network():
    return mcad.read_network("network.scen")


@pytest.fixture
def command(capsys, monkeypatch):
    return Mcad(capsys, monkeypatch)


def test_the_manuals_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pandas", SimpleNamespace(DataFrame=list))
    monkeypatch.setenv("MCAD_SOLVER__THREADS", "1")
    monkeypatch.setenv("MCAD_SOLVER__SEED", "1")
    names = {}
    for example in re.findall(r"(?s)```python\n(.*?)```", MANUAL):
        exec(example, names)
    result, told = names["result"], capsys.readouterr()
    assert re.fullmatch(r"[\d.]+ Erl falls to [\d.]+ Erl\n", told.out + told.err)
    assert result.interference < names["today"].interference == result.keep_interference
    assert len(names["changes"]) == result.changes > 0
    assert [row["changes"] for row in names["periods"]] == result.changes_by_period
    assert len(read_rows(tmp_path / "plan.csv")) == len(result.rows())
    assert "<svg" in (tmp_path / "report.html").read_text()
    assert names["careful"].cells_touched_by_period[:2] == [0, 0]  # 07:00 and 08:00 in Paris
    assert 0 < names["careful"].cells_touched_by_period[2] <= 3


def test_importing_is_light_and_shows_every_name():
    check = "import mcad, sys; print(*dir(mcad), *sys.modules)"
    shown = subprocess.check_output([sys.executable, "-c", check], env=environment(), text=True)
    assert set(mcad.__all__) <= set(shown.split())
    assert not {"numpy", "pydantic", "mcad.api"} & set(shown.split())
    assert "time_limit: Seconds" in pydoc.render_doc(mcad, renderer=pydoc.plaintext)
    assert [name for name in mcad.__all__ if f"`{name}" not in MANUAL] == []


def test_no_module_can_replace_a_name():
    modules = {module.name for module in pkgutil.iter_modules(mcad.__path__)}
    assert not (
        modules | {re.split("[.:]", old)[1] for old in MOVED if old.startswith("mcad")}
    ) & set(mcad.__all__)


@pytest.mark.parametrize("method", ["fixed", "sequential"])
def test_figures_and_files_are_those_of_the_commands(command, network, tmp_path, method):
    inputs = {
        "traffic": mcad.read_traffic("day.csv", network),
        "deployed": mcad.read_plan("on-air.csv", network),
    }
    options = "--traffic", "day.csv", "--deployed", "on-air.csv"
    search = "--work-limit", 300, "--threads", 1, "--seed", 1, "--method", method
    result = mcad.solve(network, method=method, **inputs, **WORK)
    solved = command.json("solve", "network.scen", "--out", "theirs.csv", *options, *search)
    assert result.figures | {"out": "theirs.csv"} == solved
    mcad.write_plan(result, "ours.csv")
    assert (tmp_path / "ours.csv").read_text() == (tmp_path / "theirs.csv").read_text()
    scored = command.json("evaluate", "network.scen", "ours.csv", *options)
    read = mcad.read_plan("ours.csv", network)
    (tmp_path / "ours.csv").unlink()
    for plan in (result.plan, read):
        assert mcad.evaluate(network, plan, **inputs).figures == scored
    assert len(result.rows("periods")) == 3
    by_cell = sum(row["interference"] for row in result.rows("cells"))
    assert by_cell == pytest.approx(result.interference, rel=1e-5)


def test_a_result_is_plain_data_with_a_short_repr():
    result = mcad.solve(mcad.read_network(str(TOWN)), **WORK)
    assert {"0417", "MARCHÉ3"} < {row["cell"] for row in result.rows()}
    assert {type(row["arfcn"]) for row in result.rows()} == {int}
    assert (result.rows("changes"), result.keep_interference, result.method) == ([], None, "fixed")
    assert re.fullmatch(r"<Result for 1 period: interference .{,40}>", repr(result))
    assert "gain_range" in dir(result)
    assert not hasattr(result, "interferense")
    assert pickle.loads(pickle.dumps(result)).figures == json.loads(json.dumps(result.figures))


@pytest.mark.filterwarnings("ignore::mcad.McadWarning")
def test_a_result_is_the_next_deployed_plan_with_its_bsics(network):
    bsics = {"settings": {"limits.bsic_changes": "with-bcch"}}
    first = mcad.solve(network, **bsics, **WORK)
    mcad.write_plan(first.plan, "first.csv")
    assert all(0 <= row["bsic"] < 64 for row in first.rows())
    plans = first.plan, "first.csv", mcad.read_plan("first.csv", network)
    scored = [mcad.evaluate(network, plan, deployed=plan, **bsics).figures for plan in plans]
    assert scored[0] == scored[1] == scored[2]
    assert (scored[0]["bsic_changes"], scored[0]["without_bsic"]) == (0, 0)


def test_remarks_are_warnings_and_data(network, tmp_path, capsys):
    partial = small_town().legacy_plan().copy()
    partial[[0, 10, -1]] = 900, 901, -1
    save_plan(tmp_path / "partial.csv", partial)
    with pytest.warns(mcad.McadWarning, match="have no channel") as caught:
        deployed = mcad.read_plan("partial.csv", network)
    assert caught[0].filename == __file__
    with pytest.warns(mcad.McadWarning, match="still breaks 1 hard rules"):
        result = mcad.solve(network, deployed=deployed, max_changes=1, **WORK)
    assert set(deployed.remarks) < set(result.remarks)
    assert capsys.readouterr() == ("", "")
    with pytest.raises(mcad.InputError, match=r"partial\.csv: it has no channel for cell"):
        mcad.evaluate(network, deployed)


def test_each_source_of_settings_wins_over_the_one_before(tmp_path, monkeypatch):
    def threshold(on_reading=None, **keywords):
        network = mcad.read_network(TOWN, config="mcad.toml", settings=on_reading)
        return mcad.solve(network, **keywords, **WORK).max_changes

    (tmp_path / "mcad.toml").write_text("[limits]\nmax_changes = 1\n")
    assert threshold() == 1
    monkeypatch.setenv("MCAD_LIMITS__MAX_CHANGES", "2")
    assert threshold() == 2
    third, fourth = {"limits.max_changes": 3}, {"limits": {"max_changes": 4}}
    assert threshold(third) == 3
    assert threshold(third, settings=fourth) == 4
    assert threshold(third, settings=fourth, max_changes=5) == 5


def test_unsetting_the_limit_for_each_bsc_brings_the_threshold_back():
    network = mcad.read_network(TOWN, settings={"limits.max_changes_per_bsc": 70})
    result = mcad.solve(network, settings={"limits.max_changes_per_bsc": None}, **WORK)
    assert (result.max_changes, result.max_changes_per_bsc) == (50, None)


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"timelimit": 2}, "Did you mean time_limit?"),
        ({"max_cells": 2}, 'settings={"limits.max_cells": ...}'),
        ({"bcch_follow_load": True}, "model.bcch_follows_load"),
        ({"settings": {"limits": 3}}, "limits is a section"),
        ({"time_limit": 0}, "time_limit is '0'"),
        ({"settings": {"limits": {"max_cels": 2}}}, "Did you mean limits.max_cells?"),
        ({"settings": {"limits.max_changes": None}}, "max_changes is 'None'"),
        ({"settings": {"calendar.timezone": "UTC"}}, "Give it to read_network()"),
        ({"settings": {"limits.frozen": ["Sun"]}}, "limits.maintenance need `traffic`"),
        ({"settings": "mcad.toml"}, "`config`"),
        ({"traffic": [1.0]}, "`traffic` is of the type list"),
        ({"traffic": "missing.csv"}, "missing.csv"),
        ({"pins": "NOWHERE"}, "The pin 'NOWHERE' names no cell"),
        ({"paper_bounds": True}, 'method="parallel"'),
        ({"measurements": SAMPLES / "measurements" / "clean.csv"}, "Give it with `deployed`"),
    ],
)
def test_errors_speak_of_arguments(network, keywords, complaint):
    with pytest.raises(mcad.InputError, match=re.escape(complaint)):
        mcad.solve(network, **keywords)


def test_what_was_read_for_another_network_is_refused(network):
    plan, traffic = mcad.read_plan("on-air.csv", network), mcad.read_traffic("day.csv", network)
    for name, value in (("deployed", plan), ("traffic", traffic)):
        with pytest.raises(mcad.InputError, match=f"`{name}` belongs to another network"):
            mcad.solve(TOWN, **{name: value})
    with pytest.raises(mcad.InputError, match="`plan` belongs to another network"):
        mcad.evaluate(TOWN, plan)
    assert mcad.evaluate("network.scen", plan, traffic=traffic).violations == 0


@pytest.mark.parametrize("write", ["write_plan", "write_report"])
def test_an_input_is_not_written_over(network, write):
    result = mcad.evaluate(network, mcad.read_plan("on-air.csv", network), traffic="day.csv")
    for name in ("network.scen", "on-air.csv", "day.csv"):
        with pytest.raises(mcad.InputError, match="also an input"):
            getattr(mcad, write)(result, name)


@pytest.mark.filterwarnings("ignore::mcad.McadWarning")
def test_the_limit_for_each_bsc_is_a_keyword_and_an_option(command, tmp_path):
    cells = [(f"{bsc}{number}", bsc) for bsc in "AB" for number in range(3)]
    sheets = {
        "net/cells.csv": ["cell,site,bsc,trxs", *(f"{c},{c},{bsc},1" for c, bsc in cells)],
        "net/rules.csv": ["setting,value", "spectrum,1-20"],
        "off-band.csv": ["cell,trx,arfcn", *(f"{cell},0,99" for cell, _ in cells)],
        "net/matrix.csv": ["victim,interferer,co-channel %,adjacent %", "A0,B0,50,5"],
    }
    (tmp_path / "net").mkdir()
    for name, lines in sheets.items():
        (tmp_path / name).write_text("\n".join(lines) + "\n")
    result = mcad.solve("net", deployed="off-band.csv", max_changes_per_bsc=1, **WORK)
    assert [row["cell"][0] for row in result.rows("changes")] == ["A", "B"]
    options = "--deployed", "off-band.csv", "--max-changes-per-bsc", 1, "--work-limit", 300
    told = command("solve", "net", "--out", "out.csv", "--json", *options, status=1)
    assert json.loads(told.out)["changes"] == 2


def test_a_network_with_no_legal_plan_raises_its_own_error():
    network = mcad.read_network(TOWN, settings={"network.co_cell_separations": {"*": 15}})
    with pytest.raises(mcad.InfeasibleError):
        mcad.solve(network, **WORK)


def test_an_interrupt_ends_the_search_and_its_threads(network, monkeypatch, request):
    run = Runner.run

    def interrupted(*arguments):
        monkeypatch.setattr(Runner, "run", run)
        threading.Timer(0.1, _thread.interrupt_main).start()
        return run(*arguments)

    monkeypatch.setattr(Runner, "run", interrupted)
    # A shell starts its background jobs with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    with pytest.raises(KeyboardInterrupt):
        mcad.solve(network, time_limit=600, threads=1)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("solver")]
