"""What storing a file takes, whether it holds traffic or measurements."""

import os
import re
from collections.abc import Callable
from pathlib import Path, PurePath
from typing import BinaryIO, TextIO

from mcad.disk import written_whole

_LONGEST_STEM = 100
_DIGEST_SHOWN = 8


def watch_for_changes(stream: BinaryIO, name: str) -> Callable[[], None]:
    """Returns a check, which raises OSError if the file was written to in between."""

    def version() -> tuple[int, int]:
        status = os.fstat(stream.fileno())
        return status.st_size, status.st_mtime_ns

    def check() -> None:
        if version() != first:
            raise OSError(f"{name} changed while it was read. Try again when it is complete.")

    first = version()
    return check


def safe_stem(name: str) -> str:
    """For the name of a file that is derived from this one."""
    plain = re.sub(r"[^\w.-]+", "_", PurePath(name).name, flags=re.ASCII)
    return plain.lstrip(".")[:_LONGEST_STEM]


def keep_bad_rows(folder: Path, name: str, digest: str, write: Callable[[TextIO], None]) -> str:
    """To be called before the commit. The path is one that a second try would give too."""
    path = folder / f"{safe_stem(name)}.{digest[:_DIGEST_SHOWN]}.bad-rows.csv"
    with written_whole(path) as text:
        text.write("\ufeff")  # tells Excel the encoding
        write(text)
    return str(path)
