import epimarkov as em

SIR = {"infection": "S -> I : beta * S * I / N", "recovery": "I -> R : 0.1 * I"}


def sir(**keys):
    usual = {"compartments": {"S": 95, "I": 5, "R": 0}, "parameters": {"beta": 0.3}, "transitions": SIR}
    return em.Model(**usual | {"name": "small", "run": {"until": 20}} | keys)


def regions(labels=("north", "south"), **keys):
    return sir(groups={"region": list(labels), "age": ["young", "old"]}, start_date="2021-06-01", **keys)
