"""From the arguments of `solve` to its law."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from epimarkov._errors import SettingError
from epimarkov._exact.budget import FOR_A_LAW, Budget
from epimarkov._exact.faults import check_supported
from epimarkov._exact.law import SMALLEST_TOLERANCE, Law, ListedLaw
from epimarkov._exact.meter import Meter
from epimarkov._exact.recording import counters_asked, restarted_states
from epimarkov._exact.snapshot import Snapshot
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._methods import Method, Verb
from epimarkov._model import settings
from epimarkov._model.model import Model, system_of
from epimarkov._model.process import Process
from epimarkov._model.provenance import output_settings
from epimarkov._process.resolve import process_for, with_outputs
from epimarkov._process.support import check_meaning
from epimarkov._system.blocks import Ints
from epimarkov._system.drifting import refuse_drift
from epimarkov._system.step_grid import check_moves_on_grid, output_steps
from epimarkov._system.system import System
from epimarkov._system.timeline import start

DEFAULT_TOLERANCE = 1e-10
# Keeping the marginals of one output time costs about this much work.
_OUTPUT_WORK = 1e6


@dataclass(frozen=True, eq=False)
class Problem:
    """`ends` are the times at which the law is taken: with a step, the last step's end before each output.

    bounded : whether the law must be listed throughout, so that small probabilities keep their digits
    """

    system: System
    process: Process
    ends: Floats
    budget: Budget
    threads: int
    restarted: Ints
    bounded: bool = False
    progress: settings.Progress | None = None

    def sweep(self, tolerance: float, count: int) -> Iterator[Snapshot]:
        """The laws at the first `count` times, of which the last is within the tolerance."""
        from epimarkov._exact.forward import Forward
        from epimarkov._exact.law_size import estimate_size
        from epimarkov._exact.solver import Carried, Equation
        from epimarkov._exact.space import Space

        until, method = float(self.ends[count - 1]), self.process.method
        restarts = len(self.restarted) and self.ends[: count - 1].any()
        space = Space(self.system, carrying=method.chained, restarted=self.restarted if restarts else ())
        bounded = Equation(space, method, self.process.dt)
        equation = bounded if self.bounded else replace(bounded, estimated_to=tolerance)
        estimate, listed = (partial(estimate_size, of, until, tolerance) for of in (equation, bounded))
        meter = Meter(self.budget, until=until, estimate=estimate, listed=listed, progress=self.progress)
        meter.hold(count, 1000.0 * len(self.system.compartments) * (self.system.cells + 1))
        law: Carried = space.start()
        forward = Forward(equation, meter, self.threads, self.ends[:count].tolist())
        # The rest of the tolerance is for rounding.
        to_lose = tolerance - min(0.75 * tolerance, DEFAULT_TOLERANCE)
        for end in self.ends[:count].tolist():
            law = forward.restarted(law) if restarts else law
            law = forward.advance(law, end, to_lose * ((end - law.time) / (until or 1.0)))
            meter.spend(_OUTPUT_WORK)
            yield law.snapshot(space)

    def listed(self, work: float) -> Problem:
        budget = replace(self.budget, work=min(work, self.budget.work))
        return replace(self, bounded=True, budget=budget)


def solve_model(
    model: Model,
    method: Any,
    *,
    times: Any,
    until: Any,
    every: Any,
    dt: Any,
    record: Any,
    threads: Any,
    tolerance: Any,
    memory: Any,
    work: Any,
    progress: settings.Progress | None,
) -> Law:
    process = process_for(model, method, dt, Verb.SOLVE)
    counters = counters_asked(model, record)
    refuse_drift(system_of(model), "drift.exact")
    threads, tolerance = settings.thread_count(threads), _tolerance(tolerance, process.method)
    budget, report = FOR_A_LAW.unless(memory, work), settings.reporter(progress)
    if process.method.diffuses:
        check_meaning(process.method, system_of(model))
    else:
        check_supported(system_of(model), process.method)
        start(system_of(model))
    process, found = with_outputs(process, until, every, times)
    dt = process.dt
    outputs = output_settings(found, listed=times is not None)
    attrs = process.provenance(**outputs, dt=dt, record=list(counters) or None, tolerance=tolerance)
    system = system_of(model, dt=dt, counters=counters)
    restarted = restarted_states(system, counters)
    if process.method.diffuses:
        return _approximation(model, system, found, restarted, attrs, tolerance, progress)
    check_supported(system, process.method)
    ends = output_steps(found, dt, exact=process.exact_grid) * dt if dt else found
    if dt and process.exact_grid:
        check_moves_on_grid(system, start(system), dt, found[-1])
    problem = Problem(system, process, ends, budget, threads, restarted)
    snapshots = replace(problem, progress=progress).sweep(tolerance, len(found))
    law = ListedLaw(model, system, found, attrs, snapshots, problem, tolerance)
    if law._strided.any():
        law.attrs["error_kind"] = "estimate"
    else:
        law.attrs["error_kind"] = (
            "bound plus an estimate for integration" if law.error_is_estimate else "bound"
        )
    report(1.0)
    return law


def _tolerance(given: Any, method: Method) -> float:
    if given is None:
        return settings.ODE_TOLERANCE if method.diffuses else DEFAULT_TOLERANCE
    tolerance = settings.positive("tolerance", given)
    if not SMALLEST_TOLERANCE <= tolerance <= 0.1:
        raise SettingError(
            Message("calls.law.tolerance", least=SMALLEST_TOLERANCE, given=given), "bad-setting"
        )
    return tolerance


def _approximation(
    model: Model,
    system: System,
    times: Floats,
    restarted: Ints,
    attrs: dict[str, Any],
    tolerance: float,
    progress: settings.Progress | None,
) -> Law:
    from epimarkov._deterministic.integration.lna import solve_lna
    from epimarkov._exact.normal_law import NormalLaw

    moments = solve_lna(
        system,
        start(system, whole=False)[:, 0],
        times,
        restarted=restarted,
        tolerance=tolerance,
        progress=progress,
    )
    return NormalLaw(model, system, times, attrs, np.asarray(moments.mean), np.asarray(moments.covariance))
