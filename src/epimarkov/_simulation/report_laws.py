"""The laws of reports given the hidden counts: which arguments they take, their means, and draws.

A draw is the quantile at a uniform number, so it is a pure function of that number and of the arguments.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from epimarkov._errors import ModelError
from epimarkov._expressions.values import Floats, round_half_up
from epimarkov._language.words import Message, Text
from epimarkov._system.rates import describe_moment
from epimarkov._system.system import MAX_COUNT, Observation, System

_NEEDS = {
    "poisson": Text("running.observation.poisson"),
    "negbin": Text("running.observation.negbin"),
    "binomial": Text("running.observation.binomial"),
    "normal": Text("running.observation.normal"),
    "exactly": Text("running.observation.exactly"),
}


def cells_of(system: System, series: Observation) -> list[tuple[str, ...]]:
    """The labels of each of the series' cells, in the order of its arguments."""
    return list(itertools.product(*(system.groups[group] for group in series.by)))


def series_label(system: System, series: Observation, cell: int) -> str:
    """Such as "cases" or "cases[north]"."""
    return series.name + (f"[{', '.join(cells_of(system, series)[cell])}]" if series.by else "")


def arguments_of(series: Observation, values: Floats) -> list[Floats]:
    """Each argument, shaped (cells, lanes), from evaluated values."""
    return [values[slots.ravel()] for slots in series.arguments]


def check_arguments(system: System, series: Observation, values: Floats, *, whole: bool) -> None:
    """Raise for the first lane in which the law has no meaning."""
    arguments = arguments_of(series, values)
    first, last = arguments[0], arguments[-1]
    with np.errstate(invalid="ignore"):
        sound = np.isfinite(first)
        if series.law in ("poisson", "negbin", "binomial"):
            sound &= (first >= 0) & (first <= MAX_COUNT)
        if series.law == "negbin":
            sound &= (last > 0) | ((first == 0) & (last == 0))
        elif series.law == "binomial":
            sound &= (last >= 0) & (last <= 1) & ((np.abs(first - np.rint(first)) <= 1e-9) | (not whole))
        elif series.law == "normal":
            sound &= (last > 0) & np.isfinite(last)
    if not sound.all():
        lane, cell = np.argwhere(~sound.T)[0]
        shown = ", ".join(f"{argument[cell, lane]:.6g}" for argument in arguments)
        moment = describe_moment(system, values[:, lane], cell if len(first) == system.cells else 0)
        message = Message(
            "running.observation.faulty",
            series=series_label(system, series, cell),
            law=series.law,
            arguments=shown,
            moment=moment,
        )
        raise ModelError(message, "bad-observation", _NEEDS[series.law], series.place)


def mean_of(law: str, arguments: Sequence[Floats]) -> Floats:
    return arguments[0] * arguments[1] if law == "binomial" else arguments[0]


def quantiles(law: str, arguments: Sequence[Floats], levels: Floats) -> Floats:
    """The least reports at which the distribution function reaches the levels. All have one shape."""
    from scipy import special

    if law == "exactly":
        return arguments[0].copy()
    if law == "normal":
        return arguments[0] + arguments[1] * special.ndtri(levels)
    first, last, level = arguments[0].ravel(), arguments[-1].ravel(), levels.ravel()
    if law == "binomial":
        first = round_half_up(first)
        mean, variance, most = first * last, first * last * (1 - last), first
    else:
        crowding = first / np.where(first > 0, last, 1.0) if law == "negbin" else np.zeros(len(first))
        mean, variance, most = first, first * (1 + crowding), np.full(len(first), 4 * MAX_COUNT)

    def at_most(count: Floats, k: np.ndarray) -> Floats:
        if law == "binomial":
            return special.betaincc(count + 1, first[k] - count, last[k])
        found, crowded = special.pdtr(count, mean[k]), crowding[k] > 1e-12
        share = 1 / (1 + crowding[k][crowded])
        found[crowded] = special.betainc(last[k][crowded], count[crowded] + 1, share)
        return found

    # Cantelli's inequality brackets each quantile in (low, high], and bisection closes in on it.
    sd, odds = np.sqrt(np.minimum(variance, 1e200)), np.sqrt(level / (1 - level))
    low, high = np.maximum(np.ceil(mean - sd / odds) - 1, -1.0), np.minimum(np.ceil(mean + sd * odds), most)
    while len(open_ := np.flatnonzero(high - low > 1)):
        middle = np.floor((low[open_] + high[open_]) / 2)
        enough = at_most(middle, open_) >= level[open_]
        high[open_[enough]], low[open_[~enough]] = middle[enough], middle[~enough]
    return high.reshape(levels.shape)
