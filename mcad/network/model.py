"""A network as its operator describes it. Relations are sparse lists of cell indices."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mcad.gsm.bands import ARFCNS, band_of, carrier_positions
from mcad.gsm.bsic import BCCS as BCCS

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Plan = Ints
"""The ARFCN of every TRX, cell after cell, each cell's BCCH first."""
NO_CHANNEL = -1
"""In a plan, a TRX that has no channel yet."""
Bsics = Ints
"""The BSIC of every cell, from 0 to 63: 8 times its NCC, plus its BCC."""
NO_BSIC = -1
MAX_CELLS = 200_000
MAX_TRXS_PER_CELL = 32
MAX_CELLS_PER_SITE = 100


@dataclass(frozen=True)
class Hopping:
    """TRXs of one cell that hop together."""

    mode: Literal["baseband", "synthesised"]
    trxs: tuple[int, ...]
    """Their numbers in the cell. A synthesised group never has TRX 0, the BCCH."""
    channels: tuple[int, ...] = ()
    """The MA list of a synthesised group, ascending. A baseband group hops over its TRXs' own."""
    hsn: int | None = None
    maios: tuple[int, ...] = ()
    """One for each of `trxs`, or none if they are not known."""

    def nominal_channels(self) -> list[int]:
        """What stands in a plan for each synthesised TRX: its channel at the list's first step."""
        offsets = self.maios or range(len(self.trxs))
        return [self.channels[offset % len(self.channels)] for offset in offsets]


@dataclass(frozen=True)
class Cell:
    name: str
    """Unique in the network. Where two BSCs use one name, it is `BSC/name`."""
    site: str
    trx_count: int
    blocked: frozenset[int] = frozenset()
    bands: tuple[str, ...] = ()
    """The band of each TRX, as keys of `BANDS`. Empty: any channel of the spectrum."""
    bsc: str = ""
    position: tuple[float, float] | None = None
    """East and north on a flat map, in metres where the unit is known."""
    azimuth: float | None = None
    bsic: int | None = None
    bsic_text: str = ""
    """As the sheet has it: the number does not tell its notation."""
    hopping: tuple[Hopping, ...] | None = None
    """None: no file has said whether it hops."""
    trx_count_known: bool = True
    """False: `trx_count` is only the least that the cell can have."""
    weight: float = 1.0
    """How much the search minds this cell's interference."""
    region: str = ""
    co_cell_separation: int | None = None
    co_site_separation: int | None = None
    """In the place of the network's. Between two cells, the wider one holds."""
    external_channels: tuple[int, ...] = ()
    """Set for an external cell, one for each TRX. Others plan it, and it is in no plan file."""
    known_to: tuple[str, ...] = ()
    """The BSCs that hold an external-cell record of it."""
    ids: tuple[tuple[str, str], ...] = ()
    """The operator's other identifiers, as (kind, text): "lac", "ci", "cell_id" and "site_id"."""
    trx_ids: tuple[str, ...] = ()
    """The vendor's identifier of each TRX, if known."""
    far_neighbours: tuple[tuple[int, int | None], ...] = ()
    """The BCCH and BSIC of neighbours that only its BSC knows. None: any BSIC."""
    far_channels: tuple[int, ...] = ()
    """Other channels that its neighbour list holds, whatever the plan."""
    nccs: tuple[int, ...] = ()
    """The NCCs that its BSIC may have. Empty: as the settings say."""

    @property
    def external(self) -> bool:
        return bool(self.external_channels)

    @property
    def synthesised(self) -> list[Hopping]:
        return [group for group in self.hopping or () if group.mode == "synthesised"]

    @property
    def local_name(self) -> str:
        """The name within its BSC."""
        return self.name.removeprefix(f"{self.bsc}/") if self.bsc else self.name


@dataclass(frozen=True, eq=False)
class Coupling:
    """The share of `victim`'s traffic that a carrier of `source` disturbs. Each pair once."""

    victim: Ints
    source: Ints
    co_channel: Floats
    adjacent: Floats


@dataclass(frozen=True, eq=False)
class Network:
    name: str
    channels: tuple[int, ...]
    """The spectrum, less the channels blocked everywhere."""
    cells: tuple[Cell, ...]
    co_cell_separation: int
    co_site_separation: int
    handover_separation: tuple[int, ...]
    """From a cell to its neighbour: BCCH-BCCH, BCCH-TCH, TCH-BCCH, TCH-TCH."""
    coupling: Coupling
    handovers: Ints = field(default_factory=lambda: np.empty((0, 2), np.int32))
    """[n, 2]: a cell, and a neighbour that it hands over to."""
    separations: Ints = field(default_factory=lambda: np.empty((0, 3), np.int32))
    """[n, 3]: two cells, and the least distance between their channels."""
    inactive: tuple[Cell, ...] = ()
    """Known but switched off: their traffic and channels are passed over."""
    estimated: bool = False
    """The coupling comes from a propagation model, not from the operator."""
    exact: bool = False
    """The coupling is the truth by definition, as in a benchmark: an absent pair is zero."""
    bcch_channels: tuple[int, ...] | None = None
    tch_channels: tuple[int, ...] | None = None
    """The part of the spectrum that is open to BCCHs, and to TCHs. None: all of it."""
    bsic_notation: Literal["decimal", "octal"] | None = None
    """How the operator writes BSICs. If this is known, each `Cell.bsic` is the code, 0 to 63."""
    assumed: tuple[str, ...] = ()
    """The separations that nobody stated, by their fields' names."""
    eased_sites: Ints = field(default_factory=lambda: np.empty((0, 3), np.int32))
    """[n, 3]: two cells of a site, in order, and the narrower separation that holds for them."""
    eased_handovers: Ints = field(default_factory=lambda: np.empty((0, 4), np.int32))
    """[handover, 4]: in the place of `handover_separation`, unless it is empty."""
    list_limits: bool = False
    """Cell allocations and neighbour lists must fit the messages that broadcast them."""
    whole_bsc_lists: tuple[str, ...] = ()
    """The BSCs that list all their BCCHs as neighbours."""
    unique_bsics: tuple[str, ...] = ()
    """The BSCs in which no two cells may share both BCCH and BSIC."""
    sharing_bsics: Ints = field(default_factory=lambda: np.empty((0, 2), np.int32))
    """[n, 2]: cells of those BSCs, in order, that do share both on air, and may go on."""
    bit_maps_only: bool = False
    """The BSC garbles a list that spans more than a bit map, as osmo-bsc 1.9.0 does."""

    @cached_property
    def cell_index(self) -> dict[str, int]:
        return {cell.name: index for index, cell in enumerate(self.cells)}

    @cached_property
    def trx_counts(self) -> Ints:
        return np.array([cell.trx_count for cell in self.cells], np.int32)

    @cached_property
    def trx_start(self) -> Ints:
        """[cell + 1]: where each cell's TRXs begin in a plan."""
        return np.concatenate([[0], np.cumsum(self.trx_counts)]).astype(np.int32)

    @property
    def bcch_trx(self) -> Ints:
        """[cell]: where its BCCH stands in a plan."""
        return self.trx_start[:-1]

    @cached_property
    def trx_cell(self) -> Ints:
        return np.repeat(np.arange(len(self.cells), dtype=np.int32), self.trx_counts)

    @cached_property
    def trx_number(self) -> Ints:
        """Each TRX's number in its cell; 0 is the BCCH."""
        return np.arange(self.trx_total, dtype=np.int32) - self.trx_start[self.trx_cell]

    @property
    def trx_total(self) -> int:
        return int(self.trx_start[-1])

    @cached_property
    def positions(self) -> Ints:
        """By ARFCN: a position whose differences are channel distances."""
        return carrier_positions(self.channels)

    @cached_property
    def _allowed_by_kind(self) -> dict[tuple[str, bool, frozenset[int]], frozenset[int]]:
        return {}

    def allowed_channels(self, cell: Cell, trx: int) -> frozenset[int]:
        band = cell.bands[trx] if cell.bands else ""
        if (kind := (band, trx == 0, cell.blocked)) not in self._allowed_by_kind:
            part = self.tch_channels if trx else self.bcch_channels
            channels = frozenset(c for c in self.channels if not band or band_of(c) == band)
            channels = channels if part is None else channels.intersection(part)
            self._allowed_by_kind[kind] = channels - cell.blocked
        return self._allowed_by_kind[kind]

    @cached_property
    def co_cell_gaps(self) -> Ints:
        """[cell]."""
        own = (cell.co_cell_separation for cell in self.cells)
        return np.array([self.co_cell_separation if gap is None else gap for gap in own], np.int32)

    @cached_property
    def sites(self) -> dict[str, list[int]]:
        sites = defaultdict(list)
        for index, cell in enumerate(self.cells):
            sites[cell.site].append(index)
        return dict(sites)

    @cached_property
    def cell_site(self) -> NDArray[np.intp]:
        """[cell]: a number that the cells of one site share."""
        return np.unique([cell.site for cell in self.cells], return_inverse=True)[1]

    @cached_property
    def co_site_gaps(self) -> Ints:
        """[n, 3]: every two cells of a site, in order, and their separation."""
        own = (cell.co_site_separation for cell in self.cells)
        gaps = [self.co_site_separation if gap is None else gap for gap in own]
        eased = {(one, other): gap for one, other, gap in self.eased_sites.tolist()}
        rows = [
            (*pair, eased.get(pair, max(gaps[pair[0]], gaps[pair[1]])))
            for cells in self.sites.values()
            for pair in combinations(cells, 2)
        ]
        return np.array(rows, np.int32).reshape(-1, 3)

    @cached_property
    def handover_gaps(self) -> Ints:
        """[handover, 4]."""
        if len(self.eased_handovers):
            return self.eased_handovers
        return np.tile(np.array(self.handover_separation, np.int32), (len(self.handovers), 1))

    @cached_property
    def alike_in_bsc(self) -> Ints:
        """[n, 2]: cells with one BSIC that their BSC can tell apart only by their BCCH."""
        alike = defaultdict(list)
        for index, cell in enumerate(self.cells):
            if cell.bsc in self.unique_bsics and cell.bsic is not None and not cell.external:
                alike[cell.bsc, cell.bsic].append(index)
        pairs = {pair for cells in alike.values() for pair in combinations(cells, 2)}
        pairs.difference_update(map(tuple, self.sharing_bsics.tolist()))
        return np.array(sorted(pairs), np.int32).reshape(-1, 2)

    @cached_property
    def external(self) -> Flags:
        """[cell]."""
        return np.array([cell.external for cell in self.cells], np.bool_)

    @cached_property
    def given_plan(self) -> Plan:
        """The channels that the network itself fixes: of external cells and synthesised TRXs."""
        plan = self.empty_plan()
        for start, cell in zip(self.bcch_trx.tolist(), self.cells, strict=True):
            if cell.external:
                plan[start : start + cell.trx_count] = cell.external_channels
            for group in cell.synthesised:
                plan[start + np.array(group.trxs)] = group.nominal_channels()
        return plan

    @cached_property
    def given(self) -> Flags:
        """[trx]: never planned."""
        return np.asarray(self.given_plan != NO_CHANNEL)

    def with_given(self, plan: Plan) -> Plan:
        """Whatever a file or the store says of them, such TRXs are as the network has them."""
        return np.where(self.given, self.given_plan, plan)

    @cached_property
    def bsics(self) -> Bsics:
        return np.array([NO_BSIC if c.bsic is None else c.bsic for c in self.cells], np.int32)

    @property
    def bsics_are_codes(self) -> bool:
        return self.bsic_notation is not None or bool((self.bsics == NO_BSIC).all())

    def written_bsic(self, code: int) -> str:
        """In the operator's notation."""
        return f"{code:02o}" if self.bsic_notation == "octal" else str(code)

    def with_bsics(self, bsics: Bsics) -> "Network":
        """The same object if it has them already."""
        if not len(differing := np.flatnonzero(bsics != self.bsics)):
            return self
        cells = list(self.cells)
        for index, code in zip(differing.tolist(), bsics[differing].tolist(), strict=True):
            text = "" if code == NO_BSIC else self.written_bsic(code)
            cells[index] = replace(cells[index], bsic=code if text else None, bsic_text=text)
        return replace(self, cells=tuple(cells), bsic_notation=self.bsic_notation or "decimal")

    def marked(self, plans: Plan, bsics: Bsics) -> Plan:
        """Only for comparing plans: a BCCH with another BSIC is then another channel."""
        marked, bcchs = plans.copy(), plans[..., self.bcch_trx]
        offsets = (bsics - NO_BSIC) * ARFCNS * (bcchs != NO_CHANNEL)
        marked[..., self.bcch_trx] += offsets
        return marked

    def channels_of(self, plan: Plan, cell: int) -> list[int]:
        return [int(arfcn) for arfcn in plan[self.trx_start[cell] : self.trx_start[cell + 1]]]

    def trx_name(self, trx: int | np.integer) -> str:
        return f"cell {self.cells[self.trx_cell[trx]].name} TRX {self.trx_number[trx]}"

    def empty_plan(self) -> Plan:
        return np.full(self.trx_total, NO_CHANNEL, np.int32)
