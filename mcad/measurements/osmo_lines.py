"""The lines that osmo-bsc's `meas_json` prints, one for each report.

Each names a subscriber. Only checked numbers and the scenario leave this module, and no message
quotes a line.
"""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple, TextIO

from mcad.gsm.bsic import BSICS

_LONGEST_LINE = 1 << 14
_LEVELS = range(-110, -46)
_TIMES = range(631_152_000, 7_258_118_400)  # 1990 to 2200
_SIXTEEN_BITS = range(1 << 16)
_POWER_STEPS = _LIST_INDEXES = range(32)
_POWER_STEP_DB = 2
_BSICS = range(BSICS)
_MOST_NEIGHBOURS = 6
_LONGEST_SCENARIO = 32


class Heard(NamedTuple):
    position: int
    """In the neighbour list that the phone was given."""
    arfcn: int
    """As osmo-bsc looked it up."""
    bsic: int
    level: int


class Report(NamedTuple):
    time: int
    scenario: str
    bts: int
    level: int | None
    """The serving cell's, in dBm. None: the phone had no valid measurement."""
    power_steps: int
    neighbours: tuple[Heard, ...]

    @property
    def power_reduction(self) -> int:
        """In dB. Added to the level, it compares with a neighbour's BCCH, which has full power."""
        return _POWER_STEP_DB * self.power_steps

    def as_line(self) -> str:
        """A line that `parse_report` reads as this report."""
        measured: dict[str, object] = {"BS_POWER": self.power_steps}
        if self.level is not None:
            measured["DL_MEAS"] = {"RXL-FULL": self.level}
        names = ("IDX", "ARFCN", "BSIC", "POWER")
        measured["NEIGH"] = [dict(zip(names, heard, strict=True)) for heard in self.neighbours]
        head = {"time": self.time, "scenario": self.scenario, "chan_info": {"bts_nr": self.bts}}
        return json.dumps(head | {"meas_rep": measured})


def bounded_lines(text: TextIO) -> Iterator[str]:
    """A line that is too long to be a report is cut short."""
    while line := text.readline(_LONGEST_LINE):
        rest = line
        while len(rest) == _LONGEST_LINE and not rest.endswith("\n"):
            rest = text.readline(_LONGEST_LINE)
        yield line


def parse_report(line: str) -> Report:
    """The ValueError's text is safe to show. What a logger put before the report is passed over."""
    try:
        return _report(json.loads(line[max(0, line.find("{")) :], strict=False))
    except _BadField as error:
        reason = str(error)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        reason = "the line is no whole report of meas_json"
    # Outside the handler, so that no traceback is chained to an error that holds the line.
    raise ValueError(reason)


class _BadField(Exception):  # noqa: N818
    pass


def _number(fields: dict[str, Any], name: str, allowed: range) -> int:
    if type(value := fields.get(name)) is not int or value not in allowed:
        raise _BadField(f"{name} is not a whole number from {allowed[0]} to {allowed[-1]}")
    return value


def _report(fields: dict[str, Any]) -> Report:
    measured, level = fields["meas_rep"], None
    if "DL_MEAS" in measured and "NEIGH" in measured:
        # With DTX, the full set of frames includes those in which the cell was silent.
        name = "RXL-SUB" if measured.get("DTXd") else "RXL-FULL"
        level = _number(measured["DL_MEAS"], name, _LEVELS)
    neighbours = tuple(
        Heard(
            _number(heard, "IDX", _LIST_INDEXES),
            _number(heard, "ARFCN", _SIXTEEN_BITS),
            _number(heard, "BSIC", _BSICS),
            _number(heard, "POWER", _LEVELS),
        )
        for heard in (measured["NEIGH"] if level is not None else ())
    )
    if len(neighbours) > _MOST_NEIGHBOURS:
        raise _BadField(f"NEIGH has more than {_MOST_NEIGHBOURS} cells")
    return Report(
        _number(fields, "time", _TIMES),
        fields.get("scenario", "").strip()[:_LONGEST_SCENARIO],
        _number(fields["chan_info"], "bts_nr", _SIXTEEN_BITS),
        level,
        _number(measured, "BS_POWER", _POWER_STEPS),
        neighbours,
    )
