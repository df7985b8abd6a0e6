"""What the kernels that go step by step share.

A copy's *exposure* is its pace integrated over the step, with the state frozen at the step's start. A stop
in mid-step cuts the step into *pieces*: the lane pauses there, and keeps the exposure gathered so far.
Where paces vary smoothly, they are integrated by adaptive Gauss-Kronrod quadrature.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._kernels.compile import part, subroutine
from epimarkov._kernels.elementary import least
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
from epimarkov._kernels.packs import Mask, Real, Rows, absolute, call, floor, fma, lanes_in, select, spread
from epimarkov._kernels.program import Indices, Program, program_for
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
    paces: Ints
    exposure: Ints
    watches: Ints
    layout: Layout
    time: int
    alarm: int
    timed: bool


def step_tables(system: System, layout: Layout, watches: Ints, width: int) -> tuple[Steps, Program]:
    """The exposures take the first of the lane's extra fields, one for each of `paces`."""
    program = program_for(system, np.append(system.engine_slots, watches))
    paces, position = np.unique(system.transitions.pace, return_inverse=True)
    alarm = -1 if system.alarm is None else system.alarm
    tables = (program.code, program.nodes, program.evaluator(width), paces, layout.extra + position)
    return Steps(*tables, watches, layout, system.time, alarm, system.varies_smoothly), program


@part
def _evaluate(steps: Steps, lane: Rows, values: Rows, tick: Real) -> None:
    values[steps.time] = tick * lane[DT]
    call(steps.evaluate, (values, steps.code, steps.nodes, len(steps.nodes)))


@part
def gather_exposure(
    steps: Steps, lane: Rows, values: Rows, spare: Rows, start: Real, end: Real, acting: Mask
) -> None:
    """Add the piece between these ticks to the exposures. `spare` needs two rows for each pace."""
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
    span = spread(1.0, start)
    acting &= start < end
    while lanes_in(acting):
        until = least(start + span, end)
        for k in range(2 * len(steps.paces)):
            spare[k] = 0.0
        for node in range(len(_NODES)):
            _evaluate(steps, lane, values, fma(until - start, _NODES[node], start))
            for k in range(len(steps.paces)):
                # A pace that is negative at any instant must not hide in a positive mean.
                pace = select(values[steps.paces[k]] >= 0.0, values[steps.paces[k]], math.nan)
                spare[2 * k] = fma(_WEIGHTS[node], pace, spare[2 * k])
                spare[2 * k + 1] = fma(_DIFFERENCES[node], pace, spare[2 * k + 1])
        rough = spread(0.0, start) > 0.0
        for k in range(len(steps.paces)):
            rough |= absolute(spare[2 * k + 1]) * span > fma(1e-6 * span, spare[2 * k], 1e-18)
        done = acting & (~rough | (span <= fma(start, 2.0**-48, _SHORTEST_PART)))
        length = (until - start) * lane[DT]
        for k in range(len(steps.paces)):
            field = steps.layout.extra + k
            exposure = fma(spare[2 * k], length, lane[field])
            # An error that is still large at the finest scale is an integral that diverges.
            diverges = absolute(spare[2 * k + 1]) * length > 1e-3 * (exposure + 1.0)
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
