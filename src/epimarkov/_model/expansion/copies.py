"""Expanding each declared transition into its copies: one for each cell, stage and destination."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epimarkov._errors import LimitError
from epimarkov._language.words import Message
from epimarkov._model.declaration import Movement, Transition, Value
from epimarkov._model.expansion.builder import Field
from epimarkov._model.expansion.cells import cells_in
from epimarkov._model.expansion.fields import SWITCHED, Resolver
from epimarkov._system.blocks import Ints
from epimarkov._system.system import Kind, Ragged, Transitions

MAX_COPIES = 5_000_000
_KINDS = {"rate": Kind.RATE, "chance": Kind.CHANCE, "count": Kind.COUNT, "after": Kind.STAY}


@dataclass(frozen=True)
class _Batch:
    """Copies that differ only in their slots."""

    declared: int
    kind: Kind
    cell: Ints
    source: Ints | None
    pace: Ints
    per_person: bool
    changes: Sequence[tuple[Ints, int]]
    needs: Sequence[tuple[Ints, int]]
    counted: bool = True


def expand_transitions(resolve: Resolver, stays: dict[str, Ints]) -> Transitions:
    """`stays` holds, for each transition with `after`, its length in steps in each cell."""
    batches: list[_Batch] = []
    noise: list[Ints] = []
    room = MAX_COPIES
    for declared, transition in enumerate(resolve.model.transitions.values()):
        if isinstance(transition, Movement):
            found = _movement(resolve, declared, transition, room)
        else:
            found = _within_cells(resolve, declared, transition, stays.get(transition.name))
        copies = sum(len(batch.cell) for batch in found)
        _check_room(resolve, transition, copies, room)
        batches += found
        by_cell = _noise(resolve, transition)
        noise += [by_cell[batch.cell] for batch in found]
        room -= copies
    cells = int(np.prod(resolve.build.shape))
    sizes = [len(batch.cell) for batch in batches]

    def joined(parts: Sequence[Ints]) -> Ints:
        return np.concatenate([np.empty(0, np.int64), *parts])

    def ragged(lists: Sequence[Sequence[tuple[Ints, int]]]) -> Ragged:
        filled = [(items, size) for items, size in zip(lists, sizes, strict=True) if items]
        return Ragged(
            np.append(0, np.cumsum(np.repeat([len(items) for items in lists], sizes))).astype(np.int64),
            joined([np.stack([slots for slots, _ in items], axis=1).ravel() for items, _ in filled]),
            joined([np.tile([amount for _, amount in items], size) for items, size in filled]),
        )

    return Transitions(
        declared=np.repeat([batch.declared for batch in batches], sizes),
        kind=np.repeat([int(batch.kind) for batch in batches], sizes),
        cell=joined([batch.cell for batch in batches]),
        source=joined([np.full(len(b.cell), -1) if b.source is None else b.source for b in batches]),
        pace=joined([batch.pace for batch in batches]),
        per_person=np.repeat([batch.per_person for batch in batches], sizes),
        counter=joined(
            [b.declared * cells + b.cell if b.counted else np.full(len(b.cell), -1) for b in batches]
        ),
        changes=ragged([batch.changes for batch in batches]),
        needs=ragged([batch.needs for batch in batches]),
        noise=joined(noise),
    )


def with_counter(copies: Transitions, declared: int, states: Ints) -> Transitions:
    """The copies, where each firing of one transition also adds 1 to the state given for its cell."""
    old = copies.changes
    counted = (copies.declared == declared) & (copies.counter >= 0)
    ends = old.starts[1:][counted]
    changes = Ragged(
        old.starts + np.append(0, np.cumsum(counted)),
        np.insert(old.slots, ends, states[copies.cell[counted]]),
        np.insert(old.amounts, ends, 1),
    )
    return replace(copies, changes=changes)


def _noise(resolve: Resolver, transition: Transition | Movement) -> Ints:
    if isinstance(transition, Movement) or transition.noise is None:
        return np.full(int(np.prod(resolve.build.shape)), -1)
    return intensity_by_cell(resolve, transition.name, transition.noise)


def intensity_by_cell(resolve: Resolver, name: str, intensity: Value) -> Ints:
    field = resolve.by_cell(intensity, SWITCHED)
    if field.follows:
        message = Message("errors.transition.moving_noise", name=name)
        hint = Message("errors.transition.moving_noise_hint")
        raise resolve.model.source.error(intensity.key, message, "bad-noise", hint)
    return resolve.build.per_cell(field)


def paces_of(resolve: Resolver, transition: Transition, steps: Ints | None, one: int) -> tuple[Ints, Ints]:
    """The two slots whose product is the rate of each copy of this transition. `one` holds 1."""
    batches = _within_cells(resolve, 0, transition, steps)
    people = [
        b.source if b.per_person and b.source is not None else np.full(len(b.cell), one) for b in batches
    ]
    return np.concatenate([batch.pace for batch in batches]), np.concatenate(people)


def _within_cells(
    resolve: Resolver, declared: int, transition: Transition, steps: Ints | None
) -> list[_Batch]:
    build, model = resolve.build, resolve.model
    cell = np.flatnonzero(cells_in(model, transition.where))
    change = transition.change
    states = {name: _by_stage(resolve, name)[cell] for name in change}
    staged = [name for name in change if change[name] < 0 and states[name].shape[1] > 1]
    if len(staged) > 1 or any(change[name] < -1 for name in staged):
        message = Message("errors.transition.several_staged", name=transition.name)
        hint = Message("errors.transition.several_staged_hint")
        raise model.source.error(("transitions", transition.name), message, "bad-transition", hint)
    source = transition.source
    varying = staged[0] if staged else source
    present = [
        (build.per_cell(resolve.headcount(name))[cell], amount)
        for name, amount in transition.takes.items()
        if name != varying or amount > 1
    ]
    stages = states[varying].shape[1] if varying else 1
    amount, per_person = _pace(resolve, transition)
    batches = []
    for stage in range(stages):
        pace = amount
        if stages > 1 and not per_person and varying:
            part = build.leaf(resolve.states[varying][..., stage], build.cell_axes)
            pace = build.apply("*", amount, build.apply("/", part, resolve.headcount(varying)))
        own = {name: slots[:, stage if name == varying else 0] for name, slots in states.items()}
        leave = _Batch(
            declared,
            _KINDS[transition.form],
            cell,
            own[source] if source else None,
            build.per_cell(pace)[cell],
            per_person,
            [(own[name], change[name]) for name in change],
            [(own[varying], 1), *present] if varying else present,
        )
        last = steps[cell] if steps is not None else np.full(len(cell), transition.stages)
        onward = stage + 1 < last
        batches.append(_only(leave, ~onward))
        if varying and onward.any():
            moves_on = [(own[varying], -1), (states[varying][:, stage + 1], 1)]
            batches.append(_only(replace(leave, changes=moves_on, counted=False), onward))
    return batches


def _pace(resolve: Resolver, transition: Transition) -> tuple[Field, bool]:
    """The transition's pace, and whether that is per person."""
    build, form = resolve.build, transition.form
    if form == "after":
        return build.zero, True
    if form == "count":
        return resolve.in_people(resolve.people(transition.amount, SWITCHED, transition.where)), False
    pace = resolve.by_cell(transition.amount, SWITCHED)
    each = None
    if form == "chance":
        each = build.apply("hazard", pace)
    elif transition.source:
        each = _without_factor(resolve, pace, resolve.name(transition.source, SWITCHED))
    pace = each or resolve.in_people(pace)
    if transition.stages > 1:
        pace = build.apply("*", build.number(transition.stages), pace)
    return pace, each is not None


def _without_factor(resolve: Resolver, product: Field, factor: Field) -> Field | None:
    """product / factor, if the factor can simply be struck out."""
    build = resolve.build
    if product is factor:
        return build.one
    if product.op == "+":
        terms = [_without_factor(resolve, term, factor) for term in product.args]
        return build.apply("+", *filter(None, terms)) if all(terms) else None
    for position in {"*": (0, 1), "/": (0,), "neg": (0,)}.get(product.op, ()):
        if rest := _without_factor(resolve, product.args[position], factor):
            if product.op == "*" and rest is build.one:
                return product.args[1 - position]
            return build.apply(product.op, *product.args[:position], rest, *product.args[position + 1 :])
    return None


def _movement(resolve: Resolver, declared: int, movement: Movement, room: int) -> list[_Batch]:
    build, model = resolve.build, resolve.model
    axis = list(model.groups).index(movement.along)
    column, size = len(build.shape) + axis, build.shape[axis]
    pace = resolve.value(movement.amount, SWITCHED)
    matrix = bool(pace.axes - build.cell_axes)
    if matrix and (pace.axes - build.cell_axes != {column} or movement.onward):
        hint = Message("errors.transition.matrix_hint", size=size)
        message = Message("errors.transition.matrix", name=movement.name, along=movement.along)
        raise model.source.error(movement.amount.key, message, "bad-shape", hint)
    label = np.indices(build.shape)[axis].ravel()
    picked = cells_in(model, movement.where)
    if matrix:
        paces = _matrix_paces(resolve, movement, pace, axis)
        cell, target = np.nonzero((paces != build.zero_slot) & picked[:, None])
        paces = paces[cell, target]
    else:
        pace = build.apply("hazard", pace) if movement.form == "chance" else pace
        if movement.onward:
            cell = np.flatnonzero(picked & (label < size - 1))
            target = label[cell] + 1
        else:
            _check_room(resolve, movement, int(picked.sum()) * (size - 1), room)
            cell, target = np.nonzero((label[:, None] != np.arange(size)) & picked[:, None])
            pace = build.apply("/", pace, build.number(max(size - 1, 1)))
        paces = build.per_cell(pace)[cell]
    arrival = cell + (target - label[cell]) * int(np.prod(build.shape[axis + 1 :]))
    stages = [stage for name in movement.compartments for stage in _by_stage(resolve, name).T]
    _check_room(resolve, movement, len(cell) * len(stages), room)
    return [
        _Batch(
            declared,
            Kind.MOVEMENT,
            cell,
            at[cell],
            paces,
            True,
            [(at[cell], -1), (at[arrival], 1)],
            [(at[cell], 1)],
        )
        for at in stages
    ]


def _matrix_paces(resolve: Resolver, movement: Movement, matrix: Field, axis: int) -> Ints:
    """The hazard slots, shaped (cells, destinations). The diagonal stands for staying, and is left out."""
    build = resolve.build
    column, size = len(build.shape) + axis, build.shape[axis]
    axes = matrix.axes | {axis}
    staying = np.eye(size, dtype=bool).reshape(build.shape_of((axis, column)))
    entries = np.where(staying, build.zero_slot, build.spread(matrix, axes))
    paces = build.leaf(entries, axes)
    if movement.form == "chance":
        # Sharing out the hazard of leaving makes each entry exactly the chance of that move in one time unit.
        leaving = build.total(np.moveaxis(entries, column, -1), axes - {column})
        paces = build.apply("*", build.apply("/", paces, leaving), build.apply("hazard", leaving))
    slots = np.where(
        entries == build.zero_slot, build.zero_slot, build.spread(paces, build.cell_axes | {column})
    )
    return slots.reshape(-1, size)


def _check_room(resolve: Resolver, transition: Transition | Movement, copies: int, room: int) -> None:
    if copies > room:
        raise LimitError(
            Message("errors.size.transitions", limit=MAX_COPIES),
            "too-large",
            Message("errors.size.transitions_hint"),
            resolve.model.source.place(("transitions", transition.name)),
        )


def _by_stage(resolve: Resolver, name: str) -> Ints:
    states = resolve.states[name]
    return states.reshape(-1, states.shape[-1])


def _only(batch: _Batch, kept: np.ndarray) -> _Batch:
    if kept.all():
        return batch
    return replace(
        batch,
        cell=batch.cell[kept],
        source=None if batch.source is None else batch.source[kept],
        pace=batch.pace[kept],
        changes=[(slots[kept], amount) for slots, amount in batch.changes],
        needs=[(slots[kept], amount) for slots, amount in batch.needs],
    )
