"""Making scenarios use their random numbers alike for as long as their rates are alike.

Equal streams are not enough. A run draws afresh wherever it pauses, and the form of a model decides which
kernel runs it. So every scenario gets idle events, which change nothing, and which make it pause wherever any
other does and give it the same form. By the Markov property, no scenario's law changes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from epimarkov._methods import Method
from epimarkov._model.model import Model, declaration_of, keys_of, system_of, with_additions
from epimarkov._model.names import free_name, timed_names
from epimarkov._system.system import System
from epimarkov._system.timeline import settle, start

MAX_SHARED_STOPS = 1_000
_MAX_STOPS_SEEN = 10_000
_NEVER = "0 > 1"


def aligned(models: Sequence[Model], method: Method, until: float) -> list[Model]:
    """The models, each with the idle events that the others call for; unchanged if they call for none."""
    systems = [system_of(model) for model in models]
    idle = free_name("idle", "\n".join(model.to_toml() for model in models))
    nothing = {"set": {idle: 0}}
    lists = [keys_of(model).get("events", []) for model in models]
    unshared = _distinct(
        [event for own in lists for event in own if any(event not in other for other in lists)]
    )
    pauses = _distinct(
        [{"when": e["when"], "repeat": e.get("repeat", False)} for e in unshared if "when" in e]
    )
    if (times := _unshared_stops(systems, until)) or len({system.has_stops for system in systems}) > 1:
        pauses.append({"at": times})
    if method.kernel and method.has_clock and (condition := _common_form(systems, method)):
        pauses.append({"when": condition})
    if not pauses and not unshared:
        return list(models)
    found = []
    for model in models:
        keys = keys_of(model)
        keys.pop("scenarios", None)
        keys["parameters"] = {**keys.get("parameters", {}), idle: 0}
        added = [pause | nothing for pause in pauses] + _dormant(model, unshared)
        found.append(
            with_additions(model, keys | {"events": [*keys.get("events", []), *added]}, ("parameters", idle))
        )
    return found


def _dormant(model: Model, events: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Copies that never fire. A parameter that an event could set is laid out differently, cell by cell."""
    timed, found = timed_names(declaration_of(model)), []
    for event in events:
        if values := {name: value for name, value in event.get("set", {}).items() if name not in timed}:
            found.append({"when": _NEVER, "set": values, "where": event.get("where", {})})
    return found


def _common_form(systems: Sequence[System], method: Method) -> str | None:
    """A condition that never holds, and puts them all on one kernel, if they are not on one already."""
    from epimarkov._kernels.direct import is_small

    moving = f"t * sum({next(iter(systems[0].compartments))})"
    if method.one_at_a_time and len({is_small(system) for system in systems}) > 1:
        return f"0 * sin({moving}) > 1"  # Only the kernel for large models takes this.
    return f"0 * {moving} > 1" if len({system.varies_smoothly for system in systems}) > 1 else None


def _unshared_stops(systems: Sequence[System], until: float) -> list[float]:
    walks = [_stops(system, until) for system in systems]
    known_to = min(walk[-1] for walk in walks)
    unshared = set().union(*walks) - set(walks[0]).intersection(*walks)
    return sorted(time for time in unshared if time <= known_to and time < np.inf)[:MAX_SHARED_STOPS]


def _stops(system: System, until: float) -> list[float]:
    """The scheduled stops, with the first past `until`, since a kernel may look ahead to it."""
    values = start(system, whole=False)
    found = [float(settle(system, values)[0])]
    while found[-1] <= until and len(found) < _MAX_STOPS_SEEN:
        values[system.time] = found[-1]
        found.append(float(settle(system, values)[0]))
    return found


def _distinct(items: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    return [item for k, item in enumerate(items) if item not in items[:k]]
