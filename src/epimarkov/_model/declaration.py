"""A model as it was declared: parsed and checked, with its groups and stages not yet expanded."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from epimarkov._errors import Place
from epimarkov._expressions.parser import canonical, place_in
from epimarkov._expressions.tree import Call, Expression, Name, Span
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Sentence, Words
from epimarkov._model.syntax.source import Key, Source
from epimarkov._system.lags import Lag
from epimarkov._system.system import ObservationLaw

# The labels picked from each group named, as indices.
Where = Mapping[str, tuple[int, ...]]
# How many people of each compartment.
Side = Mapping[str, int]


@dataclass(frozen=True)
class Written:
    """An expression, with the text and the key that it came from."""

    tree: Expression
    text: str
    key: Key


@dataclass(frozen=True, eq=False)
class Grid:
    """Values by group. Entries in `formulas` replace those of `numbers`. A matrix is by one group twice."""

    numbers: Floats
    formulas: Mapping[tuple[int, ...], Written]
    by: tuple[str, ...] | None
    key: Key


@dataclass(frozen=True, eq=False)
class Part:
    """A value in some cells, and 0 elsewhere."""

    where: Where
    value: Value
    key: Key


@dataclass(frozen=True, eq=False)
class Table:
    """`covers` is how long before its time each value begins to hold: a date's day, and 0 for an instant."""

    times: Floats
    covers: Floats
    values: tuple[Value, ...]
    before: Value | None
    linear: bool
    period: float | None
    key: Key

    @property
    def entries(self) -> tuple[Value, ...]:
        return (*self.values, self.before) if self.before else self.values


@dataclass(frozen=True, eq=False)
class Drift:
    """A parameter whose logarithm is a Brownian motion with sd `size`, pulled `toward` a value `over` a time.

    It is defined by its start alone. Its `motion` is read only when it moves, so that may use any name.
    """

    start: Value
    size: Value
    toward: Value | None
    over: Value | None
    every: float | None
    key: Key

    @property
    def motion(self) -> tuple[Value, ...]:
        return tuple(part for part in (self.size, self.toward, self.over) if part)


Value = Written | Grid | Part | Table | Drift


@dataclass(frozen=True, eq=False)
class Transition:
    """`form` says what `amount` is: "rate", "chance", "count" or "after"."""

    name: str
    takes: Side
    gives: Side
    form: str
    amount: Value
    stages: int = 1
    where: Where = field(default_factory=dict)
    noise: Value | None = None

    @property
    def change(self) -> dict[str, int]:
        net = {name: self.gives.get(name, 0) - self.takes.get(name, 0) for name in (*self.takes, *self.gives)}
        return {name: amount for name, amount in net.items() if amount}

    @property
    def gains(self) -> set[str]:
        return {name for name, amount in self.change.items() if amount > 0}

    @property
    def losses(self) -> set[str]:
        return {name for name, amount in self.change.items() if amount < 0}

    @property
    def source(self) -> str | None:
        """The compartment that loses one person, if that is the only loss."""
        losses = [(name, amount) for name, amount in self.change.items() if amount < 0]
        return losses[0][0] if len(losses) == 1 and losses[0][1] == -1 else None


@dataclass(frozen=True, eq=False)
class Movement:
    """`form` is "rate" (per person) or "chance". With `onward`, people move to the next label."""

    name: str
    compartments: tuple[str, ...]
    along: str
    onward: bool
    form: str
    amount: Value
    where: Where


@dataclass(frozen=True, eq=False)
class Transfer:
    source: str | None
    target: str | None
    amount: Written


@dataclass(frozen=True, eq=False)
class Event:
    """`openings` are the times at which the days among `at` begin. Rates take the `settings` from then."""

    label: Words
    at: tuple[Written, ...]
    openings: tuple[float, ...]
    when: Written | None
    repeat: bool
    keep: bool
    settings: Mapping[str, Value]
    transfers: tuple[Transfer, ...]
    where: Where
    key: Key

    def expressions(self) -> Iterator[Value]:
        yield from (*self.at, *self.settings.values(), *(move.amount for move in self.transfers))
        if self.when:
            yield self.when


@dataclass(frozen=True, eq=False)
class Observation:
    """A reported series. Its arguments alone may use the names of transitions."""

    name: str
    law: ObservationLaw
    arguments: tuple[Written, ...]
    interval: float | None
    since_last_row: bool = False
    delay: Lag | None = None
    # Empty while the factors are to be estimated.
    weekday: tuple[float, ...] | None = None
    skips_negative: bool = False


@dataclass(frozen=True)
class Slip:
    """What looked wrong as the terms of the equations were paired."""

    code: str
    message: Sentence
    hint: Sentence
    place: Place
    serious: bool


@dataclass(frozen=True, eq=False)
class Odes:
    """What [odes] came to: `transitions` as a model file would hold them.

    `could_replace` says that births balance deaths, and the user has not said whether they are one event.
    The pairing rests on how the `tied` parameters are defined, so it is redone if one takes another value.
    """

    transitions: Mapping[str, Any]
    slips: tuple[Slip, ...]
    could_replace: bool
    births_replace_deaths: bool
    tied: frozenset[str]


@dataclass(frozen=True, eq=False)
class Declaration:
    source: Source
    name: str
    description: str
    time_unit: str
    start_date: datetime.date | None
    population: float | None
    groups: Mapping[str, tuple[str, ...]]
    compartments: Mapping[str, Value]
    parameters: Mapping[str, Value]
    derived: Mapping[str, Value]
    transitions: Mapping[str, Transition | Movement]
    events: tuple[Event, ...]
    infected: tuple[str, ...] | None
    infections: tuple[str, ...] | None
    susceptible: tuple[str, ...] | None
    run: Mapping[str, Any]
    observations: Mapping[str, Observation] = field(default_factory=dict)
    # [noise]: the intensity for each compartment or parameter, and its switch, which is None without it.
    noise: Mapping[str, Value] = field(default_factory=dict)
    demographic: bool | None = None
    odes: Odes | None = None

    @property
    def settable(self) -> list[str]:
        """The names that can be given another value."""
        return [*self.parameters, *self.compartments]

    @cached_property
    def drifts(self) -> dict[str, Drift]:
        return {name: value for name, value in self.parameters.items() if isinstance(value, Drift)}

    def place(self, written: Written, span: Span | None = None) -> Place:
        return self.source.place(written.key, place_in(written.text, span))

    def spelling(self, name: str) -> str:
        """The declared name that an expression's name stands for."""
        return self._spellings.get(canonical(name), "t" if name == "time" else canonical(name))

    @cached_property
    def _spellings(self) -> dict[str, str]:
        names = (*self.transitions, *self.compartments, *self.parameters, *self.derived)
        return {canonical(name): name for name in names}

    def values(self) -> Iterator[Value]:
        """Every value that the model holds."""
        for section in (self.compartments, self.parameters, self.derived, self.noise):
            yield from section.values()
        for drift in self.drifts.values():
            yield from drift.motion
        yield from (transition.amount for transition in self.transitions.values())
        yield from (t.noise for t in self.transitions.values() if isinstance(t, Transition) and t.noise)
        for observation in self.observations.values():
            yield from observation.arguments
        for event in self.events:
            yield from event.expressions()


def expressions_in(value: Value) -> Iterator[Written]:
    match value:
        case Written():
            yield value
        case Grid():
            yield from value.formulas.values()
        case Part():
            yield from expressions_in(value.value)
        case Drift():
            yield from expressions_in(value.start)
        case Table():
            for entry in value.entries:
                yield from expressions_in(entry)


def value_args(tree: Call) -> tuple[Expression, ...]:
    """The arguments that stand for values, which leaves out the groups that sum and mix are told."""
    return tree.args[: {"sum": 1, "mix": 2}.get(tree.op)]


def names_used(tree: Expression) -> Iterator[Name]:
    if isinstance(tree, Name):
        yield tree
    elif isinstance(tree, Call):
        for arg in value_args(tree):
            yield from names_used(arg)
