"""Formulas as the model's own expression trees, which print as text and as LaTeX with names kept as text."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import partial, reduce

import sympy

from epimarkov._deterministic.derivation.functions import Branch, Chance, Expr
from epimarkov._expressions.printing import Indexed
from epimarkov._expressions.tree import Expression, Name, Number, call

_LABEL = re.compile(r"#?([^\[#(*]+?)(?:(?<=#J)(\d+,\d+))?(?:\[(.*)\])?(?:#(\d+))?(\*)?", re.DOTALL)
_FUNCTIONS = {"Max": "max", "Min": "min", "RealRoot": "root"}


class Trees:
    """In a product, what is constant comes first, and then the `counts` in their order."""

    def __init__(self, counts: Sequence[Expr], sums: Mapping[Expr, Expr] | None = None) -> None:
        """Each of the `sums` is written as its name."""
        self._names = {total: name for name, total in (sums or {}).items()}
        self._places = {count.name: k + 1 for k, count in enumerate(counts)}

    def __call__(self, formula: Expr) -> Expression:
        formula = sympy.Integer(formula) if isinstance(formula, int) else formula
        formula = self._names.get(formula, formula)
        if formula.is_Symbol:
            return _name(formula.name)
        if formula.is_Add:
            return self._sum(formula.as_ordered_terms())
        if formula.is_Mul or formula.is_Rational or formula.is_Float or _is_reciprocal(formula):
            return self._product(sympy.Mul.make_args(formula))
        if not formula.args:
            return Name({sympy.pi: "pi", sympy.oo: "∞"}.get(formula, "nan"))
        if formula.func is Chance:
            return call("+", 1, call("neg", call("exp", self(-formula.args[0]))))
        parts = list(map(self, formula.args))
        if formula.func is Branch:
            return call("if", call(">", parts[0], 0), *parts[1:])
        if formula.is_Pow:
            return call("sqrt", parts[0]) if formula.exp == sympy.S.Half else call("^", *parts)
        return call(_FUNCTIONS.get(formula.func.__name__, formula.func.__name__), *parts)

    def _sum(self, terms: list[Expr]) -> Expression:
        def place(term: Expr) -> tuple[bool, bool, int]:
            number, rest = term.as_coeff_Mul()
            return bool(number < 0), not term.is_Number, self._place(rest)[2]

        return call("+", *map(self, sorted(terms, key=place)))

    def _product(self, factors: Sequence[Expr]) -> Expression:
        number = sympy.Mul(*(factor for factor in factors if factor.is_Number))
        others = sorted((factor for factor in factors if not factor.is_Number), key=self._place)
        short = number.is_Rational and number.q <= 1000
        top, bottom = (abs(number.p), number.q) if short else (float(f"{abs(float(number)):.12g}"), 1)
        above = [self(factor) for factor in others if not _is_reciprocal(factor)]
        below = [self(factor.base**-factor.exp) for factor in others if _is_reciprocal(factor)]
        found = _times(top, above) if bottom == 1 and not below else None
        found = found or call("/", _times(top, above), _times(bottom, below))
        return call("neg", found) if number < 0 else found

    def _place(self, factor: Expr) -> tuple[bool, bool, int, str]:
        base = factor.base if factor.is_Pow else factor
        name = base.name.removesuffix("*") if base.is_Symbol else ""
        varies = any(symbol.name.removesuffix("*") in self._places for symbol in base.free_symbols)
        return varies, not name, self._places.get(name, 0), name.lower()


def _is_reciprocal(formula: Expr) -> bool:
    return bool(formula.is_Pow and formula.exp.is_Number and formula.exp < 0)


def _times(number: float, factors: list[Expression]) -> Expression:
    parts = factors if number == 1 and factors else [Number(float(number)), *factors]
    return reduce(partial(call, "*"), parts)


def _name(label: str) -> Expression:
    """Such as S[north]#2 for a stage in a cell, or I* for a count at an equilibrium."""
    if not (parts := _LABEL.fullmatch(label)):
        return Name(label)
    index = ",".join(filter(None, parts.groups()[1:4]))
    name = Indexed(parts[1], index=index) if index else Name(parts[1])
    return call("^", name, Name("*")) if parts[5] else name
