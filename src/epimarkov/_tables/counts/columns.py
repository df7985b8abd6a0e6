"""Sorting the columns into labels and series, and reading the numbers of each series."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message, Sentence
from epimarkov._tables.counts import headings
from epimarkov._tables.counts.cells import looks_like_time, mostly, sample_of, unit_of
from epimarkov._tables.counts.request import Request, column_named, listed
from epimarkov._tables.counts.times import Times
from epimarkov._tables.meaning import Kind
from epimarkov._tables.numbers import is_missing, is_number, number_in, read_numbers
from epimarkov._tables.sheet import Sheet, Stored, folded

# The value of each text under one decimal mark.
_Reading = dict[str, float | None]

_MARKS = (".", ",")
_REPORTING = ("reporting", "reported", "observed", "melapor", "dilaporkan")


@dataclass(frozen=True)
class Fault:
    problem: Sentence
    code: str
    hint: Sentence


@dataclass
class Series:
    """A column of numbers. `faults` holds, by row, the values that cannot be counts."""

    column: int
    heading: str
    values: NDArray[np.float64]
    counts: bool
    kind: Kind = Kind.UNKNOWN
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
        if k in times.columns or (k not in asked and _numbers_the_rows(sheet, k)):
            continue
        if heading in ("time", "date"):
            request.note(Message("sheets.column.second_time", heading=heading))
        elif k in grouping:
            found.labels.append(k)
        elif mostly(sheet, k, looks_like_time) or (unit_of(sheet, k) and k not in asked):
            found.asides.append(k)
        elif (k not in asked and headings.is_label(heading)) or _holds_codes(sheet, k, times, k in asked):
            found.labels.append(k)
        elif _holds_numbers(sheet, k):
            found.numbers.append(k)
        else:
            found.labels.append(k)
    if (key := _numbered_labels(sheet, times, found, request)) is not None:
        found.numbers.remove(key)
        found.labels = sorted([*found.labels, key])
    return found


def name_of(sheet: Sheet, column: int) -> str:
    return sheet.header[column] or f"column {column + 1}"


def _numbers_the_rows(sheet: Sheet, column: int) -> bool:
    heading, texts = sheet.header[column], (row[column] for _, row in sheet.rows)
    if column == 0 and headings.has_word(heading, "case kasus") and len(sheet.rows) > 2:
        return all(text == str(k) for k, text in enumerate(texts, 1))
    if not headings.is_row_number(heading):
        return False
    numbers = [text.rstrip(".") for text in texts]
    return all(text.isdigit() or not text for text in numbers) and (
        len(set(numbers)) == len(numbers) or (bool(heading) and numbers[0] == "1" and len(sheet.header) > 2)
    )


def _holds_codes(sheet: Sheet, column: int, times: Times, asked: bool) -> bool:
    """Such as a national identity number, or "06" where times have several rows."""
    heading, sample = sheet.header[column], sample_of(sheet, column)
    if not asked and mostly(sheet, column, lambda text: text.isdigit() and len(text) > 12):
        return True
    if headings.is_count(heading) or not any(re.match(r"0[0-9]", text) for text in sample):
        return False
    return headings.is_label(heading) or len(set(sample)) == 1 or len(set(times.values)) < len(times.values)


def _numbered_labels(sheet: Sheet, times: Times, found: Columns, request: Request) -> int | None:
    """A column of whole numbers that alone tells the rows apart, and has the same ones at every time."""
    moments = len(set(times.values))
    if request.line_list or len(found.numbers) < 2 or not 1 < moments < len(times.values):
        return None
    for k in found.numbers:
        if headings.is_count(sheet.header[k]) or not mostly(sheet, k, str.isdigit):
            continue
        codes = [row[k] for _, row in sheet.rows]
        if len(set(codes)) * moments == len(codes) == len(set(zip(times.values, codes, strict=True))):
            others = {
                (time, *(row[j] for j in found.labels))
                for time, (_, row) in zip(times.values, sheet.rows, strict=True)
            }
            return k if len(others) < len(codes) or not set(codes).isdisjoint(request.region) else None
    return None


def _holds_numbers(sheet: Sheet, column: int) -> bool:
    if not sample_of(sheet, column) or mostly(sheet, column, is_number):
        return True
    # Such as "12 cases" or "<5": to be refused by its row, not passed on as a label.
    named = headings.is_count(sheet.header[column]) or (sheet.gathered and column == len(sheet.header) - 1)
    return named and any(row[column].lstrip("<>~ ")[:1].isdigit() for _, row in sheet.rows)


def unify_labels(sheet: Sheet, labels: Sequence[int], request: Request) -> None:
    """ "North" and "north" are one label, spelt as it is first."""
    for k in labels:
        first: dict[str, str] = {}
        spellings = {
            text: first.setdefault(folded(text), text) for text in dict.fromkeys(r[k] for _, r in sheet.rows)
        }
        if odd := [text for text, spelling in spellings.items() if text != spelling]:
            request.note(
                Message(
                    "sheets.column.spelling",
                    header=clipped(sheet.header[k]),
                    odd=clipped(odd[0]),
                    usual=clipped(spellings[odd[0]]),
                )
            )
            for _, row in sheet.rows:
                row[k] = spellings[row[k]]


def read_series(
    sheet: Sheet, numbers: Sequence[int], wanted: Collection[int], request: Request
) -> list[Series]:
    """The `wanted` columns. The other `numbers` may show which decimal mark the file uses."""
    readings = {k: _readings(sheet, k) for k in numbers}
    marks = {k: request.decimal or _mark_shown(sheet, k, readings[k]) for k in numbers}
    telling = [k for k in numbers if readings[k]["."] != readings[k][","]]
    shown = {mark for k in telling if (mark := marks[k])}
    series, example = [], None
    for k in (k for k in numbers if k in wanted):
        by_text = readings[k][marks[k] or _mark_by_others(sheet, k, readings[k], shown)]
        foreign = (
            t
            for t, value in by_text.items()
            if value is not None and ("," in t or value != readings[k]["."][t])
        )
        example = example or next((f"{text!r} = {by_text[text]:.15g}" for text in foreign), None)
        series.append(_series(sheet, k, by_text))
    if example:
        request.note(Message("sheets.column.numbers", example=example))
    return series


def _readings(sheet: Sheet, column: int) -> dict[str, _Reading]:
    written = dict.fromkeys(row[column] for _, row in sheet.rows if not isinstance(row[column], Stored))
    return {
        mark: {text: number_in(text, mark) for text in written if not is_missing(text)} for mark in _MARKS
    }


def _fits(readings: dict[str, _Reading], mark: str) -> bool:
    return all(value is not None or not is_number(text) for text, value in readings[mark].items())


def _mark_shown(sheet: Sheet, column: int, readings: dict[str, _Reading]) -> str | None:
    """The decimal mark, if the column itself shows it or has no need of one."""
    possible = [mark for mark in _MARKS if _fits(readings, mark)]
    if len(possible) < 2 or readings["."] == readings[","]:
        return next(iter(possible), None)
    cells = [cell for cell in sheet.column(column) if is_number(cell.text)]
    point, comma = (np.array(read_numbers(sheet, cells, mark)) for mark in _MARKS)
    clear, large = point[point == comma], np.maximum(point, comma)[point != comma]
    # 850 beside 1.200 shows thousands. 12 beside it does not, and nor does 1350.
    if len(clear) and (clear % 1 == 0).all() and large.min() / 10 <= clear.max() < 1000:
        return "." if (point >= comma).all() else "," if (comma >= point).all() else None
    return None


def _mark_by_others(sheet: Sheet, column: int, readings: dict[str, _Reading], shown: set[str]) -> str:
    for mark in shown if len(shown) == 1 else ():
        # A count is not made a fraction on the word of another column.
        grouped = not any((mark in text) for text in readings[mark])
        if _fits(readings, mark) and (grouped or headings.is_measure(sheet.header[column])):
            return mark
    # This raises, naming a value with two readings or the two that disagree.
    read_numbers(sheet, [cell for cell in sheet.column(column) if is_number(cell.text)])
    return "."


def _series(sheet: Sheet, column: int, by_text: _Reading) -> Series:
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
    said = (
        f"{sheet.counted} {heading}"
        if headings.is_cumulative(sheet.counted) or headings.is_prevalent(sheet.counted)
        else heading
    )
    series = Series(column, said, np.where(whole, np.rint(values) + 0.0, values), not measure)
    unread = Fault(Message("sheets.number.unread"), "bad-number", Message("sheets.number.unread_hint"))
    series.faults = {row: unread for row, value in enumerate(found) if value is None}
    if series.counts:
        for flags, fault in (
            (
                fractions,
                Fault(
                    Message("sheets.number.fraction"),
                    "fractional-count",
                    Message("sheets.number.fraction_hint"),
                ),
            ),
            (
                values < 0,
                Fault(Message("sheets.number.negative"), "bad-count", Message("sheets.number.negative_hint")),
            ),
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
            request.note(
                Message("sheets.column.unreported", count=silent.sum(), column=listed([sheet.header[k]]))
            )
