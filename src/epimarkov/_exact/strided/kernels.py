"""The compiled loops of the strided solver: one product with the generator, and interpolation along an axis.

An array of masses is flat. Its axes are the mode and then those of the grid, of which the last holds a whole
number of packs. A *slab* is all that shares a mode and a place on the first axis. Each slab is worked out by
one thread, so their number changes no bit.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._kernels.compile import jit, kernel, part, subroutine
from epimarkov._kernels.packs import absolute, fma, pack_rows, pointer, spread
from epimarkov._system.blocks import Ints

WIDTH = 8
NO_MATRIX = -1


class Moves(NamedTuple):
    """The generator on a grid. A move along one axis is whole, or else its matrix holds (shift - identity).

    shape : the grid's, with at least two axes
    rates, lags : rows of rates, each with how many terms back lies the vector that it multiplies
    rows : direction j has the rows from rows[j] to rows[j + 1]
    whole, matrix : by direction and axis, the places moved, and where in `matrices` its matrix starts
    group : each direction's row of `flows`. Those that move alike on the first axis share one; row 0 is
        for those that do not move there, and collects the product.
    leader : a direction of each group
    """

    shape: Ints
    rates: Floats
    lags: Ints
    rows: Ints
    whole: Ints
    matrix: Ints
    matrices: Floats
    group: Ints
    leader: Ints
    flows: Floats


@part
def _at(memory: Any, offset: int) -> Any:
    return pack_rows(memory, offset, WIDTH, WIDTH)


@part
def _tile(c: Any, a: Any, b: Any, rows: int, depth: int, width: int) -> None:
    """Add to up to six rows of c, one pack wide, the product of a and b. That fills AVX2's registers."""
    last = rows - 1
    r1, r2, r3 = min(1, last) * depth, min(2, last) * depth, min(3, last) * depth
    r4, r5 = min(4, last) * depth, min(5, last) * depth
    x0 = x1 = x2 = x3 = x4 = x5 = spread(0.0, _at(c, 0))
    for k in range(depth):
        line = _at(b, k * width)[0]
        x0, x1, x2 = fma(line, a[k], x0), fma(line, a[r1 + k], x1), fma(line, a[r2 + k], x2)
        x3, x4, x5 = fma(line, a[r3 + k], x3), fma(line, a[r4 + k], x4), fma(line, a[r5 + k], x5)
    for row in range(min(rows, 6)):
        _at(c, row * width)[0] += x0
        x0, x1, x2, x3, x4 = x1, x2, x3, x4, x5


@subroutine
def _add_product(
    c: Floats, at_c: int, a: Floats, at_a: int, b: Floats, at_b: int, rows: int, depth: int, width: int
) -> None:
    """c (rows, width) += a (rows, depth) @ b (depth, width), each from its offset."""
    for column in range(0, width, WIDTH):
        right = pointer(b, at_b + column)
        for row in range(0, rows, 6):
            out, left = pointer(c, at_c + row * width + column), pointer(a, at_a + row * depth)
            _tile(out, left, right, rows - row, depth, width)


@part
def _add(to: Floats, at_to: int, source: Floats, at_source: int, count: int, sign: float) -> None:
    out, given = pointer(to, at_to), pointer(source, at_source)
    for i in range(count):
        out[i] += sign * given[i]


@part
def _clear(array: Floats, first: int, count: int) -> None:
    out = pointer(array, first)
    for i in range(count):
        out[i] = 0.0


@subroutine
def _add_change(moves: Moves, j: int, axis: int, out: Floats, at: int, flux: Floats) -> None:
    """Add to a slab of `out` what direction j's move along an axis changes in a slab of flux."""
    size, inner, matrix = moves.shape[axis], 1, moves.matrix[j, axis]
    for later in range(axis + 1, len(moves.shape)):
        inner *= moves.shape[later]
    if matrix != NO_MATRIX and inner == 1:
        _add_product(out, at, flux, 0, moves.matrices, matrix, len(flux) // size, size, size)
        return
    for first in range(0, len(flux), size * inner):
        if matrix == NO_MATRIX:
            by = moves.whole[j, axis] * inner
            _add(out, at + first, flux, first, size * inner, -1.0)
            _add(out, at + first + max(by, 0), flux, first + max(-by, 0), size * inner - abs(by), 1.0)
        else:
            _add_product(out, at + first, moves.matrices, matrix, flux, first, size, size, inner)


@kernel
def within_slabs(
    moves: Moves, ring: Floats, k: int, flux: Floats, change: Floats, first: int, last: int
) -> None:
    """Fill these slabs of `flows` from the k-th vector: the moves along all axes but the first."""
    size, axes = len(flux), len(moves.shape)
    packs, flowing = size // WIDTH, _at(flux, 0)
    for at in range(first * size, last * size, size):
        for group in range(len(moves.flows)):
            _clear(moves.flows[group], at, size)
        for j in range(len(moves.group)):
            for row in range(moves.rows[j], moves.rows[j + 1]):
                if moves.lags[row] <= k:
                    rates = _at(moves.rates[row], at)
                    mass = _at(ring[(k - moves.lags[row]) % len(ring)], at)
                    if row == moves.rows[j]:
                        for i in range(packs):
                            flowing[i] = rates[i] * mass[i]
                    else:
                        for i in range(packs):
                            flowing[i] += rates[i] * mass[i]
            final = 0
            for axis in range(axes - 1, -1, -1):
                if moves.whole[j, axis] or moves.matrix[j, axis] != NO_MATRIX:
                    final = axis
            for axis in range(axes - 1, 0, -1):
                if axis == final:
                    _add_change(moves, j, axis, moves.flows[0], at, flux)
                elif moves.whole[j, axis] or moves.matrix[j, axis] != NO_MATRIX:
                    _clear(change, 0, size)
                    _add_change(moves, j, axis, change, 0, flux)
                    changed, total = _at(change, 0), _at(moves.flows[0], at)
                    for i in range(packs):
                        total[i] += changed[i]
                        flowing[i] += changed[i]
            if moves.group[j]:
                _add(moves.flows[moves.group[j]], at, flux, 0, size, 1.0)


@kernel
def across_slabs(
    moves: Moves, ring: Floats, k: int, factors: Floats, weights: Floats, sums: Floats, norms: Floats,
    first: int, last: int,
) -> None:  # fmt: skip
    """Finish the product, and make the next vector: factors @ (product, k-th vector, the one before).

    Each row of `sums` gains that vector times its weight, and `norms` gets each slab's sum of sizes.
    """
    count, product = moves.shape[0], moves.flows[0]
    size = len(product) // len(norms)
    for start in range(first // count * count, last, count):
        low, high = max(first, start), min(last, start + count)
        for group in range(1, len(moves.flows)):
            matrix = moves.matrix[moves.leader[group], 0]
            if matrix != NO_MATRIX:
                left, flow = matrix + (low - start) * count, moves.flows[group]
                _add_product(
                    product, low * size, moves.matrices, left, flow, start * size, high - low, count, size
                )
    scale, keep, recall = factors[0], factors[1], factors[2]
    for slab in range(first, last):
        at = slab * size
        for group in range(1, len(moves.flows)):
            by = moves.whole[moves.leader[group], 0]
            if by:
                _add(product, at, moves.flows[group], at, size, -1.0)
                if 0 <= slab % count - by < count:
                    _add(product, at, moves.flows[group], at - by * size, size, 1.0)
        found, now = _at(product, at), _at(ring[k % len(ring)], at)
        before, after = _at(ring[(k + len(ring) - 1) % len(ring)], at), _at(ring[(k + 1) % len(ring)], at)
        norm = spread(0.0, found)
        for i in range(size // WIDTH):
            term = found[i] * scale + now[i] * keep + before[i] * recall
            after[i] = term
            norm += absolute(term)
        found[0] = norm
        norms[slab] = 0.0
        for lane in range(WIDTH):
            norms[slab] += product[at + lane]
        for row in range(len(weights)):
            if weights[row]:
                _add(sums[row], at, ring[(k + 1) % len(ring)], at, size, weights[row])


@jit
def interpolated(mass: Floats, starts: Floats, step: float, count: int) -> Floats:
    """Whittaker's interpolation of mass[o, :, i] at the places starts[o] + step * arange(count).

    It is 0 outside the places that are held.
    """
    outer, size, inner = mass.shape
    found = np.zeros((outer, count, inner))
    places, sines, sums = np.empty(count), np.empty(count), np.empty(count)
    for o in range(outer):
        for j in range(count):
            place = starts[o] + step * j
            nearest = round(place)
            places[j], sines[j] = -1.5, 0.0
            if 0 <= nearest < size and abs(place - nearest) < 1e-11:
                for i in range(inner):
                    found[o, j, i] = mass[o, nearest, i]
            elif 0 <= nearest < size:
                places[j] = place
                sines[j] = math.sin(math.pi * (place - nearest)) / math.pi * (1 - 2 * (nearest & 1))
        if inner == 1 and sines.any():
            sums[:] = 0.0
            for k in range(size):
                signed = mass[o, k, 0] * (1 - 2 * (k & 1))
                for j in range(count):
                    sums[j] += signed / (places[j] - k)
            for j in range(count):
                found[o, j, 0] += sines[j] * sums[j]
        elif inner > 1:
            for j in range(count):
                for k in range(size if sines[j] else 0):
                    weight = sines[j] * (1 - 2 * (k & 1)) / (places[j] - k)
                    out, line = found[o, j], mass[o, k]
                    for i in range(inner):
                        out[i] += weight * line[i]
    return found
