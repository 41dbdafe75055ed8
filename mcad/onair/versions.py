"""Puts a new version of the network in force, and keeps it in line with the settings."""

import json
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Any

from mcad.config.settings import Settings
from mcad.onair.timeline import Timeline
from mcad.store import ledger
from mcad.store.tables import Flag

if TYPE_CHECKING:
    from mcad.network.model import Network
    from mcad.onair.belief import Belief

_SEPARATIONS = ("co_cell_separation", "co_site_separation", "handover_separation")
_ONLY_BY_IMPORT = (
    *("bcch_spectrum", "tch_spectrum", "co_cell_separations", "co_site_separations"),
    *("list_limits", "whole_bsc_lists"),
)
_RULES = {"spectrum", "blocked", *_SEPARATIONS, *_ONLY_BY_IMPORT}


def adopt(
    timeline: Timeline, network: "Network", source: str, belief: "Belief | None" = None
) -> bool:
    """Returns whether that made a new version. The caller then commits the tracker."""
    from mcad.store.networks import save_network  # NumPy is slow to import

    tracker, session = timeline.tracker, timeline.session
    earlier = tracker.stored.version.id
    tracker.move_to(stored := save_network(session, network, source, timeline.now), belief)
    if stored.version.id == earlier:
        return False
    timeline.audit("network import", f"Version {stored.version.id}, from {source}")
    reason = f"version {stored.version.id} of the network was imported"
    # Where steps are withdrawn, that asks for the replans which they need.
    if not timeline.to_come():
        ledger.raise_flag(session, "replan-next", timeline.now, reason)
    timeline.withdraw(None, reason)
    return True


def stated_rules(settings: Settings) -> dict[str, Any]:
    return settings.network.model_dump(mode="json", include=_RULES, exclude_unset=True)


def record_rules(timeline: Timeline) -> None:
    """The network in force was made with these settings."""
    stated = json.dumps(stated_rules(timeline.site.settings))
    ledger.raise_flag(timeline.session, "network-rules", timeline.now, stated)


def rules_not_in_force(settings: Settings, record: Flag | None) -> list[str]:
    recorded = json.loads(record.detail) if record else {}
    return [name for name, value in stated_rules(settings).items() if recorded.get(name) != value]


def without_blocked(network: "Network", settings: Settings) -> "Network":
    from mcad.gsm.notation import arfcn_set

    blocked = arfcn_set(settings.network.blocked or "")
    return replace(network, channels=tuple(c for c in network.channels if c not in blocked))


def follow_rules(timeline: Timeline, configured_at: datetime) -> None:
    """A stricter rule in the settings holds at once. A looser one needs the network's files."""
    session, settings = timeline.session, timeline.site.settings
    record = ledger.flag(session, "network-rules")
    edited = rules_not_in_force(settings, record)
    if not edited or (record and configured_at < record.since <= timeline.now):
        return
    earlier = timeline.tracker.stored
    network, unmet = _tightened(earlier.network, settings, edited, record)
    same = all(
        getattr(network, n) == getattr(earlier.network, n) for n in ("channels", *_SEPARATIONS)
    )
    if network.channels and not same and adopt(timeline, network, earlier.version.source):
        timeline.tracker.commit("settings", new_rules=True)
    if unmet := unmet if network.channels else edited:
        names = ", ".join(f"network.{name}" for name in unmet)
        ledger.raise_flag(session, "import-needed", timeline.now, names)
    record_rules(timeline)


def _tightened(
    network: "Network", settings: Settings, edited: list[str], record: Flag | None
) -> tuple["Network", list[str]]:
    """With the names of the settings that are still not wholly in force."""
    from mcad.gsm.notation import arfcn_set

    rules, recorded = settings.network, json.loads(record.detail) if record else {}
    network = without_blocked(network, settings)
    unmet = [name for name in _ONLY_BY_IMPORT if name in edited]
    if arfcn_set(recorded.get("blocked") or "") - arfcn_set(rules.blocked or ""):
        unmet.append("blocked")
    if network.exact:  # a .scen file brings its own spectrum and separations
        return network, unmet
    if "spectrum" in edited and rules.spectrum:
        spectrum = arfcn_set(rules.spectrum) - arfcn_set(rules.blocked or "")
        network = replace(network, channels=tuple(c for c in network.channels if c in spectrum))
        if record and spectrum - set(network.channels):
            unmet.append("spectrum")
    for name in (name for name in _SEPARATIONS if name in edited):
        old, new = getattr(network, name), getattr(rules, name)
        wider: Any = tuple(map(max, old, new)) if isinstance(new, tuple) else max(old, new)
        network = replace(network, **{name: wider})
        if wider != new or name in network.assumed:
            unmet.append(name)
    return network, unmet
