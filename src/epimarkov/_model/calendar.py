"""Between dates and model time."""

from __future__ import annotations

import datetime
import re
from typing import Any

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._language.words import Text

_DAYS = {
    **dict.fromkeys(("hour", "jam"), 1 / 24),
    **dict.fromkeys(("day", "hari"), 1.0),
    **dict.fromkeys(("week", "minggu", "pekan"), 7.0),
    **dict.fromkeys(("month", "bulan"), 365.25 / 12),
    **dict.fromkeys(("year", "tahun"), 365.25),
}
UNIT_HINT = Text("errors.value.unit_hint")


def days_in(time_unit: str) -> float | None:
    """The length of the unit, or None for one that is not a calendar's, such as a generation."""
    return _DAYS.get(time_unit.strip().lower().removesuffix("s"))


def as_date(value: object) -> datetime.date | None:
    """The date that a date or a year-month-day text stands for."""
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d([T ][\d:]+)?", value.strip()):
        try:
            moment = datetime.datetime.fromisoformat(value.strip())
        except ValueError:
            return None
        return moment if moment.time() != datetime.time() else moment.date()
    return value if isinstance(value, datetime.date) else None


def time_of(date: datetime.date, start_date: datetime.date, days_per_unit: float) -> float:
    return (_moment(date) - _moment(start_date)) / datetime.timedelta(days=days_per_unit)


def _moment(date: datetime.date) -> datetime.datetime:
    if isinstance(date, datetime.datetime):
        return date.replace(tzinfo=None)
    return datetime.datetime.combine(date, datetime.time())


def dates_at(times: Floats, start: Any, days_per_unit: float) -> np.ndarray:
    """To the second."""
    return np.datetime64(start, "s") + np.rint(times * days_per_unit * 86400).astype("timedelta64[s]")
