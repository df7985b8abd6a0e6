"""How well models would have forecast the data that are already in."""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import pandas as pd

from epimarkov._api.fit import fit
from epimarkov._api.forecast import forecast
from epimarkov._checks.findings import warn_of_slips
from epimarkov._errors import Error, SettingError
from epimarkov._inference.backtesting.origins import History
from epimarkov._inference.backtesting.result import Backtest, backtest_from
from epimarkov._inference.backtesting.targets import BASELINE, Attempt
from epimarkov._inference.fitting.result import surface_of
from epimarkov._inference.suggestion.series import FINAL
from epimarkov._kinds.results import words_for
from epimarkov._language.words import Message
from epimarkov._model import settings
from epimarkov._model.calendar import days_in
from epimarkov._model.model import Model, declaration_of
from epimarkov._model.provenance import RESULT_FORMAT, data_record
from epimarkov._model.settings import Progress, part_of
from epimarkov._simulation.parallel.remote import check_executor
from epimarkov._simulation.parallel.workers import in_order
from epimarkov._simulation.plan import checked_seed
from epimarkov._version import __version__

Maker = Model | Callable[[pd.DataFrame], Model]
# For each name, a model at each origin, or what its function raised there.
_Built = dict[str, list[Model | Exception]]
_SHARE_OF_FIT = 0.7


def backtest(
    models: Maker | Mapping[str, Maker],
    data: Any,
    origins: int | Iterable[Any] = 6,
    ahead: float = 14,
    *,
    window: float | None = None,
    method: str | None = None,
    estimate: Mapping[str, tuple[float, float] | str] | None = None,
    algorithm: str | None = None,
    particles: int | None = None,
    starts: int | None = None,
    dt: float | None = None,
    draws: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
) -> Backtest:
    """Fit and forecast from each of several past origins, and score the forecasts against what came.

    This is time-series cross-validation with a rolling origin. A fit sees only the rows up to its origin.
    All models are scored on the same reports, beside one baseline that expects no change. A model that gives
    no forecast from an origin is charged the worst score there. A fit that misses its data is scored too.

    Parameters
    ----------
    models : a model, a function from the data so far to a model, or a mapping of names to those
    data : a table of counts, as for `fit`
    origins : how many, `ahead` apart and as late as the data allow, or closer in a short series; or a list
        of dates or of the table's times
    ahead : how far each forecast goes, in the models' unit of time
    window : fit only to this much time before each origin; by default, to all
    method, estimate, algorithm, particles, starts, dt : for every `fit`; by default, each model's own
    draws : for every `forecast`
    seed : of every fit and forecast; drawn and recorded if not given
    threads, executor : where the fits run; they never change the result
    progress : called now and then with the share done

    Returns
    -------
    A backtest with `scores`, `by("horizon")`, `by("origin")`, `forecasts`, `fits` and `notes`.

    References
    ----------
    Bracher, Ray, Gneiting and Reich (2021), Evaluating epidemic forecasts in an interval format,
    PLOS Computational Biology 17.

    Examples
    --------
    >>> import epimarkov as em
    >>> decay = em.Model(
    ...     compartments={"I": 200},
    ...     parameters={"g": 0.3},
    ...     transitions={"recovery": "I -> : g * I"},
    ...     observe={"y": "poisson(I)"},
    ...     estimate={"g": [0.01, 2]},
    ... )
    >>> data = {"time": range(1, 9), "y": [160, 139, 104, 93, 70, 63, 47, 42]}
    >>> found = em.backtest({"decay": decay}, data, origins=2, ahead=2, method="ode", seed=1)
    >>> found.scores["relative_wis"].lt(1).to_dict()
    {'decay': True, 'baseline': False}
    """
    makers, ahead = _named(models), settings.positive("ahead", ahead)
    window = None if window is None else settings.positive("window", window)
    seed, threads, report = checked_seed(seed), settings.thread_count(threads), settings.reporter(progress)
    check_executor(executor)
    given = [maker for maker in makers.values() if isinstance(maker, Model)]
    for model in given:
        warn_of_slips(model)
    history = History(data, [name for model in given for name in declaration_of(model).observations])
    origins = list(origins) if isinstance(origins, Iterable) and not isinstance(origins, str) else origins
    fitting: dict[str, Any] = {"method": method, "estimate": estimate, "algorithm": algorithm}
    fitting |= {"particles": particles, "starts": starts, "dt": dt, "seed": seed}

    # The unit of `ahead` is the models', and a function shows its own only once it has had some data.
    unit = _unit_of(given) if given else _likely_unit(history, origins, ahead)
    for _ in range(2):
        length = history.length_of(unit)
        times = history.origins(origins, ahead * length)
        pasts = [history.as_at(time, window and window * length) for time in times]
        built = {name: [_built(name, maker, past) for past in pasts] for name, maker in makers.items()}
        unit = (
            _unit_of(model for each in built.values() for model in each if isinstance(model, Model)) or unit
        )
        if history.length_of(unit) == length:
            break

    count = len(makers) * len(times)
    shared = (ahead, fitting, draws, max(threads // count, 1) if executor is None else 1)
    tasks = (
        partial(_attempt, model, past, *shared)
        for each in built.values()
        for model, past in zip(each, pasts, strict=True)
        if isinstance(model, Model)
    )
    count = sum(isinstance(model, Model) for each in built.values() for model in each)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        done = iter(list(in_order(tasks, count, threads, executor, report)) if count else [])
    attempts = {
        name: [next(done) if isinstance(model, Model) else Attempt(failure=model) for model in each]
        for name, each in built.items()
    }
    failures = [attempt.failure for tried in attempts.values() for attempt in reversed(tried)]
    if all(failures):
        raise failures[0]  # type: ignore[misc]

    labels = [history.label(time) if history.dated else float(time) for time in times]
    asked = {"origins": labels if isinstance(origins, list | str) else len(labels), "ahead": ahead}
    attrs = _provenance(makers, built, unit, asked | {"window": window, "draws": draws} | fitting)
    scale = 1.0 if history.dated else length
    span = (ahead * length + history.slack) / scale
    found = backtest_from(attempts, history.table, times / scale, span, attrs | data_record(data))
    for note in found.notes[: sum(any(each.failure for each in tried) for tried in attempts.values())]:
        warnings.warn(note, stacklevel=2)
    return found


def _named(models: Any) -> dict[str, Maker]:
    if not isinstance(models, Mapping):
        name = models.name if isinstance(models, Model) else getattr(models, "__name__", "")
        models = {"model" if name in ("", "<lambda>", BASELINE) else name: models}
    hint = Message("backtest.models.hint")
    if not models:
        raise SettingError(Message("backtest.models.none"), "bad-setting", hint)
    for name, maker in models.items():
        if not (isinstance(maker, Model) or callable(maker)):
            raise SettingError(Message("backtest.models.other", what=words_for(maker)), "bad-setting", hint)
        if not isinstance(name, str) or name.strip() in ("", BASELINE):
            message = Message("backtest.models.name", name=f"{name!r:.40}")
            raise SettingError(message, "bad-setting", Message("backtest.models.name_hint"))
    return dict(models)


def _built(name: str, maker: Maker, past: pd.DataFrame) -> Model | Exception:
    """A function runs here, since a worker could not be sent one that was written in a notebook."""
    if isinstance(maker, Model):
        return maker
    rows = past.copy()
    rows.attrs[FINAL] = True
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            model = maker(rows)
    except Exception as failure:
        return failure
    if not isinstance(model, Model):
        message = Message("backtest.models.returned", name=name, what=words_for(model))
        raise SettingError(message, "bad-setting", Message("backtest.models.hint"))
    return model


def _unit_of(models: Iterable[Model]) -> str | None:
    units = {days_in(model.time_unit) or model.time_unit: model.time_unit for model in models}
    if len(units) > 1:
        message = Message("backtest.models.units", units=list(units.values()))
        raise SettingError(message, "bad-setting", Message("backtest.models.units_hint"))
    return next(iter(units.values()), None)


def _likely_unit(history: History, origins: Any, ahead: float) -> str | None:
    """The table's own; or days, if it has too few rows for that."""
    try:
        history.origins(origins, ahead)
    except SettingError:
        return "day"
    return None


def _attempt(
    model: Model,
    past: pd.DataFrame,
    ahead: float,
    fitting: dict[str, Any],
    draws: int | None,
    threads: int,
    poll: Progress | None,
) -> Attempt:
    # A worker in another process has warning filters of its own.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            found = fit(model, past, **fitting, threads=threads, progress=part_of(poll, 0, _SHARE_OF_FIT))
            more = {"draws": draws, "seed": fitting["seed"], "progress": part_of(poll, _SHARE_OF_FIT, 1)}
            quantiles = forecast(found, ahead, **more, threads=threads, anyway=True)
        except Error as failure:
            return Attempt(failure=failure)
    notices = surface_of(found).likelihood.observed_data.notices
    return Attempt(quantiles, [caution.code for caution in found.warnings], notices)


def _provenance(
    makers: Mapping[str, Maker], built: _Built, unit: str | None, asked: dict[str, Any]
) -> dict[str, Any]:
    """`models` has the text of each model; for a function, that of the last model that it made."""
    made = {name: [model for model in each if isinstance(model, Model)] for name, each in built.items()}
    models = {
        name: {"text": each[-1].to_toml() if each else "", "function": not isinstance(makers[name], Model)}
        for name, each in made.items()
    }
    given = {name: value for name, value in asked.items() if value is not None}
    return {
        "format": RESULT_FORMAT,
        "version": __version__,
        "name": ", ".join(makers),
        "time_unit": unit,
        "seed": asked["seed"],
        "settings": json.dumps(given, default=lambda value: pd.Series(value).squeeze().tolist()),
        "models": json.dumps(models),
    }
