"""The states that a chain can reach from its start, and its matrix over them."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from epimarkov._deterministic.slopes import Sparse
from epimarkov._deterministic.steps.reachable import explore
from epimarkov._deterministic.thresholds.frozen import first_values
from epimarkov._errors import LimitError, SettingError
from epimarkov._exact.budget import Budget
from epimarkov._exact.faults import check_supported
from epimarkov._exact.meter import Meter
from epimarkov._exact.solver import Equation
from epimarkov._exact.space import Cloud, Space
from epimarkov._exact.stepping import Stepper
from epimarkov._expressions.values import Floats
from epimarkov._kernels.state_table import empty_table, enter
from epimarkov._language.words import Message
from epimarkov._model.process import Process
from epimarkov._system.system import System

# All the states of an SIR model of 100 people fit. The dense matrix then takes 290 MB.
MAX_STATES = 6_000
_BUDGET = Budget(0.5, 1e15)
_ROWS_AT_ONCE = 128


def too_many_states() -> LimitError:
    message = Message("dynamics.matrix.too_many", limit=MAX_STATES)
    return LimitError(message, "too-large", Message("dynamics.matrix.too_many_hint"))


def matrix_of(process: Process, system: System) -> tuple[Floats, Sparse]:
    """The states, shaped (count, system.states), and the matrix. `system` has no time."""
    method = process.method
    check_supported(system, method)
    values = first_values(system, whole=True)
    if method.chained:
        return _by_steps(process, system, values, values[None, : system.states])
    if (graph := explore(system, values, MAX_STATES)) is None:
        raise too_many_states()
    if method.steps:
        return _by_steps(process, system, values, graph.states)
    rows, copies = np.nonzero(graph.targets >= 0)
    shape = (len(graph.states),) * 2
    rates = sparse.csr_array((graph.rates[rows, copies], (rows, graph.targets[rows, copies])), shape)
    totals = rates.sum(axis=1)
    if method.has_clock:
        return graph.states, rates - sparse.diags_array(totals)
    stuck = totals == 0
    return graph.states, sparse.diags_array(1 / (totals + stuck)) @ rates + sparse.diags_array(1.0 * stuck)


def _by_steps(process: Process, system: System, values: Floats, known: Floats) -> tuple[Floats, Sparse]:
    """Take one step from each state, as `solve` does. A counter that counts nothing holds the row."""
    space = Space(system, counted=[[]], carrying=process.method.chained, first=values[:, None].copy())
    start, width = space.start().keys, len(space.free)
    found = [tuple(state) for state in known[:, space.free].astype(np.int64).tolist()]
    numbers = {state: number for number, state in enumerate(found)}
    stepper = Stepper(Equation(space, process.method, process.dt), Meter(_BUDGET))
    entries, done = [], 0
    while done < len(found):
        keys = np.repeat(start, len(part := found[done : done + _ROWS_AT_ONCE]), axis=0)
        keys[:, :width], keys[:, width] = part, done + np.arange(len(part))
        try:
            after = stepper.step(Cloud(0.0, keys, np.ones(len(keys))), 0.0)
        except LimitError:
            raise too_many_states() from None
        if abs(after.keys[:, space.carries].copy().view(float)).max(initial=0.0) > 1e-9:
            raise SettingError(
                Message("dynamics.matrix.carry"), "unsupported", Message("dynamics.matrix.carry_hint")
            )
        reached, place = _distinct(after.keys[:, :width])
        if len(reached) > MAX_STATES:
            raise too_many_states()
        targets = np.array([numbers.setdefault(tuple(state), len(numbers)) for state in reached.tolist()])
        if len(numbers) > MAX_STATES:
            raise too_many_states()
        entries.append((after.mass, after.keys[:, width], targets[place]))
        found, done = list(numbers) if len(numbers) > len(found) else found, done + len(part)
    chances, rows, columns = (np.concatenate(part) for part in zip(*entries, strict=True))
    states = space.states(np.array(found, np.int64).reshape(len(found), width)).T
    return states, sparse.csr_array((chances, (rows, columns)), (len(found),) * 2)


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows, and the place of each row among them."""
    table, keys, places = (
        empty_table(len(rows) + 1),
        np.empty((len(rows) + 1, rows.shape[1]), np.int64),
        np.empty(len(rows), np.int64),
    )
    return keys[: enter(table, keys, 0, np.ascontiguousarray(rows), places)], places
