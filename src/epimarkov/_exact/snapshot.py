"""A law at one time, as a list of states with their probabilities, and what can be read off it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from epimarkov._errors import ModelError
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._system.blocks import Ints
from epimarkov._system.rates import describe_moment
from epimarkov._system.system import System
from epimarkov._system.timeline import settle


class Part(NamedTuple):
    """Some states (states, n), their probabilities, and their `remembered_slots` if events have fired."""

    states: Floats
    probabilities: Floats
    remembered: Floats | None = None


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`lost` bounds the probability of all that was left out; `error` adds rounding and integration to it.

    With `estimated`, a part of the error is an estimate and not a bound. If the law has been `strided`, a
    probability below the error means nothing, and `parts` serve only for the means of smooth functions.
    """

    parts: Callable[[], Iterator[Part]]
    lost: float
    error: float
    size: int
    nbytes: int
    estimated: bool = False
    strided: bool = False

    def parts_for(self, asked: System, condition: str, time: float) -> Iterator[Part]:
        """Enough of the law to judge a condition."""
        return self.parts()

    def tallies(self, system: System) -> dict[str, list[Tally]]:
        """For each compartment, the law of its count in each cell, and last the law of its total."""
        pieces: dict[str, list[list[Tally]]] = {name: [] for name in system.compartments}
        by_cell = {name: slots.reshape(system.cells, -1) for name, slots in system.compartments.items()}
        for part in self.parts():
            for name, slots in by_cell.items():
                cells = part.states[slots[:, 0]] if slots.shape[1] == 1 else part.states[slots].sum(axis=1)
                counts = [*cells, cells.sum(axis=0)] if len(cells) > 1 else cells
                pieces[name].append([_tally(row, part.probabilities) for row in counts])
        return {name: [_joined(same) for same in zip(*found, strict=True)] for name, found in pieces.items()}


class Tally(NamedTuple):
    """The law of one count: its values in rising order, and their probabilities."""

    counts: Floats
    probabilities: Floats

    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation."""
        shares, offsets = self.probabilities / self.probabilities.sum(), self.counts - self.counts[0]
        mean = float((shares * offsets).sum())
        return self.counts[0] + mean, float(np.sqrt((shares * (offsets - mean) ** 2).sum()))

    def quantiles(self, levels: Floats) -> Floats:
        """The least counts at which the distribution function reaches these levels, rounding aside."""
        running = np.cumsum(self.probabilities)
        return self.counts[np.searchsorted(running, levels * running[-1] * (1 - 1e-12))]


def remembered_slots(system: System) -> Ints:
    """What events leave behind: their own memory, and the parameters that they set."""
    parts = [np.append(event.settings, event.memory) for event in system.events]
    return np.unique(np.concatenate([np.empty(0, np.int64), *parts]))


def lanes_at_once(system: System) -> int:
    """How many states to evaluate together, so that their values stay in the processor's cache."""
    return max(64, 2**19 // len(system.literals))


def listed(system: System, states: Floats, probabilities: Floats, error: float) -> Snapshot:
    """The snapshot of states shaped (states, n)."""
    parts = partial(_in_parts, states, probabilities, lanes_at_once(system))
    return Snapshot(parts, error, error, len(probabilities), states.nbytes + probabilities.nbytes)


def _in_parts(states: Floats, probabilities: Floats, size: int) -> Iterator[Part]:
    for first in range(0, len(probabilities), size):
        yield Part(np.asarray(states[:, first : first + size], float), probabilities[first : first + size])


def _joined(pieces: tuple[Tally, ...]) -> Tally:
    return pieces[0] if len(pieces) == 1 else _tally(*map(np.concatenate, zip(*pieces, strict=True)))


def _tally(counts: Floats, probabilities: Floats) -> Tally:
    least, most = counts.min(), counts.max()
    if most - least <= 4 * len(counts):
        values, places = np.arange(least, most + 1), (counts - least).astype(np.intp)
    else:
        values, places = np.unique(counts, return_inverse=True)
    sums = np.asarray(np.bincount(places, probabilities), float)
    return Tally(values[sums > 0], sums[sums > 0])


def settled_at(system: System, time: float, remembered: Floats | None = None) -> Floats:
    """One lane of values with no counts in it."""
    column = system.literals[:, None].copy()
    column[system.time] = time
    if remembered is not None:
        column[remembered_slots(system)] = remembered
    settle(system, column)
    return column


def chance_of(asked: System, condition: str, time: float, parts: Iterator[Part]) -> float:
    """The probability of a condition that is among the system's named totals."""
    column, total = settled_at(asked, time), 0.0
    for part in parts:
        values = np.repeat(column, len(part.probabilities), axis=1)
        values[: asked.states] = part.states
        if part.remembered is None:
            asked.evaluate(values)
        else:
            values[remembered_slots(asked)] = part.remembered
            settle(asked, values)
        holds = values[asked.named[condition].item()]
        unclear = np.isnan(holds) & (part.probabilities > 0)
        if unclear.any():
            moment = describe_moment(asked, values[:, unclear.argmax()])
            hint = Message("running.event.nan_hint")
            raise ModelError(
                Message("calls.law.not_a_number", condition=condition, moment=moment), "bad-condition", hint
            )
        total += float(part.probabilities[holds != 0].sum())
    return min(total, 1.0)
