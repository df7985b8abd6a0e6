"""Times that the title completes: months under "Tahun 2021", or days under "Juni 2021"."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message
from epimarkov._tables.counts import headings
from epimarkov._tables.counts.layout import mostly
from epimarkov._tables.counts.request import Request
from epimarkov._tables.dates import MONTHS
from epimarkov._tables.numbers import is_missing
from epimarkov._tables.periods import number_of, year_of
from epimarkov._tables.sheet import Sheet, folded

_DAY_AND_MONTH = re.compile(r"(\d\d?)[ -]([a-z]+)")
# A whole date in a title is more likely the day of printing.
_WHOLE_DATE = re.compile(
    rf"\b\d\d?[ /.-](?:\d\d?|{'|'.join(MONTHS)})[ /.-]\d{{4}}|\d{{4}}-\d\d-\d\d|[a-z]+ \d\d?, \d{{4}}"
)


def completed(sheet: Sheet, column: int, request: Request) -> Sheet:
    """The sheet with the title's year written into the column's times, where they lack one."""
    titles = folded(" | ".join(" ".join(cells) for line, cells in sheet.skipped if line < sheet.header_line))
    words = re.findall(r"\d+|[a-z]+", _WHOLE_DATE.sub("", titles))
    years, months = {*filter(None, map(year_of, words))}, {MONTHS[word] for word in words if word in MONTHS}
    units = [headings.time_unit(heading) for heading in sheet.header]
    if len(years) != 1 or "year" in units:
        return sheet
    (year,), unit = years, units[column]
    texts = [text for text in dict.fromkeys(row[column] for _, row in sheet.rows) if not is_missing(text)]
    places = [number_of(text) for text in texts]
    if mostly(sheet, column, lambda text: folded(text).rstrip(".") in MONTHS):
        whole = [f"{text} {year}" for text in texts]
    elif unit == "week" and request.weeks:
        whole = [f"{year}-W{number}" for number in places]
    elif (
        unit == "date" and len(months) == 1 and "month" not in units and all(len(text) <= 2 for text in texts)
    ):
        whole = [f"{year}-{min(months)}-{number}" for number in places]
    elif unit == "date":
        found = [_DAY_AND_MONTH.fullmatch(folded(text)) for text in texts]
        places = [31 * MONTHS[day[2]] + int(day[1]) if day and day[2] in MONTHS else None for day in found]
        whole = [f"{text} {year}" for text in texts]
    else:
        return sheet
    if not _within_a_year(places):
        return sheet
    request.note(Message("sheets.time.from_title", text=clipped(texts[0]), whole=clipped(whole[0])))
    written = dict(zip(texts, whole, strict=True))
    rows = [
        (line, [*row[:column], written.get(row[column], row[column]), *row[column + 1 :]])
        for line, row in sheet.rows
    ]
    return replace(sheet, rows=rows)


def _within_a_year(places: list[int | None]) -> bool:
    """Times that pass from December to January belong to two years."""
    known = [place for place in places if place is not None]
    steps = [b - a for a, b in pairwise(known)]
    one_way = all(step > 0 for step in steps) or (len(steps) > 1 and all(step < 0 for step in steps))
    return bool(known) and len(known) == len(places) and one_way
