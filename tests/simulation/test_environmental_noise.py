"""Environmental noise under sde. Each mean is held within 4.5 standard errors: a false alarm in 100,000."""

import numpy as np
import pytest

import epimarkov as em
from epimarkov._model.model import system_of
from epimarkov._system.noises import loadings
from epimarkov._system.timeline import start

DT, STEPS, RUNS = 0.01, 100, 8000
SIR = {
    "compartments": {"S": 900, "I": 100, "R": 0},
    "parameters": {"beta": 0.5, "gamma": 0.2, "sigma": 0.1},
    "transitions": {"infection": "S -> I : beta * S * I / N", "recovery": "I -> R : gamma * I"},
}


def ends(model):
    return em.simulate(model, "sde", times=[DT * STEPS], dt=DT, runs=RUNS, seed=1).isel(time=-1)


def assert_mean(sample, exact):
    sample = np.asarray(sample)
    assert abs(sample.mean() - exact) < 4.5 * sample.std() / np.sqrt(len(sample))


def decay(noise, own=None, **keys):
    move = {"move": "X -> Y", "rate": "gamma * X"} | ({"noise": own} if own else {})
    keys = {"compartments": {"X": 400, "Y": 4000}, "parameters": {"gamma": 0.5}} | keys
    return em.Model(transitions={"decay": move}, noise=noise, **keys)


@pytest.mark.parametrize(
    ("model", "second"),
    [
        (decay({"X": 0.4, "demographic": False}), (1 - 0.5 * DT) ** 2 * np.exp(0.16 * DT)),
        (decay({"gamma": 0.4, "demographic": False}), (1 - 0.5 * DT) ** 2 + 0.16 * DT),
        (decay({"demographic": False}, own=0.8), (1 - 0.5 * DT) ** 2 + 0.16 * DT),
    ],
)
def test_each_form_gives_the_moments_of_geometric_brownian_motion(model, second):
    x = ends(model)["X"] / 400
    assert_mean(x, (1 - 0.5 * DT) ** STEPS)
    assert_mean(x**2, second**STEPS)
    assert_mean((x - (1 - 0.5 * DT) ** STEPS) ** 2, second**STEPS - (1 - 0.5 * DT) ** (2 * STEPS))


def test_a_transitions_noise_adds_to_the_chance_of_its_events_and_conserves_people():
    found = ends(decay(None, own=0.1))
    mean, square = 400.0, 400.0**2
    for _ in range(STEPS):
        mean, square = mean * (1 - 0.5 * DT), square * ((1 - 0.5 * DT) ** 2 + 0.05**2 * DT) + 0.5 * DT * mean
    assert_mean((found["X"] - mean) ** 2, square - mean**2)
    assert np.allclose(found["X"] + found["Y"], 4400)


@pytest.mark.parametrize(("gamma", "shared"), [(0.5, True), ([0.5, 0.5], False)])
def test_each_number_of_a_parameter_has_one_wiener_process(gamma, shared):
    keys = {"groups": {"age": ["a", "b"]}, "parameters": {"gamma": gamma}}
    keys["compartments"] = {"X": [400, 400], "Y": [4000, 4000]}
    x = ends(decay({"gamma": 0.4, "demographic": False}, **keys))["X"].values
    apart = (x[:, 0] - x[:, 1]) / 400
    variance = ((1 - 0.5 * DT) ** 2 + 0.16 * DT) ** STEPS - (1 - 0.5 * DT) ** (2 * STEPS)
    if shared:
        assert not apart.any()
    else:
        assert_mean(apart**2, 2 * variance)


def test_a_parameter_shakes_every_rate_that_reads_it_by_its_coefficient():
    transitions = {"infection": "S -> I : force * S", "recovery": "I -> R : (gamma + 2 * beta) * I"}
    keys = SIR | {"transitions": transitions, "derived": {"force": "beta * I / N"}}
    system = system_of(em.Model(**keys, noise={"beta": "sigma", "I": 0.3, "demographic": True}))
    assert np.allclose(loadings(system, start(system)[:, 0]), [[-9, 0], [9 - 20, 30], [20, 0]])


def test_without_any_noise_shares_need_no_population_and_follow_the_ode():
    model = em.Model(**SIR | {"compartments": {"S": 0.9, "I": 0.1, "R": 0}}, noise={"demographic": False})
    path, limit = (em.simulate(model, method, times=[5])["I"].item() for method in ("sde", "ode"))
    assert path == pytest.approx(limit, rel=2e-3)


def test_the_automatic_step_shrinks_for_strong_noise():
    assert em.simulate(decay({"X": 3, "demographic": False}), "sde", until=0.01).attrs["dt"] == 0.0002


@pytest.mark.parametrize(
    "ask",
    [
        *(lambda m, method=name: em.simulate(m, method, until=1) for name in ("ctmc", "dtmc", "binomial")),
        *(lambda m, method=name: em.solve(m, method, until=1) for name in ("ctmc", "binomial", "lna")),
        em.final_size,
        lambda m: em.peak(m, "I"),
        lambda m: em.extinction(m).minor_outbreak,
        lambda m: em.r0(m, "ctmc"),
    ],
)
def test_the_other_random_methods_refuse_the_section(ask):
    with pytest.raises(em.SettingError, match=r"\[noise\]"):
        ask(em.Model(**SIR, noise={"S": "sigma", "demographic": False}))


def test_the_linear_noise_approximation_refuses_a_transitions_noise():
    with pytest.raises(em.SettingError, match="has noise"):
        em.solve(decay(None, own=0.1), "lna", until=1)


def test_it_is_described_and_kept_in_files_and_r0_says_that_it_leaves_it_out(tmp_path):
    model = em.Model(**SIR, noise={"S": "sigma", "beta": 0.2, "demographic": False})
    assert em.Model.from_toml(model.to_toml()) == model
    assert "sigma * S dW1" in model.describe()
    assert em.r0(model) == pytest.approx(2.5)
    assert "drift alone" in em.r0(model).notes[0]
    with pytest.raises(em.SettingError, match=r"\[noise\]"):
        em.save(model, tmp_path / "model.xml")


@pytest.mark.parametrize(
    ("noise", "rate", "words"),
    [
        ({"S": 0.1}, "gamma * I", "demographic"),
        ({"Z": 0.1, "demographic": True}, "gamma * I", "neither a compartment"),
        ({"S": -1, "demographic": True}, "gamma * I", "is -1"),
        ({"S": "I", "demographic": True}, "gamma * I", "cannot follow the counts"),
        ({"sigma": 0.1, "demographic": True}, "gamma * I", "no rate reads"),
        ({"gamma": 0.1, "demographic": True}, "I / gamma", "linear"),
        ({"gamma": 0.1, "demographic": True}, "gamma * gamma * I", "linear"),
    ],
)
def test_faulty_noise_is_refused(noise, rate, words):
    transitions = SIR["transitions"] | {"recovery": f"I -> R : {rate}"}
    with pytest.raises(em.ModelError, match=words):
        em.Model(**SIR | {"transitions": transitions}, noise=noise)
