"""The rates at the points of a grid, and where they will take a law."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epimarkov._exact import smooth
from epimarkov._exact.reach import count_bounds
from epimarkov._exact.space import Space
from epimarkov._exact.strided.fitting import BLUR, Moments, Survey
from epimarkov._exact.strided.grid import Grid
from epimarkov._exact.strided.kinks import joined, kinks_of_rates, ranges_of
from epimarkov._exact.strided.series import packed
from epimarkov._expressions.values import Floats
from epimarkov._kernels.state_table import numbered
from epimarkov._system.blocks import Ints
from epimarkov._system.rates import check_rates, rates
from epimarkov._system.system import MAX_RATE

# In one leap a variance changes by at most these factors.
_NARROWING, _WIDENING = 0.7, 1.5
_PROBES, _AT_ONCE = 128, 8192


class Rates:
    """Transitions that change the counts alike are one direction, with a row of `shifts`."""

    def __init__(self, space: Space, threads: int) -> None:
        self.space, self.system, self._threads = space, space.system, threads
        moving = np.flatnonzero(space.shifts.any(axis=1))
        shifts, direction = numbered(space.shifts[moving, : len(space.free)])
        self.shifts, self._copies = shifts.astype(float), list(zip(moving, direction, strict=True))
        self.kinks = kinks_of_rates(self.system, space.basis)
        self.offsets = space.states(np.zeros((1, len(space.free))))[:, 0]
        self.bounds = count_bounds(self.system)

    def evaluated(self, keys: Ints, time: float) -> Floats:
        values = self.space.values(keys)
        values[self.system.time] = time
        self.system.evaluate(values)
        return values

    def of(self, values: Floats) -> Floats:
        """By direction. A faulty rate counts as 0: `look_at` refuses one in a state that matters."""
        each, found = rates(self.system, values), np.zeros((len(self.shifts), values.shape[1]))
        if not (each.min() >= 0 and each.max() < MAX_RATE):
            each[~((each > 0) & (each < MAX_RATE))] = 0.0
        for copy, direction in self._copies:
            found[direction] += each[copy]
        return found

    def on(self, grid: Grid, time: float) -> Floats:
        found = packed(len(self.shifts), grid.size)

        def fill(first: int) -> None:
            flat = np.arange(first, min(first + _AT_ONCE, grid.size))
            found[:, first : first + _AT_ONCE] = self.of(self.evaluated(grid.keys(flat), time))

        with ThreadPoolExecutor(self._threads) as pool:
            list((pool.map if grid.size > 2 * _AT_ONCE else map)(fill, range(0, grid.size, _AT_ONCE)))
        return found

    def ranges(self, keys: Ints, time: float, doubtless: np.ndarray | None = None) -> Floats:
        """Those of the kinks. Rates are checked at the keys whose mass is `doubtless`."""
        found = np.full((2, len(self.kinks)), np.nan)
        for first in range(0, len(keys), _AT_ONCE):
            values = self.evaluated(keys[first : first + _AT_ONCE], time)
            found = joined(found, ranges_of(self.kinks, values))
            if doubtless is not None:
                values = values[:, doubtless[first : first + _AT_ONCE]]
                check_rates(self.system, values, rates(self.system, values))
        return found

    def look_at(self, survey: Survey, time: float) -> Floats:
        return self.ranges(survey.keys, time, survey.weights > max(1e3 * survey.level, 1e-9))

    def trend(self, survey: Survey, time: float) -> Trend:
        """From a fair sample of the law."""
        running = np.cumsum(survey.weights)
        keys = survey.keys[np.searchsorted(running, (np.arange(1024) + 0.5) / 1024 * running[-1])]
        flows, places = self.of(self.evaluated(keys, time)), keys[:, :-1] - survey.moments.mean
        drifts, middle = self.shifts.T @ flows, places.mean(axis=0)
        places -= middle
        spread = places.T @ places / len(keys) + BLUR * np.eye(len(middle))
        slopes = np.linalg.solve(spread, places.T @ drifts.T / len(keys)).T
        noise = self.shifts.T * flows.mean(axis=1) @ self.shifts
        return Trend(
            survey.moments, drifts.mean(axis=1) - slopes @ middle, slopes, noise, flows.sum(axis=0).max()
        )

    def in_time(self, grid: Grid, begin: float, end: float) -> tuple[Floats, Ints, Floats, Floats]:
        """Each direction's rate as a polynomial in the share of the leap: rows, and the power of each.

        Then the misfit of each direction, and its largest rate, at each point.
        """
        nodes = np.array([self.on(grid, begin + (end - begin) * node) for node in smooth.NODES])
        series = np.einsum("kn,njp->jkp", smooth.SERIES, nodes)
        misfit = _beyond_rounding(series, begin, end - begin)
        counts = [1 + int(np.flatnonzero([True, *of[1:].any(axis=1)])[-1]) for of in misfit]
        lags = np.concatenate([np.arange(count) for count in counts])
        rows = packed(len(lags), grid.size)
        for j, first in enumerate(np.flatnonzero(lags == 0)):
            count = counts[j]
            rows[first : first + count] = np.einsum(
                "kn,np->kp", smooth.POWERS[:count, :count], series[j, :count]
            )
        return rows, lags, misfit[:, -2:].sum(axis=1), nodes.max(axis=0)

    def misfit(self, survey: Survey, begin: float, end: float) -> float:
        """About how much mass the polynomials misplace in a leap, judged at a few points."""
        chosen = np.argsort(survey.weights)[:: -max(len(survey.weights) // _PROBES, 1)]
        keys, weights = survey.keys[chosen], survey.weights[chosen]
        if smooth.hides_a_pulse(self.system, self.space.values(keys[:: max(len(keys) // 4, 1)]), begin, end):
            return np.inf
        nodes = np.array(
            [self.of(self.evaluated(keys, begin + (end - begin) * node)) for node in smooth.NODES]
        )
        misfit = _beyond_rounding(np.einsum("kn,njp->jkp", smooth.SERIES, nodes), begin, end - begin)
        shares = self.effects(survey.grid) @ misfit[:, -2:].sum(axis=1) @ weights / weights.sum()
        return (end - begin) * float(shares)

    def effects(self, grid: Grid) -> Floats:
        """How much one move in each direction changes a law that the grid holds."""
        return np.minimum(np.abs(grid.in_steps(self.shifts)).sum(axis=1), 1.0)


def _beyond_rounding(series: Floats, begin: float, length: float) -> Floats:
    """The sizes of Chebyshev coefficients, shaped (directions, terms, points), less their rounding."""
    sizes = np.abs(series)
    return np.maximum(
        sizes - smooth.noise(sizes[:, :1], sizes[:, 1:4].sum(1, keepdims=True), begin, length) / 4, 0
    )


def _exponential(matrix: Floats) -> Floats:
    """To a few digits. SciPy's wakes the threads of BLAS, which then spin beside ours."""
    small = matrix / 2**24
    return np.linalg.matrix_power(np.eye(len(matrix)) + small + small @ small / 2, 2**24)


@dataclass(frozen=True, eq=False)
class Trend:
    """The linear noise approximation from a law's own moments, with its coefficients held still.

    fastest : about the largest total rate of a likely state
    """

    now: Moments
    drift: Floats
    slopes: Floats
    noise: Floats
    fastest: float

    @cached_property
    def _whitening(self) -> Floats:
        return np.linalg.inv(np.linalg.cholesky(self.now.covariance + np.eye(len(self.drift))))

    def after(self, span: float) -> Moments:
        count, (mean, covariance) = len(self.drift), self.now
        eye, flow = np.eye(count), np.zeros((count * (count + 1) + 1,) * 2)
        flow[:count, :count], flow[:count, -1] = self.slopes, self.drift
        flow[count:-1, count:-1] = np.kron(self.slopes, eye) + np.kron(eye, self.slopes)
        flow[count:-1, -1] = (self.slopes @ covariance + covariance @ self.slopes.T + self.noise).ravel()
        with np.errstate(all="ignore"):
            change = _exponential(span * flow)[:-1, -1]
        return Moments(mean + change[:count], covariance + change[count:].reshape(count, count) + BLUR * eye)

    def span(self, longest: float, furthest: float) -> float:
        """The longest leap that one grid can hold, in which the mean moves by at most `furthest` sds."""
        span, white = longest, self._whitening
        while span > 1e-13 * longest:
            mean, covariance = self.after(span)
            if np.isfinite(covariance).all():
                ratios = np.linalg.eigvalsh(white @ (covariance + np.eye(len(mean))) @ white.T)
                moved = np.linalg.norm(white @ (mean - self.now.mean))
                if moved < furthest and ratios[0] > _NARROWING and ratios[-1] < _WIDENING:
                    break
            span *= 0.8
        return span
