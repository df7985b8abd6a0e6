"""Exact derivatives of the rates by the states, by the chain rule over a system's blocks.

If P holds the partial derivatives of each slot by the slots that it reads, and E picks out the states,
the derivatives of all slots are D = E + P D. P is nilpotent, so iteration ends at the depth of the blocks.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from scipy import sparse

from epimarkov._expressions.derivatives import derivative
from epimarkov._expressions.tree import Expression, Operand
from epimarkov._expressions.values import Floats, evaluate
from epimarkov._system.blocks import Formula, Ints
from epimarkov._system.system import System

Sparse = Any
_DENSE_SLOTS = 250


def change_matrix(system: System) -> Sparse:
    """The net change of each state by each copy, shaped (states, copies)."""
    changes = system.transitions.changes
    shape = (system.states, len(system.transitions))
    return sparse.csr_array((changes.amounts.astype(float), (changes.slots, changes.owners)), shape=shape)


@functools.lru_cache(maxsize=4096)
def _partial(expression: Expression, operand: int) -> Expression:
    return derivative(expression, Operand(operand))


def _matrix(entries: list[tuple[Ints, Ints, Floats]], height: int, width: int) -> Sparse:
    """A block on the diagonal for each lane, from rows, columns and amounts shaped (entries, lanes)."""
    rows, columns, amounts = (np.concatenate(part) for part in zip(*entries, strict=True))
    entry, lane = np.nonzero(amounts)
    places = (rows[entry] + lane * height, columns[entry] + lane * width)
    lanes = amounts.shape[1]
    return sparse.csr_array((amounts[entry, lane], places), shape=(lanes * height, lanes * width))


def _dense(entries: list[tuple[Ints, Ints, Floats]], height: int, width: int) -> Floats:
    """The same as a stack of arrays."""
    rows, columns, amounts = (np.concatenate(part) for part in zip(*entries, strict=True))
    found = np.zeros((amounts.shape[1], height, width))
    np.add.at(found.transpose(1, 2, 0), (rows, columns), amounts)
    return found


def _chained(term: Floats, partials: Floats) -> Floats:
    found = term
    with np.errstate(all="ignore"):
        while (term := term @ partials).any() and np.isfinite(found).all():
            found = found + term
    return found


def rate_slopes(system: System, values: Floats) -> Sparse:
    """d rate / d state from evaluated values, shaped (copies, states), whatever a copy needs.

    Values with several lanes give these matrices one below another. A factor of exactly 0 cancels an
    infinite slope, as that of I / N in a group with nobody in it.
    """
    values = values.reshape(len(values), -1)
    (size, lanes), copies, follows = values.shape, system.transitions, system.follows_state[:, None]
    needed = system.upstream(copies.pace) & system.follows_state
    entries = [(np.empty(0, np.int64), np.empty(0, np.int64), values[:0])]
    for block in system.live:
        if not needed[block.slots].any():
            continue
        if isinstance(block, Formula):
            inputs = values[block.operands]
            for k, read in enumerate(block.operands):
                if follows[read].any():
                    slope = np.broadcast_to(evaluate(_partial(block.expression, k), inputs), inputs.shape[1:])
                    entries.append((block.slots, read, np.where(follows[read], slope, 0.0)))
        else:
            owners, read = block.reads()
            others = (
                np.full(len(read), system.one) if block.weights is None else np.roll(read, len(block.terms))
            )
            entries.append((owners, read, np.where(follows[read], values[others], 0.0)))
    every, people = np.arange(len(copies)), system.people
    by_pace = (every, copies.pace, np.where(follows[copies.pace], values[people], 0.0))
    by_people = (every, people, np.where(copies.per_person[:, None], values[copies.pace], 0.0))
    # Small arrays are far quicker, but only sparse products let a 0 cancel an infinite slope.
    if max(size, len(copies)) * lanes <= _DENSE_SLOTS:
        dense = _chained(_dense([by_pace, by_people], len(copies), size), _dense(entries, size, size))
        if np.isfinite(dense).all():
            return sparse.csr_array(dense.reshape(-1, size)[:, : system.states])
    partials = _matrix(entries, size, size)
    found = term = _matrix([by_pace, by_people], len(copies), size)
    while (term := term @ partials).nnz:
        found = found + term
    found = found.tocoo()
    kept = found.col % size < system.states
    places = (found.row[kept], found.col[kept] % size)
    return sparse.csr_array((found.data[kept], places), shape=(lanes * len(copies), system.states))
