"""A model for forecasting, from a column of counts."""

from __future__ import annotations

from typing import Any

from epimarkov._errors import check_language
from epimarkov._inference.data.rows import as_table
from epimarkov._inference.suggestion.seirs import model_keys
from epimarkov._inference.suggestion.series import FINAL, check_last_reports, series_in
from epimarkov._inference.suggestion.text import commented
from epimarkov._model import settings
from epimarkov._model.model import Model


def suggest_model(
    data: Any,
    population: int,
    latent: float,
    infectious: float,
    *,
    column: str | None = None,
    lang: str = "en",
    anyway: bool = False,
) -> Model:
    """Write a model that forecasts these counts: an SEIRS whose transmission and reporting drift.

    Its starting counts, reported share and priors come from the data. It is meant for the next few weeks.

    Parameters
    ----------
    data : a table of new cases in one place, by day or by week, such as `read_counts` returns
    population : how many people live there
    latent, infectious : the mean days from infection to becoming infectious, and of being infectious
    column : the heading of the cases, if the table leaves a doubt
    lang : "en" or "id" (Indonesian), for the comments in its file
    anyway : True if a sudden drop to zeros at the end is real, and not rows that are still to be filled in

    Returns
    -------
    An ordinary model with [observe], [estimate] and [run], ready for `fit(model, data)`. Its `to_toml()`
    explains each line.

    Examples
    --------
    >>> import pandas as pd
    >>> import epimarkov as em
    >>> weeks = pd.date_range("2024-01-06", periods=6, freq="7D")
    >>> data = pd.DataFrame({"date": weeks, "cases": [120, 150, 210, 260, 250, 310]})
    >>> model = em.suggest_model(data, population=500_000, latent=3, infectious=4)
    >>> em.forecast(em.fit(model, data, seed=1), 14, quantiles=[0.5], seed=1).shape
    (2, 8)
    """
    check_language(lang)
    population = settings.whole("population", population)
    latent, infectious = settings.positive("latent", latent), settings.positive("infectious", infectious)
    table = as_table(data, ())
    series = series_in(table, column, population, latent + infectious)
    if not (anyway or table.attrs.get(FINAL)):
        check_last_reports(series)
    return Model.from_toml(commented(model_keys(series, population, latent, infectious), lang))
