"""initial(S), and scenarios that set initial counts from each other."""

import numpy as np
import pytest

import epimarkov as em

KEYS = {
    "compartments": {"S": "people - I", "I": 10, "R": 0},
    "parameters": {"people": 100, "size": "initial(S) + initial(I)"},
    "transitions": {"arrival": "-> R : size", "loss": "S -> : S"},
}


def model(**changes):
    return em.Model(**KEYS | changes)


def test_it_follows_new_values():
    assert model().parameters["size"] == 100
    assert model().with_values(S=30).parameters["size"] == 40
    swept = em.sweep(model(), {"S": [30, 50]}, method="ode", outcome="arrival", until=1)
    assert swept.values == pytest.approx([40, 60])


@pytest.mark.parametrize(("method", "dt"), [("ode", None), ("ctmc", None), ("binomial", 1), ("sde", 0.5)])
def test_neither_the_run_nor_an_event_changes_it(method, dt):
    events = [
        {"at": 0, "move": "S -> : 5"},
        {"at": 1, "set": {"people": 20}},
        {"at": 2, "set": {"people": 0}},
    ]
    paths = em.simulate(model(events=events), method, until=3, every=1, dt=dt, seed=1, record=["size", "R"])
    assert (paths["size"] == 100).all()
    assert paths["R"][0, -1] == pytest.approx(300, abs=5 * 300**0.5)


def test_it_is_by_cell_except_in_a_condition():
    grouped = model(
        groups={"age": ["young", "old"]},
        compartments={"S": [30, 70], "I": 0, "R": 0},
        events=[{"when": "R > 2.5 * initial(N)", "move": "-> I : initial(S)"}],
    )
    assert grouped.parameters["size"].tolist() == [30, 70]
    paths = em.simulate(grouped, "ode", times=[2.4, 2.6])
    assert paths["I"].values[0] == pytest.approx(np.array([[0, 0], [30, 70]]))


@pytest.mark.parametrize(
    ("parameters", "code"),
    [
        ({"size": "initial(people)"}, "unknown-name"),
        ({"size": "initial(S + I)"}, "unknown-name"),
        ({"size": "initial(S) + S"}, "parameter-uses-count"),
        ({"people": "initial(S)"}, "cycle"),
        ({"people": {"times": [0, 1], "values": [100, 50], "between": "hold"}}, "bad-table"),
    ],
)
def test_what_cannot_be_kept_is_refused(parameters, code):
    with pytest.raises(em.Error) as caught:
        model(parameters=KEYS["parameters"] | parameters)
    assert caught.value.code == code


def test_a_scenario_must_say_which_count_it_means():
    def everyone(values):
        return em.compare(model(), {"a": values}, method="ode", outcome="final(N)", until=0)["mean"]["a"]

    with pytest.raises(em.Error, match="baseline's or the scenario's"):
        everyone({"S": "0.8 * S", "R": "0.2 * S"})
    assert everyone({"S": "0.8 * S", "R": "0.2 * baseline_S"}) == pytest.approx(100)
