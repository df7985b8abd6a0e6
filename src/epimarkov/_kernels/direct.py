"""Gillespie's direct method for small models, written out for each model and run in SIMD lanes.

From a state with total rate a, the next event comes after an exponential time of mean 1 / a, and is
transition j with probability a_j / a. Other clocks give the other one-event chains: a geometric number of
steps that each succeed with probability a dt, or one tick for each event.

The code for many lanes, for one, and for one long run does the same arithmetic, so all give the same path,
bit for bit. Rates that vary smoothly with time, and steps with groups or stops, have sources of their own.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numba import types

from epimarkov._expressions.tree import Call, Operand, walk
from epimarkov._expressions.values import Floats
from epimarkov._kernels.compile import generated, kernel
from epimarkov._kernels.direct_source import WIDTH, DirectSource
from epimarkov._kernels.lanes import ALARM, CHOICE, EVENTS, PENDING, VALUES, Job, attend, note, suspend
from epimarkov._kernels.packs import call, lanes_in, lowest_bit, pack_rows, pointer
from epimarkov._system.blocks import Formula, Ints
from epimarkov._system.system import System

MAX_COPIES, MAX_STATES, MAX_OPERATIONS = 48, 200, 600
# With fewer lanes than this, running them one by one is quicker.
_FEWEST_LANES = 5
# A run of more events than this is worth compiling the code that speculates.
LONG_RUN = 2**17
_BURST = 2048
_REALS = types.CPointer(types.float64)
_SIGNATURE = types.int64(_REALS, types.int64, types.int64)
_SURVEY = types.int64(_REALS, types.int64, types.float64, types.float64, _REALS)
_MEND = types.int64(_REALS, types.int64, _REALS, _REALS, types.int64)
_MENDER = """from epimarkov._kernels.{} import mend


def main(place, survey, spare, more_spare, copies):
    return mend(place, survey, spare, more_spare, copies)
"""


def is_small(system: System) -> bool:
    if len(system.transitions) > MAX_COPIES or system.states > MAX_STATES:
        return False
    needed = system.upstream(system.engine_slots)
    operations = sum(
        needed[block.slots].sum() * sum(1 for _ in walk(block.expression))
        if isinstance(block, Formula)
        else needed[block.reads()[0]].sum()
        for block in system.live
    )
    formulas = [block for block in system.live if isinstance(block, Formula) and needed[block.slots].any()]
    return bool(operations <= MAX_OPERATIONS) and not any(_has_moving_phase(system, f) for f in formulas)


def _has_moving_phase(system: System, block: Formula) -> bool:
    """Whether a sine or cosine reads both the time and the counts. No bounds on it outlast an event."""
    for node in walk(block.expression):
        if isinstance(node, Call) and node.op in ("sin", "cos"):
            read = block.operands[[leaf.index for leaf in walk(node) if isinstance(leaf, Operand)]]
            if system.follows_time[read].any() and system.follows_state[read].any():
                return True
    return False


class Code(NamedTuple):
    """The addresses of generated code, or 0 for none.

    step : makes each live place act, or a single place act many times, and returns those that are due
    leap : makes a single place act many times by speculation, and says whether it got to the end of them
    mend : does the rare work that a place asks for, by way of `survey`, and says whether it halted the lane
    firings : the offset of the pending action's number of firings, or 0 if that is always 1
    """

    step: int
    leap: int
    mends: bool
    mend: int
    survey: int
    copies: int
    firings: int


@kernel
def _drive(job: Job, work: Floats, owners: Ints, code: Code, places: int, spare: Floats) -> bool:
    """Returns whether it stopped for want of `code.mend`."""
    logging, wanting = len(job.log) > 0, False
    burst = 1 if logging else _BURST
    live, taken, prepared, due = 0, 0, 0, -1 if places == WIDTH else 1
    for _ in range(job.budget // (WIDTH if places == WIDTH else max(burst, WIDTH))):
        if due:
            live, taken = attend(job, work, WIDTH, owners, live, due, taken)
            if not live:
                break
        due = 0
        needy = lanes_in(pack_rows(work, 0, WIDTH, WIDTH)[CHOICE] < ALARM) & live if code.mends else 0
        if needy and not code.mend:
            wanting = True
            break
        while needy:
            k = lowest_bit(needy)
            needy &= needy - 1
            halves = pointer(spare, 0), pointer(spare, len(spare) // 2)
            due |= call(code.mend, (pointer(work, k), code.survey, halves[0], halves[1], code.copies)) << k
        if due or (code.leap and call(code.leap, (work, burst, taken))):
            continue
        if logging and work[CHOICE * WIDTH] >= 0:
            firings = work[code.firings] if code.firings else 1.0
            note(job, work[PENDING * WIDTH], np.int64(work[CHOICE * WIDTH]), firings)
        due = call(code.step, (work, live if places == WIDTH else burst, taken - prepared)) & live
        prepared = taken
    suspend(job, work, WIDTH, owners, live)
    return wanting


class DirectKernel:
    """Each piece of code is compiled when a run first needs it."""

    width = WIDTH

    def __init__(self, source: DirectSource) -> None:
        self._source, self.extra_fields = source, source.extra_fields
        self.fields, self.changing = np.array(source.fields()), VALUES + len(source.changing)
        self._mend = self._survey = 0

    def run(self, job: Job, work: Floats, owners: Ints) -> None:
        source, copies = self._source, len(self._source.system.transitions)
        many, leap = len(job.memory) >= _FEWEST_LANES and not len(job.log), 0
        if not many and not len(job.log) and source.lottery and copies:
            if job.memory[:, EVENTS].max() >= LONG_RUN:
                leap = self.speculative.address
            else:
                job = job._replace(budget=min(job.budget, 2 * LONG_RUN))
        firings = WIDTH * (VALUES + source.OWN.index("firings")) if "firings" in source.OWN else 0
        step = (self.many if many else self.one).address
        code = Code(step, leap, bool(source.mender), self._mend, self._survey, copies, firings)
        if _drive(job, work, owners, code, WIDTH if many else 1, np.empty(4 * copies + 4)):
            if survey := source.for_survey():
                self._survey = generated(survey, _SURVEY).address
            self._mend = generated(_MENDER.format(source.mender), _MEND).address

    @cached_property
    def many(self) -> Any:
        return generated(self._source.for_many(), _SIGNATURE)

    @cached_property
    def one(self) -> Any:
        return generated(self._source.for_one(), _SIGNATURE)

    @cached_property
    def speculative(self) -> Any:
        from epimarkov._kernels.speculation import speculative

        return generated(speculative(self._source), _SIGNATURE)
