"""Rates that vary smoothly with time, as polynomials through their values at Chebyshev points.

On a stretch of time mapped to 0 <= s <= 1, the last two Chebyshev coefficients estimate the error.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from epimarkov._expressions.values import Floats
from epimarkov._system.system import System

TERMS = 9
# The outer nodes lie just inside, or a rate that ends at 0 could round to below it.
NODES = (1 - (1 - 1e-6) * np.cos(np.pi * np.arange(TERMS) / (TERMS - 1))) / 2
# From the values at the nodes to Chebyshev coefficients, and from those to the coefficients of powers of s.
SERIES = np.asarray(np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, TERMS - 1)), float)
POWERS = np.array(
    [
        np.pad(Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef, (0, TERMS - 1 - k))
        for k in range(TERMS)
    ]
).T.copy()
_BASIS = [Chebyshev(column, domain=[0, 1]) for column in SERIES.T]
MEAN = np.array([basis.integ(lbnd=0)(1.0) for basis in _BASIS])

_EDGES = np.linspace(0.0, 1.0, 129)
_AT_EDGES = np.array([basis(_EDGES) for basis in _BASIS]).T


def noise(rates: Floats, variation: Floats, begin: float, length: float) -> Floats:
    """The misfit that rounding alone can cause: in the rates, and in the times at which they were found."""
    return 1e-14 * rates + 4e-16 * variation * (begin + length) / length


def paces_at(system: System, values: Floats, times: Floats) -> Floats:
    """The paces of some lanes at each of the times, shaped (copies, lanes, times)."""
    spread = np.repeat(values, len(times), axis=1)
    spread[system.time] = np.tile(times, values.shape[1])
    system.evaluate(spread)
    return spread[system.transitions.pace].reshape(len(system.transitions), values.shape[1], len(times))


def hides_a_pulse(system: System, values: Floats, begin: float, end: float) -> bool:
    """Whether interval arithmetic allows these lanes' paces to stray far from their polynomials.

    The nodes alone could step over a short campaign, and report no error.
    """
    span = end - begin
    if span < 1e-6 * max(end, 1e-3):
        return False
    low = np.repeat(values, len(_EDGES) - 1, axis=1)
    high = low.copy()
    low[system.time] = np.tile(begin + span * _EDGES[:-1], values.shape[1])
    high[system.time] = np.tile(begin + span * _EDGES[1:], values.shape[1])
    for block in system.live:
        block.enclose(low, high)
    with np.errstate(all="ignore"):
        fitted = paces_at(system, values, begin + span * NODES) @ _AT_EDGES.T
        least, most = (bound[system.transitions.pace].reshape(*fitted.shape[:2], -1) for bound in (low, high))
        stray = np.maximum(most - fitted[..., 1:], fitted[..., 1:] - least)
        # Interval arithmetic overstates every part by about as much; a pulse stands out from the rest.
        usual = np.quantile(stray, 0.75, axis=-1) + np.ptp(fitted, axis=-1) / 16
        return bool(
            (stray.max(axis=-1) > 4 * usual + 1e-12 * np.abs(fitted).max(axis=-1) + 1e-14 / span).any()
        )
