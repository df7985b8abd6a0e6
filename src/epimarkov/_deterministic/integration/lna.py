"""The linear noise approximation (van Kampen; Kurtz): a Gaussian law about the ODE.

The mean x follows the ODE, and the covariance follows dC/dt = J C + C J' + S diag(rates) S', where S holds
the transitions' changes and J is the ODE's Jacobian. An event x -> g(x) takes C to G C G', where G is the
Jacobian of g. The error is small beside the standard deviations while every count that matters is large.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from epimarkov._deterministic.integration.flows import Flows
from epimarkov._deterministic.integration.pieces import POINTS, Piece, interpolation_weights
from epimarkov._deterministic.integration.probes import steps_with_state
from epimarkov._deterministic.integration.stepping import Instant, Stepper
from epimarkov._deterministic.slopes import change_matrix, rate_slopes
from epimarkov._errors import LimitError, SettingError
from epimarkov._expressions.values import Floats, evaluate
from epimarkov._language.words import Message, Sentence, Text
from epimarkov._model.settings import ODE_TOLERANCE, Progress
from epimarkov._system import timeline
from epimarkov._system.blocks import Ints
from epimarkov._system.system import Flags, Kind, System

MAX_STATES = 400
MAX_VALUES = 100_000_000
_MAX_STIFF_STATES = 60
_MAX_EXPLICIT_WORK = 2_000
_INSTEAD = Text("running.lna.instead")


@dataclass(frozen=True)
class Moments:
    """mean : (times, states); covariance : (times, states, states)"""

    mean: Floats
    covariance: Floats


def solve_lna(
    system: System,
    start: Floats,
    times: Floats,
    *,
    restarted: Sequence[int] | Ints = (),
    tolerance: float = ODE_TOLERANCE,
    progress: Progress | None = None,
) -> Moments:
    """The moments at the increasing `times`, after their events, from one lane's values at time 0.

    The `restarted` states, which nothing may read, count from 0 again after each of the times.
    """
    times, count = np.asarray(times, float), system.states
    _check(system, len(times))
    found = Moments(np.empty((len(times), count)), np.empty((len(times), count, count)))
    flows, covariance, done = Flows(system, start), np.zeros((count, count)), 0
    going_on = np.isin(np.arange(count), restarted, invert=True)
    kept = None if going_on.all() else np.outer(going_on, going_on)
    with np.errstate(all="ignore"):
        before, coefficients = flows.values.copy(), _Coefficients(flows)
        steps = _Steps(system, flows)
        for item in Stepper(flows, flows.values[:, None], times[-1:], tolerance, least=1e-30):
            if isinstance(item, Instant):
                before[system.time] = item.time
                covariance = _after_events(system, before, covariance)
                before, steps.sides = flows.values.copy(), None
                if times[done] == item.time:
                    found.mean[done], found.covariance[done] = flows.values[:count], covariance
                    covariance, done = covariance if kept is None else covariance * kept, done + 1
                continue
            piece = item
            _check_not_drained(flows, piece)
            steps.check(piece)
            rows = slice(done, max(done, int(times.searchsorted(piece.end))))
            shares = np.clip(piece.shares(times[rows]), 0.0, 1.0)
            passed = _across(coefficients, piece, covariance, np.append(shares, 1.0), tolerance, kept)
            found.mean[rows], found.covariance[rows] = np.maximum(piece.at(shares)[1], 0.0), passed[:-1]
            covariance, done, before[:count] = passed[-1], rows.stop, piece.samples[1][-1]
            if progress:
                progress(piece.end / times[-1])
    found.mean[:, ~going_on] = np.maximum(np.diff(found.mean[:, ~going_on], axis=0, prepend=0.0), 0.0)
    variances = np.einsum("tii->ti", found.covariance)
    np.maximum(variances, 0.0, out=variances)
    return found


def check_events(system: System, code: str, hint: Sentence) -> None:
    """Refuse events through which the noise is not linear."""
    for event in system.events:
        if event.condition is not None and system.follows_state[event.condition]:
            raise SettingError(Message("running.lna.random_time", event=event.name), code, hint, event.place)
        if system.follows_state[event.new_values].any():
            raise SettingError(Message("running.lna.random_value", event=event.name), code, hint, event.place)


def _check(system: System, outputs: int) -> None:
    if (system.transitions.kind == Kind.STAY).any():
        raise SettingError(Message("running.lna.stay"), "no-answer", Message("running.lna.stay_hint"))
    check_events(system, "no-answer", _INSTEAD)
    if system.states > MAX_STATES or outputs * system.states**2 > MAX_VALUES:
        raise LimitError(
            Message(
                "running.lna.too_large",
                states=system.states,
                outputs=outputs,
                most_counts=MAX_STATES,
                most_values=MAX_VALUES,
            ),
            "too-large",
            Message("running.lna.too_large_hint"),
        )


def _check_not_drained(flows: Flows, piece: Piece) -> None:
    drained = flows.held | (piece.samples[1][-1] < -1e-28) & (piece.samples[1][0] > 1e-9)
    if drained.any():
        raise SettingError(
            Message("running.lna.drained", label=flows.system.state_labels[drained.argmax()], time=piece.end),
            "no-answer",
            Message("running.lna.sooner_hint", instead=_INSTEAD),
        )


class _Steps:
    """Refuses a path that crosses a jump in a rate, where the noise is not linear."""

    def __init__(self, system: System, flows: Flows) -> None:
        self._readers = [(probe, flows.reader(probe.operands)) for probe in steps_with_state(system)]
        self.sides: Floats | None = None

    def check(self, piece: Piece) -> None:
        if not self._readers:
            return
        sides = [
            evaluate(probe.expression, read(*piece.samples).T.reshape(*probe.operands.shape, -1))
            for probe, read in self._readers
        ]
        found = np.nan_to_num(np.concatenate(sides).T[1:])
        self.sides = found[0] if self.sides is None else self.sides
        if (found != self.sides).any():
            message = Message("running.lna.switch", time=piece.end)
            raise SettingError(message, "no-answer", _INSTEAD)


def _after_events(system: System, before: Floats, covariance: Floats) -> Floats:
    if not covariance.any() or not any(event.moves for event in system.events):
        return covariance
    count = system.states
    nudges = 1e-5 * np.maximum(before[:count], 1e-9 * before[:count].max())
    lower = np.minimum(nudges, np.maximum(before[:count], 0.0))
    values = np.repeat(before[:, None], 2 * count, axis=1)
    values[:count] = np.maximum(values[:count] + np.hstack([np.diag(nudges), -np.diag(lower)]), 0.0)
    unmoved = values[:count].copy()
    timeline.pass_instant(system, values, whole=False)
    moved = values[:count] - unmoved
    slopes = np.eye(count) + (moved[:, :count] - moved[:, count:]) / (nudges + lower)
    return slopes @ covariance @ slopes.T


def _across(
    coefficients: _Coefficients,
    piece: Piece,
    covariance: Floats,
    shares: Floats,
    tolerance: float,
    kept: Flags | None,
) -> Floats:
    """The covariance at these shares of the piece, from J and the noise at its points.

    Only the entries that are `kept`, if any are named, go on from one share to the next.
    """
    count = len(covariance)
    terms = piece.length * coefficients.at_points(piece)

    def at(share: float) -> Floats:
        return (interpolation_weights(np.array([share])) @ terms).reshape(2, count, count)

    def slope(share: float, flat: Floats) -> Floats:
        drift, noise = at(share)
        spread = drift @ flat.reshape(count, count)
        return (spread + spread.T + noise).ravel()

    def jacobian(share: float, _: Floats) -> Floats:
        rows = np.kron(at(share)[0], np.eye(count))
        return rows + rows.reshape(count, count, -1).swapaxes(0, 1).reshape(len(rows), -1)

    drift, noise = abs(at(1.0))
    fastest = float(drift.diagonal().max())
    options: dict[str, Any] = {"method": "DOP853", "first_step": 1 / max(fastest, 1.0)}
    if fastest > 50 and count <= _MAX_STIFF_STATES:
        options = {"method": "Radau", "jac": jacobian, "first_step": 1.0}
    elif fastest > _MAX_EXPLICIT_WORK:
        message = Message("running.lna.stiff", limit=_MAX_STIFF_STATES)
        raise LimitError(message, "too-much-work", Message("running.lna.stiff_hint"))
    rtol = max(tolerance * 1e-2, 1e-12)
    sizes = np.sqrt(abs(covariance.diagonal()) + noise.diagonal() / (1 + drift.diagonal()) + 1e-30)
    floors = 0.1 * rtol * np.outer(sizes, sizes).ravel()

    def carried(first: Floats, begin: float, ends: Floats) -> Floats:
        if ends[-1] == begin:
            return first[None]
        wanted, inverse = np.unique(ends, return_inverse=True)
        options["first_step"] = min(options["first_step"], ends[-1] - begin)
        span = begin, ends[-1]
        found = solve_ivp(slope, span, first.ravel(), t_eval=wanted, rtol=rtol, atol=floors, **options)
        if not found.success:
            raise LimitError(Message("running.lna.unbounded", time=piece.end), "count-too-large", _INSTEAD)
        return found.y.T[inverse].reshape(-1, count, count)

    if kept is None:
        return carried(covariance, 0.0, shares)
    passed = [carried(covariance, 0.0, shares[:1])[0]]
    for k in range(1, len(shares)):
        passed.append(carried(passed[-1] * kept, shares[k - 1], shares[k : k + 1])[0])
    return np.array(passed)


class _Coefficients:
    """J and the noise S diag(rates) S', flat and side by side."""

    def __init__(self, flows: Flows) -> None:
        self._flows, self._changes = flows, change_matrix(flows.system)
        ones = np.ones((flows.system.states, 1))
        left, right = sparse.kron(self._changes, ones, "csr"), sparse.kron(ones, self._changes, "csr")
        self._pairs = sparse.csr_array(left.multiply(right))
        self._all_changes = sparse.block_diag([self._changes] * len(POINTS), "csr")

    def at_points(self, piece: Piece) -> Floats:
        flows, values, rates = self._flows, [], []
        for time, states in zip(*piece.samples, strict=True):
            flows.slopes(time, states)
            values.append(flows.values.copy())
            rates.append(flows.rates.copy())
        slopes = rate_slopes(flows.system, np.array(values).T)
        # Where a whole group is empty, a slope such as that of I / N is huge, but nothing there varies.
        slopes.data[~(abs(slopes.data) < 1e100)] = 0.0
        drifts = (self._all_changes @ slopes).toarray().reshape(len(POINTS), -1)
        return np.hstack([drifts, (self._pairs @ np.array(rates).T).T])
