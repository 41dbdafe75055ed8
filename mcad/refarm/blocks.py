"""The blocks of channels that could be given up, contiguous in frequency."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from mcad.gsm.bands import FIRST_WRAPPED, HIGHEST_ARFCN, PCS_1900, band_of
from mcad.network.model import Network

CHANNEL_MHZ = 0.2
_DOWNLINK = {
    "450": (259, 460.6),
    "480": (306, 489.0),
    "850": (128, 869.2),
    "900": (0, 935.0),
    "1800": (512, 1805.2),
}
"""By band, one ARFCN and its downlink frequency in MHz."""
_DUPLEX_MHZ = {"450": 10, "480": 10, "850": 45, "900": 45, "1800": 95}
_PCS_DOWNLINK_MHZ, _PCS_DUPLEX_MHZ = 1930.2, 80


@dataclass(frozen=True)
class Block:
    channels: tuple[int, ...] = ()
    """In the order of frequency."""
    guards: tuple[int, ...] = ()
    """Those of the network's own spectrum. A guard that lies outside it costs nothing."""
    band: str | None = None
    """None: the spectrum is an abstract one."""

    @property
    def given_up(self) -> frozenset[int]:
        return frozenset(self.channels + self.guards)

    @property
    def name(self) -> str:
        ends = dict.fromkeys(self.channels[:1] + self.channels[-1:])
        return "-".join(map(str, ends))

    def centre_mhz(self, *, pcs: bool = False) -> tuple[float, float] | None:
        """Downlink and uplink. PCS 1900 has the ARFCNs of DCS 1800."""
        if self.band is None:
            return None
        (first, downlink), duplex = _DOWNLINK[self.band], _DUPLEX_MHZ[self.band]
        if pcs and self.band == "1800":
            downlink, duplex = _PCS_DOWNLINK_MHZ, _PCS_DUPLEX_MHZ
        lowest = self.channels[0] - (HIGHEST_ARFCN + 1) * (self.channels[0] >= FIRST_WRAPPED)
        downlink += CHANNEL_MHZ * (lowest - first + (len(self.channels) - 1) / 2)
        return round(downlink, 1), round(downlink - duplex, 1)


def channels_for(megahertz: float) -> int:
    return math.ceil(round(megahertz / CHANNEL_MHZ, 6))


def could_be_pcs(network: Network) -> bool:
    """An ARFCN does not tell 1800 from 1900. Band 900, or one above 810, does."""
    bands = set(map(band_of, network.channels))
    high = [channel for channel in network.channels if band_of(channel) == "1800"]
    return "900" not in bands and bool(high) and set(high) <= set(PCS_1900)


def runs_by_band(network: Network) -> dict[str | None, list[list[int]]]:
    """The spectrum's unbroken runs of channels."""
    abstract, runs = None in map(band_of, network.channels), dict[str | None, list[list[int]]]()
    ordered = sorted(network.channels, key=lambda channel: network.positions[channel])
    for _, run in groupby(enumerate(ordered), lambda pair: network.positions[pair[1]] - pair[0]):
        channels = [channel for _, channel in run]
        runs.setdefault(None if abstract else band_of(channels[0]), []).append(channels)
    return runs


def blocks_in(network: Network, band: str | None, width: int, guard: int) -> Iterator[Block]:
    runs, positions = runs_by_band(network)[band], network.positions
    for run in runs:
        for first in range(len(run) - width + 1):
            channels = run[first : first + width]
            low, high = positions[channels[0]], positions[channels[-1]]
            near = (c for each in runs for c in each if low - guard <= positions[c] <= high + guard)
            yield Block(tuple(channels), tuple(c for c in near if c not in channels), band)


def shortlist(blocks: Sequence[Block], most: int, upset: Callable[[Block], int]) -> list[Block]:
    """The likeliest first: those at an edge and the one that upsets least, then an even spread."""
    at_edge = [
        block
        for place, block in enumerate(blocks)
        if place in (0, len(blocks) - 1)
        or not (_adjoins(blocks[place - 1], block) and _adjoins(block, blocks[place + 1]))
    ]
    by_cost = sorted(at_edge, key=lambda block: (len(block.given_up), upset(block)))
    chosen = list(dict.fromkeys([*by_cost[:1], min(blocks, key=upset), *by_cost[1:]]))[:most]
    place_of = {block: place for place, block in enumerate(blocks)}
    while len(chosen) < min(most, len(blocks)):
        taken = [place_of[block] for block in chosen]
        chosen.append(max(blocks, key=lambda b: min(abs(place_of[b] - place) for place in taken)))
    return chosen


def _adjoins(block: Block, following: Block) -> bool:
    return (following.channels[0] - block.channels[0]) % (HIGHEST_ARFCN + 1) == 1
