"""Fitting a model to counts over time: choosing the likelihood and the algorithm, and running them."""

from __future__ import annotations

import contextlib
import math
import warnings
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np

from epimarkov._errors import LimitError, ModelError, SettingError, suggest
from epimarkov._inference.data.reporting import free_factors, without_unknown_past
from epimarkov._inference.estimation.cautions import FitWarning
from epimarkov._inference.estimation.estimates import Estimation
from epimarkov._inference.estimation.jobs import Checkpoint, Jobs
from epimarkov._inference.estimation.mcmc import arviz
from epimarkov._inference.estimation.search import PILOT_PARTICLES
from epimarkov._inference.estimation.surface import Surface, describe
from epimarkov._inference.estimation.unknowns import Unknowns, read_unknowns
from epimarkov._inference.fitting.fingerprints import fingerprints
from epimarkov._inference.fitting.initial_counts import started_from_data, with_bounds_from_data
from epimarkov._inference.fitting.intervals import FIXED_PATH, PathIntervals, wants_fixed_path
from epimarkov._inference.fitting.options import CHAINS, MAX_STARTS, STARTS, bounded
from epimarkov._inference.fitting.readings import ask_about_other_readings
from epimarkov._inference.fitting.result import Fit
from epimarkov._inference.fitting.step import with_step_for_fit
from epimarkov._inference.likelihood import Likelihood, make_likelihood
from epimarkov._language.words import Message, joined
from epimarkov._methods import Scoring, Verb
from epimarkov._model import settings
from epimarkov._model.model import Model
from epimarkov._model.settings import Progress
from epimarkov._process.resolve import process_for
from epimarkov._simulation.plan import checked_seed
from epimarkov._system.timeline import start

ALGORITHMS = ("mle", "optimiser", "iterated-filtering", "importance", "mcmc")
_BAYESIAN = ("importance", "mcmc")
_FEWEST_PARTICLES = 10
MAX_CHAINS, MAX_SAMPLES = 64, 1_000_000
# The most work in one exact likelihood for which it is the default: a maximum takes hundreds of them, and
# MCMC thousands. Once chosen, it may take a multiple of that at other values.
_EXACT_WORK, _EXACT_WORK_FOR_CHAINS, _LEEWAY = 2.5e7, 2.5e6, 200
# A unit of the chain binomial's work takes less time.
_MORE_IF_CHAINED = 6
_MANY_EVENTS = 200_000


def fit_counts(
    model: Model,
    data: Any,
    method: str | None,
    *,
    estimate: Any,
    algorithm: Any,
    intervals: Any,
    particles: Any,
    starts: Any,
    chains: Any,
    samples: Any,
    seed: Any,
    dt: Any,
    threads: Any,
    executor: Any,
    checkpoint: Any,
    progress: Progress | None,
) -> Fit:
    process = process_for(model, method, dt, Verb.FIT)
    chosen = process.method
    asked, algorithm = algorithm, _algorithm_named(algorithm)
    chained, fixed = algorithm == "mcmc", wants_fixed_path(intervals, chosen)
    if not chained and (chains is not None or samples is not None):
        raise SettingError(
            Message("fitting.fit.for_mcmc"), "bad-setting", Message("fitting.fit.for_mcmc_hint")
        )
    starts = bounded("starts", starts, STARTS, 1, MAX_STARTS)
    chains = bounded("chains", chains, CHAINS, 2, MAX_CHAINS)
    samples = None if samples is None else bounded("samples", samples, 0, 4, MAX_SAMPLES)
    particles = None if particles is None else settings.whole("particles", particles, _FEWEST_PARTICLES)
    estimate = with_bounds_from_data(model, data, process, estimate)
    unknowns = read_unknowns(
        model, estimate, whole_people=chosen.whole, priors=asked is None or algorithm in _BAYESIAN
    )
    if asked is None and not all(unknown.prior.flat for unknown in unknowns.each):
        algorithm = "importance"
    bayesian = algorithm in _BAYESIAN
    process = with_step_for_fit(process, data, unknowns)
    likelihood = make_likelihood(model, data, process, names=unknowns.names, particles=particles)
    process = likelihood.process
    usable = without_unknown_past(likelihood.system, likelihood.observed_data)
    likelihood = replace(likelihood, observed_data=usable)
    _check_informed(likelihood)
    if chained:
        arviz()
    likelihood.warn(stacklevel=4)
    journal = None if checkpoint is None else Checkpoint(checkpoint)
    seed = checked_seed(journal.seed if journal and seed is None else seed)
    given = {"estimate": {unknown.name: str(unknown.prior) for unknown in unknowns.each}, "starts": starts}
    given |= {"algorithm": algorithm, "particles": likelihood.particles, "samples": samples}
    given |= {"intervals": FIXED_PATH} if fixed else {}
    attrs = process.provenance(seed=seed, dt=process.dt, chains=chains if chained else None, **given)
    if factors := free_factors(model):
        attrs["weekday_factors"] = factors
    jobs = Jobs(seed, settings.thread_count(threads), executor, progress, journal)
    declared, unknowns = unknowns, started_from_data(likelihood, unknowns)
    ask_about_other_readings(likelihood, data, estimate)
    if journal:
        own_start = np.array_equal(declared.given(), unknowns.given())
        journal.open_for(fingerprints(attrs, likelihood, own_start=own_start), seed)
    likelihood, why = _settled(likelihood, unknowns, algorithm)
    noisy = likelihood.particles is not None
    if noisy and chosen.one_at_a_time and chosen.has_clock:
        _warn_if_slow(likelihood, unknowns)
    impossible = partial(_impossible, likelihood, unknowns)
    work = Estimation(
        jobs, Surface(likelihood, unknowns, bayesian), starts, impossible, noisy, particles is None
    )
    path = PathIntervals(fixed, partial(jobs.report, 0.0))
    work.widening_at = None if chosen.random else path.widening_at
    if bayesian:
        (table, points), peak = work.by_chains(chains, samples) if chained else work.by_weights(), None
    else:
        (table, peak), points = work.by_maximum(), None
    loglik, error = work.loglik_at(
        peak.point if peak else unknowns.nearest(unknowns.points(table["estimate"]))
    )
    jobs.report(1.0)
    names = ("adaptive MCMC", "particle MCMC") if chained else ("optimiser", "iterated filtering")
    attrs |= {
        "algorithm": "importance sampling" if algorithm == "importance" else names[noisy],
        "loglik": loglik,
        "loglik_se": error,
    }
    whole = [Message("fitting.fit.whole", name=unknown.name) for unknown in unknowns.each if unknown.whole]
    step = [Message("fitting.fit.step", dt=likelihood.dt)] if process.automatic else []
    work.warnings += filter(None, [path.warning])
    notes = [why, *filter(None, [path.note]), *step, *work.notes, *whole, *likelihood.notes]
    return Fit(
        table,
        work.surface.likelihood,
        unknowns,
        peak,
        points,
        notes,
        work.warnings,
        attrs,
        work.surface.widening,
    )


def _algorithm_named(name: Any) -> str:
    word = "mle" if name is None else str(name).lower()
    if word not in ALGORITHMS:
        raise SettingError(
            Message("fitting.fit.no_algorithm", name=name), "bad-setting", suggest(word, ALGORITHMS)
        )
    return word


def _warn_if_slow(likelihood: Likelihood, unknowns: Unknowns) -> None:
    from epimarkov._deterministic.integration.ode import expected_events

    system, until = likelihood.system, float(likelihood.observed_data.times[-1])
    with contextlib.suppress(ModelError):
        values = start(system, whole=False, pinned=unknowns.values(unknowns.given()))[:, 0]
        if expected_events(system, values, until, _MANY_EVENTS) > _MANY_EVENTS:
            message = Message("fitting.warning.slow", count=_MANY_EVENTS)
            warnings.warn(FitWarning(message, "slow"), stacklevel=4)


def _check_informed(likelihood: Likelihood) -> None:
    if not likelihood.observed_data.count:
        raise SettingError(Message("fitting.fit.all_missing"), "bad-data")


def _settled(likelihood: Likelihood, unknowns: Unknowns, algorithm: str) -> tuple[Likelihood, str]:
    """The likelihood, exact or with particles, and a sentence that says why."""
    if Scoring.PARTICLES not in likelihood.method.likelihoods:
        if algorithm == "iterated-filtering":
            refusal = Message("fitting.fit.no_filtering", method=likelihood.method.name)
            raise SettingError(refusal, "bad-setting", Message("fitting.fit.no_filtering_hint"))
        kalman = likelihood.scoring is Scoring.KALMAN
        return likelihood, Message("fitting.fit.kalman" if kalman else "fitting.fit.deterministic")
    if likelihood.particles and algorithm == "optimiser":
        message = Message("fitting.fit.noisy")
        raise SettingError(message, "bad-setting", Message("fitting.fit.noisy_hint"))
    if likelihood.particles or algorithm == "iterated-filtering":
        swarm = likelihood.with_particles(likelihood.particles or PILOT_PARTICLES)
        return swarm, Message("fitting.fit.particles_asked")
    # Particles seldom meet a count exactly, so such data get the exact likelihood if it can be had at all.
    strict = any(series.law.exact for series in likelihood.system.observations)
    affordable = _EXACT_WORK_FOR_CHAINS if algorithm in _BAYESIAN else _EXACT_WORK
    affordable *= _MORE_IF_CHAINED if likelihood.method.chained else 1
    insisted = strict or algorithm == "optimiser"
    try:
        trial = likelihood if insisted else likelihood.with_work(affordable)
        for point in (unknowns.given(), unknowns.nearest(np.full(len(unknowns), 0.5))):
            _try(trial, unknowns.values(point))
            if insisted:
                break
    except (LimitError, SettingError) as error:
        if algorithm == "optimiser" or error.code not in ("too-large", "unsupported"):
            raise
        reason = Message("fitting.fit.exact_slow") if error.code == "too-large" else error.message
        swarm = likelihood.with_particles(PILOT_PARTICLES)
        return swarm, Message("fitting.fit.particles", reason=reason)
    exact = likelihood if insisted else likelihood.with_work(_LEEWAY * affordable)
    return exact, Message("fitting.fit.exact")


def _try(likelihood: Likelihood, values: dict[str, float]) -> float:
    try:
        return likelihood(values)
    except ModelError:
        return -math.inf


def _impossible(likelihood: Likelihood, unknowns: Unknowns) -> NoReturn:
    values = unknowns.values(unknowns.given())
    failure = likelihood.evaluate(values).failure or Message("fitting.fit.by_chance")
    hint = Message("fitting.fit.zero_hint")
    message = Message("fitting.fit.zero", values=describe(values), failure=failure)
    raise SettingError(
        message,
        "zero-likelihood",
        joined("", [hint, Message("fitting.fit.more_particles_hint") if likelihood.particles else ""]),
    )
