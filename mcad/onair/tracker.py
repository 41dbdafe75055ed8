"""Keeps the belief in the database, and the steps and logs in line with it."""

import zlib
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np
from sqlmodel import col, delete, func, select

from mcad.errors import some_of
from mcad.network.model import NO_CHANNEL, Bsics, Flags, Plan
from mcad.onair.belief import FACT, Belief, Evidence, new_facts
from mcad.onair.doubts import OF_A_RETUNE, Cause
from mcad.planning.scope import violations_of
from mcad.store import ledger
from mcad.store.networks import StoredNetwork
from mcad.store.tables import Deployment, Doubt, Knowledge, Step, StepState

if TYPE_CHECKING:
    from mcad.onair.timeline import Timeline

_STORED = np.dtype([("cell_id", "<i4"), ("trx", "u1"), ("fact", FACT)])
_ONLY_ROW = 1
_NOT_THE_START = "the plan on air is not the one that it starts from"


class Tracker:
    """An event changes `belief`, and `commit` draws the consequences."""

    def __init__(self, timeline: "Timeline") -> None:
        self.timeline = timeline
        self.session = timeline.session
        self.stored: StoredNetwork = timeline.site.network(self.session)
        self.belief = self._load()
        self.violations: tuple[list[str], list[str]] = [], []
        """To be repaired, and held: of the last plan that no step had put on air."""

    def history(self, since: datetime | None = None) -> Iterator[Plan]:
        """Each plan that was on air at `since` or later, newest first."""
        return (self.stored.load_plan(self.session, digest) for digest in self.digests(since))

    def marked_history(self, since: datetime | None) -> Iterator[Plan]:
        for digest in self.digests(since):
            plan = self.stored.load_plan(self.session, digest)
            yield self.stored.network.marked(plan, self.stored.load_bsics(self.session, digest))

    def digests(self, since: datetime | None = None) -> Iterator[str]:
        first = self.timeline.deployment_at(since) if since else None
        plans = select(Deployment.plan).where(Deployment.id >= (first.id if first else 0))
        yield from dict.fromkeys(self.session.exec(plans.order_by(col(Deployment.id).desc())))

    @property
    def tracks_bsics(self) -> bool:
        """If not, the BSICs on air are the network's, and others make a new version of it."""
        belief, network = self.belief, self.stored.network
        planned = self.timeline.site.settings.limits.bsic_changes != "locked"
        changed = (belief.bsics != network.bsics) | (belief.intended_bsics != network.bsics)
        return network.bsics_are_codes and (planned or bool(changed.any()))

    def plans_of(self, step: Step) -> tuple[Plan, Plan]:
        """Before it and after it."""
        load, given = self.stored.load_plan, self.stored.network.given_plan
        before = load(self.session, step.from_plan) if step.from_plan else given
        return before, load(self.session, step.plan)

    def bsics_of(self, step: Step) -> tuple[Bsics, Bsics]:
        load = self.stored.load_bsics
        return load(self.session, step.from_plan), load(self.session, step.plan)

    def marked_plans_of(self, step: Step) -> tuple[Plan, Plan]:
        before, after = map(self.stored.network.marked, self.plans_of(step), self.bsics_of(step))
        return before, after

    def move_to(self, stored: StoredNetwork, belief: Belief | None = None) -> None:
        """To another version of the network."""
        facts = belief.facts if belief else self.belief.facts
        self.stored, self.belief = stored, Belief(stored.network, facts)

    def begin(self, step: Step) -> None:
        """By hand, it may have begun at any time since its period did."""
        at = self.timeline.now if step.state == StepState.APPLYING else step.starts_at
        self.belief.retune_begun(*self.plans_of(step), at.timestamp(), self.bsics_of(step))
        self.commit("", step=step, since=at)

    def finish(self, step: Step, evidence: Evidence, at: datetime | None = None) -> None:
        at = at or self.timeline.now
        if self.timeline.step_in_question() is not step and step.state != StepState.CUT_SHORT:
            self.belief.retune_begun(*self.plans_of(step), at.timestamp(), self.bsics_of(step))
        self.belief.retune_done(evidence, at.timestamp())
        self._note_aired(step)
        self.commit(evidence.label, step=step, since=at)

    def assume(self, step: Step) -> None:
        self.finish(step, Evidence.ASSUMED, step.starts_at)

    def give_up(self, step: Step, cause: Cause, reason: str, ended: datetime | None = None) -> None:
        """Nobody knows the step's outcome. `ended` is when its command did, at the latest."""
        self.belief.retune_unproven(cause, ended.timestamp() if ended else None)
        self.timeline.withdraw(step.starts_at, reason)
        step.state = StepState.CUT_SHORT
        self.commit("", reason, step=step)

    def commit(
        self,
        source: str,
        detail: str = "",
        *,
        step: Step | None = None,
        since: datetime | None = None,
        seen_at: datetime | None = None,
        new_rules: bool = False,
    ) -> None:
        """`source` is for the log of deployments, and `detail` explains any new doubt."""
        timeline = self.timeline
        step = step or timeline.step_in_question()
        expected = step is not None and self._follow(step)
        self._save()
        self._log_plan(source, step if expected else None, since, seen_at, again=new_rules)
        if self._log_doubts(detail, step, since or timeline.now):
            timeline.withdraw(None, "cells are in doubt")
        timeline.check_chain(_NOT_THE_START)
        timeline.enforce_holds()

    def log_drift(self, trxs: Flags, last_seen: float) -> None:
        since = datetime.fromtimestamp(last_seen, UTC)
        self.session.add(self._doubt(Cause.DRIFTED, trxs, since, until=self.timeline.now))

    def leads_to(self, step: Step) -> bool:
        """Whether the step's plan is on air once what was begun is done."""
        belief = self.belief
        return self.stored.plan_digest(belief.intended_plan, belief.intended_bsics) == step.plan

    def _follow(self, step: Step) -> bool:
        """Ends the step in question if the belief allows. Returns whether all goes as planned."""
        belief, timeline = self.belief, self.timeline
        as_planned = self.leads_to(step)
        if step.state in (StepState.APPLYING, StepState.AIRED):
            return as_planned
        if not belief.doubted(*OF_A_RETUNE).any():
            before, after = self.marked_plans_of(step)
            if ((belief.marked_plan == after) | (before == after)).all():
                self._note_aired(step)
        if not as_planned and step.state in (StepState.SCHEDULED, StepState.APPLIED):
            belief.retune_unproven(Cause.UNCONFIRMED)
            timeline.withdraw(step.starts_at, _NOT_THE_START)
            step.state = StepState.CUT_SHORT
        return as_planned

    def _note_aired(self, step: Step) -> None:
        step.state = StepState.AIRED
        ledger.count(self.session, "changes", amount=step.changes)
        ledger.clear_flag(self.session, "missed")

    def _log_plan(
        self,
        source: str,
        step: Step | None,
        since: datetime | None,
        seen_at: datetime | None,
        *,
        again: bool,
    ) -> None:
        timeline, plan, bsics = self.timeline, self.belief.plan, self.belief.bsics
        last, digest = timeline.last_deployment(), self.stored.plan_digest(plan, bsics)
        nothing_known = not last and (self.belief.facts["channel"] == NO_CHANNEL).all()
        if nothing_known or (last and last.plan == digest and not again):
            return
        self.stored.save_plan(self.session, plan, bsics)
        run = timeline.run_of(step) if step else None
        if step and run and digest == step.plan and run.network_id == self.stored.version.id:
            entry = timeline.deployment_of(step, since or timeline.now, source)
        else:
            region = timeline.site.settings.limits.region
            network = self.stored.network.with_bsics(bsics)
            self.violations = repairable, held = violations_of(network, plan, region)
            entry = Deployment(
                since=since or timeline.now,
                plan=digest,
                source=source,
                violations=len(repairable) + len(held),
                violations_held=len(held),
                run_id=step.run_id if step else None,
                period=step.period if step else None,
            )
        entry.seen_at = seen_at
        self.session.add(entry)

    def _log_doubts(self, detail: str, step: Step | None, since: datetime) -> bool:
        """Returns whether a doubt has come to further cells."""
        belief, timeline, spread = self.belief, self.timeline, False
        logged = {Cause.labelled(doubt.cause): doubt for doubt in timeline.doubts}
        present = set(map(Cause, np.unique(belief.facts["doubt"][belief.doubted()])))
        for cause in sorted(present | logged.keys()):
            old = logged.get(cause)
            new = self._doubt(cause, belief.doubted(cause), old.since if old else since)
            if old and (old.names, old.holds_all) == (new.names, new.holds_all):
                continue
            grown = not set(new.cell_ids).issubset(old.cell_ids if old else ())
            new.detail = ledger.storable(detail)
            if old:
                old.until = timeline.now
                if not grown:
                    new.detail, new.acknowledged = old.detail, old.acknowledged
            if step and cause in OF_A_RETUNE:
                new.run_id, new.period = step.run_id, step.period
            if new.names:
                self.session.add(new)
            if cause != Cause.UNDER_WAY and (grown or not new.names):
                spread |= grown
                self._announce(new)
        if logged:  # the log of doubts goes back as far as that of deployments
            oldest = select(func.min(Deployment.since)).scalar_subquery()
            self.session.exec(
                delete(Doubt).where(col(Doubt.until) < oldest),
                execution_options={"synchronize_session": False},
            )
        if present or logged:
            timeline.forget_doubts()
        return spread

    def _announce(self, doubt: Doubt) -> None:
        if doubt.names:
            self.timeline.audit("doubt", f"{doubt.cause}: {some_of(doubt.names)}")
        else:
            self.timeline.audit("settled", doubt.cause)

    def _doubt(
        self, cause: Cause, trxs: Flags, since: datetime, until: datetime | None = None
    ) -> Doubt:
        return Doubt(
            cause=cause.label,
            since=since,
            until=until,
            holds_all=not until and self.belief.holds_all(cause),
            cell_ids=self.stored.cell_ids[self.belief.cells_of(trxs)].tolist(),
            names=list(map(ledger.storable, self.belief.names_of(trxs))),
        )

    def _load(self) -> Belief:
        network = self.stored.network
        facts = new_facts(network.trx_total)
        if row := self.session.get(Knowledge, _ONLY_ROW):
            saved = np.frombuffer(zlib.decompress(row.content), _STORED)
            present, places = self.stored.places(saved["cell_id"], saved["trx"])
            facts[places] = saved["fact"][present]
        elif last := self.timeline.last_deployment():  # a site from before this table
            facts["channel"] = self.stored.load_plan(self.session, last.plan)
            facts["evidence"], facts["retuned"] = Evidence.EARLIER_RECORD, True
            facts["seen_at"] = (last.seen_at or last.since).timestamp()
        return Belief(network, facts)

    def _save(self) -> None:
        network = self.stored.network
        rows = np.empty(network.trx_total, _STORED)
        rows["cell_id"], rows["trx"] = self.stored.cell_ids[network.trx_cell], network.trx_number
        rows["fact"] = self.belief.facts
        self.session.merge(
            Knowledge(id=_ONLY_ROW, content=zlib.compress(rows.tobytes(), zlib.Z_BEST_SPEED))
        )
