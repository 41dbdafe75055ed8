"""Takes in a dump: any file that says what is on air, from wherever it comes."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mcad.network.configuration import Configuration, with_configuration
from mcad.network.model import NO_BSIC, NO_CHANNEL, Bsics, Flags, Plan
from mcad.network.plans import PlanFile, read_plan
from mcad.onair.belief import Comparison, Dump, Evidence, stated_or
from mcad.onair.bsics import fitted_on_air
from mcad.onair.doubts import OF_A_RETUNE, Cause
from mcad.onair.dump_time import Span, when_taken
from mcad.onair.findings import Finding, drift_in_words, remarks
from mcad.onair.old_hopping import old_hopping
from mcad.onair.timeline import Timeline
from mcad.onair.versions import adopt
from mcad.store import ledger
from mcad.store.tables import Step, StepState

_SOURCES = {Evidence.DUMP: "dump", Evidence.READ_BACK: "read-back", Evidence.OPERATOR: "set"}

_UNTIL_SEEN_AGAIN: tuple[ledger.FlagName, ...] = ("drift", "dump-refused")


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
        comparison = self._doubt_hopping() or self._tell_belief(self._unfinished(step))
        new_version = not comparison.suspect and self._follow_configuration(comparison.taken)
        off_plan = comparison.drifted.any() or (step is not None and not tracker.leads_to(step))
        if new_version or (off_plan and not comparison.suspect):
            # The step is void, so nobody is to go on with it.
            by_hand = step is not None and step.state == StepState.SCHEDULED
            self._tell_belief(self._unfinished(None if by_hand else step))
        belief = tracker.belief
        settings = timeline.site.settings
        if is_first:
            belief.first_heard(
                self.read.silent, self.read.surplus, settings.control.max_first_channels
            )
        if not comparison.suspect:
            self._count_trxs(comparison.taken)
            if comparison.drifted.any():
                tracker.log_drift(comparison.drifted, last_seen[comparison.drifted].min())
        seen_at = None if self.evidence == Evidence.OPERATOR else self.span.latest
        confirms = step is not None and np.array_equal(
            belief.marked_plan, tracker.marked_plans_of(step)[1]
        )
        source = "confirmed" if confirms else _SOURCES[self.evidence]
        tracker.commit(
            source, f"see {self.name}", step=step, seen_at=seen_at, new_rules=new_version
        )
        return self._finding(comparison, None if is_first else believed, step)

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
        with_bcch = (before != after)[network.bcch_trx]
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

    def _unfinished(self, step: Step | None) -> Flags:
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

    def _tell_belief(self, unfinished: Flags) -> Comparison:
        span, plan, step = self.span, self.read.plan, self.timeline.step_in_question()
        denied = self._denied()
        if step and step.state == StepState.APPLYING:  # the command's end will tell
            plan = np.where(unfinished, NO_CHANNEL, plan)
        earliest = span.earliest.timestamp() if span.earliest else -math.inf
        return self.tracker.belief.take_dump(
            Dump(plan, self.evidence, earliest, span.latest.timestamp(), denied, self._bsics()),
            self.tracker.marked_history(span.earliest),
            self.timeline.now.timestamp(),
            unfinished=unfinished,
        )

    def _doubt_hopping(self) -> Comparison | None:
        if not (found := old_hopping(self.tracker, self.read, self.span)):
            return None
        cells, ended = found
        return self.tracker.belief.may_hop_as_before(
            cells, ended.timestamp(), self.span.latest.timestamp()
        )

    def _denied(self) -> Flags:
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

    def _follow_configuration(self, taken: Flags) -> bool:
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

    def _count_trxs(self, taken: Flags) -> None:
        """A BSC may have more or fewer TRXs in a cell than the network's sheets say."""
        belief, network, seen = self.tracker.belief, self.tracker.stored.network, self.read.plan
        shown, at = (seen != NO_CHANNEL) & ~network.given, self.span.latest.timestamp()
        current = belief.cells_of(taken) & shown[network.bcch_trx]
        current &= ~belief.cells_of(network.given)
        surplus = 0 if self.read.surplus is None else self.read.surplus
        extra = surplus > belief.facts["spare"][network.bcch_trx]
        if not (self._lists_tchs() or extra.any()):  # then what was found before still stands
            known = [d.cell_ids for d in self.timeline.doubts if d.cause == Cause.EXTRA_TRXS.label]
            extra = np.isin(self.tracker.stored.cell_ids, known)
        extra &= current
        belief.doubt(extra[network.trx_cell] & ~belief.doubted(), Cause.EXTRA_TRXS, at)
        missing = current[network.trx_cell] & self._denied() & ~belief.new & ~belief.doubted()
        belief.doubt(missing & (belief.facts["seen_at"] <= at), Cause.MISSING_TRXS, at)

    def _finding(self, comparison: Comparison, believed: Plan | None, step: Step | None) -> Finding:
        belief, network, seen = self.tracker.belief, self.tracker.stored.network, self.read.plan
        whole = self._is_whole(belief.plan)
        found = Finding("differs", "", self.notes + remarks(self.timeline), whole)
        if believed is None:
            return replace(found, message="It is the first plan on air.")
        if comparison.drifted.any():
            message = drift_in_words(
                network, believed, seen, comparison.drifted, (self.believed_bsics, self._bsics())
            )
            if comparison.suspect:
                message += " It may be an old file, so it was not believed."
            outcome: Literal["doubtful", "differs"] = (
                "doubtful" if comparison.suspect else "differs"
            )
            return replace(found, outcome=outcome, message=message, drift=True)
        if comparison.suspect:
            message = (
                "It shows only what an earlier dump did, and may be a copy of that, so it settles "
                "no doubt. Put the time into its name."
            )
            return replace(found, outcome="doubtful", message=message)
        if step and step.state == StepState.AIRED:
            message = f"It confirms {step.title}."
            return replace(found, outcome="confirms", message=message)
        if learnt := np.count_nonzero(belief.plan != believed):
            return replace(found, message=f"It gives the channels of {learnt} TRXs.")
        if comparison.outdated.any():
            count, taken = comparison.outdated.sum(), self.timeline.site.calendar.local_text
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
