"""Refuses an output that would be lost, or would destroy an input."""

import os
from pathlib import Path

from mcad.errors import InputError


def check_writable(out: Path, *inputs: Path | None) -> None:
    """Before the work, not after it."""
    folder = out.absolute().parent
    if out.is_dir() or not os.access(out if out.exists() else folder, os.W_OK):
        raise InputError.at(out, None, "it cannot be written", "Name a file in a writable folder")
    if out.exists() and any(path and path.exists() and out.samefile(path) for path in inputs):
        raise InputError.at(out, None, "it is also an input", "Write to another file")
