"""What the exact methods refuse in a model, and why."""

from __future__ import annotations

import numpy as np

from epimarkov._deterministic.steps.conservation import pools_of
from epimarkov._errors import Error, SettingError
from epimarkov._exact.meter import too_many_counts
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message, Sentence, Text, Words
from epimarkov._methods import Method
from epimarkov._system.drifting import refuse_drift
from epimarkov._system.noises import refuse_noise_section
from epimarkov._system.rates import describe_moment
from epimarkov._system.system import Kind, System
from epimarkov._system.timeline import start

MAX_COUNTS, MAX_COPIES = 600, 5_000


def check_supported(system: System, method: Method) -> None:
    refuse_drift(system, "drift.exact")
    refuse_noise_section(system, method.name)
    copies = system.transitions
    if system.states > MAX_COUNTS or len(copies) > MAX_COPIES:
        pools = pools_of(system, start(system)[: system.states, 0])
        raise too_many_counts(system.states, len(copies), pools.log10_states())
    _refuse_any(system, copies.noise >= 0, Text("running.law.noise"), Text("running.law.noise_hint"))
    if method.chained:
        losses = np.bincount(copies.changes.owners, np.minimum(copies.changes.amounts, 0), len(copies))
        hint = Text("running.law.several_hint")
        _refuse_any(system, losses < -1, Text("running.law.several"), hint)
    else:
        hint = Text("running.law.stay_hint")
        _refuse_any(system, copies.kind == Kind.STAY, Text("running.law.stay", method=method.name), hint)
    if method.waits and events_read_time(system):
        raise SettingError(
            Message("running.law.timed_event"),
            "unsupported",
            Message("running.law.timed_event_hint"),
        )


def events_read_time(system: System) -> bool:
    """Whether an event with a condition depends on the very time at which it is checked."""
    return any(
        system.follows_time[np.asarray(slots)].any()
        for event in system.events
        if event.condition is not None
        for slots in (event.condition, event.new_values, *(move.amounts for move in event.moves))
    )


def step_too_long(system: System, values: Floats, cell: int, total: float, dt: float) -> Error:
    from epimarkov._deterministic.steps.bound import working_dt

    return SettingError(
        Message("running.step.too_long", dt=dt, total=total, moment=describe_moment(system, values, cell)),
        "invalid-dt",
        Message("running.step.too_long_hint", dt=working_dt(system, total / dt)),
    )


def _refuse_any(system: System, faulty: np.ndarray, problem: Words, hint: Sentence) -> None:
    if faulty.any():
        name = system.name_of(faulty.argmax())
        raise SettingError(
            Message("running.law.refused", name=name, problem=problem),
            "unsupported",
            hint,
            system.places.get(("transitions", name)),
        )
