"""The blocks of fits and forecasts."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from epimarkov._inference.checking.accuracy import accuracy_table
from epimarkov._inference.fitting.result import drift_table, predictions_of
from epimarkov._inference.forecasting.forecasts import HUB_QUANTILES
from epimarkov._inference.forecasting.hubs import SCENARIO, by_scenario
from epimarkov._language.words import Text, Words
from epimarkov._model.model import declaration_of
from epimarkov._model.printing.description import changes_in_words
from epimarkov._model.provenance import fit_behind, model_of
from epimarkov._reports.blocks import Block, Facts, Page, Paragraph, Plot, Table
from epimarkov._reports.calls import Call, call_of_fit, estimation_of, settings_of
from epimarkov._reports.of_counts import cell
from epimarkov._reports.phrases import figure, notes_block, sentences, word
from epimarkov._reports.report import model_page
from epimarkov._simulation.summaries.digest import level
from epimarkov._simulation.summaries.statistics import QUANTILES, percent

_MOST_ROWS = 120
_DIGITS = {"r_hat": 4, "ess_bulk": 1, "ess_tail": 1}


def fit_blocks(fit: Any, **options: Any) -> list[Block]:
    caption: Words = word("fit.read_chosen" if options.get("show") else "fit.read")
    if len(paths := drift_table(fit)):
        caption = sentences(caption, Text("drift.path.read"))
    drawn = Plot("fit", word("fit.alt", name=fit.attrs["name"]), caption, fit, options)
    return _estimated(
        fit,
        [drawn, *_paths(paths), *_accuracy(accuracy_table(predictions_of(fit)))],
        posterior=fit.posterior is not None,
    )


def _paths(table: pd.DataFrame) -> list[Block]:
    """The latest rows of each."""
    if not len(table):
        return []
    shown = table.groupby("name").tail(max(_MOST_ROWS // table.index.levshape[0], 1))  # type: ignore[attr-defined]
    columns = [Text(f"drift.path.{name}") for name in shown.index.names]
    columns += [word(f"fit.column.{name}") for name in shown]
    rows = [
        [
            Text("drift.path.reproduction") if name == "reproduction_number" else name,
            cell(at),
            *map(figure, ends),
        ]
        for (name, at), *ends in shown.itertuples()
    ]
    cut = Text("drift.path.latest") if len(shown) < len(table) else None
    return [
        Table("drift", Text("drift.path.title"), sentences(Text("drift.path.caption"), cut), columns, rows, 2)
    ]


def _accuracy(table: pd.DataFrame) -> list[Block]:
    title, caption, *columns = (
        Text(f"checking.accuracy.{key}") for key in ("title", "caption", "series", *table)
    )
    rows = [
        [
            name,
            figure(mape, 3),
            figure(rmse),
            figure(flat),
            Text("digest.percent", value=round(100 * covered)),
            count,
        ]
        for name, mape, rmse, flat, covered, count in table.itertuples()
    ]
    return [Table("accuracy", title, caption, columns, rows, 1)] if rows else []


def household_blocks(fit: Any) -> list[Block]:
    table = fit.expected.reset_index() if any(fit.expected.index.names) else fit.expected
    columns = [word(f"households.{name}") for name in table]
    rows = [[figure(v) if isinstance(v, float) else v for v in row] for row in table.itertuples(index=False)]
    caption = sentences(word("households.caption"), _cut(len(rows)))
    counts = Table("expected", word("households.title"), caption, columns, rows[:_MOST_ROWS], 0)
    return _estimated(fit, [Plot("households", word("households.alt"), "", fit), counts])


def _estimated(fit: Any, exhibits: list[Block], *, posterior: bool = False) -> list[Block]:
    """Reasons to doubt the estimates come before them."""
    table, error = fit.estimates, fit.attrs.get("loglik_se")
    columns = [word(f"fit.column.{name}") if name in ("estimate", "low", "high") else name for name in table]
    rows = [
        [name, *(figure(value, _DIGITS.get(column, 4)) for column, value in row.items())]
        for name, row in table.iterrows()
    ]
    caption = word("fit.posterior" if posterior else "fit.profile")
    loglik = word("fit.noisy" if error else "fit.exact", value=fit.loglik, error=error)
    facts: list[tuple[Words, Words]] = [
        (word("fit.algorithm"), word(f"fit.by.{fit.algorithm.replace(' ', '_')}")),
        (word("fit.loglik"), loglik),
        ("AIC", word("fit.exact", value=fit.aic)),
    ]
    return [
        *notes_block(fit.warnings, "fit.doubts", "bad"),
        Table("estimates", word("fit.estimates"), caption, [word("fit.column.name"), *columns], rows, 1),
        Facts(facts),
        *exhibits,
        *notes_block(fit.notes),
    ]


def forecast_blocks(forecast: pd.DataFrame, **options: Any) -> list[Block]:
    grid = quantile_grid(forecast)
    several = SCENARIO in grid.index.names
    columns = [
        Text("today.scenario") if name == SCENARIO else word(f"forecast.column.{name}")
        for name in grid.index.names
    ]
    rows = [[*map(cell, at), *(figure(value) for value in row)] for at, row in grid.iterrows()]
    caption = sentences(word("forecast.caption"), _cut(len(rows)))
    headings: list[Words] = [*columns, *(level(percent(quantile)) for quantile in grid)]
    return [
        *doubts_behind(forecast),
        *([scenario_table(forecast.attrs)] if several and "settings" in forecast.attrs else []),
        Plot(
            "forecast",
            word("forecast.alt"),
            Text("today.read") if several else word("forecast.read"),
            forecast,
            options,
        ),
        Table(
            "quantiles",
            word("forecast.title"),
            caption,
            headings,
            rows[:_MOST_ROWS],
            len(columns),
            rows[_MOST_ROWS:],
        ),
        Paragraph(word("forecast.assumes")),
    ]


def scenario_table(attrs: Mapping[Any, Any]) -> Table:
    declared = declaration_of(model_of(attrs))
    chosen = json.loads(attrs["settings"]).get("scenarios", {})
    rows = [[name, changes_in_words(declared, name, keys)] for name, keys in chosen.items()]
    columns = [word("comparison.scenario"), word("comparison.changes")]
    return Table("scenarios", word("comparison.plans"), "", columns, rows, 2)


def doubts_behind(result: Any) -> list[Block]:
    """What is made from a doubtful fit is doubtful too."""
    codes = (fit_behind(result.attrs) or {}).get("warnings")
    return notes_block([word("fit.doubted", codes=codes)] if codes else [], "fit.doubts", "bad")


def quantile_grid(forecast: pd.DataFrame) -> pd.DataFrame:
    """A row for each series, place and time, and a column for each of the usual quantiles, or for all."""
    usual = forecast[forecast["output_type_id"].isin(QUANTILES)]
    shown = usual if usual["output_type_id"].nunique() == len(QUANTILES) else forecast
    end = next(name for name in forecast if name.startswith("target_end"))
    places = ["location"] if forecast["location"].nunique() > 1 else []
    index = ["target", *places, end]
    if not (scenarios := by_scenario(shown)):
        return shown.pivot(index=index, columns="output_type_id", values="value")
    # The scenarios of one time stand together, in their own order.
    ordered = shown.astype({SCENARIO: pd.CategoricalDtype(list(scenarios))})
    return ordered.pivot(index=[*index, SCENARIO], columns="output_type_id", values="value").sort_index()


def _cut(rows: int) -> Text | None:
    return word("some_rows", shown=_MOST_ROWS, count=rows) if rows > _MOST_ROWS else None


def fit_page(fit: Any, **options: Any) -> Page:
    return model_page(fit, fit.model, **options)


def fit_call(fit: Any) -> Call:
    return call_of_fit(fit.attrs)


def household_call(fit: Any) -> Call:
    rows = fit.expected.drop(columns="expected").query("households > 0")
    households = rows.astype(object).where(rows.notna(), None).to_dict("list")
    return Call("fit_households", None, "fit", estimation_of(fit.attrs) | {"households": households})


def forecast_call(forecast: pd.DataFrame) -> Call:
    keywords = settings_of(forecast.attrs, quantiles=list(HUB_QUANTILES))
    own = {name: value for name, value in keywords.items() if name not in ("method", "dt")}
    return Call("forecast", "forecast", "forecast", own, of_fit=True)
