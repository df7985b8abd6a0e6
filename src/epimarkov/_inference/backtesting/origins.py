"""The times from which a backtest forecasts, and the table as it stood at each.

Times are the table's own: the numbers of its rows, or days since 1970. A row is known once it has ended.
"""

from __future__ import annotations

import json
import numbers
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from epimarkov._errors import LimitError, SettingError
from epimarkov._expressions.values import Floats
from epimarkov._inference.data.periods import date_text
from epimarkov._inference.data.rows import as_table
from epimarkov._inference.forecasting.windows import TICK, as_moments, as_times
from epimarkov._language.words import Message
from epimarkov._model import settings
from epimarkov._model.calendar import as_date, days_in
from epimarkov._tables.counts.coverage import MONTHS_IN
from epimarkov._tables.frames import meaning_of
from epimarkov._tables.meaning import Kind
from epimarkov._tables.memory import remember_part

MAX_ORIGINS = 1_000
# Origins close up to leave the first fit the wanted rows, and twice the horizon. The least is a must.
_LEAST_ROWS, _WANTED_ROWS = 3, 8
# Months differ in length, by this many days.
_MONTH_SLACK = 3.0
_BY_SHAPE = (Kind.SEEMS_TOTAL, Kind.UNKNOWN)


class History:
    """A whole table, with the time at which each row ends. `series` are the names that models observe."""

    def __init__(self, data: Any, series: Collection[str]) -> None:
        self.table, self._series = as_table(data, series), series
        self._meaning = meaning = meaning_of(self.table, skip=series)
        self.dated = meaning.dates is not None
        self._labels = meaning.dates if meaning.dates is not None else np.asarray(meaning.times)
        self._ends = as_times(self._labels if meaning.last is None else meaning.last)
        self.slack = _MONTH_SLACK if meaning.period in MONTHS_IN else TICK
        counts = [name for name in meaning.kinds if name.startswith(tuple(series))] or list(meaning.kinds)
        cells = self.table.loc[:, self.table.columns.isin(counts)] if counts else self.table
        self._reported = np.unique(self._ends[cells.notna().any(axis=1).to_numpy()])
        if not len(self._reported):
            raise SettingError(Message("fitting.fit.all_missing"), "bad-data")

    @property
    def last(self) -> float:
        """When the last report ends."""
        return float(self._reported[-1])

    def room(self, span: float) -> int:
        """How many origins there can be that look so far ahead."""
        return max(self._last_origin(span) + 2 - _LEAST_ROWS, 0)

    def _last_origin(self, span: float) -> int:
        ends = self._reported
        return min(int(ends.searchsorted(ends[-1] - span + self.slack)), len(ends) - 1) - 1

    def length_of(self, time_unit: str | None) -> float:
        """A model's unit of time, in the table's."""
        own, other = 1.0 if self.dated else days_in(self._meaning.unit or ""), days_in(time_unit or "")
        return other / own if own and other else 1.0

    def label(self, time: float) -> str:
        return date_text(as_moments(np.array([time]))[0]) if self.dated else f"{time:.12g}"

    def origins(self, given: Any, span: float) -> Floats:
        """So many origins, or the last report by each of the given times. Each looks `span` ahead."""
        if isinstance(given, numbers.Real):
            return self._latest(settings.whole("origins", given), span)
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        times, ends = np.array([self._time_of(each) for each in listed]), self._reported
        if not len(times):
            raise SettingError(Message("backtest.origins.none"), "bad-setting", _how_to_give(self.dated))
        _check_count(len(times))
        rows = ends.searchsorted(times + TICK) - 1
        for time, row in zip(times, rows, strict=True):
            if not _LEAST_ROWS - 1 <= row < len(ends) - 1:
                key = "late" if row == len(ends) - 1 else "early"
                message = Message(f"backtest.origins.{key}", origin=self.label(time), least=_LEAST_ROWS)
                first, last = map(self.label, ends[[0, -1]])
                hint = Message("backtest.origins.range_hint", first=first, last=last)
                raise SettingError(message, "bad-setting", hint)
        return ends[np.unique(rows)]

    def _latest(self, count: int, span: float) -> Floats:
        """The last leaves just room for its forecast. They are `span` apart, so no report is scored twice."""
        _check_count(count)
        ends, last = self._reported, self._last_origin(span)
        ahead = len(ends) - 1 - last
        if count > (room := self.room(span)):
            message = Message("backtest.origins.too_few", rows=len(ends), room=room, count=count)
            raise SettingError(message, "bad-setting", Message("backtest.origins.too_few_hint"))
        spare = last + 1 - max(_WANTED_ROWS, 2 * ahead)
        step = min(max(spare // max(count - 1, 1), 1), ahead)
        return ends[last - step * np.arange(count)[::-1]]

    def _time_of(self, given: Any) -> float:
        date = as_date(given.astype("datetime64[s]").item() if isinstance(given, np.datetime64) else given)
        if self.dated and date is not None and not pd.isna(date):
            return float(as_times(pd.Timestamp(date).tz_localize(None).to_datetime64()))
        if not self.dated and isinstance(given, numbers.Real) and np.isfinite(float(given)):
            return float(given)
        message = Message("backtest.origins.unread", origin=f"{given!s:.40}")
        raise SettingError(message, "bad-setting", _how_to_give(self.dated))

    def as_at(self, origin: float, window: float | None) -> pd.DataFrame:
        """A copy of the rows that had ended, with nothing in its attrs that was learnt from the others."""
        kept = (self._ends <= origin + TICK) & (self._ends > origin - (window or np.inf) + self.slack)
        past, attrs = self.table[kept].reset_index(drop=True).copy(), self.table.attrs
        past.attrs = {name: attrs[name] for name in ("period", "time_unit", "read") if name in attrs}
        kinds = dict(self._meaning.kinds)
        if isinstance(attrs.get("cumulative"), bool):
            past.attrs["cumulative"] = attrs["cumulative"]
        elif json.loads(attrs.get("read", "{}")).get("options", {}).get("cumulative") is not False:
            # Whether a column looks like a running total depends on all of its rows.
            seen = meaning_of(past, skip=self._series).kinds
            kinds |= {
                name: kind for name, kind in seen.items() if kind in _BY_SHAPE and kinds[name] in _BY_SHAPE
            }
        if "meaning" in attrs:
            past.attrs["meaning"] = remember_part(self.table, past, self._labels[kept], kinds)
            past.attrs.setdefault("cumulative", [name for name, kind in kinds.items() if kind.runs])
        return past


def _how_to_give(dated: bool) -> Message:
    return Message("backtest.origins.dated_hint" if dated else "backtest.origins.numbered_hint")


def _check_count(count: int) -> None:
    if count > MAX_ORIGINS:
        message = Message("backtest.origins.too_many", count=count, limit=MAX_ORIGINS)
        raise LimitError(message, "too-large", Message("backtest.origins.too_many_hint"))
