"""Prints a sequence's figures for a person."""

from collections.abc import Sequence
from datetime import datetime, tzinfo
from textwrap import fill
from typing import TYPE_CHECKING, Any

from mcad.cli.common import LABEL_WIDTH, print_json, print_table, say, say_labelled
from mcad.comparison import compared
from mcad.errors import listing
from mcad.matrix.words import basis_in_words, gain_in_words, is_range, why_few_changes
from mcad.planning.outlook import Outlook

if TYPE_CHECKING:
    from mcad.site import Site
    from mcad.store.runs import RunWithSteps

Summary = dict[str, Any]
_WIDTH = 86


def figure(value: float) -> str:
    return f"{value:.2f}" if value >= 1 else f"{value:.4f}"


def against(value: float, baseline: float, what: str) -> str:
    return f"{compared(value, baseline)} {what}"


def print_figures(summary: Summary, starts: Sequence[datetime | None], zone: tzinfo) -> None:
    if len(starts) > 1:
        _print_periods(summary, starts, zone)
        say()
    for label, text in _verdict(summary):
        say_labelled(label, text)


def print_run(site: "Site", outcome: "RunWithSteps", *, as_json: bool) -> None:
    from mcad.publish.files import manifest
    from mcad.publish.outbox import Outbox
    from mcad.store.tables import RunState

    run, steps, outbox = outcome.run, outcome.steps, Outbox(site.outbox)
    folder = outbox.runs / run.folder if run.folder else None
    if as_json:
        print_json({"state": run.state, "folder": folder} | manifest(run, steps))
        return
    local = site.calendar.local_text
    headline = f"Run {run.id} is {run.state}" if run.id else "Dry run, nothing published"
    say(f"{headline}: {len(steps)} periods from {local(run.starts_at)} to {local(run.ends_at)}\n")
    print_figures(run.figures, [step.starts_at for step in steps], site.calendar.zone)
    if filled := (run.inputs["forecast"] or {}).get("filled_share"):
        say_labelled("Forecast", f"{filled:.1%} of it is filled in, for want of history")
    if run.state == RunState.AWAITING_APPROVAL:
        say_labelled("Files", f"{folder}\n\nPublish it with `mcad approve {run.id}`.")
    elif run.folder and outbox.target("latest") == run.folder:
        say_labelled("Files", f"{site.outbox / 'latest'} -> runs/{run.folder}")
    elif run.folder and outbox.holds(run.folder):
        say_labelled("Files", str(folder))
    if run.message:
        say(f"\n{run.message}")


def _print_periods(summary: Summary, starts: Sequence[datetime | None], zone: tzinfo) -> None:
    columns = {
        "period": list(map(str, range(len(starts)))),
        "start": [f"{start.astimezone(zone):%a %H:%M}" if start else "" for start in starts],
        "changes": summary["changes_by_period"],
    }
    for title, key in (
        ("interference", "interference"),
        ("deployed plan", "keep_interference"),
        ("best fixed plan", "best_fixed_interference"),
    ):
        if summary[key] is not None:
            columns[title] = [f"{value:.3f}" for value in summary[f"{key}_by_period"]]
    if summary["violations"]:
        columns["violations"] = summary["violations_by_period"]
    print_table(list(columns), zip(*columns.values(), strict=True), "rlrrrrr"[: len(columns)])


def _verdict(summary: Summary) -> list[tuple[str, str]]:
    total, kept = summary["interference"], summary["keep_interference"]
    unit = "" if summary["lost_erlang"] is None else " Erl"
    headline = f"{figure(total)}{unit}"
    lines = []
    if is_range(gain := summary.get("gain_range")):
        lines.append(("Likely gain", f"{gain_in_words(gain, ' interference')} the deployed plan"))
        headline += f" on the matrix as it stands, and {figure(kept)} for the deployed plan"
    elif kept is not None:
        headline += ", " + against(total, kept, f"keeping the deployed plan ({figure(kept)})")
    lines.append(("Interference", headline))
    if (fixed := summary["best_fixed_interference"]) is not None and (unit or kept is not None):
        lines.append(("Full retune", f"{figure(fixed)}{unit} under the best fixed plan found"))
    if unit:
        lost, blocked = figure(summary["lost_erlang"]), figure(summary["blocked_erlang"])
        lines.append(("Lost traffic", f"{lost} Erl to interference, {blocked} to blocking"))
    if kept is not None or summary["changes"]:
        lines.append(("Changes", _changes(summary)))
    if "bsic_changes" in summary:
        lines.append(("BSICs", _bsics(summary)))
    if walk := summary.get("steering"):
        lines.append(("Steering", _walk(walk)))
    if (short := summary.get("rollback_distance_left")) is not None:
        arrival = f"ends {short} TRXs SHORT of" if short else "arrives at"
        lines.append(("Rollback", f"it {arrival} the earlier plan"))
    lines += [("Date", Outlook.from_json(each).line) for each in summary.get("deadlines", ())]
    if summary.get("initial_plan"):
        lines.append(("Initial plan", "no plan is deployed, so the first one retunes every cell"))
    if lacking := summary.get("without_channel"):
        lines.append(("No channel", f"{lacking} TRXs still have none"))
    if summary["estimated_coupling"]:
        lines.append(("Estimate", "the coupling comes from a propagation model, not measurements"))
    elif (matrix := summary.get("matrix")) and not matrix["exact"]:
        lines.append(("Matrix", basis_in_words(matrix)))
    if reason := why_few_changes(summary):
        lines.append(("Few changes", fill(reason, _WIDTH).replace("\n", "\n" + " " * LABEL_WIDTH)))
    return [*lines, ("Violations", _violations(summary))]


def _changes(summary: Summary) -> str:
    text = f"{summary['changes']} ({summary['bcch_changes']} of a BCCH)"
    text += f", at most {max(summary['changes_by_period'])} at a time"
    if first := summary["first_channels"]:
        text += f", and {first} first channels for new TRXs"
    return text


def _bsics(summary: Summary) -> str:
    text = f"{summary['bsic_changes']} change, {summary['bsic_only_changes']} without their BCCH"
    if summary.get("initial_plan") and not summary["bsic_changes"]:
        text = "they come with the first plan"
    if lacking := summary["without_bsic"]:
        text += f"; {lacking} cells have none that is known, so they may clash"
    return text


def _walk(walk: Summary) -> str:
    if not walk["gain_to_come"]:
        return "the walk to a better plan is over by the last period"
    return (
        f"{walk['distance_left']} TRXs from its target, "
        f"which would save {figure(walk['gain_to_come'])} more"
    )


def _violations(summary: Summary) -> str:
    at_start, left = summary["violations_at_start"], summary["violations_left"]
    if not left:
        return f"{at_start} at the start, all repaired" if at_start else "none"
    held = summary.get("violations_held")
    which = f", {'all' if held == left else held} where cells stay as they are" if held else ""
    return f"{at_start} at the start, {left} LEFT{which}:{listing(summary['violation_details'])}"
