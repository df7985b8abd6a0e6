"""Which names a model's expressions may use, and the order in which its definitions can be worked out."""

from __future__ import annotations

import graphlib
from collections.abc import Callable, Container, Iterable, Iterator
from typing import Any

from epimarkov._errors import ModelError, suggest
from epimarkov._expressions.parser import canonical
from epimarkov._expressions.tree import Call, Expression, Name, walk
from epimarkov._language.words import Message, Text
from epimarkov._model.declaration import Declaration, Table, Value, Written, expressions_in, names_used


def check_names(model: Declaration) -> None:
    for value in model.values():
        for written in expressions_in(value):
            check_known(model, written)
    for parameter, value in model.parameters.items():
        for written, name in _uses(value):
            if any(name is arg for arg in _read_at_start(written)):
                continue
            used = model.spelling(name.text)
            if used not in model.parameters and (
                used in (*model.compartments, *model.derived) or used == "N"
            ):
                raise ModelError(
                    Message("errors.name.uses_count", parameter=parameter, used=used),
                    "parameter-uses-count",
                    Message("errors.name.uses_count_hint", parameter=parameter),
                    model.place(written, name.span),
                )
    _check_cycles(model)


def check_known(model: Declaration, written: Written, counters: Container[str] = ()) -> None:
    for arg in _read_at_start(written):
        used = model.spelling(arg.text) if isinstance(arg, Name) else ""
        if used not in model.compartments and (used != "N" or definition(model, used)):
            example, place = Message("errors.name.initial_hint"), model.place(written)
            raise ModelError(Message("errors.name.initial"), "unknown-name", example, place)
    countable = list(model.transitions) if written.key[0] == "observe" else []
    for name in names_used(written.tree):
        used = model.spelling(name.text)
        declared = definition(model, used, at_start=True) is not None or used in ("N", "t", "pi")
        counted = canonical(used) in map(canonical, countable)
        if declared and counted:
            message = Message("errors.name.ambiguous", name=name.text)
            raise ModelError(
                message, "ambiguous-name", Message("errors.name.rename_hint"), model.place(written, name.span)
            )
        if declared or counted or used in counters:
            continue
        known = [*model.compartments, *model.parameters, *model.derived, *countable]
        hint = suggest(used, known, Message("errors.name.declare_hint"))
        if used in model.transitions:
            hint = Message("errors.name.transition_hint")
        kinds = (
            Message("errors.kind.compartment_or_transition") if countable else Text("errors.kind.compartment")
        )
        message = Message("errors.name.unknown", name=name.text, kinds=kinds)
        raise ModelError(message, "unknown-name", hint, model.place(written, name.span))


def definition(model: Declaration, name: str, *, at_start: bool = False) -> Value | None:
    """What the name is declared as. A compartment is defined only at the start."""
    found = model.parameters.get(name) or model.derived.get(name)
    return found or (model.compartments.get(name) if at_start else None)


def direct_uses(model: Declaration, name: str, *, at_start: bool = False) -> list[str]:
    value = definition(model, name, at_start=at_start)
    if value is None:
        return list(model.compartments) if name == "N" and name not in model.compartments else []
    return value_uses(model, value)


def value_uses(model: Declaration, value: Value) -> list[str]:
    return list(dict.fromkeys(model.spelling(name.text) for _, name in _uses(value)))


def all_uses(model: Declaration, names: Iterable[str], *, at_start: bool = False) -> set[str]:
    """These names and all that their definitions lead to."""
    return reached(names, lambda name: direct_uses(model, name, at_start=at_start))


def reached(names: Iterable[str], onward: Callable[[str], Iterable[str]]) -> set[str]:
    found, pending = set(), list(names)
    while pending:
        name = pending.pop()
        if name not in found:
            found.add(name)
            pending.extend(onward(name))
    return found


def free_name(name: str, taken: Container[Any]) -> str:
    """With as many underscores after it as keep it apart from a user's names."""
    while name in taken:
        name += "_"
    return name


def baseline_name(model: Declaration, name: str, *, but: str = "") -> str:
    """Where a value is kept when a scenario sets it from itself, as in beta = "0.5 * beta"."""
    taken = {*model.compartments, *model.parameters, *model.derived, *model.transitions, *model.groups}
    found = f"baseline_{name}"
    while canonical(found) in map(canonical, taken - {but}):
        found += "_"
    return found


def timed_names(model: Declaration) -> set[str]:
    """t, and the parameters and derived values that follow it, a table or a drift."""
    tables = (name for name, value in model.parameters.items() if isinstance(value, Table))
    return following(model, {"t", *tables, *model.drifts})


def driving_drifts(model: Declaration) -> list[str]:
    """The drifting parameters that bear on the counts, and not only on how they are reported."""
    acting = (value for value in model.values() if value.key[0] in ("transitions", "events"))
    read = all_uses(model, (used for value in acting for used in value_uses(model, value)))
    return [name for name in model.drifts if name in read]


def following(model: Declaration, names: Iterable[str]) -> set[str]:
    """These names, and the parameters and derived values whose definitions lead to them."""
    found = set(names)
    uses = {name: direct_uses(model, name) for name in (*model.parameters, *model.derived)}
    for name in graphlib.TopologicalSorter(uses).static_order():
        if found.intersection(uses.get(name, ())):
            found.add(name)
    return found


def _uses(value: Value) -> Iterator[tuple[Written, Name]]:
    return ((written, name) for written in expressions_in(value) for name in names_used(written.tree))


def _read_at_start(written: Written) -> list[Expression]:
    return [node.args[0] for node in walk(written.tree) if isinstance(node, Call) and node.op == "initial"]


def _check_cycles(model: Declaration) -> None:
    names = (*model.parameters, *model.derived, *model.compartments, "N")
    try:
        graphlib.TopologicalSorter(
            {name: direct_uses(model, name, at_start=True) for name in names}
        ).prepare()
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        hint = Message("errors.name.cycle_hint")
        if "N" in cycle and definition(model, "N", at_start=True) is None:
            hint = Message("errors.name.cycle_total_hint")
        value = next(filter(None, (definition(model, name, at_start=True) for name in cycle)))
        path = " -> ".join(cycle if len(cycle) < 12 else [*cycle[:5], "...", *cycle[-5:]])
        raise model.source.error(value.key, Message("errors.name.cycle", path=path), "cycle", hint) from None
