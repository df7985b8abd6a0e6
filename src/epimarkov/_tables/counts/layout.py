"""Bringing a table to one shape: a single row of distinct headings, and time running down the rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message
from epimarkov._tables.counts import headings
from epimarkov._tables.counts.request import Request, listed
from epimarkov._tables.dates import MONTHS, looks_like_date, looks_like_serial
from epimarkov._tables.numbers import is_missing, is_number
from epimarkov._tables.periods import month_of, number_of, week_of, year_of
from epimarkov._tables.sheet import Row, Sheet, folded, is_total

_SUMMARY = re.compile(r"(?:(?:grand |sub ?-?)?totals?|sum|jumlah|average|mean|rata-rata|gesamt|summe)\b")
_SIGNATURE = re.compile(r"(?:mengetahui|nip)\b|[^\d,]+, ?\d\d? [a-z]+ \d{4}$")
_SERIES = ("variable", "series", "indicator", "measure", "metric", "variabel", "indikator")


def looks_like_time(text: str) -> bool:
    """Whether this is a date, a week or a month, and could not be a number."""
    return not is_number(text) and (looks_like_date(text) or bool(week_of(text) or month_of(text)))


def mostly(sheet: Sheet, column: int, test: Callable[[str], object]) -> bool:
    """Whether most of a sample of the column's filled cells pass."""
    texts = [row[column] for _, row in sheet.rows if not is_missing(row[column])]
    sample = texts[:: len(texts) // 40 + 1]
    return 2 * sum(bool(test(text)) for text in sample) > len(sample)


def arranged(sheet: Sheet, request: Request) -> Sheet:
    sheet = _without_signature(_without_column_numbers(_with_one_header(sheet, request)))
    across, unit = _times_across(sheet, request)
    sheet = _turned(sheet, across, unit, request) if across else _without_summaries(sheet)
    if sheet.skipped:
        firsts = [next(filter(None, cells)) for _, cells in sorted(sheet.skipped)]
        request.note(Message("sheets.layout.skipped", firsts=listed(firsts)))
    return _with_distinct_headings(sheet, request)


def _with_one_header(sheet: Sheet, request: Request) -> Sheet:
    header, (line, first) = sheet.header, sheet.rows[0]
    times = sum(map(looks_like_time, header))
    alike = all(looks_like_time(a) == looks_like_time(b) for a, b in zip(header, first, strict=True))
    figures = all(is_number(cell) or not cell for cell in (*header, *first))
    if alike and (times or (figures and not _counts_up(header[1:]))):
        request.note(Message("sheets.layout.no_headings"))
        names = [f"column {k + 1}" for k in range(len(header))]
        return replace(sheet, header=names, rows=[(sheet.header_line, header), *sheet.rows])
    second = [cell for cell in first if cell]
    if (
        len(sheet.rows) < 2
        or all(map(is_missing, second))
        or any(map(is_number, second))
        or any(map(looks_like_time, second))
    ):
        return sheet
    clocks = [k for k, heading in enumerate(header) if headings.time_unit(heading)]
    if not clocks or any(
        not is_missing(first[k]) and first[k] != header[k] and first[k][0] not in "([" for k in clocks
    ):
        return sheet
    if not any(is_number(below) and cell for cell, below in zip(first, sheet.rows[1][1], strict=True)):
        return sheet
    if all(header) and len(set(header)) == len(header):
        return replace(sheet, rows=sheet.rows[1:], skipped=[*sheet.skipped, (line, first)])
    joined, above = [], ""
    for upper, lower in zip(header, first, strict=True):
        above = upper or above
        joined.append(f"{above} {lower}".strip() if lower and lower != upper else upper)
    request.note(Message("sheets.layout.second_header", line=line))
    return replace(sheet, header=joined, rows=sheet.rows[1:])


def _without_column_numbers(sheet: Sheet) -> Sheet:
    """Official tables number their columns in a row below the headings."""
    (line, first), *rest = sheet.rows
    if not rest or [cell.strip("()[]") for cell in first] != [str(k + 1) for k in range(len(first))]:
        return sheet
    below = rest[0][1]
    restarts = below[0] == "1" and headings.is_row_number(sheet.header[0])
    if first[0].isdigit() and not restarts and all(is_number(cell) or is_missing(cell) for cell in below[:2]):
        return sheet
    return replace(sheet, rows=rest, skipped=[*sheet.skipped, (line, first)])


def _without_signature(sheet: Sheet) -> Sheet:
    """A report ends with a place, a date, and the names and staff numbers of those who sign it."""
    end = len(sheet.rows)
    for k in range(end - 1, 0, -1):
        cells = sheet.rows[k][1]
        if any(looks_like_time(cell) or (is_number(cell) and len(cell) < 13) for cell in cells):
            break
        if any(_SIGNATURE.match(folded(cell)) for cell in cells):
            end = k
    return replace(sheet, rows=sheet.rows[:end], skipped=[*sheet.skipped, *sheet.rows[end:]])


def _counts_up(texts: Sequence[str]) -> bool:
    numbers = [number_of(text) for text in texts]
    return (
        len(numbers) > 2
        and numbers[0] is not None
        and numbers == [numbers[0] + k for k in range(len(numbers))]
    )


def _times_across(sheet: Sheet, request: Request) -> tuple[list[int], str]:
    """The columns that are headed by a time, and a heading for those times."""
    header = sheet.header
    if len(found := [k for k, heading in enumerate(header) if looks_like_time(heading)]) > 1:
        # A mistyped date among them must be refused, not dropped.
        rest = [k for k in range(found[0], len(header)) if k < found[-1] or header[k][:1].isdigit()]
        return sorted({*found, *rest}), header[0] if headings.time_unit(header[0]) else "date"
    numbered = headings.time_unit(header[0]) and len(header) > 2 and all(map(is_number, header[1:]))
    if numbered and not any(
        is_number(row[0]) or number_of(row[0]) or looks_like_time(row[0]) for _, row in sheet.rows
    ):
        return list(range(1, len(header))), header[0]
    if any(looks_like_date(cell) for cell in sheet.rows[0][1]):
        return [], ""
    if len(found := [k for k, heading in enumerate(header) if folded(heading).rstrip(".") in MONTHS]) > 2:
        return found, "month"
    found = [k for k, heading in enumerate(header) if looks_like_serial(heading)]
    if len(found) > 2 and not any(map(headings.time_unit, header)):
        return found, "date"
    if len(found := [k for k, heading in enumerate(header) if year_of(heading)]) > 1:
        return found, "year"
    found = [k for k, heading in enumerate(header) if number_of(heading) is not None]
    # Beside a column of times, numbers as headings are more likely those of regions or ages.
    if _counts_up([header[k] for k in found]) and not {*map(headings.time_unit, header)} - {None, "year"}:
        return found, _unit_of_numbers(sheet, found, request)
    return [], ""


def _unit_of_numbers(sheet: Sheet, across: Sequence[int], request: Request) -> str:
    if not any(map(headings.time_unit, sheet.header)):
        return "week" if request.weeks else "time"
    if request.per in ("week", "month"):
        return request.per
    if request.weeks or (number_of(sheet.header[across[-1]]) or 0) > 12:
        return "week"
    message = Message("sheets.layout.numbered")
    raise sheet.error(sheet.header_line, message, "ambiguous-time", Message("sheets.layout.numbered_hint"))


def _turned(sheet: Sheet, across: list[int], unit: str, request: Request) -> Sheet:
    others = [k for k in range(len(sheet.header)) if k not in across]
    kept = [
        k
        for k in others
        if headings.time_unit(sheet.header[k])
        or headings.is_label(sheet.header[k])
        or mostly(sheet, k, lambda text: not is_number(text))
    ]
    if dropped := [sheet.header[k] for k in others if k not in kept]:
        request.note(Message("sheets.layout.dropped", dropped=listed(dropped)))
    corner = sheet.header[kept[0]] if len(kept) == 1 else None
    of_series = corner is not None and (corner in ("", unit) or names_series(corner))
    if of_series and not any(number_of(row[kept[0]]) for _, row in sheet.rows):
        request.note(Message("sheets.layout.turned"))
        rows = [(sheet.header_line, [sheet.header[k], *(row[k] for _, row in sheet.rows)]) for k in across]
        return replace(sheet, header=[unit, *(row[kept[0]] for _, row in sheet.rows)], rows=rows)
    request.note(Message("sheets.layout.gathered"))
    places = [(line, row, k) for line, row in sheet.rows for k in across]
    clocks = [j for j in kept if headings.time_unit(sheet.header[j])]
    if clocks and unit == "year":
        places.sort(key=lambda place: year_of(sheet.header[place[2]]) or 0)
    rows = [
        (line, [sheet.header[k], *(row[j] for j in kept), row[k]])
        for line, row, k in places
        # A grid of years and weeks has a place for week 53 in every year.
        if not (clocks and is_missing(row[k]) and 53 in map(number_of, (sheet.header[k], row[clocks[0]])))
    ]
    return replace(sheet, header=[unit, *(sheet.header[k] for k in kept), "count"], rows=rows, gathered=True)


def _without_summaries(sheet: Sheet) -> Sheet:
    """Without rows such as "Total March", and a last row of sums that has no label."""
    clocks = [
        k
        for k, cell in enumerate(sheet.rows[0][1])
        if headings.time_unit(sheet.header[k]) or looks_like_time(cell)
    ]

    def summarizes(cells: list[str]) -> bool:
        texts = [cells[k] for k in clocks]
        if any(text[:1].isalpha() and _SUMMARY.match(folded(text)) for text in texts):
            return True
        return (
            bool(clocks)
            and not any(texts)
            and any(is_total(cell) or _SUMMARY.match(folded(cell)) for cell in cells)
        )

    rows: list[Row] = []
    skipped = list(sheet.skipped)
    for row in sheet.rows:
        (skipped if summarizes(row[1]) else rows).append(row)
    if len(rows) > 2 and clocks and not any(rows[-1][1][k] for k in clocks) and _holds_sums(rows):
        skipped.append(rows.pop())
    return replace(sheet, rows=rows, skipped=skipped) if rows else sheet


def _holds_sums(rows: Sequence[Row]) -> bool:
    for *above, last in zip(*(cells for _, cells in rows), strict=True):
        digits = [re.sub("[., ]", "", cell) for cell in (*above, last) if not is_missing(cell)]
        whole = last and len(digits) > 2 and all(re.fullmatch("[0-9]{1,15}", cell) for cell in digits)
        if whole and sum(map(int, digits[:-1])) == int(digits[-1]) > 0:
            return True
    return False


def _with_distinct_headings(sheet: Sheet, request: Request) -> Sheet:
    seen: Counter[str] = Counter()
    names, given = [], set(sheet.header)
    for k, heading in enumerate(sheet.header):
        first = sheet.header.index(heading) if headings.time_unit(heading) else k
        if first != k and any(row[k] and row[k] != row[first] for _, row in sheet.rows):
            message = Message("sheets.layout.two_times", heading=clipped(heading))
            hint = Message("sheets.layout.two_times_hint")
            raise sheet.error(sheet.header_line, message, "ambiguous-time", hint)
        name = heading = " ".join(heading.split())
        seen[heading] += 1
        while seen[heading] > 1 and (name := f"{heading} ({seen[heading]})") in given:
            seen[heading] += 1
        names.append(name)
    if repeated := [heading for heading, count in seen.items() if count > 1 and heading]:
        request.note(Message("sheets.layout.repeated", first=clipped(repeated[0]), repeated=listed(repeated)))
    return replace(sheet, header=names)


def names_series(heading: str) -> bool:
    """Whether the labels under this heading name what is counted."""
    return folded(heading) in _SERIES
