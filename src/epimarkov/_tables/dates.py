"""Dates in cells, in figures or with English or Indonesian months. Their order must be shown, or said."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection, Sequence

from epimarkov._language.words import Message, Text
from epimarkov._tables.sheet import Cell, Sheet

ORDERS = ("dmy", "mdy", "ymd")

_MONTH_NAMES = (
    *("january januari", "february februari pebruari febr", "march maret", "april", "may mei", "june juni"),
    *(
        "july juli",
        "august agustus agt ags agst agust",
        "september sept",
        "october oktober",
        "november nopember",
    ),
    "december desember",
)
MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3])
}
_WEEKDAY = re.compile(
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|senin|selasa|rabu|kamis|jum'?at|sabtu|minggu)\b"
)
# Indonesian writes 10.30 for 10:30.
_CLOCK = re.compile(
    r"(?<=\d)[t ,]+(\d\d?)[:.](\d\d)(?:[:.](\d\d)(?:\.\d+)?)? ?([ap]m)? ?"
    r"(?:z|utc|wib|wita?|[-+]\d\d:?\d\d)?$"
)
_UNTIL = (
    r"\s+(?:-|to|s/?d|s\.d\.?|sampai(?: dengan)?|hingga)\s+|\s*[–—]\s*"
    r"|(?<=\d{4}-\d\d-\d\d)/|(?<=/\d\d/\d{4})-"
)
_SHORT_RANGE = re.compile(r"(\d\d?(?: [a-z]+)?|[a-z]+ \d\d?)-((?:\d\d? [a-z]+|(?:[a-z]+ )?\d\d?),? \d{4})")
# A spreadsheet counts days from here. Only counts within 1954 to 2119 are taken for dates.
_SERIAL_ZERO, _SERIALS = datetime.datetime(1899, 12, 30), range(20_000, 80_000)


def looks_like_date(text: str) -> bool:
    """Whether this is a date that could not be a number."""
    return not re.fullmatch(r"[0-9]+(?:[.,][0-9]+)?", text) and any(_moment(text, order) for order in ORDERS)


def typed_date(text: str) -> datetime.date | None:
    """One date with its year in full. Unless the year or a month's name leads, the day comes first."""
    moment = _moment(text, "dmy") if re.search(r"[0-9]{4}", text) and looks_like_date(text) else None
    return moment and moment.date()


def looks_like_serial(text: str) -> bool:
    """Whether this is a spreadsheet's number for a day from 2000 to 2049."""
    return bool(re.fullmatch("[0-9]{5}", text)) and 36_526 <= int(text) < 54_789


def without_clock(text: str) -> str:
    clock = _CLOCK.search(text.lower()) if len(text) > 10 else None
    return text[: clock.start()] if clock else text


def ends_of(text: str) -> tuple[str, str] | None:
    """The two dates of a range such as "1-7 Jan 2024", each written in full."""
    plain = re.sub(r"^[^(]*\((.*)\)$", r"\1", text[:80].lower())
    ends = list(short.groups()) if (short := _SHORT_RANGE.fullmatch(plain)) else re.split(_UNTIL, plain)
    if len(ends) != 2:
        return None
    first, last = (re.findall(r"[0-9]+|[a-z]+", end) for end in ends)
    if len(last) == 2 and first[:1] and first[0] in MONTHS:
        last = [first[0], *last]
    if len(last) == 3 and 0 < len(first) < 3 and len(last[2]) == 4 and last[2].isdigit():
        # "30 Dec - 5 Jan 2025" begins in 2024.
        months = [next((MONTHS[part] for part in end if part in MONTHS), 0) for end in (first, last)]
        first = [*first, *last[len(first) : 2], str(int(last[2]) - (months[0] > months[1]))]
    whole = "/".join(first), "/".join(last)
    return whole if all(map(looks_like_date, whole)) else None


def undated(texts: Collection[str], order: str | None = None) -> set[str]:
    """Those that are no date in any order that the column could have."""
    readings = _readings(texts, order).values()
    return {text for text in texts if not any(found[text] for found in readings)}


def _readings(texts: Collection[str], order: str | None) -> dict[str, dict[str, datetime.datetime | None]]:
    readings = {way: {text: _moment(text, way) for text in texts} for way in ([order] if order else ORDERS)}
    # One 31/06/21 among the days of June must not turn them all into years.
    read = {way: list(filter(None, found.values())) for way, found in readings.items()}
    spans = {way: max(days) - min(days) for way, days in read.items() if 2 * len(days) > len(texts)}
    if (
        "ymd" in spans
        and "dmy" in spans
        and len(read["dmy"]) < len(read["ymd"])
        and spans["ymd"] > 20 * spans["dmy"]
    ):
        del readings["ymd"]
    return readings


def read_dates(sheet: Sheet, cells: Sequence[Cell], order: str | None = None) -> list[datetime.date]:
    """The cells' dates, with the time of day where they have one. They share one of the `ORDERS`."""
    distinct = {cell.text: cell for cell in cells}
    readings = _readings(distinct, order)
    whole = {way: found for way, found in readings.items() if None not in found.values()}
    if not whole:
        best = max(readings.values(), key=lambda found: sum(map(bool, found.values())))
        cell = next(cell for cell in cells if not best[cell.text])
        problem = Message("sheets.date.unread") if cell.text else Message("sheets.time.blank")
        raise sheet.bad_cell(cell, problem, "bad-date", Message("sheets.date.unread_hint"))
    # Two-digit years come first only in dashed dates, such as 21-06-01.
    if len(whole) > 1 and not any(re.match(r"\d\d-\d\d-\d\d\b", text) for text in distinct):
        whole.pop("ymd", None)
    (way, first), *others = whole.items()
    for other, second in others:
        for text, cell in distinct.items():
            if first[text] != second[text]:
                hint = Message("sheets.date.ambiguous_hint", way=way, other=other)
                problem = Message(
                    "sheets.date.ambiguous", first=_spelt(first[text]), second=_spelt(second[text])
                )
                raise sheet.bad_cell(cell, problem, "ambiguous-date", hint)
    moments = filter(None, (first[cell.text] for cell in cells))
    return [moment if moment.time() != datetime.time() else moment.date() for moment in moments]


def _spelt(date: datetime.date | None) -> Text:
    assert date is not None
    return Text("sheets.date.spelt", day=date.day, month=Text(f"sheets.month.{date.month}"), year=date.year)


def _moment(text: str, order: str) -> datetime.datetime | None:
    text = _WEEKDAY.sub("", " ".join(text[:80].lower().split()))
    if serial := re.fullmatch(r"([0-9]{5})(?:[.,][0-9]+)?", text):
        days = float(text.replace(",", "."))
        return _SERIAL_ZERO + datetime.timedelta(days) if int(serial[1]) in _SERIALS else None
    hour = minute = second = 0
    if clock := _CLOCK.search(text):
        text = text[: clock.start()]
        hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
        hour = hour % 12 + 12 * (clock[4] == "pm") if clock[4] else hour
    text = re.sub(r"^([0-9]{4})([0-9]{2})([0-9]{2})$", r"\1-\2-\3", text)
    parts = re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif parts[0] in MONTHS:
        order = "mdy"
    elif parts[1] in MONTHS:
        order = "dmy"
    day, month, year = (parts[order.index(letter)] for letter in "dmy")
    if len(year) not in (2, 4):
        return None
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
        number = MONTHS.get(month) or int(month)
        return datetime.datetime(century + int(year), number, int(day), hour, minute, second)
    except (ValueError, OverflowError):
        return None
