"""Binomial and Poisson probabilities, to full relative accuracy in the tails and for any count.

They are built outward from the mode by the ratio of neighbours, and then normalised (Fox and Glynn, 1988,
"Computing Poisson probabilities"). The ratios fall outward, so a geometric series bounds what is left out.
"""

from __future__ import annotations

import math

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._kernels.compile import kernel

POISSON = -1.0


@kernel
def fill_weights(out: Floats, n: float, p: float, q: float, cut: float) -> tuple[int, int, int, float]:
    """Binomial(n, p) with q = 1 - p, or Poisson(p) if n is POISSON, less tails of at most `cut` in all.

    Returns (begin, end, shift, lost): out[k] is the probability of k + shift, for begin <= k < end.
    """
    centre = len(out) // 2
    out[centre] = 1.0
    if p == 0 or n == 0 or (q == 0 and n > 0):
        return centre, centre + 1, (0 if p == 0 else int(n)) - centre, 0.0
    mode = np.floor(p) if n < 0 else min(np.floor((n + 1) * p), n)
    odds = p if n < 0 else p / q
    floor = max(min(cut / 4, 1e-18), 1e-305)
    begin, end, total, below, above = centre, centre + 1, 1.0, 0.0, 0.0
    while True:
        k = mode + (begin - centre)
        ratio = k / (odds * (1.0 if n < 0 else n - k + 1))
        weight = out[begin] * ratio
        if weight <= floor * (1 - ratio):
            below = weight / (1 - ratio)
            break
        begin -= 1
        out[begin] = weight
        total += weight
    while True:
        k = mode + (end - centre)
        ratio = odds * (1.0 if n < 0 else n - k + 1) / k
        weight = out[end - 1] * ratio
        if weight <= floor * (1 - ratio):
            above = weight / (1 - ratio)
            break
        out[end] = weight
        end += 1
        total += weight
    while begin < centre and below + out[begin] <= cut * total / 2:
        below += out[begin]
        begin += 1
    while end > centre + 1 and above + out[end - 1] <= cut * total / 2:
        end -= 1
        above += out[end]
    for k in range(begin, end):
        out[k] /= total
    return begin, end, int(mode) - centre, (below + above) / total


def room_for(variance: float) -> Floats:
    """An array long enough for `fill_weights`: past 40 standard deviations, probabilities underflow."""
    return np.empty(2 * int(40 * math.sqrt(variance) + 500))


def weights_from_zero(n: float, p: float, cut: float) -> tuple[Floats, float]:
    """The probabilities of 0, 1, 2, ..., and a bound on those left out or set to 0."""
    out = room_for(p if n < 0 else n * p)
    begin, end, shift, lost = fill_weights(out, float(n), p, 1 - p, cut)
    return np.concatenate([np.zeros(begin + shift), out[begin:end]]), lost
