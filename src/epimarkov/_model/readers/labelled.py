"""The values of a sheet, arranged by their labels and times. Position counts for nothing.

A *long* sheet has a column of values. A *wide* one, such as a matrix, has a column for each label of a
group. In both, other columns say which labels and which time each row is for.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epimarkov._errors import suggest
from epimarkov._language.words import Message, Text, joined
from epimarkov._model.calendar import date_lookalike, days_in, looks_like_a_date, time_of
from epimarkov._model.readers.values import ValueReader
from epimarkov._tables.dates import looks_like_date, read_dates
from epimarkov._tables.numbers import read_numbers
from epimarkov._tables.sheet import Cell, Sheet, folded, is_total

_TIME, _DATE = ("time", "t", "waktu"), ("date", "tanggal")
_MADE_A_DATE = re.compile(r"\d+[-/ ][a-z]{3}|[a-z]{3}[-/ ]\d+|\d+[-/]\d+[-/]\d+", re.IGNORECASE)


@dataclass(frozen=True)
class _Axis:
    """A group, or the time, and the position along it of each row."""

    name: str
    labels: Sequence[Any]
    positions: list[int]


class _Labels:
    """Finds a group's label as it is written, or else in any case and spacing if only one fits."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.exact = {label: k for k, label in enumerate(labels)}
        self.loose: dict[str, int | None] = {}
        for k, label in enumerate(map(folded, labels)):
            self.loose[label] = None if label in self.loose else k

    def find(self, text: str) -> int | None:
        return self.exact[text] if text in self.exact else self.loose.get(folded(text))

    def fit(self, texts: set[str]) -> int:
        """How many of these are labels, or 0 if too few are for the texts to be meant as such."""
        found = [text for text in texts if self.find(text) is not None]
        return len(found) * (2 * len(found) > len(texts) or not all(map(str.isdigit, found)))


def labelled_values(
    read: ValueReader, sheet: Sheet, column: str | None, decimal: str | None = None, dates: str | None = None
) -> dict[str, Any]:
    """The keys that a model would hold for these values: `values`, with `by` or `times` or both."""
    finders = {group: _Labels(labels) for group, labels in read.groups.items()}
    free = set(range(len(sheet.header)))
    across, columns = (None, [_column(sheet, column)]) if column else _across(read, sheet, finders)
    free -= set(columns)
    clock = _time_axis(read, sheet, free, decimal, dates)
    axes = [*clock, *_group_axes(read, sheet, finders, free)]
    if not columns and len(free) != 1:
        hint = Message("errors.file.which_hint", heading=sheet.header[-1])
        raise sheet.error(sheet.header_line, Message("errors.file.which"), "bad-table", hint)
    columns = columns or list(free)
    if not axes and not across:
        hint = Message(
            "errors.file.no_axis_hint",
            headings=joined(Text("errors.word.or_between"), map(repr, ["time", "date", *read.groups])),
        )
        raise sheet.error(sheet.header_line, Message("errors.file.no_axis"), "bad-table", hint)
    if across and (free := {k for k in free if not is_total(sheet.header[k])}):
        # A leftover column of numbers is a label that the model lacks, and its people would be lost.
        for k in sorted(k for k in free if sheet.rows[0][1][k][:1].isdigit() and sheet.header[k]):
            _position(read, sheet, across, finders[across], Cell(sheet.header[k], sheet.header_line, k))
    cells = [Cell(row[k], line, k) for line, row in _in_order(sheet, axes) for k in columns]
    numbers = read_numbers(sheet, cells, decimal)
    _refuse_blanks(sheet, cells, numbers)
    shape = [len(axis.labels) for axis in axes] + [len(columns)] * bool(across)
    by = [axis.name for axis in axes[len(clock) :]] + ([across] if across else [])
    return {
        **({"times": list(clock[0].labels)} if clock else {}),
        **({"by": by} if by else {}),
        "values": np.reshape(numbers, shape).tolist(),
    }


def _column(sheet: Sheet, name: str) -> int:
    found = sheet.columns_named(name)
    if len(found) > 1:
        raise sheet.error(
            sheet.header_line,
            Message("errors.file.heading_twice", heading=name),
            "bad-table",
            Message("errors.file.rename_hint"),
        )
    if not found:
        hint = suggest(name, sheet.header)
        raise sheet.error(
            sheet.header_line, Message("sheets.column.unknown", heading=name), "unknown-name", hint
        )
    return found[0]


def _across(read: ValueReader, sheet: Sheet, finders: dict[str, _Labels]) -> tuple[str | None, list[int]]:
    """The group whose labels head the columns, and the column of each label."""
    group = _best_fit(sheet, finders, set(sheet.header[1:]), sheet.header[0])
    if group is None:
        return None, []
    columns: dict[int, int] = {}
    for k, heading in enumerate(sheet.header):
        position = finders[group].find(heading)
        if position is not None and columns.setdefault(position, k) != k:
            message = Message("errors.file.heading_twice", heading=heading)
            raise sheet.error(
                sheet.header_line, message, "duplicate-name", Message("calls.scenario.keep_one_hint")
            )
    for position, label in enumerate(read.groups[group]):
        if position not in columns:
            others = [heading for k, heading in enumerate(sheet.header) if k and k not in columns.values()]
            hint = (
                Message("errors.file.no_label_mend_hint", heading=others[0])
                if others
                else Message("errors.file.no_label_hint")
            )
            raise sheet.error(
                sheet.header_line, Message("errors.file.no_label", label=label), "missing-label", hint
            )
    return group, [columns[position] for position in sorted(columns)]


def _best_fit(sheet: Sheet, finders: dict[str, _Labels], texts: set[str], heading: str) -> str | None:
    fits = {group: finder.fit(texts) for group, finder in finders.items()}
    best = [group for group, fit in fits.items() if fit and fit == max(fits.values())]
    best = [group for group in best if folded(group) == folded(heading)] or best
    if len(best) > 1:
        message = Message("errors.file.two_groups", heading=heading, first=best[0], second=best[1])
        raise sheet.error(sheet.header_line, message, "bad-table", Message("errors.file.two_groups_hint"))
    return best[0] if best else None


def _time_axis(
    read: ValueReader, sheet: Sheet, free: set[int], decimal: str | None, order: str | None
) -> list[_Axis]:
    """The time, if the sheet has it. Its columns are taken out of `free`."""
    names = [name for name in (*_TIME, *_DATE) if name not in read.groups]
    found = [k for k in sorted(free) if folded(sheet.header[k]) in names]
    labels = set().union(*read.groups.values())
    found = found or [
        k for k in sorted(free) if all(looks_like_date(r[k]) and r[k] not in labels for _, r in sheet.rows)
    ]
    free -= set(found)
    readings: list[list[Any]] = []
    for k in found:
        cells = sheet.column(k)
        if folded(sheet.header[k]) in _DATE or looks_like_date(cells[0].text):
            readings.append(read_dates(sheet, cells, order))
        else:
            readings.append(read_numbers(sheet, cells, decimal))
            _refuse_blanks(sheet, cells, readings[-1])
            for cell in cells:
                if read.start_date and looks_like_a_date(cell.text, read.start_date, read.time_unit):
                    error = date_lookalike(cell.text)
                    raise sheet.error(cell.line, error.message, error.code, error.hint)
    if not readings:
        return []
    if read.start_date is None:
        readings = [column for column in readings if isinstance(column[0], float)]
        if not readings:
            hint = Message("errors.file.no_start_hint")
            raise sheet.error(sheet.header_line, Message("errors.file.no_start"), "no-start-date", hint)
    start, unit = read.start_date, days_in(read.time_unit) or 1.0
    times = np.array(
        [[time_of(x, start, unit) if start and not isinstance(x, float) else x for x in r] for r in readings]
    )
    if not np.allclose(times, times[0], rtol=1e-9, atol=1e-4):
        message = Message(
            "errors.file.times_differ",
            columns=joined(Text("errors.word.and_between"), (repr(sheet.header[k]) for k in found)),
        )
        raise sheet.error(sheet.header_line, message, "bad-table", Message("errors.file.times_differ_hint"))
    _, first, positions = np.unique(times[0], return_index=True, return_inverse=True)
    return [_Axis("time", [readings[0][row] for row in first], positions.tolist())]


def _group_axes(read: ValueReader, sheet: Sheet, finders: dict[str, _Labels], free: set[int]) -> list[_Axis]:
    """The groups whose labels fill a column, found by heading or else by what the column holds."""
    columns = {group: [k for k in sheet.columns_named(group) if k in free] for group in finders}
    unnamed = {group: finder for group, finder in finders.items() if not columns[group]}
    for k in sorted(free.difference(*columns.values())):
        if group := _best_fit(sheet, unnamed, {row[k] for _, row in sheet.rows}, sheet.header[k]):
            columns[group].append(k)
    axes = []
    for group, found in columns.items():
        found.sort(key=lambda k: folded(sheet.header[k]))
        if len(found) > 1 and [folded(sheet.header[k]) for k in found] != ["from", "to"]:
            message = Message(
                "errors.file.group_twice",
                columns=joined(Text("errors.word.and_between"), (repr(sheet.header[k]) for k in found)),
                group=group,
            )
            hint = Message("errors.file.group_twice_hint", group=group)
            raise sheet.error(sheet.header_line, message, "bad-table", hint)
        free -= set(found)
        for k in found:
            positions = [_position(read, sheet, group, finders[group], cell) for cell in sheet.column(k)]
            axes.append(_Axis(group, read.groups[group], positions))
    return axes


def _position(read: ValueReader, sheet: Sheet, group: str, finder: _Labels, cell: Cell) -> int:
    position = finder.find(cell.text)
    if position is not None:
        return position
    if not cell.text:
        raise sheet.bad_cell(
            cell, Message("errors.file.blank"), "blank-cell", Message("errors.file.blank_hint", group=group)
        )
    hint = suggest(cell.text, read.groups[group], Message("errors.file.unknown_label_hint"))
    if _MADE_A_DATE.fullmatch(cell.text):
        hint = Message("errors.file.made_a_date_hint")
    raise sheet.bad_cell(cell, Message("errors.file.unknown_label", group=group), "unknown-name", hint)


def _in_order(sheet: Sheet, axes: list[_Axis]) -> list[tuple[int, list[str]]]:
    """One row for each combination of labels, in the order of the axes."""

    def named(index: Sequence[int]) -> str:
        pairs = zip(axes, index, strict=True)
        return ", ".join(f"{axis.name} {axis.labels[k]}".removesuffix(".0") for axis, k in pairs)

    rows: dict[tuple[int, ...], tuple[int, list[str]]] = {}
    for number, row in enumerate(sheet.rows):
        index = tuple(axis.positions[number] for axis in axes)
        if index in rows:
            message = Message(
                "errors.file.row_twice",
                labels=named(index) or Text("errors.file.the_row"),
                line=rows[index][0],
            )
            hint = Message("errors.file.row_twice_hint")
            raise sheet.error(row[0], message, "duplicate-name", hint)
        rows[index] = row
    ordered = []
    for index in np.ndindex(*(len(axis.labels) for axis in axes)):
        if index not in rows:
            hint = Message("errors.file.no_row_hint")
            raise sheet.error(
                sheet.header_line, Message("errors.file.no_row", labels=named(index)), "missing-label", hint
            )
        ordered.append(rows[index])
    return ordered


def _refuse_blanks(sheet: Sheet, cells: Sequence[Cell], numbers: Sequence[float]) -> None:
    for cell, number in zip(cells, numbers, strict=True):
        if math.isnan(number):
            problem = Message("errors.file.missing") if cell.text else Message("errors.file.blank")
            raise sheet.bad_cell(cell, problem, "blank-cell", Message("errors.file.missing_hint"))
