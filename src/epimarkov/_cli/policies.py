"""Reading scenarios, grids and ranges from the command line."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from epimarkov._cli import options
from epimarkov._errors import SettingError
from epimarkov._language.words import Message, Text

if TYPE_CHECKING:
    from epimarkov._model.model import Model

_SCENARIO = Text("commands.scenario.form_hint")
_USUAL_POINTS = 21


def scenarios_from(model: Model, texts: Sequence[str] | None) -> dict[str, Any] | None:
    from epimarkov._model.model import scenarios_of
    from epimarkov._scenarios.variants import read_scenarios

    found: dict[str, Any] = {}
    for text in texts or ():
        if text in scenarios_of(model) or "=" not in text:
            name, changes = read_scenarios(model, text.strip()).popitem()
        else:
            # Without a name, a scenario is called by what it does.
            named = re.fullmatch(r"([^=:]+):(.*)", text, re.DOTALL)
            name, changes = (named[1].strip(), _changes(named[2])) if named else (text[:100], _changes(text))
        if name in found:
            raise SettingError(
                Message("commands.scenario.twice", name=name),
                "bad-setting",
                Message("errors.file.rename_hint"),
            )
        found[name] = changes
    return found or None


def _changes(text: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for part in _outer_parts(text):
        name, equals, value = (piece.strip() for piece in part.partition("="))
        if not (name and equals and value) or name in found:
            hint = Message("commands.scenario.unread_hint") if name.isdigit() else _SCENARIO
            raise SettingError(
                Message("commands.scenario.unread", part=part.strip(), text=text), "bad-setting", hint
            )
        try:
            found[name] = tomllib.loads(f"value = {value}")["value"]
        except (ValueError, RecursionError):
            found[name] = value
    return found


def _outer_parts(text: str) -> list[str]:
    """Split at the commas that are in no brackets or quotes."""
    parts, depth = [""], 0
    for token in re.findall(r"\"[^\"]*\"|'[^']*'|.", text, re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def ranges_from(flag: str, texts: Sequence[str]) -> dict[str, list[Any]]:
    """NAME=LOW:HIGH for each. A sweep may add :COUNT, or list its values with commas."""
    import numpy as np

    from epimarkov._model.settings import whole
    from epimarkov._scenarios.points import check_size
    from epimarkov._system.blocks import tidy

    found: dict[str, list[Any]] = {}
    sweeping = flag == "--sweep"
    for text in texts:
        name, _, rest = (part.strip() for part in text.partition("="))
        listed = sweeping and ":" not in rest
        parts = re.split(r"\s*,\s*|\s+", rest) if listed else rest.split(":")
        if not rest or name in found or not (listed or 2 <= len(parts) <= 2 + sweeping):
            hint = Message(
                "commands.scenario.values_hint" if sweeping else "commands.scenario.range_hint", flag=flag
            )
            raise SettingError(Message("commands.scenario.values", flag=flag, text=text), "bad-setting", hint)
        numbers: list[Any] = [options.number(flag, part) for part in parts]
        if sweeping and not listed:
            count = whole("the number of values", numbers[2], 2) if numbers[2:] else _USUAL_POINTS
            check_size(count, 1)
            numbers = tidy(np.linspace(numbers[0], numbers[1], count)).tolist()
        found[name] = numbers
    return found
