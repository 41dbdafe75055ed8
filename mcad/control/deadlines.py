"""Whether the site is on schedule for its dated rules, from what is on air at this moment."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

from mcad.config.refarm import GiveUp, NewSite
from mcad.errors import InputError
from mcad.onair.timeline import Timeline
from mcad.planning.outlook import Outlook
from mcad.site import Site
from mcad.store import ledger, runs

State = Literal["done", "on-schedule", "unknown", "at-risk", "cannot-be-met", "overdue"]
STATES: tuple[State, ...] = get_args(State)
BEHIND: tuple[State, ...] = ("at-risk", "cannot-be-met", "overdue")


@dataclass(frozen=True)
class DeadlineStatus:
    """How one dated rule stands."""

    outlook: Outlook
    state: State
    text: str
    """Whole sentences."""
    clears: bool
    """Channels go. If not, a site opens."""

    def as_json(self) -> dict[str, Any]:
        on_schedule = None if self.state == "unknown" else self.state not in BEHIND
        return self.outlook.as_json() | {"state": self.state, "on_schedule": on_schedule}


def deadline_statuses(timeline: Timeline, *, seed: int | None = None) -> list[DeadlineStatus]:
    """With a seed it searches for a legal plan itself. Without, it relies on the last run."""
    site = timeline.site
    rules, zone = site.settings.refarm, site.calendar.zone
    dated: tuple[GiveUp | NewSite, ...] = (*rules.give_up, *rules.new_sites)
    if not dated:
        return []
    clearing = {rule.title for rule in rules.give_up}
    try:
        found = list(_outlooks(timeline, seed))
    except InputError as error:
        faults = [str(error).rstrip(".")]
        found = [(Outlook(r.title, r.moment(zone), None, obstacles=faults), False) for r in dated]
    return [
        DeadlineStatus(
            outlook, *_judged(timeline, outlook, checked=checked), outlook.rule in clearing
        )
        for outlook, checked in found
    ]


def check_dates(site: Site, notice: Callable[[str], None]) -> list[str]:
    """The rules that cannot be met, after a short search. `notice` hears how the others stand."""
    from mcad.planning.deadlines import unknown_channels

    with site.database.read() as session:
        found = deadline_statuses(Timeline(site, session), seed=site.settings.solver.seed or 0)
        remarks = list(unknown_channels(site.network(session).network, site.settings))
    for text in [each.text for each in found if each.state != "cannot-be-met"] + remarks:
        notice(text)
    return [each.text for each in found if each.state == "cannot-be-met"]


def _outlooks(timeline: Timeline, seed: int | None) -> Iterator[tuple[Outlook, bool]]:
    """Each with whether a search has looked at it."""
    from mcad.planning.deadlines import Judge, deadlines_of  # NumPy is slow to import

    site, by_run = timeline.site, _of_last_run(timeline)
    network, plan = timeline.network_on_air()
    deadlines = deadlines_of(network, site.settings)
    if plan is None:
        yield from ((Outlook(each.title, each.date, None), False) for each in deadlines)
        return
    judge = Judge(network, site.settings, deadlines, plan, timeline.now, seed=seed)
    for deadline in deadlines:
        known = by_run.get(deadline.title) if seed is None else None
        outlook = replace(judge, proves=not known).outlook(deadline)
        if known and known.obstacles and outlook.trxs_left and deadline.date > timeline.now:
            outlook = replace(outlook, obstacles=known.obstacles)
        yield outlook, bool(known) or seed is not None


def _of_last_run(timeline: Timeline) -> dict[str, Outlook]:
    """If it was made for this network and these settings."""
    site, run = timeline.site, runs.newest_run(timeline.session, *runs.DECIDED)
    if not run or run.network_id != site.network_version(timeline.session).id:
        return {}
    if site.settings.as_recorded(run.settings).binding() != site.settings.binding():
        return {}
    return {each["rule"]: Outlook.from_json(each) for each in run.figures.get("deadlines", ())}


def _judged(timeline: Timeline, outlook: Outlook, *, checked: bool) -> tuple[State, str]:
    date = timeline.site.calendar.local_text(outlook.date)
    opening, left = f"The rule to {outlook.rule}, due {date},", outlook.trxs_left
    if left and outlook.date <= timeline.now:
        return "overdue", f"{opening} is overdue for {left} TRXs. {outlook.reasons}".strip()
    if outlook.obstacles:
        return "cannot-be-met", outlook.warning(date)
    if left is None:
        return "unknown", f"{opening} cannot be judged, since no plan is known to be on air."
    if not left and outlook.unknown_trxs:
        return (
            "unknown",
            f"{opening} is done, but for {outlook.unknown_trxs} TRXs of no known channel.",
        )
    if not left:
        return "done", f"{opening} is done."
    for stalled, cause in (
        (ledger.flag(timeline.session, "paused"), "mcad is paused"),
        (timeline.hold(), "mcad holds"),
        (timeline.in_shadow, "nothing is applied in shadow mode"),
    ):
        if stalled:
            return "at-risk", f"{opening} is at risk: {left} TRXs are left, and {cause}."
    if not checked:
        return "unknown", f"{opening} has {left} TRXs left. No replan has looked at it yet."
    return "on-schedule", f"{opening} is on schedule: {left} TRXs are left."
