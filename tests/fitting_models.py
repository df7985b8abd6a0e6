"""Small models whose fits are known in closed form."""

import epimarkov as em

# Each of 40 people leaves within one unit of time with probability 1 - exp(-gamma).
DEATHS = em.Model(
    name="deaths",
    compartments={"I": 40},
    parameters={"gamma": 0.5},
    transitions={"death": "I -> : gamma * I"},
    observe={"I": "exactly(I)"},
)
SURVIVORS = {"time": [1, 2, 3, 4], "I": [29, 22, 15, 12]}

# Nothing happens, and each row is an independent Poisson count.
STEADY = em.Model(
    name="steady",
    compartments={"X": 1},
    parameters={"rate": 3.0, "other": 1.0},
    transitions={"never": "X -> : 0 * X"},
    observe={"y": "poisson(rate * other * X)"},
)
COUNTS = {"time": [1, 2, 3, 4, 5], "y": [4, 7, 3, 6, 5]}

SIR = em.Model(
    name="small",
    compartments={"S": "N - I", "I": 3, "R": 0},
    parameters={"beta": 1.2, "gamma": 0.4, "N": 30},
    transitions={"infection": "S -> I : beta * S * I / N", "recovery": "I -> R : gamma * I"},
    observe={"ill": "binomial(I, 0.8)"},
)
OUTBREAK = {"time": [1, 2, 3, 4, 5, 6], "ill": [7, 10, 11, 8, 5, 4]}
