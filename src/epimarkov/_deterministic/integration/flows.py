"""The right-hand side of the ODE: dx/dt = sum over transitions j of change_j * flow_j(x, t).

A flow is its transition's rate, except at a source that is *empty*. That passes on at most its inflow:
its exits are all scaled by the share min(1, inflow / demand), which is found by iteration where such
sources feed each other. A faulty rate flows as 0 and is reported, since a solver's trial states may lie
where the solution never goes. A turn of a loop that only another lane needs changes nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from epimarkov._deterministic.integration import layout as at
from epimarkov._deterministic.integration.layout import Table, region, size
from epimarkov._deterministic.slopes import change_matrix, rate_slopes
from epimarkov._expressions.values import Floats
from epimarkov._kernels.compile import kernel, part, subroutine
from epimarkov._kernels.elementary import least, most
from epimarkov._kernels.packs import Real, Rows, absolute, call, lanes_in, pointer, select, spread
from epimarkov._system.blocks import Ints
from epimarkov._system.system import MAX_RATE, Flags, System

# What stands for a count that is above 0, however little.
TRACE = 1e-280
_REAL_INFLOW = 1e-200
# Rounding in a solver's linear algebra can leave this much in an empty stage.
_STRAY = 1e-22
_MAX_SWEEPS = 500
_DENSE_STATES = 150


@part
def stand(table: Table, work: Rows, time: Real) -> int:
    """Put the trial point and the time into the values. Return the lanes that have an empty state."""
    values, trial = region(table, work, at.VALUES), region(table, work, at.TRIAL)
    empty, count, lanes = region(table, work, at.EMPTY), size(table, at.POINT), 0
    for i in range(count):
        values[i] = most(trial[i], select(empty[i] > 0.0, 0.0, TRACE))
        lanes |= lanes_in(empty[i] > 0.0)
    values[count] = time
    return lanes


@part
def evaluate(address: int, table: Table, work: Rows, nodes: int) -> None:
    code, listed = pointer(table, table[at.CODE]), pointer(table, table[nodes])
    call(address, (region(table, work, at.VALUES), code, listed, size(table, nodes)))


@part
def _fill_rates(table: Table, work: Rows) -> Real:
    values, rates = region(table, work, at.VALUES), region(table, work, at.RATES)
    needs, faulty = pointer(table, table[at.NEEDS]), spread(-1.0, work)
    for j in range(size(table, at.RATES)):
        copy = pointer(table, table[at.COPIES] + at.PER_COPY * j)
        rate = values[copy[at.PACE]] * values[copy[at.PEOPLE]]
        for k in range(copy[at.FIRST_NEED], copy[at.PER_COPY + at.FIRST_NEED]):
            rate = select(values[needs[k]] <= 0.0, 0.0, rate)
        sound = (rate >= 0.0) & (rate < MAX_RATE)
        faulty, rates[j] = select(sound, faulty, np.float64(j)), select(sound, rate, 0.0)
    return faulty


@part
def _wetted(table: Table, work: Rows) -> int:
    """People pass through an empty state that has an inflow, so its exits are opened."""
    values, rates = region(table, work, at.VALUES), region(table, work, at.RATES)
    touches, firsts, lanes = pointer(table, table[at.TOUCHES]), pointer(table, table[at.FIRSTS]), 0
    for i in range(size(table, at.POINT)):
        if lanes_in(values[i] == 0.0):
            for k in range(firsts[i], firsts[i + 1], 2):
                if touches[k + 1] > 0:
                    fed = (values[i] == 0.0) & (rates[touches[k]] > _REAL_INFLOW)
                    values[i], lanes = select(fed, TRACE, values[i]), lanes | lanes_in(fed)
    return lanes


@part
def _share_out(table: Table, work: Rows) -> None:
    rates, shares = region(table, work, at.RATES), region(table, work, at.SHARES)
    touches, firsts = pointer(table, table[at.TOUCHES]), pointer(table, table[at.FIRSTS])
    empty = region(table, work, at.EMPTY)
    for _ in range(_MAX_SWEEPS):
        moved = 0
        for i in range(size(table, at.POINT)):
            if not lanes_in(empty[i] > 0.0):
                continue
            inflow = outflow = spread(0.0, work)
            for k in range(firsts[i], firsts[i + 1], 2):
                flow = rates[touches[k]] * np.float64(touches[k + 1])
                inflow, outflow = (
                    inflow + select(flow > 0.0, flow, 0.0),
                    outflow - select(flow < 0.0, flow, 0.0),
                )
            factor = least(inflow / outflow, 1.0 / shares[i])
            moving = (empty[i] > 0.0) & (outflow > 0.0) & (absolute(factor - 1.0) > 1e-15)
            factor, moved = select(moving, factor, 1.0), moved | lanes_in(moving)
            shares[i] *= factor
            for k in range(firsts[i], firsts[i + 1], 2):
                if touches[k + 1] < 0:
                    rates[touches[k]] *= factor
        if not moved:
            return


@part
def _pass_on(table: Table, work: Rows) -> int:
    """A staged compartment stays empty while the shares that its stages take add up to less than 1.

    Until then each stage is offered the whole of a rate that they share, not an equal part. Return the lanes
    in which one does not stay empty, whose rates must be found again.
    """
    values, rates = region(table, work, at.VALUES), region(table, work, at.RATES)
    wet, shares = region(table, work, at.WET), region(table, work, at.SHARES)
    touches, firsts = pointer(table, table[at.TOUCHES]), pointer(table, table[at.FIRSTS])
    copies, spans, lanes = pointer(table, table[at.COPIES]), pointer(table, table[at.SPANS]), 0
    for g in range(size(table, at.WET)):
        for k in range(firsts[spans[2 * g]], firsts[spans[2 * g + 1]], 2):
            if touches[k + 1] < 0 and copies[at.PER_COPY * touches[k] + at.PEOPLE] > size(table, at.POINT):
                rates[touches[k]] *= select(wet[g] > 1.0, wet[g], 1.0)
    _share_out(table, work)
    for g in range(size(table, at.WET)):
        taken = spread(0.0, work)
        for i in range(spans[2 * g], spans[2 * g + 1]):
            taken += select(values[i] > 0.0, shares[i], 0.0)
        filling = (wet[g] > 1.0) & (taken >= 1.0)
        wet[g], lanes = select(filling, 0.0, wet[g]), lanes | lanes_in(filling)
    return lanes


@subroutine
def flow(address: int, table: Table, work: Rows, time: Real) -> Real:
    """Fill the rates and the slopes at the trial point. Return a copy whose rate is faulty, or -1."""
    values, rates = region(table, work, at.VALUES), region(table, work, at.RATES)
    empty, shares = region(table, work, at.EMPTY), region(table, work, at.SHARES)
    slopes, wet = region(table, work, at.SLOPES), region(table, work, at.WET)
    count, spans = size(table, at.POINT), pointer(table, table[at.SPANS])
    any_empty, counted = stand(table, work, time), False
    for k in range(0, size(table, at.SPANS), 2):
        for i in range(spans[k], spans[k + 1]):
            values[i] = select((empty[i] > 0.0) & (values[i] < _STRAY), 0.0, values[i])
    while True:
        evaluate(address, table, work, at.RATE_NODES)
        faulty = _fill_rates(table, work)
        for i in range(count):
            shares[i], slopes[i] = 1.0, 0.0
        if any_empty and _wetted(table, work):
            continue
        for g in range(0 if counted else size(table, at.WET)):
            wet[g] = 0.0
            for i in range(spans[2 * g], spans[2 * g + 1]):
                wet[g] += select(empty[i] > 0.0, select(values[i] > 0.0, 1.0, 0.0), -np.inf)
        counted = True
        if not (any_empty and _pass_on(table, work)):
            break
    changes = pointer(table, table[at.CHANGES])
    for j in range(size(table, at.RATES)):
        copy = pointer(table, table[at.COPIES] + at.PER_COPY * j)
        for k in range(copy[at.FIRST_CHANGE], copy[at.PER_COPY + at.FIRST_CHANGE], 2):
            slopes[changes[k]] += rates[j] * np.float64(changes[k + 1])
    for i in range(count if any_empty else 0):
        still = (values[i] == 0.0) | (shares[i] < 1 - 1e-14) | (slopes[i] < 0.0)
        slopes[i] = select((empty[i] > 0.0) & still, 0.0, slopes[i])
    return faulty


@kernel
def _flow(address: int, table: Any, work: Floats, time: float) -> float:
    return flow(address, pointer(table, 0), pointer(work, 0), time)


@kernel
def _read(
    address: int,
    table: Any,
    work: Floats,
    nodes: Any,
    times: Floats,
    states: Floats,
    slots: Ints,
    out: Floats,
) -> None:
    for row in range(len(times)):
        for i in range(states.shape[1]):
            work[table[at.TRIAL] + i] = states[row, i]
        stand(pointer(table, 0), pointer(work, 0), times[row])
        call(address, (pointer(work, at.FIELDS), pointer(table, table[at.CODE]), nodes, len(nodes)))
        for k in range(len(slots)):
            out[row, k] = work[at.FIELDS + slots[k]]


class Flows:
    """The working memory of one run: its `values`, which states are `empty`, and the last `rates` found.

    Steps record the `columns` and follow the `watched` slots, as `Tables.table` takes them.
    """

    def __init__(
        self,
        system: System,
        values: Floats,
        columns: Ints | Sequence[int] = (),
        watched: Ints | Sequence[int] = (),
        *,
        counting: bool = False,
    ) -> None:
        self.tables = tables = at.tables_of(system)
        self.system = tables.system
        self.table = tables.table(np.asarray(columns, np.int64), np.asarray(watched, np.int64), counting)
        self.work = np.zeros(self.table[at.END])
        self.lane = self.work[: self.table[at.RATES]]
        self.values = self.work[at.FIELDS : at.FIELDS + len(system.literals)]
        self.empty, self.rates, self._trial, self._slopes = (
            self.work[self.rows(which)] for which in (at.EMPTY, at.RATES, at.TRIAL, at.SLOPES)
        )
        self.dense = self.work[self.rows(at.DENSE)].reshape(-1, at.DENSE_TERMS)
        self.values[:] = np.ravel(values)
        self.empty[:] = self.values[: system.states] <= 0

    def rows(self, which: int) -> slice:
        return slice(self.table[which], self.table[which + 1])

    def faulty_copy(self, time: float, states: Floats) -> int:
        """A copy whose rate is negative or not finite there, or -1."""
        self._trial[:] = states
        return int(_flow(self.tables.address(1), self.table, self.work, float(time)))

    def slopes(self, time: float, states: Floats) -> Floats:
        self.faulty_copy(time, states)
        return self._slopes.copy()

    @property
    def held(self) -> Flags:
        """Which empty states could not meet their demand, at the last rates found."""
        return self.work[self.rows(at.SHARES)] < 1 - 1e-14

    def jacobian(self, time: float, states: Floats) -> Any:
        """d slopes / d states: an array, or a sparse one for a large system. Infinite entries count as 0."""
        base, held = self.slopes(time, states), self.held
        if len(states) <= _DENSE_STATES and held.any():
            # Differences also see how an empty source hands its inflow on.
            nudges = 1e-7 * np.maximum(states, 1e-3 * states.max() + 1e-100) * ~held
            empty, self.empty[:] = self.empty.copy(), held
            moved = np.array([self.slopes(time, states + nudge) - base for nudge in np.diag(nudges)])
            self.empty[:] = empty
            return np.nan_to_num(moved.T / nudges, posinf=0.0, neginf=0.0)
        found = change_matrix(self.system) @ rate_slopes(self.system, self.values)
        found.data = np.nan_to_num(found.data, posinf=0.0, neginf=0.0)
        if held.any():
            found = found.multiply(~held[:, None]).multiply(~held[None, :])
        return found.toarray() if len(states) <= _DENSE_STATES else found.tocsc()

    def outflows(self) -> Floats:
        """What leaves each state at the last rates found."""
        changes = self.system.transitions.changes
        leaving = np.maximum(-changes.amounts, 0) * self.rates[changes.owners]
        return np.bincount(changes.slots, leaving, self.system.states).astype(float)

    def reader(self, slots: Ints) -> Callable[[Floats, Floats], Floats]:
        """A function from times and states (times, states) to these slots' values (times, slots)."""
        slots = np.array(slots, np.int64).ravel()
        nodes = self.tables.nodes_for(slots)

        def read(times: Floats, states: Floats) -> Floats:
            found = np.empty((len(times), len(slots)))
            _read(self.tables.address(1), self.table, self.work, nodes, times, states, slots, found)
            return found

        return read
