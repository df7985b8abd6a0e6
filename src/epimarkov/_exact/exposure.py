"""The exposure of each copy over a stretch of a step: its pace, integrated with the state held still."""

from __future__ import annotations

import numpy as np

from epimarkov._errors import ModelError
from epimarkov._exact import smooth
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._system.rates import enabled, rate_error
from epimarkov._system.system import MAX_RATE, Flags, System

_MOST_HALVINGS = 2_000


def exposures(
    system: System, values: Floats, begin: float, length: float, certain: Flags
) -> tuple[Floats, Floats]:
    """The exposures, shaped (copies, lanes), and an estimate of the error in each lane's expected firings.

    The copies marked `certain` may have a chance of 1.
    """
    copies = system.transitions
    limits = np.where(certain, np.inf, MAX_RATE)[:, None]

    def paces(time: float) -> Floats:
        values[system.time] = time
        system.evaluate(values)
        found = values[copies.pace]
        sound = (found >= 0) & (found < limits)
        if not sound.all() and (faulty := ~sound & enabled(system, values)).any():
            lane, copy = np.argwhere(faulty.T)[0]
            people = values[copies.source[copy], lane] if copies.per_person[copy] else 1.0
            raise rate_error(system, values[:, lane], int(copy), float(found[copy, lane] * people))
        return np.where(sound, found, 0.0)

    total, errors = paces(begin + length * smooth.NODES[0]) * length, np.zeros(values.shape[1])
    timed = system.follows_time[copies.pace]
    if not timed.any():
        return total, errors
    people = values[system.people[timed]]
    total[timed], pending = 0.0, [(begin, length)]
    for _ in range(_MOST_HALVINGS):
        if not pending:
            return total, errors
        first, span = pending.pop()
        found = np.stack([paces(first + span * node)[timed] for node in smooth.NODES], axis=-1)
        highest = found.max(axis=-1)
        misfit = np.abs(found @ smooth.SERIES[-2:].T).sum(axis=-1)
        misfit = np.maximum(misfit - smooth.noise(highest, np.ptp(found, axis=-1), first, span), 0.0)
        rough = (misfit * span > 1e-17).any() and span > 1e-12 * (begin + length)
        if rough or smooth.hides_a_pulse(system, values[:, [0, -1]], first, first + span):
            pending += [(first, span / 2), (first + span / 2, span / 2)]
        else:
            total[timed] += span * (found @ smooth.MEAN)
            # Each node is off by up to half a unit in the last place of its time.
            misfit = misfit * span + np.spacing(first) / 2 * np.ptp(found, axis=-1)
            errors += np.where(highest < MAX_RATE, misfit * people, 0.0).sum(axis=0)
    hint = Message("running.rate.too_fast_hint")
    raise ModelError(Message("running.rate.too_fast", time=begin), "bad-rate", hint)
