"""A result's report, or else its tables, in the format that a file's name asks for."""

from __future__ import annotations

import math
import numbers
from decimal import Decimal
from pathlib import PurePath
from typing import Any

import pandas as pd

from epimarkov._errors import LimitError, SettingError
from epimarkov._files import tables as flat
from epimarkov._kinds.results import part_for
from epimarkov._language.words import Message, Text
from epimarkov._reports.blocks import Page, Paragraph, Section, Table
from epimarkov._reports.readable import full_tables
from epimarkov._reports.report import page_of

# Some hundreds of pages.
MOST_CELLS = 50_000
_DIGITS = 6


def files_of(result: Any, name: str, lang: str, **options: Any) -> dict[str, bytes]:
    """The content of the file of this name, and of any that go beside it. `options` shape a figure."""
    suffix = PurePath(name).suffix.lower()
    if suffix == ".html":
        from epimarkov._reports.pages import render

        return {name: render(page_of(result, **options), lang).encode()}
    page = _report_or_tables(result, lang, options)
    if suffix == ".docx":
        from epimarkov._reports.documents.word import word_file

        return {name: word_file(page, lang)}
    from epimarkov._reports.documents.tex import tex_files

    return tex_files(page, lang, name)


def _report_or_tables(result: Any, lang: str, options: dict[str, Any]) -> Page:
    kind = part_for(result, lambda kind: kind if kind.page or kind.tables else None, "not_saved")
    try:
        return page_of(result, **options)
    except SettingError:
        # A table that does not say how it was made has no report. Any other fault is the caller's to see.
        if not kind.tables or (kind.page and "version" in result.attrs):
            raise
    tables = full_tables(result, kind, lang)
    if (cells := sum((table.rows + 1) * len(table.header) for table in tables.values())) > MOST_CELLS:
        message = Message("documents.too_large", cells=cells, most=MOST_CELLS)
        raise LimitError(message, "too-large", Message("documents.too_large_hint"))
    blocks = [_block(name if len(tables) > 1 else "", table) for name, table in tables.items()]
    return Page("", "", "", [Section("", blocks)])


def _block(title: str, table: flat.Table) -> Table | Paragraph:
    if not table.header:
        return Paragraph(Text("documents.empty"))
    columns = [_cells(column) for column in table.columns_between(0, table.rows)] if table.rows else []
    return Table(title, title, "", table.header, list(zip(*columns, strict=True)))


def _cells(column: flat.Column) -> list[Any]:
    values = pd.Series(column.values)
    if values.dtype.kind in "Mm":
        # Together, so that all show the time of day if any must.
        values = values.astype(str).where(values.notna())
    cells = [_cell(value) for value in values]
    return cells if column.picks is None else [cells[pick] for pick in column.picks]


def _cell(value: Any) -> Any:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return str(value)
    number = float(value)
    if math.isinf(number):
        return "∞" if number > 0 else "−∞"
    if number.is_integer() and abs(number) < 2**63:
        # A year takes no thousands mark.
        return Text("documents.whole", value=int(value)) if abs(number) < 10_000 else int(value)  # type: ignore[call-overload]
    if 1e-4 <= abs(number) < 1e15:
        return Decimal(f"{number:.{_DIGITS}g}") if abs(number) < 10**_DIGITS else round(number)
    return Text("documents.number", value=number)
