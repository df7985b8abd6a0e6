"""Models written in shares of a population: telling one, and the slips that mix shares with people."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from epimarkov._errors import ModelError
from epimarkov._expressions.tree import COMPARISONS, Call, Expression, Name, Number, walk
from epimarkov._expressions.values import Floats
from epimarkov._language.words import Message, Words
from epimarkov._model.declaration import Declaration, Transition, Written
from epimarkov._model.names import all_uses, definition, direct_uses, reached, value_uses
from epimarkov._system.blocks import tidy
from epimarkov._system.system import System

# Shares are often rounded, or given as s = 1 and i = 0.01.
_WHOLE = 1.05
# Vectors may outnumber their hosts, so shares can add up to more than 1.
_MOST_SHARES = 10


def counts_people(model: Declaration, name: str) -> bool:
    """Whether the name is a compartment whose value is given as a number of people."""
    return name in model.compartments and model.population is None


def headcount_names(model: Declaration) -> set[str]:
    """The names that stand for a number of people: compartments, N, and sums and differences of them."""
    found = {*model.compartments, "N"}
    sums = {n: set(direct_uses(model, n)) for n in (*model.parameters, *model.derived) if adds_up(model, n)}
    while more := {name for name, uses in sums.items() if name not in found and uses <= found}:
        found |= more
    return found


def adds_up(model: Declaration, name: str) -> bool:
    """Whether the name's definition, if it has one, only adds and subtracts other names."""
    value = definition(model, name)
    return value is None or (isinstance(value, Written) and all(map(_only_adds, walk(value.tree))))


def _only_adds(node: Expression) -> bool:
    return isinstance(node, Name) or (isinstance(node, Call) and node.op in ("+", "neg", "sum", "initial"))


def looks_like_shares(model: Declaration, counts: Mapping[str, Floats]) -> bool:
    """Whether those who can turn into each other are never more than about 1, and come in parts of 1."""
    moves = [t for t in model.transitions.values() if isinstance(t, Transition)]
    links = [t.losses | t.gains for t in moves if t.losses]
    transfers = [move for event in model.events for move in event.transfers]
    seeded = {
        m.target for m in transfers if isinstance(m.amount.tree, Number) and 0 < m.amount.tree.value < 1
    }
    for name, count in counts.items():
        if name in seeded or (np.abs(count - np.rint(count)) > 1e-12).any():
            kin = reached([name], lambda one: (other for link in links if one in link for other in link))
            if all(counts[other].max() <= _WHOLE for other in (kin if len(kin) > 1 else counts)):
                return True
    return False


def missing_population(model: Declaration, subject: Words) -> ModelError:
    hint = (
        "errors.shares.misplaced_hint" if "population" in model.parameters else "errors.shares.missing_hint"
    )
    key = ("compartments", next(iter(model.compartments)))
    return model.source.error(
        key, Message("errors.shares.missing", subject=subject), "no-population", Message(hint)
    )


def check_shares(model: Declaration, system: System, values: Floats) -> None:
    """Refuse people where shares belong, and shares where people do. Of a population of 1 they are alike."""
    if model.population is None or model.population == 1:
        return
    shares = tidy(values[system.starts] / model.population)
    parameters = {name: values[system.named[name]] for name in model.parameters}
    if "population" in model.parameters:
        message = Message("errors.name.taken", name="population", section="parameters")
        raise model.source.error(
            ("population",), message, "duplicate-name", Message("errors.shares.twice_hint")
        )
    # Each species in percent adds up to 100. Whole numbers are told of below, as people.
    if shares.max() > _MOST_SHARES and (shares % 1).any() and (shares.sum() + 0.5) % 100 < 1:
        name = next(n for n, states in system.compartments.items() if shares[states].max() == shares.max())
        message = Message("errors.shares.percent", total=shares.sum())
        hint = Message("errors.shares.percent_hint", share=shares.max() / 100)
        raise model.source.error(("compartments", name), message, "bad-count", hint)
    for name, states in system.compartments.items():
        own, others = shares[states].max(), np.delete(shares, states.ravel())
        nothing_less = shares[shares > 0].min(initial=np.inf) >= 1 and own > _MOST_SHARES
        first_cases = name in system.infected and own % 1 == 0 and own > max(others.max(initial=0), 1)
        if nothing_less or first_cases:
            raise _not_a_share(model, ("compartments", name), float(own))
    headcounts = headcount_names(model)
    for written, number in _literal_headcounts(model, headcounts):
        if number > 2 * max(shares.sum(), 1):
            raise _not_a_share(model, written.key, number)
    for series in model.observations.values():
        _check_reported(model, series.arguments[0], headcounts, parameters)


def _not_a_share(model: Declaration, key: tuple[str | int, ...], number: float) -> ModelError:
    message = Message("errors.shares.people", number=number, population=model.population)
    hint = Message("errors.shares.people_hint", share=number / (model.population or 1))
    return model.source.error(key, message, "bad-count", hint)


def _literal_headcounts(model: Declaration, headcounts: set[str]) -> Iterator[tuple[Written, float]]:
    """The numbers that are moved, or that a condition compares a count with."""
    amounts = [t.amount for t in model.transitions.values() if t.form == "count"]
    for amount in (*amounts, *(move.amount for event in model.events for move in event.transfers)):
        if isinstance(amount, Written) and isinstance(amount.tree, Number):
            yield amount, amount.tree.value
    for when in filter(None, (event.when for event in model.events)):
        for node in walk(when.tree):
            if isinstance(node, Call) and node.op in COMPARISONS:
                for side, other in (node.args, node.args[::-1]):
                    uses = value_uses(model, replace(when, tree=side))
                    if (
                        isinstance(other, Number)
                        and all(map(_only_adds, walk(side)))
                        and {*uses} <= headcounts
                    ):
                        yield when, other.value


def _check_reported(
    model: Declaration, mean: Written, headcounts: set[str], parameters: Mapping[str, Floats]
) -> None:
    uses = value_uses(model, mean)
    people = [
        name
        for name in uses
        if name in headcounts or (not definition(model, name) and name in model.transitions)
    ]
    shares = [n for n in uses if n in model.derived and n not in people and headcounts & all_uses(model, [n])]
    if shares and not people:
        message = Message("errors.shares.reported_share", name=shares[0])
        hint = Message("errors.shares.reported_share_hint", name=shares[0])
        raise model.source.error(mean.key, message, "ambiguous-name", hint)
    for node in walk(mean.tree) if people else ():
        for factor in node.args if isinstance(node, Call) and node.op == "*" else ():
            value = parameters.get(model.spelling(factor.text)) if isinstance(factor, Name) else None
            value = np.array(factor.value) if isinstance(factor, Number) else value
            if value is not None and (value == model.population).all():
                message = Message("errors.shares.reported_twice")
                raise model.source.error(
                    mean.key, message, "bad-count", Message("errors.shares.reported_twice_hint")
                )
