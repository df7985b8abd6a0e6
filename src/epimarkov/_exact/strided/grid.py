"""A box of whole states with strides, and moving masses from one such box to another.

A wide law is smooth: its characteristic function vanishes past some frequency, so its values at every h-th
count fix all the others. A point's mass is its probability times the number of states that it stands for.

Places are written in the free counts of a key. A *form* is a row of whole numbers that gives, up to a
constant, a count or a sum of counts. Each axis steps along one form and leaves those of earlier axes alone.
It may move later ones, so that the box is sheared to lie along a ridge.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epimarkov._exact.strided.kernels import interpolated
from epimarkov._expressions.values import Floats
from epimarkov._system.blocks import Ints


@dataclass(frozen=True, eq=False)
class Grid:
    """Masses are shaped (modes, *shape). The point at an index is origin + index @ steps.

    whole : how many axes, from the first, hold every count. Nothing shears them; a law may be rough there.
    """

    forms: Floats
    steps: Floats
    origin: Floats
    shape: tuple[int, ...]
    whole: int
    modes: Ints

    @property
    def size(self) -> int:
        return len(self.modes) * math.prod(self.shape)

    @cached_property
    def units(self) -> Floats:
        """Row k adds 1 to the k-th form and nothing to the others."""
        return units_of(self.forms)

    @cached_property
    def shear(self) -> Floats:
        """What each axis's step adds to each form. The diagonal holds the strides."""
        return self.steps @ self.forms.T

    def in_steps(self, moves: Floats) -> Floats:
        """Moves shaped (n, axes), as so many steps along each axis. Whole numbers come out exact."""
        left, found = moves @ self.forms.T, np.zeros(moves.shape)
        for k, row in enumerate(self.shear):
            found[:, k] = left[:, k] / row[k]
            left -= found[:, k, None] * row
        return found

    def keys(self, flat: Ints) -> Ints:
        """Those of the points with these flat indices. The last column is the mode, even with no events."""
        mode, *index = np.unravel_index(flat, (len(self.modes), *self.shape))
        keys = np.empty((len(self.shape) + 1, len(flat)), np.int64)
        keys[-1] = self.modes[mode]
        for row, first, steps in zip(keys, self.origin, self.steps.T.astype(np.int64), strict=False):
            row[:] = sum((step * i for step, i in zip(steps, index, strict=True) if step), int(first))
        return keys.T

    def holds_whole(self, form: Floats) -> bool:
        """Whether the whole axes settle this form."""
        return not (self.units[self.whole :] @ form).any()


def units_of(forms: Floats) -> Floats:
    return np.rint(np.linalg.inv(forms)).T


def resampled(grid: Grid, mass: Floats, onto: Grid) -> Floats:
    """The masses on another grid, whose k-th form must be made of the first k + 1 forms of this one."""
    steps, first = grid.in_steps(onto.steps), grid.in_steps((onto.origin - grid.origin)[None])[0]
    found = np.zeros((len(onto.modes), *grid.shape))
    found[np.isin(onto.modes, grid.modes)] = mass[np.isin(grid.modes, onto.modes)]
    for k, count in enumerate(onto.shape):
        starts = np.full(found.shape[: k + 1], first[k])
        for j, index in enumerate(np.indices(onto.shape[:k], sparse=True)):
            starts += steps[j, k] * index
        lines = found.reshape(starts.size, grid.shape[k], -1)
        found = interpolated(lines, starts.ravel(), steps[k, k], count)
        found = found.reshape(*starts.shape, count, *grid.shape[k + 1 :])
    found *= abs(steps.diagonal().prod())
    return found


def reordered(grid: Grid, mass: Floats, order: Sequence[int], whole: int) -> tuple[Grid, Floats]:
    """The same points with their axes in another order. No axis may come before one that shears it."""
    rows, shape = list(order), tuple(grid.shape[k] for k in order)
    grid = replace(grid, forms=grid.forms[rows], steps=grid.steps[rows], shape=shape, whole=whole)
    return grid, mass.transpose(0, *(k + 1 for k in order))


def boxed(keys: Ints, mass: Floats, forms: Floats, most: float) -> tuple[Grid, Floats] | None:
    """Listed masses on a grid of whole axes; None if it would have more than `most` points."""
    places = keys[:, :-1] @ forms.T.astype(np.int64)
    low, modes, units = places.min(axis=0), np.unique(keys[:, -1]), units_of(forms)
    grid = Grid(forms, units, low @ units, tuple((places.max(axis=0) - low + 1).tolist()), len(forms), modes)
    if grid.size > most:
        return None
    found = np.zeros((len(modes), *grid.shape))
    found[np.searchsorted(modes, keys[:, -1]), *(places - low).T] = mass
    return grid, found


def wrapped(angles: Floats) -> Floats:
    return angles - 2 * np.pi * np.rint(angles / (2 * np.pi))
