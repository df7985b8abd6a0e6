"""A model as SBML Level 3 Version 2: its continuous-time chain, with groups and stages written out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from epimarkov._errors import LimitError, SettingError
from epimarkov._expressions.algebra import per_person, times, total
from epimarkov._expressions.tree import ONE, ZERO, Call, Expression, Name, Number, call, names_in
from epimarkov._language.words import Message, Text, printable
from epimarkov._model.model import Model, system_of
from epimarkov._sbml.annotation import annotation_of, seconds_in
from epimarkov._sbml.document import library
from epimarkov._sbml.from_mathml import minus
from epimarkov._sbml.quantities import Quantities, plain_id
from epimarkov._sbml.to_mathml import CLOCK
from epimarkov._system.drifting import refuse_drift
from epimarkov._system.system import MAX_RATE, Event, Kind, System
from epimarkov._system.timeline import start

MAX_REACTIONS = 10_000
MAX_VALUES = 100_000
_FROM_THE_INSTANT = ({">": ">=", "<=": "<"}, {"<": "<=", ">=": ">"})


def sbml_text(model: Model) -> str:
    sbml = library()
    refuse_drift(system_of(model), "drift.sbml")
    _check(system_of(model))
    quantities = Quantities(model)
    system = quantities.system
    document = sbml.SBMLDocument(3, 2)
    out = document.createModel()
    reactions = _reaction_ids(quantities)
    home = quantities.names.fresh("population")
    _fill(out, Id=quantities.names.fresh(plain_id(model.name)), Name=printable(model.name))
    _fill(out, SubstanceUnits="item", ExtentUnits="item")
    _fill(out.createCompartment(), Id=home, Size=1.0, Constant=True)
    if seconds := seconds_in(model.time_unit):
        unit = _fill(out.createUnitDefinition(), Id="time_unit").createUnit()
        _fill(unit, Kind=sbml.UNIT_KIND_SECOND, Exponent=1, Scale=0, Multiplier=float(seconds))
        out.setTimeUnits("time_unit")
    for state, id in enumerate(quantities.species):
        species = _fill(out.createSpecies(), Id=id, Name=printable(system.state_labels[state]))
        _fill(species, Compartment=home, InitialAmount=float(quantities.values[state]), Constant=False)
        _fill(species, HasOnlySubstanceUnits=True, BoundaryCondition=False)
        if not isinstance(quantities.starts[state], Number):
            _fill(out.createInitialAssignment(), Symbol=id, Math=quantities.math(quantities.starts[state]))
    for copy, id in enumerate(reactions):
        _write_reaction(out, quantities, copy, id)
    for position, event in enumerate(system.events):
        _write_event(out, quantities, event, len(system.events) - position)
    for id, quantity in quantities.parameters.items():
        parameter = _fill(out.createParameter(), Id=id, Name=printable(quantity.label))
        parameter.setConstant(id not in quantities.varying)
        if quantity.ruled:
            _fill(out.createAssignmentRule(), Variable=id, Math=quantities.math(quantity.formula))
        elif isinstance(quantity.formula, Number):
            parameter.setValue(quantity.formula.value)
        else:
            _fill(out.createInitialAssignment(), Symbol=id, Math=quantities.math(quantity.formula))
    out.setAnnotation(annotation_of(_other_keys(model, quantities, reactions)))
    return sbml.writeSBMLToString(document)


def _fill(element: Any, **attributes: Any) -> Any:
    for name, value in attributes.items():
        status = getattr(element, f"set{name}")(value)
        assert not status, f"libSBML refused the {name} of a {element.getElementName()}"
    return element


def _check(system: System) -> None:
    copies = system.transitions
    if (
        len(copies) > MAX_REACTIONS
        or len(system.literals) + sum(x.size for x in system.named.values()) > MAX_VALUES
    ):
        message = Message("sbml.export.too_large", reactions=MAX_REACTIONS, values=MAX_VALUES)
        raise LimitError(message, "too-large", Message("sbml.export.too_large_hint"))
    if system.noises and system.noises.declared:
        hint = Message("noise.sbml_hint")
        raise SettingError(Message("noise.sbml"), "sbml-unsupported", hint, system.noises.place)
    certain = start(system, whole=False)[copies.pace, 0] >= MAX_RATE
    for faulty, what, advice in (
        (copies.kind == Kind.STAY, Message("sbml.export.stay"), Message("sbml.export.stay_hint")),
        (copies.noise >= 0, Text("sbml.export.noise"), Message("sbml.export.noise_hint")),
        (
            certain & (copies.kind != Kind.RATE),
            Message("sbml.export.certain"),
            Message("sbml.export.certain_hint"),
        ),
    ):
        if faulty.any():
            name = system.name_of(faulty.argmax())
            place = system.places.get(("transitions", name))
            raise SettingError(
                Message("sbml.export.unsupported", name=name, what=what), "sbml-unsupported", advice, place
            )


def _reaction_ids(quantities: Quantities) -> list[str]:
    """The transition's name and cell, or the states that it links where it has several copies there."""
    system, copies = quantities.system, quantities.system.transitions
    sharing = Counter(copies.counter.tolist())
    ids = []
    for copy, counter in enumerate(copies.counter.tolist()):
        label = system.cell_label(int(copies.cell[copy]))
        if counter < 0 or sharing[counter] > 1:
            label = "_" + "_to_".join(quantities.species[state] for state, _ in copies.changes[copy])
        ids.append(quantities.names.fresh(plain_id(system.name_of(copy) + label)))
    return ids


def _write_reaction(out: Any, quantities: Quantities, copy: int, id: str) -> None:
    copies = quantities.system.transitions
    rate = quantities.tree(int(copies.pace[copy]))
    if copies.per_person[copy]:
        rate = times(rate, quantities.tree(int(copies.source[copy])))
    # Nothing in SBML stops a reaction whose source is empty, unless its rate does.
    for present in [quantities.tree(slot) for slot, _ in copies.needs[copy]]:
        if not isinstance(present, Name) or per_person(rate, present) == call("/", rate, present):
            rate = call("if", call(">", present, 0), rate, 0)
    reaction = _fill(out.createReaction(), Id=id, Reversible=False)
    changed = {quantities.species[state]: people for state, people in copies.changes[copy]}
    for species, people in changed.items():
        reference = reaction.createProduct() if people > 0 else reaction.createReactant()
        _fill(reference, Species=species, Stoichiometry=float(abs(people)), Constant=True)
    for name in names_in(rate):
        if name not in changed and name not in quantities.parameters and name != CLOCK.text:
            _fill(reaction.createModifier(), Species=name)
    _fill(reaction.createKineticLaw(), Math=quantities.math(rate))


def _write_event(out: Any, quantities: Quantities, event: Event, priority: int) -> None:
    label = str(event.name).removeprefix("event '").removesuffix("'")
    assignments = dict(_assignments(quantities, event))
    if event.condition is None:
        distinct = {quantities.values[slot]: int(slot) for slot in event.times}
        triggers: list[Expression] = [call(">=", CLOCK, quantities.tree(slot)) for slot in distinct.values()]
    else:
        trigger = _from_the_instant(quantities.tree(event.condition))
        if not event.repeat:
            fired = quantities.add(f"{label}_fired", ZERO)
            trigger, assignments[fired.text] = call("and", call("==", fired, 0), trigger), ONE
        triggers = [trigger]
    for trigger in triggers:
        written = _fill(out.createEvent(), Id=quantities.names.fresh(plain_id(label)), Name=printable(label))
        written.setUseValuesFromTriggerTime(False)
        _fill(
            written.createTrigger(),
            InitialValue=False,
            Persistent=False,
            Math=quantities.math(trigger, condition=True),
        )
        _fill(written.createPriority(), Math=quantities.math(Number(priority)))
        for id, value in assignments.items():
            _fill(written.createEventAssignment(), Variable=id, Math=quantities.math(value))


def _from_the_instant(tree: Expression) -> Expression:
    """Our `t > 30` holds at the output at 30 too."""
    if not isinstance(tree, Call):
        return tree
    op = tree.op
    if CLOCK in tree.args[:2]:
        op = _FROM_THE_INSTANT[tree.args.index(CLOCK)].get(op, op)
    return Call(op, tuple(map(_from_the_instant, tree.args)))


def _assignments(quantities: Quantities, event: Event) -> Iterator[tuple[str, Expression]]:
    for pin, slot in zip(event.settings.tolist(), event.new_values.tolist(), strict=True):
        if pin not in quantities.setters:
            continue  # It keeps an initial count, which SBML does by itself.
        id, is_set = quantities.setters[pin]
        yield id, quantities.tree(slot)
        if is_set:
            yield is_set, ONE
    # Each move is capped by what the moves before it left.
    now: dict[int, Expression] = {}
    for move in event.moves:
        for cell, slot in enumerate(move.amounts.tolist()):
            moved = quantities.tree(slot)
            if move.sources is not None:
                stages = {k: now.get(k) or quantities.tree(k) for k in move.sources[cell].tolist()}
                present = quantities.small(total(list(stages.values())))
                moved = quantities.small(call("min", moved, present))
                for state, count in stages.items():
                    share = ONE if len(stages) == 1 else quantities.apply("/", count, present)
                    left = (
                        minus(count, moved)
                        if share == ONE
                        else call("max", minus(count, call("*", moved, share)), 0)
                    )
                    now[state] = quantities.small(left)
            if move.targets is not None:
                state = int(move.targets[cell])
                now[state] = quantities.small(call("+", now.get(state) or quantities.tree(state), moved))
    yield from ((quantities.species[state], tree) for state, tree in now.items())


def _other_keys(model: Model, quantities: Quantities, reactions: list[str]) -> dict[str, Any]:
    system, copies = quantities.system, quantities.system.transitions
    infections = [system.transition_names.index(name) for name in system.infections]
    counted = np.isin(copies.declared, infections) & (copies.counter >= 0)
    susceptible = [state for name in model.susceptible for state in system.compartments[name].ravel()]
    # The methods that step give cells, chances and counts a meaning that their expanded rates do not have.
    alike = not model.groups and (copies.kind == Kind.RATE).all()
    keys = {
        "description": model.description,
        "time_unit": model.time_unit,
        "start_date": model.start_date,
        "infected": [quantities.species[state] for state in system.infected_states],
        "susceptible": [quantities.species[state] for state in susceptible],
        "infections": [reactions[copy] for copy in np.flatnonzero(counted)],
        "run": {key: value for key, value in model.run.items() if alike or key in ("until", "every")},
    }
    return {key: value for key, value in keys.items() if value}
