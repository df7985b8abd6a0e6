"""From the scenarios that a user gives to a model for each, with the fitted values that still apply to it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from epimarkov._errors import LimitError, SettingError, suggest
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message, Sentence, Text
from epimarkov._model.model import Model, declaration_of, keys_of, scenarios_of, with_additions, with_scenario
from epimarkov._model.names import baseline_name
from epimarkov._model.readers.scenario_keys import MAX_SCENARIOS
from epimarkov._model.syntax.plain import plain
from epimarkov._model.syntax.source import Source

BASELINE = "baseline"
_EXAMPLE = Text("running.scenario.example_hint")


def read_scenarios(model: Model, given: Any) -> dict[str, dict[str, Any]]:
    """Each scenario in the form of a model file. `given` may also name some of the model's own."""
    own = scenarios_of(model)
    if given is None:
        given = own
    elif not isinstance(given, Mapping):
        names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        for name in names:
            if not isinstance(name, str) or name not in own:
                message: Sentence = Message("running.scenario.no_such", name=name)
                raise SettingError(message, "unknown-name", suggest(name, own) if own else _EXAMPLE)
        given = {name: own[name] for name in names}
    if not given:
        raise SettingError(Message("running.scenario.none"), "bad-setting", _EXAMPLE)
    if len(given) > MAX_SCENARIOS:
        message = Message("running.scenario.too_many", count=len(given), limit=MAX_SCENARIOS)
        raise LimitError(message, "too-large", Message("errors.scenario.too_many_hint"))
    return {name: _as_in_a_file(model, name, changes) for name, changes in given.items()}


def _as_in_a_file(model: Model, name: Any, changes: Any) -> dict[str, Any]:
    if not isinstance(name, str) or not name or not hasattr(changes, "items"):
        message = Message("calls.scenario.form", name=name)
        raise SettingError(message, "bad-setting", _EXAMPLE)
    declared, found = declaration_of(model), plain(dict(changes.items()), Source(), ("scenarios", name))
    # A parameter may itself be called "events".
    named = declared.settable
    parts = [key for key in ("set", "events", "without") if key in found]
    keys = {key: found.pop(key) for key in parts if key not in named or isinstance(found[key], dict | list)}
    if found and isinstance(values := keys.setdefault("set", {}), dict):
        if twice := found.keys() & values.keys():
            raise SettingError(
                Message("calls.scenario.sets_twice", name=name, twice=twice.pop()),
                "bad-setting",
                Message("calls.scenario.keep_one_hint"),
            )
        values.update(found)
    return keys


def variant(
    model: Model, name: str, keys: Mapping[str, Any], draws: Mapping[str, Floats]
) -> tuple[Model, dict[str, Floats]]:
    """The scenario's model and draws. What it sets is not drawn, except as the old one in "0.5 * beta"."""
    changed, declared = with_scenario(model, keys, name), declaration_of(model)
    replaced = set(map(declared.spelling, keys.get("set", {})))
    kept = {drawn: column for drawn, column in draws.items() if drawn not in replaced}
    for drawn in (drawn for drawn in draws if drawn in replaced):
        old = baseline_name(declared, drawn)
        if old in declaration_of(changed).derived:
            # Only parameters can differ from run to run.
            moved = keys_of(changed)
            del moved["derived"][old]
            moved.setdefault("parameters", {})[old] = float(draws[drawn][0])
            changed = with_additions(changed, moved, ("parameters", old))
        if old in declaration_of(changed).parameters:
            kept[old] = draws[drawn]
    return changed, kept
