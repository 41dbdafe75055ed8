"""Counts the reports of osmo-bsc's measurement feed into rows of the clean form."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from mcad.config.settings import Settings
from mcad.errors import InputError, quote
from mcad.gsm.bands import HIGHEST_ARFCN, band_of
from mcad.matrix.reports import NOTHING_HEARD
from mcad.measurements.clean import RECORDING_DIGITS
from mcad.measurements.osmo_lines import Report, bounded_lines, parse_report
from mcad.measurements.osmo_lists import NeighbourList, neighbour_list, phones_order
from mcad.measurements.scan import RECORD, SOUND, Scan, TableSpan
from mcad.network.model import Network
from mcad.network.osmo import read_osmo_config
from mcad.store.measurement_rows import Span
from mcad.tables.cells import CellMatcher
from mcad.tables.table import Table
from mcad.traffic.scan import MOST_TEXTS

_OPENING_REPORTS = 16
"""They identify a recording, so that a longer or a repacked copy of it does not count twice."""
_ANY_SCENARIO = "*"
_LIST_FIX = "Name the BSC's configuration of that time in measurements.osmo_config"


@dataclass
class _Tally:
    """The valid reports of one BTS in one interval."""

    table: str
    line: int
    reports: int = 0
    heard: dict[tuple[int, int, int], list[int]] = field(default_factory=dict)
    """By index, ARFCN and BSIC: the reports below the co-channel and the adjacent threshold."""


class _Station(NamedTuple):
    name: str
    bsc: str
    listed: NeighbourList | None


class Feed:
    """All the text of one file is one recording. `folder` is where the settings' paths start."""

    def __init__(
        self, scan: Scan, network: Network, matcher: CellMatcher, settings: Settings, folder: Path
    ) -> None:
        self._scan, self._network, self._matcher = scan, network, matcher
        self._settings, self._thresholds = settings.measurements, settings.network
        self._length = self._settings.osmo_minutes * 60
        self._tallies: dict[tuple[str, int], dict[int, _Tally]] = defaultdict(dict)
        self._tally_count = 0
        self._opening: list[Report] = []
        given = self._settings.osmo_config or {}
        paths = given.items() if isinstance(given, dict) else [(_ANY_SCENARIO, given)]
        self._configs = {scenario: read_osmo_config(folder / path) for scenario, path in paths}

    def read(self, table: str, _opening: str, text: TextIO) -> Iterator[Table]:
        """An adapter that takes every text, since a table's errors quote what was read."""
        self._scan.tables.append({"table": table, "format": "osmo-bsc's meas_json"})
        for number, line in enumerate(bounded_lines(text), 1):
            if line.isspace():
                continue
            try:
                report = parse_report(line)
            except ValueError as error:
                self._scan.leave_out("bad-value", table, number, f"{error}. Remove the line")
                continue
            if len(self._opening) < _OPENING_REPORTS:
                self._opening.append(report)
            self._add(report, table, number)
        return iter(())

    def finish(self) -> None:
        digest = hashlib.sha256("".join(map(Report.as_line, self._opening)).encode())
        recording = int(digest.hexdigest()[:RECORDING_DIGITS], 16)
        for (scenario, number), tallies in self._tallies.items():
            station = self._station(scenario, number)
            for start, tally in tallies.items():
                span = Span(start, start + self._length, recording=recording)
                self._record(station, span, tally)

    def _add(self, report: Report, table: str, line: int) -> None:
        if report.level is None:
            self._scan.leave_out("missing", table, line)
            return
        tallies = self._tallies[report.scenario, report.bts]
        if not (tally := tallies.get(start := report.time - report.time % self._length)):
            tally = tallies[start] = _Tally(table, line)
            self._tally_count += 1
            if self._tally_count > MOST_TEXTS:
                problem = f"it has more than the limit of {MOST_TEXTS:,} intervals of cells"
                raise InputError.at(table, line, problem, "Split it")
        tally.reports += 1
        carrier = report.level + report.power_reduction
        loudest = {heard[:3]: heard.level for heard in sorted(report.neighbours)}
        for key, level in loudest.items():
            counts = tally.heard.setdefault(key, [0, 0])
            counts[0] += carrier - level < self._thresholds.co_channel_threshold
            counts[1] += carrier - level < self._thresholds.adjacent_threshold

    def _station(self, scenario: str, number: int) -> _Station:
        stations = self._configs.get(scenario) or self._configs.get(_ANY_SCENARIO, [])
        bts = next((bts for bts in stations if bts.number == number), None)
        listed = neighbour_list(bts, stations) if bts else None
        cells = self._settings.osmo_cells
        if name := cells.get(f"{scenario}/{number}") or cells.get(str(number)):
            return _Station(name, "", listed)
        if not bts:
            of_scenario = f" of the scenario {quote(scenario)}" if scenario else ""
            self._scan.notes.append(
                f"BTS {number}{of_scenario} has no cell. Set measurements.osmo_config or "
                "measurements.osmo_cells"
            )
            return _Station(f"bts {number}", "", None)
        # The scenario tells apart the namesakes of several BSCs, if it is a BSC's name.
        is_bsc = self._matcher.find(bts.name_in(self._matcher, scenario), scenario) >= 0
        bsc = bts.bsc or (scenario if is_bsc else "")
        return _Station(bts.name_in(self._matcher, bsc), bsc, listed)

    def _record(self, station: _Station, span: Span, tally: _Tally) -> None:
        scan, listed = self._scan, station.listed
        if listed and not listed.explains({key[:2] for key in tally.heard}):
            scan.notes.append(f"the reports of {quote(station.name)} misfit its configured list")
            listed = None
        if not listed and not self._can_trust_arfcns(station, tally):
            reason = (
                f"the ARFCNs in the reports of {quote(station.name)} may be wrong. {_LIST_FIX}, or "
                "with osmo-bsc 1.10 or later set measurements.osmo_trust_arfcn"
            )
            scan.leave_out("conflict", tally.table, tally.line, reason, tally.reports)
            return
        counts: dict[tuple[int, int], np.ndarray] = defaultdict(lambda: np.zeros(2, int))
        for (index, arfcn, bsic), below in tally.heard.items():
            counts[listed.measured[index] if listed else arfcn, bsic] += below
        silent = set(listed.measured if listed else ()) - {arfcn for arfcn, _ in counts}
        counts |= {(arfcn, NOTHING_HEARD): np.zeros(2, int) for arfcn in silent}
        if not listed:
            scan.notes.append(f"only the channels that were heard count as measured. {_LIST_FIX}")
        if not counts:
            scan.leave_out("missing", tally.table, tally.line, count=tally.reports)
            return
        records = np.zeros(len(counts), RECORD)
        records["bcch"], records["bsic"] = np.array(list(counts)).T
        records["co_channel"], records["adjacent"] = np.array(list(counts.values())).T
        records["reports"], records["weight"][0] = tally.reports, tally.reports
        records["cell"], records["stamp"] = scan.cell(*station[:2]), len(scan.stamps)
        records["line"], records["fault"] = tally.line, SOUND
        scan.stamps.append(TableSpan(tally.table, span))
        scan.records.append(records)

    def _can_trust_arfcns(self, station: _Station, tally: _Tally) -> bool:
        """Before 1.10, osmo-bsc numbered a list in rising order, whatever the phones' order."""
        cell = self._matcher.find(station.name, station.bsc)
        heard = {arfcn for _, arfcn, _ in tally.heard}
        if max(heard, default=0) > HIGHEST_ARFCN:
            return False
        if cell < 0 or self._settings.osmo_trust_arfcn:  # an unknown cell is reported as that
            return True
        channels = sorted(heard.union(self._network.channels))
        bands = self._network.cells[cell].bands[:1] or set(map(band_of, channels))
        return all(phones_order(channels, band) == channels for band in bands)
