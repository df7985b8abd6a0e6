"""The memory of the ODE's kernels: a table of whole numbers for a system, and rows of work for its lanes.

The table begins with where each of its lists starts, and then where each region of the rows does. So the
kernels take two pointers, and are compiled once for all models. A row is one number, or a pack of them.
"""

from __future__ import annotations

import weakref
from dataclasses import replace
from typing import Any

import numpy as np

from epimarkov._deterministic.integration import probes
from epimarkov._deterministic.integration.pieces import POINTS
from epimarkov._kernels.compile import part
from epimarkov._kernels.packs import Rows, rows_from
from epimarkov._kernels.program import program_for
from epimarkov._system.blocks import Formula, Ints
from epimarkov._system.system import System

# The lists. The last three are the probes: the slots that are read within each step.
CODE, RATE_NODES, PROBE_NODES, COPIES, NEEDS, CHANGES, TOUCHES, FIRSTS, SPANS, COLUMNS = range(10)
WATCHED, MARGINS, ALARM = range(10, 13)
# The regions. Those before RATES, with the fields, are a lane: all that a run is between two steps.
VALUES, POINT, EMPTY, RISING, COUNTS, WATCHES = range(14, 20)
RATES, SHARES, WET, TRIAL, SLOPES, STAGES, DENSE, SAMPLES, SAMPLED_SLOPES, COUNTED, SPARE, END = range(20, 32)
# The fields, which are the first rows. ELAPSED and LAST, the ends of a step, count from the ORIGIN.
STATUS, ORIGIN, STOP, ELAPSED, LAST, LENGTH, STEP, NEXT_STEP, REJECTED, STEPS, NEXT_LOOK = range(11)
RTOL, LEAST, FLOOR, CALM, CALM_UNTIL, OUTPUT, OUTPUT_TIME, PLACE, FAULT, STIFF, FIELDS = range(11, 22)
FRESH, RUNNING, HALTED, STUCK, REACHED = 0.0, 1.0, 2.0, 3.0, 4.0
# The columns of COPIES.
PACE, PEOPLE, COUNTER, FIRST_NEED, FIRST_CHANGE, PER_COPY = range(6)
PER_WATCH, STAGE_COUNT, DENSE_TERMS, POINT_COUNT = 4, 16, 8, len(POINTS)

Table = Any  # A pointer to the table.


@part
def size(table: Table, which: int) -> int:
    return int(table[which + 1] - table[which])


@part
def region(table: Table, work: Rows, which: int) -> Rows:
    return rows_from(work, table[which])


def _sharing_stages(system: System) -> Ints:
    """The first state and the end of each run of stages that share a rate which is not per person."""
    copies, changes = system.transitions, system.transitions.changes
    drained = np.zeros(system.states, bool)
    drained[changes.slots[(changes.amounts < 0) & ~copies.per_person[changes.owners]]] = True
    runs = [s.reshape(system.cells, -1) for s in system.compartments.values() if s.shape[-1] > 1]
    spans = [run[drained[run[:, 0]]][:, [0, -1]] + np.array([0, 1]) for run in runs]
    return np.concatenate([np.empty((0, 2), np.int64), *spans])


def _with_slots(system: System, parts: list[probes.Probe]) -> tuple[System, Ints]:
    """The system with further slots, which hold these parts of its expressions."""
    first = count = len(system.literals)
    blocks = []
    for probe in parts:
        blocks.append(Formula(count + np.arange(probe.operands.shape[1]), probe.expression, probe.operands))
        count += probe.operands.shape[1]
    wider = replace(system, literals=np.resize(system.literals, count), live=(*system.live, *blocks))
    return wider, np.arange(first, count)


class Tables:
    """All that depends on the system alone, which fits solve many times."""

    def __init__(self, given: System) -> None:
        self.system = system = probes.for_real_counts(given)
        self.phases, self.spans = probes.phases(given), _sharing_stages(system)
        self.phase_inputs = probes.inputs_of(system, self.phases)
        probed, self.margins = _with_slots(system, probes.margins(given))
        self._probed, self.branches = _with_slots(probed, probes.branch_margins(given))
        self.program = program_for(self._probed, np.arange(len(self._probed.literals)))
        self._addresses: dict[int, int] = {}
        self._made: dict[tuple[bytes, bytes, bool], Any] = {}

    def address(self, width: int) -> int:
        if width not in self._addresses:
            self._addresses[width] = self.program.evaluator(width)
        return self._addresses[width]

    def nodes_for(self, slots: Ints) -> Any:
        return self.program.nodes[self._probed.upstream(slots)[self.program.slots]]

    def table(self, columns: Ints, watched: Ints, counting: bool) -> Any:
        """`columns` are what to record: states and fixed slots, or past the slots, the counters."""
        key = (columns.tobytes(), watched.tobytes(), counting)
        if key not in self._made:
            self._made[key] = self._table(columns, watched, counting)
        return self._made[key]

    def _table(self, columns: Ints, watched: Ints, counting: bool) -> Any:
        system, states, slots = self.system, self.system.states, len(self.system.literals)
        copies, changes = system.transitions, system.transitions.changes
        margins = np.append(self.margins, self.branches)
        alarm = np.array([] if system.alarm is None else [system.alarm], np.int64)
        probed, counters = np.concatenate([watched, margins, alarm]), (system.counters + 1) * counting
        sizes = {
            VALUES: len(self._probed.literals),
            **dict.fromkeys((POINT, EMPTY, RISING, SHARES, TRIAL, SLOPES), states),
            COUNTS: counters,
            WATCHES: PER_WATCH * len(watched),
            RATES: len(copies),
            WET: len(self.spans),
            STAGES: STAGE_COUNT * states,
            DENSE: DENSE_TERMS * states,
            SAMPLES: POINT_COUNT * (states + len(probed)),
            SAMPLED_SLOPES: POINT_COUNT * states,
            COUNTED: POINT_COUNT * counters,
            SPARE: 3 * (POINT_COUNT + 1),
        }
        regions = np.cumsum([FIELDS, *(sizes[which] for which in range(VALUES, END))])
        counter = np.where(copies.counter < 0, system.counters, copies.counter)
        by_copy = [np.append(column, 0) for column in (copies.pace, system.people, counter)]
        order = np.argsort(changes.slots, kind="stable")
        lists = [
            self.program.code,
            self.nodes_for(np.append(copies.pace, copies.needs.slots)),
            self.nodes_for(probed),
            np.stack([*by_copy, copies.needs.starts, 2 * changes.starts], axis=1),
            copies.needs.slots,
            np.stack([changes.slots, changes.amounts], axis=1),
            np.stack([changes.owners[order], changes.amounts[order]], axis=1),
            2 * np.searchsorted(changes.slots[order], np.arange(states + 1)),
            self.spans,
            columns + np.where(columns < slots, FIELDS, regions[COUNTS - VALUES] - slots),
            watched,
            margins,
            alarm,
        ]
        starts = np.cumsum([END + 1, *(each.size for each in lists)])
        return np.concatenate([starts, regions, *(each.ravel() for each in lists)], dtype=np.int32)


_known: weakref.WeakKeyDictionary[System, Tables] = weakref.WeakKeyDictionary()


def tables_of(system: System) -> Tables:
    if system not in _known:
        _known[system] = Tables(system)
    return _known[system]
