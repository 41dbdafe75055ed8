"""Prints the analyses for a person."""

from collections.abc import Iterator
from textwrap import fill
from typing import TYPE_CHECKING

from mcad.cli.common import print_table, say, say_labelled
from mcad.comparison import compared
from mcad.errors import some_of
from mcad.matrix.words import gain_in_words, is_range
from mcad.report.words import change, counted, number, period_names

if TYPE_CHECKING:
    from mcad.analysis.backtest import Backtest
    from mcad.analysis.diff import Channels, Difference
    from mcad.analysis.explain import ExplainedChange, Explanation, Neighbour
    from mcad.analysis.tradeoff import Frontier
    from mcad.config.settings import Settings
    from mcad.planning.study import Study

_MOST_NEIGHBOURS, _WIDTH = 8, 90
_ESTIMATE = "Interference is an estimate: the coupling comes from a propagation model."
_STRATEGIES = {
    "keep": "first plan kept",
    "fixed": "best fixed plan",
    "fixed_in_hindsight": "fixed plan in hindsight",
    "mcad": "mcad's sequences",
}


def print_explanation(cell: "Explanation", study: "Study") -> None:
    names, unit = period_names(study), "" if study.demand.erlang is None else " Erl"
    say(f"Cell {cell.cell} of site {cell.site}, in {study.title}")
    if cell.estimated_coupling:
        say(_ESTIMATE)
    kept = cell.keep_suffered
    under = "" if kept is None else f" ({number(kept)} with the deployed plan kept)"
    say(f"It suffers {number(cell.suffered)}{unit}{under}, and causes {number(cell.caused)}.\n")
    moved = {(each.period, each.trx) for each in cell.changes}
    trxs = [f"TRX {trx} " if trx else "BCCH " for trx in range(len(cell.periods[0].channels))]
    rows = [
        [
            names[each.period],
            *(
                f"{c}{'*' if (each.period, t) in moved else ' '}"
                for t, c in enumerate(each.channels)
            ),
            *map(
                number,
                [*([] if each.erlang is None else [each.erlang]), each.suffered, each.caused],
            ),
        ]
        for each in cell.periods
    ]
    figures = [*(["Erlang"] if unit else []), "suffers", "causes"]
    if cell.deployed:
        channels = ["- " if arfcn is None else f"{arfcn} " for arfcn in cell.deployed]
        rows.insert(0, ["deployed", *channels, *[""] * len(figures)])
    print_table(["period", *trxs, *figures], rows, "l" + "r" * (len(trxs) + len(figures)))
    _print_neighbours("disturbed by", cell.disturbed_by, cell.suffered)
    _print_neighbours("disturbs", cell.disturbs, cell.caused)
    say("\nChanges" if cell.changes else "\nNone of its TRXs changes.")
    for each in cell.changes:
        origin = "" if each.before is None else f"from {each.before} "
        say(f"{names[each.period]}: {trxs[each.trx]}{origin}to {each.after}")
        for reason in _reasons(each, names, unit):
            say(f"  {reason}")
    written = study.network.written_bsic
    for bsic in cell.bsic_changes:
        origin = "" if bsic.before is None else f"from {written(bsic.before)} "
        how = "with its BCCH" if bsic.with_bcch else "alone, which counts as a change"
        say(f"{names[bsic.period]}: BSIC {origin}to {written(bsic.after)}, {how}")
        for fault in bsic.avoids:
            say(f"  without this, {fault}")


def _print_neighbours(title: str, neighbours: "list[Neighbour]", total: float) -> None:
    if not neighbours:
        return
    say()
    rows = (
        (
            each.cell,
            number(each.interference),
            f"{each.interference / total:.0%}",
            " ".join(map(str, each.co_channel)),
            " ".join(map(str, each.adjacent)),
        )
        for each in neighbours[:_MOST_NEIGHBOURS]
    )
    print_table([title, "interference", "share", "co-channel on", "adjacent on"], rows, "lrr")
    if rest := neighbours[_MOST_NEIGHBOURS:]:
        share = sum(each.interference for each in rest) / total
        say(f"and {len(rest)} more, with {share:.0%}")


def _reasons(each: "ExplainedChange", names: list[str], unit: str) -> Iterator[str]:
    plain = {
        "first-channel": "its first channel",
        "rollback": "a step of the rollback",
        "walk": "a step of the walk: the target plan has this channel",
    }
    yield from (f"a repair: {broken}" for broken in each.repairs)
    yield from (plain[purpose] for purpose in each.purposes if purpose in plain)
    if each.makes_room_for:
        rooms = [
            f"{room.cell} TRX {room.trx} on {room.arfcn}"
            + ("" if room.period == each.period else f" ({names[room.period]})")
            for room in each.makes_room_for
        ]
        yield f"makes room for {some_of(rooms, 3)}"
    gains = [
        f"{'saves' if gain > 0 else 'costs'} {number(abs(gain))}{unit} {when}"
        for gain, when in ((each.gain_now, "now"), (each.gain_later, "later"))
        if gain
    ]
    if gains:
        yield ", ".join(gains)
    if not each.purposes:
        yield "it has no use of its own within these periods"


def print_difference(difference: "Difference") -> None:
    say(f"From {difference.first} to {difference.second}\n")
    if cells := difference.cells:
        rows = ((cell.cell, *_moves(cell.before, cell.after)) for cell in cells)
        print_table(["cell", "BCCH", "TCHs out", "TCHs in", ""], rows)
        retunes = f"{counted(difference.changes, 'change')} ({difference.bcch_changes} of a BCCH)"
        say()
        say_labelled("Difference", f"{retunes} in {counted(len(cells), 'cell')}")
    else:
        say_labelled("Difference", "none")
    if difference.changes_by_period:
        say_labelled("By period", " ".join(map(str, difference.changes_by_period)))
    if not difference.scores:
        say_labelled("Interference", "not compared: the two networks have other cells or TRXs")
        return
    one, other = difference.scores
    basis = f"each plan held under {difference.traffic}" if difference.traffic else "no traffic"
    figures = f"{number(one.interference)} -> {number(other.interference)}"
    shift = change(other.interference, one.interference)
    if is_range(gain := difference.gain_range):
        say_labelled("Likely gain", f"{gain_in_words(gain, ' interference')} the first plan")
        shift = "on the matrix as it stands"
    say_labelled("Interference", f"{figures} ({shift}; {basis})")
    say_labelled("Violations", f"{one.violations} -> {other.violations}")
    if difference.estimated_coupling:
        say(_ESTIMATE)


def _moves(old: "Channels | None", new: "Channels | None") -> tuple[str, str, str, str]:
    was, now = ("-" if side is None or side.bcch is None else side.bcch for side in (old, new))
    before, after = (side.tchs if side else [] for side in (old, new))
    return (
        "" if was == now else f"{was} -> {now}",
        " ".join(str(arfcn) for arfcn in before if arfcn not in after),
        " ".join(str(arfcn) for arfcn in after if arfcn not in before),
        "" if old and new else f"only in the {'first' if old else 'second'}",
    )


def print_frontier(frontier: "Frontier") -> None:
    points, keep = frontier.points, frontier.keep_interference
    columns: dict[str, list[object]] = {
        "threshold": [point.threshold for point in points],
        "changes": [point.changes for point in points],
        "interference": [number(point.interference) for point in points],
        "vs deployed": [change(point.interference, keep, point.gain_range) for point in points],
    }
    if points[0].lost_erlang is not None:
        columns["lost Erl"] = [number(point.lost_erlang or 0) for point in points]
    columns["last plan kept"] = [number(point.last_plan_interference) for point in points]
    if any(point.violations for point in points):
        columns["violations left"] = [point.violations_left for point in points]
    columns[""] = [
        "<- suggested"
        if point.threshold == frontier.suggested
        else f"as for {point.found_with}" * (point.found_with != point.threshold)
        for point in points
    ]
    print_table(list(columns), zip(*columns.values(), strict=True), "r" * (len(columns) - 1))
    say()
    if frontier.estimated_coupling:
        say(_ESTIMATE)
    if frontier.initial_plan:
        say("No plan is deployed, so every sequence starts from an initial plan made just now.")
    if (fixed := frontier.best_fixed_interference) is not None:
        say(f"The deployed plan has {number(keep)}, and the best fixed plan {number(fixed)}.")
    say(f"Suggested: limits.max_changes = {frontier.suggested} (it is {frontier.configured}).")
    say(fill(f"That is {frontier.rule}. Seed {frontier.seed}.", _WIDTH))


def print_backtest(result: "Backtest", settings: "Settings") -> None:
    calendar, totals = settings.calendar.calendar(), result.totals
    say(f"Interference under the traffic that came, from {result.first_plan}:\n")
    rows = (
        (
            f"{cycle.start.astimezone(calendar.zone):%a %Y-%m-%d}",
            *(number(outcome.interference) for outcome in cycle.outcomes.values()),
            cycle.outcomes["mcad"].retunes,
            "skipped" if cycle.skipped else _share(cycle.forecast_error),
            f"{cycle.coverage:.0%}",
        )
        for cycle in result.cycles
    )
    titles = [name.removeprefix("fixed_in_") for name in totals]
    print_table(["cycle", *titles, "retunes", "forecast error", "measured"], rows, "lrrrrrrr")
    say()
    keep, own = totals["keep"].interference, totals["mcad"].interference
    print_table(
        ["in all", "interference", "vs kept", "lost Erl", "retunes", "violations left"],
        (
            (
                _STRATEGIES[name],
                number(total.interference),
                change(total.interference, keep, result.gain_ranges.get(name)),
                number(total.lost_erlang),
                total.retunes,
                total.violations,
            )
            for name, total in totals.items()
        ),
        "lrrrrr",
    )
    from mcad.config.planning import MOST_CHANGES  # Pydantic is slow to import

    limits = settings.limits
    threshold = counted(limits.max_changes, "change")
    if (each := limits.max_changes_per_bsc) is not None:
        in_all = "" if limits.max_changes == MOST_CHANGES else f"{threshold} in all and "
        threshold = f"{in_all}{counted(each, 'change')} in each BSC"
    say(f"\nWith a threshold of {threshold}, mcad's sequences have")
    for name in [name for name in totals if name != "mcad"]:
        words, basis = compared(own, totals[name].interference, " interference"), ""
        if is_range(gain := result.gain_range) and name == "keep":
            words = f"likely {gain_in_words(gain, ' interference')}"
        elif is_range(gain):
            basis = ", on the matrix as it stands"
        say(f"  {words} the {_STRATEGIES[name]}{basis}")
    say("The best fixed plan knew the first cycle's forecast. The one in hindsight knew all the")
    say("traffic that came. Both go on air at once, past the limits on changes.")
    for cycle in result.cycles:
        if cycle.skipped:
            say(f"No replan on {calendar.local_text(cycle.planned_at)}. {cycle.skipped}")
    if result.estimated_coupling:
        say(_ESTIMATE)
    say(f"Seed {result.seed}.")


def _share(value: float | None) -> str:
    return "" if value is None else f"{value:.1%}"
