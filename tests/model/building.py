"""Small models and random expressions, and a plain look at what a model means."""

import numpy as np

import epimarkov as em
from epimarkov._expressions.tree import COMPARISONS, Call, Number
from epimarkov._model.model import system_of
from epimarkov._system.rates import rates
from epimarkov._system.timeline import pass_instant, start

SIR = """\
[compartments]
S = 990
I = 10
R = 0

[parameters]
beta = 0.3
gamma = 0.1

[transitions]
infection = "S -> I : beta * S * I / N"
recovery = "I -> R : gamma * I"
"""

ARITY = {
    **dict.fromkeys(("neg", "not", "exp", "log", "sqrt", "sin", "cos", "abs", "floor", "ceil", "round"), 1),
    **dict.fromkeys(("+", "*", "/", "^", "min", "max", "mod", "and", "or", *COMPARISONS), 2),
    "if": 3,
}


def random_tree(rng, leaves, depth, ops=tuple(ARITY)):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(leaves) if rng.random() < 0.7 else Number(rng.choice([0.0, 0.5, 1.0, 2.0, 3.0]))
    op = rng.choice([*ops, "+", "*", "/", "neg"])
    count = rng.choice([2, 3]) if op == "+" else ARITY[op]
    return Call(op, tuple(random_tree(rng, leaves, depth - 1, ops) for _ in range(count)))


def model(transitions, compartments=None, **keys):
    """Transitions given as a list are named k0, k1, ..."""
    if isinstance(transitions, list):
        transitions = {f"k{k}": transition for k, transition in enumerate(transitions)}
    return em.Model(compartments=compartments or {"S": 990, "I": 10, "R": 0}, transitions=transitions, **keys)


def at(model, time=0.0, **options):
    """The system and its values at a time, after the events up to it, with nobody having moved otherwise."""
    system = system_of(model, **options)
    values = start(system)
    horizon = pass_instant(system, values)[0]
    while values[system.time, 0] < time:
        values[system.time] = min(horizon, time)
        horizon = pass_instant(system, values)[0]
    return system, values


def totals(model, time=0.0):
    """The rate at which each transition is counted, by cell."""
    system, values = at(model, time)
    counter = system.transitions.counter
    sums = np.bincount(counter[counter >= 0], rates(system, values)[counter >= 0, 0], system.counters)
    return dict(zip(system.transition_names, sums.reshape(-1, *system.shape), strict=True))


def counts(model, time=0.0):
    system, values = at(model, time)
    return {name: values[slots, 0].sum(axis=-1).tolist() for name, slots in system.compartments.items()}
