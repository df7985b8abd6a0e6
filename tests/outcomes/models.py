"""Small models, and dense linear algebra on them that shares no code with the package."""

import numpy as np
from common_models import model_of


def model(counts, *transitions, **keys):
    return model_of(counts, transitions, **keys)


def sir(people, *more, beta=0.3, counts=None, **keys):
    return model(
        {"S": people - 1, "I": 1, "R": 0} | (counts or {}),
        "S -> I : beta * S * I / N",
        "I -> R : 0.1 * I",
        *more,
        parameters={"beta": beta},
        **keys,
    )


def sis(people):
    return model({"S": people - 1, "I": 1}, "S -> I : 3 * S * I / N", "I -> S : I")


def sirs_generator(people, waning):
    """The states (S, I > 0) of `sir` with waning immunity, the start first, and the rates among them."""
    states = [(s, i) for i in range(1, people + 1) for s in range(people - i, -1, -1)]
    index, rates = {state: k for k, state in enumerate(states)}, np.zeros((len(states), len(states)))
    for (s, i), k in index.items():
        jumps = {
            (s - 1, i + 1): 0.3 * s * i / people,
            (s, i - 1): 0.1 * i,
            (s + 1, i): waning * (people - s - i),
        }
        for target, rate in jumps.items():
            rates[k, k] -= rate
            if target in index:
                rates[k, index[target]] += rate
    return np.array(states), rates
