"""Thresholds of a process: R0, the growth rate, herd immunity, equilibria, critical values."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from epimarkov._deterministic.thresholds.critical import crossing, immune_share, passes_only_between
from epimarkov._deterministic.thresholds.equilibria import find_equilibria
from epimarkov._deterministic.thresholds.frozen import freeze
from epimarkov._deterministic.thresholds.invasion import Invasion, invasion_of, refuse_two_readings
from epimarkov._deterministic.thresholds.remarks import (
    AT_TIME_ZERO,
    check_at,
    named,
    on_protection,
    on_the_clock,
    remarks_on,
    warn_if_time_varying,
)
from epimarkov._errors import SettingError, suggest
from epimarkov._kinds.results import Result, as_result
from epimarkov._language.words import Message, Text, message_of
from epimarkov._methods import Verb
from epimarkov._model.model import Model, declaration_of, is_in_shares
from epimarkov._model.process import Process
from epimarkov._process.resolve import process_for
from epimarkov._process.thresholds import threshold_process
from epimarkov._system.system import System

if TYPE_CHECKING:
    import pandas as pd

_MOST_STEPS_TRIED = 4


class Threshold(float, Result):
    """A number that shows where it was taken, and of which process it speaks.

    Attributes
    ----------
    method, dt : the process; `dt` is None where the number does not depend on a step
    state : the disease-free state at which it was taken, as a Series of counts
    notes : what else must be known to read the number
    """

    _kind = "threshold"

    method: str
    dt: float | None
    notes: list[str]
    _name: str
    _invasion: Invasion

    @classmethod
    def _of(cls, value: float, name: str, invasion: Invasion, remarks: Iterable[str] = ()) -> Any:
        made = cls(value)
        made._name, made._invasion = name, invasion
        made.method, made.dt = invasion.frozen.process.method.name, invasion.frozen.dt
        made.notes = [*remarks, *remarks_on(invasion)]
        return made

    @cached_property
    def state(self) -> pd.Series:
        return counts_in(self._invasion.frozen.system, self._invasion.rest.states)

    def __str__(self) -> str:
        return float.__repr__(self)

    def __repr__(self) -> str:
        shown = [f"{label} = {count:.8g}" for label, count in self.state.items() if count]
        state = ", ".join(shown[:8]) + (", ..." if len(shown) > 8 else "")
        at, process = Message(f"thresholds.at.{self._invasion.at}"), named(self.method, self.dt)
        return " ".join([f"{self._name} = {self:.8g} {at} ({state or 'nobody'}), {process}.", *self.notes])

    def __reduce__(self) -> tuple[type[float], tuple[float]]:
        return float, (float(self),)


class ReproductionNumber(Threshold):
    """A `Threshold` with its next-generation `matrix` and its `formula`."""

    @cached_property
    def matrix(self) -> pd.DataFrame:
        """The new infections of each kind (rows) that one new infection of each kind (columns) causes."""
        import pandas as pd

        invasion = self._invasion
        labels = invasion.frozen.system.state_labels
        kinds = [labels[state].removesuffix("#1") for state in invasion.types[invasion.entries]]
        return pd.DataFrame(
            invasion.next_generation(), pd.Index(kinds, name="caused"), pd.Index(kinds, name="by")
        )

    @cached_property
    def formula(self) -> str:
        """The number in terms of the parameters. A compartment stands for its count in `state`, N for all."""
        from epimarkov._deterministic.derivation.reproduction import formula_of

        return formula_of(self._invasion.frozen.process, self._invasion.at)


def counts_in(system: System, states: np.ndarray) -> pd.Series:
    import pandas as pd

    labels = [name + system.cell_label(cell) for name in system.compartments for cell in range(system.cells)]
    counts = [states[slots].sum(axis=-1).ravel() for slots in system.compartments.values()]
    return pd.Series(np.concatenate(counts), labels)


def r0(
    model: Model, method: str | None = None, *, dt: float | None = None, at: str = "equilibrium"
) -> ReproductionNumber:
    """Return the basic reproduction number R0: the spectral radius of the next-generation matrix F V^-1.

    F holds the rates of new infections and V those of everything else that happens to the infected,
    linearised about a disease-free state. The method's expected path grows from there if the number is above
    1.

    A model that changes with time is taken as it is at time 0, with a warning.

    Parameters
    ----------
    model : a model, from `load` or `Model`
    method, dt : the process, as for `simulate`; by default those of [run]. A step of "binomial" changes the
        number, since a case transmits for the whole of the step in which it recovers.
    at : "equilibrium" is where the population settles without the infection, once the initial infected are
        made susceptible. "susceptible" makes the whole initial population susceptible.

    Returns
    -------
    A float with `state` (the disease-free state), `method`, `dt`, `notes`, `matrix` (the next-generation
    matrix) and `formula`.

    References
    ----------
    van den Driessche and Watmough (2002), Mathematical Biosciences 180, 29-48.

    Examples
    --------
    >>> import epimarkov as em
    >>> round(em.r0(em.load("measles-sir")), 6)
    15.0
    >>> round(em.r0(em.load("sir").with_values(beta=0.45, gamma=0.5), "binomial", dt=1), 3)
    1.144
    """
    invasion = invasion_of(threshold_process(model, method, dt, timed=False), check_at(at))
    refuse_two_readings(invasion)
    warn_if_time_varying(invasion.frozen)
    number = invasion.number()
    remarks = on_protection(invasion)
    if number == math.inf:
        remarks.append(Message("notes.threshold.for_ever"))
    elif number > invasion.rest.states.sum() > 0 and (model.population or not is_in_shares(model)):
        remarks.append(Message("notes.threshold.outnumbered"))
    return ReproductionNumber._of(number, "R0", invasion, remarks)


def growth_rate(
    model: Model, method: str | None = None, *, dt: float | None = None, at: str = "equilibrium"
) -> Threshold:
    """Return the rate r at which the mean of a small outbreak grows, as exp(r t).

    In continuous time it is the leading eigenvalue of F - V; in steps, the logarithm of a step's factor of
    growth, over dt. It is positive exactly when `r0` is above 1, and the doubling time is log(2) / r.

    Parameters
    ----------
    model : a model, from `load` or `Model`
    method, dt, at : as for `r0`

    Returns
    -------
    A float with `state` (the disease-free state), `method`, `dt` and `notes`: the rate per unit of time.

    References
    ----------
    Diekmann, Heesterbeek and Roberts (2010), Journal of the Royal Society Interface 7, 873-885.

    Examples
    --------
    >>> import epimarkov as em
    >>> sir = em.load("sir").with_values(beta=0.45, gamma=0.5)
    >>> round(em.growth_rate(sir), 3), round(em.growth_rate(sir, "binomial", dt=1), 3)
    (-0.05, 0.055)
    """
    process = threshold_process(model, method, dt, timed=True)
    invasion = _invasion(process, check_at(at))
    warn_if_time_varying(invasion.frozen)
    return Threshold._of(invasion.growth_rate(), "growth rate", invasion, on_the_clock(process))


def _invasion(process: Process, at: str) -> Invasion:
    """Whether infection grows from an equilibrium does not turn on who there is called fully susceptible."""
    invasion = invasion_of(process, at)
    if at == "susceptible":
        refuse_two_readings(invasion)
    return invasion


def herd_immunity(
    model: Model,
    *,
    among: str | Sequence[str] | None = None,
    method: str | None = None,
    dt: float | None = None,
) -> Threshold:
    """Return the herd-immunity threshold: the share to make immune so that an outbreak cannot grow.

        share = 1 - 1 / R0, with R0 taken with everyone susceptible; 0 if R0 is at most 1

    It holds for full, lasting immunity, spread evenly over all groups.

    Parameters
    ----------
    model : a model, from `load` or `Model`
    among : the susceptible compartments that can be made immune. Where infection only passes between kinds,
        as between people and mosquitoes, it defaults to the first declared, and the share is 1 - 1 / R0^2.
    method, dt : as for `r0`

    Returns
    -------
    A float with `state` (the disease-free state), `method`, `dt` and `notes`: a share from 0 to 1.

    References
    ----------
    Roberts and Heesterbeek (2003), Proceedings of the Royal Society B 270, 1359-1364.

    Examples
    --------
    >>> import epimarkov as em
    >>> round(em.herd_immunity(em.load("measles-sir")), 4)
    0.9333
    """
    invasion = _invasion(threshold_process(model, method, dt, timed=False), "susceptible")
    warn_if_time_varying(invasion.frozen)
    names = list(invasion.frozen.system.compartments)
    known = [name for name, fully in zip(names, invasion.roles.susceptible, strict=True) if fully]
    if among is None and passes_only_between(invasion):
        among = known[0]
    if among is None:
        return Threshold._of(immune_share(invasion, None), "herd-immunity threshold", invasion)
    chosen = list(among) if isinstance(among, list | tuple) and among else [among]
    for name in chosen:
        if not isinstance(name, str) or name not in known:
            raise SettingError(
                Message("running.threshold.not_susceptible", name=name), "unknown-name", suggest(name, known)
            )
    share = immune_share(invasion, np.array([name in chosen for name in names]))
    remark = Message("notes.threshold.share_of", names=", ".join(map(str, chosen)))
    return Threshold._of(share, "herd-immunity threshold", invasion, [remark])


def equilibria(model: Model, method: str | None = None, *, dt: float | None = None) -> pd.DataFrame:
    """Return the equilibria that keep the initial state's conserved totals, with their local stability.

    They are those of the ODE, or of the mean step of a method that steps. The rows are "disease-free" and
    "endemic" (numbered if there are several). The columns are the counts, then "stability" and "leading
    eigenvalue": the rate at which a small disturbance grows at most, such as the arrival of an absent strain.
    Conserved totals are left out. "neutral" means that it is 0, as on the line of disease-free states of SIR.

    Every choice of the strains, species and isolated groups that are present is searched from many starts,
    which cannot prove that there are no other equilibria. Past six of them, only each alone, those of the
    start and all together are searched, and the notes say so.

    Parameters
    ----------
    model : a model, from `load` or `Model`
    method, dt : as for `r0`

    Returns
    -------
    A DataFrame with a row for each equilibrium.

    References
    ----------
    Hethcote (2000), The mathematics of infectious diseases, SIAM Review 42, 599-653.

    Examples
    --------
    >>> import epimarkov as em
    >>> em.equilibria(em.load("sis"))["stability"].to_dict()
    {'disease-free': 'unstable', 'endemic': 'stable'}
    """
    import pandas as pd

    process = threshold_process(model, method, dt, timed=True)
    frozen = freeze(process)
    found, remarks = find_equilibria(frozen)
    warn_if_time_varying(frozen)
    endemic = sum(point.endemic for point in found)
    labels = [f"disease-free {k + 1}" if k else "disease-free" for k in range(len(found) - endemic)]
    labels += ["endemic"] if endemic == 1 else [f"endemic {k + 1}" for k in range(endemic)]
    table = pd.DataFrame(
        [counts_in(frozen.system, point.states) for point in found], pd.Index(labels, name="equilibrium")
    )
    table.insert(table.shape[1], "stability", [point.stability for point in found], allow_duplicates=True)
    table["leading eigenvalue"] = [point.growth for point in found]
    table.attrs = {"method": process.method.name} | ({"dt": process.dt} if process.dt else {})
    notes = (
        [Text("thresholds.process.note", process=named(process.method.name, process.dt))]
        if process.dt
        else []
    )
    notes += [AT_TIME_ZERO, *remarks] if frozen.changes_with_time else remarks
    return as_result(table, "table", [*map(message_of, notes), *on_the_clock(process)])


def critical_value(
    model: Model,
    parameter: str,
    *,
    between: tuple[float, float] | None = None,
    at: str = "equilibrium",
    method: str | None = None,
    dt: float | None = None,
) -> Threshold:
    """Return the value of a parameter, or of an initial count, at which `r0` is 1.

    What is defined from the parameter follows it, and so does the disease-free state.

    Parameters
    ----------
    model : a model, from `load` or `Model`
    parameter : the name of the parameter or initial count
    between : (low, high), to search up through that range. Otherwise the search goes out from the present
        value, as far as 0 and a billion times it.
    at, method, dt : as for `r0`

    Returns
    -------
    A float with `state` (the disease-free state), `method`, `dt` and `notes`.

    Examples
    --------
    >>> import epimarkov as em
    >>> round(em.critical_value(em.load("covid-sirv"), "nu"), 7)
    0.0011094
    """
    name = declaration_of(model).spelling(str(parameter))
    present = model.compartments | model.parameters
    if name not in present:
        message = Message("errors.name.not_settable", name=parameter)
        raise SettingError(message, "unknown-name", suggest(name, present))
    if np.ptp(present[name]) > 0:
        hint = Message("running.threshold.by_group_hint", name=name)
        raise SettingError(Message("running.threshold.by_group", name=name), "bad-setting", hint)
    value, ends, at = float(np.max(present[name])), _range(between), check_at(at)
    process = threshold_process(model, method, dt, timed=False)
    # A step that is chosen from the model must be the one that is chosen at the critical value.
    for _ in range(_MOST_STEPS_TRIED):
        searched, value = process, crossing(process, name, value, ends, at)
        critical = model.with_values({name: value})
        process = threshold_process(critical, method, dt, timed=False)
        if process.dt == searched.dt:
            break
    invasion = _invasion(process_for(critical, searched, None, Verb.THRESHOLDS), at)
    warn_if_time_varying(invasion.frozen)
    return Threshold._of(value, f"critical {name}", invasion)


def _range(between: Any) -> tuple[float, float] | None:
    if between is None:
        return None
    ends = list(between) if isinstance(between, Iterable) else []
    if (
        len(ends) != 2
        or not all(isinstance(end, numbers.Real) for end in ends)
        or not -math.inf < ends[0] < ends[1] < math.inf
    ):
        raise SettingError(
            Message("calls.analysis.between", between=between),
            "bad-setting",
            Message("calls.analysis.between_hint"),
        )
    return float(ends[0]), float(ends[1])
