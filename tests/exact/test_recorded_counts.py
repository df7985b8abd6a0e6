"""Counts of transitions in laws, against closed forms and the compartments that they must match."""

import numpy as np
import pytest
from scipy import stats

import epimarkov as em

BOTH = ["recovery", "total(recovery)"]


def decay(**more):
    return em.Model(compartments={"I": 30, "R": 0}, transitions={"recovery": "I -> R : 0.2 * I"}, **more)


def assert_binomial(marginal, n, chance):
    counts = marginal[marginal.dims[-1]].values
    np.testing.assert_allclose(marginal.values, stats.binom.pmf(counts, n, chance), atol=1e-9)


@pytest.mark.parametrize(("method", "dt"), [("ctmc", None), ("binomial", 0.5)])
def test_a_transition_counts_since_the_time_before_and_its_total_since_0(method, dt):
    law = em.solve(decay(), method, dt=dt, times=[0, 2, 5], record=BOTH)
    assert_binomial(law.marginal("recovery").sel(time=0), 30, 0)
    assert_binomial(law.marginal("recovery").sel(time=2), 30, 1 - np.exp(-0.4))
    assert_binomial(law.marginal("recovery").sel(time=5), 30, np.exp(-0.4) - np.exp(-1))
    assert_binomial(law.marginal("total(recovery)").sel(time=5), 30, 1 - np.exp(-1))
    np.testing.assert_allclose(law.probability("total(recovery) == R and N == 30"), 1)


def test_the_linear_noise_approximation_has_the_exact_moments_of_a_linear_chain():
    times = [0, 0.1, 0.2, 2, 2.1, 5]
    model = decay(parameters={"x": 0}, events=[{"at": 2, "set": {"x": 1}}])
    exact, normal = (em.solve(model, method, times=times, record=BOTH) for method in ("ctmc", "lna"))
    for name in BOTH:
        np.testing.assert_allclose(normal.mean[name], exact.mean[name], rtol=1e-5, atol=1e-9)
        np.testing.assert_allclose(normal.covariance(name, "I"), exact.covariance(name, "I"), atol=1e-4)
        np.testing.assert_allclose(normal.sd[name], exact.sd[name], rtol=1e-5, atol=1e-9)


def test_the_total_of_infections_tends_to_the_final_size():
    model = em.load("sir").with_values(S=29, I=1)
    found = em.solve(model, "ctmc", times=[600], record="infection").marginal("infection")
    np.testing.assert_allclose(found.values[0, :30], em.final_size(model).values, atol=1e-9)


def test_births_that_leave_no_trace_are_poisson_and_rates_do_not_see_the_counter():
    transitions = {"birth": "-> S : 2", "death": "S -> : 0.1 * S * N"}
    model = em.Model(compartments={"S": 3}, transitions=transitions)
    law = em.solve(model, times=[1, 3], record="birth")
    found = law.marginal("birth").sel(time=3)
    np.testing.assert_allclose(found, stats.poisson.pmf(found["birth"], 4), atol=1e-9)
    np.testing.assert_allclose(law.mean["S"], em.solve(model, times=[1, 3]).mean["S"], atol=1e-8)


def test_groups_stages_and_shares_count_people():
    model = em.Model(
        population=10,
        groups={"age": ["young", "old"]},
        compartments={"I": [0.4, 0.6], "R": 0},
        transitions={"recovery": {"move": "I -> R", "rate": "0.2 * I", "stages": 2}},
    )
    law = em.solve(model, times=[5], record="recovery")
    chance = stats.gamma.cdf(5, 2, scale=2.5)
    assert_binomial(law.marginal("recovery", by_cell=True).sel(time=5, age="old"), 6, chance)
    assert law.probability("recovery >= 7").item() == pytest.approx(stats.binom.sf(6, 10, chance))


def test_a_saved_law_keeps_its_counts_and_they_are_drawn(tmp_path):
    law = em.solve(decay(), "dtmc", dt=0.1, times=[1, 2], record=BOTH)
    em.save(law, tmp_path / "law.nc")
    opened = em.read_result(tmp_path / "law.nc")
    assert opened.marginal("recovery").equals(law.marginal("recovery"))
    assert opened.probability("total(recovery) > 9").equals(law.probability("total(recovery) > 9"))
    assert law.mean["recovery"].values[1] == pytest.approx(30 * (0.98**10 - 0.98**20))
    assert "total(recovery)" in [axes.get_title("left") for axes in em.plot(opened).axes]


def test_wrong_names_are_refused():
    with pytest.raises(em.Error, match="recovery"):
        em.solve(decay(), times=[1], record="recovry")
    with pytest.raises(em.Error, match="record"):
        em.solve(decay(), times=[1]).marginal("recovery")
    with pytest.raises(em.Error) as caught:
        em.solve(decay(parameters={"recovery": 1}), times=[1], record="recovery")
    assert caught.value.code == "ambiguous-name"
