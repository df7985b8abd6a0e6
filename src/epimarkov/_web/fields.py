"""Reading what was typed into a form. People write 0,3 as well as 0.3, so what could be either is refused."""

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
_DECIMAL = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?"
# 10.000 and 1,500 may have thousands marks. As in a model file, 1.125 is taken as it stands,
# except where a large number is expected.
_TWO_READINGS = re.compile(r"[1-9]\d{0,2}(?:,\d{3}|\.\d\d0)")
_TWO_READINGS_IF_LARGE = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_MEANT_AS_A_DATE = re.compile(r"^\d+([-/]\d+[-/]|-|\.\d\d?\.)\d+$|[A-Za-z]{3}.*\d|\d.*[A-Za-z]{3}")


def number(
    fields: Fields, name: str, label: Words | None = None, *, large: bool = False
) -> int | float | None:
    """The field's number or fraction, or None if it is blank. Its label is the catalogue's by default."""
    text, label = fields.get(name, "").strip().replace("−", "-"), label or Text(f"app.field.{name}")
    if not text:
        return None
    found = re.fullmatch(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?", text[:100], re.ASCII)
    if found and found[0] == text:
        for part in filter((_TWO_READINGS_IF_LARGE if large else _TWO_READINGS).fullmatch, found.groups("")):
            whole, decimal = re.sub(r"\D", "", part), float(part.replace(",", "."))
            # A fourth decimal cannot be taken for thousands.
            clear = f"{decimal:g}" if part.endswith("0") else f"{decimal:.4f}"
            hint = Message("app.error.write_either", whole=whole, decimal=clear)
            message = Message("app.error.two_readings", label=label, text=part)
            raise SettingError(message, "ambiguous-number", hint)
        top, bottom = (float(part.replace(",", ".")) for part in found.groups("1"))
        if bottom and math.isfinite(value := top / bottom):
            return int(value) if value.is_integer() and abs(value) < 2**53 else value
    message = Message("app.error.not_a_number", label=label, text=clipped(text))
    raise SettingError(message, "bad-setting", Message("app.error.write_a_number"))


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
    if _MEANT_AS_A_DATE.search(text):
        message = Message(
            "app.error.not_a_date", label=label or Text(f"app.field.{name}"), text=clipped(text)
        )
        raise SettingError(message, "bad-date", Message("app.error.write_a_date"))
    value = number(fields, name, label)
    return None if value is None else typed_time(value, text)


def named_with(fields: Fields, prefix: str) -> list[str]:
    """What follows the prefix in the names that have it."""
    return [name.removeprefix(prefix) for name in fields if name.startswith(prefix)]
