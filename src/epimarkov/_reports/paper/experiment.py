"""A paper's numbers: runs, the ODE and the exact law. Budgets count work, so none depends on a clock."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from epimarkov._api.simulate import simulate
from epimarkov._api.solve import solve
from epimarkov._errors import Error, LimitError
from epimarkov._exact.law import Law
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._methods import ODE
from epimarkov._model.model import Model, declaration_of, system_of
from epimarkov._model.process import Process
from epimarkov._model.settings import Progress, part_of
from epimarkov._process.resolve import with_outputs
from epimarkov._reports.paper.wording import reason_of
from epimarkov._simulation.ensemble import run_plan
from epimarkov._simulation.plan import make_plan

# In events of a small model: a few seconds. A transition's step, or an event of a large model, costs more.
_SAMPLING_WORK, _DEARER = 5e8, 8
_SMALL_MODEL, _MOST_VALUES, _PILOT_RUNS = 48, 1e7, 4
_RUNS = (1000, 500, 200, 100, 50, 20, 10, 5, 2, 1)
_LAW = {"work": 1.2e10, "memory": 1.0, "tolerance": 1e-7}
_MOST_TIMES, _LAW_TIMES, _MARKS, _USUAL_END = 1000, 50, 3, 100.0


@dataclass
class Experiment:
    """`marks` are the times of the table. `left_out` says why the runs, the ODE or the law are None."""

    process: Process
    times: Floats
    marks: list[float] = field(default_factory=list)
    paths: xr.Dataset | None = None
    ode: xr.Dataset | None = None
    law: Law | None = None
    left_out: dict[str, Message] = field(default_factory=dict)

    def leave_out(self, what: str, reason: Any) -> None:
        self.left_out[what] = Message(f"paper.left_out.{what}", reason=reason)


def run_experiment(
    process: Process, until: Any, runs: int | None, seed: int, progress: Progress | None
) -> Experiment:
    found = Experiment(*_outputs(process, until))
    model = found.process.model
    try:
        found.ode = simulate(model, ODE.name, times=found.times)
    except Error as error:
        if not process.method.random:
            raise
        stays = any(each.form == "after" for each in declaration_of(model).transitions.values())
        found.leave_out("ode", Message("paper.left_out.fixed_stay") if stays else reason_of(error))
    if process.method.random:
        _draw_runs(found, runs, seed, part_of(progress, 0.0, 0.5))
    found.marks = _marks(found)
    if process.method.whole:
        _solve(found, part_of(progress, 0.5, 1.0))
    return found


def total_of(counts: xr.DataArray) -> xr.DataArray:
    """Over the cells."""
    return counts.sum([dim for dim in counts.dims if dim not in ("run", "time")])


def _outputs(process: Process, until: Any) -> tuple[Process, Floats]:
    model = process.model
    if until is None and "until" not in model.run:
        until = _settling_time(model)
        until = max(round(until / process.dt), 1) * process.dt if process.dt else until
    process, times = with_outputs(process, until, None, None)
    if "every" not in model.run and not process.method.steps and len(times) < _LAW_TIMES:
        times = np.linspace(0, times[-1], 2 * _LAW_TIMES + 1)
    return process, _thinned(times, _MOST_TIMES)


def _thinned(times: Floats, most: int) -> Floats:
    return np.union1d(times[:: max(math.ceil((len(times) - 1) / most), 1)], times[-1:])


def _settling_time(model: Model) -> float:
    """The first round time after which the ODE's infected move by under 2% of their range, if any."""
    ends = np.outer(10.0 ** np.arange(-1, 4), [1, 2, 5]).ravel()
    with contextlib.suppress(Error):
        times = np.union1d(np.append(0, ends), np.geomspace(ends[0], ends[-1], 200).round(4))
        path = simulate(model, ODE.name, times=times, tolerance=1e-4)
        followed = sum(
            total_of(path[name]).values[0] for name in model.infected or list(model.compartments)[:1]
        )
        for end in ends[:-2]:
            if np.ptp(np.asarray(followed)[times >= end]) < 0.02 * np.ptp(followed):
                return float(end)
    return _USUAL_END


def _draw_runs(found: Experiment, runs: int | None, seed: int, progress: Progress | None) -> None:
    process, model = found.process, found.process.model
    record = [*model.compartments, *model.infections]
    try:
        if runs is None:
            values = len(found.times) * len(record) * system_of(model).cells
            most = min(_SAMPLING_WORK / (work := _work_of_a_run(found, seed)), max(_MOST_VALUES / values, 1))
            if not (runs := next((count for count in _RUNS if count <= most), None)):
                found.leave_out(
                    "runs", Message("paper.left_out.too_long", times=math.ceil(work / _SAMPLING_WORK))
                )
                return
        plan = make_plan(
            model, process, times=found.times, runs=runs, seed=seed, record=record, track=bool(model.infected)
        )
        found.paths = run_plan(plan, progress)
    except LimitError as error:
        found.leave_out("runs", reason_of(error))


def _work_of_a_run(found: Experiment, seed: int) -> float:
    process, model = found.process, found.process.model
    system, end = system_of(model), float(found.times[-1])
    if not process.method.one_at_a_time:
        return _DEARER * (len(system.transitions) + 1) * (end / (process.dt or 1) + 1)
    small = len(system.transitions) <= _SMALL_MODEL and not system.varies_smoothly
    each = _DEARER * system.cells if process.method.steps and model.groups else 1 if small else _DEARER
    pilot = found.ode
    if pilot is None:
        limit = int(_SAMPLING_WORK / each / _PILOT_RUNS) + 1
        pilot = run_plan(
            make_plan(model, process, times=[end], runs=_PILOT_RUNS, seed=seed, max_events=limit)
        )
    events = sum(float(pilot[name].sum()) for name in model.transitions if name in pilot) / pilot.sizes["run"]
    return each * (events + 1)


def _marks(found: Experiment) -> list[float]:
    """When the infected first near their peak, when runs differ most in them, or halfway; and the end."""
    source, infected = found.ode if found.paths is None else found.paths, found.process.model.infected
    last = len(found.times) - 1
    wanted = []
    if source is not None and infected:
        counts = np.sum([total_of(source[name]).values for name in infected], axis=0)
        for course, share in ((counts.mean(axis=0), 0.99), (counts.std(axis=0), 0.9)):
            wanted.append(int(np.argmax(course >= share * course.max())))
    marks = [last]
    for k in (*wanted, last // 2):
        # Times close together would say the same.
        marks += [k] * (k > 0 and len(marks) < _MARKS and all(abs(k - m) > k / 4 for m in marks))
    return [float(found.times[k]) for k in sorted(marks)]


def _solve(found: Experiment, progress: Progress | None) -> None:
    process: Any = found.process
    times = np.union1d(_thinned(found.times, _LAW_TIMES), found.marks)
    try:
        found.law = solve(process.model, process, times=times, progress=progress, **_LAW)  # type: ignore[arg-type]
    except Error as error:
        found.leave_out(
            "law", Message("paper.left_out.too_large") if error.code == "too-large" else reason_of(error)
        )
