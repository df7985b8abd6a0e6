"""What a model prints is what it means."""

import re
from pathlib import Path

import numpy as np
import pytest
from model.building import at, model

import epimarkov as em
from epimarkov._expressions.parser import parse
from epimarkov._expressions.values import evaluate
from epimarkov._model.loading import bundled_names
from epimarkov._system.rates import rates

SAMPLE = em.load(Path(__file__).parent / "samples" / "format-1.toml")
OPEN = model(
    [
        "S -> E : force * S",
        {"move": "E -> I", "rate": "E / 2", "stages": 2},
        {"move": "E -> S", "chance": "0.1 * E / N", "stages": 2},
        {"move": "E ->", "count": "3 + E"},
        "-> S : N - I",
        "2 I -> S : I * (I - 1)",
    ],
    {"S": 0, "E": 0, "I": 0},
    derived={"share": "I / N", "force": "0.3 * share"},
)
STATE = np.array([11.0, 3, 5, 7])


def squeezed(text):
    return re.sub(" +", " ", text)


def printed_value(text):
    s, first, second, i = STATE
    names = {"S": s, "E1": first, "E2": second, "I": i, "E": first + second, "N": STATE.sum()}
    return evaluate(parse(re.sub(r"[][]", "", text)), names=names | {"force": 0.3 * i / STATE.sum()})


def true_rates(state):
    system, values = at(OPEN)
    values[:4, 0] = state
    system.evaluate(values)
    changes = np.zeros((len(system.transitions), 4))
    for copy, change in enumerate(changes):
        for slot, amount in system.transitions.changes[copy]:
            change[slot] = amount
    return changes, rates(system, values)[:, 0]


def test_the_odes_are_the_systems_drift():
    changes, found = true_rates(STATE)
    sides = re.findall(r"/dt += (.*)", OPEN.describe("odes"))
    np.testing.assert_allclose([printed_value(side) for side in sides], found @ changes)


def test_each_case_has_the_rate_of_its_change():
    changes, found = true_rates(STATE)
    cases = re.findall(r"\| (.*) \* dt \+ o\(dt\) +v = \((.*?)\)", OPEN.describe("probabilities"))
    assert len(cases) == len(np.unique(changes, axis=0)) + 1
    for rate, change in cases[:-1]:
        alike = (changes == np.array(change.split(","), float)).all(axis=1)
        assert printed_value(rate) == pytest.approx(found[alike].sum())
    assert printed_value(cases[-1][0]) == pytest.approx(1 - found.sum())


def test_the_forward_equation_takes_each_rate_in_the_state_that_it_left():
    *arriving, leaving = re.findall(r"^ +[-+]? (.*) \* P\((.*)\)$", OPEN.describe("forward"), re.MULTILINE)
    changes, found = true_rates(STATE)
    assert printed_value(leaving[0]) == pytest.approx(found.sum())
    for copy, (rate, origin) in enumerate(arriving):
        before = [printed_value(count) for count in origin.split(",")]
        assert before == list(STATE - changes[copy])
        assert printed_value(rate) == pytest.approx(true_rates(before)[1][copy])
    assert len(arriving) == len(changes)


def test_latex_is_set_out_as_in_the_papers():
    text = squeezed(em.load("sir").describe("probabilities", format="latex"))
    assert r"\begin{cases}" in text
    assert r"\frac{\beta\,S\,I}{N} \,\Delta t + o(\Delta t)" in text
    assert r"1 - \left( \frac{\beta\,S\,I}{N} + \gamma\,I \right) \,\Delta t + o(\Delta t)" in text


def test_a_fixed_stay_is_a_chain_binomial_only():
    reed_frost = em.load("reed-frost")
    assert "~ Binomial(S, 1 - ((1 - p)^I)^dt)" in reed_frost.describe("probabilities")
    assert "o(dt)" not in reed_frost.describe("probabilities")
    assert "no rate" in reed_frost.describe("odes")
    assert "no rate" in reed_frost.describe("forward")


def test_groups_and_movement():
    text = squeezed(str(SAMPLE))
    assert "- sum_j(m[trip,i,j] * E[2]) + sum_j(m[trip,j,i] * E[2,j])" in text
    assert "m[trip,i,j] = -log(1 - sum_k(travel[i,k])) * (travel[i,j] / sum_k(travel[i,k]))" in text
    assert "m[ageing,i,j] = 0.001 * 1[j = i + 1]" in text
    assert "dV/dt = doses * 1[age is old]" in text
    assert "once, when I > 100 set scale to 0.5 * scale" in text
    shared = model([{"move": "S", "along": "g", "chance": 0.1}], groups={"g": [1, 2, 3]})
    assert "= -log(1 - 0.1) / 2" in shared.describe("odes")


@pytest.mark.parametrize("name", bundled_names())
def test_latex_is_balanced_and_text_suits_any_terminal(name):
    bundled = em.load(name)
    latex = bundled.describe(format="latex") + bundled.describe("forward", format="latex")
    for opening, closing in ((r"\left", r"\right"), ("{", "}"), (r"\begin", r"\end")):
        assert latex.count(opening) == latex.count(closing)
    assert (str(bundled) + bundled.describe("forward")).isascii()


def test_users_words_stay_text():
    words = "<b>$$ \\input{x} 5% [a](b) `c` \x1b[2J"
    move = {"move": "S -> I", "rate": 1, "where": {"g": words}}
    odd = model([move], name=words, description=words, time_unit=words, groups={"g": [words]})
    for shown in (odd.describe(format="latex"), odd._repr_markdown_()):
        assert not re.search(r"<b|\\input|[^\\]%|[^\\]\$\$.|`|\x1b", shown)
    assert "\x1b" not in str(odd)


def test_an_unknown_part_is_refused():
    with pytest.raises(em.SettingError, match="did you mean 'odes'"):
        OPEN.describe("ode")


ENGLISH = (
    r"(?<!\\)\b(the|of|is|and|or|in|at|by|where|with|rate|chance|count|each|every|to|set|event|stages|day)\b"
)


@pytest.mark.parametrize("part", [None, "forward"])
@pytest.mark.parametrize("format", ["text", "latex"])
@pytest.mark.parametrize("stay", [{"after": 3}, {"rate": "g * I", "stages": 2}])
def test_an_indonesian_description_has_no_english(part, format, stay):
    model = em.Model(
        groups={"umur": ["a", "b", "c"]},
        compartments={"S": [9, 9, 9], "I": {"where": {"umur": "a"}, "value": 1}, "R": 0},
        parameters={"g": 0.1, "b": {"times": [0, 5], "values": [1, 2]}},
        transitions={
            "tular": "S -> I : b * S * I / N",
            "sembuh": {"move": "I -> R", **stay},
            "vaksin": {"move": "S -> R", "chance": [0.1, 0.2, 0.3], "where": {"umur": ["a", "b"]}},
            "pindah": {"move": "S", "along": "umur", "rate": "g"},
        },
        events=[{"at": 4, "set": {"g": 0.2}}],
    )
    assert re.search(ENGLISH, model.describe(part, format=format))
    assert re.findall(ENGLISH, model.describe(part, format=format, lang="id"), re.IGNORECASE) == []


def test_an_unknown_language_is_refused():
    with pytest.raises(em.SettingError, match="not a language"):
        em.load("sir").describe(lang="fr")
