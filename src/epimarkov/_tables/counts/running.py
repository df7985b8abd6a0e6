"""Running totals: telling them from new counts, and turning them into new counts when asked."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from epimarkov._language.quoting import clipped
from epimarkov._language.words import Message, Text
from epimarkov._tables.counts import headings
from epimarkov._tables.counts.columns import Fault, Series
from epimarkov._tables.counts.request import Request, column_named, listed
from epimarkov._tables.sheet import Sheet

Strands = Sequence[NDArray[np.int64]]

_MIN_RISES = 4
# Reports are corrected now and then, so a running total may fall once in so many rises.
_RISES_PER_FALL = 20


def settle_totals(
    sheet: Sheet, series: Sequence[Series], strands: Strands, positions: NDArray[np.float64], request: Request
) -> list[int]:
    """Convert the columns that the request names. Return the others that look like running totals."""
    if request.cumulative is False:
        return []
    named = request.cumulative if isinstance(request.cumulative, list) else []
    asked = {column_named(sheet, name) for name in named}
    if missing := asked - {one.column for one in series}:
        message = Message("sheets.total.unread", header=sheet.header[min(missing)])
        raise sheet.error(sheet.header_line, message, "bad-setting", Message("sheets.total.unread_hint"))
    converted: list[int] = []
    left: list[int] = []
    fall = ""
    for one in series:
        convert = one.column in asked or (request.cumulative is True and one.counts)
        rises, falls = _steps(one, strands)
        if convert or (one.counts and headings.is_cumulative(sheet.header[one.column])):
            one.faults = falls | one.faults
        elif not one.counts or not _looks_running(sheet.header[one.column], rises, len(falls)):
            continue
        elif falls and not fall:
            line, problem = sheet.rows[min(falls)][0], falls[min(falls)].problem
            fall = Message(
                "sheets.total.fall", line=line, header=clipped(sheet.header[one.column]), problem=problem
            )
        (converted if convert else left).append(one.column)
        if convert:
            one.values = _differences(one, strands, positions, request)
    if converted:
        request.note(Message("sheets.total.converted", columns=listed([sheet.header[k] for k in converted])))
    if left:
        request.note(
            Message(
                "sheets.total.left",
                columns=listed([sheet.header[k] for k in left]),
                first=clipped(sheet.header[left[0]]),
                fall=fall,
            )
        )
    return left


def _looks_running(heading: str, rises: int, falls: int) -> bool:
    # Early in an outbreak, new cases rise every day too.
    if headings.is_new(heading):
        return False
    if headings.has_word(heading, "total gesamt"):
        return rises >= max(_MIN_RISES - 1, (_MIN_RISES - 1) * falls)
    return rises >= max(_MIN_RISES, _RISES_PER_FALL * falls)


def _steps(series: Series, strands: Strands) -> tuple[int, dict[int, Fault]]:
    """How often the series rises, and the rows in which it falls."""
    rises, falls = 0, {}
    hint = Text("sheets.total.falls_hint")
    for strand in strands:
        rows = strand[~np.isnan(series.values[strand])]
        steps = np.diff(series.values[rows])
        rises += int((steps > 0).sum())
        for k in np.flatnonzero(steps < 0):
            problem = Text("sheets.total.falls", before=series.values[rows[k]])
            falls[int(rows[k + 1])] = Fault(problem, "falling-total", hint)
    return rises, falls


def _differences(
    series: Series, strands: Strands, positions: NDArray[np.float64], request: Request
) -> NDArray[np.float64]:
    """A rise over more than one step, or from before the first row, belongs to no single row."""
    new, totals = np.full(len(series.values), np.nan), series.values.copy()
    if request.invalid == "missing":
        totals[list(series.faults)] = np.nan
    step = min((np.diff(positions[rows]).min() for rows in strands if len(rows) > 1), default=1.0)
    for rows in strands:
        adjacent = np.diff(positions[rows]) < step * (1 + 1e-6)
        new[rows[1:]] = np.where(adjacent, np.diff(totals[rows]), np.nan)
        new[rows[0]] = 0.0 if totals[rows[0]] == 0 else np.nan
    return new
