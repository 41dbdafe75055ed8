"""Finds the last plan on air that mcad did not make. Only that is evidence for the matrix."""

from typing import NamedTuple

import numpy as np
from sqlmodel import Session, col, select

from mcad.network.model import NO_CHANNEL
from mcad.store.networks import StoredNetwork
from mcad.store.tables import Deployment, Run, Step

LOOKED_AT = "last_deployment"
"""In a run's inputs: how far the log had been read for its `evidence_plan`."""
_SHARE_THAT_REPLACES = 0.5


class EvidencePlan(NamedTuple):
    digest: str | None
    last_deployment: int


def evidence_plan(session: Session, stored: StoredNetwork) -> EvidencePlan:
    """It goes on from the last run's answer, since retention drops the log's beginning."""
    decided = select(Run).where(col(Run.matrix).is_not(None)).order_by(col(Run.id).desc())
    run = session.exec(decided.limit(1)).first()
    found, seen = (run.evidence_plan, run.inputs[LOOKED_AT]) if run else (None, 0)
    log = select(Deployment).where(Deployment.id >= seen).order_by(col(Deployment.id))
    before = None
    for entry in session.exec(log).all():
        if entry.id > seen and not entry.run_id and not _was_proposed(session, entry.plan):
            follows_on = before == found if before else not seen
            if follows_on or (before and _is_replaced(session, stored, before, entry.plan)):
                found = entry.plan
        before, seen = entry.plan, entry.id
    return EvidencePlan(found, seen)


def _was_proposed(session: Session, digest: str) -> bool:
    """As when an operator puts a shadow run's plan on air."""
    first = select(Step).where(Step.plan == digest).order_by(col(Step.id)).limit(1)
    step = session.exec(first).first()
    return bool(step and step.retunes)


def _is_replaced(session: Session, stored: StoredNetwork, before: str, after: str) -> bool:
    """A few retunes by hand leave mcad's plan mcad's."""
    old, new = (stored.load_plan(session, digest) for digest in (before, after))
    own = (new != NO_CHANNEL) & ~stored.network.given
    return bool(np.count_nonzero(own & (old != new)) > _SHARE_THAT_REPLACES * np.count_nonzero(own))
