"""Solving polynomial equations as by hand: one unknown after another, until one polynomial is left.

No unknown may be 0, so a factor that cannot vanish among positive numbers is dropped. An equation with
several other factors splits the search. Where no equation is linear, Euclid's algorithm makes one so.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import sympy

from epimarkov._deterministic.derivation.factoring import Writer
from epimarkov._deterministic.derivation.functions import Expr, RealRoot
from epimarkov._deterministic.derivation.limits import NoFormula, no_formula
from epimarkov._deterministic.derivation.rational import Polynomial, Ratio

_Steps = tuple[tuple[int, Ratio], ...]


@dataclass(frozen=True)
class Solution:
    """known : the unknowns that were eliminated, in terms of the `left`
    polynomial : what the one that is left solves; None if those that are left are free
    """

    ring: Writer
    known: dict[Expr, Ratio]
    left: tuple[Expr, ...]
    polynomial: Polynomial | None

    def coefficients(self) -> list[Ratio]:
        """From the highest power down. The first is positive at the model's values."""
        ring = self.ring
        found = [ring.ratio(c) for c in ring.coefficients(self.polynomial, ring.index[self.left[0]])[::-1]]
        return [-c for c in found] if ring.values(ring.write(found[0])) < 0 else found

    def closed(self) -> dict[Expr, Ratio] | None:
        """Every unknown as a ratio, unless that needs a root."""
        if self.polynomial is None:
            return self.known | {symbol: self.ring(symbol) for symbol in self.left}
        if self.polynomial.degrees()[last := self.ring.index[self.left[0]]] > 1:
            return None
        constant, slope = self.ring.coefficients(self.polynomial, last)
        root = self.ring.ratio(-constant, slope)
        return {symbol: ratio.where(last, root) for symbol, ratio in self.known.items()} | {
            self.left[0]: root
        }

    def roots(self) -> list[dict[Expr, Expr]]:
        """The formulas of the unknowns, for each root from the largest down."""
        write = self.ring.write
        try:
            if (closed := self.closed()) is not None:
                return [{symbol: write(ratio) for symbol, ratio in closed.items()}]
        except NoFormula:
            if self.polynomial is None:
                raise
        terms = list(map(write, self.coefficients()))
        if len(terms) == 2:
            roots = [-terms[1] / terms[0]]
        elif len(terms) == 3:
            a, b, c = terms
            roots = [(-b + sign * sympy.sqrt(b**2 - 4 * a * c)) / (2 * a) for sign in (1, -1)]
        else:
            roots = [RealRoot(rank, *terms) for rank in range(1, len(terms))]
        others, last = {symbol: write(ratio) for symbol, ratio in self.known.items()}, self.left[0]
        return [{s: f.xreplace({last: root}) for s, f in others.items()} | {last: root} for root in roots]


def eliminate(ring: Writer, equations: Sequence[Expr], unknowns: Sequence[Expr]) -> list[Solution]:
    """The ring must hold the equations and the unknowns. The last of these is kept longest."""
    if any(not v.is_Symbol and v.has(*unknowns) for v in ring.variables if unknowns):
        raise no_formula("transcendental")
    ratios, order = list(map(ring, equations)), [ring.index[symbol] for symbol in unknowns]
    nonzero = [ring(symbol).top for symbol in unknowns] + [f for r in ratios for f in ring.factors(r.bottom)]
    found: dict[str, Solution] = {}
    for steps, left, polynomial in _Search(ring).solve([r.top for r in ratios], order, nonzero, ()):
        known: dict[int, Ratio] = {}
        for variable, value in reversed(steps):
            known[variable] = reduce(lambda ratio, step: ratio.where(*step), known.items(), value)
        names = ring.variables
        solution = Solution(
            ring, {names[k]: known[k] for k in known}, tuple(names[k] for k in left), polynomial
        )
        found[str((polynomial, sorted((k, str(r.top), str(r.bottom)) for k, r in known.items())))] = solution
    return list(found.values())


class _Search:
    def __init__(self, ring: Writer) -> None:
        self._ring = ring
        self._negative = [k for k, variable in enumerate(ring.variables) if not ring.values(variable) >= 0]

    def _may_vanish(
        self, polynomial: Polynomial, left: list[int], nonzero: list[Polynomial]
    ) -> list[Polynomial]:
        def may(factor: Polynomial) -> bool:
            degrees = factor.degrees()
            mixed = min(factor.coeffs()) < 0 or any(degrees[k] for k in self._negative)
            return mixed and any(degrees[k] for k in left) and factor not in nonzero

        return list(filter(may, self._ring.factors(polynomial)))

    def solve(
        self, equations: list[Polynomial], left: list[int], nonzero: list[Polynomial], steps: _Steps
    ) -> Iterator[tuple[_Steps, list[int], Polynomial | None]]:
        split = [self._may_vanish(e, left, nonzero) for e in equations if not e.is_zero()]
        if not all(split):
            return
        single = list({str(factors[0]): factors[0] for factors in split if len(factors) == 1}.values())
        several = [factors for factors in split if len(factors) > 1 and not any(f in single for f in factors)]
        if several:
            rest = [*single, *(reduce(self._ring.times, factors) for factors in several[1:])]
            for k, factor in enumerate(several[0]):
                yield from self.solve([*rest, factor], left, nonzero + several[0][:k], steps)
        elif not single:
            yield steps, left, None
        elif len(left) > 1:
            yield from self._step(single, left, nonzero, steps)
        elif len(single) == 1:
            yield steps, left, single[0]

    def _step(
        self, equations: list[Polynomial], left: list[int], nonzero: list[Polynomial], steps: _Steps
    ) -> Iterator[tuple[_Steps, list[int], Polynomial | None]]:
        ring = self._ring

        def cost(choice: tuple[Polynomial, int]) -> tuple[int, ...]:
            equation, variable = choice
            degree, slope = equation.degrees()[variable], ring.coefficients(equation, variable)[-1]
            involved = sum(slope.degrees()[k] for k in left)
            return degree, variable == left[-1], involved, len(equation), left.index(variable)

        def usable(equation: Polynomial, variable: int) -> bool:
            degree = equation.degrees()[variable]
            return degree == 1 or (degree > 1 and sum(e.degrees()[variable] >= degree for e in equations) > 1)

        choices = [
            (equation, variable) for equation in equations for variable in left if usable(equation, variable)
        ]
        if not choices:
            raise no_formula("nested")
        equation, variable = min(choices, key=cost)
        others = [other for other in equations if other is not equation]
        *lower, slope = ring.coefficients(equation, variable)
        power = ring.context.gen(variable) ** len(lower)
        doubtful = self._may_vanish(slope, left, nonzero)
        if doubtful:
            yield from self.solve([*others, slope, equation - slope * power], left, nonzero, steps)
        nonzero = nonzero + doubtful
        if len(lower) > 1:
            lowered = [self._remainder(other, equation, variable) for other in others]
            yield from self.solve([equation, *lowered], left, nonzero, steps)
            return
        value, left = ring.ratio(-lower[0], slope), [k for k in left if k != variable]
        barred = [ring.cleared(each, variable, value)[0] for each in nonzero]
        if not any(each.is_zero() for each in barred):
            factors = {
                str(f): f for each in barred for f in ring.factors(each) if any(f.degrees()[k] for k in left)
            }
            equations = [ring.cleared(other, variable, value)[0] for other in others]
            yield from self.solve(equations, left, list(factors.values()), (*steps, (variable, value)))

    def _remainder(self, polynomial: Polynomial, divisor: Polynomial, variable: int) -> Polynomial:
        ring = self._ring
        slope = ring.coefficients(divisor, variable)[-1]
        while (excess := polynomial.degrees()[variable] - divisor.degrees()[variable]) >= 0:
            leading = ring.coefficients(polynomial, variable)[-1] * ring.context.gen(variable) ** int(excess)
            polynomial = ring.times(polynomial, slope) - ring.times(divisor, leading)
        return polynomial
