"""Channels, bands and other values as planners write them. A ValueError's text is the fix."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import groupby

from mcad.gsm.bands import (
    BANDS,
    FIRST_E_GSM,
    FIRST_R_GSM,
    FIRST_WRAPPED,
    HIGHEST_ARFCN,
    PCS_1900,
    PRIMARY_GSM,
)
from mcad.gsm.bsic import BCCS, HIGHEST_BSIC, HIGHEST_COLOUR_CODE, HIGHEST_OCTAL_BSIC
from mcad.tables import numbers
from mcad.tables.numbers import normalised
from mcad.tables.table import header_key

_HIGHEST_HSN_OR_MAIO = 63
_cached = lru_cache(maxsize=4096)
"""A national sheet repeats a few values many thousand times."""
is_missing = _cached(numbers.is_missing)

_WHOLE = re.compile(r"'?\+?([0-9]{1,9})(?:[.,]0{1,2}|\.0{4,})?")
_SCIENTIFIC = re.compile(r"-?[0-9](?:[.,][0-9]+)?e[+-][0-9]{1,2}")
_GROUPED_ARFCN = re.compile(r"1[.,' ]0[0-2][0-9]")
_GROUPED_IDENTITY = re.compile(r"([1-9][0-9]?)[.,' ]([0-9]{3})")
_LIST_SEPARATOR = re.compile(r"[\s,;|/&+()\[\]{}'\u3001\uff0c\uff1b]+")
_FILLERS = ("65535", "-1")
"""They stand in the unused places of a list."""
_RANGE_MARK = re.compile(r"\s*(?:[-\u2010-\u2015~]|\.\.|&&|\bto\b)\s*")
_BAND_WORDS = {
    "450": "450",
    "480": "480",
    "850": "850",
    r"900|(?:[epr] ?gsm|gsm ?e?r\b)(?! ?1[89]00)": "900",
    "1800|1900|dcs|pcs": "1800",
}
_YES = re.compile(
    r"y|yes|true|1|x|on|on ?air|up|ok|live|act|active|activated|enabled|unlock(?:ed)?|in service"
    r"|operational|working|normal|oui|vrai|actif|ja|wahr|aktiv|si|sim|acti?v[ao]|ativ[ao]|activee"
    r"|да|активна?|включена?|是|激活|已激活"
)
_NO = re.compile(
    r"n|no|false|0|off|off ?air|down|(?:in|de|not |non |un)activ(?:e|ated)|deact|disabled"
    r"|lock(?:ed)?|halted|blocked|planned|dismantled|out of service|non|faux|inactif|nein"
    r"|falsch|inaktiv|nao|inac?tiv[ao]|desactivee?|нет|неактивна?|выключена?|否|未激活|去激活"
)
_HOPPING_MODES = {
    "none": r"(?:no|non|not|sans|sin|sem|kein|без) ?(?:fh|hop\w*|saut|salto)?|none|nh|fixed|不跳频",
    "baseband": r"bb(?: ?f?h| ?hop.*)?|bfh|base ?band.*|bande de base|banda base|basisband|基带.*",
    "synthesised": r"2|sy|syn(?!c).*|sint.*|sfh|rf(?: ?f?h| ?hop.*)?|radio ?freq.*|синт.*|射频.*",
    "on": r"hybrid.*|hop|hopping",
}
_GSM = re.compile(r"gsm|geran|dcs|pcs|(?<![0-9])2 ?g")
_OTHER_TECHNOLOGY = re.compile(
    r"umts|cdma|utran|hspa|lte|nb ?iot|\b(?:[345] ?g|nr|[ft]dd)|\b[uln] ?[0-9]{3,4}\b"
)
_DEGREES = re.compile(
    r"([nsew+-]?)\s*(\d+(?:\.\d+)?)(?:\s*[°od: ]\s*(?:(\d+(?:\.\d+)?)\s*[':\u2032\u2019 ]?\s*"
    r"(?:(?<![\d.])(\d+(?:\.\d+)?)\s*[\"'\u2032\u201d]*)?)?)?\s*([nsew]?)"
)


def _without_exponent(text: str) -> str:
    """A spreadsheet's scientific format."""
    return f"{float(text.replace(',', '.')):.9f}" if _SCIENTIFIC.fullmatch(text) else text


@_cached
def whole_number(text: str, least: int, most: int) -> int:
    found = _WHOLE.fullmatch(_without_exponent(normalised(text)))
    if not found or not least <= int(found[1]) <= most:
        raise ValueError(f"Give a whole number from {least} to {most}")
    return int(found[1])


@_cached
def arfcn(text: str) -> int:
    if _GROUPED_ARFCN.fullmatch(text := normalised(text)):
        text = text[0] + text[2:]
    return whole_number(text, 0, HIGHEST_ARFCN)


def arfcn_list(text: str) -> list[int]:
    """In the order given. `12-14` and `12&&14` are refused: they may mean two or three."""
    try:
        return [arfcn(word) for word in words(text.replace("&&", "-")) if word not in _FILLERS]
    except ValueError:
        raise ValueError("List ARFCNs from 0 to 1023, such as '12, 18, 40'") from None


def arfcn_set(text: str) -> frozenset[int]:
    """ARFCNs and ranges. `975-124` runs through E-GSM's wrap from 1023 to 0."""
    channels: set[int] = set()
    try:
        for word in words(_RANGE_MARK.sub("-", normalised(text))):
            low, high = map(arfcn, word.split("-") if "-" in word else (word, word))
            if low >= FIRST_WRAPPED and high <= PRIMARY_GSM[-1]:
                channels.update(range(low, HIGHEST_ARFCN + 1), range(high + 1))
            elif low <= high:
                channels.update(range(low, high + 1))
            else:
                raise ValueError
    except ValueError:
        raise ValueError("List ARFCNs from 0 to 1023 or ranges, such as '1-24, 40'") from None
    return frozenset(channels)


def words(text: str) -> list[str]:
    if is_missing(text):
        return []
    return [word for word in _LIST_SEPARATOR.split(text) if not is_missing(word)]


def as_ranges(channels: Iterable[int]) -> str:
    runs = groupby(enumerate(sorted(set(channels))), key=lambda pair: pair[1] - pair[0])
    spans = ([channel for _, channel in run] for _, run in runs)
    return ", ".join(f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans)


@_cached
def band_names(text: str) -> tuple[str, ...]:
    """`GSM900_DCS1800` is ("900", "1800")."""
    key = header_key(re.sub(r"[.,]0+$|(?<=\b1)[., ](?=[89]00)", "", normalised(text)))
    bands = tuple(
        band for words, band in _BAND_WORDS.items() if re.search(rf"(?<!\d)(?:{words})(?!\d)", key)
    )
    if not bands:
        raise ValueError("Give 900, 1800, 850 or 1900, or two of them, such as '900/1800'")
    return bands


def is_primary_gsm(text: str) -> bool:
    """P-GSM equipment cannot use E-GSM's extra channels."""
    key = header_key(text).replace(" ", "")
    return "pgsm" in key and "egsm" not in key


@_cached
def beyond_band(text: str) -> frozenset[int]:
    """The channels of 900 and 1800 that equipment of this band cannot use."""
    key, beyond = header_key(text).replace(" ", ""), set[int]()
    if is_primary_gsm(text):
        beyond.update(range(FIRST_WRAPPED, HIGHEST_ARFCN + 1), [0])
    elif "rgsm" in key and "ergsm" not in key:
        beyond.update(range(FIRST_WRAPPED, FIRST_R_GSM))
    elif "egsm" in key and "rgsm" not in key:
        beyond.update(range(FIRST_WRAPPED, FIRST_E_GSM))
    if re.search("1900|pcs", key) and not re.search("1800|dcs", key):
        beyond.update(set(BANDS["1800"][0]).difference(PCS_1900))
    return frozenset(beyond)


@_cached
def names_gsm(text: str) -> bool:
    return bool(_GSM.search(header_key(text)))


@_cached
def names_other_technology(text: str) -> bool:
    return not names_gsm(text) and bool(_OTHER_TECHNOLOGY.search(header_key(text)))


@_cached
def hopping_mode(text: str) -> str | None:
    """A key of `_HOPPING_MODES`. "on" says that a cell hops, but not how."""
    key = header_key(text)
    named = (mode for mode, spelling in _HOPPING_MODES.items() if re.fullmatch(spelling, key))
    return next(named, "none" if _NO.fullmatch(key) else "on" if _YES.fullmatch(key) else None)


@_cached
def is_bcch(text: str) -> bool:
    key = header_key(text)
    if re.match(r"(no[nt]? ?bcch|tch|sdcch|pdch|traffic)", key):
        return False
    return "bcch" in key or yes_or_no(text)


def identity(text: str) -> str:
    """A LAC or CI as a plain decimal number, if it is a number."""
    if found := re.fullmatch(r"(?:0x|h')([0-9a-f]{1,4})", text, re.IGNORECASE):
        return str(int(found[1], 16))
    if grouped := _GROUPED_IDENTITY.fullmatch(normalised(text)):
        return grouped[1] + grouped[2]
    return str(int(found[1])) if (found := _WHOLE.fullmatch(text)) else text


def label(text: str) -> str:
    """An identifier as it is written, but for the `.0` that spreadsheets add to a number."""
    return text[:-2] if text.endswith(".0") and text[:-2].isdecimal() else text


@_cached
def yes_or_no(text: str) -> bool:
    key = header_key(re.sub(r"\.0$", "", text))
    if not (_YES.fullmatch(key) or _NO.fullmatch(key)) or text.startswith("-"):
        raise ValueError("Give yes or no")
    return bool(_YES.fullmatch(key))


def bsic_pair(text: str) -> int | None:
    """The code of a BSIC that is written as NCC and BCC apart, such as `1-2`."""
    pair = re.fullmatch(r"([0-7]) ?[-/ ] ?([0-7])", text)
    return BCCS * int(pair[1]) + int(pair[2]) if pair else None


def bsic(text: str) -> int:
    """A lone number is kept as written: it may be the code, or the two digits of NCC and BCC."""
    return whole_number(text, 0, HIGHEST_OCTAL_BSIC) if (code := bsic_pair(text)) is None else code


def bsic_code(text: str) -> int:
    return whole_number(text, 0, HIGHEST_BSIC)


def colour_code(text: str) -> int:
    return whole_number(text, 0, HIGHEST_COLOUR_CODE)


def hsn_or_maio(text: str) -> int:
    return whole_number(text, 0, _HIGHEST_HSN_OR_MAIO)


def degrees(text: str, most: int) -> float:
    """Decimal, or as in `48°51'24"N`."""
    found = _DEGREES.fullmatch(_without_exponent(normalised(text)).replace(",", "."))
    if found and not (found[1] and found[5]):
        whole, minutes, seconds = (float(part or 0) for part in found.groups()[1:4])
        value = whole + minutes / 60 + seconds / 3600
        if value <= most and max(minutes, seconds) <= 60:
            return -value if (found[1] or found[5]) in ("-", "s", "w") else value
    raise ValueError(f"Give degrees from -{most} to {most}")
