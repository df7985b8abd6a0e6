"""The rules that choose a step when none is given."""

from __future__ import annotations

import contextlib
import itertools
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from epimarkov._deterministic.steps.bound import automatic_dt, refuse_certainty, rounded_down
from epimarkov._errors import Error, ModelError, SettingError
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._methods import EXPECTED, ODE, Method, Step
from epimarkov._model.calendar import days_in
from epimarkov._model.model import Model, declaration_of, system_of
from epimarkov._model.process import Process
from epimarkov._system.noises import sparse_loadings
from epimarkov._system.rates import rates
from epimarkov._system.step_grid import in_steps, on_grid
from epimarkov._system.system import MAX_RATE, System
from epimarkov._system.timeline import settle, start

# A model, and the values that differ among its runs.
Case = tuple[Model, Mapping[str, Floats]]

_SHARE_PER_STEP = 0.002
_LONGEST_DT = 0.01
_STOPS_SEEN = 200
_MOST_NAMES_FOR_CORNERS = 3
_ROWS_SEEN, _SLOTS_SEEN = 32, 100_000
_MOST_PARTS = 1_000
# Half a person is 1% of this.
_FEWEST_ROUNDED = 50

_known: weakref.WeakKeyDictionary[System, float] = weakref.WeakKeyDictionary()


def automatic_step(method: Method, cases: Sequence[Case]) -> float:
    """One step for all the cases, which differ only in their values and events."""
    assert method.step is not None
    return RULES[method.step](cases)


def is_in_rates(model: Model) -> bool:
    """Whether it has no `chance` or `after`, which are written for a step of one unit of time."""
    return not any(each.form in ("after", "chance") for each in declaration_of(model).transitions.values())


def dividing(step: float, times: Floats) -> float:
    """The step, cut into as few equal parts as make every time the end of one; or as it is, if none do."""
    parts = 1
    while not (met := on_grid(times, step / parts)).all():
        steps = Fraction(float(in_steps(times[met.argmin()], step / parts)))
        more = steps.limit_denominator(_MOST_PARTS).denominator
        if more == 1 or (parts := parts * more) > _MOST_PARTS:
            return step
    return step / parts


def _chain_step(cases: Sequence[Case]) -> float:
    model = cases[0][0]
    if not all(is_in_rates(each) for each, _ in cases):
        return 1.0
    return _round_step(cases, min(1.0, *(_faithful(*case) for case in cases)), _days_per_unit(model))


def _rounded_step(cases: Sequence[Case]) -> float:
    """The chain binomial's, lengthened until it changes the infected by enough people to bear rounding."""
    from epimarkov._deterministic.steps.faithful import first_change

    if not all(is_in_rates(each) for each, _ in cases):
        return 1.0
    change, step = min(first_change(*_lanes(*case)) for case in cases), 1.0
    if change >= 2 * _FEWEST_ROUNDED:
        while (shorter := rounded_down(0.9 * step)) * change >= _FEWEST_ROUNDED:
            step = shorter
        step = max(_chain_step(cases), _round_step(cases, step, 1.0))
    if _starts_an_outbreak(cases[0][0], step) and step > _chain_step(cases):
        hint = Message("methods.coarse_hint", dt=step)
        raise SettingError(Message("methods.coarse", dt=step), "invalid-dt", hint)
    return step


def close_step(model: Model) -> float:
    """The chain binomial's own step, which no rounding has lengthened."""
    return _chain_step([(model, {})])


def _starts_an_outbreak(model: Model, step: float) -> bool:
    """Whether the first cases multiply in such steps, though in continuous time they would dwindle."""
    from epimarkov._deterministic.thresholds.invasion import invasion_of

    def number(method: Method, dt: float | None) -> float:
        return invasion_of(Process(model, method, dt, automatic=False), "start").number()

    try:
        return number(ODE, None) < 1 < number(EXPECTED, step)
    except Error:
        return False


def _faithful(model: Model, pinned: Mapping[str, Floats]) -> float:
    from epimarkov._deterministic.steps.faithful import faithful_step

    if pinned:
        return faithful_step(*_lanes(model, pinned))
    if (system := system_of(model)) not in _known:
        _known[system] = faithful_step(*_lanes(model, pinned))
    return _known[system]


def _lanes(model: Model, pinned: Mapping[str, Floats]) -> tuple[System, Floats]:
    """The start of the runs that hold an extreme value, and of others spread evenly among the rest."""
    system, rows = system_of(model, pinned=list(pinned)), np.zeros(1, np.int64)
    if pinned:
        count = min(_ROWS_SEEN, _SLOTS_SEEN // len(system.literals))
        spread = np.linspace(0, len(next(iter(pinned.values()))) - 1, count).astype(np.int64)
        rows = np.union1d(spread, _extreme_rows(pinned))
    values = {name: column[rows] for name, column in pinned.items()}
    return system, start(system, len(rows), whole=False, pinned=values)


def _days_per_unit(model: Model) -> float:
    """How many days a unit has, if the model is dated and they are whole; otherwise 1."""
    days = days_in(model.time_unit) if model.start_date else None
    return days if days and days % 1 == 0 else 1.0


def _round_step(cases: Sequence[Case], longest: float, per_unit: float) -> float:
    """A round share of 1 / `per_unit` that meets the times of [run] and of each event that moves people."""
    times = [np.array([cases[0][0].run.get(name, 0.0) for name in ("until", "every")])]
    for model, pinned in cases:
        if any(event.moves for event in system_of(model).events):
            system = system_of(model, pinned=list(pinned))
            values = start(system, max(map(len, pinned.values()), default=1), whole=False, pinned=pinned)
            times += [values[event.times].ravel() for event in system.events if event.moves]
    found = np.concatenate(times)
    return dividing(rounded_down(longest * per_unit) / per_unit, found[np.isfinite(found)])


def _shortest(rule: Callable[[System], float]) -> Callable[[Sequence[Case]], float]:
    return lambda cases: min(rule(system_of(model)) for case in cases for model in _corners(*case))


def _corners(model: Model, pinned: Mapping[str, Floats]) -> list[Model]:
    """The model at the extremes of its runs' values. A corner that no run has may have no meaning."""
    found = []
    for row in _corner_values(pinned) if pinned else ():
        with contextlib.suppress(ModelError):
            found.append(model.with_values(dict(zip(pinned, map(float, row), strict=True))))
    return found or [model]


def _corner_values(pinned: Mapping[str, Floats]) -> Iterator[Iterable[float]]:
    ends = [sorted({column.min(), column.max()}) for column in pinned.values()]
    if len(pinned) <= _MOST_NAMES_FOR_CORNERS:
        yield from itertools.product(*ends)
        return
    yield from ([column[row] for column in pinned.values()] for row in _extreme_rows(pinned))
    yield [each[-1] for each in ends]


def _extreme_rows(pinned: Mapping[str, Floats]) -> list[int]:
    return sorted({int(pick(column)) for column in pinned.values() for pick in (np.argmin, np.argmax)})


def _diffusion_step(system: System) -> float:
    """A round step in which at most one in 500 of any compartment enters or leaves.

    Environmental noise likewise adds at most that relative variance.

    That is judged with the people spread evenly over the states, at the start and at the first stops.
    """
    values = start(system, whole=False)
    people = max(values[: system.states].mean(), 1.0)
    copies, fastest = system.transitions, 0.0
    for _ in range(_STOPS_SEEN):
        values[: system.states] = people
        horizon = settle(system, values)
        found = np.nan_to_num(rates(system, values, whole=False)[:, 0], posinf=0.0).clip(0, MAX_RATE)
        if (found == MAX_RATE).any():
            refuse_certainty(system)
        changes = copies.changes
        traffic = np.bincount(changes.slots, found[changes.owners] * np.abs(changes.amounts), system.states)
        fastest = max(fastest, traffic.max() / people)
        if system.noises:
            variances = sparse_loadings(system, values[:, 0]).power(2).sum(axis=1)
            fastest = max(fastest, np.nan_to_num(variances, posinf=0.0).max() / people**2)
        if not np.isfinite(horizon[0]):
            break
        values[system.time] = horizon
    return rounded_down(min(_LONGEST_DT, _SHARE_PER_STEP / fastest)) if fastest else _LONGEST_DT


RULES: dict[Step, Callable[[Sequence[Case]], float]] = {
    Step.VALID: _shortest(automatic_dt),
    Step.CHAIN: _chain_step,
    Step.ROUNDED: _rounded_step,
    Step.DIFFUSION: _shortest(_diffusion_step),
}
