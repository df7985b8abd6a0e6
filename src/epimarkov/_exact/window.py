"""The states that carry mass, with the transitions between them. The window grows and shrinks with the law.

A state enters on the *edge*, with no exits. Mass that reaches the edge is dropped and counted, unless there
is too much of it, in which case the heaviest edge states get their exits. So every probability is a lower
bound and the count bounds its error, as in the finite state projection of Munsky and Khammash (2006).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from epimarkov._errors import Error
from epimarkov._exact import window_kernels as kernels
from epimarkov._exact.faults import step_too_long
from epimarkov._exact.gather import WIDTH
from epimarkov._exact.masses import negligible
from epimarkov._exact.meter import Meter
from epimarkov._exact.solver import Equation, Job, Needs, Outline
from epimarkov._exact.space import Cloud, Space
from epimarkov._exact.window_kernels import EDGE, JUMPS, RESOLVED, STATES, TOP_RATE, Links, Rules
from epimarkov._expressions.values import Floats
from epimarkov._kernels.program import program_for
from epimarkov._kernels.state_table import enter, in_order, numbered, table_for
from epimarkov._system.blocks import Ints
from epimarkov._system.rates import check_rates, rates

# Below this many states everything is in the cache, whatever its order.
_SORTED_FROM = 20_000
_UNSORTED_GROWTH = 1.15


def rules_for(job: Job) -> Rules:
    """With a step, a total rate above 1 / dt is a fault."""
    space, dt = job.equation.space, job.equation.dt
    system, copies = space.system, space.system.transitions
    program = program_for(system, system.engine_slots)
    shifts, direction = numbered(space.shifts)
    return Rules(
        evaluator=program.evaluator(),
        code=program.code,
        nodes=program.nodes,
        modes=space.modes,
        values=np.zeros(len(system.literals)),
        origin=space.origin,
        free=space.free,
        basis=space.basis,
        pace=copies.pace,
        people=system.people,
        need_starts=copies.needs.starts,
        need_slots=copies.needs.slots,
        need_amounts=copies.needs.amounts,
        direction=direction,
        shifts=shifts,
        ceiling=job.ceilings,
        alarm=-1 if system.alarm is None else system.alarm,
        most_in_all=(1 + 1e-12) / dt if dt else math.inf,
        times=np.zeros(1),
        series=np.ones((1, 1)),
        powers=np.ones((1, 1)),
        rates=np.zeros((len(shifts), 1)),
    )


def size_in_windows(equation: Equation, outline: Outline, terms: float, overhead: float) -> Needs:
    """`terms` is the cost of an iterate beside that for constant rates; `overhead` is in states."""
    directions = len(np.unique(equation.space.shifts, axis=0))
    # The top rate in a window is about twice that at the mean, and the weights' tails add to the steps.
    work_rate = 3 * outline.flows.sum(axis=0) * (directions + 1) * terms
    return Needs(outline.states, (outline.states + overhead) * work_rate)


class Window:
    """`vectors` has working rows of mass, and last the law itself. The space must be settled."""

    def __init__(self, space: Space, rules: Rules, cloud: Cloud, rows: int, meter: Meter) -> None:
        self.space, self.rules, self._meter = space, rules._replace(modes=space.modes), meter
        terms, directions, count = len(rules.times), len(rules.shifts), len(cloud.mass)
        # The factor leaves room for the copies made in tidying, and for the cloud that is handed out.
        self._bytes_each = 1.5 * (8 * (space.width + rows + terms + 3) + directions * (8 * terms + 4))
        self._tidy_size = count
        self.vectors = np.zeros((rows, count))
        self.vectors[-1] = cloud.mass
        self.links = Links(
            keys=cloud.keys,
            table=np.zeros(0, np.uint32),
            source=np.zeros((directions, count), np.uint32),
            inflow=np.zeros((terms, directions, count)),
            exits=np.zeros((terms + (terms > 1), count)),
            edge=np.arange(count, dtype=np.uint32),
            jumps=np.zeros((2, 0), np.uint32),
            counts=np.array([count, count, 0, 0, 0, 0]),
            reals=np.zeros(2),
            bins=np.zeros(kernels.BINS),
        )
        self._grow(0)

    def __len__(self) -> int:
        return int(self.links.counts[STATES])

    @property
    def mass(self) -> Floats:
        return self.vectors[-1, : len(self)]

    @property
    def top_rate(self) -> float:
        return float(self.links.reals[TOP_RATE])

    def held(self) -> tuple[Ints, Floats]:
        """The keys that have mass, and their masses."""
        kept = np.flatnonzero(self.mass > 0)
        return self.links.keys.take(kept, axis=0), self.mass[kept]

    def tend(self, row: int, allowance: float, weight: float, last: bool = False) -> None:
        while outcome := kernels.tend(self.rules, self.links, self.vectors[row], allowance, weight, last):
            self.attend(outcome)

    def attend(self, outcome: int) -> None:
        """Do what a compiled loop returned for, so that it can go on."""
        if outcome == kernels.FULL:
            self._grow(len(self.rules.shifts))
        elif outcome == kernels.ALARM:
            self._fire_events()
        elif outcome == kernels.FAULT:
            raise self._fault()

    def shed(self, allowance: float) -> float:
        """Drop the lightest states, if they are enough to matter, and return the mass that went."""
        links, count, mass = self.links, len(self), self.mass
        heavy = (mass >= negligible(mass, allowance)) & (mass > 0)
        light = ~heavy
        idle = np.count_nonzero(light) - links.counts[EDGE] - links.counts[JUMPS]
        top = float(links.exits[0, :count].max(initial=0.0, where=heavy))
        if idle < count / 16 and top > 0.9 * self.top_rate:
            return 0.0
        lost = float(mass.sum(where=light))
        mass[light] = links.exits[0, :count][light] = 0.0
        kept, unexplored = heavy.copy(), light
        unexplored[links.edge[: links.counts[EDGE]]] = True
        for source, inflow in zip(links.source[:, :count], links.inflow[0, :, :count], strict=True):
            inflow *= heavy[source]
            kept |= inflow > 0
        order = np.flatnonzero(kept)
        if len(order) >= _SORTED_FROM:
            order = order[in_order(links.keys.take(order, axis=0))]
        links.counts[[JUMPS, RESOLVED]] = 0
        self.vectors[:-1, :count] = 0.0
        self._reorder(order, np.flatnonzero(unexplored[order]), self.vectors[-1:])
        links.reals[TOP_RATE] = top
        return lost

    def keep_sorted(self) -> None:
        """New states lie at the end in no order, where each one misses the cache. Sort once they are many."""
        links, count = self.links, len(self)
        if count > max(_UNSORTED_GROWTH * self._tidy_size, _SORTED_FROM):
            order = in_order(links.keys[:count])
            on_edge = np.zeros(count, bool)
            on_edge[links.edge[: links.counts[EDGE]]] = True
            self._reorder(order, np.flatnonzero(on_edge[order]), self.vectors)

    def _reorder(self, order: Ints, edge: Ints, vectors: Floats) -> None:
        links, before, count = self.links, len(self), len(order)
        renumbered = np.zeros(before, np.uint32)
        renumbered[order] = np.arange(count)
        jumps = links.jumps[:, : links.counts[JUMPS]]
        jumps[:] = renumbered[jumps]
        for row in (*vectors, links.exits[0], *links.inflow[0]):
            row[:count], row[count:before] = row.take(order), 0.0
        for source in links.source:
            source[:count], source[count:before] = renumbered.take(source.take(order)), 0
        links.keys[:count] = links.keys.take(order, axis=0)
        links.edge[: len(edge)] = edge
        links.counts[[STATES, EDGE]] = count, len(edge)
        self.links = links._replace(table=table_for(links.keys, count))
        self._tidy_size = count

    def _grow(self, more: int) -> None:
        count = len(self)
        needed = count + more + len(self.rules.shifts) + 1
        self._meter.hold(needed, self._bytes_each)
        # An odd number of packs in a row keeps the rows from evicting each other from the cache.
        size = min(needed * 3 // 2 + 512, self._meter.budget.room(self._bytes_each))
        size = (size // WIDTH + 1 | 1) * WIDTH

        def widened(old: Any) -> Any:
            new = np.zeros((*old.shape[:-1], size), old.dtype)
            new[..., : min(count, old.shape[-1])] = old[..., :count]
            return new

        self.vectors = widened(self.vectors)
        for name in ("source", "inflow", "exits", "edge", "jumps"):
            self.links = self.links._replace(**{name: widened(getattr(self.links, name))})
        keys = np.empty((size, self.space.width), np.int64)
        keys[:count] = self.links.keys[:count]
        self.links = self.links._replace(keys=keys, table=table_for(keys, count))

    def _fire_events(self) -> None:
        counts = self.links.counts
        waiting = slice(counts[RESOLVED], counts[JUMPS])
        targets = self.space.after_events(self.links.keys[self.links.jumps[0, waiting]])
        if len(self) + len(targets) >= len(self.links.keys):
            self._grow(len(targets))
        links, before, rows = self.links, len(self), np.empty(len(targets), np.int64)
        counts[STATES] = enter(links.table, links.keys, before, targets, rows)
        links.jumps[1, waiting] = rows
        links.edge[counts[EDGE] :][: len(self) - before] = np.arange(before, len(self))
        counts[EDGE] += len(self) - before
        counts[RESOLVED] = counts[JUMPS]
        self.rules = self.rules._replace(modes=self.space.modes)
        self._meter.hold(len(self) + self.space.modes.nbytes / self._bytes_each, self._bytes_each)

    def _fault(self) -> Error:
        system, values = self.space.system, self.rules.values[:, None].copy()
        system.evaluate(values)
        found = rates(system, values)
        check_rates(system, values, found)
        dt = (1 + 1e-12) / self.rules.most_in_all
        return step_too_long(system, values[:, 0], 0, float(found.sum()) * dt, dt)
