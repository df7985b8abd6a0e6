"""The bootstrap particle filter (Gordon, Salmond and Smith, 1993), on the lanes of a sampler.

Particles move to the next row as the model does, are weighted by the density of its reports, and are
resampled systematically. The product of the mean weights estimates the likelihood without bias.

A lane keeps its own random stream whoever's state it takes, and draws its next event afresh, which the Markov
property allows. So copies part at once, and the result depends on the seed alone.
"""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from epimarkov._expressions.values import Floats
from epimarkov._inference.data.observed_data import ObservedData
from epimarkov._inference.filters.densities import Densities
from epimarkov._inference.filters.evaluation import Evaluation, Moment, impossibility, moment_of
from epimarkov._inference.filters.schedule import Stop
from epimarkov._kernels import lanes as field
from epimarkov._kernels.choice_tree import aligned_zeros
from epimarkov._kernels.compile import kernel
from epimarkov._kernels.elementary import decay
from epimarkov._kernels.lanes import CHOICE, FRESH, NOW, PENDING, REACHED, STATUS
from epimarkov._kernels.packs import pack_rows, pointer
from epimarkov._kernels.streams import starting_states
from epimarkov._language.words import Words
from epimarkov._simulation.sampling.lanes import Lanes
from epimarkov._simulation.sampling.sampler import Sampler
from epimarkov._system.blocks import Ints

Perturb = Callable[[int, dict[str, Floats]], Mapping[str, Any]]

# With fewer particles than this for each thread, handing them over costs more than it saves.
_FEWEST_FOR_A_THREAD = 1000
_PACK = 16


@kernel
def _resample(
    lanes: Floats, weights: Floats, offset: float, tick: float, parents: Ints
) -> tuple[float, float]:
    """Turn log weights into weights, and resample in place. Returns their log mean and effective number."""
    count, top = len(weights), -math.inf
    for k in range(count):
        top = max(top, weights[k])
    if top == -math.inf:
        return top, 0.0
    total, squares = 0.0, 0.0
    packed = count - count % _PACK
    for k in range(0, packed, _PACK):
        pack = pack_rows(weights, k, _PACK, _PACK)
        pack[0] = decay(top - pack[0])[0]
    for k in range(packed, count):
        weights[k] = decay(top - weights[k])[0]
    for k in range(count):
        total += weights[k]
        squares += weights[k] ** 2
    # `parents` first holds how many children each particle has.
    running, given = 0.0, 0
    for k in range(count):
        running += weights[k]
        due = min(int(running / total * count + offset), count)
        parents[k], given = due - given, due
    # A particle with children stays where it is, and its other children take the places of the childless.
    free, width = 0, lanes.shape[1]
    for k in range(count):
        source = pointer(lanes, k * width)
        source[NOW], source[PENDING], source[CHOICE] = tick, tick, FRESH
        for _ in range(parents[k] - 1):
            while parents[free] != 0:
                free += 1
            parents[free] = -1 - k
            target = pointer(lanes, free * width)
            for at in range(NOW, width):
                target[at] = source[at]
    for k in range(count):
        parents[k] = k if parents[k] > 0 else -1 - parents[k]
    return top + math.log(total / count), total**2 / squares


@kernel
def _all_reached(lanes: Floats) -> bool:
    reached = 0
    for k in range(len(lanes)):
        reached += lanes[k, STATUS] == REACHED
    return reached == len(lanes)


class Particles(Lanes):
    """Lanes that stop often, and so keep what a call of their kernel needs."""

    _kept: field.Job
    _work: tuple[Floats, Ints]

    def __init__(self, sampler: Sampler, seed: int, count: int, pinned: Mapping[str, Any]) -> None:
        alike = not any(np.ndim(value) for value in pinned.values())
        super().__init__(sampler, seed, 0, 1 if alike else count, pinned)
        if alike:
            self.memory = np.repeat(self.memory, count, axis=0)
            self.memory[:, :4] = starting_states(seed, 0, count).T

    def parts(self, count: int, job: field.Job) -> list[Particles]:
        """Views that together hold every lane. `job` is any job of this sampler that records nothing."""
        edges, width = np.arange(count + 1) * len(self.memory) // count, self.sampler.kernel.width
        parts = [copy.copy(self) for _ in range(count)]
        for part, first, last in zip(parts, edges.tolist(), edges[1:].tolist(), strict=False):
            part.memory, part.first_run = self.memory[first:last], first
            part._kept = job._replace(memory=part.memory, todo=np.arange(last - first))
            part._work = aligned_zeros(width * len(job.fields)), np.zeros(width, np.int64)
        return parts

    def plain_job(self) -> field.Job:
        return self._job(0.0, None, keeps_log=False)._replace(memory=np.empty((0, 0)))

    def move(self, tick: float) -> None:
        """`advance`, for one of `parts`. Mostly one call of the kernel is enough."""
        self.memory[:, STATUS] = field.RUNNING
        self.sampler.kernel.run(self._kept._replace(stop=tick), *self._work)
        if not _all_reached(self.memory):
            self.advance(tick)

    def with_counts(self, densities: Densities) -> Floats:
        """A copy of the values, which holds the counts of the open windows."""
        values = self.values.copy()
        values[densities.slots] = self.counters[densities.counters]
        return values

    def pass_rows(self, stop: Stop) -> None:
        """Move up what is due of each delayed series whose row ends here."""
        for series in stop.delayed:
            assert series.delay is not None
            due, fired = series.delay.due, self.counters[self.sampler.system.counters_of(series.counts)]
            self.values[due] = series.delay.pass_row(self.values[due], fired)

    def pins(self) -> dict[str, Floats]:
        return {name: self.values[slots.flat[0]].copy() for name, slots in self.sampler.system.pins.items()}

    def repin(self, pinned: Mapping[str, Any], tick: float) -> None:
        """Give the lanes, which stand at the tick, new parameters."""
        for name, value in pinned.items():
            self.values[self.sampler.system.pins[name].ravel()] = value
        self.memory[:, NOW] = tick
        self._pass_instant(np.arange(len(self.memory)), self.sampler.times_of(self.memory[:, NOW]))


def unguided(
    particles: Particles, stops: list[Stop], densities: Densities, poll: Callable[[], None]
) -> Iterator[tuple[int, Moment]]:
    """Each row and its moment, on paths that no report steers."""
    system, weights = particles.sampler.system, np.ones(len(particles.memory))
    for stop in stops:
        particles.advance(stop.tick, poll=lambda _: poll())
        particles.pass_rows(stop)
        if stop.row >= 0:
            yield (
                stop.row,
                moment_of(system, stop.time, particles.with_counts(densities), weights, stop.readable),
            )
        particles.counters[stop.cleared] = 0.0


class ParticleFilter:
    def __init__(
        self,
        sampler: Sampler,
        observed_data: ObservedData,
        stops: list[Stop],
        densities: Densities,
        subject: Words,
    ) -> None:
        self._sampler, self._observed_data, self._stops = sampler, observed_data, stops
        self._densities, self._subject = densities, subject
        self._job: field.Job | None = None

    def run(
        self,
        pinned: Mapping[str, Any],
        count: int,
        seed: int,
        threads: int,
        *,
        perturb: Perturb | None = None,
        keep: bool = False,
        origin: tuple[Moment, float] | None = None,
    ) -> Evaluation:
        """With an `origin`, the particles start as a sample of that moment, at that tick."""
        particles = Particles(self._sampler, seed, count, pinned)
        if origin:
            moment, tick = origin
            particles.values[:] = moment.values[:, moment.sample(count, np.random.default_rng([seed, 3]))]
            particles.repin({}, tick)
        self._job = self._job or particles.plain_job()
        parts = particles.parts(max(min(threads, count // _FEWEST_FOR_A_THREAD), 1), self._job)
        memory, observed = particles.memory, self._observed_data.observed
        found = Evaluation(np.zeros(len(observed)), np.full(len(observed), float(count)))
        assert found.effective is not None
        # Resampling has a stream of its own, with a number for each row that holds a report.
        offsets = iter(np.random.default_rng([seed, 1]).random(len(observed)).tolist())
        weights, parents = np.empty(count), np.arange(count)
        with ThreadPoolExecutor(len(parts) - 1) if len(parts) > 1 else contextlib.nullcontext() as pool:
            for stop in self._stops:
                others = [pool.submit(part.move, stop.tick) for part in parts[1:] if pool]
                parts[0].move(stop.tick)
                for other in others:
                    other.result()
                particles.pass_rows(stop)
                row = stop.row
                held = particles.with_counts(self._densities) if keep and row >= 0 else None
                if row >= 0 and observed[row]:
                    self._densities.of_lanes(memory, field.VALUES, row, weights)
                    found.terms[row], found.effective[row] = _resample(
                        memory, weights, next(offsets), stop.tick, parents
                    )
                    if found.terms[row] == -math.inf:
                        found.explain = partial(self._explain, particles, stop)
                        break
                elif row >= 0:
                    weights[:] = 1.0
                if held is not None:
                    found.moments.append(self._moment(stop, held, weights))
                    found.parents.append(parents.copy() if observed[row] else np.arange(count))
                if len(stop.cleared):
                    particles.counters[stop.cleared] = 0.0
                if perturb and 0 <= row < len(observed) - 1:
                    particles.repin(perturb(row + 1, particles.pins()), stop.tick)
        found.swarm = particles.pins()
        return found

    def _moment(self, stop: Stop, values: Floats, weights: Floats) -> Moment:
        return moment_of(self._sampler.system, stop.time, values, weights, stop.readable)

    def _explain(self, particles: Particles, stop: Stop) -> str:
        before = self._moment(stop, particles.with_counts(self._densities), np.ones(len(particles.memory)))
        return impossibility(self._subject, before, stop.row, self._observed_data, self._densities)
