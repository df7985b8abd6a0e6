"""The true error never exceeds law.error."""

import math

import numpy as np
import pytest
from common_models import one_count
from exact.small_models import FEATURES, dense_law, joint, random_model, worst_error
from scipy import stats

import epimarkov as em
from epimarkov._exact.weights import POISSON, weights_from_zero
from epimarkov._model.model import system_of

# The references are themselves right to about this.
REFERENCE = 2e-13


def assert_within_error(law, right, tolerance=1e-10):
    found = law.marginal("X")[-1]
    errors = found.values - right.pmf(found["X"].values)
    outside = right.sf(found["X"].values[-1]) + right.cdf(found["X"].values[0] - 1)
    assert max(errors[errors > 0].sum(), outside - errors[errors < 0].sum()) <= law.error + REFERENCE
    assert law.error <= tolerance


@pytest.mark.parametrize("feature", FEATURES)
def test_against_dense_matrices(feature):
    model = random_model(feature, 1)
    right, states = {}, system_of(model).states
    for key, probability in dense_law(model, 2.0).items():
        right[key[:states]] = right.get(key[:states], 0.0) + probability
    for tolerance in (1e-2, 1e-5, 1e-10):
        law = em.solve(model, times=[0.4, 1, 2], tolerance=tolerance)
        assert worst_error(joint(law), right) <= law.error + REFERENCE
        assert law.error <= tolerance
        assert law.error_is_estimate == (feature in ("smooth", "table", "everything"))


@pytest.mark.parametrize("tolerance", [1e-3, 1e-10])
@pytest.mark.parametrize(
    ("method", "model", "until", "right"),
    [
        # SciPy's own Poisson(10,000) is off by 1e-11 in all, and this binomial is within 1e-14 of it.
        ("ctmc", one_count("-> X : 500"), 20, stats.binom(10**18, 1e-14)),
        ("ctmc", one_count("X -> 2 X : X", 3), 4, stats.nbinom(3, math.exp(-4), loc=3)),
        ("ctmc", one_count("X -> : X", 5000), 3, stats.binom(5000, math.exp(-3))),
        ("ctmc", one_count("X -> : X", 50), 1e9, stats.binom(50, 0)),
        ("ctmc", one_count("X -> : 0.1 * t * X", 100), 4, stats.binom(100, math.exp(-0.8))),
        ("ctmc", one_count("-> X : 30 * (1 + cos(t))"), 20, stats.poisson(30 * (20 + math.sin(20)))),
        ("ctmc", one_count("-> X : sqrt(t)"), 9, stats.poisson(18)),
        ("ctmc", one_count("-> X : exp(t)"), 6, stats.poisson(math.expm1(6))),
        ("ctmc", one_count("-> X : max(0, sin(t))"), 10, stats.poisson(4)),
        ("dtmc", one_count("-> X : 0.3", run={"dt": 2}), 1000, stats.binom(500, 0.6)),
        ("dtmc", one_count("-> X : 1", run={"dt": 1}), 7, stats.binom(7, 1)),
        ("dtmc", one_count("-> X : 3", run={"dt": 1e-9}), 10, stats.binom(10**10, 3e-9)),
        ("binomial", one_count("-> X : 2 * t"), 5, stats.poisson(25)),
        ("binomial", one_count("X -> : 0.2 * X", 3000), 5, stats.binom(3000, math.exp(-1))),
    ],
)
def test_against_closed_forms(method, model, until, right, tolerance):
    assert_within_error(em.solve(model, method, times=[until], tolerance=tolerance), right, tolerance)


@pytest.mark.parametrize("method", ["ctmc", "binomial"])
@pytest.mark.parametrize("base", [0, 0.1])
def test_a_short_pulse_is_not_stepped_over(method, base):
    model = one_count(f"-> X : {base} + 1000 * exp(-((t - 37.137) / 0.001) ^ 2)", run={"dt": 50})
    assert_within_error(em.solve(model, method, times=[100]), stats.poisson(100 * base + math.sqrt(math.pi)))


@pytest.mark.parametrize(
    ("n", "p"), [(POISSON, 0.01), (POISSON, 3000.0), (1, 0.5), (40, 0.999), (10**10, 1e-8)]
)
@pytest.mark.parametrize("cut", [1e-3, 1e-200])
def test_weights_are_right_far_into_the_tails(n, p, cut):
    right = stats.poisson(p) if n == POISSON else stats.binom(n, p)
    weights, lost = weights_from_zero(n, p, cut)
    held = np.flatnonzero(weights)
    assert weights[held] == pytest.approx(right.pmf(held), rel=1e-9, abs=0)
    assert (right.cdf(held[0] - 1) + right.sf(held[-1])) * (1 - 1e-9) <= lost <= cut


@pytest.mark.parametrize("method", ["ctmc", "binomial"])
@pytest.mark.parametrize("rate", ["2", "4 * t", "4 * (1 - t)"])
def test_tails_are_tightened_until_they_are_right(method, rate):
    law = em.solve(one_count(f"-> X : {rate}"), method, times=[1])
    for count in (15, 36, 84):  # About 1e-9, 1e-30 and 1e-100.
        right = stats.poisson(2).sf(count - 1)
        assert law.probability(f"X >= {count}").item() == pytest.approx(right, rel=1e-6, abs=0)
    assert law.probability("X >= 84", tighten=False).item() == 0


def test_tails_are_tightened_at_every_time():
    found = em.solve(one_count("X -> : X", 60), until=3, every=0.25).probability("X == 0")
    assert found.values == pytest.approx((-np.expm1(-found["time"].values)) ** 60, rel=1e-6, abs=0)


@pytest.mark.parametrize("condition", ["I > 25", "S > 20", "I < 0", "S + I + R != 25", "mod(I, 1) > 0"])
def test_what_cannot_happen_has_probability_zero(condition):
    law = em.solve(em.load("sir").with_values(S=20, I=5), times=[0, 10])
    assert (law.probability(condition) == 0).all()
