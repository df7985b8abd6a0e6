import math

import libsbml
import numpy as np
import pytest
from sbml_files import by_roadrunner, course, document, fill, load

import epimarkov as em

DECAY = {"decay": "A -> B : k * A"}


def agrees(folder, made, *names, times=(0, 0.7, 1.9, 4.3)):
    model = load(folder, made)
    assert em.Model.from_toml(model.to_toml()) == model
    assert course(model, times, *names) == pytest.approx(by_roadrunner(made, times, *names), 1e-6, 1e-7)
    return model


@pytest.mark.parametrize(
    ("number", "peak", "peak_time", "left"),
    [
        (956, 0.2617587, 69.13, 0.08440751),
        (957, 122_810.6, 37.20, 3_819_095),
        (970, 5_548_573, 48.84, 5745.674),
    ],
)
def test_biomodels(shared, number, peak, peak_time, left):
    model = em.load(shared / "data" / "sbml" / f"BIOMD0000000{number}.xml")
    paths = em.simulate(model, "ode", until=200, every=0.01).isel(run=0)
    assert float(paths["Infected"].max()) == pytest.approx(peak, 2e-6)
    assert float(paths["Infected"].idxmax()) == pytest.approx(peak_time)
    assert float(paths["Susceptible"][-1]) == pytest.approx(left, 2e-6)
    assert model.time_unit == "day"
    assert "Infected" in model.infected


def test_bertozzi_with_its_lockdown_on(shared):
    path = shared / "data" / "sbml" / "BIOMD0000000956.xml"
    model = em.load(path)
    assert model.run["method"] == "ode"
    assert course(model, [100], "Peak_Time") == pytest.approx(69.13, abs=0.005)
    locked = model.with_values(Trigger_Lockdown=1, Ro_CA=3)
    assert course(locked, [27, 28, 66, 67], "Ro").tolist() == [[3, 1.5, 1.5, 3]]


@pytest.mark.parametrize("level", [(2, 4), (3, 1), (3, 2)])
def test_local_parameters_with_one_name(tmp_path, level):
    reactions = {"first": ("A -> B : k * A", {"k": 1}), "second": ("B -> C : k * B", {"k": 0.25})}
    model = load(tmp_path, document({"A": 100, "B": 0, "C": 0}, reactions, {"k": 5}, level=level))
    assert course(model, [2], "A", "B", "C")[:, 0] == pytest.approx([13.5335, 62.8261, 23.6404], 1e-5)
    assert model.parameters == {"k": 5, "cell": 1, "first_k": 1, "second_k": 0.25}


def test_local_parameters_hide_species_and_compartments(tmp_path):
    reactions = {"decay": ("A -> B : cell * B * only * A", {"B": 0.1, "cell": 3, "only": 1})}
    model = agrees(tmp_path, document({"A": 100, "B": 0}, reactions, size=2), "A", "B")
    assert model.parameters["only"] == 1


def test_ids_that_are_our_own_words(tmp_path):
    values = {"t": 2, "run": 3, "N": 50, "id_time": 0.1, "id_pi": 7, "id_not": 1}
    reactions = {"decay": "A -> B : A * t * run * id_time / N * id_pi * id_not * sin(pi / 2) * time"}
    text = libsbml.writeSBMLToString(document({"A": 100, "B": 0}, reactions, values))
    model = load(tmp_path, text.replace("id_", ""))
    assert {"t_", "time_", "run_", "not_", "N", "pi"} <= model.parameters.keys()
    assert course(model, [4], "A") == pytest.approx(100 * math.exp(-0.084 * 4**2 / 2))


def test_amounts_concentrations_and_sizes(tmp_path):
    species = {
        "A": {"InitialConcentration": 40},
        "B": {"InitialConcentration": 3, "HasOnlySubstanceUnits": True},
        "C": 5,
        "D": 0,
        "E": 0,
    }
    reactions = {"join": "A + 2 B -> 3 C : 0.001 * cell * A * B^2", "feed": "-> B : D"}
    made = document(species, reactions, size=2.5, initial={"D": "A / 10 + B"}, rules={"E": "A + B"})
    model = agrees(tmp_path, made, "A", "B", "C", "D", "E")
    assert model.compartments == {"A": 100, "B": 7.5, "C": 5, "D": 28.75}


def test_a_compartment_that_grows(tmp_path):
    agrees(tmp_path, document({"A": 100, "B": 0}, DECAY, {"k": 1}, rules={"cell": "1 + time"}), "A", "B")


def test_empty_boundary_species_and_catalysts_stop_nothing(tmp_path):
    held = {"InitialAmount": 0, "BoundaryCondition": True}
    species = {"Source": held, "Sink": held | {"Constant": True}, "E": 0, "X": 0}
    reactions = {"in": "Source + E -> X + E : 3", "out": "X -> Sink : X", "idle": "Source -> Sink : 2"}
    model = agrees(tmp_path, document(species, reactions), "Source", "Sink", "E", "X")
    assert model.transitions == {"in": "-> X : 3", "out": "X -> : X / cell"}


def test_what_is_assigned_at_the_start_follows_new_values_but_not_the_run(tmp_path):
    made = document(
        {"A": 0, "B": 10},
        {"decay": "A -> B : k * A / total * first * clock"},
        {"k": 1, "total": 0, "people": 100, "first": 0, "clock": 0, "wave": 0, "share": 0},
        initial={"A": "people - B", "total": "A + B", "first": "k * share", "clock": "wave"},
        rules={"wave": "20 * cos(time)", "share": "A / total"},
        events=[{"when": "time >= 1", "set": {"k": 3}}],
    )
    model = agrees(tmp_path, made, "A", "B", "first", "total", "clock")
    assert course(model.with_values(people=50, k=2), [2], "total", "first")[:, 0].tolist() == [50, 1.6]
    assert course(model.with_values(B=40), [2], "total", "first")[:, 0].tolist() == [100, 0.6]
    assert course(model.with_values(A=30), [2], "total", "first")[:, 0].tolist() == [40, 0.75]
    assert model.with_values(A=30).parameters["total"] == 40


def test_a_count_made_from_other_counts_by_way_of_a_parameter_follows_them(tmp_path):
    made = document(
        {"A": 0, "B": 10, "C": 0},
        {"decay": "A -> B : k * A / total"},
        {"k": 30, "total": 0, "people": 90},
        initial={"A": "people", "total": "A + B", "C": "total / 10"},
        events=[{"when": "time >= 1", "set": {"people": 5}}],
    )
    model = agrees(tmp_path, made, "A", "B", "C", "total").with_values(B=110)
    assert (model.parameters["total"], model.compartments["C"]) == (200, 20)
    em.save(model, tmp_path / "again.xml")
    again = em.load(tmp_path / "again.xml").with_values(B=210)
    assert course(again, [2], "A", "C")[:, 0] == pytest.approx([90 * np.exp(-0.2), 30])


@pytest.mark.parametrize("factor", ["1 + 0.5 * cos(time)", "1 - closed"])
def test_a_reversible_reaction_with_a_factor_in_time_is_one_transition(tmp_path, factor):
    reactions, rules = {"decay": f"A <-> B : 0.3 * A * ({factor})"}, {"closed": "piecewise(0.5, time > 1, 0)"}
    made = document({"A": 100, "B": 0}, reactions, {"closed": 0}, rules=rules)
    assert list(agrees(tmp_path, made, "A", "B").transitions) == ["decay"]


def test_conversion_factors_and_named_stoichiometry(tmp_path):
    species = {"A": {"InitialAmount": 100, "ConversionFactor": "own"}, "B": 0}
    values = {"k": 0.1, "own": 2, "usual": 0.5}
    made = document(species, DECAY, values, constants=values, initial={"made": "2 * 3"})
    fill(made.getModel(), ConversionFactor="usual").getReaction(0).getProduct(0).setId("made")
    model = agrees(tmp_path, made, "A", "B")
    assert model.transitions["decay"].startswith("2 A -> 3 B")
    with pytest.raises(em.Error, match="derived"):
        model.with_values(own=4)


FUNCTIONS = """abs exp ln log10 sqrt floor ceil sin cos tan sec csc cot sinh cosh tanh sech csch coth
    arcsinh arctanh arcsech arccsch"""
FORMULAS = [
    *(f"{name}(x)" for name in FUNCTIONS.split()),
    *("arccosh(y)", "arccoth(y)", "arcsinh(-y)", "log(2, y)", "root(3, y)", "-x^y", "(-y)^2", "x - (y - 1)"),
    *(
        "min(x, y, 1)",
        "max(x, y)",
        "rem(-7, y)",
        "factorial(4)",
        "x / (y / 3)",
        "exponentiale * pi",
        "1.1e-3",
    ),
    *(f"piecewise(1, {c}, 2)" for c in ("x < 1 < y", "xor(x > 0, y > 0, true)", "implies(x > 0, y < 0)")),
    *(
        "piecewise(1, !(x == y) && x != 0, 2)",
        "piecewise(1, false || x >= y, 2, x <= y, 3)",
        "twice(twice(y))",
    ),
]


def test_mathml(tmp_path):
    rules = {f"f{k}": formula for k, formula in enumerate(FORMULAS)}
    values = {"k": 1, "x": 0.4, "y": 2.5} | dict.fromkeys(rules, 0)
    made = document({"A": 1, "B": 0}, DECAY, values, rules=rules, functions={"twice": "lambda(x, 2 * x)"})
    expected = dict(zip(FORMULAS, by_roadrunner(made, [0, 1], *rules)[:, 0], strict=True))
    found = load(tmp_path, made).parameters
    assert {formula: found[id] for id, formula in rules.items()} == pytest.approx(expected, 1e-12)


def test_quotient_rounds_towards_zero(tmp_path):
    made = document({"A": 1, "B": 0}, DECAY, {"k": 0}, initial={"k": "10 + quotient(-7, 2)"})
    assert load(tmp_path, made).parameters["k"] == 7


def test_long_formulas(tmp_path):
    steps = ", ".join(f"{k % 3}, time < {k + 1}" for k in range(60))
    rules = {"k": f"piecewise({steps}, 0) * total / 300 * " + " * ".join(["cell"] * 80)}
    rules["total"] = " + ".join(["0.01"] * 300)
    model = load(tmp_path, document({"A": 100, "B": 0}, DECAY, {"k": 0, "total": 0}, rules=rules))
    assert course(model, [70], "A") == pytest.approx(100 * math.exp(-0.6))


def test_rates_of_reactions_and_of_species_and_a_clock(tmp_path):
    made = document(
        {"A": 100, "B": 0, "C": 0},
        DECAY | {"tally": "-> C : decay + rateOf(B) + age"},
        {"k": 1, "age": 2},
        rates={"age": "0.5"},
        size=2,
    )
    found = course(load(tmp_path, made), [2], "C")
    assert found == pytest.approx(1.5 * 100 * (1 - math.exp(-1)) + 5)


@pytest.mark.parametrize("law", ["k * A - 2 * B", "cell * k * (A - B / 0.5) / (1 + A / 100)", "3 * net"])
def test_a_reversible_reaction_is_split(tmp_path, law):
    made = document(
        {"A": 0, "B": 90}, {"swap": f"A <-> B : {law}"}, {"k": 1, "net": 0}, rules={"net": "A - B"}
    )
    assert list(agrees(tmp_path, made, "A", "B").transitions) == ["swap", "swap_reverse"]


def test_a_reaction_that_is_reversible_only_in_name_is_not(tmp_path):
    made = document({"A": 90, "B": 1}, {"spread": "A <-> B : 0.1 * (1 - k) * A * B"}, {"k": 0.5})
    assert list(agrees(tmp_path, made, "A", "B").transitions) == ["spread"]


def test_found_by_content_in_any_encoding(tmp_path):
    made = document({"A": 100, "B": 0}, DECAY, {"k": 1})
    made.getModel().setName("Tuberculose à Liège")
    text = libsbml.writeSBMLToString(made)
    for encoding in ("utf-16", "iso-8859-1", "utf-8-sig"):
        (tmp_path / "download").write_text(text.replace("UTF-8", encoding), encoding=encoding)
        model = em.load(str(tmp_path / "download"))
        assert model.name == "Tuberculose à Liège"
    paths = em.simulate(model, until=1, seed=1)
    assert em.Model.from_toml(paths.attrs["model"]) == model
    assert np.all(paths["A"] + paths["B"] == 100)
