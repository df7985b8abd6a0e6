"""Small models that the tests of several methods share."""

import epimarkov as em


def model_of(compartments, transitions, **keys):
    """The transitions are named t0, t1, ..."""
    return em.Model(
        compartments=compartments, transitions={f"t{k}": t for k, t in enumerate(transitions)}, **keys
    )


def one_count(rate, count=0, **keys):
    return em.Model(compartments={"X": count}, transitions={"change": rate}, **keys)


def tb_region():
    return em.Model(
        compartments={"S": 98, "E": 0, "I": 2},
        transitions={
            "infection": "S -> E : 0.1211 * S * I / N",
            "onset": "E -> I : 0.9024 * E",
            "recovery": "I -> S : 0.0124 * I",
        },
    )
