"""The drift and its Jacobian, the diffusion, and the equations of the means and covariances.

With rates a_k and changes v_k, the drift is f = sum v_k a_k and the covariance per unit of time is
B = sum v_k v_k' a_k. Then d E[X] / dt = E[f], and d Cov(X) / dt = Cov(X, f) + Cov(f, X) + E[B].
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy

from epimarkov._deterministic.derivation.functions import Branch, Expr, Values
from epimarkov._deterministic.derivation.limits import no_formula
from epimarkov._deterministic.derivation.stability import derivative
from epimarkov._deterministic.derivation.symbolic import TIME, exact
from epimarkov._deterministic.derivation.trials import Trial, require_close
from epimarkov._deterministic.derivation.work import Work
from epimarkov._deterministic.slopes import change_matrix, rate_slopes
from epimarkov._deterministic.thresholds.frozen import first_values
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._model.model import require_people
from epimarkov._system.noises import loadings
from epimarkov._system.rates import rates

MAX_MOMENT_STATES = 12


class E(sympy.Function):
    """An expected value."""


class Cov(sympy.Function):
    """A covariance."""


def _samples(work: Work, lanes: int = 1) -> Iterator[tuple[Trial, Floats]]:
    """Trials with their slots at random whole counts and a random time, shaped (slots, lanes)."""
    random = np.random.default_rng(0)

    def prepare(trial: Trial) -> tuple[Trial, Floats]:
        system = trial.system
        values = np.repeat(first_values(system)[:, None], lanes, axis=1)
        level = max(values[: system.states].mean(), 10.0)
        values[: system.states] = np.ceil(level * random.uniform(0.2, 1, (system.states, lanes)))
        values[system.time] = random.uniform()
        system.evaluate(values)
        return trial, values

    return work.trials(prepare)


def _at(work: Work, trial: Trial, values: Floats) -> Values:
    """The time's slot follows those of the states."""
    return Values(trial.point | dict(zip([*work.symbolic.counts, TIME], values.tolist(), strict=False)))


def _sum(weights: np.ndarray, terms: list[Expr]) -> Expr:
    return sympy.Add(*(int(weight) * term for weight, term in zip(weights, terms, strict=True)))


def _gathered(work: Work, formula: Expr) -> Expr:
    """With like terms together, as in (mu + gamma) I."""
    parts: dict[Expr, Expr] = {}
    for term in sympy.Add.make_args(formula):
        constant, varying = term.as_independent(*work.symbolic.counts, as_Add=False)
        parts[varying] = parts.get(varying, 0) + constant
    return sympy.Add(*(_times(work, constant, varying) for varying, constant in parts.items()))


def _times(work: Work, constant: Expr, varying: Expr) -> Expr:
    constant = work.written(constant, []) if constant.is_Add else constant
    losing = constant.is_Add and all(term.could_extract_minus_sign() for term in constant.args)
    return sympy.Mul(-1, -constant, varying) if losing else constant * varying


def drift(work: Work) -> Expr:
    symbolic = work.symbolic
    found = sympy.ImmutableMatrix([_gathered(work, _sum(row, symbolic.rates)) for row in symbolic.changes])
    for trial, values in _samples(work):
        flows, changes = rates(trial.system, values)[:, 0], change_matrix(trial.system)
        require_close(
            _at(work, trial, values[:, 0]).array(found)[:, 0], changes @ flows, abs(changes) @ abs(flows)
        )
    return found


def jacobian(work: Work) -> Expr:
    counts, slopes = work.symbolic.counts, work.once(drift)
    found = sympy.ImmutableMatrix([[derivative(work, slope, count) for count in counts] for slope in slopes])
    for trial, values in _samples(work):
        each, changes = rate_slopes(trial.system, values[:, 0]), change_matrix(trial.system)
        scale = (abs(changes) @ abs(each)).toarray()
        require_close(_at(work, trial, values[:, 0]).array(found), (changes @ each).toarray(), scale)
    return found


@dataclass(frozen=True)
class Diffusion:
    """`columns` has one for each Wiener process, and `matrix` is that times its transpose."""

    matrix: Expr
    columns: Expr


def _environment(work: Work) -> tuple[bool, list[list[Expr]]]:
    """Whether the events' own chance counts; and what each Wiener process of the environment adds."""
    noises = work.symbolic.declared.noises
    columns = [[_gathered(work, entry) for entry in column] for column in work.symbolic.noise]
    if demographic := noises is None or noises.demographic:
        require_people(work.process.model, Message("derive.chance"))
    return demographic, columns


def _covariance(trial: Trial, values: Floats) -> Floats:
    system = trial.system
    changes, outside = change_matrix(system).toarray(), loadings(system, values)
    own = changes * rates(system, values[:, None])[:, 0] @ changes.T
    return own * (system.noises is None or system.noises.demographic) + outside @ outside.T


def _second_moments(work: Work, flows: list[Expr]) -> Expr:
    changes, (demographic, columns) = work.symbolic.changes, _environment(work)

    def entry(i: int, j: int) -> Expr:
        work.clock.check()
        own = _gathered(work, _sum(changes[i] * changes[j] * demographic, flows))
        return own + sympy.Add(*(column[i] * column[j] for column in columns))

    return sympy.ImmutableMatrix(len(changes), len(changes), entry)


def diffusion(work: Work) -> Diffusion:
    symbolic, (demographic, columns) = work.symbolic, _environment(work)
    moving = [
        (change, rate)
        for change, rate in zip(symbolic.changes.T, symbolic.rates, strict=True)
        if change.any()
    ]
    own = [[int(n) * sympy.sqrt(rate) for n in change] for change, rate in moving if demographic]
    every = [entry for column in own + columns for entry in column]
    found = Diffusion(
        _second_moments(work, symbolic.rates),
        sympy.ImmutableMatrix(len(own + columns), len(symbolic.counts), every).T,
    )
    for trial, values in _samples(work):
        at, expected = _at(work, trial, values[:, 0]), _covariance(trial, values[:, 0])
        require_close(at.array(found.matrix), expected, abs(expected).max())
        roots = np.array([complex(at.precise(entry)) for entry in found.columns]).reshape(found.columns.shape)
        require_close(roots @ roots.T, expected, abs(expected).max())
    return found


class Moments(dict[Expr, Expr]):
    """The derivative in time of each E(X) and Cov(X, Y).

    Attributes
    ----------
    unclosed : the terms on the right that have no equation of their own; none if the equations close
    totals : the symbols that stand for conserved sums of counts
    """

    unclosed: list[Expr]
    totals: dict[Expr, Expr]


def _guarded(work: Work) -> list[Expr]:
    """The rates, made 0 without the people that they need where they are not so by themselves."""
    symbolic, found = work.symbolic, []
    for copy, rate in enumerate(symbolic.rates):
        for slot, amount in symbolic.system.transitions.needs[copy]:
            people = symbolic.slot(slot)
            if (
                any(rate.xreplace({people: sympy.Integer(n)}) != 0 for n in range(min(amount, 9)))
                or amount > 9
            ):
                rate = Branch(people - amount + 1, rate, 0)
        found.append(rate)
    return found


def moments(work: Work) -> Moments:
    symbolic, system = work.symbolic, work.symbolic.declared
    counts, changes = symbolic.counts, symbolic.changes
    if len(counts) > MAX_MOMENT_STATES:
        raise no_formula("moments", most=MAX_MOMENT_STATES)
    if system.drifts or any(
        e.condition is not None or system.follows_state[e.new_values].any() for e in system.events
    ):
        raise no_formula("random_parameters")
    steady = not any(
        event.moves
        for event in system.events
        if any(m.sources is None or m.targets is None for m in event.moves)
    )
    noise = _environment(work)[1]
    found = Moments()
    found.totals = {
        name: total
        for name, total in symbolic.sums.items()
        if steady
        and not ([count in total.args for count in counts] @ changes).any()
        and all(sympy.Add(*(c[counts.index(x)] for x in total.args)) == 0 for c in noise)
    }
    constant = {total: name for name, total in found.totals.items()}
    if system.population:
        constant |= {
            total / exact(system.population): name / exact(system.population)
            for total, name in constant.items()
        }
    flows = [rate.xreplace(constant) for rate in _guarded(work)]
    slopes = [_sum(row, flows) for row in changes]
    second = _second_moments(work, flows).xreplace(constant)

    def terms(formula: Expr) -> Iterator[tuple[Expr, Expr]]:
        """Its constants, each with the function of the counts that it multiplies."""
        work.clock.check()
        for term in sympy.Add.make_args(formula):
            fixed, varying = term.as_independent(*counts, as_Add=False)
            sums = [part for part in sympy.Mul.make_args(varying) if part.is_Add]
            if len(sums) == 1 and varying.is_polynomial(*counts):
                for part in sums[0].args:
                    yield from terms(fixed * (varying / sums[0]) * part)
            else:
                yield fixed, varying

    def covariance(x: Expr, y: Expr) -> Expr:
        return (
            Cov(*sorted((x, y), key=counts.index)) if y in counts else Cov(x, y) if y != 1 else sympy.S.Zero
        )

    def mean(y: Expr) -> Expr:
        pair = [y.base] * 2 if y.is_Pow and y.exp == 2 else list(sympy.Mul.make_args(y))
        if len(pair) == 2 and set(pair) <= set(counts):
            return E(pair[0]) * E(pair[1]) + covariance(*pair)
        return E(y) if y != 1 else y

    def total(parts: list[tuple[Expr, Expr]]) -> Expr:
        gathered: dict[Expr, Expr] = {}
        for fixed, moment in parts:
            gathered[moment] = gathered.get(moment, 0) + fixed
        return sympy.Add(*(_times(work, fixed, moment) for moment, fixed in gathered.items()))

    for count, slope in zip(counts, slopes, strict=True):
        found[E(count)] = total([(fixed, mean(y)) for fixed, y in terms(slope)])
    for i, j in itertools.combinations_with_replacement(range(len(counts)), 2):
        parts = [(c, covariance(counts[a], y)) for a, b in ((i, j), (j, i)) for c, y in terms(slopes[b])]
        found[Cov(counts[i], counts[j])] = total(parts + [(c, mean(y)) for c, y in terms(second[i, j])])
    used = set().union(*(formula.atoms(E, Cov) for formula in found.values()))
    found.unclosed = sorted(used - set(found), key=sympy.default_sort_key)
    _check_moments(work, found)
    return found


def _check_moments(work: Work, found: Moments) -> None:
    """Against the generator, for a law with equal chances of a few states that have the same totals."""
    counts = work.symbolic.counts
    for trial, values in _samples(work, lanes=5):
        system, changes = trial.system, change_matrix(trial.system).toarray()
        steps = np.random.default_rng(0).uniform(-1, 1, (changes.shape[1], 5))
        steps = changes @ steps * values[: len(counts), 0].min() / (2 + 2 * abs(changes).sum(axis=1).max())
        states = values[: len(counts)] = values[: len(counts), :1] + 9 + steps
        system.evaluate(values)
        lanes = [_at(work, trial, lane) for lane in values.T]
        point = (
            trial.point | {TIME: values[system.time, 0]} | {s: lanes[0](f) for s, f in found.totals.items()}
        )
        for term in (*found, *found.unclosed):
            taken = np.array([[at(part.xreplace(found.totals)) for at in lanes] for part in term.args])
            point[term] = taken.mean() if term.func is E else np.cov(taken, bias=True)[0, 1]
        flows = rates(system, values)
        slopes, apart = changes @ flows, states - states.mean(axis=1, keepdims=True)
        second = apart @ slopes.T / 5
        second = second + second.T + np.mean([_covariance(trial, lane) for lane in values.T], axis=0)
        expected = np.append(slopes.mean(axis=1), second[np.triu_indices(len(counts))])
        require_close(Values(point).array(list(found.values())), expected, abs(flows).max() * states.max())
