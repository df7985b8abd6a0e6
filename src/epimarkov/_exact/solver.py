"""What a solver of the forward equation is: the protocol that it keeps, and the record that describes it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from epimarkov._exact.meter import Meter
from epimarkov._exact.snapshot import Snapshot
from epimarkov._exact.space import Cloud, Space
from epimarkov._expressions.values import Floats
from epimarkov._methods import Method
from epimarkov._system.blocks import Ints


@dataclass(frozen=True, eq=False)
class Equation:
    """The forward equation of a method and its step. For a chained method the space must be `carrying`.

    estimated_to : if not 0, an error that is only estimated will do, and this is the most that it may be
    """

    space: Space
    method: Method
    dt: float | None
    estimated_to: float = 0.0


class Carried(Protocol):
    """A law at one time, in some solver's own form. A `Cloud` is the form that all of them can read."""

    @property
    def time(self) -> float: ...

    @property
    def empty(self) -> bool:
        """Whether no mass is left."""

    def listed(self) -> Cloud: ...

    def restarted(self, space: Space) -> Carried:
        """With the space's `restarted` counts at 0."""

    def snapshot(self, space: Space) -> Snapshot: ...


class Turn(NamedTuple):
    """A solver's offer to carry a law from `begin` to `end`. A later `begin` means "ask me again then"."""

    begin: float
    end: float


class Solver(Protocol):
    def turn(self, law: Carried, end: float) -> Turn:
        """When, on the way to `end`, this solver would carry the law. Its own turn never passes a stop."""

    def advance(self, law: Carried, end: float, loss_rate: float) -> Carried:
        """The law at `end`, after that instant's events, having lost at most `loss_rate` per unit of time.

        It may return sooner, and then the turns are dealt again.
        """


class Job(NamedTuple):
    """What the solvers of one equation share.

    `ceilings` has an entry for each column of a key, and may change before a call with a new law. `outputs`
    are the times at which the law will be asked for, where they are known.
    """

    equation: Equation
    meter: Meter
    threads: int
    ceilings: Ints
    outputs: Floats


class Outline(NamedTuple):
    """A law's rough course, at each of the `times`.

    states : how many lie within `radius` standard deviations of the mean
    flows : each copy's rate at the mean, shaped (copies, times)
    values, covariance : the settled values at the mean, shaped (slots, times); and (times, states, states)
    """

    times: Floats
    states: Floats
    flows: Floats
    radius: float
    values: Floats
    covariance: Floats


class Needs(NamedTuple):
    """The states that a solver would hold, and its work in a unit of time, at each time of an outline."""

    states: Floats
    pace: Floats


@dataclass(frozen=True, kw_only=True)
class SolverKind:
    """One record of `SOLVERS`.

    takes : whether it can solve an equation, at least for a part of the way
    size : what it would need along the way
    keeps_ceilings : whether mass that passes a ceiling vanishes on the way, and is not counted as lost
    estimates : whether its error is only an estimate, so that no small probability can be trusted after it
    """

    takes: Callable[[Equation], bool]
    make: Callable[[Job], Solver]
    size: Callable[[Equation, Outline], Needs]
    keeps_ceilings: bool
    estimates: bool = False
