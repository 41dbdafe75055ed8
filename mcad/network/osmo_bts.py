"""A BTS as osmo-bsc has it, and what osmo-bsc makes of its hopping and `neighbor` lines."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from mcad.network.findings import Place
from mcad.network.model import Cell, Hopping
from mcad.tables.cells import UNKNOWN, CellMatcher

IDLE_LIST, SI5_LIST = "neighbor-list", "si5 neighbor-list"
"""For idle phones, and for those in a call. Without the second, the first serves both."""
_LISTS_BY_MODE = {"manual": (IDLE_LIST,), "manual-si5": (IDLE_LIST, SI5_LIST)}
_UNSET_IDENTITY = "0"
_E1_TYPES = ("bs11", "rbs2000", "nokia_site")
_NEIGHBOUR = re.compile(
    r"(?P<target>bts (?P<bts>#)|lac (?P<lac>#)|lac-ci (?P<area>#) (?P<ci>#)"
    r"|cgi(?P<ps>-ps)? (?P<mcc>#) (?P<mnc>#) (?P<global_area>#)(?(ps) #) (?P<global_ci>#))"
    r"(?: arfcn (?P<arfcn>#) bsic (?:(?P<bsic>#)|any))?".replace("#", "[0-9]{1,5}")
)

Identity = tuple[str, str]
"""LAC and CI, in decimal."""


@dataclass
class Timeslot:
    hops: bool = False
    hsn: int | None = None
    maio: int | None = None
    channels: set[int] = field(default_factory=set)


class Neighbour(NamedTuple):
    """What follows `neighbor` in a line."""

    target: str
    """The words that name the cell."""
    bts: int | None
    plmn: tuple[int, int] | None
    area: str
    identity: str
    arfcn: int | None
    bsic: int | None
    """None: any."""

    def __str__(self) -> str:
        bsic = "any" if self.bsic is None else self.bsic
        return self.target + ("" if self.arfcn is None else f" arfcn {self.arfcn} bsic {bsic}")


@cache
def parse_neighbour(text: str) -> Neighbour:
    if not (found := _NEIGHBOUR.fullmatch(text)):
        raise ValueError(
            "Write `bts N`, or `lac`, `lac-ci`, `cgi` or `cgi-ps` with its numbers, "
            "and perhaps `arfcn N bsic B`"
        )

    def number(*groups: str) -> int | None:
        return next((int(found[group]) for group in groups if found[group]), None)

    area, identity = number("lac", "area", "global_area"), number("ci", "global_ci")
    return Neighbour(
        found["target"],
        number("bts"),
        (int(found["mcc"]), int(found["mnc"])) if found["mcc"] else None,
        "" if area is None else str(area),
        "" if identity is None else str(identity),
        number("arfcn"),
        number("bsic"),
    )


@dataclass
class Bts:
    number: int
    place: Place
    description: str = ""
    identity: str = ""
    area: str = ""
    arfcns: dict[int, int] = field(default_factory=dict)
    """By TRX number. TRX 0 carries the BCCH."""
    hops: bool = False
    list_mode: str = "automatic"
    lists: dict[str, set[int]] = field(default_factory=dict)
    """The ARFCNs of manual neighbour lists, by the command that edits the list."""
    neighbours: list[str] = field(default_factory=list)
    """What follows `neighbor` in each such line."""
    type: str = ""
    band: str = ""
    """Its digits, such as "1900"."""
    bsic: int | None = None
    plmn: tuple[int, int] | None = None
    combined_si: bool | None = None
    """`force-combined-si`. None: as is usual for its type."""
    timeslots: dict[tuple[int, int], Timeslot] = field(default_factory=dict)
    """Those that hop, by TRX and timeslot."""
    bsc: str = ""
    """Known only if `mcad osmo read-back --bsc` wrote the file."""

    def name_in(self, matcher: CellMatcher, bsc: str = "") -> str:
        """The first of its description, `LAC-CI` and cell identity that the network knows."""
        both = f"{self.area}-{self.identity or _UNSET_IDENTITY}" if self.area else ""
        bare = re.sub(r"""^(["'])(.*)\1$""", r"\2", self.description).strip()
        names = [name for name in (self.description, bare, both, self.identity) if name]
        known = (name for name in names if matcher.find(name, bsc) != UNKNOWN)
        return next(known, bare or self.identity or f"bts {self.number}")

    @property
    def bcch(self) -> int:
        return self.arfcns.get(0, 0)

    @property
    def on_e1(self) -> bool:
        return self.type in _E1_TYPES

    @property
    def manual_lists(self) -> dict[str, set[int]]:
        """Those that its mode uses."""
        names = _LISTS_BY_MODE.get(self.list_mode, ())
        return {name: self.lists.get(name, set()) for name in names}

    @property
    def combines_bands(self) -> bool:
        """Whether one message holds the neighbours of all bands."""
        return self.type == "nanobts" if self.combined_si is None else self.combined_si

    def neighbour_lists(self, stations: Sequence["Bts"]) -> dict[str, set[int]]:
        """The ARFCNs that it broadcasts, by the list's name. `stations` are all of its BSC."""
        if manual := self.manual_lists:
            return manual
        if not self.neighbours:
            return {IDLE_LIST: {other.bcch for other in stations if other is not self}}
        channels = (
            local.bcch if local and line.arfcn is None else line.arfcn
            for line, local in self.neighbours_among(stations)
        )
        return {IDLE_LIST: {channel for channel in channels if channel is not None}}

    def is_baseband(self, timeslot: Timeslot) -> bool:
        return timeslot.channels.issubset(self.arfcns.values())

    def synthesised(self) -> dict[int, set[int]]:
        """By TRX, all that it hops over, if that goes beyond the cell's own ARFCNs."""
        lists: dict[int, set[int]] = {
            trx: set() for (trx, _), slot in self.timeslots.items() if not self.is_baseband(slot)
        }
        for (trx, _), slot in self.timeslots.items():
            if trx in lists:
                lists[trx] |= slot.channels
        return lists

    def hopping(self, trx_count: int) -> tuple[Hopping, ...]:
        """Of its first `trx_count` TRXs. A synthesised TRX 0 cannot be told in these terms."""
        synthesised = self.synthesised()
        slots_of = defaultdict(list)
        for (trx, _), slot in sorted(self.timeslots.items()):
            slots_of[trx].append(slot)
        widest = {trx: max(s, key=lambda slot: len(slot.channels)) for trx, s in slots_of.items()}
        groups = []
        for trxs in self._baseband_groups(set(range(trx_count)) - synthesised.keys()):
            slots = [widest.get(trx, Timeslot()) for trx in trxs]
            groups.append(Hopping("baseband", trxs, (), _hsn(slots), _maios(slots)))
        alike = defaultdict(list)
        for trx in sorted(synthesised.keys() & range(1, trx_count)):
            alike[tuple(sorted(synthesised[trx])), _hsn(slots_of[trx])].append(trx)
        for (channels, hsn), members in alike.items():
            steady = all(slot == widest[trx] for trx in members for slot in slots_of[trx])
            maios = _maios([widest[trx] for trx in members]) if steady else ()
            groups.append(Hopping("synthesised", tuple(members), channels, hsn, maios))
        return tuple(groups)

    def _baseband_groups(self, trxs: set[int]) -> list[tuple[int, ...]]:
        """Timeslot 0 hops without the BCCH, so lists that overlap make one group."""
        groups: list[set[int]] = []
        for (trx, _), slot in self.timeslots.items():
            if trx in trxs:
                joined = {trx, *(n for n in trxs if self.arfcns.get(n) in slot.channels)}
                apart = [group for group in groups if group.isdisjoint(joined)]
                groups = [*apart, joined.union(*(group for group in groups if group & joined))]
        return sorted(tuple(sorted(group)) for group in groups if len(group) > 1)

    def neighbours_among(self, stations: Sequence["Bts"]) -> list[tuple[Neighbour, "Bts | None"]]:
        """Each line, and the BTS that osmo-bsc takes it for: the first that matches."""
        lines = map(parse_neighbour, self.neighbours)
        return [(n, next((bts for bts in stations if bts._is_meant_by(n)), None)) for n in lines]

    def _is_meant_by(self, neighbour: Neighbour) -> bool:
        if neighbour.bts is not None:
            return neighbour.bts == self.number
        identity = self.identity or _UNSET_IDENTITY
        if neighbour.area != self.area or neighbour.identity not in ("", identity):
            return False
        # Version 1.9.0 overlooks the operator, and then starts only if the BCCH agrees.
        foreign = None not in (neighbour.plmn, self.plmn) and neighbour.plmn != self.plmn
        return not foreign or neighbour.arfcn in (None, self.bcch)


def _hsn(slots: Iterable[Timeslot]) -> int | None:
    numbers = {slot.hsn for slot in slots if slot.hops}
    return numbers.pop() if len(numbers) == 1 else None


def _maios(slots: Sequence[Timeslot]) -> tuple[int, ...]:
    maios = tuple(slot.maio for slot in slots if slot.maio is not None)
    return maios if len(maios) == len(slots) else ()


def cells_by_identity(cells: Iterable[Cell]) -> dict[Identity, int]:
    """Indices, by the cells' LAC and CI or a name `LAC-CI`, where only one cell has them."""
    found = defaultdict(list)
    for index, cell in enumerate(cells):
        ids = dict(cell.ids)
        area, _, identity = cell.local_name.partition("-")
        area, identity = ids.get("lac", area), ids.get("ci", identity)
        if area.isdecimal() and identity.isdecimal():
            found[area.lstrip("0") or "0", identity.lstrip("0") or "0"].append(index)
    return {identity: indices[0] for identity, indices in found.items() if len(indices) == 1}
