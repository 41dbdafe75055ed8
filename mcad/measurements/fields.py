"""Turns a table's fields into counts, channels and BSICs."""

from collections.abc import Collection
from contextlib import suppress

from mcad.errors import quote
from mcad.gsm.bsic import HIGHEST_BSIC, HIGHEST_OCTAL_BSIC, from_octal
from mcad.gsm.notation import bsic_pair
from mcad.matrix.reports import NOTHING_HEARD
from mcad.tables.numbers import DecimalMark, is_missing, parse_number

AS_WRITTEN = range(-HIGHEST_OCTAL_BSIC - 2, NOTHING_HEARD)
"""Stands for the BSICs 77 down to 0, while their notation is not known."""
_MARKS: tuple[DecimalMark, ...] = (".", ",")


def whole_number(text: str, most: int, mark: DecimalMark | None) -> int | None:
    """None for a missing value. The ValueError's text follows the value in a message."""
    if text.isascii() and text.isdecimal() and len(text) <= len(str(most)):
        readings = {float(text)}
    elif is_missing(text := text.strip().removeprefix("'")):
        return None
    else:
        readings = set()
        for tried in _MARKS:
            with suppress(ValueError):
                readings.add(parse_number(text, tried) or 0.0)
    whole = {int(value) for value in readings if value.is_integer()}
    if len(whole) > 1:  # as in 12.000
        if not mark:
            raise ValueError(f"may be {min(whole)} or {max(whole)}. Set traffic.decimal_mark")
        whole = {int(parse_number(text, mark) or 0)}
    if not whole or not 0 <= min(whole) <= most:
        raise ValueError(f"is not a whole number from 0 to {most:,}. Correct it")
    return whole.pop()


def bsic(text: str, *, decimal: bool) -> int:
    """Unless it is known to be decimal, a plain number is given as one of `AS_WRITTEN`."""
    if (code := bsic_pair(text.strip())) is not None:
        return code
    number = whole_number(text, HIGHEST_BSIC if decimal else HIGHEST_OCTAL_BSIC, ".")
    if number is None:
        return NOTHING_HEARD
    return number if decimal else AS_WRITTEN[-1 - number]


def bsic_notation(seen: Collection[int], stated: str | None) -> dict[int, int]:
    """What each of `AS_WRITTEN` that was seen means. Those that misfit `stated` are left out."""
    numbers = {code: AS_WRITTEN[-1] - code for code in seen if code in AS_WRITTEN}
    decimal = {code: n for code, n in numbers.items() if n <= HIGHEST_BSIC}
    octal = {code: meant for code, n in numbers.items() if (meant := from_octal(n)) is not None}
    if stated:
        return octal if stated == "octal" else decimal
    only_decimal, only_octal = decimal.keys() - octal.keys(), octal.keys() - decimal.keys()
    if decimal != octal and bool(only_decimal) == bool(only_octal):
        unclear = max(numbers[code] for code in decimal | octal)
        raise ValueError(f"the BSICs, such as {quote(unclear)}, may be 0 to 63, or NCC and BCC")
    return octal if only_octal else decimal
