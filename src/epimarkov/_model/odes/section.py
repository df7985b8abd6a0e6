"""From a model's [odes] to the transitions that they stand for."""

from __future__ import annotations

import graphlib
import json
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice, permutations
from typing import Any

from epimarkov._errors import Error, LimitError, ModelError, Place
from epimarkov._expressions.algebra import total
from epimarkov._expressions.parser import canonical
from epimarkov._expressions.printing import to_text
from epimarkov._expressions.tree import ZERO, Expression, Name, call, names_in, replace_leaves
from epimarkov._language.words import Message, Text
from epimarkov._model.declaration import Odes, Slip, Value, Written
from epimarkov._model.names import reached
from epimarkov._model.odes.births import replacements, with_replacements
from epimarkov._model.odes.equations import Equations
from epimarkov._model.odes.naming import merged, named
from epimarkov._model.odes.pairing import Flow, Pairing, TwoPairings
from epimarkov._model.odes.slips import Doubt, doubts
from epimarkov._model.odes.terms import PRIME, ROUNDING, Algebra, Term, terms_of
from epimarkov._model.odes.totals import totals
from epimarkov._model.readers.values import ValueReader
from epimarkov._model.syntax.source import Key, Source

REPLACE = "births_replace_deaths"
_MAX_ANSWERS = 6


def check_form(source: Source, keys: Mapping[str, Any]) -> None:
    if "odes" in keys and "transitions" in keys:
        raise source.error(("odes",), Message("odes.both"), "unknown-key", Message("odes.both_hint"))
    for name in (REPLACE, "pairs"):
        if name in keys and "odes" not in keys:
            raise source.error(
                (name,), Message("odes.only", name=name), "unknown-key", Message("odes.only_hint")
            )


class PairingQuestion(ModelError):
    """Each of `answers` is a value for `pairs`."""

    answers: Sequence[Sequence[str]] = ()


def paired(
    read: ValueReader,
    keys: Mapping[str, Any],
    equations: Equations,
    sections: Mapping[str, Mapping[str, Value]],
) -> tuple[Odes, list[tuple[Key, Place]]]:
    """The transitions, and where the term of each was written."""
    try:
        return _paired(read, keys, equations, _algebra(keys, sections), sections["derived"])
    except TwoPairings as asked:
        raise _question(asked, equations.place(asked.gains[0])) from None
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
    algebra: Algebra,
    derived: Collection[str],
) -> tuple[Odes, list[tuple[Key, Place]]]:
    trees = {name: equations.derivatives[name].tree for name in algebra.compartments}
    for name, members in totals(trees).items():
        values = {"name": name, "total": " + ".join(members)}
        message, hint = Message("odes.pair.total", **values), Message("odes.pair.total_hint", **values)
        raise ModelError(message, "separate-total", hint, equations.derivatives[name].place())
    written = [term for name, tree in trees.items() for term in terms_of(name, tree)]
    flows = _flows(read, keys.get("pairs", []), written, algebra, derived)
    slips = tuple(_slip(doubt, equations.place(doubt.term)) for doubt in doubts(flows, written, algebra))
    balanced = replacements(flows, algebra)
    if not isinstance(keys.get(REPLACE, False), bool):
        raise read.wrong(keys[REPLACE], (REPLACE,), Text("errors.kind.boolean"))
    if keys.get(REPLACE):
        if not balanced and slips:
            # A slip makes births or deaths of its own, so it is the likelier cause.
            raise ModelError(slips[0].message, "bad-value", slips[0].hint, slips[0].place)
        if not balanced:
            message, hint = Message("odes.pair.unbalanced"), Message("odes.pair.unbalanced_hint")
            raise read.source.error((REPLACE,), message, "bad-value", hint)
        flows = with_replacements(flows, balanced, algebra)
    found = named(merged(flows, algebra), algebra, {*algebra.values, *read.groups, *equations.movements})
    tied = _tied(flows, trees, algebra, derived)
    transitions = {name: _text(f, algebra, tied, shares="population" in keys) for name, f in found.items()}
    if not transitions and not equations.movements:
        raise read.source.error(
            ("odes",), Message("odes.pair.none"), "missing-key", Message("odes.pair.none_hint")
        )
    could_replace = bool(balanced) and REPLACE not in keys
    odes = Odes(transitions | equations.movements, slips, could_replace, keys.get(REPLACE, False), tied)
    places = {name: equations.place(flow.term) for name, flow in found.items()}
    places |= dict.fromkeys(equations.movements, read.source.place(("odes",)))
    return odes, [(("transitions", name), place) for name, place in places.items()]


def _flows(
    read: ValueReader, raw: Any, terms: list[Term], algebra: Algebra, derived: Collection[str]
) -> list[Flow]:
    pairs = list(_pairs(read, raw, algebra))
    flows = Pairing(algebra, derived, pairs).run(terms)
    for sources, target in pairs:
        if not any(set(sources) == set(flow.takes) and target in flow.gives for flow in flows):
            message = Message("odes.pair.no_such", source=" + ".join(sources), target=target)
            raise read.source.error(("pairs",), message, "bad-value", Message("odes.pair.no_such_hint"))
    return flows


def _slip(doubt: Doubt, place: Place) -> Slip:
    message, hint = (Text(f"odes.slip.{doubt.words}{end}", **doubt.values) for end in ("", "_hint"))
    return Slip(doubt.code, message, hint, place, doubt.serious)


def _tied(
    flows: Sequence[Flow], trees: Mapping[str, Expression], algebra: Algebra, derived: Collection[str]
) -> frozenset[str]:
    """The parameters that cannot take another value by themselves, or the flows would miss the equations."""

    def gaps(freed: Collection[str]) -> list[int]:
        kept = {name: tree for name, tree in algebra.definitions.items() if name not in freed}
        mark = Algebra(algebra.compartments, kept, algebra.values).mark
        found = {name: mark(tree) for name, tree in trees.items()}
        for flow in flows:
            for name, sign in (*((name, 1) for name in flow.takes), *((name, -1) for name in flow.gives)):
                found[name] += sign * mark(flow.term.size)
        return [gap % PRIME for gap in found.values()]

    used = reached((name for tree in trees.values() for name in names_in(tree)), algebra.uses)
    parameters = {name for name in used if name in algebra.values and name not in (*trees, *derived)}
    kept = reached((name for flow in flows for name in names_in(flow.term.size)), algebra.uses)
    defined = parameters & algebra.definitions.keys()
    now = gaps(()) if defined else []
    if defined and gaps(defined) == now:
        defined = set()
    # Constant births that replace deaths are in no rate.
    lost = parameters - kept if any(flow.term.replaces for flow in flows) else set()
    return frozenset(lost | {name for name in defined if gaps([name]) != now})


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


def _pairs(read: ValueReader, raw: Any, algebra: Algebra) -> Iterator[tuple[Sequence[str], str]]:
    for item in raw if isinstance(raw, list) else [raw]:
        ends = re.split("->|→", read.text(item, ("pairs",)))
        if len(ends) != 2:
            raise read.wrong(item, ("pairs",), Text("odes.pair.kind"))
        names = [name.strip() for name in (*ends[0].split("+"), ends[1])]
        *sources, target = read.choices(
            names, ("pairs",), algebra.compartments, Text("errors.kind.compartment")
        )
        yield sources, target


def _question(asked: TwoPairings, place: Place) -> PairingQuestion:
    sources, targets = ([term.compartment for term in side] for side in (asked.losses, asked.gains))
    ways = (zip(order, targets, strict=True) for order in permutations(sources, len(targets)))
    if len(sources) < len(targets):
        ways = (zip(sources, order, strict=True) for order in permutations(targets, len(sources)))
    answers = [[f"{' + '.join(sources)} -> {targets[0]}"]] * asked.together
    answers += [[f"{source} -> {target}" for source, target in way] for way in islice(ways, _MAX_ANSWERS)]
    message = Message(
        "odes.pair.question", term=to_text(asked.gains[0].size)[:200], sources=sources, targets=targets
    )
    first, second = (json.dumps(answer, ensure_ascii=False) for answer in answers[:2])
    hint = Message("odes.pair.question_hint", first=first, second=second)
    question = PairingQuestion(message, "ambiguous-pairing", hint, place)
    question.answers = answers
    return question


def _text(flow: Flow, algebra: Algebra, tied: Collection[str], *, shares: bool) -> str:
    def untied(leaf: Expression) -> Expression:
        """With 1 - p in place of q, whatever is derived from the rates holds as p varies."""
        name = getattr(leaf, "text", "")
        return (
            replace_leaves(algebra.definitions[name], untied)
            if name in tied and name in algebra.definitions
            else leaf
        )

    def safe(factor: Expression) -> Expression:
        """Both 1 - p - q and, in shares, 1 - i - r can come out a rounding error below 0."""
        rounded = not algebra.counts_in(factor) and -ROUNDING < algebra.least(factor) < 0
        return call("max", ZERO, factor) if rounded or (shares and algebra.taken_from(factor)) else factor

    rate = replace(flow.term, above=tuple(map(safe, flow.term.above))).size
    return f"{flow.move} : {to_text(replace_leaves(rate, untied))}"
