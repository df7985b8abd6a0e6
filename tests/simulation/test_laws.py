"""Whole distributions of the event-by-event methods, against closed forms."""

import numpy as np
import pytest
from common_models import tb_region
from laws import ALPHA, mean_agrees, pvalue_against, pvalue_of_counts
from scipy import integrate, linalg, stats

import epimarkov as em


def sir(infection="2 * S * I / N", **keys):
    transitions = {"infection": f"S -> I : {infection}", "recovery": "I -> R : I"}
    return em.Model(compartments={"S": 9, "I": 1, "R": 0}, transitions=transitions, **keys)


def final_size_law():
    reach, law = {(9, 1): 1.0}, np.zeros(10)
    for s in range(9, -1, -1):
        for i in range(10 - s, 0, -1):
            spreads, here = 0.2 * s / (0.2 * s + 1), reach.get((s, i), 0)
            reach[s - 1, i + 1] = reach.get((s - 1, i + 1), 0) + here * spreads
            reach[s, i - 1] = reach.get((s, i - 1), 0) + here * (1 - spreads)
        law[9 - s] = reach[s, 0]
    return law


@pytest.mark.parametrize("cells", [1, 40])
@pytest.mark.parametrize("method", ["ctmc", "dtmc", "jump"])
def test_final_size_of_a_small_epidemic(method, cells):
    model = sir(groups={"town": list(range(cells))})
    paths = em.simulate(model, method, times=[1000], runs=100_000 // cells, seed=3)
    assert pvalue_of_counts(paths["infection"], final_size_law()) > ALPHA


def test_a_population_off_by_one_is_caught():
    paths = em.simulate(sir("2 * S * I / (N - 1)"), times=[1000], runs=100_000, seed=3)
    assert pvalue_of_counts(paths["infection"], final_size_law()) < ALPHA


@pytest.mark.parametrize("cells", [1, 30])
def test_immigration_and_death_is_poisson_and_pure_birth_is_geometric(cells):
    model = em.Model(
        groups={"town": list(range(cells))},
        compartments={"X": 0, "Y": 1},
        transitions={"arrive": "-> X : 12", "die": "X -> : 0.5 * X", "split": "Y -> 2 Y : 0.7 * Y"},
    )
    paths = em.simulate(model, times=[3], runs=60_000 // cells, seed=4)
    assert pvalue_against(paths["X"], stats.poisson(24 * -np.expm1(-1.5))) > ALPHA
    assert pvalue_against(paths["Y"], stats.geom(np.exp(-2.1))) > ALPHA


@pytest.mark.parametrize("cells", [1, 60])
def test_a_transition_waits_for_all_that_it_takes(cells):
    model = em.Model(
        groups={"town": list(range(cells))},
        compartments={"A": 5, "B": 9, "C": 0},
        transitions={"join": "2 A + B -> C : 1"},
    )
    paths = em.simulate(model, times=[1.5], runs=30_000 // cells, seed=4)
    law = stats.poisson(1.5)
    assert pvalue_of_counts(paths["C"], [law.pmf(0), law.pmf(1), law.sf(1)]) > ALPHA


def test_rates_that_span_thirty_orders_of_magnitude():
    model = em.Model(
        groups={"town": list(range(30))},
        compartments={"A": 3, "B": 0, "C": 0},
        transitions={"fast": "A -> B : 1e15 * A", "slow": "B -> C : 1e-15 * B"},
    )
    paths = em.simulate(model, times=[1e15], runs=500, seed=4)
    assert pvalue_against(paths["C"], stats.binom(3, 1 - 1 / np.e)) > ALPHA


TIME_COURSES = {
    "1 + sin(3 * t)": lambda t: 1 + np.sin(3 * t),
    "sin(t)^2": lambda t: np.sin(t) ** 2,
    "200 * exp(-((t - 2.37) / 0.01)^2)": lambda t: 200 * np.exp(-(((t - 2.37) / 0.01) ** 2)),
    "2000 * exp(-((t - 2.37) / 0.001)^2)": lambda t: 2000 * np.exp(-(((t - 2.37) / 0.001) ** 2)),
    "if(2.36 < t < 2.38, 100, 0)": lambda t: 100 * (2.36 < t < 2.38),
    "mod(t, 0.7) + floor(t)": lambda t: t % 0.7 + t // 1,
    "2 * (cos(t) < 0.3)": lambda t: 2 * (np.cos(t) < 0.3),
    "ramp": lambda t: np.interp(t, [1, 2.37, 4], [0, 3, 0]),
}


@pytest.mark.parametrize("course", TIME_COURSES)
@pytest.mark.parametrize(("method", "dt"), [("ctmc", None), ("dtmc", 2.0**-20), ("binomial", 1), ("sde", 1)])
def test_arrivals_follow_the_integral_of_their_rate(method, dt, course):
    ramp = {"times": [1, 2.37, 4], "values": [0, 3, 0], "between": "linear"}
    model = em.Model(
        compartments={"X": 100}, parameters={"ramp": ramp}, transitions={"arrive": f"-> X : {course}"}
    )
    corners = [*np.arange(0.7, 5, 0.7), 1, 2, 3, 4, 2.3, 2.36, 2.38, 2.44, np.arccos(0.3)]
    mean = integrate.quad(TIME_COURSES[course], 0, 5, points=corners, limit=200)[0]
    arrived = em.simulate(model, method, times=[5], runs=10_000, seed=6, dt=dt)["arrive"]
    assert (
        pvalue_against(arrived, stats.norm(mean, mean**0.5) if method == "sde" else stats.poisson(mean))
        > ALPHA
    )


@pytest.mark.parametrize(("method", "dt"), [("ctmc", None), ("dtmc", 2.0**-16)])
def test_a_condition_on_counts_and_time_fires_between_events(method, dt):
    model = em.Model(
        compartments={"X": 10},
        parameters={"noted": -1},
        transitions={"idle": "X -> : 0 * X"},
        events=[{"when": "t^2 > X", "set": {"noted": "t"}}],
    )
    noted = em.simulate(model, method, times=[3, 4], record=["noted"], dt=dt)["noted"].values.ravel()
    assert noted == pytest.approx([-1, 10**0.5], abs=dt or 1e-10)


@pytest.mark.parametrize(("method", "dt"), [("ctmc", None), ("dtmc", 2.0**-16)])
def test_erlang_stay_with_a_competing_exit_and_travel(method, dt):
    model = em.Model(
        groups={"town": ["a", "b"]},
        compartments={"E": [20, 0], "I": 0},
        transitions={
            "onset": {"move": "E -> I", "rate": "0.5 * E", "stages": 3},
            "die": "E -> : 0.2 * E",
            "travel": {"move": "E", "along": "town", "rate": 2},
        },
    )
    paths = em.simulate(model, method, times=[1.5], runs=5000, seed=7, dt=dt).sum("town")
    ill = integrate.quad(lambda t: stats.gamma(3, scale=1 / 1.5).pdf(t) * np.exp(-0.2 * t), 0, 1.5)[0]
    assert pvalue_against(paths["I"], stats.binom(20, ill)) > ALPHA
    assert np.array_equal(paths["onset"], paths["I"])


@pytest.mark.parametrize("pace", ["0.4", "0.4 * 2 * t"])
@pytest.mark.parametrize("towns", [3, 9])
def test_a_number_is_the_total_leaving_shared_equally(towns, pace):
    model = em.Model(
        groups={"town": list(range(towns))},
        compartments={"S": {"where": {"town": 0}, "value": 30}},
        transitions={"travel": {"move": "S", "along": "town", "rate": pace}},
    )
    chances = linalg.expm(0.4 * (1 - towns * np.eye(towns)) / (towns - 1))[0]
    counts = em.simulate(model, times=[1], runs=4000, seed=8)["S"].sum(["run", "time"])
    assert stats.chisquare(counts, chances * counts.sum().item()).pvalue > ALPHA


def test_dtmc_has_one_event_in_each_cell_and_then_movement_per_person():
    model = em.Model(
        groups={"town": ["a", "b"]},
        compartments={"A": [4, 2], "B": 0},
        transitions={"turn": "A -> B : 0.15 * A", "go": {"move": ["A", "B"], "along": "town", "chance": 0.3}},
    )
    paths = em.simulate(model, "dtmc", times=[1], dt=1, runs=40_000, seed=9).isel(time=0)
    both = paths["turn"].sel(town="a") + 2 * paths["turn"].sel(town="b")
    assert pvalue_of_counts(both, np.outer([0.7, 0.3], [0.4, 0.6]).ravel()) > ALPHA
    assert pvalue_against(paths["go"].sel(town="a"), stats.binom(4, 0.3)) > ALPHA
    assert pvalue_of_counts(paths["B"].sel(town="b"), np.convolve([0.82, 0.18], [0.79, 0.21])) > ALPHA


@pytest.mark.parametrize(
    ("method", "dt", "reference"),
    [
        ("ctmc", None, "ctmc_t50"),
        ("dtmc", 0.01, "dtmc_dt0.01_t50"),
        ("dtmc", 1e-9, "ctmc_t50"),
        ("binomial", 0.01, "ctmc_t50"),
    ],
)
def test_one_tb_region_at_day_50(studies, method, dt, reference):
    paths = em.simulate(tb_region(), method, times=[50], dt=dt, runs=10_000, seed=10)
    exact = studies["tb-seis"][reference]
    for name in "SEI":
        assert mean_agrees(paths[name], exact["mean"][name])
        assert mean_agrees((paths[name] - exact["mean"][name]) ** 2, exact["sd"][name] ** 2)


def test_the_sde_approaches_the_chain_in_a_large_population(studies):
    paths = em.simulate(em.load("covid-sirv"), "sde", times=[100], dt=0.05, runs=2000, seed=10)
    chain = em.simulate(em.load("covid-sirv"), times=[100], runs=2000, seed=11)
    for name, sd in studies["covid-sirv"]["lna_sd_t100"].items():
        assert stats.ttest_ind(paths[name].values.ravel(), chain[name].values.ravel()).pvalue > ALPHA
        assert mean_agrees((paths[name] - paths[name].mean()) ** 2, sd**2)


def test_peaks_and_durations_are_those_of_the_event_log():
    model = em.load("sir")
    paths = em.simulate(model, times=[120], runs=9, seed=1, track=True)
    for run in range(9):
        log = em.event_log(model, until=120, seed=1, run=run)
        infected = 10 + np.where(log["transition"] == "infection", 1, -1).cumsum()
        assert paths["peak(I)"][run] == infected.max()
        assert paths["peak_time(I)"][run] == log["time"][infected.argmax()]
        ended = log["time"].iloc[-1] if infected[-1] == 0 else np.nan
        assert np.array_equal(paths["duration(I)"][run], ended, equal_nan=True)
    assert 0 < paths["duration(I)"].isnull().sum() < 9


def test_an_invalid_dt_is_refused_with_one_that_works():
    with pytest.raises(em.SettingError, match=r"(?s)add up to 1\.\d+.*of run 0.*S = .*dt = 0\.01,"):
        em.simulate(tb_region(), "dtmc", dt=1, until=100, runs=10, seed=1)
    paths = em.simulate(tb_region(), "dtmc", times=[0.015, 100], seed=1)
    assert (paths.attrs["dt"], paths.attrs["dt_automatic"]) == (0.01, 1)
    assert np.array_equal(
        paths["I"], em.simulate(tb_region(), "dtmc", times=[0.01, 100], dt=0.01, seed=1)["I"]
    )
