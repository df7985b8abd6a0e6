"""The vector field in the plane of two compartments.

Conserved totals often settle all else, or leave only what the two do not feel. The plane is then the whole
of the dynamics. Otherwise it is a projection, and the others are put as near to balance as the totals allow.
So the field still vanishes at every equilibrium, and paths follow it where the others are quick.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from epimarkov._deterministic.thresholds.frozen import Frozen
from epimarkov._deterministic.thresholds.pools import Pools
from epimarkov._expressions.values import Floats

MAX_STATES = 150
_ROUNDS = 6


class Plane:
    """`axes` has a row for each of the two, which adds up its states."""

    def __init__(self, frozen: Frozen, names: list[str]) -> None:
        system, random = frozen.system, np.random.default_rng(0)
        start = frozen.values[: system.states]
        self.axes = np.array(
            [np.isin(np.arange(system.states), system.compartments[n]) for n in names], float
        )
        self._balance = Pools(frozen).balance(np.zeros(len(system.transitions), bool), start)
        self._size = start.sum() or 1.0
        samples = random.uniform(0.2, 1, (2 * len(start) + 10, len(start))) * self._size / len(start)
        slopes = [self._slopes(states) / max(self._balance.flows.rates.max(), 1e-300) for states in samples]
        totals = null_space(np.array(slopes), 1e-11).T
        self._rows = np.vstack([self.axes, totals])
        self._sample = samples[0]
        self._wanted, self._hidden = totals @ start, null_space(self._rows, 1e-9)
        self._spread, self._even = (
            np.linalg.pinv(self._rows, 1e-9),
            np.full(len(start), self._size / len(start)),
        )
        # Where a total ties the two, as in SIS, every state lies on one line of the plane.
        self.is_a_line = np.linalg.matrix_rank(self._rows, 1e-9) < len(self._rows)
        self._judged = (np.eye(len(start)) - np.linalg.pinv(self.axes) @ self.axes) * self._balance.matters
        self.is_whole = all(self._is_blind(states) for states in samples[:5])

    def is_also_of(self, other: Frozen) -> bool:
        """Whether a run of the same system from other values has these totals and these rates."""
        start, own = other.values[: len(self._sample)], self._balance.values.copy()
        before = self._slopes(self._sample)
        self._balance.take_values(other.values)
        after = self._slopes(self._sample)
        self._balance.take_values(own)
        same_totals = np.allclose(self._rows[2:] @ start, self._wanted, 0, 1e-9 * self._size)
        return bool(same_totals and np.allclose(before, after, 1e-9, 0))

    def _slopes(self, states: Floats) -> Floats:
        return self._balance.slopes(np.maximum(states, 1e-30 * self._size))

    def _by_hidden(self, states: Floats, nudge: float) -> Floats:
        """How the slopes change along each direction that the plane does not show."""
        changes = [self._slopes(states + way) - self._slopes(states - way) for way in nudge * self._hidden.T]
        return np.reshape(changes, (-1, len(states))).T / (2 * nudge)

    def _is_blind(self, states: Floats) -> bool:
        felt = self.axes @ self._by_hidden(states, 0.5 * states.min())
        return bool((abs(felt) * states.min() <= 1e-11 * self._balance.flows.rates.max()).all())

    def on_the_line(self, first: float) -> Floats:
        """The place at which the first of the two has this count."""
        rows = np.delete(self._rows, 1, axis=0)
        return np.asarray(self.axes @ np.linalg.lstsq(rows, np.append(first, self._wanted), rcond=1e-9)[0])

    def arrow(self, place: Floats) -> Floats:
        """The slopes of the two at a place, or NaN if no state of the model lies there."""
        wanted = np.append(place, self._wanted)
        states = self._even + self._spread @ (wanted - self._rows @ self._even)
        if not np.allclose(self._rows @ states, wanted, 0, 1e-9 * self._size):
            return np.full(2, np.nan)
        if states.min() < 0:
            states, miss = nnls(self._rows, wanted)
            if miss > 1e-9 * self._size:
                return np.full(2, np.nan)
        for _ in range(0 if self.is_whole else _ROUNDS):
            rows = self._judged @ self._by_hidden(np.maximum(states, 2e-7 * self._size), 1e-7 * self._size)
            change = np.linalg.lstsq(rows, -self._judged @ self._slopes(states), rcond=1e-7)[0]
            states = states + self._hidden @ change
            if states.min() < 0:
                states = self._feasible(states, wanted)
            if abs(change).max() < 1e-6 * self._size:
                break
        found = self.axes @ self._slopes(states)
        return found if self._balance.flows.faulty_copy(0.0, np.maximum(states, 0.0)) < 0 else found * np.nan

    def _feasible(self, states: Floats, wanted: Floats) -> Floats:
        """The nearest states with no negative count."""
        rows = np.vstack([1e6 * self._rows, np.eye(len(states))])
        return np.asarray(nnls(rows, np.append(1e6 * wanted, states))[0])
