import pytest
from sbml_files import by_roadrunner, course, document, load

import epimarkov as em

SIR = {"S": "-b * S * I / 100", "I": "(b * S / 100 - g) * I", "R": "g * I"}
COUNTS, RATES = {"S": 95, "I": 5, "R": 0}, {"b": 0.9, "g": 0.3}
TIMES = (0, 0.7, 1.9, 4.3)


def agreeing(folder, made, *names):
    model = load(folder, made)
    assert em.Model.from_toml(model.to_toml()) == model
    assert course(model, TIMES, *names) == pytest.approx(by_roadrunner(made, TIMES, *names), 1e-6, 1e-7)
    return model


@pytest.mark.parametrize("size", [1, 2.5])
def test_rules_on_species(tmp_path, size):
    model = agreeing(tmp_path, document(COUNTS, {}, RATES, rates=SIR, size=size), *SIR)
    assert list(model.transitions) == ["infection", "recovery"]


def test_rules_on_parameters_with_an_event(tmp_path):
    rates = {"S": "-flow", "I": "flow - g * I", "R": "g * I"}
    events = [{"when": "time >= 1", "set": {"I": "I + 10", "b": "0.2"}}]
    rules = {"flow": "b * S * I / 100 * (1 + cos(pi * time) / 2)"}
    made = document({}, {}, COUNTS | RATES | {"flow": 0}, rates=rates, rules=rules, events=events)
    model = agreeing(tmp_path, made, *SIR)
    assert model.transitions == {"infection": "S -> I : flow", "recovery": "I -> R : g * I"}


def test_rules_beside_reactions(tmp_path):
    reactions = {"inflow": "S -> I : b * S * I / 100"}
    made = document(COUNTS, reactions, RATES | {"x": 1}, rates={"R": "rateOf(x)", "x": "g * I"})
    assert len(agreeing(tmp_path, made, "S", "I", "R", "x").transitions) == 3


def test_two_species_that_meet(tmp_path):
    rates = {"S": "-g * S * I", "I": "-g * S * I", "R": "g * S * I"}
    model = agreeing(tmp_path, document(COUNTS, {}, RATES, rates=rates), *SIR)
    assert model.transitions.popitem()[1].startswith("S + I -> R")


def test_a_concentration_in_a_growing_compartment_is_refused(tmp_path):
    with pytest.raises(em.ModelError, match="changing size"):
        load(tmp_path, document(COUNTS, {}, RATES, rates=SIR | {"cell": "g * cell"}))
