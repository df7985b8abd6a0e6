"""What a simulation records, and how the recorded columns become a labelled dataset."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epimarkov._errors import SettingError, suggest
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._model.model import Model, declaration_of
from epimarkov._system.blocks import Ints
from epimarkov._system.system import Kind, Observation, System

BY_STAGE, OBSERVED = "_by_stage", "_observed"
WATCHED = ("peak", "peak_time", "duration")
_VALUES_AT_ONCE = 2**22


def recorded_names(model: Model, record: Any) -> dict[str, str]:
    """The kind of each variable to record: by default the compartments, transitions and also_record."""
    declared = declaration_of(model)
    usual = dict.fromkeys(declared.compartments, "compartment") | dict.fromkeys(
        declared.transitions, "transition"
    )
    record = [*usual, *declared.run.get("also_record", ())] if record is None else record
    known = {f"{name}{BY_STAGE}": "stages" for name in declared.compartments}
    known |= dict.fromkeys(("N", *declared.parameters, *declared.derived), "derived") | usual
    # A series that shares its name with a hidden count is told from it by a suffix.
    known |= {name + OBSERVED * (name in known): "observed" for name in declared.observations}
    names = _listed("record", record)
    for name in names:
        if name not in known or name in declared.groups:
            hint = Message("calls.run.group_hint") if name in known else suggest(name, known)
            raise SettingError(Message("running.setting.not_recordable", name=name), "unknown-name", hint)
    return {name: known[name] for name in names}


def tracked_expressions(model: Model, track: Any) -> tuple[str, ...]:
    if track is None or track is False:
        return ()
    if track is not True:
        return tuple(dict.fromkeys(_listed("track", track)))
    if not model.infected:
        hint = Message("running.infected.track_hint")
        raise SettingError(Message("running.infected.unclear"), "no-infected", hint)
    return ("+".join(model.infected),)


def _listed(setting: str, given: Any) -> list[str]:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) for name in names):
        raise SettingError(Message("calls.run.names", setting=setting, given=given), "bad-setting")
    return names


@dataclass(frozen=True, eq=False)
class Outputs:
    """An engine records the columns `states`, `counters` and `fixed`; the variables are made from those."""

    system: System
    kinds: dict[str, str]
    tracked: tuple[str, ...]
    dt: float | None

    def __post_init__(self) -> None:
        system = self.system
        for name in self._of_kind("derived"):
            if system.named[name].ndim > len(system.shape):
                raise SettingError(
                    Message("calls.run.matrix", name=name), "bad-setting", Message("calls.run.leave_out_hint")
                )
        for text in self.tracked:
            if system.named[text].size > 1 or system.follows_time[system.named[text]].any():
                hint = Message("calls.run.untrackable_hint")
                raise SettingError(Message("calls.run.untrackable", text=text), "bad-setting", hint)

    @cached_property
    def watches(self) -> Ints:
        return np.array([self.system.named[text].item() for text in self.tracked], np.int64)

    @cached_property
    def series(self) -> dict[str, Observation]:
        """The reports to draw, by the names of their variables."""
        known = {series.name: series for series in self.system.observations}
        return {
            name: known.get(name) or known[name.removesuffix(OBSERVED)] for name in self._of_kind("observed")
        }

    @cached_property
    def states(self) -> Ints:
        wanted = self._read[: self.system.states].copy()
        for name in self._of_kind("compartment", "stages"):
            wanted[self._states_of(name)] = True
        return np.flatnonzero(wanted)

    @cached_property
    def counters(self) -> Ints:
        system = self.system
        counted = {
            *self._of_kind("transition"),
            *(name for one in self.series.values() for name in one.counts),
        }
        wanted = [name in counted for name in system.transition_names]
        return np.flatnonzero(np.repeat(wanted, system.cells))

    @cached_property
    def fixed(self) -> Ints:
        return np.flatnonzero(self._read & ~self.system.follows_state & ~self.system.follows_time)

    @property
    def columns(self) -> int:
        return len(self.states) + len(self.counters) + len(self.fixed)

    @property
    def width(self) -> int:
        """How many numbers are held for each run and time."""
        made = [name for name in self._of_kind("compartment") if self._states_of(name).shape[-1] > 1]
        return self.columns + self.system.cells * (len(made) + len(self._of_kind("derived", "observed")))

    def variables(self, raw: Ints, times: Floats, watches: Floats, *, whole: bool) -> dict[str, Any]:
        """xarray's (dimensions, data, attributes) for all but the reports. `raw` is as kernels write it."""
        system = self.system
        counts, dimensions = raw if whole else raw.view(np.float64), ("run", "time", *system.groups)
        derived = self._derived(raw, times, whole)
        found: dict[str, Any] = {}
        for name, kind in self.kinds.items():
            attributes: dict[str, Any] = {"kind": kind}
            if kind == "derived":
                found[name] = (dimensions, derived[name], attributes)
            elif kind == "transition":
                data = counts[..., self.columns_of(name)].reshape(raw.shape[:2] + system.shape)
                found[name] = (dimensions, data, attributes | {"infection": int(name in system.infections)})
            elif kind != "observed":
                states = self._states_of(name)
                first = np.searchsorted(self.states, states.flat[0])
                data = counts[..., first : first + states.size].reshape(raw.shape[:2] + states.shape)
                if kind == "stages":
                    found[name] = ((*dimensions, _stage_dimension(name)), data, attributes)
                else:
                    data = data[..., 0] if states.shape[-1] == 1 else data.sum(axis=-1)
                    found[name] = (dimensions, data, attributes | {"infected": int(name in system.infected)})
        for text, rows in zip(self.tracked, watches, strict=True):
            infected = set(text.replace(" ", "").split("+")) == set(system.infected)
            for label, row in zip(WATCHED, rows, strict=True):
                found[f"{label}({text})"] = (
                    ("run",),
                    row,
                    {"kind": "tracked", "of": text, "infected": int(infected)},
                )
        return found

    def columns_of(self, transition: str) -> slice:
        counter = self.system.transition_names.index(transition) * self.system.cells
        first = len(self.states) + int(np.searchsorted(self.counters, counter))
        return slice(first, first + self.system.cells)

    def inputs(self, raw: Ints, times: Floats, *, whole: bool) -> Iterator[tuple[Ints, Floats]]:
        """Batches of the rows (run, time), with their values. The live slots are not filled."""
        system, raw = self.system, raw.reshape(len(raw) * len(times), self.columns)
        reals = raw.view(np.float64)
        step = max(1, _VALUES_AT_ONCE // len(system.literals))
        for first in range(0, len(raw), step):
            rows = np.arange(first, min(first + step, len(raw)))
            values = np.zeros((len(system.literals), len(rows)))
            values[self.states] = (raw if whole else reals)[rows, : len(self.states)].T
            values[self.fixed] = reals[rows, self.columns - len(self.fixed) :].T
            values[system.time] = times[rows % len(times)]
            yield rows, values

    def stage_coordinates(self) -> dict[str, Any]:
        """Erlang stages are numbered from 1. Those of a fixed stay are labelled by the time since entry."""
        copies, found = self.system.transitions, {}
        for name in self._of_kind("stages"):
            states = self._states_of(name)
            numbers = np.arange(states.shape[-1])
            is_stay = np.isin(copies.source[copies.kind == Kind.STAY], states).any()
            found[_stage_dimension(name)] = (
                np.round(numbers * (self.dt or 1.0), 12) if is_stay else numbers + 1
            )
        return found

    def _of_kind(self, *kinds: str) -> list[str]:
        return [name for name, kind in self.kinds.items() if kind in kinds]

    def _states_of(self, name: str) -> Ints:
        return self.system.compartments[name.removesuffix(BY_STAGE) if self.kinds[name] == "stages" else name]

    @cached_property
    def _read(self) -> np.ndarray:
        slots = [self.system.named[name].ravel() for name in self._of_kind("derived")]
        slots += [argument.ravel() for series in self.series.values() for argument in series.arguments]
        return self.system.upstream(np.concatenate([np.empty(0, np.int64), *slots]))

    def _derived(self, raw: Ints, times: Floats, whole: bool) -> dict[str, Floats]:
        system, (runs, outputs, _) = self.system, raw.shape
        found = {name: np.empty((runs * outputs, *system.shape)) for name in self._of_kind("derived")}
        for rows, values in self.inputs(raw, times, whole=whole) if found else ():
            system.evaluate(values)
            for name, data in found.items():
                data[rows] = np.moveaxis(values[system.named[name]], -1, 0)
        return {name: data.reshape(runs, outputs, *system.shape) for name, data in found.items()}


def _stage_dimension(name: str) -> str:
    return f"{name.removesuffix(BY_STAGE)}_stage"
