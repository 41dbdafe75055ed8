"""Where the cells stand: positions on a flat map, and sites."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from mcad.errors import quote
from mcad.gsm import notation
from mcad.network.findings import Findings
from mcad.network.model import MAX_CELLS_PER_SITE, Cell
from mcad.network.sheets.columns import Record
from mcad.tables.cells import name_key
from mcad.tables.numbers import DecimalMark, decimal_mark, parse_number

EARTH_RADIUS = 6_371_000.0
_WIDEST_SITE = 1000.0
_ONE_SPOT = 50.0
_FEWEST_FOR_A_MIDDLE = 4
_LEAST_RADIUS = 1.0
"""In degrees. No position so near the middle of the network is doubted."""
_FARTHEST = 1e8
_IF_ONE_SITE = "They keep no co-site separation: if they are one site, give them one name"

Position = tuple[float, float]


def positions_of(rows: Sequence[Record], findings: Findings) -> list[Position | None]:
    """In metres. Latitude and longitude win over x and y."""
    if any("latitude" in row for row in rows):
        north, east = (partial(notation.degrees, most=most) for most in (90, 180))
        pairs = [
            (findings.parse(row.get("longitude"), east), findings.parse(row.get("latitude"), north))
            for row in rows
        ]
        # Exports write 0, 0 for a position that nobody entered.
        given = [None if pair == (0, 0) else _complete(*pair) for pair in pairs]
        return _flattened(_without_mistyped(given, rows, findings))
    mark = decimal_mark(field.text for r in rows for field in (r.get("x"), r.get("y")) if field)
    metres = partial(_metres, mark=mark)
    return [
        _complete(findings.parse(row.get("x"), metres), findings.parse(row.get("y"), metres))
        for row in rows
    ]


def _metres(text: str, mark: DecimalMark | None) -> float | None:
    try:
        value = parse_number(text, mark)
    except ValueError as doubt:
        raise ValueError(f"That {doubt}: write metres such as 1234 or 1234.50") from None
    if abs(value or 0) > _FARTHEST:
        raise ValueError("Give metres on a map")
    return value


def _complete(east: float | None, north: float | None) -> Position | None:
    return None if east is None or north is None else (east, north)


def _without_mistyped(
    degrees: list[Position | None], rows: Sequence[Record], findings: Findings
) -> list[Position | None]:
    """A cell that a typing error has put far away would seem to disturb nobody."""
    masts = set(filter(None, degrees))
    if len(masts) < _FEWEST_FOR_A_MIDDLE:
        return degrees
    middle = np.median(list(masts), axis=0).tolist()
    away = {mast: math.dist(mast, middle) for mast in masts}
    radius = max(_LEAST_RADIUS, 3 * np.quantile(list(away.values()), 0.75, method="lower"))
    mistyped = set()
    for mast, row in zip(degrees, rows, strict=True):
        if not mast or away.pop(mast, 0) <= radius:
            continue
        east, north = mast
        meant = ((north, east), (-east, north), (east, -north))
        advice = "Check its position"
        if 0 in mast or any(math.dist(other, middle) <= radius for other in meant):
            mistyped.add(mast)
            advice = "Its latitude and longitude seem swapped or incomplete, and are not used"
        problem = f"cell {quote(row['cell'].text)} stands far from the others, at {north}, {east}"
        findings.warnings.add(row["latitude"].place, problem, advice)
    return [None if mast in mistyped else mast for mast in degrees]


def _flattened(degrees: list[Position | None]) -> list[Position | None]:
    """A stereographic projection about the network's middle, which keeps angles true."""
    if not any(degrees):
        return degrees
    longitude, latitude = np.radians([pair for pair in degrees if pair]).T
    turn = longitude - np.angle(np.exp(1j * longitude).mean())
    middle = np.median(latitude)
    towards = np.cos(latitude) * np.cos(turn)
    nearness = 1 + np.sin(middle) * np.sin(latitude) + np.cos(middle) * towards
    scale = 2 * EARTH_RADIUS / np.maximum(nearness, 0.01)
    east = scale * np.cos(latitude) * np.sin(turn)
    north = scale * (np.cos(middle) * np.sin(latitude) - np.sin(middle) * towards)
    flat = zip(east.round(1).tolist(), north.round(1).tolist(), strict=True)
    return [next(flat) if pair else None for pair in degrees]


def with_sites(cells: Sequence[Cell], rows: Sequence[Record], findings: Findings) -> list[Cell]:
    """Gives every cell a site, spelled one way and unique in the network."""
    members = defaultdict(list)
    site_at = {cell.position: cell.site for cell in cells if cell.site and cell.position}
    for index, cell in enumerate(cells):
        site = cell.site
        if not site and cell.position:
            site = site_at.setdefault(cell.position, f"site-of-{cell.name}")
        elif not site:
            findings.warnings.add(
                rows[index]["cell"].place,
                f"cell {quote(cell.name)} has no site or position",
                "It keeps no co-site separation: add a column `site`",
            )
        members[name_key(site or f"site-of-{cell.name}")].append((index, site))
    sited = list(cells)
    for group in members.values():
        first, site = group[0]
        site = site or f"site-of-{cells[first].name}"
        by_bsc = _is_one_name_for_several([cells[i] for i, _ in group], rows[first], findings)
        for index, _ in group:
            sited[index] = replace(
                cells[index], site=f"{cells[index].bsc}/{site}" if by_bsc else site
            )
    _warn_of_shared_spots(sited, rows, findings)
    spot = {cell.site: cell.position for cell in reversed(sited) if cell.position}
    sited = [c if c.position else replace(c, position=spot.get(c.site)) for c in sited]
    _warn_of_like_names(sited, rows, findings)
    crowded = Counter(cell.site for cell in sited)
    for cell, row in zip(sited, rows, strict=True):
        if (count := crowded.pop(cell.site, 0)) > MAX_CELLS_PER_SITE:
            findings.fatal.add(
                row["cell"].place,
                f"site {quote(cell.site)} has {count} cells",
                f"Keep to {MAX_CELLS_PER_SITE} at one site",
            )
    return sited


def _warn_of_shared_spots(cells: list[Cell], rows: Sequence[Record], findings: Findings) -> None:
    """A typing error in a site's name would cost its cells their co-site separation."""
    squares: dict[tuple[int, int], dict[str, Position]] = defaultdict(dict)
    seen = set()
    for cell, row in zip(cells, rows, strict=True):
        if not cell.position or cell.site in seen:
            continue
        seen.add(cell.site)
        east, north = (int(metres // _ONE_SPOT) for metres in cell.position)
        around = product(range(east - 1, east + 2), range(north - 1, north + 2))
        near = (pair for square in around for pair in squares.get(square, {}).items())
        if other := next((s for s, at in near if math.dist(at, cell.position) <= _ONE_SPOT), None):
            findings.warnings.add(
                row["cell"].place,
                f"the sites {quote(other)} and {quote(cell.site)} stand on one spot",
                _IF_ONE_SITE,
            )
        else:
            squares[east, north][cell.site] = cell.position


def _warn_of_like_names(cells: list[Cell], rows: Sequence[Record], findings: Findings) -> None:
    """Where no positions tell, names that differ only in signs or leading zeros are suspect."""
    first: dict[tuple[str, ...], Cell] = {}
    for cell, row in {c.site: (c, row) for c, row in zip(cells, rows, strict=True)}.values():
        words = re.findall(r"[^\W\d_]+|\d+", name_key(cell.site))
        other = first.setdefault(tuple(word.lstrip("0") for word in words), cell)
        if other is not cell and "site" in row and not (cell.position and other.position):
            problem = f"the sites {quote(other.site)} and {quote(cell.site)} have almost one name"
            findings.warnings.add(row["cell"].place, problem, _IF_ONE_SITE)


def _is_one_name_for_several(cells: list[Cell], row: Record, findings: Findings) -> bool:
    """Each BSC numbers its sites from the start, but two BSCs may also share a mast."""
    place, site = row["cell"].place, quote(cells[0].site)
    known = [cell.position for cell in cells if cell.position]
    spread = max((math.dist(known[0], position) for position in known), default=0.0)
    if len({name_key(cell.bsc) for cell in cells}) == 1:
        if spread > _WIDEST_SITE:
            problem = f"the cells of site {site} stand {spread / 1000:.1f} km apart"
            findings.warnings.add(place, problem, "Check their positions")
        return False
    if {cell.bsc for cell in cells if cell.position} == {cell.bsc for cell in cells}:
        return spread > _WIDEST_SITE
    namesakes = len({cell.local_name for cell in cells}) < len(cells)
    several = namesakes or cells[0].site.isdigit()
    outcome = "It counts as a site for each BSC" if several else "It counts as one site"
    findings.warnings.add(place, f"site {site} is under several BSCs", outcome)
    return several
