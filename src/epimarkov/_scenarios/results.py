"""This layer's results as one table each, as JSON data and as text."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from epimarkov._language.words import Message, joined
from epimarkov._model.plain import with_nulls
from epimarkov._scenarios.estimates import STATISTICS
from epimarkov._scenarios.least import LeastValue
from epimarkov._scenarios.sweep import label_of
from epimarkov._scenarios.variants import BASELINE
from epimarkov._simulation.summary_text import Digest, heading_of, mean_and_error, rounded

_MOST_ROWS_SHOWN = 40


def is_decision(result: Any) -> bool:
    return any(test(result) for test in (is_comparison, is_sensitivity, is_sweep, is_least_value))


def is_comparison(result: Any) -> bool:
    return _is_frame(result, "comparison", "mean", "averted")


def is_sensitivity(result: Any) -> bool:
    return _is_frame(result, "sensitivity", "first_order", "total")


def is_sweep(result: Any) -> bool:
    """A selection is still one. A mean over an axis is not: it has lost its errors."""
    if not isinstance(result, xr.DataArray) or result.attrs.get("kind") != "sweep":
        return False
    return result.size * result.ndim > 0 and all(
        _label(result, name) in result.coords for name in STATISTICS[1:]
    )


def _label(grid: xr.DataArray, statistic: str) -> str:
    return label_of(statistic, json.loads(grid.attrs["settings"])["over"])


def is_least_value(result: Any) -> bool:
    return isinstance(result, LeastValue)


def _is_frame(result: Any, kind: str, *measures: str) -> bool:
    """A selection that lacks a part of these measures is a plain table."""
    if not isinstance(result, pd.DataFrame) or result.attrs.get("kind") != kind or result.empty:
        return False
    needed = [column_of(measure, part) for measure in measures for part in ("mean", "low", "high")]
    return set(needed) <= set(result.columns)


def column_of(measure: str, statistic: str) -> str:
    return statistic if measure == "mean" else measure if statistic == "mean" else f"{measure}_{statistic}"


def beside(grid: xr.DataArray, statistic: str) -> xr.DataArray:
    """One of the statistics of a sweep."""
    return grid if statistic == "mean" else grid.coords[_label(grid, statistic)]


def frame_of(result: Any) -> pd.DataFrame:
    if is_least_value(result):
        return result.curve
    if not is_sweep(result):
        return result
    columns = {label_of(name, result.dims): beside(result, name).to_series() for name in STATISTICS}
    return pd.DataFrame(columns)


def document_of(result: Any) -> dict[str, Any]:
    found = {**result.attrs, "settings": json.loads(result.attrs["settings"])}
    if is_least_value(result):
        answer = ("parameter", "value", "low", "high", "holds_above", "notes")
        found |= {name: with_nulls(getattr(result, name)) for name in answer}
    rows = frame_of(result).reset_index().to_dict("records")
    return found | {"rows": list(map(with_nulls, rows))}


def digest_of(result: Any) -> Digest:
    attrs = result.attrs
    runs = f"{attrs['runs']:,} runs each of " if attrs["runs"] > 1 else ""
    heading, notes = heading_of(attrs, runs, attrs["until"]), list(attrs.get("notes", ()))
    if is_least_value(result):
        return Digest(heading, [], [], repr(result).split("\n"))
    if is_sensitivity(result):
        rows = [
            [str(name), *(_index(row, order) for order in ("first_order", "total"))]
            for name, row in result.iterrows()
        ]
        notes.append(Message("digest.shares", outcome=outcome_words(attrs)))
        return Digest(heading, [Message(f"digest.{c}") for c in ("parameter", "alone", "all")], rows, notes)
    notes += [Message("digest.legend")] * ("seed" in attrs)
    if is_comparison(result):
        return Digest(heading, ["", Message("digest.mean"), ""], _comparison_rows(result), notes)
    frame = frame_of(result)
    step = math.ceil(len(frame) / _MOST_ROWS_SHOWN)
    rows = [
        [*(rounded(value, 6) for value in row[: result.ndim]), *_cells(*row[result.ndim :])]
        for row in frame.reset_index().to_numpy()[::step]
    ]
    notes += [Message("digest.some_points", shown=len(rows), count=len(frame))] * (step > 1)
    return Digest(heading, [*map(str, result.dims), outcome_words(attrs), ""], rows, notes)


def outcome_words(attrs: Mapping[Any, Any]) -> str:
    """The outcome as it was written; but the one that is ours, and not the user's, has a translation."""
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
    value = Message("digest.plus_minus", value=value, error=error) if se > 1e-7 else value
    ends = {"low": rounded(low, 3, "?"), "high": rounded(high, 3, "?")}
    alike = low == high or not (math.isfinite(low) or math.isfinite(high))
    return [value, "" if alike else Message("digest.range", **ends)]


def _index(row: pd.Series, order: str) -> Message:
    return Message("digest.index", value=row[order], low=row[f"{order}_low"], high=row[f"{order}_high"])
