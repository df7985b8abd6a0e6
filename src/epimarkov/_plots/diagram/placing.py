"""Which row and column each box goes in.

A placing costs more for each arrow that is long, bent, blocked or backward, and for each row. From a few
starts, the best move of one box is made until none helps. The same graph always gets the same placing.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import connected_components

from epimarkov._plots.diagram.graph import Graph

# An arrow that goes back to a compartment declared earlier, or skips ahead, may take the long way.
_MINOR = 0.25
_BENT, _BLOCKED, _ROW = 0.7, 1.0, 0.6
_ASIDE, _UPWARD, _BACKWARD = 0.3, 0.9, 1.0


def place(graph: Graph, columns: int) -> np.ndarray:
    """The column and the row of each box. People flow to the right, or down if there are under 3 columns."""
    count = len(graph.boxes)
    pairs = [(a.source, a.target) for a in graph.arrows if None not in (a.source, a.target)]
    links = np.array([pair for pair in pairs if pair[0] != pair[1]], int).reshape(-1, 2)
    at_junction = np.array([not box.label for box in graph.boxes])[links].any(axis=1)
    onward = np.zeros((count, count))
    onward[*links.T] = links[:, 0] < links[:, 1]
    skips = (onward @ np.linalg.matrix_power(onward + np.eye(count), count) @ onward)[*links.T] > 0
    forward = ((links[:, 0] < links[:, 1]) & ~skips) | at_junction
    rows = min(count, math.ceil(count / columns) + 2)
    cells = np.array([(column, row) for row in range(rows) for column in range(columns)], np.int8)
    snake = np.arange(len(cells)).reshape(rows, columns)
    snake[1::2] = snake[1::2, ::-1]

    def cost(choices: np.ndarray) -> np.ndarray:
        return _cost(cells[choices], links, forward, downward=columns < 3)

    shuffle = np.random.default_rng(0).permutation
    starts = [
        snake.ravel(),
        np.arange(len(cells)),
        *(shuffle(len(cells)) for _ in range(min(16, 1600 // count**2))),
    ]
    # Parts with no arrow between them, such as hosts and vectors, start on rows of their own.
    parts = connected_components(onward, directed=False)[1]
    apart = np.arange(count)
    for first in np.flatnonzero(np.diff(parts)) + 1:
        apart[first:] += -apart[first] % columns
    starts += [apart] * int(apart[-1] < len(cells))
    found = np.array([_descend(start[:count], len(cells), cost) for start in starts])
    best = cells[found[cost(found).argmin()]]
    return np.stack([np.unique(along, return_inverse=True)[1] for along in best.T], axis=1)


def _descend(choice: np.ndarray, cells: int, cost: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    box, cell = np.divmod(np.arange(len(choice) * cells), cells)
    while True:
        # A box moves to a cell, and whichever was there takes its place.
        moves = np.where(choice == cell[:, None], choice[box, None], choice)
        moves[np.arange(len(box)), box] = cell
        costs = cost(moves)
        if costs.min() > costs[choice[0]] - 1e-9:
            return choice
        choice = moves[costs.argmin()]


def _cost(places: np.ndarray, links: np.ndarray, forward: np.ndarray, *, downward: bool) -> np.ndarray:
    """`places` is over (placing, box, column and row)."""
    x, y = places[..., 0], places[..., 1]
    (x0, x1), (y0, y1) = ((along[:, links[:, 0]], along[:, links[:, 1]]) for along in (x, y))
    dx, dy = x1 - x0, y1 - y0
    length, bent = abs(dx) + abs(dy), (dx != 0) & (dy != 0)
    blocked = ~bent & (length > 1)
    main, aside = (dy, dx) if downward else (dx, dy)
    turned = _BACKWARD * (main < 0) + _ASIDE * (aside != 0) + (0.1 if downward else _UPWARD) * (aside < 0)
    # The first transitions are most often the main line.
    turned = turned * (1 + 1 / np.arange(1, len(links) + 1))
    arrows = (length + _BENT * bent + _BLOCKED * blocked + turned * forward) @ np.where(forward, 1, _MINOR)
    # All else equal, what was declared first is at the top left.
    early = 1 + 1 / np.arange(1, places.shape[1] + 1)
    return arrows + _ROW * np.ptp(y, axis=1) + (0.004 * x + 0.01 * y) @ early
