"""The likelihood under the ODE: the density of the reports about its one path."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from epimarkov._deterministic.integration.ode import solve_ode
from epimarkov._inference.data.observed_data import ObservedData
from epimarkov._inference.filters.densities import Densities
from epimarkov._inference.filters.evaluation import Evaluation, Moment, impossibility, moment_of
from epimarkov._inference.filters.schedule import Stop
from epimarkov._language.words import Text
from epimarkov._system.system import System
from epimarkov._system.timeline import start

# Tighter than a simulation's, so that an optimiser sees a smooth surface.
_TOLERANCE = 1e-8


def along_the_ode(
    system: System,
    observed_data: ObservedData,
    stops: list[Stop],
    densities: Densities,
    pinned: Mapping[str, Any],
    *,
    keep: bool = False,
) -> Evaluation:
    found, first = (
        Evaluation(np.zeros(len(observed_data.times))),
        start(system, whole=False, pinned=pinned)[:, 0],
    )
    if not stops:
        return found
    inputs = np.flatnonzero(~system.follows_state & ~system.follows_time)
    kept = np.union1d(np.arange(system.states), inputs)
    times = np.array([stop.time for stop in stops], float)
    path = solve_ode(system, first, times, tolerance=_TOLERANCE, keep=kept)
    held, windows = path.values, path.counts
    # A count runs on from stop to stop until it is cleared.
    for k, stop in enumerate(stops[:-1]):
        running = windows[k].copy()
        running[stop.cleared] = 0.0
        windows[k + 1] += running
    read = [k for k, stop in enumerate(stops) if stop.row >= 0]
    lanes = np.zeros((len(read), len(system.literals)))
    lanes[:, kept], lanes[:, densities.slots] = held[read], windows[read][:, densities.counters]
    np.maximum(lanes[:, : system.states], 0.0, out=lanes[:, : system.states])
    for series in system.observations:
        if series.delay and len(ends := np.flatnonzero([series in stop.delayed for stop in stops])):
            due = series.delay.due_after_each(windows[ends][:, system.counters_of(series.counts)])
            passed = np.searchsorted(ends, read, "right")
            lanes[:, series.delay.due] = np.concatenate([np.zeros_like(due[:1]), due])[passed]
    possible = densities.along(lanes, np.array([stops[k].row for k in read], np.int64), found.terms)

    def moment(lane: int) -> Moment:
        stop = stops[read[lane]]
        return moment_of(system, stop.time, lanes[lane, :, None], np.ones(1), stop.readable)

    if possible < len(read):
        subject, row = Text("fitting.impossible.ode"), stops[read[possible]].row
        found.explain = partial(impossibility, subject, moment(possible), row, observed_data, densities)
    found.moments = [moment(lane) for lane in range(possible if keep else 0)]
    return found
