"""The refusals that follow from a method's traits."""

from __future__ import annotations

import numpy as np

from epimarkov._errors import SettingError
from epimarkov._language.words import Message, Sentence, Text, Words
from epimarkov._methods import Method
from epimarkov._system.drifting import refuse_drift
from epimarkov._system.noises import refuse_noise_section
from epimarkov._system.system import Kind, System


def check_meaning(method: Method, system: System) -> None:
    """Refuse a model that has no meaning under this method."""
    copies = system.transitions

    def refuse(faulty: np.ndarray, problem: Words, hint: Sentence) -> None:
        if faulty.any():
            name = system.name_of(faulty.argmax())
            message = Message("running.method.unsupported", method=method.name, name=name, problem=problem)
            raise SettingError(message, "unsupported", hint, system.places.get(("transitions", name)))

    if method.chained:
        loses = np.bincount(copies.changes.owners, copies.changes.amounts < 0, len(copies)) > 0
        hint = Text("running.method.several_hint")
        refuse(loses & (copies.source < 0), Text("running.method.several"), hint)
    else:
        hint = Text("running.method.stay_hint")
        refuse(copies.kind == Kind.STAY, Text("running.method.stay"), hint)
    if method.random and not method.has_wiener_noise:
        refuse_noise_section(system, method.name)
        if not method.chained:
            refuse(copies.noise >= 0, Text("running.method.noise"), Text("running.method.noise_hint"))
    if not method.drifts:
        refuse_drift(system, "drift.method", method=method.name)
    if not method.has_clock and (system.varies_smoothly or system.has_stops):
        raise SettingError(
            Message("running.method.no_clock", method=method.name),
            "unsupported",
            Message("running.method.no_clock_hint"),
        )
