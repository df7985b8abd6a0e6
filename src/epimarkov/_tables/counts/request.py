"""The options of a reading, checked, and the notes that it makes."""

from __future__ import annotations

import numbers
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from epimarkov._errors import SettingError, suggest
from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message
from epimarkov._tables.dates import ORDERS
from epimarkov._tables.periods import PERIODS, WEEK_SYSTEMS, year_of
from epimarkov._tables.sheet import Sheet

_CHOICES: dict[str, Collection[str]] = {
    "per": PERIODS,
    "weeks": WEEK_SYSTEMS,
    "dates": (*ORDERS, "unswap"),
    "decimal": (".", ","),
    "invalid": ("refuse", "missing", "keep"),
}


@dataclass
class Request:
    """`columns` maps each heading asked for to its name in the result."""

    sheet: str | int | None = None
    columns: dict[str, str] = field(default_factory=dict)
    time: list[str] = field(default_factory=list)
    region: list[str] = field(default_factory=list)
    where: dict[str, list[str]] = field(default_factory=dict)
    by: list[str] = field(default_factory=list)
    start: Any = None
    end: Any = None
    cumulative: bool | list[str] | None = None
    prevalence: bool | list[str] | None = None
    line_list: bool = False
    sort: bool = False
    year: int | None = None
    per: str | None = None
    weeks: str | None = None
    dates: str | None = None
    decimal: str | None = None
    invalid: str | None = None
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def request_of(**given: Any) -> Request:
    for name, choices in _CHOICES.items():
        value = given[name] = given[name].lower() if isinstance(given[name], str) else given[name]
        if value is not None and (not isinstance(value, str) or value not in choices):
            hint = Message("errors.hint.choose_from", words=[f'"{choice}"' for choice in choices])
            raise SettingError(Message("calls.option.cannot_be", name=name, given=value), "bad-setting", hint)
    for name in ("line_list", "sort"):
        if not isinstance(given[name], bool):
            raise SettingError(
                Message("calls.option.cannot_be", name=name, given=given[name]),
                "bad-setting",
                Message("calls.option.truth_hint"),
            )
    if (year := given["year"]) is not None:
        given["year"] = year_of(str(year))
        if given["year"] is None:
            message = Message("sheets.selection.bound", name="year", given=year)
            raise SettingError(message, "bad-setting", Message("sheets.title.year_hint"))
    columns, where = given["columns"], {} if given["where"] is None else given["where"]
    if not isinstance(where, Mapping):
        raise SettingError(Message("calls.option.where"), "bad-setting", Message("calls.option.where_hint"))
    headings = _texts("columns", list(columns) if isinstance(columns, Mapping) else columns)
    names = _texts("columns", list(columns.values())) if isinstance(columns, Mapping) else headings
    given["columns"] = dict(zip(headings, names, strict=True))
    given["where"] = {str(heading): _texts("where", labels) for heading, labels in where.items()}
    for name in ("cumulative", "prevalence"):
        if not isinstance(given[name], bool | None):
            given[name] = _texts(name, given[name])
    given |= {name: _texts(name, given[name]) for name in ("time", "region", "by")}
    return Request(**given)


def _texts(option: str, value: Any) -> list[str]:
    many = hasattr(value, "__len__") and not isinstance(value, str | bytes)
    items = [] if value is None else list(value) if many else [value]
    if not all(isinstance(item, str | numbers.Real) for item in items):
        raise SettingError(
            Message("calls.option.cannot_be", name=option, given=value),
            "bad-setting",
            Message("calls.option.texts_hint"),
        )
    return [str(item) for item in items]


def column_named(sheet: Sheet, heading: str) -> int:
    found = sheet.columns_named(heading)
    if len(found) != 1:
        hint = suggest(heading, sheet.header)
        raise sheet.error(
            sheet.header_line, Message("sheets.column.unknown", heading=heading), "unknown-name", hint
        )
    return found[0]


def listed(items: Collection[Any], most: int = 4) -> str:
    """A few of them, quoted."""
    shown = [repr(clipped(str(item))) for item, _ in zip(items, range(most), strict=False)]
    if len(items) > most:
        return Message("sheets.column.and_more", shown=shown, count=len(items) - most)
    return ", ".join(shown)
