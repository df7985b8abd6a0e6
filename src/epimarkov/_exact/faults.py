"""What the exact methods refuse in a model, and why."""

from __future__ import annotations

import numpy as np

from epimarkov._deterministic.conservation import pools_of
from epimarkov._errors import Error, SettingError
from epimarkov._exact.budget import too_many_counts
from epimarkov._expressions.values import Floats
from epimarkov._system.rates import describe_moment
from epimarkov._system.system import Kind, System
from epimarkov._system.timeline import start

MAX_COUNTS, MAX_COPIES = 600, 5_000


def check_supported(system: System, method: str) -> None:
    copies = system.transitions
    if system.states > MAX_COUNTS or len(copies) > MAX_COPIES:
        pools = pools_of(system, start(system)[: system.states, 0])
        raise too_many_counts(system.states, len(copies), pools.log10_states())
    _refuse_any(
        system, copies.noise >= 0, "has noise, which no exact law here follows", "simulate with 'binomial'"
    )
    if method == "binomial":
        losses = np.bincount(copies.changes.owners, np.minimum(copies.changes.amounts, 0), len(copies))
        hint = "use the method 'ctmc' or 'dtmc'"
        _refuse_any(system, losses < -1, "takes several people at once, which 'binomial' cannot do", hint)
    else:
        hint = "use the method 'binomial', or a rate with stages"
        _refuse_any(
            system, copies.kind == Kind.STAY, f"is a fixed stay, which {method!r} cannot follow", hint
        )
    if method == "ctmc" and events_read_time(system):
        raise SettingError(
            "an event with 'when' uses t together with the counts, or stores it, so no finite list of states "
            "describes the chain in continuous time",
            "unsupported",
            "solve with 'dtmc' or 'binomial', or simulate; a condition such as 'I > 10 and t > 30' is fine",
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
    from epimarkov._deterministic.step_bound import working_dt

    return SettingError(
        f"dt = {dt:.6g} is too long for 'dtmc': the probabilities of a step add up to {total:.6g}, which is "
        f"above 1, {describe_moment(system, values, cell)}",
        "invalid-dt",
        f"use dt = {working_dt(system, total / dt):g}, or the method 'ctmc'",
    )


def _refuse_any(system: System, faulty: np.ndarray, problem: str, hint: str) -> None:
    if faulty.any():
        name = system.transition_names[system.transitions.declared[faulty.argmax()]]
        raise SettingError(
            f"{name!r} {problem}", "unsupported", hint, system.places.get(("transitions", name))
        )
