"""The transition matrix of a small chain."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from epimarkov._deterministic.thresholds.frozen import stop_the_clock
from epimarkov._errors import SettingError
from epimarkov._kinds.results import as_result
from epimarkov._language.words import Message, Text
from epimarkov._methods import Verb
from epimarkov._model.model import Model, require_people, system_of
from epimarkov._process.resolve import process_for
from epimarkov._process.thresholds import method_meant

if TYPE_CHECKING:
    import pandas as pd


def transition_matrix(model: Model, method: str | None = None, *, dt: float | None = None) -> pd.DataFrame:
    """Return the chance of going from each state (rows) to each state (columns) in one step.

    Under "ctmc" it is the generator Q: the rates, with a diagonal that makes each row add up to 0. Under
    "dtmc", a model without groups has I + Q dt. Under "jump" a step is one event.

    The states are all that the start can lead to, up to 6,000. A model that changes with time has no single
    matrix, and is refused.

    Parameters
    ----------
    model : a model, from `load` or `Model`
    method : "ctmc", "dtmc", "jump" or "binomial"; by default that of [run]
    dt : the step of "dtmc" or "binomial", as for `simulate`

    Returns
    -------
    A square DataFrame. Its rows and columns are labelled by the counts, in rising order, with a level for
    each compartment, cell and stage.

    References
    ----------
    Allen (2008), An introduction to stochastic epidemic models, in Mathematical Epidemiology, 81-130.

    Examples
    --------
    >>> import epimarkov as em
    >>> small = em.load("sis").with_values(S=3, I=1, beta=0.4)
    >>> print(round(em.transition_matrix(small, "dtmc", dt=0.01).loc[(3, 1), (2, 2)], 6))
    0.003
    """
    from epimarkov._exact.labelled_matrix import labelled
    from epimarkov._exact.matrix import matrix_of

    subject = Text("kinds.transition matrix.name")
    process = process_for(model, method_meant(model, method, Verb.OUTCOMES), dt, Verb.OUTCOMES, subject)
    require_people(model, subject)
    chosen, system = process.method, system_of(model, dt=process.dt)
    if stop_the_clock(process).changes_with_time:
        raise SettingError(
            Message("dynamics.matrix.timed"), "unsupported", Message("dynamics.matrix.timed_hint")
        )
    states, matrix = matrix_of(process, system)
    order = np.lexsort(states.T[::-1])
    table = labelled(matrix[order][:, order].toarray(), states[order].astype(np.int64), system.state_labels)
    table.attrs = process.provenance()
    kind = "rates" if chosen.waits else "steps" if chosen.steps else "jumps"
    return as_result(
        table, "transition matrix", [Message(f"dynamics.matrix.{kind}", method=chosen.name, dt=process.dt)]
    )
