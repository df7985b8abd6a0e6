import math

import pytest
from laws import ALPHA
from scipy.stats import binom, binomtest

import epimarkov as em

# Two towns of 10 recover independently, so the total of I is Binomial(20, exp(-t)).
DECAY = em.Model(
    groups={"town": ["a", "b"]}, compartments={"I": 10, "R": 0}, transitions={"end": "I -> R : I"}
)
LAW = binom(20, math.exp(-1))


def test_the_exact_figures_are_those_of_the_known_law():
    found = em.plausibility(DECAY, {"I": 15, "R": 5}, time=1)
    expected = [15, LAW.mean(), LAW.ppf(0.025), LAW.ppf(0.975), LAW.cdf(15), LAW.sf(14), LAW.sf(14), False]
    assert found.exact
    assert found.probability == pytest.approx(LAW.pmf(15))
    assert found.counts.loc["I"].tolist() == pytest.approx(expected)
    assert em.plausibility(DECAY, {"I": 15, "R": 6}, time=1).probability == 0


def test_a_far_tail_keeps_its_digits():
    found = em.plausibility(em.load("measles-svir"), {"S": 56, "V": 39, "I": 0, "R": 5}, time=52)
    assert found.counts.loc["R", "tail"] == pytest.approx(2.9e-8, rel=0.01)
    assert 0 < found.probability < found.counts.loc["R", "tail"]


def test_past_the_budget_it_simulates_and_says_so():
    found = em.plausibility(DECAY, {"I": 9}, time=1, work=10, seed=1)
    assert not found.exact
    assert "10,000 simulated" in str(found)
    for share, chance in ((found.probability, LAW.pmf(9)), (found.counts.loc["I", "tail"], LAW.sf(8))):
        assert binomtest(round(share * 10_000), 10_000, chance).pvalue > ALPHA


@pytest.mark.parametrize("state", [{}, [1], {"X": 1}, {"I": -1}, {"I": 1.5}, {"I": [1, 2]}])
def test_a_bad_state_is_refused(state):
    with pytest.raises(em.SettingError):
        em.plausibility(DECAY, state, time=1)
