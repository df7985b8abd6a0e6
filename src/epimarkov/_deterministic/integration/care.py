"""One step of a run that compiled code has halted: cut short if need be, checked, and then recorded.

SciPy's Radau finds the steps where explicit ones are held back by stiffness (Hairer and Wanner, Solving
Ordinary Differential Equations II).
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import cached_property

import numpy as np

from epimarkov._deterministic.integration import layout as at
from epimarkov._deterministic.integration.dop853 import FIND, KEEP
from epimarkov._deterministic.integration.flows import TRACE, Flows
from epimarkov._deterministic.integration.interruptions import (
    Alarm,
    check_piece,
    fault_at,
    first_emptying,
    hides_a_branch,
    last_moment,
)
from epimarkov._deterministic.integration.pieces import Piece
from epimarkov._deterministic.integration.stiff import StiffSteps
from epimarkov._errors import Error, LimitError, ModelError
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._system import timeline
from epimarkov._system.rates import describe_moment
from epimarkov._system.system import MAX_COUNT

MAX_STEPS = 500_000
_LEAST_IF_STIFF = 1e-100
_STIFFNESS_EVERY = 40
_STALL_STEPS = 400
_CHATTER_STOPS = 100
# Radau's whole path costs about as much as compiled steps over this many rows of work.
_ROWS_FOR_RADAU = 20_000_000


class Care:
    """What is remembered of one run from halt to halt. Its lane must be in `flows` at each."""

    LOOK_EVERY = 200

    @staticmethod
    def rtol(tolerance: float) -> float:
        """The error allowed in one step of DOP853, so that the whole path is within `tolerance`."""
        return max(tolerance * 1e-4, 3e-14)

    def __init__(self, flows: Flows, end: float, tolerance: float, least: float, size: float) -> None:
        self._flows, self._lane, self._point = flows, flows.lane, flows.lane[flows.rows(at.POINT)]
        self._end, self._tolerance, self._least, self._size = end, tolerance, least, size
        self._slack = max(tolerance * 0.1, 1e-11)
        self._stiff: StiffSteps | None = None
        self._halts, self._next_check = 0, _STALL_STEPS
        self._looked = self._checked = (-np.inf, self._point.copy())
        self._unplanned: deque[float] = deque(maxlen=_CHATTER_STOPS)
        self._ran_dry = np.zeros(len(self._point), bool)

    @cached_property
    def _alarm(self) -> Alarm:
        return Alarm(self._flows)

    @cached_property
    def _branches_at(self) -> Callable[[Floats, Floats], Floats]:
        return self._flows.reader(self._flows.tables.branches)

    def step(self, work: Callable[[int], None]) -> Piece:
        """`work` has the kernel do one task on the lane."""
        flows, lane, states = self._flows, self._lane, self._point.copy()
        empty, spans, last = flows.empty > 0, flows.tables.spans, None
        now = min(lane[at.ORIGIN] + lane[at.ELAPSED], lane[at.STOP])
        if lane[at.ELAPSED] > 0:
            last = last_moment(spans, states, flows.slopes(now, states), now) if len(spans) else None
        elif error := fault_at(flows, now, states, self._slack if lane[at.STEPS] else 1e-12):
            raise error
        atol = np.maximum(lane[flows.rows(at.RISING)] * lane[at.RTOL] * lane[at.FLOOR], lane[at.LEAST])
        piece = None if last else self._find(work, atol)
        if piece is None:
            piece, drained = self._hop(now, states, last)
            self._keep(work, piece)
            self._interrupt(piece, drained & (~empty | bool(last)), empty)
            return piece
        noise = 1e3 * atol
        emptying = first_emptying(piece, empty, noise)
        piece = piece if emptying is None else piece.up_to(emptying)
        ringing = None if flows.system.alarm is None else self._alarm.first(piece)
        piece = piece if ringing is None else piece.up_to(ringing)
        self._keep(work, piece)
        if emptying is not None or ringing is not None:
            self._interrupt(piece, piece.samples[1][-1] < -noise, empty)
        return piece

    def _find(self, work: Callable[[int], None], atol: Floats) -> Piece | None:
        """The next step, or None if no step is short enough."""
        flows, lane = self._flows, self._lane
        while True:
            if self._stiff:
                terms = self._stiff.step(atol)
            else:
                work(FIND)
                while lane[at.STATUS] == at.RUNNING:
                    work(FIND)
                terms = None if lane[at.STATUS] == at.STUCK else flows.dense.T.copy()
            if terms is None:
                return None
            piece = self._piece(lane[at.LAST], terms)
            if not len(flows.tables.branches):
                return piece
            times, states = piece.samples
            if not hides_a_branch(piece, self._branches_at(times, states), 1e-13 * states[-1].max()):
                return piece
            lane[at.STEP] = piece.length / 4

    def _piece(self, last: float, terms: Floats) -> Piece:
        origin, first, stop = self._lane[[at.ORIGIN, at.ELAPSED, at.STOP]].tolist()
        return Piece(origin, first, float(last), stop, terms, float(last) - first)

    def _hop(self, now: float, states: Floats, last: tuple[float, slice] | None) -> tuple[Piece, np.ndarray]:
        """One minute Euler step, over a jump in a rate or the last moment of a state that runs dry."""
        lane, slopes = self._lane, self._flows.slopes(now, states)
        length = max(1e-12 * now, last[0] if last else 1e-100)
        end = min(lane[at.ELAPSED] + length, lane[at.STOP] - lane[at.ORIGIN])
        length = end - lane[at.ELAPSED]
        drained = (states < length * self._flows.outflows()) & (last is None)
        if last:
            drained[last[1]] = True
        if (states[drained] > 1e-6 * max(states.max(), self._size)).any():
            raise self._stall()
        lane[at.NEXT_STEP] = 0.1
        return self._piece(end, np.array([states, length * slopes])), drained

    def _interrupt(self, piece: Piece, drained: np.ndarray, was_empty: np.ndarray) -> None:
        """End the stretch with this piece."""
        flows, lane = self._flows, self._lane
        early = piece.end < piece.stop
        self._point[:] = np.where(drained, 0.0, np.maximum(piece.samples[1][-1], TRACE * ~was_empty))
        flows.empty[:] = self._point <= 0
        lane[at.STOP], lane[at.STATUS] = piece.end, at.REACHED
        if (first_time := drained & ~was_empty & ~self._ran_dry).any():
            # Many states may run dry at almost the same time, and that is progress.
            self._ran_dry |= first_time
            self._next_check = int(lane[at.STEPS]) + _STALL_STEPS
        elif early:
            self._check_chatter(piece.end)

    def _keep(self, work: Callable[[int], None], piece: Piece) -> None:
        flows, lane = self._flows, self._lane
        if not (states := piece.samples[1]).max() <= MAX_COUNT * (1 + 1e-9):
            label = flows.system.state_labels[states[-1].argmax()]
            message = Message("running.ode.explodes", label=label, limit=MAX_COUNT, time=piece.end)
            raise LimitError(message, "count-too-large", Message("running.ode.explodes_hint"))
        empty = flows.empty.copy()
        flows.dense[:, : len(piece.terms)], flows.dense[:, len(piece.terms) :] = piece.terms.T, 0.0
        lane[at.LAST], lane[at.LENGTH] = piece.last, piece.whole
        work(KEEP)
        if lane[at.FAULT] >= 0:
            after, flows.empty[:] = flows.empty.copy(), empty
            check_piece(flows, piece, int(lane[at.FAULT]), self._slack)
            flows.empty[:] = after
        self._halts += 1
        due = lane[at.STEPS] >= lane[at.NEXT_LOOK]
        if due:
            self._look(piece)
        if (due or self._halts % _STIFFNESS_EVERY == 0) and self._suits_other_solver(piece):
            self._stiff = None if self._stiff else StiffSteps(flows)
        # Radau's estimate of its error is of a far lower order than the error itself.
        lane[at.RTOL] = self.rtol(self._tolerance * (100 if self._stiff else 1))
        lane[at.LEAST] = max(self._least, _LEAST_IF_STIFF) if self._stiff else self._least
        lane[at.NEXT_LOOK] += self.LOOK_EVERY * due
        lane[at.STIFF] = self._stiff is not None
        if self._stiff and lane[at.STATUS] == at.RUNNING:
            lane[at.STATUS] = at.HALTED

    def _look(self, piece: Piece) -> None:
        """Whether the run is getting anywhere."""
        lane, states = self._lane, piece.samples[1][-1]
        (then, before), self._looked = self._looked, (piece.end, states)
        # A rate such as N - S loses its digits as it vanishes. Then steps are short for no other reason.
        level = then > piece.origin and (np.abs(states - before) <= 0.5 * before + self._least).all()
        if level and not self._flows.tables.phases and self._fastest(piece) < 0.01:
            self._least = max(self._least, 1e-16 * states.max())
        if lane[at.STEPS] >= self._next_check:
            self._next_check = int(lane[at.STEPS]) + _STALL_STEPS
            (then, before), self._checked = self._checked, (piece.end, states)
            still = np.abs(states - before) <= 0.1 * np.abs(before) + 1e3 * lane[at.FLOOR]
            if (
                piece.end - then < min(1e-5 * self._end, 1e-5 + 1e-2 * piece.end, 0.1 * piece.last)
                and still.all()
            ):
                raise self._stall()
        if lane[at.STEPS] >= MAX_STEPS:
            message = Message("running.ode.steps", limit=MAX_STEPS, time=piece.end)
            raise LimitError(message, "too-much-work", Message("running.ode.steps_hint"))

    def _fastest(self, piece: Piece) -> float:
        """The step's length, in units of the quickest decay."""
        return np.abs(self._flows.jacobian(piece.end, piece.samples[1][-1]).diagonal()).max() * piece.length

    def _suits_other_solver(self, piece: Piece) -> bool:
        """Whether the step is long beside the fastest decay, as an explicit method's cannot be, or short."""
        if self._stiff:
            return bool(self._fastest(piece) < 0.05)
        gliding = 4 * self._halts < self._lane[at.STEPS]
        cheap = min(_ROWS_FOR_RADAU / len(self._flows.work), MAX_STEPS / 10) if gliding else 0
        if piece.stop - piece.end < 1000 * piece.length or self._end - piece.end < cheap * piece.length:
            return False
        return bool(self._fastest(piece) > 1)

    def _check_chatter(self, now: float) -> None:
        self._unplanned.append(now)
        crowded = now - self._unplanned[0] <= 1e-3 * min(now, self._end - now)
        if not crowded or len(self._unplanned) != self._unplanned.maxlen:
            return
        system, values = self._flows.system, self._flows.values
        values[: system.states], values[system.time] = self._point, now
        system.evaluate(values[:, None])
        for event in system.events:
            if (
                event.repeat
                and event.condition is not None
                and values[event.condition] != values[event.memory]
            ):
                raise timeline.endless_firing(event, now)
        raise self._stall()

    def _stall(self) -> Error:
        return ModelError(
            Message("running.ode.stalled", moment=describe_moment(self._flows.system, self._flows.values)),
            "ode-stalled",
            Message("running.ode.stalled_hint"),
        )
