"""The kinds of result that can be saved. A new kind is one entry in `KINDS`."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from epimarkov._exact.law import Law
from epimarkov._exact.law_statistics import statistics
from epimarkov._exact.stored_law import datasets_of_law, restore_law
from epimarkov._files import decisions
from epimarkov._files.fits import datasets_of_fit, restore_fit, tables_of_fit
from epimarkov._files.tables import Table, table_of_dataset, table_of_frame
from epimarkov._inference.fitting import is_fit, is_forecast, is_household_fit
from epimarkov._model.model import Model
from epimarkov._scenarios.results import document_of, is_decision
from epimarkov._simulation.summary import Summary, groups_of, statistic_axis, tables_of


@dataclass(frozen=True)
class Kind:
    """What a kind can be turned into decides its formats. Its provenance is the result's `attrs`."""

    name: str
    holds: Callable[[Any], bool]
    # The sheets of a workbook. A CSV file gets the first.
    tables: Callable[[Any], Mapping[str, Table]] | None = None
    # The datasets of a NetCDF file, the first with the provenance; and the way back from them.
    datasets: Callable[[Any], Sequence[xr.Dataset]] | None = None
    restore: Callable[[Sequence[xr.Dataset]], Any] | None = None
    document: Callable[[Any], Mapping[str, Any]] | None = None
    figure: Callable[[Any], Any] | None = None
    # The text of a model file, and of an SBML file.
    toml: Callable[[Any], str] | None = None
    sbml: Callable[[Any], str] | None = None
    # Reports are made by a layer above this one.
    report: bool = False


def _tables_of_paths(paths: xr.Dataset) -> dict[str, Table]:
    dims = [dim for v in paths.data_vars.values() for dim in (v.dims[:-1] if _has_stages(v) else v.dims)]
    axes = dict.fromkeys([*(axis for axis in ("run", "time") if axis in paths.dims), *map(str, dims)])
    return {"paths": table_of_dataset(paths, list(axes))}


def _has_stages(variable: xr.DataArray) -> bool:
    return variable.attrs.get("kind") == "stages" and str(variable.dims[-1]).endswith("_stage")


def _tables_of_summary(summary: Summary) -> dict[str, Table]:
    def sheet(split: tuple[str, ...]) -> Table:
        table = tables_of(summary)[split]
        return table_of_dataset(table, ["time", *split, statistic_axis(table)])

    splits = sorted(tables_of(summary), key=len, reverse=True)
    sheets = {f"by {', '.join(split)}" if split else "over time": sheet(split) for split in splits}
    sheets["outcomes"] = table_of_frame(summary.outcomes)
    return sheets | (
        {"notes": table_of_frame(pd.DataFrame({"note": summary.notes}))} if summary.notes else {}
    )


def _datasets_of_summary(summary: Summary) -> list[xr.Dataset]:
    splits = list(tables_of(summary))
    root = xr.Dataset.from_dataframe(summary.outcomes.astype(dict.fromkeys(summary.outcomes, float)))
    root.attrs = summary.attrs | {"notes": json.dumps(summary.notes), "splits": json.dumps(splits)}
    return [root, *tables_of(summary).values()]


def _restore_summary(datasets: Sequence[xr.Dataset]) -> Summary:
    root, *tables = datasets
    attrs = dict(root.attrs)
    notes, splits = json.loads(attrs.pop("notes")), map(tuple, json.loads(attrs.pop("splits")))
    index = pd.Index(root["outcome"].values.tolist(), name="outcome")
    outcomes = pd.DataFrame({name: root[name].values for name in root}, index=index)
    outcomes = outcomes.astype({"on_grid": bool}) if len(index) else outcomes
    return Summary(dict(zip(splits, tables, strict=True)), outcomes, notes, attrs)


def _tables_of_law(law: Law) -> dict[str, Table]:
    cells, totals = statistics(law, by_cell=True), statistics(law)
    sheets = (
        {"totals": totals} if len(cells.dims) == len(totals.dims) else {"by cell": cells, "totals": totals}
    )
    return {
        name: table_of_dataset(table, list(map(str, next(iter(table.values())).dims)))
        for name, table in sheets.items()
    }


def _tables_of_frame(frame: pd.DataFrame | pd.Series) -> dict[str, Table]:
    return {"table": table_of_frame(pd.DataFrame(frame))}


def is_study(result: Any) -> bool:
    return hasattr(type(result), "claims")


def _sbml_of(model: Model) -> str:
    from epimarkov._sbml.exporting import sbml_text

    return sbml_text(model)


KINDS = (
    Kind(
        "paths",
        lambda result: isinstance(result, xr.Dataset),
        tables=_tables_of_paths,
        datasets=lambda paths: [paths],
        restore=lambda datasets: datasets[0],
        report=True,
    ),
    Kind(
        "summary",
        lambda result: isinstance(result, Summary),
        tables=_tables_of_summary,
        datasets=_datasets_of_summary,
        restore=_restore_summary,
        document=lambda summary: summary.to_dict(groups_of(summary)),
        report=True,
    ),
    Kind(
        "law",
        lambda result: isinstance(result, Law),
        tables=_tables_of_law,
        datasets=datasets_of_law,
        restore=restore_law,
        report=True,
    ),
    Kind(
        "fit",
        is_fit,
        tables_of_fit,
        datasets_of_fit,
        restore_fit,
        document=lambda fit: fit.to_dict(),
        report=True,
    ),
    Kind("household fit", is_household_fit, tables_of_fit, document=lambda fit: fit.to_dict(), report=True),
    Kind(
        "decision",
        is_decision,
        decisions.tables,
        decisions.datasets,
        decisions.restore,
        document_of,
        report=True,
    ),
    Kind(
        "analysis",
        lambda result: hasattr(type(result), "_to_frame"),
        tables=lambda analysis: _tables_of_frame(analysis._to_frame()),
        document=lambda analysis: analysis.to_dict(),
        report=True,
    ),
    Kind(
        "study",
        is_study,
        document=lambda study: study.to_dict(),
        report=True,
    ),
    Kind("forecast", is_forecast, _tables_of_frame, report=True),
    Kind("table", lambda result: isinstance(result, pd.DataFrame | pd.Series), _tables_of_frame),
    Kind("model", lambda result: isinstance(result, Model), toml=Model.to_toml, sbml=_sbml_of),
    Kind("figure", lambda result: hasattr(result, "savefig"), figure=lambda figure: figure),
)
