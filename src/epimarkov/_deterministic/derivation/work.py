"""What the parts of one derivation share: the system in SymPy, the clock, and all that is worked out."""

from __future__ import annotations

import itertools
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import sympy

from epimarkov._deterministic.derivation.factoring import Writer
from epimarkov._deterministic.derivation.functions import Branch, Expr, Point, Values
from epimarkov._deterministic.derivation.limits import SECONDS, Clock, NoFormula, no_formula
from epimarkov._deterministic.derivation.symbolic import TIME, Symbolic
from epimarkov._deterministic.derivation.trials import Trial
from epimarkov._deterministic.steps.mean_step import travels_after_events
from epimarkov._errors import Error
from epimarkov._methods import CTMC
from epimarkov._model.model import declaration_of, system_of
from epimarkov._model.names import free_name
from epimarkov._model.process import Process

_Found = TypeVar("_Found")
CHECKS, _MOST_DRAWS = 2, 8


class Work:
    def __init__(self, process: Process, seconds: float = SECONDS) -> None:
        self.process, self.clock = process, Clock(seconds)
        self._done: dict[Any, Any] = {}
        self._trials: dict[Any, Trial] = {}
        self._lock = threading.RLock()

    def once(self, part: Callable[..., _Found], *arguments: Any) -> _Found:
        """`part(self, *arguments)` with its own allowance of time. Its result, or its error, is kept."""
        with self._lock:
            if (key := (part, *arguments)) not in self._done:
                # The notes say what the engines would warn of.
                quiet = warnings.catch_warnings(action="ignore", category=UserWarning)
                with self.clock.afresh(), np.errstate(all="ignore"), quiet:
                    try:
                        self._done[key] = part(self, *arguments)
                    except Error as error:
                        self._done[key] = error
        if isinstance(found := self._done[key], Error):
            raise found.with_traceback(None)
        return found

    @property
    def symbolic(self) -> Symbolic:
        return self.once(_symbolic)

    @cached_property
    def has_own_step(self) -> bool:
        """Whether the mean of a step is other than Euler's step of the ODE."""
        method, dt = self.process.method, self.process.dt
        return dt is not None and (
            method.chained or travels_after_events(system_of(self.process.model), method)
        )

    @property
    def own(self) -> Trial:
        return self.symbolic.parameters.own

    def fresh(self, name: str) -> Expr:
        """A symbol that is none of the model's."""
        model = declaration_of(self.process.model)
        return sympy.Symbol(free_name(name, {*model.compartments, *model.parameters, *model.derived}))

    @cached_property
    def exits(self) -> list[Expr]:
        """Each state's total of the constant rates of leaving it, where that is a sum."""
        symbolic, found = self.symbolic, dict[Expr, None]()
        for count, changes in zip(symbolic.counts, symbolic.changes, strict=True):
            each = [
                rate / count for rate, change in zip(symbolic.rates, changes, strict=True) if change == -1
            ]
            total = sympy.Add(*(rate for rate in each if not rate.has(*symbolic.counts, TIME)))
            found[self.written(total, [])] = None
        return [total for total in found if total.is_Add]

    @cached_property
    def _sums(self) -> list[Expr]:
        """Those, and the sums in the model's rates, such as 1 - p and N."""
        symbolic = self.symbolic
        typed = {part for rate in symbolic.rates for part in rate.atoms(sympy.Add) if not part.has(Branch)}
        constant = {part for part in typed if not part.has(*symbolic.counts, TIME)}
        return [*self.exits, *sorted((constant | typed & {*symbolic.sums.values()}) - {*self.exits}, key=str)]

    @cached_property
    def shares(self) -> list[Expr]:
        """The parameters p for which a rate has 1 - p."""
        return [1 - total for total in self._sums if 0 <= self.own.point.get(1 - total, -1) <= 1]

    def writer(
        self, formulas: Iterable[Expr], point: Point | None = None, numbers: Mapping[Expr, Expr] | None = None
    ) -> Writer:
        return Writer(formulas, self.clock, self._sums, point or self.own.point, numbers)

    def written(self, formula: Expr, sums: Sequence[Expr] | None = None, point: Point | None = None) -> Expr:
        """In factors; or as it is, if it is too long for that."""
        try:
            ring = Writer(
                [formula], self.clock, self._sums if sums is None else sums, point or self.own.point
            )
            return ring.write(ring(formula))
        except NoFormula:
            self.clock.check()
            return formula

    @cached_property
    def acting(self) -> set[Expr]:
        """The parameters in the rates and the noise."""
        formulas = itertools.chain(self.symbolic.rates, *self.symbolic.noise)
        return set().union(*(formula.free_symbols for formula in formulas)) & set(self.own.point)

    @cached_property
    def deciding(self) -> set[Expr]:
        """The parameters that are tested for one value, which no random draw would have."""
        counts = self.symbolic.counts
        tests = (branch.args[0] for rate in self.symbolic.rates for branch in rate.atoms(Branch))
        return set().union(*(t.free_symbols for t in tests if t.is_Pow and not t.has(*counts)))

    def trials(
        self,
        prepare: Callable[[Trial], _Found | None],
        ties: Mapping[Expr, Expr] | None = None,
        held: Iterable[Expr] = (),
    ) -> Iterator[_Found]:
        """What `prepare` makes of some random trials. One that it or an engine cannot use is passed over."""
        ties, parameters, made = ties or {}, self.symbolic.parameters, 0
        free = self.acting - self.deciding - set(held) - set(ties)
        for draw in range(_MOST_DRAWS):
            self.clock.check()
            values = self.own.point | parameters.drawn(free, draw)
            values |= dict(zip(ties, map(Values(values), ties.values()), strict=True))
            try:
                if (key := tuple(values.values())) not in self._trials:
                    self._trials[key] = parameters.trial(values)
                prepared = prepare(self._trials[key])
            except NoFormula:
                raise
            except Error:
                continue
            if prepared is not None:
                yield prepared
                if (made := made + 1) == CHECKS:
                    return
        if not made:
            raise no_formula("unchecked")


class Works:
    """The processes that the parts of a derivation speak of.

    continuous : the model's rates in continuous time
    steady : for equilibria and R0. It is the continuous one unless the method's mean step has other rates.
    branching : for the first cases. Events that come one at a time have the same order whatever the clock.
    """

    def __init__(self, process: Process, seconds: float) -> None:
        self.process, own = process, Work(process, seconds)
        timeless = replace(process, method=process.method if not process.method.chained else CTMC, step=None)
        self.continuous = own if process.dt is None else Work(timeless, seconds)
        self.own = own
        self.steady = own if own.has_own_step else self.continuous
        self.branching = own if process.method.chained else self.continuous


def _symbolic(work: Work) -> Symbolic:
    return Symbolic(work.process, work.clock)
