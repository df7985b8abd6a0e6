"""A scenario's keys, and the keys of the model that it makes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from epimarkov._errors import LimitError, suggest
from epimarkov._language.words import Message, Sentence, Text
from epimarkov._model.declaration import Declaration, Value, Written, names_used
from epimarkov._model.names import baseline_name, check_names, value_uses
from epimarkov._model.readers.date_slips import check_times
from epimarkov._model.readers.moves import read_event
from epimarkov._model.readers.values import ValueReader, shown
from epimarkov._model.syntax.source import Key, Source
from epimarkov._model.syntax.toml_text import DOTTED_COUNT, dotted_count

MAX_SCENARIOS = 1_000
_KEYS = ("set", "events", "without")


def check_scenarios(read: ValueReader, model: Declaration, keys: dict[str, Any]) -> None:
    """Their names and forms. Their numbers are checked when a scenario is made into a model."""
    scenarios = read.table(keys.get("scenarios", {}), ("scenarios",))
    if len(scenarios) > MAX_SCENARIOS:
        message = Message("errors.scenario.too_many", limit=MAX_SCENARIOS)
        raise LimitError(
            message, "too-large", Message("errors.scenario.too_many_hint"), read.source.place(("scenarios",))
        )
    for name, raw in scenarios.items():
        key: Key = ("scenarios", name)
        if name.strip().casefold() == "baseline":
            message = Message("errors.scenario.baseline")
            raise read.source.error(key, message, "bad-name", Message("errors.scenario.baseline_hint"))
        if not name.strip() or len(name) > 100 or not name.isprintable():
            hint = Message("errors.scenario.name_hint")
            raise read.source.error(key, Message("errors.name.malformed", name=shown(name)), "bad-name", hint)
        _check_scenario(read, model, keys, raw, key)


def _check_scenario(read: ValueReader, model: Declaration, keys: dict[str, Any], raw: Any, key: Key) -> None:
    for name in read.table(raw, key):
        if name not in _KEYS and model.spelling(name) in model.settable:
            hint: Sentence = Message("errors.scenario.outside_set_hint", name=name)
            raise read.source.error(
                (*key, name), Message("errors.scenario.outside_set", name=name), "unknown-key", hint
            )
    read.table(raw, key, _KEYS)
    sections: dict[str, Any] = {
        part: dict(getattr(model, part)) for part in ("compartments", "parameters", "derived")
    }
    values: dict[str, Value] = {}
    for given, value in read.table(raw.get("set", {}), (*key, "set")).items():
        name, place = model.spelling(given), (*key, "set", given)
        if name not in model.compartments and name not in model.parameters:
            hint = suggest(name, model.settable)
            hint = Message("errors.name.derived_hint") if name in model.derived else hint
            raise read.source.error(
                place, Message("errors.name.not_settable", name=given), "unknown-name", hint
            )
        if name in model.compartments and isinstance(value, str) and DOTTED_COUNT.fullmatch(value.strip()):
            raise dotted_count(read.source, place, value.strip())
        found = values[name] = read.value(value, place, timed=name in model.parameters)
        if _own_spans(model, name, found):
            # Under a name of its own, so that it is no cycle.
            sections["parameters" if name in model.parameters else "derived"][baseline_name(model, name)] = (
                found
            )
        else:
            sections["parameters" if name in model.parameters else "compartments"][name] = found
    _check_old_or_new(model, values)
    names = [event["name"] for event in keys.get("events", []) if "name" in event]
    read.choices(raw.get("without", []), (*key, "without"), names, Text("errors.kind.event_name"))
    added = raw.get("events", [])
    if not isinstance(added, list):
        raise read.wrong(
            added, (*key, "events"), Text("errors.kind.events"), Message("errors.scenario.events_hint")
        )
    events = tuple(
        read_event(read, (*key, "events", k), event, model.compartments, model.parameters)
        for k, event in enumerate(added)
    )
    changed = replace(model, events=events, **sections)
    check_names(changed)
    check_times(changed)


def _check_old_or_new(model: Declaration, values: dict[str, Value]) -> None:
    """In S = "0.8 * S", V = "0.2 * S", the first S is the baseline's, and the second could be either."""
    rescaled = {name for name, value in values.items() if _own_spans(model, name, value)}
    for name, value in values.items():
        if unclear := rescaled.intersection(value_uses(model, value)) - {name}:
            used = min(unclear)
            message = Message("errors.scenario.ambiguous", used=used, name=name)
            hint = Message("errors.scenario.ambiguous_hint", name=baseline_name(model, used))
            raise model.source.error(value.key, message, "ambiguous-name", hint)


def scenario_keys(
    read: ValueReader, model: Declaration, keys: dict[str, Any], name: str, raw: dict[str, Any]
) -> tuple[dict[str, Any], Source]:
    """The keys of the model under a checked scenario, and a source that leads each back to its line."""
    changed = {section: value for section, value in keys.items() if section != "scenarios"}
    origins: dict[Key, Key] = {}
    for given, value in raw.get("set", {}).items():
        own, place = model.spelling(given), ("scenarios", name, "set", given)
        section = "compartments" if own in model.compartments else "parameters"
        if spans := _own_spans(model, own, read.value(value, place, timed=True)):
            earlier, home = baseline_name(model, own), "derived" if section == "compartments" else section
            changed[home] = {**changed.get(home, {}), earlier: keys[section][own]}
            origins[home, earlier] = (section, own)
            for start, end in reversed(spans):
                value = value[:start] + earlier + value[end:]
        changed[section] = {**changed[section], own: value}
        origins[section, own] = place
    without = raw.get("without", [])
    without = without if isinstance(without, list) else [without]
    events: dict[Key, Any] = {
        ("events", k): event
        for k, event in enumerate(keys.get("events", []))
        if event.get("name") not in without
    }
    events |= {("scenarios", name, "events", k): event for k, event in enumerate(raw.get("events", []))}
    if events or "events" in keys:
        changed["events"] = list(events.values())
    origins |= {("events", k): origin for k, origin in enumerate(events)}
    return changed, Source(origins=tuple(origins.items()), before=read.source)


def _own_spans(model: Declaration, name: str, value: object) -> list[tuple[int, int]]:
    used = names_used(value.tree) if isinstance(value, Written) else ()
    return sorted({use.span for use in used if use.span and model.spelling(use.text) == name})
