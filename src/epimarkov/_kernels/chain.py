"""The chain binomial and its expected step, for a pack of lanes.

A step has five parts, all reckoned from the state at its start:

1. From each state, Binomial(n, 1 - exp(-H)) people leave, where H sums the exposures per person of its
   exits, and are split among them multinomially. Transitions that take nobody fire Poisson(exposure) times.
2. Counts move their whole number of people, as far as those left allow, and carry the fraction forward.
   Those who only passed from one stage to the next are among those left.
3. Travellers arrive, in the stage that they left.
4. Everyone in a fixed stay moves on by one stage, or leaves it.
5. Everyone else arrives.

Noise of intensity s multiplies an exposure by a gamma variate of mean 1 and variance s^2 / dt, one for each
transition, cell and step (Bretó, He, Ionides and King).

The expected step has no noise, rounds those who stay half up, splits the others by largest remainder, and
treats arrivals as counts.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._kernels.choice_tree import aligned_zeros
from epimarkov._kernels.compile import kernel, part, subroutine
from epimarkov._kernels.copies import Copies, copy_tables, grouped, has_people
from epimarkov._kernels.draws import binomial, gamma_of_mean_one, leavers, poisson
from epimarkov._kernels.elementary import decay, least
from epimarkov._kernels.lanes import DT, PENDING, VALUES, Job, Layout, attend, suspend
from epimarkov._kernels.packs import (
    Mask,
    Real,
    Rows,
    floor,
    fma,
    lanes_in,
    mask_of,
    pack_rows,
    select,
    spread,
)
from epimarkov._kernels.stepping import WIDTH, Steps, begin_piece, end_piece, spare_rows, step_tables
from epimarkov._kernels.streams import uniform
from epimarkov._system.blocks import Ints
from epimarkov._system.system import MAX_COUNT, Kind, System

_ROUNDING = 1e-9
_LEFT, _TRAVELLED, _ARRIVED = range(3)
_MAX_EXPOSURE = 1e300


class Chain(NamedTuple):
    """Copies by their part in a step. `exits` are grouped by source, and `counts` by counter.

    `gains` says which of the step's rows each copy adds to. `noises` are the slots of the intensities, and
    `gust` says which of them each copy has, or -1.
    """

    exits: Ints
    exit_starts: Ints
    arrivals: Ints
    counts: Ints
    count_starts: Ints
    stays: Ints
    gains: Ints
    noises: Ints
    gust: Ints
    carries: int
    expected: bool


class Step(NamedTuple):
    """Rows for one step. By state: those who are left, who travel, and who otherwise arrive."""

    lane: Rows
    values: Rows
    left: Rows
    travelled: Rows
    arrived: Rows
    gusts: Rows
    spare: Rows


@part
def _exposure(steps: Steps, chain: Chain, step: Step, copy: int) -> Real:
    exposure = step.lane[steps.exposure[copy]]
    return exposure * step.gusts[chain.gust[copy]] if chain.gust[copy] >= 0 else exposure


@part
def _fire(copies: Copies, chain: Chain, step: Step, copy: int, firings: Real) -> None:
    step.lane[copies.counter[copy]] += firings
    to = chain.gains[copy]
    gains = step.arrived if to == _ARRIVED else step.travelled if to == _TRAVELLED else step.left
    for k in range(copies.change_starts[copy], copies.change_starts[copy + 1]):
        rows = gains if copies.change[k] > 0 else step.left
        rows[copies.changed[k]] = fma(copies.change[k], firings, rows[copies.changed[k]])


@part
def _leave(steps: Steps, copies: Copies, chain: Chain, step: Step, group: int, acting: Mask) -> Mask:
    """The competing exits of one state. Returns where their exposures were sound."""
    first, last = chain.exit_starts[group], chain.exit_starts[group + 1]
    source, spare = copies.source[chain.exits[first]], step.spare
    people = step.values[source]
    sound = people >= 0.0
    if not lanes_in(acting & (people > 0.0)):
        return sound
    # Row 2j holds exit j's hazard, and the next the sum of those after it.
    total = spread(0.0, people)
    for j in range(last - first - 1, -1, -1):
        copy = chain.exits[first + j]
        hazard = _exposure(steps, chain, step, copy)
        if copies.people[copy] != source:
            hazard /= people
        hazard = select(has_people(copies, step.values, copy, True), hazard, 0.0)
        sound &= (hazard >= 0.0) & (hazard < _MAX_EXPOSURE)
        spare[2 * j], spare[2 * j + 1] = hazard, total
        total += hazard
    acting &= sound & (total > 0.0)
    if chain.expected:
        leaving = select(acting, people - floor(fma(people, decay(total)[0], 0.5 + _ROUNDING)), 0.0)
        _share_out(spare, last - first, leaving, select(acting, total, 1.0))
        for j in range(last - first):
            _fire(copies, chain, step, chain.exits[first + j], spare[2 * j + 1])
        return sound
    leaving = leavers(step.lane, people, total, acting)
    for j in range(last - first - 1):
        if not lanes_in(leaving > 0.0):
            return sound
        per_total = 1.0 / (spare[2 * j] + spare[2 * j + 1])
        taken = binomial(
            step.lane, leaving, spare[2 * j] * per_total, spare[2 * j + 1] * per_total, leaving > 0.0
        )
        _fire(copies, chain, step, chain.exits[first + j], taken)
        leaving -= taken
    _fire(copies, chain, step, chain.exits[last - 1], leaving)
    return sound


@subroutine
def _share_out(spare: Rows, exits: int, leaving: Real, total: Real) -> None:
    """Write whole shares to the odd rows, by largest remainder. A tie goes to the larger hazard."""
    rest = leaving
    for j in range(exits):
        spare[2 * j] = select(leaving > 0.0, spare[2 * j] / total * leaving, 0.0)
        spare[2 * j + 1] = least(floor(spare[2 * j] + _ROUNDING), rest)
        rest -= spare[2 * j + 1]
    while lanes_in(rest > 0.0):
        best, winner = spread(-1.0, rest), spread(0.0, rest)
        for j in range(exits):
            claim = spare[2 * j] - spare[2 * j + 1] + _ROUNDING * spare[2 * j] / leaving
            best, winner = select(claim > best, claim, best), select(claim > best, j, winner)
        for j in range(exits):
            spare[2 * j + 1] += select((winner == j) & (rest > 0.0), 1.0, 0.0)
        rest -= 1.0


@subroutine
def _count(steps: Steps, copies: Copies, chain: Chain, step: Step, group: int, acting: Mask) -> Mask:
    """One count in one cell. Its source's stages give in proportion, by systematic sampling."""
    first, last = chain.count_starts[group], chain.count_starts[group + 1]
    lane = step.lane
    amount, present = spread(0.0, lane), spread(0.0, lane)
    sound, possible = amount == 0.0, amount != 0.0
    for copy in chain.counts[first:last]:
        exposure, able = lane[steps.exposure[copy]], has_people(copies, step.values, copy, True)
        valid = (exposure >= 0.0) & (exposure < _MAX_EXPOSURE)
        sound &= valid | ~able
        possible |= able
        amount += select(valid, exposure, 0.0)
        present += step.left[copies.source[copy]] if copies.source[copy] >= 0 else spread(2 * MAX_COUNT, lane)
    carried = lane[chain.carries + group] + amount
    # Every step so far may have added its rounding to the carry.
    due = floor(carried + least(fma(1e-15 * amount, lane[PENDING], _ROUNDING), 0.25))
    lane[chain.carries + group] = select(acting, carried - due, lane[chain.carries + group])
    moved = select(acting & possible, least(due, present), 0.0)
    offset = spread(0.5, lane) if chain.expected or last - first == 1 else uniform(lane, moved > 0.0)
    passed, done = spread(0.0, lane), spread(0.0, lane)
    for copy in chain.counts[first : last - 1]:
        stage = step.left[copies.source[copy]]
        passed += stage
        taken = select(
            moved > 0.0, least(least(floor(fma(moved, passed / present, offset)), moved) - done, stage), 0.0
        )
        _fire(copies, chain, step, copy, taken)
        done += taken
    _fire(copies, chain, step, chain.counts[last - 1], moved - done)
    return sound


@part
def _take_step(steps: Steps, copies: Copies, chain: Chain, step: Step, acting: Mask) -> Mask:
    for state in range(steps.time):
        step.left[state], step.travelled[state], step.arrived[state] = step.values[state], 0.0, 0.0
    sound = acting
    for k in range(len(chain.noises)):
        intensity = step.values[chain.noises[k]]
        sound &= (intensity >= 0.0) & (intensity < MAX_COUNT)
        step.gusts[k] = gamma_of_mean_one(step.lane, intensity * intensity / step.lane[DT], sound)
    for group in range(len(chain.exit_starts) - 1):
        sound &= _leave(steps, copies, chain, step, group, acting)
    for copy in chain.arrivals:
        mean = select(has_people(copies, step.values, copy, True), _exposure(steps, chain, step, copy), 0.0)
        sound &= (mean >= 0.0) & (mean <= MAX_COUNT)
        _fire(copies, chain, step, copy, poisson(step.lane, mean, sound))
    for group in range(len(chain.count_starts) - 1):
        sound &= _count(steps, copies, chain, step, group, acting)
    for state in range(steps.time):
        step.left[state] += step.travelled[state]
    for copy in chain.stays:
        _fire(copies, chain, step, copy, select(acting, step.left[copies.source[copy]], 0.0))
    for state in range(steps.time):
        step.left[state] += step.arrived[state]
        sound &= step.left[state] <= MAX_COUNT
    return sound


@kernel
def _drive(
    job: Job, work: Floats, owners: Ints, room: Floats, steps: Steps, copies: Copies, chain: Chain
) -> None:
    size = WIDTH * steps.time
    step = Step(
        pack_rows(work, 0, WIDTH, WIDTH),
        pack_rows(work, VALUES * WIDTH, WIDTH, WIDTH),
        pack_rows(room, 0, WIDTH, WIDTH),
        pack_rows(room, size, WIDTH, WIDTH),
        pack_rows(room, 2 * size, WIDTH, WIDTH),
        pack_rows(room, 3 * size, WIDTH, WIDTH),
        pack_rows(room, 3 * size + WIDTH * len(chain.noises), WIDTH, WIDTH),
    )
    live, taken, due = 0, 0, 2**WIDTH - 1
    for _ in range(
        1 + job.budget // (64 * (len(copies.pace) + 1) + len(steps.code) * (16 if steps.timed else 1))
    ):
        before = taken
        if due:
            live, taken = attend(job, work, WIDTH, owners, live, due, taken)
            if not live:
                break
        lanes = mask_of(live, step.lane)
        complete = begin_piece(steps, step.lane, step.values, step.spare, lanes, taken != before)
        sound = _take_step(steps, copies, chain, step, complete) if lanes_in(complete) else complete
        due = end_piece(steps, step.lane, step.values, step.left, lanes, complete, sound)
    suspend(job, work, WIDTH, owners, live)


@dataclass(eq=False)
class ChainKernel:
    system: System
    layout: Layout
    watches: Ints
    expected: bool
    width = WIDTH

    def __post_init__(self) -> None:
        copies = self.system.transitions
        self._copies = copy_tables(self.system, self.layout)
        self._steps = step_tables(self.system, self.layout, self.watches, WIDTH)
        counted = (copies.kind == Kind.COUNT) | (self.expected & (copies.source < 0))
        staying = copies.kind == Kind.STAY
        exits, counts = np.flatnonzero(~counted & ~staying & (copies.source >= 0)), np.flatnonzero(counted)
        passing = (copies.counter < 0) & ~staying
        noisy = np.flatnonzero((copies.noise >= 0) & (not self.expected))
        owners = copies.declared[noisy] * self.system.cells + copies.cell[noisy]
        gust = np.full(len(copies), -1)
        _, first, gust[noisy] = np.unique(owners, return_index=True, return_inverse=True)
        self._chain = Chain(
            *grouped(exits, copies.source[exits]),
            np.flatnonzero(~counted & (copies.source < 0)),
            *grouped(counts, copies.counter[counts]),
            np.flatnonzero(staying),
            np.select([copies.kind == Kind.MOVEMENT, passing], [_TRAVELLED, _LEFT], _ARRIVED),
            copies.noise[noisy[first]],
            gust,
            self.layout.extra + len(self._steps.paces),
            self.expected,
        )
        self.extra_fields = len(self._steps.paces) + len(self._chain.count_starts) - 1
        self.changing = self.layout.extra + self.extra_fields
        self.fields = np.arange(self.changing)
        spare = max(spare_rows(self._steps), 2 * np.diff(self._chain.exit_starts).max(initial=0))
        self._room = WIDTH * (3 * self.system.states + len(self._chain.noises) + spare)

    def run(self, job: Job, work: Floats, owners: Ints) -> None:
        _drive(job, work, owners, aligned_zeros(self._room), self._steps, self._copies, self._chain)
