"""With no dt, the chain binomial of a model of rates stays close to continuous time."""

import numpy as np
import pandas as pd
import pytest
from common_models import model_of

import epimarkov as em

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SIR = em.load("sir").with_values(S=9990, I=10, beta=0.4, gamma=0.2)
# So many people that rounding is nothing beside 2%.
HUGE = {"S": 10**12, "I": 10**8}


def step_of(model, method="binomial", **settings):
    return em.simulate(model, method, **{"until": 1} | settings).attrs["dt"]


def random_model(seed):
    """An SEIR with stages, deaths, waning, vaccination and two towns, each of which may be absent."""
    rng = np.random.default_rng(seed)
    pace = 10 ** rng.uniform(-1.3, 0.7)
    onset, waning, dose, death, travel = (
        pace * rng.uniform(0.01, [3, 0.05, 0.02, 0.3, 1]) * (rng.random(5) < [1, 0.4, 0.4, 0.5, 0.5])
    )
    beta = (pace + death) * np.exp(rng.uniform(np.log(1.15), np.log(12)))
    return em.Model(
        groups={"town": ["a", "b"]},
        compartments={"S": HUGE["S"], "E": 0, "I": [HUGE["I"], 0], "R": 0},
        parameters={"beta": [beta, 0.8 * beta]},
        transitions={
            "infection": "S -> E : beta * S * I / N",
            "onset": f"E -> I : {onset + 0.3 * pace} * E",
            "recovery": {"move": "I -> R", "rate": f"{pace} * I", "stages": 1 + 2 * (seed % 2)},
            "death": f"I -> : {death} * I",
            "waning": f"R -> S : {waning} * R",
            "travel": {"move": ["S", "E", "I"], "along": "town", "rate": travel},
        },
        events=[{"at": round(8 / pace), "set": {"beta": "0.7 * beta"}}] if dose else [],
        run={"until": round(120 / pace)},
    )


def assert_peak_is_kept(model, dt):
    stepped, limit = (
        em.simulate(model, method, dt=step, track=["I"]) for method, step in (("expected", dt), ("ode", None))
    )
    assert stepped["peak(I)"].item() == pytest.approx(limit["peak(I)"].item(), rel=0.02)


@pytest.mark.parametrize("seed", range(12))
def test_r0_and_the_peak_of_a_random_model_are_kept(seed):
    model = random_model(seed)
    dt = step_of(model)
    assert em.r0(model, "binomial") == pytest.approx(em.r0(model, "binomial", dt=dt))
    assert em.r0(model, "binomial") == pytest.approx(em.r0(model, "ctmc"), rel=0.01)
    assert_peak_is_kept(model, dt)


@pytest.mark.parametrize("beta", [0.215, 0.25, 0.4, 3])
def test_the_peak_is_kept_near_the_threshold_and_far_from_it(beta):
    model = em.Model.from_toml(
        SIR.with_values(HUGE, beta=beta).to_toml().replace("until = 160", "until = 900")
    )
    assert_peak_is_kept(model, step_of(model))
    assert step_of(model, "expected") == step_of(model)


def test_an_outbreak_below_the_threshold_stays_small():
    # A branching process has a mean of 10 R0 / (1 - R0) = 60 cases and an sd of 67; 58 with depletion. The
    # bound is over 4.5 standard errors, so a sound method fails for under 1 seed in 100,000.
    paths = em.simulate(SIR.with_values(beta=1.2, gamma=1.4), "binomial", times=[40], runs=1000, seed=1)
    assert float(paths["infection"].mean()) == pytest.approx(58, abs=10)


@pytest.mark.parametrize("recovery", [{"chance": 0.2}, {"after": 3}])
def test_a_chance_or_a_fixed_stay_keeps_the_unit_step(recovery):
    model = model_of({"S": 99, "I": 1, "R": 0}, ["S -> I : 2 * S * I / N", {"move": "I -> R"} | recovery])
    assert step_of(model) == step_of(model, "expected") == 1


def test_expected_asks_for_a_step_that_would_start_an_outbreak():
    fading = SIR.with_values(S=9990, I=10, beta=1.2, gamma=1.4)
    with pytest.raises(em.SettingError, match="give dt = 1 "):
        step_of(fading, "expected")
    assert [found.code for found in em.check(fading, "expected")] == ["unsuitable-method"]


def test_expected_keeps_a_step_that_moves_whole_people():
    assert step_of(em.load("sir"), "expected") == 1
    assert step_of(SIR.with_values(S=10**6, I=1500), "expected") == 0.2


def test_every_verb_takes_the_same_step():
    small = em.Model.from_toml(SIR.with_values(S=8, I=1).to_toml() + '\n[observe]\ny = "poisson(I + 1)"\n')
    results = [
        em.solve(small, "binomial", until=1),
        em.final_size(small, "binomial"),
        em.analyze(small, "binomial", only="r0"),
        em.plausibility(small, {"S": 7}, "binomial", time=1),
        em.loglik(small, {"time": [1], "y": [2]}, "binomial"),
        em.compare(small, {"same": {}}, "binomial", until=1, runs=2),
    ]
    assert {(each.attrs["dt"], each.attrs["dt_automatic"]) for each in results} == {(step_of(small), 1)}
    assert em.final_size(small.with_values(S=2), "binomial").attrs["dt"] < 1


def test_the_step_meets_outputs_events_and_data():
    assert step_of(SIR) == 0.05
    assert step_of(SIR, every=0.125) == 0.025
    assert step_of(SIR, until=None, times=[1 / 3]) == pytest.approx(0.05 / 3)
    text = SIR.to_toml() + '\n[observe]\ny = "poisson(infection)"\n'
    dosed = em.Model.from_toml(text + '[[events]]\nat = 0.52\nmove = "S -> R : 1"\n')
    assert step_of(dosed) == pytest.approx(0.01)
    found = em.loglik(
        em.Model.from_toml(text), {"time": [0.125, 0.25], "y": [0, 1]}, "binomial", particles=50
    )
    assert found.attrs["dt"] == 0.025
    with pytest.raises(em.SettingError, match="dt"):
        step_of(SIR, until=None, times=[np.pi, 2 * np.e])


def test_the_step_suits_the_values_that_are_run():
    fast = {"beta": 8, "gamma": 4}
    needed, settings = step_of(SIR.with_values(fast)), {"until": 1, "runs": 2}
    assert needed == 0.002
    assert step_of(SIR, parameters={"beta": [0.4, 8], "gamma": [0.2, 4]}) == needed
    assert em.compare(SIR, {"fast": fast}, "binomial", **settings).attrs["dt"] == needed
    assert (
        em.sweep(SIR.with_values(beta=8), {"gamma": [0.2, 4]}, "binomial", **settings).attrs["dt"] == needed
    )
    small = SIR.with_values(S=20, I=1)
    assert step_of(small, "dtmc", parameters={"gamma": [4]}) == step_of(small.with_values(gamma=4), "dtmc")


def test_a_fit_takes_the_step_of_its_estimates_and_not_of_its_start():
    keys = {"parameters": {"g": 0.01}, "observe": {"y": "poisson(I + 0.01)"}}
    model = model_of({"I": 40, "R": 0}, ["I -> R : g * I"], **keys)
    data = {"time": [1, 2, 3], "y": [18, 8, 4]}
    stepped, exact = (
        em.fit(model, data, how, estimate={"g": (0.001, 50)}, starts=1) for how in ("binomial", "ctmc")
    )
    assert stepped.attrs["dt"] == step_of(model.with_values(exact.estimates["estimate"])) == 0.02
    assert stepped.loglik == pytest.approx(exact.loglik, abs=1e-3 + 5 * stepped.loglik_se)


def test_households_are_fitted_as_in_continuous_time_unless_their_chains_are_counted():
    table = pd.DataFrame({"size": 3, "initial": 1, "further_cases": [0, 1, 2], "households": [30, 20, 25]})
    model, estimate = SIR.with_values(beta=2, gamma=1.4), {"beta": (0.1, 6)}
    stepped, exact = (em.fit_households(model, table, how, estimate=estimate) for how in ("binomial", "ctmc"))
    assert stepped.model.parameters["beta"] == pytest.approx(exact.model.parameters["beta"], rel=0.01)


def test_expected_tells_of_a_step_that_it_had_to_lengthen():
    with pytest.warns(em.ModelWarning, match="coarse-steps"):
        em.simulate(em.load("sir"), "expected", until=1)
    assert em.check(em.load("sir"), "expected", dt=1) == []
    assert em.check(SIR.with_values(**HUGE), "expected") == []
