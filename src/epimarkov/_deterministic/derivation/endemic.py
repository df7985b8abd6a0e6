"""The equilibria as formulas, face by face of the boundary."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy

from epimarkov._deterministic.derivation.disease_free import Background, background, holds, zeros
from epimarkov._deterministic.derivation.elimination import Solution, eliminate
from epimarkov._deterministic.derivation.functions import Expr, Values, roots_of, size
from epimarkov._deterministic.derivation.limits import NoFormula, no_formula
from epimarkov._deterministic.derivation.reproduction import reproduction
from epimarkov._deterministic.derivation.symbolic import TIME
from epimarkov._deterministic.derivation.trials import Trial, require_close
from epimarkov._deterministic.derivation.work import Work
from epimarkov._deterministic.thresholds.equilibria import Equilibrium, find_equilibria
from epimarkov._deterministic.thresholds.faces import Boundary
from epimarkov._deterministic.thresholds.frozen import freeze
from epimarkov._deterministic.thresholds.pools import Pools
from epimarkov._errors import Error
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Text

_AT, _MOST_FACES = "equilibrium", 16


@dataclass(frozen=True, eq=False)
class Family:
    """The equilibria that come from one polynomial.

    present : the states that are occupied
    tests : the branches of the rates on which it holds
    unknown, coefficients : the polynomial, from its highest power down, in terms of R0 where that is short
    shown : each count as a page has it: in terms of R0, or of the unknown
    roots : the counts in terms of the parameters, for each root that is an equilibrium at the model's values;
        or, if none `exists`, for the largest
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
    boundary: bool = False

    @property
    def endemic(self) -> bool:
        return bool(self.rest.invasion.roles.infected[self.present].any())

    def states(self, root: dict[Expr, Expr], values: Values | None = None) -> Floats:
        return (values or Values(self.rest.own)).array(list(root.values()))


@dataclass
class Equilibria:
    """`missing` says why, if the engine finds some at the model's values that no family has."""

    families: list[Family] = field(default_factory=list)
    missing: Error | None = None


def numerical(work: Work) -> tuple[list[Equilibrium], list[Text]]:
    return find_equilibria(freeze(work.process))


def numbers_of(work: Work) -> dict[Expr, Expr]:
    try:
        return work.once(reproduction, _AT).numbers
    except Error:
        return {}


def equilibria(work: Work) -> Equilibria:
    """All but the disease-free state that the start leads to."""
    rest, (known, _) = work.once(background, _AT), work.once(numerical)
    invasion, found = rest.invasion, Equilibria()
    if invasion.rest.outgrowing:
        raise no_formula("growing")
    faces = [face.present & rest.matters for face in Boundary(invasion.frozen, invasion.roles, Pools(invasion.frozen)).faces]
    if len(faces) > _MOST_FACES:
        raise no_formula("faces")
    points = [np.where(rest.matters, point.states, 0.0) for point in known]
    points = [p for p in points if not _same(p, invasion.rest.states * rest.matters) or invasion.imports]
    # The branches that hold with few infected, with many, and at each equilibrium that the engine finds.
    many = np.full(len(rest.matters), max(invasion.rest.states.sum(), 1.0))
    cases = [(face, where) for face in faces for where in (rest.seeded(work.own), many * face)]
    cases = [(face, where) for face, where in cases if (face != (invasion.rest.states * rest.matters > 0)).any()]
    tried, failures = set(), []
    for face, where in [*cases, *((point > 0, point) for point in points)]:
        if any(where is point for point in points) and _covered(found, where):
            continue
        present = _widened(rest, face, where)
        if present and (key := (*present, *rest.rates_at(where)[0])) not in tried:
            tried.add(key)
            try:
                found.families += _on_face(rest, present, where)
            except NoFormula as error:
                failures.append(error)
    if failures or not all(_covered(found, point) for point in points):
        found.missing = failures[0] if failures else no_formula("disagrees")
    whole = set(np.flatnonzero(faces[-1]))
    inner = [set(np.flatnonzero(face)) for face in faces if set(np.flatnonzero(face)) != whole]
    found.families = [
        replace(family, boundary=any(set(family.present) <= set(_widened(rest, np.isin(np.arange(len(many)), list(face)), many)) for face in inner))
        for family in found.families
    ]
    return found


def _same(a: Floats, b: Floats) -> bool:
    return bool(np.allclose(a, b, 1e-5, 1e-10 * abs(b).sum()))


def _covered(found: Equilibria, point: Floats) -> bool:
    return any(
        _same(np.where(family.rest.matters, family.states(root), 0.0), point)
        for family in found.families
        for root in family.roots
    )


def _widened(rest: Background, face: np.ndarray, where: Floats) -> list[int]:
    """With the states that would fill if no parameter were 0."""
    present, rates = np.flatnonzero(face).tolist(), rest.rates_at(where)[0]
    while True:
        slopes = rest.slopes(rates, present)
        filled = {k for k, slope in enumerate(slopes) if rest.matters[k] and slope != 0}
        if filled <= set(present):
            return present
        present = sorted(filled | set(present))


def _on_face(rest: Background, present: list[int], where: Floats) -> list[Family]:
    """For any values of the parameters; or else with those that are 0 left out."""
    unused = {s: zero for s, zero in zeros(rest.work).items() if s not in rest.ties}
    try:
        return list(_families(rest, present, where))
    except NoFormula:
        if not unused:
            raise
    state = {count: formula.xreplace(unused) for count, formula in rest.state.items()}
    tied = replace(rest, ties=rest.ties | unused, state=state)
    filled = _widened(tied, np.isin(np.arange(len(where)), present) & _fed(tied, where), where)
    return list(_families(tied, filled, where))


def _fed(rest: Background, where: Floats) -> np.ndarray:
    """The states that something flows into, or that nothing leaves."""
    changes, rates = rest.work.symbolic.changes, np.array([rate != 0 for rate in rest.rates_at(where)[0]])
    return (changes[:, rates] > 0).any(axis=1) | ~(changes[:, rates] < 0).any(axis=1)


def _families(rest: Background, present: list[int], where: Floats) -> Iterator[Family]:
    work, (rates, tests) = rest.work, rest.rates_at(where)
    counts, slopes = work.symbolic.counts, rest.slopes(rates, present)
    equations = [slopes[k] for k in present]
    for pool, total in zip(rest.pools, rest.totals, strict=True):
        people = sympy.Add(*(counts[k] for k in pool if k in present))
        # In the sum over a pool the infections cancel, which leaves an easier equation.
        conserved = people != 0 and rest.conserves(slopes, pool)
        equations.append(people - total if conserved else sympy.Add(*(slopes[k] for k in pool)))
    infected = rest.invasion.roles.infected
    driving = np.asarray(abs(rest.invasion.slopes[rest.invasion.roles.new_infections]).sum(axis=0) > 0)
    drivers = set(rest.invasion.types[driving].tolist())
    order = sorted(present, key=lambda k: (infected[k], k in drivers, -k))
    unknowns = [counts[k] for k in order]
    numbers = {name: formula.xreplace(rest.ties) for name, formula in numbers_of(work).items()}
    numbers = {name: f for name, f in numbers.items() if not f.has(*counts, sympy.nan, sympy.zoo)}
    ring = work.writer([*equations, *unknowns], rest.own, numbers)
    others = {
        count: sympy.S.Zero if rest.matters[k] else sympy.oo if slopes[k] != 0 else rest.state[count]
        for k, count in enumerate(counts)
    }
    for solution in eliminate(ring, equations, unknowns):
        if solution.polynomial is None:
            raise no_formula("line")
        family = _family(rest, solution, Family(rest, present, rates, tests, None, [], others, [], False))
        if family and not _same(family.states(family.roots[0]), rest.invasion.rest.states):
            _check(family, numbers)
            yield family


def _family(rest: Background, solution: Solution, blank: Family) -> Family | None:
    """None if a count is negative whatever the parameters are."""
    ring, own, unknown = solution.ring, Values(rest.own), solution.left[0]
    closed = solution.closed()
    for ratio in (closed or {}).values():
        if max(ratio.top.coeffs(), default=0) <= 0 and min(ratio.bottom.coeffs()) > 0:
            return None
    coefficients = solution.coefficients()
    if own(ring.write(coefficients[0])) == 0:
        raise no_formula("undefined")
    shown = {symbol: ring.write(ratio) for symbol, ratio in solution.known.items()} | {unknown: unknown}
    for symbol, ratio in (closed or {}).items():
        short = ring.write(ring.in_numbers(ratio))
        if symbol == unknown or size(short) <= max(2 * size(shown[symbol]), 16):
            shown[symbol] = short
    roots = [blank.shown | root for root in solution.roots()]

    def exists(root: dict[Expr, Expr]) -> bool:
        states = own.array(list(root.values()))
        people = states[blank.present]
        point = Values(rest.own | dict(zip(root, np.nan_to_num(states).tolist(), strict=True)))
        infected = rest.invasion.roles.infected[blank.present]
        alive = (people >= 0).all() and people[infected if infected.any() else slice(None)].sum() > 1e-30
        return bool(alive) and holds(blank.tests, point)

    real = [root for root in reversed(roots) if exists(root)]
    return replace(
        blank,
        unknown=unknown,
        coefficients=[ring.write(ring.in_numbers(c)) for c in coefficients],
        shown=blank.shown | shown,
        roots=real or roots[:1],
        exists=bool(real),
    )


def _check(family: Family, numbers: dict[Expr, Expr]) -> None:
    """Every root must balance the rates, which must be the engine's, at the same random values.

    So a root is checked even where it is negative or complex, and no engine could take it.
    """
    rest, work = family.rest, family.rest.work
    counts, changes = work.symbolic.counts, work.symbolic.changes
    rates = list(_at_face(family))
    for draw, (trial, values) in enumerate(rest.trials()):
        point: dict[Expr, Any] = rest.point(trial) | {name: values.precise(f) for name, f in numbers.items()}
        _check_rates(family, trial, point, draw)
        at = Values(point)
        states = [{count: values.precise(f) for count, f in root.items()} for root in family.roots]
        for root in roots_of([at.precise(c) for c in family.coefficients]):
            there = Values(point | {family.unknown: root})
            states.append({count: there.precise(formula) for count, formula in family.shown.items()})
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
    states = np.random.default_rng(draw).uniform(0.1, 1, system.states) * max(family.rest.invasion.rest.states.mean(), 1e-3)
    values = trial.frozen.with_states(states)
    system.evaluate(values[:, None])
    expected = values[system.transitions.pace] * values[system.people]
    at = Values(point | dict(zip(symbolic.counts, states.tolist(), strict=True)) | {TIME: 0})
    require_close(at.array(symbolic.rates), expected)
