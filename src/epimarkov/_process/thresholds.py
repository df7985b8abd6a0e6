"""The process of a threshold, which is that of a run wherever the model can be run."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from epimarkov._deterministic.steps.mean_step import travels_after_events
from epimarkov._deterministic.thresholds.frozen import first_values
from epimarkov._methods import BINOMIAL, METHODS, SDE, Verb
from epimarkov._model.model import Model, system_of
from epimarkov._model.process import Process
from epimarkov._process.resolve import method_for, process_for
from epimarkov._process.support import check_meaning
from epimarkov._system.system import MAX_RATE, Kind


def threshold_process(model: Model, method: Any, dt: Any, *, timed: bool) -> Process:
    """Only an answer that is `timed`, such as a rate of growth, depends on the length of Euler's step.

    Other answers then need none to be chosen, which may be slow or impossible.
    """
    process = process_for(model, method_meant(model, method, Verb.THRESHOLDS), dt, Verb.THRESHOLDS)
    system = system_of(model)
    # A threshold is taken at the start, where nothing has drifted yet.
    check_meaning(process.method, replace(system, drifts=None))
    matters = timed or process.method.chained or travels_after_events(system, process.method)
    return replace(process, step=None) if process.automatic and not matters else process


def method_meant(model: Model, method: Any, verb: Verb) -> Any:
    """The method given, or None for the default; but the chain binomial or sde if the model needs it.

    A method that [run] names and that the verb takes is never passed over.
    """
    if method is not None:
        return method
    default, system = method_for(model, None, verb), system_of(model)
    if default.chained or default is METHODS.get(model.run.get("method", "")):
        return None
    if system.noises and system.noises.declared:
        return SDE.name if verb in SDE.verbs else None
    copies = system.transitions
    only_in_steps = (copies.kind == Kind.STAY) | (copies.noise >= 0)
    if (chances := (copies.kind == Kind.CHANCE) & ~system.follows_state[copies.pace]).any():
        only_in_steps |= chances & (first_values(system)[copies.pace] >= MAX_RATE)
    return BINOMIAL.name if only_in_steps.any() else None
