"""From a model's keys to its declaration, section by section."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from epimarkov._errors import LimitError
from epimarkov._expressions.parser import NAME_PATTERN, canonical
from epimarkov._language.words import Message, Text, Words
from epimarkov._model.calendar import UNIT_HINT, as_date, days_in
from epimarkov._model.declaration import Declaration
from epimarkov._model.expansion.infection import check_susceptible
from epimarkov._model.names import check_names
from epimarkov._model.odes.equations import read_equations
from epimarkov._model.odes.section import check_form, paired
from epimarkov._model.readers.date_slips import check_times
from epimarkov._model.readers.estimate import check_estimate
from epimarkov._model.readers.late_tables import with_beginnings
from epimarkov._model.readers.moves import read_event, read_transition
from epimarkov._model.readers.noise import read_noise
from epimarkov._model.readers.observe import read_observation
from epimarkov._model.readers.scenario_keys import check_scenarios
from epimarkov._model.readers.values import TOP_KEYS, ValueReader, shown
from epimarkov._model.syntax.source import Key, Source
from epimarkov._model.syntax.toml_text import DOTTED_COUNT, dotted_count
from epimarkov._system.system import MAX_COUNT

FORMAT = 1
RESERVED = ("t", "time", "run")
MAX_GROUPS = 6
MAX_CELLS = 100_000

_VALUES = ("compartments", "parameters", "derived")
_SECTIONS = ("groups", *_VALUES, "transitions", "odes", "events", "run")
KEYS = (*TOP_KEYS, *_SECTIONS, "noise", "observe", "scenarios", "estimate")


def read_declaration(keys: dict[str, Any], source: Source) -> Declaration:
    read = read_setting(keys, source)
    taken: dict[str, str] = {}
    declared = {part: read.table(keys.get(part, {}), (part,)) for part in _VALUES}
    for section, entries in declared.items():
        for name in entries:
            _claim(source, (section, name), taken)
    check_form(source, keys)
    equations = (
        read_equations(read, keys["odes"], declared) if "odes" in keys and declared["compartments"] else None
    )
    if equations:
        declared["derived"] = declared["derived"] | equations.derived
        source = read.source = replace(source, implied=equations.places)
        for name in equations.derived.keys() - keys.get("derived", {}):
            _claim(source, ("derived", name), taken)
    sections: dict[str, Any] = {
        section: {
            name: read.value(raw, (section, name), timed=section == "parameters")
            for name, raw in entries.items()
        }
        for section, entries in declared.items()
    }
    compartments = sections["compartments"]
    for name, raw in keys.get("compartments", {}).items():
        if isinstance(raw, str) and DOTTED_COUNT.fullmatch(raw.strip()):
            raise dotted_count(source, ("compartments", name), raw.strip())
    odes, listed = None, read.table(keys.get("transitions", {}), ("transitions",))
    if equations:
        odes, places = paired(read, keys, equations, sections)
        listed = dict(odes.transitions)
        source = read.source = replace(source, implied=(*source.implied, *places))
    for section, entries, example in (
        ("compartments", compartments, "S = 990"),
        ("transitions", listed, 'recovery = "I -> R : gamma * I"'),
    ):
        if not entries:
            hint = Message("errors.model.no_section_hint", section=section, example=example)
            raise source.error(
                (section,), Message("errors.model.no_section", section=section), "missing-key", hint
            )
    # These label the results, so they cannot share a name. A transition may share one with a parameter.
    columns = {canonical(name): "compartments" for name in compartments}
    if read.start_date:
        _refuse_date_as_name(source, keys)
    for key in (*(("groups", name) for name in read.groups), *(("transitions", name) for name in listed)):
        _claim(source, key, columns)
    for name in sections["derived"]:
        _claim(source, ("derived", name), dict.fromkeys(read.groups, "groups"))
    transitions = {name: read_transition(read, name, raw, compartments) for name, raw in listed.items()}
    events = keys.get("events", [])
    if not isinstance(events, list):
        raise read.wrong(events, ("events",), Text("errors.kind.events"), Message("errors.model.events_hint"))

    def chosen(key: str, names: Collection[str], what: Words) -> tuple[str, ...] | None:
        return tuple(dict.fromkeys(read.choices(keys[key], (key,), names, what))) if key in keys else None

    shaken = [*compartments, *sections["parameters"]]
    noise, demographic = read_noise(read, keys["noise"], shaken) if "noise" in keys else ({}, None)
    declaration = Declaration(
        source=source,
        name=read.text(keys.get("name", "model"), ("name",)),
        description=read.text(keys.get("description", ""), ("description",)),
        time_unit=read.time_unit,
        start_date=read.start_date,
        population=_population(read, keys["population"]) if "population" in keys else None,
        groups=read.groups,
        transitions=transitions,
        events=tuple(
            read_event(read, ("events", k), raw, compartments, sections["parameters"])
            for k, raw in enumerate(events)
        ),
        infected=chosen("infected", compartments, Text("errors.kind.compartment")),
        infections=chosen("infections", transitions, Text("errors.kind.transition")),
        susceptible=chosen("susceptible", compartments, Text("errors.kind.compartment")),
        run=_run(read, keys.get("run", {}), [*sections["parameters"], *sections["derived"]]),
        observations={
            name: read_observation(read, name, raw)
            for name, raw in read.table(keys.get("observe", {}), ("observe",)).items()
        },
        noise=noise,
        demographic=demographic,
        odes=odes,
        **sections,
    )
    check_names(declaration)
    check_times(declaration)
    check_susceptible(declaration)
    check_scenarios(read, declaration, keys)
    check_estimate(read, declaration, keys)
    return with_beginnings(declaration)


def read_setting(keys: dict[str, Any], source: Source) -> ValueReader:
    """Check the top-level keys, and return a reader that knows the model's groups and calendar."""
    read = ValueReader(source, {})
    if keys.get("format", FORMAT) != FORMAT or keys.get("format") is True:
        message = Message("errors.model.format", found=shown(keys["format"]), format=FORMAT)
        later = type(keys["format"]) is int and keys["format"] > FORMAT
        hint = Message("errors.model.format_hint" if later else "errors.model.format_mistyped", format=FORMAT)
        raise source.error(("format",), message, "unknown-format", hint)
    read.table(keys, (), KEYS)
    read.time_unit = read.text(keys.get("time_unit", "day"), ("time_unit",))
    if "start_date" in keys:
        read.start_date = as_date(keys["start_date"])
        if read.start_date is None:
            raise read.wrong(keys["start_date"], ("start_date",), Text("errors.kind.date"))
        if days_in(read.time_unit) is None:
            raise read.wrong(read.time_unit, ("time_unit",), Text("errors.kind.unit"), UNIT_HINT)
    read.groups = {
        name: _labels(read, raw, ("groups", name))
        for name, raw in read.table(keys.get("groups", {}), ("groups",)).items()
    }
    if len(read.groups) > MAX_GROUPS or math.prod(map(len, read.groups.values())) > MAX_CELLS:
        message = Message("errors.size.groups", groups=MAX_GROUPS, cells=MAX_CELLS)
        raise LimitError(message, "too-large", Message("errors.size.groups_hint"), source.place(("groups",)))
    return read


def _population(read: ValueReader, raw: Any) -> float:
    if type(raw) not in (int, float) or not 1 <= raw <= MAX_COUNT or raw % 1:
        raise read.wrong(raw, ("population",), Text("errors.kind.whole_number", limit=int(MAX_COUNT)))
    return float(raw)


def _labels(read: ValueReader, raw: Any, key: Key) -> tuple[str, ...]:
    if not isinstance(raw, list) or not raw or any(type(label) not in (str, int) for label in raw):
        raise read.wrong(raw, key, Text("errors.kind.labels"), Message("errors.groups.labels_hint"))
    labels = tuple(map(str, raw))
    if len(set(labels)) < len(labels):
        twice = next(a for a, b in zip(sorted(labels), sorted(labels)[1:], strict=False) if a == b)
        raise read.source.error(
            key,
            Message("errors.groups.label_twice", label=twice),
            "duplicate-name",
            Message("errors.groups.label_twice_hint"),
        )
    return labels


def check_name(source: Source, key: tuple[str, str]) -> None:
    section, name = key
    pattern = r"\w(?:[\w .-]*\w)?" if section == "transitions" else NAME_PATTERN
    if not re.fullmatch(pattern, name) or len(name) > 100:
        hint = Message("errors.name.malformed_hint")
        raise source.error(key, Message("errors.name.malformed", name=shown(name)), "bad-name", hint)
    if canonical(name) in RESERVED:
        raise source.error(
            key, Message("errors.name.reserved", name=name), "bad-name", Message("errors.name.reserved_hint")
        )


def _claim(source: Source, key: tuple[str, str], taken: dict[str, str]) -> None:
    check_name(source, key)
    section, name = key
    if canonical(name) in taken:
        message = Message("errors.name.taken", name=name, section=taken[canonical(name)])
        raise source.error(key, message, "duplicate-name", Message("errors.name.rename_hint"))
    taken[canonical(name)] = section


def _refuse_date_as_name(source: Source, keys: dict[str, Any]) -> None:
    for section in ("groups", "compartments", "derived", "transitions"):
        if "date" in keys.get(section, {}):
            message = Message("errors.name.date")
            raise source.error((section, "date"), message, "duplicate-name", Message("errors.name.date_hint"))


def _run(read: ValueReader, raw: Any, recordable: Collection[str]) -> dict[str, Any]:
    run: dict[str, Any] = {}
    for name, value in read.table(raw, ("run",), ("method", "until", "every", "dt", "also_record")).items():
        key = ("run", name)
        if name == "method":
            run[name] = read.text(value, key)
        elif name == "also_record":
            run[name] = read.choices(value, key, recordable, Text("errors.kind.recordable"))
        elif name == "until" and isinstance(as_date(value), datetime.date):
            run[name] = read.time(value, key)
        else:
            if name == "until":
                read.refuse_date_lookalike(value, key)
            run[name] = read.positive(value, key)
        if name == "until" and not 0 < run[name] < math.inf:
            raise read.wrong(value, key, Text("errors.kind.positive"))
    return run
