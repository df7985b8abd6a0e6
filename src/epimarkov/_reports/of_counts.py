"""The blocks that show how a file of counts was read."""

from __future__ import annotations

import numbers
from pathlib import PurePath
from typing import Any

import pandas as pd

from epimarkov._language.words import Words
from epimarkov._reports.blocks import Block, Facts, Table
from epimarkov._reports.phrases import figure, notes_block, sentences, span, word

_AT_EACH_END = 5
MOST_COLUMNS = 12


def cell(value: Any) -> Any:
    if pd.isna(value):
        return "–"
    if isinstance(value, pd.Timestamp):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return figure(float(value), 10) if isinstance(value, numbers.Real) else str(value)


def counts_blocks(table: pd.DataFrame) -> list[Block]:
    attrs, times = table.attrs, table.iloc[:, 0]
    facts: list[tuple[Words, Any]] = [
        (word("counts.file"), PurePath(attrs["file"]).name),
        (word("counts.rows"), len(table)),
        (word("counts.first"), cell(times.min())),
        (word("counts.last"), cell(times.max())),
    ]
    if attrs["period"] not in (None, "day"):
        facts.append((word("counts.period"), word(f"one.{attrs['period']}")))
    elif len(gaps := times.drop_duplicates().diff().dropna()):
        # Dates alone do not say whether a row covers its day, or all the days since the row before.
        least, days = gaps.min(), {"time_unit": "day"}
        gap = span(least / pd.Timedelta(days=1), days) if attrs["period"] else cell(least)
        facts.append((word("counts.gap" if gaps.max() == least else "counts.least_gap"), gap))
    return [Facts(facts), *notes_block(attrs["notes"], "counts.notes"), _ends(table), _columns(table)]


def _ends(table: pd.DataFrame) -> Table:
    shown = table.iloc[:, :MOST_COLUMNS]
    parts = (
        [shown]
        if len(shown) <= 2 * _AT_EACH_END + 1
        else [shown.head(_AT_EACH_END), shown.tail(_AT_EACH_END)]
    )
    first, *last = ([list(map(cell, row)) for row in part.itertuples(index=False)] for part in parts)
    rows = [*first, ["⋮"] * shown.shape[1], *last[0]] if last else first
    cut = word("counts.some_columns", shown=MOST_COLUMNS) if table.shape[1] > MOST_COLUMNS else None
    caption = sentences(word("counts.check"), cut)
    first_heading, *others = map(str, shown)
    when = word(f"counts.{first_heading}") if first_heading in ("date", "time") else first_heading
    return Table("rows", word("counts.ends"), caption, [when, *others], rows, 1)


def _columns(table: pd.DataFrame) -> Table:
    rows = []
    for name, values in table.iloc[:, 1:].items():
        counts = pd.api.types.is_numeric_dtype(values)
        kind = "running" if name in table.attrs["cumulative"] else "numbers" if counts else "labels"
        ends = [cell(values.min()), cell(values.max())] if counts else ["", ""]
        rows.append([str(name), word(f"counts.{kind}"), *ends, int(values.isna().sum())])
    columns = [word(f"counts.{name}") for name in ("column", "holds", "least", "most", "missing")]
    return Table("columns", word("counts.columns"), word("counts.not_zero"), columns, rows, 2)
