"""Counting by period: the cases of a line list, and days added up into weeks, months or years."""

from __future__ import annotations

import math
from collections.abc import Sequence

import pandas as pd

from epimarkov._errors import LimitError, SettingError
from epimarkov._language.words import Message
from epimarkov._tables.counts.request import Request
from epimarkov._tables.periods import PERIODS, period_name, week_note

MAX_ROWS = 5_000_000


def _frequency(period: str, request: Request) -> str:
    if period == "week":
        request.note(week_note(request.weeks or "iso"))
        return "W-SAT" if request.weeks == "mmwr" else "W-SUN"
    return period[0].upper()


def check_nesting(period: str | None, per: str) -> None:
    if period is None or (period != per and (period == "week" or PERIODS.index(per) < PERIODS.index(period))):
        fault = "sheets.binning.coarse" if period else "sheets.binning.undated"
        raise SettingError(
            Message(fault, period=period_name(period), per=period_name(per)),
            "bad-setting",
            Message("sheets.binning.per_hint"),
        )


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
        message = Message("sheets.binning.too_large", limit=MAX_ROWS)
        raise LimitError(message, "too-large", Message("sheets.binning.too_large_hint"))
    grid = pd.MultiIndex.from_product(levels, names=["date", *labels]).to_frame(index=False)
    name = "count" if "count" not in labels else "count (2)"
    counts = grid.merge(cases.groupby(["date", *labels]).size().rename(name).reset_index(), how="left")
    request.note(
        Message(
            "sheets.binning.cases",
            count=len(cases),
            per=period_name(per),
            name=name,
            first=every[0].date(),
            last=every[-1].date(),
        )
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
    request.note(Message("sheets.binning.added", period=period_name(period), per=period_name(per)))
    return sums.where(present.eq(needed, axis=0)).reset_index()
