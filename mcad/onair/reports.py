"""Takes in a file that says what is on air, from wherever it comes."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mcad.errors import listing, some_of
from mcad.network.configuration import Configuration, with_configuration
from mcad.network.model import NO_BSIC, NO_CHANNEL, Bsics, Network, Plan
from mcad.network.plans import PlanFile, read_plan
from mcad.onair.belief import Evidence, Mask, Report, Verdict, stated_or
from mcad.onair.bsics import fitted_on_air
from mcad.onair.doubts import OF_A_RETUNE, Cause
from mcad.onair.dump_time import Span, when_taken
from mcad.onair.holds import describe
from mcad.onair.old_hopping import old_hopping
from mcad.onair.timeline import Timeline
from mcad.onair.versions import adopt
from mcad.store import ledger
from mcad.store.tables import Step, StepState

_SOURCES = {Evidence.DUMP: "dump", Evidence.READ_BACK: "read-back", Evidence.OPERATOR: "set"}

_UNTIL_SEEN_AGAIN: tuple[ledger.FlagName, ...] = ("drift", "dump-refused")


@dataclass(frozen=True)
class Finding:
    outcome: Literal["agrees", "confirms", "differs", "outdated", "doubtful"]
    message: str
    notes: list[str] = field(default_factory=list)
    whole: bool = True
    """The file showed every TRX that is on air."""
    drift: bool = False
    """It contradicts mcad. A first word on a TRX, or on how a retune ended, does not."""


def observe(timeline: Timeline, path: Path, name: str, evidence: Evidence, span: Span) -> Finding:
    """`span` is when the file was taken, unless it is a dump and says so itself."""
    return _Observation(timeline, path, name, evidence, span).take()


def note_drift(timeline: Timeline, name: str, finding: Finding) -> None:
    """Drift, and a dump that was refused, are reported until every TRX has been seen again."""
    session, detail = timeline.session, f"{name}: {finding.message}"
    if finding.drift:
        ledger.raise_flag(session, "drift", timeline.now, detail)
        ledger.count(session, "drifts")
        timeline.audit("drift", detail)
    for flag in () if finding.drift or timeline.hold() else _UNTIL_SEEN_AGAIN:
        raised = ledger.flag(session, flag)
        if raised and timeline.tracker.belief.all_seen_after(raised.since.timestamp()):
            ledger.clear_flag(session, flag)


def remarks(timeline: Timeline) -> list[str]:
    """What the operator should know about a plan that has just been recorded."""
    tracker, notes = timeline.tracker, []
    repairable, held = tracker.violations
    if repairable:
        notes.append(f"{len(repairable)} violations, to be repaired first:{listing(repairable, 5)}")
    if held:
        notes.append(f"{len(held)} violations in cells that stay as they are:{listing(held, 5)}")
    if new := [tracker.stored.network.trx_name(trx) for trx in np.flatnonzero(tracker.belief.new)]:
        notes.append(f"No channel yet, so the next replan gives a first: {some_of(new, 5)}.")
    return notes + [describe(d) for d in timeline.doubts if d.cause != Cause.UNDER_WAY.label]


class _Observation:
    def __init__(
        self, timeline: Timeline, path: Path, name: str, evidence: Evidence, span: Span
    ) -> None:
        self.timeline, self.tracker = timeline, timeline.tracker
        self.path, self.name, self.evidence = path, name, evidence
        self.tracks_bsics = self.tracker.tracks_bsics
        self.believed_bsics = self.tracker.belief.bsics
        self.read = self._read()
        known = self.tracker.belief.plan  # what the file leaves out does not lack a channel
        left_out = (self.read.plan == NO_CHANNEL) & ~self._denied()
        self.notes = self.read.filled(self.tracker.stored.network, left_out, known).notes
        own = when_taken(self.read.taken_at, name, span.latest, timeline.site.calendar.zone)
        self.span = own if evidence == Evidence.DUMP else span
        retuned_at = self.tracker.belief.facts["seen_at"].max()
        if evidence == Evidence.OPERATOR and own.earliest and own.latest.timestamp() < retuned_at:
            self.notes.append(f"{name} is dated before mcad's last word, yet is taken as on air.")

    def take(self) -> Finding:
        timeline, tracker = self.timeline, self.tracker
        is_first = timeline.last_deployment() is None
        step, believed = self._step_shown(), tracker.belief.plan
        last_seen = tracker.belief.facts["seen_at"].copy()
        verdict = self._doubt_hopping() or self._report(self._unfinished(step))
        new_version = not verdict.suspect and self._follow_configuration(verdict.taken)
        astray = verdict.drifted.any() or (step is not None and not tracker.leads_to(step))
        if new_version or (astray and not verdict.suspect):
            # The step is void, so nobody is to go on with it.
            by_hand = step is not None and step.state == StepState.SCHEDULED
            self._report(self._unfinished(None if by_hand else step))
        belief = tracker.belief
        settings = timeline.site.settings
        if is_first:
            belief.first_heard(
                self.read.silent, self.read.surplus, settings.control.max_first_channels
            )
        if not verdict.suspect:
            self._count_trxs(verdict.taken)
            if verdict.drifted.any():
                tracker.log_drift(verdict.drifted, last_seen[verdict.drifted].min())
        seen_at = None if self.evidence == Evidence.OPERATOR else self.span.latest
        confirms = step is not None and np.array_equal(
            belief.marked_plan, tracker.marked_plans_of(step)[1]
        )
        source = "confirmed" if confirms else _SOURCES[self.evidence]
        tracker.commit(
            source, f"see {self.name}", step=step, seen_at=seen_at, new_rules=new_version
        )
        return self._finding(verdict, None if is_first else believed, step)

    def _read(self) -> PlanFile:
        believed, network = self.tracker.belief.intended_plan, self.tracker.stored.network
        if self.tracks_bsics:  # they tell the reader which notation the file has
            network = network.with_bsics(self.tracker.belief.intended_bsics)
        settings = self.timeline.site.settings
        read = read_plan(self.path, network, settings, believed=believed, name=self.name)
        if not self.tracker.belief.doubted(*OF_A_RETUNE).any():
            return read
        # Where a file does not number a cell's TCHs, either state of a retune may fit it better.
        known = self.tracker.belief.plan
        other = read_plan(self.path, network, settings, believed=known, name=self.name).plan
        misfits = [
            np.bincount(network.trx_cell, (plan != believed) & (plan != known))
            for plan in (read.plan, other)
        ]
        return replace(
            read, plan=np.where((misfits[1] < misfits[0])[network.trx_cell], other, read.plan)
        )

    def _step_shown(self) -> Step | None:
        """The step in question. Other hands may also have applied one that awaits its command."""
        step, due = self.timeline.step_in_question(), self.timeline.due_step()
        if step or not due or self.span.latest < due.starts_at:
            return step
        before, after = self.tracker.plans_of(due)
        network, bsics = self.tracker.stored.network, self.tracker.bsics_of(due)
        with_bcch = (before != after)[network.trx_start[:-1]]
        seen = stated_or(self._bsics(), np.where(with_bcch, bsics[1], bsics[0]))
        old, new = self.tracker.marked_plans_of(due)
        if not ((network.marked(self.read.plan, seen) == new) | (old == new)).all():
            return None
        self.tracker.belief.retune_begun(before, after, due.starts_at.timestamp(), bsics)
        return due

    def _bsics(self) -> Bsics:
        """What the file tells the belief. Where that has no say in BSICs, it is nothing."""
        bsics = np.full_like(self.believed_bsics, NO_BSIC)
        if self.tracks_bsics:
            told = self.read.configuration.bsics
            bsics[list(told)] = list(told.values())
        return bsics

    def _unfinished(self, step: Step | None) -> Mask:
        """The TRXs whose old channel in this file does not show that their retune has failed."""
        belief = self.tracker.belief
        under_way = belief.doubted(Cause.UNDER_WAY)
        if step and step.state == StepState.APPLIED and self.span.earliest:
            under_way &= self.span.earliest.timestamp() < belief.facts["doubted_at"]
        for doubt in self.timeline.doubts:
            by_hand = doubt.cause == Cause.UNCONFIRMED.label and step and not step.command_succeeded
            if step and by_hand and self.span.latest < min(doubt.since, step.ends_at):
                under_way |= belief.doubted(Cause.UNCONFIRMED)  # it was still on offer then
        return under_way if step else np.zeros_like(under_way)

    def _report(self, unfinished: Mask) -> Verdict:
        span, plan, step = self.span, self.read.plan, self.timeline.step_in_question()
        denied = self._denied()
        if step and step.state == StepState.APPLYING:  # the command's end will tell
            plan = np.where(unfinished, NO_CHANNEL, plan)
        earliest = span.earliest.timestamp() if span.earliest else -math.inf
        return self.tracker.belief.reported(
            Report(plan, self.evidence, earliest, span.latest.timestamp(), denied, self._bsics()),
            self.tracker.marked_history(span.earliest),
            self.timeline.now.timestamp(),
            unfinished=unfinished,
        )

    def _doubt_hopping(self) -> Verdict | None:
        if not (found := old_hopping(self.tracker, self.read, self.span)):
            return None
        cells, ended = found
        return self.tracker.belief.may_hop_as_before(
            cells, ended.timestamp(), self.span.latest.timestamp()
        )

    def _denied(self) -> Mask:
        """[trx]: the file has no channel for it, though it would list one if there were."""
        belief, network, silent = self.tracker.belief, self.tracker.stored.network, self.read.silent
        lacking = self.read.plan == NO_CHANNEL
        denied = lacking & (False if silent is None else ~silent)
        # A BSC lists a cell whole. An operator may well name only the TRXs that were retuned.
        if self.evidence != Evidence.OPERATOR and self._lists_tchs():
            denied |= lacking & ~lacking[network.trx_start[network.trx_cell]]
        return np.asarray(lacking if self._is_whole(belief.plan) else denied)

    def _lists_tchs(self) -> bool:
        network = self.tracker.stored.network
        return bool(((self.read.plan != NO_CHANNEL) & ~network.given)[network.trx_number > 0].any())

    def _is_whole(self, known: Plan) -> bool:
        return not ((self.read.plan == NO_CHANNEL) & (known != NO_CHANNEL)).any()

    def _follow_configuration(self, taken: Mask) -> bool:
        """Planning on with an old MA list or BSIC would be as blind as with an old channel."""
        tracker, told = self.tracker, self.read.configuration
        network, facts = tracker.stored.network, tracker.belief.facts
        newer = facts["seen_at"] > self.span.latest.timestamp()
        newer &= np.isin(facts["evidence"], list(_SOURCES)) & ~taken
        current = set(np.flatnonzero(~tracker.belief.cells_of(newer)).tolist())
        told = _about(told, current)
        if self.tracks_bsics:
            told.bsics = {cell: code for cell, code in told.bsics.items() if network.external[cell]}
        if with_configuration(network, told) is network:
            return False
        fitted = fitted_on_air(tracker.belief, self.notes.append, told)
        if not adopt(self.timeline, fitted, tracker.stored.version.source):
            return False
        self.notes.append(
            f"{self.name} gives other hopping, BSICs or neighbours. Version "
            f"{tracker.stored.version.id} of the network has them."
        )
        self.read = self._read()
        return True

    def _count_trxs(self, taken: Mask) -> None:
        """A BSC may have more or fewer TRXs in a cell than the network's sheets say."""
        belief, network, seen = self.tracker.belief, self.tracker.stored.network, self.read.plan
        shown, at = (seen != NO_CHANNEL) & ~network.given, self.span.latest.timestamp()
        current = belief.cells_of(taken) & shown[network.trx_start[:-1]]
        current &= ~belief.cells_of(network.given)
        surplus = 0 if self.read.surplus is None else self.read.surplus
        extra = surplus > belief.facts["spare"][network.trx_start[:-1]]
        if not (self._lists_tchs() or extra.any()):  # then what was found before still stands
            known = [d.cell_ids for d in self.timeline.doubts if d.cause == Cause.EXTRA_TRXS.label]
            extra = np.isin(self.tracker.stored.cell_ids, known)
        extra &= current
        belief.doubt(extra[network.trx_cell] & ~belief.doubted(), Cause.EXTRA_TRXS, at)
        missing = current[network.trx_cell] & self._denied() & ~belief.new & ~belief.doubted()
        belief.doubt(missing & (belief.facts["seen_at"] <= at), Cause.MISSING_TRXS, at)

    def _finding(self, verdict: Verdict, believed: Plan | None, step: Step | None) -> Finding:
        belief, network, seen = self.tracker.belief, self.tracker.stored.network, self.read.plan
        whole = self._is_whole(belief.plan)
        found = Finding("differs", "", self.notes + remarks(self.timeline), whole)
        if believed is None:
            return replace(found, message="It is the first plan on air.")
        if verdict.drifted.any():
            message = _difference(
                network, believed, seen, verdict.drifted, (self.believed_bsics, self._bsics())
            )
            if verdict.suspect:
                message += " It may be an old file, so it was not believed."
            outcome: Literal["doubtful", "differs"] = "doubtful" if verdict.suspect else "differs"
            return replace(found, outcome=outcome, message=message, drift=True)
        if verdict.suspect:
            message = (
                "It shows only what an earlier dump did, and may be a copy of that, so it settles "
                "no doubt. Put the time into its name."
            )
            return replace(found, outcome="doubtful", message=message)
        if step and step.state == StepState.AIRED:
            message = f"It confirms period {step.period} of run {step.run_id}."
            return replace(found, outcome="confirms", message=message)
        if learnt := np.count_nonzero(belief.plan != believed):
            return replace(found, message=f"It gives the channels of {learnt} TRXs.")
        if verdict.outdated.any():
            count, taken = verdict.outdated.sum(), self.timeline.site.calendar.local_text
            message = (
                f"It is of {taken(self.span.latest)}, and mcad has newer word on {count} TRXs."
            )
            return replace(found, outcome="outdated", message=message)
        return replace(found, outcome="agrees", message="It agrees with what mcad believed.")


def _about(told: Configuration, cells: set[int]) -> Configuration:
    """Neighbour relations only add up, so those of an old file do no harm."""
    by_cell: dict[str, Any] = {
        name: {cell: value for cell, value in values.items() if cell in cells}
        for name, values in vars(told).items()
        if isinstance(values, dict)
    }
    return replace(told, **by_cell)


def _difference(
    network: Network, believed: Plan, seen: Plan, trxs: Mask, bsics: tuple[Bsics, Bsics]
) -> str:
    cells = network.trx_cell[trxs]
    if (believed == seen)[trxs].all() and (stated_or(*bsics[::-1]) == bsics[0])[cells].all():
        names = [network.cells[cell].name for cell in cells]
        return f"It shows the hopping that these cells had earlier: {some_of(names)}."

    def sentence(trx: int) -> str:
        old, new = (int(each[network.trx_cell[trx]]) for each in bsics)
        if network.trx_number[trx] or NO_BSIC in (old, new):
            return f"has {seen[trx]}, not {believed[trx]}"
        was, now = map(network.written_bsic, (old, new))
        return f"has {seen[trx]} with the BSIC {now}, not {believed[trx]} with {was}"

    differing = [
        f"{network.trx_name(trx)} {sentence(trx)}" for trx in np.flatnonzero(trxs).tolist()
    ]
    examples = some_of(differing, 3, "; ")
    return f"It differs from what mcad believed in {len(differing)} TRXs: {examples}."
