"""What the commands share: finding the site, and printing."""

import json
import os
import re
import stat
import sys
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mcad.errors import InputError, quote
from mcad.writable import check_writable as check_writable

if TYPE_CHECKING:
    from mcad.config.settings import Settings
    from mcad.site import Site

USUAL_CONFIGS = (Path("mcad.toml"), Path("/var/lib/mcad/mcad.toml"))
LABEL_WIDTH = 14
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def option(text: str, *names: str, panel: str | None = None) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel)


def config_path(context: typer.Context) -> Path:
    given: Path | None = context.obj
    if found := given or next(filter(os.path.exists, USUAL_CONFIGS), None):
        return found
    raise InputError(
        "No site found. Give its file with `mcad --config DIR/mcad.toml ...` or MCAD_CONFIG, "
        "or make a site with `mcad init`."
    )


def open_site(context: typer.Context) -> "Site":
    from mcad.site import Site

    path = config_path(context)
    share_with_group(path.parent)
    site = Site.open(path)
    context.call_on_close(site.close)
    return site


def share_with_group(folder: Path) -> None:
    """In a folder shared with a group, leave files that the daemon and other operators can use."""
    shared = stat.S_ISGID | stat.S_IWGRP
    if folder.is_dir() and folder.stat().st_mode & shared == shared:
        os.umask(0o007)


def optional_settings(context: typer.Context) -> "Settings":
    """For commands that need no site: a file counts only if it was asked for."""
    from mcad.config.settings import load_settings

    return load_settings(context.obj)


def read_moment(site: "Site", option: str, text: str) -> datetime:
    """Local time, unless it has an offset."""
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or site.calendar.zone).astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(
            f"{option} is {quote(text)}. Write 2026-03-17, 2026-03-17T11:00 or 2026-03-17T11:00Z."
        ) from None


def printable(text: str) -> str:
    """A cell's or file's name must not be able to drive the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda found: repr(found[0])[1:-1], text)


def say(text: str = "") -> None:
    print(printable(text))


def say_labelled(label: str, text: str) -> None:
    say(f"{label:<{LABEL_WIDTH}}{text}")


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_json(value: Any) -> None:
    from pydantic_core import to_jsonable_python

    print(json.dumps(to_jsonable_python(value), indent=2))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], align: str = "") -> None:
    """`align` has an `l` or `r` for each column; the default is left."""
    lines = [list(header), *([printable(str(value)) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        padded = (
            text.rjust(width) if side == "r" else text.ljust(width)
            for text, width, side in zip(line, widths, align.ljust(len(line)), strict=True)
        )
        print("  ".join(padded).rstrip())
