"""Sobol' indices: the shares of an outcome's variance that are due to each uncertain input.

With f the mean outcome, input i has the first-order index Var(E[f | x_i]) / Var f, and the total index
E[Var(f | all but x_i)] / Var f. SciPy estimates both from two samples A and B, and from A with each column
in turn taken from B (Saltelli and others, 2010).
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from epimarkov._errors import SettingError
from epimarkov._expressions.values import Floats
from epimarkov._kinds.results import as_result
from epimarkov._language.words import Message
from epimarkov._model import settings
from epimarkov._scenarios.estimates import TAILS
from epimarkov._scenarios.experiment import Experiment, as_allowed, range_for, settable_name
from epimarkov._scenarios.outcome import read_outcome
from epimarkov._scenarios.points import check_size, estimates_at, ready_for

_RESAMPLES = 400
_FEWEST_SAMPLES = 16


def sobol_table(
    experiment: Experiment, ranges: Any, outcome: Any, samples: Any, progress: settings.Progress | None
) -> pd.DataFrame:
    from scipy.stats import qmc

    model = experiment.model
    if not hasattr(ranges, "items") or len(given := dict(ranges.items())) < 2:
        hint = Message("calls.scenario.ranges_hint")
        raise SettingError(Message("calls.scenario.ranges"), "bad-setting", hint)
    ends = {settable_name(model, name): range_for(name, pair) for name, pair in given.items()}
    judged, samples = (
        read_outcome(model, outcome, experiment.until),
        settings.whole("samples", samples, _FEWEST_SAMPLES),
    )
    if samples & (samples - 1):
        hint = Message("calls.scenario.samples_hint", samples=2 ** samples.bit_length())
        raise SettingError(Message("calls.scenario.samples", samples=samples), "bad-setting", hint)
    check_size(samples * (len(ends) + 2), experiment.runs)
    generator = np.random.default_rng([experiment.seed, 1])
    a, b = np.split(qmc.Sobol(2 * len(ends), seed=generator).random(samples), 2, axis=1)
    design = np.concatenate([a, b, *(np.where(column, b, a) for column in np.eye(len(ends), dtype=bool))])
    points = {
        name: as_allowed(model, experiment.method, name, low + (high - low) * shares)
        for (name, (low, high)), shares in zip(ends.items(), design.T, strict=True)
    }
    experiment = ready_for(experiment, points)
    means, errors = estimates_at(experiment, judged, points, progress)[:2].reshape(2, -1, samples)
    if np.isnan(means).any():
        message = Message("running.scenario.unended", outcome=judged.text)
        raise SettingError(message, "no-answer", Message("running.scenario.too_short_hint"))
    if np.ptp(means[:2]) <= 1e-9 * np.abs(means).max():
        message = Message("running.scenario.constant", outcome=judged.text)
        raise SettingError(message, "no-answer", Message("running.scenario.constant_hint"))
    found = _indices(means)
    resampled = [_indices(means[:, generator.integers(samples, size=samples)]) for _ in range(_RESAMPLES)]
    low, high = np.quantile(resampled, TAILS, axis=0)
    columns: dict[str, Floats] = {}
    for k, order in enumerate(("first_order", "total")):
        columns |= {order: found[k], f"{order}_low": low[k], f"{order}_high": high[k]}
    table = pd.DataFrame(columns, pd.Index(list(ends), name="parameter"))
    table.attrs = experiment.attrs("sensitivity", judged, drawn=True, ranges=ends, samples=samples)
    return as_result(table, "sensitivity", _notes(float((errors[:2] ** 2).mean() / means[:2].var())))


def _indices(means: Floats) -> Floats:
    from scipy.stats import sobol_indices

    # SciPy centres its arguments in place.
    own = means[:, None].copy()
    with np.errstate(all="ignore"):
        found = sobol_indices(func={"f_A": own[0], "f_B": own[1], "f_AB": own[2:]}, n=means.shape[1])
    return np.array([found.first_order, found.total_order])


def _notes(noise: float) -> list[str]:
    if noise <= 0.02:
        return []
    share = (
        Message("notes.sensitivity.unknown_share")
        if np.isnan(noise)
        else Message("notes.sensitivity.share", share=min(noise, 1))
    )
    return [Message("notes.sensitivity.noise", share=share)]
