"""The arguments that several verbs share, checked, with what is left out taken from the model's [run]."""

from __future__ import annotations

import datetime
import math
import numbers
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from epimarkov._errors import LimitError, SettingError
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message, Text, Words
from epimarkov._model.calendar import (
    Quotient,
    as_date,
    date_lookalike,
    dates_at,
    days_in,
    looks_like_a_date,
    time_of,
)
from epimarkov._model.model import Model, declaration_of
from epimarkov._system.blocks import tidy
from epimarkov._system.step_grid import on_grid

# Told the share of the work that is done, from 0 to 1. It may raise to cancel the work.
Progress = Callable[[float], None]

MAX_OUTPUTS = 10_000_000
ODE_TOLERANCE = 1e-6


def _real(value: Any) -> float:
    return float(value) if abs(value) < 1e308 else math.nan


def reporter(progress: Any) -> Progress:
    if progress is not None and not callable(progress):
        hint = Message("calls.run.progress_hint")
        raise SettingError(Message("calls.run.progress"), "bad-setting", hint)
    return progress or (lambda _: None)


def part_of(progress: Progress | None, first: float, last: float) -> Progress | None:
    """For a stage that takes the whole from the share `first` to `last`."""
    report = reporter(progress)
    return progress and (lambda share: report(first + share * (last - first)))


def positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < _real(value) < math.inf:
        raise SettingError(Message("running.setting.positive", name=name, value=value), "bad-setting")
    return float(value)


def whole(name: Words, value: Any, least: int = 1) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or _real(value) % 1 != 0
        or value < least
    ):
        raise SettingError(
            Message("running.setting.whole", name=name, least=least, value=value), "bad-setting"
        )
    return int(value) if isinstance(value, numbers.Integral) else int(float(value))


def check_runs(count: int, limit: int) -> None:
    if count > limit:
        message = Message("running.limit.runs", count=count, limit=limit)
        raise LimitError(message, "too-large", Message("running.limit.runs_hint"))


def as_list(given: Any) -> list[Any]:
    """An argument that may be left out, be one thing, or be several."""
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def thread_count(threads: Any) -> int:
    """The number given, or else one for each core that this process may use."""
    if threads is not None:
        return min(whole("threads", threads), 256)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def refuse_date_lookalike(model: Model, value: Any) -> None:
    if isinstance(value, numbers.Integral):
        value = f"{_real(value):.0f}"
    text = value.text if isinstance(value, Quotient) else value
    start = model.start_date
    if (
        start
        and isinstance(text, str)
        and not as_date(text)
        and looks_like_a_date(text, start, model.time_unit)
    ):
        raise date_lookalike(text)


def as_time(model: Model, name: Words, value: Any) -> float:
    """A time of 0 or more, given as a number or as a date."""
    refuse_date_lookalike(model, value)
    date = as_date(value.astype("datetime64[s]").item() if isinstance(value, np.datetime64) else value)
    if date is not None:
        if model.start_date is None:
            hint = Message("running.setting.no_calendar_hint")
            raise SettingError(Message("running.setting.no_calendar", name=name), "no-start-date", hint)
        value = time_of(date, model.start_date, days_in(model.time_unit) or 1.0)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= _real(value) < math.inf:
        raise SettingError(Message("running.setting.time", name=name, value=date or value), "bad-setting")
    return float(value)


def end_time(model: Model, until: Any) -> float:
    until = model.run.get("until") if until is None else until
    if until is None:
        raise SettingError(
            Message("running.setting.no_until"), "bad-setting", Message("running.setting.no_until_hint")
        )
    return as_time(model, "until", until)


def output_times(
    model: Model, until: Any = None, every: Any = None, times: Any = None, dt: float = 0.0
) -> Floats:
    """The times given, or else 0, every, 2 every, ... and `until` itself.

    Without `every` they are one time unit apart, or one step if that does not divide the unit.
    """
    if times is not None:
        if until is not None or every is not None:
            raise SettingError(Message("calls.run.both"), "bad-setting", Message("calls.run.both_hint"))
        listed = times if isinstance(times, Iterable) and not isinstance(times, str) else [times]
        found = tidy(np.array([as_time(model, Text("running.subject.each_time"), time) for time in listed]))
        if not len(found) or (np.diff(found) <= 0).any():
            hint = Message("calls.run.times_hint")
            raise SettingError(Message("calls.run.times"), "bad-setting", hint)
        return found
    end = end_time(model, until)
    every = model.run.get("every") if every is None else every
    spacing = positive("every", every) if every is not None else dt if dt and not on_grid(1.0, dt) else 1.0
    if end / spacing > MAX_OUTPUTS:
        message = Message("running.setting.outputs", count=end / spacing, limit=MAX_OUTPUTS)
        raise LimitError(message, "too-large", Message("running.setting.outputs_hint"))
    return tidy(np.append(np.arange(math.ceil(end / spacing * (1 - 1e-12))) * spacing, end))


def dates_of(model: Model, times: Floats) -> np.ndarray | None:
    """The date of each time, to the second, if the model has a calendar."""
    if model.start_date is None:
        return None
    days = days_in(model.time_unit) or 1.0
    room = (datetime.date.max - datetime.date(model.start_date.year, 12, 31)).days
    if len(times) and times.max() * days > room:
        raise SettingError(
            Message("running.setting.last_year"), "bad-setting", Message("running.setting.last_year_hint")
        )
    return dates_at(times, model.start_date, days)


@contextmanager
def blaming_run(model: Model, method: Any, dt: Any) -> Iterator[None]:
    """Point a fault in the method or the step at its line in [run], unless the caller gave that setting."""
    declared = declaration_of(model)
    try:
        yield
    except SettingError as error:
        name, given = ("method", method) if error.code == "unknown-method" else ("dt", dt)
        if (
            error.code in ("unknown-method", "invalid-dt", "off-grid")
            and given is None
            and name in declared.run
        ):
            error.place = error.place or declared.source.place(("run", name))
        raise
