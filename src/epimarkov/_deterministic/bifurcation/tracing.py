"""Following a curve of equilibria by pseudo-arclength continuation (Keller), round its folds and corners.

It goes on past the ends of the range, since a curve that turns there comes back as another branch.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from epimarkov._deterministic.bifurcation.curve import Curve, Meaningless
from epimarkov._expressions.values import Floats

FOLD, BRANCH_POINT, HOPF, FLIP = "fold", "branch point", "Hopf", "period doubling"
# Every branch has a row at each of these shares of the range that it passes.
GRID = np.linspace(0, 1, 101)
_FURTHEST, _MOST_STEPS, _SHORTEST = 20.0, 3_000, 1e-9
_LONGEST, _SHARE_PER_STEP, _LEAST_COSINE = 2.0, 0.04, 0.97
# Where a model is singular, as with a capacity of 0, steps only creep. That shows nothing beyond the range.
_CREEPING, _MOST_CREEPING, _MOST_OUTSIDE = 1e-3, 80, 120
_VANISHED, _EXPLODED = 1e-12, 1e4


@dataclass(frozen=True, eq=False)
class Node:
    """An equilibrium at a `share` of the range. It has no `point` at the limit where some states vanish."""

    states: Floats
    share: float
    point: Floats | None
    kind: str = ""
    on_grid: bool = False


def node_at(curve: Curve, point: Floats, kind: str = "", *, on_grid: bool = False) -> Node:
    return Node(curve.states(point), float(point[-1]), point, kind, on_grid)


def located(curve: Curve, start: Floats, end: Floats, test: Callable[[Floats], float]) -> Floats:
    """Where a test that changes sign between two near points of the curve is 0."""
    chord = end - start

    def between(part: float) -> Floats:
        # Newton's method can fail at a corner, or right where two curves cross.
        found = curve.corrected(start + part * chord, chord / np.linalg.norm(chord)) if 0 < part < 1 else None
        return start + part * chord if found is None else found

    before, after = test(start), test(between(1.0))
    if not before * after < 0:
        return start if abs(before) < abs(after) else end
    return between(brentq(lambda part: test(between(part)), 0.0, 1.0, xtol=1e-13, disp=False))


class Tracer:
    """`scales` say, for each state, what change in it would show in a diagram."""

    def __init__(self, curve: Curve, scales: Floats) -> None:
        self._curve, self._scales = curve, scales[curve.present]
        self._along = np.eye(len(self._scales) + 1)[-1]
        self.closed = False
        # The share at which the last trace was lost, if that is within the range.
        self.lost: float | None = None

    def trace(self, point: Floats, tangent: Floats) -> list[Node]:
        """The nodes that follow a point, in one direction."""
        curve, first, highest = self._curve, point, point[:-1]
        nodes: list[Node] = []
        length, self.lost, creeping, outside = _LONGEST, None, 0, 0
        for _ in range(_MOST_STEPS):
            if (step := self._step(point, tangent, length)) is None:
                break
            ahead, onward, length = step
            for node in self._passed(point, tangent, ahead, onward):
                nodes.append(node)
                if node.on_grid and len(nodes) > 2 and np.allclose(node.point, first, 0, 1e-7):  # type: ignore[arg-type]
                    self.closed = True
                    return nodes
            point, tangent, highest = ahead, onward, np.maximum(highest, ahead[:-1])
            falling = tangent[:-1] < -1e-3
            if falling.any() and (point[:-1] - highest)[falling].max() < np.log(_VANISHED):
                limit = curve.states(np.append(np.where(falling, -np.inf, point[:-1]), 0.0))
                return [*nodes, Node(limit, float(point[-1]), None)]
            creeping = creeping + 1 if length < _CREEPING or abs(tangent[-1]) < 1e-9 else 0
            outside = 0 if 1e-6 < point[-1] < 1 - 1e-6 else outside + 1
            if creeping > _MOST_CREEPING or outside > _MOST_OUTSIDE:
                break
            if abs(point[-1]) > _FURTHEST or (np.exp(point[:-1]) > _EXPLODED * self._scales.sum()).any():
                break
        self.lost = float(point[-1]) if 1e-6 < point[-1] < 1 - 1e-6 else None
        return nodes

    def _step(self, point: Floats, tangent: Floats, length: float) -> tuple[Floats, Floats, float] | None:
        """The next point, its tangent, and the length to try after it."""
        share, outside = point[-1], max(-point[-1], point[-1] - 1, 0.0)
        moves = [abs(tangent[-1]) / (1 + 12 * outside)]
        if not outside:
            moves += list(abs(tangent[:-1]) * np.minimum(np.exp(point[:-1]) / self._scales, 1.0))
        length = min(length, _LONGEST, _SHARE_PER_STEP / max(*moves, 1e-9))
        # A model often has no meaning past an end of the range, so the step lands on it.
        edge, reach = float(tangent[-1] > 0), share + length * tangent[-1]
        if 0 < share < 1 and not 0 < reach < 1:
            guess = np.append((point + tangent * (edge - share) / tangent[-1])[:-1], edge)
            with contextlib.suppress(Meaningless):
                if found := self._tried(guess, self._along, tangent, length):
                    return *found, length
        while length > _SHORTEST:
            try:
                if found := self._tried(point + length * tangent, tangent, tangent, length):
                    return *found, 2 * length
            except Meaningless:
                if not 0 < share < 1 and length < 1e-3:
                    return None
            length /= 2
        with contextlib.suppress(Meaningless):
            return self._round_a_corner(point, tangent)
        return None

    def _tried(
        self, guess: Floats, normal: Floats, like: Floats, length: float
    ) -> tuple[Floats, Floats] | None:
        ahead = self._curve.corrected(guess, normal)
        if ahead is None or np.linalg.norm(ahead - guess) > 0.2 * length + 1e-9:
            return None
        onward = self._curve.tangent(ahead, like)
        return None if onward is None or onward @ like < _LEAST_COSINE else (ahead, onward)

    def _round_a_corner(self, point: Floats, tangent: Floats) -> tuple[Floats, Floats, float] | None:
        """Where a rate changes its formula, as with min, the curve leaves along the other side's tangent."""
        beyond = self._curve.tangent(point + 1e-3 * tangent, tangent)
        if beyond is not None:
            for way in (beyond, -beyond):
                if found := self._tried(point + 1e-3 * way, way, way, 1e-3):
                    return *found, 2e-3
        return None

    def _passed(self, start: Floats, tangent: Floats, end: Floats, onward: Floats) -> Iterator[Node]:
        """The nodes of one step: any fold, the points of the grid, and its end."""
        curve, stops = self._curve, [node_at(self._curve, end, on_grid=end[-1] in GRID)]

        def turning(point: Floats) -> float:
            found = curve.tangent(point, tangent)
            return 0.0 if found is None else float(found[-1])

        # Where states vanish, the parameter all but stands still, and its direction is only rounding.
        if tangent[-1] * onward[-1] < 0 and max(abs(tangent[-1]), abs(onward[-1])) > 1e-7:
            smooth = tangent @ onward >= _LEAST_COSINE
            stops.insert(0, node_at(curve, located(curve, start, end, turning) if smooth else start, FOLD))
        for before, stop in zip([start, *(node.point for node in stops)], stops, strict=False):
            assert before is not None
            assert stop.point is not None
            low, high = sorted([before[-1], stop.share])
            shares = GRID[(low < GRID) & (high > GRID)][:: 1 if before[-1] < stop.share else -1]
            yield from (self._on_grid(before, stop.point, share) for share in shares)
            yield stop

    def _on_grid(self, start: Floats, end: Floats, share: float) -> Node:
        guess = np.append((start + (end - start) * (share - start[-1]) / (end[-1] - start[-1]))[:-1], share)
        found = self._curve.corrected(guess, self._along)
        if found is None or not 0 <= (found - start) @ (end - start) <= (end - start) @ (end - start):
            found = located(self._curve, start, end, lambda point: float(point[-1] - share))
        return replace(node_at(self._curve, found, on_grid=True), share=float(share))


def neighbours(nodes: list[Node]) -> Iterator[tuple[int, Floats, Floats]]:
    """Each pair of ordinary nodes in a row, after the place of the second."""
    for place, (first, second) in enumerate(itertools.pairwise(nodes), 1):
        if first.point is not None and second.point is not None and not (first.kind or second.kind):
            yield place, first.point, second.point
