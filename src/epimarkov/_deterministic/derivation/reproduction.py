"""F, V and the reproduction number as formulas (van den Driessche and Watmough 2002)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from operator import add, mul

import numpy as np
import sympy
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from epimarkov._deterministic.derivation.disease_free import Background, background
from epimarkov._deterministic.derivation.factoring import Writer
from epimarkov._deterministic.derivation.functions import Expr, as_text, size
from epimarkov._deterministic.derivation.limits import NoFormula, no_formula
from epimarkov._deterministic.derivation.rational import Ratio, solve_linear
from epimarkov._deterministic.derivation.trials import require_close
from epimarkov._deterministic.derivation.work import Work
from epimarkov._deterministic.thresholds.invasion import Invasion, invasion_of, refuse_two_readings
from epimarkov._deterministic.thresholds.susceptibles import reachable
from epimarkov._language.words import Message
from epimarkov._model.process import Process


@dataclass(frozen=True)
class Linearised:
    """slopes : each copy's rate for one individual of each of the `types`, in terms of the other counts"""

    types: list[int]
    slopes: Expr
    F: Expr
    V: Expr


@dataclass(frozen=True)
class Strain:
    """A part of the infection that keeps itself up. Its `number` to this `power` is `raised`."""

    symbol: Expr
    entries: list[int]
    raised: Expr
    power: int

    @property
    def number(self) -> Expr:
        return self.raised ** sympy.Rational(1, self.power)


@dataclass(frozen=True)
class Reproduction:
    r0: Expr
    strains: list[Strain]

    @property
    def numbers(self) -> dict[Expr, Expr]:
        """Those in whose terms other formulas can be put."""
        return {s.symbol**s.power: s.raised for s in self.strains if s.raised.is_rational_function()}


def invasion(work: Work) -> Invasion:
    """The engine's own answer, which needs no algebra."""
    found = invasion_of(work.process, "equilibrium")
    refuse_two_readings(found)
    return found


def linearised(work: Work, at: str) -> Linearised:
    rest, symbolic = work.once(background, at), work.symbolic
    trials = list(rest.trials())
    types = sorted({int(k) for trial, _ in trials for k in trial.invasion(at).types})
    nobody = {symbolic.counts[k]: sympy.S.Zero for k in symbolic.system.infected_states}
    roles, each = rest.invasion.roles, []
    for rate, touching in zip(rest.early[0], roles.touching, strict=True):
        work.clock.check()
        each += [rate.diff(symbolic.counts[k]).xreplace(nobody) if touching else 0 for k in types]
    slopes = sympy.Matrix(len(symbolic.rates), len(types), each)
    matrices = []
    for sign, part in ((1, roles.new_infections), (-1, ~roles.new_infections)):
        changes = sympy.Matrix(
            len(types), len(part), (sign * symbolic.changes[types] * part).ravel().tolist()
        )
        matrix = (changes * slopes).applyfunc(
            lambda entry: work.written(entry.xreplace(rest.state), None, rest.own)
        )
        for trial, values in trials:
            known = trial.invasion(at)
            places = np.searchsorted(types, known.types)
            expected = sign * known.part(part).toarray()
            _require_same(work, values.array(matrix)[np.ix_(places, places)], expected)
        matrices.append(sympy.ImmutableMatrix(matrix))
    return Linearised(types, slopes, *matrices)


def _require_same(work: Work, found: np.ndarray, expected: np.ndarray) -> None:
    try:
        require_close(found, expected, abs(expected).max(initial=0.0))
    except NoFormula:
        method = work.process.method
        if method.random and method.chained and (work.symbolic.declared.transitions.noise >= 0).any():
            raise no_formula("noise") from None
        raise


def pattern(matrix: Expr) -> np.ndarray:
    return np.array([entry != 0 for entry in matrix], bool).reshape(matrix.shape)


def components(links: np.ndarray) -> list[list[int]]:
    """The sets within which each leads to every other."""
    labels = connected_components(sparse.csr_array(links), connection="strong")[1]
    return [np.flatnonzero(labels == label).tolist() for label in dict.fromkeys(labels)]


def reproduction(work: Work, at: str) -> Reproduction:
    rest, found = work.once(background, at), work.once(linearised, at)
    if np.isinf(rest.invasion.number()):
        raise no_formula("infinite")
    new = pattern(found.F)
    spreading = np.flatnonzero(
        reachable(sparse.csr_array(1.0 * pattern(found.V).T), new.sum(axis=0) > 0)
    ).tolist()
    entries = [k for k in spreading if new[k].any()]
    strains: list[Strain] = []
    if entries:
        ring = work.writer([*found.F, *found.V], rest.own)
        leaving = [[ring(found.V[i, j]) for j in spreading] for i in spreading]
        stays = solve_linear(leaving, [[ring(int(i == j)) for j in entries] for i in spreading])
        matrix = [
            [
                reduce(add, (ring(found.F[i, k]) * row[j] for k, row in zip(spreading, stays, strict=True)))
                for j in range(len(entries))
            ]
            for i in entries
        ]
        for part in components(np.array([list(map(bool, row)) for row in matrix])):
            if len(part) > 1 or matrix[part[0]][part[0]]:
                radius = _radius(ring, [[matrix[i][j] for j in part] for i in part])
                symbol = work.fresh(f"R_{len(strains) + 1}")
                strains.append(Strain(symbol, [found.types[entries[k]] for k in part], *radius))
    if len(strains) == 1:
        strains = [replace(strains[0], symbol=work.fresh("R0"))]
    numbers = list(dict.fromkeys(strain.number for strain in strains)) or [sympy.S.Zero]
    r0 = sympy.Max(*numbers, evaluate=False) if len(numbers) > 1 else numbers[0]
    for trial, values in rest.trials():
        require_close(values(r0), trial.invasion(at).number())
    return Reproduction(r0, strains)


def _radius(ring: Writer, matrix: list[list[Ratio]]) -> tuple[Expr, int]:
    """A power of the largest eigenvalue of an irreducible matrix, and which power."""
    count = len(matrix)
    if sum(map(bool, entries := [entry for row in matrix for entry in row])) == count:
        return ring.write(reduce(mul, filter(None, entries))), count
    whole = np.random.default_rng(0).integers(1, 1000, ring.context.nvars()).tolist()
    sample = [sympy.Rational(int(e.top(*whole)), int(e.bottom(*whole)) or 1) for e in entries]
    rank = sympy.Matrix(count, count, sample).to_DM().rank()
    diagonal = [matrix[k][k] for k in range(count)]
    trace = reduce(add, diagonal)
    if rank == 1:
        return _shorter_sum(ring, diagonal), 1
    if rank > 2:
        raise no_formula("many_ways")
    pairs = [(i, j) for i in range(count) for j in range(i)]
    crossed = reduce(add, (matrix[i][j] * matrix[j][i] - diagonal[i] * diagonal[j] for i, j in pairs))
    if not trace:
        return ring.write(crossed), 2
    if count > 2:
        total = ring.write(trace)
        return (total + sympy.sqrt(total**2 + 4 * ring.write(crossed))) / 2, 1
    if not diagonal[0] - diagonal[1] and not matrix[0][1] - matrix[1][0]:
        return ring.write(diagonal[0] + matrix[0][1]), 1
    gcd = type(ring.one).gcd
    common = ring.ratio(reduce(gcd, (e.top for e in entries)), reduce(gcd, (e.bottom for e in entries)))
    common = -common if ring.values(ring.write(common)) < 0 else common
    a, b, c, d = (entry / common for entry in entries)
    first, second, between = map(ring.write, (a, d, b * c))
    root = sympy.sqrt((first - second) ** 2 + 4 * between)
    return sympy.Mul(sympy.S.Half, ring.write(common), first + second + root), 1


def _shorter_sum(ring: Writer, terms: list[Ratio]) -> Expr:
    """Over one denominator, or term by term."""
    apart = sympy.Add(*map(ring.write, terms))
    try:
        return min(ring.write(reduce(add, terms)), apart, key=size)
    except NoFormula:
        return apart


def formula_of(process: Process, at: str) -> str:
    """R0 as text, in which a compartment stands for its count and N for the whole population."""
    work = Work(process)
    try:
        r0, rest = work.once(reproduction, at).r0, work.once(background, at)
    except NoFormula as error:
        raise NoFormula(error.message, error.code, Message("derive.use_number")) from None
    return as_text(r0.xreplace(_totals_as_counts(rest)))


def _totals_as_counts(rest: Background) -> dict[Expr, Expr]:
    counts, states = rest.work.symbolic.counts, rest.invasion.rest.states
    return {
        total: sympy.Add(*(counts[k] for k in pool if states[k]))
        for total, pool in zip(rest.totals, rest.pools, strict=True)
        if total.is_Symbol and total not in rest.work.own.point and total.name != "N"
    }
