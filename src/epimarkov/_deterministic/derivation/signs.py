"""Proving that a formula is positive, from the signs of its coefficients."""

from __future__ import annotations

from collections.abc import Mapping

import sympy

from epimarkov._deterministic.derivation.functions import Expr
from epimarkov._deterministic.derivation.limits import NoFormula
from epimarkov._deterministic.derivation.rational import Ring
from epimarkov._deterministic.derivation.work import Work


def is_positive(work: Work, formula: Expr, above_one: Mapping[Expr, bool]) -> bool:
    """For all positive parameters with shares below 1, and these numbers above or below 1.

    False means only that there is no such proof.
    """
    # Each of these takes its whole range as the symbol runs over the positive numbers.
    ranges = {
        s: 1 + s if above else 1 / (1 + s)
        for s, above in (dict.fromkeys(work.shares, False) | {**above_one}).items()
    }
    try:
        ring = Ring([formula := formula.xreplace(ranges)], work.clock)
        ratio = ring(formula)
    except NoFormula:
        return False
    plain = all(variable.is_Symbol and not variable.name.startswith("#") for variable in ring.variables)
    return plain and bool(ratio) and min(ratio.top.coeffs() + ratio.bottom.coeffs()) > 0


def symbols_of(numbers: Mapping[Expr, Expr]) -> list[Expr]:
    """R0 for R0^2."""
    return [symbol for power in numbers for symbol in power.atoms(sympy.Symbol)]
