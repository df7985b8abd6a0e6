"""Data checked and aligned to a model: a row for each time, and a column for each series and cell."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from epimarkov._errors import SettingError
from epimarkov._expressions.values import Floats
from epimarkov._inference.data.columns import Columns
from epimarkov._inference.data.periods import Calendar, date_text
from epimarkov._inference.data.rows import as_table, rows_of
from epimarkov._inference.data.windows import check_prevalence, counted, whole_windows
from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message, Text
from epimarkov._model.model import Model, system_of
from epimarkov._simulation.observing.windows import smallest_spacing
from epimarkov._system.blocks import tidy
from epimarkov._system.system import Flags, System


@dataclass(frozen=True, eq=False)
class ObservedData:
    """times : increasing, in model time
    values : for each series, shaped (rows, cells), with NaN where it is missing
    intervals : for each series that counts transitions, its window: a length, or a word such as "month"
    notes : what was inferred
    notices : what was left out, which the user must be told
    uneven : when each row's window opens, for each series that has rows of other lengths than its interval
    ends : when each row's period ends, if the data stop within any
    rising, spaced : the series that may be running totals, and those whose interval only the spacing gave
    """

    times: Floats
    values: dict[str, Floats]
    intervals: dict[str, float | str]
    calendar: Calendar | None
    notes: tuple[str, ...]
    notices: tuple[str, ...]
    uneven: Mapping[str, Floats] = field(default_factory=dict)
    ends: Floats | None = None
    rising: tuple[str, ...] = ()
    spaced: tuple[str, ...] = ()

    @property
    def dates(self) -> np.ndarray | None:
        """The rows' labels: of a week or a month, its first day."""
        return None if self.calendar is None else self.calendar.labels_of(self.whole_times)

    @property
    def whole_times(self) -> Floats:
        """The times that the rows would have if none were cut short."""
        return self.times if self.ends is None else np.append(self.ends, self.times[len(self.ends) :])

    @property
    def count(self) -> int:
        """How many numbers were observed."""
        return sum(int((~np.isnan(values)).sum()) for values in self.values.values())

    @cached_property
    def observed(self) -> Flags:
        """Which rows hold any number."""
        return np.isfinite(np.hstack(list(self.values.values()))).sum(axis=1) > 0

    def label(self, row: int) -> str:
        """Such as "time 2" or "2021-06-03 (time 2)"."""
        time = Message("errors.word.time", time=self.times[row])
        if self.calendar is None:
            return time
        date = self.calendar.labels_of(self.whole_times[[row]])[0]
        return Message("errors.word.aside", text=date_text(date), aside=time)

    def opens(self, series: str) -> Floats:
        """When the series' window opens in each row."""
        given = self.uneven.get(series, np.empty(0))
        return np.append(
            given, whole_windows(self.times, self.intervals[series], self.calendar)[len(given) :]
        )

    def of_whole_rows(self, series: str) -> Floats:
        """The series, less the numbers that count over some other length of time than its rows as a rule."""
        if series not in self.uneven:
            return self.values[series]
        whole = self.opens(series) == whole_windows(self.times, self.intervals[series], self.calendar)
        return np.where(whole[:, None], self.values[series], np.nan)

    def following(self, count: int, row: int = -1) -> Floats:
        """The times of the whole rows after this one, if the data went on from it as they are spaced."""
        steps, calendar, last = np.arange(1, count + 1), self.calendar, self.whole_times[[row]]
        if calendar and calendar.period:
            return calendar.times_of(calendar.after(calendar.labels_of(last), steps))
        spacing = smallest_spacing(self.times) if len(self.times) > 1 else 1.0
        return tidy(last + steps * max([spacing, *(float(self.intervals[name]) for name in self.uneven)]))

    @property
    def last_reported(self) -> int:
        """A form may go on with blank rows, for the rest of its year."""
        return len(self.times) - 1 - int(self.observed[::-1].argmax())

    def up_to(self, row: int) -> ObservedData:
        return self.taken(slice(row + 1))

    def taken(self, rows: slice) -> ObservedData:
        return replace(
            self,
            times=self.times[rows],
            values={name: found[rows] for name, found in self.values.items()},
            uneven={name: opens[rows] for name, opens in self.uneven.items()},
            ends=None if self.ends is None else self.ends[rows],
        )

    def extended(self, times: Floats) -> ObservedData:
        """With rows at these later times, in which everything is missing."""
        longer = np.append(self.times, tidy(np.asarray(times, float)))
        if not (np.isfinite(longer).all() and (np.diff(longer) > 0).all()):
            message = Message("calls.data.ahead", last=self.label(-1))
            raise SettingError(message, "bad-setting")
        more = ((0, len(longer) - len(self.times)), (0, 0))
        values = {name: np.pad(found, more, constant_values=np.nan) for name, found in self.values.items()}
        return replace(self, times=longer, values=values)


def align(model: Model, data: Any, system: System | None = None) -> ObservedData:
    system = system or system_of(model, observed=True)
    if not system.observations:
        hint = Message("fitting.data.unobserved_hint")
        raise SettingError(Message("fitting.data.unobserved"), "no-observations", hint)
    table = as_table(data, [series.name for series in system.observations])
    rows = rows_of(table, system)
    times, firsts, places = np.unique(rows.times, return_index=True, return_inverse=True)
    columns = Columns(table, rows, system, places, len(times))
    values = {series.name: columns.read(series) for series in system.observations}
    notes, notices = [*rows.notes, *columns.notes], columns.notices
    if ignored := [repr(clipped(heading)) for heading in table.columns if heading not in columns.used]:
        shown = (
            ignored
            if len(ignored) <= 8
            else Text("sheets.column.and_more", shown=ignored[:8], count=len(ignored) - 8)
        )
        notices.append(Message("fitting.data.ignored", columns=shown))
    distinct, intervals, uneven = rows.taken(firsts), dict[str, float | str](), {}
    rising, spaced = tuple[str, ...](), tuple[str, ...]()
    for series in system.observations:
        name = series.name
        if not series.counts:
            check_prevalence(series, columns.kinds[name])
            continue
        found = counted(series, values[name], columns.kinds[name], distinct)
        values[name], intervals[name] = found.values, found.interval
        notes += found.notes
        rising, spaced = rising + (name,) * found.rising, spaced + (name,) * found.spaced
        if not np.allclose(found.opens, whole_windows(times, found.interval, rows.calendar), 1e-10, 0):
            uneven[name] = found.opens
    ends = None if distinct.ends is None or (distinct.ends == times).all() else distinct.ends
    observed_data = ObservedData(
        times, values, intervals, rows.calendar, tuple(notes), (), uneven, ends, rising, spaced
    )
    if len(early := np.flatnonzero((rows.times < 0) & observed_data.observed[places])):
        hint = Message("fitting.data.early_dated_hint" if rows.calendar else "fitting.data.early_hint")
        raise SettingError(Message("fitting.data.early", row=rows.name(int(early[0]))), "before-start", hint)
    if not observed_data.observed.any():
        notices.append(Message("fitting.data.all_missing"))
    if times[-1] < 0:
        raise SettingError(
            Message("fitting.data.all_early"), "before-start", Message("fitting.data.all_early_hint")
        )
    return replace(observed_data.taken(slice(int((times < 0).sum()), None)), notices=tuple(notices))
