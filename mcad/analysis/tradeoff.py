"""The frontier of interference against changes, and the threshold that it suggests."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mcad.analysis.searches import Searches
from mcad.config.settings import Settings
from mcad.control.matrix import site_matrix
from mcad.control.replan_inputs import inputs_for
from mcad.control.schedule import Request
from mcad.errors import InputError
from mcad.forecast.forecast import forecast
from mcad.matrix.gain import GainRange
from mcad.matrix.model import Matrix
from mcad.network.model import Network, Plan
from mcad.onair.timeline import Timeline
from mcad.planning import budget
from mcad.planning.demand import Demand
from mcad.planning.monitor import UNWATCHED, Monitor
from mcad.planning.planner import Proposal
from mcad.planning.scoring import held
from mcad.site import Site
from mcad.verify.bscs import bscs_of
from solver.result import Walk

MOST_THRESHOLDS = 50
_USUAL_THRESHOLDS = 6
_GAIN_FORGONE, _NOISE = 0.1, 0.005
RULE = (
    f"the smallest threshold above 0 that wins {1 - _GAIN_FORGONE:.0%} of the largest gain found, "
    f"or comes within {_NOISE:.1%} of the least interference, among those that leave the fewest "
    "hard rules broken"
)


@dataclass(frozen=True, eq=False)
class Question:
    network: Network
    demand: Demand
    deployed: Plan | None
    walk: Walk | None = None
    matrix: Matrix | None = None
    """None: it is derived from the network and the deployed plan."""


@dataclass(frozen=True)
class Point:
    threshold: int
    found_with: int
    """A smaller threshold, if its sequence was better than this one's own."""
    changes: int
    most_changes: int
    interference: float
    lost_erlang: float | None
    last_plan_interference: float
    """If the last plan held for a whole cycle."""
    violations: int
    violations_left: int
    gain_range: GainRange | None = None


@dataclass(frozen=True)
class Frontier:
    suggested: int
    rule: str
    configured: int
    keep_interference: float
    best_fixed_interference: float | None
    initial_plan: bool
    """No plan was deployed, so all thresholds start from one that the study made."""
    seed: int
    points: list[Point]
    estimated_coupling: bool


def next_cycle_question(site: Site) -> Question:
    """What the next replan will be asked."""
    with site.database.read() as session:
        inputs = inputs_for(Timeline(site, session), Request())
        settings, now = site.settings.forecast, site.clock()
        made = forecast(session, inputs.stored, inputs.periods, site.calendar, settings, now)
        matrix = site_matrix(site, session, inputs.stored)
    demand = Demand.of_forecast(site.calendar, inputs.periods, made)
    return Question(inputs.network, demand, inputs.start_plan, inputs.walk, matrix)


def usual_thresholds(trxs: int, periods: int, configured: int) -> list[int]:
    """Round numbers up to half the network at once, or all of it if there is one period."""
    ladder = [digit * 10**power for power in range(7) for digit in (1, 2, 5)]
    highest = trxs if periods == 1 else max(2, trxs // 2)
    return [0, *[s for s in ladder if s <= highest][-_USUAL_THRESHOLDS:], configured]


def study_tradeoff(
    question: Question,
    settings: Settings,
    thresholds: Sequence[int] = (),
    monitor: Monitor = UNWATCHED,
) -> Frontier:
    """The solver's limit on time or work is for the whole study."""
    network, demand, deployed = question.network, question.demand, question.deployed
    limits, bscs = settings.limits, len(bscs_of(network).names)
    configured = budget.threshold(limits.max_changes, limits.max_changes_per_bsc, bscs)
    usual = usual_thresholds(network.trx_total, len(demand.starts), configured)
    tried = sorted(set(thresholds or usual))
    if not tried[-1] or len(tried) > MOST_THRESHOLDS:
        raise InputError(f"Give at most {MOST_THRESHOLDS} thresholds, and one above 0 among them.")
    if deployed is None and len(demand.starts) == 1:
        raise InputError("There is nothing to change: give a deployed plan, or several periods.")
    searches = Searches(
        network, settings, monitor, len(tried) + (deployed is None), question.matrix
    )
    limited = [searches.settings.with_options(limits={"max_changes": s}) for s in tried]
    if deployed is None:
        deployed = searches.fixed_plan(demand, None, [])
    points, fixed = [], []
    scorer = searches.assessor.scorer
    for threshold, own in zip(tried, limited, strict=True):
        name = f"threshold {threshold}"
        proposal = searches.sequence(name, demand, deployed, question.walk, settings=own)
        points.append(_point(threshold, proposal, held(scorer, proposal.plans[-1], demand)))
        fixed.append(proposal.summary["best_fixed_interference"])
    points, keep = envelope(points), proposal.summary["keep_interference"]
    return Frontier(
        suggested=suggest(points, keep),
        rule=RULE,
        configured=configured,
        keep_interference=keep,
        best_fixed_interference=min((each for each in fixed if each is not None), default=None),
        initial_plan=question.deployed is None,
        seed=searches.seed,
        points=points,
        estimated_coupling=searches.assessor.network.estimated,
    )


def envelope(points: list[Point]) -> list[Point]:
    """A sequence that keeps one threshold keeps every larger one, so each takes the best so far."""

    def rank(point: Point) -> tuple[int, int, float, int]:
        return point.violations_left, point.violations, point.interference, point.changes

    return [
        replace(min(points[: place + 1], key=rank), threshold=point.threshold)
        for place, point in enumerate(points)
    ]


def suggest(points: list[Point], keep_interference: float) -> int:
    fewest = min(point.violations_left for point in points)
    sound = [point for point in points if point.threshold and point.violations_left == fewest]
    best = min(point.interference for point in sound)
    slack = max(_GAIN_FORGONE * (keep_interference - best), _NOISE * best)
    return next(point.threshold for point in sound if point.interference <= best + slack)


def _point(threshold: int, proposal: Proposal, last_plan_interference: float) -> Point:
    summary = proposal.summary
    return Point(
        threshold,
        found_with=threshold,
        changes=summary["changes"],
        most_changes=max(summary["changes_by_period"]),
        interference=summary["interference"],
        lost_erlang=summary["lost_erlang"],
        last_plan_interference=last_plan_interference,
        violations=summary["violations"],
        violations_left=summary["violations_left"],
        gain_range=summary["gain_range"],
    )
