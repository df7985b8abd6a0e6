"""The log density of a row of reports, given each of many hidden states.

    poisson(m)      y log m - m - log y!
    negbin(m, k)    log (k (k + 1) ... (k + y - 1) / k^y) + y log m - (k + y) log(1 + m / k) - log y!
    binomial(n, p)  log (n (n - 1) ... (n - y + 1)) + y log p + (n - y) log(1 - p) - log y!

Written so, they stay accurate for any size k and any n, and the binomial extends to the ODE's fractional n.
"""

from __future__ import annotations

import math

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._inference.reports import Reports
from epimarkov._kernels.compile import kernel, part
from epimarkov._kernels.packs import call, pointer
from epimarkov._kernels.program import Indices, program_for
from epimarkov._simulation.report_laws import check_arguments
from epimarkov._system.blocks import Ints
from epimarkov._system.system import MAX_COUNT, System

LAWS = ("poisson", "negbin", "binomial", "normal", "exactly")
POISSON, NEGBIN, BINOMIAL, NORMAL, EXACTLY = range(len(LAWS))
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@part
def _log_rising(k: float, y: float) -> float:
    """log (k (k + 1) ... (k + y - 1) / k^y). For a large k, Stirling's series avoids the cancellation."""
    if k < 1e4:
        return math.lgamma(k + y) - math.lgamma(k) - y * math.log(k)
    return (k + y - 0.5) * math.log1p(y / k) - y + (1 / (k + y) - 1 / k) / 12


@part
def _times_log(y: float, x: float) -> float:
    return y * math.log(x) if y > 0 else 0.0


@part
def _log_density(law: int, y: float, a: float, b: float, whole: bool) -> float:
    """Without the term -log y!, and NaN where the arguments have no meaning."""
    if law == EXACTLY:
        return math.nan if not abs(a) < math.inf else 0.0 if abs(y - a) <= 1e-9 + 1e-15 * y else -math.inf
    if law == NORMAL:
        sound = abs(a) < math.inf and 0 < b < math.inf
        return -0.5 * ((y - a) / b) ** 2 - math.log(b) - _LOG_ROOT_TWO_PI if sound else math.nan
    if not 0 <= a <= MAX_COUNT:
        return math.nan
    if law == BINOMIAL:
        n = np.rint(a) if abs(a - np.rint(a)) <= 1e-9 else a
        if not 0 <= b <= 1 or (whole and n != np.rint(n)):
            return math.nan
        if y > n:
            return -math.inf
        rest = (n - y) * math.log1p(-b) if n > y else 0.0
        return _log_rising(n - y + 1, y) + _times_log(y, (n - y + 1) * b) + rest
    if law == POISSON or b > 1e100 or (a == 0 and b >= 0):
        return _times_log(y, a) - a
    return _log_rising(b, y) + _times_log(y, a) - (b + y) * math.log1p(a / b) if b > 0 else math.nan


@kernel
def _score(
    lanes: Floats,
    first: int,
    copied: Ints,
    time_slot: int,
    time: float,
    evaluator: int,
    code: Indices,
    nodes: Indices,
    laws: Ints,
    reported: Floats,
    constant: float,
    whole: bool,
    out: Floats,
) -> int:
    """Returns the first lane whose density has no meaning, or -1."""
    for lane in range(len(lanes)):
        values = pointer(lanes, lane * lanes.shape[1] + first)
        values[time_slot] = time
        for k in range(len(copied)):
            values[copied[k, 0]] = values[copied[k, 1]]
        if len(nodes):
            call(evaluator, (values, code, nodes, len(nodes)))
        total = constant
        for k in range(len(reported)):
            if reported[k] == reported[k]:
                total += _log_density(laws[k, 0], reported[k], values[laws[k, 1]], values[laws[k, 2]], whole)
        if total != total:
            return lane
        out[lane] = total
    return -1


class Densities:
    """`slots` are the system's inputs for transition counts, and `counters` what belongs in each."""

    def __init__(self, system: System, reports: Reports, *, whole: bool) -> None:
        self._system, self._times, self._whole = system, reports.times.tolist(), whole
        self.slots = np.concatenate(
            [np.empty(0, np.int64), *(s.ravel() for s in system.count_slots.values())]
        )
        self.counters = system.counters_of(system.count_slots)
        # A row for each series and cell: its law, and the slots of its first and last argument.
        self.laws = np.array(
            [
                (LAWS.index(series.law), first, last)
                for series in system.observations
                for first, last in zip(series.arguments[0].flat, series.arguments[-1].flat, strict=True)
            ],
            np.int64,
        )
        self.reported = np.ascontiguousarray(np.hstack([reports.values[s.name] for s in system.observations]))
        counts = np.nan_to_num(self.reported[:, self.laws[:, 0] < NORMAL])
        self._constants = [-sum(math.lgamma(y + 1) for y in row) for row in counts.tolist()]
        self._program = program_for(system, self.laws[:, 1:].ravel())
        self._evaluator = self._program.evaluator() if len(self._program.nodes) else 0
        self._copied = np.column_stack([self.slots, len(system.literals) + self.counters])

    def of_lanes(self, lanes: Floats, first: int, row: int, out: Floats) -> None:
        """For lanes whose values start at the field `first`, and are followed by their counters."""
        self._score(lanes, first, self._copied, row, self.reported[row], self._constants[row], out)

    def of_values(self, values: Floats, row: int, column: int | None = None) -> Floats:
        """For values shaped (slots, n) that hold the windows' counts. One `column` alone lacks -log y!."""
        out, reported, constant = np.empty(values.shape[1]), self.reported[row], self._constants[row]
        if column is not None:
            reported, constant = np.where(np.arange(len(reported)) == column, reported, np.nan), 0.0
        self._score(values.T.copy(), 0, self._copied[:0], row, reported, constant, out)
        return out

    def highest(self, row: int, values: Floats) -> float:
        """A bound on the row's log density in any state; for a normal law, at the least sd in `values`."""
        total = 0.0
        for (law, _, last), y in zip(self.laws.tolist(), self.reported[row].tolist(), strict=True):
            if law in (POISSON, NEGBIN) and y > 0:
                total += y * math.log(y) - y - math.lgamma(y + 1)
            elif law == NORMAL and y == y:
                self._system.evaluate(values)
                total -= math.log(values[last].min()) + _LOG_ROOT_TWO_PI
        return total

    def _score(
        self,
        lanes: Floats,
        first: int,
        copied: Ints,
        row: int,
        reported: Floats,
        constant: float,
        out: Floats,
    ) -> None:
        system, program = self._system, self._program
        code = self._evaluator, program.code, program.nodes
        faulty = _score(
            lanes, first, copied, system.time, self._times[row], *code, self.laws, reported, constant,
            self._whole, out,
        )  # fmt: skip
        if faulty >= 0:
            values = lanes[faulty, first : first + len(system.literals), None]
            for series in system.observations:
                check_arguments(system, series, values, whole=self._whole)
            raise AssertionError("sound arguments have a density")
