"""What compiled code takes from a step: samples at its points, and from those its outputs, counts and peaks.

A transition's count is the integral of its flow between outputs. It is taken step by step, never as a
difference of running totals, so that a late count of 1e-20 is as accurate as an early one.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from epimarkov._deterministic.integration import layout as at
from epimarkov._deterministic.integration.flows import evaluate, flow, stand
from epimarkov._deterministic.integration.layout import POINT_COUNT, Table, region, size
from epimarkov._deterministic.integration.pieces import POINTS, TO_INTEGRAL, TO_SLOPE
from epimarkov._kernels.compile import part, subroutine
from epimarkov._kernels.elementary import least, most
from epimarkov._kernels.packs import (
    Mask,
    Real,
    Rows,
    absolute,
    lanes_in,
    pointer,
    rows_from,
    select,
    spread,
)
from epimarkov._system.system import MAX_COUNT

LEAST_FOLLOWED = 1e-250
PEAK, PEAK_TIME, DURATION, PRESENT = range(at.PER_WATCH)

# The work as plain numbers, the lanes in a row of it, the output times, and the outputs.
Paper = tuple[Any, int, Any, Any]


@part
def allowed_error(work: Rows, rising: Real) -> Real:
    """The absolute part of a state's."""
    return most(rising * work[at.RTOL] * work[at.FLOOR], work[at.LEAST])


@part
def _end(work: Rows) -> Real:
    stop = work[at.STOP]
    return select(work[at.LAST] >= stop - work[at.ORIGIN], stop, least(work[at.ORIGIN] + work[at.LAST], stop))


@subroutine
def _go_to(table: Table, work: Rows, share: Real) -> Real:
    """Make the trial point and the values those at this share of the step. Return the time."""
    trial, dense = region(table, work, at.TRIAL), region(table, work, at.DENSE)
    span = work[at.LAST] - work[at.ELAPSED]
    x = share * (span / work[at.LENGTH])
    y = 1.0 - x
    for i in range(size(table, at.POINT)):
        f = rows_from(dense, at.DENSE_TERMS * i)
        trial[i] = f[0] + x * (
            f[1] + y * (f[2] + x * (f[3] + y * (f[4] + x * (f[5] + y * (f[6] + x * f[7])))))
        )
    time = least(work[at.ORIGIN] + (work[at.ELAPSED] + share * span), work[at.STOP])
    stand(table, work, time)
    return time


@part
def _extremes(samples: Rows) -> tuple[Real, Real, Mask]:
    """The least and the greatest, and whether they ever fall."""
    low = high = samples[0]
    falls = low != low
    for p in range(1, POINT_COUNT):
        low, high, falls = (
            least(low, samples[p]),
            most(high, samples[p]),
            falls | (samples[p] < samples[p - 1]),
        )
    return low, high, falls


@part
def take_samples(address: int, table: Table, work: Rows) -> None:
    """The states, slopes, probes and counters' flows at the step's points. FAULT is the last faulty one."""
    values, trial = region(table, work, at.VALUES), region(table, work, at.TRIAL)
    samples, counted = region(table, work, at.SAMPLES), region(table, work, at.COUNTED)
    rates, copies = region(table, work, at.RATES), pointer(table, table[at.COPIES])
    count, probes = size(table, at.POINT), pointer(table, table[at.WATCHED])
    for k in range(size(table, at.COUNTED)):
        counted[k] = 0.0
    work[at.FAULT] = -1.0
    for p in range(POINT_COUNT):
        time = _go_to(table, work, spread(POINTS[p], work))
        evaluate(address, table, work, at.PROBE_NODES)
        for i in range(count):
            samples[POINT_COUNT * i + p] = trial[i]
        for k in range(table[at.ALARM + 1] - table[at.WATCHED]):
            samples[POINT_COUNT * (count + k) + p] = values[probes[k]]
        work[at.FAULT] = select(flow(address, table, work, time) >= 0.0, np.float64(p), work[at.FAULT])
        for i in range(count):
            work[table[at.SAMPLED_SLOPES] + POINT_COUNT * i + p] = work[table[at.SLOPES] + i]
        for j in range(size(table, at.RATES) if size(table, at.COUNTS) else 0):
            counted[POINT_COUNT * copies[at.PER_COPY * j + at.COUNTER] + p] += rates[j]


@part
def needs_care(table: Table, work: Rows) -> Mask:
    """Whether the samples leave room for anything that `interruptions.py` looks for."""
    samples, count = region(table, work, at.SAMPLES), size(table, at.POINT)
    empty, rising = region(table, work, at.EMPTY), region(table, work, at.RISING)
    stages, spans = region(table, work, at.STAGES), pointer(table, table[at.SPANS])
    found = (work[at.FAULT] >= 0.0) | (work[at.STEPS] + 1.0 >= work[at.NEXT_LOOK])
    for i in range(count):
        low, high, falls = _extremes(rows_from(samples, POINT_COUNT * i))
        near = low < 0.1 * (high - low) - 1e3 * allowed_error(work, rising[i])
        falls |= (stages[at.STAGE_COUNT * i] < 0.0) | (low < 0.0)
        found |= near & falls & (empty[i] == 0.0) | ~(high <= MAX_COUNT)
    for k in range(0, size(table, at.SPANS), 2):
        before = after = spread(0.0, work)
        for i in range(spans[k], spans[k + 1]):
            before, after = (
                before + samples[POINT_COUNT * (i + 1) - 2],
                after + samples[POINT_COUNT * (i + 1) - 1],
            )
        found |= (after < before) & (after < 1e-7)
    margins = count + size(table, at.WATCHED)
    for k in range(size(table, at.MARGINS) + size(table, at.ALARM)):
        low, high, _ = _extremes(rows_from(samples, POINT_COUNT * (margins + k)))
        if k < size(table, at.MARGINS):
            found |= most(low, -high) < high - low
        else:
            found |= (low != 0.0) | (high != 0.0)
    return found


@subroutine
def write_outputs(table: Table, paper: Paper, lanes: int) -> None:
    flat, width, times, out = paper
    columns, count = pointer(table, table[at.COLUMNS]), size(table, at.COLUMNS)
    for k in range(width):
        if lanes >> k & 1:
            place = pointer(flat, k)
            row = pointer(out, np.int64(place[at.PLACE * width]))
            for c in range(count):
                value = place[columns[c] * width]
                noise = (value if columns[c] >= table[at.COUNTS] else abs(value)) < LEAST_FOLLOWED
                row[c] = 0.0 if noise else value
            for c in range(table[at.COUNTS], table[at.COUNTS + 1]):
                place[c * width] = 0.0
            place[at.PLACE * width] += count
            place[at.OUTPUT * width] += 1.0
            place[at.OUTPUT_TIME * width] = times[np.int64(place[at.OUTPUT * width])]


@part
def _add_counts(table: Table, work: Rows, share: Real, lanes: Mask) -> None:
    """The integrals up to this share, from where the Chebyshev polynomials in SPARE were last found."""
    counts, counted = region(table, work, at.COUNTS), region(table, work, at.COUNTED)
    reached = region(table, work, at.SPARE)
    gains, weights = rows_from(reached, POINT_COUNT + 1), rows_from(reached, 2 * POINT_COUNT + 2)
    x = 2.0 * share - 1.0
    term, previous = spread(1.0, work), x
    for j in range(POINT_COUNT + 1):
        gains[j], reached[j] = term - reached[j], term
        term, previous = 2.0 * x * term - previous, term
    for p in range(POINT_COUNT):
        total = spread(0.0, work)
        for j in range(1, POINT_COUNT + 1):
            total += gains[j] * TO_INTEGRAL[j, p]
        weights[p] = total * (work[at.LAST] - work[at.ELAPSED])
    for c in range(size(table, at.COUNTS)):
        total = counts[c]
        for p in range(POINT_COUNT):
            total += weights[p] * counted[POINT_COUNT * c + p]
        counts[c] = select(lanes, total, counts[c])


@part
def record(table: Table, work: Rows, paper: Paper, lanes: Mask) -> None:
    """The outputs that come before the step's end, and the counts up to it."""
    reached, end = region(table, work, at.SPARE), _end(work)
    for j in range(POINT_COUNT + 1):
        reached[j] = 1.0 - 2.0 * (j & 1)
    while True:
        due = lanes & (work[at.OUTPUT_TIME] < end)
        share = (work[at.OUTPUT_TIME] - work[at.ORIGIN] - work[at.ELAPSED]) / (
            work[at.LAST] - work[at.ELAPSED]
        )
        share = select(due & (share < 1.0), select(share > 0.0, share, 0.0), 1.0)
        if size(table, at.COUNTS):
            _add_counts(table, work, share, lanes)
        if not lanes_in(due):
            return
        _go_to(table, work, share)
        write_outputs(table, paper, lanes_in(due))


@part
def offer_peak(watch: Rows, height: Real, time: Real, lanes: Mask) -> None:
    # Rounding must not move the peak of a constant.
    higher = lanes & (height - 1e-14 * absolute(height) > watch[PEAK])
    watch[PEAK], watch[PEAK_TIME] = (
        select(higher, height, watch[PEAK]),
        select(higher, time, watch[PEAK_TIME]),
    )


@part
def note_presence(watch: Rows, height: Real, time: Real, lanes: Mask) -> None:
    ended = select(height > 0.0, np.nan, select(watch[PRESENT] > 0.0, time, watch[DURATION]))
    watch[DURATION], watch[PRESENT] = (
        select(lanes, ended, watch[DURATION]),
        select(lanes, height, watch[PRESENT]),
    )


@subroutine
def _summed(series: Rows, share: Real) -> Real:
    """A Chebyshev series, by Clenshaw's rule."""
    x = 2.0 * share - 1.0
    one = two = spread(0.0, series)
    for j in range(POINT_COUNT - 2, 0, -1):
        one, two = 2.0 * x * one + (series[j] - two), one
    return x * one + (series[0] - two)


@part
def follow_watches(address: int, table: Table, work: Rows, lanes: Mask) -> None:
    values, series, end = region(table, work, at.VALUES), region(table, work, at.SPARE), _end(work)
    for k in range(size(table, at.WATCHED)):
        samples = rows_from(work, table[at.SAMPLES] + POINT_COUNT * (size(table, at.POINT) + k))
        watch = rows_from(work, table[at.WATCHES] + at.PER_WATCH * k)
        low, high, _ = _extremes(samples)
        hopeful = lanes & (2.0 * high - low > watch[PEAK]) & (high - low > 1e-13 * watch[PEAK])
        for j in range(POINT_COUNT - 1):
            series[j] = 0.0
            for p in range(1, POINT_COUNT):
                series[j] += (samples[p] - samples[0]) * TO_SLOPE[j, p]
        after = spread(0.0, work)
        for p in range(POINT_COUNT if lanes_in(hopeful) else 0):
            low, high = spread(POINTS[p - 1], work), spread(POINTS[p], work)
            before, after = after, _summed(series, high)
            crest = hopeful & (before > 0.0) & (after <= 0.0)
            if lanes_in(crest):
                while lanes_in(high - low > 1e-12):
                    middle = 0.5 * (low + high)
                    up = _summed(series, middle) > 0.0
                    open_ = high - low > 1e-12
                    low, high = select(open_ & up, middle, low), select(open_ & ~up, middle, high)
                time = _go_to(table, work, high)
                evaluate(address, table, work, at.PROBE_NODES)
                offer_peak(watch, values[table[table[at.WATCHED] + k]], time, crest)
        offer_peak(watch, samples[POINT_COUNT - 1], end, hopeful)
        note_presence(watch, samples[POINT_COUNT - 1], end, lanes)
