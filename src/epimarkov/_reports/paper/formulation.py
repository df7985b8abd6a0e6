"""The sections that set out a model: its assumptions and values, its ODEs and its Markov chain."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from epimarkov._expressions.printing import to_latex
from epimarkov._expressions.tree import Number
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message, own_words
from epimarkov._model.declaration import Declaration, Grid, Part, Transition, Value, Written
from epimarkov._model.model import Model, declaration_of
from epimarkov._model.names import all_uses, timed_names, value_uses
from epimarkov._model.printing import equations
from epimarkov._model.printing.chain_equations import binomial_chances, chain_binomial
from epimarkov._model.printing.description import parts_apart
from epimarkov._model.printing.flows import flows_of
from epimarkov._model.printing.in_people import in_people
from epimarkov._model.printing.indexed_law import IndexedLaw
from epimarkov._model.printing.notation import Piece, Rows, phrase
from epimarkov._model.process import Process
from epimarkov._reports.blocks import Block, Formula, Items, Plot, Subheading, Table
from epimarkov._reports.of_model import flow_alt
from epimarkov._reports.paper.assumptions import assumptions_of
from epimarkov._reports.paper.references import Bibliography
from epimarkov._reports.paper.wording import (
    DT,
    blocks_of,
    inline,
    number,
    prose,
    sentence,
    series,
    symbol,
    table_of,
)
from epimarkov._reports.spans import Joined, Math, Mention

_MOST_USES, _MOST_ENTRIES = 4, 6
_GENERAL = {
    False: r"\frac{dp_{x}(t)}{dt} = \sum_{k} a_{k}(x - v_{k})\,p_{x - v_{k}}(t) - p_{x}(t) \sum_{k} a_{k}(x)",
    True: r"p_{x}(t + \Delta t) = \sum_{y} p_{x,y}(\Delta t)\,p_{y}(t)",
}


def model_blocks(model: Model, estimated: Collection[str]) -> list[Block]:
    declared = declaration_of(model)
    parts = parts_apart(declared)
    blocks: list[Block] = [
        Subheading(sentence("heading.assumptions")),
        prose(sentence("assume.opening")),
        Items(assumptions_of(model), numbered=True),
        Subheading(sentence("heading.values")),
        prose(
            sentence("flow", figure=Mention("flow")),
            sentence("initial", table=Mention("initial")),
            sentence("parameters", table=Mention("parameters")) if declared.parameters else None,
            *parts.units,
        ),
        Plot("flow", flow_alt(model), sentence("flow_caption"), model, {"title": ""}),
    ]
    if declared.groups:
        blocks.append(table_of("groups", parts.groups, _columns("group", "labels")))
    for name, values, found, shown in (
        ("initial", declared.compartments, model.compartments, parts.initial),
        ("parameters", declared.parameters, model.parameters, parts.parameters),
    ):
        cells = {
            key: sentence("estimated", value=number(found[key]))
            if key in estimated and np.ndim(found[key]) == 0
            else _value(declared, key, value, found[key], inline(row[1][1:]))
            for (key, value), row in zip(values.items(), shown.rows, strict=True)
        }
        blocks += [_values(name, declared, values, cells)] if values else []
    if parts.definitions or parts.notation:
        blocks += [prose(sentence("definitions")), *blocks_of([*parts.definitions[1:], *parts.notation])]
    if declared.events:
        blocks.append(table_of("interventions", parts.events, _columns("event", "when", "effect")))
    return [*blocks, *blocks_of(parts.noise)]


def _columns(*keys: str) -> list[Any]:
    return [sentence(f"column.{key}") for key in keys]


def _value(model: Declaration, name: str, value: Value, found: Any, written: Joined) -> Any:
    """As it was written, and then as a number, unless time changes it."""
    if isinstance(value, Written) and isinstance(value.tree, Number):
        return Joined([number(value.tree.value, 12)])
    if isinstance(value, Grid) and not value.formulas and (matrix := _matrix(value.numbers, 12)):
        return Joined([matrix, sentence("by", groups=series(value.by)) if value.by else None])
    if not isinstance(value, Written | Grid | Part) or name in timed_names(model):
        return written
    numbers = np.asarray(found, float)
    if np.ptp(numbers) == 0:
        shown = number(float(numbers.flat[0]))
    elif len(model.groups) > 1 or not (shown := _matrix(numbers, 4)):
        return written
    exact = all(math.isclose(_rounded(each, 4), each, rel_tol=1e-12) for each in numbers.flat)
    return Joined([written, "=" if exact else "≈", shown])


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}") if abs(value) < 10**digits else float(round(value))


def _matrix(numbers: Floats, digits: int) -> Math | None:
    if numbers.ndim > 2 or max(numbers.shape, default=0) > _MOST_ENTRIES:
        return None
    rows = [[to_latex(Number(_rounded(each, digits))) for each in row] for row in np.atleast_2d(numbers)]
    return Math(r"\begin{pmatrix}" + r" \\ ".join(map(" & ".join, rows)) + r"\end{pmatrix}")


def _values(name: str, model: Declaration, values: Mapping[str, Value], cells: Mapping[str, Any]) -> Table:
    section = "compartments" if name == "initial" else name
    columns: dict[str, list[Any]] = {
        "symbol": [symbol(key) for key in values],
        "meaning": [own_words(model.source.comment((section, key))) for key in values],
        "value": list(cells.values()),
    }
    if name == "parameters":
        reads = {t.name: _read_by(model, t) for t in model.transitions.values()}
        reads |= {
            series.name: all_uses(model, [n for each in series.arguments for n in value_uses(model, each)])
            for series in model.observations.values()
        }
        users = [[user for user, names in reads.items() if key in names] for key in values]
        columns["used_in"] = [each[:_MOST_USES] + ["…"] * (len(each) > _MOST_USES) for each in users]
    kept = {key: column for key, column in columns.items() if any(column)}
    note = sentence("in_each_cell", table=Mention("groups")) if model.groups else ""
    return Table(
        name, sentence(f"table.{name}"), note, _columns(*kept), list(zip(*kept.values(), strict=True))
    )


def _read_by(model: Declaration, transition: Any) -> set[str]:
    noise = [transition.noise] if isinstance(transition, Transition) and transition.noise else []
    return all_uses(
        model, [name for value in (transition.amount, *noise) for name in value_uses(model, value)]
    )


def has_a_chain(process: Process) -> bool:
    """An ODE has none, with or without noise added to it."""
    only_noise = process.method.diffuses and declaration_of(process.model).demographic is False
    return process.method.random and not only_noise


def ode_blocks(process: Process, sources: Bibliography) -> list[Block]:
    """Nothing for a model with a fixed stay, which has no ODEs."""
    declared = declaration_of(process.model)
    if any(flow.rate is None for flow in flows_of(declared)):
        return []
    opening = sentence("odes.plain")
    if has_a_chain(process):
        opening = sentence(
            "odes.of_steps" if process.method.steps and process.method.whole else "odes.limit",
            source=sources.cite("limit"),
        )
    noisy = declared.noise or any(getattr(t, "noise", None) for t in declared.transitions.values())
    return [
        prose(sentence("odes.no_noise") if noisy else None, opening),
        *blocks_of(equations.odes(declared)[: 2 if _can_run_dry(declared) else 1]),
    ]


def _can_run_dry(model: Declaration) -> bool:
    """Whether some rate takes no account of how many are left in its source."""
    paced = [t for t in model.transitions.values() if isinstance(t, Transition) and t.form != "chance"]
    return any(t.form == "count" or set(t.losses) - _read_by(model, t) for t in paced)


def chain_blocks(process: Process, sources: Bibliography) -> list[Block]:
    """The transition probabilities and the forward equation: of the chain behind it, for a diffusion."""
    declared = declaration_of(process.model)
    counted, method = in_people(declared), process.method.behind or process.method
    blocks: list[Block] = [Subheading(phrase("heading.probabilities"))]
    if declared.population:
        definitions = parts_apart(counted).definitions[1:]
        blocks += blocks_of([phrase("in_people", population=declared.population), *definitions])
    timed = any(_read_by(declared, t) & timed_names(declared) for t in declared.transitions.values())
    in_time = sentence("chain.integral") if method.steps and (timed or declared.events) else None
    forward, where = None, sentence("chain.each_cell") if declared.groups else ""
    if method.chained:
        noisy = any(getattr(t, "noise", None) for t in declared.transitions.values())
        blocks += [
            prose(
                sentence(
                    "chain.binomial", table=Mention("transitions"), source=sources.cite("chain binomial")
                )
            ),
            table_of("transitions", parts_apart(counted).transitions),
        ]
        *draws, binomial = chain_binomial(counted, flows_of(counted))
        chances = binomial_chances(counted, flows_of(counted), process.model.infections, process.dt)
        drawn: list[Piece] = [Message("paper.chain.drawn"), *(Rows([row]) for row in chances)]
        blocks += blocks_of(
            [*draws, *drawn] if chances else [*draws, Message("paper.chain.any_draw"), binomial]
        )
        noise = sentence("chain.gamma", source=sources.cite("gamma noise")) if noisy else None
        blocks += [prose(in_time, noise)] if in_time or noise else []
    else:
        law = IndexedLaw(counted, method)
        opening = sentence(
            "chain.steps" if method.steps else "chain.instants",
            dt=DT,
            table=Mention("events"),
            where=where,
            source=sources.cite("chains"),
        )
        blocks += [
            prose(sentence("chain.behind") if process.method.diffuses else None, opening, in_time),
            table_of("events", law.events(), caption=phrase("equations.empty_source")),
            *blocks_of(law.probabilities()),
        ]
        forward = law.forward()
    blocks.append(Subheading(phrase("heading.forward")))
    kind = "steps" if method.steps else "instants"
    ending = [sentence("forward.between") if declared.events else None]
    ending += [sentence("forward.given_drift") if declared.drifts else None]
    if forward:
        closing = prose(sentence("forward.start"), *ending)
        return [*blocks, prose(sentence(f"forward.{kind}")), *blocks_of(forward), closing]
    stays = method.chained and any(t.form in ("after", "count") for t in declared.transitions.values())
    letters: dict[str, Any] = {
        "x": Math("x"),
        "y": Math("y"),
        "k": Math("k"),
        "a": Math("a_{k}"),
        "v": Math("v_{k}"),
    }
    letters |= {"step": Math(r"p_{x,y}(\Delta t)"), "table": Mention("events")}
    meaning = sentence(f"forward.general_{kind}", where=where, **letters)
    return [
        *blocks,
        prose(sentence(f"forward.{kind}")),
        Formula("", _GENERAL[method.steps]),
        prose(meaning, sentence("forward.memory") if stays else None, sentence("forward.start"), *ending),
    ]
