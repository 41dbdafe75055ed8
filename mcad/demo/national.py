"""Makes up a whole country's export, with the proportions and the flaws of a real operator's.

Every name, position and channel is invented. The plan on air keeps nearby sites apart only roughly,
and breaks the usual separations as often as the real one does.
"""

import csv
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.random import Generator
from openpyxl import Workbook
from scipy.spatial import KDTree

from mcad.demo.town import SECTORS
from mcad.network.model import Floats
from mcad.publish.files import open_csv
from mcad.traffic.clean import write_clean

FULL_SIZE = 4338
"""Sites. The counts below are for this size, and a smaller country gets its share of each."""
BSCS, CELLS, ACTIVE_CELLS, DUAL_BAND_SITES = 69, 17_081, 15_627, 1529
REPEATED_NAMES, SURPLUS_CELLS, SYNTHESISED_CELLS, MIXED_BAND_CELLS = 61, 345, 2, 40
CELLS_BY_TRXS = {1: 1094, 2: 11_095, 3: 2032, 4: 906, 5: 281, 6: 125, 7: 49, 8: 45}
BASEBAND_SHARE = 0.78
NARROW_PAIRS = (3640, 328, 5424, 146)
"""Channels two and one apart in a cell; one apart and equal between the cells of a site."""
BLOCKS = {
    "P-GSM": (range(31, 47), range(70, 84)),
    "E-GSM": (range(990, 1002),),
    "1800": (range(560, 572), range(610, 619), range(660, 667)),
}
SPECTRUM = ", ".join(f"{run[0]}-{run[-1]}" for runs in BLOCKS.values() for run in runs)
BASEBAND, SYNTHESISED = "BaseBand_FH", "RF_FH"
CELL_COLUMNS = (
    *("BSC Name", "BTS Name", "Cell Name", "Cell ID", "Cell CI", "Location area code"),
    *("Network color code", "BTS color code", "Active Status", "Freq. Band", "BCCH Frequency"),
    *("No BCCH Freq list", "Number of GSM TRX", "Hop Mode", "Hop series No."),
)

_E_GSM_SHARE, _MOST_E_GSM_TRXS = 0.2, 2
_MA_LENGTH = 6
_NEARBY_SITES = 8
_CARELESSNESS = 0.5
"""Noise on a channel's cost, where sharing it with the nearest site costs 1."""
_TOWN_RADIUS, _TOWN_SPACING = 14_000.0, 25_000.0
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_ORIGIN, _METRES_A_DEGREE = (20.0, 10.0), 111_195.0
_ERLANG_A_TRX, _HOURLY_SPREAD = 4.0, 0.08
_NIGHT_LOAD, _BUSY_HOURS, _BUSY_SPREAD = 0.05, (11.0, 20.0), 3.0


@dataclass
class ExportedCell:
    bsc: int
    site: int
    name: str
    azimuth: int
    sub_band: str
    active: bool = False
    trxs: int = 2
    hop_mode: str = ""
    hsn: int = 0
    ncc: int = 0
    bcc: int = 0
    ci: int = 0
    listed: list[str] = field(default_factory=list)
    """The sub-band of each listed channel. There may be more of them than TRXs."""
    channels: list[int] = field(default_factory=list)

    @property
    def band(self) -> str:
        bands = {"DCS1800" if sub_band == "1800" else "GSM900" for sub_band in self.listed}
        return "_".join(sorted(bands, reverse=True))


@dataclass(frozen=True, eq=False)
class Country:
    cells: list[ExportedCell]
    places: Floats
    """[site, 2]: east and north, in metres."""
    seed: int

    def write_export(self, folder: Path) -> None:
        """The folder serves as the network and as the plan on air."""
        folder.mkdir(parents=True, exist_ok=True)
        _write_workbook(folder / "GSM_Cells.xlsx", CELL_COLUMNS, self._cell_rows())
        _write_workbook(
            folder / "GSM_External_Cell_Report.xlsx",
            ("NE Name", "Cell Name", "LAC", "CI", "BCCHNo"),
            self._external_rows(),
        )
        with open_csv(folder / "positions.csv") as stream:
            sheet = csv.writer(stream)
            sheet.writerow(("BSC Name", "Cell Name", "Latitude", "Longitude", "Azimuth"))
            longitudes, latitudes = (self.places / _METRES_A_DEGREE + _ORIGIN).round(5).T
            for cell in self.cells:
                place = latitudes[cell.site], longitudes[cell.site]
                sheet.writerow((bsc_name(cell.bsc), cell.name, *place, cell.azimuth))
        with open_csv(folder / "rules.csv") as stream:
            csv.writer(stream).writerows([("setting", "value"), ("spectrum", SPECTRUM)])

    def write_traffic(self, folder: Path, first_day: datetime, days: int) -> list[Path]:
        """A file of hourly traffic for each day. Each cell is part business and part home."""
        folder.mkdir(parents=True, exist_ok=True)
        uses = Counter(cell.name for cell in self.cells)
        active = [cell for cell in self.cells if cell.active]
        names = [f"{bsc_name(c.bsc)}/{c.name}" if uses[c.name] > 1 else c.name for c in active]
        random = np.random.default_rng(self.seed)
        peak = [_ERLANG_A_TRX * cell.trxs for cell in active] * random.uniform(0.3, 1, len(active))
        mix = random.dirichlet(np.ones(len(_BUSY_HOURS)), len(active))
        paths = []
        for day in range(days):
            starts = [first_day + timedelta(days=day, hours=hour) for hour in range(24)]
            hours = np.array([[start.astimezone(UTC).hour] for start in starts])
            away = (hours - _BUSY_HOURS + 12) % 24 - 12
            busy = _NIGHT_LOAD + np.exp(-((away / _BUSY_SPREAD) ** 2) / 2)
            erlang = (
                busy
                @ mix.T
                * peak
                * random.lognormal(0, _HOURLY_SPREAD, (len(starts), len(active)))
            )
            paths.append(folder / f"traffic-{starts[0]:%Y-%m-%d}.csv")
            with open_csv(paths[-1]) as stream:
                write_clean(stream, names, starts, erlang.round(3))
        return paths

    def _cell_rows(self) -> Iterable[Sequence[object]]:
        in_bsc: Counter[int] = Counter()
        for cell in self.cells:
            yield (
                *(bsc_name(cell.bsc), _site_name(cell.site), cell.name, in_bsc[cell.bsc]),
                *(cell.ci, _lac(cell.bsc), cell.ncc, cell.bcc),
                *("ACTIVATED" if cell.active else "DEACTIVATED", cell.band, cell.channels[0]),
                *(",".join(map(str, cell.channels[1:])), cell.trxs, cell.hop_mode),
                cell.hsn if cell.hop_mode else "",
            )
            in_bsc[cell.bsc] += 1

    def _external_rows(self) -> Iterable[Sequence[object]]:
        """Each BSC has a record of the other BSCs' cells that stand next to its own."""
        bsc_of = {cell.site: cell.bsc for cell in self.cells}
        nearby = _nearby_sites(self.places)
        for cell in self.cells:
            for bsc in sorted({bsc_of[site] for site in nearby[cell.site]} - {cell.bsc}):
                yield bsc_name(bsc), cell.name, _lac(cell.bsc), cell.ci, cell.channels[0]


def make_country(sites: int = FULL_SIZE, seed: int = 1) -> Country:
    """At least 20 sites. There are always two BSCs, and one of each oddity."""
    random = np.random.default_rng(seed)

    def share(count: int) -> int:
        return max(1, round(count * sites / FULL_SIZE))

    places, bsc_of, remoteness = _lay_out(sites, max(2, share(BSCS)), random)
    dual_band = set(np.argsort(remoteness)[: share(DUAL_BAND_SITES)].tolist())
    cells = []
    for site, bsc in enumerate(bsc_of):
        turn = int(random.integers(12)) * 10
        for sector in range(SECTORS * (2 if site in dual_band else 1)):
            azimuth = (turn + sector * 360 // SECTORS) % 360
            sub_band = "P-GSM" if sector < SECTORS else "1800"
            name = f"{_site_name(site)}_{sector + 1}"
            cells.append(ExportedCell(bsc, site, name, azimuth, sub_band))
    last_sectors = range(SECTORS - 1, len(cells), SECTORS)
    unbuilt = set(random.permutation(last_sectors)[: max(0, len(cells) - share(CELLS))].tolist())
    cells = [cell for index, cell in enumerate(cells) if index not in unbuilt]

    active = _shuffled(cells, random)[: share(ACTIVE_CELLS)]
    sizes = [trxs for trxs, count in CELLS_BY_TRXS.items() for _ in range(count)]
    for rank, cell in enumerate(active):
        cell.active, cell.trxs = True, sizes[rank * len(sizes) // len(active)]
    for ci, cell in enumerate(cells, start=1):
        small = cell.sub_band == "P-GSM" and cell.trxs <= _MOST_E_GSM_TRXS
        if small and random.random() < _E_GSM_SHARE:
            cell.sub_band = "E-GSM"
        cell.ci, cell.listed = ci, [cell.sub_band] * cell.trxs
        cell.ncc, cell.bcc, cell.hsn = random.integers((0, 0, 1), (8, 8, 64)).tolist()

    several = _shuffled([cell for cell in active if cell.trxs > 1], random)
    hopping = round(BASEBAND_SHARE * len(active))
    for cell in several[:hopping]:
        cell.hop_mode = BASEBAND
    fixed = [cell for cell in several[hopping:] if cell.sub_band == "P-GSM"]
    for cell in fixed[:SYNTHESISED_CELLS]:
        cell.hop_mode, cell.listed = SYNTHESISED, [cell.sub_band] * (cell.trxs + _MA_LENGTH - 1)
    both_bands = [cell for cell in fixed[SYNTHESISED_CELLS:] if cell.site in dual_band]
    for cell in both_bands[: share(MIXED_BAND_CELLS)]:
        cell.listed[-1] = "1800"
    next(cell for cell in several if cell.sub_band == "P-GSM").listed[-1] = "E-GSM"
    for cell in several[:hopping][-max(1, share(SURPLUS_CELLS) - SYNTHESISED_CELLS) :]:
        cell.listed.append(cell.sub_band)
    _repeat_names(_shuffled(active, random), share(REPEATED_NAMES))
    _grow_plan(cells, places, np.multiply(NARROW_PAIRS, sites / FULL_SIZE), random)
    return Country(cells, places, seed)


def bsc_name(bsc: int) -> str:
    return f"BSC{bsc + 1:02}"


def _site_name(site: int) -> str:
    return f"N{site + 1:04}"


def _lac(bsc: int) -> int:
    return 1001 + bsc


def _shuffled(cells: list[ExportedCell], random: Generator) -> list[ExportedCell]:
    return [cells[index] for index in random.permutation(len(cells))]


def _lay_out(sites: int, bscs: int, random: Generator) -> tuple[Floats, list[int], Floats]:
    """A town for each BSC, dense in the middle: each site's place, BSC and way out, from 0 to 1."""
    shares = random.uniform(0.5, 1.5, bscs).cumsum()
    bsc_of = np.searchsorted(shares / shares[-1], (np.arange(sites) + 0.5) / sites)
    rank = np.arange(sites) - np.searchsorted(bsc_of, bsc_of)
    remoteness = (rank + 0.5) / np.bincount(bsc_of)[bsc_of]
    bearing = rank * _GOLDEN_ANGLE + random.uniform(-0.1, 0.1, sites)
    row, column = np.divmod(bsc_of, math.ceil(math.sqrt(bscs)))
    centres = np.stack([column + row % 2 / 2, row * math.sqrt(3) / 2], axis=1) * _TOWN_SPACING
    outwards = np.stack([np.sin(bearing), np.cos(bearing)], axis=1)
    return centres + outwards * _TOWN_RADIUS * remoteness[:, None], bsc_of.tolist(), remoteness


def _nearby_sites(places: Floats) -> list[list[int]]:
    nearby: list[list[int]] = KDTree(places).query(places, range(2, _NEARBY_SITES + 2))[1].tolist()
    return nearby


def _repeat_names(cells: list[ExportedCell], count: int) -> None:
    for _ in range(count):
        first = cells.pop()
        second = next(index for index, cell in enumerate(cells) if cell.bsc != first.bsc)
        cells.pop(second).name = first.name


def _grow_plan(
    cells: list[ExportedCell], places: Floats, narrow_pairs: Floats, random: Generator
) -> None:
    """Cell by cell, with a price on each kind of narrow pair that steers its count to the goal."""
    arfcns = np.array([arfcn for runs in BLOCKS.values() for run in runs for arfcn in run])
    barred = {
        sub_band: np.where(np.isin(arfcns, np.concatenate(runs)), 0, np.inf)
        for sub_band, runs in BLOCKS.items()
    }
    apart = np.abs(arfcns[:, None] - arfcns)
    none = np.zeros_like(apart)
    in_cell = np.stack([apart == 2, apart == 1, none, none], axis=2)
    in_site = np.stack([none, none, apart == 1, apart == 0], axis=2)
    nearby, closeness = _nearby_sites(places), 1 / np.sqrt(np.arange(1, _NEARBY_SITES + 1))
    used = np.zeros((len(places), len(arfcns)))
    excess = np.zeros(len(narrow_pairs))
    due = narrow_pairs / sum(len(cell.listed) for cell in cells if cell.active)
    site, with_site = -1, np.zeros_like(in_site[0])
    for cell in cells:
        if cell.site != site:
            site, with_site = cell.site, np.zeros_like(with_site)
        crowding = closeness @ used[nearby[site]] + random.normal(0, _CARELESSNESS, len(arfcns))
        narrow, chosen = with_site.copy(), []
        for sub_band in cell.listed:
            choice = int((crowding + barred[sub_band] + narrow @ excess).argmin())
            if cell.active:
                excess += narrow[choice] - due
            chosen.append(choice)
            crowding[choice] = np.inf
            narrow += in_cell[choice]
        if cell.active:
            used[site, chosen] += 1
            with_site += in_site[chosen].sum(axis=0)
        cell.channels = [int(arfcns[chosen[0]]), *sorted(arfcns[chosen[1:]].tolist())]


def _write_workbook(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Numbers too are stored as text, as the OSS does."""
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")
    sheet.append(header)
    for row in rows:
        sheet.append([str(value) for value in row])
    book.save(path)
