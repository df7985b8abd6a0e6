"""The result of `derive`: each part in SymPy's own terms, worked out when it is asked for."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy

from epimarkov._api.thresholds import counts_in
from epimarkov._deterministic.derivation import fluctuations
from epimarkov._deterministic.derivation.disease_free import Background, background
from epimarkov._deterministic.derivation.elasticities import elasticities, measured_elasticities
from epimarkov._deterministic.derivation.endemic import equilibria, numerical
from epimarkov._deterministic.derivation.extinction import extinction, measured_extinction, offspring
from epimarkov._deterministic.derivation.families import Family
from epimarkov._deterministic.derivation.functions import Expr, Values, plain
from epimarkov._deterministic.derivation.limits import NoFormula
from epimarkov._deterministic.derivation.reproduction import invasion, linearised, reproduction
from epimarkov._deterministic.derivation.stability import Stability, disease_free_stability, endemic_stability
from epimarkov._deterministic.derivation.trials import stay_parameters
from epimarkov._deterministic.derivation.work import Works
from epimarkov._deterministic.thresholds.remarks import remarks_on, warn_if_time_varying
from epimarkov._errors import Error, UnknownName, suggest
from epimarkov._kinds.results import Result
from epimarkov._kinds.table import KINDS
from epimarkov._language.words import Message, Words, joined
from epimarkov._model.model import system_of
from epimarkov._model.process import Process
from epimarkov._process.thresholds import threshold_process

if TYPE_CHECKING:
    import pandas as pd

AT = "equilibrium"
PARTS = (
    *("disease_free", "F", "V", "r0", "elasticities", "endemic", "boundary", "jacobian"),
    *("generating_functions", "extinction_from_one", "extinction", "drift", "diffusion", "moments"),
)


class Equilibrium(dict[str, Expr]):
    """The formula of each count. A compartment with stages also gives their sum.

    Attributes
    ----------
    exists : whether it is an equilibrium at the model's values, with no count negative or complex
    short : the same counts in terms of R0, where that is shorter, or of one of the counts
    polynomial : what is 0 at the equilibrium, in that count; None for the disease-free state
    stability : the Jacobian there, its eigenvalues, and the conditions for local stability
    """

    def __init__(
        self, counts: Mapping[Expr, Expr], stability: Callable[[], Stability], family: Family | None = None
    ) -> None:
        super().__init__(_by_name(counts))
        self._stability, self.exists = stability, family is None or family.exists
        self.short = _by_name(
            {x: f.xreplace(family.names) for x, f in family.shown.items()} if family else counts
        )
        self.polynomial = plain(family.polynomial) if family else None

    @property
    def stability(self) -> Stability:
        return self._stability()

    def __missing__(self, key: Any) -> Expr:
        if stages := [
            formula for name, formula in self.items() if str(key) in (name, name.rpartition("#")[0])
        ]:
            return sympy.Add(*stages)
        raise UnknownName(Message("derive.no_count", name=str(key)), suggest(key, self))

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def _by_name(formulas: Mapping[Expr, Expr]) -> dict[str, Expr]:
    return {symbol.name: plain(formula) for symbol, formula in formulas.items()}


class Derivation(Result):
    """A model's mathematics, in SymPy. Each part is worked out, and checked, when it is first asked for.

    Attributes
    ----------
    attrs : what is needed to make the result again
    """

    _kind = "derivation"

    def __init__(self, process: Process, seconds: float) -> None:
        self._works, self._seconds = Works(process, seconds), seconds
        self.attrs = process.provenance(dt=None, seconds=seconds)

    def __reduce__(self) -> tuple[Any, ...]:
        process = self._works.process
        return _remade, (process.model, process.method.name, process.dt, self._seconds)

    def __repr__(self) -> str:
        return _part(self, "text")

    def _rest(self) -> Background:
        work = self._works.steady
        warn_if_time_varying(work.once(invasion).frozen)
        return work.once(background, AT)

    @cached_property
    def counts(self) -> list[Expr]:
        """The symbols of the counts, in the order of the rows of `drift`, `diffusion` and `jacobian`."""
        return list(self._works.steady.symbolic.counts)

    @cached_property
    def values(self) -> dict[Expr, float]:
        """The model's number for each parameter, conserved total and starting count in the formulas."""
        found: dict[Expr, float] = {}
        with contextlib.suppress(Error):
            found |= self._works.steady.own.point
            rest = self._works.steady.once(background, AT)
            found |= {symbol: rest.own[symbol] for symbol in rest.left_free}
        with contextlib.suppress(Error):
            found |= self._works.branching.once(offspring).start
        return found

    @cached_property
    def disease_free(self) -> Equilibrium:
        """The state in which the population settles without the infection."""
        with self._numbers_in_hint(lambda: [self._works.steady.once(invasion).rest.states]):
            if (rest := self._rest()).unsolved:
                raise rest.unsolved
        found = Equilibrium(rest.state, lambda: self._works.steady.once(disease_free_stability))
        found.exists = not rest.invasion.imports
        return found

    @cached_property
    def endemic(self) -> list[Equilibrium]:
        """Those with infection. First come those that exist at the model's values, as in `equilibria`."""
        return self._equilibria(lambda family: family.endemic)

    @cached_property
    def boundary(self) -> list[Equilibrium]:
        """Those that lack a strain or a species, other than `disease_free`."""
        return self._equilibria(lambda family: family.boundary or not family.endemic)

    def _equilibria(self, wanted: Callable[[Family], bool]) -> list[Equilibrium]:
        work = self._works.steady

        def made(k: int, j: int) -> Equilibrium:
            family = found.families[k]
            return Equilibrium(family.roots[j], lambda: work.once(endemic_stability, k, j), family)

        with self._numbers_in_hint(lambda: [point.states for point in work.once(numerical)[0]]):
            self._rest()
            found = work.once(equilibria)
            chosen = [made(k, j) for k, j in found.in_order() if wanted(found.families[k])]
            if found.missing and not any(family.endemic for family in found.families):
                raise found.missing
        if found.missing:
            warnings.warn(Message("derive.incomplete", reason=found.missing.message), stacklevel=4)
        return chosen

    @cached_property
    def infected(self) -> list[Expr]:
        """The counts of the rows and columns of `F` and `V`."""
        return [self.counts[k] for k in self._works.steady.once(linearised, AT).types]

    @cached_property
    def F(self) -> Expr:
        """The slopes of the new infections at the disease-free state."""
        self._rest()
        return plain(self._works.steady.once(linearised, AT).F)

    @cached_property
    def V(self) -> Expr:
        """The slopes of the net flow out of each infected count, new infections aside."""
        self._rest()
        return plain(self._works.steady.once(linearised, AT).V)

    @cached_property
    def r0(self) -> Expr:
        """The spectral radius of F V^-1."""
        with _number_in_hint(lambda: self._works.steady.once(invasion).number()):
            self._rest()
            return plain(self._works.steady.once(reproduction, AT).r0)

    @cached_property
    def elasticities(self) -> pd.DataFrame:
        """The formula and the value of (p / R0) dR0/dp, by parameter. With no formula, None stands for it."""
        import pandas as pd

        rows = elasticities_of(self)[0]
        warn_if_time_varying(self._works.steady.once(invasion).frozen)
        formulas = [None if formula is None else plain(formula) for _, formula, _ in rows]
        index = pd.Index([symbol.name for symbol, _, _ in rows], name="parameter")
        return pd.DataFrame({"formula": pd.array(formulas, object), "value": [row[2] for row in rows]}, index)

    @cached_property
    def jacobian(self) -> Expr:
        """Of the drift, at any state."""
        return plain(self._works.continuous.once(fluctuations.jacobian))

    @cached_property
    def generating_functions(self) -> dict[str, Expr]:
        """Of what one case of each type turns into at its next event or step, in u or u_1, u_2, ..."""
        found = self._works.branching.once(offspring)
        return self._by_type(found.types, list(map(found.at_start, found.functions)))

    @cached_property
    def extinction_from_one(self) -> dict[str, Expr]:
        """The chance that the line of one case of each type dies out."""
        work = self._works.branching
        found = work.once(offspring)
        return self._by_type(found.types, list(map(found.at_start, work.once(extinction).chances)))

    def _by_type(self, types: list[int], formulas: list[Expr]) -> dict[str, Expr]:
        warn_if_time_varying(self._works.branching.own.frozen)
        return _by_name({self.counts[k]: formula for k, formula in zip(types, formulas, strict=True)})

    @cached_property
    def extinction(self) -> Expr:
        """The chance that the model's first cases cause only a minor outbreak."""
        work = self._works.branching
        with _number_in_hint(lambda: work.once(measured_extinction)):
            found = work.once(extinction)
        warn_if_time_varying(work.own.frozen)
        return plain(found.chance)

    @cached_property
    def drift(self) -> Expr:
        """The vector f of dX = f dt + G dW, which is also the right side of the ODE."""
        return plain(self._works.continuous.once(fluctuations.drift))

    @cached_property
    def diffusion(self) -> Expr:
        """The covariance matrix G G' per unit of time, with any environmental noise."""
        return plain(self._works.continuous.once(fluctuations.diffusion).matrix)

    @cached_property
    def moments(self) -> fluctuations.Moments:
        """The derivative in time of each E(X) and Cov(X, Y); its `unclosed` terms have no equation."""
        found = self._works.continuous.once(fluctuations.moments)
        shown = fluctuations.Moments({moment: plain(slope) for moment, slope in found.items()})
        shown.unclosed, shown.totals = list(map(plain, found.unclosed)), found.totals
        return shown

    @property
    def left_out(self) -> dict[str, Error]:
        """The error of each part that has no formula. This works out every part."""
        found = {}
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            for part in PARTS:
                try:
                    getattr(self, part)
                except Error as error:
                    found[part] = error
        if "endemic" not in found and (missing := self._works.steady.once(equilibria).missing):
            found["endemic"] = missing
        if "elasticities" not in found and (reason := elasticities_of(self)[1]):
            found["elasticities"] = reason
        return found

    @property
    def notes(self) -> list[str]:
        """What else must be known to read the formulas."""
        work, found = self._works.steady, list[str]()
        if system_of(work.process.model).population:
            found.append(Message("derive.in_people"))
        if stays := stay_parameters(work.process.model):
            found.append(Message("derive.stays", names=stays))
        with contextlib.suppress(Error):
            found += remarks_on(work.once(invasion))
            if ties := work.once(background, AT).ties:
                found.append(
                    Message("derive.ties", ties=[f"{name} = {value}" for name, value in ties.items()])
                )
        return found

    def to_dict(self) -> dict[str, Any]:
        """Every part as plain data for strict JSON, with formulas as text and as LaTeX."""
        return _part(self, "document")

    @contextlib.contextmanager
    def _numbers_in_hint(self, states: Callable[[], list[Any]]) -> Iterator[None]:
        def listed(state: Any) -> Words:
            counts = counts_in(self._works.steady.once(invasion).frozen.system, state)
            return ", ".join(f"{name} = {count:.6g}" for name, count in counts.iloc[:12].items())

        with _with_hint(lambda: Message("derive.its_numbers", numbers=joined("; ", map(listed, states())))):
            yield


def _part(found: Derivation, name: str) -> Any:
    return getattr(KINDS[found._kind], name)(found)


def _number_in_hint(number: Callable[[], float]) -> contextlib.AbstractContextManager[None]:
    return _with_hint(lambda: Message("derive.its_number", value=number()))


@contextlib.contextmanager
def _with_hint(hint: Callable[[], Words]) -> Iterator[None]:
    """Where the engine has no number either, its own error is the better reason."""
    try:
        yield
    except NoFormula as error:
        raise NoFormula(error.message, error.code, joined("; ", [hint(), error.hint or ""])) from None


def _remade(model: Any, method: str, dt: float | None, seconds: float) -> Derivation:

    return Derivation(threshold_process(model, method, dt, timed=False), seconds)


def works_of(found: Derivation) -> Works:
    return found._works


def elasticities_of(found: Derivation) -> tuple[list[tuple[Expr, Expr, float]], Error | None]:
    """Each parameter with its formula and value; and why the formulas are None, if they are."""
    work = found._works.steady
    work.once(invasion)
    try:
        formulas, values = work.once(elasticities), Values(work.once(background, AT).own)
    except NoFormula as error:
        return [(symbol, None, value) for symbol, value in work.once(measured_elasticities).items()], error
    return [(symbol, formula, values(formula)) for symbol, formula in formulas.items()], None
