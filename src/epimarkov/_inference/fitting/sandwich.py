"""What the chance in the epidemic itself adds to the error of a fit to one fixed path.

Near its maximum such a fit solves sum of D (y - m) / v = 0 over the reports y, where m and v are a report's
mean and variance on the path, and D holds the slopes of m. Its information is F = sum of D D' / v. A real
outbreak has means M of its own, which adds the variance A of the sum of D M / v. That is taken from simulated
paths, so it holds for any events, groups and windows, at a cost that does not grow with the population.

Under the ODE the paths are those of the diffusion with its noise scaled down, and the result is scaled up
again. That is the linear noise approximation, in which no outbreak dies out.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import digamma, polygamma

from epimarkov._errors import Error, LimitError
from epimarkov._expressions.values import Floats
from epimarkov._inference.estimation.bfgs import LEAST_CURVATURE, ascend, rough_axes, with_floor
from epimarkov._inference.estimation.profiles import DEPTH
from epimarkov._inference.estimation.surface import Peak, Surface
from epimarkov._inference.estimation.widening import Widening
from epimarkov._inference.filters.densities import Densities
from epimarkov._inference.filters.evaluation import Moment
from epimarkov._inference.filters.particles import Particles, unguided
from epimarkov._inference.filters.schedule import Clock, schedule
from epimarkov._inference.likelihood import Likelihood
from epimarkov._kernels.diffusion import DiffusionKernel
from epimarkov._language.words import Message
from epimarkov._methods import BINOMIAL, SDE, Method
from epimarkov._simulation.plan import MAX_EVENTS
from epimarkov._simulation.sampling.sampler import Sampler
from epimarkov._system.observations import variance_of
from epimarkov._system.system import Flags

# The paths have a stream of their own, so that the intervals do not depend on the fit's seed.
_SEED = 0
# Work is one transition of one path over one step. Small models get the most paths.
_TRIAL_PATHS, _FEWEST_PATHS, _MOST_PATHS = 16, 256, 2048
_USUAL_WORK, _MOST_WORK = 3e7, 5e9
# The scale of the noise in trials of a step; how far their mean reports may lie from the ODE's, as a share;
# and the relative spread of reports that the paths are then scaled to have.
_FAINT, _MISMATCH, _SPREAD = 1e-3, 0.03, 0.07
# The step of a difference, as a share of a value's range. A path of whole people moves only in jumps.
_NUDGE, _NUDGE_IF_ROUNDED = 2e-3, 1e-2
# A value is vague if the sd of its logarithm is greater. Its profile is then followed in steps of that size.
_VAGUE, _MOST_STEPS = 0.35, 15


class _Path(NamedTuple):
    """The means and variances of the reports, shaped (rows, columns), and the log-likelihood."""

    mean: Floats
    variance: Floats
    height: float


def widening_at(surface: Surface, peak: Peak, poll: Callable[[], None]) -> Widening:
    """Raises where the model's chain cannot be followed.

    Where the data leave a value vague, chance may count for far more at an end of its interval than at the
    estimate, as when a rate of recovery comes out near 0. The factors are then those of halfway there.
    """
    found, moving = _sandwich(surface, peak.point, poll)
    widened, curvature = replace(surface, widening=found), with_floor(found.curvature, LEAST_CURVATURE)
    spans = [unknown.span * (unknown.scale == "log") for unknown in surface.unknowns.each]
    log_sds = np.sqrt(np.diag(np.linalg.inv(curvature))) * spans * moving
    k, worst = int(log_sds.argmax()), found.factors
    for sign in (-1, 1) if log_sds[k] > _VAGUE else ():
        end = _end_of_interval(
            widened, Peak(peak.point, widened(peak.point), curvature), k, sign * _VAGUE / spans[k]
        )
        if end[k] != peak.point[k]:
            with contextlib.suppress(Error):
                worst = np.maximum(worst, _sandwich(surface, end, poll)[0].factors)
    return replace(found, factors=(found.factors + worst) / 2)


def _end_of_interval(surface: Surface, peak: Peak, k: int, step: float) -> Floats:
    """The profile of one value, in steps up to the first that leaves its interval or meets a wall."""
    free, rough = np.arange(len(peak.point)) != k, rough_axes(surface, peak.point, peak.height)
    last = peak
    for _ in range(_MOST_STEPS):
        moved = surface.unknowns.moved(last.point, k, step)
        found = ascend(surface, moved, peak.curvature, free, rough, 1e-2)
        if moved[k] == last.point[k] or found.height == -math.inf:
            break
        last = found
        if peak.height - last.height > DEPTH**2 / 2:
            break
    return last.point


def _sandwich(surface: Surface, point: Floats, poll: Callable[[], None]) -> tuple[Widening, Flags]:
    """The widening by the chance at this point, and which values move a mean."""
    path = _path_at(surface, point)
    assert path is not None
    likelihood: Likelihood = surface.likelihood
    reported = np.hstack([likelihood.observed_data.values[s.name] for s in likelihood.system.observations])
    seen = ~np.isnan(reported) & (path.variance > 1e-100)
    slopes, rises, bends = map(
        np.array,
        zip(*(_differences(surface, point, path, k) for k in range(len(point))), strict=True),
    )
    mean, variance = np.where(seen, path.mean, 0.0), np.where(seen, path.variance, np.inf)
    slopes = np.where(seen, slopes, 0.0)
    weights = slopes / variance
    information = np.tensordot(weights, slopes, axes=([1, 2], [1, 2]))
    moving = np.asarray(slopes.any(axis=(1, 2)))
    # A value such as a dispersion moves no mean, and is informed by the spread alone.
    information += np.diag(np.where(moving, 0.0, np.maximum(bends, 0.0)))
    chance = _Chance(likelihood, surface.unknowns.values(point), mean, variance, weights, poll)
    added = chance.added_variance()
    if not chance.chained:
        inverse = np.linalg.inv(with_floor(information, LEAST_CURVATURE))
        moved = (np.tensordot(inverse @ added @ inverse, slopes, 1) * slopes).sum(axis=0)
        added *= _beyond_linear(float((moved / (mean**2 + variance)).max()))
    centre, top = point, path.height
    if surface.with_prior:
        # The peak is the posterior's. The likelihood's own lies about a Newton step from it.
        step = np.linalg.solve(with_floor(information, LEAST_CURVATURE), rises)
        centre, top = centre + step, top + float(rises @ step) / 2
    return Widening.of_sandwich(centre, top, with_floor(information, 1e-2), added), moving


def _beyond_linear(spread: float) -> float:
    """The factor by which the linear approximation falls short where an outbreak starts from few cases.

    Early chance multiplies all later counts by some W of mean 1, and the estimates follow log W. `spread` is
    the variance of W: the greatest relative variance that chance gives the fitted curve. W is taken as gamma,
    and as exponential at worst, which is its law once an outbreak from one case has taken off.
    """
    if spread < 1e-6:
        return 1.0
    shape = 1 / min(spread, 1.0)
    return max(float(polygamma(1, shape) + (digamma(shape) - math.log(shape)) ** 2) / spread, 1.0)


def _path_at(surface: Surface, point: Floats) -> _Path | None:
    if not surface.unknowns.inside(point):
        return None
    values = surface.unknowns.values(point)
    found = replace(surface).attempt(lambda: surface.likelihood.filter(values), values)
    if found is None or found.loglik == -math.inf:
        return None
    every = surface.likelihood.system.observations
    variances = [np.vstack([variance_of(series, at.values) for series in every]) for at in found.moments]
    return _Path(np.hstack(list(map(_means, found.moments))).T, np.hstack(variances).T, found.loglik)


def _means(moment: Moment) -> Floats:
    """Shaped (columns, paths); 0 for a series that has no whole window here."""
    return np.nan_to_num(np.vstack(list(moment.means.values())))


def _differences(surface: Surface, point: Floats, path: _Path, k: int) -> tuple[Floats, float, float]:
    """Along one axis: the slopes of the means, and the slope and the curvature of the log-likelihood.

    They are those of a parabola through two more points, which lie on one side beside a bound.
    """
    nudge = _NUDGE_IF_ROUNDED if surface.likelihood.method.rounds else _NUDGE
    for width in nudge * 4.0 ** np.arange(3):
        others: dict[float, _Path] = {}
        for distance in (width, -width, 2 * width, -2 * width):
            moved = surface.unknowns.moved(point, k, distance)
            if len(others) < 2 and moved[k] != point[k] and (found := _path_at(surface, moved)):
                others[moved[k] - point[k]] = found
        # A value that is rounded, as eta is in round(eta * N), may need a longer step to show.
        if len(others) == 2 and all(other.height != path.height for other in others.values()):
            linear, square = np.linalg.inv([[offset, offset**2] for offset in others])
            means = np.array([other.mean - path.mean for other in others.values()])
            heights = np.array([other.height - path.height for other in others.values()])
            return np.tensordot(linear, means, 1), float(linear @ heights), float(-2 * square @ heights)
    return np.zeros_like(path.mean), 0.0, 0.0


@dataclass
class _Chance:
    """The chain's paths at the fitted `values`. `weights` are D / v, shaped (unknowns, rows, columns)."""

    likelihood: Likelihood
    values: Mapping[str, Any]
    mean: Floats
    variance: Floats
    weights: Floats
    poll: Callable[[], None]

    @property
    def chained(self) -> bool:
        """Whether they are of the chain binomial, as for gamma noise. Those are not scaled."""
        noises = self.likelihood.system.noises
        return self.likelihood.method.chained or bool(noises and not noises.declared)

    def added_variance(self) -> Floats:
        if self.likelihood.dt:
            return self._variance(self.likelihood.dt, 1.0)
        gaps = np.diff(self.likelihood.observed_data.times, prepend=0.0)
        dt = float(np.median(gaps[gaps > 0])) / 4 if gaps.any() else 1.0
        while self._work(dt) * _FEWEST_PATHS <= _MOST_WORK:
            try:
                mismatch, spread = self._trial(dt)
                if mismatch <= _MISMATCH:
                    return self._variance(dt, 1.0 if self.chained else _SPREAD / max(spread, _SPREAD))
            except Error as error:
                # A long step can also overshoot into a state where a rate is faulty.
                if error.code != "invalid-dt" and self._work(dt) * _FEWEST_PATHS > _USUAL_WORK:
                    raise
                mismatch = math.inf
            dt /= 4 if mismatch > 2 * _MISMATCH else 2
        raise LimitError(Message("intervals.too_fine", dt=dt), "too-much-work")

    def _trial(self, dt: float) -> tuple[float, float]:
        """How far the diffusion strays from the ODE at this step, and the greatest sd of a report's mean."""
        size = np.sqrt(self.mean**2 + self.variance)
        found = np.zeros((2, *size.shape))
        for row, means in self._reports(SDE, dt, _TRIAL_PATHS, _FAINT):
            found[:, row] = means.mean(axis=1) - self.mean[row], means.std(axis=1)
        strays, sds = found / size
        return math.sqrt((strays**2).sum() / max(((self.mean / size) ** 2).sum(), 1.0)), sds.max() / _FAINT

    def _variance(self, dt: float, scale: float) -> Floats:
        count = int(np.clip(_USUAL_WORK / self._work(dt), _FEWEST_PATHS, _MOST_PATHS))
        scores = np.zeros((len(self.weights), count))
        for row, means in self._reports(BINOMIAL if self.chained else SDE, dt, count, scale):
            mean = self.mean[row, :, None]
            if self.chained:
                # These paths stray far, and the estimates follow the logarithms of large counts.
                sd = np.sqrt(np.minimum(self.variance[row, :, None], 1e100))
                means = mean + np.hypot(mean, sd) * (np.arcsinh(means / sd) - np.arcsinh(mean / sd))
            scores += self.weights[:, row] @ (means - mean)
        return np.atleast_2d(np.cov(scores)) / scale**2

    def _work(self, dt: float) -> float:
        """For one path."""
        return (self.likelihood.observed_data.times[-1] / dt + 1) * (
            len(self.likelihood.system.transitions) + 1
        )

    def _reports(self, method: Method, dt: float, count: int, scale: float) -> Iterator[tuple[int, Floats]]:
        """Each row that holds a report, and its means on so many paths."""
        system, data = self.likelihood.system, self.likelihood.observed_data
        sampler = Sampler(method, system, dt, np.empty(0, np.int64), MAX_EVENTS)
        values = dict(self.values)
        if isinstance(sampler.kernel, DiffusionKernel):
            sampler.kernel.noise_scale = scale
        else:
            values |= {name: np.ceil(values[name]) for name in values if name in system.compartments}
        stops = schedule(system, data, Clock(dt, exact=False), every_row=False)
        particles = Particles(sampler, _SEED, count, values)
        for row, moment in unguided(particles, stops, Densities(system, data, whole=False), self.poll):
            yield row, _means(moment)
