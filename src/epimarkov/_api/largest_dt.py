"""The longest step that the discrete-time chain allows."""

from __future__ import annotations

from epimarkov._deterministic import step_bound
from epimarkov._language.words import Text
from epimarkov._model.model import Model, system_of
from epimarkov._simulation.methods import METHODS


def largest_dt(model: Model) -> float:
    """The longest dt for which "dtmc" is a Markov chain: 1 / the largest total rate of any cell.

    That is exact where the reachable states can be listed. For larger, grouped or time-varying models it is
    a bound: every dt up to it is valid, and a somewhat longer one may be.

    Examples
    --------
    >>> import epimarkov as em
    >>> round(em.largest_dt(em.load("measles-svir")), 4)
    0.1535
    """
    return sure_step(model).dt


def sure_step(model: Model) -> step_bound.StepBound:
    METHODS["dtmc"].check(system_of(model))
    return step_bound.required_bound(system_of(model), Text("running.step.no_bound_hint"))
