"""A cell's BSIC, and the numbers by which other files name it."""

import re
from collections.abc import Iterable, Sequence
from operator import eq
from typing import Literal

from mcad.config.network import Role
from mcad.errors import quote
from mcad.gsm import notation
from mcad.gsm.bsic import BCCS, HIGHEST_BSIC, from_octal
from mcad.network.findings import Findings
from mcad.network.sheets.columns import Record, text_of

Notation = Literal["decimal", "octal"]

_NOTATIONS: tuple[Notation, Notation] = ("decimal", "octal")
_MISTYPED_SHARE = 0.05
"""So many values may contradict the others' notation."""
_IDS: tuple[Role, ...] = ("lac", "ci", "cell_id", "site_id")
_GLOBAL = re.compile(r"[0-9]{3}-[0-9]{2,3}-([0-9]{1,5})(?:-([0-9]{1,5}))?")
_NCC_RANGE = "[0-7](?: ?- ?[0-7])?"
_NCC_LIST = re.compile(f"{_NCC_RANGE}(?:[ ,;/|]+{_NCC_RANGE})*")


def ids_of(row: Record) -> tuple[tuple[str, str], ...]:
    ids: dict[str, str] = {kind: notation.label(row[kind].text) for kind in _IDS if kind in row}
    if found := _GLOBAL.fullmatch(text_of(row, "cgi") or ids.get("lac", "")):
        ids = ({"ci": found[2]} if found[2] else {}) | ids | {"lac": found[1]}
    for kind in ids.keys() & {"lac", "ci"}:
        ids[kind] = notation.identity(ids[kind])
    return tuple((kind, ids[kind]) for kind in _IDS if kind in ids)


def lac_and_ci(ids: Iterable[tuple[str, str]]) -> str | None:
    known = dict(ids)
    return f"{known['lac']}-{known['ci']}" if {"lac", "ci"} <= known.keys() else None


def bsic_text(row: Record) -> str:
    if "ncc" in row and "bcc" in row:
        return f"NCC {row['ncc'].text}, BCC {row['bcc'].text}"
    return text_of(row, "bsic")


def nccs_of(text: str) -> tuple[int, ...]:
    if not _NCC_LIST.fullmatch(text):
        raise ValueError("List NCCs from 0 to 7, such as `1, 4-6`")
    ends = [sorted(map(int, item.split("-"))) for item in re.findall(_NCC_RANGE, text)]
    return tuple(sorted({ncc for run in ends for ncc in range(run[0], run[-1] + 1)}))


def _stated_code(row: Record, findings: Findings) -> int | None:
    """The BSIC from 0 to 63, if the row gives its two parts."""
    ncc = findings.parse(row.get("ncc"), notation.colour_code)
    bcc = findings.parse(row.get("bcc"), notation.colour_code)
    if ncc is not None and bcc is not None:
        return BCCS * ncc + bcc
    return notation.bsic_pair(text_of(row, "bsic")) if "bsic" in row else None


def read_bsics(
    rows: Sequence[Record],
    setting: Notation | None,
    findings: Findings,
    known: Sequence[int | None] = (),
) -> tuple[list[int | None], Notation | None]:
    """With a notation they are codes, and without one as written. `known` has earlier codes."""
    codes = [_stated_code(row, findings) for row in rows]
    written = [
        findings.parse(row["bsic"], notation.bsic)
        if "bsic" in row and notation.bsic_pair(row["bsic"].text) is None
        else None
        for row in rows
    ]
    used = setting or _proven(written, codes if any(codes) else known) or _agreeing(written, known)
    if not any(
        number is not None and code is None for number, code in zip(written, codes, strict=True)
    ):
        return codes, used or ("decimal" if any(code is not None for code in codes) else None)
    for at, number in enumerate(written):
        if codes[at] is None and number is not None:
            codes[at] = _code(number, used) if used else number
            if codes[at] is None:
                given = rows[at]["bsic"]
                problem = f"the BSIC {quote(given.text)} is not {used}, as the others are"
                findings.errors.add(given.place, problem, "Correct it, or network.bsic_notation")
    return codes, used


def _code(number: int, used: Notation) -> int | None:
    if used == "decimal":
        return number if number <= HIGHEST_BSIC else None
    return from_octal(number)


def _both_known(
    written: Sequence[int | None], codes: Sequence[int | None]
) -> list[tuple[int, int]]:
    both = zip(written, codes, strict=False)
    return [(number, code) for number, code in both if number is not None and code is not None]


def _agreeing(written: Sequence[int | None], known: Sequence[int | None]) -> Notation | None:
    """The reading under which most cells keep their code. The few that changed prove nothing."""
    pairs = _both_known(written, known)
    decimal, octal = ([_code(n, of) for n, _ in pairs] for of in _NOTATIONS)
    if pairs and decimal == octal:
        return "decimal"
    kept = [sum(map(eq, read, (code for _, code in pairs))) for read in (decimal, octal)]
    most = max(kept)
    return _NOTATIONS[kept.index(most)] if most > max(len(pairs) / 2, 2 * min(kept)) else None


def _proven(written: Sequence[int | None], codes: Sequence[int | None]) -> Notation | None:
    """A digit 8 or 9 proves decimal, a number over 63 octal, and so does a match with a code."""
    given = [number for number in written if number is not None]
    pairs = _both_known(written, codes)

    def proofs(of: Notation, other: Notation) -> int:
        matches = (_code(n, of) == code and _code(n, other) != code for n, code in pairs)
        only_readings = (_code(n, of) is not None and _code(n, other) is None for n in given)
        return sum(matches) + sum(only_readings)

    decimal, octal = proofs("decimal", "octal"), proofs("octal", "decimal")
    if min(decimal, octal) >= _MISTYPED_SHARE * max(decimal, octal):
        return None
    return "decimal" if decimal > octal else "octal"
