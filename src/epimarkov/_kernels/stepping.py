"""What the kernels that go step by step share.

A copy's *exposure* is its pace integrated over the step, with the state frozen at the step's start. A stop
in mid-step cuts the step into *pieces*: the lane pauses there, and keeps the exposure gathered so far.
Where paces vary smoothly, they are integrated by adaptive Gauss-Kronrod quadrature. Interval
arithmetic shows where a pulse could hide between its nodes.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._kernels.compile import part, subroutine
from epimarkov._kernels.elementary import least, most
from epimarkov._kernels.lanes import (
    ALARM,
    CHOICE,
    DT,
    FRESH,
    HORIZON,
    LIMIT,
    NOTHING,
    NOW,
    PENDING,
    Layout,
    watch_all,
)
from epimarkov._kernels.packs import (
    Mask,
    Real,
    Rows,
    absolute,
    call,
    floor,
    fma,
    lanes_in,
    rows_from,
    select,
    spread,
)
from epimarkov._kernels.program import Indices, program_for
from epimarkov._system.blocks import Ints
from epimarkov._system.system import System

WIDTH = 16
_SHORTEST_PART = 2.0**-24


def _kronrod_rule() -> Floats:
    """On [0, 1]: the seven nodes, their weights, and those less the weights of Gauss's three-point rule."""
    outer, inner = np.sqrt(np.sort(np.roots([891, -990, 155]))[::-1])
    nodes = np.array([-outer, -math.sqrt(0.6), -inner, 0, inner, math.sqrt(0.6), outer])
    weights = np.linalg.solve(np.vander(nodes, increasing=True).T, [1, 0, 1 / 3, 0, 1 / 5, 0, 1 / 7])
    return np.array([(nodes + 1) / 2, weights, weights - np.array([0, 5, 0, 8, 0, 5, 0]) / 18])


_NODES, _WEIGHTS, _DIFFERENCES = (tuple(row) for row in _kronrod_rule().tolist())


class Steps(NamedTuple):
    """`paces` are the distinct slots; copy j's exposure is in the lane's field `exposure[j]`."""

    code: Indices
    nodes: Indices
    evaluate: int
    enclose: int
    slots: int
    paces: Ints
    exposure: Ints
    watches: Ints
    layout: Layout
    time: int
    alarm: int
    timed: bool


def step_tables(system: System, layout: Layout, watches: Ints, width: int) -> Steps:
    """The exposures take the first of the lane's extra fields, one for each of `paces`."""
    program = program_for(system, np.append(system.engine_slots, watches))
    paces, position = np.unique(system.transitions.pace, return_inverse=True)
    return Steps(
        code=program.code,
        nodes=program.nodes,
        evaluate=program.evaluator(width),
        enclose=program.encloser(width) if system.varies_smoothly else 0,
        slots=len(system.literals),
        paces=paces,
        exposure=layout.extra + position,
        watches=watches,
        layout=layout,
        time=system.time,
        alarm=-1 if system.alarm is None else system.alarm,
        timed=system.varies_smoothly,
    )


def spare_rows(steps: Steps) -> int:
    """The room that `gather_exposure` needs."""
    return 4 * len(steps.paces) + 2 * steps.slots if steps.timed else 0


@part
def _evaluate(steps: Steps, lane: Rows, values: Rows, tick: Real) -> None:
    values[steps.time] = tick * lane[DT]
    call(steps.evaluate, (values, steps.code, steps.nodes, len(steps.nodes)))


@part
def gather_exposure(
    steps: Steps, lane: Rows, values: Rows, spare: Rows, start: Real, end: Real, acting: Mask
) -> None:
    """Add the piece between these ticks to the exposures."""
    if steps.timed:
        _integrate(steps, lane, values, spare, start, end, acting)
    else:
        length = (end - start) * lane[DT]
        for k in range(len(steps.paces)):
            field = steps.layout.extra + k
            lane[field] = select(acting, fma(values[steps.paces[k]], length, lane[field]), lane[field])


@subroutine
def _integrate(
    steps: Steps, lane: Rows, values: Rows, spare: Rows, start: Real, end: Real, acting: Mask
) -> None:
    count = len(steps.paces)
    means, errors = rows_from(spare, 0), rows_from(spare, count)
    lowest, highest = rows_from(spare, 2 * count), rows_from(spare, 3 * count)
    low, high = rows_from(spare, 4 * count), rows_from(spare, 4 * count + steps.slots)
    span = spread(1.0, start)
    acting &= start < end
    while lanes_in(acting):
        until = least(start + span, end)
        length = (until - start) * lane[DT]
        for k in range(count):
            means[k], errors[k], lowest[k], highest[k] = 0.0, 0.0, math.inf, 0.0
        for node in range(len(_NODES)):
            _evaluate(steps, lane, values, fma(until - start, _NODES[node], start))
            for k in range(count):
                # A pace that is negative at any instant must not hide in a positive mean.
                pace = select(values[steps.paces[k]] >= 0.0, values[steps.paces[k]], math.nan)
                means[k] = fma(_WEIGHTS[node], pace, means[k])
                errors[k] = fma(_DIFFERENCES[node], pace, errors[k])
                lowest[k], highest[k] = least(lowest[k], pace), most(highest[k], pace)
        for slot in range(steps.slots):
            low[slot] = high[slot] = values[slot]
        low[steps.time], high[steps.time] = start * lane[DT], until * lane[DT]
        call(steps.enclose, (low, high, steps.code, steps.nodes, len(steps.nodes)))
        rough = span < 0.0
        for k in range(count):
            unseen = most(high[steps.paces[k]] - highest[k], lowest[k] - low[steps.paces[k]])
            rough |= (unseen - 2.0 * (highest[k] - lowest[k]) - 0.02 * highest[k]) * length > 1e-9
            rough |= absolute(errors[k]) * span > fma(1e-6 * span, means[k], 1e-18)
        done = acting & (~rough | (span <= fma(start, 2.0**-48, _SHORTEST_PART)))
        for k in range(count):
            field = steps.layout.extra + k
            exposure = fma(means[k], length, lane[field])
            # An error that is still large at the finest scale is an integral that diverges.
            diverges = absolute(errors[k]) * length > 1e-3 * (exposure + 1.0)
            lane[field] = select(done, select(diverges, math.nan, exposure), lane[field])
        start, span = select(done, until, start), select(done, least(2.0 * span, 1.0), 0.25 * span)
        acting &= start < end


@part
def clear_exposure(steps: Steps, lane: Rows, complete: Mask) -> None:
    for k in range(len(steps.paces)):
        lane[steps.layout.extra + k] = select(complete, 0.0, lane[steps.layout.extra + k])


@part
def look_ahead(steps: Steps, lane: Rows, values: Rows, acting: Mask) -> None:
    """At the lanes' new time: evaluate, watch, and set the end of the next piece or halt for the alarm."""
    now, horizon = lane[NOW], lane[HORIZON]
    _evaluate(steps, lane, values, now)
    watch_all(lane, values, steps.watches, steps.layout.watches, acting)
    pending = select(horizon > now, least(floor(now) + 1.0, horizon), math.inf)
    choice = spread(NOTHING, now)
    if steps.alarm >= 0:
        alarm = (values[steps.alarm] != 0.0) & (lane[CHOICE] != FRESH)
        pending, choice = select(alarm, math.nan, pending), select(alarm, ALARM, choice)
    lane[PENDING], lane[CHOICE] = select(acting, pending, lane[PENDING]), select(acting, choice, lane[CHOICE])


@part
def begin_piece(steps: Steps, lane: Rows, values: Rows, spare: Rows, live: Mask, refilled: bool) -> Mask:
    """Gather the exposure up to the pending time, and return the lanes that thereby complete a step."""
    if refilled and not steps.timed:
        _evaluate(steps, lane, values, lane[NOW])
    moving = live & (lane[CHOICE] != FRESH)
    gather_exposure(steps, lane, values, spare, lane[NOW], lane[PENDING], moving)
    return moving & (lane[PENDING] == floor(lane[PENDING]))


@part
def end_piece(
    steps: Steps, lane: Rows, values: Rows, new: Rows, live: Mask, complete: Mask, sound: Mask
) -> int:
    """Take up the `new` states, or halt where the step was not sound. Returns the lanes that are due."""
    failed = complete & ~sound
    complete &= sound
    for state in range(steps.time):
        values[state] = select(complete, new[state], values[state])
    clear_exposure(steps, lane, complete)
    lane[NOW] = select(live & ~failed, lane[PENDING], lane[NOW])
    look_ahead(steps, lane, values, live & ~failed)
    lane[PENDING] = select(failed, math.nan, lane[PENDING])
    return lanes_in(live & ~(lane[PENDING] <= lane[LIMIT]))
