"""The diffusion approximation by Euler and Maruyama's scheme, for a pack of lanes.

A copy whose mean number of firings in a step is m fires m + sqrt(m) Z times, with Z standard normal.
That noise acts on flows, never on states, so whatever the transitions conserve is conserved. A flow is cut
where it would take more than its source holds. One that runs backwards is cut where its target is empty,
and the part cut is owed against its next flows, or an empty target would draw people in.

Environmental noise on a transition or a parameter adds to those firings. On a compartment it then multiplies
the count by exp(s dW - s^2 dt / 2), which is exact for dX = s X dW and keeps the count above 0.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._kernels.choice_tree import aligned_zeros
from epimarkov._kernels.compile import kernel, part
from epimarkov._kernels.copies import Copies, copy_tables, has_people
from epimarkov._kernels.draws import normal
from epimarkov._kernels.elementary import decay, least, most
from epimarkov._kernels.lanes import DT, VALUES, Job, Layout, attend, suspend
from epimarkov._kernels.packs import (
    Mask,
    Rows,
    absolute,
    fma,
    lanes_in,
    mask_of,
    pack_rows,
    rows_from,
    select,
    sqrt,
)
from epimarkov._kernels.stepping import WIDTH, Steps, begin_piece, end_piece, spare_rows, step_tables
from epimarkov._system.blocks import Ints
from epimarkov._system.system import MAX_COUNT, System


class Terms(NamedTuple):
    """The terms of `Noises` by copy: those of copy j run from `starts[j]`, after those on states.

    `chance` and `environment` scale the two kinds of noise.
    """

    starts: Ints
    wiener: Ints
    intensity: Ints
    pace: Ints
    people: Ints
    wieners: int
    chance: float
    environment: float


def _terms(system: System) -> Terms:
    copies = np.arange(len(system.transitions) + 1)
    if (noises := system.noises) is None:
        none = np.empty(0, np.int64)
        return Terms(0 * copies, none, none, none, none, 0, 1.0, 1.0)
    order = np.argsort(noises.copy, kind="stable")
    return Terms(
        np.searchsorted(noises.copy[order], copies),
        noises.wiener[order],
        noises.intensity[order],
        noises.pace[order],
        noises.people[order],
        len(noises.names),
        float(noises.demographic),
        1.0,
    )


@part
def _take_step(
    steps: Steps, copies: Copies, terms: Terms, lane: Rows, values: Rows, new: Rows, acting: Mask
) -> Mask:
    for state in range(steps.time):
        new[state] = values[state]
    sound, debts = acting, steps.layout.extra + len(steps.paces)
    increments = rows_from(new, steps.time)
    for wiener in range(terms.wieners):
        increments[wiener] = terms.environment * sqrt(lane[DT]) * normal(lane, acting)
    for k in range(len(terms.wiener)):
        sound &= (values[terms.intensity[k]] >= 0.0) & (values[terms.intensity[k]] < MAX_COUNT)
    for copy in range(len(copies.pace)):
        able = has_people(copies, values, copy, False)
        exposure = select(able, lane[steps.exposure[copy]], 0.0)
        sound &= (exposure >= 0.0) & (exposure <= (1.0 if copies.people[copy] < steps.time else MAX_COUNT))
        mean = exposure * values[copies.people[copy]]
        flowing, shaken = sound & (mean > 0.0), mean
        for k in range(terms.starts[copy], terms.starts[copy + 1]):
            size = select(
                able, values[terms.intensity[k]] * values[terms.pace[k]] * values[terms.people[k]], 0.0
            )
            flowing |= sound & (absolute(size) > 0.0)
            shaken = fma(size, increments[terms.wiener[k]], shaken)
        if not lanes_in(flowing):
            continue
        if terms.chance:
            shaken = fma(terms.chance * sqrt(mean), normal(lane, flowing), shaken)
        wished = select(flowing, shaken - lane[debts + copy], 0.0)
        flow = wished
        for k in range(copies.change_starts[copy], copies.change_starts[copy + 1]):
            bound = new[copies.changed[k]] / -copies.change[k]
            flow = least(flow, bound) if copies.change[k] < 0 else most(flow, bound)
        lane[debts + copy] = select(flowing, most(flow - wished, 0.0), lane[debts + copy])
        lane[copies.counter[copy]] += flow
        for k in range(copies.change_starts[copy], copies.change_starts[copy + 1]):
            new[copies.changed[k]] = most(fma(copies.change[k], flow, new[copies.changed[k]]), 0.0)
    for k in range(terms.starts[0]):
        intensity = values[terms.intensity[k]]
        halved = 0.5 * terms.environment**2 * intensity * lane[DT]
        power = intensity * (increments[terms.wiener[k]] - halved)
        factor = decay(absolute(power))[0]
        new[terms.people[k]] *= select(power > 0.0, 1.0 / factor, factor)
    for state in range(steps.time):
        sound &= new[state] <= MAX_COUNT
    return sound


@kernel
def _drive(
    job: Job, work: Floats, owners: Ints, room: Floats, steps: Steps, copies: Copies, terms: Terms
) -> None:
    lane, values = pack_rows(work, 0, WIDTH, WIDTH), pack_rows(work, VALUES * WIDTH, WIDTH, WIDTH)
    new, spare = (
        pack_rows(room, 0, WIDTH, WIDTH),
        pack_rows(room, WIDTH * (steps.time + terms.wieners), WIDTH, WIDTH),
    )
    live, taken, due = 0, 0, 2**WIDTH - 1
    for _ in range(
        1
        + job.budget
        // (32 * (len(copies.pace) + len(terms.wiener) + 1) + len(steps.code) * (16 if steps.timed else 1))
    ):
        before = taken
        if due:
            live, taken = attend(job, work, WIDTH, owners, live, due, taken)
            if not live:
                break
        lanes = mask_of(live, lane)
        complete = begin_piece(steps, lane, values, spare, lanes, taken != before)
        sound = _take_step(steps, copies, terms, lane, values, new, complete)
        due = end_piece(steps, lane, values, new, lanes, complete, sound)
    suspend(job, work, WIDTH, owners, live)


@dataclass(eq=False)
class DiffusionKernel:
    system: System
    layout: Layout
    watches: Ints
    # Below 1, the paths keep closer to the ODE, as in a larger population.
    noise_scale: float = 1.0
    width = WIDTH

    def __post_init__(self) -> None:
        self._copies = copy_tables(self.system, self.layout)
        self._terms = _terms(self.system)
        self._steps = step_tables(self.system, self.layout, self.watches, WIDTH)
        self.extra_fields = len(self._steps.paces) + len(self.system.transitions)
        self.changing = self.layout.extra + self.extra_fields
        self.fields = np.arange(self.changing)

    def run(self, job: Job, work: Floats, owners: Ints) -> None:
        scale = float(self.noise_scale)
        terms = self._terms._replace(chance=scale * self._terms.chance, environment=scale)
        room = aligned_zeros(WIDTH * (self.system.states + terms.wieners + spare_rows(self._steps)))
        _drive(job, work, owners, room, self._steps, self._copies, terms)
