"""A step as a script and its undo for each BSC, through a template."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mcad.clock import utc_text
from mcad.errors import InputError, quote, some_of
from mcad.export.cells import PeriodPlan
from mcad.export.context import Step, doubts, scriptable
from mcad.export.guards import Unknown
from mcad.export.sandbox import Limits, render
from mcad.network.model import Network
from mcad.tables.cells import name_key
from mcad.tables.text import read_text

LIMITS = Limits()
_SHIPPED = Path(__file__).with_name("templates")
_LARGEST_TEMPLATE = 1 << 20
_LONGEST_IN_FILE_NAME = 40


class Template(NamedTuple):
    name: str
    source: str


@dataclass(frozen=True)
class Script:
    bsc: str
    apply: str
    undo: str
    has_work: bool


def shipped_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.j2"))


def read_template(name: str) -> Template:
    """A shipped name means the same in every folder."""
    path = _SHIPPED / f"{name.lower()}.j2" if name.lower() in shipped_names() else Path(name)
    if not path.exists():
        known = some_of(shipped_names())
        raise InputError(f"There is no template {quote(name)}. Give a file, or one of {known}.")
    title = f"template {path.stem}" if path.parent == _SHIPPED else name
    return Template(title, read_text(path, max_bytes=_LARGEST_TEMPLATE))


def template_scripts(
    template: Template, network: Network, period: PeriodPlan, bsc: str | None, title: str
) -> tuple[list[Script], list[str]]:
    """The scripts, and warnings. `period` has all own cells, of every BSC, unplanned ones too."""
    plans = [scriptable(plan) for plan in period.cells]
    forth, back = Step(network, plans), Step(network, [plan.undone() for plan in plans])
    if bsc and name_key(bsc) not in forth.bscs:
        known = some_of(sorted(quote(name) for name in forth.bscs.values() if name))
        raise InputError(f"There is no BSC {quote(bsc)}. The network has {known or 'none'}.")
    chosen = [name_key(bsc)] if bsc else sorted(forth.bscs)
    context_of = {key: forth.of_bsc(key) for key in forth.bscs}
    busy = {
        k for k, c in context_of.items() if c["cells"] or c["neighbours"] or c["external_cells"]
    }
    no_start = Unknown("the period has no start", "Export a site's run, or test `start is defined`")
    start = re.sub("[-:]", "", utc_text(period.start)) if period.start else no_start
    common = {"title": title, "period": period.period, "start": start}
    contexts = [
        common | context | {"undo": undo}
        for key in chosen
        for context, undo in ((context_of[key], False), (back.of_bsc(key), True))
    ]
    texts, warnings = render(template.name, template.source, contexts, LIMITS)
    notes = doubts(period.cells, set(chosen)) + warnings
    if others := sorted(quote(forth.bscs[key]) for key in busy.difference(chosen)):
        notes.append(f"This step also needs a script for BSC {some_of(others)}.")
    return [
        Script(forth.bscs[key], apply, undo, key in busy)
        for key, apply, undo in zip(chosen, texts[::2], texts[1::2], strict=True)
    ], notes


def script_paths(out: Path, scripts: Sequence[Script]) -> list[tuple[Path, Path]]:
    """Each script's file and its undo's. Of several, each has its BSC before the ending."""
    tags = [f".{_harmless(script.bsc)}" if len(scripts) > 1 else "" for script in scripts]
    return [
        (
            out.with_name(f"{out.stem}{tag}{out.suffix}"),
            out.with_name(f"{out.stem}-undo{tag}{out.suffix}"),
        )
        for tag in tags
    ]


def _harmless(bsc: str) -> str:
    """A name that had to change gets a digest, so that no two BSCs share a file."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", bsc)[:_LONGEST_IN_FILE_NAME]
    if bsc and plain == bsc:
        return bsc
    digest = hashlib.sha256(bsc.encode(errors="backslashreplace")).hexdigest()[:8]
    return f"{plain or 'unnamed'}.{digest}"
