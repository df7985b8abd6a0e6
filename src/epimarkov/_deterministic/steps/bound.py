"""The longest valid step of the method 'dtmc'.

In a step, each cell fires at most one of its transitions, each with probability rate * dt. So dt is valid
if it is at most 1 / (a cell's total rate) in every reachable state. Movement is per person and does not
count. A small model is searched state by state. Any other gets a sure bound, by branch and bound.
"""

from __future__ import annotations

import math
import weakref
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from epimarkov._deterministic.steps.conservation import Pools
from epimarkov._errors import ModelError, SettingError
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message, Sentence, Text
from epimarkov._system.rates import rate_error
from epimarkov._system.step_grid import on_grid
from epimarkov._system.system import MAX_RATE, Kind, System
from epimarkov._system.timeline import start

if TYPE_CHECKING:
    from epimarkov._deterministic.steps.ranges import Ranges

_MAX_SEARCHED = 250_000
_MAX_ENTRIES = 8_000_000
_MAX_BRANCHED_STATES = 24
_DRIFT_FACTOR = 20
_ROUNDS, _SPLIT_PER_ROUND = 80, 128


@dataclass(frozen=True)
class StepBound:
    """Every step up to `dt` is valid. If `exact`, no longer one is, and it fails first in `state`."""

    dt: float
    exact: bool
    state: dict[str, int] | None = None


_known: weakref.WeakKeyDictionary[System, StepBound | None] = weakref.WeakKeyDictionary()


def largest_dt(system: System) -> StepBound | None:
    """The bound, over all times and events; None if no step is sure to be valid."""
    if system not in _known:
        _known[system] = _by_search(system) or _by_intervals(system)
    return _known[system]


def required_bound(system: System, hint: Sentence) -> StepBound:
    bound = largest_dt(system)
    if bound is None:
        message = Message("running.step.no_bound")
        raise SettingError(message, "no-valid-dt", hint)
    return bound


def automatic_dt(system: System) -> float:
    """The largest of 1, 0.5, 0.2, 0.1, ... that is surely valid and, if possible, meets each timed event.

    A drifting parameter has no bound, so it is allowed a wide factor. A run that goes further is refused.
    """
    if largest_dt(system) is None:
        refuse_certainty(system)
    hint = Text("running.step.give_dt_hint")
    bound = (system.drifts and _by_intervals(system, math.log(_DRIFT_FACTOR))) or required_bound(system, hint)
    values = start(system)[:, 0]
    times = np.concatenate([[0.0], *(values[event.times] for event in system.events)])
    steps = [rounded_down(bound.dt)]
    while steps[-1] > max(steps[0] / 100, 1e-300):
        steps.append(rounded_down(0.9 * steps[-1]))
    return next((step for step in steps if on_grid(times, step).all()), steps[0])


def refuse_certainty(system: System) -> None:
    """Where no step is short enough because of a chance of 1, say that."""
    values, copies = start(system, whole=False), system.transitions
    certain = (copies.kind == Kind.CHANCE) & (values[copies.pace, 0] >= MAX_RATE)
    if certain.any():
        raise rate_error(system, values[:, 0], int(certain.argmax()), math.inf)


def working_dt(system: System, total_rate_seen: float) -> float:
    """A step to suggest after one failed: a sure one, or else one with room to spare at the rate seen."""
    bound = largest_dt(system)
    seen = 1 / total_rate_seen if total_rate_seen > 0 else math.inf
    return rounded_down(min(bound.dt, seen) if bound else seen / 2)


def rounded_down(dt: float) -> float:
    power = math.floor(math.log10(min(max(dt, 1e-300), 1.0)))
    steps = (float(f"{digit}e{k}") for k in (power, power - 1) for digit in (5, 2, 1))
    return next((step for step in steps if step <= min(dt, 1.0)), 1e-300)


def _by_search(system: System) -> StepBound | None:
    # Cells fire together, which can lead to states that one jump at a time does not.
    if system.cells > 1 or system.events or system.has_stops or system.varies_smoothly:
        return None
    from epimarkov._deterministic.steps.reachable import explore

    cap = min(_MAX_SEARCHED, _MAX_ENTRIES // (system.states + len(system.transitions)))
    try:
        graph = explore(system, start(system)[:, 0], cap)
    except ModelError:  # A faulty rate is for the run that meets it to report.
        return None
    if graph is None:
        return None
    totals = graph.rates[:, system.transitions.kind != Kind.MOVEMENT].sum(axis=1)
    worst = dict(zip(system.state_labels, map(int, graph.states[totals.argmax()]), strict=True))
    return StepBound(1 / float(totals.max()) if totals.any() else math.inf, True, worst)


def _by_intervals(system: System, reach: float = math.inf) -> StepBound | None:
    from epimarkov._deterministic.steps.ranges import Ranges

    ranges = Ranges(system, reach)
    low, high = _narrowed(ranges.pools, *ranges.root())
    bounds = _highest_totals(ranges, low, high)
    for _ in range(_ROUNDS if system.states <= _MAX_BRANCHED_STATES else 0):
        order = np.argsort(-bounds, kind="stable")
        widths = np.where(np.isfinite(high), high - low, 0.0)
        if not widths[:, order[0]].any():
            break
        chosen = order[widths[:, order].any(axis=0)][:_SPLIT_PER_ROUND]
        rest = np.setdiff1d(order, chosen)
        side, lanes = widths[:, chosen].argmax(axis=0), np.arange(len(chosen))
        middle = np.floor((low[side, chosen] + high[side, chosen]) / 2)
        lows, highs = np.tile(low[:, chosen], 2), np.tile(high[:, chosen], 2)
        highs[side, lanes], lows[side, lanes + len(chosen)] = middle, middle + 1
        lows, highs = _narrowed(ranges.pools, lows, highs)
        low, high = np.hstack([low[:, rest], lows]), np.hstack([high[:, rest], highs])
        bounds = np.append(bounds[rest], _highest_totals(ranges, lows, highs))
    total = float(bounds.max())
    return None if total >= MAX_RATE else StepBound(1 / total if total > 0 else math.inf, False)


def _narrowed(pools: Pools, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The boxes less what the pools rule out. Those left empty are dropped."""
    with np.errstate(invalid="ignore"):
        high = np.fmin(high, low + (pools.most[:, None] - pools.totals(low))[pools.of])
        low = np.fmax(low, high - (pools.totals(high) - pools.least[:, None])[pools.of])
    kept = (low <= high).all(axis=0)
    return low[:, kept], high[:, kept]


def _highest_totals(ranges: Ranges, least: Floats, most: Floats) -> Floats:
    """For each box, a bound on the total rate of any cell."""
    system, pools, copies = ranges.system, ranges.pools, ranges.system.transitions
    high = ranges.slots(least, most)[1]
    lacking = np.zeros((len(copies), least.shape[1]), bool)
    np.logical_or.at(lacking, copies.needs.owners, high[copies.needs.slots] < copies.needs.amounts[:, None])
    idle = lacking | (copies.kind == Kind.MOVEMENT)[:, None]
    rate, pace = (
        np.where(idle, 0.0, np.where(np.isnan(high[slots]), np.inf, np.maximum(high[slots], 0.0)))
        for slots in (ranges.rates, copies.pace)
    )

    def summed(index: np.ndarray, size: int, terms: Floats) -> Floats:
        totals = np.zeros((size, least.shape[1]))
        np.add.at(totals, index, terms)
        return totals

    # Nobody is in two states at once: at worst, those not yet placed go where they leave fastest.
    shared = (
        copies.per_person[:, None]
        & (pace < MAX_RATE)
        & np.isfinite(pools.most[pools.of[copies.source], None])
    )
    own = np.flatnonzero(copies.per_person)
    hazard = summed(copies.source[own], system.states, np.where(shared, pace, 0.0)[own])
    cell_of = np.zeros(system.states, np.int64)
    cell_of[copies.source[own]] = copies.cell[own]
    pairs, pair_of = np.unique(cell_of * len(pools.most) + pools.of, return_inverse=True)
    fastest = np.zeros((len(pairs), least.shape[1]))
    np.maximum.at(fastest, pair_of, hazard)
    spare = np.where(np.isfinite(pools.most[:, None]), pools.most[:, None] - pools.totals(least), 0.0)
    pooled = (
        summed(copies.cell, system.cells, np.where(shared, 0.0, rate))
        + summed(cell_of, system.cells, hazard * least)
        + summed(pairs // len(pools.most), system.cells, fastest * spare[pairs % len(pools.most)])
    )
    return np.minimum(pooled, summed(copies.cell, system.cells, rate)).max(axis=0)
