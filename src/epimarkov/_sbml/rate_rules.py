"""Rate rules as a model's [odes], whose terms are paired into transitions."""

from __future__ import annotations

import math
from typing import Any

from epimarkov._errors import ModelError
from epimarkov._expressions.tree import Expression, Name, Number, replace_leaves
from epimarkov._language.words import Message
from epimarkov._model.declaration import Transition, Written
from epimarkov._model.model import Model, declaration_of
from epimarkov._model.odes.section import PairingQuestion
from epimarkov._sbml.document import unsupported
from epimarkov._sbml.events import as_key
from epimarkov._sbml.from_mathml import TIME
from epimarkov._sbml.symbols import Symbols


def with_rate_rules(symbols: Symbols, keys: dict[str, Any]) -> dict[str, Any]:
    """Beside reactions, the rules are written as the transitions that they come to."""
    _check_sizes(symbols)

    def spelt(leaf: Expression) -> Expression:
        """Equations leave the name pi to a parameter."""
        return Number(math.pi) if leaf == Name("pi") and "pi" not in symbols.elements else leaf

    odes = {name: as_key(replace_leaves(tree, spelt)) for name, tree in symbols.slopes.items()}
    ruled = {key: value for key, value in keys.items() if key not in ("transitions", "infections")}
    ruled["odes"] = dict.fromkeys(symbols.counts, 0) | odes
    if "transitions" in keys and not any(odes.values()):
        return keys
    model = _paired(ruled)
    _check_signs(symbols, model)
    if "transitions" not in keys:
        return ruled
    paired = {symbols.names.fresh(name): text for name, text in model.transitions.items()}
    return keys | {"transitions": keys["transitions"] | paired}


def _paired(keys: dict[str, Any]) -> Model:
    """Species that lose the same term to one product react together. The keys gain `pairs` to say so."""
    while True:
        try:
            return Model(**keys)
        except PairingQuestion as asked:
            if "+" not in asked.answers[0][0]:
                hint = Message("sbml.symbol.pairing_hint")
                raise ModelError(asked.message, asked.code, hint, asked.place) from None
            keys["pairs"] = [*keys.get("pairs", []), *asked.answers[0]]


def _check_sizes(symbols: Symbols) -> None:
    changing = symbols.following([TIME.text, *symbols.counts])
    for rule in symbols.rate_rules.values():
        size = symbols.size_of(rule.getVariable(), rule)
        if size is not None and changing & symbols.sources([size]):
            raise unsupported(rule, Message("sbml.symbol.resized"), Message("sbml.symbol.resized_hint"))


def _check_signs(symbols: Symbols, model: Model) -> None:
    """A count stops at 0. What is no species may be meant to go on below it."""
    for move in declaration_of(model).transitions.values():
        assert isinstance(move, Transition)
        assert isinstance(move.amount, Written)
        for name in move.losses - symbols.sources([move.amount.tree]):
            rule = symbols.rate_rules[name]
            if symbols.elements[rule.getVariable()].getElementName() != "species":
                hint = Message("sbml.symbol.signed_hint")
                raise unsupported(rule, Message("sbml.symbol.signed"), hint)
