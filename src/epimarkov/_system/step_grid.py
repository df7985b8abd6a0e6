"""Times as whole numbers of steps, and the refusal of those that fall within a step."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from epimarkov._errors import LimitError, SettingError
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._system.system import System

MAX_STEPS = 2**50
_TIMES_SEEN, _STEPS_TRIED = 1000, 500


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


def _dividing_hint(times: Floats, dt: float) -> Message:
    """Name the longest step up to `dt` that meets every time, and that is exact in six digits."""
    exact = [Fraction(f"{time:.12g}") for time in (*times[:_TIMES_SEEN], times[-1])]
    common = math.gcd(*(time.numerator for time in exact)) / math.lcm(*(time.denominator for time in exact))
    fewest = math.ceil(common / dt)
    for parts in range(fewest, fewest + _STEPS_TRIED):
        if (step := float(f"{common / parts:.6g}")) >= dt / 1000 and on_grid(times, step).all():
            return Message("running.setting.dividing_hint", dt=step)
    return Message("running.setting.off_grid_hint")


def output_steps(times: Floats, dt: float, *, exact: bool) -> Floats:
    """How many steps are complete at each time. With `exact`, each time must be the end of a step."""
    if exact and not on_grid(times, dt).all():
        raise SettingError(
            Message("running.setting.off_grid", time=times[~on_grid(times, dt)][0], dt=dt),
            "off-grid",
            _dividing_hint(times, dt),
        )
    if times[-1] / dt > MAX_STEPS:
        raise LimitError(
            Message("running.setting.steps", dt=dt, limit=MAX_STEPS),
            "too-large",
            Message("running.setting.steps_hint"),
        )
    return np.floor(in_steps(times, dt))
