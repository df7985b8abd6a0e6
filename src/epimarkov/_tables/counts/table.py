"""Reading a file of counts, step by step: its table, its times, its series, their checks, the result."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from epimarkov._errors import SettingError
from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message
from epimarkov._tables.counts import binning, line_lists
from epimarkov._tables.counts.columns import (
    Columns,
    Series,
    blank_unreported,
    name_of,
    read_series,
    sorted_columns,
    unify_labels,
)
from epimarkov._tables.counts.coverage import settle_period
from epimarkov._tables.counts.headings import names_series
from epimarkov._tables.counts.kinds import kind_of, settle_kinds, steps_in
from epimarkov._tables.counts.order import fill_labels_down, fill_times_down, position, strands
from epimarkov._tables.counts.request import Request, column_named, listed
from epimarkov._tables.counts.selection import labelled_rows, timely_rows
from epimarkov._tables.counts.sheets import timed_sheet
from epimarkov._tables.counts.slips import strays
from epimarkov._tables.counts.times import Times
from epimarkov._tables.meaning import Kind
from epimarkov._tables.memory import remember
from epimarkov._tables.numbers import is_missing
from epimarkov._tables.periods import period_name
from epimarkov._tables.sheet import Cell, Sheet, is_total

# In a table with more columns of counts than this, and none picked, most will not be used.
FEW_COLUMNS = 4
_CODES = (-99, -999, -9999, -99999)


def read_table(path: Path, request: Request) -> pd.DataFrame:
    sheet, times = timed_sheet(path, request)
    columns = sorted_columns(sheet, times, request)
    if columns.numbers and not request.line_list:
        fill_times_down(sheet, times, columns.labels, request)
    cases = line_lists.is_line_list(sheet, times, columns, request)
    labels = columns.labels
    if cases:
        labels = [k for k in labels if _is_named(sheet, k, request)]
    fill_labels_down(sheet, times, labels, request)
    unify_labels(sheet, labels, request)
    rows = labelled_rows(sheet, columns.labels, request)
    if cases:
        table, kinds = line_lists.counted(sheet, times, rows, request)
    else:
        table, kinds = _counts(sheet, times, columns, rows, request)
    names = {
        old if old in table else name_of(sheet, column_named(sheet, old)): new
        for old, new in request.columns.items()
        if new != old
    }
    table = table.rename(columns=names)
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise SettingError(
            Message("sheets.table.same_name", name=twice), "duplicate-name", Message("errors.name.date_hint")
        )
    for name in table.columns[1:]:
        values = table[name]
        if values.dtype == float and ((values % 1 == 0) & (values.abs() < 2**53)).all():
            table[name] = values.astype(np.int64)
    kinds = {names.get(name, name): kind for name, kind in kinds.items()}
    table.attrs = {
        "file": sheet.file,
        "period": request.per or times.period,
        "cumulative": [name for name, kind in kinds.items() if kind.runs],
        "notes": request.notes,
        "time_unit": times.unit,
        "meaning": remember(table, kinds, times.spans),
    }
    return table


def _is_named(sheet: Sheet, column: int, request: Request) -> bool:
    """Of a line list's many labels, only those that pick or group its cases matter."""
    if column in (column_named(sheet, name) for name in (*request.by, *request.where)):
        return True
    regions = set(map(str.lower, request.region))
    return bool(regions) and not regions.isdisjoint(row[column].lower() for _, row in sheet.rows)


def _frame(sheet: Sheet, times: Times, rows: Sequence[int], labels: Sequence[int]) -> dict[str, object]:
    values = [times.values[row] for row in rows]
    clock = {"date": np.array(values, "datetime64[s]")} if times.period else {"time": np.array(values, float)}
    return clock | {name_of(sheet, k): [str(sheet.rows[row][1][k]) for row in rows] for k in labels}


def _counts(
    sheet: Sheet, times: Times, columns: Columns, rows: list[int], request: Request
) -> tuple[pd.DataFrame, dict[str, Kind]]:
    asked = [column_named(sheet, name) for name in request.columns]
    rows = _with_times(sheet, times, columns, rows, request)
    ordered = [np.array(strand) for strand in strands(sheet, times, rows, columns.labels, request)]
    settle_period(sheet, times, rows, request)
    positions = np.array([np.nan if time is None else position(time, times.period) for time in times.values])
    series = read_series(sheet, columns.numbers, asked or columns.numbers, request)
    blank_unreported(sheet, columns.labels, series, request)
    for k in (k for k in columns.labels if names_series(sheet.header[k]) and len(series) == 1):
        if len(said := {sheet.rows[row][1][k] for row in rows}) == 1:
            series[0].heading = said.pop()
    settle_kinds(sheet, series, ordered, positions, request)
    rows = timely_rows(sheet, times, rows, request)
    mistyped = strays(sheet, times, rows, request) if times.period == "day" and len(rows) > 3 else set()
    rows = sorted((row for row in rows if times.values[row] not in mistyped), key=times.values.__getitem__)
    strict = bool(asked) or sum(one.counts for one in series) <= FEW_COLUMNS
    adding = request.per not in (None, times.period)
    # A code such as -99 would vanish in a sum.
    way = request.invalid or ("refuse" if strict else "missing" if adding else None)
    _settle_faults(sheet, series, set(rows), way, request)
    if adding:
        _blank_codes(sheet, series, rows, request)
    telling = [
        k for k in columns.labels if len(ordered) > 1 and len({sheet.rows[row][1][k] for row in rows}) > 1
    ]
    texts = (
        telling
        if adding
        else [k for k in (*columns.labels, *columns.asides) if not asked or k in (*asked, *telling)]
    )
    data = _frame(sheet, times, rows, texts) | {
        name_of(sheet, one.column): one.values[rows] for one in series
    }
    in_file_order = sorted([*texts, *(one.column for one in series)])
    table = pd.DataFrame(data)[[next(iter(data)), *(name_of(sheet, k) for k in in_file_order)]]
    labels = [name_of(sheet, k) for k in telling]
    _note_gaps(table, [name_of(sheet, one.column) for one in series], positions[rows], times, request)
    _note_labels(table, labels, [name_of(sheet, one.column) for one in series if one.counts], request)
    kinds = {name_of(sheet, one.column): one.kind for one in series}
    table, labels, kinds = _spread(table, labels, kinds, request)
    if not adding:
        return table, kinds
    binning.check_nesting("week" if times.spans else times.period, str(request.per))
    if unfit := [name_of(sheet, one.column) for one in series if not one.counts]:
        message = Message("sheets.table.not_addable", columns=listed(unfit), per=period_name(request.per))
        raise SettingError(message, "bad-setting", Message("sheets.table.not_addable_hint"))
    return binning.add_up(table, labels, kinds, str(times.period), str(request.per), request)


def _with_times(sheet: Sheet, times: Times, columns: Columns, rows: list[int], request: Request) -> list[int]:
    """Without the rows that have neither a time nor a value."""
    lost = []
    for row in (row for row in rows if times.values[row] is None):
        line, cells = sheet.rows[row]
        if all(is_missing(cells[k]) for k in columns.numbers):
            request.note(Message("sheets.table.empty_rows"))
        elif request.invalid == "missing":
            lost.append(line)
        else:
            cell = Cell(cells[times.columns[0]], line, times.columns[0])
            raise sheet.bad_cell(
                cell, Message("sheets.table.no_time"), "bad-date", Message("sheets.table.no_time_hint")
            )
    if lost:
        request.note(Message("sheets.table.undated", count=len(lost), first=lost[0]))
    kept = [row for row in rows if times.values[row] is not None]
    if not kept:
        raise sheet.error(
            sheet.header_line,
            Message("sheets.table.no_times"),
            "bad-date",
            Message("sheets.table.no_times_hint"),
        )
    return kept


def _settle_faults(
    sheet: Sheet, series: Sequence[Series], rows: set[int], way: str | None, request: Request
) -> None:
    """`way` is the option `invalid`, or None to keep what is faulty and say so."""
    faulty = {one.column: found for one in series if (found := sorted(rows.intersection(one.faults)))}
    errors = []
    for one in (one for one in series if one.column in faulty):
        row = faulty[one.column][0]
        (line, cells), fault = sheet.rows[row], one.faults[row]
        hint = Message("sheets.table.invalid_hint", hint=fault.hint)
        cell = Cell(cells[one.column], line, one.column)
        errors.append((line, sheet.bad_cell(cell, fault.problem, fault.code, hint)))
        if way == "missing":
            one.values[faulty[one.column]] = np.nan
    if not errors:
        return
    line, first = min(errors, key=lambda error: error[0])
    if way == "refuse":
        raise first
    done = Message("sheets.table.as_missing") if way == "missing" else Message("sheets.table.kept")
    request.note(
        Message(
            "sheets.table.invalid",
            done=done,
            count=sum(map(len, faulty.values())),
            columns=listed([name_of(sheet, k) for k in faulty]),
            line=line,
            message=first.message,
        )
    )


def _blank_codes(sheet: Sheet, series: Sequence[Series], rows: list[int], request: Request) -> None:
    """Negative corrections that are kept belong in a sum. A code for "unknown" never does."""
    if coded := [one for one in series if np.isin(one.values[rows], _CODES).any()]:
        for one in coded:
            one.values[np.isin(one.values, _CODES)] = np.nan
        request.note(Message("sheets.table.codes", columns=listed([name_of(sheet, s.column) for s in coded])))


def _note_gaps(
    table: pd.DataFrame, names: Sequence[str], positions: np.ndarray, times: Times, request: Request
) -> None:
    if gappy := [name for name in names if table[name].isna().any()]:
        request.note(Message("sheets.table.missing", columns=listed(gappy)))
    steps = np.diff(np.unique(positions))
    if times.period and len(steps) and steps.max() > steps.min() + 1e-6:
        request.note(Message("sheets.table.uneven"))


def _note_labels(table: pd.DataFrame, labels: Sequence[str], counts: Sequence[str], request: Request) -> None:
    if not labels:
        return
    request.note(Message("sheets.table.labels", labels=listed(labels)))
    for name in labels if counts else ():
        sums = table.groupby(name)[counts[0]].sum()
        wholes = [label for label in sums.index if is_total(label)]
        if len(sums) > 3 and abs(2 * sums.max() - sums.sum()) < 0.01 * sums.max():
            wholes.append(sums.idxmax())
        if wholes:
            request.note(Message("sheets.table.total_label", name=clipped(name), label=clipped(wholes[0])))


def _spread(
    table: pd.DataFrame, labels: list[str], kinds: dict[str, Kind], request: Request
) -> tuple[pd.DataFrame, list[str], dict[str, Kind]]:
    """A table of "variable" and "value" gets a column for each variable."""
    naming = [name for name in labels if names_series(name)]
    if len(naming) != 1 or len(kinds) != 1 or set(table[naming[0]]) & {"", "time", "date", *labels}:
        return table, labels, kinds
    labels, names = [name for name in labels if name not in naming], table[naming[0]].unique()
    ((values, kind),) = kinds.items()
    request.note(Message("sheets.table.spread", column=naming[0]))
    wide = table.pivot(index=[table.columns[0], *labels], columns=naming[0], values=values)[names]
    wide = wide.rename_axis(columns=None).reset_index()
    strands = list(wide.groupby(labels).indices.values()) if labels else [np.arange(len(wide))]
    kinds = {}
    for name in names:
        rises, falls = steps_in(wide[name].to_numpy(), strands)
        own = kind_of(name, rises, len(falls))
        told = request.prevalence or request.cumulative or (own.runs and request.cumulative is False)
        kinds[name] = kind if told or kind is Kind.TOTAL else own
    return wide, labels, kinds
