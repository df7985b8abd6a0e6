"""Choosing the sheet of a file that holds the table, or the sheets that each hold one period of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from epimarkov._errors import Place, SettingError
from epimarkov._language.terms import OneOf
from epimarkov._language.words import Message
from epimarkov._tables.counts.blocks import blocks_of
from epimarkov._tables.counts.layout import arranged
from epimarkov._tables.counts.request import Request, listed
from epimarkov._tables.counts.times import Times, read_times
from epimarkov._tables.counts.titles import stated_in
from epimarkov._tables.sheet import Line, Row, Sheet, folded, read_rows
from epimarkov._tables.workbook import Workbook, is_workbook

# Room for a line list of a million rows.
MAX_TEXT_BYTES = 128_000_000


def timed_sheet(path: Path, request: Request) -> tuple[Sheet, Times]:
    if not is_workbook(path):
        if request.sheet is not None:
            message, hint = Message("sheets.table.text_file"), Message("sheets.table.text_file_hint")
            raise SettingError(message, "bad-setting", hint, Place(str(path)))
        return _timed(path, "", read_rows(path, MAX_TEXT_BYTES), request)
    book = Workbook(path)
    names = book.visible if request.sheet is None else [book.name_of(request.sheet)]
    passed, found = [], None
    for name in names:
        own = replace(request, notes=[])
        try:
            sheet, times = _timed(path, name, book.rows(name), own)
        except SettingError as error:
            if error.code not in ("no-table", "no-time"):
                raise
            passed.append(error)
            continue
        # A cover may have a year in its title and a few figures, so a sheet with its own times goes first.
        sure = bool(times.columns) or times.period == "day" or _period_named(name) is not None
        if sure or found is None:
            found = name, sheet, times, own.notes
        if sure:
            break
    if found is None:
        message, hint = Message("sheets.table.no_sheets"), Message("sheets.table.no_sheets_hint")
        passed.append(SettingError(message, "no-table", hint, Place(str(path))))
        raise next((error for error in passed if error.code == "no-time"), passed[0])
    name, sheet, times, notes = found
    alike = [other for other in names if _period_named(other) == _period_named(name) is not None]
    if times.titled and len(alike) > 1:
        request.note(Message("sheets.table.sheets", names=listed(alike, 12)))
        request.notes += notes * bool(times.columns)
        return _stacked(
            [_timed(path, other, book.rows(other), replace(request, notes=[])) for other in alike]
        )
    if others := [other for other in names if other != name]:
        request.note(Message("sheets.table.sheet", name=name, others=listed(others, 8), sheets=OneOf(others)))
    request.notes += notes
    return sheet, times


def _timed(path: Path, name: str, rows: list[Row], request: Request) -> tuple[Sheet, Times]:
    file = f"{path} [{name}]" if name else str(path)
    if blocks := blocks_of(rows):
        above = " ".join(cell for line, cells in rows[:20] if line < blocks[0][1][0][0] for cell in cells)
        year = next(filter(None, (stated_in(text).year for text in (above, name, path.stem))), "")
        owns = [replace(request, notes=[]) for _ in blocks]
        parts = [
            read_times(arranged(file, (title, str(year)), body, own), own)
            for (title, body), own in zip(blocks, owns, strict=True)
        ]
        if all(times.titled for _, times in parts):
            request.note(Message("sheets.table.blocks", titles=listed([title for title, _ in blocks], 12)))
            request.notes += owns[0].notes * bool(parts[0][1].columns)
            return _stacked(parts)
    return read_times(arranged(file, (name, path.stem), rows, request), request)


def _period_named(name: str) -> tuple[str, ...] | None:
    """What the sheets "DBD Jan" and "DBD Feb" have in common."""
    stated = stated_in(name)
    parts = [part for part in ("year", "month", "week", "date") if getattr(stated, part)]
    return (folded(stated.rest), *parts) if parts else None


def _stacked(parts: Sequence[tuple[Sheet, Times]]) -> tuple[Sheet, Times]:
    parts = sorted(parts, key=lambda part: min(filter(None, part[1].values)))
    first, clock = parts[0]
    rows: list[Row] = []
    for sheet, times in parts:
        if list(map(folded, sheet.header)) != list(map(folded, first.header)) or times.period != clock.period:
            message = Message("sheets.table.unlike", name=first.names[0])
            raise sheet.error(sheet.header_line, message, "bad-table", Message("sheets.table.unlike_hint"))
        for number, cells in sheet.rows:
            line = Line(number)
            line.file = sheet.file
            rows.append((line, cells))
    return replace(first, rows=rows), replace(
        clock, values=[day for _, times in parts for day in times.values]
    )
