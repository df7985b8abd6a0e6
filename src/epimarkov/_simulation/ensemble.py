"""Running a plan: its runs in blocks, on threads or an executor, gathered into one dataset or mapped."""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from epimarkov._errors import LimitError
from epimarkov._expressions.values import Floats
from epimarkov._kinds.results import as_result
from epimarkov._language.words import Message, Text
from epimarkov._model.settings import Progress, dates_of
from epimarkov._simulation.parallel.workers import in_order, share_count
from epimarkov._simulation.plan import Plan
from epimarkov._system.blocks import Ints
from epimarkov._system.system import Flags
from epimarkov._system.timeline import start

if TYPE_CHECKING:
    import xarray as xr

T = TypeVar("T")

MAX_RESULT_BYTES = 4 * 10**9
_BLOCK_BYTES = 32 * 10**6
_PACK, _PACK_BYTES = 16, 300 * 10**6
_LEAST_RUNS_IN_TURN, _MOST_RUNS_IN_BLOCK = 500, 4096


def run_plan(plan: Plan, progress: Progress | None = None) -> xr.Dataset:
    raw = _room_for(plan, plan.runs)
    watches = np.empty((len(plan.outputs.tracked), 3, plan.runs))
    stalls = np.empty(plan.runs, bool)
    shares = share_count(plan.threads, plan.executor)
    # With several blocks each, a quick thread takes over from a slow one.
    turns = min(max(plan.runs // (shares * _LEAST_RUNS_IN_TURN), 1), 8) if shares > 1 else 1
    blocks = _blocks(plan, plan.runs / (shares * turns))
    tasks = [
        partial(_draw, plan, runs, None if plan.executor else raw[runs.start : runs.stop]) for runs in blocks
    ]
    results = in_order(tasks, len(tasks), plan.threads, plan.executor, progress)
    for runs, (part, watched, stopped) in zip(blocks, results, strict=True):
        watches[..., runs.start : runs.stop], stalls[runs.start : runs.stop] = watched, stopped
        if plan.executor:
            raw[runs.start : runs.stop] = part
    return _dataset(plan, range(plan.runs), raw, watches, stalls)


def map_blocks(
    plan: Plan, function: Callable[[xr.Dataset], T], progress: Progress | None = None
) -> Iterator[T]:
    """`function` of each block of runs, in order. The blocks follow from the plan, never from the threads."""
    blocks = _blocks(plan, max(plan.runs / 8, min(64, plan.runs / 2)))
    tasks = (partial(_apply, plan, function, runs) for runs in blocks)
    return in_order(tasks, len(blocks), plan.threads, plan.executor, progress)


def _blocks(plan: Plan, wished: float) -> list[range]:
    lane_bytes = 8 * (len(plan.system.literals) + plan.system.counters)
    each = plan.result_bytes // plan.runs + lane_bytes
    # A part-filled pack of lanes costs as much as a full one, which is worth more memory.
    fitting = max(_BLOCK_BYTES // each, min(_PACK_BYTES // each, _PACK), 1)
    # Equal blocks, as many as fill the wished number of workers evenly.
    shares = round(plan.runs / max(wished, 1))
    count = shares * -(-plan.runs // (shares * min(fitting, _MOST_RUNS_IN_BLOCK)))
    edges = np.unique(np.arange(count + 1) * plan.runs // count).tolist()
    return [range(first, last) for first, last in itertools.pairwise(edges)]


def _room_for(plan: Plan, runs: int) -> Ints:
    size = plan.result_bytes * runs // plan.runs
    hint = Text("running.limit.result_hint")
    if size > MAX_RESULT_BYTES:
        message = Message("running.limit.result", size=size / 1e9, limit=MAX_RESULT_BYTES // 10**9)
        raise LimitError(message, "too-large", hint)
    try:
        return np.empty((runs, len(plan.ticks), plan.outputs.columns), np.int64)
    except MemoryError:
        raise LimitError(Message("running.limit.no_room", size=size / 1e9), "too-large", hint) from None


def _apply(plan: Plan, function: Callable[[xr.Dataset], T], runs: range, poll: Progress | None) -> T:
    return function(_dataset(plan, runs, *_draw(plan, runs, None, poll)))


def _draw(plan: Plan, runs: range, raw: Ints | None, poll: Progress | None) -> tuple[Ints, Floats, Flags]:
    """The recorded columns of these runs, their watches, and whether rounding has stopped each."""
    raw = _room_for(plan, len(runs)) if raw is None else raw
    pinned = {name: column[runs.start : runs.stop] for name, column in plan.pinned.items()}
    origin = None if plan.origin is None else plan.origin[:, runs.start : runs.stop]
    distinct = len(runs) if plan.method.random or pinned or origin is not None else 1
    stalls = np.zeros(len(runs), bool)
    if plan.method.kernel is None:
        first = start(plan.system, distinct, whole=False, pinned=pinned) if origin is None else origin
        watches = _integrate(plan, first, raw[:distinct].view(np.float64), poll)
    else:
        from epimarkov._simulation.sampling.lanes import Lanes, Recording
        from epimarkov._simulation.sampling.stalling import stalled

        outputs = plan.outputs
        lanes = Lanes(plan.sampler, plan.seed, runs.start, distinct, pinned, origin)
        recording = Recording(plan.ticks, outputs.states, outputs.counters, outputs.fixed, raw[:distinct])
        lanes.advance(plan.ticks[-1], recording, poll=poll)
        watches = lanes.watches
        if plan.method.rounds:
            stalls[:] = stalled(lanes, plan.ticks[-1])
    raw[distinct:] = raw[0]
    return raw, np.broadcast_to(watches, (*watches.shape[:2], len(runs))), stalls


def _integrate(plan: Plan, first: Floats, out: Floats, poll: Progress | None) -> Floats:
    from epimarkov._deterministic.integration.ode import solve_runs

    outputs = plan.outputs
    columns = np.concatenate([outputs.states, len(first) + outputs.counters, outputs.fixed])
    options: dict[str, Any] = {"tolerance": plan.tolerance, "watched": outputs.watches, "progress": poll}
    return solve_runs(plan.system, first, plan.stops, columns, out, **options)


def _dataset(plan: Plan, runs: range, raw: Ints, watches: Floats, stalls: Flags) -> xr.Dataset:
    import xarray as xr

    whole, observer = plan.method.whole, plan.observer
    shown = observer.at_outputs(raw, whole=whole) if observer else raw
    variables = plan.outputs.variables(shown, plan.times, watches, whole=whole)
    if observer:
        variables |= observer.variables(raw, runs, plan.seed, whole=whole)
        variables = {name: variables[name] for name in plan.outputs.kinds} | variables
    coordinates: dict[str, Any] = {"run": np.arange(runs.start, runs.stop), "time": plan.times}
    coordinates |= {group: list(labels) for group, labels in plan.system.groups.items()}
    coordinates |= plan.outputs.stage_coordinates()
    if plan.method.has_clock and (dates := dates_of(plan.model, plan.times)) is not None:
        coordinates["date"] = ("time", dates)
    for name, column in plan.pinned.items():
        taken = name in variables or name in coordinates or name in plan.system.compartments
        coordinates[f"{name}(0)" if taken else name] = ("run", column[runs.start : runs.stop])
    attrs, notes = dict(plan.attrs), []
    if stalls.any():
        attrs["stalled_runs"] = json.dumps(coordinates["run"][stalls].tolist())
        among = Text("notes.summary.among", count=int(stalls.sum()), runs=len(runs)) if len(runs) > 1 else ""
        notes.append(Message("notes.summary.stalled", among=among))
    return as_result(xr.Dataset(variables, coordinates, attrs), "paths", notes)
