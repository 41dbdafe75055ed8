"""What the rows of one cell say of its TRXs: their channels, and how they hop."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from mcad.config.network import Role
from mcad.errors import quote
from mcad.gsm import notation
from mcad.gsm.frequency_lists import MOST_IN_ALLOCATION
from mcad.network.findings import Field, Findings, quietly
from mcad.network.model import MAX_TRXS_PER_CELL, Hopping
from mcad.network.sheets.columns import Record, text_of
from mcad.network.sheets.headers import spelling_of
from mcad.vendors.tables import BCCH_GROUP

TAKEN_FOR_MA_LIST = "They count as its MA list: add a column `hopping` to say how it hops"
_COUNTS_BY_BAND: dict[Role, str] = {"trxs_900": "900", "trxs_1800": "1800"}
_INHERITED: tuple[Role, ...] = ("hopping", "hops", "hsn", "ma_list")
_TELL_PARTS_APART: tuple[Role, ...] = ("trx_id", "trx", "group", "arfcn", "tchs")

_trx_count = partial(notation.whole_number, least=0, most=MAX_TRXS_PER_CELL)


class Trx(NamedTuple):
    channel: int | None = None
    """For a synthesised TRX, the first of its list, which tells its band."""
    mode: str | None = None
    """ "none", "baseband" or "synthesised", if a row says."""
    hsn: int | None = None
    maio: int | None = None
    ma_list: tuple[int, ...] = ()
    id: str = ""
    number: int | None = None

    @property
    def synthesised(self) -> bool:
        return self.mode == "synthesised"


@dataclass
class Radios:
    trxs: list[Trx]
    """The BCCH first. There may be more or fewer than `count`."""
    count: int | None = None
    """As stated. 0: all are switched off."""
    lists_tchs: bool = False
    whole_cell: Trx | None = None
    """How the cell hops, if that is said of it as a whole."""
    by_band: list[str] = field(default_factory=list)


def is_active(row: Record, findings: Findings | None = None) -> bool:
    parse = findings.parse if findings else quietly
    return parse(row.get("active"), notation.yes_or_no) is not False


def radios_of(
    row: Record, parts: Sequence[Record], findings: Findings, known_count: int | None = None
) -> Radios:
    """`parts` are the cell's rows in sheets of TRXs or of channel groups.

    `known_count` is the network's, for a plan that gives none.
    """
    by_band = [
        band
        for role, band in _COUNTS_BY_BAND.items()
        for _ in range(findings.parse(row.get(role), _trx_count) or 0)
    ]
    count = findings.parse(row.get("trxs"), _trx_count)
    count = len(by_band) if by_band and count is None else count
    bcch = findings.parse(row.get("bcch"), notation.arfcn)
    parts = _joined(parts)
    live = [part for part in parts if is_active(part, findings)]
    if parts and not live and (count is None or "arfcn" in parts[0]):
        return Radios([Trx()], 0)
    if any("group" in part and "arfcn" not in part and "trx_id" not in part for part in live):
        radios = _by_group(live, bcch, count, findings)
    elif any("arfcn" in p or ("is_bcch" in p and "tchs" not in row) for p in live):
        radios = _by_trx(row, live, bcch, findings)
        radios.count = max(len(radios.trxs), (count or 0) - (len(parts) - len(live)))
    else:
        # Rows without channels cannot be told apart, so they speak for the cell as a whole.
        said = next((part for part in live if _mode(part, None) not in (None, "none")), {})
        if _mode(row, None) in ("baseband", "synthesised"):
            said = {}
        if count is None and live:
            count = len(live)
        row = {**(live[0] if live else {}), **row, **{r: said[r] for r in _INHERITED if r in said}}
        radios = _by_cell(row, bcch, count, count or known_count, findings)
    radios.by_band = by_band
    return radios


def _joined(parts: Sequence[Record]) -> list[Record]:
    """The rows of the sheet that says most, with what the others add to the same TRXs."""
    if len(parts) < 2:
        return list(parts)
    sheets: dict[object, dict[object, Record]] = defaultdict(dict)
    for part in parts:
        key = tuple([given and given.text for given in map(part.get, _TELL_PARTS_APART)])
        sheets[part["cell"].place.file].setdefault(key if any(key[:3]) else id(part), part)
    best, *others = sorted(
        (list(rows.values()) for rows in sheets.values()),
        key=lambda rows: not any("arfcn" in part or "tchs" in part for part in rows),
    )
    added = {part["trx_id"].text: part for rows in others for part in rows if "trx_id" in part}
    return [added.get(text_of(part, "trx_id"), {}) | part for part in best] if added else best


def _mode(row: Record, findings: Findings | None) -> str | None:
    """Or "on", where the row says that the cell hops, but not how."""
    if "hops" in row and notation.hopping_mode(row["hops"].text) == "none":
        return "none"
    if not (given := row.get("hopping") or row.get("hops")):
        return "on" if "ma_list" in row and not _is_list_number(row["ma_list"]) else None
    if given.text == "1" and spelling_of(given.column).endswith(("mode", "type")):
        return "baseband"  # Huawei and Nokia number the modes from 0
    if not (mode := notation.hopping_mode(given.text)) and findings:
        problem = f"{quote(given.column)} is {quote(given.text)}"
        advice = "The cell counts as hopping: write none, baseband or synthesised"
        findings.warnings.add(given.place, problem, advice)
    return mode or "on"


def _implied_mode(row: Record, tchs: int, count: int | None, findings: Findings) -> str | None:
    """With an HSN or a MAIO, but more channels than TRXs or MAIOs, the TCHs are an MA list."""
    maios = quietly(row.get("maio"), _parse_maios)
    if count:
        hops = tchs >= count > 1 and bool(maios or quietly(row.get("hsn"), notation.hsn_or_maio))
    else:
        hops = 0 < len(maios or ()) < tchs
    if not hops:
        return None
    problem = f"cell {quote(row['cell'].text)} seems to hop over its {tchs} TCHs"
    findings.warnings.add(row["cell"].place, problem, TAKEN_FOR_MA_LIST)
    return "synthesised"


def _ma_list(row: Record, findings: Findings) -> tuple[int, ...]:
    if "ma_list" not in row or _is_list_number(row["ma_list"]):
        return ()
    return tuple(sorted(findings.parse(row["ma_list"], notation.arfcn_set) or ()))


def _is_list_number(given: Field) -> bool:
    """Under `MAL`, a lone number is the list's own in the BSC, and no channel."""
    return given.text.isdecimal() and spelling_of(given.column) in ("ma", "mal")


def _maios(row: Record, count: int | None, findings: Findings) -> list[int]:
    maios = findings.leniently(row.get("maio"), _parse_maios) or []
    if (
        len(maios) == 1
        and count
        and (step := findings.leniently(row.get("maio_step"), notation.hsn_or_maio))
    ):
        return [maios[0] + step * place for place in range(count)]
    return maios


def _parse_maios(text: str) -> list[int]:
    return (
        [] if text.lower() == "default" else list(map(notation.hsn_or_maio, notation.words(text)))
    )


def _hopped_over(text: str) -> list[int]:
    """In an MA list, a dash is a range."""
    try:
        return notation.arfcn_list(text)
    except ValueError:
        return sorted(notation.arfcn_set(text))


def _by_cell(
    row: Record, bcch: int | None, stated: int | None, count: int | None, findings: Findings
) -> Radios:
    mode = _mode(row, findings)
    parse = _hopped_over if mode == "synthesised" else notation.arfcn_list
    tchs = findings.parse(row.get("tchs"), parse) or []
    if bcch in tchs and len(tchs) + 1 != count:  # some lists repeat the BCCH
        tchs.remove(bcch)
    mode = mode or _implied_mode(row, len(tchs), count, findings)
    hops = mode not in (None, "none")
    ma_list = _ma_list(row, findings) if hops else ()
    hsn = findings.leniently(row.get("hsn"), notation.hsn_or_maio) if hops else None
    if mode == "on":
        beyond_own = not {*tchs, bcch}.issuperset(ma_list) and bool(tchs)
        listed = len({*tchs, *ma_list} - {bcch})
        mode = "synthesised" if beyond_own or listed >= (count or 1) else "baseband"
    if mode != "synthesised":
        tchs = tchs or [channel for channel in ma_list if channel != bcch]
        trxs = [Trx(channel, mode, hsn) for channel in (bcch, *tchs)]
        return Radios(trxs, stated, "tchs" in row or bool(tchs), Trx(None, mode, hsn))
    fixed = [channel for channel in tchs if channel not in ma_list] if ma_list else []
    if count and len(fixed) >= count - 1:
        fixed = []  # a BSC keeps a channel for each TRX, which a hopping one does not use
    ma_list = ma_list or tuple(sorted(set(tchs) - {bcch}))
    maios = _maios(row, count and count - 1 - len(fixed), findings)
    hopping = count - 1 - len(fixed) if count else max(len(maios), 1)
    offsets = maios[:hopping] if len(maios) >= hopping else [None] * hopping
    trxs = [Trx(channel, "none") for channel in (bcch, *fixed)]
    trxs += [_synthesised(row, ma_list, hsn, maio, findings) for maio in offsets]
    return Radios(trxs, stated, bool(ma_list))


def _synthesised(
    row: Record, ma_list: tuple[int, ...], hsn: int | None, maio: int | None, findings: Findings
) -> Trx:
    place, name = row["cell"].place, quote(row["cell"].text)
    if len(ma_list) > MOST_IN_ALLOCATION:
        problem = f"the MA list of cell {name} has {len(ma_list)} channels"
        findings.errors.add(place, problem, f"Give at most {MOST_IN_ALLOCATION}")
    elif maio is not None and maio >= len(ma_list) > 0:
        problem = f"cell {name} has MAIO {maio}, but only {len(ma_list)} channels in its MA list"
        findings.warnings.add(place, problem, "Its MAIOs count as unknown")
        maio = None
    return Trx(min(ma_list, default=None), "synthesised", hsn, maio, ma_list)


def _by_group(
    groups: list[Record], bcch: int | None, count: int | None, findings: Findings
) -> Radios:
    """Channel groups, as Ericsson has them. Each is read like a cell that shares the BCCH."""
    first, tchs = Trx(bcch, "none" if any("hopping" in g for g in groups) else None), []
    for group in groups:
        own, *others = _by_cell(group, bcch, None, None, findings).trxs
        if bcch in (quietly(group.get("tchs"), notation.arfcn_list) or ()):
            first = own
        if (name := text_of(group, "group")).isdecimal():
            start = int(name == BCCH_GROUP)
            others = [trx._replace(id=f"{name}/{n}") for n, trx in enumerate(others, start)]
        tchs += others
    if count and (spare := count - 1 - len(tchs)) > 0 and (last := [t for t in tchs if t.ma_list]):
        name, _, number = last[-1].id.partition("/")
        for n in range(1, spare + 1):
            tchs.append(last[-1]._replace(maio=None, id=name and f"{name}/{int(number) + n}"))
    return Radios([first._replace(id=f"{BCCH_GROUP}/0"), *tchs], count, lists_tchs=True)


def _by_trx(row: Record, parts: list[Record], bcch: int | None, findings: Findings) -> Radios:
    """A vendor's TRX numbers need not start at the BCCH, so they only give the order."""
    inherited: Record = {role: row[role] for role in _INHERITED if role in row}
    own = {quietly(part.get("arfcn"), notation.arfcn) for part in parts}
    trxs = [_trx(inherited | part, own, findings) for part in parts]
    flags = [findings.parse(part.get("is_bcch"), notation.is_bcch) for part in parts]
    marked = [at for at, flag in enumerate(flags) if flag]
    if not marked and bcch is not None:
        marked = [at for at, trx in enumerate(trxs) if trx.channel == bcch][:1]
    if not marked and not any("is_bcch" in part for part in parts):
        marked = [at for at, trx in enumerate(trxs) if trx.number == 0 or len(trxs) == 1]
    if len(marked) != 1:
        problem = f"cell {quote(row['cell'].text)} has {len(marked)} BCCHs"
        findings.errors.add(parts[0]["cell"].place, problem, "Mark exactly one with `is BCCH`")
        return Radios([Trx()])
    first = trxs.pop(marked[0])
    if first.synthesised:  # said of the cell: its BCCH stays on one channel
        channel = quietly(parts[marked[0]].get("arfcn"), notation.arfcn)
        first = Trx(channel, "none", id=first.id, number=first.number)
    if first.channel is None:
        first = first._replace(channel=bcch)
    trxs.sort(key=lambda trx: trx.number or 0)
    maios = _maios(row, len(trxs), findings)
    if len(hopping := [at for at, trx in enumerate(trxs) if trx.synthesised]) <= len(maios):
        for at, maio in zip(hopping, maios, strict=False):
            if trxs[at].maio is None and maio < len(trxs[at].ma_list):
                trxs[at] = trxs[at]._replace(maio=maio)
    return Radios([first, *trxs], lists_tchs=True)


def _trx(part: Record, own: set[int | None], findings: Findings) -> Trx:
    """`own` has the channels of all the cell's TRXs."""
    mode, hsn = _mode(part, findings), None
    if mode not in (None, "none"):
        hsn = findings.leniently(part.get("hsn"), notation.hsn_or_maio)
    ma_list = _ma_list(part, findings) if mode in ("on", "synthesised") else ()
    if mode == "synthesised" or not own.issuperset(ma_list):
        maios = _maios(part, 1, findings)
        trx = _synthesised(part, ma_list, hsn, maios[0] if maios else None, findings)
    else:
        channel = findings.parse(part.get("arfcn"), notation.arfcn)
        trx = Trx(channel, "baseband" if mode == "on" else mode, hsn)
    number = notation.label(text_of(part, "trx"))
    return trx._replace(
        id=notation.label(text_of(part, "trx_id")) or number,
        number=int(number[:9]) if number.isdecimal() else None,
    )


def hopping_of(trxs: Sequence[Trx], bands: Sequence[str | None]) -> tuple[Hopping, ...] | None:
    """`trxs` are in the network's order. None unless a row says how one of them hops."""
    if all(trx.mode is None for trx in trxs):
        return None
    members: dict[tuple[str | None, tuple[int, ...], int | None], list[int]] = defaultdict(list)
    for number, trx in enumerate(trxs):
        if trx.mode == "baseband":
            members[bands[number] if bands else None, (), None].append(number)
        elif trx.ma_list:
            members[None, trx.ma_list, trx.hsn].append(number)
    groups = []
    for (_, channels, _), numbers in members.items():
        hsn = next((trxs[n].hsn for n in reversed(numbers) if trxs[n].hsn is not None), None)
        maios = tuple(maio for n in numbers if (maio := trxs[n].maio) is not None)
        maios = maios if len(maios) == len(numbers) else ()
        groups.append(
            Hopping("synthesised" if channels else "baseband", tuple(numbers), channels, hsn, maios)
        )
    return tuple(groups)
