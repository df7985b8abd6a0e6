"""The logarithm and the exponential as polynomials, which run in packs and need no C library."""

from __future__ import annotations

import math

import numpy as np

from epimarkov._expressions.values import CERTAIN
from epimarkov._kernels.compile import part
from epimarkov._kernels.packs import Real, bits_of, float_of, floor, fma, select

_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.uint64)
_TO_NEXT_EXPONENT = np.float64(1.0).view(np.uint64) - _ROOT_HALF
_TWO_TO_52 = np.float64(2.0**52).view(np.uint64)
_FRACTION, _FRACTION_BITS = np.uint64(2**52 - 1), np.uint64(52)
_LN2 = math.log(2)
# The first part is so short that its product with an exponent is exact, whether or not `fma` is fused.
_LN2_FIRST, _LN2_REST = float.fromhex("0x1.62e42fefa2p-1"), 7.371002565167799e-13


@part
def least(a: Real, b: Real) -> Real:
    return select(a < b, a, b)


@part
def most(a: Real, b: Real) -> Real:
    return select(a > b, a, b)


@part
def log(x: Real) -> Real:
    """ln x for a positive, normal x = m 2^e, from the series of ln m = 2 atanh((m - 1) / (m + 1))."""
    shifted = bits_of(x) + _TO_NEXT_EXPONENT
    e = float_of((shifted >> _FRACTION_BITS) | _TWO_TO_52) - (2.0**52 + 1023)
    m = float_of((shifted & _FRACTION) + _ROOT_HALF)
    z = (m - 1.0) / (m + 1.0)
    w = z * z
    w2 = w * w
    low = fma(w2, fma(w, 2 / 9, 2 / 7), fma(w, 2 / 5, 2 / 3))
    high = fma(w2, fma(w2, 2 / 19, fma(w, 2 / 17, 2 / 15)), fma(w, 2 / 13, 2 / 11))
    return fma(z, fma(w, fma(w2 * w2, high, low), 2.0), e * _LN2)


@part
def log1p(x: Real) -> Real:
    """ln(1 + x) for x > -1, with the rounding of 1 + x made good."""
    y = 1.0 + x
    return log(y) + (x - (y - 1.0)) / y


@part
def decay(x: Real) -> tuple[Real, Real]:
    """exp(-x) and 1 - exp(-x) for x >= 0, each to full precision. Past 700 they are 0 and 1."""
    within = least(x, 700.0)
    k = floor(fma(within, 1 / _LN2, 0.5))
    r = fma(k, _LN2_REST, fma(k, _LN2_FIRST, -within))
    r2 = r * r
    r4 = r2 * r2
    low = fma(r2, fma(r, 1 / 120, 1 / 24), fma(r, 1 / 6, 1 / 2))
    middle = fma(r2, fma(r, 1 / 362880, 1 / 40320), fma(r, 1 / 5040, 1 / 720))
    high = fma(r2, fma(r, 1 / 6227020800, 1 / 479001600), fma(r, 1 / 39916800, 1 / 3628800))
    growth = fma(r2, fma(r4, fma(r4, high, middle), low), r)
    scale = select(x > 700.0, 0.0, float_of(bits_of(2.0**52 + 1023 - k) << _FRACTION_BITS))
    return fma(scale, growth, scale), fma(-scale, growth, 1.0 - scale)


@part
def hazard(chance: Real) -> Real:
    """-ln(1 - chance), as the expression language defines it."""
    beyond = select(chance < 1 + 1e-12, CERTAIN, math.nan)
    return select(chance < 1.0, 0.0 - log1p(-chance), beyond)
