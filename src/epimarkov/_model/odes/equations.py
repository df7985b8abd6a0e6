"""The [odes] of a model as an expression for each compartment, given by key or as one pasted block."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from epimarkov._errors import Error, ModelError, Place, suggest
from epimarkov._expressions.algebra import times
from epimarkov._expressions.parser import canonical
from epimarkov._expressions.printing import to_text
from epimarkov._expressions.tree import Expression, Number, Span, names_in
from epimarkov._language.words import Message, Text
from epimarkov._model.odes.formulas import Scope, read_formula
from epimarkov._model.odes.notation import Pasted, pasted
from epimarkov._model.odes.products import Vocabulary
from epimarkov._model.odes.statements import Gives, Statement, left_side, statements, trimmed
from epimarkov._model.odes.terms import Term
from epimarkov._model.odes.travel import Travel, without_travel
from epimarkov._model.readers.values import ValueReader
from epimarkov._model.syntax.source import Key

BLOCK = "equations"


@dataclass(frozen=True)
class Formula:
    tree: Expression
    text: Pasted
    span: Span

    def place(self, span: Span | None = None) -> Place:
        return self.text.place(span or self.span)


@dataclass
class Equations:
    """`definitions` are the derived values that the block defines, or that are written in its notation."""

    derivatives: dict[str, Formula] = field(default_factory=dict)
    definitions: dict[str, Formula] = field(default_factory=dict)
    movements: dict[str, dict[str, Any]] = field(default_factory=dict)

    def place(self, term: Term) -> Place:
        return self.derivatives[term.compartment].place(term.span)

    @property
    def derived(self) -> dict[str, str]:
        return {name: to_text(formula.tree) for name, formula in self.definitions.items()}

    @property
    def places(self) -> tuple[tuple[Key, Place], ...]:
        return tuple((("derived", name), formula.place()) for name, formula in self.definitions.items())


def read_equations(read: ValueReader, odes: Any, sections: Mapping[str, Mapping[str, Any]]) -> Equations:
    """`sections` are the compartments, parameters and derived values, as they were written."""
    if not isinstance(odes, str | dict):
        raise read.wrong(odes, ("odes",), Text("odes.read.kind"))
    compartments, declared = list(sections["compartments"]), [n for part in sections.values() for n in part]
    found = Equations()
    if isinstance(odes, dict):
        plain = {name: _plain(read, ("odes", name), odes.get(name), declared) for name in compartments}
        found.derivatives = {name: formula for name, formula in plain.items() if formula}
        odes = {name: raw for name, raw in odes.items() if name not in found.derivatives}
    said, travels = _statements(read, odes, compartments)
    known = Vocabulary(declared)
    defined = {known.spelling(s.name): s.arguments for _, s in said if s.gives is Gives.DEFINITION}
    derived = [*sections["derived"], *defined]
    scope = Scope(Vocabulary([*declared, *defined, "N"]), compartments, derived, read.groups, defined)
    written: dict[str, Formula] = {}
    for name, raw in sections["derived"].items():
        if formula := _plain(read, ("derived", name), raw, [*scope.vocabulary.names, "pi"]):
            written[name] = formula
        elif isinstance(raw, str):
            text = pasted(raw, read.source, ("derived", name))
            span = (0, len(text.plain))
            written[name] = found.definitions[name] = Formula(read_formula(text, span, scope), text, span)
    for text, statement in said:
        name = _subject(text, statement, scope)
        tree = read_formula(text, statement.right, scope, flattened=statement.flattened)
        home = found.derivatives if statement.gives is Gives.DERIVATIVE else found.definitions
        if name in written and _same(written[name].tree, tree):
            continue
        if name in home or (home is found.definitions and name in declared):
            message = Message("odes.read.twice", name=name)
            raise text.error(statement.left, message, "duplicate-name", Message("odes.read.twice_hint"))
        home[name] = Formula(tree, text, statement.right)
    for name in compartments:
        if name not in found.derivatives:
            raise missing_equation(name, read.source.place(("compartments", name)))
    found.movements = {name: _movement(text, travel, scope, read) for name, (text, travel) in travels.items()}
    return found


def missing_equation(name: str, place: Place) -> ModelError:
    message, hint = Message("odes.read.missing", name=name), Message("odes.read.missing_hint", name=name)
    return ModelError(message, "missing-equation", hint, place)


def _movement(text: Pasted, travel: Travel, scope: Scope, read: ValueReader) -> dict[str, Any]:
    others = 1 if travel.matrix else len(read.groups.get(travel.group, "ab")) - 1
    return {
        "move": [scope.vocabulary.spelling(who) for who in travel.compartments],
        "along": travel.group,
        "rate": to_text(times(read_formula(text, travel.rate, scope), Number(others))),
    }


def _same(first: Expression, second: Expression) -> bool:
    return canonical(to_text(first)) == canonical(to_text(second))


def _plain(read: ValueReader, key: Key, raw: Any, names: Collection[str]) -> Formula | None:
    """An ordinary expression over these names means here what it does elsewhere, unless e^x may be exp(x)."""
    if not isinstance(raw, str) or re.search(r"(?<!\w)e\s*\^\s*[^\s\d]", raw):
        return None
    try:
        tree = read.expression(raw, key).tree
    except Error:
        return None
    if set(names_in(tree)).difference(names, read.groups, ("N", "t", "time")):
        return None
    return Formula(tree, Pasted(raw, raw, tuple(range(len(raw))), read.source, key), (0, len(raw)))


def _statements(
    read: ValueReader, raw: Any, compartments: list[str]
) -> tuple[list[tuple[Pasted, Statement]], dict[str, tuple[Pasted, Travel]]]:
    said: list[tuple[Pasted, Statement]] = []
    travels: dict[str, tuple[Pasted, Travel]] = {}
    for name, value in raw.items() if isinstance(raw, dict) else [(BLOCK, raw)]:
        key = ("odes", name) if isinstance(raw, dict) else ("odes",)
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise read.wrong(value, key, Text("errors.kind.expression"))
        whole = pasted(value if isinstance(value, str) else repr(read.number(value, key)), read.source, key)
        text, moving = without_travel(whole)
        travels |= {label: (whole, travel) for label, travel in moving.items()}
        if name == BLOCK and name not in compartments:
            said += [(text, statement) for statement in statements(text)]
        else:
            said += [(text, statement) for statement in _of_key(text, name)]
    return said, travels


def _of_key(text: Pasted, key: str) -> Iterator[Statement]:
    """The key is a compartment or its derivative, and the value may be the whole equation."""
    plain = pasted(key, text.source, text.key).plain
    left = left_side(plain, 0, len(plain))
    name = left.name if left and not plain[: left.left[0]].strip() and not left.flattened else key
    right = trimmed(text.plain, (0, len(text.plain)))
    head = left_side(text.plain, 0, text.plain.find("=")) if "=" in text.plain else None
    if not head or head.gives is not Gives.DERIVATIVE:
        yield Statement(Gives.DERIVATIVE, name, right, right)
        return
    for statement in statements(text):
        if statement.left == head.left and not Vocabulary([name]).readings(statement.name):
            message = Message("odes.read.other_key", key=key, name=statement.name)
            raise text.error(statement.left, message, "bad-name", Message("odes.read.other_key_hint"))
        yield replace(statement, name=name) if statement.left == head.left else statement


def _subject(text: Pasted, statement: Statement, scope: Scope) -> str:
    names = scope.vocabulary.meanings.get(canonical(statement.name), [])
    plain_number = statement.gives is Gives.DEFINITION and not any(
        c.isalpha() for c in text.excerpt(statement.right)
    )
    if statement.gives is Gives.START or plain_number:
        section = "compartments" if statement.gives is Gives.START else "parameters"
        hint = Message("odes.read.value_hint", section=section)
        raise text.error(statement.left, Message("odes.read.value", name=statement.name), "bad-value", hint)
    if statement.gives is Gives.DERIVATIVE and (len(names) != 1 or names[0] not in scope.compartments):
        whole = re.fullmatch(r"N(?:_\w+|\w?)", statement.name)
        declare = Message(
            "odes.read.total_hint" if whole else "errors.transition.declare_hint", name=statement.name
        )
        message = Message("odes.read.not_compartment", name=statement.name[:100])
        raise text.error(
            statement.left,
            message,
            "unknown-name",
            declare if whole else suggest(statement.name, scope.compartments, declare),
        )
    return names[0]
