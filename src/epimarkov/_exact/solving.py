"""From the arguments of `solve` to its law."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from epimarkov._errors import SettingError, suggest
from epimarkov._exact.budget import DEFAULT_MEMORY, DEFAULT_WORK, Budget
from epimarkov._exact.faults import check_supported
from epimarkov._exact.law import SMALLEST_TOLERANCE, Law, ListedLaw
from epimarkov._exact.snapshot import Snapshot
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._model import settings
from epimarkov._model.model import Model, declaration_of, system_of
from epimarkov._model.provenance import output_settings, provenance
from epimarkov._system.step_grid import check_moves_on_grid, output_steps
from epimarkov._system.system import System
from epimarkov._system.timeline import start

METHODS = ("ctmc", "dtmc", "binomial", "lna")
DEFAULT_TOLERANCE = 1e-10
# Keeping the marginals of one output time costs about this much work.
_OUTPUT_WORK = 1e6


@dataclass(frozen=True, eq=False)
class Problem:
    """`ends` are the times at which the law is taken: with a step, the last step's end before each output."""

    system: System
    method: str
    dt: float | None
    ends: Floats
    memory: float
    work: float
    threads: int
    progress: settings.Progress | None = None

    def sweep(self, tolerance: float, count: int) -> Iterator[Snapshot]:
        """The laws at the first `count` times, of which the last is within the tolerance."""
        from epimarkov._exact.forecast import forecast
        from epimarkov._exact.forward import Forward
        from epimarkov._exact.space import Space

        until = float(self.ends[count - 1])
        space = Space(self.system, carrying=self.method == "binomial")
        look_ahead = partial(forecast, space, self.method, self.dt, until, tolerance)
        budget = Budget(self.memory, self.work, until=until, forecast=look_ahead, progress=self.progress)
        budget.hold(count, 1000.0 * len(self.system.compartments) * (self.system.cells + 1))
        cloud = space.start()
        forward = Forward(space, self.method, self.dt, budget, self.threads)
        # The rest of the tolerance is for rounding.
        to_lose = tolerance - min(0.75 * tolerance, DEFAULT_TOLERANCE)
        for end in self.ends[:count].tolist():
            cloud = forward.advance(cloud, end, to_lose * ((end - cloud.time) / (until or 1.0)))
            budget.spend(_OUTPUT_WORK)
            yield space.snapshot(cloud)


def solve_model(
    model: Model,
    method: Any,
    *,
    times: Any,
    until: Any,
    every: Any,
    dt: Any,
    threads: Any,
    tolerance: Any,
    memory: Any,
    work: Any,
    progress: settings.Progress | None,
) -> Law:
    method = _method(method, settings.method_for(model))
    threads, tolerance = settings.thread_count(threads), _tolerance(tolerance, method)
    memory = DEFAULT_MEMORY if memory is None else settings.positive("memory", memory)
    work = DEFAULT_WORK if work is None else settings.positive("work", work)
    report = settings.reporter(progress)
    if method != "lna":
        check_supported(system_of(model), method)
        start(system_of(model))
    dt, automatic = _step(model, method, dt, declaration_of(model).run.get("dt"))
    found = settings.output_times(model, until, every, times, dt if dt and not automatic else 0.0)
    grid = output_settings(found, listed=times is not None)
    attrs = provenance(model, method, **grid, dt=dt, tolerance=tolerance) | (
        {"dt_automatic": 1} if automatic else {}
    )
    system = system_of(model, dt=dt)
    if method == "lna":
        return _approximation(model, system, found, attrs, tolerance, progress)
    check_supported(system, method)
    ends = output_steps(found, dt, exact=not automatic) * dt if dt else found
    if dt and not automatic:
        check_moves_on_grid(system, start(system), dt, found[-1])
    problem = Problem(system, method, dt, ends, memory, work, threads)
    snapshots = replace(problem, progress=progress).sweep(tolerance, len(found))
    law = ListedLaw(model, system, found, attrs, snapshots, problem.sweep, tolerance)
    law.error_is_estimate = bool(system.follows_time[system.transitions.pace].any())
    law.attrs["error_kind"] = "bound plus an estimate for integration" if law.error_is_estimate else "bound"
    report(1.0)
    return law


def _method(given: Any, default: str) -> str:
    chain_behind = settings.CHAIN_BEHIND | {"jump": "ctmc"}
    method = chain_behind.get(default, default) if given is None else given
    if not isinstance(method, str) or method not in METHODS:
        hint = suggest(method, METHODS)
        if isinstance(method, str) and method in chain_behind:
            hint = Message("running.law.method_hint", method=method, methods=", ".join(METHODS))
        raise SettingError(Message("running.law.method", method=method), "unknown-method", hint)
    return method


def _tolerance(given: Any, method: str) -> float:
    if given is None:
        return settings.ODE_TOLERANCE if method == "lna" else DEFAULT_TOLERANCE
    tolerance = settings.positive("tolerance", given)
    if not SMALLEST_TOLERANCE <= tolerance <= 0.1:
        raise SettingError(
            f"tolerance must lie from {SMALLEST_TOLERANCE:g} to 0.1, not {given!r}", "bad-setting"
        )
    return tolerance


def _step(model: Model, method: str, given: Any, default: float | None) -> tuple[float | None, bool]:
    """The method's dt, and whether it was chosen from the model's rates."""
    if method in ("ctmc", "lna"):
        if given is not None:
            hint = Message("running.law.no_step_hint")
            raise SettingError(Message("running.setting.no_step", method=method), "bad-setting", hint)
        return None, False
    dt = default if given is None else settings.positive("dt", given)
    if dt is not None or method == "binomial":
        return float(dt or 1.0), False
    from epimarkov._deterministic.step_bound import automatic_dt

    return automatic_dt(system_of(model)), True


def _approximation(
    model: Model,
    system: System,
    times: Floats,
    attrs: dict[str, Any],
    tolerance: float,
    progress: settings.Progress | None,
) -> Law:
    from epimarkov._deterministic.lna import solve_lna
    from epimarkov._exact.normal_law import NormalLaw

    moments = solve_lna(
        system, start(system, whole=False)[:, 0], times, tolerance=tolerance, progress=progress
    )
    return NormalLaw(model, system, times, attrs, np.asarray(moments.mean), np.asarray(moments.covariance))
