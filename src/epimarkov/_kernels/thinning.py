"""Exact paths of large or time-varying models, one lane at a time, by thinning (Lewis and Shedler).

Each channel has a whole-number weight at or above its scaled rate. Candidates arrive at the total weight's
rate, and one is accepted with probability rate / weight, which gives the chain exactly. After an event only
what the dependency graph names is refreshed, so the cost hardly grows with the model. Weights leave some
headroom, so most refreshes leave the tree alone, and the processor can begin the next search meanwhile.

Where rates vary with time, the weights bound them over a *window*, by interval arithmetic. A window is
as long as leaves about one candidate in doubt, and depends on the path alone, never on outputs or stops.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._kernels.choice_tree import Tree, empty_tree, find, set_weight
from epimarkov._kernels.compile import kernel, part, subroutine
from epimarkov._kernels.copies import Copies, copy_tables, has_people
from epimarkov._kernels.direct_source import Clock
from epimarkov._kernels.elementary import log
from epimarkov._kernels.graph import (
    COPIES,
    FIRST_COPY,
    GUARD,
    HAS_MORE_NEEDS,
    PACE,
    PEOPLE,
    Graph,
    dependency_graph,
)
from epimarkov._kernels.lanes import (
    ALARM,
    CHOICE,
    EVENTS,
    FRESH,
    HORIZON,
    LIMIT,
    NOTHING,
    NOW,
    PENDING,
    VALUES,
    Job,
    Layout,
    attend,
    note,
    suspend,
    watch_all,
)
from epimarkov._kernels.packs import Rows, call, ceil, pointer, select
from epimarkov._kernels.program import Indices, program_for
from epimarkov._kernels.streams import uniform
from epimarkov._system.blocks import Ints
from epimarkov._system.system import MAX_RATE, System

# This kernel's own fields. The channels' weights come last.
SCALE, OPENED, CLOSES, SPAN, DOUBTS, CRAWLS, WEIGHTS = range(7)
CANDIDATE = 0.0
_LEAST_TOTAL, _USUAL_BITS, _MOST_TOTAL = 2.0**30, 42, 2.0**50
_HEADROOM, _LEAST_FILLING = 1.125, 0.75
_MAX_DOUBTS, _MAX_CRAWLS = 6, 10_000


class Tables(NamedTuple):
    code: Indices
    nodes: Indices
    evaluate: int
    enclose: int
    watches: Ints
    layout: Layout
    slots: int
    time: int
    alarm: int
    timed: bool
    counts_events: bool


class Context(NamedTuple):
    """One lane at work. Without time-varying rates, `low` and `high` are the values themselves."""

    tables: Tables
    copies: Copies
    graph: Graph
    tree: Tree
    lane: Floats
    own: Floats
    values: Floats
    low: Floats
    high: Floats


@part
def _rate(c: Context, channel: int, paces: Rows) -> float:
    row, values = pointer(c.graph.channels, 6 * channel), pointer(c.high, 0)
    if row[HAS_MORE_NEEDS] and not has_people(c.copies, values, row[FIRST_COPY], True):
        return 0.0
    return select(values[row[GUARD]] >= 1.0, paces[row[PACE]] * values[row[PEOPLE]] * row[COPIES], 0.0)


@subroutine
def _sum_of_rates(c: Context, paces: Floats) -> tuple[float, bool]:
    total, sound = 0.0, True
    for channel in range(len(c.graph.channels)):
        rate = _rate(c, channel, pointer(paces, 0))
        total += rate
        sound &= rate >= 0.0
    return total, sound and total < MAX_RATE


@subroutine
def _evaluate_now(c: Context) -> None:
    c.values[c.tables.time] = c.lane[NOW]
    call(c.tables.evaluate, (c.values, c.tables.code, c.tables.nodes, len(c.tables.nodes)))


@subroutine
def _enclose_window(c: Context) -> None:
    for slot in range(c.tables.slots):
        c.low[slot] = c.high[slot] = c.values[slot]
    # A window too short to bound anything is a single instant.
    c.low[c.tables.time], c.high[c.tables.time] = c.own[OPENED], c.own[OPENED if c.own[CRAWLS] else CLOSES]
    call(c.tables.enclose, (c.low, c.high, c.tables.code, c.tables.nodes, len(c.tables.nodes)))


@subroutine
def _plant(c: Context, keep_weights: bool) -> float:
    for k in range(len(c.tree.sums)):
        c.tree.sums[k] = 0.0
    total = 0.0
    for channel in range(len(c.graph.channels)):
        weight = c.tree.weights[channel]
        if not keep_weights:
            weight = ceil(_rate(c, channel, pointer(c.high, 0)) * c.own[SCALE] * _HEADROOM)
        c.tree.weights[channel] = 0.0
        total += set_weight(c.tree, channel, weight if weight > 0.0 else 0.0)
    return total


@subroutine
def _open_window(c: Context) -> bool:
    """Find the next window, and say whether the rates can be bounded at all."""
    now, own = c.lane[NOW], c.own
    span, crawls = 2 * own[SPAN] if own[SPAN] > 0 else 1.0, own[CRAWLS]
    own[OPENED], own[DOUBTS], own[CRAWLS] = now, 0, 0
    while True:
        own[SPAN], own[CLOSES] = span, min(now + span, c.lane[HORIZON])
        _enclose_window(c)
        most, bounded = _sum_of_rates(c, c.high)
        least, positive = _sum_of_rates(c, c.low)
        quiet = c.tables.alarm < 0 or c.high[c.tables.alarm] == 0.0
        # Near a rate that may turn negative, look often enough to catch it.
        watchful = span <= 1e-6 * max(now, 1e3) and most * span <= 8.0
        if bounded and quiet and ((most - least) * span <= 1.0 if positive else watchful):
            return True
        if span <= 1e-13 * max(now, 1e-2):
            own[CRAWLS] = crawls + 1
            _enclose_window(c)
            return crawls < _MAX_CRAWLS
        span /= 4


@subroutine
def _start_over(c: Context, fresh: bool) -> float:
    """Work out everything again from the states. Returns the total weight, or NaN if the lane halts."""
    _evaluate_now(c)
    watch_all(c.lane, c.values, c.tables.watches, c.tables.layout.watches, True)
    c.lane[CHOICE] = ALARM
    if c.tables.alarm >= 0 and not fresh and c.values[c.tables.alarm] != 0.0:
        return math.nan
    c.lane[CHOICE] = NOTHING
    if c.tables.timed:
        for slot in range(c.tables.slots):
            c.high[slot] = c.values[slot]
    total, sound = _sum_of_rates(c, c.values)
    if sound and c.tables.timed:
        sound = _open_window(c)
        total = _sum_of_rates(c, c.high)[0]
    if not sound:
        return math.nan
    c.own[SCALE] = (
        2.0 ** min(_USUAL_BITS - math.ceil(log(total + 1e-300) / math.log(2)), 900.0) if total else 1.0
    )
    return _plant(c, False)


@subroutine
def _resume(c: Context) -> float:
    if c.lane[CHOICE] == FRESH:
        return 0.0
    _evaluate_now(c)
    if c.tables.timed:
        _enclose_window(c)
    return _plant(c, True)


@part
def _fire(c: Context, copy: int) -> float:
    """Apply the copy and refresh what it affects. Returns the change in the total weight, or NaN."""
    copies, tables = c.copies, c.tables
    values, low, high = pointer(c.values, 0), pointer(c.low, 0), pointer(c.high, 0)
    starts, links = pointer(c.graph.starts, 0), pointer(c.graph.links, 0)
    changed, amounts, span = (
        pointer(copies.changed, 0),
        pointer(copies.change, 0),
        pointer(copies.change_starts, copy),
    )
    pointer(c.lane, 0)[pointer(copies.counter, 0)[copy]] += 1.0
    for k in range(span[0], span[1]):
        state = changed[k]
        values[state] = low[state] = high[state] = values[state] + amounts[k]
        for j in range(starts[3 * state], starts[3 * state + 1]):
            values[links[j]] = low[links[j]] = high[links[j]] = high[links[j]] + amounts[k]
    for k in range(span[0], span[1]):
        first, last = starts[3 * changed[k] + 1], starts[3 * changed[k] + 2]
        if first == last:
            continue
        if tables.timed:
            call(tables.enclose, (low, high, tables.code, pointer(links, first), np.int64(last - first)))
        else:
            call(tables.evaluate, (values, tables.code, pointer(links, first), np.int64(last - first)))
    change, scale, sound = 0.0, c.own[SCALE], True
    for k in range(span[0], span[1]):
        for j in range(starts[3 * changed[k] + 2], starts[3 * changed[k] + 3]):
            weight = _rate(c, links[j], high) * scale
            sound &= (weight >= 0.0) & (weight <= _MOST_TOTAL)
            if tables.timed:
                sound &= _rate(c, links[j], low) >= 0.0
            held = pointer(c.tree.weights, 0)[links[j]]
            if not ((weight <= held) & (weight >= _LEAST_FILLING * held)):
                change += set_weight(c.tree, links[j], ceil(weight * _HEADROOM))
    return change if sound else math.nan


@part
def _try_candidate(c: Context, job: Job, total: float) -> float:
    """Returns the total weight afterwards, or NaN to start over."""
    lane, scale = pointer(c.lane, 0), c.own[SCALE]
    while True:
        channel, rest = find(c.tree, uniform(lane, True) * total)
        accepted = rest < _rate(c, channel, pointer(c.low, 0)) * scale
        if c.tables.timed and not accepted and rest < _rate(c, channel, pointer(c.high, 0)) * scale:
            _evaluate_now(c)
            c.own[DOUBTS] += 1
            exact = _rate(c, channel, pointer(c.values, 0)) * scale
            if not exact >= 0.0:
                return math.nan
            accepted = rest < exact
        if accepted:
            row = pointer(c.graph.channels, 6 * channel)
            copy = row[FIRST_COPY] + np.int64(uniform(lane, True) * row[COPIES])
            note(job, lane[NOW], copy, 1.0)
            return total + _fire(c, copy)
        if not c.tables.counts_events:
            return total


@kernel
def _drive(job: Job, c: Context, owners: Ints) -> None:
    lane, tables = pointer(c.lane, 0), c.tables
    live, taken, total, spent, due = 0, 0, 0.0, 0, True
    sweep = 8 + len(c.graph.channels) + len(c.tables.code) // 4
    while spent < job.budget:
        if due:
            before = taken
            live, taken = attend(job, c.lane, 1, owners, live, 1, taken)
            if not live:
                break
            if taken != before:
                total = _resume(c)
                spent += sweep
        fresh = lane[CHOICE] == FRESH
        lane[NOW] = lane[PENDING]
        lane[EVENTS] += 1.0
        spent += 32 + len(c.graph.links) // len(c.graph.starts)
        total = _try_candidate(c, job, total) if lane[CHOICE] == CANDIDATE else math.nan
        steady = (_LEAST_TOTAL <= total <= _MOST_TOTAL or total == 0.0) and c.own[DOUBTS] < _MAX_DOUBTS
        if steady and (tables.alarm < 0 or c.high[tables.alarm] == 0.0):
            watch_all(lane, pointer(c.high, 0), tables.watches, tables.layout.watches, True)
        else:
            total = _start_over(c, fresh)
            spent += 4 * sweep
        if total != total:
            lane[PENDING] = math.nan
        elif tables.counts_events:
            lane[PENDING], lane[CHOICE] = lane[NOW] + (1.0 if total else math.inf), CANDIDATE
        else:
            lane[PENDING], lane[CHOICE] = (
                lane[NOW] - log(uniform(lane, True)) * c.own[SCALE] / total,
                CANDIDATE,
            )
            if tables.timed and lane[PENDING] > c.own[CLOSES]:
                lane[PENDING] = c.own[CLOSES] if c.own[CLOSES] < lane[HORIZON] else math.inf
                lane[CHOICE] = NOTHING
        due = not lane[PENDING] <= lane[LIMIT]
    suspend(job, c.lane, 1, owners, live)


@dataclass(eq=False)
class ThinningKernel:
    system: System
    layout: Layout
    watches: Ints
    clock: Clock
    width = 1

    def __post_init__(self) -> None:
        system, timed = self.system, self.system.varies_smoothly
        program = program_for(system, np.append(system.engine_slots, self.watches))
        self._copies, self._graph = copy_tables(system, self.layout), dependency_graph(system, program)
        self.extra_fields = WEIGHTS + len(self._graph.channels)
        self.changing = self.layout.extra + self.extra_fields
        self.fields = np.arange(self.changing)
        self._tables = Tables(
            program.code,
            program.nodes,
            program.evaluator(),
            program.encloser() if timed else 0,
            self.watches,
            self.layout,
            len(system.literals),
            system.time,
            -1 if system.alarm is None else system.alarm,
            timed,
            self.clock == "events",
        )

    def run(self, job: Job, work: Floats, owners: Ints) -> None:
        values = work[VALUES : self.layout.counters]
        low, high = np.empty((2, len(values))) if self._tables.timed else (values, values)
        own = work[self.layout.extra : self.changing]
        tree = empty_tree(own[WEIGHTS:])
        _drive(
            job, Context(self._tables, self._copies, self._graph, tree, work, own, values, low, high), owners
        )
