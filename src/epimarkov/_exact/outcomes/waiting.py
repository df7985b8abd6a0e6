"""The chance that a chain has been absorbed by a given time, by uniformisation.

Let a clock tick at a rate L that no state's total rate exceeds, and at each tick let the chain jump with
probability rate / L. The number of ticks by time t is Poisson(L t), or Binomial(t / dt, L dt) in steps, and

    P(absorbed by t) = sum over k of P(k ticks) P(absorbed within k ticks).

An endemic model outlives any number of ticks. But once its law given survival has settled, the same share
is absorbed at every tick, and the rest of the sum has a closed form.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import stats

from epimarkov._errors import LimitError
from epimarkov._exact.outcomes.absorption import Absorption
from epimarkov._kernels.compile import kernel
from epimarkov._language.words import Message
from epimarkov._system.step_grid import in_steps

# A state with less mass than the floor is dropped. Once that has added up, the lower floor takes over.
_FLOORS, _DROPPED_FREELY = (1e-18, 1e-24), 1e-11
_TOLERANCE = 1e-12
_MAX_TICKS = 50_000_000


class Waiting:
    """The law of the time until a stopped state is reached."""

    def __init__(self, absorption: Absorption) -> None:
        self._absorption, self._dt = absorption, absorption.chain.dt
        totals = absorption.jumps.sum(axis=1) + absorption.leaving
        # A little slack, so that a periodic chain settles too.
        self._pace = min(1.02 * float(totals.max()), 1 / self._dt if self._dt else math.inf)
        jumps, self._dropped = absorption.jumps, 0.0
        self._moves = (
            jumps.indptr.astype(np.uint32),
            jumps.indices.astype(np.uint32),
            jumps.data / self._pace,
            np.maximum(1 - totals / self._pace, 0.0),
            absorption.arriving / self._pace,
        )
        self._mass, self._within = absorption.start.copy(), np.zeros(1)
        self._spent, self._tick_cost, self._may_settle = 0.0, 1.0, True
        # Past the last tick: the chance still to be absorbed, and the rate at which that happens.
        self._tail: tuple[float, float] | None = None

    def by(self, time: float) -> float:
        steps = float(np.floor(in_steps(time, self._dt))) if self._dt else time
        if steps == 0:
            return 0.0
        mean = self._pace * (steps * self._dt if self._dt else time)
        share = min(self._pace * self._dt, 1.0) if self._dt else 0.0
        spread = 10 * math.sqrt(min(mean, 1e300) * (1 - share)) + 40
        most = min(mean + spread, steps) if self._dt else mean + spread
        while self._tail is None and len(self._within) <= most:
            self._advance(most)
        last = len(self._within) - 1
        remaining, decay = self._tail or (0.0, 0.0)
        per_tick = math.log1p(-min(decay / self._pace, 1 - 1e-16))
        if mean - spread > last:
            in_all = steps * math.log1p(-min(decay * self._dt, 1 - 1e-16)) if self._dt else -decay * time
            return float(self._within[-1] - remaining * math.expm1(min(in_all - last * per_tick, 0.0)))
        ticks = np.arange(max(int(mean - spread), 0), int(most) + 1)
        weights = stats.binom.pmf(ticks, steps, share) if self._dt else stats.poisson.pmf(ticks, mean)
        later = -remaining * np.expm1(np.maximum(ticks - last, 0) * per_tick)
        return float(weights @ (self._within[np.minimum(ticks, last)] + later) / weights.sum())

    def when(self, chance: float) -> float:
        """The least time by which absorption has this chance, which it must reach; inf past 1e300."""
        while self._tail is None and self._within[-1] < chance:
            self._advance(3 * len(self._within) + 64)
        unit = self._dt or 1 / self._pace
        low, high = 0.0, max(np.searchsorted(self._within, chance) / self._pace, unit)
        chance *= 1 - 1e-13
        while self.by(high) < chance:
            low, high = high, high * (2 if self._tail else 1.05) + unit
            if high * max(self._pace, 1 / unit, 1.0) > 1e300:
                return math.inf
        while high - low > (max(unit / 4, 1e-12 * high) if self._dt else 1e-12 * high):
            middle = (low + high) / 2
            low, high = (middle, high) if self.by(middle) < chance else (low, middle)
        return float(np.floor(in_steps(high, unit))) * unit if self._dt else high

    def _advance(self, wanted: float) -> None:
        budget, done = self._absorption.budget, len(self._within) - 1
        foreseen = self._spent + (wanted - done) * self._tick_cost
        # A law that has not settled on a quarter of the budget seldom does on the rest.
        hopeless = self._spent > budget.work / 4 and foreseen > budget.work
        if hopeless or self._spent > budget.work or done > _MAX_TICKS:
            raise budget.too_much_work(Message("running.subject.following"), max(foreseen, 2 * budget.work))
        ticks = min(max(done // 4, 64), budget.work / 20 / self._tick_cost + 1, max(wanted - done + 1, 16))
        absorbed = np.zeros(int(ticks))
        floor, spare = _FLOORS[self._dropped > _DROPPED_FREELY], np.zeros(len(self._mass))
        cost, dropped = _tick(*self._moves, floor, self._mass, spare, absorbed)
        self._mass, self._dropped = spare if len(absorbed) % 2 else self._mass, self._dropped + dropped
        self._spent, self._tick_cost = self._spent + cost, cost / len(absorbed)
        self._within = np.append(self._within, self._within[-1] + np.cumsum(absorbed))
        self._tail = self._closed_form(wanted)

    def _closed_form(self, wanted: float) -> tuple[float, float] | None:
        alive, absorption = float(self._mass.sum()), self._absorption
        if alive < _TOLERANCE / 100:
            return 0.0, 0.0
        worthwhile = len(self._within) > 2000 and wanted > 2 * len(self._within)
        if not (self._may_settle and worthwhile and absorption.settles_cheaply(self._spent)):
            return None
        try:
            settled = absorption.settled
        except LimitError:
            self._may_settle = False
            return None
        if abs(self._mass - alive * settled.law).sum() > 50 * _TOLERANCE:
            return None
        arrives = float(settled.law @ absorption.arriving)
        return alive * (arrives / settled.decay if settled.decay else 0.0), settled.decay


@kernel
def _tick(
    starts: Any,
    targets: Any,
    moves: Any,
    stays: Any,
    arriving: Any,
    floor: float,
    mass: Any,
    spare: Any,
    absorbed: Any,
) -> tuple[float, float]:
    """A tick for each entry of `absorbed`, from `mass` to `spare` and back.

    Returns the work, and the mass dropped.
    """
    cost, dropped, first, last = 0.0, 0.0, np.uint32(0), np.uint32(len(mass) - 1)
    for tick in range(len(absorbed)):
        low, high, held, arrived = np.uint32(len(mass)), np.uint32(0), 0, 0.0
        for i in range(np.uint64(first), np.uint64(last) + np.uint64(1)):
            here = mass[i]
            if here == 0:
                continue
            mass[i] = 0.0
            if here <= floor:
                dropped += here
                continue
            arrived += here * arriving[i]
            spare[i] += here * stays[i]
            low, high, held = min(low, np.uint32(i)), max(high, np.uint32(i)), held + 1
            for e in range(starts[i], starts[i + np.uint64(1)]):
                spare[targets[e]] += here * moves[e]
                low, high = min(low, targets[e]), max(high, targets[e])
        cost += 20 + 2 * held * (2 + len(moves) / len(mass)) + max(float(last) - float(first), 0.0)
        first, last, absorbed[tick] = low, high, arrived
        mass, spare = spare, mass
    return cost, dropped
