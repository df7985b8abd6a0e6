"""From a model's [odes] to the transitions that they stand for."""

from __future__ import annotations

import graphlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from epimarkov._errors import Error, LimitError, ModelError, Place
from epimarkov._expressions.algebra import total
from epimarkov._expressions.parser import canonical
from epimarkov._expressions.printing import to_text
from epimarkov._expressions.tree import ONE, ZERO, Expression, Name, call, names_in, replace_leaves
from epimarkov._language.words import Message, Text
from epimarkov._model.declaration import Odes, Slip, Value, Written
from epimarkov._model.odes.births import replacements
from epimarkov._model.odes.equations import Equations
from epimarkov._model.odes.naming import merged, named
from epimarkov._model.odes.pairing import Flow, Pairing, TwoPairings
from epimarkov._model.odes.slips import doubts
from epimarkov._model.odes.terms import Algebra, Term, parts_of, terms_of
from epimarkov._model.readers.values import ValueReader
from epimarkov._model.syntax.source import Key, Source

REPLACE = "births_replace_deaths"


def check_form(source: Source, keys: Mapping[str, Any]) -> None:
    if "odes" in keys and "transitions" in keys:
        raise source.error(("odes",), Message("odes.both"), "unknown-key", Message("odes.both_hint"))
    for name in (REPLACE, "pairs"):
        if name in keys and "odes" not in keys:
            raise source.error(
                (name,), Message("odes.only", name=name), "unknown-key", Message("odes.only_hint")
            )


def paired(
    read: ValueReader,
    keys: Mapping[str, Any],
    equations: Equations,
    sections: Mapping[str, Mapping[str, Value]],
) -> tuple[Odes, list[tuple[Key, Place]]]:
    """The transitions, and where the term of each was written."""
    try:
        return _paired(read, keys, equations, sections)
    except RecursionError:
        message, hint = Message("errors.size.nesting"), Message("errors.size.nesting_hint")
        raise LimitError(message, "too-deep", hint, read.source.place(("odes",))) from None
    except Error as error:
        error.place = error.place or read.source.place(("odes",))
        raise


def _paired(
    read: ValueReader,
    keys: Mapping[str, Any],
    equations: Equations,
    sections: Mapping[str, Mapping[str, Value]],
) -> tuple[Odes, list[tuple[Key, Place]]]:
    def place(term: Term) -> Place:
        return equations.derivatives[term.compartment].place(term.span)

    algebra = _algebra(keys, sections)
    written = [t for name in algebra.compartments for t in terms_of(name, equations.derivatives[name].tree)]
    pairs = list(_pairs(read, keys.get("pairs", []), algebra))
    pairing = Pairing(algebra, [*sections["derived"]], pairs)
    try:
        flows = pairing.run(written)
    except TwoPairings as asked:
        raise _question(asked, place(asked.gains[0])) from None
    for source, target in pairs:
        if not any(source in flow.takes and target in flow.gives for flow in flows):
            message = Message("odes.pair.no_such", source=source, target=target)
            raise read.source.error(("pairs",), message, "bad-value", Message("odes.pair.no_such_hint"))
    slips = tuple(
        Slip(
            doubt.code,
            Text(f"odes.slip.{doubt.words}", **doubt.values),
            Text(f"odes.slip.{doubt.words}_hint", **doubt.values),
            place(doubt.term),
            doubt.serious,
        )
        for doubt in doubts(flows, written, algebra)
    )
    balanced = replacements(flows, algebra)
    if not isinstance(keys.get(REPLACE, False), bool):
        raise read.wrong(keys[REPLACE], (REPLACE,), Text("errors.kind.boolean"))
    if keys.get(REPLACE):
        if not balanced:
            message, hint = Message("odes.pair.unbalanced"), Message("odes.pair.unbalanced_hint")
            raise read.source.error((REPLACE,), message, "bad-value", hint)
        deaths = [f for f in flows if not f.gives]
        terms = [*(f.term for f in deaths), *(term for parts in balanced.values() for term in parts)]
        others = [f for f in flows if f not in deaths and f.term not in balanced]
        flows = others + Pairing(algebra, ()).run(terms)
    taken = {*algebra.values, *read.groups, *equations.movements}
    found = named(merged(flows, algebra), algebra, taken)
    transitions = {name: _text(flow, algebra, shares="population" in keys) for name, flow in found.items()}
    if not transitions and not equations.movements:
        raise read.source.error(
            ("odes",), Message("odes.pair.none"), "missing-key", Message("odes.pair.none_hint")
        )
    odes = Odes(transitions | equations.movements, slips, bool(balanced) and REPLACE not in keys)
    places = {name: place(flow.term) for name, flow in found.items()}
    places |= dict.fromkeys(equations.movements, read.source.place(("odes",)))
    return odes, [(("transitions", name), place) for name, place in places.items()]


def _algebra(keys: Mapping[str, Any], sections: Mapping[str, Mapping[str, Value]]) -> Algebra:
    values = {name: value for section in sections.values() for name, value in section.items()}
    spellings = {canonical(name): name for name in values}

    def respelled(leaf: Expression) -> Expression:
        return Name(spellings.get(canonical(leaf.text), leaf.text)) if isinstance(leaf, Name) else leaf

    compartments = list(sections["compartments"])
    changed = _set_by_events(keys)
    # A number is not a definition: rates that happen to be equal are still two rates.
    definitions = {
        name: replace_leaves(value.tree, respelled)
        for name, value in values.items()
        if isinstance(value, Written) and names_in(value.tree) and name not in (*compartments, *changed)
    }
    if "N" not in values:
        definitions["N"] = total([Name(name) for name in compartments])
    try:
        graphlib.TopologicalSorter({name: names_in(tree) for name, tree in definitions.items()}).prepare()
    except graphlib.CycleError:
        # The cycle is refused, with its place, once the model is whole.
        definitions = {}
    return Algebra(compartments, definitions, values)


def _set_by_events(keys: Mapping[str, Any]) -> set[str]:
    events = keys.get("events")
    settings = [e.get("set") for e in events if isinstance(e, dict)] if isinstance(events, list) else []
    return {name for setting in settings if isinstance(setting, dict) for name in setting}


def _pairs(read: ValueReader, raw: Any, algebra: Algebra) -> Iterator[tuple[str, str]]:
    for item in raw if isinstance(raw, list) else [raw]:
        ends = [end.strip() for end in re.split("->|→", read.text(item, ("pairs",)))]
        if len(ends) != 2:
            raise read.wrong(item, ("pairs",), Text("odes.pair.kind"))
        source, target = read.choices(ends, ("pairs",), algebra.compartments, Text("errors.kind.compartment"))
        yield source, target


def _question(asked: TwoPairings, place: Place) -> ModelError:
    sources, targets = ([term.compartment for term in side] for side in (asked.losses, asked.gains))
    term = to_text(asked.gains[0].size)[:200]
    message = Message("odes.pair.question", term=term, sources=sources, targets=targets)
    example = ", ".join(f'"{source} -> {target}"' for source, target in zip(sources, targets, strict=False))
    return ModelError(
        message, "ambiguous-pairing", Message("odes.pair.question_hint", example=example), place
    )


def _text(flow: Flow, algebra: Algebra, *, shares: bool) -> str:
    def safe(factor: Expression) -> Expression:
        """In shares, 1 - i - r can come out a rounding error below 0."""
        parts = parts_of(algebra.opened(factor))
        rest = len(parts) > 1 and parts[0].size == ONE and all(p.sign < 0 for p in parts[1:])
        counts = all(getattr(p.size, "text", "") in algebra.compartments for p in parts[1:])
        return call("max", ZERO, factor) if shares and rest and counts else factor

    rate = replace(flow.term, above=tuple(map(safe, flow.term.above))).size
    return " ".join(filter(None, [" + ".join(flow.takes), "->", " + ".join(flow.gives), ":", to_text(rate)]))
