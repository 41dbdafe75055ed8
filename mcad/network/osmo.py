"""Reads what an osmo-bsc configuration says about channels, hopping and neighbours."""

import re
from collections.abc import Callable
from pathlib import Path

from mcad.errors import InputError, quote
from mcad.gsm import notation
from mcad.network.findings import Field, Findings, Place, Value
from mcad.network.load import opening_text
from mcad.network.osmo_bts import Bts, Timeslot, cells_by_identity, parse_neighbour
from mcad.network.plan_builder import PlanBuilder
from mcad.tables.text import read_text

MAX_BYTES = 256 << 20
BSC_MARK = "! mcad: the configuration of BSC "
"""A comment that names the BSC of what follows, since osmo-bsc has no name of its own."""
DUMP_HEADING = "Current configuration:"
_OPENING = re.compile(r"^network$.*?^bts\s+\d+$", re.MULTILINE | re.DOTALL)
_NUMBERED = re.compile(r"(bts|trx|timeslot|msc) ([0-9]{1,5})")
_NETWORK_CODE = re.compile(r"(network country|mobile network) code ([0-9]{1,3})")
_OTHER_NODES = ("bsc", "cbc", "ctrl", "e1_input", "end", "smlc")


def is_osmo_config(path: Path) -> bool:
    text = opening_text(path)
    start = re.search(r"^network$", text, re.MULTILINE)
    return bool(start and _OPENING.match(text, start.start()))


def read_osmo_config(path: Path, name: str | None = None) -> list[Bts]:
    """A configuration file, or the output of `show running-config`, of one BSC."""
    first, *others = read_osmo_configs(path, name)
    if others:
        problem = "the configuration of a second BSC begins"
        raise InputError.at(*others[0][0].place, problem, "Give one BSC's configuration")
    return first


def read_osmo_configs(path: Path, name: str | None = None) -> list[list[Bts]]:
    return parse_osmo_configs(read_text(path, max_bytes=MAX_BYTES), name or path)


def parse_osmo_configs(text: str, name: Path | str) -> list[list[Bts]]:
    """The BTSs of each BSC whose configuration is in the text."""
    reader = _Reader()
    for line, raw in enumerate(text.split("\n"), start=1):
        reader.read(" ".join(raw.split()), Place(name, line))
    reader.end_bsc()
    reader.findings.raise_errors()
    if not reader.finished:
        problem = "it has no `bts` section"
        raise InputError.at(name, None, problem, "Give osmo-bsc's running configuration")
    return reader.finished


def read_osmo_plan(path: Path, name: str, builder: PlanBuilder) -> None:
    cells, configuration = builder.network.cells, builder.configuration
    configuration.bit_maps_only = True
    elsewhere = cells_by_identity(cells)
    for stations in read_osmo_configs(path, name):
        index_of = {
            bts.number: builder.cell(bts.place, bts.name_in(builder.matcher, bts.bsc), bts.bsc)
            for bts in stations
        }
        for bts in stations:
            if (cell := index_of[bts.number]) < 0 or cells[cell].external:
                continue
            for trx, channel in bts.arfcns.items():
                builder.set_trx(bts.place, 0, cell, trx, channel)
            for trx in set(range(1, cells[cell].trx_count)).difference(bts.arfcns):
                builder.set_no_channel(0, cell, trx)  # a configuration has all of a BTS's TRXs
            configuration.hopping[cell] = bts.hopping(cells[cell].trx_count)
            if 0 in bts.synthesised():
                problem = f"TRX 0 of bts {bts.number} hops over more than the cell's own ARFCNs"
                advice = "mcad counts only its BCCH, and cannot move that: pin it"
                builder.findings.warnings.add(bts.place, problem, advice)
            if bts.bsic is not None:
                configuration.bsics[cell] = bts.bsic
            if not bts.neighbours:
                configuration.without_neighbours.add(cell)
            far = []
            for line, local in bts.neighbours_among(stations):
                remote = elsewhere.get((line.area, line.identity), -1)
                neighbour = index_of[local.number] if local else remote
                if neighbour >= 0 and neighbour != cell:
                    configuration.handovers.add((cell, neighbour))
                elif neighbour < 0 and local:
                    far.append((local.bcch, local.bsic))
                elif neighbour < 0 and line.arfcn is not None:
                    far.append((line.arfcn, line.bsic))
            configuration.far_neighbours[cell] = tuple(far)
            by_hand = set[int]().union(*bts.manual_lists.values())
            configuration.far_channels[cell] = tuple(
                sorted(by_hand - {other.bcch for other in stations})
            )


class _Reader:
    def __init__(self) -> None:
        self.findings = Findings()
        self.finished: list[list[Bts]] = []
        self._stations: dict[int, Bts] = {}
        self._codes: dict[str, int] = {}
        self._bsc = ""
        self._bts: Bts | None = None
        self._trx: int | None = None
        self._timeslot: int | None = None

    def end_bsc(self) -> None:
        if not self._stations:
            return
        country, operator = self._codes.get("network country"), self._codes.get("mobile network")
        for bts in self._stations.values():
            bts.plmn = None if country is None or operator is None else (country, operator)
            bts.timeslots = {at: s for at, s in bts.timeslots.items() if s.hops and s.channels}
        self.finished.append(list(self._stations.values()))
        self._stations, self._codes, self._bsc, self._bts = {}, {}, "", None

    def read(self, text: str, place: Place) -> None:
        if node := _NUMBERED.fullmatch(text):
            self._enter(node[1], int(node[2]), place)
        elif text == DUMP_HEADING or text.startswith(BSC_MARK):
            self.end_bsc()
            self._bsc = self._bsc if text == DUMP_HEADING else text.removeprefix(BSC_MARK)
        elif code := _NETWORK_CODE.fullmatch(text):
            self._codes[code[1]] = int(code[2])
        elif text in _OTHER_NODES:
            self._bts = None
        elif self._bts and re.fullmatch(r"(bts|trx|timeslot) \S+", text):
            problem = f"{quote(text)} has no number"
            self.findings.errors.add(place, problem, "Save the configuration again")
        elif self._bts and text.startswith(("arfcn ", "hopping ")):
            self._read_channels(self._bts, text, place)
        elif self._bts:
            self._read_setting(self._bts, text, place)

    def _enter(self, node: str, number: int, place: Place) -> None:
        if node == "bts":
            self._bts = self._stations.setdefault(number, Bts(number, place, bsc=self._bsc))
        elif node == "msc":
            self._bts = None
        if node != "timeslot":
            self._trx = number if node == "trx" else None
        self._timeslot = number if node == "timeslot" else None

    def _last_word(self, text: str, place: Place, parser: Callable[[str], Value]) -> Value | None:
        setting, _, value = text.rpartition(" ")
        return self.findings.parse(Field(place, setting, value), parser)

    def _read_channels(self, bts: Bts, text: str, place: Place) -> None:
        if self._trx is None:
            what = "the ARFCN" if text.startswith("arfcn ") else quote(text)
            self.findings.errors.add(place, f"{what} is outside a TRX", "Put `trx N` above it")
        elif text.startswith("arfcn "):
            channel = self.findings.parse(
                Field(place, "arfcn", text.removeprefix("arfcn ")), notation.arfcn
            )
            if channel is not None:
                bts.arfcns[self._trx] = channel
        elif self._timeslot is None:
            problem = f"{quote(text)} is outside a timeslot"
            self.findings.errors.add(place, problem, "Put `timeslot N` above it")
        else:
            timeslot = bts.timeslots.setdefault((self._trx, self._timeslot), Timeslot())
            self._read_hopping(timeslot, text, place)
            bts.hops = bts.hops or timeslot.hops

    def _read_hopping(self, timeslot: Timeslot, text: str, place: Place) -> None:
        match text.split()[1:]:
            case ["enabled", "0" | "1" as flag]:
                timeslot.hops = flag == "1"
            case ["sequence-number", _]:
                timeslot.hsn = self._last_word(text, place, notation.hsn_or_maio)
            case ["maio", _]:
                timeslot.maio = self._last_word(text, place, notation.hsn_or_maio)
            case ["arfcn", "del-all"]:
                timeslot.channels.clear()
            case ["arfcn", "add" | "del" as verb, _]:
                if (channel := self._last_word(text, place, notation.arfcn)) is not None:
                    (timeslot.channels.add if verb == "add" else timeslot.channels.discard)(channel)
            case _:
                problem = f"{quote(text)} is no hopping setting"
                self.findings.errors.add(place, problem, "Save the configuration again")

    def _read_setting(self, bts: Bts, text: str, place: Place) -> None:
        key, _, value = text.partition(" ")
        if key == "description" and self._trx is None:
            bts.description = value
        elif key == "cell_identity":
            bts.identity = value
        elif key == "location_area_code":
            bts.area = str(int(value, 16)) if re.fullmatch("0x[0-9a-fA-F]{1,4}", value) else value
        elif key == "type":
            bts.type = value
        elif key == "band":
            bts.band = re.sub(r"\D", "", value)
        elif key == "base_station_id_code":
            bts.bsic = self._last_word(text, place, notation.bsic_code)
        elif text in ("force-combined-si", "no force-combined-si"):
            bts.combined_si = key != "no"
        elif key == "neighbor":
            line = self.findings.parse(Field(place, key, value), parse_neighbour)
            if line and str(line) not in bts.neighbours:
                bts.neighbours.append(str(line))
        elif text.startswith("neighbor-list mode "):
            bts.list_mode = value.removeprefix("mode ")
        elif listed := re.fullmatch(r"((?:si5 )?neighbor-list) add arfcn \S+", text):
            channel = self._last_word(text, place, notation.arfcn)
            bts.lists.setdefault(listed[1], set()).update([] if channel is None else [channel])
