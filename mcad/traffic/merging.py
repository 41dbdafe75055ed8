"""Makes one value of several rows for a cell and a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcad.errors import InputError, quote
from mcad.network.model import Flags, Floats, Ints
from mcad.store.measurement_rows import firsts
from mcad.tables.table import header_key
from mcad.traffic import columns
from mcad.traffic.scan import Scan
from mcad.traffic.spool import Records
from mcad.traffic.values import NUMBER

_MOST_DECIMALS = 9
_NOISE = 1e-12


@dataclass
class Merger:
    _scan: Scan
    _cells: Ints
    """The network's cell for each of the scan's."""
    _parts: Ints
    """For each of the scan's cells, a number for the part that it names."""
    _trx_counts: Ints
    _divisors: Floats
    """By passing (see `Reading`): what the values were divided by, after they were written."""
    _count: Callable[[str, Records], None]
    """Is told each record's outcome."""

    def merged(self, keys: Records, records: Records) -> tuple[Records, Records]:
        """Sorts the records by their keys, and leaves one at most for each key."""
        if any(source.format.sum_parts and source.layout.part for source in self._scan.sources):
            return self._summed(keys, records)
        order = np.argsort(keys, kind="stable")
        order = order[self._once_each(keys[order], records, order)]
        self._count("stored", kept := records.take(order))
        return keys[order], kept

    def _once_each(self, keys: Records, records: Records, order: Records) -> Flags:
        """Which to keep: one of several that agree, and none of several that differ."""
        if (is_first := firsts(keys)).all():
            return is_first
        self._refuse_parts(records, order, is_first)
        written = records["erlang"][order] * self._divisors[records["stamp"][order]]
        kept, in_conflict = _duplicates(is_first, written)
        for outcome, chosen in (("conflict", in_conflict), ("repeated", ~in_conflict & ~kept)):
            if len(dropped := records[order[chosen]]):
                dropped["note"] = NUMBER
                self._count(outcome, dropped)
        return kept

    def _summed(self, keys: Records, records: Records) -> tuple[Records, Records]:
        """A cell has a value only where each of its parts has one."""
        parts = self._parts[records["cell"]]
        order = np.lexsort((parts, keys))
        is_first = firsts(keys[order]) | firsts(parts[order])
        order = order[self._once_each(np.cumsum(is_first), records, order)]
        is_first = firsts(keys[order])
        group, cells = np.cumsum(is_first) - 1, self._cells[records["cell"][order]]
        is_whole = np.bincount(group)[group] >= self._parts_of_cells[cells]
        self._count("stored", records[order[is_whole]])
        if not is_whole.all():
            self._count("missing", records[order[~is_whole]])
            self._scan.notes.append(
                "Rows are missing values where another part of their cell has none."
            )
        order, is_first = order[is_whole], is_first[is_whole]
        return keys[order][is_first], _added_up(is_first, records[order])

    @cached_property
    def _parts_of_cells(self) -> Ints:
        """[cell]: as many as the file names, and of TRXs at least as many as the network has."""
        pairs = np.unique(np.stack([self._cells, self._parts])[:, self._cells >= 0], axis=1)
        counts = np.bincount(pairs[0], minlength=len(self._trx_counts))
        names = [header_key(s.table.header[c]) for s in self._scan.sources for c in s.layout.part]
        are_trxs = any(map(columns.TRX.search, names))
        return np.maximum(counts, self._trx_counts * are_trxs).astype(np.int32)

    def _refuse_parts(self, records: Records, order: Records, is_first: Flags) -> None:
        """Only the user knows whether they add up, and whether a part is in another file."""
        if not any(source.layout.part for source in self._scan.sources):
            return
        parts = self._parts[records["cell"][order]]
        if len(clashes := np.flatnonzero(~is_first[1:] & (parts[1:] != parts[:-1]))):
            pair = records[order[clashes[0] : clashes[0] + 2]]
            one, other = (self._scan.cells[code] for code in pair["cell"])
            table = next(
                s.table for s in self._scan.sources if int(pair["stamp"][1]) // 2 in s.stamps
            )
            problem = (
                f"the rows are for parts of a cell: {quote(one.name)} has {quote(one.part)} and "
                f"{quote(other.part)} at one time"
            )
            fix = "Set traffic.sum_parts to add them up, export the traffic by cell"
            fix += ", or set traffic.cell_column if the parts are the network's cells"
            raise InputError.at(table.name, int(pair["line"][1]), problem, fix)


def _duplicates(is_first: Flags, written: Floats) -> tuple[Flags, Flags]:
    """The row to keep of each group that agrees, and the rows of the groups that do not.

    Values agree if they are the most exact of them, rounded to one decimal or more.
    """
    group = np.cumsum(is_first) - 1
    if (written == written[is_first][group]).all():
        return is_first, np.zeros(len(group), bool)
    decimals = np.full(len(written), _MOST_DECIMALS + 1)
    for places in range(_MOST_DECIMALS, 0, -1):
        decimals[np.abs(written.round(places) - written) < _NOISE] = places
    exact = np.lexsort((-decimals, group))[is_first]
    differs = np.abs(written - written[exact][group]) > 10.0**-decimals / 2 + _NOISE
    in_conflict, kept = np.isin(group, group[differs]), np.zeros(len(group), bool)
    kept[exact] = True
    return kept & ~in_conflict, in_conflict


def _added_up(is_first: Flags, records: Records) -> Records:
    """One record for each group. Its quality is that of its parts, weighted by their traffic."""
    starts, erlang = np.flatnonzero(is_first), records["erlang"]
    wholes: Records = records[starts]
    wholes["erlang"] = np.add.reduceat(erlang, starts)
    suffering = np.add.reduceat(np.where(erlang > 0, erlang * records["quality"], 0), starts)
    with np.errstate(invalid="ignore"):
        wholes["quality"] = suffering / wholes["erlang"]
    return wholes
