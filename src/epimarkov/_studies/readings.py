"""Readings of models and results that several studies take."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

import epimarkov as em
from epimarkov._reports.blocks import Series
from epimarkov._studies.audit import word
from epimarkov._studies.verdicts import USUAL

# So short that one step is valid in every state that the studies look at.
_SHORT_STEP = 1e-3


def rate_into(model: em.Model, condition: str) -> float:
    """The rate of the events that take the model from its initial state to one where the condition holds."""
    step = em.solve(model, "dtmc", dt=_SHORT_STEP, times=[_SHORT_STEP])
    return step.probability(condition).item() / _SHORT_STEP


def total_rate(model: em.Model) -> float:
    return rate_into(model, " or ".join(f"{name} != {count}" for name, count in model.compartments.items()))


def usual_range(sample: Any) -> list[Any]:
    """The USUAL quantiles over runs, which lie along the first axis."""
    return np.quantile(np.asarray(sample), USUAL, axis=0, method="inverted_cdf").tolist()


def curves(paths: Any, names: Iterable[str], style: str, run: int = 0) -> list[Series]:
    """One run, in the compartments' colours; or, in dashes, the ODE in black."""
    ode = style == "dashes"
    return [
        Series(
            style,
            paths["time"].values,
            paths[name].values[run],
            *((None, word("ode")) if ode else (name, name)),
        )
        for name in names
    ]


def usual_bands(law: Any, names: Iterable[str]) -> list[Series]:
    times = law.mean["time"].values
    return [Series("band", times, [law.quantile(name, q).values for q in USUAL], name) for name in names]


def bars(marginal: Any, name: str, printed: Iterable[int]) -> list[Series]:
    """The law of a count where it has mass, with a cross at each value that the paper printed."""
    counts, chances, marks = marginal[name].values, marginal.values, list(printed)
    seen = [*counts[chances > 1e-4], *marks]
    shown = np.arange(max(min(seen) - 1, 0), max(seen) + 2)
    heights = marginal.reindex({name: shown}, fill_value=0).values
    return [
        Series("bars", shown, heights, name),
        Series("crosses", marks, [0] * len(marks), None, word("paper")),
    ]
