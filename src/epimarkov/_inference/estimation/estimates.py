"""From a surface to a table of estimates: by its maximum, or by sampling it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np
import pandas as pd

from epimarkov._expressions.values import Floats
from epimarkov._inference.estimation import cautions, importance_sampling, mcmc, search
from epimarkov._inference.estimation.bfgs import LEAST_CURVATURE, with_floor
from epimarkov._inference.estimation.cautions import FitWarning
from epimarkov._inference.estimation.jobs import Jobs
from epimarkov._inference.estimation.profiles import maximise
from epimarkov._inference.estimation.surface import Peak, Surface
from epimarkov._inference.estimation.unknowns import Unknowns
from epimarkov._inference.estimation.widening import Widening
from epimarkov._language.words import Message

# The scatter of one filter's log-likelihood to aim for, the fewest particles, and the scatter to warn of.
# Near 1 is the most efficient for MCMC (Doucet, Pitt, Deligiannidis and Kohn 2015).
_FOR_MAXIMUM, _FOR_CHAINS = (0.5, 500, 1.5), (0.9, 200, 2.5)
_KEPT, _ENOUGH_UNDER_DRIFT = 2000, 64


@dataclass
class Estimation:
    """One fit in progress. With `tuned`, the number of particles is ours to choose.

    `widening_at` allows for chance that the likelihood leaves out. The `surface` ends up with its widening.
    """

    jobs: Jobs
    surface: Surface
    starts: int
    impossible: Callable[[], NoReturn]
    noisy: bool = False
    tuned: bool = False
    widening_at: Callable[[Surface, Peak], Widening | None] | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[FitWarning] = field(default_factory=list)

    def by_maximum(self) -> tuple[pd.DataFrame, Peak]:
        optimiser, peaks = self._peaks(0.4, *_FOR_MAXIMUM)
        found = maximise(self.jobs, self.surface, optimiser, peaks, 0.95, self._widened)
        self.surface, peak, unknowns = found.surface, found.peak, found.surface.unknowns
        agreeing = sum(other.height > peak.height - (2.0 if self.noisy else 0.1) for other in peaks)
        self.notes.append(Message("fitting.fit.starts", agreeing=agreeing, count=len(peaks)))
        if not found.settled:
            self._warn(Message("fitting.warning.not_converged"), "not-converged")
        elif agreeing < min(2, self.starts):
            self._warn(Message("fitting.warning.starts_disagree"), "starts-disagree")
        self.warnings += cautions.of_profiles(
            unknowns, peak.point, found.ends, peak.curvature, noisy=self.noisy
        )
        self._tell_refusal()
        return _table(unknowns, np.column_stack([peak.point, found.ends])), peak

    def by_chains(self, count: int, samples: int | None) -> tuple[pd.DataFrame, Floats]:
        """The table, and the points shaped (chains, draws, unknowns)."""
        peaks, unknowns = self._modes(), self.surface.unknowns
        found = mcmc.sample(self.jobs, self.surface, peaks, count, samples, noisy=self.noisy)
        self.notes.append(Message("fitting.fit.chains", count=count, samples=found.points.shape[1]))
        self.warnings += cautions.of_chains(unknowns, found)
        self._tell_refusal()
        table = _table(unknowns, np.quantile(found.points, [0.5, 0.025, 0.975], axis=(0, 1)).T)
        table[["r_hat", "ess_bulk", "ess_tail"]] = found.diagnostics
        return table, found.points

    def by_weights(self) -> tuple[pd.DataFrame, Floats]:
        """As `by_chains`, with one chain that is resampled from weighted points."""
        unknowns = self.surface.unknowns
        plain = not (self.noisy or self.widening_at or unknowns.whole.any())
        peak = importance_sampling.broad_peak(self.jobs, self.surface, 0.1) if plain else None
        # What is made from a drifting fit owes far more to the drift's path than to the estimates.
        enough = _ENOUGH_UNDER_DRIFT if self.surface.likelihood.system.drifts else importance_sampling.ENOUGH
        peak = peak or self._modes()[0]
        found = importance_sampling.weighted_points(self.jobs, self.surface, peak, 0.95, enough)
        size = importance_sampling.effective_size(found[1])
        self.notes.append(Message("suggesting.weighted", count=len(found[1]), size=size))
        if size < importance_sampling.TOO_FEW:
            self._warn(Message("fitting.warning.few_draws", size=size), "few-draws")
        points = importance_sampling.resampled(*found, _KEPT, np.random.default_rng([self.jobs.seed, 0, 4]))
        self.warnings += cautions.of_posterior(unknowns, points)
        self._tell_refusal()
        return _table(unknowns, np.quantile(points, [0.5, 0.025, 0.975], axis=0).T), points[None]

    def loglik_at(self, point: Floats) -> tuple[float, float]:
        """With its Monte Carlo error, from filters that had no part in choosing the point."""
        surface = replace(self.surface, with_prior=False, widening=None)
        if not self.noisy:
            return surface(point), 0.0
        particles = min(4 * surface.likelihood.particles, max(surface.likelihood.particles, 10_000))
        surface.likelihood = surface.likelihood.with_particles(particles)
        return search.precise_height(self.jobs, surface, point, 1.0)

    def _modes(self) -> list[Peak]:
        optimiser, peaks = self._peaks(0.15, *_FOR_CHAINS)
        peaks[0] = optimiser.polished(self.jobs, self.surface, peaks[0], 0.18)
        self.surface, peaks = self._widened(peaks)
        if self.surface.widening:
            # The priors now count for more, which moves the peak.
            peaks[0] = optimiser.polished(self.jobs, self.surface, peaks[0], 0.19)
        return peaks

    def _peaks(
        self, until: float, wanted: float, least: int, worst: float
    ) -> tuple[search.Optimiser, list[Peak]]:
        optimiser, peaks = search.search(
            self.jobs, self.surface, self.starts, noisy=self.noisy, impossible=self.impossible, until=until
        )
        if not self.noisy:
            return optimiser, peaks
        if self.tuned:
            self.surface = search.with_enough_particles(
                self.jobs, self.surface, peaks[0].point, wanted, least, until
            )
        heights = search.repeats(self.jobs, self.surface, peaks[0].point, 24, until)
        scatter = float(heights.std(ddof=1)) if np.isfinite(heights).all() else math.inf
        found = (
            Message("fitting.fit.scatters", scatter=scatter)
            if scatter < math.inf
            else Message("fitting.fit.infinite")
        )
        said = Message("fitting.fit.scatter", particles=self.surface.likelihood.particles, found=found)
        if scatter > worst:
            self._warn(Message("fitting.warning.noisy", said=said), "noisy-likelihood")
        else:
            self.notes.append(said)
        return optimiser, peaks

    def _widened(self, peaks: list[Peak]) -> tuple[Surface, list[Peak]]:
        widening = self.widening_at(self.surface, peaks[0]) if self.widening_at else None
        if widening is None:
            return self.surface, peaks
        surface, curvature = replace(self.surface, widening=widening), widening.curvature
        return surface, [
            Peak(p.point, surface(p.point), with_floor(curvature, LEAST_CURVATURE)) for p in peaks
        ]

    def _tell_refusal(self) -> None:
        if self.jobs.refusal:
            self._warn(Message("fitting.warning.not_computed", refusal=self.jobs.refusal), "not-computed")

    def _warn(self, message: Message, code: str) -> None:
        self.warnings.append(FitWarning(message, code))


def _table(unknowns: Unknowns, coordinates: Floats) -> pd.DataFrame:
    rows = [unknown.value(row) for unknown, row in zip(unknowns.each, coordinates, strict=True)]
    return pd.DataFrame(rows, pd.Index(unknowns.names, name="name"), ["estimate", "low", "high"])
