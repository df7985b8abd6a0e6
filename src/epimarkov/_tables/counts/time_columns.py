"""Finding the columns that say when each row is."""

from __future__ import annotations

import re
from collections.abc import Sequence

from epimarkov._errors import SettingError
from epimarkov._language.terms import OneOf
from epimarkov._language.words import Message
from epimarkov._tables.counts import headings
from epimarkov._tables.counts.cells import looks_like_time, month_named, mostly, sample_of, unit_of
from epimarkov._tables.counts.request import listed
from epimarkov._tables.dates import (
    looks_like_date,
)
from epimarkov._tables.numbers import is_number
from epimarkov._tables.periods import (
    month_of,
    number_of,
)
from epimarkov._tables.sheet import Sheet, folded


def _holds_times(sheet: Sheet, column: int) -> bool:
    heading, sample = sheet.header[column], sample_of(sheet, column)
    # A spreadsheet may have left some of the dates as its own numbers, and "2024-13" is a week.
    forms = [r"\d{4}-[0-5]\d"]
    written = [looks_like_time(text) for text in sample]
    if any(written) or headings.mentions(heading, "date") or folded(heading) == "onset":
        forms.append(r"[2-7]\d{4}([.,]\d+)?|(19|20)\d{6}")
    if (headings.names_period(heading) or headings.time_unit(heading)) and not headings.mentions(
        heading, "time"
    ):
        forms.append(r"(19|20)\d\d[0-5]\d")
    passed = (time or re.fullmatch("|".join(forms), text) for time, text in zip(written, sample, strict=True))
    return 2 * sum(map(bool, passed)) > len(sample)


def time_columns(sheet: Sheet) -> list[int]:
    units = [unit_of(sheet, k) for k in range(len(sheet.header))]
    dated = [
        k for k in range(len(units)) if _holds_times(sheet, k) and not headings.is_birth(sheet.header[k])
    ]
    if len(dated) > 1:
        # Dates say more than the numbers of weeks whose system is not known.
        dated = [
            k for k in dated if units[k] != "week" or not headings.names_epi_weeks(sheet.header[k])
        ] or dated
        # The day of a report is only one of a case's dates.
        bare = [k for k in dated if units[k] and not headings.has_word(sheet.header[k], "report")]
        dated = [k for k in bare if units[k] == "date"][:1] or bare[:1] or dated
    if len(dated) > 1 and (starts := [k for k in dated if headings.opens_period(sheet.header[k])]):
        dated = starts
    if len(dated) > 1:
        raise _several(sheet, dated)
    if dated:
        return dated
    first = {unit: units.index(unit) for unit in units if unit}
    years = [k for k, unit in enumerate(units) if unit == "year"]
    if len(years) > 1:
        years = [k for k in years if headings.time_unit(sheet.header[k])] or years
        first["year"] = years[0]
        if len(first) == 1 and any(row[k] != row[years[0]] for k in years for _, row in sheet.rows):
            raise _several(sheet, years)
    if "year" in first:
        day = first.get("date", first.get("day"))
        if (
            day is not None
            and mostly(sheet, day, _has_digit)
            and ("month" in first or not mostly(sheet, day, is_number))
        ):
            return [first["year"], *([first["month"]] if "month" in first else []), day]
        for unit in ("week", "month"):
            if unit in first and mostly(sheet, first[unit], lambda text: number_of(text) is not None):
                return [first["year"], first[unit]]
        if named := [k for k in range(len(units)) if mostly(sheet, k, month_named)]:
            return [first["year"], named[0]]
    for unit in ("date", "time", "day", "week", "month", "year"):
        if unit in first and (unit != "day" or mostly(sheet, first[unit], _has_digit)):
            return [first[unit]]
    for k in range(len(units)):
        if mostly(sheet, k, lambda text: month_named(text) or _is_numbered(text)):
            return [k]
    if mostly(sheet, 0, lambda text: text[0].isalpha() and month_of(text, told=True)):
        return [0]
    # In a line list, many of the dates may be unknown.
    some = [k for k in range(len(units)) if _has_dates(sample_of(sheet, k))]
    return some if len(some) == 1 and not headings.is_birth(sheet.header[some[0]]) else []


def _several(sheet: Sheet, columns: Sequence[int]) -> SettingError:
    message = Message("sheets.time.ambiguous", columns=listed([sheet.header[k] for k in columns]))
    hint = Message("sheets.time.ambiguous_hint", headings=OneOf(sheet.header[k] for k in columns))
    return sheet.error(sheet.header_line, message, "ambiguous-time", hint)


def _has_dates(sample: Sequence[str]) -> bool:
    return 4 * sum(map(looks_like_date, sample)) > len(sample)


def _is_numbered(text: str) -> bool:
    return number_of(text) is not None and headings.unit_named(text) is not None


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))
