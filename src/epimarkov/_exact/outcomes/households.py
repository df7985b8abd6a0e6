"""The probability of each chain of cases in a small group, under the chain binomial."""

from __future__ import annotations

import re

import numpy as np

from epimarkov._errors import LimitError, SettingError
from epimarkov._exact.outcomes.final_size import check_bounded
from epimarkov._exact.outcomes.question import Question
from epimarkov._exact.outcomes.steps import Steps
from epimarkov._kernels.state_table import numbered
from epimarkov._language.words import Message
from epimarkov._system.system import MAX_RATE, Kind

_MAX_BRANCHES = 1_000_000


def chain_law(question: Question) -> dict[str, float]:
    """A chain is the first cases, then the new cases of each step up to the last, then one 0."""
    if not question.method.chained:
        raise SettingError(Message("calls.law.chains"), "unsupported", Message("calls.law.chains_hint"))
    check_bounded(question)
    question.check_listable()
    stop, system, steps = question.need_infected(), question.system, Steps(question)
    copies = system.transitions
    certain = (copies.kind == Kind.STAY) | (question.values[copies.pace] >= MAX_RATE)
    if not question.extinction_is_final or not np.isin(system.infected_states, copies.source[certain]).all():
        raise _endless()
    states, mass, prefixes = question.values[None, : system.states], np.ones(1), np.zeros(1, np.int64)
    names, law = [f"{question.values[system.infected_states].sum():.0f}"], dict[str, float]()
    for _ in range((int(question.most_infections) + 1) * len(system.infected_states) + 1):
        over = question.evaluate(stop, states) != 0
        for prefix, chance in zip(prefixes[over], mass[over], strict=True):
            name = re.sub("(-0)+$", "", names[prefix]) + "-0"
            law[name] = law.get(name, 0.0) + float(chance)
        if over.all():
            return law
        states, mass, prefixes = states[~over], mass[~over], prefixes[~over]
        if len(states) * (question.most_infections + 1) > _MAX_BRANCHES:
            message = Message("calls.law.many_chains", power=question.most_infections)
            raise LimitError(message, "too-large", Message("calls.law.many_chains_hint"))
        origin, after, cases, chances = steps.outcomes(states)
        pairs, longer = numbered(np.column_stack([prefixes[origin], cases]))
        names = [f"{names[prefix]}-{count}" for prefix, count in pairs.tolist()]
        merged, index = numbered(np.column_stack([after, longer]))
        mass = np.bincount(index, mass[origin] * chances).astype(float)
        states, prefixes = merged[:, :-1].astype(float), merged[:, -1]
    raise _endless()


def _endless() -> SettingError:
    return SettingError(
        Message("calls.law.endless_chains"),
        "no-answer",
        Message("calls.law.endless_chains_hint"),
    )
