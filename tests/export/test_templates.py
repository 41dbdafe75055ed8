"""From a vendor's made-up dump to its scripts."""

import random
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mcad.config.settings import load_settings
from mcad.errors import InputError
from mcad.export.cells import PeriodPlan, cell_plans
from mcad.export.context import Step
from mcad.export.scripts import Template, read_template, shipped_names, template_scripts
from mcad.network.model import Cell, Coupling, Network
from mcad.network.on_air import read_on_air

ROOT = Path(__file__).parents[2]
ERICSSON = {"ELM1": [2, 43], "ELM2": [24, 6, 28], "OAK1": [12]}
NOKIA = {"ELM1": [4, 524, 43, 49], "OAK1": [12]}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net").mkdir()
    Path("net/rules.csv").write_text('setting,value\nspectrum,"1-124, 512-600"\n')
    Path("net/matrix.csv").write_text("victim,interferer,co-channel %\nELM1,OAK1,30\n")


@pytest.fixture
def export(mcad):
    def run(dump, plan, template, *options, status=0):
        if dump:
            shutil.copy(ROOT / "tests/samples/vendors" / dump, "net")
        rows = (f"{cell},{trx},{a}\n" for cell in plan for trx, a in enumerate(plan[cell]))
        Path("plan.csv").write_text("cell,trx,arfcn\n" + "".join(rows))
        sources = ("--network", "net", "--plan", "plan.csv", "--deployed", "net")
        options = ("--template", template, "--out", "go.txt", *options)
        return mcad("export", *sources, *options, status=status).err

    return run


def commands(text):
    text = text.read_text() if isinstance(text, Path) else text
    assert "have not met a real BSC" in text.splitlines()[0]
    return [line for line in text.splitlines() if line and line[0] not in "!/"]


@pytest.mark.parametrize("dump", ["cna.txt", "cnai.txt", "enm.txt"])
def test_ericsson_swaps_a_bcch_with_a_tch(export, dump):
    told = export(dump, ERICSSON, "ericsson")

    def script(bcch, tch, oak, old_oak):
        lists = [f"RLMFC:CELL=ELM1,MBCCHNO={oak},MRNIC;", f"RLMFE:CELL=ELM1,MBCCHNO={old_oak};"]
        return [
            "RLSTC:CELL=ELM2,STATE=HALTED;",
            f"RLCFE:CELL=ELM2,DCHNO={bcch},CHGR=1;",
            f"RLDEC:CELL=ELM2,BCCHNO={bcch};",
            f"RLCFI:CELL=ELM2,DCHNO={tch},CHGR=1;",
            "RLSTC:CELL=ELM2,STATE=ACTIVE;",
            "RLSTC:CELL=OAK1,STATE=HALTED;",
            f"RLDEC:CELL=OAK1,BCCHNO={oak};",
            "RLSTC:CELL=OAK1,STATE=ACTIVE;",
            *(lists if dump != "cna.txt" else []),  # that table has no relations
        ]

    assert commands(Path("go.txt")) == script(24, 6, 12, 10)
    assert commands(Path("go-undo.txt")) == script(6, 24, 10, 12)
    assert "No cell is known to have 'ELM2'" in told


def test_nokia_names_each_bts_of_a_segment_and_follows_a_cell_of_another_bsc(export):
    export("segments.xml", NOKIA, "nokia")
    assert commands(Path("go.NORTH.txt")) == [
        *("ZEQS:BTS=2:L;", "ZEQS:BTS=1:L;", "ZERS:BTS=1,TRX=1:L;", "ZERS:BTS=2,TRX=4:L;"),
        *("ZERM:BTS=1,TRX=1:FREQ=4;", "ZERM:BTS=2,TRX=4:FREQ=524;"),
        *("ZERS:BTS=1,TRX=1:U;", "ZERS:BTS=2,TRX=4:U;", "ZEQS:BTS=1:U;", "ZEQS:BTS=2:U;"),
        "ZEAM:SEGNAME=ELM1::LAC=27,CI=201:FREQ=12;",
    ]
    assert "ZERM:BTS=1,TRX=1:FREQ=10;" in commands(Path("go-undo.BSC-2.txt"))
    assert "also needs a script for BSC 'NORTH'" in export(None, NOKIA, "nokia", "--bsc", "bsc-2")
    assert Path("go.txt").read_text() == Path("go.BSC-2.txt").read_text()


def test_the_manuals_example_runs_on_a_huawei_dump(export):
    manual = (ROOT / "docs/how-to/write-bsc-scripts.md").read_text()
    Path("mine.j2").write_text(re.search(r"(?s)```jinja\n(.*?)```", manual)[1])
    export("two-bscs.mml", {"ELM1": [2, 43], "ELM2": [6, 26], "OAK1": [12]}, "mine.j2")
    assert Path("go.NORTH.txt").read_text() == re.search(r"(?s)```text\n(.*?)```", manual)[1]


def with_bsics(dump, template, **bsics):
    shutil.copy(ROOT / "tests/samples/vendors" / dump, "net")
    network, read = read_on_air(Path("net"), Path("net"), load_settings(None), lambda _: None)
    plans = [
        replace(plan, bsic_before=bsics[plan.cell.name][0], bsic_after=bsics[plan.cell.name][1])
        if plan.cell.name in bsics
        else plan
        for plan in cell_plans(network, read.plan, read.plan, None)
    ]
    period = PeriodPlan(0, None, plans)
    return template_scripts(read_template(template), network, period, "NORTH", "test")[0][0]


def test_ericsson_writes_a_new_bsic_as_two_digits_in_the_cell_and_in_records():
    script = with_bsics("two-bscs.mml", "ericsson", ELM1=(9, 5), OAK1=(11, 63))
    assert commands(script.apply) == [
        *("RLSTC:CELL=ELM1,STATE=HALTED;", "RLDEC:CELL=ELM1,BSIC=05;"),
        *("RLSTC:CELL=ELM1,STATE=ACTIVE;", "RLDEC:CELL=OAK1,BSIC=77;"),
    ]
    assert re.findall(r"BSIC=(\d+)", script.undo) == ["11", "13"]


def test_nokia_moves_the_training_sequence_with_the_bcc():
    script = with_bsics("segments.xml", "nokia", ELM1=(9, 21), OAK1=(11, 63))
    assert [line for line in commands(script.apply) if line[3] != "S"] == [
        "ZEQE:SEGNAME=ELM1:NCC=2,BCC=5;",
        *("ZERM:BTS=1,TRX=1:FREQ=2,TSC=5;", "ZERM:BTS=2,TRX=4:FREQ=520,TSC=5;"),
        *("ZERM:BTS=1,TRX=2:TSC=5;", "ZERM:BTS=1,TRX=3:TSC=5;"),
        "ZEAM:SEGNAME=ELM1::LAC=27,CI=201:NCC=7,BCC=7;",
    ]
    assert "ZEQE:SEGNAME=ELM1:NCC=1,BCC=1;" in script.undo


def town(cells, handovers=(), **more):
    nothing = Coupling(*[np.empty(0)] * 4)
    pairs = np.array(handovers, np.int32).reshape(-1, 2)
    return Network(
        "town", tuple(range(1, 60)), tuple(cells), 2, 2, (1,) * 4, nothing, pairs, **more
    )


def plans_of(network, before, after):
    return cell_plans(network, np.array(before), np.array(after), None, with_unplanned=True)


def scripts_of(network, before, after, template):
    period = PeriodPlan(0, None, plans_of(network, before, after))
    return template_scripts(template, network, period, None, "test")


@pytest.mark.parametrize(("notation", "text"), [("octal", "25"), ("decimal", "21"), (None, None)])
def test_a_bsic_is_in_the_operators_notation_or_unknown(notation, text):
    network = town([Cell("A", "a", 1, bsic=21)], bsic_notation=notation)
    template = Template("mine", "{{ cells[0].bsic.new.text }}")
    if text:
        assert scripts_of(network, [1], [2], template)[0][0].apply == text
    else:
        with pytest.raises(InputError, match=r"notation of the BSIC of cell 'A'.*bsic_notation"):
            scripts_of(network, [1], [2], template)


@pytest.mark.parametrize("seed", range(10))
def test_measurement_lists_end_as_the_neighbours_bcchs(seed):
    dice = random.Random(seed)
    cells = [Cell(f"C{n}", "s", 1, bsc=dice.choice("XY")) for n in range(9)]
    cells.append(Cell("FAR", "far", 1, external_channels=(3,)))
    pairs = [(a, b) for a in range(9) for b in range(10) if a != b and dice.random() < 0.4]
    before = [dice.randint(1, 5) for _ in range(9)] + [3]
    after = [dice.choice([old, dice.randint(1, 5)]) for old in before[:9]] + [3]
    network = town(cells, pairs)
    step = Step(network, plans_of(network, before, after))
    lists = {n: {before[b] for a, b in pairs if a == n} for n in range(9)}
    for key, bsc in step.bscs.items():
        context = step.of_bsc(key)
        for neighbour in context["neighbours"]:
            listed = lists[int(neighbour["cell"]["name"][1:])]
            listed.update(neighbour["measured"]["added"])
            listed.difference_update(neighbour["measured"]["removed"])
        across = {b for a, b in pairs if cells[a].bsc == bsc != cells[b].bsc}
        moved = {cells[b].name for b in across if before[b] != after[b]}
        assert {cell["name"] for cell in context["external_cells"]} == moved
    assert lists == {n: {after[b] for a, b in pairs if a == n} for n in range(9)}


def test_a_full_measurement_list_loses_a_channel_first():
    network = town([Cell(f"C{n}", "s", 1) for n in range(33)], [(0, n) for n in range(1, 33)])
    before = list(range(1, 34))
    (script,), _ = scripts_of(network, before, [*before[:-1], 50], read_template("ericsson"))
    assert [line[:5] for line in commands(script.apply)[-2:]] == ["RLMFE", "RLMFC"]


def test_a_record_is_never_named_like_one_of_the_bscs_own_cells():
    cells = [Cell("X/A", "a", 1, bsc="X"), Cell("Y/A", "b", 1, bsc="Y", known_to=("X",))]
    with pytest.raises(InputError, match="has a cell of the same name"):
        scripts_of(town(cells), [1, 5], [1, 7], read_template("ericsson"))


def test_a_trx_with_no_known_channel_is_left_out_aloud():
    network = town([Cell("A", "a", 2, trx_ids=("0/0", "1/1"))])
    (script,), notes = scripts_of(network, [1, -1], [1, 7], read_template("ericsson"))
    assert commands(script.apply) == commands(script.undo) == []
    assert "cell 'A' TRX 1 to 7" in notes[0]


@pytest.mark.parametrize(
    ("template", "missing"), [("ericsson", "channel group"), ("nokia", "the cell id")]
)
def test_a_missing_identifier_is_an_error_and_nothing_is_written(export, template, missing):
    Path("net/cells.csv").write_text("cell,site,BCCH,TCHs\nELM1,ELM,2,20\nOAK1,OAK,10,30\n")
    told = export(None, {"ELM1": [2, 22], "OAK1": [10, 30]}, template, status=2)
    assert re.search(rf"template {template}, line \d+: .*{missing}.* of cell 'ELM1' is not", told)
    assert not list(Path().glob("go*"))


def test_bsc_names_make_harmless_and_distinct_files(export):
    bscs = {"ELM1": "../../x", "OAK1": "..:..:x", "ASH1": "undo", "FIR1": "B" * 90}
    rows = "".join(f"{cell},{cell},{bsc},2,1\n" for cell, bsc in bscs.items())
    Path("net/cells.csv").write_text("cell,site,BSC,BCCH,TRXs\n" + rows)
    told = export(None, {cell: [2 if cell == "ASH1" else 4] for cell in bscs}, "ericsson")
    names = [path.name for path in Path().glob("go*")]
    assert len(names) == 8
    assert all(re.fullmatch(r"go(-undo)?\.[\w.]{1,50}\.txt", name) for name in names)
    assert "go-undo.undo.txt. Nothing changes there." in told


@pytest.mark.parametrize("name", shipped_names())
def test_a_shipped_template_can_be_copied(mcad, name):
    Path("copy.j2").write_text(mcad("export", "--show-template", name).out, encoding="utf-16")
    assert read_template("copy.j2").source == read_template(name).source


def test_mistaken_options(export, mcad):
    assert "one of ericsson, " in export("cna.txt", ERICSSON, "erikson", status=2)
    assert "none of --format, --all" in export(None, ERICSSON, "ericsson", "--all", status=2)
    assert "has 'NORTH'" in export(None, ERICSSON, "ericsson", "--bsc", "SOUTH", status=2)
    Path("go-undo.txt").write_text("{{ period }}")
    assert "also an input" in export(None, ERICSSON, "go-undo.txt", status=2)
    options = ("--network", "net", "--plan", "plan.csv", "--template", "nokia", "--out", "x")
    assert "--deployed" in mcad("export", *options, status=2).err
