"""Choosing a grid: where a law lies, which frequencies it holds, and the least box that keeps both."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from epimarkov._exact.masses import negligible
from epimarkov._exact.strided.grid import Grid, reordered, resampled, units_of, wrapped
from epimarkov._exact.strided.kernels import WIDTH
from epimarkov._expressions.values import Floats
from epimarkov._system.blocks import Ints

# It keeps the covariance of a count that never changes from being singular.
BLUR = 0.1
# A shear costs products, so it must lengthen a stride by this much.
_WORTH_SHEARING = 1.15
_SPARE_FREQUENCY = 1.1
# Told the points of a grid before they are made, so that it can refuse them.
Guard = Callable[[float], None]


class Moments(NamedTuple):
    mean: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class Survey:
    """What matters of some masses: all but about `level` of them, and of their spectrum."""

    grid: Grid
    mass: Floats
    level: float

    def rearranged(self, grid: Grid, mass: Floats) -> Survey:
        """The survey of the same points in another order, which keeps what is known of them."""
        found = Survey(grid, np.ascontiguousarray(mass), self.level)
        vars(found).update(
            {name: getattr(self, name) for name in ("weights", "keys", "moments", "frequencies")}
        )
        return found

    @cached_property
    def heavy(self) -> Ints:
        """Flat indices. The most negative mass shows how large mere noise is."""
        flat = self.mass.ravel()
        least = max(negligible(np.abs(flat), self.level), -2 * flat.min(), 1e-300)
        return np.flatnonzero(flat >= min(least, flat.max()))

    @property
    def states(self) -> float:
        """How many the heavy points stand for."""
        return len(self.heavy) * float(self.grid.shear.diagonal().prod())

    @cached_property
    def weights(self) -> Floats:
        return self.mass.ravel()[self.heavy]

    @cached_property
    def keys(self) -> Ints:
        return self.grid.keys(self.heavy)

    @cached_property
    def moments(self) -> Moments:
        points, shares = self.keys.T[:-1].astype(float), self.weights / self.weights.sum()
        mean = np.einsum("kn,n->k", points, shares)
        points -= mean[:, None]
        return Moments(mean, np.einsum("jn,kn->jk", points * shares, points) + BLUR * np.eye(len(mean)))

    @cached_property
    def frequencies(self) -> Floats:
        """Shaped (axes, n): the turn of each wave for 1 more of each free count."""
        shape, axes = self.grid.shape, range(1, self.mass.ndim)
        sizes = [fft.next_fast_len(size, real=True) for size in shape]
        spectrum = np.abs(fft.rfftn(self.mass, sizes, axes)).sum(axis=0)
        index = np.nonzero(spectrum > self.level / 4)
        turns = np.array([wrapped(2 * np.pi / size * i) for size, i in zip(sizes, index, strict=True)])
        return _times(np.linalg.inv(self.grid.steps), turns)


def _times(matrix: np.ndarray, columns: np.ndarray) -> Floats:
    """A small matrix times many columns. BLAS would start threads of its own."""
    return np.einsum("jk,kn->jn", matrix, columns)


def steps_for(
    survey: Survey,
    forms: Floats,
    whole: int,
    later: Moments,
    upright: Sequence[int] = (),
    plain: Sequence[int] = (),
) -> Floats:
    """The longest steps that hold the law, now and when it has the `later` moments.

    The first `whole` axes get a stride of 1. Neither they nor those that are `upright` are sheared, and those
    that are `plain` shear no other.
    """
    units, count = units_of(forms), len(forms)
    turns = wrapped(_times(units, survey.frequencies))
    now, then = (np.linalg.inv(forms @ of.covariance @ forms.T) for of in (survey.moments, later))
    precision, rows = now + then, []
    for k in range(count):
        along = np.eye(count)[k]
        free = [j for j in range(max(k + 1, whole), count) if j not in upright]
        if free and k not in plain:
            sheared = along.copy()
            sheared[free] = -np.linalg.solve(precision[np.ix_(free, free)], precision[free, k])
            sheared[free] *= (sheared**2 * precision.diagonal())[free] > 0.1 * (sheared @ precision @ sheared)
            along = (
                sheared if precision[k, k] > _WORTH_SHEARING**2 * (sheared @ precision @ sheared) else along
            )

        def turn(step: Floats) -> float:
            growth = math.sqrt(max(float(step @ then @ step / (step @ now @ step)), 1.0))
            return max(float(np.abs(_times(step[None], turns)).max()) * growth * _SPARE_FREQUENCY, 1e-12)

        stride = 1 if k < whole else max(int(np.pi / turn(along)), 1)
        while stride > 1 and turn(np.rint(stride * along)) > np.pi:
            stride = min(stride - 1, int(0.98 * stride))
        step = np.rint(stride * along)
        rows.append(step if stride > 1 or step @ precision @ step < precision[k, k] else np.eye(count)[k])
    return np.array(rows) @ units


def grid_for(
    survey: Survey, forms: Floats, steps: Floats, whole: int, later: Moments, slack: Floats | float = 0.0
) -> Grid:
    """The box that holds the law until it has the `later` moments. `slack` scales its margins."""
    (mean, covariance), centre = survey.moments, np.rint(survey.moments.mean)
    inverse = np.linalg.inv(steps).T
    places = _times(inverse, survey.keys.T[:-1] - centre[:, None])
    low, high = places.min(axis=1), places.max(axis=1)
    now, then = inverse @ (mean - centre), inverse @ (later.mean - centre)
    sd, later_sd = (np.sqrt((inverse @ of @ inverse.T).diagonal()) for of in (covariance, later.covariance))
    wider, reach = np.maximum(later_sd / sd - 1, 0.0), math.sqrt(-2 * math.log(survey.level))
    # The tail of a small count is Poisson's, and grows faster than its sd.
    margin = slack * np.where(np.arange(len(forms)) < whole, 2 + 8 * np.sqrt(wider) + 0.15 * sd, 0.6)
    low = low + np.minimum(then - now - wider * np.maximum(now - low, reach * sd), 0.0) - margin
    high = high + np.maximum(then - now + wider * np.maximum(high - now, reach * sd), 0.0) + margin
    first = np.floor(low + 1e-9)
    shape = tuple(int(size) for size in np.ceil(high - 1e-9) - first + 1)
    return Grid(forms, steps, centre + first @ steps, shape, whole, np.unique(survey.keys[:, -1]))


def clipped(grid: Grid, basis: Floats, offsets: Floats, bounds: tuple[Floats, Floats]) -> Grid:
    """Without the ends of whole axes that no count can reach. The counts are offsets + place @ basis."""
    origin, shape, slopes = grid.origin.copy(), list(grid.shape), grid.steps @ basis
    for state in np.flatnonzero(np.count_nonzero(slopes, axis=0) == 1):
        k = int(np.flatnonzero(slopes[:, state])[0])
        if k < grid.whole:
            count = offsets[state] + origin @ basis[:, state]
            low, high = sorted((bound[state] - count) / slopes[k, state] for bound in bounds)
            first, last = max(math.ceil(low), 0), min(math.floor(high), shape[k] - 1)
            origin, shape[k] = origin + first * grid.steps[k], last - first + 1
    return replace(grid, origin=origin, shape=tuple(shape))


def in_packs(grid: Grid) -> Grid:
    spare = -grid.shape[-1] % WIDTH
    shape = (*grid.shape[:-1], grid.shape[-1] + spare)
    return replace(grid, origin=grid.origin - spare // 2 * grid.steps[-1], shape=shape)


def restepped(survey: Survey, forms: Floats, steps: Floats, guard: Guard) -> tuple[Grid, Floats]:
    """The law as it is now, at other steps. Its margins are wide, so that next to nothing is lost."""
    whole = survey.grid.whole
    tight = grid_for(survey, forms, steps, whole, survey.moments)
    spare = np.array([(n // 12 + 2) * (k >= whole) for k, n in enumerate(tight.shape)])
    shape = tuple((tight.shape + 2 * spare).tolist())
    onto = replace(tight, origin=tight.origin - spare @ steps, shape=shape)
    guard(onto.size)
    return onto, resampled(survey.grid, survey.mass, onto)


def brought_forward(
    survey: Survey, form: Floats, leading: int, whole: bool, guard: Guard
) -> tuple[Survey, int]:
    """The law on a grid whose leading axes settle the form too, and how many those now are.

    They are not sheared, and with `whole` they hold every count. Where the form cannot be an axis itself, all
    that it is made of are brought forward.
    """
    grid = survey.grid
    shares = grid.units @ form
    involved = [k for k in np.flatnonzero(shares).tolist() if k >= leading]
    if not involved:
        return survey, leading
    forms = grid.forms.copy()
    if abs(shares[involved[-1]]) == 1 and np.abs(shares).max() == 1:
        involved = involved[-1:]
        forms[involved] = form
    steps = steps_for(survey, forms, grid.whole, survey.moments, [*range(leading), *involved])
    if whole:
        steps[involved] = units_of(forms)[involved]
    onto, mass = restepped(survey, forms, steps, guard)
    order = [*range(leading), *involved, *(k for k in range(leading, len(forms)) if k not in involved)]
    leading += len(involved)
    onto, mass = reordered(onto, mass, order, leading if whole else grid.whole)
    return Survey(onto, np.ascontiguousarray(mass), survey.level), leading


def roughness(grid: Grid, mass: Floats) -> float:
    """About how much of the law lies at the highest frequency that the strided axes hold."""
    total = 0.0
    for k in range(grid.whole, len(grid.shape)):
        size = grid.shape[k]
        # A sine and a cosine just below the limit show what a wave at the limit itself can hide.
        angles = (np.pi - np.pi / size) * np.arange(size)
        lines = mass.reshape(-1, size, math.prod(grid.shape[k + 1 :]))
        waves = (np.einsum("n,oni->oi", wave(angles), lines) for wave in (np.cos, np.sin))
        total += float(np.hypot(*waves).sum())
    return total


def at_edges(grid: Grid, mass: Floats) -> float:
    """The mass in the outermost points of the strided axes."""
    axes = range(grid.whole + 1, mass.ndim)
    return sum(float(np.abs(mass.take([0, -1], axis)).sum()) for axis in axes)
