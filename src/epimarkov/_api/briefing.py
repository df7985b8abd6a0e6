"""From a column of counts to Rt, a forecast and that forecast's track record, in one step."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epimarkov._api.backtest import backtest
from epimarkov._api.fit import fit
from epimarkov._api.forecast import forecast
from epimarkov._api.rt import rt
from epimarkov._api.suggest import suggest_model
from epimarkov._errors import SettingError
from epimarkov._inference.backtesting.origins import History
from epimarkov._inference.backtesting.result import Backtest
from epimarkov._inference.backtesting.targets import BASELINE, SUGGESTED
from epimarkov._inference.fitting.result import Fit
from epimarkov._inference.forecasting.forecasts import outlook_of
from epimarkov._inference.renewal.incidence import Cases
from epimarkov._kinds.results import Result
from epimarkov._language.words import Message
from epimarkov._model import settings
from epimarkov._model.model import Model
from epimarkov._model.provenance import data_record
from epimarkov._simulation.plan import checked_seed
from epimarkov._tables.frames import meaning_of

# The suggested model was tuned on 16 weeks. Older reports slow a fit, and say little of the next days.
WINDOW_DAYS, AHEAD_DAYS, ORIGINS = 112, 14, 6
_SHARE_OF_BACKTEST = 0.8
# The earliest origins that a backtest allows have too few reports to suggest a model from.
_TOO_EARLY = 2


@dataclass(frozen=True, eq=False)
class Briefing(Result):
    """`rt` and `track_record` are None where the data are too few, and a note then says why.

    `asked` holds the arguments of `suggest_model`, and `attrs` the file and how it was read. `comparison`
    and `courses` are those of any policies: the reported cases that each averts, and its forecast.
    """

    data: pd.DataFrame
    rt: pd.DataFrame | None
    fit: Fit
    forecast: pd.DataFrame
    track_record: Backtest | None
    notes: list[str]
    asked: dict[str, Any]
    anyway: bool
    attrs: dict[str, Any]
    comparison: pd.DataFrame | None = None
    courses: pd.DataFrame | None = None

    _kind = "briefing"


def briefing(
    data: pd.DataFrame,
    asked: dict[str, Any],
    ahead: Any = None,
    *,
    lang: str = "en",
    scenarios_for: Callable[[Model], Any] = lambda model: None,
    progress: Callable[[float], None] | None = None,
    **forecasting: Any,
) -> Briefing:
    """`forecasting` are arguments of `forecast`. Its scenarios wait for the model that is suggested."""
    seed, report = checked_seed(forecasting.pop("seed", None)), settings.reporter(progress)
    counts, notes = one_series(data, asked.get("column")), list[str]()
    history = History(counts, ())
    recent = recent_rows(history)
    work = {"seed": seed, **{name: forecasting.pop(name, None) for name in ("threads", "executor")}}
    anyway = bool(forecasting.get("anyway"))
    model = suggest_model(recent, **asked, lang=lang, anyway=anyway)
    fitted = fit(model, recent, **work)
    forecasting["scenarios"] = scenarios_for(fitted.model)
    quantiles = forecast(fitted, AHEAD_DAYS if ahead is None else ahead, **work, **forecasting)
    report(1 - _SHARE_OF_BACKTEST)
    if (day := history.length_of("day")) != 1:
        notes.append(Message("briefing.in_days", row=history.last, day=history.last / day))

    def attempt(entry: str, make: Callable[[], Any]) -> Any:
        try:
            return make()
        except SettingError as error:
            notes.append(Message(f"briefing.{entry}", reason=error.message))
            notes.extend([Message("briefing.advice", hint=error.hint)] if error.code == "no-answer" else [])
            return None

    def track_record() -> Backtest:
        span = json.loads(quantiles.attrs["settings"])["ahead"]
        return backtest(
            {SUGGESTED: partial(suggest_model, **asked)},
            counts,
            usual_origins(history, span),
            span,
            window=WINDOW_DAYS,
            progress=settings.part_of(report, 1 - _SHARE_OF_BACKTEST, 1),
            **work,
        )

    number = attempt("no_rt", lambda: rt(counts, generation_time(asked)))
    record = attempt("no_track_record", track_record)
    attrs = {**quantiles.attrs, **data_record(data)}
    return Briefing(data, number, fitted, quantiles, record, notes, asked, anyway, attrs)


def with_policies(
    found: Briefing, factors: dict[str, float], days: float, progress: Callable[[float], None] | None = None
) -> Briefing:
    """Each policy multiplies transmission by its factor, from the last report on.

    A vaccine too must act so. The suggested R0 makes up for a fall in susceptibles, and would undo it.
    """
    from epimarkov._scenarios.futures import forecast_scenarios

    scenarios = {name: {"beta": f"{factor:.10g} * beta"} for name, factor in factors.items()}
    usual = dict.fromkeys(("quantiles", "draws", "threads", "executor"))
    first, rest = settings.part_of(progress, 0, 0.1), settings.part_of(progress, 0.1, 1)
    outlook = outlook_of(found.fit, days, seed=found.attrs["seed"], progress=first, **usual)
    courses, totals = forecast_scenarios(found.fit, scenarios, outlook, rest)
    # Infections would rest on the reported share, which the data cannot show.
    # The noise of reporting is no effect of a policy, so what is averted is the difference of the means.
    without = totals[BASELINE].expected
    rows = {
        name: [factors.get(name, 1.0), *_middle(total.reported), *_middle(np.rint(without - total.expected))]
        for name, total in totals.items()
    }
    columns = ["transmission", "median", "low", "high", "averted", "averted_low", "averted_high"]
    comparison = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("scenario")
    return replace(found, comparison=comparison, courses=courses)


def _middle(draws: np.ndarray) -> np.ndarray:
    return np.quantile(draws, [0.5, 0.025, 0.975], method="inverted_cdf")


def recent_rows(history: History) -> pd.DataFrame:
    """Those that the model is suggested from, and fitted to."""
    return history.as_at(history.last, WINDOW_DAYS * history.length_of("day"))


def usual_origins(history: History, days: float) -> int:
    return min(ORIGINS, max(history.room(days * history.length_of("day")) - _TOO_EARLY, 1))


def one_series(data: pd.DataFrame, column: str | None) -> pd.DataFrame:
    """The times and the cases alone, so that no fit warns of the other columns."""
    (heading,) = Cases(data, [] if column is None else [column], []).columns
    return data[[*meaning_of(data, skip=[heading]).columns, heading]]


def generation_time(asked: dict[str, Any]) -> str:
    """The mean and sd of an SEIR's, whose stays are exponential."""
    stays = asked["latent"], asked["infectious"]
    return f"gamma(mean={sum(stays):.6g}, sd={math.hypot(*stays):.6g})"
