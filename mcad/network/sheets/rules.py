"""The spectrum and the separations, from the settings and from a sheet of rules."""

import difflib
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from fnmatch import translate
from pathlib import Path
from typing import Any

from mcad.config.network import MAX_SEPARATION, NetworkSettings
from mcad.errors import quote
from mcad.gsm import notation
from mcad.gsm.bands import band_of
from mcad.network.findings import Field, Findings, Place
from mcad.network.model import Cell, Network
from mcad.network.sheets.columns import Record
from mcad.tables.table import header_key

_SEPARATIONS = ("co_cell_separation", "co_site_separation", "handover_separation")
_BY_NAME = {
    "co_cell_separations": "co_cell_separation",
    "co_site_separations": "co_site_separation",
    "weights": "weight",
}
"""Settings, and the field of a cell that each sets."""


def parse_separation(text: str) -> int:
    return notation.whole_number(text, 0, MAX_SEPARATION)


def _four_separations(text: str) -> tuple[int, ...]:
    gaps = tuple(map(parse_separation, re.findall(r"[^\s,;/()\[\]]+", text)))
    if len(gaps) not in (1, 4):
        raise ValueError("Give one number, or four: BCCH-BCCH, BCCH-TCH, TCH-BCCH and TCH-TCH")
    return gaps * (4 // len(gaps))


def _unit(text: str) -> str:
    if not (unit := stated_unit(text)):
        raise ValueError("Give share or percent")
    return unit


def _bsic_notation(text: str) -> str:
    if text.lower() not in ("decimal", "octal"):
        raise ValueError("Give decimal or octal")
    return text.lower()


def _channels(text: str) -> str:
    return notation.as_ranges(notation.arfcn_set(text))


_PARSERS: dict[str, Callable[[str], Any]] = {
    "spectrum": _channels,
    "bcch_spectrum": _channels,
    "tch_spectrum": _channels,
    "blocked": _channels,
    "co_cell_separation": parse_separation,
    "co_site_separation": parse_separation,
    "handover_separation": _four_separations,
    "bsic_notation": _bsic_notation,
    "list_limits": notation.yes_or_no,
    "matrix_unit": _unit,
}
_SPELLINGS = {name.replace("_", ""): name for name in _PARSERS} | {
    **dict.fromkeys(("spectre", "espectro", "спектр", "频谱"), "spectrum"),
    **dict.fromkeys(("bcchrange", "bcchpool", "bcchchannels"), "bcch_spectrum"),
    **dict.fromkeys(("tchrange", "tchpool", "tchchannels"), "tch_spectrum"),
    "blockedchannels": "blocked",
    "globallyblockedchannels": "blocked",
    "defaultcocellseparation": "co_cell_separation",
}


def stated_unit(text: str) -> str | None:
    key = header_key(text)
    if re.search(r"%|\b(percent(age)?s?|pct)\b", key):
        return "percent"
    return "share" if re.search(r"\b(shares?|fractions?|ratio|0 (to )?1$)", key) else None


def rule_named(text: str) -> str | None:
    return _SPELLINGS.get(header_key(text).replace(" ", "").removeprefix("network"))


def merge_rules(
    settings: NetworkSettings, rows: Iterable[Record], findings: Findings
) -> NetworkSettings:
    values: dict[str, Any] = {}
    for row in rows:
        place, _, text = row["setting"]
        if not (name := rule_named(text)):
            similar = difflib.get_close_matches(text, _PARSERS, n=1) or _PARSERS
            fix = f"Use {' or '.join(similar)}"
            findings.errors.add(place, f"{quote(text)} is not a rule", fix)
            continue
        given = Field(place, text, row["value"].text) if "value" in row else None
        if (value := findings.parse(given, _PARSERS[name])) is None:
            continue
        if name in values and _PARSERS[name] is _channels:  # a row for each band
            values[name] = f"{values[name]}, {value}"
        elif values.setdefault(name, value) != value:
            findings.errors.add(place, f"{name} is given twice", "Remove one")
        if name in settings.model_fields_set and getattr(settings, name) != value:
            problem = f"network.{name} is set too, to {getattr(settings, name)}"
            findings.warnings.add(place, problem, "The setting wins over the sheet")
    unset = {name: values[name] for name in values.keys() - settings.model_fields_set}
    return settings.model_copy(update=unset)


def spectrum_of(
    rules: NetworkSettings, in_use: Iterable[int], path: Path, findings: Findings
) -> tuple[int, ...]:
    fix = (
        "Give the whole range that you are licensed for, in a form such as '1-24, 512-560': "
        "as the row `spectrum` of a sheet with the columns `setting` and `value`, as "
        "MCAD_NETWORK__SPECTRUM, or as network.spectrum in mcad.toml"
    )
    parts = notation.arfcn_set(f"{rules.bcch_spectrum or ''} {rules.tch_spectrum or ''}")
    if rules.spectrum is not None:
        channels = notation.arfcn_set(rules.spectrum)
    elif rules.bcch_spectrum and rules.tch_spectrum:
        channels = parts
    elif used := frozenset(filter(band_of, in_use)):
        channels = used | parts
        problem = "the spectrum is not given, so the channels in use are taken for it"
        findings.warnings.add(Place(path), f"{problem}: {notation.as_ranges(channels)}", fix)
    else:
        findings.errors.add(Place(path), "the spectrum is not given", fix)
        return ()
    channels -= notation.arfcn_set(rules.blocked or "")
    if not channels:
        findings.errors.add(Place(path), "the spectrum is empty", "Do not block all its channels")
    if strays := [channel for channel in channels if not band_of(channel)]:
        findings.errors.add(
            Place(path),
            f"the spectrum holds {notation.as_ranges(strays)}, which no GSM band has",
            "Give each band a range of its own, such as '1-124, 512-885'",
        )
    return tuple(sorted(channels))


def assumed_rules(rules: NetworkSettings) -> tuple[str, ...]:
    """The separations that nobody stated."""
    return tuple(name for name in _SEPARATIONS if name not in rules.model_fields_set)


def warn_of_defaults(
    rules: NetworkSettings, path: Path, findings: Findings, *, on_air: bool = False
) -> None:
    if usual := ", ".join(f"{name} = {getattr(rules, name)}" for name in assumed_rules(rules)):
        eased = "They hold only as far as the plan on air keeps them. " if on_air else ""
        findings.warnings.add(
            Place(path),
            f"the usual rules are assumed: {usual}",
            f"{eased}State your own in a sheet of rules or under [network]",
        )


def with_rules(network: Network, rules: NetworkSettings, path: Path, findings: Findings) -> Network:
    """With the rules that single out channels, cells or BSCs."""
    cells, place = list(network.cells), Place(path)
    for setting, of_cell in _BY_NAME.items():
        matches = []
        for pattern, value in getattr(rules, setting).items():
            if not (named := _named_by(pattern, cells)):
                problem = (
                    f"network.{setting} has {quote(pattern)}, which is no cell, site, region or BSC"
                )
                findings.warnings.add(place, problem, "It has no effect")
            matches.append((named, value))
        for named, value in sorted(matches, key=lambda match: -len(match[0])):  # the narrowest wins
            for index in named:
                cells[index] = replace(cells[index], **{of_cell: value})
    bscs = {cell.bsc for cell in cells if not cell.external}
    for name in sorted(set(rules.whole_bsc_lists) - bscs - {"*"}):
        problem = f"network.whole_bsc_lists has {quote(name)}, which is no BSC of the network"
        findings.errors.add(place, problem, 'Correct it, or write "*" for all')
    whole = tuple(sorted(bscs if "*" in rules.whole_bsc_lists else rules.whole_bsc_lists))
    return replace(
        network,
        cells=tuple(cells),
        bcch_channels=_part(network, "bcch_spectrum", rules, place, findings),
        tch_channels=_part(network, "tch_spectrum", rules, place, findings),
        whole_bsc_lists=whole,
        unique_bsics=whole,
    )


def _named_by(pattern: str, cells: list[Cell]) -> list[int]:
    if "*" not in pattern:
        return [n for n, c in enumerate(cells) if pattern in (c.name, c.site, c.region, c.bsc)]
    fits = re.compile(translate(pattern.replace("[", "[[]").replace("?", "[?]"))).match
    names = (filter(None, (cell.name, cell.site, cell.region, cell.bsc)) for cell in cells)
    return [index for index, own in enumerate(names) if any(map(fits, own))]


def _part(
    network: Network, name: str, rules: NetworkSettings, place: Place, findings: Findings
) -> tuple[int, ...] | None:
    if (given := getattr(rules, name)) is None:
        return None
    channels = notation.arfcn_set(given) - notation.arfcn_set(rules.blocked or "")
    inside = channels.intersection(network.channels)
    if not inside:
        findings.errors.add(place, f"{name} has no channel of the spectrum", "Correct one of them")
    elif outside := notation.as_ranges(channels - inside):
        problem = f"{name} has {outside}, which the spectrum has not"
        findings.warnings.add(place, problem, "Those channels are not used")
    return tuple(sorted(inside))
