"""The faults of a model that show only in its numbers, found before any method runs."""

from __future__ import annotations

import numpy as np

from epimarkov._errors import LimitError
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._model.declaration import Declaration, Movement, Transition, Value
from epimarkov._model.expansion.cells import cells_in
from epimarkov._model.expansion.flatten import flatten
from epimarkov._model.shares import check_shares
from epimarkov._system.system import System
from epimarkov._system.timeline import settle


def validate(model: Declaration) -> System:
    """Return the model's flat system, or raise."""
    try:
        system = flatten(model)
        # Observations and unused derived values must be sound too, but engines should not carry them.
        extra = _per_cell_values(model)
        everything = flatten(model, by_cell=extra, observed=True) if extra or model.observations else system
    except RecursionError:
        raise LimitError(
            Message("errors.size.nesting"), "too-deep", Message("errors.size.nesting_hint")
        ) from None
    values = everything.literals[:, None].copy()
    settle(everything, values)
    _check_parameters(model, everything, values[:, 0])
    _check_drifts(model, everything, values[:, 0])
    for transition in model.transitions.values():
        if transition.form == "chance":
            _check_chance(model, transition, everything, values[:, 0])
        elif transition.form == "after":
            _check_stay(model, transition, everything, values[:, 0])
    _check_noise(model, everything, values[:, 0])
    for event, flat in zip(model.events, everything.events[: len(model.events)], strict=True):
        times = values[flat.times, 0]
        if not (times >= 0).all():
            message = Message("errors.event.early", label=event.label, time=times[~(times >= 0)][0])
            hint = Message("errors.event.early_hint")
            raise model.source.error((*event.key, "at"), message, "bad-event", hint)
    check_shares(model, everything, values[:, 0])
    return system


def _check_parameters(model: Declaration, system: System, values: Floats) -> None:
    for name, value in model.parameters.items():
        slots = system.named[name]
        found = values[slots[~system.follows_time[slots]]]
        if not np.isfinite(found).all():
            message = Message("errors.value.not_finite", name=name, found=found[~np.isfinite(found)][0])
            hint = Message("errors.value.not_finite_hint")
            raise model.source.error(value.key, message, "bad-value", hint)


def _check_drifts(model: Declaration, system: System, values: Floats) -> None:
    """A part that follows the counts is left to be checked as the model runs."""
    for label, value in _parts_of_drifts(model).items():
        (part, name), slots = label.split(" of "), system.named[label]
        found = values[slots[~system.follows_state[slots]]]
        if (faulty := ~(np.isfinite(found) & (found >= 0 if part == "drift" else found > 0))).any():
            key = "drift.negative" if part == "drift" else "drift.positive"
            message = Message(key, part=part, name=name, found=found[faulty][0])
            raise model.source.error(value.key, message, "bad-value", Message("drift.faulty_hint"))


def _parts_of_drifts(model: Declaration) -> dict[str, Value]:
    return {
        f"{part} of {name}": value
        for name, drift in model.drifts.items()
        for part, value in {
            "start": drift.start,
            "drift": drift.size,
            "toward": drift.toward,
            "over": drift.over,
        }.items()
        if value
    }


def _check_noise(model: Declaration, system: System, values: Floats) -> None:
    if (noises := system.noises) is None:
        return
    noise = values[noises.intensity]
    if (faulty := ~((noise >= 0) & np.isfinite(noise))).any():
        name = noises.names[noises.wiener[faulty.argmax()]]
        key = model.noise[name].key if name in model.noise else ("transitions", name, "noise")
        message = Message("errors.value.noise", name=name, noise=noise[faulty][0])
        raise model.source.error(key, message, "bad-noise", Message("errors.value.noise_hint"))


def _check_chance(
    model: Declaration, transition: Transition | Movement, system: System, values: Floats
) -> None:
    """A chance that follows the counts is left to be checked as the model runs."""
    slots = system.named[f"chance {transition.name}"]
    chances = np.where(system.follows_state[slots], 0.0, values[slots])
    matrix = slots.ndim > len(system.shape)
    if not matrix:
        chances = np.broadcast_to(chances, system.shape).ravel()[cells_in(model, transition.where)]
    if (faulty := ~((chances >= 0) & (chances < 1 + 1e-12))).any():
        message = Message("errors.value.chance", name=transition.name, chance=chances[faulty][0])
        hint = Message("errors.value.chance_hint")
        raise model.source.error(transition.amount.key, message, "bad-chance", hint)
    if matrix and isinstance(transition, Movement):
        _check_rows(model, transition, chances)


def _check_stay(
    model: Declaration, transition: Transition | Movement, system: System, values: Floats
) -> None:
    slots = system.named[f"after {transition.name}"]
    if not (matrix := slots.ndim > len(system.shape)):
        slots = np.broadcast_to(slots, system.shape).ravel()[cells_in(model, transition.where)]
    if matrix or system.follows_state[slots].any() or not (values[slots] > 0).all():
        message = Message("errors.stay.not_fixed", name=transition.name)
        hint = Message("errors.stay.changing_hint")
        raise model.source.error(transition.amount.key, message, "bad-stay", hint)


def _check_rows(model: Declaration, movement: Movement, chances: Floats) -> None:
    """The diagonal stands for staying, so it is no part of the chance of leaving."""
    axis, labels = list(model.groups).index(movement.along), model.groups[movement.along]
    matrix = np.moveaxis(chances, (axis, len(model.groups) + axis), (-2, -1))
    leaving = np.where(np.eye(len(labels), dtype=bool), 0.0, matrix).sum(axis=-1)
    if leaving.max() >= 1 + 1e-12:
        label = labels[int(leaving.argmax()) % len(labels)]
        message = Message("errors.value.rows", label=label, name=movement.name, total=leaving.max())
        raise model.source.error(
            movement.amount.key, message, "bad-chance", Message("errors.value.rows_hint")
        )


def _per_cell_values(model: Declaration) -> dict[str, Value]:
    checked = [t for t in model.transitions.values() if t.form in ("chance", "after")]
    return {**model.derived, **_parts_of_drifts(model), **{f"{t.form} {t.name}": t.amount for t in checked}}
