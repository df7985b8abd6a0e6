"""What one pass through the data gives: the likelihood row by row, and the hidden states."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message, Text, Words, joined
from epimarkov._system.blocks import Ints
from epimarkov._system.observations import arguments_of, check_arguments, columns_of, mean_of, series_label
from epimarkov._system.system import Observation, System

if TYPE_CHECKING:
    from epimarkov._inference.data.observed_data import ObservedData
    from epimarkov._inference.filters.densities import Densities


@dataclass(frozen=True, eq=False)
class Moment:
    """The hidden states at one row: evaluated values shaped (slots, n), and weights that add up to 1.

    A series that is not `readable` has no whole window here, so its means and draws are NaN.
    """

    system: System
    time: float
    values: Floats
    weights: Floats
    readable: frozenset[str]

    @cached_property
    def means(self) -> dict[str, Floats]:
        """The mean report of each series in each state, shaped (cells, n)."""
        return {
            series.name: mean_of(series, self.values) * (1.0 if series.name in self.readable else np.nan)
            for series in self.system.observations
        }

    def sample(self, count: int, rng: np.random.Generator) -> Ints:
        return rng.choice(len(self.weights), count, p=self.weights)

    def draw(self, name: str, count: int, rng: np.random.Generator) -> Floats:
        """Reports of one series, shaped (cells, count), with the noise of observing them."""
        return self.observe(
            name, self.sample(count, rng) if name in self.readable else np.zeros(count, int), rng
        )

    def observe(self, name: str, states: Ints, rng: np.random.Generator) -> Floats:
        """One report from each of these states."""
        series = next(series for series in self.system.observations if series.name == name)
        if name not in self.readable:
            return np.full((series.arguments[0].size, len(states)), np.nan)
        values = self.values[:, states]
        check_arguments(self.system, series, values, whole=False)
        drawn = series.law.draw(rng, *arguments_of(series, values))
        # The Kalman filter's states are not whole, and a count that is seen exactly is.
        return np.rint(drawn) if series.law.whole else drawn


def moment_of(
    system: System, time: float, values: Floats, weights: Floats, readable: frozenset[str]
) -> Moment:
    """From values that hold the windows' counts, and weights of any scale. It takes over `values`."""
    values[system.time] = time
    system.evaluate(values)
    return Moment(system, time, values, weights / weights.sum(), readable)


@dataclass(eq=False)
class Evaluation:
    """terms : the log-likelihood of each row given those before it; 0 after the first that is impossible
    effective : each row's effective number of particles
    bound : the most that states left out could add to an exact log-likelihood
    moments : from `Likelihood.filter`, as far as the data are possible
    parents : beside each moment of a particle filter, whose state each particle then took
    swarm : each pinned name's value in every particle, after the last resampling
    """

    terms: Floats
    effective: Floats | None = None
    bound: float = 0.0
    moments: list[Moment] = field(default_factory=list)
    parents: list[Ints] = field(default_factory=list)
    swarm: dict[str, Floats] = field(default_factory=dict)
    explain: Callable[[], str] | None = None

    @property
    def loglik(self) -> float:
        return float(self.terms.sum())

    def traced(self) -> list[Moment]:
        """The particles' moments given all the rows: each weighs as much as its descendants at the last."""
        found = self.moments[-1:]
        for moment, parents in zip(self.moments[-2::-1], self.parents[-2::-1], strict=True):
            weights = np.bincount(parents, found[-1].weights, len(parents)).astype(float)
            found.append(replace(moment, weights=weights))
        return found[::-1]

    @cached_property
    def failure(self) -> str | None:
        """A sentence that names the first observation that the model could not produce."""
        return self.explain() if self.explain else None


def impossibility(
    subject: Words, before: Moment, row: int, observed_data: ObservedData, densities: Densities
) -> str:
    """`subject` is such as "no particle could". `before` is the law of the row given the earlier ones."""
    system = before.system
    columns = columns_of(system)
    present = np.flatnonzero(~np.isnan(densities.reported[row])).tolist()
    alone = (k for k in present if densities.of_values(before.values, row, k).max() == -np.inf)
    culprit = next(alone, None)
    blamed = present[:6] if culprit is None else [culprit]
    reported = joined(
        Text("fitting.impossible.together"),
        (f"{series_label(system, *columns[k])} = {densities.reported[row, k]:.12g}" for k in blamed),
    )
    expected = [_expected(before, *columns[k]) for k in blamed]
    return Message(
        "fitting.impossible.row",
        subject=subject,
        reported=reported,
        row=observed_data.label(row),
        expected=expected,
    )


def _expected(before: Moment, series: Observation, cell: int) -> str:
    mean = float(before.means[series.name][cell] @ before.weights)
    first = arguments_of(series, before.values)[0][cell][before.weights > 0]
    least, most = first.min(), first.max()
    if series.law.capped:
        return Message(
            "fitting.impossible.at_most", mean=mean, most=most if most % 1 == 0 else float(f"{most:.4g}")
        )
    if series.law.exact:
        return (
            Message("fitting.impossible.between", mean=mean, least=least, most=most)
            if least < most
            else Message("fitting.impossible.exactly", mean=mean)
        )
    return Message("fitting.impossible.mean", mean=mean)
