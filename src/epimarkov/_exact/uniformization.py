"""The forward equation dp/dt = Q p while Q holds still, by uniformization (Jensen, 1953).

With L at least every state's total rate, P = I + Q / L is a stochastic matrix, and

    exp(h Q) p = sum over k of Poisson(k; L h) P^k p.

The chain that takes m steps of I + dt Q is the same sum with the weights Binomial(k; m, L dt), so a small
dt costs nothing. No term is negative, so even the least probabilities keep their relative accuracy.
"""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from epimarkov._exact import window_kernels as kernels
from epimarkov._exact.faults import events_read_time
from epimarkov._exact.gather import WIDTH
from epimarkov._exact.solver import Carried, Equation, Job, SolverKind, Turn
from epimarkov._exact.space import Cloud
from epimarkov._exact.weights import POISSON, weights_from_zero
from epimarkov._exact.window import Window, rules_for, size_in_windows
from epimarkov._exact.window_kernels import LOST, STEP
from epimarkov._expressions.values import Floats
from epimarkov._system.step_grid import in_steps

EPSILON = 2.0**-52
# The mean number of iterates in a leap. More waste less on the weights' tail, but make the window wider.
_FIRST_LEAP, _LONGEST_LEAP, _LONGEST_SMALL_LEAP = 96, 384, 4096
_SMALL = 2_000
_THREADED_FROM = 150_000
# States stepped before a compiled loop returns, which lets Ctrl-C through.
_QUOTA = 5_000_000


class Uniformization:
    """Advances clouds in continuous time, or with `dt` by whole steps."""

    def __init__(self, job: Job) -> None:
        self._space, self._dt = job.equation.space, job.equation.dt
        self._rules, self._meter, self._threads = rules_for(job), job.meter, job.threads
        self._last: tuple[Cloud, Window] | None = None
        self._leap, self._margin = _FIRST_LEAP, 0.25

    def turn(self, law: Carried, end: float) -> Turn:
        dt, horizon = self._dt, self._space.settle(law.time)
        if dt is None:
            return Turn(law.time, horizon)
        # The step that meets a horizon is unlike the others: the rates or the events' turn change in it.
        done, alike = round(law.time / dt), math.ceil(float(in_steps(min(horizon, 2 * end), dt))) - 1
        return Turn(law.time, alike * dt) if alike > done else Turn((done + 1) * dt, end)

    def advance(self, law: Carried, end: float, loss_rate: float) -> Cloud:
        cloud, dt = law.listed(), self._dt
        if dt:
            done, last = round(cloud.time / dt), round(end / dt)
            return self._leaps(cloud, last * dt, loss_rate * (last - done) * dt)
        cloud = self._leaps(cloud, end, loss_rate * (end - cloud.time))
        if cloud.time == self._space.horizon and not cloud.empty:
            cloud, self._last = self._space.pass_instant(cloud), None
        return cloud

    def _leaps(self, cloud: Cloud, end: float, tolerance: float) -> Cloud:
        """The cloud at `end`, or sooner if a new mode brings the horizon before that or a review is due."""
        last, self._last = self._last, None
        if last and last[0] is cloud:
            window = last[1]
        else:
            last = None
            window = Window(self._space, self._rules, cloud, 4, self._meter)
        time, lost, rounding, horizon = cloud.time, cloud.lost, cloud.rounding, self._space.horizon
        while time < end:
            window.rules.times[0] = time
            before = window.top_rate
            rate, reached, trials, mean = self._plan(before * (1 + self._margin), time, end)
            allowance = max(tolerance * (reached - time) / (end - cloud.time), 1e-300)
            weights, cut = weights_from_zero(trials, mean, allowance / 8)
            finished = self._sum_iterates(window, weights, rate, 0.75 * allowance / len(weights))
            if self._space.horizon < horizon and self._space.horizon <= end:
                break
            if not finished:
                self._margin = min(2 * self._margin + 0.02, 1.0) if before else self._margin
                continue
            window.mass[:] = window.vectors[2, : len(window)]
            lost += cut + window.links.reals[LOST]
            rounding += EPSILON * (
                rate * (reached - time) + (len(self._rules.shifts) + 4) * math.sqrt(len(weights))
            )
            # The top rate mostly grows by less in each leap than in the one before.
            growth = window.top_rate / before - 1 if before else 0.5
            self._margin = min(max(growth / 2, self._margin / 4, 0.01), 1.0)
            lost += window.shed(allowance * min(1 / 8, 8 / len(weights)))
            self._leap = min(2 * self._leap, _LONGEST_SMALL_LEAP if len(window) < _SMALL else _LONGEST_LEAP)
            time = reached
            self._meter.reach(time)
            if self._meter.foresee(len(window) * rate * (len(self._rules.shifts) + 1)):
                # A young law widens fast, and should not outgrow the list before the next review.
                self._leap = min(self._leap, _FIRST_LEAP // 2)
                break
        keys, mass = window.held()
        cloud = replace(cloud, time=time, keys=keys, mass=mass, lost=lost, rounding=rounding)
        self._last = (cloud, window) if time == end or self._meter.wants_review else None
        return cloud

    def _plan(self, rate: float, time: float, end: float) -> tuple[float, float, float, float]:
        """The rate L of the next leap, its end, and the two parameters of its weights."""
        dt = self._dt
        rate = min(rate, 1 / dt) if dt else rate
        leaps = max(math.ceil(min(rate * (end - time) / self._leap, 1e15)), 1)
        if dt is None:
            reached = end if leaps == 1 else time + min((end - time) / leaps, self._leap / rate)
            self._meter.spend(math.inf if reached == time else 0.0)
            return rate, reached, POISSON, rate * (reached - time)
        steps = math.ceil(round((end - time) / dt) / leaps)
        reached = end if leaps == 1 else (round(time / dt) + steps) * dt
        return rate, reached, steps, 1.0 if rate == 1 / dt else rate * dt

    def _sum_iterates(self, window: Window, weights: Floats, rate: float, allowance: float) -> bool:
        """Leave the weighted sum in the window's vectors[2]. False if a state's rate is above `rate`."""
        # A last weight of 0 makes sure that even a window with no exits yet is tended.
        weights = np.append(weights, 0.0) if len(weights) == 1 else weights
        tails = np.maximum(np.cumsum(weights[::-1])[::-1], 1e-300)
        counts, cost = window.links.counts, len(self._rules.shifts) + 1
        window.vectors[0, : len(window)], window.vectors[1:3, : len(window)] = window.mass, 0.0
        counts[STEP] = window.links.reals[LOST] = 0
        while (k := int(counts[STEP])) < len(weights):
            if self._threads > 1 and len(window) >= _THREADED_FROM:
                outcome = self._iterate_in_threads(window, weights, tails, rate, allowance)
            else:
                arrays = window.rules, window.links, window.vectors, weights, tails
                outcome = kernels.iterate(*arrays, rate, allowance, _QUOTA)
            self._meter.spend(float(counts[STEP] - k) * (len(window) + 32) * cost + 1e5)
            if outcome == kernels.STEEP:
                return False
            window.attend(outcome)
            window.keep_sorted()
        return True

    def _iterate_in_threads(
        self, window: Window, weights: Floats, tails: Floats, rate: float, allowance: float
    ) -> int:
        """The twin of `kernels.iterate`. One thread sums each state, so their number changes no bit."""
        counts = window.links.counts
        threads = min(self._threads, 2 * len(window) // _THREADED_FROM)
        with ThreadPoolExecutor(threads - 1) as pool:
            for k in range(counts[STEP], len(weights))[: 1 + 8 * _QUOTA // len(window)]:
                last = k == len(weights) - 1
                window.tend(k % 2, allowance / tails[k], tails[k], last)
                if window.top_rate > rate * (1 + 2e-12):
                    return kernels.STEEP
                cuts = [len(window) * j // threads // WIDTH * WIDTH for j in range(threads)] + [len(window)]
                shared = window.links, window.vectors, k, weights[k], 0.0 if last or rate == 0 else 1 / rate
                others = [pool.submit(kernels.step, *shared, *cuts[j : j + 2]) for j in range(1, threads)]
                kernels.step(*shared, *cuts[:2])
                for other in others:
                    other.result()
                counts[STEP] += 1
        return kernels.DONE


def _takes(equation: Equation) -> bool:
    """In steps, each one between stops must be the same matrix I + dt Q."""
    method, system = equation.method, equation.space.system
    alike = method.one_per_step and system.cells == 1 and not events_read_time(system)
    return (method.waits or alike) and not system.varies_smoothly


UNIFORMIZATION = SolverKind(
    takes=_takes,
    make=Uniformization,
    size=partial(size_in_windows, terms=1, overhead=32),
    keeps_ceilings=True,
)
