"""What can cut a step of the ODE short: a state runs empty, a condition turns true, a rate turns faulty."""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq

from epimarkov._deterministic.integration.flows import Flows
from epimarkov._deterministic.integration.pieces import POINTS, Piece, crests, interpolation_weights
from epimarkov._errors import ModelError
from epimarkov._expressions.values import Floats
from epimarkov._system.blocks import Ints
from epimarkov._system.rates import rate_error, rates
from epimarkov._system.system import MAX_RATE

_MAX_NUDGED = 64


def first_emptying(piece: Piece, empty: np.ndarray, noise: Floats) -> float | None:
    """The share of the step at which a state first falls through 0, by more than the solver's noise."""
    states = piece.samples[1]
    least = states.min(axis=0)
    near = np.flatnonzero((least < 0.1 * (states.max(axis=0) - least) - noise) & ~empty)
    if not len(near):
        return None
    shares = np.sort(np.append(POINTS[1:], crests(-states[:, near])[1]))

    def below(_: Floats, states: Floats) -> np.ndarray:
        return np.asarray((states[:, near] < -noise[near]).any(axis=1))

    found = below(*piece.at(shares))
    return piece.first_share(below, 0.0, shares[found.argmax()]) if found.any() else None


def last_moment(spans: Ints, states: Floats, slopes: Floats, time: float) -> tuple[float, slice] | None:
    """The time left to a run of stages that is about to be empty, and its states.

    Stages that share a demand turn over ever faster as they drain, so no solver reaches the end.
    """
    totals, nets = (np.add.reduceat(np.append(x, 0.0), spans.ravel())[::2] for x in (states, slopes))
    left = np.where((nets < 0) & (totals > 0) & (totals < 1e-7), totals / -nets, np.inf)
    first = left.argmin()
    return (float(left[first]), slice(*spans[first])) if left[first] < 1e-8 * time else None


def _near_zero(margins: Floats) -> Floats:
    return margins[:, np.abs(margins).min(axis=0) < np.ptp(margins, axis=0)]


def _with_turns(margins: Floats) -> Floats:
    return np.union1d(POINTS, crests(np.hstack([margins, -margins]))[1])


def hides_a_branch(piece: Piece, margins: Floats, noise: float) -> bool:
    """Whether the rates change form twice within the step, so that the solver may have seen neither."""
    margins = np.nan_to_num(margins)
    margins = _near_zero(margins[:, np.ptp(margins, axis=0) > noise])
    if not margins.size:
        return False
    shares = _with_turns(margins)
    found = interpolation_weights(shares) @ margins
    rows, columns = np.nonzero((found[:-1] > noise) != (found[1:] > noise))
    before, after = found[rows, columns], found[rows + 1, columns]
    roots = shares[rows] + np.diff(shares)[rows] * (before - noise) / (before - after)
    return len(roots) > 1 and bool(np.ptp(roots) * piece.length > 1e-9 * piece.end)


class Alarm:
    """Finds where an event's condition first calls for attention, however briefly.

    A condition can change only where the margin of one of its comparisons changes sign. So it is tried at
    the margins' turning points, at their roots, and between those.
    """

    def __init__(self, flows: Flows) -> None:
        self._read_alarm = flows.reader(np.array([flows.system.alarm]))
        self._read_margins = flows.reader(flows.tables.margins)

    def _margins_at(self, times: Floats, states: Floats) -> Floats:
        return np.nan_to_num(self._read_margins(times, states))

    def first(self, piece: Piece) -> float | None:
        margins = _near_zero(self._margins_at(*piece.samples))
        shares = self._telling_shares(piece, margins) if margins.size else POINTS
        ringing = self._rings(*(piece.samples if shares is POINTS else piece.at(shares)))[1:]
        if not ringing.any():
            return None
        return piece.first_share(self._rings, *shares[ringing.argmax() :][:2])

    def _rings(self, times: Floats, states: Floats) -> np.ndarray:
        return self._read_alarm(times, states)[:, 0] != 0

    def _telling_shares(self, piece: Piece, margins: Floats) -> Floats:
        def margin(share: float, column: int) -> float:
            return self._margins_at(*piece.at(np.array([share])))[0, column]

        shares = _with_turns(margins)
        signs = np.sign(self._margins_at(*piece.at(shares)))
        roots = [
            brentq(margin, shares[k], shares[k + 1], (column,), xtol=1e-15, disp=False)
            for k, column in np.argwhere(signs[:-1] * signs[1:] < 0)
        ]
        shares = np.union1d(shares, roots)
        return np.union1d(shares, (shares[:-1] + shares[1:]) / 2)


def check_piece(flows: Flows, piece: Piece, row: int, slack: float) -> None:
    """Raise at the first moment with a faulty rate, given the last point at which one was seen."""

    def faulty(times: Floats, states: Floats) -> np.ndarray:
        return np.array(
            [fault_at(flows, *each, slack) is not None for each in zip(times, states, strict=True)]
        )

    times, states = piece.samples
    if error := fault_at(flows, times[row], states[row], slack):
        times, states = piece.at(np.array([piece.first_share(faulty, 0.0, POINTS[row])]))
        raise fault_at(flows, times[0], states[0], slack) or error


def fault_at(flows: Flows, time: float, states: Floats, slack: float) -> ModelError | None:
    """The error for a faulty rate, unless a change of a state by the share `slack` would mend it.

    A solution that comes to rest where a rate is 0, as logistic growth does, overshoots by about that much.
    """
    if flows.faulty_copy(time, states) < 0:
        return None
    system = flows.system
    present = np.flatnonzero(flows.values[: system.states] > 0)
    nudges = np.zeros((system.states, 1 + min(len(present), _MAX_NUDGED)))
    nudges[:, 0] = slack
    nudges[present, 1 + np.arange(len(present)) % _MAX_NUDGED] = slack
    values = np.repeat(flows.values[:, None], 1 + 2 * nudges.shape[1], axis=1)
    values[: system.states, 1:] *= 1 + np.hstack([nudges, -nudges])
    values[system.time, [1, 1 + nudges.shape[1]]] *= [1 + 1e-14, 1 - 1e-14]
    system.evaluate(values)
    found = rates(system, values, whole=False)
    sound = (found >= 0) & (found < MAX_RATE)
    faulty = ~sound.any(axis=1) | (found[:, 0] >= MAX_RATE)
    if not faulty.any():
        return None
    shown = np.where(np.abs(values[:, 0]) < 1e-250, 0.0, values[:, 0])
    return rate_error(system, shown, int(faulty.argmax()), float(found[faulty.argmax(), 0]))
