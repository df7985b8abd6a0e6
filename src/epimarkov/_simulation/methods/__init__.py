"""The table of methods, which the command line and the shared tests read too. Each has a file of its own."""

from __future__ import annotations

from typing import Any

from epimarkov._errors import SettingError, suggest
from epimarkov._language.words import Message
from epimarkov._simulation.methods import binomial, ctmc, dtmc, expected, jump, ode, sde
from epimarkov._simulation.methods.method import Method

METHODS: dict[str, Method] = {
    module.METHOD.name: module.METHOD for module in (ctmc, dtmc, jump, binomial, expected, sde, ode)
}


def method_named(name: Any) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise SettingError(
            Message("running.method.unknown", method=name), "unknown-method", suggest(name, METHODS)
        )
    return METHODS[name]
