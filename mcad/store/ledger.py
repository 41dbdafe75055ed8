"""Small records kept beside the work they describe, in the same transaction."""

import getpass
import os
from datetime import datetime
from typing import Literal

from sqlalchemy import bindparam
from sqlmodel import Session, col, select

from mcad.store.tables import AuditEntry, Counter, Flag

FlagName = Literal[
    "paused",
    "drift",
    "missed",
    "dump-refused",
    "command-failed",
    "read-back-failed",
    "inbox-failed",
    "outbox-failed",
    "daemon-seen",
    "daemon-settings",
    "backup-taken",
    "network-rules",
    "import-needed",
    "replan-current",
    "replan-next",
]


_FLAG = select(Flag).where(Flag.name == bindparam("name"))


def current_user() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = f"uid {os.getuid()}"
    invoker = os.environ.get("SUDO_USER")
    return f"{invoker} as {user}" if invoker else user


def storable(text: str) -> str:
    """A file's name may hold bytes that are not text, and PostgreSQL takes no NUL."""
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")


def audit(session: Session, at: datetime, actor: str, action: str, detail: str = "") -> None:
    session.add(AuditEntry(at=at, actor=actor, action=action, detail=storable(detail)))


def audit_trail(session: Session, most: int) -> list[AuditEntry]:
    return list(session.exec(select(AuditEntry).order_by(col(AuditEntry.id).desc()).limit(most)))


def count(session: Session, name: str, label: str = "", amount: float = 1) -> None:
    counter = session.get(Counter, (name, label)) or Counter(name=name, label=label, value=0)
    counter.value += amount
    session.add(counter)
    session.flush()


def counters(session: Session) -> dict[tuple[str, str], float]:
    return {(row.name, row.label): row.value for row in session.exec(select(Counter))}


def flag(session: Session, name: FlagName) -> Flag | None:
    return session.exec(_FLAG, params={"name": name}).first()


def flags(session: Session) -> dict[str, Flag]:
    return {row.name: row for row in session.exec(select(Flag))}


def raise_flag(session: Session, name: FlagName, now: datetime, detail: str = "") -> None:
    session.merge(Flag(name=name, since=now, detail=storable(detail)))
    session.flush()


def clear_flag(session: Session, name: FlagName) -> None:
    if raised := flag(session, name):
        session.delete(raised)
        session.flush()
