"""Squared paper, on which arrows and labels take only room that is free.

Arrows run along the lines of the paper, by the cheapest way (A*), and meet only to cross at right angles.
Points are (x, y), in squares, with y running down.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

Point = tuple[int, int]
RIGHT, DOWN, LEFT, UP = WAYS = (1, 0), (0, 1), (-1, 0), (0, -1)
_BEND, _CROSSING, _CLOSE, _OFF_CENTRE = 5, 14, 1.5, 1.2
# An arrow runs straight for so many squares from a box, and is so long if it ends outside.
_CLEAR, _STUB = 2, 4


class Rectangle(NamedTuple):
    """The first and last points that it holds."""

    left: int
    top: int
    right: int
    bottom: int

    @property
    def centre(self) -> tuple[float, float]:
        return (self.left + self.right) / 2, (self.top + self.bottom) / 2

    def meets(self, other: Rectangle) -> bool:
        across = self.left <= other.right and other.left <= self.right
        return across and self.top <= other.bottom and other.top <= self.bottom

    def grown(self, by: int, but: Point | None = None) -> Rectangle:
        left, up, right, down = (by * (way != but) for way in (LEFT, UP, RIGHT, DOWN))
        return Rectangle(self.left - left, self.top - up, self.right + right, self.bottom + down)

    @property
    def area(self) -> tuple[slice, slice]:
        return slice(max(self.left, 0), self.right + 1), slice(max(self.top, 0), self.bottom + 1)


class Sheet:
    def __init__(self, width: int, height: int, boxes: Sequence[Rectangle]) -> None:
        self.solid = np.ones((width, height), bool)
        self.solid[1:-1, 1:-1] = False
        # Each of these is for lines that run across, and then for those that run down.
        self.lines, self.toll = np.zeros((2, width, height), bool), np.ones((2, width, height))
        self.labelled = np.zeros((width, height), bool)
        for box in boxes:
            self.solid[box.grown(1).area] = True
            self.toll[:, *box.grown(_CLEAR).area] += _CLOSE

    def join(self, source: Rectangle, target: Rectangle, shift: int) -> list[Point] | None:
        """The corners of an arrow. It would best keep `shift` squares to the left of the boxes' middles."""
        goals = {_step(edge, way, _CLEAR): (edge, way, off) for edge, way, off in self._ports(target, -shift)}
        starts = list(self._ports(source, shift))
        if source == target and starts:
            starts = [min(starts, key=lambda port: (port[1] != UP, abs(port[2] - 1)))]
            goals = {at: port for at, port in goals.items() if math.dist(port[0], starts[0][0]) >= 2}
        aim, solid, lines, toll = (
            target.grown(_CLEAR),
            *(a.tolist() for a in (self.solid, self.lines, self.toll)),
        )
        queue: list[tuple[float, int, float, Point, Point | None, Any]] = []
        order, seen = itertools.count(), set()

        def reach(cost: float, at: Point, way: Point | None, trail: Any) -> None:
            ahead = max(aim.left - at[0], 0, at[0] - aim.right) + max(aim.top - at[1], 0, at[1] - aim.bottom)
            heapq.heappush(queue, (cost + ahead, next(order), cost, at, way, (at, trail)))

        for edge, way, off in starts if goals else ():
            reach(_OFF_CENTRE * off + 0.1 * (way == DOWN), _step(edge, way, _CLEAR), way, (edge, None))
        while queue:
            _, _, cost, at, heading, trail = heapq.heappop(queue)
            if heading is None:
                return _corners(trail)
            if (at, heading) in seen:
                continue
            seen.add((at, heading))
            crossing = lines[heading[0] != 0][at[0]][at[1]]
            if at in goals and (way := goals[at][1]) != heading:
                bend = _BEND * (way != (-heading[0], -heading[1]))
                reach(cost + bend + _OFF_CENTRE * goals[at][2], goals[at][0], None, trail)
            for way in (
                (heading,) if crossing else (heading, (heading[1], heading[0]), (-heading[1], -heading[0]))
            ):
                x, y, axis = at[0] + way[0], at[1] + way[1], way[0] == 0
                if not (solid[x][y] or lines[axis][x][y]):
                    more = toll[axis][x][y] + _BEND * (way != heading) + _CROSSING * lines[not axis][x][y]
                    reach(cost + more, (x, y), way, trail)
        return None

    def stubs(self, box: Rectangle, ways: Sequence[Point]) -> Iterator[list[Point]]:
        """Straight arrows from a box to the outside, the best first."""
        ports = sorted(self._ports(box, 0), key=lambda port: (port[2] > 0, ways.index(port[1]), port[2]))
        for length, (edge, way, _) in itertools.product((_STUB, 2 * _STUB), ports):
            run = _between(_step(edge, way, _CLEAR), _step(edge, way, length))
            if self._free(run, run.grown(1)):
                yield [edge, _step(edge, way, length)]

    def _ports(self, box: Rectangle, shift: int) -> Iterator[tuple[Point, Point, int]]:
        """Each free point of a box's edge, the way out, and its distance from that side's best point."""
        (x, y), half = map(int, box.centre), ((box.right - box.left) // 2, (box.bottom - box.top) // 2)
        for way in WAYS:
            middle, reach = _step((x, y), way, half[way[0] == 0]), half[way[0] != 0] - 1
            for aside in range(-reach, reach + 1):
                edge = _step(middle, (way[1], -way[0]), aside)
                out = _step(edge, way, _CLEAR)
                beside = _between(_step(out, way[::-1], -1), _step(out, way[::-1], 1))
                if self._free(_between(out, out), beside) and not self.labelled[_step(edge, way, 1)]:
                    yield edge, way, abs(aside - shift)

    def _free(self, of_solids: Rectangle, of_lines: Rectangle) -> bool:
        inside = (
            min(of_solids) >= 0
            and of_solids.right < len(self.solid)
            and of_solids.bottom < self.solid.shape[1]
        )
        return inside and not self.solid[of_solids.area].any() and not self.lines[:, *of_lines.area].any()

    def draw(self, corners: Sequence[Point]) -> None:
        for start, end in itertools.pairwise(corners):
            run, axis = _between(start, end), int(start[0] == end[0])
            self.lines[axis][run.area] = True
            self.toll[axis][run.grown(1).area] += _CLOSE
        for corner in corners:
            self.solid[corner] = True

    def room_beside(self, corners: Sequence[Point], size: Point, *, on_left: bool) -> Spot | None:
        """A place for a label, near the middle of a long stretch. `on_left` is as seen along the arrow."""
        spots = []
        for start, end in itertools.pairwise(corners):
            length = abs(end[0] - start[0]) + abs(end[1] - start[1])
            way = (end[0] - start[0]) // length, (end[1] - start[1]) // length
            left, right = (way[1], -way[0]), (-way[1], way[0])
            best = left if on_left else UP if way[0] else RIGHT
            for side, k in itertools.product((left, right), range(1, length)):
                cost = abs(k - length / 2) + 4 * (side != best) - length
                spots.append((cost, _step(start, way, k), side))
        own = [_between(start, end) for start, end in itertools.pairwise(corners)]
        free = filter(None, (self.room_at(at, side, size) for _, at, side in sorted(spots)))
        return next((spot for spot in free if not any(map(spot.place.meets, own))), None)

    def room_at(self, at: Point, side: Point, size: Point) -> Spot | None:
        """A place for a label on one side of a point, with no other line as near to it."""
        left, top = (
            along + 1 if step > 0 else along - span if step < 0 else along - span // 2
            for along, step, span in zip(at, side, size, strict=True)
        )
        spot = Spot(Rectangle(left, top, left + size[0] - 1, top + size[1] - 1), side)
        return spot if self._free(spot.place, spot.margin) else None

    def write(self, spot: Spot) -> None:
        self.solid[spot.margin.area] = self.labelled[spot.margin.area] = True


class Spot(NamedTuple):
    """A label's place, and the side of its arrow that this is on."""

    place: Rectangle
    side: Point

    @property
    def margin(self) -> Rectangle:
        return self.place.grown(1, but=(-self.side[0], -self.side[1]))


def _step(at: Point, way: Point, count: int) -> Point:
    return at[0] + count * way[0], at[1] + count * way[1]


def _between(a: Point, b: Point) -> Rectangle:
    return Rectangle(min(a[0], b[0]), min(a[1], b[1]), max(a[0], b[0]), max(a[1], b[1]))


def _corners(trail: Any) -> list[Point]:
    """A trail is a point and the trail that led to it."""
    corners: list[Point] = []
    while trail:
        at, trail = trail
        if len(corners) > 1 and (at[0] == corners[-2][0] or at[1] == corners[-2][1]):
            corners.pop()
        corners.append(at)
    return corners[::-1]
