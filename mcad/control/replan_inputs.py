"""What a replan is asked for, and what it starts from."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import dropwhile

from sqlmodel import col, select

from mcad.config.settings import Settings
from mcad.control.schedule import Request, periods_left
from mcad.errors import InputError, McadError
from mcad.network.model import NO_CHANNEL, Bsics, Flags, Network, Plan
from mcad.onair.timeline import Timeline
from mcad.periods.calendar import Period
from mcad.planning.budget import budget_for
from mcad.planning.demand import Demand
from mcad.planning.room import room_of
from mcad.planning.scope import cells_in
from mcad.planning.with_bsics import bsics_apart
from mcad.store import runs
from mcad.store.networks import StoredNetwork
from mcad.store.tables import Deployment, StepState
from mcad.store.traffic_tables import freshness
from mcad.verify.bscs import bscs_of
from mcad.verify.figures import distance, retuned
from solver.result import Walk

_LONGEST_ROLLBACK_CYCLES = 14
_DETOUR_FACTOR = 2
"""A rollback gets this many changes for each TRX that differs, since some must step aside."""
_SPENDING = tuple(set(StepState) - {StepState.DRAFT, StepState.WITHDRAWN, StepState.SHADOW})
_PLANNED = "(cells that are not held)"


@dataclass(frozen=True, eq=False)
class ReplanInputs:
    stored: StoredNetwork
    periods: list[Period]
    start_digest: str | None
    start_plan: Plan | None
    walk: Walk | None
    destination: Plan | None
    changes_spent: int
    """In this cycle, before the first of the periods."""
    last_traffic_file: int
    left_alone: Flags | None = None
    """[cell]: held for a doubt, or waiting for its first channels."""
    doubts: tuple[int, ...] = ()
    start_bsics: Bsics | None = None
    destination_bsics: Bsics | None = None

    @cached_property
    def network(self) -> Network:
        """With the BSICs that it starts from."""
        network = self.stored.network
        return network if self.start_bsics is None else network.with_bsics(self.start_bsics)

    def for_the_planner(self, settings: Settings) -> tuple[Network, Settings]:
        """The cells that may be planned become the planner's region."""
        network = self.network
        if self.left_alone is None or not self.left_alone.any():
            return network, settings
        planned = cells_in(network, settings.limits.region) & ~self.left_alone
        if not planned.any():
            raise McadError("Every cell is held or in doubt. `mcad status` says what to do.")
        cells = [
            replace(cell, region=_PLANNED) if inside else cell
            for cell, inside in zip(network.cells, planned, strict=True)
        ]
        within = settings.with_options(limits={"region": (_PLANNED,)})
        return replace(network, cells=tuple(cells)), within


def inputs_for(timeline: Timeline, request: Request) -> ReplanInputs:
    site, session = timeline.site, timeline.session
    stored = site.network(session)
    next_cycle = list(site.calendar.next_cycle(timeline.now).periods)
    if request.destination:
        periods = periods_left(site, timeline.now) or next_cycle
    elif request.scope == "next-cycle":
        periods = next_cycle
    elif not (periods := periods_left(site, timeline.now)):
        raise McadError("No period of this cycle is left to plan. Replan the next cycle.")
    left_alone = None
    if timeline.last_deployment():
        periods, left_alone = _what_may_be_planned(timeline, periods)
    start_digest = timeline.expected_before(periods[0].start, approved=not request.destination)
    start_plan = stored.load_plan(session, start_digest) if start_digest else None
    start_bsics = stored.load_bsics(session, start_digest)
    destination = destination_bsics = None
    if request.destination:
        if start_plan is None:
            raise InputError("No plan is on air, so there is none to roll back.")
        destination = stored.load_plan(session, request.destination)
        destination[destination == NO_CHANNEL] = start_plan[destination == NO_CHANNEL]
        gap = distance(stored.network, start_plan, destination)
        destination_bsics = stored.load_bsics(session, request.destination)
        ends = (start_plan, start_bsics), (destination, destination_bsics)
        gap += bsics_apart(stored.network, *ends)
        differing = retuned(*(stored.network.marked(*end) for end in ends))
        spread = bscs_of(stored.network).spread(stored.network.trx_cell[differing])
        periods = _rollback_periods(timeline, stored, periods, gap, spread)
    return ReplanInputs(
        stored,
        periods,
        start_digest,
        start_plan,
        None if start_plan is None else _walk(timeline, stored, start_plan),
        destination,
        _changes_spent(timeline, periods[0].start),
        freshness(session, timeline.now).last_file_id,
        left_alone,
        tuple(timeline.planned_around()),
        start_bsics,
        destination_bsics,
    )


def _what_may_be_planned(timeline: Timeline, periods: list[Period]) -> tuple[list[Period], Flags]:
    """First channels come with a run's first period, so that must not be a frozen one."""
    site, belief = timeline.site, timeline.tracker.belief
    left_alone = belief.cells_to_leave(site.settings.control.max_first_channels)
    waiting = belief.cells_of(belief.new)
    if not (waiting & ~left_alone).any():
        return periods, left_alone
    thawed = list(dropwhile(lambda period: site.is_frozen(period.start), periods))
    return (thawed, left_alone) if thawed else (periods, left_alone | waiting)


def _walk(timeline: Timeline, stored: StoredNetwork, start_plan: Plan) -> Walk | None:
    session = timeline.session
    run = runs.last_published(session)
    if not (run and run.walk_origin and run.walk_target):
        return None
    # After a retune by other hands, the target stands, but the walk begins anew.
    intervention = select(Deployment).where(
        col(Deployment.run_id).is_(None), Deployment.since > run.started_at
    )
    intervened = session.exec(intervention.limit(1)).first()
    origin = start_plan if intervened else stored.load_plan(session, run.walk_origin)
    return Walk(origin, stored.load_plan(session, run.walk_target))


def _changes_spent(timeline: Timeline, before: datetime) -> int:
    start = timeline.site.calendar.cycle_at(before).start
    steps = timeline.steps_between(start, before, _SPENDING)
    return sum(step.changes for step in steps)


def _rollback_periods(
    timeline: Timeline, stored: StoredNetwork, periods: list[Period], gap: int, spread: float
) -> list[Period]:
    site = timeline.site
    for _ in range(_LONGEST_ROLLBACK_CYCLES):
        demand = Demand.of_periods(site.calendar, periods, None)
        allowances = budget_for(stored.network, demand, site.settings).allowances
        if room_of(allowances, None, spread=spread).changes >= _DETOUR_FACTOR * gap:
            break
        periods = [*periods, *site.calendar.cycle_at(periods[-1].end).periods]
    return periods
