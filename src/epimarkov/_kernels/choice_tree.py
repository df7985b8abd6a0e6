"""Choosing among many weights in logarithmic time.

A node has 16 children and holds, for each, the sum of the weights before it, so a level is searched by one
comparison of packs and updated by one addition. The weights are whole numbers below 2^53: sums are exact,
never drift, and do not depend on the order of the updates.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._kernels.compile import part
from epimarkov._kernels.packs import bit_count, fma, lanes_in, pack_rows, pointer
from epimarkov._system.blocks import Ints

FAN = 16


class Tree(NamedTuple):
    """`levels` has each level's first node, from the bottom. Row j of `after` marks the children past j."""

    sums: Floats
    weights: Floats
    levels: Ints
    after: Floats


def aligned_zeros(count: int) -> Floats:
    """Zeros that begin on a cache line, so that no pack straddles two."""
    spare = np.zeros(count + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + count]


def empty_tree(weights: Floats) -> Tree:
    sizes = [max(-(-len(weights) // FAN), 1)]
    while sizes[-1] > 1:
        sizes.append(-(-sizes[-1] // FAN))
    after = aligned_zeros(FAN * FAN)
    after[:] = np.triu(np.ones((FAN, FAN)), 1).ravel()
    return Tree(aligned_zeros(FAN * sum(sizes)), weights, np.cumsum([0, *sizes[:-1]]), after)


@part
def set_weight(tree: Tree, leaf: int, weight: float) -> float:
    """Returns the change in the total."""
    weights, levels = pointer(tree.weights, 0), pointer(tree.levels, 0)
    nodes, after = pack_rows(tree.sums, 0, FAN, FAN), pack_rows(tree.after, 0, FAN, FAN)
    change = weight - weights[leaf]
    weights[leaf] = weight
    for level in range(len(tree.levels)):
        node = levels[level] + (leaf >> 4)
        nodes[node] = fma(after[leaf & 15], change, nodes[node])
        leaf >>= 4
    return change


@part
def find(tree: Tree, target: float) -> tuple[int, float]:
    """The leaf whose share of [0, total) holds the target, and how far into that share it lies."""
    nodes, sums, levels = pack_rows(tree.sums, 0, FAN, FAN), pointer(tree.sums, 0), pointer(tree.levels, 0)
    leaf = 0
    for level in range(len(tree.levels) - 1, -1, -1):
        node = levels[level] + leaf
        child = bit_count(lanes_in(nodes[node] <= target)) - 1
        target -= sums[FAN * node + child]
        leaf = FAN * leaf + child
    return leaf, target
