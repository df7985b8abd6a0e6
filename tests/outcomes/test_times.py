"""Extinction, first times and the quasi-stationary law."""

import math

import numpy as np
import pytest
from common_models import tb_region
from outcomes.models import model, sir, sirs_generator, sis
from scipy.linalg import eig, expm
from scipy.stats import binomtest

import epimarkov as em
from epimarkov._exact.outcomes import absorption, first_time


def test_measles_svir(studies):
    right, found = studies["measles-svir"]["t52"], em.extinction(em.load("measles-svir"))
    assert found.mean_time == pytest.approx(right["mean_extinction_time"], rel=1e-11)
    assert found.probability(52) == pytest.approx(right["P_extinct_by_52"], abs=1e-10)


def test_an_astronomical_mean_keeps_its_digits():
    found = em.extinction(sis(1000))
    assert found.mean_time == pytest.approx(1.548899e186, rel=1e-6)
    # After the early deaths, the wait is exponential.
    early = found.probability(1000)
    assert found.quantile(0.5) == pytest.approx(
        found.mean_time / (1 - early) * math.log(2 * (1 - early)), rel=1e-8
    )


def test_minor_outbreak_needs_no_chain():
    assert em.extinction(sir(10**9)).minor_outbreak == pytest.approx(1 / 3, rel=1e-6)


@pytest.mark.parametrize(("cases", "periods"), [(1, ["5"]), (5, ["4", "5"]), (10, ["4", "5"])])
def test_reed_frost_durations(studies, cases, periods):
    found = em.extinction(em.load("reed-frost").with_values(I=cases, S=100 - cases))
    ends = found.probability(range(8)).diff()
    for period in periods:
        assert ends[int(period)] == pytest.approx(
            studies["reed-frost"][f"I0={cases}"]["P_ends_at_period"][period], abs=1e-12
        )
    assert found.quantile(0.5) == ends.idxmax()


@pytest.mark.parametrize("way", ["ticks", "transform", "iteration"])
def test_against_dense_algebra(way, monkeypatch):
    waning = 0 if way == "transform" else 0.05
    if way == "transform":
        monkeypatch.setattr(first_time, "_MAX_UNIFORMISED", 0)
    if way == "iteration":
        monkeypatch.setattr(absorption, "refusal_of", lambda *_: em.LimitError("too wide"))
    rates, found = sirs_generator(15, waning)[1], em.extinction(sir(15, f"R -> S : {waning} * R"))
    assert found.mean_time == pytest.approx(np.linalg.solve(-rates, np.ones(len(rates)))[0], rel=1e-9)
    for time in (0, 0.01, 7, 60, 900):
        assert found.probability(time) == pytest.approx(1 - expm(rates * time)[0].sum(), abs=1e-10)
    assert expm(rates * found.quantile(0.9))[0].sum() == pytest.approx(0.1, abs=1e-9)


def test_iteration_refuses_what_it_cannot_prove(monkeypatch):
    monkeypatch.setattr(absorption, "refusal_of", lambda *_: em.LimitError("too wide"))
    with pytest.raises(em.LimitError):
        _ = em.extinction(sis(200)).mean_time


def test_steps():
    rates, found = sirs_generator(15, 0.05)[1], em.extinction(sir(15, "R -> S : 0.05 * R"), "dtmc", dt=0.25)
    alive = np.linalg.matrix_power(np.eye(len(rates)) + 0.25 * rates, 41)[0].sum()
    assert found.probability(10.3) == pytest.approx(1 - alive, abs=1e-12)
    assert found.quantile(1 - alive - 1e-9) == 10.25


@pytest.mark.parametrize("method", ["ctmc", "dtmc", "binomial"])
def test_the_closed_tail_joins_on(method):
    found = em.extinction(sis(30), method, dt=None if method == "ctmc" else 0.01)
    times = np.append(0, np.geomspace(0.01, 40 * found.mean_time, 600))
    assert np.trapezoid(1 - found.probability(times), times) == pytest.approx(found.mean_time, rel=1e-3)


def test_tb_region_reaches_its_plateau(studies):
    right = studies["tb-seis"]["monte_carlo_until_I_87"]
    days, events = (em.first_time(tb_region(), "I >= 87", method) for method in ("ctmc", "jump"))
    levels = [0.05, 0.5, 0.95]
    # The reference is a sample of the runs that got there.
    np.testing.assert_allclose(days.quantile(levels, if_ever=True), right["days_q05_q50_q95"], rtol=1e-3)
    np.testing.assert_allclose(events.quantile(levels, if_ever=True), right["events_q05_q50_q95"], atol=1)
    assert days.ever == pytest.approx(events.ever)
    assert days.mean_time == days.quantile(0.995) == math.inf


def test_conditions_that_may_hold_at_once_or_never():
    race = model({"A": 1, "B": 0, "C": 0}, "A -> B : A", "A -> C : 3 * A")
    found = em.first_time(race, "B == 1")
    assert (found.ever, found.mean_time_if_ever) == pytest.approx((0.25, 0.25))
    at_once, never = em.first_time(race, "A == 1"), em.first_time(race, "B == 2")
    assert (at_once.ever, at_once.mean_time, at_once.probability(0), at_once.quantile(0.5)) == (1, 0, 1, 0)
    assert (never.ever, never.mean_time, never.probability(9), never.quantile(0.5)) == (
        0,
        math.inf,
        0,
        math.inf,
    )


def test_unbounded_counts():
    branching = model({"I": 1}, "I -> 2 I : 0.5 * I", "I -> : I")
    assert em.extinction(branching).mean_time == pytest.approx(2 * math.log(2), rel=1e-10)
    assert em.first_time(branching, "I >= 200").ever == pytest.approx(1 / (2**200 - 1), rel=1e-9, abs=0)
    assert em.quasi_stationary(branching).probability("I == 3").item() == pytest.approx(1 / 8, abs=1e-11)


def test_extinction_under_a_rate_that_varies():
    found = em.extinction(model({"I": 2}, "I -> : t * I"))
    assert found.probability(1.5) == pytest.approx((1 - math.exp(-1.125)) ** 2, abs=1e-9)


def test_tb_region_settles(studies):
    right, law = studies["tb-seis"], em.quasi_stationary(tb_region())
    for name in "SEI":
        assert law.mean[name].item() == pytest.approx(right["quasi_stationary"]["mean"][name], rel=1e-11)
        assert law.sd[name].item() == pytest.approx(right["quasi_stationary"]["sd"][name], rel=1e-11)
    assert (
        abs(law.probability("E >= 5").item() - right["quasi_stationary_P_E_at_least_5"]) <= law.error < 1e-10
    )


@pytest.mark.parametrize("sparse", [False, True])
def test_quasi_stationary_error_is_honest(sparse, monkeypatch):
    if sparse:
        monkeypatch.setattr(absorption, "refusal_of", lambda *_: em.LimitError("too wide"))
    states, rates = sirs_generator(20, 0.02)
    values, vectors = eig(rates.T)
    vector = vectors[:, values.real.argmax()].real
    law = em.quasi_stationary(sir(20, "R -> S : 0.02 * R"))
    assert abs(law.marginal("I").values - np.bincount(states[:, 1], vector / vector.sum())).sum() <= law.error
    assert law.attrs["decay_rate"] == pytest.approx(-values.real.max(), rel=1e-10)


def test_a_law_settles_even_if_extinction_is_past_floating_point():
    assert em.quasi_stationary(sis(3000)).mean["S"].item() == pytest.approx(1000.5, abs=0.01)


@pytest.mark.parametrize(
    ("ask", "code"),
    [
        (lambda: em.quasi_stationary(sir(20)), "no-answer"),
        (lambda: em.quasi_stationary(em.load("measles-svir")), "no-answer"),
        (lambda: em.quasi_stationary(sis(20).with_values(I=0)), "no-answer"),
        (lambda: em.quasi_stationary(sir(9, "R -> S : R", beta="1 + sin(t)")), "unsupported"),
        (lambda: em.quasi_stationary(em.load("tb-seis")), "too-large"),
        (lambda: em.extinction(sis(3000)).mean_time, "too-long"),
        (lambda: em.extinction(sir(10**6), memory=0.01).mean_time, "too-large"),
        (lambda: em.extinction(sir(9, events=[{"at": 1, "set": {"beta": 0}}])).mean_time, "unsupported"),
        (
            lambda: em.extinction(sir(9, events=[{"at": 1, "move": "S -> I : 1"}])).probability(3),
            "unsupported",
        ),
        (lambda: em.extinction(model({"X": 1}, "X -> : X")), "no-infected"),
        (lambda: em.extinction(sir(9)).quantile(1), "bad-setting"),
        (lambda: em.extinction(sir(9)).probability(-1), "bad-setting"),
        (lambda: em.first_time(sir(9), "I > 3 and t > 5").ever, "unsupported"),
        (lambda: em.first_time(sir(9), "I > 30").mean_time_if_ever, "no-answer"),
        (lambda: em.first_time(sir(9), "log(3 - I) > 5").ever, "bad-condition"),
        (lambda: em.first_time(sir(9), 3), "bad-setting"),
    ],
)
def test_refusals(ask, code):
    with pytest.raises(em.Error) as caught:
        ask()
    assert caught.value.code == code


def test_events_that_change_only_an_unread_count_still_count_as_jumps():
    noisy = model({"I": 1, "X": 0}, "I -> : I", "-> X : 3", infected=["I"])
    assert em.extinction(noisy, "jump").mean_time == pytest.approx(4)
    assert em.extinction(noisy, "jump").probability(2) == pytest.approx(1 - 0.75**2)


@pytest.mark.parametrize(("method", "dt"), [("ctmc", None), ("dtmc", 0.1), ("binomial", 1)])
def test_simulated_runs_die_out_as_often(method, dt):
    """A correct pair fails for at most 1 seed in 10,000."""
    travel = {"move": ["S", "I"], "along": "region", "chance": 0.1}
    towns = model(
        {"S": [2, 1], "I": [1, 0]},
        "S -> I : S * I / N",
        "I -> S : 0.4 * I",
        travel,
        groups={"region": ["a", "b"]},
    )
    paths = em.simulate(towns, method, times=[8], dt=dt, runs=40_000, seed=1956)
    extinct = int((paths["I"].sum("region") == 0).sum())
    assert binomtest(extinct, 40_000, em.extinction(towns, method, dt=dt).probability(8)).pvalue > 1e-4
