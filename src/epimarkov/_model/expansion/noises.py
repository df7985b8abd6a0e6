"""Expanding environmental noise into terms: on a transition, on a compartment, or on a parameter.

Noise on a parameter p turns p dt into p dt + sigma dW. That has a meaning only in rates that are linear in
p, and each of them then gains sigma dW times its coefficient of p.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from epimarkov._errors import ModelError
from epimarkov._expressions.tree import ONE, ZERO, Call, Expression, Name
from epimarkov._language.words import Message
from epimarkov._model.declaration import Declaration, Movement, Transition, Written, names_used
from epimarkov._model.expansion.copies import intensity_by_cell, paces_of
from epimarkov._model.expansion.fields import SWITCHED, Resolver
from epimarkov._model.names import definition, following, value_uses
from epimarkov._system.blocks import Ints
from epimarkov._system.system import Noises, Transitions

# The name of the noise; then, for each term, a number for its Wiener process, and its columns of `Noises`.
_Terms = tuple[str, Ints, Ints, Ints | int, Ints, Ints | int]


def expand_noises(resolve: Resolver, copies: Transitions, stays: Mapping[str, Ints]) -> Noises | None:
    model, names, columns = resolve.model, list[str](), []
    if model.demographic is None and not (copies.noise >= 0).any():
        return None
    for name, owners, *terms in _terms(resolve, copies, stays):
        distinct, wiener = np.unique(owners, return_inverse=True)
        columns.append(np.broadcast_arrays(len(names) + wiener, *terms))
        names += [name] * len(distinct)
    wiener, intensity, pace, people, copy = np.concatenate([np.empty((5, 0), np.int64), *columns], axis=1)
    return Noises(
        tuple(names),
        wiener,
        intensity,
        pace,
        people,
        copy,
        demographic=model.demographic is not False,
        declared=model.demographic is not None,
        place=model.source.place(("noise",)),
    )


def _terms(resolve: Resolver, copies: Transitions, stays: Mapping[str, Ints]) -> Iterator[_Terms]:
    model, build = resolve.model, resolve.build
    one = int(build.per_cell(build.one)[0])
    for declared, name in enumerate(model.transitions):
        if len(own := np.flatnonzero((copies.declared == declared) & (copies.noise >= 0))):
            people = np.where(copies.per_person[own], copies.source[own], one)
            yield name, copies.cell[own], copies.noise[own], copies.pace[own], people, own
    for name, value in model.noise.items():
        intensity = intensity_by_cell(resolve, name, value)
        if name in model.compartments:
            states = resolve.states[name]
            cell = np.arange(states.size) // states.shape[-1]
            yield name, cell, intensity[cell], one, states.ravel(), -1
            continue
        # Each number of the parameter has its own process, which all the cells that read it share.
        axes = resolve.refuse_matrix(resolve.name(name, SWITCHED), value).axes
        shape = build.shape_of(axes)[: len(build.shape)]
        owner = np.broadcast_to(np.arange(math.prod(shape)).reshape(shape), build.shape).ravel()
        by_group = bool(axes or resolve.by_cell(value, SWITCHED).axes)
        parts = []
        for declared, transition in _coefficients(model, name, by_group=by_group):
            pace, people = paces_of(resolve, transition, stays.get(transition.name), one)
            parts.append([pace, people, np.flatnonzero(copies.declared == declared)])
        if not parts:
            message, hint = Message("noise.idle", name=name), Message("noise.idle_hint")
            raise model.source.error(value.key, message, "bad-noise", hint)
        pace, people, own = np.concatenate(parts, axis=1)
        yield name, owner[copies.cell[own]], intensity[copies.cell[own]], pace, people, own


def _coefficients(model: Declaration, name: str, *, by_group: bool) -> Iterator[tuple[int, Transition]]:
    """Each transition that reads the parameter, with the coefficient of that in place of its rate."""
    moved = following(model, [name])
    reset = {name for event in model.events for name in event.settings}

    def reads(tree: Expression) -> bool:
        return any(model.spelling(used.text) in moved for used in names_used(tree))

    def coefficient(tree: Expression, transition: Transition | Movement) -> Expression:
        if not reads(tree):
            return ZERO
        if isinstance(tree, Name):
            if (used := model.spelling(tree.text)) == name:
                return ONE
            if isinstance(meaning := definition(model, used), Written) and used not in reset:
                return coefficient(meaning.tree, transition)
        elif isinstance(tree, Call):
            args, reading = tree.args, [k for k, arg in enumerate(tree.args) if reads(arg)]
            # Where the operator is linear in all of these arguments together.
            linear = {"+": list(range(len(args))), "neg": [0], "*": reading[:1], "/": [0], "if": [1, 2]}
            linear |= {} if by_group else {"sum": [0], "mix": reading[:1]}
            if set(reading) <= set(inner := linear.get(tree.op, [])):
                found = (coefficient(arg, transition) if k in inner else arg for k, arg in enumerate(args))
                return Call(tree.op, tuple(found))
        raise _not_linear(model, name, transition)

    for declared, transition in enumerate(model.transitions.values()):
        if moved.isdisjoint(value_uses(model, amount := transition.amount)):
            continue
        if isinstance(transition, Movement) or transition.form != "rate" or not isinstance(amount, Written):
            raise _not_linear(model, name, transition)
        yield declared, replace(transition, amount=replace(amount, tree=coefficient(amount.tree, transition)))


def _not_linear(model: Declaration, name: str, transition: Transition | Movement) -> ModelError:
    message = Message("noise.nonlinear", name=name, transition=transition.name)
    return model.source.error(model.noise[name].key, message, "bad-noise", Message("noise.nonlinear_hint"))
