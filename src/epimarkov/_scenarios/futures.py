"""A forecast under each of several scenarios, from the same states and with the same random numbers."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epimarkov._errors import Error, LimitError
from epimarkov._expressions.values import Floats
from epimarkov._inference.filters.evaluation import moment_of
from epimarkov._inference.filters.schedule import Stop
from epimarkov._inference.fitting.result import Fit
from epimarkov._inference.forecasting.forecasts import Outlook
from epimarkov._inference.forecasting.hubs import SCENARIO
from epimarkov._inference.forecasting.present import Present, present_of
from epimarkov._language.words import Message
from epimarkov._model.model import Model, system_of
from epimarkov._model.process import Process
from epimarkov._model.settings import Progress, part_of
from epimarkov._process.resolve import covering
from epimarkov._scenarios.branches import Branch, branches_of
from epimarkov._scenarios.measuring import in_scenario
from epimarkov._scenarios.pairing import aligned
from epimarkov._scenarios.today import draws_in, now_of, process_from
from epimarkov._simulation.parallel.workers import in_order
from epimarkov._simulation.plan import MAX_EVENTS, make_plan, ticks_of
from epimarkov._system.system import System

MAX_SCENARIOS = 50
_MOST_PATHS_OF_A_DRAW, _BLOCKS, _MOST_NUMBERS = 10, 8, 4_000_000


class Totals(NamedTuple):
    """Each draw's sum of all its reports, and of their means. A draw follows one run in every scenario."""

    reported: Floats
    expected: Floats


def forecast_scenarios(
    fit: Fit, scenarios: Any, outlook: Outlook, progress: Progress | None
) -> tuple[pd.DataFrame, dict[str, Totals]]:
    """The quantiles, and the totals by scenario.

    `progress` is told the share done of the runs, once the outlook's jobs have found the present.
    """
    now, jobs, times = now_of(fit), outlook.jobs, outlook.times
    branches, chosen = branches_of(fit._process.model, scenarios, now)
    if len(chosen) > MAX_SCENARIOS:
        message = Message("running.scenario.too_many", count=len(chosen), limit=MAX_SCENARIOS)
        raise LimitError(message, "too-large", Message("today.many_hint"))
    has_chance = outlook.surface.likelihood.method.random or outlook.surface.widening
    paths = min(outlook.each, _MOST_PATHS_OF_A_DRAW) if has_chance else 1
    present = present_of(jobs, outlook.surface, outlook.points(), paths, times)
    process = process_from(fit, present)
    cases = [branch.variant(draws_in(fit, present, process)) for branch in branches.values()]
    process = covering(process, cases)
    models = aligned([model for model, _ in cases], process.method, float(times[-1]))
    # The blocks follow from the model alone, since each has its own stream for the reports.
    size = min(math.ceil(len(present) / _BLOCKS), max(_MOST_NUMBERS // len(present.system.literals), 1))
    blocks = [range(first, min(first + size, len(present))) for first in range(0, len(present), size)]
    tables, totals = [], {}
    for k, (branch, model, (_, draws)) in enumerate(zip(branches.values(), models, cases, strict=True)):
        own = replace(process, model=model, step=process.dt)
        shared = (branch, own, jobs.seed, math.ceil(outlook.each / paths))
        tasks = [
            partial(_reports, *shared, runs, present.of(runs), {n: x[runs] for n, x in draws.items()})
            for runs in blocks
        ]
        poll = part_of(progress, k / len(models), (k + 1) / len(models))
        try:
            make_plan(model, own, times=times[-1:], parameters=draws or None)
            samples = list(in_order(tasks, len(tasks), jobs.threads, jobs.executor, poll))
        except Error as error:
            raise in_scenario(error, branch.name) from None
        reports, expected = (np.concatenate(parts, axis=-1) for parts in zip(*samples, strict=True))
        totals[branch.name] = Totals(np.nansum(reports, axis=(0, 1)), expected)
        tables.append(outlook.quantiles(reports[None]))
        tables[-1].insert(0, SCENARIO, branch.name)
    recorded = json.loads(json.dumps(chosen, default=str))
    note = Message("today.note.forecast", now=now.label)
    return outlook.result(pd.concat(tables, ignore_index=True), [note], scenarios=recorded), totals


def _reports(
    branch: Branch,
    process: Process,
    seed: int,
    each: int,
    runs: range,
    present: Present,
    draws: Mapping[str, Floats],
    poll: Progress | None,
) -> tuple[Floats, Floats]:
    """Shaped (rows, the cells of each series in turn, `each` for each run); and the totals of their means."""
    model: Model = process.model
    system = system_of(model, dt=process.dt, pinned=list(draws), observed=True)
    values = branch.values(model, system, present, draws, whole=process.method.whole)
    (last, *stops), source = present.stops, present.system
    counts = np.zeros((system.counters, len(runs)))
    for name, slots in source.count_slots.items():
        counts[system.counters_of([name])] = present[slots.ravel()]
    counts[last.cleared] = 0.0
    delays = {series.name: series.delay for series in system.observations if series.delay}
    due = {series.name: present[series.delay.due] for series in source.observations if series.delay}
    rng, found = np.random.default_rng([seed, 5, runs.start]), []
    states, expected = np.repeat(np.arange(len(runs)), each), np.zeros(len(runs))
    for stop, (held, fired) in zip(stops, _onward(process, system, values, stops, seed, runs), strict=True):
        counts += fired
        for series in stop.delayed:
            row = counts[system.counters_of(series.counts)]
            due[series.name] = delays[series.name].pass_row(due[series.name], row)
        if stop.row >= 0:
            # A diffusion's count can be negative, and then there is nothing to report.
            for name, slots in system.count_slots.items():
                held[slots.ravel()] = np.maximum(counts[system.counters_of([name])], 0.0)
            for name, delay in delays.items():
                held[delay.due] = np.maximum(due[name], 0.0)
            moment = moment_of(system, stop.time, held, np.ones(len(runs)), stop.readable)
            found.append(np.vstack([moment.observe(s.name, states, rng) for s in system.observations]))
            expected += sum(np.nansum(means, axis=0) for means in moment.means.values())
        counts[stop.cleared] = 0.0
        if poll:
            poll(stop.time / stops[-1].time)
    return np.array(found), expected[states]


def _onward(
    process: Process, system: System, values: Floats, stops: list[Stop], seed: int, runs: range
) -> Iterator[tuple[Floats, Floats]]:
    """At each stop, the values, and the firings since the stop before."""
    times = np.array([stop.time for stop in stops])
    if process.method.kernel is None:
        from epimarkov._deterministic.integration.ode import solve_runs

        kept = np.union1d(
            np.arange(system.states), np.flatnonzero(~system.follows_state & ~system.follows_time)
        )
        columns = np.append(kept, len(values) + np.arange(system.counters))
        paths = np.empty((values.shape[1], len(times), len(columns)))
        solve_runs(system, values, times, columns, paths)
        for found in paths.transpose(1, 2, 0):
            values[kept] = found[: len(kept)]
            yield values.copy(), found[len(kept) :].copy()
        return
    from epimarkov._simulation.sampling.lanes import Lanes
    from epimarkov._simulation.sampling.sampler import Sampler

    sampler = Sampler(process.method, system, process.dt, np.empty(0, np.int64), MAX_EVENTS)
    lanes = Lanes(sampler, seed, runs.start, len(runs), origin=values)
    for tick in ticks_of(process, times, MAX_EVENTS):
        lanes.advance(tick)
        yield lanes.values.copy(), lanes.counters.copy()
        lanes.counters[:] = 0.0
