"""The strided solver: it takes over a listed law that has grown wide, and hands back a narrow one.

Each leap fits a grid to the law and to where it is going, and then checks the result: the mass lost or at the
edges, and what lies at the highest frequency. The forward equation never enlarges the sum of a law's errors,
so these add up to an estimate of it. A leap that fails its check is done again, shorter and with more margin.
"""

from __future__ import annotations

import math
from dataclasses import replace
from enum import Enum
from itertools import combinations
from typing import NamedTuple

import numpy as np

from epimarkov._errors import LimitError
from epimarkov._exact.solver import Carried, Job, Turn
from epimarkov._exact.space import Cloud, Space
from epimarkov._exact.strided import fitting
from epimarkov._exact.strided.fitting import Moments, Survey
from epimarkov._exact.strided.grid import Grid, boxed, reordered, resampled
from epimarkov._exact.strided.kinks import forms_met, joined
from epimarkov._exact.strided.lattice import READING, Lattice
from epimarkov._exact.strided.rates import Rates, Trend
from epimarkov._exact.strided.series import Generator, faber, spectrum, taylor, work_of_fitting
from epimarkov._exact.strided.stops import after_stop, with_jumps
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._system.blocks import Ints

# Lists this short are cheaper than any grid.
FEWEST_STATES = 3_000
# The most that a grid may cost beside a list. A list has a rigorous bound, so it is not given up lightly.
DEAREST_TO_BEGIN, DEAREST = 1.0, 3.0
# A long list waits for memory, so a unit of its work takes longer.
_SLOWNESS_OF_LISTS = 2.0
_FINEST_LEVEL = 2e-14
_MOST_OUTPUTS, _MOST_FAILURES, _LONGEST_TAYLOR = 8, 12, 100.0
# A count whose sd is below this cannot be strided.
_NARROW = 3.0
# A leap aims at half of its allowance, and may have this many times it.
_LENIENCE = 3.0
# How many standard deviations the mean may move in a leap, by the number of axes. Fitting a small grid costs
# more than using it, so it is made to last.
_FURTHEST, _SMALL_GRID = (20.0, 7.0, 2.5, 2.5), 25_000
# So many events of the fastest state smooth a law from count to count.
_SMOOTHING = 40.0
# A list this long, with a count that has so many values, should have been smooth by now.
_STILL_ROUGH, _WIDE = 1_500_000, 150


class _Leap(NamedTuple):
    """The laws at the outputs on the way and at the end, and what is known of the last."""

    laws: list[Lattice]
    survey: Survey
    ranges: Floats


class _Fault(Enum):
    """A leap's grid is too coarse from the start; it failed its check; or a list is cheaper."""

    COARSE, LONG, DEAR = range(3)


class Strided:
    def __init__(self, job: Job) -> None:
        self._space, self._meter, self._threads = job.equation.space, job.meter, job.threads
        self._tolerance, self._outputs = job.equation.estimated_to, job.outputs
        self._rates = Rates(self._space, job.threads)
        terms = 30 if self._space.system.varies_smoothly else 1
        self._bytes_each = 8.0 * (terms * len(self._rates.shifts) + _MOST_OUTPUTS + 12)
        self._ahead: list[Lattice] = []
        self._last: _Leap | None = None
        self._given: Carried | None = None
        self._longest, self._slack, self._noise, self._share = math.inf, 1.0, 0.0, 0.3
        # When the law was last made rough; and a list's rounding, which the tolerance does not cover.
        self._roughened = self._rounding = 0.0
        self._leaps = 0
        self._listing = 0.0  # The work of a list for each event of each likely state, as last seen.

    def turn(self, law: Carried, end: float) -> Turn:
        horizon = self._space.settle(law.time)
        if isinstance(law, Cloud) and self._meter.wants_review:
            self._meter.reviewed()
            self._ahead = self._taken_over(law)
            self._given = law
            if not self._ahead:
                self._declined(law)
        mine = isinstance(law, Lattice) or (law is self._given and self._ahead)
        return Turn(law.time, horizon) if mine else Turn(math.inf, math.inf)

    def advance(self, law: Carried, end: float, loss_rate: float) -> Carried:
        if law is not self._given:
            self._ahead = []
        if isinstance(law, Cloud):
            self._last = self._leap(self._ahead.pop(), loss_rate, first=True)
            if self._last is None:
                return self._declined(law)
            self._ahead = list(self._last.laws)
        elif not self._ahead:
            assert isinstance(law, Lattice)
            self._last = self._leap(law, loss_rate, first=False)
            if self._last is None:
                self._meter.reviewed()
                return law.listed()
            self._ahead = list(self._last.laws)
        found = self._ahead.pop(0)
        self._meter.reach(found.time)
        if found.time == self._space.horizon:
            found, self._last, self._longest = after_stop(self._space, found), None, 16 * self._longest
            self._roughened = found.time
        self._given = found
        return found

    def _declined(self, cloud: Cloud) -> Cloud:
        if len(cloud.mass) > _STILL_ROUGH and np.ptp(cloud.keys, axis=0).max() > _WIDE:
            self._meter.expect_a_list()
        return cloud

    def _guard(self, points: float) -> None:
        self._meter.hold(points, self._bytes_each)

    def _taken_over(self, cloud: Cloud) -> list[Lattice]:
        """The law on a grid of whole axes, if one of them can be strided."""
        space, rates, count = self._space, self._rates, len(cloud.mass)
        if count < FEWEST_STATES:
            return []
        keys = cloud.keys if space.has_modes else np.pad(cloud.keys, ((0, 0), (0, 1)))
        sample, error = (
            slice(None, None, max(count // 2000, 1)),
            cloud.lost + cloud.rounding + cloud.integration + cloud.interpolation,
        )
        self._noise = min(cloud.lost + cloud.interpolation / 30, self._tolerance / 30)
        level = max(self._level(error, cloud.time, 0.0, 0.0), self._noise)
        heavy = keys[cloud.mass > level / 100]
        pins = forms_met(rates.kinks, rates.ranges(heavy, cloud.time))
        spread = np.atleast_2d(np.cov(keys[sample, :-1].T, aweights=cloud.mass[sample], ddof=0))
        counts = sorted(filter(np.any, space.basis.T), key=lambda form: form @ spread @ form)
        still = _still_forms(space, keys)
        counts = [form for form in counts if not any((form * of)[space.restarted].any() for of in still)]
        pins = still + pins
        choices = (np.array(forms) for forms in combinations([*pins, *counts], len(space.free)))
        forms = next(forms for forms in choices if round(abs(np.linalg.det(forms))) == 1)
        if pins and np.linalg.matrix_rank(pins) == len(forms):
            return []
        box = boxed(keys, cloud.mass, forms, min(30 * count, self._meter.budget.room(64)))
        if box is None:
            return []
        survey = self._released(Survey(*box, level), pins)
        if survey.grid.whole == len(forms):
            return []
        self._longest, self._slack, self._last = math.inf, 1.0, None
        self._roughened, self._rounding = cloud.time, cloud.rounding
        return [Lattice(cloud.time, *box, error, level, self._guard, space.width)]

    def _level(self, error: float, time: float, span: float, loss_rate: float) -> float:
        """What a leap may spend of the tolerance. Some is kept for a listed end, and for reading the law."""
        rest = self._outputs[-1] - time
        left = 0.9 * self._tolerance + self._rounding - error - loss_rate * rest
        return max(
            left * min(max(span / rest / 2, 1 / (30 + self._leaps / 2)), 1 / (4 * READING)), _FINEST_LEVEL
        )

    def _leap(self, law: Lattice, loss_rate: float, first: bool) -> _Leap | None:
        """None if the law is better listed: if it is rough, or a list is cheaper."""
        rates, known = self._rates, self._last and self._last.laws[-1] is law and self._last
        span = min(self._longest, self._outputs[-1] - law.time)
        allowance = max(self._level(law.error, law.time, span if known else 0.0, loss_rate), self._noise)
        survey = known.survey if known else Survey(law.grid, law.mass, allowance)
        ranges = (
            known.ranges if known and not self._space.system.has_stops else rates.look_at(survey, law.time)
        )
        pins, trend = forms_met(rates.kinks, ranges), rates.trend(survey, law.time)
        pins += [f for f in self._space.basis.T if f.any() and f @ survey.moments.covariance @ f < _NARROW**2]
        span = self._span(survey, trend, pins, span, law.time)
        pace = survey.states * trend.fastest
        if first:
            self._listing = _SLOWNESS_OF_LISTS * self._meter.pace / (pace or 1.0)
        error, most = law.error, pace * self._listing * (DEAREST_TO_BEGIN if first else DEAREST)
        # Leaps are short while a count has just restarted, and say little of the cost to come.
        young = (survey.moments.covariance.diagonal()[self._space.restarted] < _NARROW**2).any()
        most = math.inf if young or survey.states > self._meter.budget.room(800) else most
        for _ in range(_MOST_FAILURES):
            self._meter.spend(work_of_fitting(survey.grid.size))
            end = self._end(survey, law.time, span, allowance)
            later, size = trend.after(end - law.time), survey.grid.size
            survey, grid = self._fitted(survey, pins, later, allowance)
            error += survey.level * (survey.grid.size != size)
            if grid.whole == len(grid.shape):
                return None
            found = self._tried(replace(law, error=error), survey, grid, end, allowance, most)
            if isinstance(found, _Leap):
                met = forms_met(rates.kinks, joined(ranges, found.ranges))
                met = [form for form in met if not found.survey.grid.holds_whole(form)]
                if not met:
                    self._longest = max(
                        1.5 * (found.laws[-1].time - law.time), min(self._longest, 1.5 * span)
                    )
                    self._slack, self._noise = max(self._slack * 0.9, 1.0), self._noise / 2
                    self._leaps += 1
                    return found
                pins += met
            elif found is _Fault.DEAR:
                return None
            else:
                if survey.level > allowance / 3:
                    self._share = max(self._share / 4, 0.3)
                    survey = replace(survey, level=max(survey.level / 4, allowance / 3.1))
                    if found is _Fault.COARSE:
                        continue
                span, self._slack = (end - law.time) * 0.6, min(self._slack * 1.4, 6.0)
                self._longest, allowance = span, allowance * 1.3
        if survey.states < self._meter.budget.room(200):
            return None
        message = Message("strided.rough", time=law.time, points=float(survey.grid.size))
        raise LimitError(message, "too-large", Message("strided.rough_hint"))

    def _span(self, survey: Survey, trend: Trend, pins: list[Floats], longest: float, time: float) -> float:
        grid = survey.grid
        if any(grid.shape[k] > 30 * _NARROW and not _pinned(grid, k, pins) for k in range(grid.whole)):
            # An event left the law rough. That soon fades, and a wide axis is dear until it has.
            longest = min(longest, max(_SMOOTHING / (trend.fastest or 1e-300), time - self._roughened))
        return trend.span(longest, _FURTHEST[len(grid.shape) - 1 if grid.size < _SMALL_GRID else -1])

    def _end(self, survey: Survey, time: float, span: float, allowance: float) -> float:
        """Where a leap of at most this span ends: never just short of a stop."""
        outputs = self._outputs[self._outputs > time][: 1 if len(self._space.restarted) else _MOST_OUTPUTS]
        stop = min(float(outputs[-1]), self._space.horizon)
        while True:
            leaps = math.ceil((stop - time) / span - 0.05)
            end = stop if leaps <= 1 else time + min((stop - time) / leaps if leaps < 4 else span, span)
            shortest = end - time < 1e-11 * end
            if shortest or not self._space.system.varies_smoothly:
                return end
            if self._rates.misfit(survey, time, end) < allowance / 8:
                return end
            span = (end - time) * 0.6

    def _released(self, survey: Survey, pins: list[Floats]) -> Survey:
        """With each whole axis that can be strided moved behind those that cannot."""
        for form in survey.grid.forms[: survey.grid.whole][::-1]:
            grid = survey.grid
            k = next(k for k in range(grid.whole) if (grid.forms[k] == form).all())
            if _pinned(grid, k, pins) or grid.shape[k] < 8 * _NARROW:
                continue
            order = [*range(k), *range(k + 1, grid.whole), k, *range(grid.whole, len(grid.shape))]
            forms = grid.forms[order]
            if fitting.steps_for(survey, forms, grid.whole - 1, survey.moments)[grid.whole - 1] @ form >= 2:
                survey = survey.rearranged(*reordered(grid, survey.mass, order, grid.whole - 1))
        return survey

    def _fitted(
        self, survey: Survey, pins: list[Floats], later: Moments, allowance: float
    ) -> tuple[Survey, Grid]:
        """The law with its axes in order, and the grid for the leap."""
        survey, pins = self._released(survey, pins), list(pins)
        while True:
            for form in pins:
                if survey.level > allowance and not survey.grid.holds_whole(form):
                    survey = replace(survey, level=allowance)
                survey, _ = fitting.brought_forward(survey, form, survey.grid.whole, True, self._guard)
            forms, whole = survey.grid.forms, survey.grid.whole
            steps = fitting.steps_for(survey, forms, whole, later)
            pins = [forms[k] for k in range(whole, len(forms)) if steps[k] @ forms[k] < 2][:1]
            if not pins:
                break
        grid = fitting.grid_for(
            survey, forms, steps, whole, later, self._slack * (self._rates.shifts @ forms.T).any(axis=0)
        )
        return survey, fitting.in_packs(
            fitting.clipped(grid, self._space.basis, self._rates.offsets, self._rates.bounds)
        )

    def _tried(
        self, law: Lattice, survey: Survey, grid: Grid, end: float, allowance: float, most: float
    ) -> _Leap | _Fault:
        """`most` is the work in a unit of time that would be too much."""
        space, rates, time = self._space, self._rates, law.time
        self._guard(grid.size)
        grid, jumps = with_jumps(space, grid)
        self._guard(grid.size)
        end, moves = min(end, space.horizon), grid.in_steps(rates.shifts)
        mass, misfit = resampled(survey.grid, survey.mass, grid), 0.0
        before, total = fitting.roughness(grid, mass), float(survey.mass.sum())
        if before > allowance * (_LENIENCE if survey.level < allowance / 3 else 1.0):
            return _Fault.COARSE
        flows, lags = rates.on(grid, time), np.zeros(len(moves), np.int64)
        decay, turning = spectrum(grid, moves, flows)
        if space.system.varies_smoothly:
            end = min(end, time + _LONGEST_TAYLOR / decay) if decay else end
            flows, lags, misfits, largest = rates.in_time(grid, time, end)
            misfit = (end - time) * float(
                np.einsum("j,jp,p->", rates.effects(grid), misfits, np.abs(mass).ravel())
            )
            decay, turning = spectrum(grid, moves, largest)
        times = np.append(self._outputs[(self._outputs > time) & (self._outputs < end)], end)
        series = taylor(decay, turning, times - time) if lags.any() else faber(decay, turning, times - time)
        generator = Generator(grid, moves, flows, lags, jumps)
        work = generator.work * series.length + work_of_fitting(grid.size)
        if work > most * (end - time) and end < min(space.horizon, self._outputs[-1]):
            return _Fault.DEAR
        summed = generator.sum(series, mass, allowance / 10, self._meter, self._threads)
        if summed is None:
            return _Fault.LONG
        masses = summed[0].reshape(len(times), *mass.shape)
        lost = abs(total - float(mass.sum())) + abs(float(mass.sum() - masses[-1].sum()))
        after, edges = fitting.roughness(grid, masses[-1]), fitting.at_edges(grid, masses[-1])
        error = max(before, after) + edges + lost + misfit + summed[1]
        if not error <= _LENIENCE * allowance + min(summed[1], 10 * _FINEST_LEVEL):
            return _Fault.LONG
        # A box holds far more than the points that matter, so the next is fitted by how this one fared.
        self._share *= min(max(math.sqrt(0.5 * allowance / (error - summed[1] + 1e-300)), 0.3), 2.0)
        self._share = min(max(self._share, 0.3), 100.0)
        laws = [
            replace(law, time=at, grid=grid, mass=found.copy(), error=law.error + error, level=allowance)
            for at, found in zip(times.tolist(), masses, strict=True)
        ]
        final = Survey(grid, laws[-1].mass, self._share * allowance)
        return _Leap(laws, final, rates.look_at(final, end))


def _pinned(grid: Grid, k: int, pins: list[Floats]) -> bool:
    return any(grid.units[k] @ pin for pin in pins)


def _still_forms(space: Space, keys: Ints) -> list[Floats]:
    """Until it first restarts, a recorded count may follow from the others. Each such form is constant."""
    shifts, found = space.shifts[:, : len(space.free)].astype(float), []
    others = np.delete(np.arange(len(space.free)), space.restarted)
    for column in space.restarted:
        form = np.eye(len(space.free))[column]
        form[others] = -np.rint(np.linalg.lstsq(shifts[:, others], shifts[:, column], rcond=None)[0])
        if not (shifts @ form).any() and not np.ptp(keys[:, :-1] @ form.astype(np.int64)):
            found.append(form + 0.0)
    return found
