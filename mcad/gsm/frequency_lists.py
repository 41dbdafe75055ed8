"""Which sets of ARFCNs fit the 16 octets in which a cell broadcasts them (TS 44.018, 10.5.2).

Every subset of a set that fits fits too. The planner relies on that.
"""

from collections import defaultdict
from collections.abc import Collection
from typing import Literal

from mcad.gsm.bands import ARFCNS, FIRST_R_GSM, HIGHEST_ARFCN, PRIMARY_GSM, band_of

ALWAYS_ENCODABLE = 16
MOST_IN_ALLOCATION = 64
MOST_NEIGHBOUR_CHANNELS = 32
"""A phone's report names a channel by a five-bit index."""
WIDEST_BIT_MAP = 111

ListFormat = Literal["bit map", "range 128", "range 256", "range 512", "range 1024"]
_RANGES: dict[ListFormat, tuple[int, int]] = {
    "range 128": (127, 29),
    "range 256": (255, 22),
    "range 512": (511, 18),
    "range 1024": (HIGHEST_ARFCN, ALWAYS_ENCODABLE),
}
"""The widest span, and the most channels."""


def format_of(channels: Collection[int]) -> ListFormat | None:
    """For distinct channels, in a message that may not use P-GSM's own bit map.

    Range formats take no wrap from 1023 to 0, as in libosmocore.
    """
    # osmo-bsc lets a bit map wrap from 1023 to 0 only from R-GSM on.
    wrapped = [c - ARFCNS if c >= FIRST_R_GSM else c for c in channels]
    if not wrapped or max(wrapped) - min(wrapped) <= WIDEST_BIT_MAP:
        return "bit map"
    span = max(channels) - min(channels)
    for name, (widest, most) in _RANGES.items():
        if span <= widest and len(channels) <= most:
            return name
    return None


def encodable(channels: Collection[int]) -> bool:
    """For distinct channels of the cell's own band."""
    return _in_any_message(channels) or all(channel in PRIMARY_GSM for channel in channels)


def allocation_fits(channels: Collection[int]) -> bool:
    """All of one cell's channels. A second band's are sent apart."""
    return len(channels) <= MOST_IN_ALLOCATION and all(map(encodable, _by_band(channels)))


def neighbours_encodable(channels: Collection[int], band: str | None = None) -> bool:
    """The server's own `band` has one message, and all others share one.

    Without `band`, the server may be in any band of the list, or in another if the list has one.
    """
    bands = _by_band(channels)
    if band:
        own = {channel for channel in channels if band_of(channel) == band}
        return encodable(own) and _in_any_message(set(channels) - own)
    others = [set(channels) - own for own in bands] if len(bands) > 2 else []
    return all(map(_in_any_message, bands + others))


def neighbour_list_fits(channels: Collection[int], band: str | None = None) -> bool:
    return len(channels) <= MOST_NEIGHBOUR_CHANNELS and neighbours_encodable(channels, band)


def in_bit_maps(channels: Collection[int]) -> bool:
    """The 900 band has formats of its own for wider lists."""
    wide = (own for own in _by_band(channels) if format_of(own) != "bit map")
    return all(band_of(min(own)) == "900" for own in wide)


def _in_any_message(channels: Collection[int]) -> bool:
    return len(channels) <= ALWAYS_ENCODABLE or format_of(channels) is not None


def _by_band(channels: Collection[int]) -> list[set[int]]:
    bands = defaultdict(set)
    for channel in channels:
        bands[band_of(channel)].add(channel)
    return list(bands.values())
