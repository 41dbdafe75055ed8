"""Forecasts every cell's traffic for the periods to come."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache
from typing import Any, Literal

import numpy as np
from sqlmodel import Session

from mcad.clock import utc_text
from mcad.config.traffic import ForecastSettings
from mcad.errors import McadError
from mcad.forecast.estimator import Estimator
from mcad.forecast.history import History, Slots, load_history
from mcad.network.model import Floats
from mcad.periods.calendar import Calendar, Period
from mcad.store.networks import StoredNetwork
from mcad.store.traffic_tables import instant, newest_end

_MOST_NAMED = 20
_DAYS_AHEAD = 7
_DECIMALS = 4


class UnusableHistory(McadError):  # noqa: N818
    def __init__(self, reason: Literal["stale", "thin"], message: str) -> None:
        super().__init__(f"The traffic history is too {reason}: {message}")
        self.reason = reason


@dataclass(frozen=True, eq=False)
class Forecast:
    erlang: Floats
    """[period, cell]"""
    facts: dict[str, Any]
    ahead: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """[day, cell]: the mean traffic on each of the seven days after the last period."""
    ahead_hours: Floats = field(default_factory=lambda: np.zeros(0))
    """[day]: the hours that each row of `ahead` stands for, 168 in all."""
    error: Floats = field(default_factory=lambda: np.zeros(0))
    """[cell]: the standard error of the cell's mean level, as a share of it. Above 0, up to 1."""


def forecast(
    session: Session,
    stored: StoredNetwork,
    periods: Sequence[Period],
    calendar: Calendar,
    settings: ForecastSettings,
    now: datetime,
) -> Forecast:
    """Uses only the intervals that ended by `now`."""
    newest = _newest(session, settings, now)
    slots, network = Slots(calendar), stored.network
    history = load_history(session, stored, slots, settings.history_days, newest)
    measured = ~np.isnan(history.erlang) | ~np.isnan(history.daily)[:, None]
    hours = float((measured.any(2) @ slots.hours).sum())
    if not hours or hours < settings.min_history_hours:
        raise UnusableHistory(
            "thin",
            f"it holds {hours:g} hours, and forecast.min_history_hours asks for "
            f"{settings.min_history_hours:g}. Ingest more traffic, or lower that setting.",
        )
    estimator = Estimator(history, slots.hours, network, settings)
    profile_of, measured_on = cache(estimator.day), cache(estimator.measured_on)
    erlang = np.zeros((len(periods), len(network.cells)))
    filled = other_days = 0.0
    for row, period in zip(erlang, periods, strict=True):
        for day, slot, piece in slots.within(period):
            row += profile_of(day)[slot].astype(np.float64) * (piece.hours / period.hours)
            filled += piece.hours * np.mean(~estimator.measured[slot])
            other_days += piece.hours * np.mean(estimator.measured[slot] & ~measured_on(day)[slot])
    total_hours = sum(period.hours for period in periods) or 1
    filled_share = round(float(filled / total_hours), _DECIMALS)
    if filled_share > settings.max_filled_share:
        raise UnusableHistory(
            "thin",
            f"{filled_share:.0%} of the forecast would be for cells or times of day that were "
            "never measured, and forecast.max_filled_share allows "
            f"{settings.max_filled_share:.0%}. Ingest more traffic, or raise that setting.",
        )
    after = (periods[-1].end if periods else now).astimezone(calendar.zone).date()
    days_ahead = (after + timedelta(days=n) for n in range(_DAYS_AHEAD))
    ahead = np.array([slots.hours @ estimator.day(day) / 24 for day in days_ahead], np.float64)
    error, weights = estimator.error.astype(np.float64), ahead.sum(0)
    borrowed = np.flatnonzero(~estimator.measured.any(0))
    facts = {
        "filled_share": filled_share,
        "other_days_share": round(float(other_days / total_hours), _DECIMALS),
        "level_error": round(float(np.average(error, weights=weights + 1e-9)), _DECIMALS),
        "cells_borrowed": len(borrowed),
        "first_cells_borrowed": [network.cells[cell].name for cell in borrowed[:_MOST_NAMED]],
        "history_first_day": history.days[0].isoformat(),
        "history_end": utc_text(newest),
        "history_days": len(history.days),
        "history_coverage": round(float(measured.mean()), _DECIMALS),
        "history_digest": _digest(history),
    }
    return Forecast(
        np.maximum(erlang, 0).round(_DECIMALS),
        facts,
        ahead.round(_DECIMALS),
        np.full(_DAYS_AHEAD, 24.0),
        error.round(_DECIMALS),
    )


def _newest(session: Session, settings: ForecastSettings, now: datetime) -> datetime:
    if (end := newest_end(session, ended_by=now.timestamp())) is None:
        raise UnusableHistory(
            "thin",
            "no past traffic is stored (see forecast.min_history_hours). Put traffic files in the "
            "inbox, or give them to `mcad ingest`.",
        )
    age = (now - instant(end)) / timedelta(hours=1)
    if age > settings.max_age_hours:
        raise UnusableHistory(
            "stale",
            f"it ends at {utc_text(instant(end))}, {age:.0f} hours ago, and forecast.max_age_hours "
            f"allows {settings.max_age_hours:g}. Ingest newer traffic, or raise that setting.",
        )
    return instant(end)


def _digest(history: History) -> str:
    digest = hashlib.sha256(" ".join(map(str, history.days)).encode())
    for values in (*history.erlang, history.daily):
        digest.update(np.nan_to_num(values, nan=-1).astype("<f4").tobytes())
    return digest.hexdigest()
