"""What became of a traffic file, and how it was understood."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from mcad.clock import utc_text
from mcad.errors import quote, some_of
from mcad.store.traffic_tables import BAD_OUTCOMES, ROW_OUTCOMES, SHORTEST_DAY, instant
from mcad.store.traffic_writer import Basis
from mcad.traffic.judging import Reading
from mcad.traffic.meascollec import MeasCollecTable
from mcad.traffic.problems import BadRow, examples
from mcad.traffic.scan import Source

MOST_TABLES_SHOWN = 5
_LABEL_WIDTH = 14
_MOST_NOTES_SHOWN = 12
_BASES = {
    Basis.STATED: "",
    Basis.SPACING: " (by their spacing)",
    Basis.ASSUMED: " (at most: see traffic.interval_minutes)",
}


@dataclass(frozen=True)
class Problem:
    outcome: str
    table: str
    line: int
    reason: str

    def __str__(self) -> str:
        return f"{self.table}, line {self.line}: {self.reason}"


@dataclass
class IngestReport:
    file: str
    outcome: Literal["stored", "duplicate"]
    dry_run: bool = False
    rows: dict[str, int] = field(default_factory=dict)
    """By outcome. Each value of a wide table counts as a row."""
    start: datetime | None = None
    end: datetime | None = None
    intervals: list[str] = field(default_factory=list)
    cells: int = 0
    tables: list[dict[str, str]] = field(default_factory=list)
    """How each was understood."""
    passed_over: list[str] = field(default_factory=list)
    """Why the file's other tables were not read."""
    problems: list[Problem] = field(default_factory=list)
    """Examples of the bad rows."""
    bad_rows_file: str | None = None
    notes: list[str] = field(default_factory=list)
    """What was assumed, or looks odd."""
    qualities: int = 0
    """How many values came with a quality figure."""

    @property
    def bad_rows(self) -> int:
        return sum(self.rows.get(outcome, 0) for outcome in BAD_OUTCOMES)

    def describe(self) -> str:
        lines = []
        if self.outcome == "duplicate" and not self.dry_run:
            lines.append(f"{self.file}: stored before, so nothing changed. --again reads it anew.")
        if self.start and self.end:
            verb = "holds" if self.dry_run else "stored"
            lines.append(
                f"{self.file}: {verb} {self.rows['stored']:,} values of {self.cells:,} cells, "
                f"from {utc_text(self.start)} to {utc_text(self.end)}."
            )
        elif self.rows:
            lines.append(
                f"{self.file}: its readings of counters give no value by themselves. They count "
                "together with the file one interval before or after, unless a counter went down."
            )
        if self.dry_run:
            lines[-1] += " This was a dry run."
            if self.outcome == "duplicate":
                lines.append("It was stored before: only --again would store it anew.")
            for facts in self.tables[:MOST_TABLES_SHOWN]:
                lines += [labelled(name, fact) for name, fact in facts.items()]
        else:
            chosen = dict.fromkeys(map(_columns_text, self.tables))
            lines += [labelled("columns", text) for text in list(chosen)[:MOST_TABLES_SHOWN]]
        if self.intervals:
            lines.append(labelled("intervals", some_of(self.intervals)))
        if set(self.rows) - {"stored"}:
            counts = counts_text(self.rows, dry_run=self.dry_run)
            lines.append(labelled("rows", counts))
        if self.qualities:
            lines.append(labelled("with quality", f"{self.qualities:,} values"))
        lines += [labelled("note", note) for note in self.notes[:_MOST_NOTES_SHOWN]]
        lines += [labelled("passed over", why) for why in self.passed_over[:MOST_TABLES_SHOWN]]
        lines += map(str, self.problems)
        if self.bad_rows_file:
            lines.append(f"The bad rows are in {self.bad_rows_file}. Mend and ingest that file.")
        if self.rows.get("unknown-cell"):
            lines.append(f"{UNKNOWN_CELLS_FIX}, then ingest with --again.")
        return "\n  ".join(lines)


UNKNOWN_CELLS_FIX = "Put unknown cells in the network, traffic.aliases or traffic.ignore_cells"


def labelled(label: str, text: str) -> str:
    return f"{label}:".ljust(_LABEL_WIDTH) + text


def length_text(seconds: int) -> str:
    return "daily" if seconds >= SHORTEST_DAY else f"{seconds // 60} minutes"


def example_problems(rows: Iterable[BadRow]) -> list[Problem]:
    return [Problem(row.outcome, row.table, row.line, row.reason) for row in examples(rows)]


def counts_text(rows: dict[str, int], *, dry_run: bool = False) -> str:
    words = {"stored": "usable"} if dry_run else {}
    return ", ".join(f"{count:,} {words.get(key, key)}" for key, count in rows.items())


def _columns_text(facts: dict[str, str]) -> str:
    shown = ("time", "time zone", "cell", "traffic", "quality", "KPI", "filled down")
    return "; ".join(f"{name} {facts[name]}" for name in shown if name in facts)


def report_of(name: str, reading: Reading, *, dry_run: bool) -> IngestReport:
    report = IngestReport(name, "stored", dry_run)
    report.rows = {key: reading.counts[key] for key in ROW_OUTCOMES if reading.counts[key]}
    report.tables = [_facts(source) for source in reading.sources if not source.is_recalled]
    report.passed_over = reading.passed_over
    report.notes, report.qualities = list(dict.fromkeys(reading.notes)), reading.qualities
    report.problems = example_problems(reading.bad_rows())
    if reading.counts["stored"]:
        report.start, report.end = map(instant, reading.span)
        report.cells = int(reading.measured.sum())
        lengths = (length_text(length) + _BASES[basis] for length, basis in reading.lengths)
        report.intervals = list(dict.fromkeys(lengths))
    return report


def _facts(source: Source) -> dict[str, str]:
    table = source.table
    text = f"{table.encoding}, separated by {quote(table.separator)}"
    form = f"{text if table.separator else 'workbook'}, header on line {table.header_line}"
    return {
        "table": table.name,
        "format": "3GPP measCollec XML" if isinstance(table, MeasCollecTable) else form,
        **source.layout.describe(table.header),
        **source.facts,
    }
