"""The compartments that raise each transition's rate, other than those it takes from, read off its form."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from epimarkov._expressions.tree import ZERO, Call, Expression, Name, walk
from epimarkov._model.declaration import Declaration, Transition, Value, Written, expressions_in, value_args
from epimarkov._model.names import reached


class _Effects(NamedTuple):
    """The compartments that raise a value and that lower it, and whether it is 0 without the first."""

    raising: frozenset[str] = frozenset()
    lowering: frozenset[str] = frozenset()
    vanishes: bool = False

    def flipped(self) -> _Effects:
        return _Effects(self.lowering, self.raising)


def drivers_of(model: Declaration, transitions: Sequence[Transition]) -> dict[Transition, set[str]]:
    try:
        first = {t: _drivers(model, t, []) for t in transitions}
        spans = [t.losses | t.gains for t in transitions if first[t] and t.losses and t.gains]
        return {t: first[t] and _drivers(model, t, spans) for t in transitions}
    except RecursionError:
        return {t: set() for t in transitions}


def also_goes_unaided(model: Declaration, transition: Transition) -> bool:
    """Whether a term of its rate has no driver, as progression beside reinfection in (k + p * I / N) * E."""
    if not isinstance(amount := transition.amount, Written):
        return False

    @cache
    def unaided(tree: Expression) -> bool:
        if not _drivers(model, replace(transition, amount=replace(amount, tree=tree)), []):
            return True
        if not isinstance(tree, Call):
            named = model.derived.get(model.spelling(tree.text)) if isinstance(tree, Name) else None
            return named is not None and any(unaided(written.tree) for written in expressions_in(named))
        if tree.op == "+" and not any(isinstance(arg, Call) and arg.op == "neg" for arg in tree.args):
            return any(map(unaided, tree.args))
        return tree.op in ("*", "/") and all(map(unaided, tree.args if tree.op == "*" else tree.args[:1]))

    return unaided(amount.tree)


def draws_on_the_rest(model: Declaration, transition: Transition) -> bool:
    """Whether its rate has a whole less those that it adds to, as 1 - z stands for the susceptible."""

    def nodes(value: Value) -> list[Expression]:
        return [node for written in expressions_in(value) for node in walk(written.tree)]

    def derived_in(value: Value) -> set[str]:
        return {model.spelling(n.text) for n in nodes(value) if isinstance(n, Name)} & model.derived.keys()

    used = reached(derived_in(transition.amount), lambda name: derived_in(model.derived[name]))
    return any(
        isinstance(n, Call)
        and n.op == "neg"
        and model.spelling(getattr(n.args[0], "text", "")) in transition.gains
        for value in (transition.amount, *(model.derived[name] for name in used))
        for n in nodes(value)
    )


def _joined(parts: Iterable[_Effects], *, vanishes: bool = False) -> _Effects:
    raising, lowering, _ = zip(_Effects(), *parts, strict=True)
    return _Effects(frozenset().union(*raising), frozenset().union(*lowering), vanishes)


def _drivers(model: Declaration, transition: Transition, spans: Sequence[set[str]]) -> set[str]:
    """A sum is a population, not a driver, if it holds the transition's source or all of one of `spans`."""
    losses = transition.losses
    known: dict[str, _Effects] = {}

    def of_value(value: Value) -> _Effects:
        parts = [effects(written.tree) for written in expressions_in(value)]
        return _joined(parts, vanishes=bool(parts) and all(part.vanishes for part in parts))

    def effects(tree: Expression) -> _Effects:
        if isinstance(tree, Name):
            name = model.spelling(tree.text)
            if name in model.derived and name not in known:
                known[name] = of_value(model.derived[name])
            if name in model.compartments and name not in losses:
                return _Effects(frozenset([name]), vanishes=True)
            return known.get(name, _Effects())
        if not isinstance(tree, Call) or tree.op == "initial":
            return _Effects()
        parts = [effects(arg) for arg in value_args(tree)]
        match tree.op:
            case "+":
                terms = {model.spelling(arg.text) for arg in tree.args if isinstance(arg, Name)}
                if terms & losses or any(span <= terms for span in spans):
                    return _Effects()
                return _joined(parts, vanishes=all(part.vanishes for part in parts))
            case "*" | "mix":
                # A factor that is never 0, such as 1 + k * V, only modifies what the other drives.
                needed = [part for part in parts if part.vanishes]
                return _joined(needed or parts, vanishes=bool(needed))
            case "/" | "^":
                # A count in an exponent belongs to a chance of escape, below 1.
                return parts[0] if parts[0].vanishes else _joined([parts[0], parts[1].flipped()])
            case "sum" | "sqrt":
                return parts[0]
            case "neg" | "not" | "<" | "<=":
                parts[0] = parts[0].flipped()
            case ">" | ">=":
                parts[1] = parts[1].flipped()
            case "==":
                parts = [part.flipped() for part in parts]
            case "if" if ZERO in tree.args[1:]:
                on = tree.args[2] == ZERO
                value = parts[1 if on else 2]
                return value if value.vanishes else _joined([parts[0] if on else parts[0].flipped(), value])
            case "if":
                return _joined(parts[1:], vanishes=parts[1].vanishes and parts[2].vanishes)
        return _joined(parts)

    return set(of_value(transition.amount).raising | set(transition.takes)) - losses
