"""This layer's results as one table each, as JSON data and as text."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from epimarkov._deterministic.thresholds.remarks import named
from epimarkov._language.words import Message, Text, joined
from epimarkov._model.syntax.plain import with_nulls
from epimarkov._scenarios.estimates import STATISTICS
from epimarkov._scenarios.least import LeastValue
from epimarkov._scenarios.sweep import label_of
from epimarkov._scenarios.variants import BASELINE
from epimarkov._simulation.summaries.digest import Digest, heading_of, mean_and_error, rounded

ANSWER = ("parameter", "value", "low", "high", "holds_above")
_MOST_ROWS_SHOWN = 40


def has_its_errors(grid: xr.DataArray) -> bool:
    """A selection from a sweep is still one. A mean over an axis is not."""
    return grid.ndim > 0 and all(_label(grid, name) in grid.coords for name in STATISTICS[1:])


def _label(grid: xr.DataArray, statistic: str) -> str:
    return label_of(statistic, json.loads(grid.attrs["settings"])["over"])


def column_of(measure: str, statistic: str) -> str:
    return statistic if measure == "mean" else measure if statistic == "mean" else f"{measure}_{statistic}"


def beside(grid: xr.DataArray, statistic: str) -> xr.DataArray:
    """One of the statistics of a sweep."""
    return grid if statistic == "mean" else grid.coords[_label(grid, statistic)]


def sweep_frame(grid: xr.DataArray) -> pd.DataFrame:
    return pd.DataFrame({label_of(name, grid.dims): beside(grid, name).to_series() for name in STATISTICS})


def frame_document(table: pd.DataFrame) -> dict[str, Any]:
    return _document(table.attrs, table)


def sweep_document(grid: xr.DataArray) -> dict[str, Any]:
    return _document(grid.attrs, sweep_frame(grid))


def least_value_document(found: LeastValue) -> dict[str, Any]:
    answer = {name: with_nulls(getattr(found, name)) for name in (*ANSWER, "notes")}
    return _document(found.attrs | answer, found.curve)


def _document(attrs: Mapping[Any, Any], table: pd.DataFrame) -> dict[str, Any]:
    rows = table.reset_index().to_dict("records")
    return {**attrs, "settings": json.loads(attrs["settings"]), "rows": list(map(with_nulls, rows))}


def comparison_digest(table: pd.DataFrame) -> Digest:
    columns = ["", Message("digest.mean"), ""]
    return _digest(table.attrs, columns, _comparison_rows(table), _legend(table.attrs))


def sensitivity_digest(table: pd.DataFrame) -> Digest:
    rows = [
        [str(name), *(_index(row, order) for order in ("first_order", "total"))]
        for name, row in table.iterrows()
    ]
    columns: list[str] = [Message(f"digest.{column}") for column in ("parameter", "alone", "all")]
    return _digest(table.attrs, columns, rows, [Message("digest.shares", outcome=outcome_words(table.attrs))])


def sweep_digest(grid: xr.DataArray) -> Digest:
    frame = sweep_frame(grid)
    step = math.ceil(len(frame) / _MOST_ROWS_SHOWN)
    rows = [
        [*(rounded(value, 6) for value in row[: grid.ndim]), *_cells(*row[grid.ndim :])]
        for row in frame.reset_index().to_numpy()[::step]
    ]
    cut = [Message("digest.some_points", shown=len(rows), count=len(frame))] * (step > 1)
    columns = [*map(str, grid.dims), outcome_words(grid.attrs), ""]
    return _digest(grid.attrs, columns, rows, [*_legend(grid.attrs), *cut])


def least_value_digest(found: LeastValue) -> Digest:
    return _digest(found.attrs, [], [], repr(found).split("\n"))


def _digest(attrs: Mapping[Any, Any], columns: list[str], rows: list[list[Any]], legend: list[str]) -> Digest:
    if "until" not in attrs:
        return Digest(
            joined(": ", [attrs["name"], r0_words(attrs)]), columns, rows, [*attrs.get("notes", ()), *legend]
        )
    runs = f"{attrs['runs']:,} runs each of " if attrs["runs"] > 1 else ""
    return Digest(heading_of(attrs, runs, attrs["until"]), columns, rows, [*attrs.get("notes", ()), *legend])


def r0_words(attrs: Mapping[Any, Any]) -> Message:
    """What stands for the runs and their length, where the outcome is R0."""
    return Message("dynamics.r0.under", process=named(attrs["method"], attrs.get("dt")))


def _legend(attrs: Mapping[Any, Any]) -> list[str]:
    return [Message("digest.legend" if "until" in attrs else "dynamics.r0.legend")] if "seed" in attrs else []


def outcome_words(attrs: Mapping[Any, Any]) -> str:
    """The outcome as it was written; but the one that is ours, and not the user's, has a translation."""
    if "until" not in attrs:
        return f"R0{attrs['outcome'][2:]}"
    return Message("digest.new_cases") if attrs["outcome"] == "infections" else attrs["outcome"]


def _comparison_rows(table: pd.DataFrame) -> list[list[Any]]:
    attrs, of = table.attrs, table.attrs.get("tracked")
    titles = {
        "mean": outcome_words(attrs),
        "averted": Message("digest.averted", outcome=outcome_words(attrs)),
        **{measure: Message(f"digest.{measure}", of=of) for measure in ("peak", "peak_time", "duration")},
        "over_capacity": Message("digest.passes", of=of, capacity=rounded(attrs.get("capacity", 0), 10)),
    }
    rows = []
    for measure, title in titles.items():
        if measure not in table or f"{measure}({of})" == attrs["outcome"]:
            continue
        part = table[[column_of(measure, statistic) for statistic in STATISTICS]]
        if measure == "mean" or part.notna().any(axis=None):
            rows.append([title])
            for name, row in (part.iloc[1:] if measure == "averted" else part).iterrows():
                label = Message("digest.baseline") if name == BASELINE else str(name)
                rows.append([joined("", ["  ", label]), *_cells(*row)])
    return rows


def _cells(mean: float, se: float, low: float, high: float) -> list[Any]:
    value, error = mean_and_error(mean, se)
    value = Text("digest.plus_minus", value=value, error=error) if se > 1e-7 else value
    ends = {"low": rounded(low, 3, "?"), "high": rounded(high, 3, "?")}
    alike = low == high or not (math.isfinite(low) or math.isfinite(high))
    return [value, "" if alike else Text("digest.range", **ends)]


def _index(row: pd.Series, order: str) -> Text:
    return Text("digest.index", value=row[order], low=row[f"{order}_low"], high=row[f"{order}_high"])
