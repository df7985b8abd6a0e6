"""Every event of one run."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from epimarkov._errors import SettingError
from epimarkov._expressions.values import Floats
from epimarkov._kinds.results import as_result
from epimarkov._language.words import Message
from epimarkov._methods import METHODS
from epimarkov._model.settings import dates_of
from epimarkov._simulation.plan import Plan
from epimarkov._system.system import Kind

if TYPE_CHECKING:
    import pandas as pd


def log_of(plan: Plan, run: int) -> pd.DataFrame:
    import pandas as pd

    from epimarkov._simulation.sampling.lanes import Lanes

    if not plan.method.one_at_a_time:
        single = ", ".join(repr(name) for name, method in METHODS.items() if method.one_at_a_time)
        hint = Message("calls.run.no_events_hint", methods=single)
        raise SettingError(Message("calls.run.no_events", name=plan.method.name), "unsupported", hint)
    system, copies = plan.system, plan.system.transitions
    pieces: list[Floats] = []
    Lanes(plan.sampler, plan.seed, run, 1).advance(plan.ticks[-1], log=pieces)
    ticks, fired, firings = np.concatenate(pieces).T
    # Passing from one stage to the next is no transition.
    repeats = np.where(copies.counter[fired.astype(np.int64)] >= 0, firings, 0).astype(np.int64)
    fired, times = (
        np.repeat(fired.astype(np.int64), repeats),
        np.repeat(plan.sampler.times_of(ticks), repeats),
    )
    columns: dict[str, Any] = {"time": times}
    if plan.method.has_clock and (dates := dates_of(plan.model, times)) is not None:
        columns["date"] = dates
    columns["transition"] = pd.Categorical.from_codes(copies.declared[fired], system.transition_names)
    cells = {"": copies.cell[fired]}
    moved = copies.kind[fired] == Kind.MOVEMENT
    if (copies.kind == Kind.MOVEMENT).any():
        cell_of_state = np.concatenate(
            [np.repeat(np.arange(system.cells), states.shape[-1]) for states in system.compartments.values()]
        )
        cells["to_"] = cells[""].copy()
        cells["to_"][moved] = cell_of_state[copies.changes.slots[copies.changes.starts[fired[moved]] + 1]]
        names = np.repeat(
            np.arange(len(system.compartments)), [states.size for states in system.compartments.values()]
        )
        mover = np.where(moved, names[copies.source[fired]], -1)
        columns["moved"] = pd.Categorical.from_codes(mover, list(system.compartments))
    for prefix, cell in cells.items() if system.groups else ():
        for (group, labels), codes in zip(
            system.groups.items(), np.unravel_index(cell, system.shape), strict=True
        ):
            columns[prefix + group] = pd.Categorical.from_codes(
                np.where(moved | (not prefix), codes, -1), labels
            )
    table = pd.DataFrame(columns)
    table.attrs = {**plan.attrs, "run": run}
    return as_result(table, "table")
