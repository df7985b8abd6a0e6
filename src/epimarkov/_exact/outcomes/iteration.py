"""Times in states by iteration, for a chain whose band is too wide to eliminate.

An answer is kept only if its residual proves it right. A = D - W has a non-negative inverse. So if
|A T - 1| <= e throughout, the mean times T have a relative error of at most e; and if y A - b = r, any
chance of leaving found from y is wrong by at most sum |r|, and the total time by at most |r| . T.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator, gcrotmk

from epimarkov._errors import LimitError
from epimarkov._expressions.values import Floats
from epimarkov._kernels.compile import kernel

_INNER = 20


class Iteration:
    """Like `Elimination`, once factored. Raises `refusal` where it cannot prove an answer within `work`."""

    def __init__(self, jumps: csr_array, leaving: Floats, work: float, refusal: LimitError) -> None:
        self._totals = jumps.sum(axis=1) + leaving
        self._rounds = int(work / (_INNER * (4 * jumps.nnz + 4 * _INNER * len(leaving))))
        self._forward, self._refusal = csr_array(jumps.T), refusal
        self._mean_times, residual = self._solve(jumps, np.ones(len(leaving)), 1e-8, np.max)
        if not residual.max() <= 1e-3:
            raise refusal

    def times(self, law: Floats) -> Floats:
        scale = law.sum()
        found, residual = self._solve(self._forward, law / scale, 1e-12, np.sum)
        if not (residual.sum() <= 1e-10 and residual @ self._mean_times <= 1e-7 * found.sum()):
            raise self._refusal
        return np.maximum(found, 0.0) * scale

    def _solve(self, jumps: csr_array, right: Floats, aim: float, size: Any) -> tuple[Floats, Floats]:
        """The solution, and a bound on each residual that allows for rounding."""

        def swept(vector: Floats) -> Floats:
            found = np.zeros(len(right))
            _gauss_seidel(jumps.indptr, jumps.indices, jumps.data, self._totals, vector.ravel(), found)
            return found

        matrix, sweep = diags_array(self._totals) - jumps, LinearOperator(jumps.shape, swept, dtype=float)
        found, residual, carried, best, stalled = np.zeros(len(right)), right, [], np.inf, 0  # type: ignore[var-annotated]
        with np.errstate(all="ignore"):
            for _ in range(self._rounds):
                found = gcrotmk(matrix, right, found, rtol=1e-16, maxiter=1, M=sweep, m=_INNER, CU=carried)[0]
                residual = abs(matrix @ found - right) + 1e-15 * self._totals * abs(found)
                stalled = 0 if size(residual) < best / 2 else stalled + 1
                best = best if stalled else size(residual)
                if size(residual) <= aim or stalled > 2:
                    break
        return found, residual


@kernel
def _gauss_seidel(starts: Any, targets: Any, rates: Any, totals: Any, right: Any, found: Any) -> None:
    """A sweep forward and a sweep back."""
    count = len(right)
    for step in range(2 * count):
        i = step if step < count else 2 * count - 1 - step
        total = right[i]
        for e in range(starts[i], starts[i + 1]):
            total += rates[e] * found[targets[e]]
        found[i] = total / totals[i]
