"""A sequence with all that is needed to score, show or export it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from sqlmodel import Session

from mcad.config.settings import Settings
from mcad.errors import InputError
from mcad.matrix.derive import derive
from mcad.matrix.gain import GainRange, Gains
from mcad.matrix.model import Matrix
from mcad.matrix.words import measurement_remarks
from mcad.measurements.reader import read_reports
from mcad.network.model import Bsics, Network, Plan
from mcad.network.on_air import read_on_air
from mcad.network.plans import read_sequence_with_bsics
from mcad.periods.calendar import Period
from mcad.planning.demand import Demand
from mcad.planning.monitor import UNWATCHED, Monitor
from mcad.site import Site
from mcad.store.blobs import load_arrays
from mcad.store.matrices import matrix_of_run
from mcad.store.runs import steps_of
from mcad.store.tables import Run
from mcad.traffic.cycle import read_cycle
from mcad.verify.bsics import BsicRules, bsic_totals, without_bsics
from mcad.verify.figures import Assessor, Figures
from mcad.verify.interference import Scorer
from mcad.verify.rules import Rules


@dataclass(frozen=True, eq=False)
class Study:
    title: str
    network: Network
    settings: Settings
    """For a stored run, the limits, model and calendar are those that it ran with."""
    demand: Demand
    plans: Plan
    """[period, trx]."""
    deployed: Plan | None
    """On air before period 0. None: `plans[0]` is an initial plan."""
    best_fixed: Plan | None = None
    run: Run | None = None
    walk_target: Plan | None = None
    one_plan: bool = False
    """It was given as a single plan, which `plans` repeats."""
    matrix: Matrix | None = None
    """What the plans were made on, if that is known. `network` has its stated coupling."""
    bsics: Bsics | None = None
    """[period, cell], where they are planned. `network` has those before period 0."""

    def with_matrix(self) -> "Study":
        """With one that is derived from the network and the deployed plan, if it has none."""
        if self.matrix:
            return self
        return replace(self, matrix=derive(self.network, self.deployed, (), self.settings.matrix))

    def with_measurements(self, path: Path | None, monitor: Monitor = UNWATCHED) -> "Study":
        if path is None:
            return self
        if self.run:
            raise InputError("--measurements goes with --plan: a run has its own matrix.")
        matrix = matrix_of_files(self.network, self.deployed, path, self.settings, monitor)
        return replace(self, network=matrix.as_stated(self.network), matrix=matrix)

    def gain_range(self, scorer: Scorer) -> GainRange | None:
        """`scorer` is for `network`."""
        if self.deployed is None or not (matrix := self.with_matrix().matrix):
            return None
        gains = Gains(self.network, matrix, scorer)
        return gains.range(self.deployed, self.plans, self.demand.by_period())

    def step(self, period: int) -> tuple[Plan, Plan, tuple[Bsics, Bsics] | None]:
        """The plans before and after, and their BSICs where those are planned."""
        plans = self.plan_before(period), self.plans[period]
        if self.bsics is None:
            return *plans, None
        return *plans, (
            self.bsics[period - 1] if period else self.network.bsics,
            self.bsics[period],
        )

    @cached_property
    def bsic_rules(self) -> BsicRules:
        return BsicRules(self.network, self.settings.limits.allowed_nccs)

    def for_channel_rules(self) -> Network:
        return self.network if self.bsics is None else without_bsics(self.network)

    def assessor(self) -> Assessor:
        follows_load = self.settings.model.bcch_follows_load
        return Assessor(self.for_channel_rules(), bcch_follows_load=follows_load)

    def figures(self, assessor: Assessor, rules: Sequence[Rules] = ()) -> Figures:
        """`assessor` is this study's own."""
        plans, erlang, deployed = self.plans, self.demand.erlang, self.deployed
        figures = assessor.figures(plans, erlang, deployed, self.best_fixed, rules=rules)
        if self.bsics is None:
            return figures
        return self.bsic_rules.added_to(figures, plans, self.bsics, erlang, deployed)

    def bsic_totals(self) -> dict[str, Any]:
        if self.bsics is None:
            return {}
        return bsic_totals(self.network, self.plans, self.bsics, self.deployed)

    def plan_before(self, period: int) -> Plan:
        if period:
            return self.plans[period - 1]  # type: ignore[no-any-return]
        return self.network.empty_plan() if self.deployed is None else self.deployed


def study_of_run(site: Site, session: Session, run: Run) -> Study:
    steps = steps_of(session, run)
    if not steps:
        raise InputError(
            f"Run {run.id} made no plan: it is {run.state}. `mcad history` lists the others."
        )
    stored = site.network(session, run.network_id)
    settings = site.settings.as_recorded(run.settings)
    periods = [Period(step.starts_at, step.ends_at) for step in steps]
    erlang = load_arrays(session, run.forecast)["erlang"] if run.forecast else None
    matrix = matrix_of_run(session, run, stored.network)
    network, bsics = stored.network_under(session, run.start_plan), None
    if run.plans_bsics:
        bsics = np.stack([stored.load_bsics(session, step.plan) for step in steps])

    def plan(digest: str | None) -> Plan | None:
        return stored.load_plan(session, digest) if digest else None

    return Study(
        title=f"Run {run.id}",
        network=matrix.as_stated(network) if matrix else network,
        settings=settings,
        demand=Demand.of_periods(settings.calendar.calendar(), periods, erlang),
        plans=np.stack([stored.load_plan(session, step.plan) for step in steps]),
        deployed=plan(run.start_plan),
        best_fixed=plan(run.best_fixed_plan),
        run=run,
        walk_target=plan(run.walk_target),
        bsics=bsics,
        matrix=matrix,
    )


def read_question(
    network_file: Path,
    traffic_file: Path | None,
    deployed_file: Path | None,
    settings: Settings,
    monitor: Monitor = UNWATCHED,
) -> tuple[Network, Demand, Plan | None]:
    network, read = read_on_air(network_file, deployed_file, settings, monitor.notice)
    demand, deployed = Demand.timeless(), None
    if traffic_file:
        cycle = read_cycle(traffic_file, network, settings)
        demand = Demand.of_one_cycle(tuple(cycle.starts), cycle.erlang)
    if read:
        deployed = read.plan
        for remark in read.notes:
            monitor.notice(remark)
    return network, demand, deployed


def matrix_of_files(
    network: Network,
    deployed: Plan | None,
    measurements_file: Path | None,
    settings: Settings,
    monitor: Monitor = UNWATCHED,
) -> Matrix:
    """The measurements were taken under the deployed plan."""
    if not network.exact:
        monitor.progress("judging the matrix", 0.0)
    if measurements_file is None:
        return derive(network, deployed, (), settings.matrix)
    if deployed is None:
        problem = "measurements name cells by their BCCH, but no plan on air is known"
        raise InputError.at(measurements_file, None, problem, "Give it with --deployed")
    # Whoever gives measurements takes the network's own matrix for less than the truth.
    network = replace(network, exact=False)
    intervals = read_reports(measurements_file, network, settings, monitor.notice)
    matrix = derive(network, deployed, ((each, deployed) for each in intervals), settings.matrix)
    for remark in measurement_remarks(matrix.basis.measured):
        monitor.notice(f"{measurements_file}: {remark}")
    return matrix


def study_of_files(
    network_file: Path,
    plan_file: Path,
    traffic_file: Path | None,
    deployed_file: Path | None,
    settings: Settings,
    monitor: Monitor = UNWATCHED,
) -> Study:
    """A single plan holds for every period of the traffic."""
    network, demand, deployed = read_question(
        network_file, traffic_file, deployed_file, settings, monitor
    )
    plans, bsics = read_sequence_with_bsics(plan_file, network, settings, deployed, monitor.notice)
    study = Study(plan_file.name, network, settings, demand, plans, deployed, bsics=bsics)
    return fitted_to_traffic(study, plan_file, traffic_file)


def fitted_to_traffic(study: Study, plan_file: Path | str, traffic_file: Path | None) -> Study:
    """With as many plans as the traffic has periods, or with no traffic, the other way round."""
    plans, bsics, periods = study.plans, study.bsics, len(study.demand.starts)
    study = replace(study, one_plan=len(plans) == 1)
    if traffic_file is None:
        return replace(study, demand=Demand.timeless(len(plans)))
    if study.one_plan:
        bsics = None if bsics is None else np.repeat(bsics, periods, axis=0)
        return replace(study, plans=np.repeat(plans, periods, axis=0), bsics=bsics)
    if len(plans) != periods:
        problem = f"it has {len(plans)} periods, but {traffic_file} has {periods} timestamps"
        fix = "Give the traffic that the sequence was planned for"
        raise InputError.at(plan_file, None, problem, fix)
    return study
