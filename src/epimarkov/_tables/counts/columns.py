"""Sorting the columns into labels and series, and reading the numbers of each series."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from epimarkov._errors import SettingError
from epimarkov._tables.counts import headings
from epimarkov._tables.counts.layout import looks_like_time
from epimarkov._tables.counts.request import Request, column_named, listed
from epimarkov._tables.counts.times import Times, mostly
from epimarkov._tables.numbers import is_missing, is_number, number_in, read_numbers
from epimarkov._tables.sheet import Sheet, Stored

_MARKS = (".", ",")
_REPORTING = ("reporting", "reported", "observed", "melapor", "dilaporkan")


@dataclass(frozen=True)
class Fault:
    problem: str
    code: str
    hint: str


@dataclass
class Series:
    """A column of numbers. `faults` holds, by row, the values that cannot be counts."""

    column: int
    values: NDArray[np.float64]
    counts: bool
    faults: dict[int, Fault] = field(default_factory=dict)


@dataclass
class Columns:
    """`labels` can tell rows of one time apart. `asides`, such as a second date, cannot."""

    labels: list[int] = field(default_factory=list)
    asides: list[int] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)


def sorted_columns(sheet: Sheet, times: Times, request: Request) -> Columns:
    found = Columns()
    asked = {
        column_named(sheet, name) for name in request.columns if name != "count" or sheet.columns_named(name)
    }
    grouping = {column_named(sheet, name) for name in (*request.by, *request.where)}
    for k, heading in enumerate(sheet.header):
        texts = [row[k] for _, row in sheet.rows]
        if k in times.columns or (k not in asked and _numbers_the_rows(heading, texts)):
            continue
        if heading in ("time", "date"):
            request.note(f"The column {heading!r} is left out, since another gives the time.")
        elif k in grouping:
            found.labels.append(k)
        elif mostly(sheet, k, looks_like_time) or (headings.time_unit(heading) and k not in asked):
            found.asides.append(k)
        elif k not in asked and (headings.is_label(heading) or mostly(sheet, k, _is_code)):
            found.labels.append(k)
        elif _holds_numbers(sheet, k, texts):
            found.numbers.append(k)
        else:
            found.labels.append(k)
    return found


def _numbers_the_rows(heading: str, texts: Sequence[str]) -> bool:
    return headings.is_row_number(heading) and len(set(texts)) == len(texts) and all(map(str.isdigit, texts))


def _is_code(text: str) -> bool:
    return text.isdigit() and len(text) > 12


def _holds_numbers(sheet: Sheet, column: int, texts: Sequence[str]) -> bool:
    if all(map(is_missing, texts)) or mostly(sheet, column, is_number):
        return True
    # Such as "12 cases" or "<5": to be refused by its row, not passed on as a label.
    named = headings.is_count(sheet.header[column]) or (sheet.gathered and column == len(sheet.header) - 1)
    return named and any(text.lstrip("<>~ ")[:1].isdigit() for text in texts)


def read_series(
    sheet: Sheet, numbers: Sequence[int], wanted: Collection[int], request: Request
) -> list[Series]:
    """The `wanted` columns. The other `numbers` may show which decimal mark the file uses."""
    typed = {k: {row[k] for _, row in sheet.rows if not isinstance(row[k], Stored)} for k in numbers}
    readings = {
        k: {mark: {text: number_in(text, mark) for text in texts if not is_missing(text)} for mark in _MARKS}
        for k, texts in typed.items()
    }
    possible = {
        k: [
            mark for mark in _MARKS if all(by[mark][text] is not None for text in by[mark] if is_number(text))
        ]
        for k, by in readings.items()
    }
    shown = {marks[0] for marks in possible.values() if len(marks) == 1}
    series = []
    for k in (k for k in numbers if k in wanted):
        mark = request.decimal or _decimal_mark(sheet, k, readings[k], possible[k], shown)
        by_text = readings[k][mark]
        if not request.decimal and by_text != readings[k]["," if mark == "." else "."]:
            marked = [
                text
                for text, value in by_text.items()
                if value is not None and ("," in text or mark == "," and "." in text)
            ]
            if marked and not any(note.startswith("Numbers are read") for note in request.notes):
                request.note(f"Numbers are read as in {min(marked)!r} = {by_text[min(marked)]:.15g}.")
        series.append(_series(sheet, k, by_text))
    return series


def _decimal_mark(
    sheet: Sheet,
    column: int,
    readings: dict[str, dict[str, float | None]],
    possible: list[str],
    shown: set[str],
) -> str:
    if len(possible) == 1 or (possible and readings["."] == readings[","]):
        return possible[0]
    cells = [cell for cell in sheet.column(column) if is_number(cell.text)]
    if possible:
        point, comma = (np.array(read_numbers(sheet, cells, mark)) for mark in _MARKS)
        clear, large = point[point == comma], np.maximum(point, comma)[point != comma]
        # 850 beside 1.200 shows thousands; 12 or 1350 beside it does not.
        if len(clear) and (clear % 1 == 0).all() and large.min() / 10 <= clear.max() < 1000:
            if (point >= comma).all() or (comma >= point).all():
                return "." if point.sum() > comma.sum() else ","
        # A count is not made a fraction on the word of another column.
        if len(shown) == 1:
            (mark,) = shown
            whole = ((point if mark == "." else comma) % 1 == 0).all()
            if whole or headings.is_measure(sheet.header[column]):
                return mark
    read_numbers(sheet, cells)
    raise SettingError("the numbers cannot be read", "bad-number", 'add decimal = "." or decimal = ","')


def _series(sheet: Sheet, column: int, by_text: dict[str, float | None]) -> Series:
    texts, heading = [row[column] for _, row in sheet.rows], sheet.header[column]
    found = [number_in(t, ".") if isinstance(t, Stored) else by_text.get(t, np.nan) for t in texts]
    values = np.array([np.nan if value is None else value for value in found])
    present = ~np.isnan(values)
    # A spreadsheet's arithmetic can leave 11.999999999999998.
    whole = np.abs(values - np.rint(values)) < 1e-9
    fractions = present & ~whole
    measure = headings.is_measure(heading) or any(text.endswith("%") for text in by_text)
    if not headings.is_count(heading):
        measure |= 2 * fractions.sum() > (values[present] != 0).sum()
    series = Series(column, np.where(whole, np.rint(values) + 0.0, values), not measure)
    unread = Fault("is not a number", "bad-number", "write digits only, or leave it empty if it is not known")
    series.faults = {row: unread for row, value in enumerate(found) if value is None}
    if series.counts:
        for flags, fault in (
            (
                fractions,
                Fault("is not a whole number", "fractional-count", "check its decimal or thousands mark"),
            ),
            (values < 0, Fault("is negative", "bad-count", "correct it")),
        ):
            series.faults |= dict.fromkeys(np.flatnonzero(flags).tolist(), fault)
    return series


def blank_unreported(sheet: Sheet, labels: Sequence[int], series: Sequence[Series], request: Request) -> None:
    """Zeros are missing values in the rows that a column such as "reporting" marks as false."""
    for k in (k for k in labels if sheet.header[k].lower() in _REPORTING):
        silent = np.array([row[k].lower() in ("false", "no", "tidak") for _, row in sheet.rows])
        if silent.any() and series and not any(np.nansum(one.values[silent]) for one in series):
            for one in series:
                one.values[silent] = np.nan
            where = f"{silent.sum():,} rows where {listed([sheet.header[k]])} is false"
            request.note(f"The zeros in the {where} are read as missing.")
