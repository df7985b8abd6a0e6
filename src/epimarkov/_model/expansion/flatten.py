"""From a declaration to its flat system."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from epimarkov._errors import LimitError, ModelError
from epimarkov._language.words import Message
from epimarkov._model.declaration import Declaration, Transition, Value
from epimarkov._model.expansion.builder import Builder, Field
from epimarkov._model.expansion.cells import cells_in
from epimarkov._model.expansion.copies import expand_transitions, with_counter
from epimarkov._model.expansion.drifts import expand_drifts
from epimarkov._model.expansion.events import axes_set, expand_events, keeping_initial_counts
from epimarkov._model.expansion.fields import AT_START, IN_A_ROW, LITERAL, Reading, Resolver
from epimarkov._model.expansion.infection import infected_and_infections
from epimarkov._model.expansion.noises import expand_noises
from epimarkov._model.expansion.reporting import by_weekday, expand_delay
from epimarkov._model.names import all_uses, timed_names, value_uses
from epimarkov._system.blocks import Ints
from epimarkov._system.system import Observation, System
from epimarkov._system.timeline import settle

MAX_STATES = 1_000_000
MAX_STAY_STEPS = 10_000
# The key of an expression that a call gives, which speaks of results and so of people.
ASKED = ("expression",)
_AS_A_RESULT = replace(IN_A_ROW, people=True)


def flatten(
    model: Declaration,
    dt: float | None = None,
    pinned: Collection[str] = (),
    by_cell: Mapping[str, Value] | None = None,
    totals: Mapping[str, Value] | None = None,
    observed: bool = False,
    counters: Mapping[str, str] | None = None,
) -> System:
    """Expand the model. A fixed stay gets a stage for each step of `dt`, or a single one without it.

    The values in `by_cell` and `totals` get slots in `System.named`. The latter read a compartment as
    its total over all cells. `counters` get states after the compartments, and count the transitions named.
    """
    stays = _stays_in_steps(model, dt, pinned) if dt else {}
    stages = _stages(model, stays) | dict.fromkeys(counters or (), 1)
    shape = tuple(map(len, model.groups.values()))
    count = math.prod(shape) * sum(stages.values())
    if count > MAX_STATES:
        message = Message("errors.size.counts", count=count, limit=MAX_STATES)
        longest = max(stages, key=stages.__getitem__)
        staged = (t for t in model.transitions.values() if isinstance(t, Transition) and t.source == longest)
        key = next((("transitions", t.name) for t in staged if t.stages > 1 or t.name in stays), ("groups",))
        raise LimitError(message, "too-large", Message("errors.size.counts_hint"), model.source.place(key))
    ends = np.cumsum([math.prod(shape) * length for length in stages.values()])
    states = {
        name: slots.reshape(*shape, -1)
        for name, slots in zip(stages, np.split(np.arange(count), ends[:-1]), strict=True)
    }
    # An event can make a parameter differ by group, which can do so to the next: widen until none does.
    settable = {name: frozenset[int]() for event in model.events for name in event.settings}
    while True:
        resolve = Resolver(model, Builder(shape, count), states, pinned, settable)
        needed = axes_set(resolve)
        if all(needed[name] <= resolve.pins[name].axes for name in needed):
            break
        settable = needed
    build = resolve.build
    drifts = expand_drifts(resolve)
    transitions = expand_transitions(resolve, stays)
    for name, counted in (counters or {}).items():
        transitions = with_counter(transitions, list(model.transitions).index(counted), states[name].ravel())
    noises = expand_noises(resolve, transitions, stays)
    events, alarm = expand_events(resolve)
    starts = np.full(count, build.zero_slot)
    for name in model.compartments:
        starts[states[name][..., 0].ravel()] = build.per_cell(resolve.in_people(resolve.name(name, AT_START)))
    named = {name: _slots(build, resolve.name(name, LITERAL)) for name in model.parameters}
    for name, value in (by_cell or {}).items():
        named[name] = _slots(build, resolve.value(value, _AS_A_RESULT if value.key == ASKED else IN_A_ROW))
    for name, value in (totals or {}).items():
        named[name] = _slots(build, resolve.by_cell(value, Reading(totals=True, people=True)))
    observations = tuple(_observation(resolve, name) for name in model.observations if observed)
    named = {f"initial({name})": _slots(build, kept) for name, (_, kept) in resolve.initials.items()} | named
    infected, infections = infected_and_infections(model)
    sections = {
        "compartments": model.compartments,
        "transitions": model.transitions,
        "parameters": model.drifts,
    }
    return System(
        name=model.name,
        time_unit=model.time_unit,
        start_date=model.start_date,
        population=model.population,
        groups=model.groups,
        compartments=states,
        starts=starts,
        transition_names=tuple(model.transitions),
        transitions=transitions,
        events=tuple(keeping_initial_counts(resolve, event) for event in events),
        alarm=alarm,
        named=named,
        pins={name: _slots(build, field) for name, field in resolve.pins.items()},
        infected=infected,
        infections=infections,
        places={
            (part, name): model.source.place((part, name))
            for part, names in sections.items()
            for name in names
        },
        observations=observations,
        count_slots={name: _slots(build, field) for name, field in resolve.counts.items()},
        drifts=drifts,
        noises=noises,
        initial_pins={name: _slots(build, pin) for name, (pin, _) in resolve.initials.items()},
        **build.finish(),
    )


def _observation(resolve: Resolver, name: str) -> Observation:
    model, build = resolve.model, resolve.build
    declared = model.observations[name]
    used = {used for argument in declared.arguments for used in value_uses(model, argument)}
    counts = tuple(transition for transition in model.transitions if transition in used)
    delay, resolve.due = expand_delay(resolve, declared, counts)
    fields = [resolve.by_cell(argument, _AS_A_RESULT) for argument in declared.arguments]
    fields, resolve.due = by_weekday(resolve, declared, fields), {}
    axes = frozenset[int]().union(*(field.axes for field in fields))
    return Observation(
        name,
        declared.law,
        declared.interval,
        arguments=tuple(_slots(build, build.leaf(build.spread(field, axes), axes)) for field in fields),
        by=tuple(group for axis, group in enumerate(model.groups) if axis in axes),
        counts=counts,
        delay=delay,
        weekday=declared.weekday,
        skips_negative=declared.skips_negative,
        place=model.source.place(("observe", name)),
        since_last_row=declared.since_last_row,
    )


def _slots(build: Builder, field: Field) -> Ints:
    slots = build.spread(field, field.axes)
    return slots if field.axes - build.cell_axes else slots.reshape(slots.shape[: len(build.shape)])


def _stays_in_steps(model: Declaration, dt: float, pinned: Collection[str]) -> dict[str, Ints]:
    lengths = {t.name: t.amount for t in model.transitions.values() if t.form == "after"}
    if not lengths:
        return {}
    changing = {*pinned, *model.compartments, *(name for event in model.events for name in event.settings)}
    for name, length in lengths.items():
        uses = value_uses(model, length)
        if (changing | timed_names(model)) & all_uses(model, uses):
            message = Message("errors.stay.changing", name=name)
            raise model.source.error(length.key, message, "bad-stay", Message("errors.stay.changing_hint"))
    system = flatten(model, by_cell={f"after {name}": length for name, length in lengths.items()})
    values = system.literals[:, None].copy()
    settle(system, values)
    stays = {}
    for name, length in lengths.items():
        found = np.broadcast_to(values[system.named[f"after {name}"], 0], system.shape).ravel()
        found = np.where(cells_in(model, model.transitions[name].where), found, dt)
        steps = np.rint(found / dt)
        faulty = ~((steps >= 1) & (np.abs(found / dt - steps) <= 1e-9 * steps))
        if faulty.any():
            message = Message("errors.stay.off_grid", name=name, stay=found[faulty][0], dt=dt)
            raise model.source.error(length.key, message, "bad-stay", Message("errors.hint.dividing_dt"))
        if steps.max() > MAX_STAY_STEPS:
            message = Message("errors.size.stay", name=name, limit=MAX_STAY_STEPS)
            raise LimitError(
                message, "too-large", Message("errors.size.stay_hint"), model.source.place(length.key)
            )
        stays[name] = steps.astype(np.int64)
    return stays


def _stages(model: Declaration, stays: Mapping[str, Ints]) -> dict[str, int]:
    stages = dict.fromkeys(model.compartments, 1)
    earlier: dict[str, list[Transition]] = {}
    for transition in model.transitions.values():
        if not isinstance(transition, Transition) or (transition.stages == 1 and transition.form != "after"):
            continue
        source = str(transition.source)
        for other in earlier.setdefault(source, []):
            shared = (cells_in(model, other.where) & cells_in(model, transition.where)).any()
            if other.stages != transition.stages or (shared and transition.form == "after"):
                raise _two_stays(model, source, other, transition)
        earlier[source].append(transition)
        length = int(stays[transition.name].max()) if transition.name in stays else transition.stages
        stages[source] = max(stages[source], length)
    return stages


def _two_stays(model: Declaration, source: str, first: Transition, second: Transition) -> ModelError:
    return model.source.error(
        ("transitions", second.name),
        Message("errors.stay.twice", first=first.name, second=second.name, source=source),
        "bad-stay",
        Message("errors.stay.twice_hint", source=source),
    )
