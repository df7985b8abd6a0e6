"""Future reports: for each of many plausible values, the filter's last states run on and are observed."""

from __future__ import annotations

import json
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epimarkov._errors import LimitError, SettingError
from epimarkov._expressions.values import Floats
from epimarkov._inference.estimation.jobs import Jobs
from epimarkov._inference.estimation.surface import Surface
from epimarkov._inference.fitting.hidden import drawn_reports, filtered, gathered
from epimarkov._inference.fitting.intervals import with_chance
from epimarkov._inference.fitting.options import bounded
from epimarkov._inference.fitting.result import Fit, drawn_points, jobs_of, surface_of
from epimarkov._inference.forecasting.present import up_to_now
from epimarkov._inference.likelihood import Likelihood
from epimarkov._kinds.results import as_result
from epimarkov._language.words import Message
from epimarkov._methods import Scoring
from epimarkov._model import settings
from epimarkov._model.provenance import fit_record, provenance
from epimarkov._simulation.plan import checked_seed
from epimarkov._system.observations import cells_of
from epimarkov._system.system import Observation, System

# The 23 levels that the COVID-19 and influenza hubs ask for.
HUB_QUANTILES = (0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99)
EVERYWHERE = "all"
MAX_ROWS, MAX_DRAWS, MAX_NUMBERS = 10_000, 100_000, 10**8
# An exact filter is slow, but needs no more than one pass to give any number of reports.
_DRAWS, _FEWER_DRAWS, _REPORTS = 400, 100, 10_000


def locations_of(system: System, series: Observation) -> list[str]:
    return [", ".join(labels) or EVERYWHERE for labels in cells_of(system, series)]


def usual_draws(likelihood: Likelihood) -> int:
    # Under drift, a forecast's spread comes from the paths far more than from the estimates.
    drifting = likelihood.scoring is Scoring.KALMAN and likelihood.system.drifts
    return _FEWER_DRAWS if drifting or likelihood.scoring is Scoring.EXACT else _DRAWS


@dataclass(frozen=True, eq=False)
class Outlook:
    """A checked forecast: `each` reports for each of the `draws`, at the `times` of rows to come."""

    fit: Fit
    surface: Surface
    jobs: Jobs
    times: Floats
    levels: Floats
    draws: int
    each: int

    def points(self) -> Floats:
        return drawn_points(self.fit, self.draws, self.jobs.seed, self.jobs)

    def forecast(self) -> pd.DataFrame:
        more = self.points(), self.times, self.each
        (samples,) = with_chance(self.surface, lambda own: gathered(self.jobs, _run_on, own, *more))
        return self.result(self.quantiles(samples))

    def quantiles(self, samples: Floats) -> pd.DataFrame:
        """From reports shaped (draws, times, the cells of each series in turn, each)."""
        likelihood: Likelihood = self.surface.likelihood
        observed_data, times, levels = likelihood.observed_data, self.times, self.levels
        columns = _columns(likelihood.system)
        values = np.quantile(samples, levels, axis=(0, 3), method="inverted_cdf")
        column, row, level = np.nonzero(~np.isnan(values.T))
        if not len(row):
            message = Message("fitting.forecast.no_window")
            raise SettingError(message, "bad-setting", Message("fitting.forecast.no_window_hint"))
        every = np.append(observed_data.times, times)
        labels = every if observed_data.calendar is None else settings.dates_of(likelihood.model, every)
        assert labels is not None
        word, past = "time" if observed_data.calendar is None else "date", len(observed_data.times)
        return pd.DataFrame(
            {
                f"reference_{word}": labels[past - 1],
                "target": np.array([name for name, _ in columns])[column],
                "horizon": row + 1,
                f"target_end_{word}": labels[past + row],
                "location": np.array([place for _, place in columns])[column],
                "output_type": "quantile",
                "output_type_id": levels[level],
                "value": values[level, row, column],
            }
        )

    def result(self, table: pd.DataFrame, notes: Sequence[str] = (), **more: Any) -> pd.DataFrame:
        """`more` are further settings to record."""
        fit, likelihood, times = self.fit, self.surface.likelihood, self.times
        observed_data = likelihood.observed_data
        history = {
            "time": observed_data.times.tolist(),
            "period": observed_data.calendar and observed_data.calendar.period,
            "spacing": float(times[0] - observed_data.whole_times[-1]),
            "intervals": observed_data.intervals,
            "values": {
                name: [
                    [None if x != x else x for x in cell]
                    for cell in observed_data.of_whole_rows(name).T.tolist()
                ]
                for name in observed_data.values
            },
        }
        span = float(times[-1] - observed_data.times[-1])
        table.attrs = provenance(
            fit.model,
            likelihood.method.name,
            seed=self.jobs.seed,
            dt=likelihood.dt,
            ahead=span,
            draws=self.draws,
            quantiles=self.levels.tolist(),
            **more,
        ) | fit_record(fit)
        table.attrs["history"] = json.dumps(history)
        return as_result(table, "forecast", [*(found.message for found in fit.warnings), *notes])


def _columns(system: System) -> list[tuple[str, str]]:
    return [(series.name, place) for series in system.observations for place in locations_of(system, series)]


def outlook_of(
    fit: Any, ahead: Any, *, quantiles: Any, draws: Any, seed: Any, threads: Any, executor: Any, progress: Any
) -> Outlook:
    if not isinstance(fit, Fit):
        hint = Message("fitting.forecast.no_fit_hint")
        raise SettingError(Message("fitting.forecast.no_fit", kind=type(fit).__name__), "bad-setting", hint)
    surface, levels = surface_of(fit), _levels(quantiles)
    times, likelihood = times_ahead(surface.likelihood, ahead), surface.likelihood
    draws, seed = bounded("draws", draws, usual_draws(likelihood), 1, MAX_DRAWS), checked_seed(seed)
    columns = _columns(likelihood.system)
    each = min(max(_REPORTS // draws, 5), MAX_NUMBERS // 10 // (draws * len(times) * len(columns))) or 1
    if draws * len(times) * len(columns) > MAX_NUMBERS:
        message = Message("fitting.forecast.too_large", limit=MAX_NUMBERS)
        raise LimitError(message, "too-large", Message("fitting.forecast.too_large_hint"))
    jobs = jobs_of(fit, threads, executor, progress)
    jobs.seed = seed
    return Outlook(fit, up_to_now(surface), jobs, times, levels, draws, each)


def times_ahead(likelihood: Likelihood, ahead: Any) -> Floats:
    """The times of the rows after the last report, for so long or up to a date."""
    observed_data, model = likelihood.observed_data, likelihood.model
    row = observed_data.last_reported
    last = observed_data.whole_times[row]
    spacing = observed_data.following(1, row)[0] - last
    settings.refuse_date_lookalike(model, ahead)
    dated = not isinstance(ahead, numbers.Real) and ahead is not None
    span = settings.as_time(model, "ahead", ahead) - last if dated else settings.positive("ahead", ahead)
    if span / spacing > MAX_ROWS:
        raise LimitError(
            Message("fitting.forecast.too_far", limit=MAX_ROWS),
            "too-large",
            Message("fitting.forecast.too_far_hint"),
        )
    times = observed_data.following(int(max(span, 0) / spacing * 1.2) + 2, row)
    # Months differ in length, so three of them may be a little more than 3 in the model's unit.
    slack = 0.1 if observed_data.calendar and observed_data.calendar.period not in (None, "week") else 1e-9
    if not (kept := times <= last + span + slack * spacing).any():
        raise SettingError(
            Message("fitting.forecast.too_near", ahead=ahead, last=observed_data.label(row)),
            "bad-setting",
            Message("fitting.forecast.too_near_hint", unit=model.time_unit, spacing=spacing),
        )
    return times[kept]


def _levels(quantiles: Any) -> Floats:
    try:
        levels = np.unique(np.array(HUB_QUANTILES if quantiles is None else quantiles, float))
    except (TypeError, ValueError):
        levels = np.empty(0)
    if not len(levels) or not ((levels > 0) & (levels < 1)).all():
        raise SettingError(
            Message("fitting.forecast.quantiles"), "bad-setting", Message("fitting.forecast.quantiles_hint")
        )
    return levels


def _run_on(
    surface: Surface, rng: np.random.Generator, points: Floats, times: Floats, each: int
) -> tuple[list[Floats]]:
    # With many more paths than reports, few reports share one.
    predict = surface.likelihood.predictor(times, min(10 * each, _REPORTS))
    found = filtered(surface, rng, points, predict)
    return ([part for moments, pooled in found for part in drawn_reports(moments, pooled, each, rng)],)
