"""Settings that shape the plans."""

import os
from datetime import time
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfoNotFoundError

from pydantic import AfterValidator, Field, NonNegativeInt, field_validator, model_validator

from mcad.config.section import Section
from mcad.periods.calendar import Calendar
from mcad.periods.windows import WEEKDAYS, Weekday, Window
from mcad.periods.zones import time_zone
from solver.options import EngineName, GtsOptions, Method, Options, RobustBasis, Steering

MOST_CHANGES = 10_000_000
_USUAL_CHANGES, _USUAL_MAINTENANCE_CHANGES = 50, 200


class _Unstated(int):
    """A default that is still known for one when a section is copied with other values."""


def _checked_window(text: str) -> str:
    Window.parse(text)
    return text


WindowText = Annotated[str, AfterValidator(_checked_window)]
Changes = Annotated[int, Field(ge=0, le=MOST_CHANGES)]
Ncc = Annotated[int, Field(ge=0, le=7)]
Share = Annotated[float, Field(ge=0, le=1)]


class CalendarSettings(Section):
    """The cycle that is planned ahead, and its periods."""

    timezone: str = "UTC"
    """The operator's time zone, such as "Europe/Paris". Times in files that give no offset are
    read in it too."""
    cycle: Literal["day", "week"] = "day"
    """A "day" of hours or of chosen periods, or a "week" of days."""
    periods: tuple[time, ...] = Field((), examples=[["07:00", "12:00", "17:00", "20:00"]])
    """When each period of a day starts. The day starts with the first, and the last runs until
    then. Empty: every hour from midnight. In a week, one time: when each day starts."""
    week_starts: Weekday = "mon"
    """The first day of a weekly cycle."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            time_zone(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("use an IANA time zone, such as 'Europe/Paris' or 'UTC'") from None
        return name

    @field_validator("periods")
    @classmethod
    def _in_order(cls, starts: tuple[time, ...]) -> tuple[time, ...]:
        if any(start.tzinfo or start.minute % 5 or start.second for start in starts):
            raise ValueError("write local times as 'HH:MM', on a multiple of 5 minutes")
        if list(starts) != sorted(set(starts), key=lambda start: (start < starts[0], start)):
            raise ValueError("list each start once, in the order of the day")
        return starts

    @model_validator(mode="after")
    def _weeks_have_whole_days(self) -> Self:
        if self.cycle == "week" and len(self.periods) > 1:
            raise ValueError("a week has one period a day, so give `periods` one time at most")
        return self

    def calendar(self) -> Calendar:
        zone = time_zone(self.timezone)
        return Calendar(zone, self.cycle, self.periods, WEEKDAYS.index(self.week_starts))


class LimitSettings(Section):
    """What a transition from one plan to the next may do. All limits hold together."""

    max_changes: Changes = _Unstated(_USUAL_CHANGES)
    """The threshold S: TRXs retuned at the start of one period, in all BSCs together.
    `mcad tradeoff` suggests one. Beside `max_changes_per_bsc`, it holds only if you state it."""
    max_changes_per_bsc: Changes | None = Field(None, examples=[50])
    """TRXs retuned in any one BSC at the start of one period. The cells that name no BSC count as
    one more."""
    max_cells: Changes | None = Field(None, examples=[30])
    """Cells touched by one transition."""
    max_erlang: float | None = Field(None, ge=0, examples=[200.0])
    """Forecast traffic of the cells touched by one transition."""
    total_changes: Changes | None = Field(None, examples=[600])
    """Changes in a whole cycle: the paper's S_sum."""
    bcch_changes: Literal["free", "cycle-start", "locked"] = "free"
    """When a BCCH may change: in any period ("free"), at "cycle-start", or never ("locked")."""
    bsic_changes: Literal["locked", "with-bcch"] = "locked"
    """With "with-bcch", a cell may get a new BSIC together with a new BCCH, and clashes of BCCH and
    BSIC are repaired. Whatever applies the plans must then apply their BSICs too."""
    allowed_nccs: tuple[Ncc, ...] = Field((), examples=[[4, 5, 6]])
    """The NCCs of planned BSICs, for cells with none in a column `allowed NCCs`. Empty: those that
    the network has in use."""
    pinned_cells: tuple[str, ...] = Field((), examples=[["AIRPORT1", "STADIUM2"]])
    """Cells that keep all their channels."""
    pinned_trxs: dict[str, tuple[NonNegativeInt, ...]] = Field({}, examples=[{"HARBOUR3": [0, 2]}])
    """By cell, the TRXs that keep their channel. 0 is the BCCH."""
    region: tuple[str, ...] = Field((), examples=[["BSC7", "HARBOUR*"]])
    """Plan only these BSCs, regions, sites or cells; `*` stands for any text. All other cells keep
    their channels, and still disturb and are disturbed. Empty: the whole network."""
    frozen: tuple[WindowText, ...] = Field((), examples=[["Mon-Fri 07:00-09:00", "Sun"]])
    """Periods that start in these windows change nothing."""
    maintenance: tuple[WindowText, ...] = Field((), examples=[["02:00-04:00"]])
    """Periods that start in these windows have the two `maintenance_` limits in the place of the
    four `max_` limits. `frozen` wins where both apply."""
    maintenance_max_changes: Changes = _Unstated(_USUAL_MAINTENANCE_CHANGES)
    """The threshold in a maintenance window. Beside a limit for each BSC, it holds only if you
    state it."""
    maintenance_max_changes_per_bsc: Changes | None = Field(None, examples=[200])
    """The limit for each BSC in a maintenance window. Unset: 200 if `max_changes_per_bsc` is set,
    and else none."""
    close_cycle: bool = False
    """Keep the step from the last plan back to the first within the limits, so that a sequence
    can repeat."""

    @model_validator(mode="before")
    @classmethod
    def _no_default_beside_bsc_limits(cls, values: Any) -> Any:
        """A default that suits one BSC must not hold back a whole country."""
        if not isinstance(values, dict):
            return values
        stated = {key: value for key, value in values.items() if not isinstance(value, _Unstated)}
        if stated.get("max_changes_per_bsc") is not None:
            return {"max_changes": MOST_CHANGES, "maintenance_max_changes": MOST_CHANGES} | stated
        if stated.get("maintenance_max_changes_per_bsc") is not None:
            return {"maintenance_max_changes": MOST_CHANGES} | stated
        return stated

    @property
    def maintenance_per_bsc(self) -> int | None:
        if self.maintenance_max_changes_per_bsc is None and self.max_changes_per_bsc is not None:
            return _USUAL_MAINTENANCE_CHANGES
        return self.maintenance_max_changes_per_bsc


class ModelSettings(Section):
    """How interference is counted."""

    bcch_follows_load: bool = False
    """Weigh the BCCH by the cell's load like any other TRX, not as always transmitting."""


class SolverSettings(Section):
    """The search."""

    method: Method = Options.method
    """One of "fixed", "step-by-step", "sequential", "parallel" and "direct"."""
    engine: EngineName = Options.engine
    """mcad's own "anneal", or the paper's genetic tabu search, "gts"."""
    time_limit: float = Field(Options.time_limit, gt=0, le=86_400)
    """Seconds for the whole search."""
    work_limit: int | None = Field(None, gt=0, le=10**12, examples=[20_000])
    """Sweeps over the network, in the place of `time_limit`. A seed then repeats exactly."""
    threads: int = Field(0, ge=0, le=1024)
    """Searches at once. 0: one for each CPU that mcad may use."""
    seed: int | None = Field(None, ge=0, lt=2**63, examples=[1])
    """Unset: a new seed for each run, which is stored with it."""
    change_price: float = Field(Options.change_price, ge=0, le=1e6)
    """What a lasting TCH change must save in each cycle, as a share of a TRX's mean interference.
    The section `changes` builds on it. 0: changes are free, as in the paper."""
    robust_basis: RobustBasis = Options.robust_basis
    """The traffic for the robust fixed plan: all periods "summed", or "second-busy-hour"."""
    cluster: str | None = Field(
        None, pattern=r"^(tcp://)?[^/\s@]+:\d{1,5}$", examples=["tcp://dask:8786"]
    )
    """A Dask scheduler whose workers run the searches; it needs the extra `cluster`. If it cannot
    be reached, mcad solves locally."""

    def thread_count(self) -> int:
        if self.threads:
            return self.threads
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1


class SteeringSettings(Section):
    """The sequential method's walk from a poor deployed plan to the robust plan."""

    enabled: bool = Steering.enabled
    """Without it, each period takes the changes that pay at once, and the chain may stall."""
    min_gain: Share = Steering.min_gain
    """Share of the interference that the target must save for a walk to begin."""
    max_worsening: Share = Steering.max_worsening
    """Share by which a period's interference may exceed that of the walk's starting plan."""


class GtsSettings(Section):
    """The "gts" engine."""

    population: int = Field(GtsOptions.population, ge=2, le=1000)
    """Plans, or sequences, in the population."""
    crossover_probability: Share = GtsOptions.crossover_probability
    """The paper's Pc."""
    m1_probability: Share = GtsOptions.m1_probability
    """The paper's Pm1: in the direct method, how often a mutation changes one period, not all."""
