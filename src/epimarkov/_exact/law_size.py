"""An estimate of how large an exact law will be, from the linear noise approximation.

The states held fill the ellipsoid outside which a normal law leaves the tolerance, cut to the counts that
are possible.
"""

from __future__ import annotations

import math

import numpy as np

from epimarkov._errors import Error
from epimarkov._exact.forward import solvers_for
from epimarkov._exact.meter import Size
from epimarkov._exact.reach import count_bounds
from epimarkov._exact.solver import Equation, Outline
from epimarkov._exact.space import Space
from epimarkov._expressions.values import Floats
from epimarkov._system.rates import rates
from epimarkov._system.system import MAX_COUNT
from epimarkov._system.timeline import settle, start

_MOST_COUNTS = 40


def estimate_size(equation: Equation, until: float, tolerance: float) -> Size | None:
    """None where the approximation does not apply."""
    from epimarkov._deterministic.integration.lna import solve_lna
    from epimarkov._deterministic.steps.conservation import pools_of

    space, system = equation.space, equation.space.system
    if system.states > _MOST_COUNTS or not len(space.free):
        return None
    times = until * np.union1d(np.linspace(0, 1, 65), np.geomspace(1e-7, 1, 64))
    values = start(system, len(times))
    try:
        moments = solve_lna(system, values[:, 0].copy(), times, tolerance=1e-3)
    except Error as error:
        # A law whose mean explodes spreads over countless states.
        return Size(MAX_COUNT, MAX_COUNT) if error.code == "count-too-large" else None
    radius, bounds = math.sqrt(2 * len(space.free) + 8 - 2 * math.log(tolerance)), count_bounds(system)
    states = np.array(
        [
            _states_within(space, *at, bounds, radius)
            for at in zip(moments.mean, moments.covariance, strict=True)
        ]
    )
    if not any(event.moves for event in system.events):
        states = np.minimum(states, 10 ** min(pools_of(system, space.origin).log10_states(), 300))
    values[: system.states], values[system.time] = np.maximum(moments.mean.T, 0.0), times
    settle(system, values)
    flows = np.clip(np.nan_to_num(rates(system, values, whole=False)), 0.0, 1e30)
    outline = Outline(times, states, flows, radius, values, np.asarray(moments.covariance))
    kinds = solvers_for(equation)
    needs = np.array([kind.size(equation, outline) for kind in kinds[: 1 + kinds[0].estimates]])
    cheapest = needs[:, 1].argmin(axis=0)
    held, pace = needs[cheapest, :, np.arange(len(times))].T
    sure = not (kinds[0].estimates and (cheapest == 0).any())
    size = Size(float(held.max()), float(np.trapezoid(pace, times)), sure)
    return size if math.isfinite(size.work) else None


def _states_within(
    space: Space, mean: Floats, covariance: Floats, bounds: tuple[Floats, Floats], radius: float
) -> float:
    free = space.free
    covariance = np.nan_to_num(covariance[np.ix_(free, free)], posinf=1e60, neginf=-1e60)
    reach = radius * np.sqrt(np.maximum(covariance.diagonal(), 1e-12))
    possible = np.minimum(mean[free] + reach, bounds[1][free]) - np.maximum(
        mean[free] - reach, bounds[0][free]
    )
    shrink = np.clip(possible / (2 * reach), 0.0, 1.0)
    axes = radius * np.sqrt(np.maximum(np.linalg.eigvalsh(covariance * np.outer(shrink, shrink)), 0.0))
    axes = axes[axes > 1]
    volume = len(axes) / 2 * math.log(math.pi) - math.lgamma(len(axes) / 2 + 1) + np.log(axes).sum()
    return max(math.exp(min(volume, 600)), 1.0)
