"""The chance of absorption by a time in a large chain with no cycles, from its Laplace transform.

The transform g of the time to absorption takes one pass, g_i = (a_i + sum_j W_ij g_j) / (s + D_i), where
uniformisation would take a pass for every jump that could fit in the time. The chance by time t is

    exp(A / 2) / t * sum over k >= 0 of (-1)^k Re[g(s_k) / s_k],   s_k = (A + 2 pi i k) / (2 t),

with the first term halved, to within exp(-A). The series is summed by Euler's averaging until it holds
still. See Abate and Whitt (1995), Numerical inversion of Laplace transforms of probability distributions.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq

from epimarkov._exact.outcomes.absorption import Absorption
from epimarkov._kernels.compile import kernel
from epimarkov._language.words import Message

_DAMPING, _TOLERANCE = 25.0, 5e-11
_AT_ONCE = 8
_AVERAGING = np.array([math.comb(16, k) for k in range(17)]) / 2**16


class Inversion:
    """Like `Waiting`, in continuous time."""

    def __init__(self, absorption: Absorption) -> None:
        self._absorption, order = absorption, absorption.plan.order
        totals = absorption.jumps.sum(axis=1) + absorption.leaving
        layout = absorption.plan.layout
        self._jumps = (layout.starts, layout.targets, layout.rates, totals[order], absorption.arriving[order])
        self._pass_work = 2.0 * _AT_ONCE * (len(order) + len(layout.rates))

    def by(self, time: float) -> float:
        if time < 1e-100:
            return 0.0
        real, budget = _DAMPING / (2 * time), self._absorption.budget
        room = np.empty((len(self._absorption.start), 2 * _AT_ONCE))
        terms, before = np.empty(0), math.inf
        while len(terms) / _AT_ONCE * self._pass_work < budget.work / 4 or len(terms) < 100:
            k = len(terms) + np.arange(_AT_ONCE)
            _transform(*self._jumps, real, math.pi * k / time, room)
            # Every state is reached from the start, which therefore comes first.
            g = room[0, :_AT_ONCE] + 1j * room[0, _AT_ONCE:]
            terms = np.append(terms, (-1.0) ** k * (g / (_DAMPING / 2 + 1j * math.pi * k)).real)
            if len(terms) >= len(_AVERAGING):
                sums = math.exp(_DAMPING / 2) * (np.cumsum(terms) - terms[0] / 2)
                chance = float(sums[-len(_AVERAGING) :] @ _AVERAGING)
                if abs(chance - before) < _TOLERANCE:
                    return max(chance, 0.0)
                before = chance
        raise budget.too_much_work(Message("running.subject.by_time", time=time), math.inf)

    def when(self, chance: float) -> float:
        low, high = 0.0, float(self._absorption.times.sum())
        while self.by(high) < chance:
            low, high = high, 1.5 * high
            if high > 1e290:
                return math.inf
        return float(brentq(lambda time: self.by(time) - chance, low, high, xtol=1e-100, rtol=1e-9))


@kernel
def _transform(
    starts: Any, targets: Any, rates: Any, totals: Any, arriving: Any, real: float, imaginary: Any, g: Any
) -> None:
    """Each row of g receives the real parts of a state's transforms, then their imaginary parts."""
    for i in range(len(totals) - 1, -1, -1):
        for k in range(_AT_ONCE):
            g[i, k], g[i, _AT_ONCE + k] = arriving[i], 0.0
        for e in range(starts[i], starts[i + 1]):
            j, rate = np.uint64(targets[e]), rates[e]
            for k in range(2 * _AT_ONCE):
                g[i, k] += rate * g[j, k]
        a = real + totals[i]
        for k in range(_AT_ONCE):
            x, y, b = g[i, k], g[i, _AT_ONCE + k], imaginary[k]
            scale = 1 / (a * a + b * b) if abs(x) + abs(y) > 1e-100 else 0.0
            g[i, k], g[i, _AT_ONCE + k] = (x * a + y * b) * scale, (y * a - x * b) * scale
