"""ARFCNs are not frequencies: E-GSM wraps from 1023 to 0, and bands lie far apart."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

HIGHEST_ARFCN = 1023
ARFCNS = HIGHEST_ARFCN + 1
FIRST_WRAPPED = 940  # where ER-GSM starts
FIRST_R_GSM, FIRST_E_GSM = 955, 975
PRIMARY_GSM = range(1, 125)
PCS_1900 = range(512, 811)
TIMESLOTS_PER_TRX = 8

BANDS: dict[str, tuple[range, ...]] = {
    "450": (range(259, 294),),
    "480": (range(306, 341),),
    "850": (range(128, 252),),
    "900": (range(FIRST_WRAPPED, HIGHEST_ARFCN + 1), range(125)),
    "1800": (range(512, 886),),  # and 1900, which reuses these numbers up to 810
}
_BAND_OF = {arfcn: band for band, runs in BANDS.items() for run in runs for arfcn in run}
_BAND_SPACING = 2048
"""Between the positions of two bands: more than any separation."""


def band_of(arfcn: int) -> str | None:
    return _BAND_OF.get(arfcn)


def sub_band_of(arfcn: int) -> str | None:
    """As `band_of`, but 900 is split: many phones and radios know only its primary part."""
    band = band_of(arfcn)
    return band if band != "900" else "P-GSM" if arfcn in PRIMARY_GSM else "E-GSM"


def carrier_positions(spectrum: Iterable[int]) -> NDArray[np.int32]:
    """For every ARFCN, a position whose differences are channel distances.

    A spectrum with numbers outside the GSM bands is an abstract one, numbered in a plain row.
    """
    positions = np.arange(ARFCNS, dtype=np.int32)
    if all(arfcn in _BAND_OF for arfcn in spectrum):
        positions[FIRST_WRAPPED:] -= ARFCNS
        for order, runs in enumerate(BANDS.values(), start=1):
            for run in runs:
                positions[run.start : run.stop] += order * _BAND_SPACING
    return positions
