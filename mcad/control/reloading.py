"""Tells which settings in the file the daemon has yet to read."""

import hashlib
import json
import os
from datetime import datetime

from sqlmodel import Session

from mcad.config.settings import Settings
from mcad.store import ledger
from mcad.store.tables import Flag

_SECTIONS = {"calendar", "limits", "model", "refarm", "control", "quality"}
"""They bear on what may go on air. So do the network's rules, which `onair.versions` follows."""


def record_daemon_settings(session: Session, settings: Settings, now: datetime) -> None:
    ledger.raise_flag(session, "daemon-settings", now, json.dumps(_digests(settings)))


def not_reloaded(settings: Settings, record: Flag | None) -> list[str]:
    """The full names of those that differ from the daemon's."""
    in_force = json.loads(record.detail) if record else {}
    return [name for name, own in _digests(settings).items() if in_force.get(name, own) != own]


def _digests(settings: Settings) -> dict[str, str]:
    """Not the values, since a command may hold a password.

    What the environment sets is left out: the daemon's is not the operator's.
    """
    variables = [f"{name.lower()}__" for name in os.environ]
    return {
        f"{section}.{key}": hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
        for section, values in settings.model_dump(mode="json", include=_SECTIONS).items()
        for key, value in values.items()
        if not any(name.startswith(f"mcad_{section}__{key}__") for name in variables)
    }
