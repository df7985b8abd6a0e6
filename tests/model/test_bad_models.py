"""A fault in a model is an em.Error with the file, the line, the cause and a hint."""

import copy
import datetime
import random
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from model.building import SIR, at, model

import epimarkov as em

ONE = '[groups]\nregion = ["north", "south"]\n'
TWO = ONE + 'age = ["a", "b", "c"]\n'
RECOVERY = '"I -> R : gamma * I"'
EVENT = "[[events]]\nat = 3\n"
TRIP = '{ move = "S", along = "region", '

# What is replaced in SIR, by what, what is added at its end, the code, the line, and words of the error.
FAULTS = [
    ("gamma * I", "gama * I", "", "unknown-name", 12, "did you mean 'gamma'"),
    ("I -> R", "I -> r", "", "unknown-name", 12, "did you mean 'R'"),
    ("[parameters]", "[paramters]", "", "unknown-key", 6, "did you mean 'parameters'"),
    ("", "", "[run]\nuntill = 3", "unknown-key", 14, "did you mean 'until'"),
    ("", "", "[run]\nuntil = -3", "bad-value", 14, "positive"),
    ("", "", "[run]\nuntil = 'sum(3)'", "bad-value", 14, "positive"),
    ("", "", "[run]\nmethod = 'ode'\ninfected = ['I']", "unknown-key", 15, "above the first"),
    (RECOVERY, '{ move = "I -> R", chanse = 1 }', "", "unknown-key", 12, "did you mean 'chance'"),
    ("0.3\ngamma = 0.1", '"gamma"\ngamma = "beta"', "", "cycle", 7, "beta -> gamma -> beta"),
    ("990", '"N - I"', "", "cycle", 2, "add N ="),
    ("990", "-5", "", "bad-count", 2, "S = -5"),
    ("990", "2.5", "", "fractional-count", 2, "S = 2.5"),
    ("990", "10.000", "", "ambiguous-number", 2, "10000"),
    ("990", "[10.000, 5]", ONE, "ambiguous-number", 2, "10000"),
    ("990", '"10.000"', "", "ambiguous-number", 2, "10000"),
    ("gamma * I", "I * (t > 2021-06-15)", "", "bad-value", 12, "looks like a date"),
    ("", "", "[[events]]\nat = '15/6/21'\nmove = '-> I : 1'", "bad-value", 14, "looks like a date"),
    ("", "", "[run]\nuntil = '15/6/2021'", "bad-value", 14, "looks like a date"),
    ("", "", ONE + "[derived]\nregion = 'I'", "duplicate-name", 16, "[groups]"),
    (RECOVERY, '{ move = "I -> R", after = "I" }', "", "bad-stay", 12, "fixed"),
    (RECOVERY, '{ move = "I -> R", after = [[1, 2], [3, 4]] }', ONE, "bad-stay", 12, "fixed"),
    (
        "990",
        '"g"',
        TWO + "[derived]\ng = 'f - I'\nf = { by = 'age', values = [99, 99, 99] }",
        "partial-count",
        2,
        "region",
    ),
    ("990", "1e18", "", "count-too-large", 2, "limit"),
    ("990", "3.456.919", "", "syntax", 2, "3456919"),
    ("0.3", "0,3", "", "decimal-comma", 7, "0.3"),
    ("gamma * I", "0,1 * I", "", "decimal-comma", 12, "0.1"),
    ("gamma * I", "min(I, 0,5)", "", "decimal-comma", 12, "0.5"),
    ("0.3", "nan", "", "bad-value", 7, "finite"),
    ("0.3", '"1 / 0"', "", "bad-value", 7, "division by zero"),
    ("0.3", "1 / 3", "", "syntax", 7, "in quotes"),
    ("0.3", '"I / 3"', "", "parameter-uses-count", 7, "[derived]"),
    ("gamma = ", "beta = ", "", "duplicate-name", 8, "twice"),
    ("gamma = ", "S = ", "", "duplicate-name", 8, "[compartments]"),
    ("gamma = ", "time = ", "", "bad-name", 8, "reserved"),
    ("gamma * I", "gamma I", "", "syntax", 12, "gamma * I"),
    ("gamma * I", "__import__(I)", "", "unknown-function", 12, "not a function"),
    ("gamma * I", "t == 3", "", "instant-condition", 12, "range"),
    ("gamma * I", "(" * 99 + "I" + ")" * 99, "", "too-deep", 12, "50"),
    ("gamma * I", "I + " * 30_000 + "I", "", "too-large", 12, "100,000"),
    ("0.3", "[1, 2, 3]", ONE, "bad-shape", 7, "3 values, but region has 2"),
    ("0.3", "[1, 2]", TWO, "bad-shape", 7, "by ="),
    ("0.3", "[[1, 2], [3]]", ONE, "bad-shape", 7, "differ in length"),
    ("0.3", "[[1, 2, 3], [4, 5, 6]]", ONE + "[derived]\nf = 'mix(beta, I)'", "bad-shape", 7, "2 x 3"),
    ("0.3", "[[1, 2], [3, 4]]", ONE, "bad-shape", 11, "mix("),
    ("gamma * I", "mix(1, I)", TWO, "bad-shape", 12, "which group"),
    ("gamma * I", "sum(I, regio)", ONE, "unknown-name", 12, "'region'"),
    ("= 10", '= { where = { region = "nort" }, value = 1 }', ONE, "unknown-name", 3, "'north'"),
    ("= 10", '= { where = { region = "north" }, value = 1 }', TWO, "partial-count", 3, "'age'"),
    (
        "990",
        '"round(f - I)"',
        TWO + "[derived]\nf = { by = 'region', values = [99, 99] }",
        "partial-count",
        2,
        "age",
    ),
    (RECOVERY, '{ move = "I -> R", chance = 1.5 }', "", "bad-chance", 12, "1.5"),
    (RECOVERY, TRIP + "chance = -0.1 }", ONE, "bad-chance", 12, "-0.1"),
    (
        RECOVERY,
        '{ move = "S", along = "age", chance = [[0, 0, 0], [0.6, 0, 0.6], [0, 0, 0]] }',
        TWO,
        "bad-chance",
        12,
        "leaving 'b'",
    ),
    (RECOVERY, '{ move = "I -> R", after = 2.5 }', "", "bad-stay", 12, "dt = 1"),
    (RECOVERY, '{ move = "I -> R", rate = 1, stages = 2.5 }', "", "bad-value", 12, "whole"),
    (RECOVERY, '{ move = "-> R", chance = 0.5 }', "", "bad-transition", 12, "each person"),
    (RECOVERY, '"I -> R"', "", "bad-transition", 12, "no rate"),
    ("0.3", "{ times = [0, 9, 5], values = [1, 2, 3] }", "", "bad-table", 7, "5 follows 9"),
    ("0.3", "{ times = [2021-06-01], values = [1] }", "", "no-start-date", 7, "start_date"),
    ("0.3", '"t"', EVENT + "set = { beta = 1 }", "bad-event", 15, "multiplier"),
    ("", "", EVENT + "set = { bta = 1 }", "unknown-name", 15, "'beta'"),
    ("", "", EVENT + "when = 'I > 1'\nset = { beta = 1 }", "bad-event", 13, "one of"),
    ("", "", "[[events]]\nat = -1\nmove = '-> I : 1'", "bad-event", 14, "before"),
    ("[compartments]", "format = 2\n[compartments]", "", "unknown-format", 1, "upgrade"),
    ("[compartments]", 'format = "1"\n[compartments]', "", "unknown-format", 1, "no quotes"),
]


@pytest.mark.parametrize(
    ("old", "new", "added", "code", "line", "words"), FAULTS, ids=[f"{f[3]} {f[5]}" for f in FAULTS]
)
def test_a_fault_is_located(tmp_path, old, new, added, code, line, words):
    (tmp_path / "m.toml").write_text(SIR.replace(old, new) + added, encoding="utf-8")
    with pytest.raises(em.Error) as caught:
        at(em.load(tmp_path / "m.toml"), dt=1.0)
    assert caught.value.code == code
    assert f"m.toml:{line}:" in str(caught.value)
    assert words in caught.value.message + caught.value.hint


@pytest.mark.parametrize(
    "keys",
    [
        {"groups": {"a": range(1000), "b": range(1000)}},
        {"groups": {"a": range(10**12)}},
        {"groups": {"a": range(2000)}, "transitions": [{"move": "I -> R", "rate": "I", "stages": 1000}]},
        {"groups": {"a": range(50_000)}, "transitions": [{"move": "I", "along": "a", "rate": 1}]},
        {"groups": {"a": range(50_000)}, "transitions": ["S -> I : mix(1, I)"]},
        {"groups": {"a": range(50_000)}, "transitions": ["S -> I : S"] * 101},
    ],
)
def test_a_model_past_the_limits_is_refused(keys):
    with pytest.raises(em.LimitError):
        model(**{"transitions": ["S -> I : S"], **keys})


def test_deep_lists_and_large_files_are_refused(tmp_path):
    with pytest.raises(em.LimitError):
        em.Model.from_toml(SIR.replace("0.3", "[" * 5000 + "]" * 5000))
    with (tmp_path / "m.toml").open("wb") as file:
        file.truncate(33_000_000)
    with pytest.raises(em.LimitError):
        em.load(tmp_path / "m.toml")


@pytest.mark.parametrize(
    "labelled",
    [
        pd.Series({"b": 1, "a": 2}),
        pd.DataFrame({"b": [1, 2], "a": [3, 4]}),
        xr.DataArray([1, 2], {"g": ["b", "a"]}),
    ],
)
def test_labels_are_never_read_by_position(labelled):
    with pytest.raises(em.ModelError, match="by position"):
        model(["S -> I : S"], groups={"g": ["a", "b"]}, parameters={"x": labelled})


SAMPLE = em.load(Path(__file__).parent / "samples" / "format-1.toml").to_toml()
ODD = [
    *(
        None,
        True,
        0,
        -1,
        0.5,
        1e308,
        10**400,
        10**5000,
        [10**5000],
        np.nan,
        np.inf,
        1j,
        b"x",
        {1},
        print,
        pd.NaT,
    ),
    *(
        "",
        " ",
        "\0",
        "\ud800",
        "t",
        "N",
        "S",
        "age",
        "contact",
        "travel",
        "beta",
        "force",
        "next",
        "S -> S : 1",
    ),
    *(
        "sum(I)",
        "sum(contact)",
        "mix(contact, I, region)",
        "mix(I, I, age)",
        "t > 3",
        "1 / 0",
        "-> S",
        "S -> E",
    ),
    *("mod(t, 0)", "floor(gamma * t)", "2021-13-45", datetime.date(1, 1, 1), datetime.time(3)),
    *([], [[]], {}, [{}], [1, 2], ["S", "S"], [1, [2]], [[1, 2], [3, 4]], ["t", "I"], ["age", "age"]),
    *({"file": 3}, {"file": "\0"}, {"by": [], "values": [1]}, {"where": {}, "value": "contact"}, {"age": []}),
    *({"times": [0], "values": ["contact"], "period": 1e-300}, {"times": [0, 1], "values": [[1, 2], 3]}),
]


def survives(make):
    """Whether a model was made. Any exception but ours fails the test."""
    try:
        made = make()
        assert made.describe(format="latex") + made.describe("forward")
        assert em.Model.from_toml(made.to_toml()).parameters.keys() == made.parameters.keys()
        at(made, dt=0.25)
    except em.Error as error:
        return not str(error)
    return True


def places(holder):
    for key, value in holder.items() if isinstance(holder, dict) else enumerate(holder):
        yield holder, key
        if isinstance(value, dict | list):
            yield from places(value)


def mutated(rng):
    keys = tomllib.loads(SAMPLE)
    everywhere = list(places(keys))
    holder, key = rng.choice(everywhere)
    other, name = rng.choice(everywhere)
    new = copy.deepcopy(other[name] if rng.random() < 0.3 else rng.choice(ODD))
    if rng.random() < 0.1:
        del holder[key]
    elif isinstance(holder, dict) and rng.random() < 0.2:
        holder[rng.choice([str(name), "after", "stages", "to", "repeat", "period", "N", "pi"])] = new
    else:
        holder[key] = new
    return keys


def test_odd_keys_give_a_model_or_our_error():
    rng = random.Random(5)
    assert 20 < sum(survives(lambda: em.Model(**mutated(rng))) for _ in range(300)) < 250


def mistyped(rng):
    k = rng.randrange(len(SAMPLE))
    return SAMPLE[:k] + rng.choice(["", *"\"'[]{}=,.#\\\n 0-é“"]) + SAMPLE[k + rng.choice([0, 1, 1, 9]) :]


def test_mistyped_text_gives_a_model_or_our_error():
    rng = random.Random(6)
    assert 10 < sum(survives(lambda: em.Model.from_toml(mistyped(rng))) for _ in range(200)) < 150
