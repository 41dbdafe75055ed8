"""Rows for a data frame. They come from the writers of mcad's files, so the columns agree."""

import csv
import io
from collections.abc import Callable
from datetime import datetime
from typing import Any, TextIO

Rows = list[dict[str, Any]]

_WHOLE = ("period", "trx", "arfcn", "bsic", "from_arfcn", "to_arfcn", "from_bsic", "to_bsic")
_FRACTIONAL = ("interference", "erlang", "lost_erlang", "blocked_erlang")
_TYPES: dict[str, Callable[[str], object]] = {
    "timestamp": datetime.fromisoformat,
    **dict.fromkeys(_WHOLE, int),
    **dict.fromkeys(_FRACTIONAL, float),
}


def rows_written_by(write: Callable[[TextIO], None]) -> Rows:
    """An empty field is None. A cell's name stays text, even if it looks like a number."""
    stream = io.StringIO(newline="")
    write(stream)
    stream.seek(0)
    return [
        {column: _TYPES.get(column, str)(text) if text else None for column, text in row.items()}
        for row in csv.DictReader(stream)
    ]
