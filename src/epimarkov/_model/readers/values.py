"""Reading the pieces that every section of a model shares: numbers, expressions, lists, tables, times."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Collection, Container, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epimarkov._errors import Error, ModelError, suggest
from epimarkov._expressions.parser import parse, place_in, plain_signs
from epimarkov._expressions.tree import Name, Number, walk
from epimarkov._expressions.values import evaluate
from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message, Sentence, Text, Words
from epimarkov._model.calendar import (
    UNIT_HINT,
    as_date,
    date_lookalike,
    days_covered,
    days_in,
    is_day,
    looks_like_a_date,
    time_of,
)
from epimarkov._model.declaration import Drift, Grid, Part, Table, Value, Where, Written
from epimarkov._model.syntax.source import Key, Source
from epimarkov._system.blocks import tidy

TOP_KEYS = (
    "format",
    "name",
    "description",
    "time_unit",
    "start_date",
    "population",
    "infected",
    "infections",
    "susceptible",
    "births_replace_deaths",
    "pairs",
)
TABLE_OPTIONS = ("between", "period", "before")
_ISO_DATE = re.compile(r"(?<![\w.])(?:19|20)\d\d-[01]\d-[0-3]\d(?![\w.])")
_ANY_DATE = re.compile(
    r"(?<![\w.])(?:(?:19|20)\d\d[-/][01]?\d[-/][0-3]?\d|[0-3]?\d([-/])[0-3]?\d\1(?:19|20)?\d\d)(?![\w.])"
)
_MISPLACED = Text("errors.value.misplaced_hint")


def _is_a_transition(raw: Any) -> bool:
    move = raw.get("move") if isinstance(raw, dict) else raw
    return isinstance(move, str) and ("->" in move or "→" in move)


def shown(raw: object) -> str:
    text = str(raw).lower() if isinstance(raw, bool) else repr(raw) if isinstance(raw, str) else str(raw)
    return clipped(text)


@dataclass
class ValueReader:
    source: Source
    groups: Mapping[str, tuple[str, ...]]
    start_date: datetime.date | None = None
    time_unit: str = "day"

    def wrong(self, raw: object, key: Key, wanted: Words, hint: Sentence | None = None) -> Error:
        name = next((part for part in reversed(key) if isinstance(part, str)), Message("errors.kind.model"))
        message = Message("errors.value.wrong", name=name, wanted=wanted, found=shown(raw))
        hint = _MISPLACED if len(key) == 2 and name in TOP_KEYS and name != "population" else hint
        return self.source.error(
            key, message, "bad-value", hint or Message("errors.hint.write", wanted=wanted)
        )

    def table(self, raw: Any, key: Key, allowed: Collection[str] | None = None) -> dict[str, Any]:
        if not isinstance(raw, dict):
            raise self.wrong(raw, key, Text("errors.kind.table"))
        for name in raw:
            if allowed is not None and name not in allowed:
                message = Message("errors.value.unknown_key", name=name)
                hint = _MISPLACED if name in TOP_KEYS else suggest(name, allowed)
                if len(key) == 1 and _is_a_transition(raw[name]):
                    hint = Message("errors.value.stray_transition_hint", section=key[0])
                raise self.source.error((*key, name), message, "unknown-key", hint)
        return raw

    def require(self, table: Mapping[str, Any], key: Key, name: str, example: Words) -> Any:
        if name not in table:
            raise self.source.error(
                key,
                Message("errors.value.missing", name=name),
                "missing-key",
                Message("errors.value.missing_hint", name=name, example=example),
            )
        return table[name]

    def text(self, raw: Any, key: Key) -> str:
        if not isinstance(raw, str):
            raise self.wrong(raw, key, Text("errors.kind.text"))
        return raw

    def choice(self, raw: Any, key: Key, choices: Collection[str], what: Words) -> str:
        if self.text(raw, key) not in choices:
            raise self.source.error(
                key,
                Message("errors.value.not_a_choice", found=shown(raw), what=what),
                "unknown-name",
                suggest(raw, choices),
            )
        return str(raw)

    def choices(self, raw: Any, key: Key, choices: Collection[str], what: Words) -> tuple[str, ...]:
        return tuple(
            self.choice(item, key, choices, what) for item in (raw if isinstance(raw, list) else [raw])
        )

    def number(self, raw: Any, key: Key) -> float:
        if isinstance(raw, bool) or not isinstance(raw, int | float) or not abs(raw) < 1e308:
            raise self.wrong(raw, key, Text("errors.kind.finite"))
        return float(raw)

    def positive(self, raw: Any, key: Key) -> float:
        """A number above 0, which may be written as arithmetic on numbers."""
        tree = self.expression(raw, key).tree
        named = (isinstance(n, Name) or getattr(n, "op", "") in ("sum", "mix", "initial") for n in walk(tree))
        value = math.nan if any(named) else float(evaluate(tree))
        if not 0 < value < math.inf:
            raise self.wrong(raw, key, Text("errors.kind.positive"))
        return value

    def time(self, raw: Any, key: Key) -> float:
        date = as_date(raw)
        if date is None:
            if isinstance(raw, str):
                raise self.wrong(raw, key, Text("errors.kind.time"), Message("errors.value.date_hint"))
            self.refuse_date_lookalike(raw, key)
            return self.number(raw, key)
        days = days_in(self.time_unit)
        if self.start_date is None or days is None:
            hint = Message("errors.value.no_start_hint") if days else UNIT_HINT
            raise self.source.error(key, Message("errors.value.no_start", date=date), "no-start-date", hint)
        return float(tidy(np.array(time_of(date, self.start_date, days))))

    def refuse_date_lookalike(self, raw: Any, key: Key) -> None:
        text = str(raw)
        term = plain_signs(text).strip()
        if self.start_date and looks_like_a_date(term, self.start_date, self.time_unit):
            first = len(text) - len(text.lstrip())
            raise date_lookalike(term, self.source.place(key, place_in(text, (first, first + len(term)))))

    def openings(self, raws: list[Any], key: Key) -> tuple[float, ...]:
        """When each of the days among these times begins, unless that is before the model does."""
        day = 1 / (days_in(self.time_unit) or 1.0)
        found = np.array([self.time(raw, key) - day for raw in raws if is_day(as_date(raw))])
        return tuple(tidy(np.where(found < 1e-12, 0.0, found)[found > -1e-12]).tolist())

    def expression(self, raw: Any, key: Key, start: int = 0, names: Container[str] = ()) -> Written:
        if not isinstance(raw, str):
            if isinstance(raw, bool) or not isinstance(raw, int | float):
                raise self.wrong(raw, key, Text("errors.kind.expression"))
            return Written(Number(self.number(raw, key)), str(raw), key)
        self._refuse_date(raw, key)
        try:
            return Written(parse(raw, start, names), raw, key)
        except Error as error:
            # The parser's frames can be too many to pickle, where Dask sends tracebacks along.
            raise self.source.locate(error, key).with_traceback(None) from None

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
                Message("errors.value.date_inside", date=date[0]),
                "bad-value",
                Message("errors.value.date_inside_hint"),
                self.source.place(key, place_in(text, date.span())),
            )

    def value(self, raw: Any, key: Key, *, timed: bool = False) -> Value:
        if isinstance(raw, list):
            return self._grid(raw, key, None)
        if not isinstance(raw, dict):
            return self.expression(raw, key)
        if raw.keys() & {"drift", "toward"} or ("start" in raw and "times" not in raw):
            if not timed:
                hint = Message("drift.misplaced_hint")
                raise self.source.error(key, Message("drift.misplaced"), "bad-value", hint)
            return self._drift(raw, key)
        self.table(raw, key, ("by", "values", "where", "value", "times", *TABLE_OPTIONS, "file"))
        if "times" in raw:
            if not timed:
                hint = Message("errors.table.misplaced_hint")
                raise self.source.error(key, Message("errors.table.misplaced"), "bad-table", hint)
            return self._table(raw, key)
        if "where" in raw or "value" in raw:
            self.table(raw, key, ("where", "value"))
            where = self.where(self.require(raw, key, "where", '{ region = "north" }'), (*key, "where"))
            return Part(where, self.value(self.require(raw, key, "value", "10"), (*key, "value")), key)
        self.table(raw, key, ("by", "values"))
        by = self._by(self.require(raw, key, "by", Text("errors.value.by_example")), key)
        return self._grid(self.require(raw, key, "values", "[...]"), key, by)

    def where(self, raw: Any, key: Key) -> Where:
        picked = {}
        for group, labels in self.table(raw, key).items():
            known = self.groups[self.choice(group, (*key, group), self.groups, Text("errors.kind.group"))]
            wanted = [str(label) for label in (labels if isinstance(labels, list) else [labels])]
            if not wanted:
                raise self.wrong(labels, (*key, group), Text("errors.kind.label_or_labels"))
            found = self.choices(wanted, (*key, group), known, Text("errors.kind.label", group=group))
            picked[group] = tuple(sorted({known.index(label) for label in found}))
        return picked

    def _drift(self, raw: dict[str, Any], key: Key) -> Drift:
        self.table(raw, key, ("start", "drift", "toward", "over", "every"))
        for name, example in (("start", "0.3"), ("drift", "0.05"), *[("over", "30")] * ("toward" in raw)):
            self.require(raw, key, name, example)
        parts = {name: self.value(raw[name], (*key, name)) for name in raw if name != "every"}
        every = self.positive(raw["every"], (*key, "every")) if "every" in raw else None
        return Drift(parts["start"], parts["drift"], parts.get("toward"), parts.get("over"), every, key)

    def _by(self, raw: Any, key: Key) -> tuple[str, ...]:
        return self.choices(raw, (*key, "by"), self.groups, Text("errors.kind.group"))

    def _grid(self, raw: Any, key: Key, by: tuple[str, ...] | None) -> Grid:
        if not self.groups:
            hint = Message("errors.groups.none_hint")
            raise self.source.error(key, Message("errors.groups.none"), "bad-shape", hint)
        shape, level = [], [raw]
        while level and all(isinstance(item, list) for item in level):
            if len({len(item) for item in level}) > 1:
                message = Message("errors.groups.ragged")
                raise self.source.error(key, message, "bad-shape", Message("errors.groups.ragged_hint"))
            shape.append(len(level[0]))
            level = [entry for item in level for entry in item]
        if not shape or not level:
            raise self.wrong(raw, key, Text("errors.kind.grid"))
        formulas = {}
        if not set(map(type, level)) <= {int, float} or not all(abs(entry) < 1e308 for entry in level):
            for position, entry in enumerate(level):
                written = self.expression(entry, key)
                if isinstance(entry, str):
                    formulas[tuple(map(int, np.unravel_index(position, shape)))] = written
                    level[position] = math.nan
        return Grid(np.array(level, float).reshape(shape), formulas, by, key)

    def _table(self, raw: dict[str, Any], key: Key) -> Table:
        self.table(raw, key, ("times", "values", *TABLE_OPTIONS, "by"))
        listed, entries = raw["times"], self.require(raw, key, "values", Text("errors.table.values_example"))
        for name, items in (("times", listed), ("values", entries)):
            if not isinstance(items, list) or not items:
                raise self.wrong(items, (*key, name), Text("errors.kind.list"))
        if len(entries) != len(listed):
            message = Message("errors.table.lengths", times=len(listed), values=len(entries))
            raise self.source.error(key, message, "bad-table", Message("errors.table.lengths_hint"))
        times = tidy(np.array([self.time(time, (*key, "times")) for time in listed]))
        if (np.diff(times) <= 0).any():
            k = int((np.diff(times) <= 0).argmax())
            message = Message("errors.table.order", later=listed[k + 1], earlier=listed[k])
            raise self.source.error((*key, "times"), message, "bad-table", Message("errors.table.order_hint"))
        period = self.number(raw["period"], (*key, "period")) if "period" in raw else None
        if period is not None and (period <= 0 or period < times[-1] - times[0]):
            wanted = Text("errors.kind.period", span=times[-1] - times[0])
            raise self.wrong(period, (*key, "period"), wanted, Message("errors.table.period_hint"))
        between = self.choice(
            raw.get("between", "hold"), (*key, "between"), ("hold", "linear"), Text("errors.kind.between")
        )
        by = self._by(raw["by"], key) if "by" in raw else None

        def value(entry: Any) -> Value:
            return self._grid(entry, key, by) if isinstance(entry, list) else self.value(entry, key)

        covers = np.zeros(len(times))
        if self.start_date and (days := days_in(self.time_unit)):
            covers = days_covered([as_date(time) for time in listed], self.start_date, days) / days
        before = value(raw["before"]) if "before" in raw else None
        return Table(times, covers, tuple(map(value, entries)), before, between == "linear", period, key)
