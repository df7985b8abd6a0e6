"""What the tables and the box for equations do to a model's text."""

import io
import re
import zipfile

import pytest
from printed_systems import COVID

import epimarkov as em

pytest.importorskip("shiny", reason="the app needs the extra `app`")

from epimarkov._language.messages import explain
from epimarkov._web.building.edits import empty_text, with_cells, with_parameter, without_row
from epimarkov._web.building.rows import SECTIONS, rows_in
from epimarkov._web.building.sheet import sheet_of
from epimarkov._web.choices import Choices
from epimarkov._web.editing import keys_in
from epimarkov._web.markup import bundled_texts, part
from epimarkov._web.project import project_of
from epimarkov._web.tasks.counts import Counts
from epimarkov._web.tasks.equations import findings_of
from epimarkov._web.tasks.fitting import Fit
from epimarkov._web.tasks.mathematics import Bifurcation, WriteUp, document_of
from epimarkov._web.tasks.pasting import proposal_of, text_of, warnings_about, with_transitions
from epimarkov._web.tasks.task import Done
from epimarkov._web.uploads import Upload

RICH = """# A comment at the top
name = "I and beta"
infected = ["I"]  # declared
infections = ["infection"]

[groups]
place = ["I", "beta"]

[compartments]
S = 990
# The ill
I = { where = { place = "I" }, value = 10 }  # at first
R = 0

[parameters]
beta = 0.3     # contacts
e = "1e-3 * beta"
gamma = { times = [0, 30], values = [0.1, "beta / 2"] }

[transitions]
infection = "S -> I : beta*S*I/N"  # spread
recovery = { move = "I -> R", rate = "gamma * I", stages = 2 }
travel = { move = ["S", "I"], along = "place", rate = "e" }

[[events]]
name = "beta"  # a lockdown
when = "I > 100"
set = { beta = "0.5 * beta" }

[observe]
I = { law = "poisson(infection + I)", delay = "gamma(mean=3, sd=2)" }

[estimate]
beta = [0.1, 2]  # wide

[scenarios.beta]
set = { beta = "2 * beta", e = "baseline_beta" }  # worse

[run]
also_record = ["beta"]
"""


def quiet(_):
    pass


def typing(project, *cells):
    for cell in cells:
        name, entry = cell.split("=", 1)
        project = with_cells(project, {name: entry}, {})
    return project


def mistakes(project):
    lines = sheet_of(project, {}).lines()
    return [(line.row.name, column, said.code) for line in lines for column, (_, said) in line.remarks]


@pytest.fixture
def sir():
    return project_of(bundled_texts()["sir"])


def test_a_new_name_goes_wherever_the_old_one_meant_the_same():
    names = ("compartments:1:name=Sakit", "parameters:0:name=β", "parameters:1:name=m")
    text = typing(project_of(RICH), *names, "parameters:2:name=g", "transitions:0:name=tular").text
    assert [line.partition("#")[2] for line in text.split("\n") if "#" in line] == [
        line.partition("#")[2] for line in RICH.split("\n") if "#" in line
    ]
    assert "# The ill\nSakit = " in text
    keys = keys_in(text)
    assert (keys["name"], keys["groups"]) == ("I and beta", {"place": ["I", "beta"]})
    assert (keys["infected"], keys["infections"]) == (["Sakit"], ["tular"])
    assert keys["compartments"]["Sakit"]["where"] == {"place": "I"}
    assert keys["parameters"]["m"] == "1e-3 * β"
    assert keys["events"] == [{"name": "beta", "when": "Sakit > 100", "set": {"β": "0.5 * β"}}]
    assert keys["observe"] == {"I": {"law": "poisson(tular + Sakit)", "delay": "gamma(mean=3, sd=2)"}}
    assert keys["scenarios"] == {"beta": {"set": {"β": "2 * β", "m": "baseline_β"}}}
    assert (keys["estimate"], keys["run"]) == ({"β": [0.1, 2]}, {"also_record": ["β"]})
    assert list(em.Model.from_toml(text).transitions) == ["tular", "recovery", "travel"]


@pytest.mark.parametrize("name", bundled_texts())
def test_every_bundled_model_is_drawn_and_survives_a_renaming_of_everything(name):
    project = first = project_of(bundled_texts()[name])
    assert not mistakes(project)
    assert 'name="transitions:0:name"' in part("building.tables", "id", sheet_of(project, {}), False)
    rows = [(k, row) for section in SECTIONS for k, row in enumerate(rows_in(keys_in(project.text), section))]
    project = typing(project, *(f"{row.section}:{k}:name={row.name}_x" for k, row in rows))
    assert list(em.Model.from_toml(project.text).parameters) == [
        f"{row.name}_x" for _, row in rows if row.section == "parameters"
    ]
    project = typing(project, *(f"{row.section}:{k}:name={row.name}" for k, row in rows))
    assert keys_in(project.text) == keys_in(first.text)
    assert project.text.count("#") == first.text.count("#")


def test_a_cell_changes_its_own_part_of_a_transition():
    project = typing(project_of(RICH), "transitions:1:target=S", "transitions:1:amount=0,5γI")
    assert keys_in(project.text)["transitions"]["recovery"] == {
        "move": "I -> S",
        "rate": "0.5 * gamma * I",
        "stages": 2,
    }
    assert sheet_of(project, {}).others == ["groups", "events", "observe", "estimate", "scenarios"]


@pytest.mark.parametrize("name", ["gamma", "S", "N", "t", "2x", "a b", "<b>"])
def test_a_name_that_cannot_be_is_held_at_its_cell(sir, name):
    project = typing(sir, f"parameters:0:name={name}")
    assert project.text == sir.text
    assert [mistake[:2] for mistake in mistakes(project)] == [("beta", "name")]
    assert sheet_of(project, {}).tables["parameters"][0].cells["name"] == name
    assert typing(project, "parameters:0:name=beta").forms == {}


@pytest.mark.parametrize("entry", ["10.000", "1.000 - 10", "2 * 12.345", "12.345I", "", "1,2,3"])
def test_no_model_runs_on_a_value_that_was_not_read(sir, entry):
    project = typing(sir, f"compartments:0:amount={entry}")
    assert [mistake[:2] for mistake in mistakes(project)] == [("S", "amount")]
    assert sheet_of(project, {}).tables["compartments"][0].cells["amount"] == entry
    with pytest.raises(em.ModelError):
        em.Model.from_toml(project.text)
    assert typing(project, "compartments:0:amount=990").text == sir.text


@pytest.mark.parametrize(
    ("rate", "name", "read"),
    [("κI", "kappa", "kappa * I"), (r"\kappa I", "kappa", "kappa * I"), ("KI*I", "KI", "KI*I")],
)
def test_a_rate_waits_for_its_parameter(sir, rate, name, read):
    project = typing(sir, f"transitions:2:amount={rate}", "transitions:2:source=I")
    ((_, (_, said)),) = sheet_of(project, {}).tables["transitions"][2].remarks
    assert said.name == name
    project = typing(with_parameter(project, name), "parameters:2:amount=1/14", "transitions:2:target=S")
    assert em.Model.from_toml(project.text).transitions["recovery_2"].replace(
        " ", ""
    ) == f"I->S:{read}".replace(" ", "")


@pytest.mark.parametrize(
    "entry", ["3,5 x 10^-2", "3.5×10⁻²", "0,035", "7/200", "0,35γ", "3.500 x 10^-2", "3.500e-2 * 1"]
)
def test_a_value_is_read_as_papers_print_it(sir, entry):
    model = em.Model.from_toml(typing(sir, f"parameters:0:amount={entry}").text)
    assert model.parameters["beta"] == pytest.approx(0.035)


@pytest.mark.parametrize(
    "cells",
    [
        ["transitions:1:amount=gamma"],
        ["transitions:1:amount=0.1 * I"],
        ["parameters:1:amount=500"],
        ["parameters:2:name=N", "parameters:2:amount=500"],
        ["compartments:0:amount=N - 10"],
        ["compartments:0:amount=990.5"],
    ],
)
def test_what_is_said_at_a_cell_has_none_of_the_texts_syntax(sir, cells):
    project = typing(sir, *cells)
    try:
        remarks = findings_of(project.text, quiet)
    except em.Error as error:
        remarks = [("error", error)]
    (sheet := sheet_of(project, {})).add(remarks)
    (said,) = (said for line in sheet.lines() for _, (_, said) in line.remarks)
    assert not re.search(r"\[|count =|time_unit|population|\b(day|rate)\b", str(explain(said, "id")))


def test_shares_ask_for_their_population(sir):
    assert sheet_of(sir, {}).population is None
    shares = typing(sir, "compartments:0:amount=0.99", "compartments:1:amount=0.01", "population=many")
    assert mistakes(shares) == [("population", "amount", "bad-setting")]
    assert em.Model.from_toml(typing(shares, "population=10.600.000").text).population == 10_600_000


def test_a_removed_compartment_leaves_its_transitions_to_be_mended():
    project = without_row(project_of(RICH), "compartments", "I")
    assert "infected" not in keys_in(project.text)
    assert mistakes(project) == [
        ("infection", "target", "unknown-name"),
        ("recovery", "source", "unknown-name"),
    ]


def test_an_empty_model_is_filled_in_as_one_would_write_it():
    cells = (
        "compartments:0:amount=99",
        "compartments:0:name=S",
        "compartments:1:name=I",
        "compartments:1:amount=1",
    )
    more = ("parameters:0:name=b", "parameters:0:amount=0.5", "parameters:0:note=contacts # a day")
    move = ("transitions:0:source=S", "transitions:0:target=I", "transitions:0:amount=bSI/N")
    project = typing(project_of(empty_text("mine")), *cells, *more, *move)
    assert project.forms == {}
    assert project.text.partition("[compartments]\n")[2] == (
        "S = 99\nI = 1\n\n[parameters]\nb = 0.5  # contacts # a day\n\n"
        '[transitions]\ninfection = "S -> I : b * S * I / N"\n\n[run]\nuntil = 100\n'
    )


def test_pasted_equations_become_the_same_transitions_in_a_table():
    bundled = em.load("covid-sirv")
    given = {
        f"given:{name}": repr(value) for name, value in (bundled.compartments | bundled.parameters).items()
    }
    given |= {"answer:inflow": "balance", "answer:births": "replace"}
    _, text = with_transitions(text_of(COVID, given, quiet), quiet)
    assert "[odes]" not in text
    assert sorted(em.Model.from_toml(text).transitions.values()) == sorted(bundled.transitions.values())
    with pytest.raises(em.SettingError, match=r"need a value: .*tau"):
        text_of(COVID, given | {"given:tau": " "}, quiet)
    with pytest.raises(em.SettingError, match="first answer this: What is N"):
        text_of("S' = -βSI/N\nI' = βSI/N - γI", {}, quiet)


@pytest.mark.filterwarnings("ignore::epimarkov.FitWarning")
def test_a_pasted_point_that_may_part_thousands_is_asked_about_or_warned_of():
    equations = "dS/dt = Λ - βSI/12.345\ndI/dt = βSI/12.345 - 0.125I\nΛ = 3.785\nS(0) = 10.000"
    told = warnings_about(equations, proposal_of(equations, {}, quiet))
    assert [each.message.split()[-1] for each in told if each.code == "ambiguous-number"] == ["12345", "3785"]


def test_a_document_has_the_fit_and_the_settings_of_the_page():
    text = '[compartments]\nI = 9\n[parameters]\ng = 0.7\n[transitions]\nr = "I -> : g * I"\n'
    choices = Choices(
        text + '[observe]\nill = "poisson(I)"\n[run]\nuntil = 7\n', {"runs": "23", "seed": "417"}
    )
    counts = Counts(Upload("ill.csv", b"day,ill\n1,7\n2,5\n3,4\n4,3\n"), {})
    fit = Fit(choices, counts, {"method": "ode", "estimate:g": "on", "low:g": "0.01", "high:g": "2"})
    estimate = fit.compute(quiet).estimates["estimate"]["g"]
    made = document_of(WriteUp(choices, Done(fit)), ".tex", "en", quiet)
    archive = zipfile.ZipFile(io.BytesIO(made.content))
    written = archive.read("model.tex").decode()
    assert set(re.findall(r"includegraphics.*\{(.*)\}", written)) == set(archive.namelist()) - {"model.tex"}
    assert all(re.search(part, written) for part in (f"{estimate:.4f}"[:-1], r"\b23 ", r"\b417\b"))
    assert not re.search(r"\b0\.7\b", written)


def test_the_bifurcation_diagram_starts_around_the_threshold():
    task = Bifurcation(Choices(bundled_texts()["sis"], {}), {})
    table = task.compute(quiet)
    assert task.facts(table) == ("beta", 0.025, 0.36)
    assert table.query("point == 'branch point'")["beta"].tolist()[0] == pytest.approx(0.1)
