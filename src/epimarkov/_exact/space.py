"""The states of a system as short rows of integers, called keys, and laws as clouds of keys.

Every change lies in the row space of the change matrix, so the states at its pivot columns determine the
rest: each conservation law drops a dimension. A key holds

    the free states | counts of transitions, if asked for | carried fractions | the mode

A *mode* stands for what events leave behind: which have fired, and the parameters that they set.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from epimarkov._exact.masses import merged
from epimarkov._exact.reach import change_rows
from epimarkov._exact.snapshot import Part, Snapshot, lanes_at_once, remembered_slots
from epimarkov._expressions.values import Floats
from epimarkov._system.blocks import Ints
from epimarkov._system.system import Kind, System
from epimarkov._system.timeline import pass_instant, settle, start

NO_CEILING = np.iinfo(np.int64).max


@dataclass(frozen=True, eq=False)
class Cloud:
    """A law at one time: keys shaped (n, width), and a mass for each.

    No mass is too large, and together they fall short by at most `lost`. That holds up to `rounding` and,
    where rates vary with time, the estimate `integration`. Both are relative to the whole mass. If the
    law has been strided, `interpolation` estimates the error from that, which any one mass may have in full.
    """

    time: float
    keys: Ints
    mass: Floats
    lost: float = 0.0
    rounding: float = 0.0
    integration: float = 0.0
    interpolation: float = 0.0

    @property
    def empty(self) -> bool:
        return not len(self.mass)

    def listed(self) -> Cloud:
        return self

    def restarted(self, space: Space) -> Cloud:
        keys = self.keys.copy()
        keys[:, space.restarted] = 0
        keys, mass = merged(keys, self.mass)
        return replace(self, keys=keys, mass=mass)

    def snapshot(self, space: Space) -> Snapshot:
        # Mass that is unaccounted for would show rounding that the allowance for it had missed.
        rounding = max(self.rounding, 2 * (abs(1 - float(self.mass.sum())) - self.lost - self.interpolation))
        error = self.lost + rounding + self.integration + self.interpolation
        nbytes, strided = self.keys.nbytes + self.mass.nbytes, self.interpolation > 0
        estimated = strided or bool(space.system.follows_time[space.system.transitions.pace].any())
        return Snapshot(
            partial(space.parts, self), self.lost, error, len(self.mass), nbytes, estimated, strided
        )


class Space:
    """`counted` gives each counting column of the key its entries of `Transitions.counter`.

    `first` is one lane of starting values, if not the system's own. With `carrying`, each count has
    a column for the bits of the fraction that it carries forward. `restarted` states are free whatever the
    model conserves, so that they can be set to 0 on the way.
    """

    def __init__(
        self,
        system: System,
        *,
        counted: Sequence[Sequence[int] | Ints] = (),
        carrying: bool = False,
        first: Floats | None = None,
        restarted: Sequence[int] | Ints = (),
    ) -> None:
        self.system, copies = system, system.transitions
        self._first = start(system) if first is None else first
        self.origin = self._first[: system.states, 0].copy()
        changes = change_rows(system)
        restarts = np.array(restarted)[:, None] == np.arange(system.states)
        self.free, self.basis = _row_space(np.concatenate([changes, restarts]))
        self.restarted = np.flatnonzero(np.isin(self.free, restarted))
        self.counts = np.array([np.isin(copies.counter, ids) for ids in counted], np.int64)
        self.counts = self.counts.reshape(len(counted), len(copies)).T
        self.counters = slice(len(self.free), len(self.free) + len(counted))
        carriers = len(np.unique(copies.counter[copies.kind == Kind.COUNT])) if carrying else 0
        self.carries = slice(self.counters.stop, self.counters.stop + carriers)
        self.has_modes = bool(system.events) or not self.carries.stop
        self.width = self.carries.stop + self.has_modes
        self.shifts = np.zeros((len(copies), self.width), np.int64)
        self.shifts[:, : self.counters.stop] = np.hstack([changes[: len(copies), self.free], self.counts])
        self.remembered = remembered_slots(system)
        # Each mode's values, settled for the piece of time that is being solved, which ends at `horizon`.
        self.modes = np.empty((0, len(system.literals)))
        self._since = self.horizon = np.inf
        self._numbers: dict[bytes, int] = {}

    def start(self) -> Cloud:
        """The law at time 0, after that instant's events."""
        values = self._first.copy()
        pass_instant(self.system, values)
        return Cloud(0.0, self.keys_of(values, np.zeros((1, self.width), np.int64)), np.ones(1))

    def settle(self, time: float) -> float:
        """Enter the piece of time that holds `time`, and return its horizon. New modes may shorten it."""
        if self._since <= time < self.horizon:
            return self.horizon
        self._since = time
        values = self.modes.T.copy()
        values[self.system.time] = time
        self.horizon = float(settle(self.system, values).min())
        self.modes = values.T.copy()
        return self.horizon

    def states(self, keys: Ints | Floats) -> Floats:
        """The counts, shaped (states, n)."""
        moved = keys[:, : len(self.free)].T - self.origin[self.free, None]
        return self.origin[:, None] + np.rint(np.einsum("fs,fn->sn", self.basis, np.ascontiguousarray(moved)))

    def values(self, keys: Ints) -> Floats:
        """The values of these keys in the present piece of time. The live slots are not filled."""
        values = np.take(self.modes.T, keys[:, -1] if self.has_modes else np.zeros(len(keys), int), axis=1)
        values[: self.system.states] = self.states(keys)
        return values

    def keys_of(self, values: Floats, like: Ints) -> Ints:
        """The keys of settled values, with the counters and carries of `like`."""
        keys = like.copy()
        keys[:, : len(self.free)] = values[self.free].T
        if self.system.events or not self._numbers:
            keys[:, self.carries.stop :] = self._mode_numbers(values)[:, None]
        return keys

    def after_events(self, keys: Ints, time: float | None = None) -> Ints:
        """Where each key is once the events due have fired: at `time`, or else within the present piece."""
        found = keys.copy()
        for part in self.chunks(len(keys)):
            values = self.values(keys[part])
            if time is not None:
                values[self.system.time] = time
            pass_instant(self.system, values)
            found[part] = self.keys_of(values, keys[part])
        return found

    def pass_instant(self, cloud: Cloud) -> Cloud:
        if not self.system.events:
            return cloud
        keys, mass = merged(self.after_events(cloud.keys, cloud.time), cloud.mass)
        return replace(cloud, keys=keys, mass=mass)

    def chunks(self, count: int) -> Iterator[slice]:
        size = lanes_at_once(self.system)
        return (slice(first, first + size) for first in range(0, count, size))

    def parts(self, cloud: Cloud) -> Iterator[Part]:
        for part in self.chunks(len(cloud.mass)):
            keys = cloud.keys[part]
            remembered = self.modes[keys[:, -1:], self.remembered].T if self.system.events else None
            yield Part(self.states(keys), cloud.mass[part], remembered)

    def _mode_numbers(self, values: Floats) -> Ints:
        remembered = np.ascontiguousarray(values[np.append(self.remembered, self.system.one)].T)
        names = remembered.view(f"V{remembered.shape[1] * 8}").ravel()
        distinct, lanes, inverse = np.unique(names, return_index=True, return_inverse=True)
        numbers = np.array(
            [self._numbers.setdefault(name.tobytes(), len(self._numbers)) for name in distinct]
        )
        fresh = values[:, lanes[numbers >= len(self.modes)]]
        if fresh.size:
            self.horizon = min(self.horizon, float(settle(self.system, fresh).min()))
            self.modes = np.ascontiguousarray(np.concatenate([self.modes, fresh.T]))
        return numbers[inverse]


def _row_space(changes: Ints) -> tuple[Ints, Floats]:
    """The pivot columns and the rows of the reduced row echelon form."""
    rows = changes.astype(float)
    pivots: list[int] = []
    for column in range(rows.shape[1]):
        done = len(pivots)
        sizes = np.abs(rows[done:, column])
        if not (sizes > 1e-9).any():
            continue
        chosen = done + int(np.where(sizes > 1e-9, sizes, np.inf).argmin())
        pivot = rows[chosen] / rows[chosen, column]
        rows[chosen] = rows[done]
        touched = np.flatnonzero(rows[:, column])
        rows[touched] -= np.outer(rows[touched, column], pivot)
        rows[done] = pivot
        pivots.append(column)
    return np.array(pivots, np.int64), rows[: len(pivots)].copy()
