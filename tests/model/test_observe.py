"""[observe], gamma noise and [scenarios]: what they mean, and how they are refused."""

import pickle

import numpy as np
import pytest

import epimarkov as em
from epimarkov._model.model import keys_of, scenarios_of, system_of, with_scenario
from epimarkov._system.timeline import start

SIR = """\
[compartments]
S = "n - I"
I = 10
R = 0
[parameters]
n = 1000
beta = 0.4
rho = 0.5
[transitions]
infection = "S -> I : beta * S * I / N"
recovery = "I -> R : 0.1 * I"
[[events]]
name = "lockdown"
at = 10
set = { beta = 0.1 }
"""
WHOLE = f"""{SIR}\
[observe]
I = "exactly(I)"
"Positif Harian" = {{ law = "negbin(rho * infection + t, max(1, 3))", interval = 7 }}
[scenarios.open]
without = ["lockdown"]
events = [{{ at = 3, move = "S -> R : 5" }}]
[scenarios."half β"]
set = {{ beta = "0.5 * beta", I = "2 * I" }}
"""


def towns(**keys):
    return em.Model(
        groups={"region": ["north", "south"], "age": ["a", "b", "c"]},
        compartments={"S": 100, "I": [[1, 2, 3], [4, 5, 6]]},
        **{"transitions": {"infection": "S -> I : S * I"}, **keys},
    )


def test_an_observation_reads_the_counts_that_it_is_given():
    system = system_of(em.Model.from_toml(WHOLE), observed=True, pinned=["rho"])
    exact, reports = system.observations
    assert (exact.name, exact.law.name, exact.interval, exact.counts) == ("I", "exactly", None, ())
    assert (reports.law.name, reports.interval, reports.counts) == ("negbin", 7, ("infection",))
    values = start(system, 2, pinned={"rho": [0.1, 0.2]})
    values[system.count_slots["infection"]], values[system.time] = 30, 4
    system.evaluate(values)
    assert values[exact.arguments[0]].tolist() == [10, 10]
    assert [values[slots].tolist() for slots in reports.arguments] == [[7, 10], [3, 3]]


@pytest.mark.parametrize(
    ("mean", "by", "expected"),
    [
        ("I + infection", ("region", "age"), [[11, 22, 33], [44, 55, 66]]),
        ("sum(infection, age)", ("region",), [[60], [150]]),
        ("sum(I, region)", ("age",), [[5, 7, 9]]),
        ("sum(infection) + sum(I)", (), [[231]]),
        ("mix(swap, sum(infection, age), region)", ("region",), [[150], [60]]),
    ],
)
def test_a_series_is_by_the_groups_of_its_arguments(mean, by, expected):
    model = towns(parameters={"swap": [[0, 1], [1, 0]]}, observe={"y": f"normal({mean}, 2)"})
    system = system_of(model, observed=True)
    values = start(system)
    for slots in system.count_slots.values():
        values[slots, 0] = [[10, 20, 30], [40, 50, 60]]
    system.evaluate(values)
    (series,) = system.observations
    assert series.by == by
    assert values[series.arguments[0], 0].tolist() == expected
    assert values[series.arguments[1], 0].tolist() == np.full(np.shape(expected), 2).tolist()


def test_engines_carry_nothing_of_observations_or_scenarios():
    plain, whole = (system_of(em.Model.from_toml(text)) for text in (SIR, WHOLE))
    assert not whole.observations
    assert not whole.count_slots
    assert np.array_equal(plain.literals, whole.literals, equal_nan=True)
    assert [block.expression for block in plain.live] == [block.expression for block in whole.live]
    assert np.array_equal(plain.transitions.pace, whole.transitions.pace)


def test_the_sections_survive_every_copy():
    model = em.Model.from_toml(WHOLE).with_values(rho=0.25)
    for copy in (
        em.Model.from_toml(model.to_toml()),
        pickle.loads(pickle.dumps(model)),
        em.Model(**keys_of(model)),
    ):
        assert copy == model
        assert list(scenarios_of(copy)) == ["open", "half β"]
    for words in (
        "negbin(rho * infection + t, max(1, 3)), over 7",
        "without lockdown",
        "set beta to 0.5 * beta",
    ):
        assert words in str(model)
    assert "Positif Harian" in model.describe(format="latex")


def test_a_scenario_makes_a_model():
    model = em.Model.from_toml(WHOLE)
    opened, halved = (with_scenario(model, keys) for keys in scenarios_of(model).values())
    assert keys_of(opened)["events"] == [{"at": 3, "move": "S -> R : 5"}]
    assert halved.parameters["beta"] == 0.2
    assert halved.compartments == {"S": 980, "I": 20, "R": 0}
    assert em.Model.from_toml(halved.to_toml()) == halved
    assert with_scenario(em.Model.from_toml(SIR), {}) == em.Model.from_toml(SIR)


@pytest.mark.parametrize(
    ("section", "line", "code"),
    [
        ("observe", 'y = "poison(I)"', "unknown-law"),
        ("observe", 'y = "I"', "syntax"),
        ("observe", 'y = "poisson(I) + poisson(R)"', "syntax"),
        ("observe", 'y = "negbin(I)"', "syntax"),
        ("observe", 'y = "negbin(I *, 2)"', "syntax"),
        ("observe", 'y = "negbin(0,5 * I)"', "decimal-comma"),
        ("observe", 'y = "poisson(infecton)"', "unknown-name"),
        ("observe", 'y = "poisson(sum(I, age))"', "unknown-name"),
        ("observe", 'y = { law = "poisson(I)", interval = 0 }', "bad-value"),
        ("observe", "y = { interval = 7 }", "missing-key"),
        ("observe", 'date = "poisson(I)"', "bad-name"),
        ("scenarios.a", "set = { bta = 1 }", "unknown-name"),
        ("scenarios.a", 'set = { beta = "2 * bta" }', "unknown-name"),
        ("scenarios.a", 'set = { beta = "I" }', "parameter-uses-count"),
        ("scenarios.a", "set = { n = 10.000 }", "ambiguous-number"),
        ("scenarios.a", "beta = 1", "unknown-key"),
        ("scenarios.a", 'without = ["lockdwn"]', "unknown-name"),
        ("scenarios.a", 'events = [{ at = 3, set = { beta = "q" } }]', "unknown-name"),
        ("scenarios.a", 'events = [{ at = "15/6/2021", set = { beta = 1 } }]', "bad-value"),
        ("scenarios", "baseline = {}", "bad-name"),
    ],
)
def test_faults_are_located(section, line, code):
    with pytest.raises(em.ModelError) as caught:
        em.Model.from_toml(f"{SIR}[{section}]\n{line}\n")
    assert (caught.value.code, caught.value.place.line) == (code, 17)


def test_a_fault_in_a_scenarios_numbers_points_at_the_scenario():
    model = em.Model.from_toml(f"{SIR}[scenarios.a]\nset = {{ R = -1 }}\n")
    with pytest.raises(em.ModelError) as caught:
        with_scenario(model, scenarios_of(model)["a"])
    assert caught.value.place.line == 17
    with pytest.raises(em.ModelError, match=r"scenarios\.a\.set\.bta"):
        with_scenario(model, {"set": {"bta": 1}}, "a")


def test_a_name_for_both_a_transition_and_a_parameter_is_refused_only_where_it_is_unclear():
    keys = {"parameters": {"infection": 2}, "derived": {"twice": "2 * infection"}}
    assert (
        system_of(towns(**keys, observe={"y": "poisson(twice)"}), observed=True).observations[0].counts == ()
    )
    with pytest.raises(em.ModelError, match="ambiguous-name"):
        towns(**keys, observe={"y": "poisson(infection)"})


def test_noise_has_a_fixed_slot_for_each_copy():
    noise = {"by": ["region"], "values": [0.1, 0.2]}
    noisy = {"move": "I -> S", "chance": 0.1, "stages": 2, "noise": noise}
    model = towns(transitions={"infection": "S -> I : S * I", "recovery": noisy})
    copies, values = system_of(model).transitions, start(system_of(model))[:, 0]
    assert (copies.noise[copies.declared == 0] == -1).all()
    assert values[copies.noise[copies.declared == 1]].tolist() == [0.1, 0.1, 0.1, 0.2, 0.2, 0.2] * 2
    assert "with noise [0.1, 0.2] by region" in model.describe("transitions")


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"rate": "I", "noise": -1}, "bad-noise"),
        ({"rate": "I", "noise": "I"}, "bad-noise"),
        ({"rate": "I", "noise": "sin(t)"}, "bad-noise"),
        ({"rate": "I", "noise": "sigma"}, "unknown-name"),
        ({"count": 1, "noise": 1}, "bad-transition"),
    ],
)
def test_noise_without_a_meaning_is_refused(keys, code):
    with pytest.raises(em.ModelError, match=code):
        towns(transitions={"recovery": {"move": "I -> S", **keys}})


def test_run_names_what_else_to_record():
    assert em.Model.from_toml(f'{SIR}[run]\nalso_record = ["beta"]').run == {"also_record": ("beta",)}
    with pytest.raises(em.ModelError, match="did you mean 'beta'"):
        em.Model.from_toml(f'{SIR}[run]\nalso_record = ["bta"]')
