"""A refusal names something that works, and a model's [run] does not stand in the way of another method."""

import re

import pytest

import epimarkov as em

SIR = """
[compartments]
S = 762
I = 1
R = 0
[parameters]
beta = 1.7
gamma = 0.5
[transitions]
infection = "S -> I : beta * S * I / N"
recovery = "I -> R : gamma * I"
[run]
until = 20
every = 0.25
"""


@pytest.mark.parametrize(
    ("dt", "until", "every"), [(0.3, 100, 1), (0.7, 20, 2.5), (3, 10, 4), (0.07, 1, 0.1)]
)
def test_a_step_that_misses_an_output_names_one_that_works(dt, until, every):
    model = em.Model.from_toml(SIR)
    with pytest.raises(em.SettingError) as caught:
        em.simulate(model, "binomial", dt=dt, until=until, every=every)
    step = float(re.search(r"use dt = ([\d.]+),", caught.value.hint)[1])
    assert dt / 2 < step < dt
    assert em.simulate(model, "binomial", dt=step, until=until, every=every)["time"][-1] == until


@pytest.mark.filterwarnings("error", "ignore:.*coarse-steps")
@pytest.mark.parametrize(("method", "dt"), [("jump", None), ("expected", None), ("binomial", 1)])
def test_close_outputs_in_run_give_way_to_the_steps_of_another_method(method, dt):
    paths = em.simulate(em.Model.from_toml(SIR), method, dt=dt, runs=1 + 9 * (method != "expected"), seed=1)
    assert list(paths["time"].values) == list(range(21))
    assert paths["S"].min() < 762
    assert "peak(I)" in em.summarize(paths).outcomes.index


@pytest.mark.parametrize("line", ['death = "I -> : 0.1 * I"', 'death = { move = "I ->", rate = "I" }'])
def test_a_transition_typed_at_the_end(line):
    with pytest.raises(em.ModelError, match=r"stands under \[run\].*\[transitions\]"):
        em.Model.from_toml(SIR + line)


def test_a_list_of_the_infected_that_lacks_the_exposed():
    seir = SIR.replace("I = 1", "E = 0\nI = 1").replace("S -> I", "S -> E")
    seir = seir.replace("recovery =", 'onset = "E -> I : E"\nrecovery =')
    (found,) = em.check(em.Model.from_toml('infected = ["I"]' + seir))
    assert (found.code, found.place.line) == ("no-infected", 1)
    assert not em.check(em.Model.from_toml('infected = ["E", "I"]' + seir))
