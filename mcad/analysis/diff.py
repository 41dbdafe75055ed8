"""What differs between two plans. The order of a cell's TCHs is no difference."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mcad.config.settings import Settings
from mcad.control.matrix import recent_matrix
from mcad.errors import InputError, quote
from mcad.matrix.derive import derive
from mcad.matrix.gain import GainRange, Gains
from mcad.matrix.model import Matrix
from mcad.network.model import NO_CHANNEL, Bsics, Network, Plan
from mcad.network.plans import read_plan, read_sequence_with_bsics
from mcad.onair.standing import state_remark
from mcad.onair.timeline import Timeline
from mcad.planning.demand import Demand
from mcad.planning.monitor import Monitor
from mcad.planning.scoring import held
from mcad.planning.study import study_of_run
from mcad.site import Site
from mcad.store.runs import find_run
from mcad.verify.figures import Assessor, distance
from mcad.verify.rules import Rules

ON_AIR = "on-air"


@dataclass(frozen=True, eq=False)
class Side:
    name: str
    network: Network
    plans: Plan
    """[period, trx]. The last one is compared."""
    demand: Demand | None = None
    run_state: str | None = None
    matrix: Matrix | None = None
    bsics: Bsics | None = None
    """[period, cell], where they are planned."""


@dataclass(frozen=True)
class Channels:
    bcch: int | None
    tchs: list[int]


@dataclass(frozen=True)
class CellDifference:
    cell: str
    before: Channels | None
    """None: the plan gives the cell no channel."""
    after: Channels | None
    changes: int
    """TRXs to retune. One that only comes or goes is none."""


@dataclass(frozen=True)
class Score:
    interference: float
    violations: int


@dataclass(frozen=True)
class Difference:
    first: str
    second: str
    changes: int
    bcch_changes: int
    changes_by_period: list[int] | None
    """Between two sequences of one length, on one network."""
    scores: tuple[Score, Score] | None
    """Each plan held for all periods of `traffic`. None: the networks' cells differ."""
    traffic: str | None
    cells: list[CellDifference]
    run_states: tuple[str | None, str | None]
    estimated_coupling: bool
    """Of the network that `scores` come from."""
    gain_range: GainRange | None = None
    """Of the second plan against the first."""


def read_side(text: str, source: Site | Network, settings: Settings, monitor: Monitor) -> Side:
    """`text` is a file, a run's number or `on-air`, with `@PERIOD` after it or not."""
    name, period = text, None
    if not Path(text).exists() and (found := re.fullmatch(r"(.+)@([0-9]{1,9})", text)):
        name, period = found[1], int(found[2])
    side = _whole_side(name, source, settings, monitor)
    last = len(side.plans) - 1
    if side.bsics is not None:
        bsics = side.bsics[last if period is None else min(period, last)]
        side = replace(side, network=side.network.with_bsics(bsics))
    if period is None:
        return replace(side, name=f"{side.name}, period {last}") if last else side
    if period > last:
        raise InputError(f"There is no period {period} in {side.name}. Name one from 0 to {last}.")
    return replace(side, name=f"{side.name}, period {period}", plans=side.plans[[period]])


def _whole_side(name: str, source: Site | Network, settings: Settings, monitor: Monitor) -> Side:
    is_run = re.fullmatch(r"[0-9]{1,18}", name)
    matrix = None
    if isinstance(source, Site):
        with source.database.read() as session:
            if is_run:
                run = find_run(session, int(name))
                study = study_of_run(source, session, run)
                if state := state_remark(run):
                    monitor.notice(state)
                return Side(
                    f"run {name}",
                    study.network,
                    study.plans,
                    study.demand,
                    run.state,
                    study.matrix,
                    study.bsics,
                )
            stored = source.network(session)
            matrix = recent_matrix(source, session, stored)
            network = matrix.as_stated(stored.network) if matrix else stored.network
            if name == ON_AIR:
                aired, plan = Timeline(source, session).network_on_air()
                if plan is None:
                    raise InputError("No plan is on air. Record one with `mcad deployed set`.")
                network = network.with_bsics(aired.bsics)
                return Side("the plan on air", network, plan[None], matrix=matrix)
        source = network
    elif (is_run or name == ON_AIR) and not Path(name).exists():
        raise InputError(f"{quote(name)} is no file. For a site's plans, leave --network out.")
    try:
        plans, bsics = read_sequence_with_bsics(Path(name), source, settings, None, monitor.notice)
        return Side(name, source, plans, matrix=matrix, bsics=bsics)
    except InputError:  # a dump of what is on air may leave cells out
        read = read_plan(Path(name), source, settings)
    for remark in read.notes:
        monitor.notice(remark)
    return Side(name, source, read.plan[None], matrix=matrix)


def compare(
    first: Side, second: Side, settings: Settings, traffic: tuple[str, Demand] | None = None
) -> Difference:
    """Unless given, the traffic is the forecast of the second run, or else of the first."""
    first = replace(first, network=_named_like(first.network, second.network))
    before, after = _channels(first), _channels(second)
    cells = [
        CellDifference(name, old, new, _retunes(old, new))
        for name in before | after
        if (old := before.get(name)) != (new := after.get(name))
    ]
    by_period = scores = gain_range = None
    if _shape(first.network) == _shape(network := second.network):
        if len(first.plans) == len(second.plans) > 1:
            pairs = zip(first.plans, second.plans, strict=True)
            by_period = [distance(network, one, other) for one, other in pairs]
        for side in (second, first):
            if not traffic and side.demand and side.demand.erlang is not None:
                traffic = f"the forecast of {side.name.partition(',')[0]}", side.demand
        assessor = Assessor(network, bcch_follows_load=settings.model.bcch_follows_load)
        demand = traffic[1] if traffic else Demand.timeless()
        earlier = network.with_bsics(first.network.bsics)
        first_rules = assessor.rules if earlier is network else Rules(earlier)
        one, other = (
            Score(held(assessor.scorer, plan, demand), len(rules.violations(plan)))
            for plan, rules in ((first.plans[-1], first_rules), (second.plans[-1], assessor.rules))
        )
        scores = one, other
        matrix = second.matrix or derive(network, first.plans[-1], (), settings.matrix)
        held_plans = np.tile(second.plans[-1], (len(demand.starts), 1))
        gains = Gains(network, matrix, assessor.scorer)
        gain_range = gains.range(first.plans[-1], held_plans, demand.by_period())
    return Difference(
        first.name,
        second.name,
        changes=sum(cell.changes for cell in cells),
        bcch_changes=sum(_bcch_changes(cell.before, cell.after) for cell in cells),
        changes_by_period=by_period,
        scores=scores,
        traffic=traffic[0] if traffic and scores else None,
        cells=cells,
        run_states=(first.run_state, second.run_state),
        estimated_coupling=network.estimated,
        gain_range=gain_range,
    )


def _named_like(network: Network, other: Network) -> Network:
    """A name gains or loses its `BSC/` as a namesake under another BSC comes or goes."""
    names = {(cell.bsc, cell.local_name): cell.name for cell in other.cells if cell.bsc}
    cells = (replace(c, name=names.get((c.bsc, c.local_name), c.name)) for c in network.cells)
    return replace(network, cells=tuple(cells))


def _shape(network: Network) -> list[tuple[str, int]]:
    return [(cell.name, cell.trx_count) for cell in network.cells]


def _channels(side: Side) -> dict[str, Channels]:
    by_name = {}
    for index, cell in enumerate(side.network.cells):
        bcch, *rest = side.network.channels_of(side.plans[-1], index)
        tchs = sorted(arfcn for arfcn in rest if arfcn != NO_CHANNEL)
        if tchs or bcch != NO_CHANNEL:
            by_name[cell.name] = Channels(None if bcch == NO_CHANNEL else bcch, tchs)
    return by_name


def _bcch_changes(old: Channels | None, new: Channels | None) -> int:
    return int(bool(old and new and old.bcch != new.bcch and None not in (old.bcch, new.bcch)))


def _retunes(old: Channels | None, new: Channels | None) -> int:
    if not (old and new):
        return 0
    staying = (Counter(old.tchs) & Counter(new.tchs)).total()
    return _bcch_changes(old, new) + min(len(old.tchs), len(new.tchs)) - staying
