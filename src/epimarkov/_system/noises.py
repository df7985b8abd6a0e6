"""Environmental noise, as the Wiener processes that it adds to the Itô equation."""

from __future__ import annotations

from typing import Any

import numpy as np

from epimarkov._errors import SettingError
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._system.rates import enabled
from epimarkov._system.system import System


def loadings(system: System, values: Floats) -> Floats:
    """G in dx = f dt + G dW, shaped (states, Wiener processes), from one lane's evaluated values."""
    return sparse_loadings(system, values).toarray()


def sparse_loadings(system: System, values: Floats) -> Any:
    from scipy import sparse

    if (noises := system.noises) is None:
        return sparse.csr_array((system.states, 0))
    able = np.append(enabled(system, values[:, None], whole=False), True)[noises.copy]
    sizes = np.where(able, values[noises.intensity] * values[noises.pace] * values[noises.people], 0.0)
    changes, count = system.transitions.changes, len(system.transitions)
    by_copy = sparse.csr_array((changes.amounts, (changes.slots, changes.owners)), (system.states, count))
    places = np.where(noises.copy >= 0, noises.copy, count + noises.people), noises.wiener
    terms = sparse.csr_array((sizes, places), (count + system.states, len(noises.names)))
    return by_copy @ terms[:count] + terms[count:]


def refuse_noise_section(system: System, method: str) -> None:
    """For a random method that has no Wiener processes."""
    if system.noises and system.noises.declared:
        message, hint = Message("noise.method", method=method), Message("noise.method_hint")
        raise SettingError(message, "unsupported", hint, system.noises.place)
