"""Comparisons, sweeps, least values and sensitivities as the parts of a file, and back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from epimarkov._files.tables import Table, table_of_frame
from epimarkov._scenarios import results
from epimarkov._scenarios.least import answer_from


def tables(result: Any) -> dict[str, Table]:
    sheets = {result.attrs["kind"]: results.frame_of(result)}
    if results.is_least_value(result):
        answer = {
            name: [getattr(result, name)] for name in ("parameter", "value", "low", "high", "holds_above")
        }
        sheets = {"least value": pd.DataFrame(answer), "curve": result.curve}
    return {name: table_of_frame(frame) for name, frame in sheets.items()}


def datasets(result: Any) -> list[xr.Dataset]:
    if results.is_sweep(result):
        return [result.drop_attrs(deep=False).to_dataset().assign_attrs(result.attrs)]
    frame = results.frame_of(result)
    stored = xr.Dataset.from_dataframe(frame.reset_index(drop=True).rename_axis("row"))
    labels = frame.index.to_numpy(float if results.is_least_value(result) else str)
    return [stored.assign_coords(row=labels).assign_attrs(result.attrs, rows=str(frame.index.name))]


def restore(stored: Sequence[xr.Dataset]) -> Any:
    root, attrs = stored[0], dict(stored[0].attrs)
    if attrs["kind"] == "sweep":
        return next(iter(root.values())).assign_attrs(attrs)
    index = pd.Index(root["row"].values.tolist(), name=attrs.pop("rows"))
    frame = pd.DataFrame({name: root[name].values for name in root}, index)
    if attrs["kind"] == "least value":
        return answer_from(frame, attrs)
    frame.attrs = attrs
    return frame
