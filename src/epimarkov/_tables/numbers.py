"""Numbers in cells, with a decimal point or a decimal comma. Which it is must be shown, or said."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

from epimarkov._errors import SettingError
from epimarkov._language.words import Message
from epimarkov._tables.sheet import Cell, Sheet, Stored

_MISSING = {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "#n/a", "nan", "null", "none"}
_MISSING |= {
    "..",
    "...",
    "…",
    "x",
    "n.a.",
    "n.a",
    "nd",
    "n.d.",
    "<na>",
    "nat",
    "missing",
    "unknown",
    "no data",
}
_MISSING |= {"tidak ada data", "#value!", "#div/0!", "#ref!", "#null!", "#num!", "−"}
_PLAIN = str.maketrans(dict.fromkeys("−–", "-") | dict.fromkeys("\u00a0\u2009\u202f'’_", " "))
_UNREAD = {".": "sheets.number.not_with_point", ",": "sheets.number.not_with_comma"}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:[{thousands}][0-9]{{3}})+|(?: [0-9]{{3}})+)"
    number = rf"(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"([-+]?(?:{number})(?:[eE][-+]?[0-9]+)?) ?(%?)")


_FORMS = {
    ".": (_pattern(".", ","), str.maketrans("", "", ", ")),
    ",": (_pattern(",", "."), str.maketrans(",", ".", ". ")),
}


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def is_number(text: str) -> bool:
    """With either decimal mark."""
    return any(number_in(text, mark) is not None for mark in _FORMS)


def read_numbers(sheet: Sheet, cells: Sequence[Cell], decimal: str | None = None) -> list[float]:
    """The cells' values, NaN where one is missing. They share one decimal mark, "." or ","."""
    distinct = {cell.text: cell for cell in reversed(cells) if _is_written(cell.text)}
    marks = [decimal] if decimal else list(_FORMS)
    whole = [found for mark in marks if (found := _read_all(distinct, mark)) is not None]
    if not whole:
        raise _unreadable(sheet, list(distinct.values())[::-1], marks)
    values = whole[0]
    if values != whole[-1]:
        cell = next(c for c in cells if _is_written(c.text) and values[c.text] != whole[-1][c.text])
        point, comma = values[cell.text], whole[-1][cell.text]
        hint = Message("sheets.number.ambiguous_hint", point=point, comma=comma)
        raise sheet.bad_cell(
            cell, Message("sheets.number.ambiguous", point=point, comma=comma), "ambiguous-number", hint
        )
    return [
        _stored(sheet, cell) if isinstance(cell.text, Stored) else values.get(cell.text, math.nan)
        for cell in cells
    ]


def _is_written(text: str) -> bool:
    return not isinstance(text, Stored) and not is_missing(text)


def _stored(sheet: Sheet, cell: Cell) -> float:
    if (value := number_in(cell.text, ".")) is None:
        raise sheet.bad_cell(
            cell, Message("sheets.number.unread"), "bad-number", Message("sheets.number.stored_hint")
        )
    return value


def _read_all(texts: Iterable[str], decimal: str) -> dict[str, float] | None:
    values = {}
    for text in texts:
        if (value := number_in(text, decimal)) is None:
            return None
        values[text] = value
    return values


def _unreadable(sheet: Sheet, cells: Sequence[Cell], marks: Sequence[str]) -> SettingError:
    unread = [[cell for cell in cells if number_in(cell.text, mark) is None] for mark in marks]
    if by_any := set(unread[0]).intersection(unread[-1]):
        problem = Message(_UNREAD[marks[0]] if len(marks) == 1 else "sheets.number.unread")
        cell = min(by_any, key=lambda cell: cell.line)
        return sheet.bad_cell(cell, problem, "bad-number", Message("sheets.number.digits_hint"))
    odd, usual = sorted(unread, key=lambda some: (len(some), -some[0].line))
    problem = Message("sheets.number.mixed", text=usual[0].text, line=usual[0].line)
    return sheet.bad_cell(odd[0], problem, "bad-number", Message("sheets.number.mixed_hint"))


def number_in(text: str, decimal: str) -> float | None:
    pattern, plain = _FORMS[decimal]
    match = pattern.fullmatch(text) or pattern.fullmatch(text.translate(_PLAIN))
    value = float(match[1].translate(plain)) if match else math.inf
    return value / (100 if match[2] else 1) if match and math.isfinite(value) else None
