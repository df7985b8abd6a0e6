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
from epimarkov._system.blocks import Formula
from epimarkov._system.system import System

Sparse = Any


def change_matrix(system: System) -> Sparse:
    """The net change of each state by each copy, shaped (states, copies)."""
    changes = system.transitions.changes
    shape = (system.states, len(system.transitions))
    return sparse.csr_array((changes.amounts.astype(float), (changes.slots, changes.owners)), shape=shape)


@functools.lru_cache(maxsize=4096)
def _partial(law: Expression, operand: int) -> Expression:
    return derivative(law, Operand(operand))


def _matrix(entries: list[tuple[Any, Any, Any]], shape: tuple[int, int]) -> Sparse:
    rows, columns, amounts = (np.concatenate(part) for part in zip(*entries, strict=True))
    kept = amounts != 0
    return sparse.csr_array((amounts[kept], (rows[kept], columns[kept])), shape=shape)


def rate_slopes(system: System, values: Floats) -> Sparse:
    """d rate / d state from one lane's evaluated values, shaped (copies, states), whatever a copy needs.

    A factor of exactly 0 cancels an infinite slope, as that of I / N in a group with nobody in it.
    """
    size, copies, states = len(values), system.transitions, np.arange(system.states)
    needed = system.upstream(copies.pace) & system.follows_state
    entries = [(states, states, np.zeros(len(states)))]
    for block in system.live:
        if not needed[block.slots].any():
            continue
        if isinstance(block, Formula):
            inputs = values[block.operands]
            for k, read in enumerate(block.operands):
                if system.follows_state[read].any():
                    slope = evaluate(_partial(block.law, k), inputs)
                    entries.append((block.slots, read, np.where(system.follows_state[read], slope, 0.0)))
        else:
            owners, read = block.reads()
            others = np.ones(len(read)) if block.weights is None else values[np.roll(read, len(block.terms))]
            entries.append((owners, read, np.where(system.follows_state[read], others, 0.0)))
    partials = _matrix(entries, (size, size))
    every, people = np.arange(len(copies)), np.where(copies.per_person, copies.source, system.one)
    term = _matrix(
        [
            (every, copies.pace, values[people] * system.follows_state[copies.pace]),
            (every, people, np.where(copies.per_person, values[copies.pace], 0.0)),
        ],
        (len(copies), size),
    )
    found = term[:, : system.states]
    while (term := term @ partials).nnz:
        found = found + term[:, : system.states]
    return found
