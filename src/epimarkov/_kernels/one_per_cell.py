"""The discrete-time chain with groups or a clock, one lane at a time.

In a step, each cell has at most one event, with probability rate x dt. Then each person may travel.

Empty steps are skipped. Each *unit*, a cell or a state that people can travel from, has a bound L on
-ln P(it does nothing in a step), which holds over a window of steps. The first step in which any unit may
act is then geometric. In that step each unit has an exponential variate E, and the units with E < L are
found by walking one exponential along the bounds. A cell fires if 1 - exp(-E) lies under its true
probability, and E / hazard places a state's first traveller among its people.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._kernels.compile import kernel, part, subroutine
from epimarkov._kernels.copies import Copies, copy_tables, grouped, has_people
from epimarkov._kernels.draws import binomial, leavers
from epimarkov._kernels.elementary import decay, hazard, log, log1p
from epimarkov._kernels.lanes import (
    CHOICE,
    DT,
    EVENTS,
    FRESH,
    HORIZON,
    LIMIT,
    NOW,
    PENDING,
    VALUES,
    Job,
    Layout,
    attend,
    note,
    suspend,
)
from epimarkov._kernels.packs import Rows, call, floor
from epimarkov._kernels.stepping import (
    Steps,
    clear_exposure,
    gather_exposure,
    look_ahead,
    spare_rows,
    step_tables,
)
from epimarkov._kernels.streams import uniform
from epimarkov._system.blocks import Ints
from epimarkov._system.system import Kind, System

# What the pending action is, beside NOTHING: a piece of a step that is taken in full.
CANDIDATE, WINDOW_END = 0.0, 1.0
# This kernel's own fields. The bounds of the units follow them.
SPAN, TOTAL, BOUNDS = range(3)
_LONGEST_SPAN = 2.0**52


class Units(NamedTuple):
    """The copies of each unit: the cells first, then the states that people travel from."""

    copies: Ints
    starts: Ints
    cells: int


class Context(NamedTuple):
    steps: Steps
    copies: Copies
    units: Units
    lane: Floats
    own: Floats
    values: Floats
    low: Floats
    high: Floats
    before: Floats
    spare: Floats


@part
def _size(c: Context, unit: int, copy: int, state: Rows, exposure: float) -> float:
    """A copy's probability in a cell, or its hazard per person in a state that people travel from."""
    if unit >= c.units.cells:
        return exposure
    return exposure * state[c.copies.people[copy]] if has_people(c.copies, state, copy, True) else 0.0


@subroutine
def _bound_units(c: Context, paces: Floats) -> float:
    """Set each unit's bound from these paces. Returns their total, or NaN if no step may be skipped."""
    total = 0.0
    for unit in range(len(c.units.starts) - 1):
        size = 0.0
        for copy in c.units.copies[c.units.starts[unit] : c.units.starts[unit + 1]]:
            share = _size(c, unit, copy, c.values, paces[c.copies.pace[copy]] * c.lane[DT])
            size += share if share >= 0.0 else math.nan
        bound = c.own[BOUNDS + unit] = hazard(size) if unit < c.units.cells else size
        total += (
            bound
            if unit < c.units.cells
            else bound * c.values[c.copies.source[c.units.copies[c.units.starts[unit]]]]
        )
    return total if total < 1e3 else math.nan


@subroutine
def _open_window(c: Context, longest: float) -> tuple[float, float]:
    """The window's steps, and the total of its bounds."""
    if not c.steps.timed:
        return longest, _bound_units(c, c.values)
    span = min(max(2 * c.own[SPAN], 1.0), longest)
    while True:
        for slot in range(len(c.values)):
            c.low[slot] = c.high[slot] = c.values[slot]
        c.high[c.steps.time] = (c.lane[NOW] + span) * c.lane[DT]
        call(c.steps.enclose, (c.low, c.high, c.steps.code, c.steps.nodes, len(c.steps.nodes)))
        least = _bound_units(c, c.low)
        most = _bound_units(c, c.high)
        c.own[SPAN] = span
        if (most - least) * span <= 1.0 and (c.steps.alarm < 0 or c.high[c.steps.alarm] == 0.0):
            return span, most
        if span == 1.0:
            return span, math.nan
        span = max(floor(span / 4), 1.0)


@part
def _skip_empty_steps(c: Context) -> None:
    now = c.lane[NOW]
    longest = min(floor(c.lane[HORIZON]) - now, _LONGEST_SPAN)
    if c.lane[PENDING] != now + 1.0 or now != floor(now):
        return
    span, total = _open_window(c, longest)
    if total == total:
        wait = floor(-log(uniform(c.lane, True)) / total) + 1.0
        c.own[TOTAL] = total
        c.lane[PENDING], c.lane[CHOICE] = (
            (now + wait, CANDIDATE) if wait <= span else (now + span, WINDOW_END)
        )


@part
def _fire(c: Context, job: Job, copy: int, firings: float) -> None:
    c.lane[c.copies.counter[copy]] += firings
    for k in range(c.copies.change_starts[copy], c.copies.change_starts[copy + 1]):
        c.values[c.copies.changed[k]] += c.copies.change[k] * firings
    note(job, c.lane[PENDING], copy, firings)


@subroutine
def _true_size(c: Context, unit: int) -> float:
    size = 0.0
    for copy in c.units.copies[c.units.starts[unit] : c.units.starts[unit + 1]]:
        share = _size(c, unit, copy, c.before, c.lane[c.steps.exposure[copy]])
        size += share if share >= 0.0 else math.nan
    return size


@subroutine
def _travel(c: Context, job: Job, unit: int, people: float, variate: float) -> None:
    members = c.units.copies[c.units.starts[unit] : c.units.starts[unit + 1]]
    total = _true_size(c, unit)
    before_first = floor(variate / total)
    if before_first >= people:
        return
    leaving = 1.0 + leavers(c.lane, people - before_first - 1.0, total, True)
    rest = 0.0
    for j in range(len(members) - 1, -1, -1):
        c.spare[j] = rest
        rest += c.lane[c.steps.exposure[members[j]]]
    for j in range(len(members)):
        share = c.lane[c.steps.exposure[members[j]]]
        taken = binomial(
            c.lane, leaving, share / (share + c.spare[j]), c.spare[j] / (share + c.spare[j]), leaving > 0.0
        )
        if taken:
            _fire(c, job, members[j], taken)
            leaving -= taken


@subroutine
def _take_step(c: Context, job: Job, skipped: bool) -> bool:
    """Returns whether the step was valid. After skipping, some unit is known to lie under its bound."""
    units = c.units
    for slot in range(len(c.values)):
        c.before[slot] = c.values[slot]
    for unit in range(0 if skipped else len(units.starts) - 1):
        size = _true_size(c, unit)
        if unit < units.cells:
            size = hazard(size)
        elif not size < 1e300 and not c.values[c.copies.source[units.copies[units.starts[unit]]]]:
            size = 0.0
        if not size < 1e300:
            return False
        c.own[BOUNDS + unit] = size
    u = uniform(c.lane, True)
    variate = -log1p(-u * decay(c.own[TOTAL])[1]) if skipped else -log(u)
    for unit in range(len(units.starts) - 1):
        if unit == units.cells:
            for state in range(c.steps.time):
                c.before[state] = c.values[state]
        people = 1.0 if unit < units.cells else c.before[c.copies.source[units.copies[units.starts[unit]]]]
        if variate >= c.own[BOUNDS + unit] * people:
            variate -= c.own[BOUNDS + unit] * people
            continue
        if unit >= units.cells:
            _travel(c, job, unit, people, variate)
        else:
            rest = decay(variate)[1]
            for copy in units.copies[units.starts[unit] : units.starts[unit + 1]]:
                rest -= _size(c, unit, copy, c.before, c.lane[c.steps.exposure[copy]])
                if rest < 0.0:
                    _fire(c, job, copy, 1.0)
                    break
        variate = -log(uniform(c.lane, True))
    return True


@kernel
def _drive(job: Job, c: Context, owners: Ints) -> None:
    lane, steps = c.lane, c.steps
    live, taken = 0, 0
    for _ in range(
        1 + job.budget // (64 + 4 * len(c.copies.pace) + len(steps.code) * (16 if steps.timed else 1))
    ):
        if not live or not lane[PENDING] <= lane[LIMIT]:
            live, taken = attend(job, lane, 1, owners, live, 1, taken)
            if not live:
                break
        end, sound = lane[PENDING], True
        if lane[CHOICE] != FRESH and lane[CHOICE] != WINDOW_END:
            skipped = lane[CHOICE] == CANDIDATE
            gather_exposure(steps, lane, c.values, c.spare, end - 1.0 if skipped else lane[NOW], end, True)
            if end == floor(end):
                sound = _take_step(c, job, skipped)
                clear_exposure(steps, lane, True)
        lane[EVENTS] += 1.0
        if sound:
            lane[NOW] = end
            look_ahead(steps, lane, c.values, True)
            _skip_empty_steps(c)
        else:
            lane[PENDING] = math.nan
    suspend(job, lane, 1, owners, live)


@dataclass(eq=False)
class OnePerCellKernel:
    system: System
    layout: Layout
    watches: Ints
    width = 1

    def __post_init__(self) -> None:
        system, copies = self.system, self.system.transitions
        self._copies = copy_tables(system, self.layout)
        self._steps = step_tables(system, self.layout, self.watches, 1)
        travels = copies.kind == Kind.MOVEMENT
        members, starts = grouped(
            np.arange(len(copies)), np.where(travels, system.cells + copies.source, copies.cell)
        )
        cells = len(np.unique(copies.cell[~travels]))
        self._units = Units(members, starts, cells)
        self.extra_fields = len(self._steps.paces) + BOUNDS + len(starts) - 1
        self.changing = self.layout.extra + self.extra_fields
        self.fields = np.arange(self.changing)

    def run(self, job: Job, work: Floats, owners: Ints) -> None:
        values, own = work[VALUES : self.layout.counters], work[self.layout.extra + len(self._steps.paces) :]
        low, high, before = np.empty((3, len(values)))
        spare = np.empty(max(spare_rows(self._steps), np.diff(self._units.starts).max(initial=0)))
        _drive(
            job,
            Context(self._steps, self._copies, self._units, work, own, values, low, high, before, spare),
            owners,
        )
