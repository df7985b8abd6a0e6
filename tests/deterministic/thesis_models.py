"""Five models as theses write them, for the tests and the benchmark of `derive`."""

import epimarkov as em


def model(counts, parameters, *moves, dying="", **keys):
    deaths = [f"{name} -> : mu * {name}" for name in dying.split()]
    transitions = {f"move_{k}": move for k, move in enumerate([*moves, *deaths])}
    return em.Model(compartments=counts, parameters=parameters, transitions=transitions, **keys)


def seiqr():
    return model(
        {"S": 998, "E": 0, "I": 2, "Q": 0, "R": 0},
        {"Lambda": 20, "beta": 0.001, "alpha": 0.01, "sigma": 0.2, "gamma": 0.1, "delta": 0.15}
        | {"epsilon": 0.12, "mu": 0.02},
        *("-> S : Lambda", "S -> E : beta * S * I / (1 + alpha * I)", "E -> I : sigma * E"),
        *("I -> Q : delta * I", "I -> R : gamma * I", "Q -> R : epsilon * Q"),
        dying="S E I Q R",
        infected=["E", "I", "Q"],
    )


def tuberculosis():
    return model(
        {"S": 999, "L": 0, "I": 1, "R": 0},
        {"Lambda": 20, "beta": 2, "p": 0.1, "k": 0.05, "gamma": 0.5, "omega": 0.03, "mu": 0.02, "d": 0.12},
        *("-> S : Lambda", "S -> L : (1 - p) * beta * S * I / N", "S -> I : p * beta * S * I / N"),
        *("L -> I : k * L", "I -> R : gamma * I", "R -> I : omega * R", "I -> : d * I"),
        dying="S L I R",
        infected=["L", "I", "R"],
    )


def dengue():
    return model(
        {"Sh": 999, "Ih": 1, "Rh": 0, "Sv": 2000, "Iv": 0},
        {"mu": 0.001, "nu": 0.07, "a": 0.2, "c": 0.25, "gamma": 0.14, "A": 140},
        *("-> Sh : mu * Nh", "Sh -> Ih : a * Sh * Iv / Nh", "Ih -> Rh : gamma * Ih"),
        *("-> Sv : A", "Sv -> Iv : c * Sv * Ih / Nh", "Sv -> : nu * Sv", "Iv -> : nu * Iv"),
        dying="Sh Ih Rh",
        derived={"Nh": "Sh + Ih + Rh"},
        infected=["Ih", "Iv"],
    )


def two_strains():
    return model(
        {"S": 998, "I1": 1, "I2": 1, "R": 0},
        {"Lambda": 20, "beta1": 0.0005, "beta2": 0.0004, "gamma1": 0.1, "gamma2": 0.12, "mu": 0.02},
        *("-> S : Lambda", "S -> I1 : beta1 * S * I1", "S -> I2 : beta2 * S * I2"),
        *("I1 -> R : gamma1 * I1", "I2 -> R : gamma2 * I2"),
        dying="S I1 I2 R",
        infected=["I1", "I2"],
    )


def backward():
    """Treatment that saturates."""
    return model(
        {"S": 150, "I": 10, "R": 0},
        {"Lambda": 16, "beta": 0.005, "mu": 0.1, "gamma": 0.01, "r": 1, "a": 0.5},
        *("-> S : Lambda", "S -> I : beta * S * I", "I -> R : gamma * I + r * I / (1 + a * I)"),
        dying="S I R",
    )


MODELS = (seiqr, tuberculosis, dengue, two_strains, backward)
