"""Summaries of many runs."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd
import xarray as xr

from epimarkov._api.simulate import Time
from epimarkov._checks.findings import warn_of_slips
from epimarkov._errors import SettingError
from epimarkov._language.words import Message
from epimarkov._model.model import Model
from epimarkov._model.settings import blaming_run
from epimarkov._simulation.plan import make_plan
from epimarkov._simulation.summaries.making import summarize_paths, summarize_plan
from epimarkov._simulation.summaries.statistics import QUANTILES
from epimarkov._simulation.summaries.summary import Summary


def summarize(
    source: xr.Dataset | Model,
    method: str | None = None,
    *,
    quantiles: Iterable[float] | None = None,
    until: Time | None = None,
    every: float | None = None,
    times: Iterable[Time] | None = None,
    runs: int | None = None,
    seed: int | None = None,
    dt: float | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    record: Sequence[str] | None = None,
    parameters: pd.DataFrame | None = None,
    tolerance: float | None = None,
    track: bool | Sequence[str] | None = None,
    max_events: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Summary:
    """Summarise paths; or simulate a model with the settings of `simulate` and keep only the summary.

    Over time, it gives the mean, standard deviation and quantiles of each variable. Over runs, it gives the
    peak of the infected and its time, the duration, the share extinct, the total infections and the final
    counts. The Monte Carlo error of a mean over n runs is

        se = sd / sqrt(n).

    Given a model, memory does not grow with the runs, peaks and durations are tracked event by event, and
    quantiles are right to within the `quantile_error` beside them, which is 0 for counts of a modest range.
    Given paths, quantiles are exact, and peaks are read off the output times unless they were tracked.

    Parameters
    ----------
    source : the paths from `simulate`, or a model
    method, until, every, times, runs, seed, dt : as for `simulate`; for a model only
    quantiles : the levels, from 0 to 1; by default 0.025, 0.25, 0.5, 0.75 and 0.975
    threads, executor, record, parameters, tolerance, max_events, progress : likewise
    track : as for `simulate`, but the infected by default; for a model only

    Returns
    -------
    A summary, with `outcomes` (a row for each, such as "peak(I)"), `mean`, `sd` and `over_time()`.

    References
    ----------
    Chan, Golub and LeVeque (1983), Algorithms for computing the sample variance: analysis and
    recommendations, The American Statistician 37, 242-247.

    Examples
    --------
    >>> import epimarkov as em
    >>> summary = em.summarize(em.load("sir"), runs=200, seed=1)
    >>> bool(290 < summary.outcomes.loc["peak(I)", "mean"] < 330)
    True
    """
    levels = _levels(QUANTILES if quantiles is None else quantiles)
    settings: dict[str, Any] = {"method": method, "until": until, "every": every, "times": times}
    settings |= {"runs": runs, "seed": seed, "dt": dt, "threads": threads, "executor": executor}
    settings |= {"record": record, "parameters": parameters, "tolerance": tolerance}
    settings |= {"track": track, "max_events": max_events}
    if isinstance(source, xr.Dataset):
        if given := [name for name, value in settings.items() if value is not None]:
            hint = Message("calls.summary.drawn_hint")
            raise SettingError(Message("calls.summary.drawn", given=given[0]), "bad-setting", hint)
        return summarize_paths(source, levels)
    if not isinstance(source, Model):
        message = Message("calls.summary.source", kind=type(source).__name__)
        raise SettingError(message, "bad-setting", Message("calls.summary.source_hint"))
    settings["track"] = bool(source.infected) if track is None else track
    with blaming_run(source, method, dt):
        plan = make_plan(source, **settings)
        warn_of_slips(source, plan.process)
        return summarize_plan(plan, levels, progress=progress)


def _levels(quantiles: Any) -> list[float]:
    given = list(quantiles) if isinstance(quantiles, Iterable) else [quantiles]
    if not given or not all(isinstance(q, numbers.Real) and 0 <= float(q) <= 1 for q in given):
        message = Message("calls.summary.quantiles", quantiles=quantiles)
        raise SettingError(message, "bad-setting", Message("calls.summary.quantiles_hint"))
    return sorted({round(float(q), 10) for q in given})
