"""A process with its clock stopped just after time 0, as thresholds and equilibria need it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from epimarkov._deterministic.steps.mean_step import mean_step
from epimarkov._errors import SettingError
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._model.model import require_free, system_of
from epimarkov._model.process import Process
from epimarkov._system import timeline
from epimarkov._system.blocks import Formula, Ints, Total
from epimarkov._system.system import Flags, System


@dataclass(frozen=True, eq=False)
class Frozen:
    """plain : the `declared` system with no events and no time
    system, origin : its `MeanStep` under the process
    values : the start, in the slots of `system`, which begin with those of the other two
    """

    process: Process
    declared: System
    plain: System
    system: System
    origin: Ints
    values: Floats

    @property
    def dt(self) -> float | None:
        return self.process.dt

    def at(self, pinned: Mapping[str, float]) -> Frozen:
        """With new values of the names that were pinned. Nothing is expanded or compiled again."""
        values, own = self.values.copy(), len(self.plain.literals)
        values[:own] = first_values(self.declared, pinned=pinned)[:own]
        return replace(self, values=values)

    def without(self, stopped: Flags) -> Frozen:
        """The same process without some copies of `system`, which then compete with no others."""
        plain = _without_copies(self.plain, stopped[: len(self.plain.transitions)])
        rest = _stepped(self.process, self.declared, plain, self.values)
        return replace(rest, system=_without_copies(rest.system, stopped))

    def with_system(self, declared: System) -> Frozen:
        """The same process in another system of its model, such as one with other values."""
        return _stepped(self.process, declared, _without_time(declared), first_values(declared))

    @property
    def changes_with_time(self) -> bool:
        declared = self.declared
        later = any(e.condition is not None or (self.values[e.times] > 0).any() for e in declared.events)
        return later or declared.varies_smoothly or replace(declared, events=()).has_stops

    def with_states(self, states: Floats) -> Floats:
        values = self.values.copy()
        values[: len(states)] = states
        return values

    def rates_of(self, eigenvalues: np.ndarray) -> Floats:
        """The exponential rates of modes with these eigenvalues."""
        with np.errstate(divide="ignore"):
            return eigenvalues.real if self.dt is None else np.log(abs(1 + self.dt * eigenvalues)) / self.dt

    def growth(self, eigenvalues: np.ndarray) -> float:
        """The fastest of them."""
        return float(self.rates_of(eigenvalues).max(initial=-np.inf))


def freeze(process: Process, pinned: Collection[str] = ()) -> Frozen:
    """For a model that says who is infected."""
    if not system_of(process.model, dt=process.dt).infected:
        hint = Message("running.infected.unclear_hint")
        raise SettingError(Message("running.infected.unclear"), "no-infected", hint)
    return stop_the_clock(process, pinned)


def stop_the_clock(process: Process, pinned: Collection[str] = ()) -> Frozen:
    require_free(process.model, pinned)
    declared = system_of(process.model, dt=process.dt, pinned=pinned)
    return _stepped(process, declared, _without_time(declared), first_values(declared))


def first_values(system: System, *, whole: bool = False, pinned: Mapping[str, float] | None = None) -> Floats:
    """The slots after the events of time 0."""
    values = timeline.start(system, whole=whole, pinned=pinned)
    timeline.pass_instant(system, values, whole=whole)
    return values[:, 0]


def _stepped(process: Process, declared: System, plain: System, values: Floats) -> Frozen:
    step = mean_step(plain, process.method, process.dt)
    values = np.append(values[: len(plain.literals)], step.system.literals[len(plain.literals) :])
    return Frozen(process, declared, plain, step.system, step.origin, values)


def _without_copies(system: System, stopped: Flags) -> System:
    copies = system.transitions
    pace, noise = np.where(stopped, system.time + 1, copies.pace), np.where(stopped, -1, copies.noise)
    return replace(system, transitions=replace(copies, pace=pace, noise=noise))


def _without_time(system: System) -> System:
    def stopped(slots: Ints) -> Ints:
        return np.where(slots == system.time, system.time + 1, slots)

    def block_at_zero(block: Formula | Total) -> Formula | Total:
        if isinstance(block, Formula):
            return replace(block, operands=stopped(block.operands))
        weights = None if block.weights is None else stopped(block.weights)
        return replace(block, terms=stopped(block.terms), weights=weights)

    return replace(
        system,
        fixed=(),
        live=tuple(map(block_at_zero, system.live)),
        follows_time=np.zeros_like(system.follows_time),
        transitions=replace(system.transitions, pace=stopped(system.transitions.pace)),
        events=(),
        alarm=None,
    )
