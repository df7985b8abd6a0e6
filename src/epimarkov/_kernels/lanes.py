"""The contract that every sampler's kernel keeps, and the part of it that they all share.

All that a run is lives in one row of memory, its *lane*: the fields below, the system's values, the
transition counters, what is watched, and whatever else its kernel needs. A kernel advances the lanes that
it is given until each passes the stop, needs the host, or the budget of work is spent. It copies them
side by side into a work block, where field f of place k is work[f * width + k].

A lane always knows the time of its next action, PENDING, and acts only if that is not past its LIMIT.
Outputs and stops only move the limit, so they draw no random numbers and change no bit of the path.
Times are in *ticks*: the model's time, or steps, or events.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._kernels.compile import part
from epimarkov._kernels.packs import Mask, Real, Rows, bits_of, lowest_bit, pointer, select
from epimarkov._system.blocks import Ints

# Fields 0 to 3 are the random stream.
NOW, PENDING, CHOICE, LIMIT, HORIZON, OUTPUT, STATUS, EVENTS, DT, HORIZON_TIME = range(4, 14)
VALUES = 14
# What CHOICE holds in place of a transition. A NaN in PENDING halts the lane, for ALARM or else a fault.
FRESH, NOTHING, ALARM = -1.0, -2.0, -3.0
RUNNING, REACHED, PAUSED, FAILED = 0.0, 1.0, 2.0, 3.0


class Layout(NamedTuple):
    """Where a lane's other fields begin. The last counter takes the firings that do not count."""

    counters: int
    watches: int
    extra: int


class Job(NamedTuple):
    """One call of a kernel.

    fields : the lane's field for each row of the work block, of which the first `changing` are stored back
    ticks : the output times, then infinity
    columns : three lists of offsets in the work block, each ended by -1: what to record as whole numbers,
        what to record as the bits of floats, and what then to set to 0
    out : (lanes, outputs, columns)
    log : rows of (tick, copy, firings), or none; `logged[0]` of them are in use
    """

    memory: Floats
    todo: Ints
    stop: float
    budget: int
    fields: Ints
    changing: int
    ticks: Floats
    columns: Ints
    out: Ints
    log: Floats
    logged: Ints


@part
def _record(job: Job, place: Rows, lane: int, output: int) -> None:
    row, columns = (
        pointer(job.out, (lane * job.out.shape[1] + output) * job.out.shape[2]),
        pointer(job.columns, 0),
    )
    # Loops this short lose by being vectorised, which an end that is found by looking prevents.
    k = 0
    while columns[k] >= 0:
        row[k] = np.int64(place[columns[k]])
        k += 1
    while columns[k + 1] >= 0:
        row[k] = np.int64(bits_of(place[columns[k + 1]]))
        k += 1
    while columns[k + 2] >= 0:
        place[columns[k + 2]] = 0.0
        k += 1


@part
def _serve(job: Job, place: Rows, width: int, lane: int) -> float:
    """Record the outputs that come before the lane's next action, and say whether it can go on."""
    pending, horizon, now = place[PENDING * width], place[HORIZON * width], place[NOW * width]
    halted = pending != pending
    if halted:
        if place[CHOICE * width] == ALARM or horizon <= now:
            return PAUSED
        pending = now + max(now * 2.0**-52, 1e-300)
    ticks, output = pointer(job.ticks, 0), np.int64(place[OUTPUT * width])
    before = min(pending, horizon)
    while ticks[output] < before and ticks[output] <= job.stop:
        _record(job, place, lane, output)
        output += 1
    place[OUTPUT * width] = output
    end = min(horizon, job.stop)
    if halted:
        return FAILED if now < job.stop else REACHED
    if pending <= end:
        place[LIMIT * width] = min(end, ticks[output])
        return RUNNING
    if horizon > job.stop:
        return REACHED
    place[NOW * width] = horizon
    return PAUSED


@part
def _store(job: Job, place: Rows, width: int, lane: int, status: float) -> None:
    memory, fields = pointer(job.memory, lane * job.memory.shape[1]), pointer(job.fields, 0)
    for row in range(job.changing):
        memory[fields[row]] = place[row * width]
    memory[STATUS] = status


@part
def attend(
    job: Job, work: Floats, width: int, owners: Ints, live: int, due: int, taken: int
) -> tuple[int, int]:
    """Serve the places whose bits are set in `due`, and refill those whose lanes are done.

    Afterwards every live place can act. Returns the live places, and how many lanes have been taken up.
    """
    while due:
        k = lowest_bit(due)
        due &= due - 1
        place, lane = pointer(work, k), pointer(owners, 0)[k]
        while True:
            if live >> k & 1:
                status = _serve(job, place, width, lane)
                if status == RUNNING:
                    break
                _store(job, place, width, lane, status)
                live &= ~(1 << k)
            if taken == len(job.todo):
                break
            lane = owners[k] = job.todo[taken]
            memory, fields = pointer(job.memory, lane * job.memory.shape[1]), pointer(job.fields, 0)
            for row in range(len(job.fields)):
                place[row * width] = memory[fields[row]]
            taken += 1
            live |= 1 << k
    return live, taken


@part
def suspend(job: Job, work: Floats, width: int, owners: Ints, live: int) -> None:
    while live:
        k = lowest_bit(live)
        live &= live - 1
        _store(job, pointer(work, k), width, owners[k], RUNNING)


@part
def note(job: Job, tick: float, copy: int, firings: float) -> None:
    """Add to the event log, if one is kept."""
    if len(job.log):
        row = pointer(job.log, 3 * job.logged[0])
        row[0], row[1], row[2] = tick, copy, firings
        job.logged[0] += 1


@part
def watched(value: Real, now: Real, peak: Real, peak_time: Real, ended: Real) -> tuple[Real, Real, Real]:
    """A watch's three fields: the highest value, when it was first reached, and when it last fell to 0."""
    higher = value > peak
    ended = select(value > 0.0, math.nan, select(ended != ended, now, ended))
    return select(higher, value, peak), select(higher, now, peak_time), ended


@part
def watch_all(lane: Rows, values: Rows, slots: Ints, first: int, acting: Mask) -> None:
    for k in range(len(slots)):
        at = first + 3 * k
        fields = watched(values[slots[k]], lane[NOW], lane[at], lane[at + 1], lane[at + 2])
        for j in range(3):
            lane[at + j] = select(acting, fields[j], lane[at + j])
