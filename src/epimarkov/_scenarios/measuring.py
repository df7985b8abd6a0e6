"""Drawing runs for their outcomes alone. Run k has stream k at every point and in every scenario."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from epimarkov._errors import Error
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._model.settings import Progress
from epimarkov._scenarios.outcome import Outcome
from epimarkov._scenarios.variants import BASELINE
from epimarkov._simulation.ensemble import run_plan
from epimarkov._simulation.plan import Plan
from epimarkov._system.step_grid import in_steps

_BLOCK_BYTES = 32 * 10**6
_MOST_LANES = 4096


def lanes_at_once(plan: Plan) -> int:
    lane_bytes = 8 * (len(plan.system.literals) + plan.system.counters + plan.outputs.width)
    return min(max(_BLOCK_BYTES // lane_bytes, 1), _MOST_LANES)


def stretched(plan: Plan, times: int, now: float = 0.0) -> Plan:
    """The same runs, followed so many times as long from `now`."""
    if times == 1:
        return plan
    skipped = (times - 1) * now
    ticks = times * plan.ticks - (np.floor(in_steps(skipped, plan.dt)) if plan.dt else skipped)
    return replace(plan, times=times * plan.times - skipped, ticks=ticks)


def measure(
    plan: Plan,
    outcomes: Sequence[Outcome],
    runs: range,
    points: int,
    pinned: Mapping[str, Floats],
    poll: Progress | None,
) -> Floats:
    """The outcomes, shaped (outcomes, points, runs). Each pinned array broadcasts to (points, runs)."""
    shape = (points, len(runs))
    by_lane = {name: np.broadcast_to(values, shape).ravel() for name, values in pinned.items()}
    variables: dict[str, Any]
    if plan.method.random:
        variables = _draw(plan, runs, points, by_lane, poll)
    else:
        paths = run_plan(replace(plan, runs=points * len(runs), pinned=by_lane), poll)
        variables = {str(name): variable.values for name, variable in paths.items()}
    if plan.origin is not None:
        for name in {
            f"{measure}({of})" for of in plan.outputs.tracked for measure in ("peak_time", "duration")
        }:
            variables[name] = variables[name] - plan.origin[plan.system.time]
    return np.array([outcome.values(variables).reshape(shape) for outcome in outcomes])


def _draw(
    plan: Plan, runs: range, points: int, pinned: Mapping[str, Floats], poll: Progress | None
) -> dict[str, Any]:
    from epimarkov._simulation.sampling.lanes import Lanes, Recording

    outputs, count = plan.outputs, points * len(runs)
    lanes = Lanes(plan.sampler, plan.seed, runs.start, count, pinned, plan.origin)
    lanes.memory[:, :4] = np.tile(lanes.memory[: len(runs), :4], (points, 1))
    raw = np.empty((count, len(plan.ticks), outputs.columns), np.int64)
    recording = Recording(plan.ticks, outputs.states, outputs.counters, outputs.fixed, raw)
    lanes.advance(plan.ticks[-1], recording, poll=poll)
    variables = outputs.variables(raw, plan.times, lanes.watches, whole=plan.method.whole)
    return {name: data for name, (_, data, _) in variables.items()}


def in_scenario(error: Error, name: str) -> Error:
    if name == BASELINE or error.code == "rewrites-past":
        return error
    return in_context(error, Message("running.scenario.within", name=name))


def in_context(error: Error, context: str) -> Error:
    message = Message("errors.word.within", context=context, message=error.message)
    return type(error)(message, error.code, error.hint, error.place)


def at_point(points: Mapping[str, Floats], row: int) -> str:
    point = ", ".join(f"{name} = {column[row]:.10g}" for name, column in points.items())
    return Message("running.scenario.at_point", point=point)
