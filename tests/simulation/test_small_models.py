"""The kernels for small models: thinning in lanes, steps with groups or stops, and speculation."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from exact.test_simulators import RUNS, p_value
from laws import ALPHA, mean_agrees, pvalue_against, pvalue_of_counts
from scipy import integrate, stats

import epimarkov as em
from epimarkov._kernels import direct
from epimarkov._simulation.plan import make_plan
from epimarkov._simulation.sampling import lanes as host

SEASONAL = em.Model(
    compartments={"S": 6, "I": 2, "R": 0},
    parameters={"beta": 1.5, "a": 0.9},
    transitions={
        "infection": "S -> I : beta * (1 + a * cos(2 * t)) * S * I / N",
        "recovery": "I -> R : 0.4 * I",
    },
    observe={"seen": "poisson(I + 0.5)"},
)
# Time meets the counts in every way but mass action, and one rate is a product of two negative factors.
TANGLED = em.Model(
    compartments={"S": 4, "I": 2, "R": 0},
    parameters={"ramp": {"times": [0.3, 1.1, 1.7], "values": [0, 2, 0.1], "between": "linear"}},
    derived={"force": "2 * sin(3 * t)^2 * I / N + 0.2 * ramp"},
    transitions={
        "infection": "S -> I : force * S",
        "recovery": "I -> R : I * exp(-0.3 * t * I)",
        "death": "I -> : (t - 3) * (R - 7) * I / 60",
        "waning": "R -> S : if(ramp * R > 1, 2, 0.3) * R",
    },
    events=[{"when": "I > 3", "repeat": True, "move": "I -> R : 2"}],
)
TOWNS = {
    "groups": {"town": ["a", "b", "c"]},
    "compartments": {"S": [1, 1, 0], "I": [1, 0, 1]},
    "parameters": {"beta": 0.4, "m": [[0, 0.9, 0.2], [0.1, 0, 0.5], [1.5, 0.3, 0]]},
    "transitions": {
        "infection": "S -> I : beta * S * sum(I) / 4",
        "recovery": "I -> S : 0.2 * I",
        "travel": {"move": ["S", "I"], "along": "town", "rate": "m"},
    },
}
# Steps of 1 are as long as can be, so most hold several events, and the stops fall inside them.
BUSY = em.Model(**TOWNS, observe={"seen": "poisson(sum(I) + 0.5)"})
INTERRUPTED = em.Model(
    groups={"town": ["a", "b"]},
    compartments={"S": [2, 1], "I": [1, 0]},
    parameters={"beta": {"times": [0, 0.3, 0.6, 2, 3.5], "values": [0.1, 0.4, 0, 0.3, 0.1]}, "p": 0.3},
    transitions={
        "infection": "S -> I : beta * S * sum(I) / 4",
        "recovery": "I -> S : 0.2 * I",
        "travel": {"move": ["S", "I"], "along": "town", "rate": "p * (1 + sum(I))"},
    },
    events=[
        {"at": 1.5, "set": {"p": 0.05}},
        {"at": 3, "move": "S -> I : 0.5 * S"},
        {"when": "sum(I) >= 3", "repeat": True, "move": "I -> S : 1"},
    ],
)
CASES = {
    "seasonal": (SEASONAL, "ctmc", None),
    "tangled": (TANGLED, "ctmc", None),
    "busy": (BUSY, "dtmc", 1),
    "interrupted": (INTERRUPTED, "dtmc", 1),
}
each_case = pytest.mark.parametrize(("model", "method", "dt"), CASES.values(), ids=CASES)


@each_case
def test_runs_in_lanes_have_the_exact_law(model, method, dt):
    assert isinstance(make_plan(model, method, until=2, dt=dt).sampler.kernel, direct.DirectKernel)
    for time in (2, 5) if dt else (2,):
        paths = em.simulate(model, method, times=[time], dt=dt, runs=RUNS, seed=1)
        assert p_value(em.solve(model, method, times=[time], dt=dt), paths) > ALPHA


def test_a_season_that_is_a_little_too_weak_is_caught():
    paths = em.simulate(SEASONAL.with_values(a=0.7), times=[2], runs=RUNS, seed=1)
    assert p_value(em.solve(SEASONAL, times=[2]), paths) < ALPHA


# Each course, and its integral up to time 10.
COURSES = {
    "spike": ("1e6 * exp(-((t - 7.3) * 1e6)^2)", np.sqrt(np.pi)),
    "fast": ("0.2 * sin(1000 * pi * t)^2", 1),
    "combs": (
        "50 * max(cos(2 * pi * t) - 0.99, 0)",
        500 * (np.sqrt(0.0199) - 0.99 * np.arccos(0.99)) / np.pi,
    ),
    "near_pole": ("1e-4 / (1e-8 + (t - 4)^2)", np.arctan(6e4) + np.arctan(4e4)),
    "steep": ("20 * exp(20 * (t - 10))", 1),
    "cancelling": ("(t * t - 6 * t + 9.001) / 100", (370 / 3 + 0.01) / 100),
}
SHARP = em.Model(
    compartments={"X": 0, "Y": 20},
    parameters=dict.fromkeys(COURSES, 0),
    derived={"pace": " + ".join(f"{name} * ({course})" for name, (course, _) in COURSES.items())},
    transitions={"arrive": "-> X : pace", "leave": "Y -> : pace * Y"},
)


@pytest.mark.parametrize("name", COURSES)
def test_no_window_steps_over_a_sharp_or_fast_rate(name):
    paths = em.simulate(SHARP.with_values({name: 1}), times=[10], runs=4000, seed=10)
    exposure = COURSES[name][1]
    assert pvalue_against(paths["X"].values.ravel(), stats.poisson(exposure)) > ALPHA
    assert pvalue_against(paths["Y"].values.ravel(), stats.binom(20, np.exp(-exposure))) > ALPHA


def test_a_phase_that_moves_with_the_counts_is_thinned_one_run_at_a_time():
    model = em.Model(
        compartments={"S": 6, "I": 2},
        transitions={"infection": "S -> I : (1 + sin(t * I)) * S / 3", "recovery": "I -> S : I"},
        events=[{"when": "I > 4", "move": "I -> S : 2"}],
    )
    assert make_plan(model, until=2).sampler.kernel.width == 1
    paths = em.simulate(model, times=[1, 2], runs=RUNS, seed=1)
    assert p_value(em.solve(model, times=[2]), paths) > ALPHA
    assert em.simulate(model, times=[2], runs=3, seed=1)["I"].equals(paths["I"][:3, 1:])


def test_a_condition_on_counts_and_time_fires_at_an_event_or_between_two():
    model = em.Model(
        compartments={"X": 0},
        parameters={"noted": 9},
        transitions={"arrive": "-> X : 2 * t"},
        events=[{"when": "X * t > 4", "set": {"noted": "t"}}],
    )
    noted = em.simulate(model, times=[3], record=["noted"], runs=4000, seed=1)["noted"].values.ravel()
    # Either side of 4 / 3 and of 2, where the counts 3 and 2 come to be enough.
    edges = np.array([1.1, 4 / 3 - 1e-9, 4 / 3 + 1e-9, 1.7, 2 - 1e-9, 2 + 1e-9, 3])
    law = np.diff(stats.poisson(edges**2).sf(4 // edges), prepend=0)
    assert pvalue_of_counts(np.searchsorted(edges, noted), law) > ALPHA


@each_case
def test_the_log_of_one_run_is_that_run_among_many(model, method, dt):
    settings = {"until": 2 if dt is None else 6, "dt": dt, "seed": 2}
    paths = em.simulate(model, method, runs=70, **settings)
    for run in (0, 33, 69):
        log = em.event_log(model, method, run=run, **settings)
        for name in model.transitions:
            so_far = paths[name][run].values.reshape(len(paths.time), -1).sum(axis=1).cumsum()
            times = log["time"][log["transition"] == name]
            assert np.array_equal(np.searchsorted(times, paths.time, side="right"), so_far)


@each_case
def test_resuming_at_any_action_changes_no_bit(model, method, dt, monkeypatch):
    plan = make_plan(model, method, until=2, every=dt or 0.25, dt=dt)
    whole, resumed = (host.Lanes(plan.sampler, 3, 0, 70) for _ in range(2))
    whole.advance(plan.ticks[-1])
    monkeypatch.setattr(host, "_BUDGET", 128)
    for stop in plan.ticks:
        resumed.advance(stop)
    assert whole.memory[:, :7].tobytes() == resumed.memory[:, :7].tobytes()
    assert np.array_equal(whole.counters, resumed.counters)


@pytest.mark.parametrize("case", ["seasonal", "busy"])
def test_each_run_may_have_its_own_parameters(case):
    model, method, dt = CASES[case]
    table = pd.DataFrame({"beta": [0.05, 0.4] * RUNS})
    paths = em.simulate(model, method, times=[2], dt=dt, parameters=table, seed=4)
    for first, beta in enumerate(table["beta"][:2]):
        law = em.solve(model.with_values(beta=beta), method, times=[2], dt=dt)
        assert p_value(law, paths.isel(run=slice(first, None, 2))) > ALPHA


@pytest.mark.parametrize("case", ["seasonal", "busy"])
def test_particles_give_the_exact_likelihood_on_average(case):
    model, method, dt = CASES[case]
    data = {"time": [1, 2, 4], "seen": [4, 1, 3]}
    exact = float(em.loglik(model, data, method, dt=dt))
    found = [float(em.loglik(model, data, method, dt=dt, particles=500, seed=seed)) for seed in range(60)]
    assert np.ptp(found) > 0
    assert mean_agrees(np.exp(np.array(found) - exact), 1)


@pytest.mark.parametrize(
    ("method", "dt", "course"), [("ctmc", None, "1 + sin(2 * t)"), ("dtmc", 2.0**-12, "1")]
)
def test_arrivals_follow_a_drifting_rate(method, dt, course):
    model = em.Model(
        compartments={"X": 0},
        parameters={"pace": {"start": 5, "drift": 0.4, "every": 0.7}},
        transitions={"arrive": f"-> X : pace * ({course})"},
    )
    times = [0, 0.7, 1.4, 2]
    paces = em.simulate(model, times=times[:3], record=["pace"], runs=20_000, seed=5)["pace"].values
    shape = (lambda t: 1 + np.sin(2 * t)) if dt is None else (lambda t: 1)
    means = paces @ [integrate.quad(shape, *piece)[0] for piece in pairwise(times)]
    arrived = em.simulate(model, method, times=[2], dt=dt, runs=20_000, seed=5)["X"].values.ravel()
    assert mean_agrees(arrived - means, 0)
    # Steps take a share of about dt x rate off the variance, a thirtieth of this test's standard error.
    assert mean_agrees((arrived - means) ** 2 / means, 1)


@pytest.mark.parametrize(("people", "chance"), [(10**9, 0.3), (40, 0.3), (5, 1), (10**6, 1e-6)])
def test_any_number_may_travel_in_one_step(people, chance):
    model = em.Model(
        groups={"town": ["a", "b", "c"]},
        compartments={"S": [people, 0, 0]},
        parameters={"p": chance},
        transitions={"travel": {"move": "S", "along": "town", "chance": "p"}},
    )
    counts = em.simulate(model, "dtmc", times=[1], dt=1, runs=20_000, seed=6)["S"].values[:, 0]
    assert (counts.sum(axis=1) == people).all()
    for town in (1, 2):
        assert pvalue_against(counts[:, town], stats.binom(people, chance / 2)) > ALPHA
    if chance < 1:
        assert pvalue_against(people - counts[:, 0], stats.binom(people, chance)) > ALPHA
    else:
        assert not counts[:, 0].any()


def test_the_peak_is_that_between_steps_and_not_within_one():
    paths = em.simulate(BUSY, "dtmc", until=9, dt=1, runs=500, seed=7, track="sum(I)")
    assert np.array_equal(paths["peak(sum(I))"], paths["I"].sum("town").max("time"))
    assert np.array_equal(paths["peak_time(sum(I))"], paths["I"].sum("town").argmax("time"))


@pytest.mark.parametrize(
    ("case", "values", "error", "words"),
    [
        ("seasonal", {"a": 1.0001}, em.ModelError, r"'infection'.*negative.*time 1\.56"),
        ("seasonal", {"beta": -1}, em.ModelError, r"'infection'.*negative.*time 0\b"),
        ("busy", {"beta": -1}, em.ModelError, r"'infection'.*negative.*time 0\b"),
        ("busy", {"beta": 1.5}, em.SettingError, r"add up to 1\.\d+"),
        ("interrupted", {"p": -1}, em.ModelError, r"'travel'.*negative.*time 0\.6"),
    ],
)
def test_a_faulty_rate_or_step_is_refused(case, values, error, words):
    model, method, dt = CASES[case]
    with pytest.raises(error, match=f"(?s){words}"):
        em.simulate(model.with_values(values), method, until=5, dt=dt, runs=50, seed=8)


LONG = em.Model(
    compartments={"S": 300, "I": 3, "R": 0},
    parameters={"beta": 0.5, "size": 1},
    transitions={
        "infection": "S -> I : beta * S * I / N",
        "recovery": "I -> R : 0.2 * I",
        "waning": "R -> S : 0.1 * R",
        "arrival": "-> I : if(S > 0.9 * N, 0, 0.1)",
    },
    events=[{"when": "I > 0.22 * N", "repeat": True, "move": "I -> R : 0.5 * I"}],
)


@pytest.mark.parametrize(
    ("model", "method", "settings"),
    [
        (LONG, "ctmc", {"until": 300, "every": 25}),
        (LONG.with_values(S=30_000), "ctmc", {"until": 60}),
        (LONG, "dtmc", {"until": 300, "every": 25, "dt": 0.005}),
        (LONG, "jump", {"until": 5000, "every": 500}),
        (SEASONAL.with_values(S=50_000, I=50), "ctmc", {"until": 60, "every": 5}),
    ],
)
def test_speculation_draws_the_path_of_that_run_among_many(model, method, settings, monkeypatch):
    settings = settings | {"seed": 9, "track": "I", "threads": 1}
    many = em.simulate(model, method, runs=8, **settings)
    monkeypatch.setattr(direct, "LONG_RUN", 0)
    assert em.simulate(model, method, runs=3, **settings).equals(many.isel(run=range(3)))
