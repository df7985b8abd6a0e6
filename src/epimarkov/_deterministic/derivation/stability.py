"""Local stability: the Jacobian at an equilibrium, its eigenvalues, and the Routh-Hurwitz conditions.

A conserved total gives an eigenvalue of 0 that says nothing, so one count of each such pool is put in terms
of the others. The characteristic polynomial is then factored, and each factor has its own conditions.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy

from epimarkov._deterministic.derivation.disease_free import Background, background, holds
from epimarkov._deterministic.derivation.endemic import equilibria
from epimarkov._deterministic.derivation.families import Family, numbers_of
from epimarkov._deterministic.derivation.functions import Expr, Values, size
from epimarkov._deterministic.derivation.limits import SECONDS, Clock, NoFormula, no_formula
from epimarkov._deterministic.derivation.rational import Ratio, Ring, determinant
from epimarkov._deterministic.derivation.reproduction import components, pattern
from epimarkov._deterministic.derivation.signs import is_positive, symbols_of
from epimarkov._deterministic.derivation.trials import Trial, require_close
from epimarkov._deterministic.derivation.work import Work
from epimarkov._deterministic.slopes import change_matrix, rate_slopes
from epimarkov._deterministic.thresholds.invasion import FEW
from epimarkov._expressions.values import Floats

_AT, _HIGHEST_DEGREE, _LONGEST = "equilibrium", 8, 150
_HIGHEST_PROVED = 4
_X = sympy.Symbol("#x")


@dataclass(frozen=True, eq=False)
class Stability:
    """The stability of one equilibrium, which holds if the `conditions` are all above 0.

    Attributes
    ----------
    compartments : those of the `matrix`; the rest follow from conserved totals, or are read by no rate
    matrix : the Jacobian there. A compartment in it stands for its count in the equilibrium.
    eigenvalues : those that have a formula
    polynomials : for each other factor x^n + a1 x^(n-1) + ... of the characteristic polynomial, [a1, ...]
    verdict : "stable", "unstable" or "neutral" at the model's values
    growth : the largest real part of an eigenvalue, at those values
    """

    compartments: list[str]
    matrix: Expr
    eigenvalues: list[Expr]
    polynomials: list[list[Expr]]
    verdict: str
    growth: float
    _shown: tuple[list[Expr], list[list[Expr]]]
    _point: dict[Expr, float]
    # Whether the matrix is the Jacobian at any state, with no count put in.
    _general: bool = False
    # The sides of 1 on which the reproduction numbers are proved to make it stable.
    _whenever: dict[Expr, bool] | None = None

    @property
    def conditions(self) -> list[Expr]:
        return _conditions(self.eigenvalues, self.polynomials)


def _conditions(eigenvalues: list[Expr], polynomials: list[list[Expr]]) -> list[Expr]:
    found = [-value for value in eigenvalues]
    for terms in polynomials:
        names = [sympy.Dummy() for _ in terms]
        found += [c.xreplace(dict(zip(names, terms, strict=True))) for c in hurwitz(names)]
    return found


def hurwitz(terms: Sequence[Expr]) -> list[Expr]:
    """What must be positive for all roots to have negative real parts, in Lienard and Chipart's form."""
    count, padded = len(terms), dict(enumerate([sympy.S.One, *terms]))
    ring = Ring(terms, Clock(SECONDS))
    found = list(terms)
    for order in range(count - 1, 1, -2)[::-1]:
        rows = [[ring(padded.get(2 * j - i + 1, 0)) for j in range(order)] for i in range(order)]
        found.append(ring.expanded(determinant(rows).top))
    return found


def entry_symbol(row: int, column: int) -> Expr:
    return sympy.Symbol(f"#J{row + 1},{column + 1}")


def _refuse_steps(work: Work) -> None:
    if work.has_own_step:
        raise no_formula("stepped")


def disease_free_stability(work: Work) -> Stability:
    _refuse_steps(work)
    rest = work.once(background, _AT)
    if rest.invasion.rest.drift:
        raise no_formula("growing")
    if rest.invasion.imports:
        raise no_formula("imports")
    return _stability(rest, rest.early[0], rest.state, None)


def endemic_stability(work: Work, family: int, root: int) -> Stability:
    _refuse_steps(work)
    found = work.once(equilibria).families[family]
    return _stability(found.rest, found.rates, found.roots[root], found)


def _stability(
    rest: Background, rates: list[Expr], state: dict[Expr, Expr], family: Family | None
) -> Stability:
    work, counts = rest.work, rest.work.symbolic.counts
    slopes, infected = rest.slopes(rates, range(len(counts))), rest.invasion.roles.infected
    dropped = {
        max(pool, key=lambda k: (not infected[k], k)): (pool, total)
        for pool, total in zip(rest.pools, rest.totals, strict=True)
        if rest.conserves(slopes, pool)
    }
    kept = [k for k in np.flatnonzero(rest.matters).tolist() if k not in dropped]
    by_total = {
        counts[d]: total - sympy.Add(*(counts[k] for k in pool if k != d))
        for d, (pool, total) in dropped.items()
    }
    lift = np.eye(len(counts))[:, kept]
    for d, (pool, _) in dropped.items():
        lift[d] = -1.0 * np.isin(kept, pool)
    general = sympy.Matrix(
        len(kept),
        len(kept),
        lambda i, j: derivative(work, slopes[kept[i]].xreplace(by_total), counts[kept[j]]),
    )
    point = rest.own | dict(zip(counts, Values(rest.own).array(list(state.values())).tolist(), strict=True))
    try:
        if family and (len(family.coefficients) > 2 or family.names):
            raise no_formula("long")
        matrix = general.applyfunc(lambda entry: work.written(entry.xreplace(state), None, rest.own))
        exact, shown = _factored(
            rest,
            matrix,
            numbers_of(work) if not family or family.rest.ties == work.once(background, _AT).ties else {},
        )
        if family and sum(size(f) for f in (*shown[0], *(c for p in shown[1] for c in p))) > _LONGEST:
            raise no_formula("long")
        matrix = matrix if not family or sum(map(size, matrix)) <= _LONGEST else _starred(general, state)
    except NoFormula:
        work.clock.check()
        # The entries get names, and the coefficients are given in those.
        matrix = _starred(general, state) if family else general.xreplace(state)
        names = sympy.Matrix(*matrix.shape, lambda i, j: entry_symbol(i, j) if matrix[i, j] != 0 else 0)
        _, shown = _factored(rest, names, {})
        meanings = dict(zip(names, matrix, strict=True))
        shown = [value.xreplace(meanings) for value in shown[0]], shown[1]
        meanings = {name: entry.xreplace(state) for name, entry in meanings.items()}
        exact = [v.xreplace(state) for v in shown[0]], [[c.xreplace(meanings) for c in p] for p in shown[1]]
    numbers = Values(point).array(matrix)
    modes = np.linalg.eigvals(numbers).real if np.isfinite(numbers).all() else np.array([np.nan])
    growth, rounding = modes.max(initial=-np.inf), 1e-11 * abs(numbers).max(initial=0.0)
    verdict = "neutral" if abs(growth) <= rounding else "stable" if growth < 0 else "unstable"
    found = Stability(
        [counts[k].name for k in kept],
        sympy.ImmutableMatrix(matrix),
        *exact,
        verdict,
        0.0 if verdict == "neutral" else float(growth),
        shown,
        point,
    )
    for trial, values in rest.trials():
        states = values.array(list(state.values()))
        states = np.where(rest.matters, states, 0.0)
        if (states >= 0).all() and (
            not family
            or holds(
                family.tests, Values(rest.point(trial) | dict(zip(counts, states.tolist(), strict=True)))
            )
        ):
            _check(found, rest, trial, states, kept, lift)
    point, unchanged = point_with_names(found, work, point), matrix == general
    return replace(found, _point=point, _general=unchanged, _whenever=_proof(work, shown, family))


def _proof(work: Work, shown: _Factors, family: Family | None) -> dict[Expr, bool] | None:
    if (family and family.threshold is None) or max(map(len, shown[1]), default=0) > _HIGHEST_PROVED:
        return None
    sides = {family.threshold: True} if family else dict.fromkeys(symbols_of(numbers_of(work)), False)
    return sides if all(is_positive(work, condition, sides) for condition in _conditions(*shown)) else None


def point_with_names(found: Stability, work: Work, point: dict[Expr, float]) -> dict[Expr, float]:
    """With the values of the reproduction numbers and of the entries, which the short forms use."""
    values, (height, width) = Values(point), found.matrix.shape
    entries = {entry_symbol(i, j): found.matrix[i, j] for i in range(height) for j in range(width)}
    return point | {name: values.precise(f) for name, f in (numbers_of(work) | entries).items()}


def derivative(work: Work, formula: Expr, count: Expr) -> Expr:
    """Term by term, each in factors, as the Jacobian of a paper has it."""
    terms = (term.diff(count) for term in sympy.Add.make_args(formula) if term.has(count))
    return sympy.Add(*(work.written(term) if term.is_Add else term for term in terms))


def _starred(general: Expr, state: dict[Expr, Expr]) -> Expr:
    return general.xreplace({count: value for count, value in state.items() if value == 0})


_Factors = tuple[list[Expr], list[list[Expr]]]


def _factored(rest: Background, matrix: Expr, numbers: dict[Expr, Expr]) -> tuple[_Factors, _Factors]:
    """The eigenvalues and the other factors: in the parameters, and in the reproduction numbers."""
    ring = rest.work.writer([*matrix, _X], rest.own, numbers)
    x, factors = ring.index[_X], []
    for part in components(pattern(matrix)) if len(matrix) else []:
        if len(part) > _HIGHEST_DEGREE:
            raise no_formula("degree", most=_HIGHEST_DEGREE)
        whole = determinant([[ring(_X * int(i == j)) - ring(matrix[i, j]) for j in part] for i in part])
        for factor, power in whole.top.factor()[1]:
            *lower, leading = ring.coefficients(factor, x)
            factors += [[ring.ratio(c, leading) for c in reversed(lower)]] * (int(power) if lower else 0)

    def written(write: Callable[[Ratio], Expr]) -> _Factors:
        return [write(-f[0]) for f in factors if len(f) == 1], [
            list(map(write, f)) for f in factors if len(f) > 1
        ]

    return written(ring.write), written(lambda ratio: ring.write(ring.in_numbers(ratio)))


def _check(
    found: Stability, rest: Background, trial: Trial, states: Floats, kept: list[int], lift: Floats
) -> None:
    system = trial.frozen.plain
    slots = trial.frozen.with_states(np.where(states == 0, FEW, states))[: len(system.literals)]
    system.evaluate(slots[:, None])
    expected = (change_matrix(system) @ rate_slopes(system, slots)).toarray()[kept] @ lift
    point = rest.point(trial)
    there = point | dict(zip(rest.work.symbolic.counts, states.tolist(), strict=True))
    scale = abs(expected).max(initial=0.0)
    require_close(Values(there).array(found.matrix), expected, scale)
    modes = np.linalg.eigvals(expected)
    short = Values(point_with_names(found, rest.work, there))
    for values, (roots, polynomials) in (
        (Values(point), (found.eigenvalues, found.polynomials)),
        (short, found._shown),
    ):
        # The polynomial is compared at the scale of each mode, away from all of them.
        for x in (abs(modes) + 1e-6 * scale) * np.exp(1j):
            parts = [x - values(root) for root in roots] + [
                np.polyval([1, *map(values, p)], x) for p in polynomials
            ]
            require_close(np.prod(parts), np.prod(x - modes), 1e5 * abs(np.prod(x - modes)))
