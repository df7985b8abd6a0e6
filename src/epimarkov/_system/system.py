"""The flat, immutable form of a model. Engines see nothing else.

Everything that a run knows is one column of numbers, its *values*, addressed by slot. The first slots
are the states: one for each compartment, cell and stage. Then come the time, the constants 0 and 1,
and the rest, which blocks fill in order:

- *fixed* blocks (parameters, table pieces, switches) hold still between stops; `timeline` settles them;
- *live* blocks follow the states and, smoothly, the time; `System.evaluate` and kernels fill them.

Copy j of a transition fires at the rate values[pace[j]], times the count of its source if `per_person[j]`,
and only while values[slot] >= amount for each of its needs.
"""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epimarkov._errors import Place
from epimarkov._expressions.tree import Expression
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Sentence, Words
from epimarkov._system.blocks import Formula, Ints, Lookup, Total
from epimarkov._system.lags import Delay
from epimarkov._system.switches import Switch

Flags = NDArray[np.bool_]
Block = Formula | Total | Lookup | Switch

# Doubles hold whole numbers exactly up to 9e15.
MAX_COUNT = 1e15
SINCE_LAST_ROW = "since the last row"
# Anything larger counts as infinite. It lies below the hazard of a chance of 1.
MAX_RATE = 1e150


class Kind(IntEnum):
    """How a transition was declared. A chance has become its hazard, past MAX_RATE for a chance of 1."""

    RATE = 0
    CHANCE = 1
    COUNT = 2
    STAY = 3
    MOVEMENT = 4


@dataclass(frozen=True, eq=False)
class Ragged:
    """A short list of (slot, amount) for each copy: entries starts[j] to starts[j + 1]."""

    starts: Ints
    slots: Ints
    amounts: Ints

    def __getitem__(self, copy: int) -> list[tuple[int, int]]:
        part = slice(self.starts[copy], self.starts[copy + 1])
        return list(zip(self.slots[part].tolist(), self.amounts[part].tolist(), strict=True))

    @cached_property
    def owners(self) -> Ints:
        """The copy of each entry."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def as_rows(self, width: int) -> Ints:
        """The amounts, shaped (copies, slots)."""
        rows = np.zeros((len(self.starts) - 1, width), np.int64)
        np.add.at(rows, (self.owners, self.slots), self.amounts)
        return rows


@dataclass(frozen=True, eq=False)
class Transitions:
    """Every copy of every transition, as parallel arrays.

    declared : index into `System.transition_names`
    cell : the flat index of its cell (of departure, for movement)
    source : the one state that it takes one person from, or -1 (births, or several people)
    pace, per_person : its rate, as the module describes. A STAY copy has no rate: it moves everyone
        left in its source at the end of each step.
    counter : where its firings are counted, declared * cells + cell, or -1 (from one stage to the next)
    changes : the net change of states
    needs : what must be present; a slot is a state, or the total over the stages of a compartment
    noise : a fixed slot that holds the intensity of the noise on its hazard, or -1. Copies that share
        `declared` and `cell` share a step's variate.
    """

    declared: Ints
    kind: Ints
    cell: Ints
    source: Ints
    pace: Ints
    per_person: Flags
    counter: Ints
    changes: Ragged
    needs: Ragged
    noise: Ints

    def __len__(self) -> int:
        return len(self.pace)


@dataclass(frozen=True, eq=False)
class Move:
    """Per cell, move values[amounts] people from the stages `sources` (cells, stages) to `targets`."""

    amounts: Ints
    sources: Ints | None
    targets: Ints | None


@dataclass(frozen=True, eq=False)
class Obstacle:
    """Pins that, once they hold a number, leave an event without effect; and the words that refuse it."""

    pins: Ints
    message: Sentence
    hint: Sentence
    place: Place


@dataclass(frozen=True, eq=False)
class Event:
    """A scheduled change: at the times in the slots `times`, or when the slot `condition` turns true.

    `memory` is a slot of its own: the last time at which it fired (NaN before), or whether the condition
    held. Firing copies values[new_values] to values[settings], and makes the moves.
    """

    name: Words
    place: Place
    times: Ints
    condition: int | None
    repeat: bool
    memory: int
    settings: Ints
    new_values: Ints
    moves: tuple[Move, ...]
    obstacles: tuple[Obstacle, ...]


@dataclass(frozen=True, eq=False)
class Drifts:
    """The drifting parameters, with an entry for each number of each. `drifting.py` moves them.

    names, streams : the parameter's name, and that of its random numbers
    every : the time between moves
    made : the slot that counts the moves so far
    starts : the slots of the parameter's value at time 0
    levels : fixed slots that hold the logarithm of the parameter over its start
    means, spreads : the slots of each level's mean and standard deviation after the next move
    state : the levels, and then what a dated event adds to them for the rates, from the opening of its day
    """

    names: tuple[str, ...]
    streams: tuple[str, ...]
    every: float
    made: int
    starts: Ints
    levels: Ints
    means: Ints
    spreads: Ints
    state: Ints


@dataclass(frozen=True, eq=False)
class Noises:
    """Environmental noise under a diffusion, as parallel arrays of terms.

    Term k is values[intensity[k]] * values[pace[k]] * values[people[k]] times the increment of the Wiener
    process `wiener[k]`. It adds to the firings of `copy[k]`; or, where that is -1, to the state `people[k]`.

    names : for each Wiener process, the transition, compartment or parameter that it is on
    demographic : whether the chance of single events is kept beside it
    declared : whether the model has a [noise] section, at `place`. A transition's own noise needs none.
    """

    names: tuple[str, ...]
    wiener: Ints
    intensity: Ints
    pace: Ints
    people: Ints
    copy: Ints
    demographic: bool
    declared: bool
    place: Place


class Offer(NamedTuple):
    """How a form offers an observation law whose first argument is its mean.

    Each further argument becomes a parameter to estimate: its name, its first value and its bounds.
    """

    title: Words
    estimated: tuple[tuple[str, float, tuple[float, float]], ...] = ()


@dataclass(frozen=True, eq=False)
class ObservationLaw:
    """How a reported number varies, given the hidden counts. `observation_laws.py` has the table.

    domain(whole, *arguments) : where the arguments have a meaning, for arrays and numbers alike. `whole`
        says that the method keeps whole people. `needs` says the same in words.
    mean, variance : formulas in the arguments' names
    log_density(y, *arguments) : for numbers in the domain; without the term -log y! if the law `counts`
    peak(y, arguments) : a bound on the full log density in any state; `arguments()` gives those in reach
    draw(rng, *arguments) : random reports, as floats
    inverse(levels, *arguments) : the same for flat arrays, as a pure function of uniform numbers, of which
        each `next(levels)` gives one for every report
    counts : whether it is a random count
    exact : whether it has no error, so that the report is its one argument
    capped : whether a report cannot exceed the first argument
    """

    name: str
    arguments: tuple[str, ...]
    domain: Callable[..., Flags]
    needs: Sentence
    mean: Expression
    variance: Expression
    log_density: Callable[..., float]
    peak: Callable[[float, Callable[[], list[Floats]]], float]
    draw: Callable[..., Floats]
    inverse: Callable[..., Floats]
    counts: bool
    exact: bool = False
    capped: bool = False
    offer: Offer | None = None

    @property
    def form(self) -> str:
        return f"{self.name}({', '.join(self.arguments)})"

    @property
    def whole(self) -> bool:
        """Whether its data must be whole numbers of 0 or more."""
        return self.counts or self.exact


@dataclass(frozen=True, eq=False)
class Observation:
    """A reported series.

    interval : the length of the window that its transitions count over, or None to follow the data
    arguments : the slots of each, all of one shape: a group's length if it is in `by`, and otherwise 1
    counts : the transitions whose `System.count_slots` it reads
    since_last_row : whether each window opens at the series' last number, however long ago
    weekday : the factors from Monday, which its arguments include; empty while they are to be estimated
    skips_negative : whether a negative number is a correction, and so taken as missing
    """

    name: str
    law: ObservationLaw
    interval: float | None
    arguments: tuple[Ints, ...]
    by: tuple[str, ...]
    counts: tuple[str, ...]
    place: Place
    since_last_row: bool = False
    delay: Delay | None = None
    weekday: tuple[float, ...] | None = None
    skips_negative: bool = False


@dataclass(frozen=True, eq=False)
class System:
    """A model with its groups and stages expanded.

    population : how many people the model's shares are of, or None. States and rates are in people anyway;
        only the pins of initial counts, and what `initial` reads, are shares.
    compartments : the states of each, shaped (*groups, stages)
    literals : the values before any block is filled
    starts : for each state, the slot of its initial count
    named : the slots of the parameters, and of the other names and expressions asked for, shaped to
        broadcast against the groups. Expressions of t in them are taken literally, not as switches.
    pins : for each parameter or initial count that can be overridden, slots that do so unless NaN
    alarm : a slot that is not 0 while an event's condition calls for attention, or None
    infected, infections : names of compartments and of transitions; empty where ambiguous
    observations : empty unless they were asked for
    count_slots : for each transition that an observation counts, input slots shaped like the groups. The
        caller writes the window's counts there before `evaluate`.
    initial_pins : for each compartment that initial(...) reads, slots that override that count unless NaN
    """

    name: str
    time_unit: str
    start_date: datetime.date | None
    population: float | None
    groups: Mapping[str, tuple[str, ...]]
    compartments: Mapping[str, Ints]
    literals: Floats
    fixed: tuple[Block, ...]
    live: tuple[Formula | Total, ...]
    follows_state: Flags
    follows_time: Flags
    starts: Ints
    transition_names: tuple[str, ...]
    transitions: Transitions
    events: tuple[Event, ...]
    alarm: int | None
    named: Mapping[str, Ints]
    pins: Mapping[str, Ints]
    infected: tuple[str, ...]
    infections: tuple[str, ...]
    places: Mapping[tuple[str, str], Place]
    observations: tuple[Observation, ...] = ()
    count_slots: Mapping[str, Ints] = field(default_factory=dict)
    drifts: Drifts | None = None
    noises: Noises | None = None
    initial_pins: Mapping[str, Ints] = field(default_factory=dict)

    @property
    def states(self) -> int:
        return len(self.starts)

    @property
    def time(self) -> int:
        """The slot of the time."""
        return self.states

    @property
    def one(self) -> int:
        """A slot that holds 1."""
        return self.states + 2

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.groups.values())

    @property
    def cells(self) -> int:
        return int(np.prod(self.shape))

    @property
    def counters(self) -> int:
        return len(self.transition_names) * self.cells

    @property
    def people(self) -> Ints:
        """For each copy, the slot that multiplies its pace: its source, or 1."""
        return np.where(self.transitions.per_person, self.transitions.source, self.one)

    def counters_of(self, names: Iterable[str]) -> Ints:
        """The counters of these transitions in every cell."""
        declared = np.array([self.transition_names.index(name) for name in names], np.int64)
        return (declared[:, None] * self.cells + np.arange(self.cells)).ravel()

    def name_of(self, copy: int | np.integer) -> str:
        """The name of the transition that this is a copy of."""
        return self.transition_names[self.transitions.declared[copy]]

    @cached_property
    def varies_smoothly(self) -> bool:
        """Whether a rate or an event's condition changes with time between stops."""
        return bool(self.follows_time[self.engine_slots].any())

    @cached_property
    def has_stops(self) -> bool:
        """Whether anything is scheduled by time: a timed event, a table, a switch or a drift."""
        timed = bool(self.drifts) or any(isinstance(block, Lookup | Switch) for block in self.fixed)
        return timed or any(event.condition is None for event in self.events)

    @cached_property
    def engine_slots(self) -> Ints:
        """The slots that decide what fires next."""
        alarm = np.array([] if self.alarm is None else [self.alarm], np.int64)
        shaken = [self.noises.pace] if self.noises and self.noises.declared else []
        return np.unique(
            np.concatenate([self.transitions.pace, self.transitions.needs.slots, alarm, *shaken])
        )

    @cached_property
    def infected_states(self) -> Ints:
        parts = [self.compartments[name].ravel() for name in self.infected]
        return np.concatenate([np.empty(0, np.int64), *parts])

    def evaluate(self, values: Floats) -> None:
        """Fill the live slots from the states and the time in `values`."""
        for block in self.live:
            block.fill(values)

    def upstream(self, slots: Iterable[int] | Ints, *, through_fixed: bool = False) -> Flags:
        """Which slots are among these or are read, however indirectly, by the live blocks that fill them."""
        needed = np.zeros(len(self.literals), bool)
        needed[np.fromiter(slots, np.int64)] = True
        for block in reversed((*self.fixed, *self.live) if through_fixed else self.live):
            owners, read = block.reads()
            needed[read[needed[owners]]] = True
        return needed

    def cell_label(self, cell: int) -> str:
        """Such as "[north, 0-4]", or nothing in a model without groups."""
        index = np.unravel_index(cell, self.shape) if self.groups else ()
        labels = [labels[i] for labels, i in zip(self.groups.values(), index, strict=True)]
        return f"[{', '.join(labels)}]" if labels else ""

    @cached_property
    def state_labels(self) -> tuple[str, ...]:
        """Such as "S", "I[north]" or "E[north]#2" for a second stage."""
        cells = [self.cell_label(cell) for cell in range(self.cells)]
        return tuple(
            f"{name}{cell}" + (f"#{stage + 1}" if states.shape[-1] > 1 else "")
            for name, states in self.compartments.items()
            for cell in cells
            for stage in range(states.shape[-1])
        )
