"""The faults of a model that show only in its numbers, found before any method runs."""

from __future__ import annotations

import numpy as np

from epimarkov._errors import LimitError
from epimarkov._expressions.values import Floats
from epimarkov._model.cells import cells_in
from epimarkov._model.declaration import Declaration, Movement, Value
from epimarkov._model.flatten import flatten
from epimarkov._system.system import System
from epimarkov._system.timeline import settle


def validate(model: Declaration) -> System:
    """Return the model's flat system, or raise."""
    try:
        system = flatten(model)
        # Unused derived values must be sound too, but engines should not carry them.
        extra = _per_cell_values(model)
        everything = flatten(model, by_cell=extra) if extra else system
    except RecursionError:
        raise LimitError(
            "the model's definitions nest too deeply", "too-deep", "write fewer levels"
        ) from None
    values = everything.literals[:, None].copy()
    settle(everything, values)
    for name, value in model.parameters.items():
        slots = everything.named[name]
        found = values[slots[~everything.follows_time[slots]], 0]
        if not np.isfinite(found).all():
            message = f"the parameter {name!r} comes out as {found[~np.isfinite(found)][0]}"
            hint = "look for a division by zero, or the log, root or power of a negative number"
            raise model.source.error(value.key, message, "bad-value", hint)
    for transition in model.transitions.values():
        if (slots := everything.named.get(f"chance {transition.name}")) is not None:
            if slots.ndim == len(everything.shape):
                slots = np.broadcast_to(slots, everything.shape).ravel()[cells_in(model, transition.where)]
            found = values[slots[~everything.follows_state[slots]], 0]
            if (faulty := ~((found >= 0) & (found < 1 + 1e-12))).any():
                message = f"the chance of {transition.name!r} is {found[faulty][0]:g}, outside 0 to 1"
                hint = "a chance is a probability per person; write 0.05 for 5%, or use 'rate'"
                raise model.source.error(transition.amount.key, message, "bad-chance", hint)
            if slots.ndim > len(everything.shape) and isinstance(transition, Movement):
                _check_rows(
                    model, transition, np.where(everything.follows_state[slots], 0.0, values[slots, 0])
                )
    for event, flat in zip(model.events, everything.events, strict=True):
        times = values[flat.times, 0]
        if not (times >= 0).all():
            message = f"{event.label} is set for time {times[~(times >= 0)][0]:g}, before the model starts"
            raise model.source.error(
                (*event.key, "at"), message, "bad-event", "use time 0, or an earlier start"
            )
    return system


def _check_rows(model: Declaration, movement: Movement, chances: Floats) -> None:
    """The diagonal stands for staying, so it is no part of the chance of leaving."""
    axis, labels = list(model.groups).index(movement.along), model.groups[movement.along]
    matrix = np.moveaxis(chances, (axis, len(model.groups) + axis), (-2, -1))
    leaving = np.where(np.eye(len(labels), dtype=bool), 0.0, matrix).sum(axis=-1)
    if leaving.max() >= 1 + 1e-12:
        label = labels[int(leaving.argmax()) % len(labels)]
        message = (
            f"the chances of leaving {label!r} by {movement.name!r} add up to {leaving.max():g}, above 1"
        )
        raise model.source.error(movement.amount.key, message, "bad-chance", "row = from, column = to")


def _per_cell_values(model: Declaration) -> dict[str, Value]:
    chances = {f"chance {t.name}": t.amount for t in model.transitions.values() if t.form == "chance"}
    return {**model.derived, **chances}
