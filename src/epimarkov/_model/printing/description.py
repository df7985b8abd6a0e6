"""A model set out for reading: its values, its transitions and its equations."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from epimarkov._errors import SettingError, check_language, suggest
from epimarkov._expressions.algebra import (
    total,
)
from epimarkov._expressions.printing import Indexed, to_text
from epimarkov._expressions.tree import Call, Name, call, walk
from epimarkov._language.words import Message, chapter, joined, message_of
from epimarkov._model.declaration import (
    Declaration,
    Drift,
    Event,
    Grid,
    Movement,
    Observation,
    Part,
    Side,
    Value,
    Written,
    expressions_in,
)
from epimarkov._model.names import all_uses, definition, value_uses
from epimarkov._model.printing import equations
from epimarkov._model.printing.chain_equations import only_in
from epimarkov._model.printing.flows import amount_of, states_of, travel_rate, travel_rates, where_text
from epimarkov._model.printing.in_people import in_people
from epimarkov._model.printing.notation import (
    EQUALS,
    Entry,
    Heading,
    Piece,
    Rows,
    Signs,
    as_latex,
    as_markdown,
    as_text,
    bracketed,
    entry_text,
    in_language,
    listed,
    phrase,
)
from epimarkov._model.readers.moves import read_event
from epimarkov._model.readers.values import ValueReader
from epimarkov._system.lags import Gamma

_FORMATS = {"text": as_text, "latex": as_latex}
_ARROW = Signs(" -> ", r"\to")
_MAX_LISTED = 8
_OF_PEOPLE = ("probabilities", "forward")
# MathJax takes seconds over more rows than this.
_MAX_NOTEBOOK_ROWS = 300


def describe(
    model: Declaration, part: str | None, format: str, scenarios: Mapping[str, Any], lang: str = "en"
) -> str:
    for name, given, known in (
        ("part", "odes" if part is None else part, _PARTS),
        ("format", format, _FORMATS),
    ):
        if not isinstance(given, str) or given not in known:
            raise SettingError(
                phrase(f"error.{name}", given=repr(given)), "bad-setting", suggest(given, known)
            )
    check_language(lang)
    if part is None:
        return _FORMATS[format](in_language(_whole(model, scenarios), lang))
    if part in _OF_PEOPLE and model.population:
        return _FORMATS[format](in_language([*_of_people(model, part), *_notation(in_people(model))], lang))
    notation = _origin(model) if part == "transitions" else _notation(model)
    return _FORMATS[format](in_language([*_PARTS[part](model), *_definitions(model), *notation], lang))


def for_notebook(model: Declaration, scenarios: Mapping[str, Any]) -> str:
    pieces = _whole(model, scenarios)
    if sum(len(piece.rows) for piece in pieces if isinstance(piece, Rows)) > _MAX_NOTEBOOK_ROWS:
        pieces = [*_title(model), "The model is too large to set out here. Use print(model)."]
    return as_markdown(pieces)


class Parts(NamedTuple):
    """The parts of a description that are not its equations, with no headings but that of the noise."""

    units: list[str]
    groups: Rows
    initial: Rows
    parameters: Rows
    transitions: Rows
    definitions: list[Piece]
    noise: list[Piece]
    events: Rows
    observations: Rows
    notation: list[Piece]


def parts_apart(model: Declaration) -> Parts:
    (transitions,) = _transitions(model)
    assert isinstance(transitions, Rows)
    return Parts(
        _units(model),
        Rows([[[group], [_shortened(labels)]] for group, labels in model.groups.items()]),
        _values(model, model.compartments),
        _values(model, model.parameters),
        transitions,
        _definitions(model),
        [] if model.demographic is None else _noise(model),
        Rows([_event(model, event) for event in model.events]),
        Rows([_observation(o) for o in model.observations.values()]),
        _notation(model),
    )


def _whole(model: Declaration, scenarios: Mapping[str, Any]) -> list[Piece]:
    pieces, parts = _title(model), parts_apart(model)

    def headed(**sections: Rows) -> list[Piece]:
        return [piece for title, rows in sections.items() if rows.rows for piece in (_heading(title), rows)]

    pieces += headed(groups=parts.groups, initial=parts.initial, parameters=parts.parameters)
    pieces += [_heading("transitions"), parts.transitions, *parts.definitions, *_origin(model), *parts.noise]
    pieces += headed(events=parts.events, observations=parts.observations)
    if scenarios:
        rows = [row for name, keys in scenarios.items() for row in _scenario(model, name, keys)]
        pieces += [_heading("scenarios"), Rows(rows)]
    pieces += [_heading("notation"), *parts.notation] if parts.notation else []
    for part in ("odes", "probabilities"):
        counted = part in _OF_PEOPLE and model.population
        pieces += [_heading(part), *(_of_people(model, part) if counted else _PARTS[part](model))]
    return pieces


def _of_people(model: Declaration, part: str) -> list[Piece]:
    counted = in_people(model)
    return [phrase("in_people", population=model.population), *_PARTS[part](counted), *_definitions(counted)]


def _title(model: Declaration) -> list[Piece]:
    return [Heading(model.name), joined(" ", [model.description.lstrip(), *_units(model)])]


def _units(model: Declaration) -> list[str]:
    start = phrase("start", date=model.start_date) if model.start_date else ""
    unit = phrase("time_unit", unit=_unit(model))
    shares = [phrase("shares", population=model.population)] if model.population else []
    return [unit, start, *shares]


def _heading(key: str) -> Heading:
    return Heading(phrase(f"heading.{key}"))


def _unit(model: Declaration) -> str:
    return (
        phrase(f"unit.{model.time_unit}") if model.time_unit in chapter("model")["unit"] else model.time_unit
    )


def _transitions(model: Declaration) -> list[Piece]:
    rows: list[list[Entry]] = []
    for transition in model.transitions.values():
        amount = _value(model, transition.amount)
        if isinstance(transition, Movement):
            goal = "onward" if transition.onward else "along"
            move = [
                *listed([[Name(name)] for name in transition.compartments]),
                phrase(f"transition.{goal}", group=transition.along),
            ]
            pace = [
                phrase("transition.chance") if transition.form == "chance" else "",
                *amount,
                phrase("transition.per_person"),
            ]
        else:
            move = [*_side(transition.takes), _ARROW, *_side(transition.gives)]
            pace = {
                "rate": [*amount],
                "chance": [phrase("transition.chance"), *amount, phrase("transition.per_person")],
                "count": [phrase("transition.count"), *amount],
                "after": [phrase("transition.after"), *amount],
            }[transition.form]
            pace += [phrase("transition.stages", count=transition.stages)] * (transition.stages > 1)
            pace += [phrase("transition.noise"), *_value(model, transition.noise)] if transition.noise else []
        pace += only_in(model, transition.where)
        rows.append([[transition.name], move, pace])
    header = [phrase(f"transition.{key}", unit=_unit(model)) for key in ("name", "move", "rate_per")]
    return [Rows(rows, header)]


def _origin(model: Declaration) -> list[Piece]:
    if not model.odes:
        return []
    return [joined(" ", [Message("odes.paired"), *[Message("odes.births")] * model.odes.could_replace])]


def _noise(model: Declaration) -> list[Piece]:
    rows: list[list[Entry]] = []
    for name, intensity in model.noise.items():
        size: Entry = [Signs("(", r"\left("), *_value(model, intensity), Signs(")", r"\right)")]
        if isinstance(intensity, Written):
            size = [call("*", intensity.tree, Name(name)) if name in model.compartments else intensity.tree]
        elif name in model.compartments:
            size = [*size, Signs(" ", r"\,"), Name(name)]
        d, dt = Signs("d", r"\mathrm{d}"), Signs(" dt", r"\,\mathrm{d}t")
        term: Entry = [d, Name(name)] if name in model.compartments else [Name(name), dt]
        wiener = Signs(f" dW{len(rows) + 1}", rf"\,\mathrm{{d}}W_{{{len(rows) + 1}}}")
        rows.append([term, [Message("noise.described.gains"), *size, wiener]])
    said = Message("noise.described.with_chance" if model.demographic else "noise.described.alone")
    return [Heading(Message("noise.described.heading")), *([Rows(rows)] if rows else []), said]


def _side(side: Side) -> Entry:
    terms = [[Signs(f"{n} ", rf"{n}\,")] * (n > 1) + [Name(name)] for name, n in side.items()]
    return listed(terms, Signs(" + ")) or [Signs("", r"\emptyset")]


def _definitions(model: Declaration) -> list[Piece]:
    rows = list(_values(model, model.derived).rows)
    used = all_uses(model, (name for value in model.values() for name in value_uses(model, value)))
    if "N" in used and definition(model, "N", at_start=True) is None:
        rows.append([[Name("N")], [EQUALS, total([Name(name) for name in model.compartments])]])
    return [phrase("where"), Rows(rows)] if rows else []


def _notation(model: Declaration) -> list[Piece]:
    """What the symbols mean that the equations bring in."""
    rows: list[list[Entry]] = [
        [[Name(name)], [EQUALS, total(list(stages)), phrase("notation.stages")]]
        for name, stages in states_of(model).items()
        if len(stages) > 1
    ]
    for transition in model.transitions.values():
        if isinstance(symbol := amount_of(model, transition), Indexed):
            rows.append([[symbol], [EQUALS, *_value(model, transition.amount)]])
    travel = list(travel_rates(model))
    rows += [
        [[travel_rate(m, "i,j")], [EQUALS, rate, phrase("notation.along", group=m.along)]]
        for m, rate in travel
    ]
    notes = [phrase("notation.every", groups=joined(phrase("and"), model.groups))] if model.groups else []
    trees = (written.tree for value in model.values() for written in expressions_in(value))
    if any(isinstance(node, Call) and node.op == "mix" for tree in trees for node in walk(tree)):
        notes.append(phrase("notation.mix"))
    if travel:
        notes.append(phrase("notation.travel"))
    if any(t.where or (isinstance(t, Movement) and t.onward) for t in model.transitions.values()):
        notes.append(phrase("notation.indicator"))
    return [*[Rows(rows)] * bool(rows), *[joined(" ", notes)] * bool(notes)]


def _values(model: Declaration, values: Mapping[str, Value]) -> Rows:
    return Rows([[[Name(name)], [EQUALS, *_value(model, value)]] for name, value in values.items()])


def _value(model: Declaration, value: Value) -> Entry:
    if isinstance(value, Written):
        return [value.tree]
    if isinstance(value, Part):
        return [*_value(model, value.value), phrase("value.part", condition=where_text(model, value.where))]
    if isinstance(value, Drift):
        found = [*_value(model, value.start), phrase("value.drift"), *_value(model, value.size)]
        if value.over:
            found += [phrase("value.drift_toward"), *_value(model, value.toward or value.start)]
            found += [phrase("value.drift_over"), *_value(model, value.over)]
        return found + [phrase("value.drift_every", every=f"{value.every or 0:g}")] * bool(value.every)
    if isinstance(value, Grid):
        grid = _grid(value, ())
        return [phrase("value.by", values=grid, groups=" x ".join(value.by)) if value.by else grid]
    if len(value.times) > _MAX_LISTED:
        points: Entry = [
            phrase(
                "value.table",
                count=len(value.times),
                first=f"{value.times[0]:g}",
                last=f"{value.times[-1]:g}",
            )
        ]
    else:
        pairs = zip(value.values, value.times, strict=True)
        points = listed(
            [[*_value(model, entry), phrase("value.at", time=f"{time:g}")] for entry, time in pairs]
        )
    repeat = phrase("value.repeating", period=f"{value.period:g}") if value.period else ""
    before = [phrase("value.before"), *_value(model, value.before)] if value.before else []
    covered = [phrase("value.covered")] if value.covers.any() else []
    return [
        *points,
        phrase("value.linear" if value.linear else "value.held", repeat=repeat),
        *covered,
        *before,
    ]


def _grid(grid: Grid, index: tuple[int, ...]) -> str:
    if grid.numbers.size > 2 * _MAX_LISTED:
        return phrase("value.many", shape=" x ".join(map(str, grid.numbers.shape)))
    part = grid.numbers[index]
    if np.ndim(part):
        return f"[{', '.join(_grid(grid, (*index, k)) for k in range(len(part)))}]"
    return to_text(grid.formulas[index].tree) if index in grid.formulas else f"{part:.10g}"


def _shortened(labels: Sequence[str]) -> str:
    if len(labels) <= _MAX_LISTED:
        return ", ".join(labels)
    return phrase("value.labels", first=list(labels[:3]), last=labels[-1], count=len(labels))


def _event(model: Declaration, event: Event) -> list[Entry]:
    def side(name: str | None) -> Entry:
        return _side({name: 1} if name else {})

    when: Entry = [phrase("event.at"), *listed([[time.tree] for time in event.at])]
    if event.when:
        when = [phrase("event.whenever") if event.repeat else phrase("event.once"), event.when.tree]
    acts = [
        [phrase("event.set"), Name(name), phrase("event.to"), *_value(model, value)]
        for name, value in event.settings.items()
    ]
    for move in event.transfers:
        acts.append(
            [phrase("event.move"), *side(move.source), _ARROW, *side(move.target), " : ", move.amount.tree]
        )
    return [[message_of(event.label)], when, [*listed(acts), *only_in(model, event.where)]]


def _observation(observation: Observation) -> list[Entry]:
    law = [observation.law.name, *bracketed([[argument.tree] for argument in observation.arguments])]
    over = phrase("value.over", interval=f"{observation.interval:g}") if observation.interval else ""
    if observation.since_last_row:
        over = Message("series.described")
    return [[observation.name], [*law, over, *_reporting(observation)]]


def _reporting(series: Observation) -> Iterator[str]:
    if isinstance(series.delay, Gamma):
        yield Message("reporting.late_by_gamma", **series.delay._asdict())
    elif series.delay:
        yield Message("reporting.late_by_rows", shares=tuple(series.delay))
    if series.weekday is not None:
        yield Message(f"reporting.by_{'' if series.weekday else 'unknown_'}weekday", factors=series.weekday)


def changes_in_words(model: Declaration, name: str, keys: Mapping[str, Any]) -> str:
    """What a scenario does, on one line. A long list of times keeps only its ends."""

    def in_words(change: Entry) -> str:
        parts = [part if isinstance(part, str) else entry_text([part]) for part in change]
        return joined("", parts if len(parts) < 40 else [*parts[:7], "…, ", *parts[-12:]])

    return joined("; ", [in_words(change) for _, change in _scenario(model, name, keys)])


def _scenario(model: Declaration, name: str, keys: Mapping[str, Any]) -> list[list[Entry]]:
    read = ValueReader(model.source, model.groups, model.start_date, model.time_unit)
    key = ("scenarios", name)
    changes: list[Entry] = [
        [
            phrase("event.set"),
            Name(given),
            phrase("event.to"),
            *_value(model, read.value(value, key, timed=True)),
        ]
        for given, value in keys.get("set", {}).items()
    ]
    without = keys.get("without", [])
    changes += [
        [phrase("event.without", label=label)]
        for label in (without if isinstance(without, list) else [without])
    ]
    for k, raw in enumerate(keys.get("events", [])):
        _, when, acts = _event(model, read_event(read, (*key, k), raw, model.compartments, model.parameters))
        changes.append([*when, ": ", *acts])
    return [[["" if k else name], change] for k, change in enumerate(changes or [[phrase("no_change")]])]


_PARTS: dict[str, Callable[[Declaration], list[Piece]]] = {
    "transitions": _transitions,
    "odes": equations.odes,
    "probabilities": equations.probabilities,
    "forward": equations.forward,
}
