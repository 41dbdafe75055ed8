"""Makes up a town, or a country of towns: sites, traffic, and a plan that grew by small fixes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from mcad.network.model import NO_CHANNEL, Cell, Coupling, Floats, Ints, Network, Plan
from mcad.network.propagation import estimate_coupling

SECTORS = 3
CHANNELS = 44
CO_CELL, CO_SITE, HANDOVER = 3, 2, (2, 1, 2, 1)
MOST_NEIGHBOURS = 10
"""With its site, they bar a BCCH from 36 channels at most: there is always one left."""
ERLANG_CAPACITY = np.array([2.9, 8.2, 14.9, 21.9])
"""Of one to four TRXs at 2% blocking."""

_SITE_SPACING = 1500.0
_TOWN_RADIUS = 5.0  # in site spacings
_DISTRICT_SIZE = 2.0
_CHANNELS_TRIED = 4
_SATURDAY = 5
_GRID_JITTER, _PULL_TO_CENTRE = 0.22, 0.6
_RURAL_PEAK, _CENTRAL_EXTRA = 3.3, 7.0  # Erlang in a cell's busy hour
_CELL_SPREAD, _HOURLY_SPREAD, _NIGHT_LOAD = 0.55, 0.08, 0.04
_DISTRICT_SHARES = (0.15, 0.45, 0.25, 0.15)
_BUSINESS, _BUSINESS_CENTRALITY = 0, 0.55
"""Sites that are more central than this lie in the business district."""
_OWN_DISTRICT, _OTHER_DISTRICTS = 0.8, 0.2  # shares of a cell's traffic
# By district (business, home, road, nightlife): its busy hours, each as hour, width and height.
_WORKDAY = (
    ((11, 2.0, 1.0), (15.5, 2.0, 0.9)),
    ((12, 3.5, 0.35), (20, 2.0, 1.0)),
    ((8, 1.2, 0.9), (13, 3.0, 0.3), (17.5, 1.4, 1.0)),
    ((13, 1.5, 0.45), (22, 2.2, 0.85)),
)
_WEEKEND = (
    ((13, 3.0, 0.25),),
    ((12, 3.0, 0.7), (19.5, 2.3, 0.9)),
    ((14, 4.0, 0.45),),
    ((15, 2.5, 0.6), (23, 2.4, 1.0)),
)


@dataclass(frozen=True, eq=False)
class Town:
    network: Network
    seed: int
    _peak: Floats
    """[cell]: Erlang in the busy hour."""
    _districts: Floats
    """[cell, district]: the share of each kind of district in a cell's traffic."""
    _plan: Plan

    def traffic(self, starts: Sequence[datetime]) -> Floats:
        """Erlang [period, cell] in the hours that begin at `starts`."""
        erlang = np.empty((len(starts), len(self._peak)))
        for row, start in zip(erlang, starts, strict=True):
            local = start.astimezone(UTC)
            hour = local.hour + local.minute / 60 + 0.5
            districts = _WEEKEND if local.weekday() >= _SATURDAY else _WORKDAY
            busy = np.array([_busyness(hour, peaks) for peaks in districts])
            noise = np.random.default_rng([self.seed, abs(int(start.timestamp()))])
            row[:] = self._peak * (self._districts @ busy)
            row *= noise.lognormal(0, _HOURLY_SPREAD, len(row))
        return erlang.round(3)

    def legacy_plan(self) -> Plan:
        """Legal but mediocre: each TRX got the best of a few free channels when it was put up."""
        return self._plan.copy()


def make_town(sites: int, seed: int) -> Town:
    """Three cells a site, and about two TRXs a cell. Beyond some 90 sites, more towns appear."""
    random = np.random.default_rng(seed)
    places, centrality = _lay_out(sites, random)
    turns = random.integers(-3, 4, (sites, 1)) * 10
    azimuths = (turns + np.arange(SECTORS) * 360 / SECTORS) % 360
    peak = np.repeat(_RURAL_PEAK + _CENTRAL_EXTRA * centrality, SECTORS)
    peak *= random.lognormal(0, _CELL_SPREAD, azimuths.size)
    peak = np.minimum(peak, ERLANG_CAPACITY[-1])
    digits = len(str(sites))
    cells = [
        Cell(
            name=f"S{site + 1:0{digits}}{'ABC'[sector]}",
            site=f"S{site + 1:0{digits}}",
            trx_count=int(np.searchsorted(ERLANG_CAPACITY, peak[site * SECTORS + sector])) + 1,
            position=(east, north),
            azimuth=float(azimuths[site, sector]),
        )
        for site, (east, north) in enumerate((places * _SITE_SPACING).round().tolist())
        for sector in range(SECTORS)
    ]
    coupling = estimate_coupling(cells)
    network = Network(
        exact=True,
        name="made-up-town",
        channels=tuple(range(1, CHANNELS + 1)),
        cells=tuple(cells),
        co_cell_separation=CO_CELL,
        co_site_separation=CO_SITE,
        handover_separation=HANDOVER,
        coupling=coupling,
        handovers=_handovers(coupling, len(cells)),
    )
    # A TRX that found no channel was never put up, so the network surely has a legal plan.
    plan = _grow_plan(network, random)
    built = np.bincount(network.trx_cell[plan != NO_CHANNEL], minlength=len(cells))
    cells = [replace(cell, trx_count=int(count)) for cell, count in zip(cells, built, strict=True)]
    return Town(
        replace(network, cells=tuple(cells)),
        seed,
        np.minimum(peak, ERLANG_CAPACITY[built - 1]),
        _mix_districts(places, centrality, random),
        plan[plan != NO_CHANNEL],
    )


def _lay_out(sites: int, random: Generator) -> tuple[Floats, Floats]:
    """A shaken hexagonal grid drawn in towards town centres, and how central each site is."""
    side = math.ceil(math.sqrt(sites))
    column, row = np.mgrid[-side : side + 1, -side : side + 1].reshape(2, -1)
    grid = np.stack([column + row % 2 / 2, row * math.sqrt(3) / 2], axis=1)
    grid = grid[np.argsort(np.hypot(*grid.T), kind="stable")[:sites]]
    grid += random.uniform(-_GRID_JITTER, _GRID_JITTER, grid.shape)
    centres = np.round(grid / (2 * _TOWN_RADIUS)) * 2 * _TOWN_RADIUS
    radius = min(_TOWN_RADIUS, math.sqrt(sites) / 2)
    centrality = np.maximum(0, 1 - np.hypot(*(grid - centres).T) / radius)
    return centres + (grid - centres) * (1 - _PULL_TO_CENTRE * centrality[:, None]), centrality


def _mix_districts(places: Floats, centrality: Floats, random: Generator) -> Floats:
    _, block = np.unique(np.floor(places / _DISTRICT_SIZE), axis=0, return_inverse=True)
    kind = random.choice(len(_WORKDAY), block.max() + 1, p=_DISTRICT_SHARES)[block.ravel()]
    kind[centrality > _BUSINESS_CENTRALITY] = _BUSINESS
    main: Floats = np.eye(len(_WORKDAY))[np.repeat(kind, SECTORS)]
    others = random.dirichlet(np.ones(len(_WORKDAY)), len(main))
    return _OWN_DISTRICT * main + _OTHER_DISTRICTS * others


def _busyness(hour: float, peaks: Sequence[tuple[float, float, float]]) -> float:
    return _NIGHT_LOAD + sum(
        height * math.exp(-(((hour - middle + 12) % 24 - 12) ** 2) / (2 * width**2))
        for middle, width, height in peaks
    )


def _handovers(coupling: Coupling, cells: int) -> Ints:
    """Cells that count each other among their strongest overlaps."""
    order = np.lexsort((-coupling.co_channel, coupling.victim))
    victim, source = coupling.victim[order].astype(np.int64), coupling.source[order]
    strong = np.arange(len(order)) - np.searchsorted(victim, victim) < MOST_NEIGHBOURS
    victim, source = victim[strong], source[strong].astype(np.int64)
    mutual = np.intersect1d(victim * cells + source, source * cells + victim)
    return np.stack(np.divmod(mutual, cells), axis=1).astype(np.int32)


def _grow_plan(network: Network, random: Generator) -> Plan:
    """All BCCHs, then each cell's second TRX, and so on. Nothing is ever revisited."""
    cells, coupling = len(network.cells), network.coupling
    neighbours = _rows(network.handovers[:, 0], cells)
    victims = _rows(coupling.victim, cells)
    width = CHANNELS + 1 + CO_CELL
    free = np.zeros((cells, width), np.bool_)
    free[:, network.channels] = True
    disturbance = np.zeros((cells, width))
    plan = network.empty_plan()
    for trx in np.lexsort((random.random(network.trx_total), network.trx_number)).tolist():
        cell = int(network.trx_cell[trx])
        tried = random.permutation(np.flatnonzero(free[cell]))[:_CHANNELS_TRIED]
        if not tried.size:
            continue
        channel = plan[trx] = int(tried[disturbance[cell, tried].argmin()])
        site = cell - cell % SECTORS
        # Neighbours are mutual, so the wider of the two directions holds.
        handover = max(HANDOVER) if network.trx_number[trx] == 0 else HANDOVER[3]
        free[cell, _around(channel, CO_CELL)] = False
        free[site : site + SECTORS, _around(channel, CO_SITE)] = False
        free[network.handovers[neighbours[cell], 1], _around(channel, handover)] = False
        disturbance[coupling.source[victims[cell]], channel] += coupling.co_channel[victims[cell]]
    return plan


def _rows(sorted_cells: NDArray[np.int32], cells: int) -> list[slice]:
    bounds = np.searchsorted(sorted_cells, np.arange(cells + 1)).tolist()
    return list(map(slice, bounds, bounds[1:]))


def _around(channel: int, separation: int) -> slice:
    return slice(max(0, channel - separation + 1), channel + separation)
