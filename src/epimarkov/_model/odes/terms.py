"""The terms of an equation, and the little algebra that pairing them needs.

Two formulas are taken as equal if they agree modulo a large prime, at values made from the names alone.
That is exact for sums, products, quotients and whole powers. Any other function is known by its arguments.
"""

from __future__ import annotations

import hashlib
import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from epimarkov._errors import LimitError
from epimarkov._expressions.algebra import complement, times, total
from epimarkov._expressions.tree import ONE, ZERO, Call, Expression, Name, Number, Span, call, names_in, walk
from epimarkov._expressions.values import OPERATIONS
from epimarkov._language.words import Message
from epimarkov._model.declaration import Drift, Grid, Part, Table, Value, Written

PRIME = 2**127 - 1
MAX_TERMS = 2_000
ROUNDING = 1e-12
_CYCLIC = ("sin", "cos", "log")


@dataclass(frozen=True, eq=False)
class Term:
    """A product in a compartment's equation. `span` is where the term that it is a part of was written."""

    compartment: str
    sign: int
    above: tuple[Expression, ...]
    below: tuple[Expression, ...] = ()
    span: Span | None = None
    # A birth that takes the place of a death may pair with one in its own equation.
    replaces: bool = False

    @property
    def size(self) -> Expression:
        return quotient(self.above, self.below)


def quotient(above: Iterable[Expression], below: Iterable[Expression] = ()) -> Expression:
    top, bottom = (reduce(times, [ONE, *factors]) for factors in (above, below))
    return top if bottom == ONE else call("/", top, bottom)


def term_of(compartment: str, tree: Expression, span: Span | None = None) -> Term:
    sign, above, below = 1, list[Expression](), list[Expression]()
    pending = [(tree, True)]
    while pending:
        node, up = pending.pop()
        if isinstance(node, Call) and node.op in ("*", "/"):
            pending += [(node.args[1], up == (node.op == "*")), (node.args[0], up)]
        elif isinstance(node, Call) and node.op == "neg":
            sign, pending = -sign, [*pending, (node.args[0], up)]
        elif isinstance(node, Number) and node.value < 0:
            sign, pending = -sign, [*pending, (Number(-node.value), up)]
        elif node != ONE:
            (above if up else below).append(node)
    return Term(compartment, sign, tuple(above), tuple(below), span)


def terms_of(compartment: str, tree: Expression, sign: int = 1) -> Iterator[Term]:
    """The terms as they were written."""
    if isinstance(tree, Call) and tree.op in ("+", "neg"):
        for part in tree.args:
            yield from terms_of(compartment, part, -sign if tree.op == "neg" else sign)
        return
    spans = [node.span for node in walk(tree) if isinstance(node, Name | Call) and node.span]
    span = (min(first for first, _ in spans), max(last for _, last in spans)) if spans else None
    term = term_of(compartment, tree, span)
    if ZERO not in term.above:
        yield replace(term, sign=sign * term.sign)


def with_factor(term: Term, position: int, other: Term) -> Term:
    """The term with another in place of one of its factors."""
    above = (*term.above[:position], *other.above, *term.above[position + 1 :])
    return replace(term, sign=term.sign * other.sign, above=above, below=(*term.below, *other.below))


def parts_of(factor: Expression) -> list[Term]:
    return list(terms_of("", factor))


def is_sum(factor: Expression) -> bool:
    """Whether it can be multiplied out. In 1 + a * cos(t), one part alone could be negative."""
    if not isinstance(factor, Call) or factor.op != "+":
        return False
    return not any(getattr(f, "op", "") in _CYCLIC for part in parts_of(factor) for f in part.above)


def too_many() -> LimitError:
    return LimitError(
        Message("odes.pair.large", limit=MAX_TERMS), "too-large", Message("odes.pair.large_hint")
    )


def _hashed(*what: object) -> int:
    return int.from_bytes(hashlib.sha256(repr(what).encode()).digest()) % PRIME


class Algebra:
    """Formulas over a model's names, which are spelt as they were declared.

    `definitions` are those that hold at all times. `values` give each name its number at the start.
    """

    def __init__(
        self,
        compartments: Collection[str],
        definitions: Mapping[str, Expression],
        values: Mapping[str, Value],
    ) -> None:
        self.compartments, self.definitions, self.values = compartments, definitions, values
        self._marks: dict[tuple[Expression, int], int] = {}
        self._counts: dict[Expression, frozenset[str]] = {}
        self._numbers: dict[str, Any] = {"t": 0.0, "time": 0.0, "pi": math.pi}

    def mark(self, tree: Expression, state: int = 0) -> int:
        """The formula's value modulo the prime, in one of several states."""
        if (tree, state) not in self._marks:
            self._marks[tree, state] = self._mark(tree, state) % PRIME
        return self._marks[tree, state]

    def _mark(self, tree: Expression, state: int) -> int:
        if isinstance(tree, Number):
            exact = Fraction(repr(tree.value))
            return exact.numerator * pow(exact.denominator, -1, PRIME)
        if isinstance(tree, Name):
            if tree.text in self.definitions:
                return self.mark(self.definitions[tree.text], state)
            return _hashed(tree.text, state if tree.text in self.compartments else 0)
        assert isinstance(tree, Call)
        args = [self.mark(arg, 0 if tree.op == "initial" else state) for arg in tree.args]
        match tree.op, tree.args[-1]:
            case "+", _:
                return sum(args)
            case "neg", _:
                return -args[0]
            case "*", _:
                return args[0] * args[1]
            case "/", _ if args[1]:
                return args[0] * pow(args[1], -1, PRIME)
            case "^", Number(power) if power % 1 == 0 and power >= 0:
                return pow(args[0], int(power), PRIME)
        return _hashed(tree.op, args)

    def shape(self, tree: Expression) -> int:
        """The same for formulas that differ only by a factor that is free of the counts."""
        return self.mark(tree, 1) * pow(self.mark(tree) or 1, -1, PRIME) % PRIME

    def counts_in(self, tree: Expression) -> frozenset[str]:
        if tree not in self._counts:
            found: frozenset[str] = frozenset()
            if isinstance(tree, Name) and tree.text in self.compartments:
                found = frozenset([tree.text])
            elif isinstance(tree, Name) and tree.text in self.definitions:
                found = self.counts_in(self.definitions[tree.text])
            elif isinstance(tree, Call) and tree.op != "initial":
                found = found.union(*map(self.counts_in, tree.args))
            self._counts[tree] = found
        return self._counts[tree]

    def uses(self, name: str) -> Iterable[str]:
        return names_in(self.definitions.get(name, ZERO))

    def opened(self, tree: Expression) -> Expression:
        while isinstance(tree, Name) and tree.text in self.definitions:
            tree = self.definitions[tree.text]
        return tree

    def vanishes(self, tree: Expression, empty: Collection[str]) -> bool:
        """Whether it is 0 whenever these compartments are."""
        tree = self.opened(tree)
        if not isinstance(tree, Call) or not self.counts_in(tree).intersection(empty):
            return tree == ZERO or (isinstance(tree, Name) and tree.text in empty)
        if tree.op in ("*", "min"):
            return any(self.vanishes(arg, empty) for arg in tree.args)
        if tree.op in ("+", "max", "if"):
            return all(self.vanishes(arg, empty) for arg in tree.args[tree.op == "if" :])
        return tree.op in ("/", "^", "neg", "sqrt", "abs") and self.vanishes(tree.args[0], empty)

    def members(self, factor: Expression) -> list[str]:
        """The compartments that it adds up, if it is such a total."""
        tree = self.opened(factor)
        if not isinstance(tree, Call) or tree.op != "+":
            return []
        parts = [
            [a.text] if isinstance(a, Name) and a.text in self.compartments else self.members(a)
            for a in tree.args
        ]
        return list(itertools.chain(*parts)) if all(parts) else []

    def taken_from(self, factor: Expression) -> set[str]:
        """The compartments that it takes from a whole, if it is like N - S - I or 1 - i."""
        whole, *parts = parts_of(self.opened(factor)) or [term_of("", ZERO)]
        names = {getattr(part.size, "text", "") for part in parts if part.sign < 0}
        named = whole.size == ONE or getattr(whole.size, "text", "").startswith("N")
        if whole.sign < 0 or not named or self.counts_in(whole.size) or len(names) < len(parts):
            return set()
        return names if names.issubset(self.compartments) else set()

    def drivers(self, term: Term) -> set[str]:
        """The compartments that it is in proportion to, leaving out the totals that its own is part of."""
        found: set[str] = set()
        for factor in term.above:
            tree = self.opened(factor)
            if term.compartment in self.members(tree):
                continue
            if isinstance(tree, Call) and tree.op in ("+", "*", "/", "neg"):
                parts = terms_of(term.compartment, tree)
                found = found.union(*(self.drivers(part) for part in parts if part.sign > 0))
            elif isinstance(tree, Call) and tree.op != "initial":
                found = found.union(*(self.drivers(term_of(term.compartment, arg)) for arg in tree.args))
            else:
                found |= self.counts_in(tree)
        return found

    def least(self, tree: Expression) -> float:
        """Its least value at the start, over the cells; NaN if that is not known."""
        with np.errstate(all="ignore"):
            return float(np.min(self._number(tree)))

    def _number(self, tree: Expression) -> Any:
        if isinstance(tree, Name):
            if tree.text not in self._numbers:
                self._numbers[tree.text] = math.nan
                known = self.definitions.get(tree.text)
                self._numbers[tree.text] = (
                    self._number(known) if known else self._value(self.values.get(tree.text))
                )
            return self._numbers[tree.text]
        if isinstance(tree, Number):
            return np.float64(tree.value)
        assert isinstance(tree, Call)
        args = list(map(self._number, tree.args))
        if tree.op not in OPERATIONS or len({np.shape(arg) for arg in args} - {()}) > 1:
            return args[0] if tree.op == "initial" else math.nan
        return OPERATIONS[tree.op](*args)

    def _value(self, value: Value | None) -> Any:
        match value:
            case Written():
                return self._number(value.tree)
            case Grid():
                return value.numbers
            case Table():
                return np.concatenate([np.ravel(self._value(entry)) for entry in value.entries])
            case Part():
                return self._value(value.value)
            case Drift():
                return self._value(value.start)
        return math.nan

    def ratio(self, part: Term, whole: Term) -> list[Expression] | None:
        """The factors, free of the counts, that make the one of the other. Plain numbers are left out."""

        def marks(factors: Sequence[Expression]) -> Counter[int]:
            return Counter(self.mark(f) for f in factors if not isinstance(f, Number))

        if marks(part.below) != marks(whole.below) or marks(whole.above) - marks(part.above):
            return None
        extra = marks(part.above) - marks(whole.above)
        found = [factor for factor in part.above if self.mark(factor) in extra]
        return None if any(map(self.counts_in, found)) else found

    def factored(self, terms: Sequence[Term]) -> Term:
        """Their sum, with the factors that they share taken out. The first is positive."""
        first = terms[0]
        if len(terms) == 1:
            return first

        def shared(sides: list[list[Expression]]) -> list[Expression]:
            found = []
            for factor in list(sides[0]):
                alike = [next((f for f in side if self.mark(f) == self.mark(factor)), None) for side in sides]
                if all(alike):
                    found.append(factor)
                    for side, same in zip(sides, filter(None, alike), strict=True):
                        side.remove(same)
            return found

        tops, bottoms = [list(t.above) for t in terms], [list(t.below) for t in terms]
        above, below = shared(tops), shared(bottoms)
        rests = [(t.sign, quotient(a, b)) for t, a, b in zip(terms, tops, bottoms, strict=True)]
        inner = total([rest if sign > 0 else call("neg", rest) for sign, rest in rests])
        if all(isinstance(rest, Number) for _, rest in rests):
            inner = Number(
                float(sum(sign * Fraction(repr(getattr(rest, "value", 0))) for sign, rest in rests))
            )
        elif len(rests) == 2 and rests[0] == (1, ONE) and rests[1][0] < 0:
            inner = complement(rests[1][1])
        constant = not self.counts_in(inner)
        return replace(first, above=(inner, *above) if constant else (*above, inner), below=tuple(below))

    def is_steady(self, tree: Expression) -> bool:
        """Whether it follows neither the counts, nor the time, a table or a drift."""

        def steady(name: str) -> bool:
            if name in self.definitions:
                return self.is_steady(self.definitions[name])
            return name not in ("t", "time") and not isinstance(self.values.get(name), Table | Drift)

        return not self.counts_in(tree) and all(map(steady, names_in(tree)))
