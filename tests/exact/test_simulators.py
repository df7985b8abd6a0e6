"""Each simulator against the exact law of the same chain, over the joint counts of random small models."""

from collections import Counter

import numpy as np
import pytest
from exact.small_models import FEATURES, joint, random_model
from scipy import stats

import epimarkov as em

ALPHA = 1e-5  # For each of the 30 comparisons: a correct set of simulators fails for 1 seed in 3,000.
RUNS = 40_000
STEPS = {"ctmc": None, "dtmc": 0.05, "binomial": 0.25}


def p_value(law, paths):
    last = paths.isel(time=-1)
    counts = np.hstack([last[name].values.reshape(RUNS, -1) for name in law.mean])
    seen, right = Counter(map(tuple, counts.astype(float).tolist())), joint(law, by_compartment=True)
    assert set(seen) <= set(right)
    # The rarest states are pooled, so that the chi-squared law holds.
    keys = sorted(right, key=right.get)
    expected = RUNS * np.array([right[key] for key in keys])
    pools = np.unique(np.searchsorted(np.cumsum(expected), np.arange(0, RUNS - 30, 30), side="right"))
    observed = np.add.reduceat([seen[key] for key in keys], pools)
    return stats.chisquare(observed, np.add.reduceat(expected, pools)).pvalue


def compared(model, method, solved=None):
    settings = {"times": [0.5, 2], "dt": STEPS[method]}
    return p_value(
        em.solve(solved or model, method, **settings),
        em.simulate(model, method, runs=RUNS, seed=4, **settings),
    )


@pytest.mark.parametrize("method", STEPS)
@pytest.mark.parametrize("feature", FEATURES)
def test_the_simulator_draws_the_exact_law(feature, method):
    assert compared(random_model(feature, 2), method) > ALPHA


@pytest.mark.parametrize("seed", range(3))
def test_the_order_within_a_chain_binomial_step(seed):
    rng = np.random.default_rng(seed)
    model = em.Model(
        groups={"region": ["north", "south"]},
        compartments={"S": [2, 1], "I": [1, 0], "R": 0},
        transitions={
            "infection": f"S -> I : {rng.uniform(1, 3)} * S * sum(I) / 4",
            "dose": {
                "move": "S -> R",
                "count": f"{rng.uniform(0.5, 2)} * (1 + I)",
                "where": {"region": "south"},
            },
            "recovery": {"move": "I -> R", "after": 0.5},
            "waning": "R -> S : 0.7",
            "travel": {"move": ["S", "I"], "along": "region", "chance": rng.uniform(0.3, 0.8)},
        },
    )
    assert compared(model, "binomial") > ALPHA


@pytest.mark.parametrize("method", STEPS)
def test_a_rate_that_is_a_tenth_too_high_is_caught(method):
    model = random_model("plain", 2)
    assert compared(model, method, model.with_values(gamma=1.1 * model.parameters["gamma"])) < ALPHA
