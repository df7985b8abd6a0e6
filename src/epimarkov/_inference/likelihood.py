"""A model and its data, checked once, as a function of some parameters and initial counts."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from epimarkov._errors import LimitError, SettingError, suggest
from epimarkov._exact.budget import FOR_A_LIKELIHOOD, Budget
from epimarkov._inference.data.observed_data import ObservedData, align
from epimarkov._inference.data.reporting import settle_reporting
from epimarkov._inference.filters.evaluation import Evaluation, Moment
from epimarkov._inference.filters.schedule import Clock, Stop, schedule
from epimarkov._language.words import Message, Text
from epimarkov._methods import Method, Scoring, Verb
from epimarkov._model import settings
from epimarkov._model.model import Model, declaration_of, require_free, system_of
from epimarkov._model.process import Process
from epimarkov._process.resolve import meeting, process_for
from epimarkov._process.support import check_meaning
from epimarkov._simulation.plan import MAX_EVENTS, ticks_of
from epimarkov._system.step_grid import check_moves_on_grid
from epimarkov._system.system import Kind, System
from epimarkov._system.timeline import start

if TYPE_CHECKING:
    from epimarkov._inference.filters.particles import Perturb
    from epimarkov._inference.kalman.filter import KalmanFilter
    from epimarkov._simulation.sampling.sampler import Sampler

_USE_PARTICLES = Text("fitting.likelihood.particles_hint")
Predictor = Callable[[Mapping[str, Any], int], list[Moment]]


@dataclass(frozen=True, eq=False)
class Likelihood:
    """`names` are what a call may set; the rest keep the model's values. Any thread may call it."""

    process: Process
    system: System
    names: tuple[str, ...]
    observed_data: ObservedData
    particles: int | None
    threads: int
    budget: Budget
    _engines: dict[bool, Callable[..., Evaluation]] = field(default_factory=dict, init=False, repr=False)

    @property
    def model(self) -> Model:
        return self.process.model

    @property
    def method(self) -> Method:
        return self.process.method

    @property
    def dt(self) -> float | None:
        return self.process.dt

    @property
    def clock(self) -> Clock:
        return Clock(self.dt, self.process.exact_grid)

    @property
    def scoring(self) -> Scoring:
        return Scoring.PARTICLES if self.particles else self.method.likelihoods[0]

    @cached_property
    def at_once(self) -> int:
        """How many sets of values `filter` and a predictor take as arrays, to pool in the same moments."""
        if self.scoring is not Scoring.KALMAN:
            return 1
        from epimarkov._inference.kalman.filter import lanes_at_once

        return lanes_at_once(self.system, len(self.observed_data.times))

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.observed_data.notes, *self.observed_data.notices)

    def __call__(self, values: Mapping[str, Any] | None = None, seed: int = 0) -> float:
        return self.evaluate(values, seed).loglik

    def at_each(self, values: Mapping[str, Any]) -> np.ndarray:
        """For arrays of up to `at_once` values, if that is above 1. NaN where a single call would raise."""
        return self._kalman.logliks(values)

    def evaluate(
        self, values: Mapping[str, Any] | None = None, seed: int = 0, *, perturb: Perturb | None = None
    ) -> Evaluation:
        """Values may differ by particle, and `perturb` gives new ones before each row but the first."""
        if perturb is None:
            return self._engine(every_row=False)(values or {}, seed)
        return self._engine(every_row=True)(values or {}, seed, perturb=perturb)

    def filter(
        self,
        values: Mapping[str, Any] | None = None,
        seed: int = 0,
        *,
        ahead: Sequence[float] | np.ndarray = (),
    ) -> Evaluation:
        """With the hidden states at each row given the data so far, and then at the times `ahead`."""
        whole = (
            replace(self, observed_data=self.observed_data.extended(np.asarray(ahead, float)))
            if len(ahead)
            else self
        )
        return whole._engine(every_row=True)(values or {}, seed, keep=True)

    def predictor(self, ahead: np.ndarray, count: int) -> Predictor:
        """For values and a seed, the moments at the times `ahead`; or none, if the data are impossible.

        An exact law widens fast once no report narrows it, so `count` paths drawn from it go on in its place.
        """
        from epimarkov._inference.filters.densities import Densities
        from epimarkov._inference.filters.particles import ParticleFilter

        whole, rows = (
            replace(self, observed_data=self.observed_data.extended(ahead)),
            len(self.observed_data.times),
        )
        stops = schedule(self.system, whole.observed_data, self.clock, every_row=True)
        if self.scoring is Scoring.KALMAN:
            from epimarkov._inference.kalman.filter import KalmanFilter

            kalman = KalmanFilter(self.system, whole.observed_data, stops)
            # Its paths are not whole numbers, so fewer of them fill out a law. Drift makes each dearer.
            each = max(count // (50 if self.system.drifts else 20), 1)
            return lambda values, seed: kalman.onward(values, seed, rows, each)[1:]
        last, *later = (stop for stop in stops if stop.time >= self.observed_data.times[-1])
        # A moment holds neither the counts of a window that is still open nor a chain binomial's fractions.
        still_open = np.setdiff1d(self.system.counters_of(last.counting), last.cleared).size
        carrying = self.method.chained and (self.system.transitions.kind == Kind.COUNT).any()
        if self.scoring is not Scoring.EXACT or still_open or carrying:
            return lambda values, seed: whole.filter(values, seed).moments[rows:]
        densities = Densities(self.system, whole.observed_data, whole=True)
        paths = ParticleFilter(self.sampler, whole.observed_data, later, densities, "")

        def predict(values: Mapping[str, Any], seed: int) -> list[Moment]:
            if len(past := self.filter(values).moments) < rows:
                return []
            return paths.run(values, count, seed, 1, keep=True, origin=(past[-1], last.tick)).moments

        return predict

    def smoother(self) -> Predictor:
        """For values and a seed, the moment at each row given all the data; or none, if they are impossible.

        It is for a model that drifts, whose likelihood is the Kalman filter's or the particles'.
        """
        if self.scoring is Scoring.KALMAN:
            from epimarkov._inference.kalman.filter import KalmanFilter

            stops = schedule(self.system, self.observed_data, self.clock, every_row=True)
            return KalmanFilter(self.system, self.observed_data, stops, smoothing=True).smooth

        def trace(values: Mapping[str, Any], seed: int) -> list[Moment]:
            found = self.filter(values, seed)
            return found.traced() if found.loglik > -np.inf else []

        return trace

    def last_moment(self, ahead: np.ndarray, count: int) -> Predictor:
        """For values and a seed, the moment at the last row; or none, if the data are impossible.

        It holds the counts of any window that is open for the rows `ahead`. The Kalman filter draws `count`
        states for each set of values.
        """
        whole, times = (
            replace(self, observed_data=self.observed_data.extended(ahead)),
            self.observed_data.times,
        )
        stops = schedule(self.system, whole.observed_data, self.clock, every_row=True)
        stops = [stop for stop in stops if stop.time <= times[-1]]
        if self.scoring is Scoring.KALMAN:
            from epimarkov._inference.kalman.filter import KalmanFilter

            kalman = KalmanFilter(self.system, whole.observed_data, stops)
            return lambda values, seed: kalman.onward(values, seed, len(times), count)
        engine = whole._build(stops)
        return lambda values, seed: engine(values, seed, keep=True).moments[len(times) - 1 :]

    def with_particles(self, particles: int | None) -> Likelihood:
        return replace(self, particles=_checked_particles(particles, self.method))

    def with_work(self, work: float) -> Likelihood:
        return replace(self, budget=replace(self.budget, work=work))

    def warn(self, stacklevel: int = 3) -> None:
        for notice in self.observed_data.notices:
            warnings.warn(notice, stacklevel=stacklevel)

    def __getstate__(self) -> dict[str, Any]:
        # Machine code stays with its process.
        return {name: value for name, value in vars(self).items() if name not in ("sampler", "_kalman")} | {
            "_engines": {}
        }

    @cached_property
    def sampler(self) -> Sampler:
        from epimarkov._simulation.sampling.sampler import Sampler

        return Sampler(self.method, self.system, self.dt, np.empty(0, np.int64), MAX_EVENTS)

    @cached_property
    def _kalman(self) -> KalmanFilter:
        from epimarkov._inference.kalman.filter import KalmanFilter

        stops = schedule(self.system, self.observed_data, self.clock, every_row=False)
        return KalmanFilter(self.system, self.observed_data, stops)

    def _engine(self, *, every_row: bool) -> Callable[..., Evaluation]:
        if every_row not in self._engines:
            self._engines[every_row] = self._build(
                schedule(self.system, self.observed_data, self.clock, every_row=every_row)
            )
        return self._engines[every_row]

    def _build(self, stops: list[Stop]) -> Callable[..., Evaluation]:
        from epimarkov._inference.filters.densities import Densities

        method, system, observed_data = self.method, self.system, self.observed_data
        if self.scoring is Scoring.PARTICLES and not self.particles:
            message = Message("fitting.likelihood.not_exact", method=method.name)
            raise SettingError(message, "unsupported", _USE_PARTICLES)
        if self.scoring is Scoring.EXACT:
            _check_exact(system, method)
        if self.scoring is Scoring.KALMAN:
            from epimarkov._inference.kalman.filter import KalmanFilter

            return KalmanFilter(system, observed_data, stops).run
        densities = Densities(system, observed_data, whole=method.whole)
        if self.scoring is Scoring.EXACT:
            from epimarkov._inference.filters.exact import ExactFilter
            from epimarkov._inference.filters.pruning import Pruning

            parts = (
                observed_data,
                stops,
                densities,
                Pruning(system, densities),
                self.budget,
            )
            exact = ExactFilter(system, method, self.dt, *parts)
            return lambda values, _, **options: exact.run(values, self.threads, **options)
        if method.is_limit:
            from epimarkov._inference.filters.deterministic import along_the_ode

            ode = partial(along_the_ode, system, observed_data, stops, densities)
            return lambda values, _, **options: ode(values, **options)
        from epimarkov._inference.filters.particles import ParticleFilter

        count = self.particles or 1
        if (size := 8 * count * (self.sampler.fields + 8) / 1e9) > self.budget.memory:
            message = Message("fitting.likelihood.memory", count=count, size=size, memory=self.budget.memory)
            raise LimitError(message, "too-large", Message("fitting.likelihood.memory_hint"))
        subject = Text("fitting.impossible.particles") if self.particles else Text("fitting.impossible.model")
        swarm = ParticleFilter(self.sampler, observed_data, stops, densities, subject)
        return lambda values, seed, **options: swarm.run(values, count, seed, self.threads, **options)


def make_likelihood(
    model: Model,
    data: Any,
    method: str | Process | None = None,
    *,
    names: Collection[str] = (),
    particles: Any = None,
    dt: Any = None,
    threads: Any = 1,
    memory: Any = None,
    work: Any = None,
) -> Likelihood:
    declared = declaration_of(model)
    process = process_for(model, method, dt, Verb.FIT)
    chosen = process.method
    particles, threads = _checked_particles(particles, chosen), settings.thread_count(threads)
    budget = FOR_A_LIKELIHOOD.unless(memory, work)
    known = declared.settable
    for name in names:
        if name not in known:
            message = Message("errors.name.not_settable", name=name)
            raise SettingError(message, "unknown-name", suggest(name, known))
    check_meaning(chosen, system_of(model))
    start(system_of(model), whole=chosen.whole and not names)
    require_free(model, names)
    system = system_of(model, dt=process.dt, pinned=list(names), observed=True)
    observed_data = align(model, data, system)
    times = np.concatenate([observed_data.times, *map(observed_data.opens, observed_data.intervals)])
    process = meeting(process, times[np.isfinite(times)])
    dt, exact_grid = process.dt, process.exact_grid
    clock = Clock(dt, exact_grid)
    settled, observed_data = settle_reporting(model, system, observed_data)
    if settled is not model:
        process = replace(process, model=settled, step=dt)
        system = system_of(settled, dt=dt, pinned=list(names), observed=True)
    _check_laws(system, observed_data, chosen)
    if stops := schedule(system, observed_data, clock, every_row=False):
        ticks_of(process, np.array([stop.time for stop in stops]), MAX_EVENTS)
        if dt and exact_grid:
            check_moves_on_grid(system, start(system, whole=False), dt, stops[-1].time)
    return Likelihood(
        process,
        system,
        tuple(names),
        observed_data,
        particles,
        threads,
        budget,
    )


def _checked_particles(particles: Any, method: Method) -> int | None:
    if particles is not None and Scoring.PARTICLES not in method.likelihoods:
        key = "fitting.lna.no_particles" if method.random else "fitting.likelihood.single_path"
        message = Message(key, method=method.name)
        raise SettingError(message, "bad-setting", Message("fitting.likelihood.single_path_hint"))
    return None if particles is None else settings.whole("particles", particles)


def _check_laws(system: System, observed_data: ObservedData, method: Method) -> None:
    if method.whole or Scoring.KALMAN in method.likelihoods:
        return
    for series in system.observations:
        if series.law.exact and not np.isnan(observed_data.values[series.name]).all():
            raise SettingError(
                Message("fitting.likelihood.never_exact", method=method.name, name=series.name),
                "unsupported",
                Message("fitting.likelihood.never_exact_hint"),
                series.place,
            )


def _check_exact(system: System, method: Method) -> None:
    from epimarkov._exact.faults import check_supported

    for series in (series for series in system.observations if series.delay):
        message = Message("reporting.not_exact", name=series.name)
        raise SettingError(message, "unsupported", _USE_PARTICLES, series.place)
    try:
        check_supported(system, method)
    except (LimitError, SettingError) as error:
        raise type(error)(error.message, error.code, _USE_PARTICLES, error.place) from None
