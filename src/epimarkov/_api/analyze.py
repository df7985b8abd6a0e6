"""Every answer about a model that applies and is affordable."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from epimarkov._api import outcomes, thresholds
from epimarkov._api.analysis import Analysis, Answer
from epimarkov._checks.finding import safe_step
from epimarkov._deterministic.steps.bound import required_bound
from epimarkov._deterministic.thresholds.frozen import first_values
from epimarkov._deterministic.thresholds.invasion import invasion_of
from epimarkov._deterministic.thresholds.remarks import NOT_ALL, named, remarks_on
from epimarkov._errors import Error, SettingError, suggest
from epimarkov._exact.budget import FOR_AN_ANALYSIS
from epimarkov._exact.law_statistics import LEVELS, statistics
from epimarkov._exact.outcomes.question import Question
from epimarkov._exact.snapshot import Tally
from epimarkov._kinds.results import as_result
from epimarkov._language.words import Message, Text, message_of
from epimarkov._methods import DTMC, Verb
from epimarkov._model.model import Model, declaration_of, require_people, system_of
from epimarkov._model.process import Process
from epimarkov._model.settings import as_list
from epimarkov._process.support import check_meaning
from epimarkov._process.thresholds import method_meant, threshold_process
from epimarkov._simulation.summaries.digest import number

if TYPE_CHECKING:
    import pandas as pd

    from epimarkov._exact.outcomes.first_time import Extinction

QUESTIONS = (
    *("r0", "r0_formula", "r0_susceptible", "growth_rate", "herd_immunity", "equilibria", "minor_outbreak"),
    *("final_size", "extinction_time", "extinction_quantiles", "peak", "quasi_stationary", "largest_dt"),
)
_OF_THE_CHAIN = ("final_size", "extinction_time", "extinction_quantiles", "peak", "quasi_stationary")
# On a chain that circles, an attempt that is bound to fail is slow to find that out.
_SHARE_IF_ENDEMIC = 1 / 4
_COUNTS_SHOWN = 12


def analyze(
    model: Model,
    method: str | None = None,
    *,
    dt: float | None = None,
    only: str | Sequence[str] | None = None,
    critical: str | Sequence[str] | None = None,
    memory: float | None = None,
    work: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Analysis:
    """Ask a model every question that needs no sampling, and say why those without an answer have none.

    The questions are "r0", "r0_formula", "r0_susceptible" (where it differs), "growth_rate", "herd_immunity",
    "equilibria", "minor_outbreak", "final_size", "extinction_time", "extinction_quantiles", "peak",
    "quasi_stationary" and "largest_dt". The function of each name says what it means and when it holds.
    "largest_dt" is the longest step for which "dtmc" is a Markov chain: 1 / the largest total rate of any
    cell. It is exact where the states can be listed; otherwise a somewhat longer step may be valid too.
    Each answer names the state at which it was taken.

    Parameters
    ----------
    model : a model, from `load` or `Model`
    method, dt : the chain that every answer speaks of, as for `final_size`
    only : the questions to ask, if not all; those of `critical` are asked as well
    critical : the parameters whose `critical_value` is wanted; each answer is named like "critical beta"
    memory, work : the budget of each answer, in GB and in operations; by default, a few seconds' worth.
        The long-run answers of an endemic model get a quarter of the work.
    progress : called now and then with the share done

    Returns
    -------
    An analysis. `analysis["r0"]` is an answer, and `left_out` has the error of each question without one.

    Examples
    --------
    >>> import epimarkov as em
    >>> analysis = em.analyze(em.load("sis"))
    >>> round(analysis["r0"], 6), analysis.left_out["final_size"].code
    (3.0, 'no-answer')
    """
    method = method_meant(model, method, Verb.OUTCOMES)
    question = Question(model, method, dt, FOR_AN_ANALYSIS.unless(memory, work), "analyze")
    process = question.process
    step = None if process.automatic else process.dt
    of: dict[str, Any] = {"method": process.method.name, "dt": step}
    chain = of | asdict(question.budget)
    parameters = _known(model, () if critical is None else critical)
    asked = _asked(only)
    # A chosen step is recorded where it is part of the process. Any other may have no valid length.
    shown = process if process.method.chained else replace(process, step=step, automatic=False)
    analysis = Analysis(
        shown.provenance(dt=None, **asdict(question.budget), only=asked, critical=parameters or None)
    )
    # Later questions build on these two, whether or not they were asked.
    r0 = _once(lambda: thresholds.r0(model, **of))
    ending = _once(lambda: _ending(question, chain))
    askers: dict[str, Callable[[], Answer | None]] = {
        "r0": lambda: _threshold(r0(), "equilibrium", analysis),
        "r0_formula": lambda: _formula(r0()),
        "r0_susceptible": lambda: _if_different(thresholds.r0(model, **of, at="susceptible"), analysis),
        "growth_rate": lambda: _growth(thresholds.growth_rate(model, **of), analysis),
        "herd_immunity": lambda: _threshold(thresholds.herd_immunity(model, **of), "susceptible", analysis),
        **{f"critical {name}": partial(_critical, model, name, of, analysis) for name in parameters},
        "equilibria": lambda: _equilibria(thresholds.equilibria(model, **of), analysis),
        "minor_outbreak": lambda: _minor_outbreak(process, chain, analysis),
        "final_size": lambda: _distribution(outcomes.final_size(model, **chain), "new infections"),
        "extinction_time": lambda: _mean_time(ending()),
        "extinction_quantiles": lambda: _time_quantiles(ending()),
        "peak": lambda: _peak(question, chain),
        "quasi_stationary": lambda: _settled(model, chain),
        "largest_dt": lambda: _step_bound(model),
    }
    if asked is not None:
        askers = {name: ask for name, ask in askers.items() if name in asked or name not in QUESTIONS}
    for done, (name, ask) in enumerate(askers.items(), 1):
        # A result's own note repeats what it warns of.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            try:
                if answer := ask():
                    analysis._answers[name] = (
                        _from_the_start(answer, model) if name in _OF_THE_CHAIN else answer
                    )
            except Error as error:
                analysis.left_out[name] = error.with_traceback(None)
        if progress:
            progress(done / len(askers))
    if any(error.code in ("too-large", "too-long") for error in analysis.left_out.values()):
        analysis.notes.append(Message("report.analyze.too_large"))
    return analysis


def _asked(only: Any) -> list[str] | None:
    if only is None:
        return None
    names = as_list(only) or [only]
    for name in names:
        if name not in QUESTIONS:
            raise SettingError(
                Message("calls.analysis.no_question", name=name), "unknown-name", suggest(name, QUESTIONS)
            )
    return names


def _once(work_out: Callable[[], Any]) -> Callable[[], Any]:
    """The same result, or the same error, at every call."""

    @cache
    def attempt() -> Any:
        try:
            return work_out()
        except Error as error:
            return error

    def recall() -> Any:
        if isinstance(found := attempt(), Error):
            raise found
        return found

    return recall


def _known(model: Model, critical: Any) -> list[str]:
    known = [*model.parameters, *model.compartments]
    names = list(critical) if isinstance(critical, list | tuple) else [critical]
    for name in names:
        if not isinstance(name, str) or declaration_of(model).spelling(name) not in known:
            message = Message("calls.analysis.no_name", name=name)
            raise SettingError(message, "unknown-name", suggest(name, known))
    return names


def _figure(value: float) -> str:
    return number(value, 6) if math.isfinite(value) else "infinite"


def _listing(values: Mapping[Any, float]) -> str:
    shown = [f"{name} {_figure(value)}" for name, value in values.items()]
    return "; ".join(shown[:_COUNTS_SHOWN]) + ("; ..." if len(shown) > _COUNTS_SHOWN else "")


def _occupied(state: Mapping[Any, float]) -> str:
    return _listing({name: count for name, count in state.items() if count}) or "nobody"


def _taken(answer: Answer, at: str, state: pd.Series, method: str, dt: float | None) -> Answer:
    """The answer with the state at which it was taken, and its process."""
    data = answer.data | {"at": at, "state": state.to_dict(), "method": method, "dt": dt}
    process = f", {named(method, dt)}" if dt else ""
    where = f"{Message(f'thresholds.at.{at}')}{process}: {_occupied(state.to_dict())}"
    return replace(answer, data=data, lines=[*answer.lines[:-1], f"{answer.lines[-1]} {where}"])


def _noted(answer: Answer, notes: list[str], analysis: Analysis) -> Answer:
    said = analysis["r0"].notes if "r0" in analysis else []
    lines = [*answer.lines, *(note for note in notes if note not in said)]
    return replace(answer, data=answer.data | {"notes": notes}, lines=lines)


def _from_the_start(answer: Answer, model: Model) -> Answer:
    system = system_of(model)
    state = thresholds.counts_in(system, first_values(system)).to_dict()
    lines = [*answer.lines, f"{Message('thresholds.at.initial')}: {_occupied(state)}"]
    return replace(answer, data=answer.data | {"at": "initial", "state": state}, lines=lines)


def _threshold(found: thresholds.Threshold, at: str, analysis: Analysis, words: str = "") -> Answer:
    answer = Answer(found, {"value": float(found)}, [_figure(found) + words])
    return _noted(_taken(answer, at, found.state, found.method, found.dt), found.notes, analysis)


def _if_different(found: thresholds.Threshold, analysis: Analysis) -> Answer | None:
    same = "r0" in analysis and math.isclose(found, analysis["r0"], rel_tol=1e-9)
    return None if same else _threshold(found, "susceptible", analysis)


def _formula(number: thresholds.ReproductionNumber) -> Answer:
    answer = Answer(number.formula, {"value": number.formula}, [number.formula])
    return _taken(answer, "equilibrium", number.state, number.method, number.dt)


def _growth(rate: thresholds.Threshold, analysis: Analysis) -> Answer:
    time = math.log(2) / abs(rate) if rate else math.inf
    words = f" (a small outbreak {'doubles' if rate > 0 else 'halves'} in {_figure(time)})" if rate else ""
    answer = _threshold(rate, "equilibrium", analysis, words)
    return replace(answer, data=answer.data | {"doubling_time" if rate >= 0 else "halving_time": time})


def _critical(model: Model, name: str, of: Mapping[str, Any], analysis: Analysis) -> Answer:
    return _threshold(thresholds.critical_value(model, name, **of), "equilibrium", analysis)


def _equilibria(table: pd.DataFrame, analysis: Analysis) -> Answer:
    analysis.notes.extend(note for note in table.attrs["notes"] if note == message_of(NOT_ALL))
    data, lines = {}, []
    for label, (*counts, stability, growth) in zip(table.index, table.itertuples(index=False), strict=True):
        state = dict(zip(table.columns, map(float, counts), strict=False))
        data[label] = {"state": state, "stability": stability, "leading_eigenvalue": float(growth)}
        lines.append(f"{label}, {stability}: {_occupied(state)}")
    return Answer(table, data, lines or ["none were found"])


def _minor_outbreak(process: Process, chain: Mapping[str, Any], analysis: Analysis) -> Answer:
    """It is for the population as it starts, whose reproduction number need not be R0."""
    chance = outcomes.extinction(process.model, **chain).minor_outbreak
    start = invasion_of(
        threshold_process(process.model, process.method.name, chain["dt"], timed=False), "start"
    )
    cases = float(start.frozen.values[start.types].sum())
    data = {"value": float(chance), "first_cases": cases, "r_at_start": math.nan}
    # The chance can be found for more kinds of case than the number can.
    with contextlib.suppress(Error):
        data["r_at_start"] = float(start.number())
    answer = Answer(
        chance, data, [f"{_figure(chance)} is the chance that the first cases ({_figure(cases)}) die out"]
    )
    state = thresholds.counts_in(start.frozen.system, start.rest.states)
    answer = _taken(answer, "start", state, process.method.name, start.frozen.dt)
    return _noted(answer, remarks_on(start), analysis)


def _spread(data: Mapping[str, float]) -> str:
    return f"median {_figure(data['50%'])}; 95% range {_figure(data['2.5%'])} to {_figure(data['97.5%'])}"


def _distribution(law: pd.Series, what: str) -> Answer:
    tally = Tally(law.index.to_numpy(float), law.to_numpy())
    figures = [*tally.moments(), *tally.quantiles(np.array(list(LEVELS.values())))]
    data = dict(zip(["mean", "sd", *LEVELS], map(float, figures), strict=True))
    line = f"{what}: mean {_figure(data['mean'])}; sd {number(data['sd'], 4)}; {_spread(data)}"
    return Answer(law, data, [line], law)


def _peak(question: Question, chain: Mapping[str, Any]) -> Answer:
    question.need_infected()
    model, infected = question.model, " + ".join(question.model.infected)
    # Over an endemic's ages the peak creeps up to everyone, which says nothing about its first wave.
    if math.isinf(question.most_infections):
        raise SettingError(Text("report.analyze.endless"), "no-answer", Text("report.analyze.endless_hint"))
    return _distribution(outcomes.peak(model, infected, **chain), infected)


def _ending(question: Question, chain: Mapping[str, Any]) -> Extinction:
    share = _SHARE_IF_ENDEMIC if math.isinf(question.most_infections) else 1.0
    ending = outcomes.extinction(question.model, **{**chain, "work": share * chain["work"]})
    # A chain that is too large for the mean is refused here, once, for the quantiles too.
    _ = ending.mean_time
    return ending


def _mean_time(ending: Extinction) -> Answer:
    data = {"ever": ending.ever, "mean": ending.mean_time}
    line = f"mean {_figure(ending.mean_time)}"
    if ending.ever == 0:
        line = "the infection never dies out"
    elif math.isinf(ending.mean_time):
        data["mean_if_ever"] = ending.mean_time_if_ever
        line = f"it ends with chance {_figure(ending.ever)}; if so, mean {_figure(ending.mean_time_if_ever)}"
    return Answer(ending, data, [line])


def _time_quantiles(ending: Extinction) -> Answer | None:
    if ending.ever == 0:
        return None
    times = ending.quantile([0.025, 0.5, 0.975])
    data = dict(zip(["2.5%", "50%", "97.5%"], times.tolist(), strict=True))
    return Answer(times, data, [_spread(data)])


def _settled(model: Model, chain: Mapping[str, Any]) -> Answer:
    law = outcomes.quasi_stationary(model, **{**chain, "work": _SHARE_IF_ENDEMIC * chain["work"]})
    data = {str(name): figures.to_series().to_dict() for name, figures in statistics(law).items()}
    lines = [
        f"{name}: mean {_figure(of['mean'])}; sd {number(of['sd'], 4)}; {_spread(of)}"
        for name, of in data.items()
    ]
    marginal = law.marginal(model.infected[-1]).to_series()
    marginal.attrs = law.attrs | {"of": "settled"}
    as_result(marginal, "probabilities", law.notes)
    figures = {"counts": data, "decay_rate": law.attrs["decay_rate"], "error": law.error}
    return Answer(law, figures | {"probability_of": model.infected[-1]}, lines, marginal)


def _step_bound(model: Model) -> Answer:
    require_people(model, "largest_dt")
    check_meaning(DTMC, system_of(model))
    bound = required_bound(system_of(model), Text("running.step.no_bound_hint"))
    words = "a longer step fails at " + _occupied(bound.state or {})
    words = words if bound.exact else "it is sure to be valid, and a longer one may be"
    data = {"value": bound.dt, "exact": bound.exact, "state": bound.state}
    line = f"{safe_step(bound.dt)} for 'dtmc'; {words}" if math.isfinite(bound.dt) else "any: nothing happens"
    return Answer(bound.dt, data, [line])
