"""The table of methods. Code asks a record what its method does, and never compares a name.

It imports nothing heavy, since the command line reads it for its help.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any


class Verb(Enum):
    """A family of public functions, which all take the same methods."""

    SIMULATE = auto()  # with summarize, compare and its kin
    SOLVE = auto()
    OUTCOMES = auto()  # final_size and its kin, analyze, plausibility, fit_households
    THRESHOLDS = auto()  # r0 and its kin
    FIT = auto()  # with loglik and forecast


class Scoring(Enum):
    """A way to work out a likelihood."""

    EXACT = auto()  # by the forward equation
    PARTICLES = auto()
    KALMAN = auto()  # by a Kalman filter on the mean and the covariance
    PATH = auto()  # along the only path


class Step(Enum):
    """How a step is chosen when none is given. The rules are in _process/steps.py."""

    VALID = auto()
    CHAIN = auto()
    ROUNDED = auto()
    DIFFUSION = auto()


@dataclass(frozen=True, kw_only=True)
class Method:
    """A way to run a model. Its words are in catalogue/methods.toml.

    verbs : what takes it
    likelihoods : how `loglik` and `fit` can score it; the first is used unless particles are asked for
    behind : the process that it stands for, which answers a verb that it lacks when [run] names it
    kernel : "module:name" in _kernels, of what makes its sampler's kernel; None if it has no sampler
    step : the rule for its dt; None if it does not step
    random : whether chance has a part
    whole : whether people are whole
    chained : whether it is a chain binomial, which has fixed stays and takes people one at a time
    has_clock : whether time passes, so that rates and events may depend on it
    """

    name: str
    verbs: frozenset[Verb]
    likelihoods: tuple[Scoring, ...]
    behind: Method | None
    kernel: str | None
    step: Step | None
    random: bool
    whole: bool
    chained: bool
    has_clock: bool

    @property
    def steps(self) -> bool:
        return self.step is not None

    @property
    def one_at_a_time(self) -> bool:
        """Whether a path is a sequence of single events."""
        return self.whole and not self.chained

    @property
    def one_per_step(self) -> bool:
        """Whether a cell has at most one event in a step, so that a step can be too long."""
        return self.one_at_a_time and self.steps

    @property
    def waits(self) -> bool:
        """Whether each event comes after an exponential wait, in continuous time."""
        return self.one_at_a_time and self.has_clock and not self.steps

    @property
    def rounds(self) -> bool:
        """Whether its one path is rounded to whole people."""
        return self.whole and not self.random

    @property
    def diffuses(self) -> bool:
        """Whether its counts are real numbers with normal noise."""
        return self.random and not self.whole

    @property
    def has_wiener_noise(self) -> bool:
        """Whether it draws the increments of Wiener processes, as environmental noise needs."""
        return self.diffuses and self.steps

    @property
    def is_limit(self) -> bool:
        """Whether its path is the solution of the ODE, which never reaches 0."""
        return not self.random and not self.whole

    @property
    def drifts(self) -> bool:
        """Whether a parameter can drift, which takes chance and time."""
        return self.random and self.has_clock

    def for_verb(self, verb: Verb) -> Method:
        """This method if the verb takes it, and otherwise the nearest behind it that the verb takes."""
        return self if verb in self.verbs or self.behind is None else self.behind.for_verb(verb)


_PATHS = frozenset({Verb.SIMULATE, Verb.THRESHOLDS, Verb.FIT})

CTMC = Method(
    name="ctmc",
    verbs=frozenset(Verb),
    likelihoods=(Scoring.EXACT, Scoring.PARTICLES),
    behind=None,
    kernel="choice:continuous_time",
    step=None,
    random=True,
    whole=True,
    chained=False,
    has_clock=True,
)
DTMC = Method(
    name="dtmc",
    verbs=frozenset(Verb),
    likelihoods=(Scoring.EXACT, Scoring.PARTICLES),
    behind=None,
    kernel="choice:one_per_step",
    step=Step.VALID,
    random=True,
    whole=True,
    chained=False,
    has_clock=True,
)
JUMP = Method(
    name="jump",
    verbs=_PATHS | {Verb.OUTCOMES},
    likelihoods=(Scoring.PARTICLES,),
    behind=CTMC,
    kernel="choice:embedded_chain",
    step=None,
    random=True,
    whole=True,
    chained=False,
    has_clock=False,
)
BINOMIAL = Method(
    name="binomial",
    verbs=frozenset(Verb),
    likelihoods=(Scoring.EXACT, Scoring.PARTICLES),
    behind=None,
    kernel="choice:chain_binomial",
    step=Step.CHAIN,
    random=True,
    whole=True,
    chained=True,
    has_clock=True,
)
EXPECTED = Method(
    name="expected",
    verbs=_PATHS,
    likelihoods=(Scoring.PATH,),
    behind=BINOMIAL,
    kernel="choice:expected_step",
    step=Step.ROUNDED,
    random=False,
    whole=True,
    chained=True,
    has_clock=True,
)
SDE = Method(
    name="sde",
    verbs=_PATHS,
    likelihoods=(Scoring.PARTICLES,),
    behind=CTMC,
    kernel="diffusion:DiffusionKernel",
    step=Step.DIFFUSION,
    random=True,
    whole=False,
    chained=False,
    has_clock=True,
)
ODE = Method(
    name="ode",
    verbs=_PATHS,
    likelihoods=(Scoring.PATH,),
    behind=CTMC,
    kernel=None,
    step=None,
    random=False,
    whole=False,
    chained=False,
    has_clock=True,
)
LNA = Method(
    name="lna",
    verbs=frozenset({Verb.SOLVE, Verb.THRESHOLDS, Verb.FIT}),
    likelihoods=(Scoring.KALMAN,),
    behind=SDE,
    kernel=None,
    step=None,
    random=True,
    whole=False,
    chained=False,
    has_clock=True,
)

METHODS = {method.name: method for method in (CTMC, DTMC, JUMP, BINOMIAL, EXPECTED, SDE, ODE, LNA)}
DEFAULT = CTMC


def counts_events(attrs: Mapping[Any, Any]) -> bool:
    """Whether the time of a result with these attrs is a count of events."""
    return "method" in attrs and not METHODS[attrs["method"]].has_clock


def methods_of(verb: Verb) -> dict[str, Method]:
    return {name: method for name, method in METHODS.items() if verb in method.verbs}
