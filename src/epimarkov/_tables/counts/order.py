"""The order of the rows: which belong to one series, and whether their times can be trusted."""

from __future__ import annotations

import datetime
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from epimarkov._errors import SettingError
from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message, Sentence
from epimarkov._tables.counts import headings
from epimarkov._tables.counts.request import Request, column_named
from epimarkov._tables.counts.times import Times
from epimarkov._tables.sheet import Sheet, Stored


def position(time: Any, period: str | None) -> float:
    """A time as a number that rises by equal steps from one period to the next."""
    if period is None:
        return float(time)
    if period in ("month", "year"):
        return time.year if period == "year" else 12 * time.year + time.month
    return time.toordinal() / (7 if period == "week" else 1)


def strands(
    sheet: Sheet, times: Times, rows: Sequence[int], labels: Sequence[int], request: Request
) -> list[list[int]]:
    """The rows of each combination of labels, oldest first. Dates that were swapped are mended, if asked."""
    counts = Counter(times.values[row] for row in rows)
    # One date typed twice, with different remarks, does not make a table long.
    long = 2 * sum(count for count in counts.values() if count > 1) > len(rows)
    told = [column_named(sheet, name) for name in (*request.by, *request.where)]
    keys = [
        k
        for k in labels
        if k in told or (long and (len(counts) == 1 or not times.columns or _recurs(sheet, rows, k)))
    ]
    found: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for row in rows:
        found[tuple(sheet.rows[row][1][k] for k in keys)].append(row)
    for strand in found.values():
        _put_in_order(sheet, times, strand, request)
    return list(found.values())


def fill_labels_down(sheet: Sheet, times: Times, labels: Sequence[int], request: Request) -> None:
    """A place is often named only in its first row, which is where the times start again."""
    dated = [
        (cells, time) for (_, cells), time in zip(sheet.rows, times.values, strict=True) if time is not None
    ]
    steps = [(b > a) - (b < a) for (_, a), (_, b) in pairwise(dated)]
    restarts = {k for k, step in enumerate(steps, 1) if step != steps[0]}
    for column in labels if restarts and steps[0] else ():
        named = {k for k, (cells, _) in enumerate(dated) if cells[column]}
        if 0 in named and named - {0} <= restarts and (named - {0} == restarts or len(labels) > 1):
            for (above, _), (cells, _) in pairwise(dated):
                cells[column] = cells[column] or above[column]
            request.note(Message("sheets.order.labels_down", header=clipped(sheet.header[column])))


def fill_times_down(sheet: Sheet, times: Times, labels: Sequence[int], request: Request) -> None:
    """A time may stand only in the first row of a block, where every block lists the same labels."""
    starts = [row for row, time in enumerate(times.values) if time is not None]
    if not 1 < len(starts) < len(times.values) or starts[0]:
        return
    blocks = [range(*ends) for ends in pairwise([*starts, len(times.values)])]
    for column in labels:
        lists = {tuple(sheet.rows[row][1][column] for row in block) for block in blocks}
        if len(lists) == 1 and len({*min(lists)} - {""}) == len(blocks[0]):
            times.values = [times.values[block.start] for block in blocks for _ in block]
            request.note(Message("sheets.order.times_down"))
            return


def _recurs(sheet: Sheet, rows: Sequence[int], column: int) -> bool:
    """Whether the column's labels come again, as a place does and a remark or a case's number does not."""
    counts = Counter(sheet.rows[row][1][column] for row in rows)
    return sum(count > 1 for count in counts.values()) > ("" in counts)


def _put_in_order(sheet: Sheet, times: Times, rows: list[int], request: Request) -> None:
    values = [times.values[row] for row in rows]
    suspect = times.period == "day" and (not _is_monotone(values) or _half_converted(sheet, times, rows))
    if suspect and not request.sort:
        values = _unswapped(sheet, times, rows, request) or values
    seen: dict[Any, int] = {}
    for row, value in zip(rows, values, strict=True):
        times.values[row] = value
        if seen.setdefault(value, row) != row:
            message = Message("sheets.order.twice", time=_shown(value), row=sheet.rows[seen[value]][0])
            hint = Message("sheets.order.twice_hint")
            if times.period is None:
                hint = Message("sheets.order.twice_yearly_hint")
            raise sheet.error(sheet.rows[row][0], message, "repeated-time", hint)
    if not _is_monotone(values):
        steps = {
            round(position(b, times.period) - position(a, times.period), 9)
            for a, b in pairwise(sorted(values))
        }
        # Weeks 27 to 52 and then 1 to 26 would sort without a gap.
        cyclic = times.period is None and headings.time_unit(sheet.header[times.columns[0]]) in (
            "week",
            "month",
            "day",
        )
        if not request.sort and (len(steps) > 1 or cyclic):
            hint = Message("sheets.order.yearly_hint") if cyclic else Message("sheets.order.mistyped_hint")
            raise _jump(sheet, rows, values, "", Message("sheets.order.sort_hint", hint=hint))
        request.note(Message("sheets.order.sorted"))
    elif values[0] > values[-1]:
        request.note(Message("sheets.order.reversed"))
    rows.sort(key=times.values.__getitem__)


def _half_converted(sheet: Sheet, times: Times, rows: Sequence[int]) -> bool:
    """Whether just the dates that could be swapped are stored as dates. From 1 December, they still rise."""
    if not times.columns:
        return False
    stored = [isinstance(sheet.rows[row][1][times.columns[0]], Stored) for row in rows]
    return len(set(stored)) > 1 and stored == [times.values[row].day <= 12 for row in rows]


def _is_monotone(values: Sequence[Any]) -> bool:
    return all(a <= b for a, b in pairwise(values)) or all(a >= b for a, b in pairwise(values))


def _shown(time: Any) -> str:
    return Message("errors.word.time", time=time) if isinstance(time, float) else str(time)


def _jump(
    sheet: Sheet, rows: Sequence[int], values: Sequence[Any], cause: str, hint: Sentence
) -> SettingError:
    rising = 2 * sum(a < b for a, b in pairwise(values)) >= len(values) - 1
    k = next((k for k, (a, b) in enumerate(pairwise(values), 1) if (a > b if rising else a < b)), 1)
    message = Message(
        "sheets.order.jumps", later=_shown(values[k]), earlier=_shown(values[k - 1]), cause=cause
    )
    return sheet.error(sheet.rows[rows[k]][0], message, "unordered-times", hint)


def _unswapped(
    sheet: Sheet, times: Times, rows: Sequence[int], request: Request
) -> list[datetime.date] | None:
    """A spreadsheet set to month/day reads 1/3 as 3 January, and leaves 13/3 as text."""
    days = [times.values[row] for row in rows]
    mended = _rising(days) or (_rising(days[::-1]) or [])[::-1]
    # A true mending draws the dates together.
    if not mended or _travel(mended) >= _travel(days) or abs(mended[-1] - mended[0]) > max(days) - min(days):
        return None
    swapped = sum(a != b for a, b in zip(days, mended, strict=True))
    mixed = len({isinstance(sheet.rows[row][1][times.columns[0]], Stored) for row in rows}) > 1
    if request.dates != "unswap" and not (request.dates and mixed):
        cause = Message("sheets.order.swapped", swapped=swapped)
        raise _jump(
            sheet,
            rows,
            days,
            cause,
            Message("sheets.order.swapped_hint"),
        )
    request.note(Message("sheets.order.unswapped", swapped=swapped))
    return mended


def _travel(days: Sequence[datetime.date]) -> int:
    return sum(abs(b - a).days for a, b in pairwise(days))


def _rising(days: Sequence[datetime.date]) -> list[datetime.date] | None:
    """The most even way to make the dates rise by swapping the day and month of some, if there is one."""
    # For each reading of a date: the least sum of squared gaps up to it, and the reading before.
    layers: list[dict[datetime.date, tuple[int, datetime.date]]] = []
    for day in days:
        layer = {}
        for reading in {day, day.replace(month=day.day, day=day.month) if day.day <= 12 else day}:
            earlier = layers[-1].items() if layers else ()
            ways = [
                (cost + (reading - last).days ** 2, last) for last, (cost, _) in earlier if last < reading
            ]
            if ways or not layers:
                layer[reading] = min(ways, default=(0, reading))
        if not layer:
            return None
        layers.append(layer)
    path = [min(layers[-1], key=layers[-1].__getitem__)]
    for layer in layers[:0:-1]:
        path.append(layer[path[-1]][1])
    return path[::-1]
