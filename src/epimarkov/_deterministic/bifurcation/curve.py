"""The equations of a curve of equilibria on which the same states are occupied.

A *point* is the logarithms of those states, and then the parameter as a share of its range. In logarithms a
small count is as well resolved as a large one, and the curve on which some states are empty is not a second
solution that Newton's method could fall onto. The two meet only in the limit.
"""

from __future__ import annotations

import functools

import numpy as np
from scipy.linalg import qr

from epimarkov._deterministic.thresholds.equilibria import Equilibrium, Search
from epimarkov._deterministic.thresholds.faces import Boundary
from epimarkov._deterministic.thresholds.frozen import Frozen
from epimarkov._deterministic.thresholds.pools import Pools
from epimarkov._deterministic.thresholds.susceptibles import Roles
from epimarkov._errors import Error
from epimarkov._expressions.values import Floats
from epimarkov._system.blocks import Ints
from epimarkov._system.system import Flags

_NUDGE = 1e-5
# A short way along the ODE gives Newton's method its starts. Continuation finds most of what they miss.
PATH_STEPS = 80


class Meaningless(Exception):
    """The model has no meaning at this value of the parameter."""


class Family:
    """A process at every value of one parameter. `frozen` has it pinned."""

    def __init__(self, frozen: Frozen, name: str, between: tuple[float, float]) -> None:
        self._frozen, self._name = frozen, name
        self.low, self.high = between
        self.frozen_at = functools.lru_cache(16)(self._frozen_at)
        # No ordinary number lies here, so no rate vanishes or balances another by chance.
        usual = self.frozen_at(0.5**0.5)
        self.roles, pools = Roles(usual), Pools(usual)
        boundary = Boundary(usual, self.roles, pools)
        self._whole = Search(usual, self.roles, pools, boundary, boundary.faces[-1], PATH_STEPS)
        self._balance, self.free, self.colonies = self._whole.balance, self._whole.free, boundary.colonies

    def value(self, share: float) -> float:
        return self.low * (1 - share) + self.high * share

    def _frozen_at(self, share: float) -> Frozen:
        return self._frozen.at({self._name: self.value(share)})

    def healthy(self, share: float) -> Floats:
        return self.roles.returned(everyone=False, start=self.frozen_at(share).values)

    def _move_to(self, share: float) -> None:
        if self.value(share) < 0 <= self.low:
            raise Meaningless
        try:
            self._balance.take_values(self.frozen_at(share).values)
        except Error:
            raise Meaningless from None

    def slopes(self, states: Floats, share: float) -> Floats:
        """For each row of states."""
        self._move_to(share)
        found = np.array([self._balance.slopes(row) for row in states])
        if self._balance.flows.faulty_copy(0.0, states[-1]) >= 0:
            raise Meaningless
        return found

    def holds(self, states: Floats, share: float) -> bool:
        self._move_to(share)
        return self._balance.holds(states, 1e-8)

    def jacobian(self, states: Floats, share: float) -> Floats:
        self._move_to(share)
        return np.asarray(self._balance.jacobian(states).toarray())

    def judged(self, states: Floats, share: float) -> Equilibrium:
        self._move_to(share)
        return self._whole.equilibrium(states)

    def totals(self, states: Floats, among: Flags) -> Floats:
        """The totals of some states that the rates keep at any value of the parameter, as rows."""
        random, rows = np.random.default_rng(0), []
        level = max(states[among].sum(), 1e-300) / max(among.sum(), 1)
        for share in np.resize([0.5**0.5, 0.1**0.5], 2 * among.sum() + 10):
            self._move_to(share)
            slopes = self._balance.slopes(np.where(among, level * random.uniform(0.1, 1, len(among)), states))
            rows.append(slopes[among] / max(self._balance.flows.rates.max(), 1e-300))
        _, sizes, vectors = np.linalg.svd(rows)
        return vectors[int((sizes > 1e-11).sum()) :]


class Curve:
    """The equilibria that occupy the `present` states, and keep the totals that `anchor` has at `share`."""

    def __init__(self, family: Family, present: Flags, anchor: Floats, share: float) -> None:
        self.family, self.present = family, present
        self._rest = np.where(present | ~np.isfinite(anchor), 0.0, anchor)
        self._totals = totals = family.totals(np.where(present, anchor, self._rest), present)
        self._kept, self._size = totals @ anchor[present], max(anchor[present].sum(), 1e-300)
        self._of_start: Floats | None = None
        if len(totals) and not np.array_equal(family.healthy(0.25), family.healthy(0.75)):
            self._of_start = self._weights_in_start(np.where(present, anchor, self._rest))
            self._kept = self._kept - self._of_start @ family.healthy(share)

    def _weights_in_start(self, anchor: Floats) -> Floats:
        """Where the parameter sets the initial counts: what each of those adds to the totals."""
        among = self.present | (self.family.free & ~self.family.roles.infected)
        wider = np.zeros((len(found := self.family.totals(anchor, among)), len(among)))
        wider[:, among] = found
        weights = np.linalg.lstsq(wider[:, self.present].T, self._totals.T, rcond=1e-9)[0].T @ wider
        weights[:, self.present] = self._totals
        return np.asarray(weights)

    def point(self, states: Floats, share: float) -> Floats:
        return np.append(np.log(states[self.present]), share)

    def states(self, point: Floats) -> Floats:
        found = self._rest.copy()
        found[self.present] = np.exp(point[:-1])
        return found

    def _residuals(self, logs: Floats, share: float, equations: Ints) -> Floats:
        states = np.tile(self._rest, (len(logs), 1))
        states[:, self.present] = np.exp(logs)
        slopes = self.family.slopes(states, share)[:, equations]
        kept = self._kept + (0.0 if self._of_start is None else self._of_start @ self.family.healthy(share))
        return np.hstack([slopes, (states[:, self.present] @ self._totals.T - kept) / self._size])

    def linearised(self, point: Floats) -> tuple[Floats, Floats]:
        """The residuals and their derivatives, with each row scaled by its largest."""
        family, logs, share, count = self.family, point[:-1], float(point[-1]), len(point) - 1
        nudges = _NUDGE * np.eye(count)
        # Each total stands in for the equation of a large state. A small one's would be lost in rounding.
        weights = self._totals * np.exp(logs - logs.max(initial=0.0))
        replaced = qr(weights, pivoting=True)[2][: len(weights)] if len(weights) else []
        equations = np.delete(np.flatnonzero(self.present), replaced)
        found = self._residuals(np.vstack([logs + nudges, logs - nudges, logs]), share, equations)
        step = 1e-7 * max(abs(family.value(share)) / (family.high - family.low), 1e-3)
        step = step if share < 0.5 else -step
        by_share = (self._residuals(logs[None], share + step, equations)[0] - found[-1]) / step
        rows = np.column_stack([(found[:count] - found[count:-1]).T / (2 * _NUDGE), by_share])
        sizes = np.maximum(abs(rows).max(axis=1), 1e-300)
        return found[-1] / sizes, rows / sizes[:, None]

    def corrected(self, guess: Floats, normal: Floats, rounds: int = 10) -> Floats | None:
        """The point of the curve on the plane through `guess` with this normal, by Newton's method."""
        point, last = guess.copy(), np.inf
        for _ in range(rounds):
            residuals, rows = self.linearised(point)
            try:
                change = np.linalg.solve(np.vstack([rows, normal]), -np.append(residuals, 0.0))
            except np.linalg.LinAlgError:
                return None
            if not np.isfinite(size := abs(change).max()):
                return None
            point += change / max(size / 2, 1.0)
            if normal[-1] == 1:
                point[-1] = guess[-1]
            # Rounding sets a floor, at which the changes stop shrinking.
            if size < 1e-10 or 1e-7 > size > last / 2:
                return point if self.family.holds(self.states(point), float(point[-1])) else None
            last = size
        return None

    def tangent(self, point: Floats, like: Floats) -> Floats | None:
        """The unit tangent that points the way of `like`. None where the equilibria are not one curve."""
        rows = self.linearised(point)[1]
        if not np.isfinite(rows).all():
            return None
        bordered = np.vstack([rows, like])
        if np.linalg.matrix_rank(bordered, 1e-13) < len(point):
            return None
        found = np.linalg.solve(bordered, np.eye(len(point))[-1])
        return np.asarray(found / np.linalg.norm(found))
