"""Simulate and Compare at their defaults, on every bundled model and on models with other names."""

import re
from html.parser import HTMLParser

import pytest

import epimarkov as em
from epimarkov._language.messages import explain
from epimarkov._language.terms import speaking_for
from epimarkov._methods import Verb, methods_of
from epimarkov._web.choices import Choices, with_entries
from epimarkov._web.markup import bundled_texts, part
from epimarkov._web.outline import outline_of
from epimarkov._web.project import project_of
from epimarkov._web.showing import View, export, show
from epimarkov._web.tasks.answers import Ending, Estimates, Start
from epimarkov._web.tasks.comparison import Comparison
from epimarkov._web.tasks.simulation import Simulation
from epimarkov._web.tasks.task import Done

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TEXTS = bundled_texts()
STAYS = ("ctmc", "dtmc", "jump", "sde", "ode")
NO_MEANING = {"greenwood": STAYS, "reed-frost": STAYS, "age-seir": ("jump",), "dengue": ("dtmc",)}


def quiet(_):
    pass


class Form(HTMLParser):
    """The defaults of a form, and the options of its lists."""

    def __init__(self, markup):
        super().__init__()
        self.fields, self.options = {}, {}
        self.feed(markup)

    def handle_starttag(self, tag, attrs):
        given = dict(attrs)
        if tag == "input":
            self.fields[given["name"]] = given.get("value", "on")
        elif tag == "select":
            self.list = given["name"]
        elif tag == "option":
            self.options.setdefault(self.list, []).append(given["value"])
            if "selected" in given or self.list not in self.fields:
                self.fields[self.list] = given["value"]


def opened(text, **entries):
    """The side panel's choices, and Compare's form."""
    project = with_entries(project_of(text), {name: str(entry) for name, entry in entries.items()})
    outline = outline_of(project.text, project.written, quiet)
    return Choices.of(project), Form(part("forms.scenarios", "en", outline, (1, 2, 0), ""))


def words_of(task, lang="en"):
    shown = show(Done(task), View(lang, narrow=False), quiet)
    return " ".join(re.sub("<[^>]+>", " ", html) for _, html in shown.sections), shown


@pytest.mark.parametrize("method", methods_of(Verb.SIMULATE))
@pytest.mark.parametrize("name", TEXTS)
def test_every_model_runs_with_every_method_and_scenario_or_names_a_method_that_can(name, method):
    choices, form = opened(TEXTS[name], method=method, runs=2, until=3)
    if method in NO_MEANING.get(name, ()):
        with pytest.raises(em.Error) as caught:
            Simulation(choices).compute(quiet)
        with speaking_for("app"):
            assert re.search("“(Rantai binomial|Waktu kontinu)", explain(caught.value, "id").hint)
        return
    assert Simulation(choices).compute(quiet)["time"][-1] == 3
    kinds = dict(zip(("kind:A", "kind:B", "kind:C"), form.options["kind:A"][1:], strict=False))
    assert len(kinds) == (1 if method == "jump" else 3)
    found = Comparison(choices, form.fields | kinds).compute(quiet)
    assert len(found) == len(kinds) + 1
    if method == "ode":
        assert (found["averted"][1:] > 0).all()


def test_the_vaccinated_of_each_bundled_model_are_immune():
    targets = {name: opened(text)[1].fields["target"] for name, text in TEXTS.items()}
    meant = dict.fromkeys(("si", "sis", "seis", "tb-seis"), "+")
    meant |= dict.fromkeys(("age-seir", "covid-sirv", "measles-svir"), "V")
    assert targets == dict.fromkeys(TEXTS, "R") | meant


def written(compartments, **keys):
    return em.Model(compartments=compartments, run={"method": "ode", "until": 40}, **keys).to_toml()


@pytest.mark.parametrize(
    ("ends", "target"),
    [
        ({"recovery": "Sakit -> Z : 0.1 * Sakit", "death": "Sakit -> D : 0.1 * Sakit"}, "Z"),
        ({"a": "Sakit -> Sembuh : 0.1 * Sakit", "b": "Sakit -> Mati : 0.1 * Sakit"}, "Sembuh"),
        ({"recovery": "Sakit -> R : 0.1 * Sakit", "b": "Sakit -> D : 0.1 * Sakit"}, "+"),
        ({"a": "Sakit -> Y : 0.1 * Sakit", "b": "Sakit -> Z : 0.1 * Sakit"}, "+"),
    ],
)
def test_the_vaccinated_do_not_join_the_dead_or_the_susceptible(ends, target):
    counts = {"Sakit": 10} | {move.split()[2]: 0 for move in ends.values()} | {"R": 990}
    choices, form = opened(written(counts, transitions={"tular": "R -> Sakit : 0.5 * R * Sakit / N", **ends}))
    assert (form.fields["source"], form.fields["target"]) == ("R", target)
    assert Comparison(choices, form.fields).compute(quiet).loc["A", "averted"] > 0


@pytest.mark.parametrize(
    "keys",
    [
        {
            "derived": {"n": "S + I"},
            "transitions": {
                "infection": "S -> I : 0.5 * S * I / n",
                "recovery": "I -> S : 0.1 * I",
                "birth": "-> S : 0.02 * (S + I)",
                "death_S": "S -> : 0.02 * S",
                "death_I": "I -> : 0.02 * I",
            },
        },
        {"odes": "S' = 0.02 n - 0.5 S I / n + 0.1 I - 0.02 S\nI' = 0.5 S I / n - 0.12 I\nn = S + I"},
    ],
    ids=["transitions", "odes"],
)
def test_a_new_compartment_is_in_the_population_and_in_the_model_file(keys):
    choices, form = opened(written({"S": 990, "I": 10}, **keys))
    task = Comparison(choices, form.fields)
    whole = em.Model(
        compartments={"S": 990, "I": 10, "V": 0},
        odes={"S": "20 - 0.5*S*I/1000 + 0.1*I - 0.02*S", "I": "0.5*S*I/1000 - 0.12*I", "V": "-0.02*V"},
    )
    campaign = {"A": {"events": [{"at": 1, "move": "S -> V : 0.3 * S"}]}}
    meant = em.compare(whole, campaign, "ode", until=40).loc["A", "mean"]
    assert task.compute(quiet).loc["A", "mean"] == pytest.approx(meant, rel=1e-5)
    file = em.Model.from_toml(export(Done(task), "model.toml", "en", choices.text, quiet)[1].decode())
    assert em.compare(file, campaign).loc["A", "mean"] == pytest.approx(meant, rel=1e-5)


def test_daily_doses_are_of_people_in_all_whatever_the_groups_or_the_units():
    shares = "population = 5000\n" + TEXTS["sir"].replace("S = 990", "S = 0.99").replace("I = 10", "I = 0.01")
    for text, end in ((TEXTS["age-seir"], "final(V)"), (shares.replace("0.1 ", "0.0 "), "final(R)")):
        choices, form = opened(text, method="ode", until=5)
        typed = {"kind:A": "doses", "doses:A": "30", "kind:B": "none", "outcome": end}
        assert Comparison(choices, form.fields | typed).compute(quiet).loc["A", "averted"] == pytest.approx(
            -120
        )


@pytest.mark.parametrize("method", ["ode", "expected", "sde"])
def test_the_ending_is_the_chosen_methods_and_any_other_is_headed(method):
    entries = {"value:S": 19, "value:I": 4, "value:beta": 0.2, "method": method, "runs": 20}
    choices = opened(TEXTS["sir"], **entries)[0]
    other, ending = words_of(Ending(choices))
    assert other.split()[:2] == ["For", "comparison:"]
    assert "This chance is that of" in words_of(Start(choices))[0]
    runs = Simulation(choices)
    infections = em.summarize(runs.compute(quiet)).outcomes.loc["infections", "mean"]
    own = words_of(Estimates(Done(runs), ending.facts))[1].sections[0][1]
    assert float(re.search(r'class="value">([\d.]+)', own)[1]) == pytest.approx(infections, abs=0.5)


def test_the_phase_plane_takes_what_is_shown_as_its_second_axis():
    choices = opened(TEXTS["seir"], method="ode")[0]
    assert '--style phase --show "S,E" ' in words_of(Simulation(choices, "phase", "E"))[1].lines["command"]
    assert "--show" not in words_of(Simulation(choices, "phase", "onset"))[1].lines["command"]
