"""Models that are hard to draw, and the names of the bundled ones."""

import itertools
from importlib import resources

import epimarkov as em

BUNDLED = sorted(
    file.name.removesuffix(".toml") for file in (resources.files("epimarkov._model") / "bundled").iterdir()
)


def of(names, *moves, **keys):
    transitions = {f"move_{k}": move for k, move in enumerate(moves)}
    parameters = dict.fromkeys(["beta", "gamma", "mu", "Lambda", "omega"], 0.1)
    counts = dict.fromkeys(names.split(), 10)
    return em.Model(**{"compartments": counts, "parameters": parameters, "transitions": transitions} | keys)


def chain(count):
    names = [f"X{k}" for k in range(count)]
    return of(" ".join(names), *(f"{a} -> {b} : gamma * {a}" for a, b in itertools.pairwise(names)))


def complete(names):
    return of(names, *(f"{a} -> {b} : mu * {a}" for a, b in itertools.permutations(names.split(), 2)))


LONG, LONGER = "susceptible_health_care_workers", "infectious_without_any_symptoms_at_all_so_far"
HOSPITAL = "S>E E>P E>A P>I A>R I>R I>H H>C H>R C>D C>W W>R H>D S>V V>E I>Q Q>R R>S"
AWKWARD = {
    "one": lambda: of("X", "-> X : Lambda", "X -> : mu * X", "X -> 2 X : beta * X"),
    "chain": lambda: chain(12),
    "hospital": lambda: of(
        "S V E P A I Q H C W R D", *(f"{a} -> {b} : gamma * {a}" for a, _, b in HOSPITAL.split())
    ),
    "vital": lambda: of(
        "S E I R",
        "-> S : Lambda",
        "S + I -> E + I : beta * S * I / N",
        "E -> I : 0.25 * E",
        "I -> R : gamma * I",
        "R -> S : omega * R",
        "S -> R : omega * S",
        *(f"{name} -> : mu * {name}" for name in "SEIR"),
    ),
    "long": lambda: of(
        f"{LONG} {LONGER} здоровые",
        f"{LONG} -> {LONGER} : beta * {LONG} * {LONGER} / N",
        f"{LONGER} -> здоровые : gamma * {LONGER}",
        "здоровые -> : mu * здоровые",
    ),
    "several": lambda: of(
        "F M P J",
        "F + M -> P : beta * F * M",
        "P -> F + M + 2 J : gamma * P",
        "2 J -> J : mu * J * (J - 1)",
        "-> 3 F : Lambda",
    ),
    "staged": lambda: of(
        "S E I R",
        "S -> E : beta * S * I / N * (t <= 30)",
        {"move": "E -> I", "rate": "gamma * E", "stages": 3},
        {"move": "I -> R", "after": 5},
        {"move": "S -> R", "chance": "omega", "where": {"age": "<b>"}},
        {"move": ["S", "R"], "along": "age", "rate": "mu"},
        groups={"age": [r"$\oops$", "<b>"]},
        name=r"$\oops$ <b> & co",
    ),
    "complete": lambda: complete("A B C D E"),
}
