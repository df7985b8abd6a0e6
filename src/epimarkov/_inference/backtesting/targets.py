"""Scoring every model on the same reports, beside one baseline.

A model that gives no forecast from an origin must gain nothing by that. For each report it is charged the
worst score of the baseline and the other models, and at least its own average multiple of the baseline's. Its
intervals count as having missed.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epimarkov._errors import Error, SettingError
from epimarkov._expressions.values import Floats
from epimarkov._inference.forecasting.baseline import baseline_quantiles
from epimarkov._inference.forecasting.fans import Fan, Fans
from epimarkov._inference.forecasting.forecasts import HUB_QUANTILES
from epimarkov._inference.forecasting.scoring import measures_of
from epimarkov._inference.forecasting.truth import columns_for, truth_for
from epimarkov._inference.forecasting.windows import TICK, Windows, as_times
from epimarkov._language.words import Message
from epimarkov._tables.counts.request import listed
from epimarkov._tables.meaning import Kind

BASELINE, SUGGESTED = "baseline", "suggested"
_LEVELS = np.array(HUB_QUANTILES)
_LOSSES = ["wis", "log_wis", "median_error"]

# A target and a location.
Key = tuple[str, str]


@dataclass(frozen=True)
class Attempt:
    """One model at one origin: its forecast and the codes of its warnings, or why there is none."""

    forecast: pd.DataFrame | None = None
    warnings: Sequence[str] = ()
    notices: Sequence[str] = ()
    failure: Exception | None = None

    @property
    def reason(self) -> str:
        if isinstance(self.failure, Error):
            return self.failure.message
        return f"{type(self.failure).__name__}: {self.failure}" if self.failure else ""


def shared_truths(
    attempts: Mapping[str, Sequence[Attempt]], table: pd.DataFrame
) -> tuple[dict[Key, Windows], list[str]]:
    """The reports of each series that every model forecasts, and a note on any other series."""
    each = {}
    for name, tried in attempts.items():
        if made := [attempt.forecast for attempt in tried if attempt.forecast is not None]:
            each[name] = _truths(Fans(made[-1]), table)
    (first, ours), *others = each.items()
    shared = {key: truth for key, truth in ours.items() if all(key in theirs for _, theirs in others)}
    if not shared:
        message = Message("backtest.models.no_series")
        raise SettingError(message, "no-overlap", Message("backtest.models.no_series_hint"))
    for name, theirs in others:
        for key, truth in shared.items():
            if not np.array_equal(truth.values, theirs[key].at(truth.ends), equal_nan=True):
                message = Message("backtest.models.other_windows", first=first, second=name, target=key[0])
                raise SettingError(message, "bad-setting", Message("backtest.models.other_windows_hint"))
    unshared = dict.fromkeys(key[0] for found in each.values() for key in found if key not in shared)
    return shared, [Message("backtest.note.unshared", names=listed(unshared))] if unshared else []


def _truths(fans: Fans, table: pd.DataFrame) -> dict[Key, Windows]:
    columns, found = columns_for(fans, list(dict.fromkeys(fan.target for fan in fans.each)), table), {}
    for fan in fans.each:
        if column := columns.get(key := (fan.target, fan.location)):
            # The fit has settled that numbers which only rise are not a running total.
            column = replace(column, kind=Kind.UNKNOWN) if column.kind is Kind.SEEMS_TOTAL else column
            found[key] = truth_for(fan, column, fans.cadence(fan.target), fans.counts_events(fan.target))
    return found


def scored_rows(
    attempts: Mapping[str, Sequence[Attempt]], truths: Mapping[Key, Windows], origins: Floats, span: float
) -> pd.DataFrame:
    """A row for each model, origin and report. Times are those of the forecasts, as numbers."""
    parts = []
    for k, origin in enumerate(origins):
        made = {
            name: {(fan.target, fan.location): fan for fan in Fans(tried[k].forecast).each}
            for name, tried in attempts.items()
            if tried[k].forecast is not None
        }
        for key, truth in truths.items():
            fans = {name: found[key] for name, found in made.items() if key in found}
            parts += _scored(list(attempts), fans, key, truth, origin, span)
    if not parts:
        message = Message("backtest.nothing")
        raise SettingError(message, "no-overlap", Message("backtest.nothing_hint"))
    return _charged(pd.concat(parts, ignore_index=True), [*attempts, BASELINE])


def _scored(
    names: list[str], fans: Mapping[str, Fan], key: Key, truth: Windows, origin: float, span: float
) -> list[pd.DataFrame]:
    seen = truth.ends <= origin + TICK
    if fans:
        fan = next(iter(fans.values()))
        ends, horizons = as_times(fan.ends), fan.horizons
    else:
        ends = truth.ends[~seen & (truth.ends <= origin + span)]
        horizons = np.rint((ends - origin) / np.diff(truth.ends).min(initial=span)).clip(1).astype(int)
    came = truth.at(ends)
    naive = baseline_quantiles(truth.ends[seen], truth.values[seen], ends, _LEVELS)
    kept = ~np.isnan(came + naive[:, 0])
    for fan in fans.values():
        kept &= np.isin(ends, as_times(fan.ends))
    if not kept.any():
        return []
    ends, came = ends[kept], came[kept]
    quantiles = dict.fromkeys(names, np.full_like(naive[kept], np.nan)) | {BASELINE: naive[kept]}
    quantiles |= {name: fan.values[np.isin(as_times(fan.ends), ends)] for name, fan in fans.items()}
    labels = {"origin": origin, "target": key[0], "location": key[1], "horizon": horizons[kept], "end": ends}
    return [
        pd.DataFrame({"model": name} | labels | {"observed": came} | measures_of(_LEVELS, values, came))
        for name, values in quantiles.items()
    ]


def _charged(rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Each model has the same reports in the same order. One that never gave a forecast has no scores."""
    rows["failed"] = rows["wis"].isna()
    each = {name: rows[rows["model"] == name].reset_index(drop=True) for name in names}
    naive = each[BASELINE][_LOSSES]
    worst = np.fmax.reduce([found[_LOSSES].to_numpy() for found in each.values()])
    for found in each.values():
        if (failed := found["failed"]).any() and not failed.all():
            usual = naive * found.loc[~failed, _LOSSES].sum() / naive[~failed].sum().replace(0, np.nan)
            found.loc[failed, _LOSSES] = np.fmax(worst, usual.to_numpy())[failed]
            found.loc[failed, found.columns.str.startswith("coverage")] = 0.0
    return pd.concat(each.values(), ignore_index=True)
