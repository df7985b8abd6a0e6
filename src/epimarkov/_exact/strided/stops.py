"""Events on a grid: those that fire at a stop, and those that a condition fires between stops."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epimarkov._exact.space import Space
from epimarkov._exact.strided.fitting import Survey, brought_forward
from epimarkov._exact.strided.grid import Grid
from epimarkov._exact.strided.kernels import interpolated
from epimarkov._exact.strided.kinks import Readings
from epimarkov._exact.strided.lattice import Lattice
from epimarkov._expressions.values import Floats
from epimarkov._system.blocks import Ints
from epimarkov._system.system import Event


def with_jumps(space: Space, grid: Grid) -> tuple[Grid, Ints]:
    """The grid with every mode that its points lead to, and the flat indices from and to which mass jumps."""
    alarm, found, done = space.system.alarm, [np.empty((2, 0), np.int64)], 0
    if alarm is None:
        return grid, found[0]
    modes, points = grid.modes.tolist(), grid.size // len(grid.modes)
    while done < len(modes):
        one = replace(grid, modes=np.array(modes[done : done + 1]))
        for part in space.chunks(points):
            flat = np.arange(part.start, min(part.stop, points))
            keys = one.keys(flat)
            values = space.values(keys)
            space.system.evaluate(values)
            due = (np.abs(values[alarm]) > 0) & (values[: space.system.states] >= 0).all(axis=0)
            targets = space.after_events(keys[due])[:, -1]
            modes += [mode for mode in np.unique(targets).tolist() if mode not in modes]
            found.append(np.array([np.full(len(targets), modes[done]), targets]) * points + flat[due])
        done += 1
    grid, (mode, flat) = replace(grid, modes=np.sort(modes)), np.divmod(np.hstack(found), points)
    return grid, np.searchsorted(grid.modes, mode) * points + flat


def after_stop(space: Space, law: Lattice) -> Lattice:
    """The law once the events of its instant have fired.

    What they read gets whole axes, so that all the points of a slice across the other axes move alike.
    """
    system, modes = space.system, space.modes[law.grid.modes]
    due = [e for e in system.events if e.condition is not None or (modes[:, e.times] == law.time).any()]
    if not due:
        return law
    read = [slot for event in due for slot in _slots_read(event)]
    sources = [
        s for event in due for move in event.moves if move.sources is not None for s in move.sources.flat
    ]
    readings, survey = Readings(system, space.basis, read), law.surveyed()
    forms = {form for slot in read for form in readings[slot].forms}
    staged = any(m.sources is not None and m.sources.shape[1] > 1 for event in due for m in event.moves)
    for wanted in (forms, {form for slot in sources for form in readings[slot].forms}):
        for form in sorted(wanted):
            survey, _ = brought_forward(survey, np.array(form), survey.grid.whole, True, law.guard)
        moved = _moved(space, survey, law)
        # A source that runs out, or gives from its stages in proportion, needs a whole axis too.
        if moved and not (staged and wanted is forms):
            break
    assert moved
    return replace(law, grid=moved[0], mass=moved[1], error=law.error + 2 * law.level)


def _slots_read(event: Event) -> list[int]:
    return [*event.new_values.ravel(), *(int(slot) for move in event.moves for slot in move.amounts.flat)]


def _moved(space: Space, survey: Survey, law: Lattice) -> tuple[Grid, Floats] | None:
    """None if the points of some slice do not move alike."""
    grid, whole = survey.grid, survey.grid.whole
    possible = (space.states(survey.keys) >= 0).all(axis=0)
    keys, strided = survey.keys[possible], grid.shape[whole:]
    after = space.after_events(keys, law.time)
    after[:, :-1] -= keys[:, :-1]
    slices, firsts, which = np.unique(
        survey.heavy[possible] // int(np.prod(strided)), return_index=True, return_inverse=True
    )
    if (after != after[firsts][which]).any():
        return None
    modes, mode = np.unique(after[firsts, -1], return_inverse=True)
    usual = after[firsts[len(firsts) // 2], :-1]
    moves = grid.in_steps((after[firsts, :-1] - usual).astype(float))
    places = (
        np.array(np.unravel_index(slices, survey.mass.shape[: whole + 1])[1:]).reshape(whole, len(slices)).T
    )
    moves[:, :whole] += places
    low, high = np.floor(moves.min(axis=0)), np.ceil(moves.max(axis=0))
    shape = tuple((high - low + [*[1] * whole, *strided]).astype(int).tolist())
    onto = Grid(grid.forms, grid.steps, grid.origin + usual + low @ grid.steps, shape, whole, modes)
    law.guard(max(onto.size, len(slices) * np.prod(shape[whole:])))
    mass = survey.mass.reshape(-1, *strided)[slices]
    for k in range(whole, len(shape)):
        outer = int(np.prod(shape[whole:k]))
        lines = mass.reshape(len(slices) * outer, grid.shape[k], -1)
        mass = interpolated(lines, np.repeat(low[k] - moves[:, k], outer), 1.0, shape[k])
    found = np.zeros((len(modes), *shape))
    np.add.at(found, (mode, *(moves - low)[:, :whole].T.astype(np.intp)), mass.reshape(-1, *shape[whole:]))
    return onto, found
