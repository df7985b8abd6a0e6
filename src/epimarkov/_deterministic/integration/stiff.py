"""Steps of SciPy's Radau. Its settings are fixed when it is made, so a new one takes over if they change."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.integrate import Radau

from epimarkov._deterministic.integration import layout as at
from epimarkov._deterministic.integration.flows import Flows
from epimarkov._expressions.values import Floats

# Radau keeps an old Jacobian, and one that is far too large makes it accept any step.
_STEPS_PER_JACOBIAN = 12


class StiffSteps:
    def __init__(self, flows: Flows) -> None:
        self._flows, self._lane, self._point = flows, flows.lane, flows.lane[flows.rows(at.POINT)]
        self._solver: Any = None
        self._steps, self._atol, self._place = 0, np.empty(0), (0.0, 0.0)

    def step(self, atol: Floats) -> Floats | None:
        """The terms of the next step, as in `Piece`, with its end put in the lane; None if there is none."""
        lane, first = self._lane, float(self._lane[at.ELAPSED])
        longest = self._longest(atol)
        if not (self._steps and self._place == (lane[at.ORIGIN], first) and (atol == self._atol).all()):
            self._restart(atol, longest)
        found = self._stepped()
        if found and self._steps > 1 and self._solver.step_size > longest:
            self._restart(atol, longest)
            found = self._stepped()
        if not found:
            self._steps = 0
            return None
        solver = self._solver
        inner = solver.dense_output()(first + solver.step_size * np.array([1 / 3, 2 / 3])).T - self._point
        gain = solver.y - self._point
        early, late = 4.5 * (inner - np.outer([1 / 3, 2 / 3], gain))
        terms = np.array([self._point, gain, 2 * early - late, 3 * (late - early)])
        # What only rounding has put into an empty state is taken out.
        if (stray := (self._flows.empty > 0) & (np.abs(solver.y) < atol) & (terms != 0).any(axis=0)).any():
            stray &= self._slopes(solver.t, solver.y) == 0
            terms[:, stray] = 0.0
        # A new solver knows nothing of the last error, so it tries a longer step after an easy one.
        easy = self._steps == 1 and solver.step_size >= 0.999 * min(lane[at.STEP], longest)
        lane[at.LAST], lane[at.NEXT_STEP] = solver.t, solver.step_size * (3 if easy else 1)
        self._place = (lane[at.ORIGIN], solver.t)
        if stray.any() or len(self._flows.tables.spans) or self._steps >= _STEPS_PER_JACOBIAN:
            self._steps = 0
        return terms

    def _time(self, elapsed: float) -> float:
        return min(self._lane[at.ORIGIN] + elapsed, self._lane[at.STOP])

    def _slopes(self, elapsed: float, states: Floats) -> Floats:
        return self._flows.slopes(self._time(elapsed), states)

    def _longest(self, atol: Floats) -> float:
        """As for the compiled steps."""
        elapsed, states = self._lane[at.ELAPSED], self._point
        slopes = self._slopes(elapsed, states)
        longest = (states / -slopes).min(where=(slopes < 0) & (states > 1e3 * atol), initial=np.inf)
        return min(max(longest * (1 + 1e-6), 1e-9 * elapsed, 1e-100), self._lane[at.CALM_UNTIL] - elapsed)

    def _restart(self, atol: Floats, longest: float) -> None:
        lane = self._lane
        first, span = float(lane[at.ELAPSED]), float(lane[at.STOP] - lane[at.ORIGIN])
        self._steps, self._atol = 0, atol
        self._solver = Radau(
            self._slopes,
            first,
            self._point.copy(),
            span,
            rtol=lane[at.RTOL],
            atol=atol,
            first_step=min(max(min(lane[at.STEP], longest), 1e-14 * first), span - first),
            jac=lambda elapsed, states: self._flows.jacobian(self._time(elapsed), states),
        )

    def _stepped(self) -> bool:
        self._steps += 1
        try:
            self._solver.step()
        except (ValueError, RuntimeError):  # Its linear algebra refuses numbers that have overflowed.
            return False
        return bool(self._solver.status != "failed")
