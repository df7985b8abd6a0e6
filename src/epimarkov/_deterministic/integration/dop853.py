"""The ODE's steps, compiled: DOP853 (Hairer, Norsett and Wanner), for one run or for a pack of them.

Each lane has its own time and step, and does the same arithmetic whatever lies beside it. A lane halts before
a step that may hold more than smooth change, and `stepping.py` then takes that step with care.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from scipy.integrate import DOP853

from epimarkov._deterministic.integration import layout as at
from epimarkov._deterministic.integration import recording
from epimarkov._deterministic.integration.flows import flow
from epimarkov._deterministic.integration.layout import POINT_COUNT, STAGE_COUNT, Table, region, size
from epimarkov._deterministic.integration.pieces import TO_RUNNING_INTEGRAL
from epimarkov._deterministic.integration.recording import Paper, allowed_error
from epimarkov._expressions.values import Floats
from epimarkov._kernels.compile import kernel, part
from epimarkov._kernels.elementary import least, most
from epimarkov._kernels.packs import (
    Mask,
    Real,
    Rows,
    RowsType,
    absolute,
    lanes_in,
    pointer,
    rows_from,
    select,
    spread,
    sqrt,
)
from epimarkov._system.blocks import Ints

WIDTH = 16
_INNER_ALLOWANCE = 100.0
# What a call does: take steps while they are plain; find one step; or record the step that it is given.
GLIDE, FIND, KEEP = range(3)


def _weights() -> Floats:
    """Of the stages: in each stage, in the dense output's terms, and in the two estimates of the error."""
    first, last = np.eye(STAGE_COUNT)[[0, 12]]
    rows = [*DOP853.A, DOP853.B, *DOP853.A_EXTRA, DOP853.E5, DOP853.E3]
    padded = np.array([np.pad(row, (0, STAGE_COUNT - len(row))) for row in rows])
    whole = padded[12]
    return np.vstack([padded[:-2], whole, first - whole, 2 * whole - first - last, DOP853.D, padded[-2:]])


_WEIGHTS, _NODES = _weights(), np.concatenate([DOP853.C, [1.0], DOP853.C_EXTRA])
_FIFTH, _THIRD = len(_WEIGHTS) - 2, len(_WEIGHTS) - 1


@intrinsic
def _rows_of(_: Any, block: Any) -> Any:
    """A vector as numbers, or a matrix as packs."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(block)(context, builder, values[0]).data

    return (types.CPointer(types.float64) if block.ndim == 1 else RowsType(WIDTH, WIDTH))(block), emit


@part
def _blend(stages: Rows, row: int, count: int) -> Real:
    total = spread(0.0, stages)
    for stage in range(count):
        total += stages[stage] * _WEIGHTS[row, stage]
    return total


@part
def _choose_step(table: Table, work: Rows) -> None:
    """Only just past where a state would run empty, as rates have a kink there; and over no pulse in time."""
    point, slopes = region(table, work, at.POINT), region(table, work, at.SLOPES)
    rising, elapsed, longest = region(table, work, at.RISING), work[at.ELAPSED], spread(np.inf, work)
    for i in range(size(table, at.POINT)):
        draining = (slopes[i] < 0.0) & (point[i] > 1e3 * allowed_error(work, rising[i]))
        longest = least(select(draining, point[i] / -slopes[i] * (1 + 1e-6), np.inf), longest)
    longest = least(most(longest, 1e-9 * elapsed + 1e-100), work[at.CALM_UNTIL] - elapsed)
    length = most(least(work[at.STEP], longest), 2e-15 * elapsed)
    work[at.LAST] = least(elapsed + length, work[at.STOP] - work[at.ORIGIN])
    work[at.LENGTH] = work[at.LAST] - elapsed


@part
def _attempt(address: int, table: Table, work: Rows) -> Real:
    """Try a step, and fill its dense output. Return the error at its end, as a share of what is allowed."""
    point, trial = region(table, work, at.POINT), region(table, work, at.TRIAL)
    slopes, stages = region(table, work, at.SLOPES), region(table, work, at.STAGES)
    dense, rising = region(table, work, at.DENSE), region(table, work, at.RISING)
    count, length = size(table, at.POINT), spread(0.0, work)
    for stage in range(STAGE_COUNT):
        for i in range(count):
            trial[i] = point[i] + length * _blend(rows_from(stages, STAGE_COUNT * i), stage, stage)
        time = work[at.ORIGIN] + (work[at.ELAPSED] + length * _NODES[stage])
        flow(address, table, work, least(time, work[at.STOP]))
        for i in range(count):
            stages[STAGE_COUNT * i + stage] = slopes[i]
        if stage == 0:
            _choose_step(table, work)
            length = work[at.LENGTH]
    fifth = third = overflow = spread(0.0, work)
    for i in range(count):
        own, terms = rows_from(stages, STAGE_COUNT * i), rows_from(dense, at.DENSE_TERMS * i)
        terms[0] = point[i]
        for term in range(1, at.DENSE_TERMS):
            terms[term] = length * _blend(own, STAGE_COUNT - 1 + term, STAGE_COUNT)
        largest = most(absolute(point[i]), absolute(point[i] + terms[1]))
        allowed = allowed_error(work, rising[i]) + work[at.RTOL] * largest
        fifth = most(fifth, absolute(length * _blend(own, _FIFTH, 12)) / allowed)
        third = most(third, absolute(length * _blend(own, _THIRD, 12)) / allowed)
        overflow += 0.0 * terms[1]
    ratio = select(fifth > 0.0, 0.1 * third / fifth, 0.0)
    return fifth / sqrt(1.0 + ratio * ratio) + overflow + 0.0 * third


@part
def _inner_error(table: Table, work: Rows) -> Real:
    """How far the dense output is from the integral of the slopes along it.

    Near the limit of stability it can be 100,000 times less accurate than the step's end.
    """
    samples, slopes = region(table, work, at.SAMPLES), region(table, work, at.SAMPLED_SLOPES)
    rising, worst = region(table, work, at.RISING), spread(0.0, work)
    for i in range(size(table, at.POINT)):
        own = rows_from(samples, POINT_COUNT * i)
        allowed = allowed_error(work, rising[i]) + work[at.RTOL] * most(own[0], own[POINT_COUNT - 1])
        for inner in range(3, POINT_COUNT - 1, 3):
            gain = spread(0.0, work)
            for p in range(POINT_COUNT):
                gain += slopes[POINT_COUNT * i + p] * TO_RUNNING_INTEGRAL[inner, p]
            worst = most(absolute(own[0] + work[at.LENGTH] * gain - own[inner]) / allowed, worst)
    return worst / _INNER_ALLOWANCE


@part
def _judge(work: Rows, error: Real, lanes: Mask) -> Mask:
    """Choose the next step. Return the lanes in which this one will do."""
    passed, factor = error < 1.0, 0.9 / sqrt(sqrt(sqrt(error)))
    factor = least(select(factor > 0.2, factor, 0.2), select(work[at.REJECTED] > 0.0, 1.0, 10.0))
    step = work[at.LENGTH] * factor
    # A step that the stop has cut short says little about the next.
    at_stop = work[at.LAST] >= work[at.STOP] - work[at.ORIGIN]
    work[at.NEXT_STEP] = select(at_stop, most(step, work[at.STEP]), step)
    failed = lanes & ~passed
    work[at.STEP] = select(failed, step, work[at.STEP])
    work[at.REJECTED] = select(failed, 1.0, work[at.REJECTED])
    work[at.STATUS] = select(failed & (step < 2e-15 * work[at.ELAPSED] + 1e-300), at.STUCK, work[at.STATUS])
    return lanes & passed


@part
def _move_on(table: Table, work: Rows, lanes: Mask) -> None:
    point, samples = region(table, work, at.POINT), region(table, work, at.SAMPLES)
    empty, rising = region(table, work, at.EMPTY), region(table, work, at.RISING)
    for i in range(size(table, at.POINT)):
        state = samples[POINT_COUNT * (i + 1) - 1]
        point[i] = select(lanes, state, point[i])
        empty[i] = select(lanes & (state > 0.0), 0.0, empty[i])
        rising[i] = select(lanes & (state >= work[at.FLOOR]), 0.0, rising[i])
    work[at.ELAPSED] = select(lanes, work[at.LAST], work[at.ELAPSED])
    work[at.STEP] = select(lanes, work[at.NEXT_STEP], work[at.STEP])
    work[at.REJECTED] = select(lanes, 0.0, work[at.REJECTED])
    work[at.STEPS] += select(lanes, 1.0, 0.0)
    at_stop = lanes & (work[at.LAST] >= work[at.STOP] - work[at.ORIGIN])
    work[at.STATUS] = select(at_stop, at.REACHED, work[at.STATUS])


@part
def _leave_instant(table: Table, work: Rows, paper: Paper) -> None:
    """Record what the events of an instant have left."""
    fresh, now = work[at.STATUS] == at.FRESH, work[at.ORIGIN]
    for k in range(size(table, at.WATCHED)):
        watch = rows_from(work, table[at.WATCHES] + at.PER_WATCH * k)
        height = work[at.FIELDS + table[table[at.WATCHED] + k]]
        recording.offer_peak(watch, height, now, fresh)
        recording.note_presence(watch, height, now, fresh)
    recording.write_outputs(table, paper, lanes_in(fresh & (work[at.OUTPUT_TIME] <= now)))
    work[at.STATUS] = select(fresh, select(now < work[at.STOP], at.RUNNING, at.REACHED), work[at.STATUS])


@part
def _look_ahead(flat: Any, width: int, calm: Any) -> None:
    """A step may reach to the end of the next calm stretch."""
    for k in range(width):
        stretch = np.int64(flat[at.CALM * width + k])
        while calm[stretch] <= flat[at.ELAPSED * width + k]:
            stretch += 1
        flat[at.CALM * width + k], flat[at.CALM_UNTIL * width + k] = stretch, calm[stretch + 1]


@kernel
def advance(
    address: int,
    whole_table: Any,
    block: Floats,
    memory: Floats,
    todo: Ints,
    times: Floats,
    calm: Floats,
    out: Floats,
    task: int,
    tries: int,
) -> None:
    """Work on the lanes `todo` of `memory`, side by side in the `block`, for at most so many tries in all."""
    table, work, flat = pointer(whole_table, 0), _rows_of(block), pointer(block, 0)
    width, rows = block.size // len(block), memory.shape[1]
    paper = (flat, width, pointer(times, 0), pointer(out, 0))
    for first in range(0, len(todo), width):
        used = min(width, len(todo) - first)
        for k in range(width):
            lane = pointer(memory, todo[first + min(k, used - 1)] * rows)
            for row in range(rows):
                flat[row * width + k] = lane[row]
            if k >= used:
                flat[at.STATUS * width + k] = at.REACHED
        _leave_instant(table, work, paper)
        if task == GLIDE:
            stiff = (work[at.STIFF] > 0.0) & (work[at.STATUS] == at.RUNNING)
            work[at.STATUS] = select(stiff, at.HALTED, work[at.STATUS])
        while tries > 0:
            lanes = work[at.STATUS] == at.RUNNING
            if not lanes_in(lanes):
                break
            tries -= 1
            error = spread(0.0, work) if task == KEEP else _attempt(address, table, work)
            recording.take_samples(address, table, work)
            if task != KEEP:
                lanes = _judge(work, most(_inner_error(table, work), error), lanes)
                halting = lanes & recording.needs_care(table, work) if task == GLIDE else lanes
                work[at.STATUS], lanes = select(halting, at.HALTED, work[at.STATUS]), lanes & ~halting
            if lanes_in(lanes):
                recording.record(table, work, paper, lanes)
                recording.follow_watches(address, table, work, lanes)
                _move_on(table, work, lanes)
                _look_ahead(flat, width, pointer(calm, 0))
        for k in range(used):
            lane = pointer(memory, todo[first + k] * rows)
            for row in range(rows):
                lane[row] = flat[row * width + k]
        if tries == 0:
            return
