import json
import subprocess
import sys
from pathlib import Path

import libsbml
import numpy as np
import pytest
from sbml_files import by_roadrunner, course

import epimarkov as em
from epimarkov._model.loading import bundled_names

FIXED_STAYS = ("greenwood", "reed-frost")
SAMPLE = Path(__file__).parent / "sir.xml"

EVERYTHING = """
name = "all <of> it & more"
start_date = 2021-06-01
[groups]
region = ["north", "south coast"]
[compartments]
S = "people - I"
E = 0
I = [5, 0]
R = 0
[parameters]
people = [1000, 500]
"β" = { times = [0, 10, 20], values = [0.6, "low", 0.5], between = "linear" }
low = 0.2
week = { times = [1, 5], values = [1, 0.6], period = 7 }
wave = { times = [0, 4], values = [1, 1.2], period = 9, between = "linear" }
scale = 1
contacts = "2 * scale"
travel = [[0, 0.02], [0, 0]]
[derived]
force = "β * week * wave * contacts * I / N"
[transitions]
infection = "S -> E : force * S"
onset = { move = "E -> I", rate = "E / 3", stages = 3 }
recovery = { move = "I -> R", chance = "if(t > 12, 0.3 * week, 0.2)" }
waning = "R -> S : 0.01 * R * (mod(t, 10) < 5) * round(1.6) * sqrt(ceil(t / 20))"
doses = { move = "S -> R", count = "4 * week", where = { region = "south coast" } }
trips = { move = ["S", "E"], along = "region", chance = "travel" }
[[events]]
name = "lockdown"
when = "I > 60"
set = { scale = "scale / 2" }
[[events]]
at = [15, 25.5]
move = ["E -> R : 0.5 * E", "S -> R : 20", "R -> : 1e6"]
[[events]]
when = "t > 30"
set = { contacts = 1.5 }
where = { region = "north" }
[[events]]
when = "R > 150"
repeat = true
move = "R -> S : 100"
"""


def totals(model, ids, rows):
    """Sums over the cells and stages of each compartment."""
    owners = np.array(
        [max((n for n in model.compartments if f"{id}_".startswith(f"{n}_")), key=len) for id in ids]
    )
    return np.array([rows[owners == name].sum(axis=0) for name in model.compartments])


def check_export(model, times, path):
    em.save(model, path)
    document = libsbml.readSBMLFromFile(str(path))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    assert not [e.getMessage() for e in map(document.getError, range(document.getNumErrors())) if e.isError()]
    ids = [species.getId() for species in document.getModel().getListOfSpecies()]
    ours = (
        course(model, times, *model.compartments)
        .reshape(len(model.compartments), len(times), -1)
        .sum(axis=-1)
    )
    expected = pytest.approx(ours, rel=1e-5, abs=1e-8 * ours.max())
    assert totals(model, ids, by_roadrunner(path.read_text(encoding="utf-8"), times, *ids)) == expected
    again = em.load(path)
    assert totals(model, ids, course(again, times, *ids)) == expected
    assert (again.name, again.time_unit, again.start_date) == (model.name, model.time_unit, model.start_date)
    return again


@pytest.mark.parametrize("name", [name for name in bundled_names() if name not in FIXED_STAYS])
def test_bundled_models(tmp_path, name):
    model = em.load(name)
    again = check_export(model, np.linspace(0, model.run["until"], 21), tmp_path / "model.xml")
    if not model.groups:
        assert (again.infected, again.infections, again.run) == (model.infected, model.infections, model.run)
        assert again.compartments == model.compartments
        assert model.parameters.items() <= again.parameters.items()


def test_every_feature(tmp_path):
    model, times = em.Model.from_toml(EVERYTHING), np.arange(41.0)
    again = check_export(model, times, tmp_path / "model.sbml")
    changed = course(again.with_values(low=0.4, I_north=9, people_north=900), [40], "S_north")
    expected = course(model.with_values(low=0.4, I=[9, 0], people=[900, 500]), [40], "S")[..., 0]
    assert changed == pytest.approx(expected, 1e-6)


def test_a_round_trip_gives_the_same_paths(tmp_path):
    model = em.Model(
        compartments={"S": 95, "I": 5, "R": 0},
        parameters={"beta": 0.3},
        transitions={
            "infection": "S -> I : beta * S * I / N",
            "recovery": "I -> R : 0.1 * I",
            "dose": "S -> R : 2",
        },
        events=[{"at": 3, "move": "S -> R : S / 2"}, {"when": "I > 8", "set": {"beta": 0.1}}],
    )
    em.save(model, tmp_path / "model.xml")
    first, second = (
        em.simulate(m, until=40, runs=50, seed=1) for m in (model, em.load(tmp_path / "model.xml"))
    )
    assert first.equals(second)


def test_the_sample_file_is_still_read():
    model = em.load(SAMPLE)
    assert (model.time_unit, model.infections, model.run["until"]) == ("day", ("infection",), 60)
    assert em.r0(model) == pytest.approx(3)


@pytest.mark.parametrize(
    ("recovery", "words"),
    [({"after": 2}, "fixed stay"), ({"rate": "I", "noise": 0.1}, "noise"), ({"chance": 1}, "chance of 1")],
)
def test_refused(tmp_path, recovery, words):
    model = em.Model(compartments={"I": 5, "R": 0}, transitions={"recovery": {"move": "I -> R", **recovery}})
    with pytest.raises(em.Error, match=f"'recovery' has .*{words}"):
        em.save(model, tmp_path / "model.xml")
    assert not list(tmp_path.iterdir())
    em.save(model, tmp_path / "model.toml")
    assert em.load(tmp_path / "model.toml").transitions == model.transitions


def test_command_line(tmp_path):
    def run(line):
        command = [sys.executable, "-m", "epimarkov", *line.split()]
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout

    run("models copy sir out.xml")
    run("models copy out.xml")
    assert em.load(tmp_path / "out.toml") == em.load(tmp_path / "out.xml")
    assert "beta = 0.9" in json.loads(run("models show out.xml --set beta=0.9 --json"))["model"]
