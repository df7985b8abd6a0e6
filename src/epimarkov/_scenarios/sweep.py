"""An outcome over a grid of one or two parameters."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr

from epimarkov._errors import SettingError
from epimarkov._kinds.results import as_result
from epimarkov._language.words import Message
from epimarkov._model.settings import Progress
from epimarkov._scenarios.estimates import STATISTICS
from epimarkov._scenarios.experiment import Experiment, numbers_for, settable_name
from epimarkov._scenarios.outcome import read_outcome
from epimarkov._scenarios.points import check_size, estimates_at, ready_for


def sweep_grid(experiment: Experiment, over: Any, outcome: Any, progress: Progress | None) -> xr.DataArray:
    if not hasattr(over, "items") or not 1 <= len(given := dict(over.items())) <= 2:
        hint = Message("calls.scenario.sweep_hint")
        raise SettingError(Message("calls.scenario.sweep"), "bad-setting", hint)
    judged = read_outcome(experiment.model, outcome, experiment.until)
    axes = {
        settable_name(experiment.model, name): numbers_for(name, values) for name, values in given.items()
    }
    for name, values in axes.items():
        if len(np.unique(values)) < len(values):
            raise SettingError(
                Message("calls.scenario.value_twice", name=name),
                "bad-setting",
                Message("calls.scenario.value_twice_hint"),
            )
    shape = tuple(map(len, axes.values()))
    check_size(math.prod(shape), experiment.runs)
    mesh = np.meshgrid(*axes.values(), indexing="ij")
    points = {name: values.ravel() for name, values in zip(axes, mesh, strict=True)}
    experiment = ready_for(experiment, points)
    mean, *others = estimates_at(experiment, judged, points, progress).reshape(-1, *shape)
    labels = [label_of(statistic, axes) for statistic in STATISTICS]
    beside = {label: (tuple(axes), values) for label, values in zip(labels[1:], others, strict=True)}
    attrs = experiment.attrs("sweep", judged, over={name: values.tolist() for name, values in axes.items()})
    attrs["is_goal"] = int(bool(judged.relation))
    return as_result(xr.DataArray(mean, {**axes, **beside}, tuple(axes), labels[0], attrs), "sweep")


def label_of(statistic: str, names: Any) -> str:
    """A statistic gives way to a parameter of the same name."""
    return label_of(f"{statistic}_", names) if statistic in names else statistic
