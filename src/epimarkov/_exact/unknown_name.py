"""The error for a name that a law does not hold."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from epimarkov._errors import UnknownName, suggest
from epimarkov._language.words import Message


def not_in_law(name: Any, compartments: Iterable[str]) -> UnknownName:
    known = list(compartments)
    otherwise = Message("recording.absent_hint", held=", ".join(known[:20]) + ", ..." * (len(known) > 20))
    return UnknownName(Message("recording.absent", name=f"{name!r:.60}"), suggest(name, known, otherwise))
