"""An SBML file as an ordinary model, by way of the keys of a model file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from epimarkov._errors import Error, LimitError, ModelError, Place
from epimarkov._expressions.tree import Expression, call, names_in
from epimarkov._language.words import Message
from epimarkov._methods import ODE
from epimarkov._model.model import Model, system_of
from epimarkov._sbml.annotation import annotated_keys
from epimarkov._sbml.document import read_document, unsupported
from epimarkov._sbml.events import Event, EventWriter, as_key, read_events
from epimarkov._sbml.rate_rules import with_rate_rules
from epimarkov._sbml.reactions import Reaction, read_reaction, transitions_of, with_rates_of_change
from epimarkov._sbml.symbols import Symbols
from epimarkov._system.timeline import start

_INFINITIES = (call("/", 1, 0), call("/", -1, 0))


def model_from_sbml(text: str, file: str, name: str) -> Model:
    try:
        document = read_document(text)
        keys = _keys(document.getModel(), name)
        model = Model(**keys)
        _check_directions(model)
    except RecursionError:
        hint = Message("sbml.file.too_deep_hint")
        raise LimitError(Message("sbml.file.too_deep"), "too-deep", hint, Place(file=file)) from None
    except Error as error:
        error.place = replace(error.place or Place(), file=file)
        raise
    if "method" not in model.run and any(isinstance(count, float) for count in model.compartments.values()):
        return Model(**keys | {"run": {**keys.get("run", {}), "method": ODE.name}})
    return model


def _keys(model: Any, name: str) -> dict[str, Any]:
    for constraint in model.getListOfConstraints():
        if constraint.isSetMath():
            raise unsupported(
                constraint, Message("sbml.file.constraint"), Message("sbml.file.constraint_hint")
            )
    symbols = Symbols(model)
    reactions = {r.getId(): read_reaction(symbols, r) for r in model.getListOfReactions()}
    events = list(read_events(symbols))
    _write_out_rates(symbols, reactions, events)
    symbols.anchor_initial_values()
    transitions = transitions_of(symbols, reactions)
    if not transitions and not symbols.slopes:
        raise unsupported(model, Message("sbml.file.no_reaction"), Message("sbml.file.no_reaction_hint"))
    scheduled = EventWriter(symbols).keys(events)
    derived = _derived(symbols)
    noted = annotated_keys(model, symbols.counts, transitions)
    run = noted.pop("run", {})
    wanted = run.pop("also_record", None)
    species = {symbols.name[one.getId()] for one in model.getListOfSpecies()}
    shown = [n for n in symbols.formulas if n in species or (isinstance(wanted, list) and n in wanted)]
    keys = {
        "name": model.getName() or model.getId() or name,
        **noted,
        "compartments": {name: as_key(tree) for name, tree in symbols.counts.items()},
        "parameters": {name: as_key(tree) for name, tree in symbols.formulas.items() if name not in derived},
        "derived": {name: as_key(tree) for name, tree in symbols.formulas.items() if name in derived},
        "transitions": transitions,
        "events": scheduled,
        "run": run | ({"also_record": shown} if shown else {}),
    }
    keys = {key: value for key, value in keys.items() if value}
    return with_rate_rules(symbols, keys) if symbols.slopes else keys


def _write_out_rates(symbols: Symbols, reactions: Mapping[str, Reaction], events: Sequence[Event]) -> None:
    """Define what formulas take from reactions: their rates, and the rates of change of species."""

    def written(tree: Expression) -> Expression:
        return with_rates_of_change(symbols, reactions, tree)

    for trees in (symbols.counts, symbols.formulas, symbols.slopes, *(event.values for event in events)):
        trees.update({name: written(tree) for name, tree in trees.items()})
    for event in events:
        event.trigger, event.priority = written(event.trigger), event.priority and written(event.priority)
    for reaction in reactions.values():
        reaction.law = written(reaction.law)
    symbols.name_rates({id: reaction.law for id, reaction in reactions.items()})


def _derived(symbols: Symbols) -> set[str]:
    """What follows the counts, and what cannot be a parameter that users change."""
    found = symbols.fixed | symbols.following(symbols.counts)
    for name in symbols.order():
        tree = symbols.formulas[name]
        if tree in _INFINITIES or found.intersection(names_in(tree)) - symbols.counts.keys():
            found.add(name)
    for name in found & symbols.settable & symbols.initial:
        problem = Message("sbml.file.unsettable", name=name)
        raise unsupported(symbols.model, problem, Message("sbml.file.unsettable_hint"))
    return found


def _check_directions(model: Model) -> None:
    """A negative rate stops a run, unless its source is empty. So that case is looked for at the start."""
    system = system_of(model)
    values, copies = start(system, whole=False)[:, 0], system.transitions
    backwards = ~copies.per_person & (values[copies.pace] < 0)
    if backwards.any():
        name = system.name_of(np.argmax(backwards))
        hint = Message("sbml.file.negative_hint")
        raise ModelError(Message("sbml.file.negative", name=name), "sbml-unsupported", hint)
