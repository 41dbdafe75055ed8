"""Huawei's CFGMML: the script that would build a BSC's configuration anew, so it is replayed."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import TextIO

from mcad.errors import quote
from mcad.tables.table import Table
from mcad.vendors.adapting import Dump, Entry, HoppingMode, relation, yes_or_no

SIGN = re.compile(
    r"^[ \t]*(?://\s*System BSCID\s*:|ADD +(?:GCELL|GTRX|BTS) *:)", re.MULTILINE | re.IGNORECASE
)
TIME = re.compile(r"^//\s*Export start time\s*:(.*)", re.MULTILINE | re.IGNORECASE)

_BSC_ID = re.compile(r"//\s*System BSCID\s*:(.*)", re.IGNORECASE)
_QUOTED = r'"(?:[^"\\]|\\.)*+"'
_START = re.compile(r"\s*(\w+) +(\w+) *:")
_COMMAND = re.compile(rf'{_START.pattern}((?:[^";]++|{_QUOTED})*+);(?:\{{[^}}]*\}})?\s*')
_PARAMETER = re.compile(rf"(?<!\w)(\w++)\s*=\s*((?:{_QUOTED})+|[^,]*)")
_HEXADECIMAL = re.compile(r"H'([0-9A-F]{1,8})", re.IGNORECASE)
_FREQUENCY = re.compile(r"FREQ\d+")
_KEYS = {
    "BTS": ("BTSID", "BTSNAME"),
    "GCELL": ("CELLID", "CELLNAME"),
    "GTRX": ("TRXID", "TRXNAME"),
    "GEXT2GCELL": ("EXT2GCELLID", "EXT2GCELLNAME"),
}
_PART_OF = {
    **dict.fromkeys(("CELLBIND2BTS", "GCELLHOPTP", "GCELLADMSTAT", "GCELLMAGRP"), "GCELL"),
    **dict.fromkeys(("GTRXHOP", "GTRXCHANHOP", "GTRXADMSTAT"), "GTRX"),
}
_READ = {*_KEYS, *_PART_OF, "G2GNCELL", "SYS"}
_STATES = {
    "ACT": ("ACTSTATUS", "ACTIVATED"),
    "DEA": ("ACTSTATUS", "DEACTIVATED"),
    "BLK": ("ADMSTAT", "LOCK"),
    "UBL": ("ADMSTAT", "UNLOCK"),
}
_VERBS = {"ADD", "SET", "MOD", "RMV", *_STATES}
_IDENTITY = {"LAC": "LAC", "CI": "CI", "NCC": "NCC", "BCC": "BCC"}
_MODES: dict[str, HoppingMode] = {
    "NO_FH": "none",
    "BASEBAND_FH": "baseband",
    "RF_FH": "synthesised",
}
_NO_GROUP = "255"
_LONGEST_WRAPPED = 8192
"""Of a command that runs over several lines."""


def read(name: str, text: TextIO) -> Iterator[Table]:
    dump = Dump(name)
    bsc, command, first = _Bsc(dump, ""), "", 0
    for number, line in dump.lines(text):
        if not command:
            command, first = line.strip(), number
        elif not _START.match(line) and len(command) < _LONGEST_WRAPPED:
            command += line.strip()
        else:
            raise dump.error(first, f"{quote(command)} has no closing `;`", "Export the file again")
        done = 0
        while found := _COMMAND.match(command, done):
            verb, kind = found[1].upper(), found[2].upper()
            if kind in _READ and verb in _VERBS:
                bsc.replay(verb, kind, Entry(first, _parameters(found[3])))
            done = found.end()
        command = command[done:]
        if command.startswith("//"):
            if heading := _BSC_ID.match(command):
                bsc.finish()
                bsc = _Bsc(dump, heading[1].strip())
            command = ""
        elif command and _is_harmless(command) and line.endswith("\n"):
            dump.note(
                first, "a line is not understood, and sets nothing read here", "It is passed over"
            )
            command = ""
    if command:
        raise dump.cut_short(first, f"{quote(command)} has no closing `;`")
    bsc.finish()
    yield from dump.tables()


def _is_harmless(text: str) -> bool:
    """Words that are no command, or a whole command for another object with stray quotes."""
    if start := _START.match(text):
        return start[2].upper() not in _READ and text.endswith(";")
    return "=" not in text


def _parameters(text: str) -> Iterator[tuple[str, str]]:
    for key, value in _PARAMETER.findall(text):
        if value.startswith('"'):
            yield key.upper(), re.sub(r'[\\"](["\\])', r"\1", value[1:-1]).strip()
        elif number := _HEXADECIMAL.fullmatch(value.strip()):
            yield key.upper(), str(int(number[1], 16))
        else:
            yield key.upper(), value.strip().upper()


class _Bsc:
    def __init__(self, dump: Dump, name: str) -> None:
        self.dump, self.name = dump, name
        self.objects: dict[str, dict[str, Entry]] = {kind: {} for kind in _KEYS}
        self.ids: dict[tuple[str, str], str] = {}
        """By an object's kind and name."""
        self.groups: dict[str, dict[str, Entry]] = defaultdict(dict)
        """The hopping groups, by cell and index."""
        self.relations: dict[tuple[str, str], Entry] = {}

    def replay(self, verb: str, kind: str, given: Entry) -> None:
        if kind == "SYS":
            self.name = given["SYSOBJECTID"] or self.name
        elif kind == "G2GNCELL":
            self._relate(verb, given)
        elif kind in _PART_OF:
            self._set_part(verb, kind, given)
        elif verb == "ADD":
            self._add(kind, given)
        else:
            self._change(verb, kind, given)

    def _add(self, kind: str, given: Entry) -> None:
        id_key, name_key = _KEYS[kind]
        key = given[id_key] or given[name_key]
        if not key or key in self.objects[kind]:
            problem = f"{kind} {quote(key)} is added twice" if key else f"{kind} has no {id_key}"
            fix = "Export it again. Each BSC's part must begin with its `//System BSCID:` line"
            raise self.dump.error(given.line, problem, fix)
        if kind == "GTRX":
            given["CELLID"] = self._id("GCELL", given)
        self.objects[kind][key] = self.dump.entry(given.line, given)
        if given[name_key]:
            self.ids[kind, given[name_key]] = key

    def _id(self, kind: str, given: Entry) -> str:
        id_key, name_key = _KEYS[kind]
        key = given[id_key] or self.ids.get((kind, given[name_key]), "")
        if key not in self.objects[kind]:
            problem = f"no earlier line adds the {kind} {quote(key or given[name_key])}"
            fix = (
                f"Give the BSC's whole configuration, with objects named by {id_key} or {name_key}"
            )
            raise self.dump.error(given.line, problem, fix)
        return key

    def _change(self, verb: str, kind: str, given: Entry) -> None:
        key, name_key = self._id(kind, given), _KEYS[kind][1]
        entry = self.objects[kind][key]
        if verb == "RMV":
            del self.objects[kind][key]
        elif verb in _STATES:
            entry.update([_STATES[verb]])
            if kind == "BTS" and verb in ("ACT", "DEA"):
                listed = re.findall(r"\d+", given["CELLIDLIST"])
                for cell in listed or entry["cells"].split("\n"):
                    self.objects["GCELL"].get(cell, Entry(0)).update([_STATES[verb]])
        else:
            entry.update(given)
            entry[name_key] = given[f"NEW{name_key}"] or entry[name_key]
            entry.line = given.line
            self.ids[kind, entry[name_key]] = key

    def _set_part(self, verb: str, kind: str, given: Entry) -> None:
        key = self._id(_PART_OF[kind], given)
        owner = self.objects[_PART_OF[kind]][key]
        if kind == "CELLBIND2BTS":
            owner["BTSID"] = "" if verb == "RMV" else given["BTSID"] or self._id("BTS", given)
            if site := self.objects["BTS"].get(owner["BTSID"]):
                site["cells"] += f"\n{key}"
        elif kind == "GCELLMAGRP" and verb == "RMV":
            self.groups[key].pop(given["HOPINDEX"], None)
        elif kind == "GCELLMAGRP":
            group = self.groups[key].setdefault(given["HOPINDEX"], self.dump.entry(given.line))
            channels = [value for name, value in given.items() if _FREQUENCY.fullmatch(name)]
            group.update(given, channels=" ".join(channels) or group["channels"])
        elif kind != "GTRXCHANHOP" or given["TRXHOPINDEX"] != _NO_GROUP:
            read = ("FHMODE", "HOPTYPE", "TRXHOPINDEX", "TRXMAIO", "ADMSTAT")
            owner.update({name: given[name] for name in read if name in given})

    def _relate(self, verb: str, given: Entry) -> None:
        source, target = (
            given[f"{side}2GNCELLID"]
            or self.ids.get(("GCELL", name := given[f"{side}2GNCELLNAME"]))
            or self.ids.get(("GEXT2GCELL", name), f"line {given.line}")
            for side in ("SRC", "NBR")
        )
        if verb == "RMV" or "HANDOVER" not in given.get("NCELLTYPE", "HANDOVER"):
            self.relations.pop((source, target), None)
        elif verb == "ADD" or "NCELLTYPE" in given:
            self.relations[source, target] = self.dump.entry(given.line)

    def finish(self) -> None:
        dump, cells, external = self.dump, self.objects["GCELL"], self.objects["GEXT2GCELL"]
        # An export activates what is on air. In a file with no such lines, silence says nothing.
        tells_state = 2 * sum("ACTSTATUS" in cell for cell in cells.values()) > len(cells)
        rows = {key: self._cell_row(key, cell, tells_state) for key, cell in cells.items()}
        dump.cells += rows.values()
        for key, trx in self.objects["GTRX"].items():
            if cell := rows.get(trx["CELLID"]):
                dump.trxs.append(self._trx_row(key, trx, cell))
        for key, cell in external.items():
            names = {"external cell": cell["EXT2GCELLNAME"] or key, "BSC": self.name}
            values = cell.renamed(_IDENTITY | {"BCCH": "BCCH", "cell id": "EXT2GCELLID"})
            dump.external_cells.append(Entry(cell.line, names | values))
        for (source, target), link in self.relations.items():
            if source in rows and target in rows:
                dump.neighbours.append(
                    relation(link.line, rows[source], rows[target]["cell"], self.name)
                )
            elif source in rows and target in external:
                name = external[target]["EXT2GCELLNAME"] or target
                dump.neighbours.append(relation(link.line, rows[source], name))
            elif source not in external:
                dump.note(link.line, "a relation names an unknown cell", "It is passed over")

    def _cell_row(self, key: str, cell: Entry, tells_state: bool) -> Entry:
        site = self.objects["BTS"].get(cell["BTSID"], Entry(0))
        active = False if site["ADMSTAT"] == "LOCK" else _is_on(cell)
        if tells_state and "ACTSTATUS" not in cell:
            self.dump.note(cell.line, "no line activates a cell", "It counts as not active")
            active = False
        values = cell.renamed(_IDENTITY | {"band": "TYPE", "cell id": "CELLID", "site id": "BTSID"})
        names = {"cell": cell["CELLNAME"] or key, "BSC": self.name}
        names["site"] = site["BTSNAME"] or cell["BTSID"]
        return Entry(cell.line, names | values | {"active": yes_or_no(active)})

    def _trx_row(self, key: str, trx: Entry, cell: Entry) -> Entry:
        groups = self.groups[trx["CELLID"]]
        only_group = next(iter(groups.values())) if len(groups) == 1 else Entry(0)
        group = groups.get(trx["TRXHOPINDEX"], only_group)
        of_cell = self.objects["GCELL"][trx["CELLID"]]["FHMODE"]
        stated = [_MODES[m] for m in (trx["HOPTYPE"], of_cell, group["HOPMODE"]) if m in _MODES]
        hopping = "none" if of_cell == "NO_FH" else stated[0] if stated else ""
        is_bcch = trx["ISMAINBCCH"] in ("YES", "1")
        if is_bcch and hopping == "synthesised":
            hopping = "none"
        row = Entry(trx.line, {"cell": cell["cell"], "BSC": self.name, "TRX id": key})
        row.update({"ARFCN": trx["FREQ"], "is BCCH": yes_or_no(is_bcch), "hopping": hopping})
        row["active"] = yes_or_no(_is_on(trx))
        if hopping in ("baseband", "synthesised"):
            row.update(HSN=group["HSN"], MAIO=trx["TRXMAIO"])
        if hopping == "synthesised":
            row["MA list"] = group["channels"]
        return row


def _is_on(entry: Entry) -> bool | None:
    if entry["ADMSTAT"] in ("LOCK", "SHUTDOWN"):
        return False
    return entry["ACTSTATUS"] in ("ACTIVATED", "1") if entry["ACTSTATUS"] else None
