"""Paths and their summaries as the parts of a file, and back."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from epimarkov._files.tables import Table, table_of_dataset, table_of_frame
from epimarkov._kinds.results import as_result
from epimarkov._language.words import translated, translations
from epimarkov._simulation.summaries.summary import Summary, groups_of, statistic_axis, tables_of


def tables_of_paths(paths: xr.Dataset) -> dict[str, Table]:
    dims = [dim for v in paths.data_vars.values() for dim in (v.dims[:-1] if _has_stages(v) else v.dims)]
    axes = dict.fromkeys([*(axis for axis in ("run", "time") if axis in paths.dims), *map(str, dims)])
    return {"paths": table_of_dataset(paths, list(axes))}


def datasets_of_paths(paths: xr.Dataset) -> list[xr.Dataset]:
    return [paths]


def restore_paths(datasets: Sequence[xr.Dataset]) -> xr.Dataset:
    return as_result(datasets[0], "paths", datasets[0].attrs.get("notes", ()))


def _has_stages(variable: xr.DataArray) -> bool:
    return variable.attrs.get("kind") == "stages" and str(variable.dims[-1]).endswith("_stage")


def tables_of_summary(summary: Summary) -> dict[str, Table]:
    def sheet(split: tuple[str, ...]) -> Table:
        table = tables_of(summary)[split]
        return table_of_dataset(table, ["time", *split, statistic_axis(table)])

    splits = sorted(tables_of(summary), key=len, reverse=True)
    sheets = {f"by {', '.join(split)}" if split else "over time": sheet(split) for split in splits}
    sheets["outcomes"] = table_of_frame(summary.outcomes)
    return sheets | (
        {"notes": table_of_frame(pd.DataFrame({"note": summary.notes}))} if summary.notes else {}
    )


def document_of_summary(summary: Summary) -> dict[str, Any]:
    return summary.to_dict(groups_of(summary))


def datasets_of_summary(summary: Summary) -> list[xr.Dataset]:
    splits = list(tables_of(summary))
    root = xr.Dataset.from_dataframe(summary.outcomes.astype(dict.fromkeys(summary.outcomes, float)))
    root.attrs = summary.attrs | {"notes": json.dumps(summary.notes), "splits": json.dumps(splits)}
    root.attrs["translations"] = json.dumps(translations(summary.notes))
    return [root, *tables_of(summary).values()]


def restore_summary(datasets: Sequence[xr.Dataset]) -> Summary:
    root, *tables = datasets
    attrs = dict(root.attrs)
    notes, splits = json.loads(attrs.pop("notes")), map(tuple, json.loads(attrs.pop("splits")))
    known = json.loads(attrs.pop("translations", "{}"))
    index = pd.Index(root["outcome"].values.tolist(), name="outcome")
    outcomes = pd.DataFrame({name: root[name].values for name in root}, index=index)
    outcomes = outcomes.astype({"on_grid": bool}) if len(index) else outcomes
    return Summary(
        dict(zip(splits, tables, strict=True)), outcomes, [translated(note, known) for note in notes], attrs
    )
