"""How many were infected at the start, as the first reports suggest: a start for the search, and bounds.

Early reports are nearly linear in that number, so two runs of the model place it.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from epimarkov._errors import Error, SettingError
from epimarkov._expressions.values import Floats
from epimarkov._inference.checking.predictions import unobserved
from epimarkov._inference.estimation.unknowns import Unknowns, read_unknowns
from epimarkov._inference.likelihood import Likelihood, make_likelihood
from epimarkov._language.words import Message
from epimarkov._methods import Scoring
from epimarkov._model.model import Model, declaration_of
from epimarkov._model.process import Process
from epimarkov._model.readers.estimate import AUTO
from epimarkov._system.timeline import start

_RUNS, _FIRST_ROWS, _ENOUGH_CASES = 64, 3, 10
# The other values are not yet known, so the suggestion may be off by such a factor.
_LEEWAY = 30
_FAR = 3


def with_bounds_from_data(model: Model, data: Any, process: Process, estimate: Any) -> Any:
    """`estimate`, with bounds in place of each "auto"."""
    pairs = estimate.items() if isinstance(estimate, Mapping) else ()
    spelling = declaration_of(model).spelling
    asked = {key: spelling(str(key)) for key, given in pairs if isinstance(given, str) and given == AUTO}
    if not asked:
        return estimate
    named = read_unknowns(model, dict.fromkeys(asked, (0, 1)), whole_people=False, priors=False)
    values = {unknown.name: unknown.given for unknown in named.each}
    likelihood = make_likelihood(model, data, process, names=list(values))
    bounds = {}
    for key, name in asked.items():
        if not (most := _most_that_can_start(likelihood, values, name)):
            message, hint = Message("checking.start.not_a_count", name=name), Message("checking.start.hint")
            raise SettingError(message, "bad-setting", hint)
        guess = _suggested(likelihood, values, name, len(asked))
        if guess is None:
            message, hint = Message("checking.start.silent", name=name), Message("checking.start.hint")
            raise SettingError(message, "bad-setting", hint)
        low, high = min(guess, most) / _LEEWAY, max(guess, values[name]) * _LEEWAY
        bounds[key] = (
            0.0 if low < _one_person(model) else float(f"{low:.1g}"),
            min(float(f"{high:.1g}"), most),
        )
    return {**estimate, **bounds}


def started_from_data(likelihood: Likelihood, unknowns: Unknowns) -> Unknowns:
    """The search then starts from the suggested counts, where the model's own are far from them."""
    values = unknowns.values(unknowns.given())
    seeds = [name for name in unknowns.names if _most_that_can_start(likelihood, values, name)]
    each = []
    for unknown in unknowns.each:
        own = values[unknown.name]
        guess = _suggested(likelihood, values, unknown.name, len(seeds)) if unknown.name in seeds else None
        if guess is None or own / _FAR <= guess <= own * _FAR:
            each.append(unknown)
        else:
            each.append(replace(unknown, given=min(max(guess, unknown.low), unknown.high)))
    return Unknowns(each)


def _one_person(model: Model) -> float:
    return 1 / (model.population or 1)


def _most_that_can_start(likelihood: Likelihood, values: Mapping[str, float], name: str) -> float:
    """The value at which as many are infected as the model has people; 0 if it does not set that number."""
    system, step = likelihood.system, abs(values[name]) or _one_person(likelihood.model)
    with contextlib.suppress(Error):
        before, after = (
            start(system, whole=False, pinned={**values, name: value})[: system.states, 0]
            for value in (values[name], values[name] + step)
        )
        infected = float((after - before)[system.infected_states].sum())
        # A population that is scaled as a whole is no starting count.
        if infected > 0 and (after - before).sum() <= 1.001 * infected:
            return float(f"{before.sum() * step / infected:.6g}")
    return 0.0


def _suggested(likelihood: Likelihood, values: Mapping[str, float], name: str, among: int) -> float | None:
    """`among` names share the gap between the first reports and the model's."""
    own, step = values[name], abs(values[name]) or _one_person(likelihood.model)
    try:
        before, after = (_expected(likelihood, {**values, name: value}) for value in (own, own + step))
    except Error:
        return None
    # Where rows are long, the model's epidemic may be over within a few, whatever it starts from.
    for first_rows in (_FIRST_ROWS, 1):
        gap = slope = 0.0
        for series, reported in likelihood.observed_data.values.items():
            seen = _first(reported, np.isfinite(reported + before[series] + after[series]), first_rows)
            low, high = before[series][seen].sum(), after[series][seen].sum()
            # A series such as the susceptibles says nothing of it.
            if high > 1.1 * low:
                gap, slope = gap + reported[seen].sum() - low, slope + (high - low) / step
        if slope > 0 and math.isfinite(guess := own + gap / slope / among):
            return max(guess, step / 1000)
    return None


def _first(reported: Floats, seen: np.ndarray, least_rows: int) -> np.ndarray:
    """Those that are seen, up to the row by which there are enough cases."""
    rows = np.flatnonzero(seen.any(axis=1))
    cases = np.cumsum(np.abs(np.where(seen, reported, 0))[rows].sum(axis=1))
    seen[rows[max(least_rows, int(np.searchsorted(cases, _ENOUGH_CASES)) + 1) :]] = False
    return seen


def _expected(likelihood: Likelihood, values: Mapping[str, float]) -> dict[str, Floats]:
    """The mean of each series, shaped (rows, cells), with no report known."""
    free = unobserved(likelihood)
    free = free.with_particles(_RUNS) if Scoring.PARTICLES in free.method.likelihoods else free
    moments = free.filter(values).moments
    return {
        name: np.array([moment.means[name] @ moment.weights for moment in moments])
        for name in likelihood.observed_data.values
    }
