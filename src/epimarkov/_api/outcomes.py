"""Exact answers about an epidemic's whole course."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from epimarkov._errors import SettingError
from epimarkov._exact.budget import FOR_AN_OUTCOME
from epimarkov._exact.outcomes.final_size import final_size_law
from epimarkov._exact.outcomes.first_time import Extinction, FirstTime
from epimarkov._exact.outcomes.households import chain_law
from epimarkov._exact.outcomes.peak import peak_law
from epimarkov._exact.outcomes.quasi_stationary import quasi_stationary_law
from epimarkov._exact.outcomes.question import Question
from epimarkov._kinds.results import as_result
from epimarkov._language.words import Message, Text
from epimarkov._methods import Verb
from epimarkov._model.model import Model
from epimarkov._process.resolve import in_generations, process_for

if TYPE_CHECKING:
    import pandas as pd

    from epimarkov._exact.law import Law

_MAX_FILLED = 1_000_000


def final_size(
    model: Model,
    method: str | None = None,
    *,
    dt: float | None = None,
    by_chain: bool = False,
    memory: float | None = None,
    work: float | None = None,
) -> pd.Series:
    """The probability of each number of new infections over the whole epidemic, from 0 to the most possible.

    The first cases are not counted. The law is found in one pass over the jump chain, by sums of positive
    terms, so it is stable for thousands of people. Rates that change with time, and events, are followed
    by the forward equation instead, which is slower and right to about 1e-10.

    Parameters
    ----------
    model : a model, from `load` or `Model`
    method : "ctmc", "dtmc", "jump" or "binomial"; by default that of [run], or else "ctmc"
    dt : the step of "dtmc" or "binomial"
    by_chain : under "binomial", give the probability of each chain of cases, such as "1-2-0"
    memory, work : the budgets past which the question is refused: 2 (GB) and 3e10 (operations) by default

    Returns
    -------
    A Series of probabilities, by chain or by the number of new infections. Divide that number by the people
    at risk for the attack rate.

    References
    ----------
    House, Ross and Sirl (2013), How big is an outbreak likely to be? Methods for epidemic final-size
    calculation. Proceedings of the Royal Society A 469.

    Examples
    --------
    >>> import epimarkov as em
    >>> pair = em.load("sir").with_values(S=1, I=1, beta=0.6, gamma=0.1)
    >>> em.final_size(pair).round(2).tolist()
    [0.25, 0.75]
    """
    subject = Text("running.subject.final_size")
    process = process_for(model, method, dt, Verb.OUTCOMES, subject)
    process = in_generations(process) if by_chain else process
    question = Question(model, process, None, FOR_AN_OUTCOME.unless(memory, work), subject)
    if by_chain:
        law = chain_law(question)
        names = sorted(law, key=lambda name: (sum(cases := list(map(int, name.split("-")))), cases))
        return _series(question, [law[name] for name in names], names, "chain", "chain")
    probabilities = final_size_law(question)
    return _series(question, probabilities, range(len(probabilities)), "infections", "final_size")


def extinction(
    model: Model,
    method: str | None = None,
    *,
    dt: float | None = None,
    memory: float | None = None,
    work: float | None = None,
) -> Extinction:
    """When the infection dies out: the law of the first time at which nobody is infected.

    `minor_outbreak` is the chance that the branching process of the first cases dies out. For SIR with i
    first cases that is min(1, 1 / R0)^i. It holds for a large population and needs no chain, so it suits any
    size. Each part is computed when it is asked for.

    Parameters
    ----------
    model : a model, from `load` or `Model`
    method, dt : the chain: "ctmc", "dtmc", "jump" or "binomial", and its step; by default those of [run]
    memory, work : the budgets past which the question is refused: 2 (GB) and 3e10 (operations) by default

    Returns
    -------
    A waiting time like that of `first_time`, which also has `minor_outbreak`.

    References
    ----------
    Whittle (1955), The outcome of a stochastic epidemic: a note on Bailey's paper. Biometrika 42.

    Examples
    --------
    >>> import epimarkov as em
    >>> round(em.extinction(em.load("sir").with_values(S=999, I=1)).minor_outbreak, 2)
    0.33
    """
    question = Question(
        model, method, dt, FOR_AN_OUTCOME.unless(memory, work), Text("running.subject.extinction")
    )
    return Extinction(question, question.need_infected())


def first_time(
    model: Model,
    condition: str,
    method: str | None = None,
    *,
    dt: float | None = None,
    memory: float | None = None,
    work: float | None = None,
) -> FirstTime:
    """The law of the first time at which a condition holds, such as "I >= 87".

    A compartment is its total over all cells, and under "jump" time counts events. The mean solves -Q T = 1
    on the states where the condition fails, by an elimination that never subtracts, so it is right however
    large it is.

    Parameters
    ----------
    model : a model, from `load` or `Model`
    condition : a comparison of compartments, or several joined by "and" and "or"
    method, dt : the chain: "ctmc", "dtmc", "jump" or "binomial", and its step; by default those of [run]
    memory, work : the budgets past which the question is refused: 2 (GB) and 3e10 (operations) by default

    Returns
    -------
    A waiting time, with `ever`, `probability(times)`, `quantile(q)`, `mean_time` and `mean_time_if_ever`.

    References
    ----------
    Grassmann, Taksar and Heyman (1985), Regenerative analysis and steady state distributions for Markov
    chains. Operations Research 33.

    Examples
    --------
    >>> import epimarkov as em
    >>> two = em.Model(compartments={"I": 2, "R": 0}, transitions={"recovery": "I -> R : I"})
    >>> round(em.first_time(two, "R >= 1").mean_time, 6)
    0.5
    """
    question = Question(
        model,
        method,
        dt,
        FOR_AN_OUTCOME.unless(memory, work),
        Text("running.subject.first_time"),
        _text("condition", condition),
    )
    question.slot(condition)
    return FirstTime(question, condition)


def peak(
    model: Model,
    quantity: str,
    method: str | None = None,
    *,
    dt: float | None = None,
    memory: float | None = None,
    work: float | None = None,
) -> pd.Series:
    """The probability of each highest value of a total, such as "I" or "E + I", while the infection lasts.

    P(peak >= m) is the chance that the chain ever reaches m. Where infection can return from outside, the
    peak is over all time.

    Parameters
    ----------
    model : a model, from `load` or `Model`
    quantity : the total, written with the names of compartments
    method, dt : the chain: "ctmc", "dtmc", "jump" or "binomial", and its step; by default those of [run]
    memory, work : the budgets past which the question is refused: 2 (GB) and 3e10 (operations) by default

    Returns
    -------
    A Series of probabilities, by the highest value.

    Examples
    --------
    >>> import epimarkov as em
    >>> pair = em.load("sir").with_values(S=1, I=1, beta=0.6, gamma=0.1)
    >>> em.peak(pair, "I").loc[1:].round(2).to_dict()
    {1: 0.25, 2: 0.75}
    """
    question = Question(
        model,
        method,
        dt,
        FOR_AN_OUTCOME.unless(memory, work),
        Text("running.subject.peak"),
        _text("quantity", quantity),
    )
    levels, probabilities = peak_law(question, quantity)
    counts = bool((np.abs(levels) < 2**53).all() and (levels == np.rint(levels)).all())
    law = _series(question, probabilities, levels.astype(np.int64) if counts else levels, quantity, "peak")
    filled = counts and levels[0] >= 0 and levels[-1] <= _MAX_FILLED
    return law.reindex(range(int(levels[-1]) + 1), fill_value=0.0) if filled else law


def quasi_stationary(
    model: Model,
    method: str | None = None,
    *,
    dt: float | None = None,
    memory: float | None = None,
    work: float | None = None,
) -> Law:
    """The law at which an endemic model settles, given that the infection has not died out.

    It is the left eigenvector v Q = -a v of the rates among the infected states, for the least a. From this
    law, the time to extinction is exponential with mean 1 / a.

    Parameters
    ----------
    model : a model, from `load` or `Model`
    method, dt : the chain, as for `final_size`
    memory, work : the budgets past which the question is refused: 2 (GB) and 3e10 (operations) by default

    Returns
    -------
    A law like that of `solve`, with no time axis. `attrs["decay_rate"]` is the rate a.

    References
    ----------
    Darroch and Seneta (1967), On quasi-stationary distributions in absorbing continuous-time finite Markov
    chains. Journal of Applied Probability 4.

    Examples
    --------
    >>> import epimarkov as em
    >>> settled = em.quasi_stationary(em.load("sis").with_values(S=95, I=5))
    >>> round(settled.mean["I"].item())
    66
    """
    return quasi_stationary_law(
        Question(
            model, method, dt, FOR_AN_OUTCOME.unless(memory, work), Text("running.subject.quasi_stationary")
        )
    )


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise SettingError(
            Message("calls.analysis.not_text", name=name, value=value),
            "bad-setting",
            Message("calls.analysis.not_text_hint"),
        )
    return value


def _series(question: Question, probabilities: Any, index: Any, name: str, of: str) -> pd.Series:
    import pandas as pd

    series = pd.Series(probabilities, pd.Index(index, name=name), name="probability")
    series.attrs = question.provenance() | {"of": of}
    return as_result(series, "probabilities")
