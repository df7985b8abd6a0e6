"""Summaries of many runs."""

from __future__ import annotations

import inspect
import numbers
from collections.abc import Iterable
from typing import Any

import xarray as xr

from epimarkov._checks.findings import warn_of_slips
from epimarkov._errors import SettingError, suggest
from epimarkov._model.model import Model
from epimarkov._model.settings import blaming_run
from epimarkov._simulation.plan import make_plan
from epimarkov._simulation.summary import Summary
from epimarkov._simulation.summary_making import summarize_paths, summarize_plan
from epimarkov._simulation.summary_statistics import QUANTILES


def summarize(
    source: xr.Dataset | Model,
    method: str | None = None,
    *,
    quantiles: Iterable[float] = QUANTILES,
    **settings: Any,
) -> Summary:
    """Summarise paths; or simulate a model with the settings of `simulate` and keep only the summary.

    Over time, it gives the mean, standard deviation and quantiles of each variable. Over runs, it gives the
    peak of the infected and its time, the duration, the share extinct, the total infections and the final
    counts. The Monte Carlo error of a mean over n runs is

        se = sd / sqrt(n).

    Given a model, memory does not grow with the runs, peaks and durations are tracked event by event, and
    quantiles are right to within the `quantile_error` beside them, which is 0 for counts of a modest range.
    Given paths, quantiles are exact, and peaks are read off the output times unless they were tracked.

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
    levels = _levels(quantiles)
    if isinstance(source, xr.Dataset):
        if given := [*(["a method"] if method is not None else []), *settings]:
            hint = "give the model in place of the paths, to simulate it afresh"
            raise SettingError(f"paths that are already drawn cannot take {given[0]}", "bad-setting", hint)
        return summarize_paths(source, levels)
    if not isinstance(source, Model):
        message = f"summarize takes paths or a model, not a {type(source).__name__}"
        raise SettingError(message, "bad-setting", "make them with simulate or load")
    progress, known = settings.pop("progress", None), inspect.signature(make_plan).parameters
    if wrong := [name for name in settings if name not in known or name == "model"]:
        raise SettingError(
            f"{wrong[0]!r} is not a setting", "bad-setting", suggest(wrong[0], list(known)[1:])
        )
    with blaming_run(source, method, settings.get("dt")):
        plan = make_plan(source, method, **{"track": bool(source.infected)} | settings)
        warn_of_slips(source, plan.method.name, plan.dt)
        return summarize_plan(plan, levels, progress=progress)


def _levels(quantiles: Any) -> list[float]:
    given = list(quantiles) if isinstance(quantiles, Iterable) else [quantiles]
    if not given or not all(isinstance(q, numbers.Real) and 0 <= float(q) <= 1 for q in given):
        message = f"quantiles must be numbers from 0 to 1, not {quantiles!r}"
        raise SettingError(message, "bad-setting", "for example, quantiles=[0.05, 0.5, 0.95]")
    return sorted({round(float(q), 10) for q in given})
