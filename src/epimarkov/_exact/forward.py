"""The table of solvers, and carrying a law forward in time by whichever of them suits each part of the way.

A likelihood uses it so: `advance` to the next observation, multiply the cloud's masses by the observation's
probability, divide them and `lost` by their sum, and zero the counting columns with `masses.merged`.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from epimarkov._exact.meter import Meter
from epimarkov._exact.solver import Carried, Equation, Job, Solver, SolverKind
from epimarkov._exact.space import NO_CEILING, Cloud
from epimarkov._exact.stepping import CHAIN_STEPS, SINGLE_STEPS
from epimarkov._exact.strided.kind import STRIDED
from epimarkov._exact.uniformization import UNIFORMIZATION
from epimarkov._exact.varying import TAYLOR_SERIES

# In order of preference. The last one that takes an equation never declines a turn.
SOLVERS = (STRIDED, UNIFORMIZATION, TAYLOR_SERIES, SINGLE_STEPS, CHAIN_STEPS)
_LISTS_SHARE, _VALUES_OF_A_COUNT = 1 / 8, 30


def solvers_for(equation: Equation) -> list[SolverKind]:
    return [kind for kind in SOLVERS if kind.takes(equation)]


class Forward:
    """If it `keeps_ceilings`, mass that takes a counter past its entry in the array `ceilings` vanishes.

    The entries may be changed before a call that is given a new law.
    """

    def __init__(
        self, equation: Equation, meter: Meter, threads: int = 1, outputs: Sequence[float] = ()
    ) -> None:
        space, kinds = equation.space, solvers_for(equation)
        job = Job(equation, meter, threads, np.full(space.width, NO_CEILING), np.array(outputs, float))
        self._solvers, self._dt = [kind.make(job) for kind in kinds], equation.dt
        self._space, self._meter, self._share = space, meter, 1.0
        self.ceilings, self.keeps_ceilings = job.ceilings[space.counters], kinds[0].keeps_ceilings

    def advance(self, law: Carried, end: float, tolerance: float) -> Carried:
        """The law at `end`, after that instant's events, having lost at most `tolerance` more.

        With a step, `end` must be the end of one. A law that the ceilings empty is returned at once.
        """
        if not self._before(law.time, end):
            return law
        loss_rate = tolerance / (end - law.time)
        while self._before(law.time, end) and not law.empty:
            # A law that may be strided keeps most of its tolerance for that.
            self._share = _LISTS_SHARE if self._meter.wants_review else self._share
            solver, stop = self._next_turn(law, end)
            law = solver.advance(law, stop, loss_rate * self._share)
        return law

    def restarted(self, law: Carried) -> Carried:
        """With the recorded counts at 0. One that followed from the other counts is now a new dimension."""
        found = law.restarted(self._space)
        if isinstance(law, Cloud) and isinstance(found, Cloud):
            self._meter.widens(max(_VALUES_OF_A_COUNT * len(found.mass) / len(law.mass), 1.0))
        return found

    def _before(self, time: float, end: float) -> bool:
        dt = self._dt
        return round(time / dt) < round(end / dt) if dt else time < end

    def _next_turn(self, law: Carried, end: float) -> tuple[Solver, float]:
        """The first solver that will begin now, and its stop: at the latest, where a better one may begin."""
        for solver in self._solvers:
            turn = solver.turn(law, end)
            if turn.begin <= law.time:
                return solver, min(turn.end, end)
            end = min(end, turn.begin)
        raise AssertionError("no solver took the law")
