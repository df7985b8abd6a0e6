"""Excel workbooks: a sheet for each table, and one for the provenance."""

from __future__ import annotations

import datetime
import math
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from epimarkov._errors import LimitError
from epimarkov._files.tables import Column, Table
from epimarkov._language.words import Message
from epimarkov._model.settings import Progress

MAX_ROWS = 1_048_575
MAX_COLUMNS = 16_384
_MAX_TEXT = 32_000
_OPTIONS = {
    "constant_memory": True,
    "strings_to_formulas": False,
    "strings_to_urls": False,
    "use_zip64": True,
}


def check_fits(rows: int, columns: int = 1) -> None:
    for size, most, what in (
        (rows, MAX_ROWS, Message("storage.writing.rows")),
        (columns, MAX_COLUMNS, Message("storage.writing.columns")),
    ):
        if size > most:
            message = Message("storage.writing.past_excel", size=size, what=what, most=most)
            raise LimitError(message, "too-large", Message("storage.writing.past_excel_hint"))


def write_workbook(
    tables: Mapping[str, Table],
    provenance: Mapping[str, Any],
    path: Path,
    progress: Progress,
    provenance_name: str,
) -> None:
    import xlsxwriter

    for table in tables.values():
        check_fits(table.rows, len(table.header))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, path.open("wb") as file:
        book = xlsxwriter.Workbook(file, _OPTIONS | {"tmpdir": scratch})
        styles = {
            "header": book.add_format({"bold": True, "bottom": 1}),
            datetime.date: book.add_format({"num_format": "yyyy-mm-dd"}),
            datetime.datetime: book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        }
        try:
            written, rows = 0, sum(table.rows for table in tables.values())
            for name, table in tables.items():
                for row in _fill(book.add_worksheet(_sheet_name(name, book)), table, styles):
                    progress(0.9 * (written + row) / rows)
                written += table.rows
            if provenance:
                _fill_provenance(book.add_worksheet(provenance_name), provenance, styles["header"])
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
        finally:
            for sheet in book.worksheets():
                sheet.row_data_fh.close()


def _sheet_name(name: str, book: Any) -> str:
    short = re.sub(r"[\[\]:*?/\\']", " ", name)[:27]
    taken = {sheet.name.casefold() for sheet in book.worksheets()}
    return f"{short} {len(taken) + 1}" if short.casefold() in taken else short


def _fill(sheet: Any, table: Table, styles: Mapping[Any, Any]) -> Any:
    """Write the table, yielding the number of rows done now and then."""
    sheet.freeze_panes(1, 0)
    first = table.columns_between(0, min(table.rows, 100)) if table.rows else []
    for k, name in enumerate(table.header):
        sheet.set_column(k, k, min(max(len(name) + 2, _width(first[k]) if first else 0, 11), 60))
        sheet.write_string(0, k, name, styles["header"])
    row = 0
    for columns, _ in table.pieces():
        for cells in zip(*map(_cells, columns), strict=True):
            row += 1
            for k, cell in enumerate(cells):
                kind = type(cell)
                if kind is int or (kind is float and math.isfinite(cell)):
                    sheet.write_number(row, k, cell)
                elif kind is bool:
                    sheet.write_boolean(row, k, cell)
                elif kind in styles and cell.year > 1900:  # Excel has no earlier dates.
                    sheet.write_datetime(row, k, cell, styles[kind])
                elif cell is not None and not (kind is float and math.isnan(cell)):
                    sheet.write_string(row, k, str(cell))
        yield row


def _width(column: Column) -> int:
    """Room for its words and dates. A number is rounded to fit."""
    return max(
        (len(str(cell)) + 2 for cell in _cells(column) if isinstance(cell, str | datetime.date)), default=0
    )


def _cells(column: Column) -> list[Any]:
    values = column.values
    if values.dtype.kind == "M":
        days = values.astype("datetime64[D]")
        values = days if np.all(days == values) else values.astype("datetime64[s]")
    return (values if column.picks is None else values[column.picks]).tolist()


def _fill_provenance(sheet: Any, provenance: Mapping[str, Any], bold: Any) -> None:
    """All as text, since Excel would round a long seed. The model comes last, a line to a row."""
    sheet.set_column(0, 0, 20)
    sheet.set_column(1, 1, 110)
    row = 0
    for name in sorted(provenance, key=lambda name: name == "model"):
        sheet.write_string(row, 0, str(name), bold)
        for line in str(provenance[name]).split("\n"):
            for k, start in enumerate(range(0, len(line), _MAX_TEXT)):
                sheet.write_string(row, 1 + k, line[start : start + _MAX_TEXT])
            row += 1
