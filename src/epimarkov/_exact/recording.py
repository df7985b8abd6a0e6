"""The counts of transitions that a law holds beside its compartments.

As in paths, a transition's name is its count since the output time before. As in summaries, total(name) is
its count since time 0.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epimarkov._errors import SettingError, suggest
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message
from epimarkov._model.model import Model, declaration_of
from epimarkov._model.names import definition
from epimarkov._model.settings import as_list
from epimarkov._system.blocks import Ints
from epimarkov._system.system import System


def counters_asked(model: Model, record: Any) -> dict[str, str]:
    """The transition of each count that `record` names. Compartments are always held."""
    declared = declaration_of(model)
    known = {form: name for name in declared.transitions for form in (name, f"total({name})")}
    found = {}
    for name in as_list(record):
        if not isinstance(name, str) or name not in (*known, *declared.compartments):
            hint = suggest(name, known, Message("recording.hint", example=next(iter(known), "infection")))
            raise SettingError(Message("recording.unknown", name=f"{name!r:.60}"), "unknown-name", hint)
        if name in known:
            if name in ("N", "t", "pi", *declared.groups) or definition(declared, name, at_start=True):
                message = Message("errors.name.ambiguous", name=name)
                raise SettingError(message, "ambiguous-name", Message("errors.name.rename_hint"))
            found[name] = known[name]
    return found


def counters_recorded(model: Model, attrs: Mapping[str, Any]) -> dict[str, str]:
    return counters_asked(model, json.loads(attrs.get("settings", "{}")).get("record"))


def window_notes(counters: Mapping[str, str], times: Sequence[float] | Floats) -> list[str]:
    """With one window the two counts are the same, and there is nothing to say."""
    names = [name for name in counters if counters[name] == name and f"total({name})" not in counters]
    return [Message("recording.since", name=name) for name in names if any(times[:-1])]


def restarted_states(system: System, counters: Mapping[str, str]) -> Ints:
    """The states that start again from 0 after each output time."""
    parts = [system.compartments[name].ravel() for name, counted in counters.items() if name == counted]
    return np.concatenate([np.empty(0, np.int64), *parts])
