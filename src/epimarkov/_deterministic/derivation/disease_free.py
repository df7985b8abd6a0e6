"""The disease-free state as formulas, and the symbols for the totals that the model conserves."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy

from epimarkov._deterministic.derivation.elimination import Solution, eliminate
from epimarkov._deterministic.derivation.functions import Branch, Chance, Expr, Values, followed
from epimarkov._deterministic.derivation.limits import NoFormula, no_formula
from epimarkov._deterministic.derivation.symbolic import TIME, exact
from epimarkov._deterministic.derivation.trials import Trial, require_close
from epimarkov._deterministic.derivation.work import Work
from epimarkov._deterministic.thresholds.invasion import FEW, Invasion
from epimarkov._deterministic.thresholds.pools import Pools
from epimarkov._deterministic.thresholds.resting import influential
from epimarkov._errors import Error
from epimarkov._expressions.values import Floats
from epimarkov._model.model import is_in_shares
from epimarkov._system.system import Flags

_MOST_TIES = 12


@dataclass(frozen=True, eq=False)
class Background:
    """The population that an infection meets, as `invasion_of` takes it `at` some state.

    ties : values or relations of parameters that the state rests on, such as births that equal deaths
    state : a formula for each count. One that the equations leave free stands for itself.
    unsolved : why all counts stand for themselves, if they do
    """

    work: Work
    at: str
    ties: dict[Expr, Expr]
    state: dict[Expr, Expr]
    unsolved: Error | None = None

    @property
    def invasion(self) -> Invasion:
        return self.work.own.invasion(self.at)

    @cached_property
    def matters(self) -> Flags:
        return influential(self.invasion.frozen.system)

    @cached_property
    def pools(self) -> list[list[int]]:
        index = Pools(self.invasion.frozen).index
        return [np.flatnonzero(index == k).tolist() for k in dict.fromkeys(index[self.matters])]

    @cached_property
    def totals(self) -> list[Expr]:
        """What stands for the total of each pool, should it be conserved."""
        found: list[Expr] = []
        for pool in self.pools:
            found.append(next(name for name in self._names_for(pool) if name.is_Number or name not in found))
        return found

    def _names_for(self, pool: list[int]) -> Iterator[Expr]:
        work, rest = self.work, self.invasion.rest.states
        symbolic, people, own = work.symbolic, float(rest[pool].sum()), work.own.point
        alike = [s for s in own if s.name[0] in "Nn" and math.isclose(own[s], people)]
        whole = math.isclose(people, 1) and not alike and is_in_shares(work.process.model)
        if symbolic.system.population or whole:
            yield exact(float(f"{people:.12g}"))
        start = work.written(sympy.Add(*(symbolic.starts[k] for k in pool)))
        if start in own and math.isclose(own[start], people):
            yield start
        members, occupied = ({symbolic.counts[k] for k in part} for part in (pool, np.flatnonzero(rest)))
        yield from (
            s for s, f in symbolic.sums.items() if members <= {*f.args} and {*f.args} & occupied <= members
        )
        first = symbolic.counts[pool[0]].name
        yield from sorted(alike, key=lambda symbol: symbol.name[-1].lower() != first[-1].lower())
        yield from [work.fresh("N" if symbolic.system.cells == 1 else "N_total")] * (occupied <= members)
        yield work.fresh(f"N_{first}")

    def point(self, trial: Trial) -> dict[Expr, float]:
        """The trial's parameters, with its totals and its counts in this state."""
        rest = trial.invasion(self.at).rest.states
        totals = {s: float(rest[pool].sum()) for s, pool in zip(self.totals, self.pools, strict=True)}
        counts = dict(zip(self.work.symbolic.counts, rest.tolist(), strict=True))
        return {s: value for s, value in totals.items() if s.is_Symbol} | trial.point | counts

    @cached_property
    def own(self) -> dict[Expr, float]:
        return self.point(self.work.own)

    @cached_property
    def left_free(self) -> list[Expr]:
        """The totals and the counts in the formulas of equilibria, which the parameters do not settle."""
        used = set().union(*(formula.free_symbols for formula in self.state.values()))
        # An endemic state keeps these totals too, even where each count of this one is free.
        slopes = self.slopes(self.early[0], np.flatnonzero(self.invasion.rest.states).tolist())
        used |= {
            total for total, pool in zip(self.totals, self.pools, strict=True) if self.conserves(slopes, pool)
        }
        return [symbol for symbol in self.own if symbol in used and symbol not in self.work.own.point]

    @cached_property
    def held(self) -> set[Expr]:
        """The parameters that a trial must leave alone, for a total to stay what stands for it."""
        starts, found = self.work.symbolic.starts, set()
        used = set().union(*(formula.free_symbols for formula in self.state.values()))
        for total, pool in zip(self.totals, self.pools, strict=True):
            start = self.work.written(sympy.Add(*(starts[k] for k in pool)))
            if total.is_Number or (total in self.work.own.point and total in used and total != start):
                found |= total.free_symbols | start.free_symbols
        return found

    def rates_at(self, states: Floats) -> tuple[list[Expr], dict[Expr, bool]]:
        """The rates at time 0 on the branches that hold in these states; and the tests of those branches."""
        symbolic, taken = self.work.symbolic, dict[Expr, bool]()
        values = Values(self.own | dict(zip(symbolic.counts, states.tolist(), strict=True)))
        given = self.ties | {TIME: sympy.S.Zero}
        return [followed(rate.xreplace(given), values, taken) for rate in symbolic.rates], taken

    def seeded(self, trial: Trial) -> Floats:
        invasion = trial.invasion(self.at)
        return np.where(invasion.roles.infected, FEW, invasion.rest.states)

    @cached_property
    def early(self) -> tuple[list[Expr], dict[Expr, bool]]:
        """`rates_at` the start of an outbreak."""
        rates, taken = self.rates_at(self.seeded(self.work.own))
        nobody = {
            self.work.symbolic.counts[k]: sympy.S.Zero for k in self.work.symbolic.system.infected_states
        }
        # A step's chance (1 - exp(-x)) / x is 1 where x vanishes with the infection.
        brief = {
            part: part.args[0]
            for rate in rates
            for part in rate.atoms(Chance)
            if part.args[0].xreplace(nobody) == 0
        }
        return [rate.xreplace(brief) for rate in rates], taken

    def trials(self) -> Iterator[tuple[Trial, Values]]:
        """The model's own values, and then random ones at which the same branches hold."""

        def prepare(trial: Trial) -> tuple[Trial, Values] | None:
            seeded = dict(zip(self.work.symbolic.counts, self.seeded(trial).tolist(), strict=True))
            same = holds(self.early[1], Values(self.point(trial) | seeded))
            return (trial, Values(self.point(trial))) if same else None

        yield self.work.own, Values(self.own)
        yield from self.work.trials(prepare, self.ties, self.held)

    def slopes(self, rates: Sequence[Expr], present: Iterable[int]) -> list[Expr]:
        """The net flow into each state while only these are occupied."""
        symbolic = self.work.symbolic
        absent = dict.fromkeys(set(symbolic.counts) - {symbolic.counts[k] for k in present}, sympy.S.Zero)
        flows = [rate.xreplace(absent) for rate in rates]
        # A rate of 0 / 0 is 0.
        flows = [sympy.S.Zero if flow is sympy.nan else flow for flow in flows]
        return [sympy.Add(*(int(n) * f for n, f in zip(row, flows, strict=True))) for row in symbolic.changes]

    def conserves(self, slopes: Sequence[Expr], pool: Sequence[int]) -> bool:
        return self.work.written(sympy.Add(*(slopes[k] for k in pool)), []) == 0


def holds(tests: dict[Expr, bool], values: Values) -> bool:
    return all((values.precise(test).real > 0) == outcome for test, outcome in tests.items())


def background(work: Work, at: str) -> Background:
    """With as few ties as give the state that the engine finds."""
    bare = Background(work, at, _powers(work) | _on_edges(work), {})
    rest = bare.invasion.rest
    try:
        if at == "equilibrium" and (rest.drift or rest.outgrowing):
            raise no_formula("growing")
        try:
            found = _solved(bare)
        except NoFormula:
            if not (ties := _coincidences(work)):
                raise
            found = _solved(replace(bare, ties=bare.ties | ties))
            for symbol in list(ties)[:_MOST_TIES]:
                found = _solved_or(
                    replace(bare, ties={s: v for s, v in found.ties.items() if s != symbol}), found
                )
        for trial, values in found.trials():
            states = trial.invasion(at).rest.states
            require_close(values.array(list(found.state.values())), states, 10 * states.sum())
    except NoFormula as error:
        present, counts = _support(bare), work.symbolic.counts
        state = {count: count if k in present else sympy.S.Zero for k, count in enumerate(counts)}
        return replace(bare, state=state, unsolved=error)
    return found


def _solved_or(looser: Background, otherwise: Background) -> Background:
    try:
        return _solved(looser)
    except NoFormula:
        return otherwise


def _powers(work: Work) -> dict[Expr, Expr]:
    """A power of the infected must be a number before its slope at 0 can be taken."""
    symbolic = work.symbolic
    nobody = {symbolic.counts[k]: sympy.S.Zero for k in symbolic.system.infected_states}
    powers = (p for rate in symbolic.rates for p in rate.atoms(sympy.Pow) if p.base.xreplace(nobody) == 0)
    used = set().union(*(power.exp.free_symbols for power in powers))
    return {symbol: exact(value) for symbol, value in work.own.point.items() if symbol in used}


def _on_edges(work: Work) -> dict[Expr, Expr]:
    """Parameters of 0 that put a rate on the edge of a branch, as a chance of 0 does in a step."""
    symbolic, none = work.symbolic, zeros(work)
    tests = (branch.args[0] for rate in symbolic.rates for branch in rate.atoms(Branch))
    edges = [test for test in tests if test.xreplace(none) == 0]
    return {symbol: zero for symbol, zero in none.items() if any(test.has(symbol) for test in edges)}


def zeros(work: Work) -> dict[Expr, Expr]:
    return {s: sympy.S.Zero for s, value in work.own.point.items() if not value and s in work.acting}


def _coincidences(work: Work) -> dict[Expr, Expr]:
    """The parameters that are 0, are defined from others, or equal one that more rates use."""
    symbolic, found = work.symbolic, zeros(work)
    acting = [s for s in work.own.point if s in work.acting and s not in found]
    for symbol in acting:
        if (uses := symbolic.definitions.get(symbol, TIME).free_symbols) <= {*acting} - {
            *symbolic.definitions
        }:
            found |= {symbol: symbolic.definitions[symbol]} if uses else {}
    kept = set().union(*(value.free_symbols for value in found.values()))
    acting.sort(key=lambda symbol: (symbol not in kept, -sum(rate.has(symbol) for rate in symbolic.rates)))
    for first, second in itertools.combinations(acting, 2):
        if (
            work.own.point[first] == work.own.point[second]
            and not {first, second} & {*found}
            and second not in kept
        ):
            found[second] = first
    return found


def _support(bare: Background) -> list[int]:
    """The states that are occupied, or would be if no parameter were 0."""
    invasion = bare.invasion
    present = np.flatnonzero(invasion.rest.states).tolist()
    while bare.at == "equilibrium":
        slopes = bare.slopes(bare.early[0], present)
        filled = [k for k in np.flatnonzero(bare.matters & ~invasion.roles.infected) if slopes[k] != 0]
        if set(filled) <= set(present):
            break
        present = sorted({*present, *map(int, filled)})
    return present


def _solved(bare: Background) -> Background:
    work, present, rest = bare.work, _support(bare), bare.invasion.rest.states
    counts, touching = work.symbolic.counts, bare.invasion.roles.touching
    if not bare.invasion.imports and any(
        bare.slopes(bare.early[0], present)[k] != 0 for k in work.symbolic.system.infected_states
    ):
        raise no_formula("imports")
    resting = bare.at == "equilibrium"
    slopes = bare.slopes(
        [r * int(resting and not t) for r, t in zip(bare.early[0], touching, strict=True)], present
    )
    unknown = [k for k in reversed(present) if bare.matters[k]]
    others = {count: count if rest[k] else sympy.S.Zero for k, count in enumerate(counts)}

    def matching(equations: list[Expr]) -> tuple[Solution, dict[Expr, Expr]]:
        symbols = [counts[k] for k in unknown]
        for solution in eliminate(work.writer([*equations, *symbols], bare.own), equations, symbols):
            for root in solution.roots():
                state = others | root
                if np.allclose(Values(bare.own).array(list(state.values())), rest, 1e-7, 1e-10 * rest.sum()):
                    return solution, state
        raise no_formula("disagrees")

    equations = [slopes[k] for k in unknown]
    solution, state = matching(equations)
    free = set(solution.left) if solution.polynomial is None else set()
    totals = [
        sympy.Add(*(counts[k] for k in pool if k in present)) - total
        for pool, total in zip(bare.pools, bare.totals, strict=True)
        if len(free & {counts[k] for k in pool}) == 1 and bare.conserves(slopes, pool)
    ]
    return replace(bare, state=matching(equations + totals)[1] if totals else state)
