"""Races the blocks of each width against each other, and says what the best one costs."""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcad.config.refarm import Area
from mcad.errors import InputError, quote
from mcad.gsm.notation import as_ranges
from mcad.network.model import NO_CHANNEL, Plan
from mcad.planning.areas import cells_of_area
from mcad.planning.demand import Demand
from mcad.planning.monitor import Monitor
from mcad.planning.planner import Planner, draw_seed
from mcad.planning.scope import cells_in
from mcad.planning.scoring import held
from mcad.refarm.blocks import Block, blocks_in, could_be_pcs, runs_by_band, shortlist
from mcad.refarm.effort import FEWEST_RIVALS, RACE_PARTS, Effort
from mcad.refarm.removal import NoPlanError
from mcad.refarm.results import Option, Refarming, Removal, Rival
from mcad.refarm.trial import Trial, Trials
from mcad.verify.closures import Closure

MOST_WIDTHS = 20
_DEVIATIONS_OF_A_TIE = 2
_REPEATS = 3
"""Searches behind each figure. They are made anew, since the winner of a race has had luck."""


class Width(NamedTuple):
    channels: int
    guard: int


class Study:
    def __init__(
        self, planner: Planner, demand: Demand, deployed: Plan | None, area: Area, monitor: Monitor
    ) -> None:
        network = self._network = planner.network
        if area.region and deployed is None:
            raise InputError("A region is planned around the other cells, so give --deployed.")
        deployed = None if deployed is None else network.with_given(deployed)
        self._matrix = planner.matrix_for(deployed)
        coupling = self._matrix.as_expected(network).coupling
        zone = cells_of_area(network, area, "--region", coupling)
        self._region = cells_in(network, area.region) & zone if area.region else None
        self._trials = Trials(planner, demand, deployed, zone, monitor)
        self._seed = draw_seed(planner.settings)
        self._spreads: list[float] = []
        self.trials: dict[tuple[str | None, int], Trial] = {}
        """After `run`, by band and channels: the best that was found."""

    def run(self, widths: Sequence[Width], band: str | None = None) -> Refarming:
        from solver.options import Options
        from solver.solve import compile_kernels

        network, trials, planner = self._network, self._trials, self._trials.planner
        if len(widths) > MOST_WIDTHS:
            raise InputError(f"Give at most {MOST_WIDTHS} widths.")
        races = [
            (each, width, list(blocks_in(network, each, *width)))
            for each in self._bands(band)
            for width in sorted(set(widths))
        ]
        trials.monitor.progress("compiling", 0.0)
        compile_kernels(Options(engine=planner.settings.solver.engine))
        parts = 1 + (1 + RACE_PARTS) * sum(bool(blocks) for *_, blocks in races)
        self._effort = Effort(planner.settings, parts, trials.monitor)
        try:
            first = self._try(Block(), 1 / _REPEATS)
        except NoPlanError as failure:
            raise NoPlanError(f"Even the whole spectrum has no legal plan: {failure}.") from None
        repeats = [first, *(self._try(Block(), 1 / _REPEATS, first) for _ in range(_REPEATS - 1))]
        self._baseline = min(repeats, key=lambda trial: trial.rank)
        baseline = self._option(Option(None, 0, 0), repeats)
        options = [self._race(Option(each, *width), blocks) for each, width, blocks in races]
        region, deployed = self._region, trials.deployed
        complete = deployed is not None and (deployed != network.given_plan).any()
        return Refarming(
            network=network.name,
            spectrum=as_ranges(network.channels),
            region_cells=None if region is None else int(region.sum()),
            buffer_cells=None if region is None else int((trials.zone & ~region).sum()),
            on_air_interference=held(planner.assessor.scorer, deployed, trials.demand)
            if complete and deployed is not None
            else None,
            has_traffic=trials.demand.erlang is not None,
            baseline=baseline,
            options=options,
            noise=self._noise,
            searches=self._effort.searches,
            seed=self._seed,
            estimated_coupling=network.estimated,
            matrix=self._matrix.summary(),
        )

    def _bands(self, wanted: str | None) -> list[str | None]:
        bands = list(runs_by_band(self._network))
        if wanted is not None and wanted not in bands:
            known = ", ".join(band or "none that GSM has" for band in bands)
            raise InputError(f"--band is {quote(wanted)}, but the network's bands are: {known}.")
        return [wanted] if wanted else bands

    @property
    def _noise(self) -> float:
        """Searches that all kept their start say nothing of it."""
        return float(np.sqrt(np.mean(np.square([each for each in self._spreads if each] or [0.0]))))

    def _try(self, block: Block, parts: float, known: Trial | None = None) -> Trial:
        settings = self._effort.take(
            parts, f"without {block.name}" if block.name else "all channels"
        )
        return self._trials.run(block, settings, self._seed + self._effort.searches, known)

    def _occupants(self, block: Block) -> int:
        network, deployed = self._network, self._trials.deployed
        plan = network.given_plan if deployed is None else deployed
        return int(Closure(block.given_up, self._trials.zone).occupants(network, plan).sum())

    def _race(self, option: Option, blocks: list[Block]) -> Option:
        if not blocks:
            widest = max(map(len, runs_by_band(self._network)[option.band]))
            problem = f"the longest unbroken run of the spectrum has {widest} channels"
            return replace(option, problem=problem)
        trxs = int(self._network.trx_counts[self._trials.zone].sum())
        rivals = shortlist(blocks, self._effort.rivals(trxs), self._occupants)
        found, failures = dict[Block, Trial](), []
        parts, tried = RACE_PARTS / len(rivals), list[Block]()
        for block in rivals:
            if found and len(tried) >= FEWEST_RIVALS and self._effort.is_behind():
                self._effort.skip(parts)
                continue
            tried.append(block)
            try:
                found[block] = self._try(block, parts)
            except NoPlanError as failure:
                failures.append(
                    f"no legal plan, with any TRXs removed. Without {block.name}: {failure}"
                )
        results = [
            Rival(b.name, found[b].interference, int(found[b].removed.sum()))
            if b in found
            else Rival(b.name, None, None)
            for b in sorted(tried, key=blocks.index)
        ]
        option = replace(option, positions=len(blocks), rivals=results)
        if not found:
            self._effort.skip(1)
            return replace(option, problem=failures[0])
        leader = min(found.values(), key=lambda trial: trial.rank)
        # One that has removed TRXs by trial and error may do with fewer in a further search.
        again = leader if leader.proven else self._second_try(leader)
        count = _REPEATS + (not leader.proven)
        repeats = [self._try(leader.block, 1 / count, again) for _ in range(_REPEATS)]
        option = self._option(option, repeats)
        bound = leader.weighted * (1 + _DEVIATIONS_OF_A_TIE * self._noise)
        tied = [
            t for t in found.values() if t.rank <= (*leader.rank[:2], bound) and t is not leader
        ]
        return replace(option, as_good=[trial.block.name for trial in tied])

    def _second_try(self, first: Trial) -> Trial:
        try:
            return min(first, self._try(first.block, 1 / (_REPEATS + 1)), key=lambda t: t.rank)
        except NoPlanError:
            return first

    def _option(self, option: Option, repeats: list[Trial]) -> Option:
        network, best = self._network, min(repeats, key=lambda trial: trial.rank)
        block, figures = best.block, [trial.interference for trial in repeats]
        mean = statistics.fmean(figures)
        self._spreads.append(statistics.stdev(figures) / mean if mean else 0.0)
        self.trials[option.band, option.channels] = best
        removals, pcs = self._removals(best), block.band == "1800" and could_be_pcs(network)

        def names(cells: list[int]) -> list[str]:
            return [network.cells[cell].name for cell in cells]

        return replace(
            option,
            block=block.name or None,
            guard_channels=list(block.guards),
            given_up=as_ranges(block.given_up),
            channels_given_up=len(block.given_up),
            centre_mhz=block.centre_mhz(),
            centre_mhz_if_pcs=block.centre_mhz(pcs=True) if pcs else None,
            interference=mean,
            interference_range=(min(figures), max(figures)),
            increase_range=self._increase_range(best),
            trxs_to_move=None if self._trials.deployed is None else self._occupants(block),
            trxs_removed=int(best.removed.sum()),
            removal_proven=bool(removals) and best.proven,
            blocked_erlang=None
            if self._trials.demand.erlang is None
            else sum(removal.blocked_erlang or 0.0 for removal in removals),
            removals=removals,
            shorter_lists=names(best.shorter_lists),
            short_of_lists=names(best.short_of_lists),
            other_sub_band=names(best.other_sub_band),
            bcch_channels_lost=len(block.given_up.intersection(network.bcch_channels or ())),
        )

    def _removals(self, trial: Trial) -> list[Removal]:
        network, capacity = self._network, self._trials.capacity
        cells, blocked = network.trx_cell[trial.removed], capacity.more_blocked(trial.removed)
        return [
            Removal(
                network.cells[cell].name,
                network.trx_number[trial.removed][cells == cell].tolist(),
                trial.network.cells[cell].trx_count,
                None if self._trials.demand.erlang is None else float(blocked[:, cell].sum()),
            )
            for cell in np.unique(cells).tolist()
        ]

    def _increase_range(self, trial: Trial) -> tuple[float, float] | None:
        """Only between plans for the same TRXs and lists."""
        base, traffic = self._baseline, self._trials.demand.by_period()
        same = not (trial.removed.any() or base.removed.any() or trial.shorter_lists)
        if self._matrix.basis.exact or not same or trial is base or NO_CHANNEL in base.plan:
            return None
        plans = np.tile(trial.plan, (len(traffic), 1))
        gain = self._trials.planner.gains.range(base.plan, plans, traffic)
        return gain and (-gain[1], -gain[0])
