"""The options that the kinds of fit share."""

from __future__ import annotations

from typing import Any

from epimarkov._errors import LimitError
from epimarkov._language.words import Message
from epimarkov._model import settings

STARTS, CHAINS = 4, 4
MAX_STARTS = 1_000


def bounded(name: str, value: Any, default: int, least: int, most: int) -> int:
    found = default if value is None else settings.whole(name, value, least)
    if found > most:
        raise LimitError(
            Message("fitting.fit.too_many", count=found, name=name, limit=most),
            "too-large",
            Message("fitting.fit.too_many_hint"),
        )
    return found
