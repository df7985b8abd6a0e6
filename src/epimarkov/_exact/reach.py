"""What a system can never reach, as far as the signs of its changes show."""

from __future__ import annotations

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._system.blocks import Formula, Total
from epimarkov._system.system import MAX_COUNT, System
from epimarkov._system.timeline import settle, start


def change_rows(system: System) -> np.ndarray:
    """The net change of each copy, then of one person in each move of an event, shaped (changes, states)."""
    rows = [system.transitions.changes.as_rows(system.states)]
    for move in (move for event in system.events for move in event.moves):
        cells = np.arange(len(move.amounts))
        for stage in range(1 if move.sources is None else move.sources.shape[1]):
            rows.append(np.zeros((len(cells), system.states), np.int64))
            if move.sources is not None:
                rows[-1][cells, move.sources[:, stage]] -= 1
            if move.targets is not None:
                rows[-1][cells, move.targets] += 1
    return np.concatenate(rows)


def count_bounds(system: System) -> tuple[Floats, Floats]:
    """The least and the most that each state can ever hold."""
    first, changes = start(system)[: system.states, 0], change_rows(system)
    low = np.where((changes < 0).any(axis=0), 0.0, first)
    # feeds[i, j]: people in j can come to be in i. If the feeders of i never gain in all, they bound it.
    feeds = ((changes > 0).T.astype(float) @ (changes < 0) > 0) | np.eye(system.states, dtype=bool)
    for _ in range(system.states.bit_length()):
        feeds = feeds.astype(float) @ feeds > 0
    closed = (feeds.astype(float) @ changes.T <= 0).all(axis=1)
    return low, np.where(closed, feeds @ first, MAX_COUNT)


def never_holds(asked: System, condition: str, time: float) -> bool:
    """Whether interval arithmetic shows a named condition to fail in every state within the bounds."""
    slot = asked.named[condition].item()
    read = asked.upstream([slot], through_fixed=True)
    if any(read[event.settings].any() for event in asked.events):
        return False
    low = asked.literals[:, None].copy()
    low[asked.time] = time
    settle(asked, low)
    high = low.copy()
    low[: asked.states, 0], high[: asked.states, 0] = count_bounds(asked)
    for block in asked.live:
        assert isinstance(block, Formula | Total)
        block.enclose(low, high)
    return bool(low[slot, 0] == 0 == high[slot, 0])
