"""What the pass over a file leaves: a record for each row, and each distinct text once."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mcad.store.measurement_rows import ROW, Span
from mcad.traffic.problems import MOST_KEPT, BadRow
from mcad.traffic.spool import Records, Spool

RECORD = np.dtype([*ROW.descr, ("stamp", "i4"), ("line", "u4"), ("fault", "i4"), ("weight", "i4")])
"""`cell` and `stamp` point into a `Scan`. `weight` is how many lines it stands for."""
SOUND = 0
UNREAD = -1
"""As a BCCH."""
_MOST_REASONS = 10_000


class Fault(NamedTuple):
    outcome: str
    reason: str = ""


class TableSpan(NamedTuple):
    table: str
    span: Span | str
    """Or the reason why there is none."""


def bad_row(outcome: str, table: str, line: int, reason: str) -> BadRow:
    return BadRow(outcome, table, line, reason, "", None, "", "", "")


@dataclass
class Scan:
    hold_back: bool = False
    """Whether a last line that looks cut is a bad row."""
    records: Spool = field(default_factory=lambda: Spool(RECORD))
    stamps: list[TableSpan] = field(default_factory=list)
    cells: dict[tuple[str, str], int] = field(default_factory=dict)
    """The code of each name and BSC."""
    faults: dict[Fault, int] = field(default_factory=lambda: {Fault("stored"): SOUND})
    tables: list[dict[str, str]] = field(default_factory=list)
    """How each was understood."""
    passed_over: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    """By outcome, the lines that gave no record."""
    bad_lines: list[BadRow] = field(default_factory=list)

    def leave_out(
        self, outcome: str, table: str, line: int, reason: str = "", count: int = 1
    ) -> None:
        if reason and self.left_out[outcome] < MOST_KEPT:
            self.bad_lines.append(bad_row(outcome, table, line, reason))
        self.left_out[outcome] += count

    def cell(self, name: str, bsc: str = "") -> int:
        return self.cells.setdefault((name.strip(), bsc.strip()), len(self.cells))

    def fault(self, outcome: str, reason: str = "") -> int:
        fault = Fault(outcome, reason)
        if fault not in self.faults and len(self.faults) >= _MOST_REASONS:
            fault = Fault(outcome, "the row cannot be read, like many before it")
        return self.faults.setdefault(fault, len(self.faults))

    def mark(self, records: Records, chosen: Any, outcome: str, reason: str = "") -> None:
        """A record keeps its first fault."""
        if (chosen := chosen & (records["fault"] == SOUND)).any():
            records["fault"][chosen] = self.fault(outcome, reason)
