"""Places what a plan's sheets say on the network's cells."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from operator import itemgetter

from mcad.config.network import NetworkSettings, Role
from mcad.errors import quote
from mcad.gsm import notation
from mcad.gsm.notation import is_missing
from mcad.network.findings import Field, Findings, Place, quietly
from mcad.network.plan_builder import MOST_PERIODS, PlanBuilder
from mcad.network.sheets.columns import Columns, Record, data_rows, text_of
from mcad.network.sheets.identities import read_bsics
from mcad.network.sheets.inventory import Inventory, cell_row_of
from mcad.network.sheets.kinds import HOPPING
from mcad.network.sheets.radios import is_active, radios_of
from mcad.tables.table import Table

_HIGHEST_TRX_NUMBER = 65_535
_NUMBERS: dict[Role, Callable[[str], int]] = {
    "period": partial(notation.whole_number, least=0, most=MOST_PERIODS - 1),
    "trx": partial(notation.whole_number, least=0, most=_HIGHEST_TRX_NUMBER),
    "arfcn": notation.arfcn,
    "bsic": notation.bsic_code,
}
BEAR_ON_A_PLAN: tuple[Role, ...] = (*HOPPING, "tchs", "bsic", "ncc", "active", "cell_id")
_CHANNELS: tuple[Role, ...] = ("bcch", "tchs")
_NUMBERED_BSC = re.compile(r"(?:BSC-)?[0-9]+")

_Key = tuple[int, int]
"""A period and a cell."""


def place_inventory(
    inventory: Inventory, builder: PlanBuilder, settings: NetworkSettings, findings: Findings
) -> int:
    """Gives the number of cells that the rows name. `findings` gets the errors of single rows."""
    network = builder.network
    _name_numbered_bscs(inventory, builder)
    parts: dict[_Key, list[Record]] = defaultdict(list)
    for part in inventory.parts():
        parts[_key(part, builder)].append(part)
    rows = _cell_rows(inventory, builder, findings)
    with_tchs = {row["tchs"].place.file for row in rows.values() if "tchs" in row}
    placed: dict[_Key, Record] = {}
    for period, cell in sorted(key for key in rows.keys() | parts.keys() if key[1] >= 0):
        own, errors = parts.get((period, cell), []), len(findings.errors)
        row = (cell_row_of(own[0]) if own else {}) | rows.get((period, cell), {})
        if network.cells[cell].external or not is_active(row):
            continue
        radios = radios_of(row, own, findings, network.cells[cell].trx_count)
        # An empty list says "no TCH", unless the row counts TRXs that it does not list.
        empty = row["cell"].place.file in with_tchs and "bcch" in row
        radios.lists_tchs |= empty and (radios.count or len(radios.trxs)) == 1
        if len(findings.errors) == errors and radios.count != 0:
            builder.set_radios(row["cell"].place, period, cell, radios)
            placed[period, cell] = row
    known = [network.cells[cell].bsic for _, cell in placed] if network.bsic_notation else []
    codes, used = read_bsics(list(placed.values()), settings.bsic_notation, findings, known)
    unread = [row["bsic"].place for row in placed.values() if "bsic" in row and not used]
    if unread and network.bsic_notation:
        advice = "They are passed over: set network.bsic_notation"
        builder.findings.warnings.add(unread[0], "the notation of its BSICs is not clear", advice)
    for key, code in zip(placed, codes, strict=True):
        if used and code is not None:
            builder.set_bsic(*key, code)
    return len({cell for _, cell in placed})


def _name_numbered_bscs(inventory: Inventory, builder: PlanBuilder) -> None:
    """A dump may know its BSC only by a number. It is the one that has most of those cells."""
    cells = builder.network.cells
    if any(map(_NUMBERED_BSC.fullmatch, {cell.bsc for cell in cells})):
        return
    numbered = defaultdict(list)
    for row in (row for rows in inventory.rows.values() for row in rows if "cell" in row):
        if _NUMBERED_BSC.fullmatch(bsc := text_of(row, "bsc")):
            numbered[bsc].append(row)
    for bsc, rows in numbered.items():
        names = {row["cell"].text for row in rows}
        if any(builder.matcher.find(name, bsc) >= 0 for name in names):
            continue
        owners = Counter(cells[i].bsc for i in map(builder.matcher.find, names) if i >= 0)
        for owner, count in owners.most_common(1):
            if 2 * count > len(names):
                problem = f"BSC {quote(bsc)} is taken for {quote(owner)}, which has its cells"
                advice = "traffic.aliases can say otherwise"
                builder.findings.warnings.add(rows[0]["cell"].place, problem, advice)
                for row in rows:
                    row["bsc"] = row["bsc"]._replace(text=owner)


def _key(row: Record, builder: PlanBuilder) -> _Key:
    place, _, name = row["cell"]
    period = builder.findings.parse(row.get("period"), _NUMBERS["period"]) or 0
    return period, builder.cell(place, name, text_of(row, "bsc"))


def _cell_rows(
    inventory: Inventory, builder: PlanBuilder, findings: Findings
) -> dict[_Key, Record]:
    """Where sheets disagree on a cell, one with its TCHs goes before one with only its BCCH."""
    rows: dict[_Key, Record] = {}
    listed = inventory.rows["counted"] + inventory.rows["listed"]
    full = {row["tchs"].place.file for row in listed if "tchs" in row}
    for row in sorted(listed, key=lambda row: row["cell"].place.file not in full):
        active = is_active(row)
        if not active and builder.matcher.find(row["cell"].text, text_of(row, "bsc")) < 0:
            continue
        earlier = rows.setdefault(key := _key(row, builder), row)
        if earlier is row or key[1] < 0 or not active:
            continue
        place, first = row["cell"].place, earlier["cell"].place
        if not is_active(earlier) and place.file == first.file:
            rows[key] = row
            continue
        rows[key] = row | earlier
        differ = any(text_of(row, role) not in ("", text_of(earlier, role)) for role in _CHANNELS)
        if differ and _channels(row | earlier) != _channels(earlier | row):
            problem = f"cell {quote(row['cell'].text)} has other channels in {first}"
            if first.file in full and place.file not in full:
                findings.warnings.add(place, problem, "The channels there count")
            else:
                findings.errors.add(place, problem, "Remove one")
    for row in inventory.rows["details"]:
        if (
            not row.keys().isdisjoint(BEAR_ON_A_PLAN)
            and (cell := builder.matcher.find(row["cell"].text, text_of(row, "bsc"))) >= 0
        ):
            rows[0, cell] = row | rows.get((0, cell), {})
    return rows


def _channels(row: Record) -> tuple[int | None, set[int | None]]:
    bcch = quietly(row.get("bcch"), notation.arfcn)
    return bcch, {bcch, *(quietly(row.get("tchs"), notation.arfcn_list) or ())}


def place_numbered_trxs(table: Table, columns: Columns, builder: PlanBuilder) -> None:
    """mcad's own form, which is streamed: a sequence may have millions of rows."""
    columns.refuse_rivals(table, "cell", "bsc", "trx", "arfcn")
    at, findings = columns.index, builder.findings
    roles: tuple[Role, ...] = ("period", "trx", "arfcn")
    texts_of = itemgetter(*(at[role] for role in roles if role in at))
    known: dict[tuple[str, ...], list[int | None]] = {}
    has_bsics = "bsic" in at and columns.title("bsic") == "bsic"
    builder.plans_bsics |= has_bsics
    has_bcch = overflows = False

    def number(role: Role, place: Place, row: list[str]) -> int | None:
        if role not in at:
            return 0
        given = Field(place, columns.title(role), row[at[role]])
        lacking = role in ("arfcn", "bsic") and is_missing(given.text)
        return None if lacking else findings.parse(given, _NUMBERS[role])

    for line, row in data_rows(table, at["cell"], findings):
        place = Place(table.name, line)
        cell = builder.cell(place, row[at["cell"]], row[at["bsc"]] if "bsc" in at else "")
        if not (numbers := known.get(texts := texts_of(row))) or None in numbers:
            numbers = known[texts] = [number(role, place, row) for role in roles]
        period, trx, channel = numbers
        if cell >= 0 and period is not None and trx is not None:
            has_bcch = has_bcch or trx == 0
            overflows = overflows or trx >= builder.network.cells[cell].trx_count
            if channel is not None:
                builder.set_trx(place, period, cell, trx, channel)
            else:
                builder.set_no_channel(period, cell, trx)
            if has_bsics and trx == 0 and (code := number("bsic", place, row)) is not None:
                builder.set_bsic(period, cell, code)
    if overflows and not has_bcch:
        raise table.error(
            table.header_line,
            "it has no TRX 0",
            "Number each cell's TRXs from 0, the BCCH, or add a column `is BCCH` with yes or no",
        )
