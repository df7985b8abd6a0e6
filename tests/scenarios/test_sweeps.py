"""Sweeps, least values and sensitivity, against answers in closed form."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import epimarkov as em


def decay(rate="g", **parameters):
    return em.Model(
        compartments={"I": 50, "R": 0},
        parameters={"g": 0.1} | parameters,
        transitions={"recovery": f"I -> R : ({rate}) * I"},
        run={"until": 1},
    )


@pytest.mark.parametrize("method", ["ctmc", "binomial", "ode"])
def test_each_point_has_the_runs_that_simulate_gives_it(method):
    model, settings = em.load("sir"), {"until": 30, "runs": 12, "seed": 3}
    grid = em.sweep(model, {"beta": [0.4, 0.2], "I": [1, 5, 20]}, method, outcome="final(R)", **settings)
    assert grid.dims == ("beta", "I")
    for point in grid.stack(point=grid.dims):
        own = model.with_values(beta=float(point.beta), I=int(point.I))
        finals = em.simulate(own, method, **settings)["R"][:, -1].values
        assert float(point) == pytest.approx(finals.mean(), rel=1e-6 if method == "ode" else 1e-14)
        assert float(point.se) == pytest.approx(finals.std(ddof=1) / 12**0.5, abs=1e-9)


def test_threads_and_blocks_change_nothing():
    grids = [
        em.sweep(decay(), {"g": [0.5, 1, 2]}, outcome="recovery", runs=5000, seed=1, threads=n)
        for n in (1, 2)
    ]
    assert grids[0].identical(grids[1])
    assert grids[0][1] == em.simulate(decay(g=1), runs=5000, seed=1)["R"][:, -1].mean()


def test_a_parameter_may_have_the_name_of_a_statistic(tmp_path):
    grid = em.sweep(decay("low + mean", low=0, mean=0), {"low": [1, 2], "mean": [0, 1]}, outcome="recovery")
    em.save(grid, tmp_path / "grid.csv")
    assert (tmp_path / "grid.csv").read_text("utf-8-sig").startswith("low,mean,mean_,se,low_,high")


def test_a_fault_names_its_point():
    with pytest.raises(em.ModelError, match=r"at g = -1: .*negative.*run 0"):
        em.sweep(decay(), {"g": [1, 2, -1, -2]}, outcome="recovery", threads=1)


def test_the_least_value_is_within_its_monte_carlo_error_of_the_exact_one():
    exact = optimize.brentq(lambda g: stats.binom.cdf(9, 50, math.exp(-g)) - 0.9, 0.1, 5)
    found = em.least_value(decay(), "g", "final(I) < 10", between=(0, 5), runs=4000, seed=1)
    # The interval spans 3.92 standard errors, so this fails for about 1 seed in 10,000.
    assert abs(found.value - exact) < found.high - found.low < 0.05
    assert found.low < found.value < found.high
    assert found.holds_above
    assert found.curve.loc[found.value, "probability"] >= 0.9


def test_without_chance_the_least_value_is_sharp():
    found = em.least_value(decay(), "g", "final(I) <= 10", "ode", between=(0, 5))
    assert found.low == found.high == float(found) == pytest.approx(math.log(5), rel=1e-5)
    assert em.least_value(decay(), "g", "final(I) <= 10", "ode", between=(0, 5), step=0.25).value == 1.75


def test_people_are_tried_in_whole_numbers():
    found = em.least_value(decay(g=0), "I", "final(I) > 336.5", between=(0, 1000), runs=100)
    assert found.value == 337


def test_a_goal_that_fails_again_is_said_to():
    with pytest.warns(UserWarning, match="fails again"):
        found = em.least_value(
            decay("g * (4 - g)"), "g", f"final(I) < {50 * math.exp(-3)}", "ode", between=(0, 4)
        )
    assert found.value == pytest.approx(1, rel=1e-4)
    assert not found.holds_above


def test_too_few_runs_leave_the_interval_open():
    found = em.least_value(decay(), "g", "final(I) < 51", between=(0, 5), runs=10)
    assert found.value == 0
    assert math.isnan(found.high)
    assert len(found.notes) == 2


def test_sobol_indices_of_a_product():
    """f = a b with a and b uniform on (0, 1) has first-order indices 3/7 and total indices 4/7."""
    model = em.Model(
        compartments={"X": 0}, parameters=dict.fromkeys("abc", 1), transitions={"birth": "-> X : 1e6 * a * b"}
    )
    table = em.sensitivity(
        model,
        dict.fromkeys("abc", (0, 1)),
        "binomial",
        outcome="birth",
        until=1,
        runs=2,
        samples=4096,
        seed=1,
    )
    assert table["first_order"].tolist() == pytest.approx([3 / 7, 3 / 7, 0], abs=0.01)
    assert table["total"].tolist() == pytest.approx([4 / 7, 4 / 7, 0], abs=0.01)
    assert table.loc["a", "total_low"] < 4 / 7 < table.loc["a", "total_high"]
    assert not table.attrs["notes"]


@pytest.mark.parametrize(
    ("verb", "arguments", "settings", "words"),
    [
        ("sweep", [{"h": [1]}], {}, "'h' is not a parameter"),
        ("sweep", [{"g": []}], {}, "finite numbers"),
        ("sweep", [{"g": [1, np.nan]}], {}, "finite numbers"),
        ("sweep", [{"g": 1}], {}, "finite numbers"),
        ("sweep", [{"g": [1, 1]}], {}, "twice"),
        ("sweep", [{"I": [1.5]}], {}, "whole number"),
        ("sweep", [{"g": [1], "I": [1], "R": [1]}], {}, "one or two"),
        ("sweep", [{"g": range(2000), "I": range(2000)}], {}, "past the limits"),
        ("least_value", ["g", "final(I) < 10"], {"between": (0, 0.1)}, "no value of 'g'.*no run met it"),
        ("least_value", ["g", "final(I) < 10"], {"between": (0, 1.7)}, "the best is 0"),
        ("least_value", ["g", "final(I)"], {"between": (0, 1)}, "not a goal"),
        ("least_value", ["g", "final(I) < 1"], {"between": (1, 0)}, "the lower first"),
        ("least_value", ["g", "final(I) < 1"], {"between": (0, 1), "probability": 90}, "between 0 and 1"),
        ("sensitivity", [{"g": (0, 1)}], {}, "two or more"),
        ("sensitivity", [{"g": (0, 1), "R": (0, 9)}], {"samples": 100}, "use 128"),
        ("sensitivity", [{"unused": (0, 1), "R": (0, 9)}], {"samples": 16}, "does not vary"),
    ],
)
def test_bad_input_is_a_clear_error(verb, arguments, settings, words):
    outcome = {} if verb == "least_value" else {"outcome": "recovery"}
    with pytest.raises(em.Error, match=words):
        getattr(em, verb)(decay(unused=0), *arguments, seed=1, **settings | outcome)


def test_progress_must_be_a_function():
    model, given = em.load("covid-sirv"), {"until": 1, "runs": 2, "progress": True}
    with pytest.raises(em.Error, match="progress must be a function"):
        em.sweep(model, {"nu": [0, 1]}, **given)
    with pytest.raises(em.Error, match="progress must be a function"):
        em.least_value(model, "nu", "peak(I) < 650", between=(0, 1), **given)
