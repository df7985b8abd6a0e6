"""Equilibria over a range of one parameter."""

from __future__ import annotations

import math
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from epimarkov._api.thresholds import counts_in
from epimarkov._deterministic.bifurcation.curve import Family
from epimarkov._deterministic.bifurcation.diagram import MAX_STATES, Diagram
from epimarkov._deterministic.bifurcation.table import OWN_COLUMNS, remarks_on_direction
from epimarkov._deterministic.thresholds.frozen import Frozen, freeze
from epimarkov._deterministic.thresholds.remarks import AT_TIME_ZERO, on_the_clock, warn_if_time_varying
from epimarkov._deterministic.thresholds.varying import Numbers
from epimarkov._errors import Error, LimitError, SettingError
from epimarkov._kinds.results import as_result
from epimarkov._language.words import Message, message_of
from epimarkov._model.model import Model
from epimarkov._model.names import free_name
from epimarkov._process.resolve import covering
from epimarkov._process.thresholds import threshold_process
from epimarkov._scenarios.experiment import range_for, settable_name

if TYPE_CHECKING:
    import pandas as pd


def bifurcation(
    model: Model,
    parameter: str,
    *,
    between: tuple[float, float],
    method: str | None = None,
    dt: float | None = None,
) -> pd.DataFrame:
    """Return the branches of equilibria as a parameter changes, with their stability and special points.

    Each branch is followed by continuation, round its folds, so a backward bifurcation shows. Folds, branch
    points and Hopf points are located to about nine digits, and have rows of their own. Branches start from
    what `equilibria` finds at three values, and from every branch point, so a small closed loop that touches
    no other branch can be missed. Periodic orbits are not followed.

    Parameters
    ----------
    model : a model, from `load` or `Model`
    parameter : the name of a parameter or initial count. What is defined from it follows.
    between : (low, high), its range
    method, dt : as for `r0`

    Returns
    -------
    A DataFrame with the parameter, `r0`, each compartment, `stability` ("stable", "unstable" or "neutral"),
    `branch` ("disease-free" or "endemic", numbered if there are several) and `point` ("fold", "branch point",
    "Hopf", "period doubling" or ""). The rows of a branch are in order along it, and include each hundredth
    of the range. `plot` draws the diagram.

    References
    ----------
    Allgower and Georg (1990), Numerical continuation methods: an introduction.

    Examples
    --------
    >>> import epimarkov as em
    >>> table = em.bifurcation(em.load("sis").with_values(gamma=0.25), "beta", between=(0.1, 1))
    >>> table.query("point == 'branch point'")["beta"].round(9).unique().tolist()
    [0.25]
    """
    import pandas as pd

    process = threshold_process(model, method, dt, timed=True)
    name, ends = settable_name(model, parameter), range_for("between", between)
    for value in ends:
        model.with_values({name: value})
    if process.method.steps:
        process = covering(process, [(model, {name: np.array(ends)})])
    frozen = freeze(process, [name])
    if (count := frozen.system.states) > MAX_STATES:
        message = Message("dynamics.error.states", count=count, limit=MAX_STATES)
        raise LimitError(message, "too-large", Message("dynamics.error.smaller_hint"))
    with np.errstate(all="ignore"):
        diagram = Diagram(Family(frozen, name, ends))
        branches = diagram.branches()
    if not branches:
        raise SettingError(
            Message("dynamics.error.none"), "no-equilibrium", Message("dynamics.error.none_hint")
        )
    warn_if_time_varying(frozen)
    rows = [row for branch in branches for row in branch]
    labels, seen, infected = [], Counter[str](), frozen.system.infected_states
    for branch in branches:
        seen[kind := "endemic" if any(row.states[infected].any() for row in branch) else "disease-free"] += 1
        labels += [kind if seen[kind] == 1 else f"{kind} {seen[kind]}"] * len(branch)
    counts = pd.DataFrame([counts_in(frozen.system, row.states) for row in rows])
    heading = f"initial({name})" if name in model.compartments else name
    # Our columns give way to the model's names.
    r0, stability, label, point = (free_name(own, [heading, *counts]) for own in OWN_COLUMNS)
    numbers, refusals = _numbers(frozen, name, {row.value for row in rows})
    table = pd.DataFrame({heading: [row.value for row in rows], r0: [numbers[row.value] for row in rows]})
    table = table.join(counts)
    table[stability], table[label] = [row.stability for row in rows], labels
    table[point] = [row.kind for row in rows]
    table.attrs = process.provenance(parameter=name, between=list(ends)) | {"parameter": heading}
    notes: list[Any] = [*remarks_on_direction(table), *diagram.remarks.values(), *refusals[:1]]
    notes += [AT_TIME_ZERO] * frozen.changes_with_time + on_the_clock(process)
    return as_result(table, "bifurcation", map(message_of, notes))


def _numbers(frozen: Frozen, name: str, values: set[float]) -> tuple[dict[float, float], list[Message]]:
    """R0 at each value, and why it is missing where it is."""
    found, refusals, numbers = dict.fromkeys(values, math.nan), [], Numbers(frozen)
    for value in sorted(values):
        try:
            found[value] = numbers.at({name: value})
        except Error as error:
            refusals.append(Message("dynamics.note.no_r0", value=value, reason=error.message))
    return found, refusals
