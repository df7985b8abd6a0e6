"""What a user must be told about a threshold: where and when it is taken, and what it leaves out."""

from __future__ import annotations

import warnings

import numpy as np

from epimarkov._deterministic.thresholds.frozen import Frozen
from epimarkov._deterministic.thresholds.invasion import Invasion
from epimarkov._deterministic.thresholds.susceptibles import names_of
from epimarkov._errors import SettingError, suggest
from epimarkov._language.words import Message, Text, message_of
from epimarkov._model.process import Process

AT_TIME_ZERO = Text("notes.threshold.at_time_zero")
OUTGROWING = Text("thresholds.process.outgrowing")
NOT_ALL = Text("thresholds.equilibria.some")
_PLACES = ("equilibrium", "susceptible")


def check_at(at: object) -> str:
    if not isinstance(at, str) or at not in _PLACES:
        raise SettingError(
            Message("calls.option.cannot_be", name="at", given=at), "bad-setting", suggest(at, _PLACES)
        )
    return at


def named(method: str, dt: float | None) -> Text:
    """Such as "under binomial with dt 1"."""
    if dt is None:
        return Text("thresholds.process.plain", method=method)
    return Text("thresholds.process.stepped", method=method, dt=dt)


def on_the_clock(process: Process) -> list[str]:
    """What must be said of a rate per unit of time."""
    method = process.method
    if method.has_clock or method.behind is None:
        return []
    return [
        message_of(Text("thresholds.process.by_the_clock", method=method.name, behind=method.behind.name))
    ]


def on_protection(invasion: Invasion) -> list[str]:
    """R0 at an equilibrium is lower than with everyone susceptible if some there are at less risk."""
    roles = invasion.roles
    occupied = np.bincount(roles.compartment_of, invasion.rest.states) > 0
    lower = occupied & roles.at_risk & (roles.doubtful | ~roles.susceptible)
    if invasion.at != "equilibrium" or not lower.any():
        return []
    return [message_of(Text("thresholds.susceptible.protected", names=names_of(invasion.frozen, lower)))]


def warn_if_time_varying(frozen: Frozen) -> None:
    if frozen.changes_with_time:
        warnings.warn(message_of(AT_TIME_ZERO), stacklevel=3)


def remarks_on(invasion: Invasion) -> list[str]:
    frozen, roles, drift = invasion.frozen, invasion.roles, invasion.rest.drift
    nobody = roles.at_risk.any() and not invasion.rest.states[roles.at_risk[roles.compartment_of]].any()
    several = invasion.at == "susceptible" and 1 < roles.susceptible.sum() <= 6
    said = {
        AT_TIME_ZERO: frozen.changes_with_time,
        Text("thresholds.process.unrounded"): frozen.process.method.rounds,
        Text("notes.threshold.imports"): invasion.imports,
        Text("notes.threshold.drift", drift=frozen.growth(np.array([drift]))): drift,
        Text("noise.threshold"): frozen.declared.noises and frozen.process.method.has_wiener_noise,
        OUTGROWING: invasion.rest.outgrowing,
        Text("notes.threshold.nobody"): nobody and invasion.at == "equilibrium",
        Text("notes.threshold.several", names=names_of(frozen, roles.susceptible)): several,
    }
    return [message_of(remark) for remark, applies in said.items() if applies]
