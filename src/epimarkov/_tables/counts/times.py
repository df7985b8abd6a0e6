"""Reading when each row is, from its cells or else from the table's title."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from epimarkov._errors import SettingError
from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message, Text, Words
from epimarkov._tables.counts import headings
from epimarkov._tables.counts.cells import month_named, mostly, sample_of, unit_of
from epimarkov._tables.counts.request import Request, column_named
from epimarkov._tables.counts.time_columns import time_columns
from epimarkov._tables.counts.titles import completed, stated_for
from epimarkov._tables.dates import (
    ORDERS,
    ends_of,
    looks_like_date,
    looks_like_serial,
    read_dates,
    undated,
    without_clock,
)
from epimarkov._tables.memory import Spans
from epimarkov._tables.numbers import is_missing, is_number, read_numbers
from epimarkov._tables.periods import (
    PERIODS,
    Numbered,
    month_of,
    number_of,
    period_name,
    week_note,
    week_of,
    week_starts,
    year_of,
)
from epimarkov._tables.sheet import Cell, Sheet, folded


@dataclass
class Times:
    """For each row, a number or the first day of its period, or None.

    `period` is None for numbers, which may have a `unit`. `spans` has the rows that cover other days.
    The times are `titled` if a title or a name gave all or part of them.
    """

    values: list[Any]
    period: str | None
    columns: list[int]
    unit: str | None = None
    spans: Spans = field(default_factory=dict)
    titled: bool = False

    def cover(self, sheet: Sheet, cell: Cell, first: datetime.date, last: datetime.date) -> None:
        if last < first or self.spans.setdefault(first, (first, last)) != (first, last):
            problem = Message("sheets.time.bad_end", first=first)
            raise sheet.bad_cell(cell, problem, "bad-date", Message("sheets.time.impossible_hint"))


def read_times(sheet: Sheet, request: Request) -> tuple[Sheet, Times]:
    """Also the sheet, with whatever its title adds to the times."""
    columns = [column_named(sheet, name) for name in request.time] or time_columns(sheet)
    if not columns:
        times = _from_title(sheet, request)
    elif len(columns) > 1:
        times = _from_parts(sheet, columns, request)
    else:
        whole = completed(sheet, columns[0], request)
        sheet, times = whole, replace(_from_one(whole, columns[0], request), titled=whole is not sheet)
        if times.titled and times.period == "day":
            times.columns += [k for k in range(len(sheet.header)) if unit_of(sheet, k) == "month"]
    if not request.time:
        _check_finer_columns(sheet, times)
    if not any(value is not None for value in times.values):
        raise sheet.bad_cell(
            sheet.column(columns[0])[0],
            Message("sheets.time.blank"),
            "bad-date",
            Message("sheets.time.blank_hint"),
        )
    return sheet, times


def _check_finer_columns(sheet: Sheet, times: Times) -> None:
    """Quarters beside a year, or weeks that are counted within a month, must not pass unread."""
    for k, heading in enumerate(sheet.header):
        if times.period == "year" and (
            headings.is_part_of_year(heading) or mostly(sheet, k, headings.names_part_of_year)
        ):
            message = Message("sheets.time.part_of_year", heading=clipped(heading))
            hint = Message("sheets.time.part_of_year_hint")
            raise sheet.error(sheet.header_line, message, "bad-date", hint)
        if times.period == "week" and headings.time_unit(heading) == "month":
            for cell, start in zip(sheet.column(k), times.values, strict=True):
                month = number_of(cell.text)
                if start and month and (month - start.month) % 12 not in (11, 0, 1):
                    hint = Message("sheets.time.other_month_hint")
                    raise sheet.bad_cell(
                        cell, Message("sheets.time.other_month", start=start), "bad-date", hint
                    )


def _from_title(sheet: Sheet, request: Request) -> Times:
    """A table of places may be the report of one day, week, month or year."""
    stated, every = stated_for(sheet, request), range(len(sheet.header))
    labels = [
        k for k in every if headings.is_label(sheet.header[k]) or not mostly(sheet, k, _starts_with_digit)
    ]
    clocked = any(
        headings.unit_named(sheet.header[k]) or headings.names_period(sheet.header[k]) for k in labels
    )
    cell, day, period = (
        Cell(sheet.titles.strip(" |") or " ".join(sheet.names), sheet.header_line, 0),
        None,
        "",
    )
    if not labels or clocked or len(every) < 2 or (stated.vague and not stated.date):
        pass
    elif stated.year and stated.week:
        (day,), period = _weeks(sheet, [(stated.year, stated.week)], [cell], request), "week"
    elif stated.date and not stated.vague:
        (day,), period = read_days(sheet, [cell._replace(text=stated.date)], request), "day"
    elif stated.year and stated.month:
        day, period = datetime.date(stated.year, stated.month, 1), "month"
    elif (
        stated.year
        and not stated.vague
        and not headings.has_word(_context(sheet), "harian mingguan bulanan daily weekly monthly")
    ):
        day, period = datetime.date(stated.year, 1, 1), "year"
    if day is None:
        raise sheet.error(
            sheet.header_line, Message("sheets.time.none"), "no-time", Message("sheets.time.none_hint")
        )
    request.note(Message("sheets.title.period", day=day, period=period_name(period)))
    return Times([day] * len(sheet.rows), period, [], titled=True)


def _starts_with_digit(text: str) -> bool:
    return text[0].isdigit()


def _context(sheet: Sheet) -> str:
    return " ".join([sheet.titles, *sheet.names])


def _from_one(sheet: Sheet, column: int, request: Request) -> Times:
    heading, unit = sheet.header[column], unit_of(sheet, column)
    cells = [cell for cell in sheet.distinct(column) if not is_missing(cell.text)]
    texts = [cell.text for cell in cells]
    weekly = _is_weekly(sheet, heading, texts, request)
    # "Mar-20" is a month, unless "Mar-21" comes next.
    monthly = (headings.mentions(heading, "month") or headings.names_period(heading)) or all(
        a[:3] != b[:3] and a[0].isalpha() for a, b in pairwise(texts * 2 if len(texts) == 1 else texts)
    )
    serials = folded(heading) not in ("time", "t") and all(
        looks_like_serial(re.sub(r"[.,]\d+$", "", text)) for text in texts
    )
    times = Times([], "day", [column])
    values: Sequence[Any]
    if mostly(sheet, column, lambda text: week_of(text, told=weekly)):
        weeks = _each(
            sheet, cells, lambda text: week_of(text, told=weekly), Text("sheets.time.a_week"), request
        )
        times.period, values = "week", _weeks(sheet, weeks, cells, request)
    elif mostly(sheet, column, lambda text: month_of(text, told=monthly)):
        months = _each(
            sheet, cells, lambda text: month_of(text, told=monthly), Text("sheets.time.a_month"), request
        )
        times.period, values = "month", [month and datetime.date(month[0], month[1], 1) for month in months]
    elif unit in ("year", "date") and mostly(sheet, column, year_of):
        years = _each(sheet, cells, year_of, Text("sheets.time.a_year"), request)
        times.period, values = "year", [year and datetime.date(year, 1, 1) for year in years]
    elif mostly(sheet, column, month_named):
        hint = Message("sheets.time.no_year_hint")
        raise sheet.bad_cell(cells[0], Message("sheets.time.no_year"), "bad-date", hint)
    elif mostly(sheet, column, ends_of):
        values = _ranges(sheet, cells, times, request)
    elif (
        headings.mentions(heading, "date")
        or serials
        or (any(map(_is_date, sample_of(sheet, column))) and not mostly(sheet, column, _is_plain))
    ):
        values = read_days(sheet, cells, request)
    else:
        times.period, times.unit, values = None, _unit_of(heading, texts), _numbers(sheet, cells, request)
    found = dict(zip(texts, values, strict=True))
    times.values = [found.get(row[column]) for _, row in sheet.rows]
    return times


def _is_plain(text: str) -> bool:
    """A number that is no date."""
    return is_number(text) and not looks_like_serial(text[:5]) and not _is_date(text)


def _is_weekly(sheet: Sheet, heading: str, texts: Sequence[str], request: Request) -> bool:
    """Whether "2024-01" is the first week of the year."""
    if headings.mentions(heading, "week"):
        return True
    if headings.mentions(heading, "month") or request.per in ("month", "year"):
        return False
    weekly = headings.has_word(_context(sheet), "mingguan weekly skdr mmwr") or headings.names_epi_weeks(
        heading
    )
    late = {found[1] for text in texts[:200] if (found := week_of(text, told=True)) and 12 < found[1] <= 53}
    return weekly or request.weeks is not None or (len(late) > 1 and folded(heading) not in ("time", "t"))


def _ranges(
    sheet: Sheet, cells: Sequence[Cell], times: Times, request: Request
) -> list[datetime.date | None]:
    pairs = _each(sheet, cells, ends_of, Text("sheets.time.a_range"), request)
    ends = [
        cell._replace(text=end) for cell, pair in zip(cells, pairs, strict=True) for end in pair or ("", "")
    ]
    days = read_days(sheet, ends, request)
    for cell, first, last in zip(cells, days[::2], days[1::2], strict=True):
        if first and last:
            times.cover(sheet, cell, first, last)
    return days[::2]


def _unit_of(heading: str, texts: Sequence[str]) -> str | None:
    """From the heading, or from cells such as "Minggu ke-7"."""
    word = re.sub(r"^w(?=[\d -])", "week ", folded(texts[0])) if texts else ""
    return headings.unit_named(heading) or headings.unit_named(word)


def _is_date(text: str) -> bool:
    return looks_like_date(text) or bool(re.fullmatch(r"(?:19|20)\d\d[01]\d[0-3]\d", text))


def _each(
    sheet: Sheet,
    cells: Sequence[Cell],
    read: Callable[[str], Any],
    wanted: Words,
    request: Request | None = None,
) -> list[Any]:
    """With a `request`, what cannot be read may be left missing."""
    found = {text: read(text) for text in {cell.text for cell in cells}}
    for cell in cells if request is None or request.invalid != "missing" else ():
        if found[cell.text] is None:
            hint = Message("sheets.time.unread_hint")
            hint = Message("sheets.table.invalid_hint", hint=hint) if request else hint
            raise sheet.bad_cell(cell, Message("sheets.time.unread", wanted=wanted), "bad-date", hint)
    return [found[cell.text] for cell in cells]


def _numbers(sheet: Sheet, cells: Sequence[Cell], request: Request) -> list[float]:
    if cells and not is_number(cells[0].text):
        return [float(number) for number in _each(sheet, cells, number_of, Text("sheets.time.a_time"))]
    values = read_numbers(sheet, cells, request.decimal)
    if cells and (heading := sheet.header[cells[0].column]) != "time":
        request.note(Message("sheets.time.column", heading=clipped(heading)))
    return values


def read_days(sheet: Sheet, cells: Sequence[Cell], request: Request) -> list[datetime.date | None]:
    """None stands for what is no date, if that is to be read as missing."""
    order = request.dates if request.dates in ORDERS else None
    texts = [without_clock(cell.text) for cell in cells]
    distinct: dict[str, Cell] = {}
    for text, cell in zip(texts, cells, strict=True):
        if text not in distinct:
            distinct[text] = cell
    unread = undated(distinct, order)
    if unread and request.invalid != "missing":
        cell = next(cell for text, cell in distinct.items() if text in unread)
        hint = Message("sheets.table.invalid_hint", hint=Message("sheets.date.unread_hint"))
        raise sheet.bad_cell(
            cell, Message("sheets.date.unread" if cell.text else "sheets.time.blank"), "bad-date", hint
        )
    known = {text: cell for text, cell in distinct.items() if text not in unread}
    moments = read_dates(sheet, list(known.values()), order) if known else []
    days = {
        text: datetime.date(one.year, one.month, one.day) for text, one in zip(known, moments, strict=True)
    }
    if any(isinstance(moment, datetime.datetime) for moment in moments):
        request.note(Message("sheets.time.clock"))
    for text, day in days.items():
        if day.day != day.month and re.match(r"\d\d?[-/.]\d\d?[-/.]\d|\d{5}$", text):
            request.note(Message("sheets.time.dates", text=known[text].text, day=day))
            break
    return [days.get(text) for text in texts]


def _weeks(
    sheet: Sheet, weeks: Sequence[Numbered | None], cells: Sequence[Cell], request: Request
) -> list[datetime.date | None]:
    heading, context = sheet.header[cells[0].column], _context(sheet)
    said = request.weeks or headings.week_system(heading)
    if not said and headings.has_word(context, "iso") != headings.has_word(context, "mmwr"):
        said = "mmwr" if headings.has_word(context, "mmwr") else "iso"
    known = {week: cell for week, cell in zip(weeks[::-1], cells[::-1], strict=True) if week}
    known = {week: known[week] for week in weeks if week}
    if request.invalid == "missing":
        known = {week: cell for week, cell in known.items() if 0 < week[1] <= 53} or known
    standard = all(re.fullmatch(r"\d{4}-?W\d\d?", cell.text, re.IGNORECASE) for cell in known.values())
    epi = headings.names_epi_weeks(f"{heading} {context} {cells[0].text}")
    system, starts = week_starts(sheet, known, said, standard=standard, epi=epi)
    request.note(week_note(system))
    return [starts.get(week) if week else None for week in weeks]


def _from_parts(sheet: Sheet, columns: list[int], request: Request) -> Times:
    """A year and a week, or a year, a month and perhaps a day, each in a column of its own."""
    year, *rest = sorted(columns, key=lambda k: not mostly(sheet, k, year_of))
    unit = unit_of(sheet, rest[0]) or ("month" if mostly(sheet, rest[0], month_named) else None)
    unit = unit or ("week" if request.weeks else "month" if len(rest) > 1 else request.per)
    if len(rest) > 2 or unit is None:
        message = Message("sheets.time.parts")
        raise SettingError(message, "bad-setting", Message("sheets.time.parts_hint"))
    years = _each(sheet, _filled_down(sheet.column(year)), year_of, Text("sheets.time.a_year"))
    cells = sheet.column(rest[0])
    if len(rest) == 1 and unit in ("date", "day"):
        whole = [cell._replace(text=f"{cell.text} {y}") for cell, y in zip(cells, years, strict=True)]
        return Times(read_days(sheet, whole, request), "day", columns)
    numbers = _each(
        sheet,
        _filled_down(cells) if len(rest) > 1 else cells,
        number_of,
        Text("sheets.time.a_period", period=period_name(unit) if unit in PERIODS else unit),
    )
    if unit == "week":
        return Times(_weeks(sheet, list(zip(years, numbers, strict=True)), cells, request), "week", columns)
    days = (
        _each(sheet, sheet.column(rest[1]), number_of, Text("sheets.time.a_day"))
        if len(rest) > 1
        else [1] * len(cells)
    )
    values: list[datetime.date | None] = []
    for cell, parts in zip(sheet.column(rest[-1]), zip(years, numbers, days, strict=True), strict=True):
        try:
            values.append(datetime.date(*parts))
        except ValueError:
            if request.invalid == "missing":
                values.append(None)
                continue
            raise sheet.bad_cell(
                cell, Message("sheets.time.impossible"), "bad-date", Message("sheets.time.impossible_hint")
            ) from None
    return Times(values, "day" if len(rest) > 1 else "month", columns)


def _filled_down(cells: Sequence[Cell]) -> list[Cell]:
    """A year or a month is often written only in its first row."""
    filled: list[Cell] = []
    for cell in cells:
        filled.append(cell if cell.text or not filled else cell._replace(text=filled[-1].text))
    return filled
