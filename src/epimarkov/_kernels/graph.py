"""What each state's change affects: the dependency graph of a large model, as tables."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from epimarkov._errors import LimitError
from epimarkov._kernels.program import Indices, Program
from epimarkov._kernels.tallies import tally_matrix
from epimarkov._language.words import Message
from epimarkov._system.system import Kind, System

MAX_LINKS = 30_000_000
# The columns of `Graph.channels`.
PACE, PEOPLE, GUARD, FIRST_COPY, COPIES, HAS_MORE_NEEDS = range(6)


class Graph(NamedTuple):
    """A *channel* is a run of copies with one rate, such as the ways out of a place that shares equally.

    For state s, `links[starts[3 s] : starts[3 s + 1]]` are the sums that hold it, once for each time that
    they do; the next stretch is the program's nodes to run again, and the third the channels to refresh.
    """

    channels: Indices
    starts: Indices
    links: Indices


def dependency_graph(system: System, program: Program) -> Graph:
    from scipy import sparse

    copies, slots = system.transitions, len(system.literals)
    follows = (copies.kind[1:] == Kind.MOVEMENT) & (
        np.diff([copies.declared, copies.source, copies.pace]) == 0
    ).all(0)
    first = np.flatnonzero(np.append(True, ~follows))[: len(copies)]
    needs, need_counts = copies.needs, np.diff(copies.needs.starts)[first]
    guard = np.where(need_counts > 0, np.append(needs.slots, 0)[needs.starts[first]], system.one)
    more = (need_counts > 1) | (need_counts > 0) & (np.append(needs.amounts, 0)[needs.starts[first]] > 1)
    people = system.people[first]
    channels = np.stack(
        [copies.pace[first], people, guard, first, np.diff(first, append=len(copies)), more], axis=1
    )

    def matrix(rows: Any, columns: Any, shape: tuple[int, int], data: Any = None) -> Any:
        return sparse.csr_array((np.ones(len(rows)) if data is None else data, (rows, columns)), shape)

    changes = matrix(
        copies.changes.slots, copies.changes.owners, (system.states, len(copies)), copies.changes.amounts
    )
    tallies = tally_matrix(system)
    is_tally = np.diff(tallies.indptr) > 0
    wanted = np.zeros(slots, bool)
    wanted[program.slots] = True
    moving = wanted & (abs(_product(tallies, changes)).sum(axis=1) > 0)
    tallies = sparse.diags_array(moving * 1.0) @ tallies

    affected = sparse.eye_array(slots, system.states, format="csr") + tallies
    for block in system.live:
        owners, read = block.reads()
        kept = wanted[owners] & ~is_tally[owners]
        affected += _product(matrix(owners[kept], read[kept], (slots, slots)), affected).sign()
    channel_of = np.searchsorted(first, needs.owners, side="right") - 1
    reads = matrix(
        np.append(np.arange(len(first)), channel_of),
        np.append(channels[:, PACE], needs.slots),
        (len(first), slots),
    )
    plain_nodes = ~is_tally[program.slots]
    stretches = [
        (tallies, np.arange(slots), True),
        (affected[program.slots[plain_nodes]], program.nodes[plain_nodes], False),
        (_product(reads, affected), np.arange(len(first)), False),
    ]
    holders, links = [], []
    for stretch, (table, labels, repeated) in enumerate(stretches):
        by_state = sparse.csr_array(table.T)
        by_state.eliminate_zeros()
        by_state.sort_indices()
        times = by_state.data.astype(np.int64) if repeated else 1
        holders.append(
            np.repeat(3 * np.repeat(np.arange(system.states), np.diff(by_state.indptr)) + stretch, times)
        )
        links.append(np.repeat(labels[by_state.indices], times))
    owner = np.concatenate(holders)
    starts = np.append(0, np.cumsum(np.bincount(owner, minlength=3 * system.states)))
    ordered = np.concatenate(links)[np.argsort(owner, kind="stable")]
    return Graph(*(np.ascontiguousarray(table, np.int32) for table in (channels, starts, ordered)))


def _product(left: Any, right: Any) -> Any:
    work = np.diff(right.indptr)[left.indices]
    rows = np.repeat(np.arange(left.shape[0]), np.diff(left.indptr))
    if np.minimum(np.bincount(rows, work), right.shape[1]).sum() > MAX_LINKS:
        raise LimitError(
            Message("calls.run.coupled"),
            "too-large",
            Message("calls.run.coupled_hint"),
        )
    return left @ right
