"""A user's data as a table, and the model time of each of its rows."""

from __future__ import annotations

import datetime
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epimarkov._errors import SettingError
from epimarkov._expressions.values import Floats
from epimarkov._inference.data.periods import DAY, Calendar, date_text, whole_periods
from epimarkov._language.words import Message
from epimarkov._model.calendar import days_in
from epimarkov._system.blocks import Ints, tidy
from epimarkov._system.system import System
from epimarkov._tables.counts.coverage import MONTHS_IN
from epimarkov._tables.counts.headings import unit_named
from epimarkov._tables.meaning import Kind, Meaning
from epimarkov._tables.periods import period_name

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Rows:
    """When the rows of a table are, in model time. The arrays are in the table's own order.

    used : the columns that label its rows
    opens : when the days of a row begin, if it is a period. It covers (opens, times].
    ends : when its period ends, which is later than its time if the data stop within it
    period, stated, kinds : as in the table's `Meaning`
    """

    times: Floats
    dates: np.ndarray | None
    calendar: Calendar | None
    used: tuple[str, ...]
    notes: tuple[str, ...] = ()
    opens: Floats | None = None
    ends: Floats | None = None
    period: str | None = None
    stated: bool = False
    kinds: Mapping[str, Kind] = field(default_factory=dict)

    def label(self, row: int) -> str:
        if self.dates is None:
            return Message("errors.word.time", time=self.times[row])
        return date_text(self.dates[row])

    def name(self, row: int) -> str:
        """Such as "row 3 (time 2)"."""
        return Message("fitting.data.row", row=row + 1, label=self.label(row))

    def taken(self, rows: Ints) -> Rows:
        arrays = {name: getattr(self, name) for name in ("times", "dates", "opens", "ends")}
        return replace(self, **{name: found[rows] for name, found in arrays.items() if found is not None})


def as_table(data: Any, series: Collection[str]) -> pd.DataFrame:
    """A DataFrame with text for headings, and with any labels of its index among the columns."""
    import pandas as pd

    if isinstance(data, str | os.PathLike):
        hint = Message("calls.data.file_hint")
        raise SettingError(Message("calls.data.file"), "bad-data", hint)
    if hasattr(data, "data_vars"):
        data = pd.DataFrame(_one_run(data, series))
        data.attrs["cumulative"] = False
    if isinstance(data, pd.Series):
        data = data.to_frame()
    elif isinstance(data, Mapping):
        try:
            data = pd.DataFrame(dict(data))
        except (TypeError, ValueError):
            raise SettingError(Message("calls.data.ragged"), "bad-data") from None
    if not isinstance(data, pd.DataFrame):
        hint = Message("calls.data.no_table_hint")
        raise SettingError(Message("calls.data.no_table", kind=type(data).__name__), "bad-data", hint)
    table = data.copy(deep=False)
    table.columns = [_heading(column) for column in table.columns]
    if table.index.name is None and isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex):
        table = table.rename_axis("date")
    if levels := [name for name in table.index.names if name is not None and name not in table.columns]:
        table = table.reset_index(levels)
    if not len(table):
        raise SettingError(Message("fitting.data.no_rows"), "bad-data", Message("fitting.data.no_rows_hint"))
    return table


def column_of(table: pd.DataFrame, heading: str) -> pd.Series:
    if list(table.columns).count(heading) > 1:
        raise SettingError(
            Message("fitting.data.same_name", heading=heading),
            "bad-data",
            Message("fitting.column.keep_one_hint"),
        )
    return table[heading]


def rows_of(table: pd.DataFrame, system: System) -> Rows:
    from epimarkov._tables.frames import meaning_of

    taken = {series.name for series in system.observations} | set(system.groups)
    meaning = meaning_of(table, time=own_unit_heading(table, system, taken), skip=taken)
    for heading in set(meaning.columns) & set(table.columns):
        column_of(table, heading)
    rows = _numbered(table, meaning, system) if meaning.dates is None else _dated(meaning, system)
    return replace(rows, kinds=meaning.kinds)


def own_unit_heading(table: pd.DataFrame, system: System, taken: Collection[str]) -> str | None:
    """A heading such as "generation" is of times only because the model counts in those."""
    headings = {heading.casefold(): heading for heading in table.columns if heading not in taken}
    known = unit_named(system.time_unit) or not headings.keys().isdisjoint(("time", "date", "t"))
    return None if known else headings.get(system.time_unit.casefold())


def _numbered(table: pd.DataFrame, meaning: Meaning, system: System) -> Rows:
    assert meaning.times is not None
    (heading, *_), days, own = meaning.columns, days_in(meaning.unit or ""), days_in(system.time_unit)
    length = days / own if days and own else 1.0
    times = tidy(meaning.times * length) + 0.0
    if not np.isfinite(times).all():
        raise SettingError(Message("calls.data.infinite", row=int(np.isinf(times).argmax()) + 1), "bad-data")
    if system.start_date and days and meaning.unit in ("week", "month"):
        _check_counted_from_start(float(meaning.times.min()), meaning.unit, days, system.start_date)
    notes = [Message("fitting.data.time_column", heading=heading)] * (heading.casefold() != "time")
    if length != 1:
        notes.append(Message("series.converted", unit=period_name(str(meaning.unit)), length=length))
    return Rows(times, None, None, (*meaning.columns, *_same_dates(table, times, system)), tuple(notes))


def _check_counted_from_start(first: float, unit: str, days: float, start: datetime.date) -> None:
    """Week 23 with a start in June is more likely the calendar's than the 23rd of the outbreak."""
    passed = (start + datetime.timedelta(1)).timetuple().tm_yday / days
    if 2 < passed < first + 1 and first <= 371 / days:
        message = Message("series.calendar", unit=period_name(unit), number=first, year=str(start.year))
        raise SettingError(message, "ambiguous-time", Message("series.calendar_hint", given=start.year))


def _dated(meaning: Meaning, system: System) -> Rows:
    assert meaning.dates is not None
    if system.start_date is None:
        hint = Message("fitting.data.no_calendar_hint")
        raise SettingError(Message("fitting.data.no_calendar"), "no-start-date", hint)
    calendar = Calendar(np.datetime64(system.start_date, "s"), days_in(system.time_unit) or 1.0, None)
    rows = Rows(calendar.time(meaning.dates), meaning.dates, calendar, meaning.columns)
    if meaning.first is not None and meaning.last is not None and _are_periods(meaning, system, calendar):
        period, ends = whole_periods(meaning.first, meaning.last, meaning.dates, meaning.period)
        opens, times, ends = (calendar.time(days) for days in (meaning.first - DAY, meaning.last, ends))
        rows = replace(rows, times=times, calendar=replace(calendar, period=period), opens=opens, ends=ends)
    first = int(rows.times.argmin())
    note = Message("fitting.data.first", date=rows.label(first), time=rows.times[first])
    if rows.calendar and rows.calendar.period:
        note = Message("fitting.data.periods", period=period_name(rows.calendar.period), first=note)
    return replace(rows, notes=(note,), period=meaning.period, stated=meaning.stated)


def _are_periods(meaning: Meaning, system: System, calendar: Calendar) -> bool:
    """Otherwise each row stands at its own date. By spacing alone, the first of a month may be just a day."""
    if meaning.stated or meaning.period not in MONTHS_IN:
        return meaning.stated and meaning.period != "day"
    return bool(np.all(meaning.dates == meaning.last)) or any(
        series.counts and (series.interval or np.inf) * calendar.days_per_unit >= 28
        for series in system.observations
    )


def _same_dates(table: pd.DataFrame, times: Floats, system: System) -> tuple[str, ...]:
    """The date column, if it only repeats the times, as that of a simulation does."""
    import pandas as pd

    if "date" not in table.columns or system.start_date is None:
        return ()
    dates = pd.to_datetime(column_of(table, "date").astype(str), format="ISO8601", errors="coerce", utc=True)
    days = (dates.dt.tz_localize(None).to_numpy() - np.datetime64(system.start_date, "s")) / DAY
    return ("date",) if (np.abs(days - times * (days_in(system.time_unit) or 1.0)) < 1e-4).all() else ()


def _heading(column: Any) -> str:
    if not isinstance(column, tuple):
        return str(column).strip()
    name, *labels = (str(part).strip() for part in column)
    return f"{name}[{', '.join(labels)}]" if any(labels) else name


def _one_run(paths: Any, series: Collection[str]) -> dict[str, Any]:
    """The reported series of a simulation, as wide columns."""
    if paths.sizes.get("run", 1) != 1:
        message = Message("calls.data.runs", runs=paths.sizes["run"])
        raise SettingError(message, "bad-data", Message("calls.data.runs_hint"))
    if "time" not in paths.dims:
        raise SettingError(Message("calls.data.timeless"), "no-time")
    paths = paths.squeeze("run") if "run" in paths.dims else paths
    columns = {"time": paths["time"].to_numpy()}
    for variable, found in paths.data_vars.items():
        name = found.attrs.get("series", variable)
        if name in series and "time" in found.dims:
            found = found.transpose(..., "time")
            for cell in np.ndindex(found.shape[:-1]):
                labels = (str(found[group].item(k)) for group, k in zip(found.dims, cell, strict=False))
                heading = _heading((name, *labels))
                if "series" in found.attrs or heading not in columns:
                    columns[heading] = found.to_numpy()[cell]
    return columns
