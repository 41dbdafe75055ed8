"""What would be wrong with an osmo-bsc that ran a configuration. Held against version 1.9.0."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

from mcad.errors import quote
from mcad.gsm.bands import (
    BANDS,
    FIRST_E_GSM,
    FIRST_R_GSM,
    HIGHEST_ARFCN,
    PCS_1900,
    PRIMARY_GSM,
    band_of,
)
from mcad.gsm.frequency_lists import (
    MOST_IN_ALLOCATION,
    MOST_NEIGHBOUR_CHANNELS,
    WIDEST_BIT_MAP,
    format_of,
)
from mcad.gsm.notation import as_ranges
from mcad.network.osmo_bts import Bts

Flaw = Literal["unencodable", "garbled"]
Kind = Literal[Flaw, "too many", "shared", "perhaps shared", "band", "clash"]

_E_GSM = frozenset([0, *range(FIRST_E_GSM, HIGHEST_ARFCN + 1)])
_BAND_CHANNELS = {band: frozenset(c for run in runs for c in run) for band, runs in BANDS.items()}
_BAND_CHANNELS["900"] = frozenset([*PRIMARY_GSM, *_E_GSM, *range(FIRST_R_GSM, HIGHEST_ARFCN)])
_BAND_CHANNELS["1900"] = frozenset(PCS_1900)
_PLAN_AGAIN = "Plan with this configuration as the plan on air"
_ONE_BLOCK = f"one block of {WIDEST_BIT_MAP + 1} channels in each band"
FIXES: dict[Kind, str] = {
    "unencodable": f"{_PLAN_AGAIN}, or keep the list within {_ONE_BLOCK}",
    "garbled": (
        f"{_PLAN_AGAIN}, or keep the list within {_ONE_BLOCK} by `bcch_spectrum`. If your "
        "osmo-bsc sends such lists intact, give --allow-wide-lists"
    ),
    "too many": f"{_PLAN_AGAIN}, or give the BTS fewer neighbours",
    "shared": f"{_PLAN_AGAIN}, or give one of them another BSIC",
    "perhaps shared": "Give the output of `show running-config`, which has the BSICs",
    "band": "State each cell's band in the network, block such channels, and plan again",
    "clash": _PLAN_AGAIN,
}


@dataclass(frozen=True)
class Fault:
    kind: Kind
    bts: Bts
    problem: str


Faults = dict[Hashable, Fault]
"""The keys are the same for the same fault in another configuration of these BTSs."""


def faults_of(stations: Sequence[Bts]) -> Faults:
    faults: Faults = {}
    for bts in stations:
        for kind, subject, problem in (*_channel_faults(bts), *_list_faults(bts, stations)):
            faults[kind, bts.number, subject] = Fault(kind, bts, f"{label(bts)} {problem}")
    return faults | _ambiguities(stations)


def label(bts: Bts) -> str:
    return f"bts {bts.number}" + (f" ({quote(bts.description)})" if bts.description else "")


def list_flaw(bts: Bts, channels: set[int], *, of_neighbours: bool) -> Flaw | None:
    """How osmo-bsc fails with a neighbour list or a cell allocation of this BTS."""
    band = _band(bts).replace("1900", "1800")
    own = {channel for channel in channels if band_of(channel) == band}
    others = channels - own
    apart = of_neighbours and not bts.combines_bands
    if band == "900" and own.isdisjoint(_E_GSM):  # P-GSM's own bit map
        messages, left_out = [], own.difference(PRIMARY_GSM)
    elif bts.combines_bands and format_of(channels) != "bit map":
        messages, left_out, others = [channels], set(), set()
    else:
        messages, left_out = [own], set()
    if apart:
        messages += [left_out, others]
    formats = [(format_of(message), message) for message in messages]
    if any(name is None for name, _ in formats):
        return "unencodable"
    # A range format omits its first channel, and osmo-bsc encodes one value too many after that.
    intact = all(n == "bit map" or (n == "range 1024" and 0 not in m) for n, m in formats)
    return None if intact and (apart or not (left_out or others)) else "garbled"


def _band(bts: Bts) -> str:
    return bts.band or band_of(bts.bcch) or ""


def _channel_faults(bts: Bts) -> Iterator[tuple[Kind, Hashable, str]]:
    for trx, channel in bts.arfcns.items():
        if channel not in _BAND_CHANNELS.get(_band(bts), ()):
            usable = any(channel in channels for channels in _BAND_CHANNELS.values())
            problem = f"has TRX {trx} on {channel}, which osmo-bsc does not take for its band"
            yield "band", (trx, usable), problem
    synthesised = bts.synthesised()
    fixed = Counter(channel for trx, channel in bts.arfcns.items() if trx not in synthesised)
    hopped = set().union(*synthesised.values())
    for channel, count in fixed.items():
        if count > 1 or channel in hopped:
            yield "clash", channel, f"has two TRXs that use {channel}"


def _list_faults(bts: Bts, stations: Sequence[Bts]) -> Iterator[tuple[Kind, Hashable, str]]:
    allocation = set(bts.arfcns.values()).union(*(s.channels for s in bts.timeslots.values()))
    lists = {"cell allocation": allocation} | {
        name.replace("neighbor-list", "neighbour list").replace("si5", "SI5"): channels
        for name, channels in bts.neighbour_lists(stations).items()
    }
    for name, channels in lists.items():
        of_neighbours = channels is not allocation
        flaw = list_flaw(bts, channels, of_neighbours=of_neighbours)
        has = f"has {len(channels)} channels in its {name} ({as_ranges(channels)})"
        if flaw == "unencodable" or (not of_neighbours and len(channels) > MOST_IN_ALLOCATION):
            outcome = "osmo-bsc cannot encode that, and sends no system information, or a false one"
            yield "unencodable", name, f"{has}: {outcome}"
        elif flaw and (of_neighbours or bts.timeslots):  # only hopping refers to the allocation
            yield flaw, name, f"{has}: osmo-bsc 1.9.0 broadcasts other channels than these"
        if of_neighbours and len(channels) > MOST_NEIGHBOUR_CHANNELS:
            yield "too many", name, f"{has}: phones report only {MOST_NEIGHBOUR_CHANNELS}"


def _ambiguities(stations: Sequence[Bts]) -> Faults:
    """A BTS must be able to tell its handover targets apart by BCCH and BSIC."""
    faults: Faults = {}
    without_lines = next((bts for bts in stations if not bts.neighbours), None)
    for bts in stations:
        on_channel: dict[int, dict[str, int | Literal["any"] | None]] = defaultdict(dict)
        for other in stations if bts is without_lines else ():
            on_channel[other.bcch][label(other)] = other.bsic
        for line, local in bts.neighbours_among(stations):
            if local:
                on_channel[local.bcch][label(local)] = local.bsic
            elif line.arfcn is not None:
                bsic: int | Literal["any"] = "any" if line.bsic is None else line.bsic
                on_channel[line.arfcn][f"the neighbour `{line.target}`"] = bsic
        why = "" if bts.neighbours else ", which has no `neighbor` lines,"
        for channel, codes in on_channel.items():
            for one, two in combinations(sorted(codes), 2):
                pair = {codes[one], codes[two]}
                if len(pair) > 1 and pair.isdisjoint((None, "any")):
                    continue
                kind: Kind = "perhaps shared" if None in pair else "shared"
                code = "perhaps their BSIC" if None in pair else "their BSIC"
                problem = (
                    f"{one} and {two} share the BCCH {channel} and {code}, "
                    f"so handovers from {label(bts)}{why} to them abort"
                )
                faults.setdefault((kind, one, two), Fault(kind, bts, problem))
    return faults
