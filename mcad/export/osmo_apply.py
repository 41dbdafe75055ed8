"""Puts a change list on air in a running osmo-bsc, wholly or not at all."""

import csv
import io
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcad.errors import InputError, quote, some_of
from mcad.export.cells import CellPlan, cell_plans
from mcad.export.osmo_faults import label
from mcad.export.vty import (
    Scripts,
    Transition,
    drop_command,
    match_plans,
    resend_command,
    vty_scripts,
)
from mcad.export.vty_session import Session, VtyError
from mcad.gsm import notation
from mcad.network.findings import Field, Findings, Place
from mcad.network.model import NO_BSIC, NO_CHANNEL, Bsics, Network, Plan
from mcad.network.osmo import parse_osmo_configs
from mcad.network.osmo_bts import Bts
from mcad.tables.cells import CellMatcher

_COLUMNS = ("cell", "trx", "from_arfcn", "to_arfcn")
_BSIC_COLUMNS = ("from_bsic", "to_bsic")
_PLAN_FROM_THE_AIR = "Give mcad the BSC's configuration, so that it plans from what is on air"
_POLL_SECONDS = 0.25


class ChangedError(VtyError):
    """A fault after which the BSC is not as it was, or may not be."""


@dataclass(frozen=True, eq=False)
class ChangeList:
    """Two plans that have channels only for the TRXs that change."""

    before: Plan
    after: Plan
    bsics: tuple[Bsics, Bsics] | None = None
    """Before and after, in the same way."""


def read_change_list(text: str, name: str, network: Network) -> ChangeList:
    """One period of `changes.csv`, which has the cells' names exactly."""
    old, new = np.full((2, len(network.cells)), NO_BSIC, np.int32)
    changes = ChangeList(network.empty_plan(), network.empty_plan(), (old, new))
    findings = Findings()
    rows = csv.DictReader(io.StringIO(text), restval="")
    try:
        if not set(_COLUMNS).issubset(rows.fieldnames or ()):
            problem = f"it has no header with the columns {', '.join(_COLUMNS)}"
            raise InputError.at(name, 1, problem, "Give one period of changes.csv")
        periods = set()
        for row in rows:
            periods.add(row.get("period"))
            _read_change(row, Place(name, rows.line_num), network, changes, findings)
    except csv.Error as error:
        raise InputError.at(name, rows.line_num, str(error), "Give changes.csv as it is") from None
    if len(periods) > 1:
        raise InputError.at(name, None, f"it has {len(periods)} periods", "Give one at a time")
    if not text.endswith("\n"):
        raise InputError.at(name, rows.line_num, "it may be cut off", "End it with a line end")
    findings.raise_errors()
    return changes


def _read_change(
    row: dict[str, str], place: Place, network: Network, changes: ChangeList, findings: Findings
) -> None:
    name, trx_field, before, after = (Field(place, column, row[column]) for column in _COLUMNS)
    if (cell := network.cell_index.get(name.text)) is None:
        problem = f"cell {quote(name.text)} is not in the network"
        findings.errors.add(place, problem, "Give the network that the changes were planned for")
        return
    last = network.cells[cell].trx_count - 1
    trx = findings.parse(trx_field, lambda text: notation.whole_number(text, 0, last))
    old = findings.parse(before, notation.arfcn) if before.text else NO_CHANNEL
    new = findings.parse(after, notation.arfcn)
    if trx is None or old is None or new is None:
        return
    index = network.trx_start[cell] + trx
    if network.given[index] or changes.after[index] != NO_CHANNEL:
        why = "hops over an MA list, or is external" if network.given[index] else "is listed twice"
        findings.errors.add(place, f"{network.trx_name(index)} {why}", "Remove the line")
    changes.before[index], changes.after[index] = old, new
    for column, bsics in zip(_BSIC_COLUMNS, changes.bsics or (), strict=False):
        if given := row.get(column):
            code = findings.parse(Field(place, column, given), notation.bsic_code)
            bsics[cell] = NO_BSIC if code is None else code
    if any(map(row.get, _BSIC_COLUMNS)) and (trx or not row.get("to_bsic")):
        fix = "Give `to_bsic`, in the row of TRX 0"
        findings.errors.add(place, f"the change of BSIC of {quote(name.text)} is not whole", fix)


class Applier:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._saved = False
        self._informed: list[Bts] = []
        self._dropped: list[Bts] = []
        self.restarted: list[Bts] = []
        """Those that were connected when they were retuned."""

    def prepare(
        self,
        network: Network,
        matcher: CellMatcher,
        changes: ChangeList,
        *,
        bsc: str | None,
        allow_wide_lists: bool,
    ) -> Scripts:
        """Changes nothing."""
        # Only one session can configure, so nobody else changes what is checked here.
        self._session.run("configure terminal")
        stations, findings = self._stations(), Findings()
        step = network, changes.before, changes.after
        plans = cell_plans(*step, bsc, with_unplanned=True, bsics=changes.bsics)
        plan_of = match_plans(network, plans, stations, matcher, bsc or "", findings)
        own = {plan.cell.name for plan in plans}
        changed = cell_plans(*step, None, bsics=changes.bsics)
        elsewhere = [plan for plan in changed if plan.cell.name not in own]
        # No other BSC's command would take a cell that has no BSC.
        _check_start(
            [*plans, *(p for p in elsewhere if not p.cell.bsc)], plan_of, stations, findings
        )
        findings.raise_errors()
        scripts = vty_scripts(
            *(network, plans, stations, matcher),
            bsc=bsc,
            changes=False,
            title="A change list",
            elsewhere=elsewhere,
            exact=True,
            allow_wide_lists=allow_wide_lists,
        )
        if bscs := sorted({quote(plan.cell.bsc) for plan in elsewhere}):
            scripts.notes.append(f"{len(elsewhere)} cells are left to the BSCs {some_of(bscs)}.")
        return scripts

    def apply(self, transition: Transition) -> None:
        """What interrupts calls comes last, so that most faults are undone without that."""
        try:
            self._configure(transition)
            self._save()
            for bts in transition.informed():
                self._informed.append(bts)
                self._inform(bts)
            for bts in transition.restarted():
                if self._is_connected(bts):
                    self.restarted.append(bts)
                self._dropped.append(bts)
                self._session.run(drop_command(bts))
        except VtyError as fault:
            try:
                self._undo(transition.old)
            except (VtyError, InputError) as second:
                raise ChangedError(
                    f"{fault} Undoing failed too: {second} The BSC may be changed in part. "
                    "Check it, and give mcad its configuration."
                ) from None
            restarts = f" {len(self._dropped)} BTSs were restarted." if self._dropped else ""
            raise VtyError(f"{fault} The configuration was put back.{restarts}") from None

    def await_restarts(self, seconds: float) -> None:
        deadline, absent = time.monotonic() + seconds, self.restarted
        outcome = "The new channels are configured and saved."
        try:
            while absent := [bts for bts in absent if not self._is_connected(bts)]:
                if time.monotonic() > deadline:
                    names = some_of([label(bts) for bts in absent])
                    raise VtyError(f"After {seconds:g} s, these have not come back: {names}.")
                time.sleep(_POLL_SECONDS)
        except VtyError as fault:
            raise ChangedError(f"{fault} {outcome}") from None

    def _stations(self) -> list[Bts]:
        return parse_osmo_configs(self._session.configuration(), self._session.name)[0]

    def _configure(self, transition: Transition) -> None:
        self._session.run("network")
        for commands in transition.commands().values():
            for command in commands:
                self._session.run(command)
        self._session.run("end")
        if differing := Transition(self._stations(), transition.new).commands():
            raise VtyError(f"{self._session.name} did not take all of bts {min(differing)}.")

    def _save(self) -> None:
        if not (reply := self._session.ask("write")).startswith("Configuration saved"):
            raise self._session.refusal("write", reply)
        self._saved = True

    def _inform(self, bts: Bts) -> None:
        """A BTS that is away gets the same error as one whose lists cannot be encoded."""
        if (reply := self._session.ask(resend_command(bts))) and self._is_connected(bts):
            raise self._session.refusal(resend_command(bts), reply)

    def _is_connected(self, bts: Bts) -> bool:
        return "RSL State: disconnected" not in self._session.ask(f"show trx {bts.number} 0")

    def _undo(self, original: Sequence[Bts]) -> None:
        self._session.ask("end")  # from whichever node the fault left it in
        self._session.run("configure terminal")
        self._configure(Transition(self._stations(), original))
        if self._saved:
            self._save()
        for bts in self._informed:
            self._session.ask(resend_command(bts))
        for bts in self._dropped:
            self._session.ask(drop_command(bts))


def _check_start(
    plans: Sequence[CellPlan],
    plan_of: dict[int, CellPlan],
    stations: Sequence[Bts],
    findings: Findings,
) -> None:
    here = {plan.cell.name for plan in plan_of.values()}
    if absent := [quote(p.cell.name) for p in plans if p.changed and p.cell.name not in here]:
        fix = "Name each in a `description`. With several BSCs, give --bsc, and each cell its BSC"
        findings.errors.add(Place(stations[0].place.file), f"no BTS is {some_of(absent)}", fix)
    for bts in stations:
        if not (plan := plan_of.get(bts.number)):
            continue
        for trx, expected in enumerate(plan.before):
            if expected not in (None, found := bts.arfcns.get(trx, "no channel")):
                problem = f"TRX {trx} of {label(bts)} is on {found}, not on {expected}"
                findings.errors.add(bts.place, problem, _PLAN_FROM_THE_AIR)
        if plan.bsic_before not in (None, bts.bsic):
            problem = f"{label(bts)} has the BSIC {bts.bsic}, not {plan.bsic_before}"
            findings.errors.add(bts.place, problem, _PLAN_FROM_THE_AIR)
        if bts.on_e1 and plan.changed:
            problem = f"{label(bts)} is on E1, so no command can restart it"
            findings.errors.add(bts.place, problem, "Pin its cell, or use `mcad export`")
