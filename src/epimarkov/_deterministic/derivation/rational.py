"""Ratios of polynomials with whole coefficients, by FLINT.

SymPy's own greatest common divisors and factors take minutes in a dozen variables, and cannot be stopped.
Whatever is not a polynomial, such as exp(-x), is one more variable.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add, mul
from typing import Any

import flint
import sympy

from epimarkov._deterministic.derivation.functions import Expr
from epimarkov._deterministic.derivation.limits import Clock, no_formula

Polynomial = Any

# Within these, no one call of FLINT's takes long.
_MOST_TERMS, _MOST_PRODUCTS, _HIGHEST_POWER, _HIGHEST_DEGREE = 6_000, 1_000_000, 12, 120


def _power(formula: Expr) -> tuple[Expr, int]:
    """It as a whole power of something."""
    if formula.is_Pow and formula.exp.is_Rational and abs(formula.exp.p) <= _HIGHEST_POWER:
        return sympy.Pow(formula.base, sympy.Rational(1, formula.exp.q)), formula.exp.p
    return formula, 1


def _gather(formula: Expr, found: dict[Expr, None]) -> None:
    base, power = _power(formula)
    if power != 1:
        _gather(base, found)
    elif formula.is_Add or formula.is_Mul:
        for part in formula.args:
            _gather(part, found)
    elif formula in (sympy.nan, sympy.zoo):
        raise no_formula("undefined")
    elif not formula.is_Rational:
        found[formula] = None


class Ring:
    """The polynomials in all that these formulas are made of."""

    def __init__(self, formulas: Iterable[Expr], clock: Clock) -> None:
        found: dict[Expr, None] = {}
        for formula in formulas:
            _gather(formula, found)
        self.variables, self.clock = sorted(found, key=sympy.default_sort_key), clock
        self.index = {variable: k for k, variable in enumerate(self.variables)}
        self.context = flint.fmpz_mpoly_ctx.get(("x", max(len(found), 1)), "degrevlex")
        self.one = self.context.constant(1)
        self._known = {v: Ratio(self, self.context.gen(k), self.one) for v, k in self.index.items()}

    def __call__(self, formula: Expr) -> Ratio:
        formula = sympy.Integer(formula) if isinstance(formula, int) else formula
        if formula not in self._known:
            if formula.is_Rational:
                found = Ratio(self, self.one * formula.p, self.one * formula.q)
            elif formula.is_Pow:
                base, power = _power(formula)
                found = reduce(mul, [self(base) if power > 0 else self(1) / self(base)] * abs(power))
            else:
                found = reduce(add if formula.is_Add else mul, map(self, formula.args))
            self._known[formula] = found
        return self._known[formula]

    def bounded(self, polynomial: Polynomial) -> Polynomial:
        self.clock.check()
        if len(polynomial) > _MOST_TERMS or polynomial.total_degree() > _HIGHEST_DEGREE:
            raise no_formula("long")
        return polynomial

    def times(self, a: Polynomial, b: Polynomial) -> Polynomial:
        if len(a) * len(b) > _MOST_PRODUCTS:
            raise no_formula("long")
        return self.bounded(a * b)

    def ratio(self, top: Polynomial, bottom: Polynomial | None = None) -> Ratio:
        """In lowest terms."""
        if bottom is None:
            return Ratio(self, top, self.one)
        if bottom.is_zero():
            raise no_formula("undefined")
        common = self.bounded(top).gcd(self.bounded(bottom)) * (1 if bottom.leading_coefficient() > 0 else -1)
        return Ratio(self, top / common, bottom / common)

    def factors(self, polynomial: Polynomial) -> list[Polynomial]:
        return [factor for factor, _ in self.bounded(polynomial).factor()[1]]

    def coefficients(self, polynomial: Polynomial, variable: int) -> list[Polynomial]:
        """Of the powers of a variable, from the 0th up."""
        found = [polynomial.subs({variable: 0})]
        while not (polynomial := (polynomial - found[-1]) / self.context.gen(variable)).is_zero():
            found.append(polynomial.subs({variable: 0}))
        return found

    def cleared(self, polynomial: Polynomial, variable: int, value: Ratio) -> tuple[Polynomial, Polynomial]:
        """The top and the bottom of the polynomial with this value for the variable."""
        *lower, top = self.coefficients(polynomial, variable)
        bottom = self.one
        for coefficient in reversed(lower):
            bottom = self.times(bottom, value.bottom)
            top = self.times(top, value.top) + self.times(coefficient, bottom)
        return top, bottom

    def expanded(self, polynomial: Polynomial) -> Expr:
        return sympy.Add(
            *(
                sympy.Mul(
                    int(number), *(v ** int(n) for v, n in zip(self.variables, powers, strict=False) if n)
                )
                for powers, number in polynomial.terms()
            )
        )


@dataclass(frozen=True)
class Ratio:
    ring: Ring
    top: Polynomial
    bottom: Polynomial

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __neg__(self) -> Ratio:
        return Ratio(self.ring, -self.top, self.bottom)

    def __add__(self, other: Ratio) -> Ratio:
        common, times = self.bottom.gcd(other.bottom), self.ring.times
        mine, theirs = self.bottom / common, other.bottom / common
        return self.ring.ratio(times(self.top, theirs) + times(other.top, mine), times(self.bottom, theirs))

    def __sub__(self, other: Ratio) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio) -> Ratio:
        return self.ring.ratio(
            self.ring.times(self.top, other.top), self.ring.times(self.bottom, other.bottom)
        )

    def __truediv__(self, other: Ratio) -> Ratio:
        return self * Ratio(self.ring, other.bottom, other.top)

    def where(self, variable: int, value: Ratio) -> Ratio:
        if max(self.top.degrees()[variable], self.bottom.degrees()[variable]) <= 0:
            return self
        top, bottom = (
            self.ring.ratio(*self.ring.cleared(p, variable, value)) for p in (self.top, self.bottom)
        )
        return top / bottom


def solve_linear(matrix: Sequence[Sequence[Ratio]], right: Sequence[Sequence[Ratio]]) -> list[list[Ratio]]:
    """X with matrix @ X = right."""
    rows, count = [[*a, *b] for a, b in zip(matrix, right, strict=True)], len(matrix)
    for k in range(count):
        pivot = next((i for i in range(k, count) if rows[i][k]), k)
        rows[k], rows[pivot] = rows[pivot], rows[k]
        rows[k] = [entry / rows[k][k] for entry in rows[k]]
        for i, row in enumerate(rows):
            if i != k and row[k]:
                rows[i] = [a - row[k] * b if b else a for a, b in zip(row, rows[k], strict=True)]
    return [row[count:] for row in rows]


def determinant(matrix: Sequence[Sequence[Ratio]]) -> Ratio:
    """By minors, which are few in a sparse matrix."""
    minors = {frozenset[int](): matrix[0][0].ring(1)}
    for row in matrix:
        wider: dict[frozenset[int], Ratio] = {}
        for used, minor in minors.items():
            for k, entry in enumerate(row):
                if entry and k not in used:
                    term = (-entry if sum(j > k for j in used) % 2 else entry) * minor
                    key = used | {k}
                    wider[key] = wider[key] + term if key in wider else term
        minors = wider
    return next(iter(minors.values()), matrix[0][0].ring(0))
