"""An outcome at many points of parameter space. One kernel runs them all, each lane with its own values."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from epimarkov._errors import Error, LimitError
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._model.model import declaration_of
from epimarkov._model.names import all_uses, value_uses
from epimarkov._model.settings import Progress
from epimarkov._scenarios import horizon
from epimarkov._scenarios.estimates import estimates
from epimarkov._scenarios.experiment import Experiment
from epimarkov._scenarios.measuring import at_point, in_context, lanes_at_once, measure, stretched
from epimarkov._scenarios.outcome import Outcome
from epimarkov._scenarios.reproduction import numbers_at
from epimarkov._simulation.parallel.workers import in_order, share_count
from epimarkov._simulation.plan import MAX_RUNS, Plan
from epimarkov._system.blocks import Ints

MAX_POINTS = 1_000_000


def check_size(points: int, runs: int) -> None:
    if points > MAX_POINTS or points * runs > MAX_RUNS:
        message = Message(
            "running.scenario.points", points=points, runs=runs, max_points=MAX_POINTS, max_runs=MAX_RUNS
        )
        raise LimitError(message, "too-large", Message("running.scenario.points_hint"))


def ready_for(experiment: Experiment, points: Mapping[str, Floats]) -> Experiment:
    """With a step that suits all these points, and with no draws of the names that they set."""
    draws = {name: column for name, column in experiment.draws.items() if name not in points}
    experiment = replace(experiment, draws=draws)
    experiment = experiment if experiment.random else replace(experiment, runs=1)
    return experiment.with_shared_dt([(experiment.model, _side_by_side(points, draws))])


def estimates_at(
    experiment: Experiment, outcome: Outcome, points: Mapping[str, Floats], progress: Progress | None
) -> Floats:
    """The statistics of the outcome at each point, shaped (4, points). A peak that is cut off is refused."""
    outcomes = horizon.with_probes(experiment, [outcome])
    found = statistics_at(experiment, outcomes, points, progress)
    if horizon.reads_a_peak(experiment.model, outcome):
        means = dict(zip(outcomes, found[:, 0], strict=True))
        first = np.array([means[each] for each in horizon.and_its_measure(outcome)])
        later = partial(means_at, experiment, points, progress and (lambda _: progress(1.0)))
        if (
            cut := horizon.cut_off(outcome, first, horizon.unfinished(experiment, outcome, means), later)
        ).any():
            raise horizon.too_soon(experiment, outcome, at_point(points, int(cut.argmax())))
    return found[0]


def means_at(
    experiment: Experiment,
    points: Mapping[str, Floats],
    poll: Progress | None,
    outcomes: Sequence[Outcome],
    rows: Ints,
    stretch: int,
) -> Floats:
    """The means at some of the points, shaped (outcomes, rows)."""
    chosen = {name: column[rows] for name, column in points.items()}
    return statistics_at(experiment, outcomes, chosen, poll, stretch)[:, 0]


def statistics_at(
    experiment: Experiment,
    outcomes: Sequence[Outcome],
    points: Mapping[str, Floats],
    progress: Progress | None,
    stretch: int = 1,
) -> Floats:
    """Shaped (outcomes, 4, points), of runs that go on to `stretch` times `until`."""
    if not experiment.simulates:
        numbers = numbers_at(experiment, points, _names_in_stays(experiment), progress)
        return np.array(
            [
                estimates(each.judged(numbers), random=experiment.random, is_share=bool(each.relation))
                for each in outcomes
            ]
        )
    count, model = len(next(iter(points.values()))), experiment.model
    stays = [name for name in points if name in _names_in_stays(experiment)]
    pinned = {name: column for name, column in points.items() if name not in stays}
    checked = _side_by_side(pinned, experiment.draws)
    # The length of a fixed stay is part of the system, so then each point needs its own.
    shared = None if stays else experiment.plan(model, outcomes, checked)
    fitting = lanes_at_once(shared) // experiment.runs if shared else 1
    size = max(1, min(fitting, math.ceil(count / share_count(experiment.threads, experiment.executor))))

    def tasks() -> Iterator[Any]:
        for first in range(0, count, size):
            part = {name: column[first : first + size] for name, column in points.items()}
            plan = shared or experiment.plan(
                model.with_values({name: float(part[name][0]) for name in stays}),
                outcomes,
                _side_by_side({name: part[name] for name in pinned}, experiment.draws),
            )
            yield partial(
                _Task(stretched(plan, stretch), outcomes, experiment.runs, experiment.draws, tuple(pinned)),
                part,
            )

    results = in_order(tasks(), math.ceil(count / size), experiment.threads, experiment.executor, progress)
    return np.concatenate(list(results), axis=2)


@dataclass(frozen=True, eq=False)
class _Task:
    """Runs some points in full, so that only their statistics leave the worker."""

    plan: Plan
    outcomes: Sequence[Outcome]
    runs: int
    draws: Mapping[str, Floats]
    pinned: tuple[str, ...]

    def __call__(self, points: Mapping[str, Floats], poll: Progress | None) -> Floats:
        count = len(next(iter(points.values())))
        try:
            values = self._values(points, count, poll)
        except Error as error:
            if count == 1:
                raise in_context(error, at_point(points, 0)) from None
            # Halving finds the first point at fault, and numbers its runs as a simulation would.
            for half in (slice(count // 2), slice(count // 2, None)):
                self({name: column[half] for name, column in points.items()}, poll)
            raise
        random = self.plan.method.random or bool(self.draws)
        return np.array(
            [
                estimates(sample, random=random, is_share=bool(outcome.relation))
                for outcome, sample in zip(self.outcomes, values, strict=True)
            ]
        )

    def _values(self, points: Mapping[str, Floats], count: int, poll: Progress | None) -> Floats:
        values, size = np.empty((len(self.outcomes), count, self.runs)), lanes_at_once(self.plan)
        for first in range(0, self.runs, size):
            runs = range(first, min(first + size, self.runs))
            pinned = {name: points[name][:, None] for name in self.pinned}
            pinned |= {name: column[runs.start : runs.stop] for name, column in self.draws.items()}
            told = poll and partial(report_part, poll, first / self.runs, len(runs) / self.runs)
            values[..., runs.start : runs.stop] = measure(self.plan, self.outcomes, runs, count, pinned, told)
        return values


def report_part(poll: Progress, before: float, weight: float, share: float) -> None:
    poll(before + weight * share)


def _side_by_side(*tables: Mapping[str, Floats]) -> dict[str, Floats]:
    """One table in which every row of each occurs, for checks."""
    columns = {name: column for table in tables for name, column in table.items()}
    rows = max(map(len, columns.values()), default=0)
    return {name: np.resize(column, rows) for name, column in columns.items()}


def _names_in_stays(experiment: Experiment) -> set[str]:
    declared = declaration_of(experiment.model)
    lengths = [
        transition.amount for transition in declared.transitions.values() if transition.form == "after"
    ]
    return all_uses(declared, [name for length in lengths for name in value_uses(declared, length)])
