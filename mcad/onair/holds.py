"""Everything that forbids all retunes and all new plans. The operator's pause stands apart.

To add a cause, yield it from `holds`, and call `Timeline.enforce_holds` where it arises. Replans,
publication, the command, the status and the metrics all ask here.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from sqlmodel import Session, col, select

from mcad.errors import some_of
from mcad.onair.doubts import EXPLANATIONS, OF_EQUIPMENT, Cause
from mcad.quality.record import read_record
from mcad.store import ledger
from mcad.store.tables import Doubt

HARM = "harm"

_UNSETTLED = select(Doubt).where(col(Doubt.until).is_(None)).order_by(col(Doubt.id))


@dataclass(frozen=True)
class Hold:
    cause: str
    since: datetime
    text: str
    """What is wrong, and what to do."""

    @property
    def reason(self) -> str:
        """As a clause, for a run or a step that it stops."""
        return f"mcad holds ({self.cause})"


def holds(session: Session) -> Iterator[Hold]:
    for doubt in open_doubts(session):
        if doubt.holds_all:
            yield Hold(doubt.cause, doubt.since, describe(doubt))
    # A pause forbids as much, but for a rollback, which is the way out of harm.
    record = read_record(session)
    if record.way_back and record.judged_at and not ledger.flag(session, "paused"):
        yield Hold(HARM, record.judged_at, record.problem or "")


def open_doubts(session: Session) -> list[Doubt]:
    """One for each cause."""
    return list(session.exec(_UNSETTLED))


def may_be_acknowledged(doubt: Doubt) -> bool:
    return Cause.labelled(doubt.cause) in OF_EQUIPMENT and not doubt.holds_all


def describe(doubt: Doubt) -> str:
    matter, advice = EXPLANATIONS[Cause.labelled(doubt.cause)]
    held = "Nothing is" if doubt.holds_all else "They and the cells around them are not"
    sentences = [
        f"Cells in doubt: {some_of(doubt.names)}.",
        f"They {matter}{f' ({doubt.detail})' if doubt.detail else ''}.",
        f"{held} retuned until this is settled.",
        advice.format(period=doubt.period),
    ]
    if may_be_acknowledged(doubt) and not doubt.acknowledged:
        sentences.append("To leave them so, run `mcad deployed acknowledge`.")
    return " ".join(sentences)
