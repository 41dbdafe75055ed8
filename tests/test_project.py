"""The manual and the packaging."""

import re
import subprocess
import sys
import zipfile

from docs.generate import generated_files
from tests.support import ROOT, TOWN, environment

INDEX = ROOT / "docs" / "README.md"
PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])
SOURCES = ("benchmarks", "config", "docs", "mcad", "solver", "systemd", "tests", "tools")


def test_the_generated_reference_is_current():
    stale = [path.name for path, text in generated_files().items() if path.read_text() != text]
    assert not stale, "run `python docs/generate.py`"


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text())


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    found = re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', prose(page))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def test_every_link_in_the_manual_leads_somewhere():
    every = {(page, *link) for page in PAGES for link in links(page)}
    assert len(every) > len(PAGES)
    assert [(page, target) for page, target, _ in every if not target.exists()] == []
    known = {page: {"", *anchors(page)} for page in PAGES}
    assert [link for link in every if link[2] not in known.get(link[1], {""})] == []


def test_every_page_that_the_code_names_exists():
    files = [ROOT / "pyproject.toml", *(p for name in SOURCES for p in (ROOT / name).rglob("*"))]
    named = {
        (file, page.decode())
        for file in files
        if file.is_file() and "__pycache__" not in file.parts
        for page in re.findall(rb"docs/[\w/-]+\.md", file.read_bytes())
    }
    assert named
    assert [(file, page) for file, page in named if not (ROOT / page).exists()] == []


def test_the_index_lists_every_page():
    assert set(PAGES) - {target for target, _ in links(INDEX)} == {ROOT / "README.md", INDEX}


def test_ci_runs_the_test_command_of_the_readme():
    readme = (ROOT / "README.md").read_text()
    (command,) = re.findall(r"(?m)^python3 .*pytest.*", readme)
    assert command in (ROOT / ".ci" / "run").read_text()


def test_the_wheel_works_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "installed")
    variables = environment(PYTHONPATH=tmp_path / "installed")
    for arguments in (("init", "site", "--network", TOWN), ("files", "shipped")):
        command = [sys.executable, "-m", "mcad", *arguments]
        subprocess.run(command, cwd=tmp_path, env=variables, check=True, capture_output=True)
    assert (tmp_path / "site" / "state" / "mcad.db").exists()
    assert (tmp_path / "shipped" / "systemd" / "mcad.service").exists()
    assert list((tmp_path / "installed" / "mcad" / "report" / "templates").iterdir())
