"""Systems as papers print them, each with its right-hand side in Python and the moves that it stands for."""

import math
from types import SimpleNamespace

import numpy as np

import epimarkov as em
from epimarkov._expressions.parser import parse
from epimarkov._expressions.values import evaluate
from epimarkov._model.model import declaration_of

COVID = r"""
$$\frac{dS}{dt} = \Lambda - \frac{\beta SI}{N} - (\mu + \nu)S + \tau V + \eta R$$

$$\frac{dI}{dt} = \frac{\beta SI}{N} - (\gamma + \mu)I$$

$$\frac{dR}{dt} = \gamma I - (\mu + \eta)R$$

$$\frac{dV}{dt} = \nu S - (\mu + \tau)V$$
"""


def model(odes, compartments, parameters="", **keys):
    """Names are listed with spaces between. One with no =value gets a value of its own."""

    def values(listed, usual):
        items = [item.partition("=") for item in listed.split()]
        return {name: float(value) if value else usual(k) for k, (name, _, value) in enumerate(items)}

    return em.Model(
        compartments=values(compartments, lambda k: 17 + 3 * k if k else 900),
        parameters=values(parameters, lambda k: 0.11 + 0.013 * k),
        odes=odes,
        **keys,
    )


def moves(made):
    return sorted(text.partition(" : ")[0].replace(" ", "") for text in made.transitions.values())


def slopes(made, time=0.0):
    """What the transitions add up to at the start, worked out from their text."""
    declared = declaration_of(made)
    known = {**made.compartments, **made.parameters, "t": time, "pi": math.pi}
    known.setdefault("N", sum(made.compartments.values()))
    for name, value in declared.derived.items():
        known[name] = evaluate(value.tree, names=known)
    found = dict.fromkeys(made.compartments, 0.0)
    for name, text in made.transitions.items():
        rate = float(evaluate(parse(text.partition(" : ")[2]), names=known))
        assert rate >= 0, text
        for compartment, people in declared.transitions[name].change.items():
            found[compartment] += people * rate
    return np.array(list(found.values()))


def values_of(made):
    given = {**made.compartments, **made.parameters}
    return SimpleNamespace(**{"N": sum(made.compartments.values())} | given)
