"""What a planner reads first: is the sequence worth applying, and what must be kept in mind."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

from mcad.comparison import SAME, compared
from mcad.matrix.words import (
    basis_in_words,
    gain_as_change,
    gain_in_words,
    is_range,
    why_few_changes,
)
from mcad.report.findings import Findings
from mcad.report.words import change, counted, number, period_names
from mcad.store.tables import ROLLBACK, RunState

Tone = Literal["good", "bad", "plain"]
_LISTED_VIOLATIONS = 20
_VOID = (RunState.REJECTED, RunState.SUPERSEDED, RunState.WITHDRAWN, RunState.FAILED)


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Notice:
    label: str
    text: str
    tone: Tone = "plain"
    items: tuple[str, ...] = ()


class Verdict:
    def __init__(self, findings: Findings) -> None:
        self._findings, self._study = findings, findings.study
        self._totals = findings.figures.totals()
        self._unit = "" if findings.study.demand.erlang is None else " Erl"
        run = findings.study.run
        self._recorded: dict[str, Any] = run.figures if run else {}
        self._subject = "sequence" if len(findings.study.plans) > 1 else "plan"

    def headline(self) -> str:
        totals, run = self._totals, self._study.run
        total, kept = totals["interference"], totals["keep_interference"]
        if left := totals["violations_left"]:
            return f"This {self._subject} ends with {counted(left, 'hard rule')} broken."
        if kept is None:
            kind = "An initial plan" if run else f"A {self._subject}"
            return f"{kind} with an interference of {number(total)}{self._unit}."
        if not totals["changes"]:
            if totals["first_channels"]:
                new = counted(totals["first_channels"], "new TRX")
                return f"The deployed plan stays, with first channels for {new}."
            if renamed := self._study.bsic_totals().get("bsic_changes"):
                return f"The deployed channels stay, with {counted(renamed, 'new BSIC')}."
            return "The deployed plan stays: nothing is retuned."
        outcome = f"{compared(total, kept, ' interference')} the deployed plan"
        if is_range(gain := self._findings.gain_range):
            outcome = f"likely {gain_in_words(gain, ' interference')} the deployed plan"
        text = f"{outcome}, for {counted(totals['changes'], 'change')}."
        return (
            f"A rollback: {text}" if run and run.trigger == ROLLBACK else text[0].upper() + text[1:]
        )

    def tiles(self) -> list[Tile]:
        lost = [self._against_deployed("Lost traffic", "lost_erlang")] if self._unit else []
        interference = self._against_deployed("Interference", "interference")
        if is_range(gain := self._findings.gain_range):
            tone: Tone = "good" if gain[0] > 0 else "bad" if gain[1] < 0 else "plain"
            value = gain_as_change(gain).replace("-", "\N{MINUS SIGN}")
            text = f"The likely range. On the matrix as it stands: {interference.text}"
            interference = Tile(interference.label, value, text, tone)
            # On a doubtful matrix, a second percentage would be a claim with no range.
            lost = [replace(tile, value=self._amount("lost_erlang"), tone="plain") for tile in lost]
        return [interference, *lost, self._changes(), self._full_retune()]

    def notices(self) -> list[Notice]:
        return [
            *self._state(),
            self._violations(),
            *self._overspent(),
            *self._walk(),
            *self._basis(),
        ]

    def _amount(self, figure: str) -> str:
        return f"{number(self._totals[figure])}{self._unit}"

    def _against_deployed(self, label: str, figure: str) -> Tile:
        total, kept = self._totals[figure], self._totals[f"keep_{figure}"]
        amount = self._amount(figure)
        if kept is None:
            return Tile(label, amount, "There is no deployed plan to compare with.")
        text = f"{amount}, against {number(kept)} if the deployed plan is kept."
        if abs(total - kept) <= SAME * kept:
            return Tile(label, "the same", text)
        value = change(total, kept).replace("-", "\N{MINUS SIGN}")
        return Tile(label, value, text, "good" if total < kept else "bad")

    def _changes(self) -> Tile:
        totals, cells = self._totals, self._findings.retuned_cells
        text = "No TRX is retuned."
        if self._study.deployed is None:
            text = "None after the first plan."
        if totals["changes"]:
            touched = len({cell for period in cells for cell in period.tolist()})
            text = (
                f"In {counted(touched, 'cell')}, at most {max(totals['changes_by_period']):,} "
                f"at a time; {totals['bcch_changes']:,} of a BCCH."
            )
        if first := totals["first_channels"]:
            text += f" Also first channels for {counted(first, 'new TRX')}."
        if (bsics := self._study.bsic_totals()).get("bsic_changes"):
            alone = bsics["bsic_only_changes"]
            text += (
                f" Also {counted(bsics['bsic_changes'], 'new BSIC')}, {alone:,} on the old BCCH."
            )
        return Tile("Changes", f"{totals['changes']:,}", text)

    def _full_retune(self) -> Tile:
        label, findings = "A full retune would still buy", self._findings
        total, fixed = self._totals["interference"], self._totals["best_fixed_interference"]
        if fixed is None:
            text = "No best fixed plan is at hand. The command mcad report can search for one."
            return Tile(label, "not known", text)
        text = f"best fixed plan found has {number(fixed)}{self._unit}"
        if findings.full_retune_changes:
            text += f", for {counted(findings.full_retune_changes, 'change')} at once"
        if fixed >= total * (1 - SAME):
            return Tile(label, "nothing", f"The {text}.")
        if findings.matrix and not findings.matrix["exact"]:
            text = f"less than planned, on the matrix as it stands: the {text}."
            return Tile(label, f"perhaps {1 - fixed / total:.0%}", text)
        return Tile(label, f"{1 - fixed / total:.1%}", f"less than planned: the {text}.")

    def _state(self) -> Iterator[Notice]:
        run = self._study.run
        if run and run.state in _VOID:
            yield Notice(run.state.capitalize(), run.message or f"The run is {run.state}.", "bad")
        elif run and run.state == RunState.AWAITING_APPROVAL:
            yield Notice("Not published", f"It awaits `mcad approve {run.id}`.")

    def _violations(self) -> Notice:
        totals, label = self._totals, "Hard rules"
        at_start, by_period = totals["violations_at_start"], totals["violations_by_period"]
        origin = "first" if self._study.deployed is None else "deployed"
        start = f"The {origin} plan breaks {at_start or 'none'}"
        if left := self._findings.figures.violations_left:
            items = left[:_LISTED_VIOLATIONS]
            items += [f"and {len(left) - len(items):,} more"] if len(left) > len(items) else []
            return Notice(label, f"{start}, and the last one {len(left)}:", "bad", tuple(items))
        if broken := [period for period, count in enumerate(by_period) if count]:
            clean = period_names(self._study)[broken[-1] + 1]
            text = f"{start}. Up to {max(by_period)} are broken in a period, and none from {clean}."
            return Notice(label, text, "bad")
        if at_start:
            return Notice(label, f"{start}. The first changes repair them all.", "good")
        return Notice(label, "Every plan keeps all separations and uses allowed channels.", "good")

    def _overspent(self) -> Iterator[Notice]:
        spending = zip(self._totals["changes_by_period"], self._findings.thresholds, strict=True)
        if over := sum(changes > threshold for changes, threshold in spending):
            text = (
                f"It is exceeded in {counted(over, 'period')}. A plan file does not record its "
                "threshold: give the one that it was planned for with --max-changes."
            )
            yield Notice("Threshold", text, "bad")
        by_bsc = zip(self._findings.figures.periods, self._findings.bsc_thresholds, strict=False)
        if over := sum(most is not None and own.busiest_bsc_changes > most for own, most in by_bsc):
            text = f"It is exceeded in {counted(over, 'period')}."
            yield Notice("Limit for each BSC", text, "bad")

    def _walk(self) -> Iterator[Notice]:
        if walk := self._recorded.get("steering"):
            text = f"These changes are steps toward a better plan, {walk['distance']:,} TRXs away "
            text += "when the walk began. "
            if walk["distance_left"] and walk["gain_to_come"]:
                text += (
                    f"It goes on in the next cycle: {walk['distance_left']:,} are left, worth "
                    f"another {number(walk['gain_to_come'])}{self._unit} a cycle. "
                )
            else:
                text += "It is over by the last period. "
            bound = self._study.settings.steering.max_worsening
            text += f"On the way, a period may be up to {bound:.0%} worse than before the walk."
            yield Notice("Walk", text)
        if short := self._recorded.get("rollback_distance_left"):
            text = f"It ends {counted(short, 'TRX')} short of the earlier plan."
            yield Notice("Rollback", text, "bad")
        last, kept = self._findings.last_plan_interference, self._totals["keep_interference"]
        if kept is not None and any(self._totals["changes_by_period"][1:]):
            text = (
                f"Kept for a whole cycle, the last plan has {number(last)}{self._unit}: "
                f"{compared(last, kept)} the deployed plan"
            )
            if (fixed := self._totals["best_fixed_interference"]) is not None:
                text += f", and {compared(last, fixed)} the best fixed plan"
            yield Notice("Afterwards", f"{text}.")

    def _basis(self) -> Iterator[Notice]:
        study, run = self._study, self._study.run
        if study.deployed is None:
            text = "No deployed plan was given. Putting the first plan on air may retune every cell"
            yield Notice("Initial plan", f"{text}, which is not counted among the changes.")
        if not self._unit:
            text = "Every TRX counts alike, so the figures are sums of coupling, not Erlang."
            yield Notice("No traffic", text)
        forecast = (run.inputs.get("forecast") if run else None) or {}
        if filled := forecast.get("filled_share"):
            text = f"{filled:.1%} of it is filled in, for cells or hours that were never measured."
            yield Notice("Forecast", text)
        if other := forecast.get("other_days_share"):
            text = f"{other:.1%} of it rests on other kinds of day, for want of history."
            yield Notice("Forecast", text)
        if study.network.estimated:
            text = (
                "It comes from a propagation model, not from measurements: all figures are rough."
            )
            yield Notice("Estimated coupling", text)
        elif (matrix := self._findings.matrix) and not matrix["exact"]:
            text = "All figures but the likely range take its values as they stand."
            yield Notice("Matrix", f"It is {basis_in_words(matrix)}. {text}")
        if reason := why_few_changes(self._recorded):
            yield Notice("Few changes", reason)
