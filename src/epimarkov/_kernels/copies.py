"""A system's transitions as tables for the kernels that loop over them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from epimarkov._kernels.compile import part
from epimarkov._kernels.lanes import Layout
from epimarkov._kernels.packs import Mask, Rows, spread
from epimarkov._system.blocks import Ints
from epimarkov._system.system import System


class Copies(NamedTuple):
    """`people` is the slot that multiplies the pace, and `counter` is a field of the lane."""

    pace: Ints
    people: Ints
    source: Ints
    counter: Ints
    change_starts: Ints
    changed: Ints
    change: Ints
    need_starts: Ints
    needed: Ints
    need: Ints


def copy_tables(system: System, layout: Layout) -> Copies:
    copies = system.transitions
    columns = (
        copies.pace,
        system.people,
        copies.source,
        layout.counters + np.where(copies.counter >= 0, copies.counter, system.counters),
        *(
            array
            for lists in (copies.changes, copies.needs)
            for array in (lists.starts, lists.slots, lists.amounts)
        ),
    )
    return Copies(*(np.ascontiguousarray(column, np.int64) for column in columns))


def grouped(members: Ints, keys: Ints) -> tuple[Ints, Ints]:
    """The members sorted by key, keeping their order within one, and where each key's run starts."""
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-np.inf, append=np.inf))
    return members[order].astype(np.int64), starts


@part
def has_people(copies: Copies, values: Rows, copy: int, whole: bool) -> Mask:
    """Whether the copy's needs are met. Where people are not whole, any amount above 0 will do."""
    met = spread(0.0, values) == 0.0
    for k in range(copies.need_starts[copy], copies.need_starts[copy + 1]):
        met &= values[copies.needed[k]] > (copies.need[k] - 1.0 if whole else 0.0)
    return met
