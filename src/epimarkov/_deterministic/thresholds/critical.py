"""Where the reproduction number crosses 1: as a parameter changes, or as people are made immune."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from epimarkov._deterministic.thresholds.invasion import Invasion, invasion_of
from epimarkov._errors import Error, SettingError
from epimarkov._language.words import Message
from epimarkov._model.process import Process
from epimarkov._system.system import Flags

_FACTORS = (1.5, 2.5, 5.0, 16.0, 256.0, 1e5, 1e9)
_SCANNED = 9


def _excess(number: float) -> float:
    """It has the sign of R - 1, and stays finite."""
    return 1.0 if number == math.inf else (number - 1) / (number + 1)


def crossing(process: Process, name: str, now: float, between: tuple[float, float] | None, at: str) -> float:
    """The value at which R is 1: the first in `between`, or else the nearest to the present one by ratio."""
    seen: dict[float, float] = {}

    def excess(value: float) -> float:
        if value not in seen:
            changed = replace(process, model=process.model.with_values({name: value}), step=process.dt)
            seen[value] = invasion_of(changed, at).number()
        return _excess(seen[value])

    if between is not None:
        found = [_first_root(excess, between[0], np.linspace(*between, _SCANNED)[1:].tolist())]
    elif now == 0:
        found = [_first_root(excess, 0.0, (10.0**power for power in range(-6, 10, 2)))]
    else:
        upward, downward = [now * k for k in _FACTORS], [*(now / k for k in _FACTORS), 0.0]
        # The side on which R moves towards 1 is tried first, and the other only if that fails.
        with_growth = _defined(excess, upward[0]) and excess(now) * (excess(upward[0]) - excess(now)) < 0
        first, second = (upward, downward) if with_growth else (downward, upward)
        found = [_first_root(excess, now, first)]
        found = found if found[0] is not None else [_first_root(excess, now, second)]
    if set(seen.values()) == {0.0, math.inf}:
        message = Message("running.threshold.leaps", name=name)
        raise SettingError(message, "no-answer", Message("running.threshold.for_ever_hint"))
    if found[0] is not None:
        return found[0]
    least, most = min(seen.values()), max(seen.values())
    if least == most or most - least <= 1e-9 * least:
        message = Message("running.threshold.constant", number=least, name=name)
        other = "equilibrium" if at == "susceptible" else "susceptible"
        raise SettingError(message, "no-answer", Message("running.threshold.constant_hint", other=other))
    raise SettingError(
        Message(
            "running.threshold.no_crossing", name=name, low=min(seen), high=max(seen), least=least, most=most
        ),
        "no-answer",
        Message("running.threshold.no_crossing_hint"),
    )


def _defined(excess: Callable[[float], float], value: float) -> bool:
    try:
        excess(value)
    except Error:
        return False
    return True


def _first_root(excess: Callable[[float], float], last: float, values: Iterable[float]) -> float | None:
    if excess(last) == 0:
        return last
    for value in values:
        inside = _defined(excess, value)
        # Past some value the model has no meaning, as with a coverage above 1. Close in on that edge.
        for _ in range(0 if inside else 24):
            middle = (last + value) / 2
            if not _defined(excess, middle):
                value = middle
            elif excess(middle) * excess(last) > 0:
                last = middle
            else:
                value, inside = middle, True
                break
        if not inside:
            return None
        if excess(value) * excess(last) <= 0:
            return float(brentq(excess, last, value, xtol=1e-300, rtol=1e-12, disp=False))
        last = value
    return None


def passes_only_between(invasion: Invasion) -> bool:
    """Whether there are several susceptible compartments and none infects its own kind, as with a vector."""
    roles = invasion.roles
    sources = np.flatnonzero(roles.susceptible)
    return 1 < len(sources) <= 6 and not any(invasion.number(1.0 * (roles.drawn_on == k)) for k in sources)


def immune_share(invasion: Invasion, among: Flags | None) -> float:
    """The least share of these compartments, or of all, to make immune so that R is at most 1."""
    number = invasion.number()
    if number <= 1:
        return 0.0
    if number == math.inf:
        message = Message("running.threshold.for_ever")
        raise SettingError(message, "no-answer", Message("running.threshold.for_ever_hint"))
    drawn_on = invasion.roles.drawn_on
    shielded = (drawn_on >= 0) & (True if among is None else among[drawn_on])
    if not invasion.part(invasion.roles.new_infections & ~shielded).count_nonzero():
        return 1 - 1 / number

    def excess(share: float) -> float:
        return invasion.number(1 - share * shielded) - 1

    if excess(1.0) > 0:
        message = Message("running.threshold.persists", number=excess(1.0) + 1)
        raise SettingError(message, "no-answer", Message("running.threshold.persists_hint"))
    return float(brentq(excess, 0.0, 1.0, xtol=1e-14))
