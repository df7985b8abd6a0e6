"""The numerical engines at the model's own values and at random ones, against which formulas are checked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy

from epimarkov._deterministic.derivation.functions import Expr
from epimarkov._deterministic.derivation.limits import no_formula
from epimarkov._deterministic.thresholds.frozen import Frozen, first_values, freeze
from epimarkov._deterministic.thresholds.invasion import Invasion, invasion_in
from epimarkov._deterministic.thresholds.susceptibles import Roles
from epimarkov._errors import Error
from epimarkov._expressions.values import Floats
from epimarkov._model.declaration import Written
from epimarkov._model.model import Model, declaration_of, system_of
from epimarkov._model.names import all_uses, timed_names, value_uses
from epimarkov._model.process import Process
from epimarkov._system.blocks import Ints
from epimarkov._system.system import System

_MOST_PARAMETERS = 120


@dataclass(frozen=True, eq=False)
class Trial:
    """A system with values for its parameters, and those values by symbol."""

    process: Process
    system: System
    point: dict[Expr, float]

    @cached_property
    def frozen(self) -> Frozen:
        return freeze(self.process).with_system(self.system)

    @cached_property
    def _invasions(self) -> dict[str, Invasion]:
        return {}

    def invasion(self, at: str) -> Invasion:
        if at not in self._invasions:
            self._invasions[at] = invasion_in(self.frozen, Roles(self.frozen), at)
        return self._invasions[at]


class Parameters:
    """Each number of each parameter has a symbol, and a pin in `system` that gives it any value.

    A parameter that is written as a function of time has neither: it stands for its definition.
    """

    def __init__(self, process: Process, sums: Iterable[str] = ()) -> None:
        declared, own = declaration_of(process.model), system_of(process.model, dt=process.dt)
        timed = timed_names(declared)
        names = [n for n, v in declared.parameters.items() if not (n in timed and isinstance(v, Written))]
        names = [name for name in names if name not in stay_parameters(process.model)]
        if sum(own.named[name].size for name in names) > _MOST_PARAMETERS:
            raise no_formula("parameters", most=_MOST_PARAMETERS)
        self._process = process
        self.system = system_of(process.model, dt=process.dt, pinned=names, by_cell=list(sums))
        values, point = first_values(own), {}
        self.pins: dict[Expr, int] = {}
        self._ways: dict[Expr, int] = {}
        self._named: dict[Expr, int] = {}
        for name in filter(self.system.pins.__contains__, names):
            pins = self.system.pins[name]
            numbers, named = (
                np.resize(a, pins.shape) for a in (values[own.named[name]], self.system.named[name])
            )
            for (symbol, pin), number, slot in zip(
                labelled(own, name, pins).items(), numbers.flat, named.flat, strict=True
            ):
                self.pins[symbol], self._named[symbol], point[symbol] = pin, int(slot), float(number)
        self.own = Trial(process, own, point)
        # The pin of a table that slopes does not override its value, but takes its place.
        self._unset = {s: point[s] for s, slot in self._named.items() if slot == self.pins[s]}

    def trial(self, values: Mapping[Expr, float]) -> Trial:
        """The other parameters follow their definitions."""
        literals = self.system.literals.copy()
        for symbol, value in (self._unset | dict(values)).items():
            literals[self.pins[symbol]] = value
        system = replace(self.system, literals=literals)
        start = first_values(system)
        return Trial(self._process, system, {s: float(start[slot]) for s, slot in self._named.items()})

    def drawn(self, symbols: Iterable[Expr], draw: int) -> dict[Expr, float]:
        """Values below the model's own, so that a share stays one, and nearer to them in later draws.

        A parameter that is 0 gets a small value, or a term that it hides would go unchecked.
        """
        random, reach = np.random.default_rng(draw), 0.4 / 2 ** max(draw - 1, 0)
        small = min([0.1, *(abs(value) for value in self.own.point.values() if value)])
        shares = dict(zip(self.pins, reach * random.uniform(0.1, 1, len(self.pins)), strict=True))
        ways = {s: self._way(s) if draw > 1 and self.own.point[s] else -1 for s in symbols}
        return {s: self.own.point[s] * (1 + way * shares[s]) or small * shares[s] for s, way in ways.items()}

    def _way(self, symbol: Expr) -> int:
        """Up, for a parameter that has no room below, such as a capacity that the population fills."""
        if symbol not in self._ways:
            try:
                self.trial({symbol: 0.8 * self.own.point[symbol]}).invasion("equilibrium")
                self._ways[symbol] = -1
            except Error:
                self._ways[symbol] = 1
        return self._ways[symbol]


def stay_parameters(model: Model) -> list[str]:
    """They settle how many stages there are, so formulas hold their values and no symbols."""
    declared = declaration_of(model)
    lengths = (t.amount for t in declared.transitions.values() if t.form == "after")
    used = all_uses(declared, (name for length in lengths for name in value_uses(declared, length)))
    return [name for name in declared.parameters if name in used]


def labelled(system: System, name: str, slots: Ints) -> dict[Expr, int]:
    """A symbol for each slot, such as beta[north] or contact[0-19, 60+]."""
    groups = list(system.groups.values()) * 2

    def label(index: tuple[int, ...]) -> str:
        labels = [groups[axis][k] for axis, k in enumerate(index) if slots.shape[axis] > 1]
        return f"{name}[{', '.join(labels)}]" if labels else name

    return {sympy.Symbol(label(index)): int(slots[index]) for index in np.ndindex(slots.shape)}


def require_close(found: Floats | float, expected: Floats | float, scale: Floats | float = 0.0) -> None:
    """`scale` is the size of the terms from whose sum rounding may have left something."""
    with np.errstate(invalid="ignore"):
        if not np.all(abs(np.subtract(found, expected)) <= 1e-7 * np.abs(expected) + 1e-11 * scale + 1e-30):
            raise no_formula("disagrees")
