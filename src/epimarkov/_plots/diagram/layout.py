"""Fitting a graph to a width: the most columns, and the least space between them, that leave room for all."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epimarkov._plots.diagram.graph import Arrow, Graph
from epimarkov._plots.diagram.labels import Label, extent
from epimarkov._plots.diagram.placing import place
from epimarkov._plots.diagram.sheet import DOWN, LEFT, RIGHT, UP, Point, Rectangle, Sheet, Spot

SQUARE = 0.1  # inches
_LEAST_GAP, _MARGIN, _MOST_COLUMNS = 7, 16, 7
# Bounds the search: about so many arrows are routed in all, over all tries.
_EFFORT = 200


@dataclass(frozen=True)
class Route:
    arrow: Arrow
    corners: list[Point]
    spot: Spot | None


@dataclass(frozen=True)
class Layout:
    graph: Graph
    boxes: list[Rectangle]
    routes: list[Route]

    @property
    def bounds(self) -> Rectangle:
        parts = [*self.boxes, *(route.spot.place for route in self.routes if route.spot)]
        parts += [Rectangle(*corner, *corner) for route in self.routes for corner in route.corners]
        left, top, right, bottom = zip(*parts, strict=True)
        return Rectangle(min(left), min(top), max(right), max(bottom)).grown(1)


def lay_out(graph: Graph, inches: float) -> Layout | None:
    width = int(inches / SQUARE)
    for boxes in itertools.islice(_arrangements(graph, width), max(3, _EFFORT // max(len(graph.arrows), 1))):
        if (routes := _routes(graph, boxes, width)) is not None:
            return Layout(graph, boxes, routes)
    return None


def _arrangements(graph: Graph, width: int) -> Iterator[list[Rectangle]]:
    tried = set()
    pitch = 2 * _half_sizes(graph, 0)[0][0] + _LEAST_GAP
    for columns in range(min(len(graph.boxes), _MOST_COLUMNS, (width + _LEAST_GAP) // pitch), 0, -1):
        cells = place(graph, columns)
        if cells.tobytes() in tried:
            continue
        tried.add(cells.tobytes())
        slacks = (5, 9) if graph.is_crowded else (0, 2, 5)
        yield from filter(None, (_boxes(graph, cells, width, slack) for slack in slacks))


def _squares(label: Label) -> Point:
    """The width is odd, so that a label can be centred on a point."""
    width, height = extent(label)
    return math.ceil(width / SQUARE) | 1, math.ceil(height / SQUARE)


def _half_sizes(graph: Graph, slack: int) -> list[Point]:
    """Compartments are all of one size, which has room for their names and for their arrows."""
    ends = Counter(end for arrow in graph.arrows for end in (arrow.source, arrow.target) if end is not None)
    busy = max(ends.values(), default=0) // 4 if slack else 0
    width, height = np.max([extent(box.label) for box in graph.boxes], axis=0) / SQUARE / 2
    usual = max(3 + busy, math.ceil(width + 0.6)), max(2 + busy, math.ceil(height + 0.4))
    return [usual if box.label else (1 + ends[k] // 5,) * 2 for k, box in enumerate(graph.boxes)]


def _boxes(graph: Graph, cells: np.ndarray, width: int, slack: int) -> list[Rectangle] | None:
    halves = np.array(_half_sizes(graph, slack))
    gaps = [np.full(count, _LEAST_GAP + slack) for count in cells.max(axis=0)]
    for arrow in graph.arrows:
        size = _squares(arrow.label)
        if arrow.source is None or arrow.target is None:
            row = cells[arrow.target if arrow.source is None else arrow.source, 1] - (arrow.source is None)
            if 0 <= row < len(gaps[1]):
                gaps[1][row] = max(gaps[1][row], size[1] + 7 + slack)
            continue
        ends = cells[[arrow.source, arrow.target]]
        for axis in (0, 1):
            if np.ptp(ends[:, axis]) == 1 and np.ptp(ends[:, 1 - axis]) == 0:
                at = ends[:, axis].min()
                gaps[axis][at] = max(gaps[axis][at], size[axis] + 3 + slack)
                if axis and (column := ends[0, 0]) < len(gaps[0]):
                    gaps[0][column] = max(gaps[0][column], size[0] + 3 - 2 * halves[:, 0].max())
    x, y = (np.cumsum([0, *(gap + 2 * half)]) for gap, half in zip(gaps, halves.max(axis=0), strict=True))
    spare = width - x[-1] - 2 * halves[:, 0].max()
    if spare < 4:
        return None
    centres = (
        np.stack([x[cells[:, 0]], y[cells[:, 1]]], axis=1)
        + halves.max(axis=0)
        + (spare // 2, _MARGIN + 2 * slack)
    )
    return [Rectangle(*corners) for corners in np.hstack([centres - halves, centres + halves]).tolist()]


def _routes(graph: Graph, boxes: list[Rectangle], width: int) -> list[Route] | None:
    def turn(arrow: Arrow) -> tuple[int, float]:
        """Arrows between neighbours go first, then those to the outside, and then the rest go round them."""
        if arrow.source is None or arrow.target is None:
            return 1, arrow.travels
        a, b = boxes[arrow.source].centre, boxes[arrow.target].centre
        on_the_way = sum(
            math.dist(a, box.centre) + math.dist(box.centre, b) == math.dist(a, b) for box in boxes
        )
        return 0 if on_the_way == 2 and (a[0] == b[0] or a[1] == b[1]) else 2, math.dist(a, b)

    arrows = sorted(graph.arrows, key=turn)
    pairs = {(arrow.source, arrow.target) for arrow in arrows}
    height = max(box.bottom for box in boxes) + min(box.top for box in boxes)
    for _ in range(3):
        sheet, routes = Sheet(width, height, boxes), []
        for arrow in arrows:
            opposed = turn(arrow)[0] == 0 and (arrow.target, arrow.source) in pairs
            if (route := _route(sheet, arrow, boxes, opposed=opposed)) is None:
                break
            sheet.draw(route.corners)
            if route.spot:
                sheet.write(route.spot)
            routes.append(route)
        else:
            return routes
        # The arrow that found no room has the first choice next time.
        arrows.insert(0, arrows.pop(len(routes)))
    return None


def _route(sheet: Sheet, arrow: Arrow, boxes: list[Rectangle], *, opposed: bool) -> Route | None:
    size = _squares(arrow.label)
    if arrow.source is not None and arrow.target is not None:
        corners = sheet.join(boxes[arrow.source], boxes[arrow.target], int(opposed))
        spot = sheet.room_beside(corners, size, on_left=opposed) if corners and arrow.label else None
        return Route(arrow, corners, spot) if corners and (spot or not arrow.label) else None
    born = arrow.source is None
    ways = (
        (UP, LEFT, RIGHT, DOWN)
        if born
        else (DOWN, UP, RIGHT, LEFT)
        if arrow.travels
        else (DOWN, RIGHT, LEFT, UP)
    )
    for edge, tip in sheet.stubs(boxes[arrow.source or arrow.target or 0], ways):
        way = int(np.sign(tip[0] - edge[0])), int(np.sign(tip[1] - edge[1]))
        spot = sheet.room_at(tip, way, size) or sheet.room_beside([edge, tip], size, on_left=False)
        if spot or not arrow.label:
            return Route(arrow, [tip, edge] if born else [edge, tip], spot if arrow.label else None)
    return None
