"""A model set out for reading: its values, its transitions and its equations."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from epimarkov._errors import SettingError, suggest
from epimarkov._expressions.algebra import (
    total,
)
from epimarkov._expressions.printing import Indexed, to_text
from epimarkov._expressions.tree import Call, Name, walk
from epimarkov._model import equations
from epimarkov._model.declaration import (
    Declaration,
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
from epimarkov._model.flows import amount_of, states_of, travel_rate, travel_rates, where_text
from epimarkov._model.move_reader import read_event
from epimarkov._model.names import all_uses, definition, value_uses
from epimarkov._model.notation import (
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
    listed,
)
from epimarkov._model.value_reader import ValueReader

_FORMATS = {"text": as_text, "latex": as_latex}
_ARROW = Signs(" -> ", r"\to")
_MAX_LISTED = 8
# MathJax takes seconds over more rows than this.
_MAX_NOTEBOOK_ROWS = 300


def describe(
    model: Declaration, part: str | None, format: str, scenarios: Mapping[str, Any] | None = None
) -> str:
    for name, given, known in (
        ("part", "odes" if part is None else part, _PARTS),
        ("format", format, _FORMATS),
    ):
        if not isinstance(given, str) or given not in known:
            raise SettingError(f"{given!r} is not a {name} to describe", "bad-setting", suggest(given, known))
    if part is None:
        return _FORMATS[format](_whole(model, scenarios or {}))
    notation = [] if part == "transitions" else _notation(model)
    return _FORMATS[format]([*_PARTS[part][1](model), *_definitions(model), *notation])


def for_notebook(model: Declaration, scenarios: Mapping[str, Any]) -> str:
    pieces = _whole(model, scenarios)
    if sum(len(piece.rows) for piece in pieces if isinstance(piece, Rows)) > _MAX_NOTEBOOK_ROWS:
        pieces = [*_title(model), "The model is too large to set out here. Use print(model)."]
    return as_markdown(pieces)


def _whole(model: Declaration, scenarios: Mapping[str, Any]) -> list[Piece]:
    pieces = _title(model)
    if model.groups:
        rows: list[list[Entry]] = [[[group], [_shortened(labels)]] for group, labels in model.groups.items()]
        pieces += [Heading("Groups"), Rows(rows)]
    for title, values in (("Initial counts", model.compartments), ("Parameters", model.parameters)):
        pieces += [Heading(title), _values(model, values)] if values else []
    pieces += [Heading("Transitions"), *_transitions(model), *_definitions(model)]
    if model.events:
        pieces += [Heading("Events"), Rows([_event(model, event) for event in model.events])]
    if model.observations:
        pieces += [Heading("Observations"), Rows([_observation(o) for o in model.observations.values()])]
    if scenarios:
        rows = [row for name, keys in scenarios.items() for row in _scenario(model, name, keys)]
        pieces += [Heading("Scenarios"), Rows(rows)]
    pieces += [Heading("Notation"), *notation] if (notation := _notation(model)) else []
    for title, part in (_PARTS["odes"], _PARTS["probabilities"]):
        pieces += [Heading(title), *part(model)]
    return pieces


def _title(model: Declaration) -> list[Piece]:
    start = f" Time 0 is {model.start_date}." if model.start_date else ""
    return [
        Heading(model.name),
        f"{model.description} The unit of time is the {model.time_unit}.{start}".strip(),
    ]


def _transitions(model: Declaration) -> list[Piece]:
    rows: list[list[Entry]] = []
    for transition in model.transitions.values():
        amount = _value(model, transition.amount)
        if isinstance(transition, Movement):
            goal = "the next" if transition.onward else "another"
            move = [
                *listed([[Name(name)] for name in transition.compartments]),
                f" to {goal} {transition.along}",
            ]
            pace = ["chance " if transition.form == "chance" else "", *amount, " per person"]
        else:
            move = [*_side(transition.takes), _ARROW, *_side(transition.gives)]
            pace = {
                "rate": [*amount],
                "chance": ["chance ", *amount, " per person"],
                "count": ["count ", *amount],
                "after": ["after a stay of ", *amount],
            }[transition.form]
            pace += [f", in {transition.stages} stages"] * (transition.stages > 1)
            pace += [", with gamma noise ", *_value(model, transition.noise)] if transition.noise else []
        pace += [f", where {where_text(model, transition.where)}"] * bool(transition.where)
        rows.append([[transition.name], move, pace])
    return [Rows(rows, ("name", "move", f"rate per {model.time_unit}"))]


def _side(side: Side) -> Entry:
    terms = [[Signs(f"{n} ", rf"{n}\,")] * (n > 1) + [Name(name)] for name, n in side.items()]
    return listed(terms, Signs(" + ")) or [Signs("", r"\emptyset")]


def _definitions(model: Declaration) -> list[Piece]:
    rows = list(_values(model, model.derived).rows)
    used = all_uses(model, (name for value in model.values() for name in value_uses(model, value)))
    if "N" in used and definition(model, "N", at_start=True) is None:
        rows.append([[Name("N")], [EQUALS, total([Name(name) for name in model.compartments])]])
    return ["where", Rows(rows)] if rows else []


def _notation(model: Declaration) -> list[Piece]:
    """What the symbols mean that the equations bring in."""
    rows: list[list[Entry]] = [
        [[Name(name)], [EQUALS, total(list(stages)), ", its stages"]]
        for name, stages in states_of(model).items()
        if len(stages) > 1
    ]
    for transition in model.transitions.values():
        if isinstance(symbol := amount_of(model, transition), Indexed):
            rows.append([[symbol], [EQUALS, *_value(model, transition.amount)]])
    travel = list(travel_rates(model))
    rows += [[[travel_rate(m, "i,j")], [EQUALS, rate, f", along {m.along}"]] for m, rate in travel]
    notes = [f"Each equation holds for every {' and '.join(model.groups)}."] if model.groups else []
    trees = (written.tree for value in model.values() for written in expressions_in(value))
    if any(isinstance(node, Call) and node.op == "mix" for tree in trees for node in walk(tree)):
        notes.append("At the label i, mix(C, x) is the sum over every label j of C[i,j] times x at j.")
    if travel:
        notes.append(
            "m is the rate at which each person moves from the label i to another label j, worked out at i. "
            "In an equation, i is the cell's own label, and sums run over the other labels."
        )
    if any(t.where or (isinstance(t, Movement) and t.onward) for t in model.transitions.values()):
        notes.append("A 1 with a condition is 1 where that holds, and 0 elsewhere.")
    return [*[Rows(rows)] * bool(rows), *[" ".join(notes)] * bool(notes)]


def _values(model: Declaration, values: Mapping[str, Value]) -> Rows:
    return Rows([[[Name(name)], [EQUALS, *_value(model, value)]] for name, value in values.items()])


def _value(model: Declaration, value: Value) -> Entry:
    if isinstance(value, Written):
        return [value.tree]
    if isinstance(value, Part):
        return [*_value(model, value.value), f" where {where_text(model, value.where)}, else 0"]
    if isinstance(value, Grid):
        return [_grid(value, ()) + (f" by {' x '.join(value.by)}" if value.by else "")]
    if len(value.times) > _MAX_LISTED:
        points: Entry = [
            f"a table of {len(value.times):,} times from {value.times[0]:g} to {value.times[-1]:g}"
        ]
    else:
        pairs = zip(value.values, value.times, strict=True)
        points = listed([[*_value(model, entry), f" at {time:g}"] for entry, time in pairs])
    repeat = f", repeating every {value.period:g}" if value.period else ""
    return [*points, ("; linear" if value.linear else "; held") + f" in between{repeat}"]


def _grid(grid: Grid, index: tuple[int, ...]) -> str:
    if grid.numbers.size > 2 * _MAX_LISTED:
        return f"{' x '.join(map(str, grid.numbers.shape))} values"
    part = grid.numbers[index]
    if np.ndim(part):
        return f"[{', '.join(_grid(grid, (*index, k)) for k in range(len(part)))}]"
    return to_text(grid.formulas[index].tree) if index in grid.formulas else f"{part:.10g}"


def _shortened(labels: Sequence[str]) -> str:
    if len(labels) <= _MAX_LISTED:
        return ", ".join(labels)
    return f"{', '.join(labels[:3])}, ..., {labels[-1]} ({len(labels):,} labels)"


def _event(model: Declaration, event: Event) -> list[Entry]:
    def side(name: str | None) -> Entry:
        return _side({name: 1} if name else {})

    when: Entry = ["at ", *listed([[time.tree] for time in event.at])]
    if event.when:
        when = ["whenever " if event.repeat else "once, when ", event.when.tree]
    acts = [["set ", Name(name), " to ", *_value(model, value)] for name, value in event.settings.items()]
    for move in event.transfers:
        acts.append(["move ", *side(move.source), _ARROW, *side(move.target), " : ", move.amount.tree])
    where = [f", where {where_text(model, event.where)}"] * bool(event.where)
    return [[event.label], when, [*listed(acts), *where]]


def _observation(observation: Observation) -> list[Entry]:
    law = [observation.law, *bracketed([[argument.tree] for argument in observation.arguments])]
    return [[observation.name], [*law, f", over {observation.interval:g}" if observation.interval else ""]]


def _scenario(model: Declaration, name: str, keys: Mapping[str, Any]) -> list[list[Entry]]:
    read = ValueReader(model.source, model.groups, model.start_date, model.time_unit)
    key = ("scenarios", name)
    changes: list[Entry] = [
        ["set ", Name(given), " to ", *_value(model, read.value(value, key, timed=True))]
        for given, value in keys.get("set", {}).items()
    ]
    without = keys.get("without", [])
    changes += [[f"without {label}"] for label in (without if isinstance(without, list) else [without])]
    for k, raw in enumerate(keys.get("events", [])):
        _, when, acts = _event(model, read_event(read, (*key, k), raw, model.compartments, model.parameters))
        changes.append([*when, ": ", *acts])
    return [[["" if k else name], change] for k, change in enumerate(changes or [["no change"]])]


_PARTS: dict[str, tuple[str, Callable[[Declaration], list[Piece]]]] = {
    "transitions": ("Transitions", _transitions),
    "odes": ("Differential equations", equations.odes),
    "probabilities": ("Transition probabilities", equations.probabilities),
    "forward": ("Forward equation", equations.forward),
}
