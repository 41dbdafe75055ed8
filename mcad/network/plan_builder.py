"""Places the channels that a file names on a network's TRXs."""

from array import array
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mcad.errors import quote, some_of
from mcad.gsm.bands import band_of
from mcad.network.configuration import Configuration
from mcad.network.findings import Findings, Place
from mcad.network.model import NO_CHANNEL, Flags, Hopping, Network, Plan
from mcad.network.sheets.radios import Radios, Trx, hopping_of
from mcad.tables.cells import AMBIGUOUS, UNKNOWN, CellMatcher

MOST_PERIODS = 1000
_UNSAID = NO_CHANNEL - 1
_MOST_SURPLUS = 255
"""The count is stored in one byte."""


class PlanBuilder:
    def __init__(self, network: Network, aliases: Mapping[str, str], believed: Plan | None) -> None:
        self.network = network
        self.findings = Findings()
        self.configuration = Configuration()
        self.matcher = CellMatcher(network.cells, network.inactive, aliases)
        self.named: dict[tuple[str, str], int] = {}
        """What the matcher made of each name and BSC in the file."""
        self.surplus = np.zeros(len(network.cells), np.int32)
        """[cell]: how many more TRXs the file gives it than the network does."""
        self.bsics: dict[int, dict[int, int]] = {}
        """By period and cell."""
        self.plans_bsics = False
        """The file is mcad's own, with the column that it has where BSICs are planned."""
        self._believed = believed
        self._starts: list[int] = network.trx_start.tolist()
        self._periods: dict[int, array[int]] = {}
        self._unknown: dict[tuple[str, str], tuple[Place, str]] = {}

    def plans(self) -> dict[int, Plan]:
        plans = {period: np.array(plan, np.int32) for period, plan in self._periods.items()}
        return {period: np.maximum(plans[period], NO_CHANNEL) for period in sorted(plans)}

    def silent(self, period: int) -> Flags:
        """[trx]: the file says nothing of it."""
        return np.asarray(np.array(self._periods[period]) == _UNSAID)

    def cell(self, place: Place, name: str, bsc: str = "") -> int:
        """Negative, and reported once, for a cell that is not planned."""
        if (index := self.named.get((name, bsc))) is None:
            # A spreadsheet export guards a leading `=`, `+`, `-` or `@` with an apostrophe.
            plain_bsc = bsc[1:] if bsc.startswith(("'=", "'+", "'-", "'@")) else bsc
            index = self.named[name, bsc] = self.matcher.find(name, plain_bsc)
            if index == AMBIGUOUS:
                fix = "Write BSC/name, or add a column `BSC`"
                self.findings.errors.add(place, self.matcher.explain(name, plain_bsc), fix)
            elif index == UNKNOWN:
                self._unknown[name, bsc] = place, plain_bsc
        return index

    def report_unknown(self, file: str) -> None:
        """A dump may cover more than the network, but must be one of this network."""
        matched = {key: index for key, index in self.named.items() if index != UNKNOWN}
        own_bscs = {bsc for _, bsc in matched} | {"", *(cell.bsc for cell in self.network.cells)}
        foreign = [bsc for _, bsc in self._unknown if matched and bsc not in own_bscs]
        if bscs := sorted(set(foreign)):
            problem = f"{len(foreign):,} cells are of other BSCs: {some_of([*map(quote, bscs)])}"
            self.findings.warnings.add(Place(file), problem, "Their rows are passed over")
        unknown = []
        for (name, bsc), (place, plain_bsc) in self._unknown.items():
            if bsc in own_bscs or not matched:
                unknown.append(quote(name))
                problem = self.matcher.explain(name, plain_bsc)
                self.findings.warnings.add(place, problem, "Its channels are passed over")
        covered = len({index for index in matched.values() if index >= 0})
        if len(unknown) > len(matched) and covered <= len(self.network.cells) / 2:
            first = self.network.cells[0]
            example = quote(first.local_name) + (f" of BSC {quote(first.bsc)}" if first.bsc else "")
            self.findings.errors.add(
                Place(file),
                f"{len(unknown):,} of its {len(self.named):,} cells are not in the network: "
                f"{some_of(unknown, 3)}",
                f"Name them as the network does, such as {example} (for "
                "osmo-bsc, in each BTS's `description`), or map them in traffic.aliases",
            )

    def _plan(self, period: int) -> "array[int]":
        if (plan := self._periods.get(period)) is None:
            plan = self._periods[period] = array("h", [_UNSAID]) * self._starts[-1]
        return plan

    def set_bsic(self, period: int, cell: int, code: int) -> None:
        self.bsics.setdefault(period, {})[cell] = code

    def set_no_channel(self, period: int, cell: int, trx: int) -> None:
        plan, index = self._plan(period), self._starts[cell] + trx
        if index < self._starts[cell + 1]:
            plan[index] = max(plan[index], NO_CHANNEL)

    def set_trx(self, place: Place, period: int, cell: int, trx: int, channel: int) -> None:
        plan, index = self._plan(period), self._starts[cell] + trx
        if index >= self._starts[cell + 1]:
            self._left_over(
                place, cell, f"TRX {trx} on {channel}", index + 1 - self._starts[cell + 1]
            )
        elif plan[index] in (_UNSAID, NO_CHANNEL, channel):
            plan[index] = channel
        else:
            name = quote(self.network.cells[cell].name)
            problem = f"TRX {trx} of cell {name} is on {channel} here, and on {plan[index]} before"
            self.findings.errors.add(place, problem, "Remove one")

    def set_list(self, place: Place, period: int, cell: int, channels: list[int | None]) -> None:
        """The BCCH, then TCHs in no particular order."""
        self.set_radios(place, period, cell, Radios([*map(Trx, channels)], lists_tchs=True))

    def set_radios(self, place: Place, period: int, cell: int, radios: Radios) -> None:
        details, (bcch, *tchs) = self.network.cells[cell], radios.trxs
        if radios.whole_cell and radios.whole_cell.mode is None and details.synthesised:
            # The sheet does not know of the hopping, so its TCHs may be the MA list.
            hopped = {channel for group in details.synthesised for channel in group.channels}
            tchs = [trx for trx in tchs if trx.channel not in hopped]
        if unlisted := any(trx.synthesised and not trx.ma_list for trx in tchs):
            if details.trx_count_known and not details.synthesised:
                problem = f"cell {quote(details.name)} hops by synthesiser, but has no MA list"
                self.findings.warnings.add(place, problem, "Its hopping is not planned around")
            tchs = [trx for trx in tchs if not trx.synthesised]
        keeps_lists = unlisted or all(trx.mode is None for trx in radios.trxs)
        taken = {n for group in details.synthesised for n in group.trxs} if keeps_lists else set()
        if [trx.number for trx in (bcch, *tchs)] == list(range(details.trx_count)):
            placed, surplus = dict(enumerate(tchs, start=1)), list[Trx]()
        else:
            placed, surplus = self._arranged(cell, tchs, taken)
        rest = radios.whole_cell or Trx()
        trxs = [bcch, *(placed.get(number, rest) for number in range(1, details.trx_count))]
        for number, trx in enumerate(trxs):
            if trx.channel is not None:
                self.set_trx(place, period, cell, number, trx.channel)
            elif number and radios.lists_tchs and not unlisted:
                self.set_no_channel(period, cell, number)
        if left := [str(t.channel) for t in surplus if t.channel is not None and not t.synthesised]:
            self._left_over(place, cell, ", ".join(left), len(left))
        if any(trx.synthesised for trx in surplus):
            problem = f"cell {quote(details.name)} has more hopping TRXs here than in the network"
            self.findings.warnings.add(place, problem, "Import the network with its TRX count")
        if not unlisted and (hopping := hopping_of(trxs, details.bands)) is not None:
            self.configuration.hopping[cell] = _completed(hopping, details.hopping or ())

    def _arranged(
        self, cell: int, tchs: Sequence[Trx], taken: set[int]
    ) -> tuple[dict[int, Trx], list[Trx]]:
        """A TCH goes to the TRX that is known to have it, else to a free one, best of its band."""
        details, left = self.network.cells[cell], list(tchs)
        believed = [] if self._believed is None else self.network.channels_of(self._believed, cell)
        lists = {n: group.channels for group in details.synthesised for n in group.trxs}
        placed: dict[int, Trx] = {}
        preferences: tuple[Callable[[int, Trx], bool], ...] = (
            lambda n, trx: lists.get(n) == trx.ma_list,
            lambda n, trx: n not in lists and believed[n : n + 1] == [trx.channel],
            lambda n, trx: details.trx_ids[n : n + 1] == (trx.id,),
            lambda n, trx: details.bands[n : n + 1] == (band_of(trx.channel or 0),),
            lambda *_: True,
        )
        for fits in preferences:
            for number in range(1, details.trx_count if left else 0):
                is_free = number not in placed and number not in taken
                if is_free and (fitting := [trx for trx in left if fits(number, trx)]):
                    placed[number] = left.pop(left.index(fitting[0]))
        return placed, left

    def _left_over(self, place: Place, cell: int, what: str, count: int) -> None:
        details = self.network.cells[cell]
        if not details.external:
            self.surplus[cell] = max(self.surplus[cell], min(count, _MOST_SURPLUS))
        problem = f"cell {quote(details.name)} has {details.trx_count} TRXs, so none for {what}"
        self.findings.warnings.add(place, problem, "What is left over is not planned around")


def _completed(stated: tuple[Hopping, ...], known: tuple[Hopping, ...]) -> tuple[Hopping, ...]:
    """A file without HSNs or MAIOs does not take away those of a group that is otherwise alike."""
    earlier = {(group.mode, group.trxs, group.channels): group for group in known}
    pairs = ((new, earlier.get((new.mode, new.trxs, new.channels), new)) for new in stated)
    return tuple(
        new
        if new == old
        else replace(new, hsn=old.hsn if new.hsn is None else new.hsn, maios=new.maios or old.maios)
        for new, old in pairs
    )
