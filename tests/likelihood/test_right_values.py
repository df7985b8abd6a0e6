"""Likelihoods against published values, closed forms, and a dense forward algorithm written out here."""

import itertools
import math

import mpmath
import numpy as np
import pandas as pd
import pytest
from laws import Z
from scipy import linalg, stats

import epimarkov as em
from epimarkov._inference.likelihood import make_likelihood


def decay(count, rate, law):
    return em.Model(compartments={"I": count}, transitions={"loss": f"I -> : {rate} * I"}, observe={"y": law})


def sir(observe, counts=(9, 2, 0), infection="0.15 * S * I", recovery="0.5 * I", **keys):
    return em.Model(
        compartments=dict(zip("SIR", counts, strict=True)),
        transitions={"infection": f"S -> I : {infection}", "recovery": f"I -> R : {recovery}"},
        observe=observe,
        **keys,
    )


def eyam(observed="SIR"):
    laws = {name: f"exactly({name})" for name in observed}
    return sir(laws, (254, 7, 0), "beta * S * I", "alpha * I", parameters={"alpha": 3.2038, "beta": 0.019602})


@pytest.mark.parametrize("observed", ["SIR", "SI"])
def test_eyam(shared, observed):
    data = pd.read_csv(shared / "data/eyam/eyam_1666.csv")[["time", *observed]]
    assert em.loglik(eyam(observed), data) == pytest.approx(-40.51799, abs=5e-6)
    likelihood = make_likelihood(eyam(observed), data, names=["alpha", "beta"])
    assert likelihood({"alpha": 3.39, "beta": 0.0212}) == pytest.approx(-40.95857, abs=5e-6)
    # Far from the data, the short cut for complete counts and the general solver must still agree.
    far = {"alpha": 0.1, "beta": 0.001}
    assert likelihood(far) == pytest.approx(likelihood.filter(far).loglik, abs=1e-8)
    assert -800 < likelihood(far) < -700


def test_consett(shared):
    model = em.Model(
        time_unit="week",
        compartments={"S": "round(eta * P)", "I": 1, "R": "round((1 - eta) * P)"},
        parameters={"eta": 0.612564, "P": 38000},
        transitions={"infection": "S -> I : 3.62925 * S * I / P", "recovery": "I -> R : 2 * I"},
        observe={"cases": "negbin(0.055694 * recovery, 10)"},
    )
    data = pd.read_csv(shared / "data/measles/Measles_Consett_1948.csv")[:42]
    # Single filters of this size scatter by at most 0.06.
    found = em.loglik(model, data, "binomial", dt=1 / 7, particles=20_000, seed=1)
    assert found == pytest.approx(-104.37, abs=Z * 0.06)
    with pytest.raises(em.LimitError, match="particles="):
        em.loglik(model, data, "binomial", dt=1 / 7)


def test_influenza_of_1978(shared):
    laws = {"in_bed": "poisson(I + 1e-6)"}
    model = sir(laws, (762, 1, 0), "1.8 * S * I / N", start_date="1978-01-21")
    data = pd.read_csv(shared / "data/flu1978/influenza_england_1978_school.csv")
    with pytest.warns(UserWarning, match="ignored: 'convalescent'"):
        found = em.loglik(model, data, "binomial", dt=1 / 12, particles=10_000, seed=1)
    assert 0.02 < found.error < 0.25
    assert found == pytest.approx(-60.1, abs=0.05 + Z * found.error)


@pytest.mark.parametrize("method", ["ode", "expected"])
def test_the_first_window_does_not_take_in_the_run_up(method):
    model = em.Model(compartments={"C": 0}, transitions={"new": "-> C : 3"}, observe={"y": "poisson(new)"})
    found = em.loglik(model, {"time": [10, 11, 12], "y": [2, 4, 3]}, method)
    assert found == pytest.approx(-4.77545, abs=5e-6)
    assert found.terms.index.tolist() == [10, 11, 12]
    assert "(t - 1, t]" in found.notes[0]


def test_windows_of_a_poisson_process_after_a_run_up_and_a_gap():
    model = em.Model(
        compartments={"C": 0}, transitions={"new": "-> C : 3"}, observe={"y": "binomial(new, 0.5)"}
    )
    found = em.loglik(model, {"time": [10, 11, 15], "y": [2, 0, 3]})
    assert found.terms.values == pytest.approx(stats.poisson.logpmf([2, 0, 3], 1.5), abs=1e-8)


def test_a_missing_observation_is_not_zero():
    model = decay(20, 0.3, "poisson(I)")
    gap, left_out = {"time": [1, 2, 3, 4], "y": [15, None, 9, 5]}, {"time": [1, 3, 4], "y": [15, 9, 5]}
    assert em.loglik(model, gap) == em.loglik(model, left_out) == pytest.approx(-6.7291, abs=5e-5)
    estimates = [em.loglik(model, data, particles=10_000, seed=1) for data in (gap, left_out)]
    assert estimates[0] == estimates[1] == pytest.approx(-6.7291, abs=0.03)
    for options in ({}, {"particles": 10}, {"method": "ode"}):
        with pytest.warns(UserWarning, match="Every observation is missing"):
            assert em.loglik(model, {"time": [1, 2], "y": [None, None]}, **options) == 0


@pytest.mark.parametrize("options", [{}, {"particles": 10_000, "seed": 1}])
def test_a_likelihood_of_zero_says_why(options):
    model = decay(5, 0.5, "binomial(I, 0.8)")
    with pytest.warns(
        UserWarning, match=r"produce y = 7 at time 2: it expected 1\.[67]\d*, out of at most 5"
    ):
        assert em.loglik(model, {"time": [1, 2, 3], "y": [3, 7, 1]}, **options) == -math.inf
    found = em.loglik(model, {"time": [1, 2, 3], "y": [3, 2, 1]}, **options)
    assert found == pytest.approx(-2.9789, abs=0.04 if options else 5e-5)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ({"time": [0, 1], "S": [8, 7], "I": [2, 2]}, "S = 8 at time 0: it expected exactly 9"),
        ({"time": [1, 2], "S": [5, 6], "I": [4, 2]}, r"S = 6 at time 2: it expected .* \(from 0 to 5\)"),
        ({"time": [1], "S": [8], "I": [7]}, "S = 8 together with I = 7 at time 1"),
    ],
)
@pytest.mark.parametrize("method", ["ctmc", "binomial"])
def test_impossible_complete_counts(rows, said, method):
    with pytest.warns(UserWarning, match=said):
        assert em.loglik(sir({"S": "exactly(S)", "I": "exactly(I)"}), rows, method) == -math.inf


@pytest.mark.parametrize("method", ["ctmc", "binomial"])
def test_a_very_unlikely_survivor_is_not_pruned(method):
    """All 30 surviving to time 5 has the probability exp(-150), and alone explains the last row."""
    data = {"time": [1, 2, 3, 4, 5], "y": [0, 0, 0, 0, 300]}
    found = em.loglik(decay(30, 1, "poisson(0.01 + 300 * (I == 30) * (t == 5))"), data, method)
    assert found == pytest.approx(-0.04 - 150 + stats.poisson.logpmf(300, 300.01), abs=1e-7)
    assert found.error < 1e-8


@pytest.mark.parametrize(("rate", "left"), [(50, 200), (1e-6, 3)])
def test_complete_counts_below_the_range_of_floating_point(rate, left):
    found = em.loglik(decay(200, rate, "exactly(I)"), {"time": [1], "y": [left]})
    right = math.log(math.comb(200, left)) - rate * left + (200 - left) * math.log(-math.expm1(-rate))
    assert found == pytest.approx(right, abs=1e-7)
    assert found < -2000


@pytest.mark.parametrize(
    ("rate", "method", "dt"),
    [
        ("50 * (1 + t)", "ctmc", None),
        ("if(t < 0.5, 50, 60)", "ctmc", None),
        ("if(t < 0.5, 50, 60)", "dtmc", 1e-4),
        ("50", "binomial", 0.25),
    ],
)
def test_a_law_that_vanishes_on_the_way_says_so(rate, method, dt):
    with pytest.warns(UserWarning, match="y = 100 at time 1.*below 1e-250"):
        assert (
            em.loglik(decay(100, rate, "exactly(I)"), {"time": [1], "y": [100]}, method, dt=dt) == -math.inf
        )


@pytest.mark.filterwarnings("error")
def test_a_long_series_needs_no_warning():
    """People who come and go this fast are Poisson(2) afresh in every row."""
    moves = {"come": "-> I : 40", "go": "I -> : 20 * I"}
    model = em.Model(compartments={"I": 0}, transitions=moves, observe={"y": "binomial(I, 0.5)"})
    counts = np.random.default_rng(1).poisson(1, 400)
    found = em.loglik(model, {"time": np.arange(1, 401), "y": counts})
    assert found == pytest.approx(stats.poisson.logpmf(counts, 1).sum(), abs=400 * 10 * math.exp(-20))


def dense_step(method, dt, states):
    """The matrix of one unit of time, over (S, I, infections in the window)."""
    place, moves = {state: k for k, state in enumerate(states)}, np.zeros((len(states), len(states)))
    for (s, i, c), k in place.items():
        if method == "binomial":
            for a, b in itertools.product(range(s + 1), range(i + 1)):
                chance = stats.binom.pmf([a, b], [s, i], -np.expm1([-0.3 * i * dt, -0.5 * dt])).prod()
                moves[k, place[s - a, i + a - b, c + a]] += chance
        else:
            for target, rate in (((s - 1, i + 1, c + 1), 0.3 * s * i), ((s, i - 1, c), 0.5 * i)):
                if rate:
                    moves[k, place[target]] += rate
                    moves[k, k] -= rate
    if method == "ctmc":
        return linalg.expm(moves)
    step = moves if method == "binomial" else np.eye(len(moves)) + dt * moves
    return np.linalg.matrix_power(step, round(1 / dt))


@pytest.mark.parametrize(("method", "dt"), [("ctmc", None), ("dtmc", 0.125), ("binomial", 0.5)])
@pytest.mark.parametrize("cases_law", ["negbin(0.7 * infection, 3)", "exactly(infection)"])
def test_several_series_against_a_dense_filter(method, dt, cases_law):
    data = pd.DataFrame(
        {
            "time": [2, 3, 5, 6],
            "cases": [1, 1, 0, None],
            "ill": [2.5, None, 0.7, 1.2],
            "S": [None, 1, None, 0],
        }
    )
    states = [(s, i, c) for s in range(6) for i in range(8 - s) for c in range(6 - s)]
    (s, i, c), unit = np.array(states).T, dense_step(method, dt, states)
    law, rows = np.array([state == (5, 2, 0) for state in states], float), data.set_index("time")
    forget = np.array([[(a, b, 0) == state for state in states] for a, b, _ in states], float)
    for time in range(1, 7):
        law = law @ forget @ unit
        cases, ill, susceptible = rows.loc[time] if time in rows.index else [np.nan] * 3
        if not np.isnan(cases):
            law *= c == cases if "exactly" in cases_law else stats.nbinom.pmf(cases, 3, 3 / (3 + 0.7 * c))
        law *= 1 if np.isnan(ill) else stats.norm.pdf(ill, i, 0.8)
        law *= 1 if np.isnan(susceptible) else s == susceptible
    model = sir({"cases": cases_law, "ill": "normal(I, 0.8)", "S": "exactly(S)"}, (5, 2, 0), "0.3 * S * I")
    assert em.loglik(model, data, method, dt=dt) == pytest.approx(math.log(law.sum()), abs=1e-8)


def test_a_total_over_groups_and_stages_through_an_event():
    """Two regions' arrivals add up to one Poisson process, whatever then happens to the people."""
    model = em.Model(
        groups={"region": ["north", "south"]},
        compartments={"E": 0},
        parameters={"k": [0.2, 0.3]},
        transitions={"new": "-> E : k"},
        events=[{"at": 1.5, "set": {"k": "3 * k"}}],
        observe={"y": "exactly(sum(new))"},
    )
    found = em.loglik(model, {"time": [1, 2, 3], "y": [1, 0, 2]})
    assert found.terms.values == pytest.approx(stats.poisson.logpmf([1, 0, 2], [0.5, 1, 1.5]), abs=1e-8)


def test_complete_counts_with_a_rate_that_varies():
    data = {"time": [1, 3], "y": [15, 4]}
    found = em.loglik(decay(20, "0.4 * t", "exactly(I)"), data)
    assert found.terms.values == pytest.approx(
        stats.binom.logpmf([15, 4], [20, 15], np.exp([-0.2, -1.6])), abs=1e-8
    )


@pytest.mark.parametrize(
    ("law", "count", "y"),
    [("negbin(I, 1e13)", 10, 12), ("negbin(I, 2e4)", 10**6, 10**6), ("binomial(I, 1e-12)", 10**13, 7)],
)
def test_densities_stay_accurate_at_extreme_sizes(law, count, y):
    with mpmath.workdps(50):
        last = mpmath.mpf(law.rstrip(")").split()[-1])
        if "negbin" in law:
            p = last / (last + count)
            right = mpmath.log(mpmath.binomial(y + last - 1, y) * p**last * (1 - p) ** y)
        else:
            right = mpmath.log(mpmath.binomial(count, y) * last**y * (1 - last) ** (count - y))
    assert em.loglik(decay(count, 0, law), {"time": [0], "y": [y]}, "ode") == pytest.approx(
        float(right), abs=1e-7
    )


@pytest.mark.parametrize("options", [{}, {"particles": 10}, {"method": "ode"}])
@pytest.mark.parametrize("law", ["poisson(I - 30)", "binomial(I, 1.5)", "normal(I, 0)", "negbin(I + 1, -1)"])
def test_a_law_without_meaning_is_an_error(law, options):
    with pytest.raises(
        em.ModelError, match=r"the law of 'y' is .* at time 1, in the state I = .*bad-observation"
    ):
        em.loglik(decay(20, 0.3, law), {"time": [1], "y": [3]}, **options)


@pytest.mark.parametrize(
    ("law", "options", "code"),
    [
        ("poisson(I)", {"method": "sde"}, "unsupported"),
        ("exactly(I)", {"method": "ode"}, "unsupported"),
        ("poisson(I)", {"method": "ode", "particles": 5}, "bad-setting"),
        ("poisson(I)", {"particles": 0}, "bad-setting"),
        ("poisson(I)", {"particles": 10**12}, "too-large"),
        ("poisson(I)", {"dt": 0.1}, "bad-setting"),
        ("poisson(I)", {"method": "binomial", "dt": 0.3}, "off-grid"),
    ],
)
def test_refused_settings(law, options, code):
    with pytest.raises(em.Error) as caught:
        em.loglik(decay(20, 0.3, law), {"time": [1], "y": [3]}, **options)
    assert caught.value.code == code


def test_noise_on_a_hazard_has_no_exact_likelihood():
    noisy = {"loss": {"move": "I ->", "rate": "0.3 * I", "noise": 0.2}}
    model = em.Model(compartments={"I": 20}, transitions=noisy, observe={"y": "poisson(I)"})
    with pytest.raises(em.SettingError, match=r"(?s)noise.*particles="):
        em.loglik(model, {"time": [1], "y": [3]}, "binomial")
