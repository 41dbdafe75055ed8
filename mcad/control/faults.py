"""The states in which nothing gets on air, though no plan is at fault."""

import os
from collections.abc import Iterator, Mapping
from datetime import timedelta

from mcad.config.settings import Settings
from mcad.control.reloading import not_reloaded
from mcad.onair.timeline import Timeline
from mcad.onair.versions import rules_not_in_force
from mcad.store.tables import Flag, Step, StepState

_TIME_TO_START = timedelta(minutes=2)
_FLAGGED = {
    "missed": "{} `mcad deployed acknowledge` clears this, as does the next plan on air.",
    "dump-refused": (
        "The dump {} was refused, so a retune may have gone unseen. The reason is in the rejected "
        "folder. Send a correct dump, or run `mcad deployed acknowledge`."
    ),
    "inbox-failed": "The daemon cannot take files from the inbox: {}. Check its permissions.",
    "outbox-failed": "The outbox may offer plans that were withdrawn: {}. Make it writable.",
    "import-needed": "The setting {} is not wholly in force. Run `mcad network import`.",
}


def faults(
    timeline: Timeline,
    flags: Mapping[str, Flag],
    due: Step | None,
    written: Settings,
    *,
    daemon_running: bool,
) -> Iterator[str]:
    """`due` is the step that should be on air, and is not known to be.

    `written` has the settings as they stand in the file.
    """
    site, now = timeline.site, timeline.now
    seen = flags.get("daemon-seen")
    if seen and not daemon_running and now > seen.since + timedelta(seconds=float(seen.detail)):
        yield (
            f"The daemon has not run since {site.calendar.local_text(seen.since)}. Start it. If "
            "this site is to do without it, run `mcad deployed acknowledge --no-daemon`."
        )
    if due and (problem := _overdue(timeline, due, daemon_running=daemon_running)):
        yield f"{due.title.capitalize()} {problem}"
    yield from (text.format(flags[name].detail) for name, text in _FLAGGED.items() if name in flags)
    if "inbox-failed" not in flags and os.path.lexists(site.inbox) and not site.inbox.is_dir():
        yield f"The inbox {site.inbox} is not a folder. Move it away."
    if site.settings.control.read_back and (failed := flags.get("read-back-failed")):
        yield f"The read-back failed: {failed.detail}. No command is run until it works."
    record = flags.get("network-rules")
    waiting = [f"network.{name}" for name in rules_not_in_force(written, record)] if record else []
    if seen:
        waiting += not_reloaded(written, flags.get("daemon-settings"))
    reload = "Reload the daemon, with `systemctl reload mcad` or SIGHUP."
    advice = reload if daemon_running else "Start the daemon."
    yield from (f"The setting {name} is not in force yet. {advice}" for name in waiting)


def _overdue(timeline: Timeline, step: Step, *, daemon_running: bool) -> str | None:
    if step.state == StepState.APPLYING:
        if daemon_running and not timeline.is_orphaned(step):
            return None
        return "was being applied when the daemon ended, so its outcome is unknown. Start mcad."
    if timeline.commands and not timeline.has_begun(step):
        in_time = timeline.now < step.starts_at + _TIME_TO_START
        return None if in_time else "is due, and its command has not run. Check the daemon."
    return (
        "is due, and is not known to be on air. Once it is, send a dump or run "
        f"`mcad deployed confirm --period {step.period}`."
    )
