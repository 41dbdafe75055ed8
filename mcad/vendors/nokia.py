"""Nokia's RAML. A cell is a segment: one BTS object, or one for each band."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import TextIO

from mcad.errors import quote
from mcad.tables.table import Table
from mcad.vendors.adapting import Dump, Entry, HoppingMode, relation, yes_or_no

SIGN = re.compile(r"\A\s*(?=<)(?s:.){0,4096}?<(?:\w+:)?raml[\s>]")
TIME = re.compile(r"""<(?:\w+:)?log\s[^>]*?dateTime\s*=\s*["']([^"']*)""")

_IDENTITY = {
    "LAC": "locationAreaIdLAC",
    "CI": "cellId",
    "NCC": "bsIdentityCodeNCC",
    "BCC": "bsIdentityCodeBCC",
}
_NEIGHBOUR = {
    "LAC": "adjacentCellIdLac",
    "CI": "adjacentCellIdCI",
    "BCCH": "bcchFrequency",
    "NCC": "adjCellBsicNcc",
    "BCC": "adjCellBsicBcc",
}
_WANTED = {
    "BSC": {"name"},
    "BCF": {"name", "adminState"},
    "BTS": {
        *("name", "nwName", "segmentId", "segmentName", "adminState", *_IDENTITY.values()),
        *("hoppingMode", "hoppingSequenceNumber1", "maioOffset", "maioStep"),
        "usedMobileAllocation",
    },
    "TRX": {"initialFrequency", "channel0Type", "preferredBcchMark", "adminState"},
    "MAL": {"frequency"},
    "ADCE": {"targetCellDN", *_NEIGHBOUR.values()},
}
_BTS_PATH = re.compile(r"((?:.*/)?(BSC-[^/]+))/BCF-([^/]+)/BTS-([^/]+)")
_BCCH_TYPE = re.compile(r"[457]|MBCC.*", re.IGNORECASE)
_MODES: dict[str, HoppingMode] = {
    r"0|n|no.*": "none",
    r"1|bb.*|base.*": "baseband",
    r"2|rf.*|radio.*": "synthesised",
}

Objects = dict[str, dict[str, Entry]]


def read(name: str, text: TextIO) -> Iterator[Table]:
    from mcad.vendors.raml import managed_objects  # only a RAML file pays for the XML parser

    dump = Dump(name)
    objects = managed_objects(dump, text, _WANTED)
    trxs: Objects = defaultdict(dict)
    for path, trx in objects["TRX"].items():
        parent, _, own = path.rpartition("/")
        if parent not in objects["BTS"]:
            raise dump.error(trx.line, f"{quote(path)} has no BTS", "Export the BTS objects too")
        trxs[parent][own.removeprefix("TRX-")] = trx
    segments = defaultdict(list)
    names_sites = any(bcf["name"] for bcf in objects["BCF"].values())
    for path, bts in objects["BTS"].items():
        if not (parts := _BTS_PATH.fullmatch(path)):
            problem = f"{quote(path)} is not of the form BSC-n/BCF-n/BTS-n"
            raise dump.error(bts.line, problem, "Export it again")
        bsc = objects["BSC"].get(parts[1], Entry(0))["name"] or parts[2]
        bcf = objects["BCF"].get(path.rpartition("/")[0], Entry(0))
        bts.update({"BSC": bsc, "site id": parts[3], "cell id": parts[4], "site": bcf["name"]})
        if names_sites and not bts["site"]:  # otherwise the ids of all tell the sites
            bts["site"] = f"{bsc} BCF-{parts[3]}"
        bts["MAL"] = f"{parts[1]}/MAL-{bts['usedMobileAllocation']}"
        bts["active"] = "no" if _unlocked(bcf) == "no" else _unlocked(bts)
        segments[parts[1], bts["segmentId"] or parts[4]].append(path)
    cells: dict[str, Entry] = {}
    for paths in segments.values():
        cells |= dict.fromkeys(paths, _add_segment(dump, objects, {p: trxs[p] for p in paths}))
    _add_neighbours(dump, objects["ADCE"], cells)
    yield from dump.tables()


def _unlocked(entry: Entry) -> str:
    state = entry["adminState"].lower()
    return yes_or_no(state in ("1", "unlocked") if state else None)


def _bcch_of(dump: Dump, trxs: list[Entry]) -> list[Entry]:
    if marked := [trx for trx in trxs if _BCCH_TYPE.fullmatch(trx["channel0Type"])]:
        return marked
    untyped = [trx for trx in trxs if not trx["channel0Type"]]
    for likely in (
        [trx for trx in untyped if "BCCH" in trx["defaults"].upper()],
        [trx for trx in untyped if trx["preferredBcchMark"] == "1"],
        [trx for trx in untyped if "TCH" not in trx["defaults"].upper()],
    ):
        if len(likely) == 1:
            outcome = "The BCCH is told by its template's name, its preferredBcchMark or exclusion"
            dump.note(likely[0].line, "a cell's channel0Type is left to a template", outcome)
            return likely
    return []


def _add_segment(dump: Dump, objects: Objects, trxs: Objects) -> Entry:
    """`trxs` are those of each of its BTSs."""
    bcchs = set(map(id, _bcch_of(dump, [trx for own in trxs.values() for trx in own.values()])))
    main = max(trxs, key=lambda path: not bcchs.isdisjoint(map(id, trxs[path].values())))
    master = objects["BTS"][main]
    name = master["segmentName"] if len(trxs) > 1 else ""
    name = name or master["name"] or master["segmentName"] or master["nwName"]
    cell = Entry(master.line, master.renamed(_IDENTITY))
    cell.update({key: master[key] for key in ("BSC", "site", "site id", "cell id", "active")})
    cell["cell"] = name or f"BTS-{master['cell id']}"
    dump.cells.append(cell)
    for path, own in trxs.items():
        bts, hoppers = objects["BTS"][path], 0
        mode = _hopping(dump, bts)
        for number, trx in sorted(own.items(), key=lambda item: (len(item[0]), item[0])):
            is_bcch = id(trx) in bcchs
            hopping = "none" if is_bcch and mode == "synthesised" else mode
            trx_id = number if path == main else f"{bts['cell id']}/{number}"
            row = Entry(trx.line, {"cell": cell["cell"], "BSC": cell["BSC"], "TRX id": trx_id})
            row.update({"ARFCN": trx["initialFrequency"], "is BCCH": yes_or_no(is_bcch)})
            locked = path != main and bts["active"] == "no"
            row.update(hopping=hopping, active="no" if locked else _unlocked(trx))
            if hopping in ("baseband", "synthesised"):
                row["HSN"] = bts["hoppingSequenceNumber1"]
            if hopping == "synthesised":
                row["MA list"] = objects["MAL"].get(bts["MAL"], Entry(0))["frequency"]
                offset, step = bts["maioOffset"], bts["maioStep"]
                if re.fullmatch(r"[0-9]{1,2} [0-9]{1,2}", f"{offset} {step}"):
                    row["MAIO"] = str(int(offset) + hoppers * int(step))
                hoppers += 1
            dump.trxs.append(row)
    return cell


def _hopping(dump: Dump, bts: Entry) -> HoppingMode:
    for spelling, mode in _MODES.items():
        if re.fullmatch(spelling, bts["hoppingMode"].lower()):
            return mode
    if bts["hoppingMode"]:
        problem = f"hoppingMode is {quote(bts['hoppingMode'])}"
        raise dump.error(bts.line, problem, "Give 0 (none), 1 (baseband) or 2 (RF)")
    # A template may hold the mode. A list that is attached is safer kept than scattered.
    return "synthesised" if bts["usedMobileAllocation"] not in ("", "0") else ""


def _add_neighbours(dump: Dump, relations: dict[str, Entry], cells: dict[str, Entry]) -> None:
    """`cells` are by the path of each of their BTSs."""
    by_identity = {(cell["LAC"], cell["CI"]): cell for cell in dump.cells if cell["CI"]}
    recorded = set()
    for path, adce in relations.items():
        copy = adce.renamed(_NEIGHBOUR)
        source = cells.get(path.rpartition("/")[0])
        target = by_identity.get((copy["LAC"], copy["CI"])) or cells.get(adce["targetCellDN"])
        if not source or not (target or copy["CI"]):
            dump.note(adce.line, "an ADCE names an unknown cell", "It is passed over")
            continue
        name, bsc = (target["cell"], target["BSC"]) if target else ("{LAC}-{CI}".format(**copy), "")
        dump.neighbours.append(relation(adce.line, source, name, bsc))
        if bsc != source["BSC"] and (source["BSC"], name, bsc) not in recorded:
            recorded.add((source["BSC"], name, bsc))
            record = copy | {"external cell": name, "BSC": source["BSC"]}
            dump.external_cells.append(Entry(adce.line, record))
