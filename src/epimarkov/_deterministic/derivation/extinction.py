"""The branching process of the first cases, as formulas (Whittle 1955; Allen and van den Driessche 2013).

With q = 1 - w, the chances w that a line survives are the positive root of the fixed-point equations.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy
from scipy import sparse

from epimarkov._deterministic.derivation.disease_free import Background, background
from epimarkov._deterministic.derivation.elimination import eliminate
from epimarkov._deterministic.derivation.families import numbers_of
from epimarkov._deterministic.derivation.functions import Chance, Expr, Values, size
from epimarkov._deterministic.derivation.limits import NoFormula, no_formula
from epimarkov._deterministic.derivation.reproduction import components, linearised
from epimarkov._deterministic.derivation.symbolic import exact
from epimarkov._deterministic.derivation.trials import require_close
from epimarkov._deterministic.derivation.work import Work
from epimarkov._deterministic.thresholds.branching import (
    first_cases,
    generating_functions,
    log_extinction,
    minor_outbreak,
)
from epimarkov._deterministic.thresholds.susceptibles import reachable
from epimarkov._errors import Error
from epimarkov._language.words import Message
from epimarkov._model.model import require_people
from epimarkov._system.blocks import Ints


@dataclass(frozen=True, eq=False)
class Offspring:
    """rest : the population as it starts, which is the disease-free equilibrium where they are the same
    arguments, functions : for each type of case, its variable and its generating function
    """

    rest: Background
    types: list[int]
    arguments: list[Expr]
    functions: list[Expr]

    @cached_property
    def _renamed(self) -> dict[Expr, Expr]:
        used = set().union(*(function.free_symbols for function in self.functions))
        starting = [s for s in self.rest.left_free if s in used] if self.rest.at == "start" else []
        return {symbol: sympy.Symbol(f"{symbol.name}(0)") for symbol in starting}

    @property
    def start(self) -> dict[Expr, float]:
        """The counts that the first cases meet, where those are not the equilibrium's."""
        return {new: self.rest.own[old] for old, new in self._renamed.items()}

    def at_start(self, formula: Expr) -> Expr:
        """With S(0) for S, which has another value at the equilibrium."""
        return formula.xreplace(self._renamed)


@dataclass(frozen=True)
class Extinction:
    """from_one, shown : each type's fixed point beside 1, in the parameters and in terms of R0
    chance : that of the model's first `cases`, with numbers for the counts that they meet
    """

    from_one: list[Expr]
    shown: list[Expr]
    cases: list[float]
    chance: Expr

    @property
    def chances(self) -> list[Expr]:
        return list(map(at_most_one, self.from_one))


def measured_extinction(work: Work) -> float:
    require_people(work.process.model, Message("derive.chance"))
    return minor_outbreak(work.process)


def _start(work: Work) -> Background:
    start = work.once(background, "start")
    try:
        rest = work.once(background, "equilibrium")
    except Error:
        return start
    states = start.invasion.rest.states
    return rest if np.allclose(rest.invasion.rest.states, states, 1e-10, 1e-12 * states.sum()) else start


def offspring(work: Work) -> Offspring:
    # It refuses a model whose first cases do not act alone.
    work.once(measured_extinction)
    rest = _start(work)
    found, symbolic = work.once(linearised, rest.at), work.symbolic
    slopes = found.slopes.applyfunc(lambda slope: work.written(slope.xreplace(rest.state), None, rest.own))
    changes = symbolic.changes[found.types]
    arguments = [work.fresh(f"u_{k + 1}" if len(found.types) > 1 else "u") for k in range(len(found.types))]
    step = exact(work.process.dt) if work.process.dt else None
    functions = [
        _function(work, own, slopes[:, k], changes, arguments, step) for k, own in enumerate(arguments)
    ]
    for trial, _ in rest.trials():
        invasion, u = trial.invasion(rest.at), np.random.default_rng(0).uniform(0.1, 1, len(arguments))
        values = Values(rest.point(trial) | dict(zip(arguments, u.tolist(), strict=True)))
        spreading = np.searchsorted(found.types, invasion.types[invasion.spreading])
        # The engine follows only the types that can spread.
        followed = dict.fromkeys(arguments, 1.0) | {arguments[k]: values(arguments[k]) for k in spreading}
        if len(spreading):
            given = Values(rest.point(trial) | followed).array([functions[k] for k in spreading])
            require_close(given, generating_functions(invasion, u[spreading]), 100.0)
        require_close(Values(rest.point(trial) | dict.fromkeys(arguments, 1)).array(functions), 1.0)
    return Offspring(rest, found.types, arguments, functions)


def _function(work: Work, own: Expr, rates: Expr, changes: Ints, arguments: list[Expr], step: Expr) -> Expr:
    """In a step, a case has one fate, and a Poisson number of new cases besides."""
    fates: dict[Expr, Expr] = {}
    arrivals = sympy.S.Zero
    for rate, change in zip(rates, changes.T, strict=True):
        others = sympy.Mul(*(u ** int(n) for u, n in zip(arguments, change, strict=True)))
        if step and change.min(initial=0) >= 0:
            arrivals += step * rate * (1 - others)
        elif rate != 0:
            fates[own * others] = fates.get(own * others, 0) + rate
    if step:
        staying = 1 - step * sympy.Add(*fates.values()).replace(Chance, lambda x: 1 - sympy.exp(-x))
        terms = sympy.Add(*(work.written(step * rate) * fate for fate, rate in fates.items()))
        return (terms + work.written(staying) * own) * sympy.exp(-arrivals)
    terms = sympy.Add(*(work.written(rate) * fate for fate, rate in fates.items()))
    total = sympy.Add(*map(work.written, fates.values()))
    return terms / min(total, work.written(total), key=size) if fates else own


def extinction(work: Work) -> Extinction:
    found = work.once(offspring)
    rest, arguments = found.rest, found.arguments
    links = np.array([[f.has(u) for u in arguments] for f in found.functions], bool).reshape(
        len(arguments), -1
    )
    cycles = [
        p
        for p in components(links)
        if len(p) > 1 or (links[p[0], p[0]] and found.functions[p[0]] != arguments[p[0]])
    ]
    new = work.once(linearised, rest.at).F
    cycles = [part for part in cycles if any(new[i, j] != 0 for i in part for j in part)]
    numbers = numbers_of(work) if rest.at == "equilibrium" else {}
    exact_form = dict.fromkeys(arguments, sympy.S.One)
    shown = dict(exact_form)
    fates = [
        reachable(sparse.csr_array(1.0 * links), np.isin(np.arange(len(links)), part)) for part in cycles
    ]
    if np.sum(fates, axis=0).max() > 1:
        raise no_formula("nested")
    for part, leading in zip(cycles, fates, strict=True):
        # The types that lead to this cycle share its fate.
        members = np.flatnonzero(leading).tolist()
        order = sorted(members, key=lambda k: (k in part and any(new[k, :]), -k))
        unknowns = [arguments[k] for k in order]
        lines = {u: 1 - u if u in unknowns else sympy.S.One for u in arguments}
        equations = [found.functions[k].xreplace(lines) - 1 + arguments[k] for k in members]
        ring = work.writer([*equations, *unknowns], rest.own, numbers)
        forms = []
        for solution in eliminate(ring, equations, unknowns):
            if (closed := solution.closed()) is None:
                forms += [({u: 1 - w for u, w in root.items()},) * 2 for root in solution.roots()]
            else:
                chances = {u: ring(1) - w for u, w in closed.items()}
                short = {u: ring.write(ring.in_numbers(q)) for u, q in chances.items()}
                forms.append(({u: ring.write(q) for u, q in chances.items()}, short))
        first, second = _agreeing(found, forms, numbers)
        exact_form, shown = exact_form | first, shown | second
    start = work.own.invasion("start")
    cases = np.zeros(len(arguments))
    cases[np.searchsorted(found.types, start.types)] = first_cases(start)
    parts = zip(exact_form.values(), cases.tolist(), strict=True)
    counts = {
        count: exact(float(f"{rest.own[count]:.12g}"))
        for count in (rest.left_free if rest.at == "start" else work.symbolic.counts)
    }
    chance = sympy.Mul(
        *(at_most_one(work.written(q.xreplace(counts))) ** exact(n) for q, n in parts if n and q != 1)
    )
    require_close(Values(rest.own)(chance), expected := work.once(measured_extinction), 1e5 * expected)
    return Extinction(list(exact_form.values()), list(shown.values()), cases.tolist(), chance)


def at_most_one(chance: Expr) -> Expr:
    return sympy.Min(1, chance, evaluate=False) if chance.free_symbols else sympy.Min(1, chance)


_Forms = tuple[dict[Expr, Expr], dict[Expr, Expr]]


def _agreeing(found: Offspring, candidates: list[_Forms], numbers: dict[Expr, Expr]) -> _Forms:
    """The fixed point that is the engine's. Below the threshold, that is the nearest of those above 1."""
    rest = found.rest

    def check(forms: _Forms) -> None:
        for trial, values in rest.trials():
            invasion, point = trial.invasion(rest.at), rest.point(trial)
            point |= {name: values.precise(formula) for name, formula in numbers.items()}
            expected = dict(
                zip(
                    invasion.types[invasion.spreading].tolist(), np.exp(log_extinction(invasion)), strict=True
                )
            )
            for form in forms:
                chances = {u: Values(point)(form.get(u, sympy.S.One)) for u in found.arguments}
                there = Values(point | chances)
                for k, u, function in zip(found.types, found.arguments, found.functions, strict=True):
                    if u in form:
                        require_close(there(function), chances[u], 1.0)
                        require_close(min(chances[u], 1.0), expected.get(k, 1.0), 1e4)

    for forms in candidates:
        try:
            check(forms)
        except NoFormula:
            rest.work.clock.check()
        else:
            return forms
    raise no_formula("disagrees")
