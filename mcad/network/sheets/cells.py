"""Turns the rows of cell sheets into cells."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from mcad.config.network import MAX_WEIGHT, MIN_WEIGHT
from mcad.errors import quote
from mcad.gsm import notation
from mcad.gsm.bands import band_of
from mcad.network.findings import Findings, quietly
from mcad.network.model import MAX_TRXS_PER_CELL, Cell
from mcad.network.sheets.columns import Record, text_of
from mcad.network.sheets.identities import Notation, bsic_text, ids_of, nccs_of, read_bsics
from mcad.network.sheets.inventory import CellRows
from mcad.network.sheets.places import positions_of, with_sites
from mcad.network.sheets.radios import (
    TAKEN_FOR_MA_LIST,
    Radios,
    Trx,
    hopping_of,
    is_active,
    radios_of,
)
from mcad.network.sheets.rules import parse_separation
from mcad.tables.numbers import parse_number

_NO_DIRECTION = ("omni", "indoor", "全向")
_SAY_HOW_IT_HOPS = ("hopping", "hops", "ma_list")
_SHORTEST_SHARED_LIST = 3


@dataclass(frozen=True)
class Equipped:
    """An active cell's rows, and exactly as many TRXs as it has."""

    entry: CellRows
    trxs: list[Trx]
    radios: Radios
    count_known: bool

    @property
    def external(self) -> bool:
        return bool(quietly(self.entry.row.get("external"), notation.yes_or_no))

    def channels(self) -> Iterator[int]:
        for trx in self.trxs:
            yield from trx.ma_list or ([] if trx.channel is None else [trx.channel])


@dataclass(frozen=True)
class CellList:
    active: list[Cell]
    rows: list[Record]
    bsic_notation: Notation | None


def equip(entries: list[CellRows], findings: Findings) -> tuple[list[Equipped], list[Cell]]:
    """The cells that are planned, and the others."""
    equipped, inactive = [], []
    by_trx = any(entry.parts for entry in entries)
    _mark_shared_lists(entries, findings)
    on_air = sum("bcch" in entry.row for entry in entries) > len(entries) / 2
    for entry in entries:
        found = _equipped(entry, by_trx, findings) if is_active(entry.row, findings) else None
        if found and not (on_air and _has_unknown_bands(found, findings)):
            equipped.append(found)
        else:
            inactive.append(replace(entry.cell, ids=ids_of(entry.row)))
    return equipped, inactive


def _has_unknown_bands(cell: Equipped, findings: Findings) -> bool:
    """A first channel in a guessed band may be one that the TRX cannot send."""
    row = cell.entry.row
    is_mixed = len(quietly(row.get("band"), notation.band_names) or ()) > 1
    if unknown := is_mixed and not cell.radios.by_band and not list(cell.channels()):
        problem = f"cell {quote(cell.entry.cell.name)} is in two bands, and lists no channel"
        advice = "It counts as not active: add its channels, or `TRXs 900` and `TRXs 1800`"
        findings.warnings.add(row["cell"].place, problem, advice)
    return unknown


def _mark_shared_lists(entries: list[CellRows], findings: Findings) -> None:
    """Only cells that hop by synthesiser can have the same TCHs on one mast."""
    sharing = defaultdict(list)
    for entry in entries:
        row = entry.row
        if "site" in row and not entry.parts and row.keys().isdisjoint(_SAY_HOW_IT_HOPS):
            tchs = frozenset(quietly(row.get("tchs"), notation.arfcn_list) or ())
            if len(tchs) >= _SHORTEST_SHARED_LIST and is_active(row):
                sharing[entry.cell.bsc, row["site"].text, tchs].append(row)
    for row in (row for rows in sharing.values() if len(rows) > 1 for row in rows):
        row["hopping"] = row["tchs"]._replace(text="synthesised")
        problem = f"cell {quote(row['cell'].text)} has the same TCHs as another of its site"
        findings.warnings.add(row["cell"].place, problem, TAKEN_FOR_MA_LIST)


def _equipped(entry: CellRows, by_trx: bool, findings: Findings) -> Equipped | None:
    place, name, errors = entry.row["cell"].place, quote(entry.cell.name), len(findings.errors)
    radios = radios_of(entry.row, entry.parts, findings)
    trxs, count = radios.trxs, radios.count or len(radios.trxs)
    unknown = radios.count is None and len(trxs) == 1 and trxs[0].channel is None
    if len(findings.errors) > errors:
        findings.left_out.append(name)
        return None
    if radios.count == 0 or (unknown and by_trx):
        findings.warnings.add(place, f"cell {name} has no TRX", "It counts as not active")
        return None
    if unknown or count > MAX_TRXS_PER_CELL:
        fix = f"Give it 1 to {MAX_TRXS_PER_CELL} in a column `TRXs`, or mark it as not active"
        findings.errors.add(place, f"cell {name} has no usable TRX count", fix)
        findings.left_out.append(name)
        return None
    listed = sum(trx.channel is not None for trx in trxs)
    if any(trx.synthesised and not trx.ma_list for trx in trxs):
        problem = f"cell {name} hops by synthesiser, but has no MA list"
        findings.warnings.add(place, problem, "Its hopping TRXs are left out: add `MA list`")
        fixed = [trx for trx in trxs if trx.ma_list or not trx.synthesised]
        fixed = [trx._replace(mode=None) if trx.mode == "none" else trx for trx in fixed]
        return Equipped(entry, fixed[:count], radios, count_known=False)
    if radios.count is None and any(trx.synthesised for trx in trxs):
        problem = f"cell {name} hops over an MA list, and its TRX count is unknown"
        advice = "It keeps the list, with one hopping TRX or one for each MAIO: add `TRXs`"
        findings.warnings.add(place, problem, advice)
        return Equipped(entry, trxs, radios, count_known=False)
    if count != listed and radios.lists_tchs:
        problem = f"cell {name} has {count} TRXs, but lists {listed} channels"
        findings.warnings.add(place, problem, "The TRX count holds")
    trxs = trxs[:count] + [radios.whole_cell or Trx()] * (count - len(trxs))
    return Equipped(entry, trxs, radios, count_known=True)


def read_cells(
    equipped: list[Equipped],
    spectrum: Sequence[int],
    bsic_notation: Notation | None,
    findings: Findings,
) -> CellList:
    rows = [cell.entry.row for cell in equipped]
    available = {band_of(channel) for channel in spectrum}
    bands = [_bands(cell, available, findings) for cell in equipped]
    if len(available.union(*bands)) == 1:
        bands = [()] * len(bands)
    bsics, bsic_notation = read_bsics(rows, bsic_notation, findings)
    positions = positions_of(rows, findings)
    cells = [
        replace(
            cell.entry.cell,
            site=text_of(row, "site"),
            trx_count=len(cell.trxs),
            trx_count_known=cell.count_known,
            trx_ids=tuple(t.id for t in cell.trxs) if all(t.id for t in cell.trxs) else (),
            bands=its_bands,
            hopping=hopping_of(cell.trxs, its_bands),
            blocked=_blocked(row, spectrum, findings),
            position=position,
            azimuth=findings.parse(row.get("azimuth"), _azimuth),
            bsic=bsic,
            bsic_text=bsic_text(row),
            nccs=findings.strictly(row.get("allowed_nccs"), nccs_of) or (),
            ids=ids_of(row),
            region=text_of(row, "region"),
            weight=findings.parse(row.get("weight"), _weight) or 1.0,
            co_cell_separation=findings.parse(row.get("co_cell_separation"), parse_separation),
            co_site_separation=findings.parse(row.get("co_site_separation"), parse_separation),
            external_channels=_external_channels(cell, findings) if "external" in row else (),
        )
        for cell, row, its_bands, bsic, position in zip(
            equipped, rows, bands, bsics, positions, strict=True
        )
    ]
    return CellList(with_sites(cells, rows, findings), rows, bsic_notation)


def _external_channels(cell: Equipped, findings: Findings) -> tuple[int, ...]:
    if not findings.parse(given := cell.entry.row["external"], notation.yes_or_no):
        return ()
    channels = tuple(trx.channel for trx in cell.trxs if trx.channel is not None)
    if len(channels) < len(cell.trxs):
        problem = f"the external cell {quote(cell.entry.cell.name)} lacks channels"
        findings.fatal.add(given.place, problem, "List one for each of its TRXs")
    return channels


def _bands(cell: Equipped, available: set[str | None], findings: Findings) -> tuple[str, ...]:
    """A TRX stays in the band of its channel, even where the spectrum has no such band."""
    row, by_band = cell.entry.row, cell.radios.by_band
    place, name = row["cell"].place, quote(row["cell"].text)
    on_air = [None if trx.channel is None else band_of(trx.channel) for trx in cell.trxs]
    known = [band for band in on_air if band]
    # The channels tell the band, so a vendor's own code for it does no harm.
    named = (quietly if known else findings.parse)(row.get("band"), notation.band_names)
    stated = tuple(dict.fromkeys(by_band)) or named or ()
    offered = sorted(filter(None, available))
    if not offered:  # reported already
        return ()
    if stated and not set(stated).issuperset(known):
        problem = f"cell {name} is in band {'/'.join(stated)}, but uses channels of another"
        findings.warnings.add(place, problem, "Each TRX stays in the band of its channel")
        on_air = [band if band in offered or band in stated else None for band in on_air]
    if by_band and len(by_band) != len(on_air):
        problem = f"cell {name} has {len(on_air)} TRXs, but {len(by_band)} in its bands together"
        findings.errors.add(place, problem, "Correct one of the counts")
    elif by_band:
        on_air = [*sorted(by_band, key=lambda band: band != on_air[0])]
    usual = stated if len(stated) == 1 else known[-1:] or offered
    if len(usual) > 1 and None in on_air:
        problem = f"in cell {name}, the bands of the TRXs are unknown, and the spectrum has several"
        fix = "Give one `band`, or its `BCCH` and `TCHs`, or the columns `TRXs 900` and `TRXs 1800`"
        findings.errors.add(place, problem, fix)
    bands = tuple(band or usual[0] for band in on_air)
    if (missing := set(bands).difference(offered)) and not cell.external:
        problem = f"cell {name} is in band {min(missing)}, but the spectrum has no such channel"
        if known:
            findings.warnings.add(place, problem, "It stays as it is until the spectrum has one")
        else:
            findings.errors.add(place, problem, "Add the band's channels to the spectrum")
    return bands


def _blocked(row: Record, spectrum: Sequence[int], findings: Findings) -> frozenset[int]:
    blocked = findings.strictly(row.get("blocked"), notation.arfcn_set) or frozenset()
    if allowed := findings.strictly(row.get("allowed"), notation.arfcn_set):
        blocked |= frozenset(spectrum) - allowed
    if beyond := "band" in row and notation.beyond_band(row["band"].text):
        blocked |= beyond.intersection(spectrum)
    return blocked


def _azimuth(text: str) -> float | None:
    return None if text.lower().startswith(_NO_DIRECTION) else notation.degrees(text, 360) % 360


def _weight(text: str) -> float:
    try:
        weight = parse_number(text)
    except ValueError:
        weight = None
    if weight is None or not MIN_WEIGHT <= weight <= MAX_WEIGHT:
        raise ValueError(f"Give a weight from {MIN_WEIGHT:g} to {MAX_WEIGHT:g}")
    return weight
