"""What each id of an SBML model becomes: a compartment, a parameter or a derived value.

A species is held as its amount. In formulas its id means amount / size, unless it has only substance units.
"""

from __future__ import annotations

import graphlib
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from epimarkov._errors import ModelError
from epimarkov._expressions.algebra import times
from epimarkov._expressions.tree import ZERO, Call, Expression, Name, Number, call, names_in, replace_leaves
from epimarkov._expressions.values import evaluate
from epimarkov._language.words import Message
from epimarkov._model.readers.sections import RESERVED
from epimarkov._sbml.document import invalid, unsupported
from epimarkov._sbml.from_mathml import TIME, MathReader, number
from epimarkov._sbml.naming import Names

_KEYWORDS = (*RESERVED, "and", "or", "not")


class Symbols:
    """
    counts : the initial amount of each species that no assignment rule sets, and of what has a rate rule
    slopes, rate_rules : the rate of change of each count that has a rate rule, and that rule
    formulas : the definition of every other name
    initial : the formulas that hold at time 0 only
    settable : the names that events assign to
    fixed : names whose values went into a stoichiometry, and so must not be changed
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self.counts: dict[str, Expression] = {}
        self.formulas: dict[str, Expression] = {}
        self.slopes: dict[str, Expression] = {}
        self.rate_rules: dict[str, Any] = {}
        self.initial: set[str] = set()
        self.fixed: set[str] = set()
        self.elements = _elements(model)
        self.names = Names([*self.elements, *_KEYWORDS, "pi"])
        self.name = {
            id: self.names.fresh(f"{id}_") if id in _KEYWORDS or len(id) > 100 else id for id in self.elements
        }
        self.math = MathReader(model, lambda tree: self.define("part", tree))
        self._rules = _by_target(model.getListOfRules(), self.elements)
        self._assigned = _by_target(
            (a for a in model.getListOfInitialAssignments() if a.isSetMath()), self.elements
        )
        self._local_ids = Counter(
            local.getId() for reaction in model.getListOfReactions() for local in _locals(reaction)
        )
        self._rates: dict[str, Name] = {}
        self.settable = {
            self.name.get(assignment.getVariable(), "")
            for event in model.getListOfEvents()
            for assignment in event.getListOfEventAssignments()
        }
        for id, element in self.elements.items():
            if element.getElementName() != "reaction":
                self._declare(id, element)

    def define(self, wish: str, tree: Expression) -> Name:
        name = self.names.fresh(wish)
        self.formulas[name] = tree
        return Name(name)

    def has_rule(self, id: str) -> bool:
        return id in self._rules

    def read(self, element: Any, owner: Any = None, local: Mapping[str, Name] | None = None) -> Expression:
        def meaning(id: str) -> Expression:
            return (local or {}).get(id) or self._meaning(id, element if owner is None else owner)

        return self.math.read(element, meaning, owner)

    def size_of(self, id: str, user: Any) -> Expression | None:
        """What turns the id's value in formulas into an amount, if it is a concentration."""
        element = self.elements[id]
        if element.getElementName() != "species" or element.getHasOnlySubstanceUnits():
            return None
        home = self.elements.get(element.getCompartment())
        if home is not None and home.getElementName() == "compartment":
            flat = home.getSpatialDimensionsAsDouble() == 0
            if flat and not (self.model.getLevel() > 2 and self._has_value(home)):
                return None
        return self._meaning(element.getCompartment(), user)

    def as_stored(self, id: str, value: Expression, user: Any) -> Expression:
        size = self.size_of(id, user)
        return value if size is None else times(value, size)

    def law(self, reaction: Any) -> Expression:
        """The reaction's rate. A local parameter keeps its id unless something else has it too."""
        if reaction.getKineticLaw() is None:
            raise unsupported(reaction, Message("sbml.symbol.no_law"), Message("sbml.symbol.no_law_hint"))
        local = {}
        for parameter in _locals(reaction):
            id = parameter.getId()
            if not parameter.isSetValue():
                raise invalid(
                    parameter, Message("sbml.symbol.no_value"), Message("sbml.symbol.no_value_hint")
                )
            shared = id in self.elements or self._local_ids[id] > 1
            wish = f"{reaction.getId()}_{id}" if shared else f"{id}_" if id in _KEYWORDS else id
            local[id] = self.define(wish, number(parameter.getValue()))
        return self.read(reaction.getKineticLaw(), reaction, local)

    def rate_of(self, reaction: str) -> Name:
        """The name of a reaction's rate. `name_rates` defines it."""
        if reaction not in self._rates:
            self._rates[reaction] = Name(self.names.fresh(f"{reaction}_rate"))
        return self._rates[reaction]

    def name_rates(self, laws: Mapping[str, Expression]) -> None:
        self.formulas |= {name.text: laws[reaction] for reaction, name in self._rates.items()}

    def order(self) -> list[str]:
        """The formulas, each after those that it uses."""
        uses = {name: names_in(tree) for name, tree in self.formulas.items()}
        try:
            return [name for name in graphlib.TopologicalSorter(uses).static_order() if name in uses]
        except graphlib.CycleError as error:
            cycle = " -> ".join(error.args[1][:12])
            raise ModelError(
                Message("sbml.symbol.cycle", cycle=cycle), "cycle", Message("sbml.symbol.cycle_hint")
            ) from None

    def following(self, roots: Iterable[str]) -> set[str]:
        """These names and those that change with them during a run."""
        found = set(roots)
        for name in self.order():
            if name not in self.initial and found.intersection(names_in(self.formulas[name])):
                found.add(name)
        return found

    def sources(self, trees: Iterable[Expression]) -> set[str]:
        """The names whose present values these formulas read, however indirectly."""
        found, pending = set(), [name for tree in trees for name in names_in(tree)]
        while pending:
            if (name := pending.pop()) not in found:
                found.add(name)
                if name in self.formulas and name not in self.initial:
                    pending += names_in(self.formulas[name])
        return found

    def constant(self, tree: Expression) -> float:
        """The value, for good; or NaN if it could change during a run."""
        values: dict[str, float] = {}

        def value(part: Expression) -> float:
            for name in names_in(part):
                if name not in values:
                    values[name] = math.nan
                    if name in self.formulas and name not in self.settable:
                        values[name] = value(self.formulas[name])
            unknown = any(math.isnan(values[name]) for name in names_in(part)) or has_rate_of(part)
            return math.nan if unknown else float(evaluate(part, names=values))

        found = value(tree)
        self.fixed.update(values)
        return found

    def anchor_initial_values(self) -> None:
        """Make each initial assignment read the time and the amounts as they are at the start."""
        moving = self.following([TIME.text, *self.counts])
        pending = [name for name in self.formulas if name in self.initial]
        starts: dict[str, Name] = {}

        def at_start(leaf: Expression) -> Expression:
            if not isinstance(leaf, Name) or leaf.text not in moving:
                return leaf
            if leaf == TIME:
                return ZERO
            name = leaf.text
            if name in self.counts:
                return call("initial", leaf)
            if name not in starts:
                starts[name] = self.define(f"initial_{name}", self.formulas[name])
                self.initial.add(starts[name].text)
                pending.append(starts[name].text)
            return starts[name]

        while pending:
            name = pending.pop()
            self.formulas[name] = replace_leaves(self.formulas[name], at_start)

    def _meaning(self, id: str, user: Any) -> Expression:
        element = self.elements.get(id)
        if element is None:
            raise invalid(user, Message("sbml.symbol.undeclared", name=id[:100]))
        if element.getElementName() == "reaction":
            return self.rate_of(id)
        if not self._has_value(element):
            raise invalid(
                user, Message("sbml.symbol.needs", name=id), Message("sbml.symbol.needs_hint", name=id)
            )
        size = self.size_of(id, user)
        return Name(self.name[id]) if size is None else call("/", Name(self.name[id]), size)

    def _has_value(self, element: Any) -> bool:
        id = element.getId()
        ruled = id in self._rules and self._rules[id].isAssignment()
        return ruled or id in self._assigned or not math.isnan(_attribute(element))

    def _declare(self, id: str, element: Any) -> None:
        name, rule, species = self.name[id], self._rules.get(id), element.getElementName() == "species"
        if rule is not None and rule.isAssignment():
            if id in self._assigned or name in self.settable:
                raise invalid(element, Message("sbml.symbol.ruled"))
            self.formulas[name] = self.as_stored(id, self.read(rule), rule)
            return
        if id in self._assigned:
            start = self.as_stored(id, self.read(self._assigned[id]), element)
        elif not self._has_value(element):
            if species or rule is not None or name in self.settable:
                raise invalid(element, Message("sbml.symbol.no_start"), Message("sbml.symbol.no_value_hint"))
            return
        elif species and not element.isSetInitialAmount():
            start = Number(element.getInitialConcentration())
            start = ZERO if start == ZERO else times(start, self._meaning(element.getCompartment(), element))
        else:
            start = number(_attribute(element))
        if rule is not None and self._is_clock(name, element, slope := self.read(rule)):
            first = self.define(f"initial_{name}", start)
            self.initial.add(first.text)
            self.formulas[name] = call("+", first, call("*", slope, TIME))
        elif rule is not None:
            self.counts[name], self.slopes[name] = start, self.as_stored(id, slope, rule)
            self.rate_rules[name] = rule
        elif species:
            self.counts[name] = start
        else:
            self.formulas[name] = start
            self.initial.add(name)

    def _is_clock(self, name: str, element: Any, slope: Expression) -> bool:
        """A parameter that changes at a constant rate is a function of time."""
        used = [self.elements.get(id) for id in names_in(slope)]
        steady = all(e is not None and e.getElementName() == "parameter" and e.getConstant() for e in used)
        return element.getElementName() == "parameter" and name not in self.settable and steady


def has_rate_of(tree: Expression) -> bool:
    return isinstance(tree, Call) and (tree.op == "rateOf" or any(map(has_rate_of, tree.args)))


def _attribute(element: Any) -> float:
    match element.getElementName():
        case "species" if element.isSetInitialAmount():
            return element.getInitialAmount()
        case "species":
            return element.getInitialConcentration() if element.isSetInitialConcentration() else math.nan
        case "compartment":
            return element.getSize() if element.isSetSize() else math.nan
        case "parameter":
            return element.getValue() if element.isSetValue() else math.nan
    return element.getStoichiometry()


def _locals(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    return [] if law is None else [law.getParameter(k) for k in range(law.getNumParameters())]


def _elements(model: Any) -> dict[str, Any]:
    reactions = list(model.getListOfReactions())
    references = [
        reference
        for reaction in reactions
        for reference in (*reaction.getListOfReactants(), *reaction.getListOfProducts())
        if reference.isSetId() and model.getLevel() > 2
    ]
    found: dict[str, Any] = {}
    lists = (model.getListOfSpecies(), model.getListOfParameters(), model.getListOfCompartments())
    for element in (*(element for part in lists for element in part), *reactions, *references):
        if found.setdefault(element.getId(), element) is not element:
            raise invalid(element, Message("sbml.symbol.taken"))
    return found


def _by_target(setters: Iterable[Any], elements: Mapping[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for setter in setters:
        kind = setter.getElementName()
        if kind == "algebraicRule":
            raise unsupported(setter, Message("sbml.symbol.algebraic"), Message("sbml.symbol.algebraic_hint"))
        id = setter.getSymbol() if kind == "initialAssignment" else setter.getVariable()
        if id in found or id not in elements or elements[id].getElementName() == "reaction":
            raise invalid(setter, Message("sbml.symbol.bad_target"))
        found[id] = setter
    return found
