"""Ericsson's cells, in whatever file they come. Channels belong to a channel group, not a TRX.

Parameters have their names in CNA, in lower case and without underscores.
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice

from mcad.gsm.bands import HIGHEST_ARFCN, TIMESLOTS_PER_TRX
from mcad.tables.numbers import has_digit, is_missing
from mcad.vendors.adapting import Dump, Entry, HoppingMode, relation
from mcad.vendors.tables import BCCH_GROUP

_IDENTITY = {"LAC": "lac", "CI": "ci", "NCC": "ncc", "BCC": "bcc"}
_CELL = _IDENTITY | {
    "site": "site",
    "BSIC": "bsic",
    "band": "csystype",
    "active": "state",
    "latitude": "latitude",
    "longitude": "longitude",
    "azimuth": "celldir",
}
_GROUP = ("dchno", "hop", "hoptype", "hsn", "maio", "numreqbpc", "state")
_SYNONYMS = {"cellstate": "state", "chgrstate": "state", "rsite": "site", "sitename": "site"}
_READ = {*_CELL.values(), *_GROUP, "bcchno", "cgi", "sector"}
_LISTS = ("dchno", "maio")
_TOO_MANY = HIGHEST_ARFCN + 2
"""So many different words cannot all be channels, so the sheet reader refuses such a list."""

Key = tuple[str, str]
"""A BSC and a cell."""


def parameter_named(name: str) -> str | None:
    """None for one that is not read. `DCHNO_3` and `dchNo[3]` are parts of `dchno`."""
    plain = re.sub(r"[^a-z]", "", name.lower())
    plain = _SYNONYMS.get(plain, plain)
    numbered = has_digit(name)
    return plain if plain in _READ and (plain in _LISTS or not numbered) else None


def put(entry: Entry, parameter: str, text: str) -> None:
    if parameter in _LISTS:
        words = [word for word in re.split(r"""[\s,&"\[\]{}()]+""", text) if not is_missing(word)]
        distinct = dict.fromkeys([*entry[parameter].split(), *words])
        entry[parameter] = " ".join(islice(distinct, _TOO_MANY))
    elif not is_missing(text := text.strip().strip('"').strip()):
        entry[parameter] = text


@dataclass
class EricssonCells:
    dump: Dump
    cells: dict[Key, Entry] = field(default_factory=dict)
    groups: dict[Key, dict[str, Entry]] = field(default_factory=lambda: defaultdict(dict))
    external_cells: dict[Key, Entry] = field(default_factory=dict)
    relations: list[tuple[Entry, Key, Key]] = field(default_factory=list)
    """The neighbour's BSC is empty if it is not known."""

    def cell(self, line: int, key: Key) -> Entry:
        if key not in self.cells:
            self.cells[key] = self.dump.entry(line)
        return self.cells[key]

    def group(self, line: int, key: Key, number: str) -> Entry:
        self.cell(line, key)
        if number not in self.groups[key]:
            self.groups[key][number] = self.dump.entry(line, {"number": number})
        return self.groups[key][number]

    def finish(self) -> Dump:
        dump = self.dump
        defines_cells = any(cell["bcchno"] for cell in self.cells.values())
        for (bsc, name), cell in self.cells.items():
            row = Entry(cell.line, _identified(cell).renamed(_CELL) | {"cell": name, "BSC": bsc})
            if defines_cells:
                dump.cells.append(row)
                self._add_channels(row, cell["bcchno"], list(self.groups[bsc, name].values()))
            else:
                dump.details += [row] if cell else []
                self._add_groups(row, self.groups[bsc, name])
        for (bsc, name), cell in self.external_cells.items():
            values = _identified(cell).renamed(_IDENTITY | {"BCCH": "bcchno"})
            dump.external_cells.append(
                Entry(cell.line, values | {"external cell": name, "BSC": bsc})
            )
        for link, (bsc, name), (other_bsc, other) in self.relations:
            held_by = "" if (bsc, other) in self.external_cells else other_bsc
            dump.neighbours.append(relation(link.line, {"cell": name, "BSC": bsc}, other, held_by))
        return dump

    def _add_groups(self, cell: Entry, groups: dict[str, Entry]) -> None:
        for number, group in groups.items():
            if group["dchno"] and group["state"].upper() != "HALTED":
                hopping = self._hopping(group, len(group["dchno"].split()), _trx_count(group))
                row = Entry(group.line, {"cell": cell["cell"], "BSC": cell["BSC"]})
                row.update({"channel group": number, "hopping": hopping, "TCHs": group["dchno"]})
                row.update(HSN=group["hsn"], MAIO=" ".join(_maios(group)))
                self.dump.groups.append(row)

    def _add_channels(self, cell: Entry, bcch: str, groups: list[Entry]) -> None:
        """As rows for TRXs where these are known, else in the cell's own row."""
        halted = cell["active"].upper() == "HALTED"
        used = [g for g in groups if g["dchno"] and (halted or g["state"].upper() != "HALTED")]
        names = {"cell": cell["cell"], "BSC": cell["BSC"]}
        carrier = Entry(cell.line, names | {"ARFCN": bcch, "is BCCH": "yes", "group": BCCH_GROUP})
        trxs, fixed, lists = [carrier], [], []
        known = bool(bcch) and any("dchno" in group for group in groups)
        for group in used:
            listed, maios = group["dchno"].split(), _maios(group)
            count = _trx_count(group)
            hopping = self._hopping(group, len(listed), count)
            shared = names | {"is BCCH": "no", "hopping": hopping, "group": group["number"]}
            shared["HSN"] = group["hsn"] if hopping in ("baseband", "synthesised") else ""
            channels = [channel for channel in listed if channel != bcch]
            if hopping != "synthesised":
                trxs += [Entry(group.line, shared | {"ARFCN": channel}) for channel in channels]
                fixed += channels
                if bcch in listed:
                    carrier.update(hopping=hopping, HSN=shared["HSN"])
                continue
            lists += channels
            known = known and bool(count)
            shared["MA list"] = " ".join(channels)
            for index in range(min(len(channels), max(1, count - (bcch in listed)))):
                maio = maios[index] if len(maios) == count and bcch not in listed and maios else ""
                trxs.append(Entry(group.line, shared | {"MAIO": maio}))
        if known:
            for place, trx in enumerate(trxs):
                trx["TRX id"] = f"{trx['group']}/{place}" if trx["group"].isdecimal() else ""
            self.dump.trxs += trxs
            return
        modes = [trx for trx in trxs if trx["hopping"]]
        widest = max(
            modes, key=lambda trx: (bool(trx["MA list"]), bool(trx["HSN"])), default=carrier
        )
        cell.update(BCCH=bcch, TCHs=" ".join(fixed), hopping=widest["hopping"], HSN=widest["HSN"])
        cell["MA list"] = " ".join(lists)

    def _hopping(self, group: Entry, channels: int, trxs: int) -> HoppingMode:
        switch, kind = group["hop"].upper(), group["hoptype"].upper()
        if switch == "OFF":
            return "none"
        if channels == 1 or not (switch or kind in ("BB", "SY") or _maios(group)):
            return "none" if switch else ""
        if kind in ("BB", "SY"):
            return "baseband" if kind == "BB" else "synthesised"
        if not trxs:
            problem = "a channel group hops, and neither its HOPTYPE nor its TRXs are given"
            self.dump.note(group.line, problem, "Its channels are kept, as an MA list")
        return "baseband" if trxs >= channels else "synthesised"


def _maios(group: Entry) -> list[str]:
    return [maio for maio in group["maio"].split() if maio.isdecimal()]


def _trx_count(group: Entry) -> int:
    """0: not known."""
    if re.fullmatch(r"[0-9]{1,3}", group["numreqbpc"]):
        return math.ceil(int(group["numreqbpc"]) / TIMESLOTS_PER_TRX)
    return len(_maios(group))


def _identified(cell: Entry) -> Entry:
    if parts := re.fullmatch(r"\d+-\d+-(\d+)-(\d+)", cell["cgi"]):
        cell.update(lac=parts[1], ci=parts[2])
    return cell
