"""Counting by period: the cases of a line list, and days added up into weeks, months or years."""

from __future__ import annotations

import math
from collections.abc import Sequence

import pandas as pd

from epimarkov._errors import LimitError, SettingError
from epimarkov._tables.counts.request import Request
from epimarkov._tables.periods import PERIODS, week_note

MAX_ROWS = 5_000_000


def _frequency(period: str, request: Request) -> str:
    if period == "week":
        request.note(week_note(request.weeks or "iso"))
        return "W-SAT" if request.weeks == "mmwr" else "W-SUN"
    return period[0].upper()


def check_nesting(period: str | None, per: str) -> None:
    if period is None or (period != per and (period == "week" or PERIODS.index(per) < PERIODS.index(period))):
        rows = f"{period}s" if period else "times without dates"
        raise SettingError(f"{rows} cannot be counted per {per}", "bad-setting", "leave out per")


def count_cases(cases: pd.DataFrame, period: str, per: str, request: Request) -> pd.DataFrame:
    """`cases` has a row for each, with its date and its labels. A period without a case has 0."""
    labels = list(cases.columns[1:])
    frequency = _frequency(per, request) if per != period or per != "week" else None
    if frequency:
        bins = cases["date"].dt.to_period(frequency)
        cases = cases.assign(date=bins.dt.start_time)
        every = pd.period_range(bins.min(), bins.max()).start_time
    else:
        every = pd.date_range(cases["date"].min(), cases["date"].max(), freq="7D")
    levels = [every, *(cases[name].unique() for name in labels)]
    if math.prod(map(len, levels)) > MAX_ROWS:
        message = f"the counts would fill more than {MAX_ROWS:,} rows"
        raise LimitError(message, "too-large", "look for a mistyped year, or count by fewer columns")
    grid = pd.MultiIndex.from_product(levels, names=["date", *labels]).to_frame(index=False)
    name = "count" if "count" not in labels else "count (2)"
    counts = grid.merge(cases.groupby(["date", *labels]).size().rename(name).reset_index(), how="left")
    request.note(
        f"Each row is taken as one case: {len(cases):,} are counted per {per} in {name!r}, "
        f"from {every[0].date()} to {every[-1].date()}, with 0 where there is none."
    )
    return counts.assign(**{name: counts[name].fillna(0)})


def add_up(
    table: pd.DataFrame, labels: Sequence[str], period: str, per: str, request: Request
) -> pd.DataFrame:
    """A period that lacks any of its rows or values has a missing sum."""
    bins = table["date"].dt.to_period(_frequency(per, request))
    grouped = table.assign(date=bins.dt.start_time).groupby(["date", *labels], sort=False)
    sums, present = grouped.sum(), grouped.count()
    spans = pd.DatetimeIndex(sums.index.get_level_values("date")).to_period(bins.dt.freq)
    needed = 12 if period == "month" else ((spans + 1).start_time - spans.start_time).days.to_numpy()
    request.note(f"The {period}s are added up per {per}. The sum is missing where a {per} is not complete.")
    return sums.where(present.eq(needed, axis=0)).reset_index()
