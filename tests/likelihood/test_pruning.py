"""Dropping the paths that exact reports rule out changes no likelihood, whatever the model's features."""

import pytest
from laws import ALPHA
from scipy import stats

import epimarkov as em

SIR = {"infection": "S -> I : 0.3 * S * I", "recovery": "I -> R : 0.5 * I"}
MODELS = {
    "waning": ("ctmc", {"transitions": SIR | {"waning": "R -> S : 0.3 * R"}}),
    "births in pairs": ("ctmc", {"transitions": SIR | {"twins": "-> 2 S : 0.3"}}),
    "stages": ("ctmc", {"transitions": SIR | {"recovery": {"move": "I -> R", "rate": "I", "stages": 2}}}),
    "an event": ("ctmc", {"transitions": SIR, "events": [{"at": 1.5, "move": "R -> S : 1"}]}),
    "a fixed stay": ("binomial", {"transitions": SIR | {"recovery": {"move": "I -> R", "after": 2}}}),
    "doses": ("binomial", {"transitions": SIR | {"doses": {"move": "S -> R", "count": 0.4}}}),
    "travel": (
        "binomial",
        {
            "groups": {"region": ["north", "south"]},
            "compartments": {"S": 2, "I": [2, 0], "R": 0},
            "transitions": SIR | {"travel": {"move": "I", "along": "region", "chance": 0.2}},
        },
    ),
}


@pytest.mark.parametrize("seen", [["S", "I"], ["R"], ["I + R", "infection"]])
@pytest.mark.parametrize("name", MODELS)
def test_pruning_changes_nothing(name, seen):
    method, keys = MODELS[name]

    def model(law):
        observe = {f"y{k}": law.format(count) for k, count in enumerate(seen)}
        return em.Model(**{"compartments": {"S": 5, "I": 2, "R": 0}} | keys, observe=observe)

    # The absolute value hides from the solver that the report is a plain sum.
    plain, hidden = model("exactly({})"), model("exactly(abs({}))")
    data = em.simulate(plain, method, times=[1, 2, 4], seed=1, record=[f"y{k}" for k in range(len(seen))])
    found = em.loglik(plain, data, method)
    assert found.terms.values == pytest.approx(em.loglik(hidden, data, method).terms.values, abs=1e-8)
    if method == "binomial":
        estimate = em.loglik(plain, data, method, particles=5000, seed=1)
        assert estimate == pytest.approx(found, abs=stats.t.isf(ALPHA / 2, 12) * estimate.error + 1e-8)
