"""From a table to series of new cases, each number with the days that it covers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epimarkov._errors import SettingError, suggest
from epimarkov._expressions.values import Floats
from epimarkov._inference.data.periods import DAY, date_text
from epimarkov._inference.data.rows import column_of
from epimarkov._inference.data.totals import looks_cumulative
from epimarkov._inference.data.windows import usual_spacing
from epimarkov._language.terms import OneOf
from epimarkov._language.words import Message
from epimarkov._model.calendar import days_in
from epimarkov._system.system import MAX_COUNT
from epimarkov._tables.counts import headings
from epimarkov._tables.counts.coverage import MONTHS_IN
from epimarkov._tables.frames import meaning_of
from epimarkov._tables.meaning import Kind, Meaning

_NEW = {"new", "daily", "weekly", "baru", "harian", "mingguan", "jumlah"}
_CASES = {"cases", "kasus", "incidence", "positif", "confirmed", "konfirmasi"}
_PRESENT = {"active", "aktif"}


class Incidence(NamedTuple):
    """Only the rows that have a number, in order. Each covers the days (opens, closes]."""

    labels: np.ndarray
    opens: Floats
    closes: Floats
    cases: Floats


class Cases:
    """`row` is the length of a whole row in days, and `by_days` says whether every row is of whole days.

    With `skip_negative`, a negative count or a fall in a total is a gap, and otherwise it is refused.
    """

    def __init__(
        self, table: pd.DataFrame, columns: Sequence[str], by: Sequence[str], *, skip_negative: bool = False
    ) -> None:
        for name in (*columns, *by):
            if name not in table.columns:
                raise SettingError(
                    Message("rt.no_column", name=name), "unknown-name", suggest(name, table.columns)
                )
        meaning = meaning_of(table, skip=[*columns, *by])
        self._table, self._meaning, self._by = table, meaning, list(by)
        self._skip_negative = skip_negative
        self.columns = list(columns) or [_only_counts(meaning, by)]
        self.notes: list[str] = [] if columns else [Message("rt.column", name=self.columns[0])]
        self.axis = "time" if meaning.dates is None else "date"
        self._labels: Any = meaning.times if meaning.dates is None else meaning.dates
        self.by_days = meaning.last is not None
        last: Any = self._labels if meaning.last is None else meaning.last
        self._closes = self._days(last)
        if len(distinct := np.unique(self._closes)) < 2 or not np.isfinite(distinct).all():
            raise refusal("one_row", "bad-data")
        if meaning.first is not None and (meaning.period or "day") != "day":
            self.row = 7.0 if meaning.period == "week" else MONTHS_IN[str(meaning.period)] * 365.25 / 12
        elif meaning.first is not None:
            self.row = float(np.median(self._closes - self._days(meaning.first) + 1))
        else:
            self.row = usual_spacing(distinct)
        self._opens = self._closes - self.row if meaning.first is None else self._days(meaning.first) - 1

    @property
    def row_in_labels(self) -> float:
        """The same length, in the unit of the table's own times."""
        return self.row / (days_in(self._meaning.unit or "") or 1.0)

    def each(self) -> Iterator[tuple[tuple[Any, ...], str, Incidence]]:
        """The labels of each group, the heading of each column, and its cases."""
        keys = [column_of(self._table, name).reset_index(drop=True) for name in self._by]
        for key in keys:
            if key.isna().any():
                raise refusal("no_label", "missing-label", name=key.name, row=int(key.isna().argmax()) + 1)
        order = pd.Series(np.arange(len(self._table)))
        values = {name: self._numbers(name) for name in self.columns}
        for labels, group in order.groupby(keys, sort=False, observed=True) if keys else [((), order)]:
            rows = group.to_numpy()[np.argsort(self._closes[group.to_numpy()], kind="stable")]
            if len(same := np.flatnonzero(np.diff(self._closes[rows]) == 0)):
                raise refusal("repeated", "repeated-time", row=self._label(rows[same[0]]))
            for name, numbers in values.items():
                yield labels, name, self._incidence(name, numbers, rows[~np.isnan(numbers[rows])])

    def _incidence(self, name: str, numbers: Floats, rows: np.ndarray) -> Incidence:
        kind = self._meaning.kinds.get(name)
        found = Incidence(self._labels[rows], self._opens[rows], self._closes[rows], numbers[rows])
        if kind is Kind.TOTAL:
            if len(falls := np.flatnonzero(np.diff(found.cases) < 0)) and not self._skip_negative:
                message = Message("series.falls", name=name, row=self._label(rows[falls[0] + 1]))
                raise SettingError(message, "falling-total", Message("series.falls_hint"))
            self._note(Message("series.differenced", name=name))
            new = found.labels[1:], found.closes[:-1], found.closes[1:], np.diff(found.cases)
            return Incidence(*(np.delete(part, falls) for part in new))
        if kind is Kind.SEEMS_TOTAL or (kind is Kind.UNKNOWN and _is_a_corrected_total(found.cases)):
            if kind is Kind.UNKNOWN or headings.says_total(name) or _is_in_doubt(found):
                hint = Message("series.seems_total_hint")
                raise SettingError(Message("rt.seems_total", name=name), "running-total", hint)
            self._note(Message("series.rising", name=name))
        steps = np.diff(found.closes) / self.row
        if not self.by_days and (np.abs(steps - np.rint(steps)) > 1e-3).any():
            raise refusal("uneven", "no-interval", name=name)
        return found

    def _numbers(self, name: str) -> Floats:
        column = column_of(self._table, name)
        if column.dtype.kind not in "iuf":
            raise refusal("text", "bad-data", name=name)
        if self._meaning.kinds.get(name) is Kind.PREVALENT:
            raise refusal("prevalent", "bad-data", name=name)
        numbers = column.to_numpy(float, na_value=np.nan)
        numbers = np.where(numbers < 0, np.nan, numbers) if self._skip_negative else numbers
        if (faulty := (numbers < 0) | (numbers > MAX_COUNT)).any():
            row = int(faulty.argmax())
            code = "negative-count" if numbers[row] < 0 else "bad-count"
            raise refusal("no_count", code, name=name, count=numbers[row], row=self._label(row))
        if (np.abs(numbers - np.rint(numbers)) > 1e-9).any():
            self._note(Message("rt.fractions", name=name))
        return numbers

    def _days(self, moments: np.ndarray) -> Floats:
        if moments.dtype.kind == "M":
            return (moments - np.datetime64(0, "s")) / DAY
        if (days := days_in(self._meaning.unit or "")) is None:
            self._note(Message("rt.no_unit"))
        return moments * (days or 1.0)

    def _label(self, row: int) -> str:
        label = self._labels[row]
        return date_text(label) if self.axis == "date" else Message("errors.word.time", time=label)

    def _note(self, note: str) -> None:
        self.notes += [note] * (note not in self.notes)


def _is_in_doubt(found: Incidence) -> bool:
    """An exact exponential rises too smoothly for counts, but has the same Rt as a total or as new cases."""
    if not looks_cumulative(found.cases):
        # By weeks, a real wave may well climb in a line.
        daily = np.median(found.closes - found.opens) < 7
        return (bool(daily) and _climbs_in_a_line(found.cases)) or _stalls(found.cases)
    days, cases = (part[len(part) // 3 :] for part in (found.closes - found.closes[0], found.cases))
    curve = np.exp(np.polyval(np.polyfit(days, np.log(np.maximum(cases, 0.5)), 1, w=cases + 0.5), days))
    return bool(cases[-1] < 1.1 * cases[0] or (np.abs(cases - curve) > 1 + 1e-4 * cases).any())


def _is_a_corrected_total(values: Floats) -> bool:
    """It has levelled off, yet goes on rising but for slight falls. New counts would fall as often."""
    steps = np.diff(values)
    if len(steps) < 60 or (np.maximum.accumulate(values) - values).max() > 0.05 * values.max():
        return False
    late = steps[-len(steps) // 3 :]
    return bool((late > 0).sum() > 3 * (late < 0).sum() and late.sum() < 0.15 * values.max())


def _climbs_in_a_line(values: Floats) -> bool:
    """Fourfold, by ragged steps that never fall and do not grow. No fit follows here to show up a total."""
    steps = np.diff(values)
    if len(steps) < 9 or steps.min() < 0 or values[-1] <= 4 * values[0]:
        return False
    paces = [third.mean() for third in np.array_split(steps, 3)]
    return bool(max(paces) < 2.5 * min(paces) and np.abs(np.diff(steps, 2)).mean() > 0.2 * steps.mean())


def _stalls(values: Floats) -> bool:
    """It often barely rises, yet never falls. Real reports scatter by more than that."""
    steps = np.diff(values)
    if len(steps) < 12 or steps.min() < 0 or values[0] < 1000:
        return False
    growth = steps / values[:-1]
    return bool((growth < 0.04).mean() > 1 / 3 and np.abs(np.diff(steps, 2)).mean() > 0.05 * steps.mean())


def likeliest_cases(meaning: Meaning, by: Sequence[str] = ()) -> tuple[list[str], str | None]:
    """The columns of counts, likely new cases first; and the one that leaves no doubt, if there is one.

    That is the only column, or among several the one that is headed as cases and no more.
    """
    asides = (headings.is_label, headings.is_row_number)
    found = [name for name in meaning.kinds if name not in by and not any(aside(name) for aside in asides)]
    words = {name: set(headings.words_of(name)) - _NEW for name in found}
    plain = [name for name in found if len(words[name]) == 1 and words[name] <= _CASES]
    chosen = [name for name in plain if not meaning.kinds[name].runs] or plain or found

    def doubt(name: str) -> tuple[bool, ...]:
        kind = meaning.kinds[name]
        people = kind is Kind.PREVALENT or headings.may_be_prevalent(name) or bool(words[name] & _PRESENT)
        return headings.is_measure(name), people, kind.runs, not words[name] & _CASES, kind is not Kind.NEW

    return sorted(found, key=doubt), chosen[0] if len(chosen) == 1 else None


def _only_counts(meaning: Meaning, by: Sequence[str]) -> str:
    found, chosen = likeliest_cases(meaning, by)
    if not found:
        raise refusal("no_counts", "missing-series")
    if chosen is None:
        names = found[:8] + ["..."] * (len(found) > 8)
        raise refusal("which", "ambiguous-series", names=names, columns=OneOf(found))
    return chosen


def refusal(entry: str, code: str, **values: Any) -> SettingError:
    return SettingError(Message(f"rt.{entry}", **values), code, Message(f"rt.{entry}_hint", **values))
