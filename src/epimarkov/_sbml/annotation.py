"""The keys that SBML has no place for, kept in an annotation. None of them changes the process."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Mapping
from typing import Any
from xml.sax.saxutils import quoteattr

from epimarkov._language.words import Message
from epimarkov._model.calendar import days_in
from epimarkov._sbml.document import invalid

_NAMESPACE = "urn:epimarkov:sbml:1"
_KEYS = ("description", "time_unit", "start_date", "infected", "infections", "susceptible", "run")
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 604800}
_SECONDS |= {"month": 2629800, "year": 31557600}


def annotation_of(keys: Mapping[str, Any]) -> str:
    return f'<epimarkov xmlns="{_NAMESPACE}" keys={quoteattr(json.dumps(keys, default=str))}/>'


def seconds_in(time_unit: str) -> float | None:
    days = days_in(time_unit)
    return days * 86400 if days else _SECONDS.get(time_unit)


def annotated_keys(model: Any, compartments: Collection[str], transitions: Collection[str]) -> dict[str, Any]:
    """What our own export noted, as far as it still fits the model, and otherwise the unit of time."""
    keys: dict[str, Any] = {}
    annotation = model.getAnnotation()
    for node in map(annotation.getChild, range(annotation.getNumChildren())) if annotation else ():
        if node.getURI() == _NAMESPACE:
            try:
                keys = {
                    key: value for key, value in json.loads(node.getAttrValue("keys")).items() if key in _KEYS
                }
            except (ValueError, AttributeError):
                raise invalid(
                    model, Message("sbml.file.annotation"), Message("sbml.file.annotation_hint")
                ) from None
    for key, names in (
        ("infected", compartments),
        ("susceptible", compartments),
        ("infections", transitions),
    ):
        if not (isinstance(keys.get(key), list) and all(str(name) in names for name in keys[key])):
            keys.pop(key, None)
    if not isinstance(keys.get("run", {}), dict):
        del keys["run"]
    seconds = _seconds_of(model)
    if "time_unit" not in keys or not _same(seconds, seconds_in(str(keys["time_unit"]))):
        word = next((word for word, length in _SECONDS.items() if _same(seconds, length)), "time unit")
        keys["time_unit"] = word
        keys.pop("start_date", None)
    return keys


def _same(a: float | None, b: float | None) -> bool:
    # Years of 365 and of 365.25 days are both years.
    return math.isclose(a, b, rel_tol=1e-3) if a and b else a == b


def _seconds_of(model: Any) -> float | None:
    id = model.getTimeUnits() if model.getLevel() > 2 else "time"
    definition = model.getUnitDefinition(id)
    if definition is None:
        return 1.0 if id == "second" else None
    unit = definition.getUnit(0)
    if definition.getNumUnits() != 1 or not unit.isSecond() or abs(unit.getScale()) > 30:
        return None
    return unit.getMultiplier() * 10.0 ** unit.getScale()
