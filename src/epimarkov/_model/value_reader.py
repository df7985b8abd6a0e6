"""Reading the pieces that every section of a model shares: numbers, expressions, lists, tables, times."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epimarkov._errors import Error, ModelError, suggest
from epimarkov._expressions.parser import parse, place_in, plain_signs
from epimarkov._expressions.tree import Name, Number, walk
from epimarkov._expressions.values import evaluate
from epimarkov._model.calendar import UNIT_HINT, as_date, days_in, time_of
from epimarkov._model.declaration import Grid, Part, Table, Value, Where, Written
from epimarkov._model.source import Key, Source
from epimarkov._system.blocks import tidy

TOP_KEYS = ("format", "name", "description", "time_unit", "start_date", "infected", "infections")
_ISO_DATE = re.compile(r"(?<![\w.])(?:19|20)\d\d-[01]\d-[0-3]\d(?![\w.])")
_ANY_DATE = re.compile(
    r"(?<![\w.])(?:(?:19|20)\d\d[-/][01]?\d[-/][0-3]?\d|[0-3]?\d([-/])[0-3]?\d\1(?:19|20)?\d\d)(?![\w.])"
)
_MISPLACED = "move this line above the first [section]"


def shown(raw: object) -> str:
    text = str(raw).lower() if isinstance(raw, bool) else repr(raw) if isinstance(raw, str) else str(raw)
    return text if len(text) <= 60 else text[:57] + "..."


@dataclass
class ValueReader:
    source: Source
    groups: Mapping[str, tuple[str, ...]]
    start_date: datetime.date | None = None
    time_unit: str = "day"

    def wrong(self, raw: object, key: Key, wanted: str, hint: str | None = None) -> Error:
        name = next((part for part in reversed(key) if isinstance(part, str)), "the model")
        message = f"{name} must be {wanted}, not {shown(raw)}"
        hint = _MISPLACED if len(key) == 2 and name in TOP_KEYS else hint
        return self.source.error(key, message, "bad-value", hint or f"write {wanted}")

    def table(self, raw: Any, key: Key, allowed: Collection[str] | None = None) -> dict[str, Any]:
        if not isinstance(raw, dict):
            raise self.wrong(raw, key, "a table of name = value")
        for name in raw:
            if allowed is not None and name not in allowed:
                message = f"{name!r} is not a key that belongs here"
                hint = _MISPLACED if name in TOP_KEYS else suggest(name, allowed)
                raise self.source.error((*key, name), message, "unknown-key", hint)
        return raw

    def require(self, table: Mapping[str, Any], key: Key, name: str, example: str) -> Any:
        if name not in table:
            raise self.source.error(key, f"{name!r} is missing", "missing-key", f"add {name} = {example}")
        return table[name]

    def text(self, raw: Any, key: Key) -> str:
        if not isinstance(raw, str):
            raise self.wrong(raw, key, "text in quotes")
        return raw

    def choice(self, raw: Any, key: Key, choices: Collection[str], what: str) -> str:
        if self.text(raw, key) not in choices:
            raise self.source.error(key, f"{shown(raw)} is not {what}", "unknown-name", suggest(raw, choices))
        return str(raw)

    def choices(self, raw: Any, key: Key, choices: Collection[str], what: str) -> tuple[str, ...]:
        return tuple(
            self.choice(item, key, choices, what) for item in (raw if isinstance(raw, list) else [raw])
        )

    def number(self, raw: Any, key: Key) -> float:
        if isinstance(raw, bool) or not isinstance(raw, int | float) or not abs(raw) < 1e308:
            raise self.wrong(raw, key, "a finite number")
        return float(raw)

    def positive(self, raw: Any, key: Key) -> float:
        """A number above 0, which may be written as arithmetic on numbers."""
        tree = self.expression(raw, key).tree
        named = (isinstance(n, Name) or getattr(n, "op", "") in ("sum", "mix", "initial") for n in walk(tree))
        value = math.nan if any(named) else float(evaluate(tree))
        if not 0 < value < math.inf:
            raise self.wrong(raw, key, "a positive number")
        return value

    def time(self, raw: Any, key: Key) -> float:
        date = as_date(raw)
        if date is None:
            if isinstance(raw, str):
                raise self.wrong(raw, key, "a number or a date", "write a date as year-month-day: 2021-06-01")
            return self.number(raw, key)
        days = days_in(self.time_unit)
        if self.start_date is None or days is None:
            hint = "add start_date, the date of time 0, at the top of the model" if days else UNIT_HINT
            raise self.source.error(
                key, f"the date {date} cannot be turned into a time", "no-start-date", hint
            )
        return float(tidy(np.array(time_of(date, self.start_date, days))))

    def expression(self, raw: Any, key: Key, start: int = 0) -> Written:
        if not isinstance(raw, str):
            if isinstance(raw, bool) or not isinstance(raw, int | float):
                raise self.wrong(raw, key, "a number or an expression in quotes")
            return Written(Number(self.number(raw, key)), str(raw), key)
        self._refuse_date(raw, key)
        try:
            return Written(parse(raw, start), raw, key)
        except Error as error:
            raise self.source.locate(error, key) from None

    def _refuse_date(self, text: str, key: Key) -> None:
        """As arithmetic, 2021-06-15 would be 2000, and 15/6/2021 almost 0."""
        about_time = (
            key[0] in ("events", "run", "scenarios")
            and key[-1] in ("at", "when", "until")
            and "set" not in key
        )
        forms = _ANY_DATE if about_time or (self.start_date and re.search("[<>≤≥]", text)) else _ISO_DATE
        if date := forms.search(plain_signs(text)):
            raise ModelError(
                f"{date[0]!r} looks like a date, which an expression cannot hold",
                "bad-value",
                "a date such as 2021-06-15 stands alone in at, times or until; for arithmetic, add spaces",
                self.source.place(key, place_in(text, date.span())),
            )

    def value(self, raw: Any, key: Key, *, timed: bool = False) -> Value:
        if isinstance(raw, list):
            return self._grid(raw, key, None)
        if not isinstance(raw, dict):
            return self.expression(raw, key)
        self.table(raw, key, ("by", "values", "where", "value", "times", "between", "period", "file"))
        if "times" in raw:
            if not timed:
                hint = "declare the table under [parameters] and use its name here"
                raise self.source.error(key, "only a parameter can follow a table", "bad-table", hint)
            return self._table(raw, key)
        if "where" in raw or "value" in raw:
            self.table(raw, key, ("where", "value"))
            where = self.where(self.require(raw, key, "where", '{ region = "north" }'), (*key, "where"))
            return Part(where, self.value(self.require(raw, key, "value", "10"), (*key, "value")), key)
        self.table(raw, key, ("by", "values"))
        by = self._by(self.require(raw, key, "by", '["age"], or times = [0, 30]'), key)
        return self._grid(self.require(raw, key, "values", "[...]"), key, by)

    def where(self, raw: Any, key: Key) -> Where:
        picked = {}
        for group, labels in self.table(raw, key).items():
            known = self.groups[self.choice(group, (*key, group), self.groups, "a group")]
            wanted = [str(label) for label in (labels if isinstance(labels, list) else [labels])]
            if not wanted:
                raise self.wrong(labels, (*key, group), "a label or a list of labels")
            found = self.choices(wanted, (*key, group), known, f"a label of the group {group!r}")
            picked[group] = tuple(sorted({known.index(label) for label in found}))
        return picked

    def _by(self, raw: Any, key: Key) -> tuple[str, ...]:
        return self.choices(raw, (*key, "by"), self.groups, "a group")

    def _grid(self, raw: Any, key: Key, by: tuple[str, ...] | None) -> Grid:
        if not self.groups:
            hint = "declare [groups] first; for values over time write { times = [...], values = [...] }"
            raise self.source.error(
                key, "a list gives values by group, and there are none", "bad-shape", hint
            )
        shape, level = [], [raw]
        while level and all(isinstance(item, list) for item in level):
            if len({len(item) for item in level}) > 1:
                message = "the rows of this list differ in length"
                raise self.source.error(
                    key, message, "bad-shape", "look for a missing value or a decimal comma"
                )
            shape.append(len(level[0]))
            level = [entry for item in level for entry in item]
        if not shape or not level:
            raise self.wrong(raw, key, "a list with a value for each label")
        formulas = {}
        if not set(map(type, level)) <= {int, float} or not all(abs(entry) < 1e308 for entry in level):
            for position, entry in enumerate(level):
                written = self.expression(entry, key)
                if isinstance(entry, str):
                    formulas[tuple(map(int, np.unravel_index(position, shape)))] = written
                    level[position] = math.nan
        return Grid(np.array(level, float).reshape(shape), formulas, by, key)

    def _table(self, raw: dict[str, Any], key: Key) -> Table:
        self.table(raw, key, ("times", "values", "between", "period", "by"))
        listed, entries = raw["times"], self.require(raw, key, "values", "[...], one for each time")
        for name, items in (("times", listed), ("values", entries)):
            if not isinstance(items, list) or not items:
                raise self.wrong(items, (*key, name), "a list that is not empty")
        if len(entries) != len(listed):
            message = f"the table has {len(listed)} times but {len(entries)} values"
            raise self.source.error(
                key, message, "bad-table", "give one value for each time, with decimal points"
            )
        times = tidy(np.array([self.time(time, (*key, "times")) for time in listed]))
        if (np.diff(times) <= 0).any():
            k = int((np.diff(times) <= 0).argmax())
            message = f"the table's times must increase, but {listed[k + 1]} follows {listed[k]}"
            raise self.source.error(
                (*key, "times"), message, "bad-table", "sort them, and give each only once"
            )
        period = self.number(raw["period"], (*key, "period")) if "period" in raw else None
        if period is not None and (period <= 0 or period < times[-1] - times[0]):
            wanted = f"positive and at least the span of the times, {times[-1] - times[0]:g}"
            raise self.wrong(period, (*key, "period"), wanted, "list one period's values only")
        between = self.choice(
            raw.get("between", "hold"), (*key, "between"), ("hold", "linear"), "a way to fill"
        )
        by = self._by(raw["by"], key) if "by" in raw else None
        values = tuple(
            self._grid(entry, key, by) if isinstance(entry, list) else self.value(entry, key)
            for entry in entries
        )
        return Table(times, values, between == "linear", period, key)
