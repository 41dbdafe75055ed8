"""The ways in which mcad learns what is on air."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from mcad.errors import InputError, McadError, some_of
from mcad.network.model import NO_CHANNEL, Flags, Ints, Plan
from mcad.onair.belief import Evidence
from mcad.onair.doubts import OF_EQUIPMENT, Cause
from mcad.onair.dump_time import Span
from mcad.onair.dumps import note_drift, observe
from mcad.onair.findings import Finding, remarks
from mcad.onair.holds import describe, may_be_acknowledged
from mcad.onair.publication import changing
from mcad.onair.timeline import Timeline
from mcad.site import Site
from mcad.store import ledger
from mcad.store.networks import StoredNetwork
from mcad.store.tables import Step, StepState
from mcad.tables.cells import CellMatcher

_ACKNOWLEDGED: dict[ledger.FlagName, str] = {
    "drift": "the drift",
    "missed": "the plan that was missed",
    "dump-refused": "the dump that was refused",
    "command-failed": "the failed command",
}
_BEING_APPLIED = "The plan is being applied just now. Try again when that has ended."


def set_deployed(site: Site, path: Path) -> Finding:
    """The operator's word on what is on air now. What the file leaves out stays as it is."""
    with changing(site) as timeline:
        now = Span(timeline.now, timeline.now)
        finding = observe(timeline, path, path.name, Evidence.OPERATOR, now)
        ledger.clear_flag(timeline.session, "drift")
        ledger.clear_flag(timeline.session, "dump-refused")
        timeline.audit("deployed set", f"{path.name}: {finding.message}")
    return finding


def take_dump(site: Site, path: Path, name: str, taken_at: datetime) -> Finding:
    """A configuration dump from the inbox, taken at `taken_at` or before."""
    try:
        with changing(site) as timeline:
            span = Span(None, min(taken_at, timeline.now))
            finding = observe(timeline, path, name, Evidence.DUMP, span)
            note_drift(timeline, name, finding)
            if not finding.drift:
                timeline.audit("dump", f"{name}: {finding.message}")
    except InputError:
        with changing(site) as timeline:
            ledger.raise_flag(timeline.session, "dump-refused", timeline.now, name)
        raise
    return finding


def record_on_air(
    timeline: Timeline,
    stored: StoredNetwork,
    plan: Plan,
    source: str,
    seen_at: datetime | None = None,
    silent: Flags | None = None,
    surplus: Ints | None = None,
) -> list[str]:
    """The operator's word on a whole plan. Returns what the operator should know about it."""
    tracker, at = timeline.tracker, (seen_at or timeline.now).timestamp()
    tracker.move_to(stored)
    belief = tracker.belief
    belief.learn((plan != NO_CHANNEL) & ~stored.network.given, plan, Evidence.OPERATOR, at)
    belief.first_heard(silent, surplus, timeline.site.settings.control.max_first_channels)
    tracker.commit(source, seen_at=seen_at, new_rules=True)
    return remarks(timeline)


def confirm(site: Site, period: int | None = None) -> str:
    """The operator's word that a period's changes are on air. `period` says which is meant."""
    with changing(site) as timeline:
        step = timeline.step_in_question() or timeline.due_step()
        if step and step.state == StepState.APPLYING:
            raise McadError(_BEING_APPLIED)
        meant = step or timeline.step_at(timeline.now)
        if period is not None and not (meant and meant.period == period):
            why = (
                f"is not the one in doubt, which is {step.period}"
                if step and step.ends_at <= timeline.now
                else "is not the present one"
            )
            raise McadError(
                f"Period {period} {why}, so it cannot be confirmed. "
                "Say what is on air with `mcad deployed set`."
            )
        if step and period is None and (other := _other_meaning(timeline, step)):
            message = other
        elif step:
            timeline.tracker.finish(step, Evidence.CONFIRMED)
            message = f"{step.title.capitalize()} is on air."
        elif hold := timeline.hold():
            message = f"No new plan is due. {hold.text}"
        elif deployment := timeline.on_air():
            since = site.calendar.local_text(deployment.since)
            message = f"No new plan is due. The one on air since {since} stays."
        else:
            raise McadError("No plan is due or on air. Give one with `mcad deployed set`.")
        if period is None:
            ledger.clear_flag(timeline.session, "drift")
        timeline.audit("deployed confirm", message)
    return message


def _other_meaning(timeline: Timeline, step: Step) -> str | None:
    """A bare `confirm` counts for a step only where it can mean nothing else."""
    by_number = f"If it is on air, run `mcad deployed confirm --period {step.period}`."
    refusal = f"{step.title.capitalize()} was not confirmed"
    if step.command_succeeded or step.state == StepState.APPLIED:
        return None
    drift = "The drift is acknowledged. " if ledger.flag(timeline.session, "drift") else ""
    if step.state == StepState.CUT_SHORT and (hold := timeline.hold()):
        return f"{drift}{refusal}, because it is no longer due. {hold.text}"
    if drift:
        return f"{drift}{refusal}. {by_number}"
    if timeline.commands or step.ends_at <= timeline.now:
        why = "its command has not succeeded" if timeline.commands else "it has ended"
        raise McadError(f"{refusal}, because {why}. {by_number}")
    return None


def acknowledge(site: Site, *, no_daemon: bool = False) -> list[str]:
    """Clears the reports of things past. It changes nothing in what mcad believes."""
    with changing(site) as timeline:
        session, seen = timeline.session, []
        raised = ledger.flags(session)
        for name, what in _ACKNOWLEDGED.items():
            if name in raised:
                ledger.clear_flag(session, name)
                seen.append(what)
        if no_daemon:  # a daemon that runs sets it again
            ledger.clear_flag(session, "daemon-seen")
            seen.append("that no daemon runs")
        for doubt in filter(may_be_acknowledged, timeline.doubts):
            if not doubt.acknowledged:
                doubt.acknowledged = True
                seen.append(f"that {len(doubt.names):,} cells stay as they are")
        message = f"Acknowledged: {'; '.join(seen)}." if seen else "Nothing was to be acknowledged."
        timeline.audit("deployed acknowledge", message)
        left = [doubt for doubt in timeline.lasting_doubts() if not doubt.acknowledged]
        return [message, *map(describe, left)]


def declare_unchanged(site: Site, cells: Sequence[str] = ()) -> str:
    """The operator's word that cells in doubt have the channels that mcad last knew."""
    with changing(site) as timeline:
        belief = timeline.tracker.belief
        trxs = belief.doubted() & ~belief.doubted(Cause.MAYBE_RENAMED, Cause.NEVER_TOLD)
        trxs &= ~belief.doubted(*OF_EQUIPMENT) | bool(cells)
        return _declare(timeline, trxs, cells, "unchanged")


def declare_new(site: Site, cells: Sequence[str] = ()) -> str:
    """The operator's word that TRXs with no known channel are not on air yet."""
    with changing(site) as timeline:
        trxs = timeline.tracker.belief.doubted(Cause.MAYBE_RENAMED, Cause.NEVER_TOLD)
        return _declare(timeline, trxs, cells, "new")


def _declare(timeline: Timeline, trxs: Flags, cells: Sequence[str], word: str) -> str:
    tracker, step = timeline.tracker, timeline.step_in_question()
    belief, network = tracker.belief, tracker.stored.network
    if step and step.state == StepState.APPLYING:
        raise McadError(_BEING_APPLIED)
    if cells:
        matcher = CellMatcher(network.cells, network.inactive)
        if unknown := [matcher.explain(name) for name in cells if matcher.find(name) < 0]:
            raise InputError(f"{some_of(unknown, separator='; ')}. `mcad status` names the cells.")
        trxs = trxs & np.isin(network.trx_cell, [matcher.find(name) for name in cells])
    if not trxs.any():
        return "No such cell is in doubt."
    names = belief.names_of(trxs)
    belief.learn(trxs, belief.plan, Evidence.OPERATOR, timeline.now.timestamp())
    tracker.commit("set")
    message = f"{len(names):,} cells are taken as {word}: {some_of(names)}."
    timeline.audit(f"deployed {word}", message)
    return message
