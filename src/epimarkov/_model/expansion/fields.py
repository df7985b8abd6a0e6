"""From a declared value to its field: names looked up, groups lined up, steps in time made switches."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from epimarkov._errors import ModelError, suggest
from epimarkov._expressions.tree import COMPARISONS, Call, Expression, Name, Number
from epimarkov._language.words import Message
from epimarkov._model.calendar import days_in
from epimarkov._model.declaration import Declaration, Drift, Grid, Part, Table, Value, Where, Written
from epimarkov._model.expansion.builder import TIME, Builder, Field
from epimarkov._model.expansion.cells import grid_axes, matrix_groups, selection
from epimarkov._model.expansion.steps_in_time import as_switches
from epimarkov._model.expansion.table_fields import Dating, has_begun, has_opened, pieces_of, table_field
from epimarkov._model.names import all_uses, definition, direct_uses, following, timed_names, value_uses
from epimarkov._model.shares import adds_up, headcount_names
from epimarkov._system.blocks import Ints


@dataclass(frozen=True)
class Reading:
    """How an expression is read.

    at_start : a compartment is its initial count, and t is 0
    totals : a compartment is its total over all cells
    switched : steps in time become switches, which look just past the present instant
    people : in a model of shares, a count is the number of people, as it is in results
    dating : from when a dated value holds
    """

    at_start: bool = False
    totals: bool = False
    switched: bool = False
    people: bool = False
    dating: Dating = Dating.MOMENT


AT_START, LITERAL, IN_A_ROW = Reading(at_start=True), Reading(), Reading(dating=Dating.ROW)
SWITCHED = Reading(switched=True, dating=Dating.FLOW)


class Resolver:
    """`pinned` names can be overridden lane by lane; `settable` ones by events, along the axes given."""

    def __init__(
        self,
        model: Declaration,
        build: Builder,
        states: Mapping[str, Ints],
        pinned: Collection[str],
        settable: Mapping[str, frozenset[int]],
    ) -> None:
        self.model, self.build, self.states = model, build, states
        self.pinned, self.settable = pinned, settable
        self.pins: dict[str, Field] = {}
        self.counts: dict[str, Field] = {}
        # While a delayed series is read: what stands for each transition's count.
        self.due: Mapping[str, Field] = {}
        # For each compartment that initial(...) reads: the pin in which events keep its count, and the count.
        self.initials: dict[str, tuple[Field, Field]] = {}
        self._matrices, self._timed = matrix_groups(model), timed_names(model)
        self._known: dict[tuple[str, Reading | None], Field] = {}
        self._pieces: dict[tuple[Table, Dating], list[Field]] = {}
        # A parameter that is set on a date has a second pin, which rates read and the day's opening sets.
        self.early_pins: dict[str, Field] = {}
        self._set_early = {name for event in model.events if event.openings for name in event.settings}
        self._early = following(model, self._set_early) if self._set_early else set()
        # The level of each drifting parameter, and what the opening of such a day adds to it for the rates.
        self.levels: dict[str, Field] = {}
        self.early_levels: dict[str, Field] = {}
        # When the last such day opened.
        self.opened = build.number(0.0) if self._set_early else None
        self._population = None if model.population is None else build.number(model.population)
        self._headcounts = headcount_names(model) | set(states) if self._population else set()
        # Those that cannot be added up from people are worked out in shares, and then scaled.
        self._scaled = {
            name for name in self._headcounts if name in model.parameters or not adds_up(model, name)
        }

    def in_people(self, amount: Field) -> Field:
        """A count or a total rate of the model, which may be written in shares."""
        return self.build.apply("*", amount, self._population) if self._population else amount

    def headcount(self, name: str) -> Field:
        """The people who are in a compartment."""
        return self.name(name, replace(SWITCHED, people=True))

    def name(self, name: str, reading: Reading) -> Field:
        # A stack in place of recursion, so that a long chain of definitions is no trouble.
        pending = [name]
        while pending:
            key = self._key(pending[-1], reading)
            if key not in self._known:
                own = replace(reading, people=bool(key[1] and key[1].people))
                uses = direct_uses(self.model, pending[-1], at_start=reading.at_start)
                if waiting := [used for used in uses if self._key(used, reading) not in self._known]:
                    pending += waiting
                    continue
                self._known[key] = self._define(pending[-1], own)
            pending.pop()
        return self._known[self._key(name, reading)]

    def value(self, value: Value, reading: Reading) -> Field:
        match value:
            case Written():
                return self._expression(value.tree, value, reading)
            case Grid():
                return self._grid(value, reading)
            case Part():
                return self._part(value, reading)
            case Drift():
                return self.by_cell(value.start, AT_START)
        return self._table(value, reading)

    def by_cell(self, value: Value, reading: Reading) -> Field:
        return self.refuse_matrix(self.value(value, reading), value)

    def refuse_matrix(self, field: Field, value: Value) -> Field:
        if field.axes - self.build.cell_axes:
            hint = Message("errors.groups.matrix_hint")
            raise self.model.source.error(value.key, Message("errors.groups.matrix"), "bad-shape", hint)
        return field

    def people(self, value: Value, reading: Reading, where: Where | None = None) -> Field:
        """A count of people, which must not be copied along a group that it says nothing about."""
        field = self.by_cell(value, reading)
        picked = [group for group, labels in (where or {}).items() if len(labels) == 1]
        terms = [field]
        if isinstance(value, Written) and len(self.model.groups) > 1:
            terms = [self._expression(term, value, reading) for term in _headcounts(self.model, value.tree)]
        for term in terms:
            missing = [
                group
                for axis, (group, labels) in enumerate(self.model.groups.items())
                if term.axes and axis not in term.axes and group not in picked and len(labels) > 1
            ]
            if missing:
                raise self.model.source.error(
                    value.key,
                    Message("errors.groups.partial", group=missing[0]),
                    "partial-count",
                    Message("errors.groups.partial_hint", group=missing[0]),
                )
        return field

    def _key(self, name: str, reading: Reading) -> tuple[str, Reading | None]:
        """A parameter that does not vary with time is the same however it is read."""
        if reading.people and (name not in self._headcounts or name in self._scaled):
            reading = replace(reading, people=False)
        if name not in self.model.parameters or name in self._timed:
            return name, reading
        return name, Reading(dating=reading.dating) if name in self._early else None

    def _define(self, name: str, reading: Reading) -> Field:
        build = self.build
        value = definition(self.model, name, at_start=reading.at_start)
        counted = value is None and (name in self.states or name == "N") and not reading.at_start
        if counted and self._population and not reading.people:
            return build.apply("/", self.name(name, replace(reading, people=True)), self._population)
        if name in self.states and value is None:
            if reading.totals:
                return self._sum(self.name(name, Reading(people=True)), build.cell_axes)
            stages = np.moveaxis(self.states[name], -1, 0)
            return build.apply("+", *(build.leaf(stage, build.cell_axes) for stage in stages))
        if value is None:
            if name == "N":
                return build.apply("+", *(self.name(part, reading) for part in self.model.compartments))
            if name in self.model.transitions and name != "pi":
                self.counts[name] = build.inputs()
                return self.counts[name]
            return build.number(math.pi) if name == "pi" else build.zero if reading.at_start else build.time
        if isinstance(value, Drift):
            return self._drifting(name, value, reading)
        if name in self.model.parameters:
            reading = replace(reading, totals=False)
            if reading.dating is Dating.ROW and name in self._early and name not in self._timed:
                return self._in_a_row(self.name(name, SWITCHED), self.name(name, LITERAL))
        if name in self._set_early and reading.dating is Dating.FLOW:
            return self._set_on_a_date(name, value, reading)
        field = self._pinnable(name, value, reading)
        if name in self.states:
            return build.leaf(build.spread(field, build.cell_axes), build.cell_axes)
        return field

    def _pinnable(self, name: str, value: Value, reading: Reading) -> Field:
        field = self.people(value, reading) if name in self.states else self.value(value, reading)
        if name not in self.pinned and name not in self.settable:
            return field
        if name not in self.pins:
            self.pins[name] = self.build.number(math.nan, field.axes | self.settable.get(name, frozenset()))
        return self.pins[name] if field.follows else self.build.apply("override", self.pins[name], field)

    def _drifting(self, name: str, drift: Drift, reading: Reading) -> Field:
        build = self.build
        start = self.value(drift, reading) if reading == AT_START else self.name(name, AT_START)
        if name not in self.levels:
            self.levels[name] = build.number(0.0, start.axes)
            if name in self._set_early:
                self.early_levels[name] = build.number(0.0, start.axes)
        if reading.at_start:
            return start
        level = self.levels[name]
        if name in self._set_early and reading.dating is Dating.ROW:
            return self._in_a_row(self.name(name, SWITCHED), self.name(name, LITERAL))
        if name in self._set_early and reading.dating is Dating.FLOW:
            level = build.apply("+", level, self.early_levels[name])
        return build.apply("*", start, build.apply("exp", level))

    def _set_on_a_date(self, name: str, value: Value, reading: Reading) -> Field:
        """The parameter as rates read it."""
        alone = self._early.isdisjoint(value_uses(self.model, value))
        field = self.name(name, LITERAL) if alone else self._pinnable(name, value, reading)
        if name not in self.early_pins:
            self.early_pins[name] = self.build.number(math.nan, self.pins[name].axes)
        return self.build.apply("override", self.early_pins[name], field)

    def _in_a_row(self, during_the_day: Field, before_it: Field) -> Field:
        """A value that a dated event sets. The row in which its day opens does not show it yet."""
        assert self.opened is not None
        day = self.build.number(1 / (days_in(self.model.time_unit) or 1.0))
        return self.build.apply(
            "if", has_opened(self.build, self.opened, day, Dating.ROW), during_the_day, before_it
        )

    def _expression(self, tree: Expression, written: Written, reading: Reading) -> Field:
        build = self.build
        if isinstance(tree, Number):
            return build.number(tree.value)
        if isinstance(tree, Name):
            name = self.model.spelling(tree.text)
            field = self.due.get(name, self.name(name, reading))
            return self.in_people(field) if reading.people and name in self._scaled else field
        assert isinstance(tree, Call)
        if tree.op == "initial":
            (name,) = value_uses(self.model, replace(written, tree=tree))
            counts = (
                self._initial(part, written)
                for part in ([name] if name in self.states else self.model.compartments)
            )
            total = self._sum(build.apply("+", *counts), build.cell_axes if reading.totals else frozenset())
            return self.in_people(total) if reading.people else total
        if tree.op in ("sum", "mix"):
            per_cell = replace(reading, totals=False)
            return (self._sum_call if tree.op == "sum" else self._mix)(tree, written, per_cell)
        args = [self._expression(arg, written, reading) for arg in tree.args]
        if tree.op == "^" and tree.args[1] in (Number(2.0), Number(3.0)):
            square = build.apply("*", args[0], args[0])
            return square if tree.args[1] == Number(2.0) else build.apply("*", square, args[0])
        if not reading.switched:
            return build.apply(tree.op, *args)
        if tree.op in COMPARISONS[-2:] and build.time in map(_clock_of, args):
            raise ModelError(
                Message("errors.expression.instant", op=tree.op),
                "instant-condition",
                Message("errors.expression.instant_hint"),
                self.model.place(written, tree.span),
            )
        return as_switches(build, tree.op, args) or build.apply(tree.op, *args)

    def _initial(self, name: str, written: Written) -> Field:
        if name not in self.initials:
            uses = all_uses(self.model, [name], at_start=True)
            if any(isinstance(self.model.parameters.get(used), Table) for used in uses):
                message = Message("errors.table.initial", name=name)
                hint = Message("errors.table.initial_hint", name=name)
                raise ModelError(message, "bad-table", hint, self.model.place(written))
            count = self.name(name, AT_START)
            pin = self.build.number(math.nan, count.axes)
            self.initials[name] = pin, self.build.apply("override", pin, count)
        return self.initials[name][1]

    def _named_axes(self, names: tuple[Expression, ...], written: Written) -> list[int]:
        groups = list(self.model.groups)
        for name in names:
            if not isinstance(name, Name) or name.text not in groups:
                text, span = (name.text, name.span) if isinstance(name, Name) else ("...", None)
                place = self.model.place(written, span)
                raise ModelError(
                    Message("errors.groups.unknown", name=text), "unknown-name", suggest(text, groups), place
                )
        return [groups.index(name.text) for name in names if isinstance(name, Name)]

    def _sum_call(self, tree: Call, written: Written, reading: Reading) -> Field:
        field = self.refuse_matrix(self._expression(tree.args[0], written, reading), written)
        axes = frozenset(self._named_axes(tree.args[1:], written))
        if not axes and field.axes and field.axes != self.build.cell_axes:
            example = ", ".join(group for axis, group in enumerate(self.model.groups) if axis in field.axes)
            raise ModelError(
                Message("errors.groups.partial_sum"),
                "partial-count",
                Message("errors.groups.partial_sum_hint", example=example),
                self.model.place(written, tree.span),
            )
        return self._sum(field, axes or self.build.cell_axes)

    def _sum(self, field: Field, axes: frozenset[int]) -> Field:
        if not axes:
            return field
        slots = np.moveaxis(self.build.spread(field, field.axes | axes), sorted(axes), range(-len(axes), 0))
        return self.build.total(slots.reshape(-1, math.prod(slots.shape[-len(axes) :])), field.axes - axes)

    def _mix(self, tree: Call, written: Written, reading: Reading) -> Field:
        build, count = self.build, len(self.model.groups)
        place = self.model.place(written, tree.span)
        if len(tree.args) == 2 and count != 1:
            hint = Message("errors.groups.mix_group_hint") if count else Message("errors.groups.declare_hint")
            raise ModelError(Message("errors.groups.mix_group"), "bad-shape", hint, place)
        axis = self._named_axes(tree.args[2:], written)[0] if len(tree.args) == 3 else 0
        matrix = self._expression(tree.args[0], written, reading)
        met = self.refuse_matrix(self._expression(tree.args[1], written, reading), written)
        if matrix.axes and matrix.axes - build.cell_axes != {count + axis}:
            size, group = build.shape[axis], list(self.model.groups)[axis]
            hint = Message("errors.groups.mix_matrix_hint", size=size)
            raise ModelError(
                Message("errors.groups.mix_matrix", size=size, group=group), "bad-shape", hint, place
            )
        axes = matrix.axes | met.axes | {axis}
        weights = build.spread(matrix, axes | {count + axis})
        terms = np.broadcast_to(np.swapaxes(build.spread(met, met.axes), axis, count + axis), weights.shape)
        weights, terms = (np.moveaxis(slots, count + axis, -1) for slots in (weights, terms))
        return build.total(terms, axes & build.cell_axes, weights)

    def _grid(self, grid: Grid, reading: Reading) -> Field:
        build = self.build
        own = grid_axes(self.model, grid, self._matrices.get(grid))
        slots = build.numbers(grid.numbers, matrix=max(own) >= len(build.shape))
        slots = slots.transpose(np.argsort(own)).reshape(build.shape_of(own))
        entries = {index: self.by_cell(written, reading) for index, written in grid.formulas.items()}
        axes = frozenset(own).union(*(entry.axes for entry in entries.values()))
        slots = np.broadcast_to(slots, build.shape_of(axes)).copy()
        for index, entry in entries.items():
            cell = tuple(index[own.index(axis)] if axis in own else slice(None) for axis in range(slots.ndim))
            slots[cell] = np.broadcast_to(build.spread(entry, entry.axes), slots.shape)[cell]
        return build.leaf(slots, axes)

    def _part(self, part: Part, reading: Reading) -> Field:
        field = self.value(part.value, reading)
        inside, named = selection(self.model, part.where)
        axes = field.axes | named
        inside = inside.reshape(self.build.shape_of(named))
        return self.build.leaf(np.where(inside, self.build.spread(field, axes), self.build.zero_slot), axes)

    def _table(self, table: Table, reading: Reading) -> Field:
        if self._early.isdisjoint(value_uses(self.model, table) if self._early else ()):
            return self._table_from(table, reading, Dating.MOMENT)
        if reading.dating is not Dating.ROW:
            return self._table_from(table, reading, reading.dating)
        return self._in_a_row(*(self._table_from(table, reading, d) for d in (Dating.FLOW, Dating.MOMENT)))

    def _table_from(self, table: Table, reading: Reading, of_entries: Dating) -> Field:
        build = self.build
        if (table, of_entries) not in self._pieces:
            entries = [self.value(entry, replace(SWITCHED, dating=of_entries)) for entry in table.entries]
            if any(entry.follows for entry in entries):
                hint = Message("errors.table.timed_hint")
                raise self.model.source.error(table.key, Message("errors.table.timed"), "bad-table", hint)
            count = len(table.values)
            self._pieces[table, of_entries] = [*pieces_of(build, table, entries[:count]), *entries[count:]]
        pieces = self._pieces[table, of_entries]
        field = table_field(build, table, pieces[:5], self.name("t", reading), reading.dating)
        if not table.before:
            return field
        return build.apply("if", has_begun(build, table, reading.dating), field, pieces[5])


def _headcounts(model: Declaration, count: Expression) -> Iterator[Expression]:
    """The parts of a count of people that are counts of people themselves, through any definitions."""
    pending, seen = [count], set()
    while pending:
        tree = pending.pop()
        value = definition(model, model.spelling(tree.text)) if isinstance(tree, Name) else None
        if isinstance(value, Written):
            pending += [] if value.key in seen else [value.tree]
            seen.add(value.key)
        elif isinstance(tree, Call) and tree.op in ("+", "neg", "round", "floor", "ceil", "min", "max"):
            pending += tree.args
        else:
            yield tree


def _clock_of(field: Field) -> Field | None:
    """The time itself, if the field is a continuous function of it alone."""
    while field.follows == TIME and field.slots is None:
        field = next(arg for arg in field.args if arg.follows)
    return field if field.follows == TIME else None
