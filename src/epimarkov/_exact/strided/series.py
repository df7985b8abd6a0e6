"""The generator on a grid, and its exponential as a series of products with it.

A move of one person is a fraction of a stride, and so a small matrix of interpolation. With constant rates
the series is Faber's, for an ellipse about the spectrum: its length grows as the root of the fastest
rate. With rates that are polynomials in time it is Taylor's, as in `varying.py`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from epimarkov._exact.meter import Meter
from epimarkov._exact.strided import kernels
from epimarkov._exact.strided.grid import Grid
from epimarkov._exact.strided.kernels import NO_MATRIX, Moves
from epimarkov._exact.uniformization import EPSILON
from epimarkov._expressions.values import Floats
from epimarkov._kernels.choice_tree import aligned_zeros
from epimarkov._system.blocks import Ints

_POINTS_FOR_A_THREAD = 25_000
_MOST_CANCELLING = 1e5
# In units of work: calling the loops; one row of rates at one point; and one term of interpolation.
CALL_WORK, ROW_WORK, TERM_WORK = 6e4, 3.5, 0.2


class Series(NamedTuple):
    """The k-th of the `factors` makes vector k + 1, and law i is the sum of weights[k, i] times vector k.

    tails : what is left out by stopping at a vector, over that vector's size
    length : about how many vectors it will take
    """

    factors: Callable[[int], tuple[float, float, float]]
    weights: Floats
    tails: Floats
    length: float


def work_of_fitting(points: float) -> float:
    """That of choosing a leap's grid, and of moving the law onto it."""
    return 3e7 + 1200.0 * points


def packed(rows: int, size: int) -> Floats:
    """Zeros whose packs do not straddle lines of the cache."""
    return aligned_zeros(rows * size).reshape(rows, size)


def spectrum(grid: Grid, moves: Floats, rates: Floats) -> tuple[float, float]:
    """Half the fastest decay of any wave, and its fastest turning. `moves` are in steps."""
    turn = np.minimum(np.abs(moves).sum(axis=1), 1.0) * np.pi
    drift = np.abs(np.einsum("jk,jn->kn", moves, rates))
    speed = np.where(np.arange(len(grid.shape)) < grid.whole, 1.0, np.pi)
    decay = np.einsum("j,jn->n", np.sin(turn / 2) ** 2, rates)
    return 1.02 * float(decay.max()), float(np.einsum("k,kn->n", speed, drift).max())


def faber(decay: float, turning: float, spans: Floats) -> Series:
    """For an ellipse through 0 about the spectrum. The weights are Bessel's, by Miller's recurrence."""
    count = int(2 * turning * spans[-1] + math.sqrt(200 * decay * spans[-1])) + 60
    # The series converges outside its ellipse too, and a law has little in the waves that turn fastest.
    turning *= 0.62 * turning / (turning + 0.3 * decay + 1e-300)
    decay = max(decay, turning / 4, 1e-3 / spans[-1])
    radius, flatness = (decay + turning) / 2, (decay - turning) / (decay + turning)
    ratios = np.ones((count + 1, len(spans)))
    ratios[count] = 0.0
    for k in range(count - 1, 0, -1):
        ratios[k] = 1 / (k / (radius * spans) + flatness * ratios[k + 1])
    weights: Floats = np.cumprod(ratios[:count], axis=0, dtype=np.float64)
    weights /= np.einsum("k,ki->i", 1 + flatness ** np.arange(count), weights) - 1
    tails = np.cumsum(np.abs(weights).max(axis=1)[::-1])[::-1]
    weights[np.abs(weights) < 1e-100] = 0.0  # Subnormal numbers are slow.
    length = 10 + 1.5 * turning * spans[-1] + math.sqrt(80 * decay * spans[-1])
    return Series(
        lambda k: (1 / radius, decay / radius, -flatness * (2 if k == 1 else min(k, 1))),
        weights,
        tails,
        length,
    )


def taylor(decay: float, turning: float, spans: Floats) -> Series:
    """The rates must be polynomials in the share of the last span that has passed."""
    length, shares = float(spans[-1]), spans / spans[-1]
    mean = decay * length
    count = int(3 * (mean + turning * length)) + 80
    weights = shares ** np.arange(count)[:, None] * np.exp(-mean * shares)
    tails = np.where(np.arange(count) > mean, 3 * weights.max(axis=1), np.inf)
    return Series(
        lambda k: (length / (k + 1), mean / (k + 1), 0.0),
        weights,
        tails,
        20 + 1.5 * (mean + turning * length),
    )


class Generator:
    """`rates` has the rows of each of the `moves` in turn, and `lags` their powers of time, from 0.

    `jumps` lists the points at which an event fires, and those to which it takes their mass.
    """

    def __init__(self, grid: Grid, moves: Floats, rates: Floats, lags: Ints, jumps: Ints) -> None:
        shape = grid.shape
        if len(shape) == 1:
            shape, moves = (1, *shape), np.hstack([0 * moves, moves])
        fraction = moves != np.rint(moves)
        matrix, starts, parts, used = np.full(moves.shape, NO_MATRIX), {}, [np.zeros(0)], 0
        for j, k in np.argwhere(fraction):
            if (k, moves[j, k]) not in starts:
                change = _change(shape[k], moves[j, k])
                parts.append((change.T if k == len(shape) - 1 else change).ravel())
                starts[k, moves[j, k]], used = used, used + change.size
            matrix[j, k] = starts[k, moves[j, k]]
        matrices = packed(1, used)[0]
        matrices[:] = np.concatenate(parts)
        firsts = list(dict.fromkeys([0.0, *moves[:, 0].tolist()]))
        group = np.array([firsts.index(first) for first in moves[:, 0]], np.int64)
        self._moves = Moves(
            shape=np.array(shape, np.int64),
            rates=rates,
            lags=lags,
            rows=np.append(np.flatnonzero(lags == 0), len(lags)),
            whole=np.where(fraction, 0, moves).astype(np.int64),
            matrix=matrix,
            matrices=matrices,
            group=group,
            leader=np.array([(group == g).argmax() for g in range(len(firsts))], np.int64),
            flows=packed(len(firsts), grid.size),
        )
        self._jumps, self._slabs = jumps, len(grid.modes) * shape[0]
        terms = (fraction[:, 1:] @ shape[1:]).sum() + len(set(moves[fraction[:, 0], 0])) * shape[0]
        self.work = CALL_WORK + grid.size * ((len(lags) + 2) * ROW_WORK + terms * TERM_WORK)

    def sum(
        self, series: Series, mass: Floats, allowance: float, meter: Meter, threads: int
    ) -> tuple[Floats, float] | None:
        """The laws, shaped (spans, points), and their error from the series. None if it does not converge."""
        moves, (factors, weights, tails, _), size = self._moves, series, mass.size
        kept = max(int(moves.lags.max()) + 2, 2)
        ring, sums = packed(kept, size), packed(weights.shape[1], size)
        ring[0] = mass.ravel()
        sums[:] = weights[0, :, None] * ring[0]
        threads = max(min(threads, size // _POINTS_FOR_A_THREAD, self._slabs // 4), 1)
        cuts = [self._slabs * j // threads for j in range(threads + 1)]
        scratch, norms = packed(2 * threads, size // self._slabs), np.zeros(self._slabs)
        largest = np.abs(weights).max(axis=1)
        sizes, quiet = float(largest[0]), 0
        with ThreadPoolExecutor(max(threads - 1, 1)) as pool:

            def in_threads(loop: Callable[..., None], arguments: list[tuple[Any, ...]]) -> None:
                others = [pool.submit(loop, *arguments[j], *cuts[j : j + 2]) for j in range(1, threads)]
                loop(*arguments[0], *cuts[:2])
                for other in others:
                    other.result()

            for k in range(len(weights) - 1):
                starting = [(moves, ring, k, scratch[2 * j], scratch[2 * j + 1]) for j in range(threads)]
                in_threads(kernels.within_slabs, starting)
                finishing = moves, ring, k, np.array(factors(k)), weights[k + 1], sums, norms
                in_threads(kernels.across_slabs, [finishing] * threads)
                self._jump(ring[(k + 1) % kept])
                meter.spend(self.work)
                norm = float(norms.sum())
                sizes += norm * largest[k + 1]
                if not sizes < _MOST_CANCELLING:
                    return None
                quiet = quiet + 1 if max(norm, 1e-300) * tails[k + 1] < allowance else 0
                if quiet == kept:
                    for law in sums:
                        self._jump(law)
                    return sums, norm * tails[k + 1] + EPSILON * sizes * math.sqrt(k + 1)
        return None

    def _jump(self, vector: Floats) -> None:
        if self._jumps.size:
            np.add.at(vector, self._jumps[1], vector[self._jumps[0]])
            vector[self._jumps[0]] = 0.0


def _change(size: int, by: float) -> Floats:
    """The matrix that moves masses by a fraction of steps, less the identity."""
    gaps, nearest = np.subtract.outer(np.arange(size), np.arange(size)), round(by)
    found = math.sin(math.pi * (by - nearest)) / math.pi * (1 - 2 * ((gaps + nearest) & 1)) / (by - gaps)
    angle = (math.pi * by) ** 2
    # A rate of millions would make much of the rounding in sinc(by) - 1.
    small = sum((-angle) ** n / math.factorial(2 * n + 1) for n in range(1, 9)) if angle < 1 else None
    np.fill_diagonal(found, found[0, 0] - 1 if small is None else small)
    return found
