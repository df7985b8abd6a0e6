"""The elasticity (p / R0) dR0/dp of each parameter. What is defined from a parameter follows it."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Mapping

import numpy as np
import sympy

from epimarkov._deterministic.derivation.disease_free import Background, background
from epimarkov._deterministic.derivation.functions import Expr, Values, followed, size
from epimarkov._deterministic.derivation.limits import SECONDS, Clock, no_formula
from epimarkov._deterministic.derivation.reproduction import reproduction
from epimarkov._deterministic.derivation.symbolic import TIME
from epimarkov._deterministic.derivation.trials import Parameters
from epimarkov._deterministic.derivation.work import Work
from epimarkov._errors import Error

_AT, _NUDGE = "equilibrium", 1e-5


def elasticities(work: Work) -> dict[Expr, Expr]:
    """Of several strains, they are those of the one with the largest number."""
    rest, found = work.once(background, _AT), work.once(reproduction, _AT)
    own = Values(rest.own)
    if not own(found.r0):
        raise no_formula("zero")
    first, *others = sorted(found.strains, key=lambda strain: -own(strain.number))
    if any(math.isclose(own(s.number), own(first.number)) and s.number != first.number for s in others):
        raise no_formula("tie")
    definitions, formulas = _definitions(rest), {}
    order = list(
        graphlib.TopologicalSorter({s: f.free_symbols for s, f in definitions.items()}).static_order()
    )
    for symbol in work.own.point:
        if rest.ties.get(symbol, 0) != 0:
            continue
        following: dict[Expr, Expr] = {}
        for each in order:
            if each in definitions and definitions[each].has(symbol, *following):
                following[each] = work.written(definitions[each].xreplace(following), None, rest.own)
        number = first.raised.xreplace(following)
        parts = [power.as_base_exp() for power in sympy.Mul.make_args(number) if power.has(symbol)]
        terms = [symbol * (b**n).diff(symbol) / b**n / first.power for b, n in parts]
        apart = sympy.Add(*(work.written(term, None, rest.own) for term in terms))
        # Over one denominator, or a term for each factor of R0.
        formulas[symbol] = min(work.written(sympy.Add(*terms), None, rest.own), apart, key=size)
    _check(rest, formulas, definitions, first.number, found.r0)
    return formulas


def _definitions(rest: Background) -> dict[Expr, Expr]:
    """Of parameters; and of totals and free counts, by the initial counts."""
    symbolic, own, infected = rest.work.symbolic, Values(rest.own), rest.invasion.roles.infected
    candidates = list(symbolic.definitions.items())
    for total, pool in zip(rest.totals, rest.pools, strict=True):
        cases = sympy.Add(*(symbolic.starts[k] for k in pool if infected[k]))
        if total.is_Symbol and total not in rest.work.own.point:
            candidates.append((total, sympy.Add(*(symbolic.starts[k] for k in pool))))
        candidates += [(symbolic.counts[k], symbolic.starts[k] + more) for k in pool for more in (cases, 0)]
    found = {
        s: followed(f.xreplace({TIME: sympy.S.Zero}), own, {})
        for s, f in candidates
        if math.isclose(own(s), own(f))
    }
    # Rounding to whole people has no slope to speak of.
    return {s: f.replace(sympy.floor, lambda x: x) for s, f in found.items() if f.free_symbols}


def _check(
    rest: Background, formulas: dict[Expr, Expr], definitions: dict[Expr, Expr], number: Expr, r0: Expr
) -> None:
    """Against the engine's slope in a random direction, at the model's own values and at random ones."""
    parameters, checked = rest.work.symbolic.parameters, 0
    fixed = {*definitions, *rest.ties, *rest.held, *rest.work.deciding}
    free = [s for s in formulas if s not in fixed and (s in rest.work.acting or formulas[s] != 0)]
    free += [s for s in formulas if s not in {*fixed, *free} and any(f.has(s) for f in definitions.values())]
    free += [
        s for s in formulas if s not in {*fixed, *free} and any(f.has(s) for f in rest.work.symbolic.starts)
    ]
    for draw in (None, *range(1, 8)):
        rest.work.clock.check()
        base = {s: rest.own[s] for s in free} if draw is None else parameters.drawn(free, draw)
        weights = dict(zip(free, np.random.default_rng(draw or 0).uniform(0.5, 1, len(free)), strict=True))
        try:
            low, middle, high = (
                parameters.trial(_tied(rest, {s: v * math.exp(step * weights[s]) for s, v in base.items()}))
                for step in (-2 * _NUDGE, -_NUDGE, 0)
            )
            values = Values(rest.point(middle))
            slope = math.log(high.invasion(_AT).number() / low.invasion(_AT).number()) / (2 * _NUDGE)
        except (Error, ValueError, ZeroDivisionError):
            continue
        if math.isclose(values(number), values(r0)):
            terms = [weights[s] * values(formulas[s]) for s in free]
            if not abs(sum(terms) - slope) <= 1e-4 * (1 + sum(map(abs, terms))):
                raise no_formula("disagrees")
            if (checked := checked + 1) == 2:
                return
    raise no_formula("unchecked")


def _tied(rest: Background, values: Mapping[Expr, float]) -> dict[Expr, float]:
    at = Values(rest.own | dict(values))
    return dict(values) | {symbol: at(formula) for symbol, formula in rest.ties.items()}


def measured_elasticities(work: Work) -> dict[Expr, float]:
    """By differences, where there is no formula. One is nan where R0 has a corner or cannot be had."""
    parameters, clock = Parameters(work.process), Clock(max(work.clock.seconds, SECONDS))
    middle, found = parameters.own.invasion(_AT).number(), {}
    if not 0 < middle < math.inf:
        raise no_formula("infinite" if middle else "zero")
    for symbol, value in parameters.own.point.items():
        # A short allowance for the algebra must not cost the numbers too.
        clock.check()
        sides = []
        for step in (-_NUDGE, _NUDGE) if value else ():
            try:
                number = parameters.trial({symbol: value * math.exp(step)}).invasion(_AT).number()
                sides.append(math.log(number / middle) / step)
            except (Error, ValueError):
                continue
        smooth = len(sides) and np.ptp(sides) <= 1e-2 * (1 + abs(sides[0]))
        found[symbol] = round(float(np.mean(sides)), 7) + 0.0 if smooth else math.nan if value else 0.0
    return found
