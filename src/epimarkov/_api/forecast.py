"""Forecasting from a fit, and scoring the forecast."""

from __future__ import annotations

import datetime
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from epimarkov._api.read_counts import read_counts
from epimarkov._files.whole import as_path
from epimarkov._inference.checking.misfit import require_a_usable_fit
from epimarkov._inference.fitting.result import Fit
from epimarkov._inference.forecasting.forecasts import outlook_of
from epimarkov._inference.forecasting.hubs import read_forecast, read_hub_data
from epimarkov._inference.forecasting.scoring import scores_of
from epimarkov._kinds.results import is_a
from epimarkov._model.settings import part_of


def forecast(
    fit: Fit,
    ahead: float | datetime.date | str | None = None,
    *,
    scenarios: Mapping[str, Mapping[str, Any]] | Iterable[str] | None = None,
    quantiles: Sequence[float] | None = None,
    draws: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
    anyway: bool = False,
) -> pd.DataFrame:
    """Quantiles of the reports to come, at the spacing of the data.

        p(future | data) = mean over values of p(future | values, state) p(state | values, data)

    So it holds the uncertainty of the estimates, of the hidden state, of the epidemic's course and of
    reporting. It assumes that the model goes on holding: it knows of no change that the model lacks.

    Parameters
    ----------
    fit : the result of `fit`, or one that `read_result` read back
    ahead : how far past the last report, in the model's unit of time; or the last date
    scenarios : changes that act from the last report on, as for `compare`, such as
        {"half": {"beta": "0.5 * beta"}}; or names of the model's own
    quantiles : by default the 23 levels that forecast hubs ask for
    draws : how many plausible values of the parameters; 400 by default, or 100 where the likelihood is exact
    seed : drawn and recorded if not given
    threads, executor : where the work is done; they never change the result
    progress : called now and then with the share done
    anyway : go on from a fit that misses its data, which is otherwise refused

    Returns
    -------
    A table with the hubverse's columns: reference_date, target, horizon, target_end_date, location,
    output_type, output_type_id and value. Data without dates give reference_time and target_end_time.
    With scenarios, a first column `scenario` holds "baseline" or the name of one.

    Examples
    --------
    >>> import epimarkov as em
    >>> decay = em.Model(
    ...     compartments={"I": 20},
    ...     parameters={"g": 0.3},
    ...     transitions={"recovery": "I -> : g * I"},
    ...     observe={"y": "poisson(I)"},
    ... )
    >>> fit = em.fit(decay, {"time": [1, 2, 3], "y": [15, 11, 8]}, "ode", estimate={"g": (0.01, 2)})
    >>> em.forecast(fit, ahead=2, quantiles=[0.5], seed=1)["target_end_time"].tolist()
    [4.0, 5.0]
    """
    if is_a(fit, "fit"):
        require_a_usable_fit(fit.warnings, anyway)
    outlook = outlook_of(
        fit,
        ahead,
        quantiles=quantiles,
        draws=draws,
        seed=seed,
        threads=threads,
        executor=executor,
        progress=progress if scenarios is None else part_of(progress, 0, 0.5),
    )
    if scenarios is None:
        return outlook.forecast()
    from epimarkov._scenarios.futures import forecast_scenarios

    return forecast_scenarios(fit, scenarios, outlook, part_of(progress, 0.5, 1))[0]


def score(
    forecast: pd.DataFrame | str | os.PathLike[str],
    data: Any,
    *,
    by: str | Sequence[str] | None = None,
    target: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Score a forecast against the reports that came, beside a baseline that expects no change.

    For the report y, the median m, and K central intervals (l, u) that each leave out a share a,

        WIS = (|y - m| / 2 + sum of [a (u - l) / 2 + max(l - y, 0) + max(y - u, 0)]) / (K + 1/2)

    Lower is better, and it is in the units of the data. Each row of the forecast is set beside the report
    for the same days; those without a whole one are left out.

    Parameters
    ----------
    forecast : the result of `forecast`, or a table or a file of quantiles in a forecast hub's layout
    data : counts as for `fit`, or a hub's target data, as a table or a file. The baseline is made from their
        rows before the forecast; if they have none, from those that were fitted.
    by : "horizon", "location" or both, for a score of each. Several targets or scenarios are scored apart.
    target : score only these targets; needed where the data do not say which of several they hold

    Returns
    -------
    Rows "forecast" and "baseline", with the means of `wis`, `log_wis` (the same on log(1 + count)),
    `median_error`, `coverage_50`, `coverage_90` and `coverage_95`; `relative_wis` and `relative_log_wis`,
    which are below 1 where the baseline is beaten; and the number of `reports`.

    References
    ----------
    Bracher, Ray, Gneiting and Reich (2021), Evaluating epidemic forecasts in an interval format,
    PLOS Computational Biology 17.

    Examples
    --------
    >>> import pandas as pd
    >>> rows = {"reference_time": 2, "target": "cases", "horizon": 1, "target_end_time": 3}
    >>> rows |= {"output_type": "quantile", "output_type_id": [0.25, 0.5, 0.75], "value": [8, 10, 14]}
    >>> em.score(pd.DataFrame(rows), {"time": [1, 2, 3], "cases": [5, 5, 11]})["wis"].round(2).to_dict()
    {'forecast': 1.33, 'baseline': 6.0}
    """
    if isinstance(forecast, str | os.PathLike):
        forecast = read_forecast(as_path(forecast))
    if isinstance(data, str | os.PathLike):
        from_hub = read_hub_data(as_path(data))
        data = read_counts(data) if from_hub is None else from_hub
    return scores_of(forecast, data, by, target)
