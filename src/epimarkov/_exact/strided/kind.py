"""Which equations the strided solver takes, and what it would need for one."""

from __future__ import annotations

import math

import numpy as np

from epimarkov._exact.reach import count_bounds
from epimarkov._exact.solver import Carried, Equation, Job, Needs, Outline, Solver, SolverKind, Turn
from epimarkov._expressions.values import Floats
from epimarkov._system.system import System

MOST_AXES = 4
# Rounding on the way leaves no room for a smaller tolerance.
FINEST_TOLERANCE = 1e-10
# A kink within so many standard deviations of the mean is met. Laws are skewed away from a count of 0.
_REACH = 4.5
# A ridge that bends less than this fits a sheared box.
_STRAIGHT = 0.1
# A bend enlarges the box once it is within this share of the law's reach.
_SPANNED = 0.6
# About how many products with the generator make a leap, for each sd that the law reaches.
_PRODUCTS = 15


def _takes(equation: Equation) -> bool:
    space = equation.space
    return (
        equation.estimated_to >= FINEST_TOLERANCE
        and equation.method.waits
        and 0 < len(space.free) <= MOST_AXES
        and space.carries.stop == len(space.free)
        and bool(space.shifts.any())
        and bool((space.basis == np.rint(space.basis)).all())
        and _keeps_the_counts(space.system)
    )


def _keeps_the_counts(system: System) -> bool:
    """Whether every event with a condition moves nobody, and sets the same values in any state."""
    return not any(
        event.moves or system.follows_state[event.new_values].any()
        for event in system.events
        if event.condition is not None
    )


class _WhenNeeded:
    """Small laws end before the first review, and never load the solver."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._solver: Solver | None = None
        job.meter.reviewed()

    def turn(self, law: Carried, end: float) -> Turn:
        if self._solver is None and self._job.meter.wants_review:
            from epimarkov._exact.strided.solver import Strided

            self._solver = Strided(self._job)
        return self._solver.turn(law, end) if self._solver else Turn(math.inf, math.inf)

    def advance(self, law: Carried, end: float, loss_rate: float) -> Carried:
        assert self._solver
        return self._solver.advance(law, end, loss_rate)


def _size(equation: Equation, outline: Outline) -> Needs:
    """A whole axis holds every likely count, and a strided one about as many points whatever its width."""
    from epimarkov._exact.strided.kinks import forms_met, kinks_of_rates, ranges_of
    from epimarkov._exact.strided.series import CALL_WORK, ROW_WORK, TERM_WORK, work_of_fitting

    space, system, radius = equation.space, equation.space.system, outline.radius
    free, kinks, (least, most) = space.free, kinks_of_rates(system, space.basis), count_bounds(system)
    shifts, strided = space.shifts[:, : len(free)], 0.85 * radius**2
    points, paces, drifts = [], [], outline.flows.T @ shifts
    spreads = np.nan_to_num(outline.covariance, posinf=1e60, neginf=-1e60)
    speeds, bends = _path(outline.times, spreads[:, free][:, :, free] + np.eye(len(free)), drifts, radius)
    for k, spread in enumerate(spreads):
        sds = np.sqrt(np.maximum(spread.diagonal(), 1e-12))
        values = np.repeat(outline.values[:, k, None], 2 * system.states, axis=1)
        values[: system.states] += _REACH * np.hstack([spread, -spread]) / np.tile(sds, 2)
        system.evaluate(values)
        pins = forms_met(kinks, ranges_of(kinks, values)) + list(space.basis.T[sds < 5])
        spread, flows = spread[np.ix_(free, free)] + np.eye(len(free)), outline.flows[:, k]
        whole: list[np.ndarray] = []
        for form in sorted(pins, key=lambda form: form @ spread @ form):
            whole += [form] * bool(np.linalg.matrix_rank([*whole, form]) > len(whole))
        widths = [2 * radius * math.sqrt(abs(form @ spread @ form)) for form in whole]
        size = np.minimum(widths, (most - least).max() + 1).prod() * strided ** (len(free) - len(whole))
        growth = 1 + radius * max(bends[k] - _STRAIGHT, 0.0) / 2.5
        size *= growth ** min(len(free) - len(whole), 2)
        leaps = speeds[k] / 2 + 1 / max(outline.times[k], 1e-3)
        decay = 3 * flows @ np.any([shifts @ form != 0 for form in whole], axis=0) if whole else 0.0
        turning = sum(3 * abs(drifts[k] @ form) for form in whole)
        products = _PRODUCTS * radius * leaps * growth + math.sqrt(50 * decay * leaps) + turning
        each = len(shifts) * (ROW_WORK + (len(free) - len(whole)) * strided * growth / 2 * TERM_WORK)
        if system.varies_smoothly:
            products, each = products + 2 * decay, 3 * each
        points.append(size if len(whole) < len(free) else math.inf)
        paces.append((points[-1] * each + CALL_WORK) * products + work_of_fitting(size) * leaps * growth)
    return Needs(np.array(points), np.array(paces))


def _path(times: Floats, covariances: Floats, drifts: Floats, radius: float) -> tuple[Floats, Floats]:
    """The speed of the mean, and the sharpest bend of its path that the law spans, both in sds.

    Outbreaks that run early or late spread a law along the path, so its ends meet a bend before its mean.
    """
    precisions, turns = np.linalg.pinv(covariances), np.gradient(drifts, times, axis=0)
    squares, along, turning = (
        np.einsum("tj,tjk,tk->t", first, precisions, second)
        for first, second in ((drifts, drifts), (drifts, turns), (turns, turns))
    )
    # Near a steady state, the law is not drawn out along the path.
    drawn = squares * (drifts**2).sum(axis=1) > 4 * (turns**2).sum(axis=1)
    speeds, squares = np.sqrt(np.abs(squares)), np.where(drawn, squares, np.inf)
    bends = np.sqrt(np.maximum(turning - along**2 / squares, 0.0)) / squares
    spanned = np.abs(times[:, None] - times) * np.maximum(speeds[:, None], speeds) <= radius * _SPANNED
    return speeds, (bends * spanned * drawn[:, None]).max(axis=1)


STRIDED = SolverKind(takes=_takes, make=_WhenNeeded, size=_size, keeps_ceilings=False, estimates=True)
