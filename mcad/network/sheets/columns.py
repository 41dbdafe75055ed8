"""Tells from a header what each column holds, and reads the rows below it."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import filterfalse
from operator import itemgetter
from typing import Self

from mcad.config.network import NetworkSettings, Role
from mcad.errors import quote, some_of
from mcad.gsm import notation
from mcad.gsm.notation import is_missing
from mcad.network.findings import Field, Findings, Place
from mcad.network.sheets.headers import WIDEST_HEADER, is_label, list_of, roles_of, spelling_of
from mcad.tables.numbers import has_digit
from mcad.tables.table import Row, Table, header_key, padded

_FOOTER = re.compile(
    r"(?:grand |sub)?totals?\b(?![-_]).*|sum|summe|\W+|[#*=`-]{2}.*|# .*|end of .*|.*: .*"
    r"|.*\b(?:rows?|records?|generated|exported|printed|page)\b.* .*|.* (?:rows?|records?)\b.*",
    re.IGNORECASE,
)
_ZERO = re.compile(r"0(?:[.,]0+)?")
_COLUMNS_LOOKED_AT = 500
_ROWS_COMPARED = 100_000
_MOST_HEADER_ROWS = 5
_NUMERIC: tuple[Role, ...] = ("bcch", "arfcn", "trxs", "trx", "ci", "lac", "ncc", "bcc", "latitude")
_CHANNEL_LISTS: tuple[Role, ...] = ("tchs", "ma_list")
_NAMES: tuple[Role, ...] = ("cell", "bsc", "site")
"""Where `NA` or `None` is a name like any other."""
_CODES: dict[str, Callable[[str], bool]] = {
    "adminstate": "1".__eq__,
    "channel0type": {"4", "5", "7"}.__contains__,
}
"""Nokia's parameters whose numbers stand for yes or no: is it unlocked, and is it the BCCH?"""

Record = dict[Role, Field]


def text_of(row: Record, role: Role) -> str:
    return row[role].text if role in row else ""


@dataclass(frozen=True)
class Columns:
    header: Row
    index: dict[Role, int]
    numbered: dict[Role, list[int]]
    """Lists with a column for each item: `TCH1`, `TCH2` and so on."""
    rivals: dict[Role, list[int]]
    """Roles that several columns fit equally well."""
    ignored: frozenset[int] = frozenset()

    def __contains__(self, role: Role) -> bool:
        return role in self.index

    @property
    def numbered_tchs(self) -> list[int]:
        return self.numbered.get("tchs", [])

    def any_of(self, *roles: Role) -> bool:
        return not self.index.keys().isdisjoint(roles)

    def lists(self, role: Role) -> bool:
        return role in self.index or role in self.numbered

    def title(self, role: Role) -> str:
        return self.header[self.index[role]]

    def only(self, roles: Collection[Role]) -> Self:
        return replace(
            self,
            index={role: column for role, column in self.index.items() if role in roles},
            numbered={role: found for role, found in self.numbered.items() if role in roles},
        )

    def without(self, *roles: Role) -> Self:
        return self.only({*self.index, *self.numbered}.difference(roles))

    def renamed(self, old: Role, new: Role) -> Self:
        index = {role: column for role, column in self.index.items() if role != old}
        return replace(self, index=index | {new: self.index[old]})

    def unread(self) -> list[str]:
        read = self.ignored.union(self.index.values(), *self.numbered.values())
        return [title for column, title in enumerate(self.header) if title and column not in read]

    def doubtful(self) -> list[str]:
        """The unread ones, less those that cannot bear on a frequency plan."""
        return [title for title in self.unread() if not is_label(title)]

    def refuse_rivals(self, table: Table, *roles: Role) -> None:
        for role in roles:
            if role in self.rivals and role in self.index:
                values_of = itemgetter(*self.rivals[role])
                rows = first_rows(table, _ROWS_COMPARED)
                if all(len(set(values_of(r))) == 1 for r in rows):
                    continue  # one column twice, as joined sheets have it
                titles = " and ".join(quote(self.header[column]) for column in self.rivals[role])
                raise table.error(
                    table.header_line,
                    f"the columns {titles} may both hold the {role}",
                    f'Rename one, or set network.columns = {{ {role} = "..." }}',
                )


def identify(header: Row, chosen: Mapping[Role, str], ignored: Collection[str] = ()) -> Columns:
    titles = header[:_COLUMNS_LOOKED_AT]
    keys = [header_key(title[:WIDEST_HEADER]) for title in titles] if chosen or ignored else []
    by_choice = {
        role: keys.index(key)
        for role, title in chosen.items()
        if (key := header_key(title)) and key in keys
    }
    unwanted = set(map(header_key, ignored))
    skipped = {column for column, key in enumerate(keys) if key in unwanted}
    ranked: dict[Role, list[tuple[int, int]]] = defaultdict(list)
    numbered: dict[Role, list[int]] = defaultdict(list)
    for column, spelling in enumerate(map(spelling_of, titles)):
        if not spelling or column in skipped or column in by_choice.values():
            continue
        if (listed := list_of(spelling)) and chosen.get(listed) != "":
            numbered[listed].append(column)
        for role, rank in roles_of(spelling):
            if chosen.get(role) == "":
                skipped.add(column)
            elif role not in by_choice:
                ranked[role].append((rank, column))
    found: dict[Role, list[int]] = {}
    for role in sorted(ranked, key=lambda role: role != "cell"):
        # `BTS name` is the site if another column is the cell. An identifier may be the name too.
        taken = [] if role in ("cell_id", "ci") else found.get("cell", [])[:1]
        fitting = sorted(pair for pair in ranked[role] if pair[1] not in taken)
        found[role] = [column for rank, column in fitting if rank == fitting[0][0]]
        if len(numbered.get(role, ())) > 1 and set(found[role]) <= set(numbered[role]):
            found[role] = []  # one header over each item of a list
    index = {role: columns[0] for role, columns in found.items() if columns} | by_choice
    if (
        "other_lac" not in index
        and "other_ci" in index
        and spelling_of(header[index["other_ci"]]) == "nci"
    ):
        nr_identity = index["other_ci"]  # in a sheet of several technologies
        index = {role: column for role, column in index.items() if column != nr_identity}
    rivals = {role: columns for role, columns in found.items() if len(columns) > 1}
    lists = {role: at for role, at in numbered.items() if at != [index.get(role)]}
    return Columns(header, index, lists, rivals, frozenset(skipped))


def find_columns(
    table: Table, settings: NetworkSettings, fits: Callable[[Columns], bool]
) -> Columns | None:
    """Moves past the header, and past the rows below it that describe the columns once more."""

    def test(row: Row) -> Columns | None:
        columns = identify(row, settings.columns, settings.ignored_columns)
        return columns if fits(columns) else None

    if columns := table.find_header(test):
        below = [(line, row) for line, row in table.peek() if line > table.header_line]
        for line, row in below[:_MOST_HEADER_ROWS]:
            if not _is_header_too(padded(row, len(columns.header)), columns):
                break
            table.header_line = line
    return columns


def name_unread(table: Table, columns: Columns, findings: Findings) -> None:
    if unread := columns.doubtful():
        findings.warnings.add(
            Place(table.name, table.header_line),
            f"these columns are not read: {some_of([quote(title) for title in unread], 30)}",
            "If one matters, name it in network.columns",
        )


def _is_header_too(row: Row, columns: Columns) -> bool:
    if any(notation.identity(text).isdecimal() for text in row):
        return False
    if not "".join(row).strip("-= "):
        return True
    again = identify(row, {}).index.items() & columns.index.items()
    texts = [row[columns.index[role]] for role in _NUMERIC if role in columns]
    words = [text for text in texts if text[:1].isalpha() and not is_missing(text)]
    return len({column for _, column in again}) > 1 or len(words) == len(texts) > 1


def first_rows(table: Table, count: int = 200) -> list[Row]:
    """Below the header, and as wide as it. They stay to be read."""
    rows = (row for line, row in table.peek(count) if line > table.header_line)
    return [padded(row, len(table.header)) for row in rows]


def data_rows(table: Table, key: int, findings: Findings) -> Iterator[tuple[int, Row]]:
    """Without footers and rows of units. `key` is a column that every row must fill."""
    width = max(column for column, title in enumerate(table.header, start=1) if title)
    for line, row in table.rows():
        if len(row) > len(table.header) and table.separator and any(row[len(table.header) :]):
            findings.errors.add(
                Place(table.name, line),
                f"the row has more fields than the header: {quote(table.separator.join(row))}",
                "Put quotes around a value that holds the separator, or name the column",
            )
        elif row[key] and row[width - 1] and not row[key].lower().startswith(("total", "sum")):
            yield line, row
        elif _is_data(row, key):
            if row[key]:
                yield line, row
            else:
                problem = f"{quote(table.header[key])} is empty"
                findings.errors.add(Place(table.name, line), problem, "Fill it in")
        else:
            problem = f"{quote(' '.join(filter(None, row)))} is not data"
            findings.warnings.add(Place(table.name, line), problem, "The row is passed over")


def _is_data(row: Row, key: int) -> bool:
    filled = [text for text in row if text]
    if len(filled) == 1 and _FOOTER.fullmatch(filled[0][:WIDEST_HEADER]):
        return False
    if len(filled) == 2 and filled[0].endswith(":"):
        return False
    if header_key(row[key] or filled[0]) in ("total", "totals", "grand total", "sum"):
        return False
    return bool(row[key]) or has_digit("".join(filled))


def records(table: Table, columns: Columns, key: Role, findings: Findings) -> Iterator[Record]:
    """Each GSM row's values by role, less the empty ones. Numbered columns become one list."""
    wanted = [
        (role, column, columns.header[column], role in _NAMES or role == key)
        for role, column in columns.index.items()
    ]
    coded = {
        column: means_yes
        for column in columns.index.values()
        if (means_yes := _CODES.get(spelling_of(columns.header[column])))
    }
    may_be_mixed = columns.any_of("technology", "band", "other_radio")
    # Huawei's cell sheet leaves this column empty for a cell that does not hop.
    blank_is_no = "hopping" in columns and spelling_of(columns.title("hopping")) == "hopmode"
    not_gsm, padded = 0, _padded_with_zeros(table, columns, findings)
    for line, row in data_rows(table, columns.index[key], findings):
        place = Place(table.name, line)
        record: Record = {}
        for role, column, title, is_name in wanted:
            if not (text := row[column]):
                continue
            if column in coded and text.isdecimal():
                text = "yes" if coded[column](text) else "no"
            if is_name or not is_missing(text) or (role == "hopping" and text.lower() == "none"):
                record[role] = Field(place, title, text)
            elif text.startswith("#"):
                problem = f"{quote(title)} is {quote(text)}"
                findings.warnings.add(place, problem, "It counts as empty")
        for role, numbered in columns.numbered.items():
            items = [row[column] for column in numbered if not is_missing(row[column])]
            if role in padded:
                items = list(filterfalse(_ZERO.fullmatch, items))
            if items:
                title = f"{columns.header[numbered[0]]}..."
                record.setdefault(role, Field(place, title, ", ".join(items)))
        if blank_is_no and "ma_list" not in record and "hops" not in record:
            record.setdefault("hopping", Field(place, columns.title("hopping"), "none"))
        if may_be_mixed and _is_not_gsm(record):
            not_gsm += 1
        else:
            yield record
    if not_gsm:
        problem = f"{not_gsm:,} rows are of other technologies than GSM"
        findings.warnings.add(Place(table.name), problem, "They are passed over")


def _padded_with_zeros(table: Table, columns: Columns, findings: Findings) -> list[Role]:
    """0 is a channel, but no cell has it twice."""
    padded = []
    for role in _CHANNEL_LISTS:
        rows = first_rows(table) if (numbered := columns.numbered.get(role, [])) else []
        if any(sum(bool(_ZERO.fullmatch(row[at])) for at in numbered) > 1 for row in rows):
            padded.append(role)
            problem = f"zeros fill the columns {quote(columns.header[numbered[0]] + '...')}"
            advice = "There 0 counts as empty: if a cell uses channel 0, empty the unused places"
            findings.warnings.add(Place(table.name, table.header_line), problem, advice)
    return padded


def _is_not_gsm(row: Record) -> bool:
    if "other_radio" in row and row.keys().isdisjoint(("bcch", "arfcn", "trxs", "bsic", "ncc")):
        return not notation.names_gsm(f"{text_of(row, 'technology')} {text_of(row, 'band')}")
    return notation.names_other_technology(f"{text_of(row, 'technology')} {text_of(row, 'band')}")
