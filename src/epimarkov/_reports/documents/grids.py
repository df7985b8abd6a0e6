"""Fitting a table to the paper: by wrapping its cells, then by smaller type, then by setting it in parts."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from epimarkov._language.words import Text
from epimarkov._reports.blocks import Table
from epimarkov._reports.documents.breaking import shared_out, width_of, within
from epimarkov._reports.documents.manuscript import TEXT_WIDTH, printed
from epimarkov._reports.spans import Math, Span, Styled

SIZES = (10, 9, 8)
# In points, on each side of a cell.
PADDING = 4.0
# In ems. A longer word or formula is broken.
_LONGEST_WORD, _LONGEST_FORMULA = 13.0, 17.0
# Word processors set the mathematics of a cell larger than its text.
_MATH = 1.2
_BOLD = 1.1
# In lines: about half a page.
_SHORT = 22

Cell = list[Span]


@dataclass(frozen=True)
class Grid:
    """`size` and `widths` are in points. A row of one cell, among wider ones, heads those below it."""

    size: int
    widths: Sequence[float]
    to_the_right: Sequence[bool]
    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]

    @property
    def is_short(self) -> bool:
        """Whether to keep it on one page."""

        def lines(cell: Cell, width: float) -> float:
            latex = "".join(str(span.latex) for span in cell if isinstance(span, Math))
            return (
                2 * latex.count(r"\\")
                + (r"\frac" in latex)
                + max(math.ceil(self.size * sum(map(_ems, cell)) / width), 1)
            )

        whole = [sum(self.widths)]
        heights = (max(map(lines, row, self.widths if len(row) > 1 else whole)) for row in self.rows)
        return sum(heights) <= _SHORT


def grids_of(table: Table, lang: str) -> Iterator[Grid]:
    """Each part after the first repeats the first column."""
    count = len(table.columns)
    header, *rows = ([printed(cell, lang) for cell in row] for row in (table.columns, *table.rows))
    full = [header, *(row for row in rows if len(row) == count)]
    bold = [(_BOLD if row is header else 1.0, row) for row in full]
    least = [max(wider * _least(row[k]) for wider, row in bold) for k in range(count)]
    wanted = [max(wider * sum(map(_ems, row[k])) for wider, row in bold) for k in range(count)]
    first = count if table.figures_from is None else table.figures_from
    right = [k >= first or _is_numeric([r[k] for r in table.rows if len(r) == count]) for k in range(count)]

    def spare(columns: Sequence[int], size: int) -> float:
        return (TEXT_WIDTH - 2 * PADDING * len(columns)) / size - sum(least[k] for k in columns)

    size = next((size for size in SIZES if spare(range(count), size) >= 0), SIZES[-1])
    parts = [[0]]
    for k in range(1, count):
        parts += [[0]] * (spare([*parts[-1], k], size) < 0)
        parts[-1].append(k)
    for part in parts:
        more = shared_out([max(wanted[k] - least[k], 0.0) for k in part], spare(part, size))
        ems = [least[k] + extra for k, extra in zip(part, more, strict=True)]
        head, *body = (
            [_within(row[k], room) for k, room in zip(part, ems, strict=True)] if len(row) == count else row
            for row in (header, *rows)
        )
        yield Grid(size, [size * room + 2 * PADDING for room in ems], [right[k] for k in part], head, body)


def _is_numeric(cells: Sequence[Any]) -> bool:
    return any(
        isinstance(cell, numbers.Number) or (isinstance(cell, Text) and cell.key.startswith("documents."))
        for cell in cells
    )


def _ems(span: Span) -> float:
    if isinstance(span, Math):
        return _MATH * width_of(str(span.latex))
    text = str(span.text) if isinstance(span, Styled) else str(span)
    return sum(1.0 if c in "mwMW%@—∞" or ord(c) >= 0x2E80 else 0.78 if c.isupper() else 0.53 for c in text)


def _least(cell: Cell) -> float:
    formulas = [min(_ems(span), _LONGEST_FORMULA) for span in cell if isinstance(span, Math)]
    text = "".join(str(s.text) if isinstance(s, Styled) else s if isinstance(s, str) else " " for s in cell)
    words = text.replace(" ± ", "_±_").split()
    return max([1.0, *formulas, *(min(_ems(word), _LONGEST_WORD) for word in words)]) + 0.2


def _within(cell: Cell, ems: float) -> Cell:
    return [Math(within(str(s.latex), ems / _MATH)) if isinstance(s, Math) else s for s in cell]
