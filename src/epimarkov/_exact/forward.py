"""Carrying a law forward in time under any exact method, through the model's stops.

A likelihood uses it so: `advance` to the next observation, multiply the cloud's masses by the observation's
probability, divide them and `lost` by their sum, and zero the counting columns with `keys.merged`.
"""

from __future__ import annotations

import math
from dataclasses import replace

from epimarkov._exact.budget import Budget
from epimarkov._exact.faults import events_read_time
from epimarkov._exact.space import Cloud, Space
from epimarkov._exact.stepping import Stepper
from epimarkov._exact.uniformization import Uniformization
from epimarkov._exact.varying import TaylorSeries
from epimarkov._exact.window import rules_for
from epimarkov._system.blocks import Ints
from epimarkov._system.step_grid import in_steps


class Forward:
    """The forward solver of one space, which under 'binomial' must be `carrying`.

    Under 'ctmc', mass that takes a counter past its entry in the array `ceilings` vanishes, and is not
    counted as lost. The entries may be changed before a call that is given a new cloud.
    """

    def __init__(
        self,
        space: Space,
        method: str,
        dt: float | None = None,
        budget: Budget | None = None,
        threads: int = 1,
    ) -> None:
        system, budget = space.system, budget or Budget()
        self._space, self._dt, self._budget = space, dt, budget
        self._leaper: Uniformization | TaylorSeries | None = None
        self._stepper = Stepper(space, dt, budget, chained=method == "binomial") if dt else None
        if method == "ctmc" or (method == "dtmc" and steps_are_alike(space)):
            rules = rules_for(space, dt)
            self.ceilings: Ints = rules.ceiling[space.counters]
            if system.varies_smoothly:
                self._leaper = TaylorSeries(space, rules, budget)
            else:
                self._leaper = Uniformization(space, rules, budget, threads, dt)

    def advance(self, cloud: Cloud, end: float, tolerance: float) -> Cloud:
        """The cloud at `end`, after that instant's events, having lost at most `tolerance` more.

        With a step, `end` must be the end of one. A cloud that the ceilings empty is returned at once.
        """
        if end <= cloud.time:
            return cloud
        advance = self._by_steps if self._dt else self._continuously
        return advance(cloud, end, tolerance / (end - cloud.time))

    def _continuously(self, cloud: Cloud, end: float, loss_rate: float) -> Cloud:
        assert self._leaper is not None
        while cloud.time < end and len(cloud.mass):
            stop = min(self._space.settle(cloud.time), end)
            cloud = self._leaper.advance(cloud, stop, loss_rate * (stop - cloud.time))
            if cloud.time == self._space.horizon and len(cloud.mass):
                cloud = self._space.pass_instant(cloud)
                self._leaper.forget()
        return cloud

    def _by_steps(self, cloud: Cloud, end: float, loss_rate: float) -> Cloud:
        space, dt = self._space, self._dt
        assert dt is not None
        assert self._stepper is not None
        last = round(end / dt)
        while (done := round(cloud.time / dt)) < last and len(cloud.mass):
            # The step that meets a horizon is unlike the others: the rates or the events' turn change in it.
            alike = min(math.ceil(float(in_steps(min(space.settle(cloud.time), 2 * end), dt))) - 1, last)
            if self._leaper and alike > done:
                cloud = self._leaper.advance(cloud, alike * dt, loss_rate * (alike - done) * dt)
                continue
            cloud = self._stepper.step(cloud, loss_rate * dt)
            cloud = self._pass_step_end(cloud, done + 1)
            self._budget.reach(cloud.time)
        return cloud

    def _pass_step_end(self, cloud: Cloud, step: int) -> Cloud:
        """Fire the events due. A horizon that misses the step's end by rounding is met at its own time."""
        space, dt = self._space, self._dt or 1.0
        if in_steps(space.horizon, dt) > step:
            cloud = space.pass_instant(cloud)
        while in_steps(space.horizon, dt) <= step:
            cloud = space.pass_instant(replace(cloud, time=space.horizon))
            space.settle(cloud.time)
        return cloud


def steps_are_alike(space: Space) -> bool:
    """Whether, between stops, each step of 'dtmc' is the same matrix I + dt Q."""
    system = space.system
    return system.cells == 1 and not system.varies_smoothly and not events_read_time(system)
