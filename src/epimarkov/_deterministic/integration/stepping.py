"""Following the ODE: smooth stretches, and between them the instants at which something happens.

Runs glide through their plain steps in compiled code, side by side. One that halts is looked at here, alone.
The error is held relative to each state, however small, since an epidemic can return from a trough of 1e-40.
Only a state that is still rising from 0, like a high power of t that no method follows in relative terms,
has an absolute floor.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epimarkov._deterministic.integration import layout as at
from epimarkov._deterministic.integration.care import Care
from epimarkov._deterministic.integration.dop853 import GLIDE, WIDTH, advance
from epimarkov._deterministic.integration.flows import TRACE, Flows
from epimarkov._deterministic.integration.pieces import Piece
from epimarkov._deterministic.integration.probes import calm_stretches
from epimarkov._deterministic.integration.recording import LEAST_FOLLOWED
from epimarkov._expressions.values import Floats
from epimarkov._kernels.choice_tree import aligned_zeros
from epimarkov._system import timeline
from epimarkov._system.blocks import Ints

# Fewer runs gain nothing from packs, and the packs of a larger model would not fit in the cache.
_LEAST_IN_PACKS, _MOST_ROWS_IN_PACKS = 6, 100_000
_WORK_PER_CALL = 3_000_000
_ALWAYS_CALM = np.full(2, np.inf)


@dataclass(frozen=True)
class Instant:
    """A stop, after its events. The values are in the `Flows`."""

    time: float


class Stepper:
    """Runs from the values `start` (slots, runs) to the last of `times`, which write to `out` on the way.

    Use it with NumPy's warnings off.
    """

    def __init__(
        self,
        flows: Flows,
        start: Floats,
        times: Floats,
        tolerance: float,
        least: float = LEAST_FOLLOWED,
        out: Floats | None = None,
    ) -> None:
        self.flows, self.system, self.end = flows, flows.system, float(times[-1])
        self._times, self._calm = np.append(times, np.inf), _ALWAYS_CALM
        self._out = np.empty(0) if out is None else out.reshape(-1, copy=False)
        self._tolerance, self._cares = min(tolerance, 1e-2), dict[int, Care]()
        states, runs = start[: self.system.states], start.shape[1]
        self._sizes, self._block = states.max(axis=0), flows.work
        if runs >= _LEAST_IN_PACKS and len(flows.work) <= _MOST_ROWS_IN_PACKS:
            self._block = aligned_zeros(len(flows.work) * WIDTH).reshape(-1, WIDTH)
        self.memory = memory = np.zeros((runs, len(flows.lane)))
        self._values = slice(at.FIELDS, at.FIELDS + len(start))
        memory[:, self._values], memory[:, flows.rows(at.POINT)] = start.T, states.T
        memory[:, at.FLOOR] = np.maximum(1e-10 * states.min(axis=0, where=states > 0, initial=1.0), least)
        memory[:, at.PLACE] = np.arange(runs) * (len(self._out) // runs)
        fields = [at.OUTPUT_TIME, at.STEP, at.RTOL, at.LEAST, at.NEXT_LOOK]
        memory[:, fields] = times[0], 0.1, Care.rtol(self._tolerance), least, Care.LOOK_EVERY
        memory[:, flows.rows(at.WATCHES)].reshape(runs, -1, at.PER_WATCH)[..., :3] = -np.inf, np.nan, np.nan
        self._least = least

    def glide(self) -> Iterator[float]:
        """Do all the work, and yield the share done every few hundredths of a second."""
        memory, first = self.memory, self.memory[:, at.FIELDS + self.system.time].mean()
        tries = max(_WORK_PER_CALL // (len(self.flows.table) + self._block.size // 4), 1)
        for runs in self._rounds():
            while len(runs := runs[memory[runs, at.STATUS] != at.REACHED]):
                self._advance(self._block, memory, runs, GLIDE, tries)
                done = (memory[:, at.ORIGIN] + memory[:, at.ELAPSED]).mean() - first
                yield (share := min(done / (self.end - first), 1.0) if done > 0 else 0.0)
                status = memory[runs, at.STATUS]
                for run in runs[(status == at.HALTED) | (status == at.STUCK)].tolist():
                    while memory[run, at.STATUS] in (at.HALTED, at.STUCK):
                        self._step_with_care(run)
                        yield share

    def __iter__(self) -> Iterator[Instant | Piece]:
        """Each instant and step of the one run. `flows` holds the parameters of what was last yielded."""
        for runs in self._rounds():
            self._advance(self.flows.work, self.memory, runs, GLIDE, 0)
            yield Instant(float(self.memory[0, at.ORIGIN]))
            while self.memory[0, at.STATUS] != at.REACHED:
                yield self._step_with_care(0)

    def _rounds(self) -> Iterator[Ints]:
        """The runs that have just passed an instant. Each must reach its next before another round."""
        system, flows, memory = self.system, self.flows, self.memory
        point, empty, rising = (flows.rows(which) for which in (at.POINT, at.EMPTY, at.RISING))
        runs = np.arange(len(memory))
        while len(runs):
            lanes = memory[runs]
            values = lanes[:, self._values].T.copy()
            stops = np.minimum(timeline.pass_instant(system, values, whole=False), self.end)
            now, states = values[system.time], values[: system.states].T
            lanes[:, self._values], lanes[:, point] = values.T, states
            lanes[:, empty] = lanes[:, rising] = states <= 0
            lanes[:, at.ORIGIN], lanes[:, at.STOP] = now, stops
            lanes[:, at.STEP] = np.maximum(lanes[:, at.STEP], 1e-10 * now)
            lanes[:, [at.STATUS, at.ELAPSED, at.REJECTED]] = at.FRESH, 0.0, 0.0
            lanes[:, at.CALM] = first = self._find_calm(values, stops)
            lanes[:, at.CALM_UNTIL] = self._calm[first + 1]
            memory[runs] = lanes
            yield runs
            if len(runs := runs[now < self.end]):
                states = np.maximum(memory[runs, point], TRACE * (1 - memory[runs, empty]))
                memory[runs, at.FIELDS : at.FIELDS + system.states] = states
                memory[runs, at.FIELDS + system.time] = memory[runs, at.STOP]

    def _find_calm(self, values: Floats, stops: Floats) -> Ints | int:
        """List the ends of the calm stretches, once for runs that share them. Return where each begins."""
        tables = self.flows.tables
        if not tables.phases:
            return 0
        now, known, lists = values[self.system.time], dict[bytes, int](), list[Floats]()
        keys = [key.tobytes() for key in np.vstack([now, stops, values[tables.phase_inputs]]).T]
        for run, key in enumerate(keys):
            if key not in known:
                known[key] = len(lists)
                ends = calm_stretches(self.system, tables.phases, values[:, run], now[run], stops[run])
                lists.append(np.append(ends - now[run], _ALWAYS_CALM))
        self._calm = np.concatenate(lists)
        return np.cumsum([0, *map(len, lists)])[[known[key] for key in keys]]

    def _advance(self, block: Floats, memory: Floats, runs: Ints, task: int, tries: int) -> None:
        address = self.flows.tables.address(block.size // len(block))
        advance(
            address, self.flows.table, block, memory, runs, self._times, self._calm, self._out, task, tries
        )

    def _step_with_care(self, run: int) -> Piece:
        flows = self.flows

        def work(task: int) -> None:
            flows.lane[at.STATUS] = at.RUNNING
            self._advance(flows.work, flows.lane[None], np.zeros(1, np.int64), task, 1)

        flows.lane[:] = self.memory[run]
        if run not in self._cares:
            self._cares[run] = Care(flows, self.end, self._tolerance, self._least, self._sizes[run])
        piece = self._cares[run].step(work)
        self.memory[run] = flows.lane
        return piece
