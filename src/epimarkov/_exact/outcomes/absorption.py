"""Where and after how long a chain is absorbed, and the law that it settles at until then."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from epimarkov._deterministic.reachable import LOST, OPEN, STOPPED
from epimarkov._errors import LimitError
from epimarkov._exact.outcomes.budget import Budget
from epimarkov._exact.outcomes.chain import Chain
from epimarkov._exact.outcomes.elimination import Elimination
from epimarkov._exact.outcomes.iteration import Iteration
from epimarkov._expressions.values import Floats
from epimarkov._system.system import Flags

_MAX_ITERATIONS = 20_000


@dataclass(frozen=True, eq=False)
class Settled:
    """The law given that the chain is still passing, the rate at which it leaves, and an estimated error."""

    law: Floats
    decay: float
    error: float


class Absorption:
    """A chain that starts in a passing state. Vectors are over the passing states."""

    def __init__(self, chain: Chain, budget: Budget) -> None:
        self.chain, self.budget, passing = chain, budget, chain.passing
        self.jumps = csr_array(chain.jumps[passing][:, passing])
        self.arriving, self.losing, self.trapping = (
            chain.rates_into(~passing & (chain.marks == mark))[passing] for mark in (STOPPED, LOST, OPEN)
        )
        self.leaving = self.arriving + self.losing + self.trapping
        self.start = chain.start[passing]

    @cached_property
    def times(self) -> Floats:
        """The expected time in each state. Not finite if that is past the range of floating point."""
        return self.times_from(self.start)

    def times_from(self, law: Floats) -> Floats:
        return self._solver.times(law)

    @cached_property
    def settled(self) -> Settled:
        """The limit from the start, by inverse iteration: the times in states, scaled, are the next law."""
        plan = self._plan
        if self.refusal:
            raise self.refusal
        # This shift changes no eigenvector, and keeps the times finite however rare leaving is.
        plan.factor(shift=1e-100 * float(self.jumps.data.max(initial=1.0)))
        vars(self).pop("_solver", None)
        law, changes = self.start, [np.inf]
        rounds = min(_MAX_ITERATIONS, self.budget.work / (4 * plan.room + 40 * len(law)))
        for _ in range(max(int(rounds), 3)):
            before, law = law, plan.times(law)
            law /= law.sum()
            changes.append(float(abs(law - before).sum()))
            decay, earlier = float(law @ self.leaving), float(before @ self.leaving)
            # A rare state can still be growing while the sum of the changes is small.
            calm = (law <= before * (1 + 1e-9) + 1e-280).all() and abs(
                decay - earlier
            ) <= 1e-11 * decay + 1e-300
            if calm and changes[-1] < 1e-14:
                ratio = min((changes[-1] / changes[-2]) if changes[-2] else 0.0, 0.999)
                return Settled(law, decay, 1e-12 + changes[-1] / (1 - ratio))
        raise LimitError(
            f"the law given survival has not settled after {len(changes) - 1:,} iterations",
            "no-convergence",
            "use solve at the times of interest, or raise work",
        )

    def settles_cheaply(self, spent: float) -> bool:
        """Whether `settled` is worth finding, beside the work already spent on following the chain."""
        return bool(self._plan.in_cycle.any()) and not self.refusal and self._plan.work < 4 * spent

    @cached_property
    def refusal(self) -> LimitError | None:
        """Why elimination is past the budget, if it is."""
        return refusal_of(self._plan, self.budget)

    @cached_property
    def _plan(self) -> Elimination:
        return Elimination(self.jumps, self.leaving)

    @property
    def in_cycle(self) -> Flags:
        return self._plan.in_cycle

    @cached_property
    def _solver(self) -> Elimination | Iteration:
        return solver_for(self.jumps, self.leaving, self.budget, self._plan)


def solver_for(
    jumps: csr_array, leaving: Floats, budget: Budget, plan: Elimination | None = None
) -> Elimination | Iteration:
    plan = plan or Elimination(jumps, leaving)
    if refusal := refusal_of(plan, budget):
        return Iteration(jumps, leaving, budget.work / 2, refusal)
    plan.factor()
    return plan


def refusal_of(plan: Elimination, budget: Budget, repeats: int = 1) -> LimitError | None:
    what = f"an exact answer on {len(plan.in_cycle):,} states"
    if plan.work * repeats > budget.work:
        return budget.too_much_work(what, plan.work * repeats)
    return budget.too_much_memory(what, 8 * plan.room) if 8 * plan.room > 1e9 * budget.memory else None


def finite(times: Floats) -> Floats:
    """The same, unless a time has left the range in which floating point keeps its digits."""
    if not (times < 1e290).all():
        raise LimitError(
            "this takes longer than 1e290 time units, which is past the range of floating point",
            "too-long",
            "in effect it never happens; for an endemic model, see quasi_stationary",
        )
    return times
