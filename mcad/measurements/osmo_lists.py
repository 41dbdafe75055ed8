"""Which channels the phones of an osmo-bsc cell measure, and in which order they number them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from mcad.gsm.bands import band_of
from mcad.network.osmo_bts import IDLE_LIST, SI5_LIST, Bts


def phones_order(channels: Collection[int], band: str | None) -> list[int]:
    """The serving cell's band, then the others. Each rises, but ARFCN 0 comes last."""
    return sorted(channels, key=lambda arfcn: (band_of(arfcn) != band, arfcn == 0, arfcn))


@dataclass(frozen=True)
class NeighbourList:
    measured: list[int]
    """In the phones' order."""
    idle: list[int]
    """The list for idle phones, in that order. osmo-bsc may look a report's index up in it."""

    def explains(self, pairs: Collection[tuple[int, int]]) -> bool:
        """Whether some version of osmo-bsc gives these indexes these ARFCNs."""
        return all(index < len(self.measured) for index, _ in pairs) and any(
            all(index >= len(order) or order[index] == arfcn for index, arfcn in pairs)
            for order in (self.measured, self.idle, sorted(self.idle))
        )


def neighbour_list(bts: Bts, stations: Sequence[Bts]) -> NeighbourList:
    lists, band = bts.neighbour_lists(stations), band_of(bts.bcch)
    idle = lists[IDLE_LIST]
    measured = phones_order(lists.get(SI5_LIST, idle), band)
    if bts.combines_bands:
        measured.sort(key=lambda arfcn: (arfcn == 0, arfcn))  # one message, so one series
    return NeighbourList(measured, phones_order(idle, band))
