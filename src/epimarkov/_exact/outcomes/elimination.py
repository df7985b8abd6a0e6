"""The time that a chain spends in each of some states before it leaves them.

With W the rates among these states and D their total rates, the times y from a law b solve y (D - W) = b.
In an endemic model the matrix is singular to working precision, because leaving is so rare. Elimination
after Grassmann, Taksar and Heyman (1985) never subtracts: each pivot is summed from the rates that remain,
so every entry of y has a small relative error, however large it is.

States are sorted into classes that communicate, so that all jumps between classes go forward. Only the
inside of a class needs eliminating, and it is ordered to lie in a narrow band.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from epimarkov._expressions.values import Floats
from epimarkov._kernels.compile import kernel
from epimarkov._system.blocks import Ints


class Layout(NamedTuple):
    """The jumps in the new order. Entry (i, j) of a class's band is at `diagonal[i] + j - i`."""

    starts: Ints
    targets: Ints
    rates: Floats
    classes: Ints
    last: Ints
    diagonal: Ints


class Elimination:
    """`jumps` are the rates among the states, and `leaving` each state's rate out of them all.

    `work` and `room` tell what `factor` will need. The room is not taken until then.
    """

    def __init__(self, jumps: csr_array, leaving: Floats) -> None:
        count = len(leaving)
        classes, labels = connected_components(jumps, connection="strong")
        entries = jumps.tocoo()
        inside = labels[entries.row] == labels[entries.col]
        rank = np.arange(count)
        if classes < count:
            links = csr_array((entries.data[inside], (entries.row[inside], entries.col[inside])), jumps.shape)
            rank[reverse_cuthill_mckee(csr_array(links + links.T), symmetric_mode=True)] = np.arange(count)
        # SciPy numbers the classes as its search finishes them, which is downstream first.
        assert (labels[entries.row] >= labels[entries.col]).all()
        self.order = np.lexsort((rank, -labels))
        self._place = np.argsort(self.order)
        rows, columns = self._place[entries.row], self._place[entries.col]
        ordered = csr_array((entries.data, (rows, columns)), jumps.shape)
        last = np.arange(count)
        np.maximum.at(last, np.minimum(rows, columns)[inside], np.maximum(rows, columns)[inside])
        last = np.maximum.accumulate(last)
        ahead, behind = last - np.arange(count), np.arange(count) - np.searchsorted(last, np.arange(count))
        edges = np.flatnonzero(np.diff(labels[self.order], prepend=-1, append=-1))
        self.layout = Layout(
            ordered.indptr.astype(np.int64),
            ordered.indices.astype(np.int64),
            ordered.data,
            edges,
            last,
            np.cumsum(behind + ahead + 1) - ahead - 1,
        )
        self._leaving = leaving[self.order]
        self._band = self._pivots = np.empty(0)
        self._open = np.ones(count, bool)
        self.in_cycle = np.bincount(labels)[labels] > 1
        self.room = int((behind + ahead + 1).sum())
        self.work = float(ahead @ ahead.astype(float)) / 2 + 4 * (count + jumps.nnz)

    def factor(self, shift: float = 0.0) -> None:
        """`shift` is a further rate of leaving."""
        self._band, self._pivots = np.zeros(self.room), self._leaving + shift
        _factor(self.layout, self._open, self._band, self._pivots)

    def times(self, law: Floats) -> Floats:
        """The expected time in each state, from this law."""
        found = law[self.order].astype(float)
        _solve(self.layout, self._open, self._band, self._pivots, found)
        return found[self._place]

    def chances_of_reaching(self, values: Floats, levels: Floats) -> Floats:
        """From state 0, the chances of ever and of never reaching each level, in two rows."""
        values, found = values[self.order], np.zeros((2, len(levels)))
        highest = values.copy()
        _highest_ahead(self.layout, highest)
        for k, level in enumerate(levels):
            reached, missed = values >= level, highest < level
            is_open = ~(reached | missed)
            band, pivots, mass = np.zeros(self.room), np.zeros(len(values)), np.zeros(len(values))
            mass[self._place[0]] = 1.0
            _factor(self.layout, is_open, band, pivots)
            _solve(self.layout, is_open, band, pivots, mass)
            found[:, k] = mass.sum(where=reached), mass.sum(where=missed)
            if found[0, k] == 0:
                found[1, k:] = 1.0
                break
        return found


@kernel
def _highest_ahead(layout: Any, values: Any) -> None:
    """Replace each value by the highest that can be reached from its state."""
    for c in range(len(layout.classes) - 2, -1, -1):
        highest = -np.inf
        for i in range(layout.classes[c], layout.classes[c + 1]):
            highest = max(highest, values[i])
            for e in range(layout.starts[i], layout.starts[i + 1]):
                highest = max(highest, values[layout.targets[e]])
        for i in range(layout.classes[c], layout.classes[c + 1]):
            values[i] = highest


@kernel
def _factor(layout: Any, is_open: Any, band: Any, pivots: Any) -> None:
    """On entry `pivots` are the rates of leaving, to which jumps to states that are not open are added.

    The band's lower half receives the multipliers.
    """
    starts, targets, rates, classes, last, diagonal = layout
    for c in range(len(classes) - 1):
        first, end = classes[c], classes[c + 1]
        for i in range(first, end):
            for e in range(starts[i], starts[i + 1] if is_open[i] else 0):
                if targets[e] < end and is_open[targets[e]]:
                    band[diagonal[i] + targets[e] - i] = rates[e]
                else:
                    pivots[i] += rates[e]
        for k in range(first, end):
            if not is_open[k] or last[k] == k:
                continue
            onward, leaving = band[diagonal[k] + 1 : diagonal[k] + 1 + last[k] - k], pivots[k]
            for j in range(len(onward)):
                pivots[k] += onward[j]
            for i in range(k + 1, last[k] + 1):
                at = diagonal[i] + k - i
                if band[at] > 0:
                    share = band[at] = band[at] / pivots[k]
                    pivots[i] += share * leaving
                    row = band[at + 1 : at + 1 + len(onward)]
                    for j in range(len(onward)):
                        row[j] += share * onward[j]


@kernel
def _solve(layout: Any, is_open: Any, band: Any, pivots: Any, mass: Any) -> None:
    """Turn a law into the time in each open state, and the chance of leaving by a jump to each other."""
    starts, targets, rates, classes, last, diagonal = layout
    for c in range(len(classes) - 1):
        first, end = classes[c], classes[c + 1]
        for k in range(first, end):
            if is_open[k] and mass[k] != 0:
                mass[k] /= pivots[k]
                for j in range(k + 1, last[k] + 1):
                    if band[diagonal[k] + j - k] > 0:
                        mass[j] += mass[k] * band[diagonal[k] + j - k]
        for k in range(end - 1, first - 1, -1):
            for i in range(k + 1, last[k] + 1 if is_open[k] else 0):
                if band[diagonal[i] + k - i] > 0:
                    mass[k] += mass[i] * band[diagonal[i] + k - i]
        for i in range(first, end):
            for e in range(starts[i], starts[i + 1] if is_open[i] and mass[i] != 0 else 0):
                if targets[e] >= end or not is_open[targets[e]]:
                    mass[targets[e]] += mass[i] * rates[e]
