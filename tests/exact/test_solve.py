"""The law as users read it, the settings of solve, and what it refuses."""

import json
import pickle

import numpy as np
import pytest
from common_models import one_count
from exact.small_models import joint, random_model, worst_error
from scipy import stats

import epimarkov as em
from epimarkov._exact import law as law_module
from epimarkov._exact import uniformization, window
from epimarkov._exact.budget import FOR_A_LAW
from epimarkov._exact.forward import Forward
from epimarkov._exact.masses import merged
from epimarkov._exact.meter import Meter
from epimarkov._exact.solver import Equation
from epimarkov._exact.space import Cloud, Space
from epimarkov._methods import CTMC
from epimarkov._model.model import system_of

SIR = em.load("sir").with_values(S=45, I=5)


def refusal(model, *method, **settings):
    with pytest.raises(em.Error) as caught:
        em.solve(model, *method, **settings)
    return caught.value


def test_a_law_is_labelled_by_time_date_and_group():
    model = one_count("X -> : X", [10, 20], groups={"age": ["young", "old"]}, start_date="2021-06-01")
    law = em.solve(model, times=[0, "2021-06-02"])
    assert law.mean["X"].dims == ("time", "age")
    assert str(law.mean["date"].values[1]).startswith("2021-06-02")
    assert law.sd["X"].sel(time=1, age="old") == pytest.approx(stats.binom(20, np.exp(-1)).std())
    levels, total = [0.05, 0.5, 0.95], stats.binom(30, np.exp(-1))
    assert law.quantile("X", levels).sel(time=1).values.tolist() == total.ppf(levels).tolist()
    assert law.quantile("X", 0.5, by_cell=True).sel(time=0).values.tolist() == [10, 20]
    assert law.probability("X <= 9").sel(time=1) == pytest.approx(total.cdf(9))
    assert em.Model.from_toml(law.attrs["model"]) == model
    assert json.loads(law.attrs["settings"])["times"] == [0, 1]
    assert "error at most" in repr(law)


def test_snapshots_that_do_not_fit_are_made_again(monkeypatch):
    kept = em.solve(SIR, until=20)
    monkeypatch.setattr(law_module, "KEPT_BYTES", 20_000)
    remade = em.solve(SIR, until=20)
    assert len(remade._kept) < 10
    assert remade.probability("I > S").equals(kept.probability("I > S"))


def test_a_law_can_be_sent_to_another_process():
    law = em.solve(SIR, times=[5])
    assert pickle.loads(pickle.dumps(law)).probability("I > S").equals(law.probability("I > S"))


def test_sorting_the_window_keeps_its_events(monkeypatch):
    model = random_model("when", 3)
    unsorted = em.solve(model, times=[2])
    monkeypatch.setattr(window, "_SORTED_FROM", 1)
    monkeypatch.setattr(uniformization, "_QUOTA", 1)
    assert worst_error(joint(em.solve(model, times=[2])), joint(unsorted)) <= 2 * unsorted.error


def test_threads_change_no_bit(monkeypatch):
    monkeypatch.setattr(uniformization, "_THREADED_FROM", 300)
    one, three = (em.solve(SIR, times=[10], threads=threads) for threads in (1, 3))
    assert one.marginal("I").equals(three.marginal("I"))
    assert one.error == three.error


def test_an_automatic_step_is_recorded_and_shows_the_last_completed_step():
    law = em.solve(one_count("X -> : X", 4), "dtmc", times=[0.3, 0.4])
    assert law.attrs["dt"] == 0.2
    assert law.mean["X"].values == pytest.approx([4 * 0.8, 4 * 0.8**2])


def test_progress_rises_to_one_and_can_cancel():
    shares = []
    em.solve(SIR, times=[100], progress=shares.append)
    assert shares == sorted(shares)
    assert 0 < shares[-3] <= shares[-1] == 1

    def cancel(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        em.solve(SIR, times=[100], progress=cancel)


@pytest.mark.parametrize(
    ("method", "settings", "code"),
    [
        ("ode", {}, "unknown-method"),
        ("ctmc", {"dt": 0.1}, "bad-setting"),
        ("ctmc", {"tolerance": 0}, "bad-setting"),
        ("ctmc", {"tolerance": 1}, "bad-setting"),
        ("ctmc", {"memory": "4 GB"}, "bad-setting"),
        ("ctmc", {"memory": 1e-5}, "too-large"),
        ("ctmc", {"work": 1e4}, "too-large"),
        ("binomial", {"memory": 1e-4}, "too-large"),
        ("binomial", {"dt": 0.3}, "off-grid"),
        ("dtmc", {"dt": 1}, "invalid-dt"),
    ],
)
def test_bad_settings(method, settings, code):
    assert refusal(SIR, method, times=[10], **settings).code == code


@pytest.mark.parametrize("groups", [None, {"g": ["a", "b"]}])
def test_too_long_a_step_names_the_state_the_total_and_a_step_that_works(groups):
    model = one_count("X -> 2 X : 0.25 * X * (X < 8)", 3, groups=groups)
    assert em.solve(model, "dtmc", dt=1, times=[2]).mean["X"].max() == pytest.approx(3 * 1.25**2)
    error = refusal(model, "dtmc", dt=1, times=[3])
    assert "1.25" in error.message
    assert "= 5" in error.message
    assert "dt = 0." in error.hint


@pytest.mark.parametrize("method", ["ctmc", "dtmc", "binomial"])
@pytest.mark.parametrize("rate", ["-> X : 2.5 - X", "-> X : 1 - t", "-> X : 1 / (2 - X) ^ 2"])
def test_a_faulty_rate_is_named(method, rate):
    error = refusal(one_count(rate, run={"dt": 0.25}), method, times=[3])
    assert error.code == "bad-rate"
    assert "'change'" in error.message


def test_a_faulty_rate_that_cannot_be_reached_is_no_error():
    assert em.solve(one_count("-> X : 3 - X"), times=[1]).mean["X"].item() == pytest.approx(-3 * np.expm1(-1))


@pytest.mark.parametrize(
    ("method", "model"),
    [
        ("ctmc", em.load("reed-frost")),
        ("dtmc", em.load("reed-frost")),
        ("binomial", one_count("2 X -> : X", 4)),
        ("ctmc", one_count("-> X : 1", events=[{"when": "X > t", "move": "X -> : 1"}])),
    ],
)
def test_a_model_that_the_method_cannot_mean(method, model):
    assert "'" in refusal(model, method, times=[1]).hint


@pytest.mark.parametrize(("name", "method"), [("covid-sirv", "dtmc"), ("measles-sir", "binomial")])
def test_too_large_a_problem_is_refused_early_with_its_size(name, method):
    shares = []
    error = refusal(em.load(name), method, times=[200], progress=shares.append)
    assert isinstance(error, em.LimitError)
    assert "about" in error.message
    assert "lna" in error.hint
    assert max(shares, default=0) < 0.1


@pytest.mark.parametrize(
    ("method", "model", "until"), [("ctmc", one_count("-> X : X ^ 2", 1), 5), ("binomial", SIR, 1e9)]
)
def test_endless_work_is_refused(method, model, until):
    assert "work budget" in refusal(model, method, times=[until], work=1e11).message


@pytest.mark.parametrize(
    "ask",
    [
        lambda law: law.marginal("i"),
        lambda law: law.quantile("I", 50),
        lambda law: law.quantile("I", "median"),
        lambda law: law.probability(0),
        lambda law: law.probability("J == 0"),
        lambda law: law.probability("I = 0"),
        lambda law: law.probability("log(I - 3) > 0"),
    ],
)
def test_bad_questions(ask):
    with pytest.raises(em.Error):
        ask(em.solve(SIR, times=[5]))


def test_the_forward_solver_gives_a_likelihood_of_counted_transitions():
    system = system_of(one_count("X -> : 0.3 * X", 20))
    space = Space(system, counted=[system.counters_of(["change"])])
    forward, cloud, likelihood = Forward(Equation(space, CTMC, None), Meter(FOR_A_LAW)), space.start(), 1.0
    for time, seen in [(1.0, 4), (2.0, 6)]:
        forward.ceilings[:] = seen
        cloud = forward.advance(cloud, time, 1e-14)
        keys, mass = cloud.keys.copy(), cloud.mass * (cloud.keys[:, space.counters.start] == seen)
        keys[:, space.counters] = 0
        likelihood *= mass.sum()
        cloud = Cloud(time, *merged(keys, mass / mass.sum()))
    assert likelihood == pytest.approx(stats.binom.pmf([4, 6], [20, 16], -np.expm1(-0.3)).prod(), rel=1e-11)


@pytest.mark.parametrize(
    "ask", [lambda m: em.solve(m, "binomial", times=[1]), lambda m: em.final_size(m, "binomial")]
)
def test_gamma_noise_is_refused(ask):
    transitions = {
        "infection": {"move": "S -> I", "rate": "0.1 * S * I", "noise": 0.5},
        "recovery": "I -> : I",
    }
    with pytest.raises(em.SettingError, match="has noise"):
        ask(em.Model(compartments={"S": 5, "I": 1}, transitions=transitions))


@pytest.mark.parametrize("rate", ["X", "X^2"])
def test_an_exploding_model_is_refused(rate):
    with pytest.raises(em.LimitError, match=r"states|memory|work"):
        em.solve(one_count(f"-> X : {rate}", 2), times=[100])
