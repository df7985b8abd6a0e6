"""The deterministic limit of a model: dx/dt = sum over transitions of change * rate."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epimarkov._deterministic.integration import layout as at
from epimarkov._deterministic.integration.flows import Flows
from epimarkov._deterministic.integration.pieces import Piece
from epimarkov._deterministic.integration.stepping import Stepper
from epimarkov._errors import Error
from epimarkov._expressions.values import Floats
from epimarkov._model.settings import ODE_TOLERANCE, Progress
from epimarkov._system.blocks import Ints
from epimarkov._system.system import System

_SCOUTING_STEPS = 2_000
_RUNS_AT_ONCE = 256


@dataclass(frozen=True)
class OdePath:
    """values : (times, kept slots), after the events of each instant
    counts : (times, counters), since the previous output
    peak, peak_time : each watched slot's greatest value, and when it first had it
    duration : when each watched slot last fell to 0, or NaN if it never did or has risen again
    """

    values: Floats
    counts: Floats
    peak: Floats
    peak_time: Floats
    duration: Floats


@np.errstate(all="ignore")
def solve_runs(
    system: System,
    start: Floats,
    times: Floats,
    columns: Ints,
    out: Floats,
    *,
    tolerance: float = ODE_TOLERANCE,
    watched: Ints | Sequence[int] = (),
    progress: Progress | None = None,
) -> Floats:
    """Solve from the values (slots, runs), before the events of their time, to the increasing `times`.

    `out` (runs, times, columns) takes states and fixed slots; a column past the slots stands for a counter.
    Returns the peak, its time and the duration of what is watched, shaped (watched, 3, runs).
    """
    flows = Flows(system, start[:, 0], columns, watched, counting=bool((columns >= len(start)).any()))
    times, watches = np.asarray(times, float), np.empty((len(out), len(watched), at.PER_WATCH))
    for first in range(0, len(out), _RUNS_AT_ONCE):
        runs = slice(first, first + _RUNS_AT_ONCE)
        stepper = Stepper(flows, start[:, runs], times, tolerance, out=out[runs])
        for share in stepper.glide():
            if progress:
                progress((first + share * len(stepper.memory)) / len(out))
        watches[runs] = stepper.memory[:, flows.rows(at.WATCHES)].reshape(watches[runs].shape)
    return watches.transpose(1, 2, 0)[:, :3]


def solve_ode(
    system: System,
    start: Floats,
    times: Floats,
    *,
    tolerance: float = ODE_TOLERANCE,
    keep: Ints | Sequence[int],
    watched: Ints | Sequence[int] = (),
) -> OdePath:
    """One run, with every counter. Live slots among those kept are not filled."""
    columns = np.append(np.asarray(keep, np.int64), len(start) + np.arange(system.counters))
    out = np.empty((1, len(times), len(columns)))
    watches = solve_runs(system, start[:, None], times, columns, out, tolerance=tolerance, watched=watched)
    return OdePath(out[0, :, : len(keep)], out[0, :, len(keep) :], *watches[..., 0].T)


@np.errstate(all="ignore")
def expected_events(system: System, values_column: Floats, until: float, limit: float) -> float:
    """Roughly how many firings the ODE has from these values to `until`; inf past `limit`, or if it explodes.

    Where the ODE cannot be followed, or not quickly, it is the number so far.
    """
    flows, total = Flows(system, values_column, counting=True), 0.0
    stepper = Stepper(flows, flows.values[:, None], np.array([until]), tolerance=1e-2, least=1e-9)
    try:
        for item in itertools.islice(stepper, _SCOUTING_STEPS):
            if isinstance(item, Piece) and (total := float(flows.lane[flows.rows(at.COUNTS)].sum())) > limit:
                return math.inf
    except Error as error:
        return math.inf if error.code == "count-too-large" else total
    return total
