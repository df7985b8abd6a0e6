"""Why a lane failed. Kernels only halt; the reason is worked out again here, from the lane's values."""

from __future__ import annotations

import numpy as np

from epimarkov._errors import Error, LimitError, ModelError, SettingError
from epimarkov._expressions.values import Floats
from epimarkov._kernels.lanes import HORIZON, NOW, VALUES
from epimarkov._language.words import Message
from epimarkov._simulation.sampling.sampler import Sampler
from epimarkov._system.rates import describe_moment, rate_error, rates
from epimarkov._system.system import MAX_COUNT, MAX_RATE, Kind, System


def explain_failure(sampler: Sampler, lane: Floats, run: int) -> Error:
    system, method, now = sampler.system, sampler.method, lane[NOW]
    # A step answers for every instant in it.
    ticks = np.linspace(now, min(np.floor(now) + 1, lane[HORIZON]), 257) if sampler.dt else np.array([now])
    ticks = ticks if system.varies_smoothly else ticks[:1]
    values = np.repeat(lane[VALUES : sampler.layout.counters, None], len(ticks), axis=1)
    values[system.time] = sampler.times_of(ticks) if sampler.dt else ticks
    system.evaluate(values)
    found = rates(system, values, whole=sampler.whole)
    may_be_certain = ((system.transitions.kind == Kind.MOVEMENT) & method.one_per_step) | method.chained
    faulty = ~((found >= 0) & (found < np.where(may_be_certain, np.inf, MAX_RATE)[:, None]))
    if faulty.any():
        instant = int(faulty.any(axis=0).argmax())
        copy = int(faulty[:, instant].argmax())
        return rate_error(system, values[:, instant], copy, float(found[copy, instant]), run)
    if method.one_per_step:
        return _invalid_step(system, values[:, 0], found.mean(axis=1), sampler.dt or 1.0, run)
    moment = describe_moment(system, values[:, 0], run=run)
    noise = values[system.noises.intensity, 0] if system.noises else np.empty(0)
    if system.noises and (wild := ~((noise >= 0) & (noise < MAX_COUNT))).any():
        name = system.noises.names[system.noises.wiener[wild.argmax()]]
        message = Message("running.rate.noise", name=name, noise=noise[wild][0], moment=moment)
        return ModelError(
            message, "bad-value", Message("running.rate.noise_hint"), system.places.get(("transitions", name))
        )
    if method.diffuses and values[: system.states].max() < MAX_COUNT / 100:
        paces = np.where(
            system.transitions.per_person & (found[:, 0] > 0), values[system.transitions.pace, 0], 0
        )
        if paces.max() * (sampler.dt or 1.0) > 0.5:
            name = system.name_of(paces.argmax())
            message = Message("running.step.empties", dt=sampler.dt, name=name, moment=moment)
            return SettingError(
                message, "invalid-dt", Message("running.step.empties_hint", dt=0.05 / paces.max())
            )
    if sampler.dt and max(values[: system.states].max(), found.max() * sampler.dt) > MAX_COUNT / 1e6:
        message = Message("running.rate.explodes", limit=MAX_COUNT, moment=moment)
        return LimitError(message, "count-too-large", Message("running.rate.explodes_hint"))
    hint = Message("running.rate.unbounded_hint")
    return ModelError(Message("running.rate.unbounded", moment=moment), "bad-rate", hint)


def _invalid_step(system: System, values: Floats, found: Floats, dt: float, run: int) -> SettingError:
    from epimarkov._deterministic.steps.bound import working_dt

    copies = system.transitions
    totals = np.bincount(copies.cell, np.where(copies.kind == Kind.MOVEMENT, 0.0, found))
    cell = int(totals.argmax())
    return SettingError(
        Message(
            "running.step.invalid",
            dt=dt,
            total=totals[cell] * dt,
            moment=describe_moment(system, values, cell, run),
        ),
        "invalid-dt",
        Message("running.step.invalid_hint", dt=working_dt(system, float(totals[cell]))),
    )
