"""The final size and the peak, against reference values, closed forms and each other."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest
from outcomes.models import model, sir, sirs_generator, sis

import epimarkov as em


def triangular(susceptible, escape):
    """Ball's (1986) equations in exact fractions. `escape(k)`: that k given people all escape one case."""
    law = []
    for n in range(susceptible + 1):
        q = escape(susceptible - n)
        known = sum(comb(susceptible - k, n - k) * law[k] / q ** (k + 1) for k in range(n))
        law.append((comb(susceptible, n) - known) * q ** (n + 1))
    return np.array(law, float)


def test_reference_sir(studies):
    right, law = studies["sir_S999_I1_beta0.3_gamma0.1"], em.final_size(sir(1000))
    assert list(law.index) == list(range(1000))
    assert law @ law.index.to_numpy() == pytest.approx(right["mean_new_infections"], rel=1e-12)
    assert law[0] == pytest.approx(right["P_none"], rel=1e-12)
    assert law[:100].sum() == pytest.approx(right["P_under_100"], rel=1e-12)
    assert law[100:].idxmax() == right["mode_of_major"]


@pytest.mark.parametrize("method", ["ctmc", "dtmc", "jump"])
def test_every_digit_of_the_tails(method):
    right = triangular(59, lambda k: 1 / (1 + Fraction(k, 600)))
    np.testing.assert_allclose(em.final_size(sir(60, beta=0.01), method), right, rtol=1e-12)


def test_latency_changes_nothing_and_stages_do():
    stay = {"move": "I -> R", "rate": "I", "stages": 2}
    seir = model({"S": 11, "E": 0, "I": 1, "R": 0}, "S -> E : S * I / 4", "E -> I : 7 * E", stay)
    np.testing.assert_allclose(em.final_size(seir), triangular(11, lambda k: 1 / (1 + Fraction(k, 8)) ** 2))


def test_groups_that_mix_freely_are_one_group():
    split = model(
        {"S": [5, 6], "I": [1, 0], "R": 0},
        "S -> I : 0.3 * S * sum(I) / sum(N)",
        "I -> R : 0.1 * I",
        groups={"age": ["young", "old"]},
    )
    np.testing.assert_allclose(em.final_size(split), em.final_size(sir(12)), rtol=1e-12)
    np.testing.assert_allclose(em.final_size(split, "dtmc", dt=1e-5), em.final_size(sir(12)), rtol=1e-4)


def test_vaccination_that_wanes_against_the_forward_equation():
    svir = sir(12, "S -> V : 0.2 * S", "V -> S : 0.1 * V", counts={"V": 0})
    law = em.solve(svir, times=[400]).marginal("R").values[0]
    np.testing.assert_allclose(em.final_size(svir), law[1:], atol=1e-10)


def test_infection_from_outside_goes_on_after_extinction():
    race = model(
        {"S": 3, "I": 0, "V": 0},
        "S -> I : S",
        "S -> V : 3 * S",
        "I -> : I",
        infected=["I"],
        infections=["t0"],
    )
    np.testing.assert_allclose(em.final_size(race), np.array([27, 27, 9, 1]) / 64)


def test_events_are_followed():
    stopped = sir(2, events=[{"at": 3, "set": {"beta": 0}}])
    assert em.final_size(stopped)[1] == pytest.approx(0.6 * (1 - np.exp(-0.75)), abs=1e-10)
    assert em.final_size(sir(2, beta="if(t < 3, 0.3, 0)"))[1] == pytest.approx(
        0.6 * (1 - np.exp(-0.75)), abs=1e-10
    )


@pytest.mark.parametrize("periods", [1, 3])
def test_reed_frost(periods):
    law = em.final_size(em.load("reed-frost").with_values(S=14, p=0.05, periods=periods))
    np.testing.assert_allclose(law, triangular(14, lambda k: Fraction(19, 20) ** (k * periods)), rtol=1e-9)


def test_household_chains():
    p, q = 0.3, 0.7
    chains = em.final_size(em.load("reed-frost").with_values(S=2, p=p, periods=1), by_chain=True)
    right = {"1-0": q * q, "1-1-0": 2 * p * q * q, "1-1-1-0": 2 * p * p * q, "1-2-0": p * p}
    assert chains.to_dict() == pytest.approx(right)
    assert em.final_size(em.load("greenwood"), by_chain=True)["1-2-1-0"] == pytest.approx(12 * p**3 * q**4)
    longer = em.final_size(em.load("reed-frost").with_values(S=1, p=p, periods=2), by_chain=True)
    assert longer.to_dict() == pytest.approx({"1-0": q * q, "1-1-0": p, "1-0-1-0": q * p})


@pytest.mark.parametrize("waning", [0, 0.05])
def test_peak(waning):
    states, rates = sirs_generator(12, waning)
    at_least = [1.0]
    for level in range(2, 13):
        below = states[:, 1] < level
        at_least.append(np.linalg.solve(-rates[below][:, below], rates[below][:, ~below].sum(axis=1))[0])
    law = em.peak(sir(12, f"R -> S : {waning} * R"), "I")
    np.testing.assert_allclose(law, [0, *-np.diff([*at_least, 0])], rtol=1e-9)


@pytest.mark.parametrize("method", ["ctmc", "binomial"])
def test_peak_of_the_recovered_is_the_final_size(method):
    np.testing.assert_allclose(em.peak(sir(9), "R", method)[1:], em.final_size(sir(9), method), rtol=1e-10)


@pytest.mark.parametrize(
    ("ask", "code"),
    [
        (lambda: em.final_size(sis(10)), "no-answer"),
        (lambda: em.final_size(sir(10, "-> S : 1")), "no-answer"),
        (lambda: em.final_size(sir(5), "binomial", by_chain=True), "no-answer"),
        (lambda: em.final_size(sir(5), by_chain=True), "unsupported"),
        (lambda: em.final_size(em.load("reed-frost"), "ctmc"), "unsupported"),
        (lambda: em.final_size(em.load("measles-sir")), "too-large"),
        (lambda: em.final_size(sir(500), work=1e6), "too-large"),
        (lambda: em.final_size(sir(50), "dtmc", dt=1), "invalid-dt"),
        (lambda: em.final_size(sir(5), "ode"), "unknown-method"),
        (lambda: em.final_size(sir(5), dt=0.1), "bad-setting"),
        (lambda: em.final_size(sir(5, beta=-1)), "bad-rate"),
        (lambda: em.final_size("sir"), "bad-setting"),
        (lambda: em.peak(sir(5, beta="1 + sin(t)"), "I"), "unsupported"),
        (lambda: em.peak(sir(5), "J"), "unknown-name"),
        (lambda: em.peak(sir(5), "sqrt(2 - I)"), "bad-condition"),
    ],
)
def test_refusals(ask, code):
    with pytest.raises(em.Error) as caught:
        ask()
    assert caught.value.code == code
