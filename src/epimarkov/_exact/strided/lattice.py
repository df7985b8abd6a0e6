"""A law at one time on a grid with strides, and what is read off it at every whole count."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import fft

from epimarkov._errors import LimitError
from epimarkov._exact.masses import negligible
from epimarkov._exact.snapshot import Part, Snapshot, Tally, lanes_at_once, settled_at
from epimarkov._exact.space import Cloud, Space
from epimarkov._exact.strided.fitting import Guard, Survey, brought_forward, restepped, steps_for
from epimarkov._exact.strided.grid import Grid, reordered, wrapped
from epimarkov._exact.strided.kernels import interpolated
from epimarkov._exact.strided.kinks import Readings
from epimarkov._expressions.tree import Operand
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._system.blocks import Ints
from epimarkov._system.system import Flags, System

MOST_JUDGED = 30_000_000
# Reading a law off its grid loses about this many times the level of its survey.
READING = 4


@dataclass(frozen=True, eq=False)
class Lattice:
    """`error` estimates the sum of the errors of all probabilities. Detail below `level` is noise.

    width : that of a key in a list
    """

    time: float
    grid: Grid
    mass: Floats
    error: float
    level: float
    guard: Guard
    width: int
    empty = False

    def surveyed(self) -> Survey:
        return Survey(self.grid, self.mass, self.level)

    def listed(self) -> Cloud:
        survey = self.surveyed()
        grid, mass = self.grid, self.mass
        if grid.whole < len(grid.shape):
            grid, mass = restepped(survey, grid.forms, grid.units, self.guard)
        kept = Survey(grid, mass, self.level).heavy
        keys, masses = np.ascontiguousarray(grid.keys(kept)[:, : self.width]), mass.ravel()[kept]
        return Cloud(
            self.time, keys, masses, interpolation=self.error + self.level + abs(mass.sum() - masses.sum())
        )

    def restarted(self, space: Space) -> Lattice | Cloud:
        law = self
        for column in space.restarted:
            survey, grid = law.surveyed(), law.grid
            k, *others = np.flatnonzero(grid.forms[:, column]).tolist()
            if others:
                return law.listed().restarted(space)
            steps = steps_for(survey, grid.forms, grid.whole, survey.moments, plain=[k])
            grid, mass = restepped(survey, grid.forms, steps, law.guard)
            origin, shape = grid.origin.copy(), (*grid.shape[:k], 1, *grid.shape[k + 1 :])
            origin[column] = steps[:, column] = 0
            forms = grid.forms.copy()
            forms[k] = steps[k] = np.eye(len(forms))[column]
            grid, mass = (
                replace(grid, forms=forms, origin=origin, steps=steps, shape=shape),
                mass.sum(k + 1, keepdims=True),
            )
            order = [k, *(j for j in range(len(shape)) if j != k)]
            grid, mass = reordered(grid, mass, order, grid.whole + (k >= grid.whole))
            law = replace(law, grid=grid, mass=np.ascontiguousarray(mass), error=law.error + law.level)
        return law

    def snapshot(self, space: Space) -> Snapshot:
        error = self.error + READING * self.level
        return WideSnapshot(
            lambda: self._points(space),
            0.0,
            error,
            self.mass.size,
            self.mass.nbytes,
            True,
            True,
            law=self,
            space=space,
        )

    def _points(self, space: Space) -> Iterator[Part]:
        """The points stand for all the states in the mean of any smooth function."""
        survey = self.surveyed()
        return space.parts(Cloud(self.time, survey.keys, survey.weights))


@dataclass(frozen=True, eq=False)
class WideSnapshot(Snapshot):
    law: Lattice = field(kw_only=True)
    space: Space = field(kw_only=True)

    def tallies(self, system: System) -> dict[str, list[Tally]]:
        found = {}
        for name, slots in system.compartments.items():
            cells = list(slots.reshape(system.cells, -1))
            found[name] = [self._tally(part) for part in cells + [slots.ravel()] * (len(cells) > 1)]
        return found

    def _tally(self, states: Ints) -> Tally:
        """The points' own histogram, less the frequencies that the grid cannot hold."""
        grid, mass = self.law.grid, self.law.mass
        form = self.space.basis[:, states].sum(axis=1)
        slopes = (grid.steps @ form).astype(np.int64)
        mass = mass.sum(axis=(0, *(np.flatnonzero(slopes == 0) + 1)), keepdims=True)[0]
        places = sum(slope * i for slope, i in zip(slopes, np.indices(mass.shape, sparse=True), strict=True))
        stride = int(np.abs(slopes[grid.whole :]).max(initial=0))
        least, most = int(np.min(places)) - stride, int(np.max(places)) + stride
        self.law.guard(most - least)
        size = fft.next_fast_len(most - least + 1, real=True)
        sums = np.asarray(np.bincount(np.ravel(places) - least, mass.ravel(), size), float)
        if stride:
            turns = wrapped(np.outer(grid.units @ form, 2 * np.pi * fft.rfftfreq(size)))
            held = (np.abs(np.einsum("jk,kn->jn", grid.shear[grid.whole :], turns)) < np.pi).all(axis=0)
            sums = fft.irfft(fft.rfft(sums) * held, size)
        counts = self.space.states(grid.origin[None])[states].sum() + least + np.arange(size, dtype=float)
        kept = self._beyond_noise(sums) & (counts >= 0)
        return Tally(counts[kept], sums[kept])

    def _beyond_noise(self, masses: Floats) -> np.ndarray:
        return masses > max(negligible(np.abs(masses).ravel(), self.law.level), -2 * masses.min())

    def parts_for(self, asked: System, condition: str, time: float) -> Iterator[Part]:
        """A state for each cell of counts in which the condition cannot change, with its probability."""
        slot, survey = asked.named[condition].item(), self.law.surveyed()
        readings, leading = Readings(asked, self.space.basis, [slot]), survey.grid.whole
        forms = [np.array(form) for form in sorted(readings[slot].forms)]
        for form in forms:
            survey, leading = brought_forward(survey, form, leading, False, self.law.guard)
        grid = survey.grid
        read = sorted({k for form in forms for k in np.flatnonzero(grid.units @ form).tolist()})
        mass = survey.mass.sum(axis=tuple(k + 1 for k in range(len(grid.shape)) if k not in read))
        centre = np.rint(survey.moments.mean)
        cells = _Cells(self.space, asked, time, grid, centre, readings, slot)
        along = [cells.along(k) for k in read]
        firsts = [starts for starts, _ in along]
        count = len(grid.modes) * math.prod(map(len, firsts))
        if count > MOST_JUDGED:
            message = Message("strided.condition", condition=condition, states=float(count), most=MOST_JUDGED)
            raise LimitError(message, "too-large", Message("strided.condition_hint"))
        for axis in sorted(range(len(read)), key=lambda axis: len(firsts[axis])):
            mass = _in_cells(mass, axis + 1, int(grid.shear[read[axis], read[axis]]), firsts[axis])
            # The noise of these wide cells must not be taken for that of the narrow ones.
            np.moveaxis(mass, axis + 1, 0)[along[axis][1]] = 0.0
        kept, size = np.flatnonzero(self._beyond_noise(mass)), lanes_at_once(asked)
        for flat in (kept[first : first + size] for first in range(0, len(kept), size)):
            mode, *index = np.unravel_index(flat, mass.shape)
            offsets = {k: starts[i] for k, starts, i in zip(read, firsts, index, strict=True)}
            states, remembered = cells.at(offsets, mode)
            yield Part(states, mass.ravel()[flat], remembered if asked.events else None)


@dataclass(frozen=True, eq=False)
class _Cells:
    """Where a condition can change along the unsheared axes of a grid, in counts from each one's start."""

    space: Space
    asked: System
    time: float
    grid: Grid
    centre: Floats
    readings: Readings
    slot: int

    def at(self, offsets: dict[int, Ints], modes: Ints) -> tuple[Floats, Floats]:
        """States and what events left behind. The condition does not read the other axes."""
        grid, places = self.grid, np.tile(self.centre, (len(modes), 1))
        for k, along in offsets.items():
            places += np.outer(along + (grid.origin - self.centre) @ grid.forms[k], grid.units[k])
        return self.space.states(places), self.space.modes[grid.modes[modes, None], self.space.remembered].T

    def along(self, k: int) -> tuple[Ints, Flags]:
        """Where each cell begins, and whether a clause that reads this axis alone rules it out."""
        every = np.arange((self.grid.shape[k] - 1) * int(self.grid.shear[k, k]) + 1)
        compared = [(kink, self._axes(kink.forms)) for kink in self.readings.kinks if kink.compares]
        compared = [(kink, axes) for kink, axes in compared if k in axes]
        anywhere = self.readings[self.slot].loose or any(len(axes) > 1 for _, axes in compared)
        clauses = self.readings.clauses(Operand(0), np.array([self.slot]))
        clauses = [clause for clause in clauses if self._axes(clause.forms) == {k}]
        changes, possible, size = every == 0, np.zeros(len(every), bool), lanes_at_once(self.asked)
        for mode in range(len(self.grid.modes)):
            column = self._column(mode)
            for along in (every[first : first + size + 1] for first in range(0, len(every), size)):
                values = np.repeat(column, len(along), axis=1)
                values[: self.asked.states] = self.at({k: along}, np.full(len(along), mode))[0]
                self.asked.evaluate(values)
                holds = np.all([along >= 0, *(clause.values(values) != 0 for clause in clauses)], axis=0)
                possible[along] |= holds
                if anywhere:
                    changes[along[1:]] |= holds[1:] | holds[:-1]
                    continue
                for kink, _ in compared:
                    changes[along[1:]] |= np.diff(np.nan_to_num(np.sign(kink.values(values)), nan=2.0)) != 0
        return every[changes], ~possible[changes]

    def _axes(self, forms: frozenset[tuple[float, ...]]) -> set[int]:
        return {k for form in forms for k in np.flatnonzero(self.grid.units @ form).tolist()}

    def _column(self, mode: int) -> Floats:
        remembered = self.at({}, np.array([mode]))[1]
        return settled_at(self.asked, self.time, remembered)


def _in_cells(mass: Floats, axis: int, stride: int, firsts: Ints) -> Floats:
    """The sums along an axis over whole counts, from each of the `firsts` to the next."""
    size = mass.shape[axis]
    count, lines = (size - 1) * stride + 1, np.moveaxis(mass, axis, -1)
    if stride == 1:
        return np.add.reduceat(mass, firsts, axis)
    if len(firsts) == count:
        found = (
            interpolated(lines.reshape(-1, size, 1), np.zeros(lines.size // size), 1 / stride, count) / stride
        )
    else:
        # running[n] sums the kernel up to n - count counts past a point.
        running = np.append(0.0, np.cumsum(np.sinc(np.arange(1 - count, count) / stride) / stride))
        ends = running[np.append(firsts, count) + count - 1 - stride * np.arange(size)[:, None]]
        found = np.einsum("on,nc->oc", lines.reshape(-1, size), np.diff(ends, axis=1))
    return np.moveaxis(found.reshape(*lines.shape[:-1], -1), -1, axis)
