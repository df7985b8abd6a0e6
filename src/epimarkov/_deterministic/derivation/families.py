"""The equilibria at which the same counts are occupied, as the roots of one polynomial."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy

from epimarkov._deterministic.derivation.chains import Chains, chains_in
from epimarkov._deterministic.derivation.disease_free import Background, background, holds
from epimarkov._deterministic.derivation.elimination import Solution, eliminate
from epimarkov._deterministic.derivation.factoring import Writer
from epimarkov._deterministic.derivation.functions import Expr, Values, roots_of, size
from epimarkov._deterministic.derivation.limits import NoFormula, no_formula
from epimarkov._deterministic.derivation.rational import Ratio
from epimarkov._deterministic.derivation.reproduction import reproduction
from epimarkov._deterministic.derivation.signs import is_positive, symbols_of
from epimarkov._deterministic.derivation.symbolic import TIME
from epimarkov._deterministic.derivation.trials import Trial, require_close
from epimarkov._deterministic.derivation.work import Work
from epimarkov._errors import Error
from epimarkov._expressions.values import Floats

_AT, _LONGEST = "equilibrium", 90


@dataclass(frozen=True, eq=False)
class Family:
    """The equilibria that come from one polynomial.

    present : the states that are occupied
    tests : the branches of the rates on which it holds
    unknown, coefficients : the polynomial, from its highest power down, in terms of R0 where that is short
    shown : each count as a page has it: in terms of R0, or of the unknown
    roots : the counts in terms of the parameters, for each root that is an equilibrium at the model's values;
        or, if none `exists`, for the largest
    names : the ratios that `shown` and the `coefficients` have names for
    threshold : the reproduction number that is proved to be above 1 exactly when it exists, if there is one
    """

    rest: Background
    present: list[int]
    rates: list[Expr]
    tests: dict[Expr, bool]
    unknown: Expr
    coefficients: list[Expr]
    shown: dict[Expr, Expr]
    roots: list[dict[Expr, Expr]]
    exists: bool
    full_coefficients: list[Expr] = field(default_factory=list)
    names: dict[Expr, Expr] = field(default_factory=dict)
    threshold: Expr = None
    boundary: bool = False

    @property
    def endemic(self) -> bool:
        return bool(self.rest.invasion.roles.infected[self.present].any())

    @property
    def backward(self) -> bool:
        """Whether it exists below the threshold."""
        invasion = self.rest.invasion
        return self.exists and self.endemic and not invasion.imports and invasion.number() < 1

    @property
    def further_ties(self) -> dict[Expr, Expr]:
        """Those that the disease-free state does not need."""
        known = self.rest.work.once(background, _AT).ties
        return {symbol: value for symbol, value in self.rest.ties.items() if symbol not in known}

    @property
    def polynomial(self) -> Expr:
        """In terms of the parameters."""
        return sympy.Add(*(c * self.unknown**n for n, c in enumerate(reversed(self.full_coefficients))))

    def states(self, root: dict[Expr, Expr], values: Values | None = None) -> Floats:
        return (values or Values(self.rest.own)).array(list(root.values()))


def numbers_of(work: Work) -> dict[Expr, Expr]:
    try:
        return work.once(reproduction, _AT).numbers
    except Error:
        return {}


def same_state(a: Floats, b: Floats) -> bool:
    return bool(np.allclose(a, b, 1e-5, 1e-10 * abs(b).sum()))


def families_on(rest: Background, present: list[int], where: Floats) -> list[Family]:
    work, (rates, tests) = rest.work, rest.rates_at(where)
    counts, slopes = work.symbolic.counts, rest.slopes(rates, present)
    longest = [
        max({*pool} & {*present}, key=lambda k: (size(slopes[k]), -k), default=None) for pool in rest.pools
    ]
    equations = [slopes[k] for k in present if k not in longest]
    for pool, total in zip(rest.pools, rest.totals, strict=True):
        people = sympy.Add(*(counts[k] for k in pool if k in present))
        # In the sum over a pool the infections cancel, which leaves an easier equation than the longest.
        conserved = people != 0 and rest.conserves(slopes, pool)
        equations.append(people - total if conserved else sympy.Add(*(slopes[k] for k in pool)))
    infected = rest.invasion.roles.infected
    driving = np.asarray(abs(rest.invasion.slopes[rest.invasion.roles.new_infections]).sum(axis=0) > 0)
    drivers = set(rest.invasion.types[driving].tolist())
    order = sorted(present, key=lambda k: (infected[k], k in drivers, counts[k].name.startswith("I"), -k))
    unknowns = [counts[k] for k in order]
    others = {
        count: sympy.S.Zero if rest.matters[k] else sympy.oo if slopes[k] != 0 else rest.state[count]
        for k, count in enumerate(counts)
    }
    blank, found = Family(rest, present, rates, tests, None, [], others, [], False), None
    try:
        found = list(_solutions(blank, Chains(equations, unknowns)))
        if all(
            size(f) <= _LONGEST for family in found for f in (*family.shown.values(), *family.coefficients)
        ):
            return found
    except NoFormula:
        work.clock.check()
    try:
        return list(_solutions(blank, chains_in(rest, equations, unknowns)))
    except NoFormula:
        if found is None:
            raise
        return found


def _solutions(blank: Family, chains: Chains) -> Iterator[Family]:
    rest, own = blank.rest, Values(blank.rest.own)
    numbers = {name: formula.xreplace(rest.ties) for name, formula in numbers_of(rest.work).items()}
    numbers = {name: f for name, f in numbers.items() if not f.has(*blank.shown, sympy.nan, sympy.zoo)}
    point = rest.own | {name: own(formula) for name, formula in chains.names.items()}
    formulas = [*chains.equations, *chains.unknowns, *chains.names, *chains.names.values()]
    for solution in eliminate(rest.work.writer(formulas, point, numbers), chains.equations, chains.unknowns):
        if solution.polynomial is None:
            raise no_formula("line")
        family = _family(solution, chains, blank)
        if family and not same_state(family.states(family.roots[0]), rest.invasion.rest.states):
            _check(family, numbers | chains.names)
            yield family


def _family(solution: Solution, chains: Chains, blank: Family) -> Family | None:
    """None if a count is negative whatever the parameters are."""
    rest, ring, unknown = blank.rest, solution.ring, solution.left[0]
    closed = solution.closed() or {}
    if any(max(r.top.coeffs(), default=0) <= 0 and min(r.bottom.coeffs()) > 0 for r in closed.values()):
        return None
    ratios = solution.coefficients()
    full = [ring.write(ratio).xreplace(chains.names) for ratio in ratios]
    if Values(rest.own)(full[0]) == 0:
        raise no_formula("undefined")
    shown = {symbol: ring.write(ratio) for symbol, ratio in solution.known.items()} | {unknown: unknown}
    shorts: dict[Expr, Expr] = {}
    if chains.names:
        coefficients = [*map(ring.write, ratios[:-1]), _with_threshold(ring, ratios[-1], chains)]
        shown[unknown] = _with_threshold(ring, -ratios[1], chains) / coefficients[0] if closed else unknown
    else:
        coefficients = [_short(ring, ratio, needed=True) for ratio in ratios]
        shorts = {symbol: _short(ring, ratio, needed=symbol == unknown) for symbol, ratio in closed.items()}
    for symbol, short in shorts.items():
        if short is not None and (symbol == unknown or size(short) <= max(2 * size(shown[symbol]), 16)):
            shown[symbol] = short
    roots = [
        blank.shown | {x: f.xreplace(chains.names) for x, f in _with_chains(root, chains).items()}
        for root in solution.roots()
    ]
    real = [root for root in reversed(roots) if _exists(blank, root)]
    provable = not blank.tests and None not in shorts.values()
    return replace(
        blank,
        unknown=unknown,
        coefficients=coefficients,
        shown=blank.shown | shown | chains.counts,
        roots=real or roots[:1],
        exists=bool(real),
        full_coefficients=full,
        names=chains.names,
        threshold=_threshold(rest.work, shorts, roots[0]) if provable else None,
    )


def _with_threshold(ring: Writer, constant: Ratio, chains: Chains) -> Expr:
    """R0 - 1 shows in a factor that can change its sign, once that is in the parameters again."""
    for factor in (ring.ratio(f) for f in ring.factors(constant.top) if min(f.coeffs()) < 0):
        with contextlib.suppress(NoFormula):
            opened = factor
            for name, formula in chains.names.items():
                opened = opened.where(ring.index[name], ring(formula))
            constant = constant / factor * ring.in_numbers(opened)
    return ring.write(constant)


def _with_chains(root: dict[Expr, Expr], chains: Chains) -> dict[Expr, Expr]:
    return root | {count: formula.xreplace(root) for count, formula in chains.counts.items()}


def _exists(family: Family, root: dict[Expr, Expr]) -> bool:
    rest, states = family.rest, family.states(root)
    people, infected = states[family.present], rest.invasion.roles.infected[family.present]
    point = Values(rest.own | dict(zip(root, np.nan_to_num(states).tolist(), strict=True)))
    alive = (people >= 0).all() and people[infected if infected.any() else slice(None)].sum() > 1e-30
    return bool(alive) and holds(family.tests, point)


def _short(ring: Writer, ratio: Ratio, *, needed: bool) -> Expr:
    try:
        return ring.write(ring.in_numbers(ratio))
    except NoFormula:
        if needed:
            raise
        return None


def _threshold(work: Work, shorts: dict[Expr, Expr], root: dict[Expr, Expr]) -> Expr:
    for number in symbols_of(numbers_of(work)):
        above = (
            is_positive(work, f, {number: True}) or is_positive(work, root[x], {}) for x, f in shorts.items()
        )
        if any(is_positive(work, -formula, {number: False}) for formula in shorts.values()) and all(above):
            return number
    return None


def _check(family: Family, numbers: dict[Expr, Expr]) -> None:
    """Every root must balance the rates, which must be the engine's, at the same random values.

    So a root is checked even where it is negative or complex, and no engine could take it.
    """
    rest, work = family.rest, family.rest.work
    changes = work.symbolic.changes
    rates = list(_at_face(family))
    for draw, (trial, values) in enumerate(rest.trials()):
        point: dict[Expr, Any] = rest.point(trial) | {name: values.precise(f) for name, f in numbers.items()}
        _check_rates(family, trial, point, draw)
        at = Values(point)
        states = [{count: values.precise(f) for count, f in root.items()} for root in family.roots]
        for root in roots_of([at.precise(c) for c in family.coefficients]):
            state = {family.unknown: root}
            # A count along a chain is in terms of counts that are in terms of the unknown.
            for _ in range(2):
                there = Values(point | state)
                state = {count: there.precise(formula) for count, formula in family.shown.items()}
            states.append(state)
        for state in states:
            there = Values(point | state)
            flows = np.array([complex(there.precise(rate)) for rate in rates])
            # At the threshold itself a rate may be 0 / 0, and a polynomial may have no such real root.
            if np.isfinite(flows).all():
                net, gross = abs(changes @ flows)[rest.matters], (abs(changes) @ abs(flows))[rest.matters]
                require_close(net, 0 * net, gross + 1e-15 * gross.max())
            elif draw and len(family.coefficients) < 4:
                raise no_formula("undefined")


def _at_face(family: Family) -> Iterator[Expr]:
    absent = {count: value for count, value in family.shown.items() if value == 0}
    return (sympy.S.Zero if (r := rate.xreplace(absent)) is sympy.nan else r for rate in family.rates)


def _check_rates(family: Family, trial: Trial, point: dict[Expr, Any], draw: int) -> None:
    """On every branch, at random counts."""
    symbolic, system = family.rest.work.symbolic, trial.frozen.system
    states = np.random.default_rng(draw).uniform(0.1, 1, system.states) * max(
        family.rest.invasion.rest.states.mean(), 1e-3
    )
    values = trial.frozen.with_states(states)
    system.evaluate(values[:, None])
    expected = values[system.transitions.pace] * values[system.people]
    at = Values(point | dict(zip(symbolic.counts, states.tolist(), strict=True)) | {TIME: 0})
    require_close(at.array(symbolic.rates), expected)
