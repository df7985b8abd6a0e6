"""One step of an ODE solution, and polynomials through anything sampled at its Chebyshev points.

Within a step everything is smooth, so these polynomials give integrals, peaks and roots to the solver's
accuracy, at a cost that does not depend on the output times.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from epimarkov._expressions.values import Floats
from epimarkov._system.blocks import Ints

_DEGREES = np.arange(13)
# Points are shares of the step, from 0 to 1.
POINTS = (1 - np.cos(np.pi * _DEGREES / _DEGREES[-1])) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * POINTS - 1, _DEGREES[-1]))
TO_INTEGRAL = np.ascontiguousarray(chebyshev.chebint(_TO_SERIES, scl=0.5))
_AT_POINTS = chebyshev.chebvander(2 * POINTS - 1, len(POINTS))
TO_RUNNING_INTEGRAL = (_AT_POINTS - _AT_POINTS[0]) @ TO_INTEGRAL
TO_SLOPE = np.ascontiguousarray(chebyshev.chebder(_TO_SERIES))
_SLOPE_AT_POINTS = chebyshev.chebvander(2 * POINTS - 1, _DEGREES[-2]) @ TO_SLOPE


def _basis(shares: Floats, terms: int) -> Floats:
    return np.cos(np.arccos(np.minimum(np.maximum(2 * shares - 1, -1), 1))[:, None] * np.arange(terms))


def interpolation_weights(shares: Floats) -> Floats:
    """Weights (shares, points) that turn samples into values at these shares."""
    return _basis(shares, len(POINTS)) @ _TO_SERIES


def crests(samples: Floats) -> tuple[Ints, Floats]:
    """The column and the share of each local maximum within the step. Samples are (points, columns)."""
    centred = samples - samples[0]
    slopes = _SLOPE_AT_POINTS @ centred
    before, columns = np.nonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
    if not len(columns):
        return columns, np.empty(0)
    series = (TO_SLOPE @ centred[:, columns]).T
    low, high = POINTS[before], POINTS[before + 1]
    rising, falling = slopes[before, columns], slopes[before + 1, columns]
    for _ in range(16):
        middle = (low + high) / 2
        slope = (_basis(middle, len(POINTS) - 1) * series).sum(axis=1)
        up = slope > 0
        low, rising = np.where(up, middle, low), np.where(up, slope, rising)
        high, falling = np.where(up, high, middle), np.where(up, falling, slope)
    return columns, low + (high - low) * rising / (rising - falling)


@dataclass
class Piece:
    """The solution from `first` to `last`. Both count from `origin`, so that late steps can be short.

    At the share x of the `whole` step, of which this may be the first part, the states follow from the
    `terms` as t0 + x (t1 + (1 - x) (t2 + x (t3 + ...))). No time passes `stop`, even by rounding.
    """

    origin: float
    first: float
    last: float
    stop: float
    terms: Floats
    whole: float

    @property
    def length(self) -> float:
        return self.last - self.first

    @property
    def end(self) -> float:
        return self.stop if self.last >= self.stop - self.origin else min(self.origin + self.last, self.stop)

    def shares(self, times: Floats) -> Floats:
        return (times - self.origin - self.first) / self.length

    def at(self, shares: Floats) -> tuple[Floats, Floats]:
        """The times, and the states (times, states)."""
        elapsed = np.where(shares < 1, self.first + shares * self.length, self.last)
        x = ((elapsed - self.first) / self.whole)[:, None]
        factors, states = (1 - x, x), self.terms[-1]
        for k in range(len(self.terms) - 1, 0, -1):
            states = self.terms[k - 1] + factors[k % 2] * states
        return np.minimum(self.origin + elapsed, self.stop), states

    @cached_property
    def samples(self) -> tuple[Floats, Floats]:
        return self.at(POINTS)

    def up_to(self, share: float) -> Piece:
        last = self.first + share * self.length if share < 1 else self.last
        return replace(self, last=max(last, np.nextafter(self.first, np.inf)))

    def first_share(self, holds: Callable[[Floats, Floats], np.ndarray], low: float, high: float) -> float:
        """Where a test of times and states turns true, given that it fails at `low` and holds at `high`."""
        for _ in range(12):
            if (high - low) * self.length < 1e-12 * (self.origin + self.first + low * self.length):
                break
            shares = np.linspace(low, high, 17)
            passed = np.append(holds(*self.at(shares[1:-1])), True)
            low, high = shares[passed.argmax() :][:2]
        return high
