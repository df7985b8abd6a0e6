"""The objects that `first_time` and `extinction` return."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from epimarkov._deterministic.steps.reachable import STOPPED
from epimarkov._errors import LimitError, SettingError
from epimarkov._exact.outcomes.absorption import Absorption, finite
from epimarkov._exact.outcomes.chain import Chain
from epimarkov._exact.outcomes.listing import chain_of
from epimarkov._exact.outcomes.question import Question
from epimarkov._expressions.values import Floats
from epimarkov._kinds.results import Result, as_result
from epimarkov._language.words import Message, Text
from epimarkov._model.model import require_people, system_of
from epimarkov._model.settings import as_time, output_times
from epimarkov._process.support import check_meaning
from epimarkov._system.drifting import refuse_drift
from epimarkov._system.step_grid import in_steps

if TYPE_CHECKING:
    import pandas as pd

    from epimarkov._exact.outcomes.inversion import Inversion
    from epimarkov._exact.outcomes.waiting import Waiting

# Chances by a time are right to about 1e-10, which places no quantile further out than this.
_EDGE = 1e-9
_MAX_UNIFORMISED = 30_000
_ASKED = ("_question", "_condition")


class FirstTime(Result):
    """The law of the first time at which a condition holds. Each part is computed when it is asked for."""

    _kind = "waiting time"

    def __init__(self, question: Question, condition: str) -> None:
        self._question, self._condition = question, condition
        self.notes: list[str] = []

    @property
    def attrs(self) -> dict[str, Any]:
        """What is needed to make the result again."""
        return self._question.provenance(condition=self._condition)

    @cached_property
    def ever(self) -> float:
        """The chance that the condition ever holds."""
        absorption = self._absorption
        if absorption is None:
            return float(self._chain.marks[0] == STOPPED)
        if not absorption.trapping.any():
            return 1.0
        return min(float(finite(absorption.times) @ absorption.arriving), 1.0)

    @cached_property
    def mean_time(self) -> float:
        """The mean, to a relative 1e-6 or better. It is infinite if the condition may never hold."""
        if self._absorption is None:
            return 0.0 if self.ever else math.inf
        return math.inf if self._absorption.trapping.any() else float(finite(self._absorption.times).sum())

    @cached_property
    def mean_time_if_ever(self) -> float:
        """The mean over the courses in which the condition comes to hold."""
        self._check_possible()
        absorption = self._absorption
        if absorption is None or not absorption.trapping.any():
            return self.mean_time
        if absorption.refusal:
            raise absorption.refusal
        return float(finite(absorption.times_from(absorption.times / self.ever)) @ absorption.arriving)

    def probability(self, times: Any = None) -> Any:
        """The chance that the condition has held by a time.

        Parameters
        ----------
        times : a time, or a list of them; by default those of the model's [run]

        Returns
        -------
        A float, or a Series for several times.

        Examples
        --------
        >>> import epimarkov as em
        >>> two = em.Model(compartments={"I": 2, "R": 0}, transitions={"recovery": "I -> R : I"})
        >>> round(em.first_time(two, "R >= 1").probability(1), 4)
        0.8647
        """
        model = self._question.model
        if times is not None and (isinstance(times, str) or not isinstance(times, Iterable)):
            return float(self._by(np.array([as_time(model, Text("running.subject.time"), times)]))[0])
        chosen = output_times(model, times=times)
        return self._series(self._by(chosen), chosen, "time", "probability")

    def quantile(self, q: Any, *, if_ever: bool = False) -> Any:
        """The least time by which the condition has held with chance q, or infinity.

        Parameters
        ----------
        q : a level from 0 to 1, or a list of them
        if_ever : count only the courses in which the condition comes to hold

        Returns
        -------
        A float, or a Series for a list.

        Examples
        --------
        >>> import epimarkov as em
        >>> two = em.Model(compartments={"I": 2, "R": 0}, transitions={"recovery": "I -> R : I"})
        >>> round(em.first_time(two, "R >= 1").quantile(0.5), 3)
        0.347
        """
        several = isinstance(q, Iterable) and not isinstance(q, str)
        levels = list(q) if several else [q]
        if not all(
            isinstance(level, numbers.Real) and _EDGE <= float(level) <= 1 - _EDGE for level in levels
        ):
            raise SettingError(Message("calls.law.far_quantile", q=q), "bad-setting")
        if if_ever:
            self._check_possible()
        found = [self._when(level * self.ever if if_ever else level) for level in levels]
        return self._series(found, levels, "quantile", "time") if several else found[0]

    def __getstate__(self) -> dict[str, Any]:
        """Without the chain, which can take hundreds of megabytes and is made again if it is needed."""
        return {name: part for name, part in vars(self).items() if name in _ASKED or name[0] != "_"}

    def __repr__(self) -> str:
        question = self._question
        parts = [name for name in dir(self) if name[0] != "_" and name not in ("attrs", "notes")]
        title = (
            f"{type(self).__name__} of {question.model.name!r} ({question.method.name}), {self._condition}"
        )
        return f"<{title}: {', '.join(parts)}>"

    @cached_property
    def _chain(self) -> Chain:
        return chain_of(self._question, self._condition)

    @cached_property
    def _absorption(self) -> Absorption | None:
        """None where the answer is settled from the start."""
        return Absorption(self._chain, self._question.budget) if self._chain.passing[0] else None

    @cached_property
    def _waiting(self) -> Waiting | Inversion:
        from epimarkov._exact.outcomes.inversion import Inversion
        from epimarkov._exact.outcomes.waiting import Waiting

        absorption = self._absorption
        assert absorption is not None
        large = len(absorption.start) > _MAX_UNIFORMISED and self._chain.dt is None
        return Inversion(absorption) if large and not absorption.plan.in_cycle.any() else Waiting(absorption)

    def _by(self, times: Floats) -> Floats:
        if self._absorption is None:
            return np.full(len(times), self.ever)
        return np.minimum([self._waiting.by(float(time)) for time in times[::-1]], 1.0)[::-1]

    def _when(self, chance: float) -> float:
        if chance > self.ever * (1 - _EDGE / 2):
            return math.inf
        if self._absorption is None:
            return 0.0
        if chance < _EDGE:
            message = Message("running.outcome.too_rare", chance=self.ever)
            raise LimitError(message, "too-rare", Message("running.outcome.too_rare_hint"))
        return float(finite(np.array(self._waiting.when(chance))))

    def _check_possible(self) -> None:
        if self.ever == 0:
            raise SettingError(Message("running.outcome.never", condition=self._condition), "no-answer")

    def _series(self, values: Any, index: Any, index_name: str, name: str) -> pd.Series:
        import pandas as pd

        series = pd.Series(values, pd.Index(index, name=index_name), dtype=float, name=name)
        series.attrs = self.attrs | {"of": "waiting"}
        return as_result(series, "table", self.notes)


class Extinction(FirstTime):
    """The law of the first time at which nobody is infected, and the chance of a minor outbreak."""

    @cached_property
    def minor_outbreak(self) -> float:
        """The chance that the outbreak dies out while still small, from the branching process."""
        from epimarkov._deterministic.thresholds.branching import minor_outbreak

        process = self._question.process
        require_people(process.model, "minor_outbreak")
        refuse_drift(system_of(process.model), "drift.exact")
        check_meaning(process.method, system_of(process.model))
        return minor_outbreak(process)

    def _by(self, times: Floats) -> Floats:
        """Where the chain cannot be listed, the forward equation still tells whether nobody is infected."""
        question = self._question
        try:
            return super()._by(times)
        except (LimitError, SettingError) as refusal:
            listing_failed = refusal.code in ("too-large", "too-long", "unsupported")
            if not listing_failed or not question.method.has_clock or not question.extinction_is_final:
                raise
        from epimarkov._exact.solving import solve_model

        if question.dt:
            times = np.floor(in_steps(times, question.dt)) * question.dt
        times, index = np.unique(times, return_inverse=True)
        unset = dict.fromkeys(["until", "every", "dt", "record", "threads", "tolerance", "progress"])
        budget: dict[str, Any] = {"memory": question.budget.memory, "work": question.budget.work}
        law = solve_model(question.model, question.process, times=times, **budget, **unset)
        return law.probability(self._condition, tighten=False).values[index]
