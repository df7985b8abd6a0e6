"""A paper says what is true of its model, in Word, LaTeX and HTML."""

import math
import re
from pathlib import Path

import pytest
from parsed_pages import Parsed
from printed_pages import HOSTILE, WordFile, needs, through_tex

import epimarkov as em
from epimarkov._cli import main
from epimarkov._methods import Verb
from epimarkov._process.resolve import process_for
from epimarkov._reports.blocks import Page, Plot, Section
from epimarkov._reports.documents.word import word_file
from epimarkov._reports.paper import analysis, experiment
from epimarkov._reports.paper.formulation import chain_blocks, has_a_chain, model_blocks, ode_blocks
from epimarkov._reports.paper.references import WORKS, Bibliography

BUNDLED = sorted(file.stem for file in (Path(em.__file__).parent / "_model" / "bundled").glob("*.toml"))
SMALL = f"""
name = '{HOSTILE}'
[compartments]
S = 2
I = 1
R = 0
[parameters]
beta = 1.5  # {HOSTILE}
gamma = 0.5
[transitions]
infection = "S -> I : beta * S * I / N"
recovery = "I -> R : gamma * I"
[run]
until = 60
"""


def in_word(paper, folder, **options):
    em.save(paper, folder / "paper.docx", **options)
    return WordFile((folder / "paper.docx").read_bytes())


def formulation(model, method=None, dt=None, lang="en"):
    """What needs no run and no drawing."""
    process, sources = process_for(model, method, dt, Verb.SIMULATE), Bibliography()
    blocks = [*model_blocks(model, []), *ode_blocks(process, sources)]
    blocks += chain_blocks(process, sources) if has_a_chain(process) else []
    # The sentence that mentions the diagram comes just before it.
    k = next(k for k, block in enumerate(blocks) if isinstance(block, Plot))
    return WordFile(word_file(Page("", "", "", [Section("", blocks[: k - 1] + blocks[k + 1 :])]), lang))


def sis(**keys):
    moves = {"infection": "S -> I : beta * S * I / N", "recovery": "I -> S : gamma * I"}
    usual = {"compartments": {"S": 9, "I": 1}, "parameters": {"beta": 2, "gamma": 1}, "transitions": moves}
    return em.Model(**usual | keys)


@pytest.fixture(scope="module")
def paper():
    return em.paper(em.Model.from_toml(SMALL), runs=50, seed=1)


@pytest.fixture(scope="module")
def word(paper, tmp_path_factory):
    return in_word(paper, tmp_path_factory.mktemp("word"))


@pytest.mark.parametrize("name", BUNDLED)
def test_every_bundled_model_is_set_out_in_valid_word(name):
    file = formulation(em.load(name), lang="id")
    assert list(file.out_of_order()) == []
    assert "Persamaan maju" in file.paragraphs
    assert not any("\\" in formula for formula in file.displays)


def test_the_chain_is_in_the_papers_notation():
    *_, cases, forward = formulation(sis()).displays
    assert cases.splitlines()[-4:] == [
        "={(βsi)/(N)Δt+o(Δt),(s^{′},i^{′})=(s−1,i+1)",
        "γiΔt+o(Δt),(s^{′},i^{′})=(s+1,i−1)",
        "1−((βsi)/(N)+γi)Δt+o(Δt),(s^{′},i^{′})=(s,i)",
        "o(Δt),otherwise",
    ]
    assert forward.splitlines() == [
        "(dp_{(s,i)}(t))/(dt)=(β(s+1)(i−1))/(N)p_{(s+1,i−1)}(t)",
        "+γ(i+1)p_{(s−1,i+1)}(t)",
        "−((βsi)/(N)+γi)p_{(s,i)}(t)",
    ]


def test_a_chain_in_steps_has_no_remainder():
    displays = formulation(sis(), "dtmc", 0.01).displays
    assert "o(Δt)" not in "".join(displays)
    assert displays[-1].splitlines()[-1] == "+(1−((βsi)/(N)+γi)Δt)p_{(s,i)}(t)"


def test_the_forward_equation_counts_the_population_before_a_birth():
    moves = {"birth": "-> S : gamma * N", "infection": "S -> I : beta * S * I / N"}
    assert "=γ(N−1)p_{(s−1,i)}(t)" in formulation(sis(transitions=moves)).displays[-1]


def test_reed_frost_has_its_binomial_probabilities_and_no_ode():
    file = formulation(em.load("reed-frost"))
    assert "Pr{n_{infection}=k}=((S)/(k))[1−(1−p)^{I}]^{k}[(1−p)^{I}]^{S−k}" in file.displays
    assert "differential" not in file.text


def test_an_ode_with_added_noise_has_no_chain():
    file = formulation(sis(noise={"beta": 0.1, "demographic": False}), "sde", 0.01)
    assert "Markov" not in file.text
    assert "Environmental noise acts on β." in file.paragraphs


@pytest.mark.parametrize(
    ("keys", "true", "false"),
    [
        ({}, "constant, at 10.", "Some transitions depend"),
        ({"parameters": {"beta": "2 + sin(t)", "gamma": 1}}, "on the time: infection.", "do not change"),
        ({"events": [{"at": 1, "move": "-> S : 5"}]}, "total population to change", "is constant"),
        ({"transitions": {"death": "I -> : beta * gamma * I"}}, "leave by death.", "is constant"),
        ({"groups": {"age": ["young", "old"]}}, "constant, at 20.", "population is homogeneous"),
    ],
)
def test_the_assumptions_follow_the_model(keys, true, false):
    text = formulation(sis(**keys)).text
    assert true in text
    assert false not in text


@pytest.mark.parametrize(
    ("written", "shown"),
    [("1 / 4", "(1)/(4) = 0.25"), ("1 / 3", "(1)/(3) ≈ 0.3333"), (2e-7, "2×10^{−7}"), ("2 + t", "2+t")],
)
def test_a_value_is_equated_only_with_what_it_always_is(written, shown):
    assert formulation(sis(parameters={"beta": written, "gamma": 1})).row("β")[0] == shown


def test_a_paper_has_its_parts_in_order_and_numbers_its_exhibits(paper, word):
    parts = ["The model", "The deterministic model", "The Markov chain", "Local stability"]
    parts += ["Numerical results", "Checks of the model", "References"]
    assert [line for line in word.paragraphs if line in parts] == parts
    assert paper.notes == []
    assert list(word.out_of_order()) == []
    for kind in ("Table", "Figure"):
        numbers = re.findall(rf"^{kind} (\d+)\. \S", word.text, re.M)
        assert numbers == [str(k + 1) for k in range(len(numbers))]
    assert len(numbers) == len(word.body.findall(".//{*}drawing")) == 5
    assert (word.paragraphs[0], word.row("β")[0]) == (f"The stochastic model {HOSTILE}", HOSTILE)


def test_its_numbers_are_those_worked_out_by_hand(word):
    assert any(re.fullmatch(r"R_\{0\}=\(β\)/\(γ\)[≈=]3", formula) for formula in word.displays)
    # From (2, 1) an infection comes first with chance 2/3; from (1, i), with chance 1/2.
    sizes = {1: 1 / 3, 2: 2 / 3 * 1 / 4, 3: 2 / 3 * 3 / 4}
    mean = sum(n * chance for n, chance in sizes.items())
    sd = math.sqrt(sum((n - mean) ** 2 * chance for n, chance in sizes.items()))
    *_, exact_mean, exact_sd, _ = [row for row in word.rows if row[0] == "R"][-1]
    assert (exact_mean, exact_sd) == (f"{mean:.4g}", f"{sd:.4g}")


def test_it_lists_just_the_works_that_it_cites(word):
    body, references = word.text.split("\nReferences\n")
    cited = set(re.findall(r"\(((?:van den )?[A-Z]\w+)[\w .]*, (\d{4})\)", body))
    assert cited == set(re.findall(r"^([\w ]+),.*?\((\d{4})\)", references, re.M))
    assert {("Gillespie", "1977"), ("van den Driessche", "2002")} <= cited


def test_every_work_is_in_the_manuals_bibliography():
    manual = (Path(__file__).parents[2] / "docs" / "methods.md").read_text(encoding="utf-8")
    assert [key for key, work in WORKS.items() if f"({work.year}). {work.title}." not in manual] == []


@needs("pdflatex", "pdftotext")
def test_it_compiles_in_indonesian(paper, tmp_path):
    em.save(paper, tmp_path / "makalah saya.tex", lang="id")
    text, log = through_tex(tmp_path / "makalah saya.tex")
    assert not re.search("Overfull|undefined|Missing character", log)
    assert all(words in text for words in ("Persamaan maju", "Gambar 5.", "Daftar pustaka"))
    assert not re.search(r"\b(the|of|is|Table|Figure)\b", text.split("Daftar pustaka")[0])


def test_what_is_past_a_budget_is_left_out_and_said(monkeypatch, tmp_path):
    monkeypatch.setattr(analysis, "_SECONDS", -1)
    monkeypatch.setattr(experiment, "_SAMPLING_WORK", 1)
    monkeypatch.setitem(experiment._LAW, "work", 1)
    found = em.paper(em.Model.from_toml(SMALL), seed=1)
    em.save(found, tmp_path / "a.html")
    text = "".join(Parsed((tmp_path / "a.html").read_text(encoding="utf-8")).text)
    for note, words in zip(
        found.notes, ("time allowed", "No runs", "exact distribution was not"), strict=True
    ):
        assert words in note
        assert note in text
    assert HOSTILE in text
    assert "Gillespie" not in text


def test_a_model_with_a_fixed_stay_is_a_chain_binomial_unasked(monkeypatch):
    monkeypatch.setattr(analysis, "_SECONDS", -1)
    model = em.load("reed-frost")
    bare = em.Model(
        compartments=model.compartments, parameters=model.parameters, transitions=model.transitions
    )
    found = em.paper(bare, until=3, runs=2, seed=1)
    assert found.attrs["method"] == "binomial"
    assert found.notes[-1] == "No solution of an ODE is given: a model with a fixed stay has none."


def test_the_command_writes_up_a_fit_at_its_estimates(result_of, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(analysis, "_SECONDS", -1)
    monkeypatch.setitem(experiment._LAW, "work", 1)
    em.save(fit := result_of("fit"), "fit.nc")
    assert main(["paper", "fit.nc", "--out", "a.docx", "--runs", "5", "--seed", "1", "--lang", "id"]) == 0
    assert "Estimasi parameter" in capsys.readouterr().out
    file = WordFile(Path("a.docx").read_bytes())
    estimate = f"{fit.estimates['estimate']['beta']:.4g}".replace(".", ",")
    assert [row[1] for row in file.rows if row[0] == "β"] == [f"{estimate} (estimasi)", estimate]
    assert "binomial berantai, dengan langkah Δt sebesar 1 hari" in file.text
    assert "5 kali selama 11 hari" in file.text


@pytest.mark.parametrize(
    ("subject", "keywords", "words"),
    [
        ("sir", {}, "a model or a fit"),
        (sis(), {"estimate": {"beta": (0, 1)}}, "no data"),
        (sis(), {"runs": 0}, "runs"),
        (sis(), {"lang": "fr"}, "fr"),
        (sis(), {"until": -1}, "until"),
    ],
)
def test_bad_settings_are_refused(subject, keywords, words):
    with pytest.raises(em.SettingError, match=words):
        em.paper(subject, **keywords)


def test_the_command_refuses_another_format_before_any_work(tmp_path, capsys):
    assert main(["paper", "measles-sir", "--out", str(tmp_path / "a.pdf")]) == 2
    assert ".docx" in capsys.readouterr().err
