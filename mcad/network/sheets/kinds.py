"""Tells what a sheet lists, from its columns and its first rows."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import Literal

from mcad.config.network import Role
from mcad.gsm import notation
from mcad.network.model import MAX_TRXS_PER_CELL
from mcad.network.sheets import pairs
from mcad.network.sheets.columns import Columns, first_rows, identify
from mcad.network.sheets.headers import spelling_of
from mcad.tables.table import Table, header_key
from mcad.vendors.adapting import AdaptedTable

Kind = Literal[
    "counted", "listed", "details", "trxs", "groups", "plan", "externals", "sites", "rules",
    "pairs", "grid",
]  # fmt: skip
"""Cells are `counted` if the sheet has their TRX counts, and `listed` if it has only channels.
`groups` has a row for each channel group. A `plan` has nothing but numbered TRXs' channels."""

OF_CELLS: tuple[Kind, ...] = ("counted", "listed", "details", "trxs", "groups")
COUNTS: tuple[Role, ...] = ("trxs", "trxs_900", "trxs_1800")
HOPPING: tuple[Role, ...] = ("hopping", "hops", "hsn", "maio", "maio_step", "ma_list")
LOCAL_RULES: tuple[Role, ...] = (
    *("co_cell_separation", "co_site_separation", "weight", "region", "allowed_nccs"),
)
DETAILS: tuple[Role, ...] = (
    *("site", "band", "bcch", "blocked", "allowed", "active", "bsic", "ncc", "bcc"),
    *("latitude", "longitude", "x", "y", "azimuth"),
)
_OF_PAIRS: tuple[Role, ...] = (
    *("cell", "victim", "interferer", "source", "neighbour", "neighbours", "bsc", "other_bsc"),
    *("lac", "ci", "other_lac", "other_ci", "co_channel", "adjacent", "separation", "handover"),
    *("cell_id", "site_id", *DETAILS),
)
_MEGAHERTZ = ("900", "1800", "1900", "2100", "GSM900", "DCS1800")
"""A column `Frequency` may also hold the band."""
_IDLE_CELLS = 0.2
"""The share of cells with a BCCH whose TRX count may still be 0."""
_FEW = 0.05
_ROWS_WITH_REPEATS = 5000
_EXTERNAL = re.compile(r"extern|ext ?2 ?g|\bext cell|foreign cell|внешн|外部")
_BCCH_FLAG = re.compile(r"(?:main ?)?bcch\b.*|y|yes|true|x|1|oui|ja|si|sim|да|是")
_OF_HOPPING = re.compile(r"hop|fh\b|synt|base ?band")
_OF_TECHNOLOGY = re.compile(r"(?!.*site).*(?:typ|te[ck]h?n|tipo|mode|standard|layer|net|gen)")
_CHANNEL_TYPE = re.compile(r"(?:main ?|non? ?)?bcch.*|tch.*|sdcch.*|pdch.*")
_SHORTEST_RUN = 4
_MOST_WORDS = 20


def kind_by_header(columns: Columns) -> Kind | None:
    has_cells = "cell" in columns
    if "external_cell" in columns and not pairs.sides_of(columns):
        return "externals"
    if has_cells and columns.any_of("trx", "trx_id", "is_bcch") and "arfcn" in columns:
        return "trxs"
    if has_cells and columns.any_of(*COUNTS, "trx", "trx_id") and "neighbour" not in columns:
        return "counted"
    if pairs.sides_of(columns) and not ("neighbours" in columns and columns.any_of(*DETAILS)):
        return "pairs"
    if has_cells and "co_channel" in columns:
        return None  # measurements, which name the interferer by its BCCH
    if has_cells and ("bcch" in columns or ("arfcn" in columns and columns.any_of(*DETAILS))):
        return "listed"
    described = columns.any_of(*DETAILS, *HOPPING, *LOCAL_RULES, "lac", "external")
    if has_cells and (described or columns.lists("tchs")):
        return "details"
    if "site" in columns and columns.any_of("latitude", "x", *LOCAL_RULES):
        return "sites"
    if "setting" in columns and "value" in columns:
        return "rules"
    return "grid" if pairs.grid_corner(columns.header) and "co_channel" not in columns else None


def is_known_header(columns: Columns) -> bool:
    return kind_by_header(columns) is not None


def classify(table: Table, columns: Columns) -> tuple[Kind, Columns]:
    """The columns come back with the roles that they have in a sheet of that kind."""
    kind = kind_by_header(columns)
    assert kind
    if "cell" in columns and _is_own_label(columns):
        columns = identify(columns.header, {}, [columns.title("cell")])
    if kind == "pairs":
        return kind, columns.only(_OF_PAIRS)
    if kind == "externals":
        return kind, columns.renamed("external_cell", "cell")
    if kind in ("sites", "rules", "grid"):
        return kind, columns
    columns = _with_roles_by_values(table, columns)
    kind = kind_by_header(columns) or kind
    if "arfcn" in columns and "bcch" in columns and _marks_bcch(table, columns.index["bcch"]):
        columns, kind = columns.renamed("bcch", "is_bcch"), "trxs"
    if kind == "trxs":
        return _of_trxs(table, columns)
    return _of_cells(table, columns)


def _with_roles_by_values(table: Table, columns: Columns) -> Columns:
    """Under any header, some words can mean only one thing, and must not go unread."""
    unread, found = set(columns.doubtful()), dict[Role, int]()
    rows = first_rows(table, _ROWS_WITH_REPEATS) if unread else []
    for column, title in enumerate(columns.header):
        if title not in unread or len(texts := {row[column] for row in rows}) > _MOST_WORDS:
            continue
        words = {header_key(text) for text in texts if not notation.is_missing(text)}
        role = _role_of_words(header_key(title), words)
        if role and (role != "is_bcch" or "arfcn" in columns):
            found.setdefault(role, column)
    return replace(columns, index=found | columns.index)


def _role_of_words(title: str, words: set[str]) -> Role | None:
    if all(map(notation.hopping_mode, words)):
        named = {word for word in words if not word.isdecimal()}
        modes = set(map(notation.hopping_mode, named))
        is_clear = len(modes) > 1 or any(map(_OF_HOPPING.search, (title, *named)))
        if is_clear and modes & {"baseband", "synthesised"}:
            return "hopping"
    others = set(filter(notation.names_other_technology, words))
    if others and _OF_TECHNOLOGY.match(title) and all(map(notation.names_gsm, words - others)):
        return "technology" if words - others else None
    says_bcch = any(map(_BCCH_FLAG.fullmatch, words))
    is_flag = (
        "bcch" in title and len(words) <= 2 and not any(map(str.isdecimal, words - {"0", "1"}))
    )
    return (
        "is_bcch" if says_bcch and (is_flag or all(map(_CHANNEL_TYPE.fullmatch, words))) else None
    )


def _is_own_label(columns: Columns) -> bool:
    """In ZTE's sheets of TRXs, lists and relations, `userLabel` is not the cell's name."""
    of_a_part = "bcch" not in columns and columns.any_of("trx_id", "ma_list", "neighbour")
    return of_a_part and "cell_id" in columns and spelling_of(columns.title("cell")) == "userlabel"


def has_plan(kind: Kind, columns: Columns) -> bool:
    has_channels = columns.any_of("bcch", "arfcn") or kind == "groups"
    return has_channels and kind in (*OF_CELLS, "plan")


def _marks_bcch(table: Table, column: int) -> bool:
    texts = {header_key(row[column]) for row in first_rows(table)}
    numbers = {text for text in texts if text.isdecimal()}
    return any(map(_BCCH_FLAG.fullmatch, texts)) and numbers <= {"0", "1"}


def _of_trxs(table: Table, columns: Columns) -> tuple[Kind, Columns]:
    marks = spelling_of(columns.title("is_bcch")) if "is_bcch" in columns else "bcch"
    is_type = "bcch" not in marks and marks != "channel0type"
    if is_type and not _marks_bcch(table, columns.index["is_bcch"]):  # such as the TRX's make
        columns = columns.without("is_bcch")
    plain = "trx" in columns and not columns.any_of("is_bcch", "bcch", "active", *HOPPING)
    return "plan" if plain else "trxs", columns


def _of_cells(table: Table, columns: Columns) -> tuple[Kind, Columns]:
    has_tchs = columns.lists("tchs")
    if columns.any_of("trx", "trx_id") and not columns.any_of(*COUNTS):
        if not _numbers_trxs(table, columns):
            columns = columns.renamed("trx", "trxs")
        elif not has_tchs:
            return "trxs", columns
    columns = columns.without("trx", "trx_id", "is_bcch")
    if "arfcn" in columns:  # in a row for each cell that is the BCCH, as drive-test tools have it
        if "bcch" in columns and not has_tchs and _repeats_cells(table, columns):
            return "trxs", columns
        values = {row[columns.index["arfcn"]] for row in first_rows(table)}
        is_bcch = "bcch" not in columns and values.isdisjoint(_MEGAHERTZ)
        columns = columns.renamed("arfcn", "bcch") if is_bcch else columns.without("arfcn")
    by_group = "group" in columns and (has_tchs or columns.lists("ma_list"))
    if by_group and (not columns.any_of(*COUNTS) or _repeats_cells(table, columns)):
        return "groups", columns
    if columns.any_of(*COUNTS) or isinstance(table, AdaptedTable):  # a dump has all its cells
        return "counted", columns
    if "bcch" not in columns:
        return "details", columns
    return "externals" if not has_tchs and _is_external(table, columns) else "listed", columns


def _repeats_cells(table: Table, columns: Columns) -> bool:
    at = columns.index
    cells = [(row[at["cell"]], row[at.get("bsc", at["cell"])]) for row in first_rows(table)]
    return len(set(cells)) < (1 - _FEW) * len(cells)


def _numbers_trxs(table: Table, columns: Columns) -> bool:
    """An index is not a count, but `TRX` and `TRX No` may be either."""
    if "trx_id" in columns:
        return True
    at, values = columns.index, defaultdict(set)
    for row in first_rows(table):
        if row[at["trx"]].isascii() and row[at["trx"]].isdecimal():
            cell = row[at["cell"]], row[at.get("bsc", at["cell"])]
            values[cell].add(int(row[at["trx"]][:9]))
    firsts = [min(numbers) for numbers in values.values()]
    rises = sum(later == earlier + 1 for earlier, later in pairwise(firsts))
    if rises >= max(_SHORTEST_RUN, len(firsts) / 2) and not columns.lists("tchs"):
        return True  # it runs through the sheet, or through each site
    several = sum(len(numbers) > 1 for numbers in values.values())
    from_zero = sum(0 in numbers for numbers in values.values())
    too_high = sum(min(numbers) > MAX_TRXS_PER_CELL for numbers in values.values())
    # A cell that has a BCCH has a TRX, so there a 0 is no count.
    zeros_in_a_count = _IDLE_CELLS if "bcch" in columns else 1 / 2
    cells = len(values)
    return max(2 * several, too_high) > cells / 2 or from_zero > zeros_in_a_count * cells


def _is_external(table: Table, columns: Columns) -> bool:
    """Such a report is headed like a list of own cells. Its name or its repeats give it away."""
    if "external" in columns:
        return False
    said = [re.split(r"[/\\]", table.name)[-1], *(text for row in table.titles for text in row)]
    if _EXTERNAL.search(header_key(" ".join(said))):
        return True
    if columns.any_of("site", "latitude", "x"):
        return False
    if _EXTERNAL.search(header_key(" ".join(columns.header))):
        return True
    if not all(role in columns for role in ("bsc", "lac", "ci")):
        return False
    at, holders = columns.index, defaultdict(set)
    for row in first_rows(table, _ROWS_WITH_REPEATS):
        holders[row[at["cell"]], row[at["lac"]], row[at["ci"]]].add(row[at["bsc"]])
    return sum(len(bscs) > 1 for bscs in holders.values()) > _FEW * len(holders)
