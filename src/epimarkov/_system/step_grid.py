"""Times as whole numbers of steps, and the refusal of those that fall within a step."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from epimarkov._errors import LimitError, SettingError
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._system.system import System

MAX_STEPS = 2**50


def in_steps(times: Any, dt: float) -> Floats:
    """Times as numbers of steps, made whole where they miss a step by rounding alone."""
    with np.errstate(invalid="ignore"):
        steps = np.asarray(times, float) / dt
        return np.where(np.abs(steps - np.rint(steps)) <= 1e-9 + 1e-12 * steps, np.rint(steps), steps)


def on_grid(times: Any, dt: float) -> Any:
    steps = in_steps(times, dt)
    return steps == np.floor(steps)


def check_moves_on_grid(system: System, values: Floats, dt: float, until: float = math.inf) -> None:
    """People cannot be moved in mid-step, since a step is drawn from the state at its start."""
    for event in system.events:
        times = values[event.times].ravel()
        if event.moves and len(missed := times[(times <= until) & ~on_grid(times, dt)]):
            message = Message("running.setting.event_off_grid", event=event.name, time=missed[0], dt=dt)
            raise SettingError(message, "off-grid", Message("errors.hint.dividing_dt"), event.place)


def output_steps(times: Floats, dt: float, *, exact: bool) -> Floats:
    """How many steps are complete at each time. With `exact`, each time must be the end of a step."""
    if exact and not on_grid(times, dt).all():
        raise SettingError(
            Message("running.setting.off_grid", time=times[~on_grid(times, dt)][0], dt=dt),
            "off-grid",
            Message("running.setting.off_grid_hint"),
        )
    if times[-1] / dt > MAX_STEPS:
        raise LimitError(
            Message("running.setting.steps", dt=dt, limit=MAX_STEPS),
            "too-large",
            Message("running.setting.steps_hint"),
        )
    return np.floor(in_steps(times, dt))
