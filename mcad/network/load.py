"""Reads a network from whichever kind of file holds it."""

import re
from pathlib import Path

from mcad.config.settings import Settings
from mcad.errors import InputError
from mcad.network.findings import Findings
from mcad.network.fitting import Notice
from mcad.network.model import Network
from mcad.network.scen import read_scen
from mcad.network.sheets.book import read_sheets
from mcad.network.sheets.inventory import Inventory
from mcad.network.sheets.rules import with_rules
from mcad.tables.text import SAMPLE_BYTES, decode, detect_encoding, open_file, unreadable_explained

_SCEN_SECTION = re.compile(r"^\s*(?:FORMAT|GENERAL_INFORMATION)\s*\{", re.MULTILINE)
_ANY_SIZE = 1 << 62


def read_network(path: Path, settings: Settings, notice: Notice | None = None) -> Network:
    """A .scen file, a workbook, an archive, a folder of sheets, or a lone cell sheet.

    `notice` gets the first few warnings of each kind.
    """
    network, findings = inspect_network(path, settings)
    findings.raise_errors()
    assert network
    if notice:
        for warning in findings.warnings.lines(most_of_a_kind=3):
            notice(warning)
    return network


def inspect_network(
    path: Path, settings: Settings, inventory: Inventory | None = None
) -> tuple[Network | None, Findings]:
    """The network unless there are errors, and all that is wrong or doubtful.

    An empty `inventory` is filled, which saves `read_plan` a second reading of the same files.
    """
    findings = Findings()
    try:
        if is_scen(path):
            network = with_rules(read_scen(path), settings.network, path, findings)
            return None if findings.errors else network, findings
        return read_sheets(path, settings.network, findings, inventory), findings
    except InputError as error:
        findings.add_error(error)
        return None, findings


def is_scen(path: Path) -> bool:
    return path.suffix.lower() == ".scen" or bool(_SCEN_SECTION.search(opening_text(path)))


def opening_text(path: Path) -> str:
    """Enough of a file to tell its format, without blank lines. Nothing for a folder."""
    with unreadable_explained(path):
        if path.is_dir():
            return ""
        with open_file(path, str(path), _ANY_SIZE) as stream:
            head = stream.read(SAMPLE_BYTES // 4)
    lines = decode(head, detect_encoding(head)).split("\n")
    return "\n".join(filter(None, map(str.strip, lines)))
