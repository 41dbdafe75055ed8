"""Commands for osmo-bsc's VTY that put a plan on air, and those that take it back."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from mcad.errors import InputError, quote, some_of
from mcad.export.cells import CellPlan
from mcad.export.osmo_edits import Retune, bts_commands, retuned
from mcad.export.osmo_faults import FIXES, faults_of, label
from mcad.network.findings import Findings
from mcad.network.model import Network
from mcad.network.osmo_bts import Bts, Identity, cells_by_identity
from mcad.tables.cells import AMBIGUOUS, CellMatcher

_UNSAFE = re.compile(r"[^ -~]|\?")  # the VTY acts on `?` and control codes even in a comment
_MOST_OF_A_KIND = 5
_LONGEST_COMMENT = 240
_Key = TypeVar("_Key")


@dataclass(frozen=True)
class Transition:
    """From one configuration of a BSC's BTSs to another."""

    old: Sequence[Bts]
    new: Sequence[Bts]

    def reversed(self) -> "Transition":
        return Transition(self.new, self.old)

    def pairs(self) -> list[tuple[Bts, Bts]]:
        return list(zip(self.old, self.new, strict=True))

    def commands(self) -> dict[int, list[str]]:
        """By BTS, for the node `network`."""
        return {new.number: lines for old, new in self.pairs() if (lines := bts_commands(old, new))}

    def restarted(self) -> list[Bts]:
        return [new for old, new in self.pairs() if _must_restart(old, new)]

    def informed(self) -> list[Bts]:
        """The others whose neighbour lists change."""
        return [
            new
            for old, new in self.pairs()
            if not _must_restart(old, new)
            and old.neighbour_lists(self.old) != new.neighbour_lists(self.new)
        ]


def _must_restart(old: Bts, new: Bts) -> bool:
    """A BTS reads its ARFCNs and its BSIC only on reconnecting."""
    return (old.arfcns, old.bsic) != (new.arfcns, new.bsic)


def drop_command(bts: Bts) -> str:
    return f"drop bts connection {bts.number} oml"


def resend_command(bts: Bts) -> str:
    return f"bts {bts.number} resend-system-information"


@dataclass(frozen=True)
class Scripts:
    apply: str
    undo: str
    retuned: int
    """BTSs, each of which must restart."""
    notes: list[str]
    transition: Transition = field(default=Transition((), ()))


def vty_scripts(
    network: Network,
    plans: Sequence[CellPlan],
    stations: Sequence[Bts],
    matcher: CellMatcher,
    *,
    bsc: str | None,
    changes: bool,
    title: str,
    elsewhere: Sequence[CellPlan] = (),
    exact: bool = False,
    allow_wide_lists: bool = False,
) -> Scripts:
    """From the configuration to the plan; with `changes`, from the period before.

    `elsewhere` are other BSCs' cells. With `exact`, even another order of the TCHs is applied.
    """
    findings = Findings()
    plan_of = match_plans(network, plans, stations, matcher, bsc or "", findings)
    here = {plan.cell.name for plan in plan_of.values()}
    remote = [plan for plan in (*plans, *elsewhere) if plan.cell.name not in here]
    steps = _Steps(network, plan_of, remote, findings, exact)
    old = steps.to_period_before(stations) if changes else stations
    transition = Transition(old, steps.to_plan(old))
    if not findings.errors:
        _check_faults(transition, findings, allow_wide_lists)
    if findings.errors:
        raise InputError("\n".join(findings.errors.lines(_MOST_OF_A_KIND)))
    notes = findings.warnings.lines(_MOST_OF_A_KIND) + _left_to_do(plans, plan_of, transition)
    remarks = ["The plan rests on estimated interference.", *notes] if network.estimated else notes
    return Scripts(
        _script([title, *remarks], transition, plan_of),
        _script([f"Undoes: {title}", *remarks], transition.reversed(), plan_of),
        len(transition.restarted()),
        notes,
        transition,
    )


def match_plans(
    network: Network,
    plans: Sequence[CellPlan],
    stations: Sequence[Bts],
    matcher: CellMatcher,
    bsc: str,
    findings: Findings,
) -> dict[int, CellPlan]:
    """By BTS number."""
    unclaimed = {network.cell_index[plan.cell.name]: plan for plan in plans}
    wanted, plan_of = set(unclaimed), {}
    for bts in stations:
        owner = bsc or bts.bsc
        name = bts.name_in(matcher, owner)
        if (index := matcher.find(name, owner)) in unclaimed:
            plan_of[bts.number] = unclaimed.pop(index)
        elif index in wanted:
            fix = "Give each BTS a `description` of its own"
            findings.errors.add(bts.place, f"a second BTS is cell {quote(name)}", fix)
        elif index == AMBIGUOUS:
            findings.errors.add(bts.place, matcher.explain(name, owner), "Name the BSC with --bsc")
        elif index < 0:
            findings.warnings.add(bts.place, matcher.explain(name, owner), "Its BTS is not retuned")
    if not plan_of:
        example = plans[0].cell.local_name if plans else "NAME"
        fix = f"Give each BTS its cell's name, as in `description {example}`"
        findings.errors.add(stations[0].place, "no BTS is a cell of the plan", fix)
    return plan_of


class _Steps:
    """Brings a configuration to the cells' plans."""

    def __init__(
        self,
        network: Network,
        plan_of: dict[int, CellPlan],
        remote: Sequence[CellPlan],
        findings: Findings,
        exact: bool,
    ) -> None:
        self._plan_of, self._findings, self._exact = plan_of, findings, exact
        identities = cells_by_identity(plan.cell for plan in remote)
        self._remote = {identity: remote[index] for identity, index in identities.items()}
        number_of = {network.cell_index[plan.cell.name]: n for n, plan in plan_of.items()}
        self._handovers = defaultdict(list)
        for serving, neighbour in network.handovers.tolist():
            if serving in number_of and neighbour in number_of:
                self._handovers[number_of[serving]].append(number_of[neighbour])

    def to_period_before(self, stations: Sequence[Bts]) -> Sequence[Bts]:
        arfcns = {}
        for bts, plan in self._planned(stations):
            if moves := self._moves(bts, plan, plan.before):
                arfcns[bts.number] = moves
                configured, before = (list(a.values()) for a in (bts.arfcns, bts.arfcns | moves))
                problem = f"cell {quote(plan.cell.name)} is on {configured}, not yet on {before}"
                advice = "Apply the periods before this one first"
                self._findings.warnings.add(bts.place, problem, advice)
        remote = {key: p.before[0] for key, p in self._remote.items() if p.before[0] is not None}
        own, far = self._bsics(stations, lambda plan: plan.bsic_before)
        if not (arfcns or remote or own or far):
            return stations
        return retuned(stations, Retune(arfcns, remote, self._handovers, own, far))

    def to_plan(self, stations: Sequence[Bts]) -> list[Bts]:
        arfcns = {}
        for bts, plan in self._planned(stations):
            self._compare_lists(bts, plan)
            if moves := self._moves(bts, plan, plan.after):
                arfcns[bts.number] = moves
                self._check_retunable(bts, plan, moves)
        remote = {key: p.after[0] for key, p in self._remote.items() if p.after[0] is not None}
        own, far = self._bsics(stations, lambda plan: plan.bsic_after)
        for bts, _ in self._planned(stations):
            if bts.number in own and bts.bsic is None:
                problem = (
                    f"{label(bts)} has no `base_station_id_code`, so nothing could undo a new one"
                )
                fix = "Give the output of `show running-config`"
                self._findings.errors.add(bts.place, problem, fix)
        return retuned(stations, Retune(arfcns, remote, self._handovers, own, far))

    def _bsics(
        self, stations: Sequence[Bts], code_of: Callable[[CellPlan], int | None]
    ) -> tuple[dict[int, int], dict[Identity, int]]:
        """Those that are planned: of this BSC's BTSs, and of other BSCs' cells."""

        def codes(plans: Mapping[_Key, CellPlan]) -> dict[_Key, int]:
            found = {key: code_of(plan) for key, plan in plans.items() if plan.bsic_planned}
            return {key: code for key, code in found.items() if code is not None}

        # A file may leave a BTS's BSIC out. It is then set only if the plan changes it.
        own = {
            bts.number: plan
            for bts, plan in self._planned(stations)
            if bts.bsic is not None or plan.bsic_before != plan.bsic_after
        }
        return codes(own), codes(self._remote)

    def _planned(self, stations: Sequence[Bts]) -> list[tuple[Bts, CellPlan]]:
        return [(bts, self._plan_of[bts.number]) for bts in stations if bts.number in self._plan_of]

    def _moves(self, bts: Bts, plan: CellPlan, channels: list[int | None]) -> dict[int, int]:
        """By TRX. Another order of the TCHs is not worth a restart."""
        wanted = {trx: channel for trx, channel in enumerate(channels) if channel is not None}
        # A plan file has a nominal channel for a synthesised TRX, whether the network knows or not.
        for group in bts.hopping(plan.cell.trx_count):
            if group.mode == "synthesised" and not self._exact:
                for trx, nominal in zip(group.trxs, group.nominal_channels(), strict=True):
                    if wanted.get(trx) == nominal:
                        del wanted[trx]
        moves = {trx: c for trx, c in wanted.items() if bts.arfcns.get(trx) != c}
        reordered = sorted(moves.values()) == sorted(bts.arfcns.get(trx, -1) for trx in moves)
        return {} if reordered and 0 not in moves and not self._exact else moves

    def _compare_lists(self, bts: Bts, plan: CellPlan) -> None:
        planned = {
            trx: set(group.channels) for group in plan.cell.synthesised for trx in group.trxs
        }
        if planned and planned != bts.synthesised():
            problem = f"{label(bts)} does not hop over the MA lists that the network has for it"
            advice = "Its lists are left as they are, but the plan was made for the network's"
            self._findings.warnings.add(bts.place, problem, advice)

    def _check_retunable(self, bts: Bts, plan: CellPlan, moves: dict[int, int]) -> None:
        name, errors = f"bts {bts.number}, cell {quote(plan.cell.name)},", self._findings.errors
        if bts.hops and not bts.timeslots:
            fix = "Give the output of `show running-config`, or turn its hopping off"
            errors.add(bts.place, f"{name} hops, but has no `hopping arfcn add` lines", fix)
        if hopping := sorted(moves.keys() & bts.synthesised().keys()):
            problem = f"{name} hops over an MA list on TRX {hopping[0]}, which the plan retunes"
            fix = "Plan with this configuration as the plan on air, or pin the TRX"
            errors.add(bts.place, problem, fix)
        if sorted(bts.arfcns) != list(range(len(plan.after))):
            problem = (
                f"{name} has {len(bts.arfcns)} TRXs here, but {len(plan.after)} in the network"
            )
            errors.add(bts.place, problem, "Make the two agree first")


def _check_faults(transition: Transition, findings: Findings, allow_wide_lists: bool) -> None:
    """A fault that the BSC has already is no reason to refuse, unless a restart makes it bite."""
    known, restarted = faults_of(transition.old), {bts.number for bts in transition.restarted()}
    for key, fault in faults_of(transition.new).items():
        if fault.kind == "garbled" and allow_wide_lists:
            continue
        place, fix = fault.bts.place, FIXES[fault.kind]
        if key in known and not (fault.kind == "unencodable" and fault.bts.number in restarted):
            if fault.kind != "perhaps shared":
                findings.warnings.add(place, f"before and after this step, {fault.problem}", fix)
        else:
            remarks = findings.warnings if fault.kind == "perhaps shared" else findings.errors
            remarks.add(place, f"after this step, {fault.problem}", fix)


def _left_to_do(
    plans: Sequence[CellPlan], plan_of: dict[int, CellPlan], transition: Transition
) -> list[str]:
    here = {plan.cell.name for plan in plan_of.values()}
    notes = []
    if absent := [p.cell.name for p in plans if p.changed and p.cell.name not in here]:
        notes.append(f"{len(absent)} cells that change are not in this BSC: {some_of(absent)}.")
    for old, new in transition.pairs():
        if (old.bcch, old.bsic) != (new.bcch, new.bsic):
            plan, news = plan_of[new.number], []
            if old.bcch != new.bcch:
                news.append(f"BCCH of {plan.cell.name} moves to {new.bcch}")
            if old.bsic != new.bsic:
                news.append(f"BSIC of {plan.cell.name} becomes {new.bsic} (decimal)")
            records = [f"the external-cell record of BSC {bsc}" for bsc in plan.cell.known_to]
            if others := [name for name in plan.listed_by if name not in here]:
                records.insert(0, f"the neighbour lists of {', '.join(others)}")
            if records:
                notes.append(
                    f"The {', and the '.join(news)}. Update it by hand in "
                    f"other BSCs, unless their own scripts do: in {' and in '.join(records)}."
                )
    notes += [
        f"{label(bts)} is on E1, so no command restarts it. Restart it by hand at once: until "
        "then it stays on its old channels, while the BSC assigns calls to the new ones."
        for bts in transition.restarted()
        if bts.on_e1
    ]
    return notes


def _script(heading: list[str], transition: Transition, plan_of: dict[int, CellPlan]) -> str:
    lines = [_comment(text) for text in heading]
    if commands := transition.commands():
        moved = {new.number for old, new in transition.pairs() if old.bcch != new.bcch}
        lines += ["enable", "configure terminal", "network"]
        for number, own in commands.items():
            if plan := plan_of.get(number):
                lines.append(_comment(f"cell {plan.cell.name}"))
                if number in moved and plan.listed_by:
                    lines.append(
                        _comment(f"Its BCCH is in the lists of {', '.join(plan.listed_by)}")
                    )
            lines += own
        lines.append("end")
        lines += [drop_command(bts) for bts in transition.restarted() if not bts.on_e1]
        lines += map(resend_command, transition.informed())
    return "\n".join(lines) + "\n"


def _comment(text: str) -> str:
    return f"! {_UNSAFE.sub('_', text)[:_LONGEST_COMMENT]}"
