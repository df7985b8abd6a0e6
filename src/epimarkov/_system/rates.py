"""The rates of a flat system's transitions, and the error for one that has no meaning."""

from __future__ import annotations

import numpy as np

from epimarkov._errors import ModelError
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message, Text
from epimarkov._system.system import MAX_RATE, Flags, Kind, System


def enabled(system: System, values: Floats, *, whole: bool = True) -> Flags:
    """Which copies have the people that they need, shaped (copies, lanes).

    Where people are not whole, any amount above 0 will do.
    """
    needs = system.transitions.needs
    present = values[needs.slots]
    lacking = present < needs.amounts[:, None] if whole else present <= 0
    lacks = np.concatenate([np.zeros((1, values.shape[1]), np.int64), np.cumsum(lacking, axis=0)])
    return lacks[needs.starts[1:]] == lacks[needs.starts[:-1]]


def rates(system: System, values: Floats, *, whole: bool = True) -> Floats:
    """The rate of each copy, shaped (copies, lanes), from evaluated values. Faulty rates are left in."""
    copies = system.transitions
    people = values[system.people]
    with np.errstate(all="ignore"):
        return np.where(enabled(system, values, whole=whole), values[copies.pace] * people, 0.0)


def check_rates(system: System, values: Floats, found: Floats, *, run: int | None = None) -> None:
    """Raise for the first lane in which a rate is negative or not finite."""
    faulty = ~((found >= 0) & (found < MAX_RATE))
    if faulty.any():
        lane = int(faulty.any(axis=0).argmax())
        copy = int(faulty[:, lane].argmax())
        raise rate_error(system, values[:, lane], copy, float(found[copy, lane]), run)


def rate_error(system: System, values: Floats, copy: int, rate: float, run: int | None = None) -> ModelError:
    """The error for a faulty rate, given one lane's values."""
    copies = system.transitions
    name = system.name_of(copy)
    label = f"{name!r}{system.cell_label(int(copies.cell[copy]))}"
    situation = describe_moment(system, values, int(copies.cell[copy]), run)
    place = system.places.get(("transitions", name))
    if copies.kind[copy] in (Kind.CHANCE, Kind.MOVEMENT) and rate >= MAX_RATE:
        return ModelError(
            Message("running.rate.certain", label=label, situation=situation),
            "bad-rate",
            Message("running.rate.certain_hint"),
            place,
        )
    if copies.kind[copy] == Kind.CHANCE:
        found = Message("running.rate.below_zero") if rate < 0 else Message("running.rate.above_one")
        hint = Message("running.rate.chance_hint")
        return ModelError(
            Message("running.rate.chance", label=label, found=found, situation=situation),
            "bad-chance",
            hint,
            place,
        )
    if rate < 0:
        found, hint = Message("running.rate.negative", rate=rate), Message("running.rate.negative_hint")
    else:
        found = Message("running.rate.infinite") if rate >= MAX_RATE else Message("running.rate.nan")
        hint = Message("errors.value.not_finite_hint")
    if copies.kind[copy] == Kind.MOVEMENT:
        hint = Message("running.rate.movement_hint", hint=hint)
    return ModelError(
        Message("running.rate.faulty", label=label, found=found, situation=situation), "bad-rate", hint, place
    )


def describe_moment(system: System, values: Floats, cell: int = 0, run: int | None = None) -> str:
    """Such as "at time 3.2 of run 0, in the state S = 98, I = 2"."""
    of_run = "" if run is None else Text("running.rate.of_run", run=run)
    state = describe_state(system, values, cell)
    return Message("running.rate.moment", time=values[system.time], of_run=of_run, state=state)


def describe_state(system: System, values: Floats, cell: int = 0) -> str:
    """Such as "S = 98, I = 2"."""
    counts = {
        f"{name}{system.cell_label(cell)}": values[states.reshape(system.cells, -1)[cell]].sum()
        for name, states in system.compartments.items()
    }
    shown = [f"{name} = {count:.15g}" for name, count in counts.items()]
    return ", ".join(shown[:12]) + (", ..." if len(shown) > 12 else "")
