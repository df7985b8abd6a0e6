"""A simulation with every setting checked and settled. Nothing is drawn or compiled until it is run."""

from __future__ import annotations

import secrets
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from epimarkov._errors import LimitError, SettingError, suggest
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._methods import Method, Verb
from epimarkov._model import settings
from epimarkov._model.model import Model, declaration_of, require_free, system_of
from epimarkov._model.process import Process
from epimarkov._model.provenance import output_settings
from epimarkov._model.settable import single_value
from epimarkov._process.resolve import covering, meeting, process_for, with_outputs
from epimarkov._process.support import check_meaning
from epimarkov._simulation.observing.draws import Observer, observer_of
from epimarkov._simulation.outputs import Outputs, recorded_names, tracked_expressions
from epimarkov._simulation.parallel.remote import check_executor
from epimarkov._system.step_grid import check_moves_on_grid, on_grid, output_steps
from epimarkov._system.system import System
from epimarkov._system.timeline import start

if TYPE_CHECKING:
    from epimarkov._simulation.sampling.sampler import Sampler

MAX_EVENTS = 10**10
MAX_RUNS = 10**9
MAX_SEED = 2**63 - 1
# A step in every lane costs about as much as this many events.
_EVENTS_PER_STEP = 100


@dataclass(frozen=True, eq=False)
class Plan:
    """`ticks` are the `stops` on the method's clock. `pinned` holds a value for each run.

    An `origin` holds all the values of each run at a later time than 0, from which it then starts.
    """

    process: Process
    outputs: Outputs
    times: Floats
    ticks: Floats
    runs: int
    seed: int
    tolerance: float
    max_events: int
    pinned: Mapping[str, Floats]
    threads: int
    executor: Executor | None
    attrs: dict[str, Any]
    observer: Observer | None
    origin: Floats | None = None

    @property
    def model(self) -> Model:
        return self.process.model

    @property
    def method(self) -> Method:
        return self.process.method

    @property
    def dt(self) -> float | None:
        return self.process.dt

    @property
    def system(self) -> System:
        return self.outputs.system

    @property
    def stops(self) -> Floats:
        """The output times, and those at which the window of a report opens."""
        return self.observer.times if self.observer else self.times

    @property
    def result_bytes(self) -> int:
        return 8 * self.runs * (len(self.ticks) * self.outputs.width + 3 * len(self.outputs.tracked) + 1)

    @cached_property
    def sampler(self) -> Sampler:
        from epimarkov._simulation.sampling.sampler import Sampler

        return Sampler(self.method, self.system, self.dt, self.outputs.watches, self.max_events)

    def __getstate__(self) -> dict[str, Any]:
        # Machine code and pools of workers stay with their process.
        return {name: value for name, value in vars(self).items() if name != "sampler"} | {"executor": None}


def make_plan(
    model: Model,
    method: str | Process | None = None,
    *,
    until: Any = None,
    every: Any = None,
    times: Any = None,
    runs: Any = None,
    seed: Any = None,
    dt: Any = None,
    threads: Any = None,
    executor: Any = None,
    record: Any = None,
    parameters: Any = None,
    tolerance: Any = None,
    track: Any = None,
    max_events: Any = None,
) -> Plan:
    """A process in place of `method` brings its step, so that several plans can share one."""
    process = process_for(model, method, dt, Verb.SIMULATE)
    chosen = process.method
    pinned, runs = _runs(model, parameters, runs)
    if tolerance is not None and chosen.kernel is not None:
        raise SettingError(
            Message("calls.run.tolerance", name=chosen.name),
            "bad-setting",
            Message("calls.run.tolerance_hint"),
        )
    check_executor(executor)
    check_meaning(chosen, system_of(model))
    require_free(model, pinned)
    start(system_of(model), whole=chosen.whole and not pinned)
    if pinned and not isinstance(method, Process):
        process = covering(process, [(model, pinned)])
    process, found = with_outputs(process, until, every, times)
    dt, exact_grid = process.dt, process.exact_grid
    kinds, tracked = recorded_names(model, record), tracked_expressions(model, track)
    derived = [name for name, kind in kinds.items() if kind == "derived"]
    if set(derived) & set(tracked) and model.groups:
        raise SettingError(
            Message("calls.run.recorded_and_tracked"),
            "bad-setting",
            Message("calls.run.recorded_and_tracked_hint"),
        )
    observed = "observed" in kinds.values()
    system = system_of(model, dt=dt, pinned=list(pinned), by_cell=derived, totals=tracked, observed=observed)
    if observed:
        windows = [series.interval for series in system.observations if isinstance(series.interval, float)]
        process = meeting(process, np.array(windows))
        dt = process.dt
    outputs, threads = Outputs(system, kinds, tracked, dt), settings.thread_count(threads)
    observer = observer_of(outputs, found) if observed else None
    stops = observer.times if observer else found
    for name, interval in observer.intervals.items() if observer and dt and exact_grid else ():
        if dt and not on_grid(interval, dt) and on_grid(found, dt).all():
            message = Message("running.setting.interval", interval=interval, name=name, dt=dt)
            raise SettingError(message, "off-grid", Message("errors.hint.dividing_dt"))
    limit = MAX_EVENTS if max_events is None else settings.whole("max_events", max_events)
    ticks = ticks_of(process, stops, limit)
    if dt and exact_grid and any(event.moves for event in system.events):
        values = start(system, runs if pinned else 1, whole=False, pinned=pinned)
        check_moves_on_grid(system, values, dt, found[-1])
    seed = checked_seed(seed)
    tolerance = settings.ODE_TOLERANCE if tolerance is None else settings.positive("tolerance", tolerance)
    grid = output_settings(found, listed=times is not None)
    attrs = process.provenance(
        **grid,
        runs=runs,
        seed=seed if chosen.random or observed else None,
        dt=dt,
        record=None if record is None else list(kinds),
        track=list(tracked) or None,
        tolerance=None if chosen.kernel else tolerance,
        parameters={name: column.tolist() for name, column in pinned.items()} or None,
    )
    return Plan(
        process,
        outputs,
        found,
        ticks,
        runs,
        seed,
        tolerance,
        limit,
        pinned,
        threads,
        executor,
        attrs,
        observer,
    )


def checked_seed(seed: Any) -> int:
    """The seed given, or else a fresh one."""
    found = secrets.randbelow(2**32) if seed is None else settings.whole("seed", seed, 0)
    if found > MAX_SEED:
        raise SettingError(Message("running.setting.seed", limit=MAX_SEED), "bad-setting")
    return found


def ticks_of(process: Process, times: Floats, max_events: int) -> Floats:
    method, dt = process.method, process.dt
    if not method.has_clock and (times % 1).any():
        message = Message("running.setting.jump_grid", method=method.name, time=times[times % 1 > 0][0])
        raise SettingError(message, "off-grid", Message("running.setting.jump_grid_hint"))
    ticks = output_steps(times, dt, exact=process.exact_grid) if dt else times
    every_tick_costs = _EVENTS_PER_STEP if dt and not method.one_at_a_time else 0
    if ticks[-1] * every_tick_costs > max_events:
        message = Message("running.limit.steps", count=ticks[-1], limit=max_events // _EVENTS_PER_STEP)
        raise LimitError(message, "too-many-events", Message("running.limit.steps_hint"))
    return ticks


def _runs(model: Model, parameters: Any, runs: Any) -> tuple[dict[str, Floats], int]:
    """The values that differ from run to run, and the number of runs."""
    pinned: dict[str, Floats] = {}
    count = None if runs is None else settings.whole("runs", runs)
    if parameters is not None and not hasattr(parameters, "items"):
        raise SettingError(Message("calls.run.no_frame"), "bad-setting")
    known = declaration_of(model).settable
    for name, column in parameters.items() if parameters is not None else ():
        if name not in known or name in pinned:
            problem = Message("calls.run.twice") if name in pinned else Message("calls.run.unknown")
            raise SettingError(
                Message("calls.run.column", name=name, problem=problem), "unknown-name", suggest(name, known)
            )
        single_value(model, name)
        try:
            pinned[name] = np.array(column, float)
        except (TypeError, ValueError):
            raise SettingError(
                Message("calls.run.not_numbers", name=name),
                "bad-setting",
                Message("calls.run.not_numbers_hint"),
            ) from None
        if pinned[name].ndim != 1 or not len(column) or len(column) != (count := count or len(column)):
            message = Message("calls.run.rows", runs=count or 1)
            raise SettingError(
                message,
                "bad-setting",
                Message("calls.run.rows_hint"),
            )
        if not np.isfinite(pinned[name]).all():
            row = int((~np.isfinite(pinned[name])).argmax())
            raise SettingError(
                Message("calls.run.not_finite", name=name, row=row),
                "bad-setting",
                Message("calls.run.not_finite_hint"),
            )
    settings.check_runs(count or 1, MAX_RUNS)
    return pinned, count or 1
