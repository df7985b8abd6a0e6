"""Reading what was typed into a form. People write 0,3 as well as 0.3, so what could be either is refused.

Entries are in English notation: static/notation.js swaps the marks to and from an Indonesian page.
"""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Mapping
from typing import Any

from epimarkov._errors import SettingError
from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message, Text, Words

Fields = Mapping[str, str]

FRACTION = re.compile(r"([1-9]\d{0,2}) */ *([1-9]\d{0,4})", re.ASCII)
_PLAIN = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?"
_GROUPED = r"[+-]?[1-9]\d{0,2}(?:(?:,\d{3})+(?:\.\d+)?|(?:\.\d{3})+(?:,\d+)?)"
_ONE_MARK = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_SWAPPED = str.maketrans(",.", ".,")
_MEANT_AS_A_DATE = re.compile(r"^\d+([-/]\d+[-/]|-|\.\d\d?\.)\d+$|[A-Za-z]{3}.*\d|\d.*[A-Za-z]{3}")


def number(
    fields: Fields, name: str, label: Words | None = None, *, large: bool = False
) -> int | float | None:
    """The field's number or fraction, or None if it is blank. Its label is the catalogue's by default."""
    text, label = fields.get(name, "").strip().replace("−", "-"), label or Text(f"app.field.{name}")
    if not text:
        return None
    found = re.fullmatch(rf"({_PLAIN}|{_GROUPED})(?:\s*/\s*({_PLAIN}|{_GROUPED}))?", text[:100], re.ASCII)
    if found and found[0] == text:
        top, bottom = (_figure(part, label, large=large) for part in found.groups("1"))
        if bottom and math.isfinite(value := top / bottom):
            return int(value) if value.is_integer() and abs(value) < 2**53 else value
    message = Message("app.error.not_a_number", label=label, text=clipped(text))
    raise SettingError(message, "bad-setting", Message("app.error.write_a_number"))


def _figure(text: str, label: Words, *, large: bool) -> float:
    """A mark before the last three digits is taken as the language means it, where that is likely too."""
    if found := _ONE_MARK.fullmatch(text):
        whole, decimal = text.replace(found[1], ""), float(text.replace(",", "."))
        if found[1] == "," and large:
            return float(whole)
        if found[1] == "." and not large and not text.endswith("0"):
            return decimal
        hint = Message("app.error.write_either", whole=whole, decimal=as_shown(as_decimal(text)))
        message = Message("app.error.two_readings", label=label, text=as_shown(text))
        raise SettingError(message, "ambiguous-number", hint)
    if re.fullmatch(_GROUPED, text):
        text = text.replace(re.findall("[.,]", text)[0], "")
    return float(text.replace(",", "."))


def as_decimal(text: str) -> str:
    """A number with three digits after its mark, with fewer or more, so that they cannot be thousands."""
    return format(float(text.replace(",", ".")), "g" if text.endswith("0") else ".4f")


def as_shown(entry: str) -> Text:
    """A number in English notation, as a field shows it in each language."""
    return Text("app.either", en=entry, id=entry.translate(_SWAPPED))


def needed(fields: Fields, name: str, label: Words | None = None, *, large: bool = False) -> int | float:
    if (value := number(fields, name, label, large=large)) is None:
        message = Message("app.error.blank", label=label or Text(f"app.field.{name}"))
        raise SettingError(message, "bad-setting", Message("app.error.write_a_number"))
    return value


def as_written(fields: Fields, name: str, label: Words, *, large: bool) -> int | float | str:
    """For a model's text, in which a fraction stays one."""
    value = needed(fields, name, label, large=large)
    return " / ".join(found.groups()) if (found := FRACTION.fullmatch(fields[name].strip())) else value


def typed(value: Any, *, exact: bool = False) -> str:
    """A number as it would be typed: whole, or else to six figures unless it must be exact."""
    if not isinstance(value, int | float):
        return str(value)
    if value % 1 == 0 and abs(value) < 1e16:
        return f"{value:.0f}"
    return (repr(value) if exact else f"{value:.6g}").replace("e-0", "e-")


def moment(fields: Fields, name: str, label: Words | None = None) -> int | float | datetime.date | None:
    """A time or a date."""
    from epimarkov._model.calendar import typed_time
    from epimarkov._tables.dates import typed_date

    text = fields.get(name, "").strip()
    if date := typed_date(text):
        return date
    if _MEANT_AS_A_DATE.search(text) and not re.fullmatch(_GROUPED, text):
        message = Message(
            "app.error.not_a_date", label=label or Text(f"app.field.{name}"), text=clipped(text)
        )
        raise SettingError(message, "bad-date", Message("app.error.write_a_date"))
    value = number(fields, name, label, large=True)
    return None if value is None else typed_time(value, text)


def named_with(fields: Fields, prefix: str) -> list[str]:
    """What follows the prefix in the names that have it."""
    return [name.removeprefix(prefix) for name in fields if name.startswith(prefix)]
