import pytest
from printed_systems import COVID

import epimarkov as em
from epimarkov._model.odes.proposal import propose


@pytest.mark.parametrize(
    ("text", "parameters"),
    [
        ("S' = Λ − βSI/(1+αI) − dS\nI' = βSI/(1+αI) − (d+γ)I", "Lambda beta alpha d gamma"),
        ("Sh' = -bβhShIv\nIv' = Λv - μvIv\nIh' = bβhShIv", "b beta_h Lambda_v mu_v"),
        (r"\dot S_h = -\beta_{hv}S_hI_1 \\ \dot I_1 = \beta_{hv}S_hI_1 - k_2I_1", "beta_hv k_2"),
        ("S' = -betaSI + muI\nI' = beta S I - mu I", "beta mu"),
        ("S' = -contact*S*I\nI' = contact*S*I - death_rate*I", "contact death_rate"),
        (r"S' = -\beta e^{-mI}SI(1 + a\cos(2\pi t))\\ I' = 0", "beta m a"),
        ("x' = ax - bxy\ny' = cbxy - dy", "a b c d"),
    ],
)
def test_the_names_are_guessed(text, parameters):
    assert propose(text).parameters == tuple(parameters.split())


def test_the_covid_paper_by_its_questions():
    first = propose(COVID)
    assert first.compartments == ("S", "I", "R", "V")
    assert [(q.key, q.chosen) for q in first.questions] == [("total:N", "live"), ("inflow", "fixed")]
    last, bundled = propose(COVID, {"inflow": "balance", "births": "replace"}), em.load("covid-sirv")
    made = em.Model.from_toml(last.to_toml(bundled.compartments | bundled.parameters))
    assert made.transitions == last.transitions
    assert sorted(made.transitions.values()) == sorted(bundled.transitions.values())


def test_values_and_totals_in_the_text():
    found = propose(
        "S' = Λ - βSI/N - μS\nI' = βSI/N - μI\nN' = Λ - μN\ndengan S(0) = 990, I(0) = 10, β = 0,3, μ = 1/70"
    )
    assert found.values == {"S": 990, "I": 10, "beta": 0.3, "mu": "1 / 70"}
    assert found.derived == {"N": "S + I"}
    assert 'Lambda = "?"' in found.to_toml()


def test_a_point_that_may_mark_thousands_is_asked_about():
    text = "S' = -βSI/N\nI' = βSI/N - γI\nS(0) = 10.000, N = 10.600.000, β = 1.125, γ = 3,5 x 10^-2"
    (question,) = propose(text).questions
    assert question.chosen is None
    assert propose(text, {question.key: "decimal"}).values["S"] == 10
    found = propose(text, {question.key: "whole"})
    made = em.Model.from_toml(found.to_toml({"I": 1}))
    assert made.compartments["S"] == 10_000
    assert made.parameters == pytest.approx({"N": 10_600_000, "beta": 1.125, "gamma": 0.035})


def test_what_has_no_safe_default_is_left_open():
    assert propose("S' = -βSI/N\nI' = βSI/N - γI").questions[0].chosen is None
    crossed = "X' = -kXY\nY' = -kXY\nA' = kXY\nB' = kXY"
    (question,) = propose(crossed).questions
    assert question.chosen is None
    answered = propose(crossed, {question.key: question.options[1][0]})
    assert sorted(answered.transitions.values()) == ["X -> B : k * X * Y", "Y -> A : k * X * Y"]


def test_a_forgotten_equation_is_no_parameter():
    with pytest.raises(em.ModelError, match="R has no equation") as caught:
        propose("I' = βSI\nS' = -βSI + ωR")
    assert (caught.value.place.line, caught.value.place.column) == (2, 13)
