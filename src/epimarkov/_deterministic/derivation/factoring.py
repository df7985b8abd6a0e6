"""Writing a ratio of polynomials as a person would: in factors, with the model's own sums kept whole."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy

from epimarkov._deterministic.derivation.functions import Expr, Point, Values
from epimarkov._deterministic.derivation.limits import Clock, NoFormula, no_formula
from epimarkov._deterministic.derivation.rational import Polynomial, Ratio, Ring

_MOST_WRITTEN, _MOST_PIVOTS = 150, 4


class Writer(Ring):
    """sums : those to keep whole where that is shorter, such as the total rate of leaving a compartment
    point : each factor is written so that it is positive here, as 1 - p rather than p - 1
    numbers : reproduction numbers, or powers of them, and their formulas
    """

    def __init__(
        self,
        formulas: Iterable[Expr],
        clock: Clock,
        sums: Sequence[Expr],
        point: Point,
        numbers: Mapping[Expr, Expr] | None = None,
    ) -> None:
        numbers = numbers or {}
        formulas = [*formulas, *numbers.values()]
        used = set().union(*(formula.free_symbols for formula in formulas))
        self._sums = {sympy.Symbol(f"#{k:03}"): s for k, s in enumerate(sums) if s.free_symbols <= used}
        self._numbers = {sympy.Symbol(f"#R{k}"): value for k, value in enumerate(numbers.values())}
        super().__init__([*formulas, *self._sums, *self._sums.values(), *self._numbers], clock)
        self._meanings = self._sums | dict(zip(self._numbers, numbers, strict=True))
        values = Values(dict.fromkeys(used, 1) | dict(point))
        marks = {mark: values.precise(value) for mark, value in (self._sums | self._numbers).items()}
        self.values = Values(dict.fromkeys(used, 1) | dict(point) | marks)
        self._rewritings = [list(self._ways_to_use(mark, value)) for mark, value in self._sums.items()]
        self._written: dict[str, Expr] = {}

    def _ways_to_use(self, mark: Expr, value: Expr) -> Iterator[tuple[int, Ratio]]:
        """Each variable for which the sum can stand in, with what that variable then is."""
        for term in value.args:
            sign, variable = term.as_coeff_Mul()
            alone = abs(sign) == 1 and variable.is_Symbol and not (value - term).has(variable)
            if alone and (rest := self((mark - value + term) * sign)).bottom.is_one():
                yield self.index[variable], rest

    def write(self, ratio: Ratio) -> Expr:
        return self._product(ratio.top, ratio.bottom).xreplace(self._meanings)

    def _product(self, top: Polynomial, bottom: Polynomial, *, with_sums: bool = True) -> Expr:
        (number, above), (divisor, below) = (self.bounded(part).factor() for part in (top, bottom))
        number, parts = sympy.Rational(int(number), int(divisor)), []
        for factor, power in [*above, *((factor, -power) for factor, power in below)]:
            if len(factor) > 1 and min(factor.coeffs()) < 0 and self._is_negative(factor):
                factor, number = -factor, number * (-1) ** (power % 2)
            parts.append((factor, int(power)))
        for k, (factor, power) in enumerate(parts):
            if number < 0 and power == 1 and self._takes_the_sign(factor, with_sums):
                parts[k], number = (-factor, 1), -number
        return sympy.Mul(number, *(self._irreducible(f, with_sums) ** power for f, power in parts))

    def _takes_the_sign(self, factor: Polynomial, with_sums: bool) -> bool:
        """A difference does, as in 1 - R0, unless the model has it as it stands, as with 1 - p."""
        if (
            min(factor.coeffs()) > 0
            or (written := self._irreducible(factor, with_sums)) in self._sums.values()
        ):
            return False
        return any(term.as_coeff_Mul()[0] < 0 for term in sympy.Add.make_args(written))

    def _is_negative(self, factor: Polynomial) -> bool:
        if len(factor) > _MOST_WRITTEN:
            factor = self._with_sums(factor)
        return self.values(self.expanded(factor)) < 0

    def _with_complements(self, polynomial: Polynomial) -> Polynomial:
        """With (1 - p) X for each X - p X."""
        for mark, total in self._sums.items():
            if (share := self.index.get(1 - total)) is None or polynomial.degrees()[share] != 1:
                continue
            without, slope = (dict(c.terms()) for c in self.coefficients(polynomial, share))
            common = self.context.from_dict(
                {
                    term: min(n, -slope[term], key=abs)
                    for term, n in without.items()
                    if n * slope.get(term, 0) < 0
                }
            )
            polynomial += common * (self(mark) - self(total)).top
        return polynomial

    def _with_sums(self, polynomial: Polynomial) -> Polynomial:
        polynomial = self._with_complements(polynomial)
        while True:
            degrees = polynomial.degrees()
            ways = (way for ways in self._rewritings for way in ways if degrees[way[0]] > 0)
            shortest = min((self._rewritten(polynomial, *way) for way in ways), key=len, default=polynomial)
            if len(shortest) >= len(polynomial):
                break
            polynomial = shortest
        if len(polynomial) > _MOST_WRITTEN:
            raise no_formula("long")
        return polynomial

    def _rewritten(self, polynomial: Polynomial, variable: int, value: Ratio) -> Polynomial:
        try:
            return self.cleared(polynomial, variable, value)[0]
        except NoFormula:
            self.clock.check()
            return polynomial

    def _irreducible(self, polynomial: Polynomial, with_sums: bool) -> Expr:
        if polynomial.total_degree() <= 1 or len(polynomial) <= 2:
            return self.expanded(polynomial)
        if (key := str(polynomial)) not in self._written:
            self._written[key] = self._grouped(self._with_sums(polynomial) if with_sums else polynomial)
        return self._written[key]

    def _grouped(self, polynomial: Polynomial) -> Expr:
        """As the terms with a variable and those without, for the variable that lets them factor best."""
        best, parts = sum(map(sum, polynomial.monoms())), None
        for variable, degree in enumerate(polynomial.degrees()):
            if degree > 0 and not (without := polynomial.subs({variable: 0})).is_zero():
                split = without, polynomial - without
                if (length := sum(map(self._length, split))) < best:
                    best, parts = length, split
        if parts is None:
            return self.expanded(polynomial)
        return sympy.Add(*(self._product(part, self.one, with_sums=False) for part in parts))

    def _length(self, polynomial: Polynomial) -> int:
        return sum(int(sum(powers)) or 1 for factor in self.factors(polynomial) for powers in factor.monoms())

    def in_numbers(self, ratio: Ratio) -> Ratio:
        """In terms of the reproduction numbers, where that shows a threshold or is shorter."""
        for mark, formula in self._numbers.items():
            number, symbol = self(formula), self(mark)
            excess = number.top - number.bottom
            if ratio and not excess.is_constant() and (ratio.top % excess).is_zero():
                ratio = ratio * (symbol - self(1)) / (number - self(1))
            equation, forms = (symbol - number).top, [ratio]
            pivots = [k for k, degree in enumerate(number.top.degrees()) if degree == 1]
            for variable in [k for k in pivots if number.bottom.degrees()[k] <= 0][:_MOST_PIVOTS]:
                constant, slope = self.coefficients(equation, variable)
                try:
                    forms.append(ratio.where(variable, self.ratio(-constant, slope)))
                except NoFormula:
                    self.clock.check()
            ratio = min(forms, key=lambda form: self._length(form.top) + self._length(form.bottom))
        return ratio
