"""CSV with one header row. Cells are laid out as padded bytes and joined by NumPy, not one at a time."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epimarkov._files.tables import Column, Table
from epimarkov._model.settings import Progress

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"[+-]\d+(\.\d*)?([eE][+-]?\d+)?")


def write_csv(table: Table, path: Path, progress: Progress, *, decimal_comma: bool = False) -> None:
    """Where the decimal mark is a comma, a spreadsheet expects semicolons between the cells."""
    between, mark = (b";", ",") if decimal_comma else (b",", ".")
    with path.open("wb") as file:
        if decimal_comma or not all(text.isascii() for text in (*table.header, *table.labels)):
            file.write(codecs.BOM_UTF8)  # Without it, Excel reads the file in the local code page.
        file.write(between.join(map(_text, table.header)) + b"\n")
        for columns, done in table.pieces():
            file.write(_lines([_cells(column, mark) for column in columns], between))
            progress(done)


def _lines(columns: list[np.ndarray], between: bytes) -> bytes:
    layout = [
        (f"{part}{k}", kind) for k, c in enumerate(columns) for part, kind in (("c", c.dtype), ("e", "S1"))
    ]
    lines = np.empty(len(columns[0]), layout)
    for k, cells in enumerate(columns):
        lines[f"c{k}"], lines[f"e{k}"] = cells, between if k < len(columns) - 1 else b"\n"
    return lines.tobytes().translate(None, b"\0")


def _cells(column: Column, mark: str) -> np.ndarray:
    values, picks = column.values, column.picks
    if picks is None and values.dtype.kind in "iu" and int(values.max()) - int(values.min()) < len(values):
        values, picks = np.arange(int(values.min()), int(values.max()) + 1), values - values.min()
    cells = _formatted(values, mark)
    cells = cells.astype(f"S{max(1, np.strings.str_len(cells).max())}")
    return cells if picks is None else cells[picks]


def _formatted(values: np.ndarray, mark: str) -> np.ndarray:
    if values.dtype.kind in "iu":
        return values.astype("S")
    if values.dtype.kind == "f":
        return np.array(
            [
                b"" if x != x else repr(x).removesuffix(".0").replace(".", mark).encode()
                for x in values.tolist()
            ]
        )
    if values.dtype.kind == "M":
        days = values.astype("datetime64[D]")
        written = (days if (days == values).all() else values.astype("datetime64[s]")).astype("S")
        # A decimal comma means a spreadsheet, which takes a moment with a T in it for text.
        return np.strings.replace(written, b"T", b" ") if mark == "," else written
    return np.array(
        [_text(x).replace(b".", mark.encode()) if isinstance(x, float) else _text(x) for x in values.tolist()]
    )


def _text(value: Any) -> bytes:
    text = "" if pd.isna(value) is True else str(value)
    if isinstance(value, str) and _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text):
        text = "'" + text  # A spreadsheet would run it as a formula.
    if any(mark in text for mark in ',;"\n\r\t'):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="replace")
