"""What became of a file of measurements, and how it was understood."""

from dataclasses import dataclass

from mcad.clock import utc_text
from mcad.errors import InputError, some_of
from mcad.measurements.judging import Reading
from mcad.store.measurement_rows import Span
from mcad.store.traffic_tables import instant
from mcad.traffic.report import (
    MOST_TABLES_SHOWN,
    UNKNOWN_CELLS_FIX,
    IngestReport,
    counts_text,
    example_problems,
    labelled,
    length_text,
)


@dataclass
class MeasurementReport(IngestReport):
    kind: str = "measurements"

    def describe(self) -> str:
        if not (self.start and self.end):
            return super().describe()
        lines = [
            f"{self.file}: {'holds' if self.dry_run else 'stored'} {self.rows['stored']:,} rows of "
            f"measurements of {self.cells:,} cells, from {utc_text(self.start)} to "
            f"{utc_text(self.end)}.{' This was a dry run.' if self.dry_run else ''}"
        ]
        if self.outcome == "duplicate":
            lines.append("It was stored before: only --again would store it anew.")
        for facts in self.tables[:MOST_TABLES_SHOWN] if self.dry_run else ():
            lines += [labelled(name, fact) for name, fact in facts.items()]
        lines.append(labelled("intervals", some_of(self.intervals)))
        return "\n  ".join(lines + self.remarks())

    def remarks(self) -> list[str]:
        """What was left out or assumed."""
        lines = [labelled("note", note) for note in self.notes[:MOST_TABLES_SHOWN]]
        lines += [labelled("passed over", why) for why in self.passed_over[:MOST_TABLES_SHOWN]]
        if set(self.rows) - {"stored"}:
            lines.append(labelled("rows", counts_text(self.rows, dry_run=self.dry_run)))
        lines += map(str, self.problems)
        if self.bad_rows_file:
            lines.append(f"The bad rows are listed in {self.bad_rows_file}.")
        if self.rows.get("unknown-cell"):
            lines.append(f"{UNKNOWN_CELLS_FIX}, then read the file again.")
        return lines


def report_of(name: str, reading: Reading, *, dry_run: bool) -> MeasurementReport:
    """Raises InputError if the file holds nothing usable."""
    scan = reading.scan
    report = MeasurementReport(name, "stored", dry_run, reading.counts)
    report.tables, report.passed_over = scan.tables, scan.passed_over
    report.notes = list(dict.fromkeys(scan.notes))
    report.problems = example_problems(reading.bad_rows())
    if not reading.sizes:
        problem = "no row holds a usable measurement"
        refusal = InputError.at(name, None, problem, "Mend the rows, or export it again")
        raise InputError("\n  ".join([str(refusal), *report.remarks()]))
    report.start = instant(min(span.start for span in reading.sizes))
    report.end = instant(max(span.end for span in reading.sizes))
    report.cells = len(reading.cells)
    report.intervals = list(dict.fromkeys(map(_span_text, reading.sizes)))
    return report


def _span_text(span: Span) -> str:
    length = length_text(span.end - span.start)
    return f"{length} (at most: see measurements.interval_minutes)" if span.assumed else length
