"""Advancing a law one step at a time: the chain binomial, and the steps of 'dtmc' that are not all alike."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epimarkov._exact.branches import BRANCH_WORK
from epimarkov._exact.chain_step import ChainStep
from epimarkov._exact.exposure import exposures
from epimarkov._exact.faults import step_too_long
from epimarkov._exact.masses import merged, negligible
from epimarkov._exact.meter import Meter
from epimarkov._exact.solver import Carried, Equation, Needs, Outline, SolverKind, Turn
from epimarkov._exact.space import Cloud
from epimarkov._exact.uniformization import EPSILON
from epimarkov._expressions.values import Floats
from epimarkov._system.blocks import Ints, tidy
from epimarkov._system.rates import enabled
from epimarkov._system.step_grid import in_steps
from epimarkov._system.system import Flags, Kind

# What a step costs however few its states.
_STEP_WORK = 1e6


class Stepper:
    """Takes whole steps, of the chain binomial or of 'dtmc'."""

    def __init__(self, equation: Equation, meter: Meter) -> None:
        assert equation.dt is not None
        self._space, self._dt, self._meter = equation.space, equation.dt, meter
        self._chained = equation.method.chained
        self._drawn = (self._space.system.transitions.kind == Kind.MOVEMENT) | self._chained
        self._chain = ChainStep(self._space, self._drawn, meter)

    def turn(self, law: Carried, end: float) -> Turn:
        return Turn(law.time, (round(law.time / self._dt) + 1) * self._dt)

    def advance(self, law: Carried, end: float, loss_rate: float) -> Cloud:
        """One step, and the events due. A horizon that misses its end by rounding is met at its own time."""
        space, dt, step = self._space, self._dt, round(law.time / self._dt) + 1
        cloud = self.step(law.listed(), loss_rate * dt)
        if in_steps(space.horizon, dt) > step:
            cloud = space.pass_instant(cloud)
        while in_steps(space.horizon, dt) <= step:
            cloud = space.pass_instant(replace(cloud, time=space.horizon))
            space.settle(cloud.time)
        self._meter.reach(cloud.time)
        return cloud

    def step(self, cloud: Cloud, allowance: float) -> Cloud:
        """The cloud one step later, before the events of that instant."""
        copies = len(self._drawn)
        self._meter.hold(len(cloud.mass), 64.0 * (copies + self._space.system.states))
        self._meter.spend(50.0 * len(cloud.mass) * copies + _STEP_WORK)
        end = round(cloud.time / self._dt) + 1
        keys, exposure, able, errors = self._exposures(cloud, end)
        mass, lost = cloud.mass, 0.0
        if not self._chained:
            keys, mass, origin, lost = self._one_in_each_cell(
                keys, mass, exposure * able, cloud.time, allowance / 2
            )
            if self._drawn.any():
                exposure, able = exposure[:, origin], np.ones((copies, len(origin)), bool)
        if self._drawn.any():
            keys, mass, dropped = self._chain.take(keys, mass, exposure, able, allowance - lost)
            lost += dropped
        else:
            keys, mass = merged(keys, mass)
        return Cloud(
            float(tidy(np.array(end * self._dt))),
            keys,
            mass,
            cloud.lost + lost,
            cloud.rounding
            + EPSILON * (4 + (32 if self._chained else 4) * self._chain.draws + self._space.system.cells),
            cloud.integration + float((errors * cloud.mass).sum()),
        )

    def _exposures(self, cloud: Cloud, end: int) -> tuple[Ints, Floats, Flags, Floats]:
        """The keys after any events within the step, their exposures, which copies can fire, and errors."""
        space, dt, keys, time = self._space, self._dt, cloud.keys, cloud.time
        exposure, errors = np.zeros((len(self._drawn), len(keys))), np.zeros(len(keys))
        able = np.empty(exposure.shape, bool)
        while True:
            horizon = space.settle(time)
            stop = min(float(in_steps(horizon, dt)), end)
            length = (stop - float(in_steps(time, dt))) * dt
            for part in space.chunks(len(keys)):
                values = space.values(keys[part, : space.width])
                found, misfit = exposures(space.system, values, time, length, self._drawn)
                exposure[:, part] += found
                errors[part] += misfit
                able[:, part] = enabled(space.system, values)
            if stop == end:
                return keys, exposure, able, errors
            time = horizon
            keys = space.after_events(keys, time) if space.system.events else keys

    def _one_in_each_cell(
        self, keys: Ints, mass: Floats, exposure: Floats, time: float, allowance: float
    ) -> tuple[Ints, Floats, Ints, float]:
        """Branch on which copy fires in each cell. Also returns the row that each branch came from."""
        space, system, copies = self._space, self._space.system, self._space.system.transitions
        first, states, origin, lost = keys, space.states(keys), np.arange(len(keys)), 0.0
        for cell in range(system.cells):
            own = np.flatnonzero((copies.cell == cell) & ~self._drawn)
            chances = exposure[own] * np.where(copies.per_person[own, None], states[copies.source[own]], 1.0)
            totals = chances.sum(axis=0)
            if totals.max() > 1 + 1e-12:
                values = space.values(first[[totals.argmax()]])[:, 0]
                values[system.time] = time
                raise step_too_long(system, values, cell, float(totals.max()), self._dt)
            self._meter.hold(len(mass) * (len(own) + 1), 16.0 * (space.width + 3) + 24 * len(copies))
            self._meter.spend(50.0 * len(mass) * (len(own) + 1))
            branches = np.vstack([chances, np.maximum(1 - totals, 0.0)])[:, origin] * mass
            kept = (branches >= negligible(branches.ravel(), allowance / system.cells)) & (branches > 0)
            lost += float(branches.sum(where=~kept))
            choice, row = np.nonzero(kept)
            shifts = np.vstack([space.shifts[own], np.zeros(space.width, np.int64)])
            keys, mass, origin = keys[row] + shifts[choice], branches[kept], origin[row]
        return keys, mass, origin, lost


def _size(equation: Equation, outline: Outline, work_each: Floats | float) -> Needs:
    """`work_each` is for one state in one step."""
    assert equation.dt is not None
    overhead = 5000 if equation.space.system.varies_smoothly else 32
    return Needs(outline.states, ((outline.states + overhead) * work_each + _STEP_WORK) / equation.dt)


def _size_of_chain(equation: Equation, outline: Outline) -> Needs:
    assert equation.dt is not None
    outcomes = np.sort(1 + outline.radius * np.sqrt(outline.flows * equation.dt), axis=0)
    return _size(equation, outline, BRANCH_WORK * outcomes[-2:].prod(axis=0) / 2)


SINGLE_STEPS = SolverKind(
    takes=lambda equation: equation.method.one_per_step,
    make=lambda job: Stepper(job.equation, job.meter),
    size=lambda equation, outline: _size(equation, outline, 100 * len(outline.flows)),
    keeps_ceilings=False,
)
CHAIN_STEPS = SolverKind(
    takes=lambda equation: equation.method.chained,
    make=lambda job: Stepper(job.equation, job.meter),
    size=_size_of_chain,
    keeps_ceilings=False,
)
