"""Slips in how a model is run: its method and its step."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epimarkov._checks.finding import Finding, safe_step
from epimarkov._checks.probe import Probe
from epimarkov._errors import Error, Place, suggest
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message, Text, joined
from epimarkov._methods import METHODS, Method, Verb
from epimarkov._model.model import require_people, system_of
from epimarkov._model.process import Process
from epimarkov._process.resolve import process_for
from epimarkov._process.steps import close_step
from epimarkov._process.support import check_meaning
from epimarkov._system.system import Kind

_MOMENTS, _MOST_SLOTS = 200, 20_000
# So many times the chain binomial's own step can put a peak off by 5%.
_COARSE = 3


def check_run(probe: Probe, method: Method | None, dt: float | None) -> Iterator[Finding]:
    """`method` and `dt` replace those of [run]."""
    run = probe.model.run
    if "method" in run and run["method"] not in METHODS:
        message = Message("methods.unknown", method=run["method"], subject=Text("methods.verb.thresholds"))
        hint = suggest(run["method"], METHODS)
        yield Finding("unknown-method", message, hint, probe.place("run", "method"), serious=True)
    named, step = method or METHODS.get(run.get("method", "")), dt or run.get("dt")
    place = probe.place("run", "dt") if dt is None else Place(probe.declared.source.file, key="dt")
    try:
        if named:
            check_meaning(named, probe.system)
        if named and not named.is_limit:
            require_people(probe.model, Message("errors.shares.method", name=named.name))
        if step and named and named.chained:
            system_of(probe.model, dt=step)
        process = process_for(probe.model, named.name, dt, Verb.SIMULATE) if named and named.rounds else None
        rounded = list(check_rounding(probe, process)) if process else []
    except Error as error:
        code = "invalid-dt" if error.code == "bad-stay" else "unsuitable-method"
        yield Finding(code, error.message, error.hint or joined("", []), error.place or place, serious=True)
        return
    # A step with no method that takes one can only be meant for 'dtmc', unless the model reads as a chain.
    stepless = (dt is not None and not named.steps) if named else "method" not in run
    chain_like = any(move.form in ("after", "chance") for move in probe.moves)
    bounded = named is not None and named.one_per_step
    if step and (bounded or (stepless and not chain_like)):
        yield from _check_step(probe, step, place, meant=bounded or dt is not None)
    yield from rounded


def _check_step(probe: Probe, dt: float, place: Place, *, meant: bool) -> Iterator[Finding]:
    from epimarkov._deterministic.steps.bound import largest_dt

    bound = largest_dt(probe.system)
    if bound is not None and dt <= bound.dt * (1 + 1e-12):
        return
    when, total = Text("findings.step.at_start"), _busiest_cell(probe, probe.rates(probe.counts))
    if bound is None or bound.state is None:
        time, later = _busiest_moment(probe)
        if later > total:
            when, total = Text("findings.step.on_path", time=time), later
    exact, fails = bound is not None and bound.exact, total * dt > 1 + 1e-12
    if bound is not None and bound.state is not None:
        state = ", ".join(f"{name} = {count}" for name, count in list(bound.state.items())[:12])
        problem = Message("findings.step.too_long_at", state=state, total=dt / bound.dt)
    elif fails:
        problem = Message("findings.step.too_long", when=when, total=total * dt)
    elif bound is not None:
        problem = Message("findings.step.doubtful")
    else:
        return
    if bound is None:
        limit = Message("findings.step.local_limit", dt=safe_step(1 / total))
    else:
        limit = Message(
            "findings.step.largest" if exact else "findings.step.largest_sure", dt=safe_step(bound.dt)
        )
    hint = Message("findings.step.invalid_hint")
    yield Finding(
        "invalid-dt",
        Message("findings.step.invalid", dt=dt, problem=problem, limit=limit),
        hint,
        place,
        meant and (exact or fails),
    )


def _busiest_cell(probe: Probe, found: Floats) -> float:
    copies = probe.system.transitions
    return float(np.bincount(copies.cell, np.where(copies.kind == Kind.MOVEMENT, 0.0, found)).max(initial=0))


def _busiest_moment(probe: Probe) -> tuple[float, float]:
    """When a cell's total rate is greatest on the ODE's path, and that rate. 0 if there is no such path."""
    from epimarkov._deterministic.integration.ode import solve_ode

    system, slots = probe.system, range(len(probe.values))
    if len(slots) > _MOST_SLOTS:
        return 0.0, 0.0
    times = np.linspace(0, probe.until, _MOMENTS + 1)[1:]
    try:
        path = solve_ode(system, probe.values.copy(), times, tolerance=1e-4, keep=slots).values
    except Error:
        return 0.0, 0.0
    totals = [_busiest_cell(probe, probe.rates(values[: system.states], values)) for values in path]
    return float(times[np.argmax(totals)]), max(totals)


def check_rounding(probe: Probe, process: Process) -> Iterator[Finding]:
    """Whole people can make the step of 'expected' too short to move them, or too long for the rates."""
    assert process.dt is not None
    yield from _check_frozen(probe, process.dt)
    if process.automatic and process.dt > _COARSE * (close := close_step(probe.model)):
        message = Message("findings.step.coarse", dt=process.dt, close=close)
        hint = Message("methods.coarse_hint", dt=process.dt)
        yield Finding("coarse-steps", message, hint, probe.place("run", "method"), serious=True)


def _check_frozen(probe: Probe, step: float) -> Iterator[Finding]:
    """Under 'expected', those who stay are rounded half up, so an exit of half a person or less is none."""
    run, copies = probe.model.run, probe.system.transitions
    if probe.changes_with_time:
        return
    found = probe.rates(probe.counts)
    waiting = (copies.kind == Kind.STAY) & (probe.counts[copies.source] > 0)
    unrounded = (copies.source < 0) | (copies.kind == Kind.COUNT)
    if not found.any() or waiting.any() or found[unrounded].any():
        return
    hazards = np.bincount(copies.source[~unrounded], found[~unrounded], probe.system.states)
    leaving = probe.counts * -np.expm1(-step * hazards / np.maximum(probe.counts, 1e-300))
    if leaving.max() <= 0.5:
        yield Finding(
            "frozen-steps",
            Message("findings.step.frozen", dt=step, leaving=leaving.max()),
            Message("findings.step.frozen_hint"),
            probe.place("run", "dt" if "dt" in run else "method"),
            serious=True,
        )
