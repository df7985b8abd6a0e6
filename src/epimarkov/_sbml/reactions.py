"""From reactions to transitions.

A transition carries only the net change of the species that reactions can change. It cannot fire without
its source, so a catalyst or a boundary species that is 0 would otherwise stop it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from epimarkov._expressions.algebra import multiple, total
from epimarkov._expressions.printing import to_text
from epimarkov._expressions.tree import ZERO, Call, Expression, Name, Number, call, names_in
from epimarkov._language.words import Message
from epimarkov._model.readers.moves import MAX_AT_ONCE
from epimarkov._sbml.document import invalid, unsupported
from epimarkov._sbml.from_mathml import TIME, number
from epimarkov._sbml.symbols import Symbols


@dataclass
class Reaction:
    element: Any
    change: dict[str, int]
    law: Expression


def read_reaction(symbols: Symbols, reaction: Any) -> Reaction:
    if reaction.isSetFast() and reaction.getFast():
        raise unsupported(reaction, Message("sbml.reaction.fast"), Message("sbml.reaction.fast_hint"))
    net: dict[str, float] = {}
    for sign, side in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
        for reference in side:
            id = reference.getSpecies()
            species = symbols.elements.get(id)
            if species is None or species.getElementName() != "species":
                raise invalid(reaction, Message("sbml.reaction.no_species", name=id))
            if species.getBoundaryCondition():
                continue
            if species.getConstant() or symbols.has_rule(id):
                raise invalid(reaction, Message("sbml.reaction.constant", name=id))
            net[id] = net.get(id, 0.0) + sign * symbols.constant(_people(symbols, reaction, reference))
    for id, amount in net.items():
        if not (abs(amount) <= MAX_AT_ONCE and abs(amount - round(amount)) < 1e-12):
            size = Message("sbml.reaction.unknown_amount") if math.isnan(amount) else f"{amount:g}"
            hint = Message("sbml.reaction.amount_hint", most=MAX_AT_ONCE)
            raise unsupported(reaction, Message("sbml.reaction.amount", name=id, size=size), hint)
    change = {symbols.name[id]: round(amount) for id, amount in net.items() if round(amount)}
    if not change:
        symbols.rate_of(reaction.getId())
    return Reaction(reaction, change, symbols.law(reaction))


def _people(symbols: Symbols, reaction: Any, reference: Any) -> Expression:
    if reference.isSetStoichiometryMath():
        people = symbols.read(reference.getStoichiometryMath(), reaction)
    elif reference.getId() in symbols.elements and reference.getLevel() > 2:
        people = Name(symbols.name[reference.getId()])
    else:
        people = number(reference.getStoichiometry())
    species = symbols.elements[reference.getSpecies()]
    factor = species.getConversionFactor() or symbols.model.getConversionFactor()
    return call("*", people, Name(symbols.name.get(factor, ""))) if factor else people


def with_rates_of_change(symbols: Symbols, reactions: Mapping[str, Reaction], tree: Expression) -> Expression:
    """The tree with each rateOf written as a sum over the reactions."""
    if not isinstance(tree, Call):
        return tree
    if tree.op != "rateOf":
        return Call(tree.op, tuple(with_rates_of_change(symbols, reactions, arg) for arg in tree.args))

    def steady(name: str) -> bool:
        return name in symbols.initial or isinstance(symbols.formulas.get(name), Number)

    match tree.args[0]:
        case Name(name) if name in symbols.slopes:
            return with_rates_of_change(symbols, reactions, symbols.slopes[name])
        case Name(name) if name in symbols.counts:
            flows = ((r.change[name], id) for id, r in reactions.items() if name in r.change)
            return total([multiple(people, symbols.rate_of(id)) for people, id in flows])
        case Name(name) if steady(name):
            return ZERO
        case Call("/", (Name() as amount, Name(name) as size)) if steady(name):
            return call("/", with_rates_of_change(symbols, reactions, call("rateOf", amount)), size)
    problem = Message("sbml.reaction.rate_of", name=to_text(tree.args[0])[:100])
    raise unsupported(symbols.model, problem, Message("sbml.reaction.rate_of_hint"))


def transitions_of(symbols: Symbols, reactions: Mapping[str, Reaction]) -> dict[str, str]:
    moving = symbols.following([TIME.text, *symbols.counts])
    counted = symbols.following(symbols.counts)
    signed, signed_by_counts = _signed(symbols, moving), _signed(symbols, counted)
    found = {}
    for id, reaction in reactions.items():
        if not reaction.change:
            continue
        forward, backward = _unguarded(reaction), None
        if reaction.element.getReversible() and _can_turn(forward, moving, signed):
            # A factor in time alone, such as a season, is no way back. If it turns negative, the run stops.
            taken = {name for name, people in reaction.change.items() if people < 0}
            if _can_turn(forward, counted, signed_by_counts) or not taken <= symbols.sources([forward]):
                forward, backward = _split(symbols, reaction, forward, moving, signed)
        found[symbols.name[id]] = _transition(reaction.change, forward)
        if backward is not None:
            undone = {name: -people for name, people in reaction.change.items()}
            found[symbols.names.fresh(f"{id}_reverse")] = _transition(undone, backward)
    return found


def _signed(symbols: Symbols, moving: set[str]) -> set[str]:
    """The names whose sign can turn as these move."""
    signed: set[str] = set()
    for name in symbols.order():
        if name in moving and _can_turn(symbols.formulas[name], moving, signed):
            signed.add(name)
    return signed


def _transition(change: Mapping[str, int], rate: Expression) -> str:
    takes, gives = (
        " + ".join(f"{abs(n)} {name}" if abs(n) > 1 else name for name, n in change.items() if n * sign > 0)
        for sign in (-1, 1)
    )
    return " ".join(filter(None, [takes, "->", gives, ":", to_text(rate)]))


def _unguarded(reaction: Reaction) -> Expression:
    """The law without a test that its source has people, which every transition makes."""
    guards = [call(">", Name(name), 0) for name, people in reaction.change.items() if people < 0]
    law = reaction.law
    while isinstance(law, Call) and law.op == "if" and law.args[0] in guards and law.args[2] == ZERO:
        law = law.args[1]
    return law


def _can_turn(tree: Expression, moving: set[str], signed: set[str]) -> bool:
    """Whether the form of a rate lets it change its sign during a run."""
    if isinstance(tree, Name):
        return tree.text in signed
    if not isinstance(tree, Call) or not moving.intersection(names_in(tree)):
        return False
    if tree.op in ("neg", "log", "sin", "cos"):
        return True
    if tree.op == "+" and any(map(_has_minus, tree.args)):
        return True
    if tree.op not in ("+", "*", "/", "^", "if", "min", "max", "floor", "ceil") or _is_clipped(tree):
        return False
    parts = tree.args[1:] if tree.op == "if" else tree.args[:1] if tree.op == "^" else tree.args
    return any(_can_turn(part, moving, signed) for part in parts)


def _is_clipped(tree: Call) -> bool:
    return tree.op == "max" and ZERO in tree.args


def _has_minus(term: Expression) -> bool:
    if isinstance(term, Call):
        return term.op == "neg" or (term.op in ("*", "/") and any(map(_has_minus, term.args)))
    return isinstance(term, Number) and term.value < 0


def _split(
    symbols: Symbols, reaction: Reaction, law: Expression, moving: set[str], signed: set[str]
) -> tuple[Expression, Expression]:
    """A net rate as forward - backward, where the first reads a reactant and the second a product."""
    element = reaction.element

    def reads(terms: list[Expression], side: Any) -> bool:
        species = {symbols.name[reference.getSpecies()] for reference in side}
        sound = bool(terms) and not any(_can_turn(term, moving, signed) for term in terms)
        return sound and all(not species or species & symbols.sources([term]) for term in terms)

    def parts(tree: Expression) -> tuple[Expression, Expression]:
        if isinstance(tree, Name):
            return parts(symbols.formulas[tree.text])
        assert isinstance(tree, Call)
        turning = [_can_turn(arg, moving, signed) for arg in tree.args]
        if tree.op in ("*", "/") and turning == [True, False]:
            there, back = parts(tree.args[0])
            return call(tree.op, there, tree.args[1]), call(tree.op, back, tree.args[1])
        if tree.op == "*" and turning == [False, True]:
            there, back = parts(tree.args[1])
            return call("*", tree.args[0], there), call("*", tree.args[0], back)
        ahead, behind = ([term for term, plus in _terms(tree) if plus == wanted] for wanted in (True, False))
        if reads(ahead, element.getListOfReactants()) and reads(behind, element.getListOfProducts()):
            return total(ahead), total(behind)
        raise unsupported(
            element,
            Message("sbml.reaction.reversible"),
            Message("sbml.reaction.reversible_hint"),
        )

    return parts(law)


def _terms(tree: Expression, plus: bool = True) -> list[tuple[Expression, bool]]:
    if isinstance(tree, Call) and tree.op in ("+", "neg"):
        return [term for arg in tree.args for term in _terms(arg, plus == (tree.op == "+"))]
    return [(tree, plus)]
