"""The figures that a report shows, all computed from the study's plans."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcad.matrix.gain import GainRange
from mcad.network.model import Floats, Ints, Network, Plan
from mcad.planning.budget import budget_for
from mcad.planning.scoring import held, scorer_around
from mcad.planning.study import Study
from mcad.verify.figures import Figures, distance, kept_plan, retuned
from mcad.verify.interference import Exposure, Scorer

_WORST_CELLS = 15


@dataclass(frozen=True)
class WorstCell:
    name: str
    interference: float
    keep_interference: float | None
    worst_period: int
    disturber: str
    disturber_share: float
    changes: int
    channels: list[int]
    """In the last period."""


@dataclass(frozen=True, eq=False)
class Findings:
    study: Study
    figures: Figures
    thresholds: list[int]
    by_cell: Floats
    """[period, cell]: the interference that each cell suffers."""
    keep_by_cell: Floats | None
    retuned_cells: list[Ints]
    """[period]: the cell of each change."""
    last_plan_interference: float
    """If the last plan held for the whole cycle."""
    full_retune_changes: int | None
    worst_cells: list[WorstCell]
    gain_range: GainRange | None
    matrix: dict[str, Any] | None
    """`Matrix.summary()`."""
    bsc_thresholds: Sequence[int | None] = ()
    """[period], or empty where no BSC has a limit."""


class _RememberingScorer(Scorer):
    """The totals and the map need the same exposures, which are slow on a large network."""

    def __init__(self, network: Network, scorer: Scorer) -> None:
        self.network, self._scorer = network, scorer
        self.bcch_follows_load = scorer.bcch_follows_load
        self._known: dict[bytes, Exposure] = {}

    def exposure(self, plan: Plan) -> Exposure:
        if (key := plan.tobytes()) not in self._known:
            self._known[key] = self._scorer.exposure(plan)
        return self._known[key]


def examine(study: Study) -> Findings:
    network, plans, traffic = study.network, study.plans, study.demand.by_period()
    assessor = study.assessor()
    scorer = assessor.scorer = _RememberingScorer(network, assessor.scorer)
    figures = study.figures(assessor)
    by_cell = np.stack([scorer.exposure(p).by_cell(t) for p, t in zip(plans, traffic, strict=True)])
    keep_by_cell = full_retune_changes = None
    if study.deployed is not None:
        kept = kept_plan(study.deployed, plans[0])
        keep_by_cell = np.stack([scorer.exposure(kept).by_cell(erlang) for erlang in traffic])
        if study.best_fixed is not None:
            full_retune_changes = distance(network, kept, study.best_fixed)
    retuned_cells = [
        network.trx_cell[retuned(study.plan_before(period), plan)]
        for period, plan in enumerate(plans)
    ]
    allowances = budget_for(network, study.demand, study.settings).allowances
    per_bsc = [each.per_bsc for each in allowances]
    return Findings(
        study,
        figures,
        [each.changes for each in allowances],
        by_cell,
        keep_by_cell,
        retuned_cells,
        held(scorer, plans[-1], study.demand),
        full_retune_changes,
        _worst_cells(study, by_cell, keep_by_cell, np.concatenate(retuned_cells)),
        *_claim(study, scorer),
        bsc_thresholds=per_bsc if any(per_bsc) else (),
    )


def _claim(study: Study, scorer: Scorer) -> tuple[GainRange | None, dict[str, Any] | None]:
    """A run keeps the range that it was published with."""
    if study.run and "gain_range" in (recorded := study.run.figures):
        gain = recorded["gain_range"]
        return gain and (gain[0], gain[1]), recorded["matrix"]
    study = study.with_matrix()
    return study.gain_range(scorer), study.matrix.summary() if study.matrix else None


def _worst_cells(
    study: Study, by_cell: Floats, keep_by_cell: Floats | None, retuned_cells: Ints
) -> list[WorstCell]:
    network, totals = study.network, by_cell.sum(axis=0)
    worst = [int(c) for c in np.argsort(-totals, kind="stable")[:_WORST_CELLS] if totals[c] > 0]
    scorer = scorer_around(study, worst)
    caused = {cell: np.zeros(len(totals)) for cell in worst}
    for plan, erlang in zip(study.plans, study.demand.by_period(), strict=True):
        exposure = scorer.exposure(plan)
        victims, sources = network.trx_cell[exposure.victim], network.trx_cell[exposure.source]
        harm = exposure.by_pair(erlang)
        for cell in worst:
            np.add.at(caused[cell], sources[victims == cell], harm[victims == cell])
    return [
        WorstCell(
            name=network.cells[cell].name,
            interference=float(totals[cell]),
            keep_interference=None if keep_by_cell is None else float(keep_by_cell[:, cell].sum()),
            worst_period=int(by_cell[:, cell].argmax()),
            disturber=network.cells[caused[cell].argmax()].name,
            disturber_share=float(caused[cell].max() / totals[cell]),
            changes=int(np.count_nonzero(retuned_cells == cell)),
            channels=network.channels_of(study.plans[-1], cell),
        )
        for cell in worst
    ]
