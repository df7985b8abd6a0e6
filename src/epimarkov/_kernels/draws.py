"""Exact binomial, Poisson, normal and gamma draws, for a pack of lanes or for one.

Small means are drawn by inversion, and large ones by Hörmann's transformed rejection (BTRS and PTRS). Lanes
that are rejected draw again while the others stand still, so a lane's draws never depend on its neighbours.
Ratios near 1 go through log1p, which keeps the test of acceptance right for counts up to 1e15.
"""

from __future__ import annotations

import math

import numpy as np

from epimarkov._kernels.compile import part, subroutine
from epimarkov._kernels.elementary import decay, least, log, log1p, most
from epimarkov._kernels.packs import Mask, Real, Rows, absolute, floor, fma, lanes_in, select, spread, sqrt
from epimarkov._kernels.streams import uniform

# Inversion takes a few cycles for each unit of the mean; past this, rejection is quicker.
_SMALL_MEAN = 60.0
# Over 24 standard deviations above that mean: only rounding leads here, and the draw is made again.
_RECIPROCALS = 1 / np.arange(1.0, 257.0)
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))


@part
def _invert(stream: Rows, first: Real, rise: Real, fall: Real, largest: Real, drawing: Mask) -> Real:
    """A draw from the law with P(0) = first and P(k) / P(k - 1) = rise / k - fall."""
    result = spread(0.0, first)
    while True:
        rest = select(drawing, uniform(stream, drawing) - first, 0.0)
        chance, count = first, spread(0.0, first)
        for k in range(0, len(_RECIPROCALS), 4):
            if not lanes_in(rest > 0.0):
                break
            chance = select(rest > 0.0, chance, 0.0)
            for j in range(4):
                count = select(rest > 0.0, count + 1.0, count)
                chance *= fma(rise, _RECIPROCALS[k + j], -fall)
                rest -= chance
        result = select(drawing, count, result)
        drawing = (rest > 0.0) | (count > largest)
        if not lanes_in(drawing):
            return result


@part
def _stirling_rest(x: Real) -> Real:
    """ln Gamma(x) less Stirling's formula. Past a mean of 60, an x under 10 has a chance below 1e-15."""
    r = 1.0 / x
    w = r * r
    return r * fma(w, fma(w, fma(w, -1 / 1680, 1 / 1260), -1 / 360), 1 / 12)


@subroutine
def _large_binomial(stream: Rows, n: Real, p: Real, q: Real, drawing: Mask) -> Real:
    sd = sqrt(n * p * q)
    b = fma(2.53, sd, 1.15)
    a = fma(0.0248, b, fma(0.01, p, -0.0873))
    mean, rest = (n + 1.0) * p, (n + 1.0) * q
    per_both = 1.0 / (mean * rest)
    per_mean, per_rest, mode = rest * per_both, mean * per_both, floor(mean)
    centre, alpha = fma(n, p, 0.5), (5.1 / b + 2.83) * sd
    at_mode = _log_binomial_series(mode - mean, per_mean, per_rest)
    result = spread(0.0, n)
    while True:
        u, v = uniform(stream, drawing) - 0.5, uniform(stream, drawing)
        edge = 0.5 - absolute(u)
        per_edge = 1.0 / edge
        k = floor(fma(fma(2.0 * a, per_edge, b), u, centre))
        square = edge * edge
        height = log(v * alpha * square / fma(b, square, a))
        low, high = _log_binomial_bounds(k - mean, mean, per_mean, per_rest)
        accepted = height + at_mode < low
        doubtful = drawing & ~accepted & (height + at_mode <= high) & (k >= 0.0) & (k <= n)
        if lanes_in(doubtful):
            accepted |= doubtful & (height <= _log_binomial_ratio(n, p, q, select(doubtful, k, mode), mode))
        result = select(drawing & accepted, k, result)
        drawing &= ~accepted
        if not lanes_in(drawing):
            return result


@part
def _log_binomial_series(x: Real, per_mean: Real, per_rest: Real) -> Real:
    """ln P(mean + x), but for a constant, where mean = (n + 1) p and rest = (n + 1) q.

    It sums three terms of the series of ln P(k) / P(k - 1) = ln(1 - x / rest) - ln(1 + x / mean) over k.
    """
    first = per_mean + per_rest
    second, third = first * (per_mean - per_rest), first * fma(-3.0 * per_mean, per_rest, first * first)
    sums = fma(x, x, x)
    return sums * fma(sums, third * (-1 / 12), fma(x + 0.5, second * (1 / 6), -0.5 * first))


@part
def _log_binomial_bounds(x: Real, mean: Real, per_mean: Real, per_rest: Real) -> tuple[Real, Real]:
    """Bounds on what that series stands for, where p <= q. They leave under one draw in 100 in doubt.

    Within half the mean, a term's remainder is at most (x^4 / 2) (mean^-4 + rest^-4). Further out, each
    count lowers ln P by more than 1/3.
    """
    within = most(least(x, 0.5 * mean), -0.5 * mean)
    middle, reach = _log_binomial_series(within, per_mean, per_rest), absolute(within) + 1.0
    own, other = (reach * per_mean) * (reach * per_mean), (reach * per_rest) * (reach * per_rest)
    margin = fma(0.1 * reach, fma(own, own, other * other), 1e-9)
    beyond = absolute(x - within)
    return select(beyond > 0.0, -math.inf, middle - margin), fma(beyond, -1 / 3, middle + margin)


@subroutine
def _log_binomial_ratio(n: Real, p: Real, q: Real, k: Real, mode: Real) -> Real:
    """ln P(k) / P(mode)."""
    gap, below, above = k - mode, mode + 1.0, n - mode + 1.0
    ratio = (
        gap * log(above * p / (below * q))
        - (k + 0.5) * log1p(gap / below)
        - (n - k + 0.5) * log1p(-gap / above)
    )
    return (
        ratio
        + _stirling_rest(below)
        + _stirling_rest(above)
        - _stirling_rest(k + 1.0)
        - _stirling_rest(n - k + 1.0)
    )


@part
def binomial(stream: Rows, n: Real, p: Real, q: Real, drawing: Mask) -> Real:
    """Successes in n trials, or 0 where not drawing. Give q = 1 - p too, so that neither loses precision."""
    return _binomial(stream, n, p, q, -log1p(-least(p, q)), drawing)


@part
def leavers(stream: Rows, n: Real, exposure: Real, drawing: Mask) -> Real:
    """A draw from Binomial(n, 1 - exp(-exposure))."""
    stay, go = decay(exposure)
    if lanes_in(go > stay):
        exposure = select(go > stay, -log1p(-stay), exposure)
    return _binomial(stream, n, go, stay, exposure, drawing)


@subroutine
def _binomial(stream: Rows, n: Real, p: Real, q: Real, exponent: Real, drawing: Mask) -> Real:
    """`exponent` is -ln max(p, q)."""
    rare, common = least(p, q), select(p < q, q, p)
    random = drawing & (n > 0.0) & (rare > 0.0)
    small = random & (n * rare < _SMALL_MEAN)
    large = random & ~small
    count = spread(0.0, n)
    if lanes_in(small):
        odds = rare / common
        count = _invert(stream, decay(n * exponent)[0], (n + 1.0) * odds, odds, n, small)
    if lanes_in(large):
        count += _large_binomial(stream, n, rare, common, large)
    return select(drawing, select(p <= q, count, n - count), 0.0)


@subroutine
def poisson(stream: Rows, mean: Real, drawing: Mask) -> Real:
    small = drawing & (mean > 0.0) & (mean < _SMALL_MEAN)
    drawing &= mean >= _SMALL_MEAN
    count = spread(0.0, mean)
    if lanes_in(small):
        count = _invert(stream, decay(mean)[0], mean, spread(0.0, mean), spread(math.inf, mean), small)
    b = fma(2.53, sqrt(mean), 0.931)
    a = fma(0.02483, b, -0.059)
    while lanes_in(drawing):
        u, v = uniform(stream, drawing) - 0.5, uniform(stream, drawing)
        edge = 0.5 - absolute(u)
        k = floor(fma(2.0 * a / edge + b, u, mean + 0.43))
        height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b) * sqrt(math.tau * mean)
        gap = k + 1.0 - mean
        density = gap - (k + 0.5) * log1p(gap / mean) - _stirling_rest(k + 1.0)
        accepted = (edge >= 0.07) & (v <= 0.9277 - 3.6224 / (b - 2.0))
        accepted |= (k >= 0.0) & ((edge >= 0.013) | (v <= edge)) & (log(height) <= density)
        count = select(drawing & accepted, k, count)
        drawing &= ~accepted
    return count


@part
def normal(stream: Rows, drawing: Mask) -> Real:
    """A standard normal draw, by Box and Muller's transform."""
    radius = sqrt(-2.0 * log(uniform(stream, drawing)))
    angle = math.pi * (uniform(stream, drawing) - 0.5)
    sine = spread(0.0, angle)
    for coefficient in _SINE:
        sine = fma(sine, angle * angle, coefficient)
    return radius * angle * sine


@subroutine
def gamma_of_mean_one(stream: Rows, variance: Real, drawing: Mask) -> Real:
    """Marsaglia and Tsang's method, for a shape raised by 1 and lowered again with a power of a uniform."""
    drawing &= variance > 1e-30
    shape = 1.0 / variance
    d = shape + 2 / 3
    lowering = decay(-log(uniform(stream, drawing)) * variance)[0]
    result = spread(1.0, variance)
    while lanes_in(drawing):
        x = normal(stream, drawing)
        y = x / sqrt(9.0 * d)
        excess = y * fma(y, y + 3.0, 3.0)
        density = fma(0.5 * x, x, d * (3.0 * log1p(y) - excess))
        accepted = drawing & (y > -1.0) & (log(uniform(stream, drawing)) < density)
        result = select(accepted, d * (1.0 + excess) * lowering * variance, result)
        drawing &= ~accepted
    return result
