"""R0 as the outcome at many points of parameter space. Nothing is simulated."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np

from epimarkov._deterministic.thresholds.frozen import freeze
from epimarkov._deterministic.thresholds.remarks import warn_if_time_varying
from epimarkov._deterministic.thresholds.varying import Numbers
from epimarkov._errors import Error, LimitError
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._model.process import Process
from epimarkov._model.settings import Progress, reporter
from epimarkov._scenarios.experiment import Experiment
from epimarkov._scenarios.measuring import at_point, in_context

MAX_NUMBERS = 100_000


def numbers_at(
    experiment: Experiment, points: Mapping[str, Floats], stays: Collection[str], progress: Progress | None
) -> Floats:
    """Shaped (points, runs), where a run is a draw of a fit's values. `stays` are in fixed stays."""
    report, shape = reporter(progress), (len(next(iter(points.values()))), experiment.runs)
    if (count := shape[0] * shape[1]) > MAX_NUMBERS:
        message = Message("dynamics.r0.too_many", count=count, limit=MAX_NUMBERS)
        raise LimitError(message, "too-large", Message("running.scenario.points_hint"))
    warn_if_time_varying(freeze(experiment.process))
    found, number = np.empty(shape), _finder(experiment.process, [*points, *experiment.draws], stays)
    for done, (row, run) in enumerate(np.ndindex(shape)):
        values = {name: float(column[row]) for name, column in points.items()}
        values |= {name: float(column[run]) for name, column in experiment.draws.items()}
        try:
            found[row, run] = number(values)
        except Error as error:
            raise in_context(error, at_point(points, row)) from None
        report((done + 1) / count)
    return found


def _finder(
    process: Process, names: list[str], stays: Collection[str]
) -> Callable[[dict[str, float]], float]:
    if not any(name in stays for name in names):
        return Numbers(freeze(process, names)).at

    def from_its_own_system(values: dict[str, float]) -> float:
        return Numbers(freeze(replace(process, model=process.model.with_values(values), step=process.dt))).at(
            {}
        )

    return from_its_own_system
