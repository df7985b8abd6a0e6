"""An automatic step for a fit, whose values are not known until it ends."""

from __future__ import annotations

import contextlib
from typing import Any, NoReturn

from epimarkov._deterministic.steps.bound import largest_dt
from epimarkov._errors import Error, SettingError
from epimarkov._inference.estimation.jobs import Jobs
from epimarkov._inference.estimation.search import search
from epimarkov._inference.estimation.surface import Surface
from epimarkov._inference.estimation.unknowns import Unknowns
from epimarkov._inference.likelihood import make_likelihood
from epimarkov._language.words import Message
from epimarkov._methods import CTMC, ODE, Method
from epimarkov._model.model import Model, system_of
from epimarkov._model.process import Process
from epimarkov._process.resolve import covering
from epimarkov._process.steps import is_in_rates

_PILOT_STARTS, _PILOT_WORK = 2, 1e8


def with_step_for_fit(process: Process, data: Any, unknowns: Unknowns) -> Process:
    """A step that can be invalid must be valid within the bounds. Any other need only suit the estimates."""
    model = process.model
    if process.automatic and process.method.one_per_step:
        return covering(process, [(model, {}), (_hardest(model, unknowns), {})])
    if process.automatic and process.method.chained and is_in_rates(model):
        return covering(process, [(model.with_values(_first_estimates(model, data, unknowns)), {})])
    return process


def _hardest(model: Model, unknowns: Unknowns) -> Model:
    """The model with each value in turn at the bound that needs the shorter step."""
    for unknown in unknowns.each:
        limits = {}
        for end in (0.0, 1.0):
            # A bound may lie where the model has no meaning.
            with contextlib.suppress(Error):
                trial = model.with_values({unknown.name: float(unknown.value(end))})
                if bound := largest_dt(system_of(trial)):
                    limits[bound.dt] = trial
        model = limits[min(limits)] if limits else model
    return model


def _first_estimates(model: Model, data: Any, unknowns: Unknowns) -> dict[str, float]:
    """From a quick fit in continuous time; or the model's own values, if none can be had."""

    def impossible() -> NoReturn:
        raise SettingError(Message("codes.zero-likelihood"), "zero-likelihood")

    def by(method: Method) -> dict[str, float] | None:
        try:
            likelihood = make_likelihood(model, data, method.name, names=unknowns.names, work=_PILOT_WORK)
            surface = Surface(likelihood, unknowns)
            _, peaks = search(Jobs(0), surface, _PILOT_STARTS, noisy=False, impossible=impossible, until=0.0)
        except Error:
            return None
        return unknowns.values(peaks[0].point)

    # The ODE cannot give counts that are seen exactly.
    return by(ODE) or by(CTMC) or unknowns.values(unknowns.given())
