"""Naming the ratios along a chain of compartments, as in E = c_1 I, to keep the algebra short."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import sympy

from epimarkov._deterministic.derivation.disease_free import Background
from epimarkov._deterministic.derivation.functions import Expr, size
from epimarkov._deterministic.derivation.rational import Ratio

_LONGEST_UNNAMED = 3


@dataclass(frozen=True)
class Chains:
    """counts : those that are in proportion to others, in terms of the `names`
    equations, unknowns : what is left to solve
    """

    equations: list[Expr]
    unknowns: list[Expr]
    counts: dict[Expr, Expr] = field(default_factory=dict)
    names: dict[Expr, Expr] = field(default_factory=dict)


def chains_in(rest: Background, equations: Sequence[Expr], unknowns: Sequence[Expr]) -> Chains:
    """The last of the unknowns is kept longest."""
    ring = rest.work.writer([*equations, *unknowns], rest.own)
    places, solved, others = [ring.index[symbol] for symbol in unknowns], dict[int, Ratio](), []
    for equation in equations:
        ratio = ring(equation)
        for step in solved.items() if _is_proportion(ratio, places) else ():
            ratio = ratio.where(*step)
        if not ratio or not _is_proportion(ratio, places):
            others.append(equation)
            continue
        variable = next(k for k in places if ratio.top.degrees()[k])
        constant, slope = ring.coefficients(ratio.top, variable)
        value = ring.ratio(-constant, slope)
        solved = {k: earlier.where(variable, value) for k, earlier in solved.items()} | {variable: value}
    names: dict[Expr, Expr] = {}

    def term(value: Ratio, variable: int) -> Expr:
        factor = ring.write(ring.ratio(value.top.derivative(variable), value.bottom))
        if size(factor) > _LONGEST_UNNAMED:
            name = rest.work.fresh(f"c_{len(names) + 1}")
            names[name], factor = factor, name
        return factor * ring.variables[variable]

    counts = {ring.variables[k]: sympy.Add(*(term(solved[k], j) for j in places)) for k in sorted(solved)}
    left = [symbol for symbol in unknowns if symbol not in counts]
    return Chains([equation.xreplace(counts) for equation in others], left, counts, names)


def _is_proportion(ratio: Ratio, places: list[int]) -> bool:
    """Whether each of its terms has one unknown, to the first power."""
    steady = not any(ratio.bottom.degrees()[k] for k in places)
    return steady and all(sum(powers[k] for k in places) == 1 for powers in ratio.top.monoms())
