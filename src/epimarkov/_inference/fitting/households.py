"""Fitting a model to outbreaks in households, which are taken as independent.

The log-likelihood is the sum of n log P over the outcomes, with n households and the exact probability P of
that chain or final size. Goodness of fit is Pearson's chi-square.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy import stats

from epimarkov._errors import SettingError
from epimarkov._exact.budget import FOR_AN_OUTCOME
from epimarkov._exact.outcomes.final_size import final_size_law
from epimarkov._exact.outcomes.households import chain_law
from epimarkov._exact.outcomes.question import Question
from epimarkov._inference.checking.edges import at_edges
from epimarkov._inference.estimation.cautions import FitWarning
from epimarkov._inference.estimation.estimates import Estimation
from epimarkov._inference.estimation.jobs import Jobs
from epimarkov._inference.estimation.surface import Surface, describe
from epimarkov._inference.estimation.unknowns import Unknowns, read_unknowns
from epimarkov._inference.fitting.household_table import Counts, Household, read_households
from epimarkov._inference.fitting.result import Estimated
from epimarkov._language.words import Message, Sentence, Text
from epimarkov._methods import BINOMIAL, Verb
from epimarkov._model.model import Model, declaration_of, system_of
from epimarkov._model.process import Process
from epimarkov._process.resolve import covering, in_generations, process_for
from epimarkov._process.steps import is_in_rates
from epimarkov._system.system import Kind

_LEAST_EXPECTED = 5
_SUBJECT = Text("running.subject.household")


@dataclass(eq=False, repr=False)
class HouseholdFit(Estimated):
    """`expected` has a row for each possible outcome, with the households that had it and those expected."""

    _kind = "household fit"

    estimates: pd.DataFrame
    expected: pd.DataFrame
    notes: list[str]
    warnings: list[FitWarning]
    attrs: dict[str, Any]

    @property
    def chi_square(self) -> float:
        """Pearson's, with the outcomes of each kind of household pooled until 5 or more are expected."""
        return float(self.attrs["chi_square"])

    @property
    def degrees_of_freedom(self) -> int:
        return int(self.attrs["degrees_of_freedom"])

    @property
    def p_value(self) -> float:
        """The chance of so poor a fit if the model is right; NaN without a degree of freedom."""
        return float(self.attrs["p_value"])


@dataclass(frozen=True)
class _Likelihood:
    process: Process
    counts: Counts
    susceptible: str
    first_cases: str

    def __call__(self, values: Mapping[str, float], seed: int = 0) -> float:
        total = 0.0
        for household, seen in self.counts.items():
            law = self.law(household, values)
            for outcome, count in seen.items():
                if count:
                    total += count * math.log(law[outcome]) if law.get(outcome, 0.0) > 0 else -math.inf
        return total

    def household(self, household: Household, values: Mapping[str, float]) -> Model:
        model = self.process.model
        people = dict.fromkeys(model.compartments, 0)
        people |= {self.susceptible: household.size - household.initial, self.first_cases: household.initial}
        people |= {"N": household.size} if "N" in model.parameters else {}
        return model.with_values({**values, **people})

    def question(self, household: Household, values: Mapping[str, float]) -> Question:
        return Question(self.household(household, values), self.process, None, FOR_AN_OUTCOME, _SUBJECT)

    def law(self, household: Household, values: Mapping[str, float]) -> dict[Any, float]:
        question = self.question(household, values)
        return chain_law(question) if household.chains else dict(enumerate(final_size_law(question)))


def fit_to_households(
    model: Model,
    households: Any,
    method: str | None,
    *,
    estimate: Any,
    dt: Any,
) -> HouseholdFit:
    declared, counts = declaration_of(model), read_households(households)
    by_chain = any(kind.chains for kind in counts)
    if method is None and "method" not in declared.run and (by_chain or not is_in_rates(model)):
        method = BINOMIAL.name
    process = process_for(model, method, dt, Verb.OUTCOMES, _SUBJECT)
    likelihood = _Likelihood(process, counts, *_places(model))
    unknowns = read_unknowns(model, estimate, whole_people=False, priors=False)
    if clash := [name for name in unknowns.names if name in model.compartments or name == "N"]:
        message = Message("fitting.household.fixed", name=clash[0])
        raise SettingError(message, "bad-setting", Message("fitting.household.fixed_hint"))
    if by_chain:
        likelihood = replace(likelihood, process=in_generations(process))
    elif process.automatic and process.method.chained:
        # A short step costs nothing here, so it is a tenth of one that suits the bounds.
        largest = likelihood.household(max(counts, key=lambda kind: kind.size), {})
        corners = unknowns.values(np.array([unknowns.low, unknowns.high, unknowns.given()]))
        step = covering(process, [(largest, corners)]).dt or 1.0
        likelihood = replace(likelihood, process=replace(process, step=step / 10))
    question = likelihood.question(next(iter(counts)), {})
    # This refuses to estimate the length of a fixed stay, which is a whole number of steps.
    system_of(model, dt=question.dt, pinned=unknowns.names)
    impossible = partial(_impossible, likelihood, unknowns)
    starts = 2 if len(unknowns) == 1 else 4
    work = Estimation(Jobs(0), Surface(likelihood, unknowns), starts, impossible)
    table, peak = work.by_maximum()
    work.warnings += at_edges(work.surface, table)
    expected, chi_square, cells = _expected(likelihood, unknowns.values(peak.point))
    freedom = max(cells - len(unknowns), 0)
    p_value = float(stats.chi2.sf(chi_square, freedom)) if freedom else math.nan
    verdict = Message("fitting.household.chi_square", chi_square=chi_square, freedom=freedom, p_value=p_value)
    work.notes.append(verdict if freedom else Message("fitting.household.untestable"))
    if p_value < 0.01:
        message = Message("fitting.household.poor", p_value=p_value)
        work.warnings.append(FitWarning(message, "poor-fit"))
    stays = question.system.transitions.kind == Kind.STAY
    if stays.sum() > len(model.infected):
        message = Message("fitting.household.long_stay")
        work.warnings.append(FitWarning(message, "long-stay"))
    bounds = {unknown.name: str(unknown.prior) for unknown in unknowns.each}
    attrs = likelihood.process.provenance(dt=None, estimate=bounds)
    attrs |= {"algorithm": "optimiser", "loglik": peak.height, "chi_square": chi_square}
    attrs |= {"degrees_of_freedom": freedom, "p_value": p_value}
    return HouseholdFit(table, expected, work.notes, work.warnings, attrs)


def _places(model: Model) -> tuple[str, str]:
    """The compartments of a household's susceptibles and of its first cases."""
    if model.population:
        hint: Sentence = Message("errors.shares.household_hint")
        raise SettingError(Message("errors.shares.household"), "unsupported", hint)
    infections = [declaration_of(model).transitions[name] for name in model.infections]
    sources = {getattr(transition, "source", None) for transition in infections}
    if model.groups or len(sources) != 1 or None in sources:
        hint = Message("fitting.household.susceptibles_hint")
        raise SettingError(Message("fitting.household.susceptibles"), "unsupported", hint)
    seeded = [name for name in model.infected if model.compartments[name] > 0] or model.infected
    if len(seeded) != 1:
        hint = Message("fitting.household.first_cases_hint")
        raise SettingError(Message("fitting.household.first_cases"), "no-infected", hint)
    return str(sources.pop()), seeded[0]


def _impossible(likelihood: _Likelihood, unknowns: Unknowns) -> NoReturn:
    values = unknowns.values(np.full(len(unknowns), 0.5))
    for household, seen in likelihood.counts.items():
        law = likelihood.law(household, values)
        for outcome in (outcome for outcome, count in seen.items() if count and not law.get(outcome)):
            what = (
                Message("fitting.household.chain", outcome=outcome)
                if household.chains
                else Message("fitting.household.further", outcome=outcome)
            )
            raise SettingError(
                Message(
                    "fitting.household.impossible", what=what, size=household.size, values=describe(values)
                ),
                "zero-likelihood",
                Message("fitting.household.impossible_hint"),
            )
    raise SettingError(
        Message("fitting.household.zero"), "zero-likelihood", Message("fitting.household.zero_hint")
    )


def _expected(likelihood: _Likelihood, values: Mapping[str, float]) -> tuple[pd.DataFrame, float, int]:
    """The table, the chi-square, and the number of its cells that are free to vary."""
    rows, chi_square, cells = [], 0.0, 0
    for household, seen in likelihood.counts.items():
        law, total = likelihood.law(household, values), sum(seen.values())
        outcomes = sorted({*law, *seen}, key=lambda x: (sum(c := [int(n) for n in str(x).split("-")]), c))
        pairs = [(seen.get(outcome, 0), total * law.get(outcome, 0.0)) for outcome in outcomes]
        column = "chain" if household.chains else "further_cases"
        rows += [
            {
                "size": household.size,
                "initial": household.initial,
                column: outcome,
                "households": n,
                "expected": e,
            }
            for outcome, (n, e) in zip(outcomes, pairs, strict=True)
        ]
        pooled = _pooled(pairs)
        chi_square += sum((n - e) ** 2 / e for n, e in pooled)
        cells += len(pooled) - 1
    table = pd.DataFrame(rows)
    order = ("size", "initial", "chain", "further_cases", "households", "expected")
    return table[[name for name in order if name in table]], float(chi_square), cells


def _pooled(pairs: list[tuple[int, float]]) -> list[tuple[int, float]]:
    """Pairs of seen and expected counts, the rarest merged until each expects enough."""
    pooled = [(0, 0.0)]
    for seen, expected in sorted(pairs, key=lambda pair: pair[1]):
        if pooled[-1][1] >= _LEAST_EXPECTED:
            pooled.append((0, 0.0))
        pooled[-1] = (pooled[-1][0] + seen, pooled[-1][1] + expected)
    if len(pooled) > 1 and pooled[-1][1] < _LEAST_EXPECTED:
        (a, b), (c, d) = pooled[-2:]
        pooled[-2:] = [(a + c, b + d)]
    return pooled
