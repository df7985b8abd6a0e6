"""What comparisons, sweeps and searches share: a model or a fit, one method, one seed and one step."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epimarkov._errors import SettingError, suggest
from epimarkov._expressions.values import Floats
from epimarkov._kinds.results import is_a
from epimarkov._language.words import Message
from epimarkov._methods import Method, Verb
from epimarkov._model import settings
from epimarkov._model.model import Model, declaration_of
from epimarkov._model.names import driving_drifts
from epimarkov._model.process import Process
from epimarkov._model.provenance import fit_record
from epimarkov._model.settable import single_value
from epimarkov._model.shares import counts_people
from epimarkov._process.resolve import covering, meeting, process_for, process_from_fit
from epimarkov._process.steps import Case
from epimarkov._process.thresholds import threshold_process
from epimarkov._scenarios.outcome import GAIN, LAST_STRETCH, R0, Outcome, is_r0
from epimarkov._simulation.plan import Plan, checked_seed, make_plan

if TYPE_CHECKING:
    from epimarkov._inference.forecasting.present import Present

MAX_RUNS = 10_000_000


@dataclass(frozen=True, eq=False)
class Experiment:
    """`draws` holds a fit's values for each run, and `origin` the record of that fit.

    With a `present`, the runs start from its states. For R0 nothing is simulated, and `until` is inf.
    """

    process: Process
    until: float
    runs: int
    seed: int
    draws: Mapping[str, Floats]
    threads: int
    executor: Executor | None
    tolerance: float | None
    origin: Mapping[str, str]
    present: Present | None = None

    @property
    def now(self) -> float:
        return 0.0 if self.present is None else self.present.time

    @property
    def span(self) -> float:
        return self.until - self.now

    @property
    def model(self) -> Model:
        return self.process.model

    @property
    def method(self) -> Method:
        return self.process.method

    @property
    def random(self) -> bool:
        return (self.method.random and self.simulates) or bool(self.draws)

    @property
    def simulates(self) -> bool:
        return self.until < math.inf

    def with_shared_dt(self, cases: Iterable[Case]) -> Experiment:
        """With one automatic step for all these models and the values of their runs."""
        if not self.simulates:
            return replace(self, process=covering(self.process, list(cases))) if self.process.step else self
        return replace(self, process=meeting(covering(self.process, list(cases)), np.array([self.until])))

    def plan(self, model: Model, outcomes: Sequence[Outcome], pinned: Mapping[str, Floats]) -> Plan:
        """A plan that records only what the outcomes need. It is checked against `pinned`, and keeps none."""
        # The last stretch starts at the end of a step, or of an event where time counts those.
        tick = self.process.dt or (0.0 if self.method.has_clock else 1.0)
        turn = self.now + LAST_STRETCH * self.span
        turn = max(turn - (turn % tick if tick else 0.0), self.now)
        plan = make_plan(
            model,
            self.process,
            times=[turn, self.until] if any(each.measure == GAIN for each in outcomes) else [self.until],
            seed=self.seed,
            threads=1,
            record=[name for outcome in outcomes for name in outcome.names],
            track=[outcome.of for outcome in outcomes if outcome.of],
            parameters=pinned or None,
            tolerance=self.tolerance,
        )
        return replace(plan, pinned={}, attrs={})

    def attrs(self, kind: str, outcome: Outcome, *, drawn: bool = False, **given: Any) -> dict[str, Any]:
        """With `drawn`, the seed chose the points, so it matters under any method."""
        facts = {"outcome": outcome.text, "until": self.until, "runs": self.runs}
        if outcome.measure == R0:
            del facts["until"]
        found = self.process.provenance(
            seed=self.seed if self.random or drawn else None,
            dt=self.process.dt,
            fitted=list(self.draws) or None,
            **facts,
            tolerance=self.tolerance,
            **given,
        )
        return found | facts | {"kind": kind, **self.origin}


def set_up(
    subject: Any,
    method: Any,
    *,
    usual_runs: int,
    until: Any,
    runs: Any,
    seed: Any,
    dt: Any,
    threads: Any,
    executor: Any,
    tolerance: Any,
    outcome: Any = None,
) -> Experiment:
    """`subject` is a model or a fit. A fit brings the method and the step that it was made with."""
    is_fit = is_a(subject, "fit")
    of_r0 = is_r0(subject._process.model if is_fit else subject, outcome)
    if is_fit:
        # The fitted values say how far a parameter drifts, but not where it went.
        if drifting := driving_drifts(declaration_of(subject._process.model)):
            message, hint = (Message(f"today.drifted{part}", name=drifting[0]) for part in ("", "_hint"))
            raise SettingError(message, "bad-setting", hint)
        process = process_from_fit(subject._process, method, dt, Verb.THRESHOLDS if of_r0 else Verb.SIMULATE)
    elif of_r0:
        process = threshold_process(subject, method, dt, timed=False)
    else:
        process = process_for(subject, method, dt, Verb.SIMULATE)
    model, chosen = process.model, process.method
    until = math.inf if of_r0 else settings.end_time(model, until)
    runs = usual_runs if runs is None else settings.whole("runs", runs)
    settings.check_runs(runs, MAX_RUNS)
    seed = checked_seed(seed)
    draws = dict(subject.draws(runs, seed=seed).items()) if is_fit else {}
    return Experiment(
        process,
        until,
        runs if (chosen.random and not of_r0) or draws else 1,
        seed,
        {name: as_allowed(model, chosen, name, np.asarray(column, float)) for name, column in draws.items()},
        settings.thread_count(threads),
        executor,
        tolerance,
        fit_record(subject) if is_fit else {},
    )


def as_allowed(model: Model, method: Method, name: str, values: Floats) -> Floats:
    """Values from a continuous range, rounded if they count whole people."""
    return np.rint(values) if method.whole and counts_people(declaration_of(model), name) else values


def settable_name(model: Model, given: Any) -> str:
    declared = declaration_of(model)
    known = declared.settable
    name = declared.spelling(given) if isinstance(given, str) else None
    if name is None or name not in known:
        hint = Message("running.scenario.derived_hint") if name in declared.derived else suggest(given, known)
        raise SettingError(Message("errors.name.not_settable", name=given), "unknown-name", hint)
    single_value(model, name)
    return name


def numbers_for(name: str, given: Any) -> Floats:
    try:
        values = np.array(given if hasattr(given, "__len__") else list(given), float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise SettingError(Message("calls.scenario.values", name=name, given=given), "bad-setting")
    return values


def range_for(name: str, given: Any) -> tuple[float, float]:
    ends = numbers_for(name, given)
    if len(ends) != 2 or not ends[0] < ends[1]:
        message = Message("calls.scenario.range", name=name, given=given)
        raise SettingError(message, "bad-setting")
    return float(ends[0]), float(ends[1])
