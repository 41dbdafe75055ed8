"""Joins the sheets of pairs to the cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from mcad.config.network import NetworkSettings
from mcad.errors import quote
from mcad.network.findings import Findings, Place
from mcad.network.model import Cell, Coupling, Flags, Floats, Ints
from mcad.network.sheets.externals import Directory
from mcad.network.sheets.pairs import PairSheet
from mcad.network.sheets.rules import stated_unit
from mcad.tables.cells import AMBIGUOUS, INACTIVE, UNKNOWN

_KEY_BASE = 1 << 32
"""A pair's key is its victim times this, plus its source."""
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Relations:
    coupling: Coupling | None
    """None: there is no matrix."""
    handovers: Ints
    separations: Ints
    cells: tuple[Cell, ...]
    """The own cells, and the external ones that a row names."""
    unrelated: list[Cell]
    """The other external cells."""


def join_relations(
    sheets: Sequence[PairSheet], directory: Directory, rules: NetworkSettings, findings: Findings
) -> Relations:
    cells = directory.cells
    coupled, shares = [np.empty((0, 4), np.int32)], [np.empty((0, 2))]
    handovers, separations = [np.empty((0, 2), np.int32)], [np.empty((0, 3), np.int32)]
    for number, sheet in enumerate(sheets):
        tables = [
            np.array(rows, np.int32).reshape(-1, width)
            for rows, width in ((sheet.coupled, 3), (sheet.handovers, 3), (sheet.separations, 4))
        ]
        _resolve(sheet, tables, directory, findings)
        matrix, neighbours, exceptions = tables
        _check_exceptions(sheet, exceptions, cells, rules, findings)
        usable = _usable(matrix)
        coupled.append(np.insert(matrix[usable], 0, number, axis=1))
        shares.append(_shares(sheet, matrix[:, 0], rules, findings)[usable])
        handovers.append(neighbours[_usable(neighbours), 1:])
        separations.append(exceptions[_usable(exceptions), 1:])
    is_kept = np.arange(len(cells)) < directory.own_count
    ends = [*(rows[:, 2:] for rows in coupled), *handovers, *(rows[:, :2] for rows in separations)]
    for pairs in ends:
        is_kept[pairs] = True
    renumbered = np.cumsum(is_kept) - 1
    for pairs in ends:
        pairs[:] = renumbered[pairs]
    coupling = None
    if any(sheet.coupled for sheet in sheets):
        coupling = _coupling(np.concatenate(coupled), np.concatenate(shares), sheets, findings)
    widest = {(one, other): gap for one, other, gap in sorted(np.concatenate(separations).tolist())}
    return Relations(
        coupling,
        np.unique(np.concatenate(handovers), axis=0),
        np.array([(*pair, gap) for pair, gap in widest.items()], np.int32).reshape(-1, 3),
        tuple(compress(cells, is_kept)),
        list(compress(cells, ~is_kept)),
    )


def _usable(rows: Ints) -> Flags:
    return np.asarray((rows[:, 1:3] >= 0).all(axis=1) & (rows[:, 1] != rows[:, 2]))


def _resolve(
    sheet: PairSheet, tables: list[Ints], directory: Directory, findings: Findings
) -> None:
    """Replaces the numbers of names by indices of cells, which are negative where there is none."""
    rows = np.concatenate([table[:, :3] for table in tables])
    first_line = np.full(len(sheet.names), np.iinfo(np.int32).max)
    np.minimum.at(first_line, rows[:, 1:].ravel(), rows[:, 0].repeat(2))
    index = np.full(len(sheet.names), INACTIVE, np.int32)
    matcher, unknown = directory.matcher, set()
    for (name, bsc, nearby_bsc), number in sheet.names.items():
        if first_line[number] == np.iinfo(np.int32).max:  # its rows say nothing
            continue
        place = Place(sheet.place.file, int(first_line[number]))
        index[number] = found = directory.find(name, bsc, nearby_bsc)
        if found >= directory.own_count and not directory.cells[found].external:
            index[number] = INACTIVE
            problem = f"the external cell {quote(name)} has no BCCH"
            findings.warnings.add(place, problem, "Its rows are passed over")
        elif found == AMBIGUOUS and matcher.find(name, bsc) == UNKNOWN:
            problem = f"{quote(name)} may be one of several cells"
            findings.errors.add(place, problem, "Give its name and BSC, or its LAC and CI")
        elif index[number] == AMBIGUOUS and (nearby := matcher.find(name, nearby_bsc)) >= 0:
            index[number] = nearby
            outcome = "It is taken from the row's BSC"
            findings.warnings.add(place, matcher.explain(name, bsc), outcome)
        elif index[number] == AMBIGUOUS:
            fix = "Write BSC/name, or add the columns `BSC` and `neighbour BSC` or `interferer BSC`"
            findings.errors.add(place, matcher.explain(name, bsc), fix)
        elif index[number] == UNKNOWN and (name, bsc) not in unknown:
            unknown.add((name, bsc))
            findings.warnings.add(place, matcher.explain(name, bsc), "Its rows are passed over")
    if (lost := (index[rows[:, 1:]] == UNKNOWN).any(axis=1).sum()) > len(rows) / 2:
        problem = (
            f"{lost:,} of {len(rows):,} pairs name unknown cells, such as {quote(min(unknown)[0])}"
        )
        findings.fatal.add(sheet.place, problem, "Name the cells as the cell sheet does")
    for table in tables:
        table[:, 1:3] = index[table[:, 1:3]]
    for table in tables[:2]:
        for line in table[(table[:, 1] == table[:, 2]) & (table[:, 1] >= 0), 0].tolist():
            place = Place(sheet.place.file, line)
            findings.warnings.add(place, "the cell is paired with itself", "The row is passed over")


def _check_exceptions(
    sheet: PairSheet,
    exceptions: Ints,
    cells: list[Cell],
    rules: NetworkSettings,
    findings: Findings,
) -> None:
    for line, one, other, gap in exceptions[(exceptions[:, 1:3] >= 0).all(axis=1)].tolist():
        place, cell = Place(sheet.place.file, line), cells[one]
        if one == other and gap != rules.co_cell_separation:
            problem = f"cell {quote(cell.name)} has a separation of {gap} from itself"
            findings.fatal.add(
                place, problem, "Give it in a column `co-cell separation` of the cells"
            )
        elif cell.site == cells[other].site and gap < rules.co_site_separation:
            problem = f"the separation {gap} is below the co-site {rules.co_site_separation}"
            findings.warnings.add(place, problem, "The wider one holds")


def _shares(sheet: PairSheet, lines: Ints, rules: NetworkSettings, findings: Findings) -> Floats:
    values = np.array(sheet.shares).reshape(-1, 2)
    signed = np.array(sheet.in_percent, np.bool_).reshape(-1, 2)
    units = [stated_unit(title) for title in sheet.titles]
    for column, title in enumerate(sheet.titles):
        unit = units[column] or rules.matrix_unit or units[1 - column]
        bare = values[~signed[:, column], column]
        if not unit and (bare > 0).any():
            findings.fatal.add(
                sheet.place,
                f"{quote(title)} may be shares or percentages (up to {np.nanmax(bare):g})",
                "Add `share` or `%` to that header, or set network.matrix_unit",
            )
        values[signed[:, column] | (unit != "share"), column] /= 100
    for row, column in np.argwhere(values > 1).tolist():
        findings.fatal.add(
            Place(sheet.place.file, int(lines[row])),
            f"{quote(sheet.titles[column])} comes to {values[row, column]:.0%} of the traffic",
            "Give at most 1, or 100 with `%` in the header",
        )
    return values


def _coupling(
    rows: Ints, shares: Floats, sheets: Sequence[PairSheet], findings: Findings
) -> Coupling:
    """`rows` are sheet, line, victim and source. A pair's two shares may come from two sheets."""
    keys, group = np.unique(
        rows[:, 2].astype(np.int64) * _KEY_BASE + rows[:, 3], return_inverse=True
    )
    largest = np.zeros((len(keys), 2))
    np.fmax.at(largest, group, shares)
    for place, share, other in _contradictions(rows, shares, largest[group], sheets):
        problem = f"the pair has a share of {share:g} here and of {other:g} in another row"
        findings.fatal.add(place, problem, "Remove one")
    kept = largest.any(axis=1)
    victim, source = np.array(np.divmod(keys[kept], _KEY_BASE), np.int32)
    return Coupling(victim, source, largest[kept, 0], largest[kept, 1])


def _contradictions(
    rows: Ints, shares: Floats, largest: Floats, sheets: Sequence[PairSheet]
) -> Iterator[tuple[Place, float, float]]:
    for row, column in np.argwhere(shares < largest * (1 - _ROUNDING)).tolist():
        place = Place(sheets[rows[row, 0]].place.file, int(rows[row, 1]))
        yield place, shares[row, column], largest[row, column]
