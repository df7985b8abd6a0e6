"""The functions that formulas need beside SymPy's own, and a formula's value to 50 digits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import flint
import mpmath
import numpy as np
import sympy

Expr = Any
Point = Mapping[Expr, Any]

_MP = mpmath.MPContext()
_MP.dps = 50


class Chance(sympy.Function):
    """1 - exp(-x), which SymPy would otherwise take apart."""

    @classmethod
    def eval(cls, exposure: Expr) -> Expr:
        return sympy.S.Zero if exposure == 0 else None

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.exp(-self.args[0])


class Branch(sympy.Function):
    """The second argument where the first is above 0, and else the third. Piecewise can be slow to build."""

    @classmethod
    def eval(cls, test: Expr, yes: Expr, no: Expr) -> Expr:
        return yes if yes == no else (yes if test > 0 else no) if test.is_Number else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        test, yes, no = self.args
        return Branch(test, yes.diff(symbol), no.diff(symbol))


class RealRoot(sympy.Function):
    """RealRoot(k, a, b, ...) is the k-th largest real root of a x^n + b x^(n-1) + ..., or nan."""

    @classmethod
    def eval(cls, rank: Expr, *coefficients: Expr) -> Expr:
        if any(each.free_symbols for each in coefficients):
            return None
        return sympy.Float(str(_real_root(rank, *(_MP.mpf(str(c.evalf(50))) for c in coefficients))), 15)


def roots_of(coefficients: Sequence[Any]) -> list[Any]:
    """The distinct roots: first the real ones, from the largest down."""
    scale = max(map(abs, coefficients))
    if not 0 < scale < _MP.inf:
        return []
    whole = flint.fmpz_poly([int(_MP.ldexp(_MP.re(c) / scale, 400)) for c in reversed(coefficients)])
    found = []
    for root, _ in whole.complex_roots():
        x = _MP.mpf(float(root.real)) if root.imag == 0 else _MP.mpc(complex(root))
        for _ in range(4):
            height, slope = _MP.polyval(list(coefficients), x, derivative=True)
            x -= height / slope if slope else 0
        found.append(x)
    return sorted(found, key=lambda x: (bool(_MP.im(x)), -_MP.re(x)))


def _real_root(rank: Any, *coefficients: Any) -> Any:
    real = [x for x in roots_of(coefficients) if not _MP.im(x)]
    return real[int(rank) - 1] if len(real) >= rank else _MP.nan


_RULES: dict[Any, Any] = {
    sympy.Add: lambda *terms: _MP.fsum(terms),
    sympy.Mul: lambda *factors: _MP.fprod(factors),
    sympy.Pow: lambda base, power: _MP.power(base, power) if abs(power) < 1e9 else _MP.nan,
    sympy.exp: lambda x: _MP.exp(x) if abs(x) < 1e15 else _MP.inf if _MP.re(x) > 0 else _MP.zero,
    sympy.log: _MP.log,
    sympy.sin: _MP.sin,
    sympy.cos: _MP.cos,
    sympy.floor: _MP.floor,
    sympy.Max: max,
    sympy.Min: min,
    Chance: lambda x: -_MP.expm1(-x),
    RealRoot: _real_root,
}


class Values:
    """Formulas at a point. They are walked, not compiled, so no name of a user's becomes source."""

    def __init__(self, point: Point) -> None:
        self._known = {symbol: _MP.convert(value) for symbol, value in point.items()}
        # Formulas may hold a reproduction number in any power, where the point has only its square.
        self._known |= {key.base: _MP.root(v, int(key.exp)) for key, v in self._known.items() if key.is_Pow}

    def precise(self, formula: Expr) -> Any:
        """It may be complex, and is nan where there is none."""
        if formula not in self._known:
            try:
                self._known[formula] = self._work_out(formula)
            except (ZeroDivisionError, TypeError, ValueError, OverflowError):
                self._known[formula] = _MP.nan
        return self._known[formula]

    def _work_out(self, formula: Expr) -> Any:
        if formula.is_Rational:
            return _MP.mpf(formula.p) / formula.q
        if formula.func is Branch:
            return self.precise(formula.args[1 if self.precise(formula.args[0]) > 0 else 2])
        if formula.func in _RULES:
            return _RULES[formula.func](*map(self.precise, formula.args))
        return +_MP.pi if formula is sympy.pi else _MP.inf if formula is sympy.oo else _MP.nan

    def __call__(self, formula: Expr) -> float:
        found = self.precise(formula)
        return np.nan if _MP.im(found) else float(_MP.re(found))

    def array(self, formulas: Any) -> np.ndarray:
        return np.array([self(each) for each in formulas], float).reshape(getattr(formulas, "shape", -1))


def followed(formula: Expr, values: Values, taken: dict[Expr, bool]) -> Expr:
    """With the branches that hold at these values. Their tests and outcomes are added to `taken`."""
    if not formula.has(Branch):
        return formula
    if formula.func is not Branch:
        return formula.func(*(followed(part, values, taken) for part in formula.args))
    test = followed(formula.args[0], values, taken)
    holds = values(test) > 0 or values.precise(test).real > 0
    if test.free_symbols:
        taken[test] = holds
    return followed(formula.args[1 if holds else 2], values, taken)


def plain(formula: Expr) -> Expr:
    """In SymPy's own functions, for a user."""

    def piecewise(test: Expr, yes: Expr, no: Expr) -> Expr:
        return sympy.Piecewise((yes, sympy.Gt(test, 0, evaluate=False)), (no, True), evaluate=False)

    if formula.has(Chance):
        formula = formula.replace(Chance, lambda x: 1 - sympy.exp(-x))
    return formula.replace(Branch, piecewise) if formula.has(Branch) else formula


def with_branches(formula: Expr) -> Expr:
    """The way back from `plain`."""
    return formula.replace(sympy.Piecewise, lambda yes, no: Branch(yes[1].lhs, yes[0], no[0]))


def as_text(formula: Expr) -> str:
    return str(sympy.sstr(plain(formula))).replace("**", "^")


def size(formula: Expr) -> int:
    """How many symbols and numbers it is written with."""
    return sum(map(size, formula.args)) or 1
