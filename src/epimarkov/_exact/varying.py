"""The forward equation dp/dt = Q(t) p where rates vary smoothly, by Taylor series in time.

Over a leap of length h, each rate is a polynomial in s = (t - t0) / h, so that Q = sum of Q_j s^j. With L
at least every state's total rate, u = exp(L h (s - 1)) p is the sum of u_k s^k, where

    (k + 1) u_(k+1) = h (L + Q_0) u_k + h (Q_1 u_(k-1) + Q_2 u_(k-2) + ...).

For constant rates this is uniformization. The error of integration is that of the polynomials: changing
the rates by d changes a probability by at most the integral of the mean of d.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from epimarkov._errors import ModelError
from epimarkov._exact import smooth
from epimarkov._exact.masses import negligible
from epimarkov._exact.smooth import TERMS
from epimarkov._exact.solver import Carried, Job, SolverKind, Turn
from epimarkov._exact.space import Cloud
from epimarkov._exact.uniformization import EPSILON
from epimarkov._exact.window import Window, rules_for, size_in_windows
from epimarkov._exact.window_kernels import LOST, add_flow
from epimarkov._kernels.state_table import in_order
from epimarkov._language.words import Message

_LEAP = 48
# The rows of the window: a ring of the latest terms, their sum, the sum of their sizes, and the law.
_RING = TERMS + 1
_SUM, _SIZES, _ROWS = _RING, _RING + 1, _RING + 3
# Terms may cancel down to this share of their sizes in any one state.
_LEAST_LEFT = 1e-5
_FINEST_INTEGRATION = 1e-12


class TaylorSeries:
    """Advances clouds in continuous time, within a piece in which the rates are smooth."""

    def __init__(self, job: Job) -> None:
        rules = rules_for(job)
        scratch = np.zeros((len(rules.shifts) + 1, TERMS))
        self._rules = rules._replace(series=smooth.SERIES, powers=smooth.POWERS, rates=scratch)
        self._space, self._meter = job.equation.space, job.meter
        self._length, self._rate = np.inf, 0.0

    def turn(self, law: Carried, end: float) -> Turn:
        return Turn(law.time, self._space.settle(law.time))

    def advance(self, law: Carried, end: float, loss_rate: float) -> Cloud:
        cloud = self._leaps(law.listed(), end, loss_rate * (end - law.time))
        if cloud.time == self._space.horizon and not cloud.empty:
            # The rates change here, so a far longer leap is worth a try.
            cloud, self._length = self._space.pass_instant(cloud), 16 * self._length
        return cloud

    def _leaps(self, cloud: Cloud, end: float, tolerance: float) -> Cloud:
        """The cloud at `end`, or sooner if a new mode brings the horizon before that or a review is due."""
        space, span, horizon = self._space, end - cloud.time, self._space.horizon
        while cloud.time < end and len(cloud.mass):
            length = min(self._length, _LEAP / self._rate if self._rate else np.inf)
            leaps = np.ceil((end - cloud.time) / length)
            reached = end if leaps <= 1 else cloud.time + (end - cloud.time) / leaps
            if reached - cloud.time <= 4 * EPSILON * cloud.time or reached == cloud.time < end:
                if reached < end:
                    raise _unbounded(cloud.time)
                return replace(cloud, time=end)
            share = (reached - cloud.time) / span
            # At a kink the misfit falls only with the length, so no leap gets less than a fixed share.
            accuracy = max(tolerance, _FINEST_INTEGRATION) * max(share, 1e-4) / 2
            found = self._leap(cloud, reached, max(tolerance * share / 2, 1e-300), accuracy)
            if space.horizon < horizon and space.horizon <= end:
                break
            cloud = found or cloud
            self._meter.reach(cloud.time)
            if self._meter.foresee(2 * TERMS * len(cloud.mass) * self._rate * len(self._rules.rates)):
                break
        return cloud

    def _leap(self, cloud: Cloud, end: float, allowance: float, accuracy: float) -> Cloud | None:
        """The cloud at `end`, or None after choosing a shorter leap or a higher rate."""
        space, length = self._space, end - cloud.time
        self._meter.spend(2e6)
        probes = [cloud.mass.argmax(), *cloud.keys.argmin(axis=0), *cloud.keys.argmax(axis=0)]
        if smooth.hides_a_pulse(space.system, space.values(cloud.keys[np.unique(probes)]), cloud.time, end):
            self._length = length / 2
            return None
        window = Window(
            space, self._rules._replace(times=cloud.time + length * smooth.NODES), cloud, _ROWS, self._meter
        )
        mean = max(self._rate * length, 1.0)
        outcome = self._sum_terms(window, length, mean, allowance, accuracy)
        if window.top_rate * length > mean:
            self._rate = 1.3 * window.top_rate
            # The rate may be high only late in a long leap.
            self._length = (
                max(length / 8, _LEAP / self._rate) if self._rate * length > _LEAP else self._length
            )
            self._rate = min(self._rate, _LEAP / min(self._length, length))
            return None
        count = len(window)
        mass, sizes = window.vectors[_SUM, :count], window.vectors[_SIZES, :count]
        misfit = _misfit(window, length, np.maximum(window.mass, mass))
        if outcome is None or misfit > accuracy or (sizes[mass < _LEAST_LEFT * sizes] > allowance).any():
            self._length = length / 2
            return None
        self._length = max(length * (2 if misfit < accuracy / 300 else 1.05), min(self._length, 2 * length))
        self._rate = 1.2 * window.top_rate
        heavy = (mass >= negligible(mass, allowance / 8)) & (mass > 0)
        kept = np.flatnonzero(heavy)[in_order(window.links.keys[:count][heavy])]
        # Each node is off by about a quarter of a unit in the last place of its time.
        drift = float((np.abs(window.links.exits[1:TERMS, :count].sum(axis=0)) * mass).sum())
        return Cloud(
            end,
            window.links.keys[:count][kept],
            mass[kept],
            cloud.lost + outcome + float(np.abs(mass[~heavy]).sum()),
            cloud.rounding + EPSILON * (mean + 16) * float(sizes.sum()),
            cloud.integration + misfit + np.spacing(end) / 4 * drift,
            cloud.interpolation,
        )

    def _sum_terms(
        self, window: Window, length: float, mean: float, allowance: float, accuracy: float
    ) -> float | None:
        """Leave the law in the row _SUM, and return what was lost; None if the leap will not do."""
        most = int(4 * mean - 2 * np.log(allowance)) + 40
        # gains[k]: how much of the final law one unit of the k-th term stands for.
        gains = np.ones(most + 1)
        for k in range(most - 1, -1, -1):
            gains[k] = 1 + gains[k + 1] * (mean + 1) / (k + 1)
        each = allowance / (2 * most)
        window.vectors[0], quiet = window.vectors[-1] * np.exp(-mean), 0
        for k in range(most):
            window.tend(k % _RING, each / gains[k], gains[k])
            if window.top_rate * length > mean or (
                k == 0 and _misfit(window, length, window.mass) > accuracy
            ):
                return None
            count, vectors = len(window), window.vectors
            term = vectors[k % _RING, :count]
            size = np.abs(term)
            vectors[_SUM, :count] += term
            vectors[_SIZES, :count] += size
            quiet = quiet + 1 if k > mean and size.sum() * gains[k] < each else 0
            if quiet == TERMS:
                return float(window.links.reals[LOST]) + each * bool(
                    window.top_rate or window.links.reals[LOST]
                )
            out, scale = vectors[(k + 1) % _RING], length / (k + 1)
            out[:count] = 0.0
            for j in range(min(k + 1, TERMS)):
                add_flow(window.links, j, vectors[(k - j) % _RING], out, 0.0 if j else mean / (k + 1), scale)
            self._meter.spend(TERMS * (count * (len(self._rules.shifts) + 2) + 1e4))
        return None


def _misfit(window: Window, length: float, mass: np.ndarray) -> float:
    exits = window.links.exits[:, : len(window)]
    noise = smooth.noise(np.abs(exits[0]), np.abs(exits[1:4]).sum(axis=0), window.rules.times[0], length)
    beyond_rounding = np.maximum(exits[-1] - noise, 0.0)
    return length * float((beyond_rounding * mass).sum())


def _unbounded(time: float) -> ModelError:
    hint = Message("running.rate.unbounded_hint")
    return ModelError(Message("running.rate.lost", time=time), "bad-rate", hint)


TAYLOR_SERIES = SolverKind(
    takes=lambda equation: equation.method.waits and equation.space.system.varies_smoothly,
    make=TaylorSeries,
    size=partial(size_in_windows, terms=20, overhead=5000),
    keeps_ceilings=True,
)
