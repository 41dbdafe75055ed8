"""The tables for networks, runs and what is on air. Any change here needs a migration."""

from datetime import datetime
from enum import StrEnum
from typing import Any

from sqlalchemy import JSON, BigInteger, Index
from sqlmodel import Field, Session, SQLModel, col, select

# Numbers that people quote must never be given twice, not even after retention.
NEVER_REUSE_IDS = {"sqlite_autoincrement": True}


class Row(SQLModel):
    id: int = Field(default=None, primary_key=True)


class KnownCell(Row, table=True):
    """A cell's identity across network versions. Traffic and plans refer to it."""

    __tablename__ = "cell"

    bsc: str
    name: str


class NetworkVersion(Row, table=True):
    __tablename__ = "network"
    __table_args__ = NEVER_REUSE_IDS

    created_at: datetime
    name: str
    source: str
    digest: str
    estimated: bool
    cells: int
    trxs: int


_NEWEST_VERSION = select(NetworkVersion).order_by(col(NetworkVersion.id).desc()).limit(1)


def current_version(session: Session) -> NetworkVersion | None:
    return session.exec(_NEWEST_VERSION).first()


class Blob(SQLModel, table=True):
    """A network, plan, forecast or matrix, by the SHA-256 of its content."""

    __tablename__ = "blob"

    digest: str = Field(primary_key=True)
    content: bytes


class RunState(StrEnum):
    RUNNING = "running"
    SKIPPED = "skipped"
    FAILED = "failed"
    INTERRUPTED = "interrupted"
    VERIFIED = "verified"
    AWAITING_APPROVAL = "awaiting-approval"
    REJECTED = "rejected"
    PUBLISHED = "published"
    SUPERSEDED = "superseded"
    WITHDRAWN = "withdrawn"


ROLLBACK = "rollback"
"""The trigger of a run that goes back to an earlier plan."""


class Run(Row, table=True):
    """One replan, with all that is needed to explain it. Plans are digests of blobs."""

    __tablename__ = "run"
    __table_args__ = NEVER_REUSE_IDS

    trigger: str
    actor: str
    state: str = Field(default=RunState.RUNNING, index=True)
    message: str = ""
    started_at: datetime
    finished_at: datetime | None = None
    seconds: float | None = None
    published_at: datetime | None = None
    publication: int | None = None
    """Counts publications, whose order neither the clock nor the runs' numbers need follow."""
    starts_at: datetime = Field(index=True)
    ends_at: datetime
    network_id: int = Field(foreign_key="network.id")
    seed: int = Field(sa_type=BigInteger)
    settings: dict[str, Any] = Field(default_factory=dict, sa_type=JSON)
    inputs: dict[str, Any] = Field(default_factory=dict, sa_type=JSON)
    figures: dict[str, Any] = Field(default_factory=dict, sa_type=JSON)
    """The totals; those of each period are in its step."""
    forecast: str | None = None
    start_plan: str | None = None
    """What was expected on air at `starts_at`. None: the run made an initial plan."""
    best_fixed_plan: str | None = None
    walk_origin: str | None = None
    walk_target: str | None = None
    folder: str | None = None
    """Its name in the outbox."""
    matrix: str | None = None
    """None: the network's own is exact, or the run is older than this column."""
    evidence_plan: str | None = None
    """The last plan on air that mcad had not made."""

    @property
    def plans_bsics(self) -> bool:
        return "bsic_changes" in self.figures

    @property
    def in_shadow(self) -> bool:
        return bool(self.inputs.get("shadow"))


class StepState(StrEnum):
    DRAFT = "draft"
    SCHEDULED = "scheduled"
    APPLYING = "applying"
    APPLIED = "applied"
    """The command succeeded, and a confirmation is awaited."""
    AIRED = "aired"
    WITHDRAWN = "withdrawn"
    CUT_SHORT = "cut-short"
    """Withdrawn after it had begun, so some of it may be on air."""
    SHADOW = "shadow"
    """Planned only to be looked at."""


class Step(Row, table=True):
    """One period of a run's sequence."""

    __tablename__ = "step"
    __table_args__ = (Index("ix_step_state_starts_at", "state", "starts_at"),)

    run_id: int = Field(foreign_key="run.id", index=True)
    period: int
    starts_at: datetime
    ends_at: datetime
    state: str = StepState.DRAFT
    from_plan: str | None
    """The step keeps the limits only if this is on air before it."""
    plan: str
    retunes: bool
    """Whether there is anything to apply: a change, a first channel or a BSIC."""
    figures: dict[str, Any] = Field(default_factory=dict, sa_type=JSON)
    command_succeeded: bool | None = None

    @property
    def title(self) -> str:
        return f"period {self.period} of run {self.run_id}"

    @property
    def changes(self) -> int:
        """All that count toward the limits."""
        return int(self.figures["changes"] + self.figures.get("bsic_only_changes", 0))


class Deployment(Row, table=True):
    """The log of what was on air. Each entry holds until the next."""

    __tablename__ = "deployment"
    __table_args__ = NEVER_REUSE_IDS

    since: datetime = Field(index=True)
    plan: str
    source: str
    violations: int
    run_id: int | None = None
    period: int | None = None
    seen_at: datetime | None = None
    """When the dump that told of it was taken."""
    violations_held: int | None = None
    """How many of the violations are in cells that mcad leaves as they are."""

    @property
    def repairable_violations(self) -> int:
        return self.violations - (self.violations_held or 0)

    @property
    def origin(self) -> str:
        step = f", period {self.period} of run {self.run_id}" if self.run_id else ""
        return self.source + step


class Knowledge(Row, table=True):
    """What is known of each TRX, with its evidence and its time. There is one row."""

    __tablename__ = "knowledge"

    content: bytes


class Doubt(Row, table=True):
    """The log of which cells were in doubt, and why."""

    __tablename__ = "doubt"
    __table_args__ = NEVER_REUSE_IDS

    cause: str
    detail: str = ""
    since: datetime
    until: datetime | None = Field(default=None, index=True)
    holds_all: bool
    acknowledged: bool = False
    cell_ids: list[int] = Field(sa_type=JSON)
    names: list[str] = Field(sa_type=JSON)
    run_id: int | None = None
    period: int | None = None
    """With `run_id`, the step whose outcome is not known."""


class Hindsight(SQLModel, table=True):
    """A past period under the traffic that really came. None: no plan or no forecast to compare."""

    __tablename__ = "hindsight"

    starts_at: datetime = Field(primary_key=True)
    ends_at: datetime
    coverage: float
    """The share of the cells that were measured."""
    erlang: float
    interference: float
    lost_erlang: float
    forecast_interference: float | None = None
    keep_interference: float | None = None
    best_fixed_interference: float | None = None
    forecast_error: float | None = None
    """The cells' absolute errors, summed, over their traffic."""
    forecast_bias: float | None = None


class AuditEntry(Row, table=True):
    __tablename__ = "audit"
    __table_args__ = NEVER_REUSE_IDS

    at: datetime = Field(index=True)
    actor: str
    action: str
    detail: str


DROPPED_DEPLOYMENTS = ("deployments", "dropped")
"""The counter that exists once the log of deployments has lost its beginning."""


class Counter(SQLModel, table=True):
    """Totals that outlive restarts and retention."""

    __tablename__ = "counter"

    name: str = Field(primary_key=True)
    label: str = Field(primary_key=True)
    value: float


class Flag(SQLModel, table=True):
    """A condition that holds for as long as its row exists."""

    __tablename__ = "flag"

    name: str = Field(primary_key=True)
    since: datetime
    detail: str
