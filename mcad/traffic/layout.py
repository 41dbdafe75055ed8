"""Finds a table's header, and which of its columns hold the time, the cell and the traffic."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from mcad.config.traffic import FileFormat
from mcad.errors import InputError, quote
from mcad.tables.cells import UNKNOWN, CellMatcher
from mcad.tables.table import MOST_TITLE_ROWS, Row, Table, header_key
from mcad.traffic import columns, zones
from mcad.traffic.candidate import Candidate
from mcad.traffic.clean import CLEAN_HEADER
from mcad.traffic.columns import Term, matching, named
from mcad.traffic.flags import flag_columns
from mcad.traffic.formula import Formula, formula_in, why_unused
from mcad.traffic.hours import UnreadTimes
from mcad.traffic.reshape import grouped_columns
from mcad.traffic.time_columns import find_time_columns
from mcad.traffic.times import has_time_of_day, is_spelt_date, parse_clock, parse_stamp

_SAMPLE_ROWS = 200
_TRIED_BY_CONTENT = 10
_COLUMNS_TRIED = 10
_TIME_AND_CELL = 2


class NoTraffic(InputError):  # noqa: N818
    """The table is about something else. That is no error while another in the file has traffic."""

    progress = 0
    """How many of the time and the cell were found."""
    remark = ""
    """For a table that is passed over. It gives advice only if the table nearly holds traffic."""

    @classmethod
    def nearly(cls, file: str, line: int | None, problem: str, fix: str) -> Self:
        error = cls.at(file, line, problem, fix)
        error.progress = _TIME_AND_CELL
        return error

    @property
    def is_near(self) -> bool:
        return self.progress == _TIME_AND_CELL


@dataclass
class Layout:
    time: dict[str, int]
    """The column of each field of `StampText` that the rows hold."""
    cell: list[int]
    """The cell's column, then the BSC's."""
    terms: list[Term] = field(default_factory=list)
    """Added up to a row's one value."""
    across: list[int] = field(default_factory=list)
    """In a wide table, the columns that each hold a value. Their names give what the rows lack."""
    marks_end: bool = False
    zone: str = ""
    """As the time's heading or a title states it."""
    per_erlang: dict[int, int] = field(default_factory=dict)
    """By the column of a term: 1000 for milli-Erlang."""
    part: list[int] = field(default_factory=list)
    """Columns that may tell the parts of a cell apart, such as its TRXs."""
    kpi: list[int] = field(default_factory=list)
    """In a table with a row for each KPI, the columns of its name and unit."""
    grouped: list[int] = field(default_factory=list)
    """Columns that are given only on a group's first row."""
    joined: list[int] = field(default_factory=list)
    """The columns that continue the cell's name."""
    only_cell: str = ""
    """In the place of a column, the cell that the name of the file or the sheet gives."""
    technology: list[int] = field(default_factory=list)
    flags: list[int] = field(default_factory=list)
    formula: Formula | None = None
    """In the place of `terms`."""
    quality: Formula | None = None
    quality_is_column: bool = False
    quality_unit: int = 1
    """100 for a column in percent."""
    quality_is_inverted: bool = False
    aggregation: list[str] = field(default_factory=list)
    """What the first rows say of how they were made, each after its heading."""
    notes: list[str] = field(default_factory=list)

    @property
    def has_cell(self) -> bool:
        return bool(self.cell or self.only_cell)

    @property
    def is_cumulative(self) -> bool:
        return bool(self.formula and self.formula.is_cumulative)

    @property
    def cell_keys(self) -> list[int]:
        """What tells the rows' cells apart, beside `cell`."""
        return [*self.joined, *self.technology, *self.part]

    @property
    def keys(self) -> list[int]:
        return [*self.time.values(), *self.cell, *self.joined, *self.kpi[:1]]

    @property
    def operands(self) -> list[int]:
        if self.formula:
            return list(self.formula.columns)
        return [column for term in self.terms for column in term if column is not None]

    @property
    def used(self) -> list[int]:
        """The columns without which a row gives no traffic."""
        return [*self.keys, *self.operands, *self.across]

    @property
    def read(self) -> list[int]:
        return [*self.used, *self.flags, *(self.quality.columns if self.quality else ())]

    def describe(self, header: Row) -> dict[str, str]:
        def names(chosen: list[int], joint: str) -> str:
            return joint.join(quote(header[column]) for column in chosen)

        wide = f"{len(self.across)} columns from {names(self.across[:1], '')}"
        time = [names(list(self.time.values()), " and ")] if self.time else []
        terms = [names([c for c in term if c is not None], " / ") for term in self.terms]
        if columns.MILLI in self.per_erlang.values():
            terms[-1] += ", from milli-Erlang"
        cell = [names(self.cell[:1] + self.joined, " with "), names(self.cell[1:], "")]
        if self.only_cell:
            cell = [f"{quote(self.only_cell)}, by the table's name"]
        if self.across and self.has_cell:
            time.append(f"the names of {wide}")
        quality = self.quality.text if self.quality else ""
        facts = {
            "time": " and ".join(time),
            "cell": " in ".join(filter(None, cell)) or f"the names of {wide}",
            "traffic": self.formula.text if self.formula else " + ".join(terms) or wide,
            "quality": f"the rest of {quality}" if self.quality_is_inverted else quality,
            "flags": names(self.flags, " and "),
            "technology": names(self.technology, " and "),
            "filled down": names(self.grouped, " and "),
        }
        return {name: fact for name, fact in facts.items() if fact}


def find_layout(
    table: Table, matcher: CellMatcher, chosen: FileFormat, *, one_row_each: bool = False
) -> Layout:
    """Moves the table past its header. `one_row_each`: a cell and a time should have one row."""
    head = table.peek(MOST_TITLE_ROWS + _SAMPLE_ROWS)
    failure = NoTraffic.at(
        table.name,
        None,
        "no header with a time, a cell and traffic was found" if head else "it is empty",
        table.with_hint(
            "Start it with the line timestamp,cell,erlang, or name its columns in "
            "traffic.time_column, traffic.cell_column and traffic.erlang_column"
        )
        if head
        else "Export it again",
    )
    # Names come first: a title above the header would pass for one by what stands below it.
    positions = range(min(len(head), MOST_TITLE_ROWS))
    tries = [(False, n) for n in positions] + [(True, n) for n in positions[:_TRIED_BY_CONTENT]]
    for by_content, position in tries:
        line, header = head[position]
        if sum(map(bool, header)) < 2:
            continue
        below = [row for _, row in head[position + 1 : position + 1 + _SAMPLE_ROWS]]
        try:
            finder = _LayoutFinder(table, line, header, below, chosen, by_content, matcher)
            layout = finder.layout(one_row_each)
        except NoTraffic as missing:
            failure = missing if missing.progress > failure.progress else failure
            if missing.is_near and not by_content:
                break
        else:
            table.find_header(header.__eq__)
            if not layout.zone and "zone" not in layout.time:
                layout.zone = zones.zone_in_titles(table.titles)
            return layout
    raise failure


@dataclass
class _LayoutFinder(Candidate):
    matcher: CellMatcher

    @cached_property
    def joined(self) -> list[int]:
        """The columns that continue the cell's name."""
        return named(self.header, self.chosen.cell_column)[1:]

    def layout(self, one_row_each: bool) -> Layout:
        cell, time = self._cell(), find_time_columns(self)
        layout = Layout(time, cell, joined=self.joined)
        if not cell and time and not self._cells_across():
            layout.only_cell = self.chosen.cell_named_by(self.table.own_name)
        if "date" in time:
            name = self.keys[time.get("clock", time["date"])]
            layout.marks_end = bool(columns.END.search(name)) and not columns.START.search(name)
            headings = [self.header[time[role]] for role in ("clock", "date") if role in time]
            layout.zone = zones.zone_in_names(headings)
        if layout.has_cell and time and (formula := self._formula(layout)):
            layout.formula = formula
            self._refuse_busy_hours(layout)
        elif layout.has_cell and time and (terms := self._terms(layout)):
            layout.terms = terms
            self._refuse_busy_hours(layout)
            units = self._units(layout)
            layout.per_erlang = {c: columns.per_erlang(self.header[c], units[c]) for c, _ in terms}
        elif across := self._across(layout):
            layout.across = across
            if not layout.time:  # every row has the times of the header, so all need one zone
                zoned = matching(self.keys, columns.ZONE)
                layout.zone = ", ".join(sorted({r[c] for r in self.below for c in zoned} - {""}))
        else:
            raise self._missing(layout)
        layout.grouped = grouped_columns(self.below, layout.keys)
        if cell:
            parts = matching(self.keys, columns.CELL_PART)
            if columns.SEGMENT.search(self.keys[cell[0]]):
                parts += matching(self.keys, columns.BTS)
            layout.part = [column for column in parts if column not in layout.used]
            kinds = matching(self.keys, columns.TECHNOLOGY)
            layout.technology = [column for column in kinds if column not in layout.used]
        if not layout.across:
            self._refuse_unread_times(layout, one_row_each)
            self._find_quality(layout)
        said = matching(self.keys, columns.AGGREGATION)
        layout.aggregation = [f"{self.header[c]}: {r[c]}" for c in said for r in self.below[:2]]
        layout.flags = flag_columns(self.header, self.below, layout.read, self.chosen)
        return layout

    def _formula(self, layout: Layout) -> Formula | None:
        setting = self.chosen.erlang_column
        if not setting or named(self.header, setting):
            return None
        if formula := formula_in(setting):
            if not (lacking := formula.lacking(self.header)):
                return formula.bound(self.header)
            if len(lacking) < len(formula.names):  # another column would pass for the result
                raise self._missing(layout)
        if not matching(self.keys, columns.KPI):
            why = why_unused(setting, self.header)
            layout.notes.append(f"traffic.erlang_column was not used: {why}.")
        return None

    def _find_quality(self, layout: Layout) -> None:
        setting, units = self.chosen.quality_column, self._units(layout)
        if setting == "" or layout.kpi:
            return
        found, formula = named(self.header, setting), formula_in(setting)
        if not found and formula and not formula.lacking(self.header):
            layout.quality = formula.bound(self.header)
        if found or layout.quality:
            layout.quality_is_inverted = self.chosen.quality_higher_is_better
        elif set(self.keys) >= {*CLEAN_HEADER, "quality"}:
            column = self.keys.index("quality")
            has_words = any(row[column].isalpha() for row in self.below)  # then it is a flag
            found = [column] if self.mostly(column, bool) or not has_words else []
        elif setting:
            why = why_unused(setting, self.header)
            layout.notes.append(f"traffic.quality_column was not used: {why}.")
        elif likely := [c for c in matching(self.keys, columns.QUALITY) if c not in layout.used]:
            heading = self.header[likely[0]] + units[likely[0]]
            is_clear = "%" in heading or self.mostly(likely[0], lambda text: "%" in text)
            if len(likely) == 1 and is_clear:
                found = likely
            else:
                layout.notes.append(
                    f"No quality was taken from {self.listed(likely)}. Set traffic.quality_column "
                    "to one column in percent, or to a formula that gives a share from 0 to 1."
                )
        for column in found:
            layout.quality, layout.quality_is_column = Formula.of_column(self.header, column), True
            layout.quality_unit = 100 if "%" in self.header[column] + units[column] else 1

    def _refuse_unread_times(self, layout: Layout, one_row_each: bool) -> None:
        """Without its column, one hour would fill the day, or one quarter the hour."""
        date, clock = layout.time["date"], layout.time.get("clock")
        if (
            named(self.header, self.chosen.time_column)
            or self.mostly(date, has_time_of_day)
            or "minute" in layout.time
            or (clock is not None and not self.mostly(clock, str.isdecimal))
        ):
            return
        keys = layout.keys + layout.cell_keys if one_row_each else None
        unread = UnreadTimes(self.below, keys, date)
        looks_like_time = unread.holds_hours if clock is None else unread.holds_minutes
        for column, key in enumerate(self.keys):
            if column not in layout.used + layout.cell_keys and looks_like_time(column, key):
                problem = f"the column {quote(self.header[column])} may hold the time of day"
                names = [self.header[c] for c in (date, clock, column) if c is not None]
                fix = f"Set traffic.time_column to {names}, or to {names[:-1]} if it does not"
                raise self.table.error(self.line, problem, fix)

    def _refuse_busy_hours(self, layout: Layout) -> None:
        """Beside a bare date and a busy hour, the traffic may be that of either."""
        peaks = [
            c
            for c in matching(self.keys, columns.PEAK)
            if not (layout.formula and c in layout.operands)
        ]
        if (
            "clock" in layout.time
            or named(self.header, self.chosen.time_column)
            or any(columns.names_traffic(self.keys[column]) for column in peaks)
            or self.mostly(layout.time["date"], lambda t: (s := parse_stamp(t)) and s.clock)
        ):
            return
        if hours := [
            c
            for c in peaks
            if columns.TIME.search(self.keys[c])
            or (columns.BUSY_HOUR.fullmatch(self.keys[c]) and self.mostly(c, parse_clock))
        ]:
            problem = f"the traffic may be the day's, or that of {self.listed(hours)}"
            fix = "Name the date in traffic.time_column, alone or with that column"
            raise self.table.error(self.line, problem, fix)

    def _missing(self, layout: Layout) -> NoTraffic:
        what, setting = "the traffic in Erlang", "erlang_column"
        if not layout.time or not layout.has_cell:
            what, setting = (
                ("the cell", "cell_column") if layout.time else ("a date", "time_column")
            )
        problem = f"no column holds {what}: there are {self.listed(range(len(self.header)))}"
        fix = f"Export it with one, or name the column in traffic.{setting}"
        if not self.below:
            problem, fix = "there are no rows below the header", "Export it again"
        elif wanted := getattr(self.chosen, setting):
            fix = f"traffic.{setting} is {quote(wanted)}: correct it"
            fix += "" if named(self.header, wanted) else f", as {why_unused(wanted, self.header)}"
        elif setting == "erlang_column":
            fix += ", which may also be a formula over counters"
        elif setting == "cell_column":
            fix += ". If the file's name holds the cell, set traffic.cell_in_name"
        error = NoTraffic.at(self.table.name, self.line, problem, self.table.with_hint(fix))
        error.progress = bool(layout.time) + layout.has_cell
        return error

    def _matches(self, column: int, bsc: int | None = None) -> int:
        parts, joint = [column, *self.joined], self.chosen.cell_separator
        names = {
            (joint.join(row[part] for part in parts), "" if bsc is None else row[bsc])
            for row in self.below
        }
        return sum(self.matcher.find(*name) != UNKNOWN for name in names)

    def _cell(self) -> list[int]:
        ranked = named(self.header, self.chosen.cell_column)[:1] or [
            column for rank in columns.CELL_RANKS for column in matching(self.keys, rank)
        ]
        if not ranked and self.by_content and not self._cells_across():
            # Not numbers, which could match by chance.
            ranked = [
                column
                for column in range(min(len(self.header), _COLUMNS_TRIED))
                if not all(row[column].isdigit() for row in self.below if row[column])
                and self.matcher.find(self.header[column]) == UNKNOWN
                and 2 * self._matches(column) > len({row[column] for row in self.below})
            ]
        if not ranked or self.matcher.find(self.header[ranked[0]]) != UNKNOWN:
            return []  # the name of a cell, such as CELL1, is no heading for the cells
        matches = {column: self._matches(column) for column in ranked[:_COLUMNS_TRIED]}
        cell = next(c for c, found in matches.items() if 4 * found >= max(matches.values()))
        if self.chosen.bsc_column == "":
            return [cell]
        likely = [c for c in matching(self.keys, columns.PERHAPS_BSC) if self._matches(cell, c)]
        bsc = named(self.header, self.chosen.bsc_column) or matching(self.keys, columns.BSC)
        return [cell, *[column for column in bsc or likely if column != cell][:1]]

    def _terms(self, layout: Layout) -> list[Term]:
        if given := named(self.header, self.chosen.erlang_column):
            return [(column, None) for column in given]
        if counters := columns.counter_terms(self.keys):
            return counters
        units = [header_key(text) for text in self._units(layout)]
        whole, parts = columns.traffic_columns(self.keys, units)
        if len(whole) == 1:
            return [(whole[0], None)]
        if whole or parts:
            problem = (
                f"the traffic may be in any of {self.listed(whole)}"
                if whole
                else f"only a part or a peak of the traffic is given, in {self.listed(parts)}"
            )
            fix = "Name the column in traffic.erlang_column, or list several there to add them up"
            raise self.table.error(self.line, problem, fix)
        kpis, values = (matching(self.keys, name) for name in (columns.KPI, columns.KPI_VALUE))
        if kpis and len(values) == 1:
            name = max(kpis, key=lambda column: not self.keys[column].endswith("id"))
            layout.kpi = [name, *matching(self.keys, columns.KPI_UNIT)[:1]]
            return [(values[0], None)]
        return []

    def _units(self, layout: Layout) -> Row:
        has_units = self.below and not parse_stamp(self.below[0][layout.time["date"]])
        return self.below[0] if has_units else [""] * len(self.keys)

    def _across(self, layout: Layout) -> list[int]:
        """Times across the top, or cells."""
        free = [c for c, text in enumerate(self.header) if text and c not in layout.used]
        if not layout.has_cell:
            is_wide = layout.time and 2 * len(self._cells_across()) >= max(1, len(free))
            return free if is_wide else []
        if layout.time and "clock" not in layout.time:
            hours = [column for column in free if parse_clock(self.header[column])]
            if len(hours) > 1 and len(hours) >= len(free) / 2:
                return hours
        stamps = [column for column in free if parse_stamp(self.header[column])]
        if not any(is_spelt_date(self.header[column]) for column in stamps) and layout.time:
            return []  # counter numbers can look like dates
        if stamps:
            layout.time = {}
        return stamps

    def _cells_across(self) -> list[str]:
        return [text for text in self.header if self.matcher.find(text) != UNKNOWN]
