"""A model typed into a page: each fault has its line and its Indonesian, and no file is read."""

import json
import pickle
import re

import pytest
from model import building

import epimarkov as em
from epimarkov._language.messages import explain
from epimarkov._model.model import with_scenario

SIR = f'name = "x"\n{building.SIR}[run]\nuntil = 5\n'
BLAME = " # here"
ENGLISH = re.compile(r"\b(the|is|are|of|not|for|with|has|must|each|than|use|add|write)\b")
FIVE_GROUPS = "[groups]\n" + "".join(f"g{k} = {list(range(10))}\n" for k in range(5))


def edited(name, lines):
    """SIR with these lines for that of `name`. Unless one is marked, the first is to blame."""
    if BLAME not in lines:
        first, end, rest = lines.partition("\n")
        lines = first + BLAME + end + rest
    return re.sub(rf"(?m)^{name} = .*", lambda _: lines, SIR, count=1)


def assert_blames(problem, text, code):
    assert problem.code == code
    assert problem.place.line == text[: text.index(BLAME)].count("\n") + 1
    message, hint, detail = explain(pickle.loads(pickle.dumps(problem)), "id")
    assert detail is None
    assert not ENGLISH.search(f"{message} {hint}")


def short(value):
    return str(value)[:30]


@pytest.mark.parametrize(
    ("name", "lines", "code"),
    [
        ("beta", "beta = 0,3", "decimal-comma"),
        ("beta", 'beta = "0,3"', "decimal-comma"),
        ("beta", "beta =", "syntax"),
        ("beta", "beta 0.3", "syntax"),
        ("beta", "beta = 1/3", "syntax"),
        ("beta", 'beta = "1/3', "syntax"),
        ("beta", "beta = '1/3", "syntax"),
        ("beta", 'beta = """1/3', "syntax"),
        ("beta", "beta = [1, 2", "syntax"),
        ("beta", "beta = [1, 2,", "syntax"),
        ("beta", 'beta = "2 +"', "syntax"),
        ("beta", "beta = " + "9" * 5000, "bad-value"),
        ("beta", 'beta = "foo(2)"', "unknown-function"),
        ("beta", 'beta = "gama"', "unknown-name"),
        ("beta", 'beta = "beta"', "cycle"),
        ("beta", 'beta = "S"', "parameter-uses-count"),
        ("beta", "beta = 1\nbeta = 2 # here", "duplicate-name"),
        ("beta", "beta = { times = [1, 0], values = [1, 2] }", "bad-table"),
        ("beta", 'beta = { file = "beta.csv" }', "no-folder"),
        ("S", "S = 10.000", "ambiguous-number"),
        ("I", "I = -1", "bad-count"),
        ("recovery", 'recovery = "I R : 1"', "syntax"),
        ("recovery", 'recovery = "I -> X : I"', "unknown-name"),
        ("recovery", 'recovery = "I -> R"', "bad-transition"),
        ("recovery", "recovery = { rate = 1 }", "missing-key"),
        ("recovery", 'recovery = { move = "I -> R", chance = 5 }', "bad-chance"),
        ("until", "[scenario.a]\nset = { beta = 1 }", "unknown-key"),
        ("until", "untl = 5", "unknown-key"),
        ("until", "[[events]]\nat = 1\nset = { beta = 1 }\n[[events]] # here\nat = 2", "bad-event"),
        ("until", '[scenarios.a.set]\nbeta = 1\ngamma = "q" # here', "unknown-name"),
        ("name", 'description = """\nsee [1\ninfected = 1\n"""\ninfected = ["Q"] # here', "unknown-name"),
        ("beta", "beta = " + "[" * 100_000, "too-deep"),
        ("name", "a." * 100_000 + "a = 1", "too-deep"),
        ("recovery", 'recovery = "I -> R : ' + "(" * 5000 + 'I"', "too-deep"),
        ("recovery", 'recovery = { move = "I -> R", rate = "I", stages = 1_000_000_000 }', "bad-value"),
        ("recovery", 'recovery = { move = "I -> R", rate = "I", stages = 99 }\n' + FIVE_GROUPS, "too-large"),
        ("until", f"{FIVE_GROUPS}g5 = {list(range(10))}", "too-large"),
    ],
    ids=short,
)
def test_a_fault_in_reading(name, lines, code):
    text = edited(name, lines)
    with pytest.raises(em.Error) as caught:
        em.Model.from_toml(text)
    assert_blames(caught.value, text, code)


@pytest.mark.parametrize(
    ("name", "lines", "code"),
    [
        ("infection", 'infection = "S -> I : beta * S * I"', "not-divided"),
        ("infection", 'infection = "S -> I : beta * S * I / N / N"', "divided-twice"),
        ("recovery", 'recovery = "I -> R : gamma"', "rate-without-source"),
        ("recovery", 'recovery = "I -> R : 1000 * gamma * I"', "implausible-rate"),
        ("recovery", 'recovery = { move = "I -> R", chance = "gamma * I * 9" }', "implausible-chance"),
        ("recovery", 'recovery = { move = "I -> R", after = 2 } # here', "unsuitable-method"),
        ("beta", "delta = 1\nbeta = 0.3", "unused-parameter"),
        ("beta", "N = 5\nbeta = 0.3", "wrong-total"),
        ("gamma", 'N = 1000\ngamma = 0.1\n[transitions.birth]\nmove = "-> S"\nrate = 9', "drifting-total"),
        ("R", "Z = 0\nR = 0", "unreachable-compartment"),
        ("until", 'method = "foo"', "unknown-method"),
        ("until", 'dt = 1\nmethod = "dtmc"', "invalid-dt"),
        ("until", 'dt = 0.001\nmethod = "expected"', "frozen-steps"),
    ],
    ids=short,
)
def test_a_finding_after_with_values(name, lines, code):
    text = edited(name, lines)
    model = em.Model.from_toml(text).with_values(S=989)
    findings = em.check(model, "ctmc" if code == "unsuitable-method" else None)
    assert_blames(next(found for found in findings if found.code == code), text, code)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (edited("I", "I = 10") + f"[groups]\ng = {list(range(20))}", "seeded-everywhere"),
        (edited("infection", re.search("infection = .*", SIR)[0]).replace("R", "D"), "mixed-total"),
    ],
    ids=short,
)
def test_a_finding_about_the_whole_model(text, code):
    assert_blames(next(f for f in em.check(em.Model.from_toml(text)) if f.code == code), text, code)


@pytest.mark.parametrize(
    ("name", "lines", "code"),
    [
        ("recovery", 'recovery = "I -> R : -gamma * I"', "bad-rate"),
        ("recovery", 'recovery = { move = "I -> R", after = 2 }', "unsupported"),
        ("I", 'I = "10 * beta"', "fractional-count"),
        ("until", 'method = "foo"\nuntil = 5', "unknown-method"),
        ("until", 'dt = 1\nmethod = "dtmc"\nuntil = 5', "invalid-dt"),
        ("until", 'dt = 0.3\nmethod = "binomial"\nuntil = 5\nevery = 1', "off-grid"),
    ],
    ids=short,
)
@pytest.mark.filterwarnings("ignore::epimarkov.ModelWarning")
def test_a_fault_in_running_after_with_values(name, lines, code):
    text = edited(name, lines)
    with pytest.raises(em.Error) as caught:
        em.simulate(em.Model.from_toml(text).with_values(beta=0.25), seed=1)
    assert_blames(caught.value, text, code)


def test_a_fault_in_paired_scenarios_keeps_its_line():
    text = edited("recovery", 'recovery = "I -> R : gamma * I"')
    text += "[scenarios.a]\nevents = [{ at = 1, set = { gamma = -1 } }]"
    with pytest.raises(em.Error) as caught:
        em.compare(em.Model.from_toml(text), runs=2, seed=1)
    assert_blames(caught.value, text, "bad-rate")


def test_no_line_is_blamed_for_what_the_caller_gave():
    model = em.Model.from_toml(SIR + "dt = 1\nevery = 1")
    with pytest.raises(em.SettingError) as caught:
        em.simulate(model, "binomial", dt=0.3)
    assert (caught.value.code, caught.value.place) == ("off-grid", None)
    with pytest.raises(em.ModelError) as caught:
        model.with_values(I=-1)
    assert (caught.value.place.line, caught.value.place.key) == (None, "compartments.I")


@pytest.mark.parametrize(
    "change",
    [
        lambda model, file: model.with_values(beta=file),
        lambda model, file: pickle.loads(pickle.dumps(model.with_values(gamma=1))).with_values(beta=file),
        lambda model, file: with_scenario(model, {"set": {"beta": file}}),
        lambda model, file: with_scenario(model, {"set": {"gamma": 1}}).with_values(beta=file),
        lambda model, file: em.compare(model, {"a": {"beta": file}}, method="ode"),
    ],
)
def test_nothing_made_from_text_reads_a_file(tmp_path, change):
    (tmp_path / "beta.csv").write_text("time,beta\n0,0.3\n2,0.2\n")
    (tmp_path / "sir.toml").write_text(SIR)
    file = {"file": str(tmp_path / "beta.csv")}
    change(em.load(tmp_path / "sir.toml"), file)
    with pytest.raises(em.ModelError) as caught:
        change(em.Model.from_toml(SIR), file)
    assert caught.value.code == "no-folder"


def test_an_sbml_annotation_cannot_name_a_file(tmp_path):
    pytest.importorskip("libsbml")
    (tmp_path / "beta.csv").write_text("time,beta\n0,0.7\n")
    em.save(em.Model.from_toml(SIR), tmp_path / "sir.xml")
    scenarios = {"a": {"set": {"beta": {"file": str(tmp_path / "beta.csv")}}}}
    planted = f'"scenarios": {json.dumps(scenarios)},'
    text = (tmp_path / "sir.xml").read_text(encoding="utf-8")
    assert 'keys="{' in text
    (tmp_path / "sir.xml").write_text(text.replace('keys="{', 'keys="{' + planted.replace('"', "&quot;")))
    assert "0.7" not in em.load(tmp_path / "sir.xml").to_toml()
